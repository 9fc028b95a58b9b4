"""The one way to draw a measure against an axis, for the report and for the user's own paper."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..errors import InputError
from ..results.table import among
from . import style
from .curves import COSTS, curves, is_convergence, shown
from .style import Look

WIDTHS = 1, 50  # inches
COLUMN = 5  # inches, below which Matplotlib's own font size is too large
_DASHES = ["-", "--", ":", "-.", *((0, (5, 1.5, *(1, 1.5) * dots)) for dots in range(2, 8))]
_NAMES = {
    "ratio": "sampling ratio",
    "alpha1": "α1",
    "alpha2": "α2",
    "gap": "relative duality gap",
    "sparse_error": "relative error of the sparse part",
    "smooth_error": "relative error of the smooth part",
}


def plot(
    rows: Any,
    x: str = "size",
    y: str = "seconds",
    *,
    against: Any = None,
    ax: Axes | None = None,
    width: float | None = None,
    labels: Mapping[str, str] | None = None,
    looks: Mapping[str, Look] | None = None,
) -> Axes:
    """Draw the column `y` against `x`, as a median in its interquartile band, in the user's style.

    Each strategy has a line for each case, setting and machine. With `against`, it shows the paired
    factor over that strategy, in its 95 % interval. x="seconds" with y="gap" draws when each gap
    was reached. `width` is in inches, and `labels` gives strategies and settings other names.
    """
    rows = shown(rows, x, y)
    points = curves(rows, x, y, against)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=size_for(width), layout="constrained").subplots()
    places = _places(points)
    if places:
        points["x"] = points["x"].map(places) + _dodged(points)
    key = _draw(ax, points, is_convergence(x, y), bool(places), looks)
    if is_convergence(x, y):
        ax.set(xscale="log", yscale="log", ylabel=_NAMES["gap"], xlabel="seconds in solve")
        style.plain_log_axis(ax)
    else:
        _x_axis(ax, points, x, [_named(name, labels) for name in places])
        _y_axis(ax, points, y, _aim(rows))
    if against is not None:
        unit = _named(among(rows["strategy"], against), labels)
        (ax.axvline if is_convergence(x, y) else ax.axhline)(1, color=".6", linewidth=0.8, zorder=0)
        words = f"{'time' if 'seconds' in (x, y) else y} ÷ that of {unit}"
        (ax.set_xlabel if is_convergence(x, y) else ax.set_ylabel)(words)
    gaps = _gaps(points) if set(rows["stop"]) == {"step"} and y in COSTS else {}
    names = [_named(name, labels) + gaps.get(name, "") for name in key]
    _fit(ax, list(key.values()), names)
    figure = ax.figure.figure  # the root of any subfigure
    vars(figure)["savefig"] = functools.partial(_save_without_type_3, figure)
    return ax


def size_for(width: float | None) -> tuple[float, float] | None:
    if width is not None and not WIDTHS[0] <= width <= WIDTHS[1]:
        raise InputError("a figure is {} to {} inches wide, got {}".format(*WIDTHS, width))
    return None if width is None else (width, width * (0.8 if width < COLUMN else 0.6))


def _save_without_type_3(figure: Figure, *arguments: Any, **options: Any) -> None:
    """Many publishers refuse the fonts that Matplotlib embeds by default."""
    with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        type(figure).savefig(figure, *arguments, **options)


def _draw(
    ax: Axes, points: pd.DataFrame, sideways: bool, apart: bool, looks: Mapping[str, Look] | None
) -> dict[str, Line2D]:
    """Returns the legend. A strategy has a colour and a setting a dash, if both vary."""
    strategies, settings = (list(points[name].unique()) for name in ("strategy", "setting"))
    by_setting = len(strategies) == 1 < len(settings)
    looks = _looks(settings if by_setting else strategies, looks)
    dashes = dict(zip(settings, itertools.cycle(_DASHES)))
    both = len(settings) > 1 and not by_setting
    marks = dict(zip(settings, itertools.cycle(style.MARKERS))) if both and apart else {}
    for (strategy, setting), line in points.groupby(["strategy", "setting"], sort=False):
        look = looks[setting if by_setting else strategy]
        look = look._replace(marker=marks.get(setting, look.marker))
        look = look._replace(linestyle="" if apart else dashes[setting] if both else look.linestyle)
        label = style.literal(", ".join(filter(None, (strategy, setting))))
        values = line[["x", "middle", "low", "high"]].astype(float).replace(np.inf, np.nan)
        at, middle, low, high = values.to_numpy().T
        if np.isnan(at).all():  # it has no such parameter
            ax.axhline(middle[0], color=look.color, linestyle=look.linestyle or "-", label=label)
            continue
        ax.plot(*((middle, at) if sideways else (at, middle)), label=label, **_options(ax, look))
        if apart or len(at) == 1:
            (ax.hlines if sideways else ax.vlines)(at, low, high, color=look.color)
        else:
            fill = ax.fill_betweenx if sideways else ax.fill_between
            fill(at, low, np.fmax(high, middle), color=look.color, alpha=0.2, linewidth=0)
    key = {name: look._replace(linestyle="-") if both else look for name, look in looks.items()}
    if both:
        key |= {name: Look(".4", marks.get(name, ""), dashes[name]) for name in settings}
    key = {name: look._replace(linestyle="") if apart else look for name, look in key.items()}
    return {name: Line2D([], [], **_options(ax, look)) for name, look in key.items() if name}


def _looks(names: list[str], given: Mapping[str, Look] | None) -> dict[str, Look]:
    """Ours, unless the user has a cycle of styles."""
    ours = {"": Look("#0072B2", "o", "-"), **style.looks(names), **(given or {})}
    if (cycle := mpl.rcParams["axes.prop_cycle"]) == mpl.rcParamsDefault["axes.prop_cycle"]:
        return {name: ours[name] for name in names}
    return {
        name: ours[name]._replace(**{key: own[key] for key in Look._fields if key in own})
        for name, own in zip(names, itertools.cycle(cycle))
    }


def _options(ax: Axes, look: Look) -> dict[str, Any]:
    size = _scaled(ax, "lines.markersize", 0.6) * (1.7 if look.marker == "*" else 1)
    sizes = {"markersize": size, "linewidth": _scaled(ax, "lines.linewidth", 0.75)}
    return look._asdict() | sizes | {"markeredgewidth": 0}


def _scaled(ax: Axes, setting: Any, share: float) -> Any:
    """The user's setting. Where they have none, a narrow figure gets that share of the default."""
    is_narrow = ax.figure.figure.get_figwidth() < COLUMN
    is_default = mpl.rcParams[setting] == mpl.rcParamsDefault[setting]
    return mpl.rcParams[setting] * (share if is_narrow and is_default else 1)


