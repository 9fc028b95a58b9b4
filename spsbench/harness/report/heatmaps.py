"""Heat maps: the gain of decoupling, and a sweep."""

import pandas as pd
import seaborn as sns
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ...output.figures import caption, new_figure
from ..results.factors import PRECONDITIONED
from . import style
from .contents import Contents
from .formats import MARKS, NOT_SETTLED, factor_text

GAINS = 0.01, 100  # the ends of the colour scale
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
    axes = sns.heatmap(
        grids["factor"].astype(float).clip(*GAINS),
        annot=grids["words"],
        annot_kws={"size": 8.5},
        fmt="",
        cmap="RdBu",
        norm=LogNorm(*GAINS),
        cbar=False,
        ax=figure.subplots(),
    )
    axes.grid(False)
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
