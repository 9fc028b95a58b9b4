"""How well the sources are recovered, over instances."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..cases import published
from . import style
from .statistics import FAST, solves
from .style import Look

LABELS = {
    "jaccard": "Jaccard index of the supports",
    "smooth_error": "relative error of the smooth part",
    "grain": "grain of the smooth part",
}
_LEVELS = [Look("#E69F00", "v", ":"), Look("#000000", "o", "-"), Look("#56B4E9", "^", "--")]


def quality_figure(run: pd.DataFrame) -> Figure | None:
    rows = solves(run, "EqualAccuracy", strategy=FAST).dropna(subset="jaccard")
    if rows.empty:
        return None
    figure = style.new_figure(4.6)
    levels = dict(zip((0.1, 0.3, 0.5), _LEVELS, strict=True))
    for axes, (column, theirs) in zip(
        figure.subplots(1, 2), published.QUALITY.items(), strict=True
    ):
        for shift, (ratio, look) in zip((0.85, 1, 1.18), levels.items(), strict=True):
            _distributions(axes, rows[rows["ratio"] == ratio], column, shift, look)
        axes.axhline(theirs, color="#D55E00", linestyle="-.")
        style.size_axis(axes, rows["size"])
        axes.set(ylabel=LABELS[column], ylim=(0, None))
    styles = {f"ratio {r}": look for r, look in levels.items() if (rows["ratio"] == r).any()}
    styles = {name: look._replace(linestyle="") for name, look in styles.items()}
    styles["the paper's one instance"] = Look("#D55E00", "", "-.")
    style.legend(figure, styles, loc="outside upper center", ncols=4)
    note = "A mark is an instance, solved to a gap of 1e-6; boxes span the quartiles."
    return style.caption(figure, note, style.instances(rows), style.provenance(run))


def grain_figure(run: pd.DataFrame) -> Figure | None:
    rows = solves(run, "Graininess").dropna(subset="grain")
    if rows.empty:
        return None
    figure = style.new_figure(4.2)
    levels = dict(zip((2, 1, 4), _LEVELS, strict=True))
    radii = sorted(set(rows["radius"]) & set(levels))
    for axes, column in zip(figure.subplots(1, 3), reversed(LABELS), strict=True):
        for radius in radii:
            style.quartile_line(
                axes, rows[rows["radius"] == radius], "size", column, levels[radius]
            )
        style.size_axis(axes, rows["size"])
        axes.set(ylabel=LABELS[column], ylim=(0, None))
    styles = {f"Laplacian of radius {radius}": levels[radius] for radius in radii}
    style.legend(figure, styles, loc="outside upper center", ncols=3, handlelength=3)
    note = "Medians and interquartile bands, at a gap of 1e-6. Radius 1 is the paper's."
    return style.caption(figure, note, style.instances(rows), style.provenance(run))


def _distributions(axes: Axes, rows: pd.DataFrame, column: str, shift: float, look: Look) -> None:
    """By hand, as seaborn's boxes do not dodge on a logarithmic axis."""
    for size, values in rows.groupby("size")[column]:
        place, (low, middle, high) = shift * size, values.quantile([0.25, 0.5, 0.75])
        sides = place / 1.065, place * 1.065
        axes.fill_between(sides, low, high, color=look.color, alpha=0.25, linewidth=0)
        axes.hlines(middle, *sides, color=look.color, linewidth=2)
        axes.scatter(
            [place] * len(values), values, 12, look.color, marker=look.marker, linewidths=0
        )
