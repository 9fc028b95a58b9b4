"""Measure a profile through ASV, then draw the timing figure and write the report."""

import shlex
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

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
        "measure just these, paired, and print their ratios"
    ).add_argument
    add("--strategy", action="extend", nargs="+", help="the first is set against each other one")
    add("--size", type=int, action="extend", nargs="+", help="sides (default: the profile's)")
    add("--instances", type=int, help="seeds 0 to this less one (default: the profile's)")
    add("--stop", choices=["gap", "step"], help="default: both")


def run(options: Namespace) -> int:
    from ..harness.commits.git import own_checkout

    if options.commit and not own_checkout():
        raise InputError("--commit needs spsbench to run from its git checkout")
    chosen = options.strategy, options.size, options.instances, options.stop
    return _run_profile(options) if chosen.count(None) == len(chosen) else _race(options)


def _run_profile(options: Namespace) -> int:
    from ..harness.report.example import read_example, write_example
    from ..harness.report.page import report_files, write_report
    from ..harness.report.terminal import report_text
    from ..harness.running import run_profile
    from ..output.folders import owned

    out = options.out or Path("build", options.profile)
    say_what_is_missing()
    with owned(out, "report", report_files(), ["asv.log", "example.npz", ".repository"]) as folder:
        choice = options.machine, options.commit, options.fresh
        results, run = run_profile(options.profile, out, *choice)
        write_example(out)
        with folder.replacing() as scratch:
            report = write_report(results, run, scratch, read_example(out))
    print(report_text(report, out))
    failed = set(run.loc[run["status"] == "failed", "strategy"])
    return int(not all(map(is_plug_in, failed)))


def _race(options: Namespace) -> int:
    """A commit is exported, and runs on the libraries here."""
    from ..cases.fourier import FOURIER
    from ..harness.commits.git import date_of, own_checkout, resolve
    from ..harness.commits.history import ENVIRONMENT
    from ..harness.commits.project import opened
    from ..harness.measuring.cells import PROFILES, Effort, instance_count
    from ..harness.races import at_sizes, entered, run_race, this_run
    from ..harness.report.contents import Contents
    from ..harness.report.csv_files import csv_tables
    from ..harness.report.race_files import race_folder, write_race
    from ..harness.results.reading import read_results, select_run
    from ..output.folders import owned
    from ..output.spreadsheets import write_csv

    sizes = options.size or [64, 128, 256]
    problems = at_sizes([FOURIER], sizes)
    stops = [options.stop] if options.stop else ["step", "gap"]
    cells = [cell for stop in stops for cell in entered(problems, options.strategy, stop, None)]
    count = instance_count(options.instances, PROFILES[options.profile].instances)
    names = list(dict.fromkeys(cell.strategy for cell in cells))
    words = ["--strategy", *names, "--size", *map(str, sizes), f"--instances={count}"]
    words += [f"--{name}={value}" for name in ("stop", "commit") if (value := vars(options)[name])]
    command, out = f"spsbench reproduce {shlex.join(words)}", options.out or Path("build/compared")
    run = this_run(options.machine)
    with ExitStack() as stack:
        folder = stack.enter_context(race_folder(out))
        if options.commit:
            project = stack.enter_context(opened(own_checkout() or Path()))
            commit = resolve(project.repository, options.commit)
            date, side = date_of(project.repository, commit), project.side(commit, name="")
            run.update(commit=commit, date=date, environment=ENVIRONMENT)
            cells = [replace(cell, side=side) for cell in cells]
        solves = run_race(
            cells,
            Effort(count),
            out,
            command,
            fresh=options.fresh,
            trace=False,
            against=names[0],
            run=run,
        )
        print(write_race(solves, folder, names[0]))

    # A profile's report has two more tables of these cells.
    as_a_run = select_run(read_results(out)).assign(raced=False, suite="PaperStop")
    tables = csv_tables(Contents(as_a_run, as_a_run))
    with owned(out, "reproduce") as folder, folder.replacing() as scratch:
        for name in "summary", "factors":
            write_csv(scratch / f"{name}.csv", tables[name], derived=True)
    return int(solves["status"].eq("failed").any())
