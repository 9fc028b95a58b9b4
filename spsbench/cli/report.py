"""Write the report from stored ASV results, running no solver."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..model.errors import InputError


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("results", type=Path, help="ASV's results, or the folder that holds asv/")
    parser.add_argument("--out", type=Path, help="folder for the report (default: beside asv/)")
    declare_choice(parser)


def declare_choice(parser: ArgumentParser) -> None:
    choice = parser.add_argument_group("which run (default: the newest that measured both stops)")
    choice.add_argument("--machine", help="a machine's name")
    choice.add_argument("--commit", help="a commit's hash, or its start")
    choice.add_argument("--environment", help="the name of an ASV environment")


def choose(results: Any, options: Namespace) -> Any:
    """The rows of the run that the options name, which must have measured something."""
    from ..harness.results import select_run

    chosen = select_run(results, options.machine, options.commit, options.environment)
    if "ok" not in (statuses := set(chosen["status"])):
        raise InputError(
            f"the run of {chosen['commit'].iloc[0][:8]} has no measurement to report: "
            f"its cells are {' or '.join(sorted(statuses))}"
        )
    return chosen


def run(options: Namespace) -> int:
    from ..harness.example import read_example
    from ..harness.results import read_results, results_folder
    from ..report.writing import terminal_text, write_report

    folder = results_folder(options.results)
    home = folder.parent if folder.name == "asv" else folder
    results, out = read_results(folder), options.out or home
    chosen = choose(results, options)
    write_report(results, chosen, out, read_example(home))
    print(terminal_text(results, chosen))
    print(f"\nThe figure: {out / 'timing.png'}\nThe report: {out / 'index.html'}")
    return 0
