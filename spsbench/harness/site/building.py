"""The static site: ASV's publisher builds it, and our graphs, pages and report come on top."""

import copy
import html
import inspect
import json
import logging
import shlex
import shutil
import tempfile
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from asv.commands.publish import Publish
from asv.console import log
from asv.repo import get_repo
from asv.util import UserError

from ...errors import InputError
from ...output.atomic import write_json
from ...output.folders import owned
from ..commits.git import commit_address, git, subjects, top_of
from ..commits.trees import OWN, source_folder
from ..measuring.records import Status
from ..report.example import read_example
from ..report.history import history_text, newer_in_words
from ..report.page import case_sentences, write_report
from ..results.asv_files import FORMAT
from ..results.history import history_table, newest_commit
from ..results.reading import passed_over, results_folder, select_run, stored_in
from ..suites import is_ours
from . import graphs
from .pages import add_pages
from .scripts import copy_scripts


def write_site(
    conf: Any,
    revisions: str | None = None,
    choose: Callable[[pd.DataFrame], pd.DataFrame] = select_run,
) -> tuple[str, list[str]]:
    """Write the site of ASV's configuration `conf`, with the commits of a range or of its branches.

    The report is on the run that `choose` picks from the results. Returns what is new, and the
    warnings for the site's author.
    """
    repository, folder = top_of(Path(conf.repo)), results_folder(Path(conf.results_dir))
    shown = shlex.split(revisions or "") or [branch or "HEAD" for branch in conf.branches]
    with (
        owned(Path(conf.html_dir), "site", ["index.html", "index.json"]) as home,
        home.replacing() as site,
        log.set_level(logging.WARNING),  # under ASV, fontTools would log a thousand lines
    ):
        results, dates = stored_in(folder), _dates(repository, shown)
        has_report = not results.empty
        run = choose(results) if has_report else results  # a bad choice is refused before any work
        index = _publish_ordinary(conf, folder, site, revisions)  # first, as it empties the site
        if has_report:
            example = read_example(folder.parent)
            report = write_report(
                results, run, site / "report", example, "../index.html", conf.project
            )
        history = report.history if has_report else history_table(results)
        cases = case_sentences(results)
        is_shown = results["commit"].isin(dates)
        ours = [
            *graphs.of_the_history(history[history["commit"].isin(dates)], cases),
            *graphs.of_the_classes(results[is_shown]),
        ]
        _add_graphs(site, index, ours, conf, dates)
        index |= {"subjects": subjects(repository, *shown), "cases": cases}
        if conf.show_commit_url == "#":
            index["show_commit_url"] = commit_address(repository) or "#"
        write_json(site / "index.json", index)

        notes, newer = _left_out(results, is_shown, repository), _newer(history, repository, shown)
        add_pages(site, index, history, repository, notes=notes, newer=newer, has_report=has_report)
        if has_report:
            notes += passed_over(results, run)
        notes += copy_scripts(site)
    return f"{history_text(history)}\n{newer_in_words(newer)}".strip(), notes


def project_name(repository: Path) -> str:
    """That of the plug-in around the working folder, or ours."""
    start = Path.cwd() if Path.cwd().is_relative_to(repository) else repository
    if (source := source_folder(repository, start)) == OWN:
        return "spsbench"
    folder = repository / source
    with suppress(OSError, KeyError, ValueError):
        return tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]["name"]
    return folder.name


def _publish_ordinary(conf: Any, results: Path, site: Path, revisions: str | None) -> Any:
    """Let ASV write its site of the benchmarks that are not ours, and return its index.

    It would take the drift of our seconds for regressions, and search every cell of our grids.
    """
    with tempfile.TemporaryDirectory() as ordinary:
        _copy_ordinary(results, Path(ordinary))
        conf = copy.copy(conf)
        conf.results_dir, conf.html_dir = ordinary, str(site)
        try:
            inspect.unwrap(Publish.run)(conf, revisions, pull=False)  # past our plug-in
        except UserError as error:
            raise InputError(f"ASV could not publish: {error}") from error
    index = json.loads((site / "index.json").read_bytes())
    has_a_tile = {file.stem for file in site.glob("graphs/summary/*.json")}
    index["benchmarks"] = {name: index["benchmarks"][name] for name in sorted(has_a_tile)}
    return index


def _copy_ordinary(results: Path, target: Path) -> None:
    """ASV's list of benchmarks without ours, the machines, and the results that have any other."""
    listed = results / "benchmarks.json"
    benchmarks = json.loads(listed.read_bytes()) if listed.exists() else {"version": FORMAT}
    ordinary = {name: entry for name, entry in benchmarks.items() if not is_ours(name)}
    write_json(target / listed.name, ordinary)
    for file in results.glob("*/*.json"):
        measured = json.loads(file.read_bytes()).get("results", {})
        if file.name == "machine.json" or ordinary.keys() & measured:
            (target / file.parent.name).mkdir(exist_ok=True)
            shutil.copy(file, target / file.parent.name)


def _add_graphs(
    site: Path, index: Any, ours: list[graphs.Graph], conf: Any, dates: dict[str, int]
) -> None:
    """Also their commits, which have these `dates`."""
    revisions = get_repo(conf).get_revisions(dates)
    for commit, revision in revisions.items():
        index["revision_to_hash"][str(revision)] = commit
        index["revision_to_date"][str(revision)] = dates[commit]
    for graph in ours:
        graph.write(site, revisions)
    index["benchmarks"] = {graph.name: graph.benchmark() for graph in ours} | index["benchmarks"]
    # ASV's page draws a tag as HTML.
    index["tags"] = {html.escape(tag): revision for tag, revision in index["tags"].items()}


def _dates(repository: Path, shown: list[str]) -> dict[str, int]:
    """Of each commit, in Unix milliseconds. They include the commits that a merge brought in."""
    lines = git(repository, "log", "--format=%H %ct", *shown, "--").splitlines()
    return {commit: 1000 * int(seconds) for commit, seconds in map(str.split, lines)}


def _newer(history: pd.DataFrame, repository: Path, shown: list[str]) -> dict[str, str]:
    """The subjects of the commits that follow the history's newest."""
    newest = newest_commit(history)
    return subjects(repository, "--no-merges", *shown, f"^{newest}") if newest else {}


def _left_out(results: pd.DataFrame, is_shown: pd.Series, repository: Path) -> list[str]:
    """A sentence on each kind of result that the graphs cannot show."""
    advice = "After a squash or a rebase, 'spsbench history A..B' measures the new commits."
    if git(repository, "rev-parse", "--is-shallow-repository") == "true":
        advice = "Run 'git fetch --unshallow'."
    kinds = {
        f"not in this branch's history: {{}}. {advice}": ~is_shown,
        "outdated: {}.": results["status"] == Status.OUTDATED,
    }
    return [
        "The graphs leave out what is " + words.format(commits)
        for words, rows in kinds.items()
        if (commits := ", ".join(results.loc[rows, "commit"].str[:8].unique()))
    ]
