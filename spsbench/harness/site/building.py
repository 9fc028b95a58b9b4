"""The static site: ASV's page with our data, its scripts beside it, and the report."""

import html
import json
import re
import subprocess
import tarfile
import tempfile
import time
import tomllib
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ...output.atomic import write_text
from ...output.folders import owned
from ..commits.git import commit_address, git, subjects
from ..commits.trees import OWN, source_folder
from ..measuring.records import Status
from ..report.example import read_example
from ..report.page import case_sentences, write_report
from ..results.history import history_table
from ..results.reading import passed_over, read_results, results_folder, select_run
from .graphs import graphs_of
from .pages import edit, write_pages

# ASV's page loads these from public CDNs: by npm package, each file's name there and its path here.
LIBRARIES = {
    "jquery@3.3.1": {"jquery-3.3.1.min.js": "dist/jquery.min.js"},
    "flot@0.8.3": {
        "jquery.flot.min.js": "jquery.flot.js",
        "jquery.flot.time.min.js": "jquery.flot.time.js",
        "jquery.flot.selection.min.js": "jquery.flot.selection.js",
        "jquery.flot.categories.min.js": "jquery.flot.categories.js",
    },
    "flot-orderbars@1.0.0": {"jquery.flot.orderBars.js": "js/jquery.flot.orderBars.js"},
    "stupid-table-plugin@1.1.3": {"stupidtable.min.js": "stupidtable.min.js"},
    "blueimp-md5@2.19.0": {"md5.min.js": "js/md5.min.js"},
    "bootstrap@3.1.1": {
        "bootstrap.min.js": "dist/js/bootstrap.min.js",
        "bootstrap.min.css": "dist/css/bootstrap.min.css",
    },
}
_REMOTE = r'"https://[^"]*/{}" integrity="[^"]*" crossorigin="\w+"'


def write_site(
    results_path: Path,
    repository: Path,
    out: Path,
    shown: Sequence[str] = ("HEAD",),
    choose: Callable[[pd.DataFrame], pd.DataFrame] = select_run,
) -> list[str]:
    """Write the site of these results into `out`, and return the warnings for its author.

    The graphs have the commits that `git log` finds for `shown`. The report is on the run
    that `choose` picks from the results.
    """
    folder = results_folder(results_path)
    results = read_results(folder)
    run, history, cases = choose(results), history_table(results), case_sentences(results)
    dates, tags = _dates_and_tags(repository, shown)
    revisions = {commit: number for number, commit in enumerate(dates)}
    is_shown = results["commit"].isin(dates)
    graphs = graphs_of(results[is_shown], history[history["commit"].isin(dates)], cases)
    notes, project = _left_out(results, is_shown, repository), project_name(repository)
    machines = sorted({name for graph in graphs for name in graph.values.index.unique("machine")})
    measured = {*results["commit"], *history["commit"]}
    # ASV's page draws the names of tags and machines as HTML.
    index = {
        "project": project,
        "project_url": "report/index.html",
        "benchmarks": {graph.name: graph.benchmark() for graph in graphs},
        "machines": {name: {"machine": html.escape(name)} for name in machines},
        "params": {"machine": machines},
        "graph_param_list": [{"machine": name} for name in machines],
        "tags": tags,
        "revision_to_hash": dict(enumerate(dates)),
        "revision_to_date": dict(enumerate(dates.values())),
        "hash_length": 8,
        "show_commit_url": commit_address(repository),
        # The rest is for our pages.
        "subjects": subjects(repository, "--no-walk", "--ignore-missing", *sorted(measured)),
        "cases": cases,
    }
    info = {"asv-version": version("asv"), "timestamp": 1000 * int(time.time())}
    with owned(out, "site", ["index.html", "index.json"]) as home, home.replacing() as site:
        write_text(site / "index.json", json.dumps(index))
        write_text(site / "info.json", json.dumps(info))
        for graph in graphs:
            graph.write(site, revisions)
        write_pages(site, index, history, repository, notes)
        example = read_example(folder.parent)
        write_report(results, run, site / "report", example, "../index.html", project)
        return [*notes, *passed_over(results, run), *_copy_scripts(site)]


def project_name(repository: Path) -> str:
    """That of the plug-in around the working folder, or ours."""
    start = Path.cwd() if Path.cwd().is_relative_to(repository) else repository
    if (source := source_folder(repository, start)) == OWN:
        return "spsbench"
    folder = repository / source
    with suppress(OSError, KeyError, ValueError):
        return tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]["name"]
    return folder.name


def _dates_and_tags(repository: Path, shown: Sequence[str]) -> tuple[dict[str, int], ...]:
    """Each commit's date in Unix milliseconds, parents first, and each tag's place among them.

    They include the commits that a merge brought in.
    """
    options = "--format=%H %ct %D", "--decorate=short", "--date-order", "--reverse"
    dates, tags = {}, {}
    for place, line in enumerate(git(repository, "log", *options, *shown, "--").splitlines()):
        commit, seconds, *_ = line.split()
        dates[commit] = 1000 * int(seconds)
        for tag in re.findall(r"tag: (\S+?)(?:, |$)", line):
            tags[html.escape(tag)] = place
    return dates, tags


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


def _copy_scripts(site: Path) -> list[str]:
    """So that the site works offline, and tells no third party of its visitors. It may warn."""
    command = ["npm", "pack", "--silent", "--ignore-scripts", "--prefer-offline", *LIBRARIES]
    changes = {}
    with tempfile.TemporaryDirectory() as packed:
        try:
            subprocess.run(command, cwd=packed, check=True, capture_output=True, timeout=120)
        except (OSError, subprocess.SubprocessError):
            return [
                "npm could not fetch the site's scripts, so the page loads them from public CDNs"
            ]
        for package, members in LIBRARIES.items():
            with tarfile.open(Path(packed, f"{package.replace('@', '-')}.tgz")) as archive:
                for name, member in members.items():
                    file = archive.extractfile(f"package/{member}")
                    assert file
                    write_text(site / "vendor" / name, file.read().decode())
                    changes[_REMOTE.format(name)] = f'"vendor/{name}"'
    edit(site / "index.html", changes)
    return []