def _places(points: pd.DataFrame) -> dict[Any, int]:
    """Of the values of an axis that are no numbers."""
    values = points["x"].dropna().infer_objects()
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return {}
    return {value: place for place, value in enumerate(values.unique())}


def _dodged(points: pd.DataFrame) -> pd.Series:
    lines = points.groupby(["strategy", "setting"], sort=False)
    return 0.6 * (lines.ngroup() - (len(lines) - 1) / 2) / len(lines)


def _x_axis(ax: Axes, points: pd.DataFrame, x: str, names: list[str]) -> None:
    ax.set_xlabel(style.literal(_NAMES.get(x, x)))
    if names:
        ax.set_xticks(range(len(names)), names, rotation=30, ha="right", rotation_mode="anchor")
        return
    values = sorted(points["x"].dropna().unique())
    if values[0] > 0 and (x == "size" or values[-1] >= 8 * values[0]):
        ax.set_xscale("log")
    if len(values) <= 8:
        ax.set_xticks(values, [f"{value:.4g}" for value in values])
        ax.set_xticks([], minor=True)


def _y_axis(ax: Axes, points: pd.DataFrame, y: str, aim: str) -> None:
    ax.set_ylabel(style.literal(f"{y}{aim}" if y in COSTS else _NAMES.get(y, y)))
    values = points["middle"][np.isfinite(points["middle"].astype(float))]
    if values.min() > 0 and (y in COSTS or values.max() > 10 * values.min()):
        ax.set_yscale("log")
        if values.min() > 1e-4:
            style.plain_log_axis(ax, ax.yaxis)


def _aim(rows: pd.DataFrame) -> str:
    if set(rows["stop"]) == {"step"}:
        return " to a small step"
    gaps = rows["target_gap"].unique()
    if len(gaps) == 1 and gaps[0] > 0:
        return f" to a gap of {gaps[0]:.0e}".replace("e-0", "e-")
    return ""


def _gaps(points: pd.DataFrame) -> dict[str, str]:
    """The step rule promises no accuracy, so the legend gives that which was reached."""
    gaps = points.dropna(subset="gap").groupby("strategy")["gap"].median()
    return {str(name): f", gap {gap:.0e}" for name, gap in gaps.items()}


def _named(name: Any, labels: Mapping[str, str] | None) -> str:
    """A user's own label may be a formula."""
    return (labels or {}).get(name) or style.literal(str(name))


def _fit(ax: Axes, handles: list[Line2D], names: list[str]) -> None:
    """Sizes the text. Unless the user's style places it, the legend stands above the lines."""
    size = _scaled(ax, "font.size", 0.8)
    if smaller := size != mpl.rcParams["font.size"]:
        for axis, ticks in (ax.xaxis, "xtick.labelsize"), (ax.yaxis, "ytick.labelsize"):
            if mpl.rcParams["axes.labelsize"] == "medium":
                axis.label.set_fontsize(size)
            if mpl.rcParams[ticks] == "medium":  # type: ignore[index]
                axis.set_tick_params(which="both", labelsize=size)
    if not handles:
        return
    options: dict[str, Any] = {}
    if smaller and mpl.rcParams["legend.fontsize"] == "medium":
        options["fontsize"] = size = size - 1
    if mpl.rcParams["legend.loc"] == "best":
        inches = ax.get_position().width * ax.figure.figure.get_figwidth()
        across = max(int(72 * inches / (size * (4.5 + 0.55 * max(map(len, names))))), 1)
        options |= {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": across}
        options |= {"frameon": False, "borderaxespad": 0, "columnspacing": 1.2, "labelspacing": 0.3}
    ax.legend(handles, names, **options)
