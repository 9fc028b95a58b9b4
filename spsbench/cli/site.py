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
    from ..harness.git import git, oldest_first, resolve
    from ..harness.results import passed_over, read_results, results_folder
    from ..harness.site import publishing
    from ..report.writing import write_report

    folder = results_folder(options.results)
    results, repository = read_results(folder), Path(git(Path(), "rev-parse", "--show-toplevel"))
    chosen = choose(results, options)
    commits = list(results["commit"].unique())
    if not oldest_first(repository, commits):
        resolve(repository, commits[0])  # says why
    left_out = {
        "that are not in the history of HEAD": set(commits)
        - set(git(repository, "rev-list", "HEAD", "--").split()),
        "as far as they are outdated": set(results.loc[results["status"] == "outdated", "commit"]),
    }
    for why, hashes in left_out.items():
        if hashes:
            names = ", ".join(commit[:8] for commit in commits if commit in hashes)
            warnings.warn(f"the graphs leave out commits {why}: {names}", stacklevel=1)
    for sentence in passed_over(results, chosen):
        warnings.warn(sentence, stacklevel=1)
    with publishing(folder, repository, options.out) as site:
        write_report(results, chosen, site / "report", read_example(folder.parent), "../index.html")
    print(f"The site is in {options.out}. To view it: asv preview --html-dir {options.out}")
    return 0
