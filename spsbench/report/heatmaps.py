"""A sweep's medians over seeds, as heat maps of α1 against α2."""

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from . import style

_PANELS = {
    "jaccard": ("Jaccard index", "cividis", ".2f"),
    "smooth_error": ("smooth error", "cividis_r", ".3f"),
    "iterations": ("iterations", "cividis_r", ".0f"),
}


def sweep_figure(table: pd.DataFrame, note: str) -> Figure:
    """A row of panels for each ratio. A measure has one scale, on which light is good."""
    medians = table.groupby(["ratio", "alpha1", "alpha2"])[list(_PANELS)].median().astype(float)
    ratios = medians.index.unique("ratio")
    figure = style.new_figure(0.8 + 3 * len(ratios))
    for ratio, row in zip(ratios, figure.subplots(len(ratios), 3, squeeze=False), strict=True):
        for axes, (column, (title, colours, digits)) in zip(row, _PANELS.items(), strict=True):
            grid = medians.loc[ratio, column].unstack()[::-1]
            limits = {"vmin": medians[column].min(), "vmax": medians[column].max()}
            numbered = max(grid.shape) <= 7
            sns.heatmap(
                grid, cmap=colours, annot=numbered, cbar=not numbered, fmt=digits, ax=axes, **limits
            )
            axes.set(title=f"{title}, ratio {ratio:g}", xlabel="α2", ylabel="α1")
            axes.tick_params(axis="y", rotation=0)
    return style.caption(figure, note)
