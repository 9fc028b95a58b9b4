"""The site's graphs: one for each line of the history, and one for each other measure.

They are written as the data files that ASV's page loads.
"""

import html
import itertools
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..measuring.records import Status
from ..results.asv_files import column_of
from ..results.comparison import quartiles
from ..results.history import comparable
from ..results.tidy import tidy
from .suites import placed_in, points, suites

EVERYWHERE = "any-machine"  # ratios to the anchor compare across machines
PEAK_MEMORY = "peak memory"
_TIME = "time", "seconds"  # the name and the unit of a benchmark that ASV times itself
_NOT_IN_A_FILE_NAME = re.compile(r'[<>:"/\\^|?*\x00-\x1f]')  # as in ASV's script


@dataclass(frozen=True)
class Graph:
    """`values` has a row for each machine and commit, and a column for each point of the `axes`."""

    name: str
    title: str
    unit: str
    about: str
    values: pd.DataFrame
    axes: dict[str, list[Any]] = field(default_factory=dict)
    fullest: tuple[Any, ...] = ()  # the point that most commits have

    def benchmark(self) -> dict[str, Any]:
        """Its entry in ASV's index, whose page takes `pretty_name` and `code` for HTML."""
        entry: dict[str, Any] = {"name": self.name, "type": "track", "unit": self.unit}
        entry |= {"pretty_name": html.escape(self.title), "code": html.escape(self.about)}
        entry["param_names"] = list(self.axes)
        entry["params"] = [list(map(repr, axis)) for axis in self.axes.values()]
        # The rest is for pages.js.
        entry["about"] = f"{self.title}. {self.about}"
        entry["machines"] = sorted(self.values.index.unique("machine"))
        opening = {name: [value] for name, value in zip(self.axes, self.fullest, strict=True)}
        opening |= dict(list(self.axes.items())[:1])  # a line for each size
        entry["opens_on"] = {f"p-{name}": list(map(repr, some)) for name, some in opening.items()}
        return entry

    def thumbnail(self) -> pd.Series:
        """By commit: the geometric mean of the cells that most commits have, on one machine.

        A mean of every cell would jump wherever the grid changes.
        """
        machine = self.values.groupby("machine").size().idxmax()
        values = self.values.loc[machine]
        values = values.loc[:, values.count() == values.count().max()].dropna()
        return np.exp(np.log(values.clip(lower=math.ulp(1))).mean(axis=1))

    def write(self, site: Path, revisions: dict[str, int]) -> None:
        """`revisions` has the place of each commit along the axis."""
        _write_points(site / "graphs" / "summary", self.name, self.thumbnail(), revisions)
        for machine, rows in self.values.groupby("machine"):
            rows = rows.droplevel("machine")
            folder = site / "graphs" / _NOT_IN_A_FILE_NAME.sub("_", f"machine-{machine}")
            _write_points(folder, self.name, rows if self.axes else rows.iloc[:, 0], revisions)


def graph_of(line: str) -> str:
    """The name that a line of the history has as one of the site's benchmarks."""
    return "history." + "_".join(re.findall(r"[a-zA-Z0-9]+", line))


def graphs_of(results: pd.DataFrame, history: pd.DataFrame, cases: dict[str, str]) -> list[Graph]:
    """A graph needs two commits, unless none has them. `cases` has a sentence on each."""
    graphs = [*_of_history(history, cases), *_of_suites(results)]
    return [graph for graph in graphs if len(graph.thumbnail()) > 1] or graphs


def _of_history(history: pd.DataFrame, cases: dict[str, str]) -> Iterator[Graph]:
    ratios = history.assign(machine=EVERYWHERE).set_index(["machine", "commit"])
    for line, rows in ratios.groupby("line", sort=False):
        about = cases.get(rows["case"].iloc[0], "")
        yield Graph(graph_of(line), line, "× the anchor's time", about, rows[["relative"]])
    peaks = ratios.groupby(["machine", "commit"])[["memory"]].max().dropna()
    if len(peaks):
        about = "At each commit, the solve whose peak has grown the most."
        yield Graph(graph_of(PEAK_MEMORY), PEAK_MEMORY, "× the anchor's peak", about, peaks)


def _of_suites(results: pd.DataFrame) -> Iterator[Graph]:
    rows = comparable(results[(results["side"] == "") & ~results["raced"]])
    if rows.empty:
        return
    solves = tidy(rows.drop(columns="order"))  # of every run
    for prefix, suite in suites().items():
        if (rows := placed_in(suite, solves)).empty:
            continue
        rows = _one_cell_a_commit(rows)
        cells = rows.drop_duplicates("cell").set_index("cell")[["machine", "commit", "place"]]
        for method in dir(suite):
            if method.startswith(("time_", "track_")):
                medians = quartiles(rows, column_of(method))["median"]
                measured = cells.assign(value=medians[np.isfinite(medians)]).dropna()
                if len(measured):
                    yield _of_a_benchmark(suite, f"{prefix}.{method}", measured)


def _one_cell_a_commit(rows: pd.DataFrame) -> pd.DataFrame:
    """Runs are never pooled, so of a commit's environments, the one with most solves stands."""
    point = ["machine", "commit", "place"]
    rows = rows.assign(cell=rows.groupby([*point, "environment", "solver"]).ngroup())
    solved = rows["status"].eq(Status.OK).groupby(rows["cell"]).transform("sum")
    fullest = rows.loc[solved.sort_values(kind="stable").index, [*point, "cell"]]
    return rows[rows["cell"].isin(fullest.drop_duplicates(point, keep="last")["cell"])]


def _of_a_benchmark(suite: Any, name: str, measured: pd.DataFrame) -> Graph:
    """Its axes have only the values that were measured, and numbers stand in order."""
    method = getattr(suite, name.rpartition(".")[2])
    words, unit = (method.pretty_name, method.unit) if hasattr(method, "unit") else _TIME
    values = measured.pivot(index=["machine", "commit"], columns="place", values="value")
    grid = points(suite)
    known = [grid[place] for place in values]
    axes = {}
    for axis, listed, used in zip(
        suite.param_names, suite.params, zip(*known, strict=True), strict=True
    ):
        listed = [value for value in listed if value in used]
        axes[axis] = listed if isinstance(listed[0], str) else sorted(listed)
    place_of = {point: place for place, point in enumerate(grid)}
    fullest = grid[values.count().idxmax()]  # among equals, the class lists the paper's first
    values = values.reindex(columns=[place_of[p] for p in itertools.product(*axes.values())])
    about = "Each point is the median of its instances, on one machine."
    return Graph(name, f"{suite.title}: {words}", unit, about, values, axes, fullest)


def _write_points(
    folder: Path, name: str, by_commit: pd.Series | pd.DataFrame, revisions: dict[str, int]
) -> None:
    """What is unsolved or unknown is null."""
    numbers = by_commit.to_numpy(float)
    values = np.where(np.isfinite(numbers), numbers, None).tolist()
    placed = sorted(zip(map(revisions.get, by_commit.index), values, strict=True))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.json").write_text(json.dumps(placed))
