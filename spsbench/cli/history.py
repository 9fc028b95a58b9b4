"""Race commits of spsbench or a plug-in against an anchor, and skip those already measured."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from unittest.mock import patch


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("range", nargs="*", help="A..B, or commits (default: from the newest result to HEAD)")
    add("--case", action="extend", nargs="+", help="only these (default: all of the gate's)")
    add("--results", type=Path, default=Path("results"), help="default: results")
    add("--anchor", help="another commit to race against; docs/history.md says how to move it")
    add("--machine", help="the machine's name in the results (default: from its processor)")
    add("--branch", help="first take results from this branch of origin, and then push to it")


def run(options: Namespace) -> int:
    from ..harness.anchors import MOVED
    from ..harness.git import resolve
    from ..harness.history import history_headline, history_table
    from ..harness.keeping_up import measure_history, pull, push
    from ..harness.results import read_results

    here, folder = Path(), options.results.resolve()
    if folder.name != "asv" and not (folder / "benchmarks.json").exists():
        folder /= "asv"
    if options.branch:
        pull(here, options.branch, folder)
    with patch.dict(os.environ, {MOVED: resolve(here, options.anchor)} if options.anchor else {}):
        failed = measure_history(here, options.range, options.case, folder, options.machine)
    if options.branch:
        push(here, options.branch, folder)
    print(history_headline(history_table(read_results(folder))))
    if failed:
        print(f"A solve failed at {', '.join(commit[:8] for commit in failed)}.")
    print(f"To draw it: spsbench report {options.results}")
    return int(bool(failed))
