"""The graphs of our own classes: one for each line of the history, and one for each benchmark.

They are drawn from the records, so every release's results appear under today's classes.
"""

import html
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from asv.graph import Graph as AsvGraph

from ...output.atomic import write_text
from ..measuring.records import Status
from ..results import kinds
from ..results.asv_files import column_of
from ..results.comparison import quartiles
from ..results.history import comparable
from ..results.tidy import tidy
from ..suites import placed_in, points, suites

EVERYWHERE = "any-machine"  # ratios to the anchor compare across machines
PEAK_MEMORY = "peak memory"
MOST_STRATEGIES = 6  # that a graph opens with
_RUN = ["machine", "commit"]
_POINT = [*_RUN, "place"]
_IS_DRAWN = re.compile("time_|track_")


@dataclass(frozen=True)
class Graph:
    """`values` has a row for each machine and commit, and a column for each point of the `axes`.

    `tile` is the line on the first page: by commit, or else in the order of the first x-axis.
    """

    name: str
    title: str
    unit: str
    about: str
    values: pd.DataFrame
    tile: pd.Series
    axes: dict[str, list[str]] = field(default_factory=dict)  # each value as its `repr`
    opens_on: dict[str, list[str]] = field(default_factory=dict)  # as in the graph's address

    def benchmark(self) -> dict[str, Any]:
        """Its entry in ASV's index, whose page takes `pretty_name` and `code` for HTML."""
        return {
            "name": self.name,
            "type": "track",
            "unit": self.unit,
            "pretty_name": html.escape(self.title),
            "code": html.escape(self.about),
            "param_names": list(self.axes),
            "params": list(self.axes.values()),
            # The rest is for pages.js.
            "about": f"{self.title}. {self.about}",
            "machines": sorted(self.values.index.unique("machine")),
            "opens_on": self.opens_on,
        }

    def write(self, site: Path, revisions: dict[str, int]) -> None:
        """`revisions` has the place of each commit along the axis."""
        self._write_line(site, {"summary": ""}, self.tile.rename(revisions))
        for machine, rows in self.values.groupby("machine"):
            by_commit = (rows if self.axes else rows.squeeze(axis=1)).loc[machine]
            self._write_line(site, {"machine": machine}, by_commit.rename(revisions))

    def _write_line(self, site: Path, params: dict[str, Any], by_place: Any) -> None:
        """What is unsolved is null. ASV's own graphs would drop that at the newest commit."""
        values = np.where(np.isfinite(by_place), by_place, np.array(None)).tolist()
        line = sorted(zip(by_place.index.tolist(), values, strict=True))
        write_text(site / f"{AsvGraph.get_file_path(params, self.name)}.json", json.dumps(line))


def graph_of(line: str) -> str:
    """The name that a line of the history has as one of the site's benchmarks."""
    return "history." + "_".join(re.findall(r"[a-zA-Z0-9]+", line))


def of_the_history(history: pd.DataFrame, cases: dict[str, str]) -> Iterator[Graph]:
    """`cases` has a sentence on each."""

    def graph(line: str, unit: str, about: str, values: pd.Series) -> Graph:
        return Graph(graph_of(line), line, unit, about, values.to_frame(), values[EVERYWHERE])

    ratios = history.assign(machine=EVERYWHERE).set_index(_RUN)
    for line, rows in ratios.groupby("line", sort=False):
        about = cases.get(rows["case"].iloc[0], "")
        yield graph(line, "× the anchor's time", about, rows["relative"])
    peaks = ratios.groupby(_RUN)["memory"].max().dropna()
    if len(peaks):
        about = "At each commit, the solve whose peak has grown the most."
        yield graph(PEAK_MEMORY, "× the anchor's peak", about, peaks)


