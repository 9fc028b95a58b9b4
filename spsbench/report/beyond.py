"""Figures of speed beyond the timing figure. Each is None if the run lacks its data."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from . import published, style
from .statistics import decoupling_factors, drift_corrected, solves
from .style import Look

_IMPLEMENTATIONS = {
    "Pyxu": Look("#0072B2", "o", "-"),
    "NumPy": Look("#56B4E9", "^", "-"),
    "published": Look("#555555", "s", ":"),
}


def claim_figure(run: pd.DataFrame) -> Figure | None:
    table = decoupling_factors(run).query("stop == 'step'")
    if table.empty:
        return None
    figure = style.new_figure(7)
    timed, corrected = figure.subplots(2, 3, sharey=True)
    _split(timed, table, "as timed")
    in_pairs = decoupling_factors(drift_corrected(run)).query("stop == 'step'")
    _split(corrected, in_pairs, "drift-corrected")
    style.legend(timed[1], _IMPLEMENTATIONS, loc="upper right", handlelength=3)
    return style.caption(
        figure,
        "At the paper's stop. Vertical bars are 95 % bootstrap intervals.",
        style.DRIFT_NOTE,
        style.instances(solves(run, "PaperStop", ratio=published.RATIO)),
        style.provenance(run),
    )


def _split(panels: Sequence[Axes], table: pd.DataFrame, label: str) -> None:
    for name, own in table.groupby("implementation"):
        for axes, column in zip(panels, ("factor", "iterations", "cost"), strict=True):
            axes.plot(own["size"], own[column], **style.line_options(_IMPLEMENTATIONS[name]))
        panels[0].vlines(own["size"], own["low"], own["high"], color=_IMPLEMENTATIONS[name].color)
    theirs = published.FACTORS[published.FACTORS.index.isin(table["size"])]
    panels[0].plot(theirs, **style.line_options(_IMPLEMENTATIONS["published"]))
    titles = f"The factor, {label}", "= iterations (the same on both)", "× cost of an iteration"
    for axes, title in zip(panels, titles, strict=True):
        style.size_axis(axes, table["size"])
        axes.set(title=title, yscale="log")
        axes.set_yticks(ticks := [1, 2, 5, 10, 20, 50], [f"{tick}×" for tick in ticks])
        axes.yaxis.set_minor_formatter(NullFormatter())
    panels[0].set_ylabel("coupled ÷ decoupled")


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
    hard, operators = solves(run, "HardRegimes"), solves(run, "Operators")
    rows = pd.concat([hard, operators])
    if rows.empty:
        return None
    figure, styles = style.new_figure(4.8), _styles(run, rows)
    left, right = figure.subplots(1, 2)
    _dots(left, hard, styles, "Hard regimes (ratio/α1)")
    _dots(right, operators, styles, "Other operators")
    style.legend(figure, styles, loc="outside upper center", ncols=len(styles))
    note = "Medians and interquartile bars. A strategy that cannot solve a case has no mark."
    return style.caption(figure, note, style.instances(rows), style.provenance(run))


def _dots(axes: Axes, rows: pd.DataFrame, styles: dict[str, Look], title: str) -> None:
    cases = rows.groupby(["size", "case"])
    for place, (_, case) in enumerate(cases):
        for name, seconds in case.groupby("strategy")["seconds"]:
            axes.hlines(place, *seconds.quantile([0.25, 0.75]), color=styles[name].color)
            axes.plot(seconds.median(), place, **style.line_options(styles[name]))
    style.say_if_empty(axes)
    axes.set_yticks(range(len(cases)), [f"{case}, {size}²" for (size, case), _ in cases])
    axes.set(title=title, xscale="log", xlabel="seconds to a gap of 1e-6")
    axes.invert_yaxis()


def _styles(run: pd.DataFrame, rows: pd.DataFrame) -> dict[str, Look]:
    shown = set(rows["strategy"])
    return {name: look for name, look in style.looks(run["strategy"]).items() if name in shown}
