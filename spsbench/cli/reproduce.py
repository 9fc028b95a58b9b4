"""Measure a profile through ASV, then draw the timing figure and write the report."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..solvers.registry import find, is_plug_in, strategies
from ..validation import image_shape, whole
from .strategies import say_what_is_missing


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--profile",
        choices=["quick", "paper", "history", "smoke"],
        default="quick",
        help="quick (the default) takes under 5 minutes, and paper 2 to 3 hours",
    )
    add("--out", type=Path, help="folder for results and report (default: build/PROFILE)")
    add("--machine", help="the machine's name in the results (default: from its processor)")
    add("--commit", help="build this commit in ASV's virtualenv, and measure that")
    add = parser.add_argument_group(
        "measure just these, paired, and print their ratios"
    ).add_argument
    add("--strategy", action="extend", nargs="+", help="the first is set against each other one")
    add("--size", type=int, action="extend", nargs="+", help="sides (default: the profile's)")
    add("--instances", type=int, help="seeds 0 to this less one (default: the profile's)")
    add("--stop", choices=["gap", "step"], help="default: both")


def run(options: Namespace) -> int:
    from ..harness.running import Plan, run_profile
    from ..report.example import read_example, write_example
    from ..report.page import write_report
    from ..report.terminal import ratios_text, terminal_text, where_to_look
    from ..results.reading import read_results, select_run

    focus = _focus(options)
    out = options.out or Path("build", "compared" if focus else options.profile)
    if not focus:
        say_what_is_missing()
    troubled = run_profile(Plan(options.profile, out, options.machine, options.commit, focus))
    write_example(out)
    results = read_results(out / "asv", condensed=True)
    chosen = select_run(results)
    write_report(results, chosen, out, read_example(out))
    print(ratios_text(chosen, focus.strategies) if focus else terminal_text(results, chosen))
    print(f"\n{where_to_look(out, 'strategies' if focus else 'timing')}")
    failed = set(chosen.loc[chosen["status"] == "failed", "strategy"])
    excused = not focus and failed and all(map(is_plug_in, failed))
    return int(bool(troubled) and not excused)


def _focus(options: Namespace) -> Any:
    """None if the whole profile is wanted."""
    from ..cases.fourier import FOURIER
    from ..harness.running import Focus
    from ..measuring.cells import PROFILES, instance_count

    wanted = options.strategy, options.size, options.instances, options.stop
    if all(option is None for option in wanted):
        return None
    names = list(dict.fromkeys(options.strategy or strategies()))
    for name in names:
        find(name)
    own = FOURIER.sizes.get(options.profile, [128, 256])
    sizes = sorted({whole("--size", size, 4) for size in options.size or own})
    image_shape((sizes[-1], sizes[-1]))
    count = instance_count(options.instances, PROFILES[options.profile].instances)
    suites = {"step": "PaperStop", "gap": "EqualAccuracy"}
    chosen = [suite for stop, suite in suites.items() if options.stop in (None, stop)]
    return Focus(chosen, sizes, names, count)
