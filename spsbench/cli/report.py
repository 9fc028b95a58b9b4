"""Write the report from stored results or races, running no solver."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, nargs="+", help="folders of ASV's results, or of races")
    add("--out", type=Path, help="default: beside asv/, a race's report/, or build/report")
    add("--gap", type=float, help="rank races by their time to this gap (default: their own)")
    declare_choice(parser)


def declare_choice(parser: ArgumentParser) -> None:
    choice = parser.add_argument_group("which run (default: the newest that measured both stops)")
    choice.add_argument("--machine", help="a machine's name")
    choice.add_argument("--commit", help="any revision, such as HEAD or a tag")
    choice.add_argument("--environment", help="the name of an ASV environment")


def choose(results: Any, options: Namespace) -> Any:
    """The rows of the run that the options name, which must have measured something."""
    from ..harness.results.reading import select_run

    commit = options.commit and _measured_commit(set(results["commit"]), options.commit)
    chosen = select_run(results, options.machine, commit, options.environment)
    if "ok" not in (statuses := set(chosen["status"])):
        raise InputError(
            f"the run of {chosen['commit'].iloc[0][:8]} has no measurement to report: "
            f"its cells are {' or '.join(sorted(statuses))}"
        )
    return chosen


def _measured_commit(measured: set[str], revision: str) -> str:
    """The hash of the revision. One that git does not know may still start a measured hash."""
    from ..harness.commits.git import git_or_nothing, own_checkout, resolve

    for repository in filter(None, (Path(), own_checkout())):
        try:
            commit = resolve(repository, revision)
        except InputError:
            continue
        if commit in measured:
            return commit
        ancestors = git_or_nothing(repository, "rev-list", "--date-order", commit).split()
        nearest = next(filter(measured.__contains__, ancestors), "")
        earlier = nearest and f"; its newest ancestor that has one is {nearest:.8}"
        raise InputError(f"{revision} ({commit:.8}) has no run in these results{earlier}")
    return revision


def run(options: Namespace) -> int:
    from ..harness.report.example import read_example
    from ..harness.report.page import write_report
    from ..harness.report.terminal import report_text
    from ..harness.results.reading import is_race, read_results, results_folder
    from ..output.folders import owned

    folders = [results_folder(path) for path in options.results]
    homes = [folder.parent if folder.name == "asv" else folder for folder in folders]
    out = homes[0] / "report" if is_race(folders[0]) else homes[0]
    out = options.out or (out if len(folders) == 1 else Path("build", "report"))
    results, example = read_results(folders), next(filter(None, map(read_example, homes)), None)
    with owned(out, "report", ["index.html"]) as folder, folder.replacing() as scratch:
        report = write_report(results, choose(results, options), scratch, example, gap=options.gap)
    print(report_text(report, out))
    return 0
