"""Publish ASV's static site of the results, with the report beside it."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .report import choose, declare_choice


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, nargs="?", default=Path("results"), help="default: results")
    add("--out", type=Path, default=Path(".asv/html"), help="default: .asv/html")
    declare_choice(parser)


def run(options: Namespace) -> int:
    from ..harness.example import read_example
    from ..harness.git import git
    from ..harness.graphs import placed
    from ..harness.results import passed_over, read_results, results_folder
    from ..harness.site import publishing
    from ..report.writing import write_report

    folder = results_folder(options.results)
    results, repository = read_results(folder), Path(git(Path(), "rev-parse", "--show-toplevel"))
    chosen = choose(results, options)
    for sentence in *placed(results, repository, [None])[1], *passed_over(results, chosen):
        warnings.warn(sentence, stacklevel=1)
    with publishing(folder, repository, options.out) as site:
        write_report(results, chosen, site / "report", read_example(folder.parent), "../index.html")
    print(f"The site is in {options.out}. To view it: asv preview --html-dir {options.out}")
    return 0
