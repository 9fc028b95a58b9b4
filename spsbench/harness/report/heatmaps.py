"""Heat maps: the gain of decoupling, the history, and a sweep."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ...output.figures import caption, literal, new_figure
from ..results.factors import PRECONDITIONED
from . import style
from .contents import Contents
from .formats import MARKS, NOT_SETTLED, factor_text

MAX_COMMITS = 20  # in the history's figure
_SWEPT = {
    "jaccard": ("Jaccard index", "cividis", ".2f"),
    "smooth_error": ("smooth error", "cividis_r", ".3f"),
    "iterations": ("iterations", "cividis_r", ".0f"),
}


def gain_figure(report: Contents) -> Figure | None:
    if (gains := report.factors.gains).empty:
        return None
    words = [
        factor_text(row.factor, row).replace(" ", "\n")
        + ("" if row.strategy == PRECONDITIONED else "\nplain")
        for row in gains.itertuples()
    ]
    grids = gains.assign(words=words).pivot(index="alpha2", columns="ratio")[::-1]
    figure = new_figure(5)
    axes = _factors(figure, grids["factor"], grids["words"], "RdBu")
    axes.set_yticklabels([f"{alpha2:g}" for alpha2 in grids.index], rotation=0)
    axes.set(xlabel="sampling ratio", ylabel="α2, the weight of smoothness")
    axes.set_title("How many times faster decoupling is than the better coupled method")
    return caption(
        figure,
        f"Plain NumPy at {gains['sides'].iloc[0]}, to a gap of 1e-6, with 95 % intervals.",
        "The better coupled method is the preconditioned one, except where it says plain.",
        f"{NOT_SETTLED} is {MARKS[NOT_SETTLED]}. The paper has ratio 0.3 and α2 = 0.5.",
        style.provenance(report.run),
    )


def history_figure(report: Contents) -> Figure | None:
    """A row for each line, and a column for each commit."""
    measured = report.history.sort_values("order")["commit"].unique()
    if not (commits := list(measured[-MAX_COMMITS:])):
        return None
    table = report.history[report.history["commit"].isin(commits)]
    arrows = np.select([table["step"] > 1, table["step"] < 1], ["▲", "▼"], "")
    table = table.assign(words=arrows + table["relative"].map("{:.2f}".format).replace("inf", "∞"))
    grids = table.pivot(index="line", columns="commit").loc[table["line"].unique()]
    figure = new_figure(2 + 0.27 * len(grids))
    axes = _factors(figure, grids["relative"][commits], grids["words"][commits], "RdBu_r")
    axes.set_xticklabels([commit[:7] for commit in commits], rotation=45, ha="right")
    axes.set_yticklabels(map(literal, grids.index), rotation=0)
    axes.set(xlabel="", ylabel="", title="Time over the anchor's, by commit; lower is better")
    return caption(
        figure,
        f"Each commit was raced against the anchor {', '.join(table['anchor'].str[:7].unique())},",
        "to the same accuracy. ▲ and ▼ mark a step of 10 % or more, and ∞ is unsolved.",
        "A blank was not measured on today's instances of its case.",
        f"history.csv has all {len(measured):,} commits, the intervals and the peak memory.",
    )


def sweep_figure(table: pd.DataFrame, note: str) -> Figure:
    """A row of panels for each ratio. A measure has one scale, on which light is good."""
    medians = table.groupby(["ratio", "alpha1", "alpha2"])[list(_SWEPT)].median().astype(float)
    ratios = medians.index.unique("ratio")
    figure = new_figure(0.8 + 3 * len(ratios))
    for ratio, row in zip(ratios, figure.subplots(len(ratios), 3, squeeze=False), strict=True):
        for axes, (column, (title, colours, digits)) in zip(row, _SWEPT.items(), strict=True):
            grid = medians.loc[ratio, column].unstack()[::-1]
            limits = {"vmin": medians[column].min(), "vmax": medians[column].max()}
            numbered = max(grid.shape) <= 7
            sns.heatmap(
                grid, cmap=colours, annot=numbered, cbar=not numbered, fmt=digits, ax=axes, **limits
            )
            axes.set(title=f"{title}, ratio {ratio:g}", xlabel="α2", ylabel="α1")
            axes.tick_params(axis="y", rotation=0)
    return caption(figure, note)


def _factors(figure: Figure, factors: pd.DataFrame, words: pd.DataFrame, colours: str) -> Axes:
    """White is 1. An endless factor has the colour of the largest."""
    factors = factors.astype(float)
    finite = factors.replace([0, np.inf], np.nan)
    most = np.nanmax([2, finite.max(axis=None), 1 / finite.min(axis=None)])
    options: Any = {"cmap": colours, "norm": LogNorm(1 / most, most), "cbar": False, "fmt": ""}
    options |= {"xticklabels": True, "yticklabels": True, "annot_kws": {"size": 8.5}}
    axes = sns.heatmap(factors.clip(1 / most, most), annot=words, ax=figure.subplots(), **options)
    axes.grid(False)
    for text in axes.texts:
        text.set_in_layout(False)  # measuring each of them would take most of the time
    return axes
