"""Publish ASV's static site of the results, with the report beside it."""

import shlex
import warnings
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from .report import choose, declare_choice


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, nargs="?", default=Path("results"), help="default: results")
    add("--out", type=Path, default=Path(".asv/html"), help="default: .asv/html")
    declare_choice(parser)


def run(options: Namespace) -> int:
    from ..harness.commits.git import top_of
    from ..harness.site.building import project_name, write_site
    from ..harness.suites import configuration

    repository = top_of(Path())
    conf = configuration(repository)
    conf.project, conf.project_url = project_name(repository), "report/index.html"
    conf.results_dir, conf.html_dir, conf.branches = options.results, options.out, ["HEAD"]
    news, sentences = write_site(conf, choose=partial(choose, options=options))
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=1)
    print(news)
    serve = f"python3 -m http.server --bind 127.0.0.1 --directory {shlex.quote(str(options.out))}"
    print(f"The site is in {options.out}. To view it: {serve}")
    return 0
