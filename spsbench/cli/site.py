"""Publish ASV's static site of the results, with the report beside it."""

import shlex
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
    from ..commits.git import top_of
    from ..harness.asv_plugin.staging import placed
    from ..harness.site import project_name, publishing
    from ..report.example import read_example
    from ..report.page import write_report
    from ..results.reading import passed_over, read_results, results_folder

    folder, repository = results_folder(options.results), top_of(Path())
    results = read_results(folder, condensed=True)
    chosen, example = choose(results, options), read_example(folder.parent)
    for sentence in *placed(results, repository, [None])[1], *passed_over(results, chosen):
        warnings.warn(sentence, stacklevel=1)
    with publishing(folder, repository, options.out) as site:
        name = project_name(repository)
        write_report(results, chosen, site / "report", example, "../index.html", name)
    serve = f"python3 -m http.server --bind 127.0.0.1 --directory {shlex.quote(str(options.out))}"
    print(f"The site is in {options.out}. To view it: {serve}")
    return 0
