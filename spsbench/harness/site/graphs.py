"""The site's graphs: one for each line of the history, and one for each other measure.

They are written as the data files that ASV's page loads.
"""

import html
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...output.atomic import write_text
from ..measuring.records import Status
from ..results.asv_files import column_of
from ..results.comparison import quartiles
from ..results.history import comparable
from ..results.tidy import tidy
from ..suites import placed_in, points, suites

EVERYWHERE = "any-machine"  # ratios to the anchor compare across machines
PEAK_MEMORY = "peak memory"
_RUN = ["machine", "commit"]
_POINT = [*_RUN, "place"]
_IS_DRAWN = re.compile("time_|track_")
_NOT_IN_A_FILE_NAME = re.compile(r'[<>:"/\\^|?*\x00-\x1f]')  # as in ASV's script


@dataclass(frozen=True)
class Graph:
    """`values` has a row for each machine and commit, and a column for each point of the `axes`."""

    name: str
    title: str
    unit: str
    about: str
    values: pd.DataFrame
    axes: dict[str, list[str]] = field(default_factory=dict)  # each value as its `repr`
    opens_on: dict[str, list[str]] = field(default_factory=dict)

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

    @cached_property
    def thumbnail(self) -> pd.Series:
        """By commit: the geometric mean of the cells that most commits have, on one machine.

        A mean of every cell would jump wherever the grid changes.
        """
        machine = self.values.groupby("machine").size().idxmax()
        values = self.values.loc[machine]
        values = values.dropna(axis=1, thresh=values.count().max()).dropna()
        return np.exp(np.log(values.clip(math.ulp(1))).mean(axis=1))

    def write(self, site: Path, revisions: dict[str, int]) -> None:
        """`revisions` has the place of each commit along the axis. What is unsolved is null."""
        folders = {"summary": self.thumbnail}
        for machine, rows in self.values.groupby("machine"):
            own = rows if self.axes else rows.squeeze(axis=1)
            folders[f"machine-{machine}"] = own.loc[machine]
        for folder, by_commit in folders.items():
            values = np.where(np.isfinite(by_commit), by_commit, np.array(None)).tolist()
            placed = sorted(zip(map(revisions.get, by_commit.index), values, strict=True))
            file = Path(site, "graphs", _NOT_IN_A_FILE_NAME.sub("_", folder), f"{self.name}.json")
            write_text(file, json.dumps(placed))


def graph_of(line: str) -> str:
    """The name that a line of the history has as one of the site's benchmarks."""
    return "history." + "_".join(re.findall(r"[a-zA-Z0-9]+", line))


def graphs_of(results: pd.DataFrame, history: pd.DataFrame, cases: dict[str, str]) -> list[Graph]:
    """A graph needs two commits, unless none has them. `cases` has a sentence on each."""
    graphs = [*_of_history(history, cases), *_of_suites(results)]
    return [graph for graph in graphs if len(graph.thumbnail) > 1] or graphs


def _of_history(history: pd.DataFrame, cases: dict[str, str]) -> Iterator[Graph]:
    ratios = history.assign(machine=EVERYWHERE).set_index(_RUN)
    for line, rows in ratios.groupby("line", sort=False):
        about = cases.get(rows["case"].iloc[0], "")
        yield Graph(graph_of(line), line, "× the anchor's time", about, rows[["relative"]])
    peaks = ratios.groupby(_RUN)[["memory"]].max().dropna()
    if len(peaks):
        about = "At each commit, the solve whose peak has grown the most."
        yield Graph(graph_of(PEAK_MEMORY), PEAK_MEMORY, "× the anchor's peak", about, peaks)


def _of_suites(results: pd.DataFrame) -> Iterator[Graph]:
    rows = comparable(results[(results["side"] == "") & ~results["raced"]])
    if rows.empty:
        return
    solves = tidy(rows.drop(columns="order"))  # of every run
    for prefix, suite in suites().items():
        rows = placed_in(suite, solves)
        rows["cell"] = rows.groupby([*_POINT, "environment", "solver"]).ngroup()
        # Runs are never pooled, so of a commit's environments, the one with most solves stands.
        counts = rows[rows["status"] == Status.OK].value_counts([*_POINT, "cell"])
        cells = counts.reset_index().drop_duplicates(_POINT).set_index("cell")
        for method in filter(_IS_DRAWN.match, dir(suite)):
            medians = quartiles(rows, column_of(method))["median"]
            measured = cells.assign(value=medians[medians < math.inf]).dropna()
            if len(measured):
                yield _of_a_benchmark(suite, prefix, method, measured)


def _of_a_benchmark(suite: Any, prefix: str, method: str, measured: pd.DataFrame) -> Graph:
    """Its axes have only the values that were measured, and numbers stand in order.

    It opens with a line for each size, at the point that most commits have. Among equals, the
    class lists the paper's first.
    """
    values = measured.pivot(index=_RUN, columns="place", values="value")
    grid = points(suite)
    fullest = grid[values.count().idxmax()]
    axes, opens_on, places = {}, {}, np.arange(len(grid)).reshape(list(map(len, suite.params)))
    for number, (name, listed) in enumerate(zip(suite.param_names, suite.params, strict=True)):
        used = {grid[place][number] for place in values}
        shown = sorted(used, key=listed.index if isinstance(listed[0], str) else None)
        places = places.take(list(map(listed.index, shown)), axis=number)
        axes[name] = list(map(repr, shown))
        opens_on[f"p-{name}"] = [repr(fullest[number])] if number else axes[name]
    benchmark = getattr(suite, method)
    title = f"{suite.title}: {benchmark.pretty_name}"
    about = "Each point is the median of its instances, on one machine."
    values = values.reindex(columns=places.flat)
    return Graph(f"{prefix}.{method}", title, benchmark.unit, about, values, axes, opens_on)
