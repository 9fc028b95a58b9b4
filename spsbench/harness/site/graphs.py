"""The graphs of our own classes: one for each line of the history, and one for each benchmark.

They are drawn from the records, so every release's results appear under today's classes.
"""

import html
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from asv.graph import Graph as AsvGraph

from ...cases.fourier import FOURIER
from ...output.atomic import write_text
from ..measuring.records import RUN, Status
from ..results import kinds
from ..results.asv_files import column_of
from ..results.comparison import quartiles
from ..results.history import comparable
from ..results.tidy import tidy
from ..results.traces import scaled_traces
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
    values: pd.DataFrame | pd.Series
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
            self._write_line(site, {"machine": machine}, rows.xs(machine).rename(revisions))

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
        return Graph(graph_of(line), line, unit, about, values, values[EVERYWHERE])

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
    for _, own in solves[solves["problem"] == FOURIER.name].groupby([*RUN, "size"]):
        timed = own.query("job == 'solve' and stop == 'gap'")
        scaled = scaled_traces(own[own["job"] == "trace"], timed)  # as in the report
        solves.loc[scaled.index, "trace"] = scaled["trace"]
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
    names, grid = list(suite.param_names), points(suite)
    rows = measured.join(pd.DataFrame(grid, columns=names), "place").sort_values("place")
    axes = {
        name: sorted(set(rows[name]), key=listed.index if isinstance(listed[0], str) else None)
        for name, listed in zip(names, suite.params, strict=True)
    }
    values = rows.pivot(index=_RUN, columns="place", values="value")
    places = {point: place for place, point in enumerate(grid)}

    # The tile and the first view are of the machine that has the most commits.
    machine = values.groupby("machine").size().idxmax()
    tile, opens_on = _first_view(rows[rows["machine"] == machine], names)
    x_axis = "".join(opens_on.get("x-axis", []))
    benchmark = getattr(suite, method)
    return Graph(
        f"{prefix}.{method}",
        f"{suite.title}: {benchmark.pretty_name}" + (f", by {x_axis}" if x_axis else ""),
        benchmark.unit,
        "Each point is the median of its instances, on one machine.",
        values.reindex(columns=[places[point] for point in product(*axes.values())]),
        tile,
        {name: list(map(repr, axis)) for name, axis in axes.items()},
        opens_on,
    )


def _first_view(rows: pd.DataFrame, names: list[str]) -> tuple[pd.Series, dict[str, list[str]]]:
    """The tile and the graph's first lines, through the cell that most commits have.

    Of several, it is the first with the most sizes.
    They run over commits if it has two. Else they run over the first parameter that varies.
    A mean of all cells would jump wherever the grid changes.
    """
    commonest = rows[rows["place"].isin(rows["place"].mode())]
    but_size = ["machine", *(name for name in names if name != "size")]
    sizes = commonest.groupby(but_size)["size"].transform("nunique")
    cell = rows[rows["place"] == commonest["place"].iloc[sizes.argmax()]]
    chosen = {name: cell[name].unique() for name in names}
    varying = [name for name in rows[names].select_dtypes("number") if rows[name].nunique() > 1]
    if len(cell) > 1 or not varying:
        tile, view = cell.set_index("commit")["value"], {}
        chosen["size"] = rows["size"].unique()
    else:
        x_axis = varying[0]
        line = rows.merge(cell[names].drop(columns=x_axis))
        tile = line.sort_values(x_axis, ignore_index=True)["value"]
        view = {"x-axis": [x_axis], "y-axis-scale": ["log"]}
        chosen[x_axis] = rows[x_axis].mode()[:1]  # for when the reader takes another axis
        chosen["strategy"] = rows["strategy"].unique()[:MOST_STRATEGIES]
    return tile, view | {f"p-{name}": list(map(repr, chosen[name].tolist())) for name in names}
