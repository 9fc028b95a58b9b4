"""The static site: ASV's page with our data, its scripts beside it, and the report."""

import html
import json
import re
import shutil
import subprocess
import tarfile
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import pandas as pd

from ..commits.git import commit_address, git, subjects
from ..commits.trees import OWN, source_folder
from ..errors import InputError
from ..io.atomic import write_text
from ..measuring.records import Status
from ..report.example import read_example
from ..report.page import case_sentences, write_report
from ..results.history import history_table
from ..results.reading import passed_over, read_results, results_folder, select_run
from .graphs import Graph, graphs_of
from .pages import write_pages

# ASV's page loads these from public CDNs: by file name, the npm package and the path in it.
LIBRARIES = {
    "jquery-3.3.1.min.js": ("jquery@3.3.1", "dist/jquery.min.js"),
    "jquery.flot.min.js": ("flot@0.8.3", "jquery.flot.js"),
    "jquery.flot.time.min.js": ("flot@0.8.3", "jquery.flot.time.js"),
    "jquery.flot.selection.min.js": ("flot@0.8.3", "jquery.flot.selection.js"),
    "jquery.flot.categories.min.js": ("flot@0.8.3", "jquery.flot.categories.js"),
    "jquery.flot.orderBars.js": ("flot-orderbars@1.0.0", "js/jquery.flot.orderBars.js"),
    "stupidtable.min.js": ("stupid-table-plugin@1.1.3", "stupidtable.min.js"),
    "md5.min.js": ("blueimp-md5@2.19.0", "js/md5.min.js"),
    "bootstrap.min.js": ("bootstrap@3.1.1", "dist/js/bootstrap.min.js"),
    "bootstrap.min.css": ("bootstrap@3.1.1", "dist/css/bootstrap.min.css"),
}
_REMOTE = re.compile(r'(src|href)="https://[^"]*/([^"/]+)" integrity="[^"]*" crossorigin="\w+"')


def write_site(
    results_path: Path,
    repository: Path,
    out: Path,
    shown: Sequence[str] = ("HEAD",),
    choose: Callable[[pd.DataFrame], pd.DataFrame] = select_run,
) -> list[str]:
    """Replace `out` by the site of these results, and return the warnings for its author.

    The graphs have the commits that `git rev-list` finds for `shown`. The report is on the run
    that `choose` picks from the results.
    """
    with _replacing_site(out) as site:
        folder = results_folder(results_path)
        results = read_results(folder)
        run, history, cases = choose(results), history_table(results), case_sentences(results)
        dates = _commit_dates(repository, shown)
        is_shown = results["commit"].isin(dates)
        notes = _left_out(results, is_shown, repository)
        graphs = graphs_of(results[is_shown], history[history["commit"].isin(dates)], cases)
        revisions = {commit: number for number, commit in enumerate(dates)}
        for graph in graphs:
            graph.write(site, revisions)

        project = project_name(repository)
        index = _index(graphs, repository, {*results["commit"], *history["commit"]}, dates)
        index |= {"project": project, "project_url": "report/index.html", "cases": cases}
        info = {"asv-version": distribution("asv").version, "timestamp": int(1000 * time.time())}
        write_text(site / "index.json", json.dumps(index))
        write_text(site / "info.json", json.dumps(info))
        write_pages(site, index, history, repository, notes)
        example = read_example(folder.parent)
        write_report(results, run, site / "report", example, "../index.html", project)
        return [*notes, *passed_over(results, run), *_copy_scripts(site)]


def project_name(repository: Path) -> str:
    """That of the plug-in around the working folder, or ours."""
    inside = Path().resolve().is_relative_to(repository)
    if (source := source_folder(repository, Path() if inside else repository)) == OWN:
        return "spsbench"
    with suppress(OSError, KeyError, ValueError):
        settings = tomllib.loads((repository / source / "pyproject.toml").read_text("utf-8"))
        return str(settings["project"]["name"])
    return (repository / source).name


