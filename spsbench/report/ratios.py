"""The figures of the sampling ratio: what it does to the times, and to the gain of decoupling."""

import pandas as pd
import seaborn as sns
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..cases import published
from . import style
from .plotting import plot
from .statistics import (
    FAST,
    IMPLEMENTATION_NAMES,
    IMPLEMENTATIONS,
    PRECONDITIONED,
    all_factors,
    gains,
    solves,
)
from .timing import look_of_pair


def ratio_figure(run: pd.DataFrame) -> Figure | None:
    """At the largest size at which most strategies met the other ratios."""
    rows = solves(run, "PaperStop")
    rows = rows[rows["strategy"].isin({FAST}.union(*IMPLEMENTATIONS.values()))]
    rows = rows[rows.groupby(["size", "strategy"])["ratio"].transform("nunique") > 1]
    if rows.empty:
        return None
    size = rows.groupby("size")["strategy"].nunique()[::-1].idxmax()
    rows, figure = rows[rows["size"] == size], style.new_figure(5)
    times, factors = figure.subplots(1, 2, sharex=True)
    plot(rows, "ratio", ax=times).set_ylabel("seconds to the paper's stop, set-up included")
    table = all_factors(run).query("stop == 'step' and size == @size").sort_values("ratio")
    table = table[table.groupby("implementation")["ratio"].transform("nunique") > 1]
    for name, own in table.groupby("implementation"):
        factors.plot(own["ratio"], own["factor"], **style.line_options(look_of_pair(name)))
        factors.vlines(own["ratio"], own["low"], own["high"], color=look_of_pair(name).color)
    factors.axhline(1, color=".6", linewidth=0.8)
    factors.set(xlabel="sampling ratio", ylabel="coupled ÷ decoupled", yscale="log")
    style.plain_log_axis(factors, factors.yaxis)
    names = {IMPLEMENTATION_NAMES[name]: look_of_pair(name) for name in table["implementation"]}
    style.legend(factors, names, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    return style.caption(
        figure,
        f"At {size}². Left: medians and interquartile bands, with the median duality gap reached.",
        f"Right: paired factors with 95 % intervals. The paper's ratio is {published.RATIO}.",
        style.instances(rows),
        style.provenance(run),
    )


def gain_figure(run: pd.DataFrame) -> Figure | None:
    if (table := gains(run)).empty:
        return None
    table = table[table["size"] == table["size"].max()]
    words = [
        f"{'≥ ' if row.unsolved else ''}{row.factor:.1f}×"
        + ("" if row.coupled == PRECONDITIONED else " *")
        + (f"\n{row.low:.1f}–{row.high:.1f}" if row.low > 0 else "")
        for row in table.itertuples()
    ]
    grids = table.assign(words=words).pivot(index="alpha2", columns="ratio")[::-1]
    figure, most = style.new_figure(5), max(table["factor"].max(), 2)
    axes = figure.subplots()
    colours = {"cmap": "RdBu", "norm": LogNorm(1 / most, most), "cbar": False}
    sns.heatmap(grids["factor"].astype(float), annot=grids["words"], fmt="", ax=axes, **colours)
    axes.set_yticklabels([f"{alpha2:g}" for alpha2 in grids.index], rotation=0)
    axes.set(xlabel="sampling ratio", ylabel="α2, the weight of smoothness")
    axes.set_title("How many times faster decoupling is than the better coupled method")
    return style.caption(
        figure,
        f"Plain NumPy at {table['size'].iloc[0]}², to a gap of 1e-6, with 95 % intervals.",
        "The better coupled method is the preconditioned one, except at *. With ≥, an instance met",
        "its time limit. The paper has ratio 0.3 and α2 = 0.5.",
        style.provenance(run),
    )
