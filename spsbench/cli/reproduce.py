"""Measure a profile through ASV, then draw the timing figure and write the report."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..solvers.registry import is_plug_in
from . import resuming
from .strategies import say_what_is_missing


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--profile",
        choices=["quick", "paper", "history", "smoke"],
        default="quick",
        help="quick (the default) takes under 5 minutes, and paper about 85",
    )
    add("--out", type=Path, help="folder for results and report (default: build/PROFILE)")
    add("--machine", help="the machine's name in the results (default: from its processor)")
    add("--commit", help="build this commit in ASV's virtualenv, and measure that")
    resuming.declare(parser)
    add = parser.add_argument_group(
        "a grid of the paper's problem, in place of the profile's cells (into build/compared)"
    ).add_argument
    several: Any = {"action": "extend", "nargs": "+"}
    add("--size", type=int, **several, help="sides (default: the profile's)")
    add("--ratio", type=float, **several, help="shares of the spectrum (default: 0.3)")
    add("--strategy", **several, help="default: the paper's two and ours")
    add("--instances", type=int, help="seeds 0 to this less one (default: the profile's)")
    add("--stop", choices=["gap", "step"], help="default: step, and with --strategy both")


def run(options: Namespace) -> int:
    from ..harness.commits.git import own_checkout
    from ..harness.measuring.store import REQUEST_FILE
    from ..harness.report.example import read_example, write_example
    from ..harness.report.page import report_files, write_report
    from ..harness.report.rankings import races_as_text
    from ..harness.report.terminal import report_text
    from ..harness.results.ranking import rank
    from ..harness.running import grid, run_profile
    from ..output.folders import owned

    if options.commit and not own_checkout():
        raise InputError("--commit needs spsbench to run from its git checkout")
    chosen = options.size, options.ratio, options.strategy, options.stop, options.instances
    plan = None if chosen.count(None) == len(chosen) else grid(options.profile, *chosen)
    out = options.out or Path("build", "compared" if plan else options.profile)
    if not plan:
        say_what_is_missing()
    records = ["asv.log", "example.npz", ".repository", REQUEST_FILE]
    with owned(out, "report", report_files(), records) as folder:
        choice = options.machine, options.commit, options.fresh, plan
        results, run = run_profile(options.profile, out, *choice)
        if not plan:
            write_example(out)
        with folder.replacing() as scratch:
            report = write_report(results, run, scratch, read_example(out))
    if plan:  # each strategy is set against the first
        ranked = rank(report.rows, next(iter(plan)).strategy)
        print(*races_as_text(ranked), sep="\n\n", end="\n\n")
    print(report_text(report, out))
    failed = set(run.loc[run["status"] == "failed", "strategy"])
    return int(any(plan or not is_plug_in(strategy) for strategy in failed))
