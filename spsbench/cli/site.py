"""Publish ASV's static site of the results, with the report beside it."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..model.errors import InputError
from .report import declare_choice


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, nargs="?", default=Path("results"), help="default: results")
    add("--out", type=Path, default=Path(".asv/html"), help="default: .asv/html")
    declare_choice(parser)


def run(options: Namespace) -> int:
    from ..harness.example import read_example
    from ..harness.git import git, resolve
    from ..harness.results import read_results, results_folder, select_run
    from ..harness.site import publishing
    from ..report.writing import write_report

    folder = results_folder(options.results)
    results, repository = read_results(folder), Path(git(Path(), "rev-parse", "--show-toplevel"))
    chosen = select_run(results, options.machine, options.commit, options.environment)
    unknown = []
    for commit in results["commit"].unique():
        try:
            resolve(repository, commit)
        except InputError as error:
            unknown.append(error)
    if len(unknown) == results["commit"].nunique():
        raise unknown[0]
    if unknown:
        warnings.warn(f"the graphs leave out {len(unknown)} commit(s): {unknown[0]}", stacklevel=1)
    with publishing(folder, repository, options.out) as site:
        write_report(results, chosen, site / "report", read_example(folder.parent), "../index.html")
    print(f"The site is in {options.out}. To view it: asv preview --html-dir {options.out}")
    return 0
