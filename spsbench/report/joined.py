"""The figures that set several runs side by side: races, and machines."""

import pandas as pd
from matplotlib.figure import Figure

from ..cases import published
from ..errors import InputError
from ..results.table import parameter_columns
from . import style
from .plotting import plot
from .statistics import FAST, IMPLEMENTATIONS

MAX_AXES = 3


def races_figure(races: pd.DataFrame) -> Figure | None:
    """The time against each axis that the races vary."""
    axes = [name for name in ("size", *parameter_columns(races)) if races[name].nunique() > 1]
    axes = axes[:MAX_AXES] or ["case" if races["case"].nunique() > 1 else "strategy"]
    figure = style.new_figure(4.6 * len(axes))
    try:
        for x, panel in zip(axes, figure.subplots(len(axes), squeeze=False).flat, strict=True):
            plot(races, x, ax=panel)
    except InputError:  # no solve ended, or there are too many lines to read
        return None
    return style.caption(figure, "Medians and interquartile ranges, set-up included.")


def machines_figure(runs: pd.DataFrame) -> Figure | None:
    """`runs` has one for each machine."""
    rows = runs[(runs["suite"] == "PaperStop") & (runs["ratio"] == published.RATIO)]
    rows = rows[rows["status"] == "ok"]
    chief = rows[rows["strategy"].isin([*IMPLEMENTATIONS["published"], FAST])]
    rows = chief if chief["machine"].nunique() == rows["machine"].nunique() else rows
    if rows["machine"].nunique() < 2:
        return None
    figure = style.new_figure(5)
    plot(rows, ax=figure.subplots())
    commits = rows.groupby("machine")["commit"].first()
    return style.caption(
        figure,
        f"Medians and interquartile bands at ratio {published.RATIO}.",
        *(f"{machine} ran {commit[:8]}." for machine, commit in commits.items()),
    )
