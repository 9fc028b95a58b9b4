"""Race commits of spsbench or a plug-in against an anchor, and skip those already measured."""

import os
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any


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
    from ..commits.history import measure_history
    from ..results.history import history_table, history_text
    from ..results.reading import read_results

    here, folder, measured = Path(), options.results.resolve(), []
    if folder.name != "asv" and not (folder / "benchmarks.json").exists():
        folder /= "asv"

    def share(commit: str) -> None:
        measured.append(commit)
        if options.branch:
            push(here, options.branch, folder)

    if options.branch:
        pull(here, options.branch, folder)
    with tempfile.TemporaryDirectory() as cache:
        choice = options.range, options.case, folder, options.machine, Path(cache), options.anchor
        failed = measure_history(here, *choice, share)
        if options.branch and not measured:  # an earlier run may have ended before its push
            push(here, options.branch, folder)
        table = history_table(read_results(folder, condensed=True))
        news = _new_steps(table, measured, Path(cache))
    if failed:
        news.append(f"A build or a solve failed at {', '.join(commit[:8] for commit in failed)}.")
    print(history_text(table), *news, f"To draw it: spsbench report {options.results}", sep="\n")
    if news and (summary := os.environ.get("GITHUB_STEP_SUMMARY")):
        with open(summary, "a", encoding="utf-8", errors="replace") as file:
            print("### History", "", *news, sep="\n", file=file)
    return int(bool(failed))


def _new_steps(table: Any, measured: list[str], cache: Path) -> list[str]:
    """Markdown on each step to slower or to more memory at these commits."""
    from ..commits.gate.outcome import as_code, as_text
    from ..commits.history import opened
    from ..commits.profiles import in_words
    from ..errors import InputError
    from ..results.history import change_in_words, range_in_words, steps

    lines, marked = [], steps(table)
    with opened(Path(), cache) as project:
        for _, step in marked[(marked["step"] > 1) & marked["commit"].isin(measured)].iterrows():
            words = f"{step.solve}: {change_in_words(step)}, {range_in_words(step)}"
            lines.append(f"- **New step:** {as_text(words)}")
            try:
                lines += [f"  - {as_code(in_words(place))}" for place in project.explain(step)]
            except InputError as error:
                lines.append(f"  - It could not be profiled: {as_text(str(error))}")
    return lines
