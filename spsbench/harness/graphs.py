"""What ASV's site shows: a tile for each line of the history, and for each other measure."""

import html
import itertools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from asv.results import Results
from asv.runner import BenchmarkResult

from ...commits.git import git
from ...io.atomic import write_json
from ...results.asv_files import column_of
from ...results.history import comparable, memory_line
from ...results.reading import ASV_FORMAT, with_todays_names
from ..pages import graph_of
from ..suites import suites

EVERYWHERE = "any-machine"  # ratios compare across machines
_TIME = "time", "seconds"  # the name and the unit of a benchmark that ASV times itself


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
    advice = "After a squash or a rebase, 'spsbench history A..B' measures the new commits."
    advice = "Run 'git fetch --unshallow'." if shallow else advice
    lost, outdated = ~results["commit"].isin(known), results["status"] == "outdated"
    causes = {"not in this branch's history": (lost, advice), "outdated": (outdated, "")}
    notes = [
        f"The graphs leave out what is {cause}: {', '.join(commits)}. {remedy}".strip()
        for cause, (rows, remedy) in causes.items()
        if (commits := list(results.loc[rows, "commit"].str[:8].unique()))
    ]
    return results[~lost], notes


def stage(results: pd.DataFrame, history: pd.DataFrame, folder: Path) -> list[Tile]:
    """Write the tiles as ASV's results. A tile needs two commits, unless none has them."""
    tiles = [*_of_history(history), *_of_suites(results)]
    tiles = [tile for tile in tiles if len(_thumbnail(tile)) > 1] or tiles
    index = {tile.benchmark["name"]: tile.benchmark for tile in tiles}
    write_json(folder / "benchmarks.json", index | {"version": ASV_FORMAT})
    dates = results.groupby("commit")["date"].first()
    columns = [
        dict(zip(tile.values.index, tile.values.to_numpy().tolist(), strict=True)) for tile in tiles
    ]
    machines = [set(tile.values.index.unique(0)) for tile in tiles]
    for machine, commit in {run for tile in tiles for run in tile.values.index}:
        write_json(folder / machine / "machine.json", {"machine": machine, "version": 1})
        date = int(1000 * dates[commit].timestamp())
        stored = Results({"machine": machine}, {}, commit, date, "", "all", {})
        for (benchmark, table), points, drawn in zip(tiles, columns, machines, strict=True):
            # A blank breaks a line, but the page asks each machine for every graph.
            if machine in drawn and (machine, commit) not in points:
                continue
            values = points.get((machine, commit), [math.nan] * table.shape[1])
            nothing = [None] * len(values)
            stored.add_result(benchmark, BenchmarkResult(values, nothing, nothing, 0, "", None))
        stored.save(str(folder))
    return tiles


def redraw_thumbnails(site: Path, tiles: list[Tile]) -> None:
    hashes = json.loads((site / "index.json").read_bytes())["revision_to_hash"]
    revisions = {commit: int(number) for number, commit in hashes.items()}
    for tile in tiles:
        points = [(revisions[c], y) for c, y in _thumbnail(tile).items() if c in revisions]
        write_json(site / "graphs" / "summary" / f"{tile.benchmark['name']}.json", sorted(points))


def _of_history(history: pd.DataFrame) -> Iterator[Tile]:
    memory = memory_line(history)
    for line, rows in [*history.groupby("line", sort=False), *memory.groupby("line")]:
        rows = rows if history["machine"].nunique() == 1 else rows.assign(machine=EVERYWHERE)
        values = rows.set_index(["machine", "commit"])[["relative"]]
        unit = f"× the anchor's {'peak' if line in set(memory['line']) else 'time'}"
        yield Tile(_benchmark(graph_of(line), line, unit, {}), values)


def _of_suites(results: pd.DataFrame) -> Iterator[Tile]:
    rows = comparable(results.query("status == 'ok' and not superseded and side == ''"))
    rows = with_todays_names(rows)
    for prefix, suite in suites().items():
        own = rows[rows["suite"] == type(suite).__name__]
        columns = ["target_gap" if name == "gap" else name for name in suite.param_names]
        for method in (name for name in dir(suite) if name.startswith(("time_", "track_"))):
            track, measure = getattr(suite, method), column_of(method)
            words, unit = _TIME if method.startswith("time_") else (track.pretty_name, track.unit)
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
                named = dict(zip(suite.param_names, axes, strict=True))
                benchmark = _benchmark(f"{prefix}.{method}", f"{suite.title}: {words}", unit, named)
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
