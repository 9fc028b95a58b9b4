"""Figures of speed beyond the timing figure. Each is None if the run lacks its data."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..cases import published
from ..results.table import sides
from . import style
from .plotting import plot
from .statistics import solves
from .style import Look


def convergence_figure(run: pd.DataFrame) -> Figure | None:
    rows = solves(run, "Convergence")
    if rows.empty:
        return None
    rows = rows[rows["size"] == rows["size"].max()]
    figure, styles = style.new_figure(4.6), _styles(run, rows)
    axes = style.without_legend(plot(rows, "seconds", "gap", ax=figure.subplots(), looks=styles))
    axes.set_title(f"Gap against time at {rows['size'].iloc[0]}²")
    style.legend(figure, styles, loc="outside right upper", handlelength=3)
    note = "Medians and quartiles of the time at which each gap was first reached."
    return style.caption(figure, note, style.instances(rows), style.provenance(run))


def cost_figure(run: pd.DataFrame) -> Figure | None:
    rows = pd.concat([solves(run, "EqualAccuracy"), solves(run, "LargeImage")])
    if rows.empty:
        return None
    figure, styles = style.new_figure(4.8), _styles(run, rows)
    pair = rows.groupby(["size", "ratio", "strategy"])["fft_pair"].transform("median")
    rows = rows.assign(pairs=rows["seconds"] / pair, suite="").dropna(subset="pairs")
    if rows.empty:
        return None
    size = rows.groupby("size")["ratio"].nunique()[::-1].idxmax()
    panels = {
        "size": (
            rows[rows["ratio"] == published.RATIO],
            f"Growth with size, at ratio {published.RATIO}",
        ),
        "ratio": (rows[rows["size"] == size], f"Effect of the sampling ratio, at {size}²"),
    }
    panels = {x: panel for x, panel in panels.items() if panel[0][x].nunique() > 1}
    if not panels:
        return None
    for x, axes in zip(
        panels, figure.subplots(1, len(panels), sharey=True, squeeze=False).flat, strict=True
    ):
        style.without_legend(plot(panels[x][0], x, "pairs", ax=axes, looks=styles))
        axes.set(title=panels[x][1], ylabel="cost in FFT pairs", yscale="log")
    style.legend(figure, styles, loc="outside right upper", handlelength=3)
    note = "To a gap of 1e-6: medians and interquartile bands. A flat line grows as the FFT does."
    return style.caption(figure, note, style.instances(rows), style.provenance(run))


def regimes_figure(run: pd.DataFrame) -> Figure | None:
    suites = {"HardRegimes": "Hard regimes", "Operators": "Other operators"}
    rows = pd.concat([solves(run, suite) for suite in suites])
    if rows.empty:
        return None
    figure, styles = style.new_figure(5.6), _styles(run, rows)
    suites = {suite: title for suite, title in suites.items() if suite in set(rows["suite"])}
    panels = figure.subplots(1, len(suites), squeeze=False).flat
    for axes, (suite, title) in zip(panels, suites.items(), strict=True):
        _dots(axes, solves(run, suite), styles, title)
    style.legend(figure, styles, loc="outside upper center", ncols=6)
    note = "Medians and interquartile bars of the solved instances. The ranking has the unsolved."
    return style.caption(figure, note, style.instances(rows), style.provenance(run))


def real_figure(run: pd.DataFrame) -> Figure | None:
    rows = solves(run, "RealMeasurements")
    if rows.empty:
        return None
    figure, styles = style.new_figure(4.4), _styles(run, rows)
    axes = figure.subplots()
    _dots(axes, rows, styles, "Off the grid, weighted and masked", ["case", "size"])
    style.legend(figure, styles, loc="outside right upper", handlelength=3)
    note = "Medians and interquartile bars of the solved instances, set-up included."
    return style.caption(figure, note, style.instances(rows), style.provenance(run))


def _dots(
    axes: Axes,
    rows: pd.DataFrame,
    styles: dict[str, Look],
    title: str,
    order: Sequence[str] = ("size", "case"),
) -> None:
    cases = rows.groupby(list(order))
    for place, (_, case) in enumerate(cases):
        for name, seconds in case.groupby("strategy")["seconds"]:
            axes.hlines(place, *seconds.quantile([0.25, 0.75]), color=styles[name].color)
            axes.plot(seconds.median(), place, **style.line_options(styles[name]))
    axes.set_yticks(
        range(len(cases)),
        [style.literal(f"{case['case'].iloc[0]}, {sides(case)}") for _, case in cases],
    )
    axes.set(title=title, xscale="log", xlabel="seconds to a gap of 1e-6")
    axes.invert_yaxis()


def _styles(run: pd.DataFrame, rows: pd.DataFrame) -> dict[str, Look]:
    shown = set(rows["strategy"])
    return {name: look for name, look in style.looks(run["strategy"]).items() if name in shown}