@contextmanager
def _replacing_site(out: Path) -> Iterator[Path]:
    """Yield a copy of ASV's page, which replaces `out` if the block succeeds."""
    out = out.resolve()
    if out.exists() and any(out.iterdir()) and not (out / "asv.js").exists():
        raise InputError(
            f"{out} holds other files than a site, and would be replaced; name another"
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".site") as scratch:
        site = Path(scratch, "html")
        site.mkdir()
        for file in Path(str(distribution("asv").locate_file("asv/www"))).iterdir():
            shutil.copyfile(file, site / file.name)
        yield site
        if out.exists():
            out.rename(Path(scratch, "old"))
        site.rename(out)


def _commit_dates(repository: Path, revisions: Sequence[str]) -> dict[str, int]:
    """In Unix milliseconds, parents first. They include the commits that a merge brought in."""
    listed = git(
        repository, "rev-list", "--timestamp", "--date-order", "--reverse", *revisions, "--"
    )
    return {commit: 1000 * int(date) for date, commit in map(str.split, listed.splitlines())}


def _left_out(results: pd.DataFrame, is_shown: pd.Series, repository: Path) -> list[str]:
    """A sentence on each kind of result that the graphs cannot show."""
    if git(repository, "rev-parse", "--is-shallow-repository") == "true":
        advice = "Run 'git fetch --unshallow'."
    else:
        advice = "After a squash or a rebase, 'spsbench history A..B' measures the new commits."
    notes = []
    for cause, rows, remedy in [
        ("not in this branch's history", ~is_shown, advice),
        ("outdated", results["status"] == Status.OUTDATED, ""),
    ]:
        if commits := ", ".join(results.loc[rows, "commit"].str[:8].unique()):
            notes.append(f"The graphs leave out what is {cause}: {commits}. {remedy}".strip())
    return notes


def _index(
    graphs: list[Graph], repository: Path, measured: set[str], dates: dict[str, int]
) -> dict[str, Any]:
    """What ASV's page needs to know. It draws the names of tags and machines as HTML."""
    form = "--format=%(refname:lstrip=2) %(objectname) %(*objectname)"
    listed = git(repository, "for-each-ref", form, "refs/tags").splitlines()
    tags = {name: hashes[-1] for name, *hashes in map(str.split, listed) if hashes[-1] in dates}
    named = measured | set(tags.values())
    revisions = {commit: number for number, commit in enumerate(dates) if commit in named}
    machines = sorted({name for graph in graphs for name in graph.values.index.unique("machine")})
    known = subjects(repository, "--all", "HEAD")
    return {
        "benchmarks": {graph.name: graph.benchmark() for graph in graphs},
        "machines": {name: {"machine": html.escape(name)} for name in machines},
        "params": {"machine": machines},
        "graph_param_list": [{"machine": name} for name in machines],
        "tags": {html.escape(name): revisions[commit] for name, commit in tags.items()},
        "revision_to_hash": {number: commit for commit, number in revisions.items()},
        "revision_to_date": {number: dates[commit] for commit, number in revisions.items()},
        "hash_length": 8,
        "show_commit_url": commit_address(repository),
        "subjects": {commit: known.get(commit, "") for commit in sorted(named)},
    }


def _copy_scripts(site: Path) -> list[str]:
    """So that the site works offline, and tells no third party of its visitors. It may warn."""
    packages = dict.fromkeys(package for package, _ in LIBRARIES.values())
    options = "--silent", "--ignore-scripts", "--prefer-offline"
    command = [shutil.which("npm") or "npm", "pack", *options, *packages]
    try:
        subprocess.run(command, cwd=site.parent, check=True, capture_output=True, timeout=120)
    except (OSError, subprocess.SubprocessError):
        return ["npm could not fetch the site's scripts, so the page loads them from public CDNs"]
    (site / "vendor").mkdir()
    for name, (package, member) in LIBRARIES.items():
        with tarfile.open(site.parent / f"{package.replace('@', '-')}.tgz") as archive:
            file = archive.extractfile(f"package/{member}")
            assert file
            (site / "vendor" / name).write_bytes(file.read())
    page = (site / "index.html").read_text(encoding="utf-8")
    page = _REMOTE.sub(lambda m: f'{m[1]}="vendor/{m[2]}"' if m[2] in LIBRARIES else m[0], page)
    write_text(site / "index.html", page)
    return []
