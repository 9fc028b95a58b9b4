"""Figures of speed beyond the timing figure. Each is None if the run lacks its data."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import published, style
from .statistics import solves
from .style import Look


def convergence_figure(run: pd.DataFrame) -> Figure | None:
    rows = solves(run, "Convergence")
    if rows.empty:
        return None
    rows = rows[rows["size"] == rows["size"].max()]
    figure, styles = style.new_figure(4.6), _styles(run, rows)
    axes = figure.subplots()
    for name, look in styles.items():
        seconds = rows[rows["strategy"] == name].groupby("target_gap")["seconds"].median()
        axes.plot(seconds, seconds.index, **style.line_options(look))
    axes.set(xscale="log", yscale="log", xlabel="seconds in solve", ylabel="relative duality gap")
    axes.set_title(f"Gap against time at {rows['size'].iloc[0]}²")
    style.legend(figure, styles, loc="outside right upper", handlelength=3)
    note = "The median time at which each gap was first reached, less the cost of recording it."
    return style.caption(figure, note, style.instances(rows), style.provenance(run))


def cost_figure(run: pd.DataFrame) -> Figure | None:
    rows = pd.concat([solves(run, "EqualAccuracy"), solves(run, "LargeImage")])
    if rows.empty:
        return None
    figure, styles = style.new_figure(4.8), _styles(run, rows)
    growth, sampling = figure.subplots(1, 2, sharey=True)
    pair = rows.groupby(["size", "ratio", "strategy"])["fft_pair"].transform("median")
    rows = rows.assign(pairs=rows["seconds"] / pair)
    style.quartile_lines(growth, rows[rows["ratio"] == published.RATIO], "size", "pairs", styles)
    style.size_axis(growth, rows["size"])
    growth.set(title=f"Growth with size, at ratio {published.RATIO}", ylabel="cost in FFT pairs")
    size = rows.groupby("size")["ratio"].nunique()[::-1].idxmax()
    style.quartile_lines(sampling, rows[rows["size"] == size], "ratio", "pairs", styles)
    sampling.set(title=f"Effect of the sampling ratio, at {size}²", xlabel="sampling ratio")
    sampling.set(xticks=rows["ratio"].unique(), yscale="log")
    style.legend(figure, styles, loc="outside right upper", handlelength=3)
    note = "To a gap of 1e-6: medians and interquartile bands. A flat line grows as the FFT does."
    return style.caption(figure, note, style.instances(rows), style.provenance(run))


def regimes_figure(run: pd.DataFrame) -> Figure | None:
    suites = {"HardRegimes": "Hard regimes (ratio/α1)", "Operators": "Other operators"}
    rows = pd.concat([solves(run, suite) for suite in suites])
    if rows.empty:
        return None
    figure, styles = style.new_figure(5.6), _styles(run, rows)
    for axes, (suite, title) in zip(figure.subplots(1, 2), suites.items(), strict=True):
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
    style.say_if_empty(axes)
    axes.set_yticks(
        range(len(cases)),
        [style.literal("{case}, {size}²".format(**case.iloc[0])) for _, case in cases],
    )
    axes.set(title=title, xscale="log", xlabel="seconds to a gap of 1e-6")
    axes.invert_yaxis()


def _styles(run: pd.DataFrame, rows: pd.DataFrame) -> dict[str, Look]:
    shown = set(rows["strategy"])
    return {name: look for name, look in style.looks(run["strategy"]).items() if name in shown}
