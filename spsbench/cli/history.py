"""Race commits of spsbench or a plug-in against an anchor, and skip those already measured."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ..commits.project import Project


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("range", nargs="*", help="A..B, or commits (default: from the newest result to HEAD)")
    add("--case", action="extend", nargs="+", help="only these (default: all of the gate's)")
    add("--results", type=Path, default=Path("results"), help="default: results")
    add("--anchor", help="another commit to race against; docs/history.md says how to move it")
    add("--machine", help="the machine's name in the results (default: from its processor)")
    add("--branch", help="take results from this branch of origin, and push each commit's to it")


def run(options: Namespace) -> int:
    from ..commits.branches import pull, push
    from ..commits.gate.outcome import as_text
    from ..commits.history import failures, measure_history
    from ..commits.project import opened
    from ..report.history import history_text
    from ..results.history import history_table
    from ..results.reading import read_results

    here, folder = Path(), options.results.resolve()
    if folder.name != "asv" and not (folder / "benchmarks.json").exists():
        folder /= "asv"
    if options.branch:
        pull(here, options.branch, folder)
    with opened(here) as project:
        choice = options.range, options.case, folder, options.machine, options.anchor
        judged, measured = [], []
        for commit, is_new in measure_history(project, *choice):
            if is_new or options.range:
                judged.append(commit)
            if is_new:
                measured.append(commit)
                if options.branch:
                    push(here, options.branch, folder)
        if options.branch and not measured:  # an earlier run may have ended before its push
            push(here, options.branch, folder)
        results = read_results(folder)
        table = history_table(results)
        news = _new_steps(project, table, measured)
    faults = _unsolved(table, judged) | failures(results, judged)
    news += [f"- **{commit[:8]} fails:** {as_text(why)}" for commit, why in faults.items()]
    print(history_text(table), *news, f"To draw it: spsbench report {options.results}", sep="\n")
    if news and (summary := os.environ.get("GITHUB_STEP_SUMMARY")):
        with open(summary, "a", encoding="utf-8", errors="replace") as file:
            print("### History", "", *news, sep="\n", file=file)
    return int(bool(faults))


def _unsolved(table: "pd.DataFrame", commits: list[str]) -> dict[str, str]:
    """For each commit that leaves something unsolved which its anchor solves, what that is."""
    from ..measuring.records import Status

    lost = table[(table["status"] == Status.UNSOLVED) & table["commit"].isin(commits)]
    lines = lost.groupby("commit", sort=False)["line"].agg("; ".join)
    return {commit: f"it leaves unsolved {names}" for commit, names in lines.items()}


def _new_steps(project: "Project", table: "pd.DataFrame", commits: list[str]) -> list[str]:
    """Markdown on each step for the worse at these commits."""
    from ..commits.gate.outcome import as_code, as_text
    from ..commits.history import explain
    from ..commits.profiles import in_words
    from ..report.history import change_in_words, named_steps, range_in_words
    from ..results.history import UNSOLVED

    lines, steps = [], named_steps(table)
    for _, step in steps[(steps["step"] > 1) & steps["commit"].isin(commits)].iterrows():
        words = f"{step.line}: {change_in_words(step)}, {range_in_words(step)}"
        lines.append(f"- **New step:** {as_text(words)}")
        if step.step == UNSOLVED:
            continue
        try:
            lines += [f"  - {as_code(in_words(place))}" for place in explain(project, step)]
        except InputError as error:
            lines.append(f"  - It could not be profiled: {as_text(str(error))}")
    return lines
