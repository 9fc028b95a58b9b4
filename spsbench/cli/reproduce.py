"""Measure a profile through ASV, then draw the timing figure and write the report."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .strategies import say_what_is_missing


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--profile",
        choices=["quick", "paper", "history", "smoke"],
        default="quick",
        help="quick (the default) takes under 5 minutes, and paper over an hour",
    )
    add("--out", type=Path, help="folder for results and report (default: build/PROFILE)")
    add("--machine", help="the machine's name in the results (default: from its processor)")
    add("--commit", help="build this commit in ASV's virtualenv, and measure that")


def run(options: Namespace) -> int:
    from ..harness.example import read_example, write_example
    from ..harness.results import read_results, select_run
    from ..harness.running import Plan, run_profile
    from ..report.writing import terminal_text, write_report
    from ..solvers.registry import is_plug_in

    out = options.out or Path("build", options.profile)
    say_what_is_missing()
    troubled = run_profile(Plan(options.profile, out, options.machine, options.commit))
    write_example(out)
    results = read_results(out / "asv")
    chosen = select_run(results)
    write_report(results, chosen, out, read_example(out))
    print(terminal_text(results, chosen))
    if troubled:
        print(f"\nSome benchmarks failed; {out / 'asv.log'} says why.")
    print(f"\nThe figure: {out / 'timing.png'}\nThe report: {out / 'index.html'}")
    failed = set(chosen.loc[chosen["status"] == "failed", "strategy"])
    return int(bool(troubled) and not (failed and all(map(is_plug_in, failed))))
