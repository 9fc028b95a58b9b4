"""What ASV's site shows: a tile for each line of the history, and for each other measure."""

import html
import itertools
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from asv.results import Results
from asv.runner import BenchmarkResult

from ..io.atomic import write_json, write_text
from .git import git
from .history import comparable, history_headline, history_table
from .results import ASV_FORMAT
from .suites import suites

EVERYWHERE = "any-machine"  # ratios compare across machines
MEASURES = [
    "seconds",
    "iterations",
    "gap",
    "sparse_error",
    "smooth_error",
    "peak_images",
    "peak_bytes",
]
_OPENING = """<div style="margin: 0 1em; max-width: 70em"><h1>Did the code get faster?</h1>
<p id="headline" class="lead">{}</p>
<p>Each tile runs from the oldest commit to the newest, and lower is better. Click one for its
numbers. Under <b>history</b> is a solve's time over that of the anchor, a fixed commit that ran
beside it, so the machine's speed cancels. The seconds further down also follow the machine, and
never count as a regression.</p>{}</div>
<style>.benchmark-text {{ white-space: normal; height: 3.6em; width: 256px;
display: flex; align-items: end; justify-content: center }}
.benchmark-container {{ height: 144px }}</style>"""


class Tile(NamedTuple):
    """An ASV benchmark. `values` has a row for each machine and commit, and a column a cell."""

    benchmark: dict[str, Any]
    values: pd.DataFrame


def placed(
    results: pd.DataFrame, repository: Path, branches: list[str | None]
) -> tuple[pd.DataFrame, list[str]]:
    """The rows that the graphs can show, and a sentence on each kind that they cannot."""
    known = git(repository, "rev-list", *(name or "HEAD" for name in branches), "--").split()
    shallow = git(repository, "rev-parse", "--is-shallow-repository") == "true"
    advice = "Run 'git fetch --unshallow'." if shallow else "After a squash or a rebase, "
    advice += "'spsbench history A..B' measures the new commits." * (not shallow)
    lost, outdated = ~results["commit"].isin(known), results["status"] == "outdated"
    causes = {"not in this branch's history": (lost, advice), "outdated": (outdated, "")}
    notes = [
        f"The graphs leave out what is {cause}: {', '.join(commits)}. {remedy}".strip()
        for cause, (rows, remedy) in causes.items()
        if (commits := list(results.loc[rows, "commit"].str[:8].unique()))
    ]
    return results[~lost], notes


def stage(results: pd.DataFrame, folder: Path) -> list[Tile]:
    """Write the tiles as ASV's results. A tile needs two commits, unless none has them."""
    tiles = [*_of_history(results), *_of_suites(results)]
    tiles = [tile for tile in tiles if len(_thumbnail(tile)) > 1] or tiles
    index = {tile.benchmark["name"]: tile.benchmark for tile in tiles}
    write_json(folder / "benchmarks.json", index | {"version": ASV_FORMAT})
    dates = results.groupby("commit")["date"].first()
    for machine, commit in {run for tile in tiles for run in tile.values.index}:
        write_json(folder / machine / "machine.json", {"machine": machine, "version": 1})
        date = int(1000 * dates[commit].timestamp())
        stored = Results({"machine": machine}, {}, commit, date, "", "all", {})
        for benchmark, table in tiles:
            # A blank breaks a line, but the page asks each machine for every graph.
            if machine in table.index.unique(0) and (machine, commit) not in table.index:
                continue
            values = list(table.reindex([(machine, commit)]).iloc[0])
            nothing = [None] * len(values)
            stored.add_result(benchmark, BenchmarkResult(values, nothing, nothing, 0, "", None))
        stored.save(str(folder))
    return tiles


def finish_page(site: Path, results: pd.DataFrame, tiles: list[Tile], notes: list[str]) -> None:
    """Say at the top whether the code got faster, and redraw the thumbnails."""
    hashes = json.loads((site / "index.json").read_text())["revision_to_hash"]
    revisions = {commit: int(number) for number, commit in hashes.items()}
    for tile in tiles:
        points = [(revisions[c], y) for c, y in _thumbnail(tile).items() if c in revisions]
        write_json(site / "graphs" / "summary" / f"{tile.benchmark['name']}.json", sorted(points))
    remarks = "".join(f'<p class="text-warning">{html.escape(note)}</p>' for note in notes)
    opening = _OPENING.format(html.escape(history_headline(history_table(results))), remarks)
    page = (site / "index.html").read_text(encoding="utf-8")
    grid = re.compile(r'<div id="summarygrid-display"[^>]*>')
    write_text(site / "index.html", grid.sub(lambda tag: tag[0] + opening, page, count=1))


def _of_history(results: pd.DataFrame) -> Iterator[Tile]:
    for line, rows in history_table(results).groupby("line", sort=False):
        name = "history." + "_".join(re.findall(r"[a-zA-Z0-9]+", line))
        rows = rows if results["machine"].nunique() == 1 else rows.assign(machine=EVERYWHERE)
        values = rows.set_index(["machine", "commit"])[["relative"]]
        yield Tile(_benchmark(name, line, "× the anchor's time", {}), values)


def _of_suites(results: pd.DataFrame) -> Iterator[Tile]:
    rows = comparable(results.query("status == 'ok' and not superseded and side == ''"))
    for prefix, suite in suites().items():
        own = rows[rows["suite"] == type(suite).__name__]
        columns = ["target_gap" if name == "gap" else name for name in suite.param_names]
        for method in (f"track_{name}" for name in MEASURES if hasattr(suite, f"track_{name}")):
            track, measure = getattr(suite, method), method.removeprefix("track_")
            if own.empty or (known := own.dropna(subset=measure)).empty:
                continue
            axes = [
                [value for value in axis if value in set(known[column])]
                for axis, column in zip(suite.params, columns, strict=True)
            ]
            cells = {
                key: cell.groupby(["machine", "commit"])[measure].median().astype(float)
                for key, cell in known.groupby(columns)
            }
            values = pd.DataFrame(
                {k: cells.get(key) for k, key in enumerate(itertools.product(*axes))}
            )
            if all(axes) and values.notna().any(axis=None):
                title, named = (
                    f"{suite.title}: {track.pretty_name}",
                    zip(suite.param_names, axes, strict=True),
                )
                benchmark = _benchmark(f"{prefix}.{method}", title, track.unit, dict(named))
                yield Tile(benchmark, values.astype(float))


def _benchmark(name: str, title: str, unit: str, axes: dict[str, list[Any]]) -> dict[str, Any]:
    """ASV's pages take names for HTML."""
    params = [[html.escape(repr(value), quote=False) for value in axis] for axis in axes.values()]
    words = {"pretty_name": html.escape(title), "unit": unit, "code": html.escape(f"In {unit}.")}
    grid = {"params": params, "param_names": list(axes)}
    return {"name": name, "type": "track", "version": "site", **words, **grid}


def _thumbnail(tile: Tile) -> pd.Series:
    """By commit: the geometric mean of the cells that most commits have, on one machine.

    ASV's own takes in every cell, and so jumps wherever the grid changes.
    """
    machine = tile.values.count(axis=1).gt(0).groupby(level=0).sum().idxmax()
    values = tile.values.loc[machine]
    values = values.loc[:, values.count() == values.count().max()].dropna()
    return np.exp(np.log(values.clip(lower=math.ulp(1))).mean(axis=1))
