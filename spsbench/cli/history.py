"""Race commits of spsbench or a plug-in against an anchor, and skip those already measured."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("range", nargs="*", help="A..B, or commits (default: from the newest result to HEAD)")
    add("--case", action="extend", nargs="+", help="only these (default: all of the gate's)")
    add("--results", type=Path, default=Path("results"), help="default: results")
    add("--anchor", help="another commit to race against; docs/history.md says how to move it")
    add("--machine", help="the machine's name in the results (default: from its processor)")
    add("--branch", help="take results from this branch of origin, and push each commit's to it")
    add("--cache", type=Path, help="keep exported commits and compiled kernels in this folder")


def run(options: Namespace) -> int:
    from ..output.folders import owned

    folder = options.results.resolve()
    if folder.name != "asv" and not (folder / "benchmarks.json").exists():
        folder /= "asv"
    with owned(folder.parent if folder.name == "asv" else folder, "history"):
        return _measure_into(folder, options)


def _measure_into(folder: Path, options: Namespace) -> int:
    from ..harness.commits.branches import pull, push
    from ..harness.commits.gate.outcome import as_text
    from ..harness.commits.history import explain, faults, measure_history
    from ..harness.commits.project import opened
    from ..harness.report import history as words
    from ..harness.results.history import UNSOLVED, history_table
    from ..harness.results.reading import read_results

    branch = options.branch
    if branch:
        pull(Path(), branch, folder)
    choice = options.range, options.case, folder, options.machine, options.anchor
    judged, news = {}, []
    with opened(Path(), options.cache) as project:
        for commit, is_new in measure_history(project, *choice):
            judged[commit] = is_new
            if branch and is_new:
                push(Path(), branch, folder)
        if branch:  # an earlier run may have ended before its push
            push(Path(), branch, folder)
        results = read_results(folder)
        table = history_table(results)
        steps = words.named_steps(table)
        for _, step in steps[steps["commit"].map(judged).eq(True)].iterrows():
            change = f"{step.line}: {words.change_in_words(step)}, {words.range_in_words(step)}"
            news.append(f"- **New step:** {as_text(change)}")
            try:
                if 1 < step.step < UNSOLVED:
                    news += [f"  - {place}" for place in explain(project, step)]
            except InputError as error:
                news.append(f"  - It could not be profiled: {as_text(str(error))}")
    why = faults(results, table)
    failing = [commit for commit in judged if commit in why]
    news += [f"- **{commit:.8} fails:** {as_text(why[commit])}" for commit in failing]
    print(words.present_in_words(table), *news, sep="\n")
    print(f"To draw it: spsbench site {options.results}")
    if news and (summary := os.environ.get("GITHUB_STEP_SUMMARY")):
        with open(summary, "a", encoding="utf-8", errors="replace") as file:
            print("### History", "", *news, sep="\n", file=file)
    return 1 if failing else 0