def of_the_classes(results: pd.DataFrame) -> Iterator[Graph]:
    rows = comparable(kinds.benchmarks(results))
    if rows.empty:
        return
    solves = tidy(rows.drop(columns="order"))  # of every run
    for prefix, suite in suites().items():
        rows = placed_in(suite, solves)
        rows["cell"] = rows.groupby([*_POINT, "environment", "solver"]).ngroup()
        # Runs are never pooled, so of a commit's environments, the one with most solves counts.
        counts = rows[rows["status"] == Status.OK].value_counts([*_POINT, "cell"])
        cells = counts.reset_index().drop_duplicates(_POINT).set_index("cell")
        for method in filter(_IS_DRAWN.match, dir(suite)):
            medians = quartiles(rows, column_of(method))["median"]
            measured = cells.assign(value=medians[medians < math.inf]).dropna()
            if len(measured):
                yield _of_a_benchmark(suite, prefix, method, measured)


def _of_a_benchmark(suite: Any, prefix: str, method: str, measured: pd.DataFrame) -> Graph:
    """Its axes have only the values that were measured, and numbers stand in order."""
    by_place = measured.pivot(index=_RUN, columns="place", values="value")
    cells = pd.MultiIndex.from_tuples([points(suite)[k] for k in by_place], names=suite.param_names)
    values = by_place.set_axis(cells, axis=1)
    axes = {name: sorted(cells.unique(name)) for name in suite.param_names}
    for name, listed in zip(suite.param_names, suite.params, strict=True):
        if isinstance(listed[0], str):
            axes[name].sort(key=listed.index)

    # The tile and the first view are of the machine that has measured one cell most often.
    repeats = values.groupby("machine").count()
    machine = repeats.sum(axis=1)[repeats.max(axis=1) == repeats.max(axis=None)].idxmax()
    numeric = (name for name, axis in axes.items() if axis[1:] and not isinstance(axis[0], str))
    x_axis = next(numeric, None) if repeats.max(axis=None) == 1 else None
    own = values.xs(machine).dropna(axis=1, how="all")
    tile, opens_on = _over_an_axis(own, x_axis) if x_axis else _over_commits(own)

    benchmark = getattr(suite, method)
    return Graph(
        f"{prefix}.{method}",
        f"{suite.title}: {benchmark.pretty_name}" + (f", by {x_axis}" if x_axis else ""),
        benchmark.unit,
        "Each point is the median of its instances, on one machine.",
        values.reindex(columns=pd.MultiIndex.from_product(axes.values())),
        tile,
        {name: list(map(repr, axis)) for name, axis in axes.items()},
        opens_on,
    )


def _over_commits(values: pd.DataFrame) -> tuple[pd.Series, dict[str, list[str]]]:
    """The tile and the first view: a line for each size, at the cell that most commits have.

    The tile is the geometric mean of such cells. One of all would jump wherever the grid changes.
    """
    fullest = values.dropna(axis=1, thresh=values.count().max())
    tile = np.exp(np.log(fullest.dropna().clip(math.ulp(1))).mean(axis=1))
    first_cell = zip(values.columns.names, fullest.columns.tolist()[0], strict=True)
    opens_on = {f"p-{name}": [repr(value)] for name, value in first_cell}
    return tile, opens_on | {"p-size": list(map(repr, values.columns.unique("size")))}


def _over_an_axis(values: pd.DataFrame, x_axis: str) -> tuple[pd.Series, dict[str, list[str]]]:
    """The same where no cell has two commits: the first strategies, at the fullest other values."""
    cells = values.columns.to_frame(index=False).assign(value=values.max().to_numpy())
    opens_on = {"x-axis": [x_axis], "y-axis-scale": ["log"]}
    line = cells
    for name in values.columns.names:
        if name == "strategy":
            chosen = cells[name].unique()[:MOST_STRATEGIES].tolist()
        else:
            chosen = [cells[name].value_counts(sort=False).nlargest(1).index.item()]
        opens_on[f"p-{name}"] = list(map(repr, chosen))
        if name != x_axis:
            line = line[line[name] == chosen[0]]
    return line.sort_values(x_axis, ignore_index=True)["value"], opens_on
