"""The one way to draw a measure against an axis, for the report and for the user's own paper."""

import math
from collections.abc import Iterable, Mapping
from itertools import cycle, product
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from ...errors import InputError
from ...output.figures import literal
from ...variants import NONE, CaseOrStrategy
from ..results.comparison import COSTS
from ..results.table import among
from ..results.tidy import Solves, tidy
from . import style
from .curves import BAND, LINE, SOLVED, as_word, curves, is_convergence, shown
from .formats import accuracy
from .style import Look

Options = dict[str, Any]  # of a Matplotlib line
WIDTHS = 1, 50  # inches
_NARROW: Any = {"font.size": 8, "lines.markersize": 3.6, "lines.linewidth": 1.1}
MAX_MARKERS = 8  # on a line
_DASHES = ["-", "--", ":", "-.", *((0, (5, 1.5, *(1, 1.5) * dots)) for dots in range(2, 8))]
_WORDS = {
    "size": "image side (pixels)",
    "ratio": "sampling ratio",
    "radius": "radius of the Laplacian",
    "alpha1": "α1",
    "alpha2": "α2",
    "gap": "relative duality gap",
    "target_gap": "duality gap asked for",
    "tol": "tolerance",
    "jaccard": "Jaccard index of the supports",
    "sparse_error": "relative error of the sparse part",
    "smooth_error": "relative error of the smooth part",
    "grain": "grain of the smooth part",
    "fft_pair": "seconds for an FFT pair",
    "peak_bytes": "peak memory (bytes)",
    "peak_images": "peak memory (float64 images)",
    "problem_seconds": "seconds of set-up",
    "relative": "time ÷ the best on that instance",
    "solved": "share of instances solved",
}


class PaperFigure(Figure):
    """Saved without Type 3 fonts, which Matplotlib embeds by default and many publishers refuse."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)


def plot(
    rows: Solves,
    x: str = "size",
    y: str = "seconds",
    *,
    against: CaseOrStrategy | None = None,
    gap: float | None = None,
    ax: Axes | None = None,
    width: float | None = None,
    labels: Mapping[str, str] | None = None,
    looks: Mapping[str, Look] | None = None,
) -> Axes:
    """Draw one measure against an axis, as medians in interquartile bands, in your own style.

    Each strategy has a line for each case, setting, tolerance and machine. An unsolved instance
    took for ever, so a point is missing if half of its instances are unsolved.

    Parameters
    ----------
    rows : pandas.DataFrame, path, or list of paths
        The rows of `race`, of `read_results` or of a race's samples.csv; or folders of results.
    x : str
        ``"size"``, ``"case"``, ``"strategy"``, or a parameter of a case or a strategy.
    y : str
        Any column of numbers. ``"gap"`` against ``"seconds"`` or ``"iterations"`` is a convergence
        curve. ``"solved"`` against ``"relative"`` is a performance profile, and against
        ``"seconds"`` the share of the instances solved in that time.
    against : str, callable or an entry of `vary`, optional
        Draw the factor over this strategy, in its 95 % interval.
    gap : float, optional
        Draw the cost of reaching this gap, in place of the race's own.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure, whose PDF has no Type 3 font.
    width : float, optional
        Of that new figure, in inches. A paper's column is about 3.4.
    labels : dict, optional
        Other names for strategies and settings. They may be formulas.
    looks : dict, optional
        By strategy, its colour, marker and line style, such as ``("red", "o", "--")``.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If a column or `against` is unknown, or there would be no point, or over 60 lines.

    Examples
    --------
    >>> import spsbench as sb
    >>> rows = sb.race("fourier", "decoupled-apgd", sizes=[12, 16], instances=2, trace=False)
    >>> sb.plot(rows, width=3.4).get_ylabel()
    'seconds to a gap of 1e-6'
    """
    rows = shown(tidy(rows), x, y, gap)
    unit = "" if against is None else among(rows["strategy"], against)
    points = curves(rows, x, y, unit)
    if ax is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size_for(width), layout="constrained", FigureClass=PaperFigure)
        ax = figure.subplots()
    names = _names_on_the_axis(points)
    if names:
        points["place"] = points["place"].map(names.index, na_action="ignore") + _dodged(points)
    is_sideways = is_convergence(x, y) and (x == "seconds" or bool(unit))  # bands lie along x
    shared: Options = {"markeredgewidth": 0}
    if is_apart := bool(names) or not points.duplicated(LINE).any():
        shared["linestyle"] = ""
    if y == SOLVED:  # many of its points may lie at 1
        shared |= {"drawstyle": "steps-post", "markevery": (0.1, 0.2)}
    notes = _notes(points, shows_gaps="step" in set(rows["stop"]) and y in COSTS)
    line_looks, legend = _line_looks(points, looks, is_apart)
    alpha = min(0.2, 1 / len(line_looks))
    with mpl.rc_context(smaller := _narrow_style(ax)):
        for name, line in points.groupby(LINE, sort=False):
            label = literal(", ".join(filter(None, name)))
            _draw_line(ax, line, line_looks[name] | shared | {"label": label}, is_sideways, alpha)
        if legend:
            handles = [Line2D([], [], **look | shared) for look in legend.values()]
            _legend(ax, handles, [_named(name, labels) + notes.get(name, "") for name in legend])
        if "font.size" in smaller:
            _resize_text(ax)
    ax.set(xlabel=_in_words(x), ylabel=_in_words(y) + (_aim(rows) if y in COSTS else ""))
    if unit:  # before the ticks are chosen, as the line widens the axis
        measure, axis, rule = (
            (x, ax.xaxis, ax.axvline) if is_sideways else (y, ax.yaxis, ax.axhline)
        )
        rule(1, color=".6", linewidth=0.8, zorder=0)
        words = "time" if measure == "seconds" else _in_words(measure)
        axis.set_label_text(words + literal(" ÷ that of ") + _named(unit, labels))
    if is_convergence(x, y) or y == SOLVED:
        _axes_of_a_course(ax, points, x, y)
    else:
        _x_axis(ax, points, x, [_named(name, labels) for name in names])
        _y_axis(ax, points, y)
    return ax


def size_for(width: float | None) -> tuple[float, float] | None:
    if width is not None and not WIDTHS[0] <= width <= WIDTHS[1]:
        raise InputError("a figure is {} to {} inches wide, got {}".format(*WIDTHS, width))
    return None if width is None else (width, width * (0.8 if width < style.COLUMN else 0.6))


def _line_looks(
    points: pd.DataFrame, given: Mapping[str, Look] | None, is_apart: bool
) -> tuple[dict[Any, Options], dict[str, Options]]:
    """The look of each line, and the legend that explains them.

    If both vary, a strategy has a colour and a setting a dash, or a marker where points are apart.
    """
    strategies, settings = (list(points[name].unique()) for name in LINE)
    legend = _looks(settings if len(strategies) == 1 < len(settings) else strategies, given)
    looks = list(legend.values())
    if len(strategies) > 1 and len(settings) > 1:
        trait, kinds = ("marker", style.MARKERS) if is_apart else ("linestyle", _DASHES)
        changes = {name: {trait: kind} for name, kind in zip(settings, cycle(kinds))}
        looks = [look | change for look, change in product(looks, changes.values())]
        legend = {name: look | {"linestyle": "-"} for name, look in legend.items()}
        legend |= {name: {"color": ".4"} | change for name, change in changes.items()}
    legend.pop("", None)
    return dict(zip(product(strategies, settings), looks, strict=True)), legend


def _looks(names: list[str], given: Mapping[str, Look] | None) -> dict[str, Options]:
    """Ours, unless the user has a cycle of styles."""
    ours = {"": ("#0072B2", "o", "-"), **style.looks(names), **(given or {})}
    styles = mpl.rcParams["axes.prop_cycle"]
    if styles == mpl.rcParamsDefault["axes.prop_cycle"]:
        styles = [{}]
    return {
        name: dict(zip(("color", "marker", "linestyle"), ours[name], strict=True)) | users
        for name, users in zip(names, cycle(styles))
    }


def _draw_line(
    ax: Axes, line: pd.DataFrame, look: Options, is_sideways: bool, alpha: float
) -> None:
    """With its band, or with a bar where a point stands alone."""
    values = line[["place", *BAND]].astype(float).replace(np.inf, np.nan)
    at, middle, low, high = values.sort_values("place", kind="stable").to_numpy().T
    if np.isnan(at).all():  # it has no such parameter
        ax.axhline(middle[0], color=look["color"], ls=look["linestyle"] or "-", label=look["label"])
        return
    look.setdefault("markevery", math.ceil(len(at) / MAX_MARKERS))
    ax.plot(*((middle, at) if is_sideways else (at, middle)), **look)
    for point in line.dropna(subset="mark").itertuples():
        place = point.place, point.middle
        ax.annotate(f"{point.mark} solved", place, (4, 4), textcoords="offset points", size="small")
    if not look["linestyle"] or len(at) == 1:
        (ax.hlines if is_sideways else ax.vlines)(at, low, high, color=look["color"])
    else:
        fill = ax.fill_betweenx if is_sideways else ax.fill_between
        fill(at, low, np.fmax(high, middle), color=look["color"], alpha=alpha, linewidth=0)


def _names_on_the_axis(points: pd.DataFrame) -> list[Any]:
    """Its values, unless all are numbers."""
    values = points["place"].dropna().infer_objects()
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return []
    return list(values.unique())


def _dodged(points: pd.DataFrame) -> pd.Series:
    lines = points.groupby(LINE, sort=False)
    return 0.6 * (lines.ngroup() - (len(lines) - 1) / 2) / len(lines)


def _axes_of_a_course(ax: Axes, points: pd.DataFrame, x: str, y: str) -> None:
    """For a convergence curve or a share solved. Iterations are linear if all lines then show."""
    if y == SOLVED:
        ax.set_ylim(0, 1.03)
    else:
        ax.set_yscale("log")
    ends = points.groupby(LINE)["place"].max()
    if x != "iterations" or ends.max() > 10 * ends.min():
        ax.set_xscale("log")
        style.plain_log_axis(ax.xaxis)


def _x_axis(ax: Axes, points: pd.DataFrame, x: str, names: list[str]) -> None:
    if names:
        slant: Any = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(range(len(names)), names, **(slant if len("".join(names)) > 24 else {}))
        ax.set_xlim(-0.5, len(names) - 0.5)
        return
    values = sorted(points["place"].dropna().unique())
    if values[0] > 0 and (x == "size" or values[-1] >= 8 * values[0]):
        ax.set_xscale("log")
    if len(values) <= 8:
        ax.set_xticks(values, [f"{value:.4g}" for value in values])
        ax.set_xticks([], minor=True)


def _y_axis(ax: Axes, points: pd.DataFrame, y: str) -> None:
    values = points["middle"].replace(np.inf, np.nan)
    if values.min() > 0 and (y in COSTS or values.max() > 10 * values.min()):
        ax.set_yscale("log")
        if values.min() > 1e-4:
            style.plain_log_axis(ax.yaxis)


def _in_words(column: str) -> str:
    name = column.removeprefix("parameter_").removeprefix("strategy_")
    return literal(_WORDS.get(column, name.replace("_", " ")))


def _aim(rows: pd.DataFrame) -> str:
    if set(rows["stop"]) == {"step"}:
        return " to a small step"
    gaps = rows["target_gap"].unique()
    if len(gaps) == 1 and gaps[0] > 0:
        return f" to a gap of {np.format_float_scientific(gaps[0], trim='-', exp_digits=1)}"
    return ""


def _notes(points: pd.DataFrame, shows_gaps: bool) -> dict[str, str]:
    """For the legend: who has no point, and the range of the points' gaps."""
    notes = {}
    for name, line in points.groupby("line"):
        gaps = line.loc[line["middle"] < np.inf, "gap"].dropna()
        if (line["middle"] == np.inf).all():
            notes[str(name)] = ", unsolved"
        elif shows_gaps and len(gaps):
            ends = dict.fromkeys([accuracy(gaps.min()), accuracy(gaps.max())])
            notes[str(name)] = f", gap {' to '.join(filter(None, ends))}"
    return notes


def _named(name: Any, labels: Mapping[str, str] | None) -> str:
    """A user's own label may be a formula."""
    return (labels or {}).get(name) or literal("None" if name == NONE else as_word(name))


def _narrow_style(ax: Axes) -> Any:
    """Smaller text and lines for a narrow figure, where the user's style sets none."""
    unset = (name for name in _NARROW if mpl.rcParams[name] == mpl.rcParamsDefault[name])
    return {name: _NARROW[name] for name in unset if style.is_narrow(ax)}


def _resize_text(ax: Axes) -> None:
    """To the present style, as the axes were made before it."""
    for axis, ticks in (ax.xaxis, "xtick.labelsize"), (ax.yaxis, "ytick.labelsize"):
        axis.label.set_fontsize(mpl.rcParams["axes.labelsize"])
        axis.set_tick_params("both", labelsize=_font_size(ticks))


def _font_size(setting: Any) -> float:
    """In points, which a style may give as a word."""
    return FontProperties(size=mpl.rcParams[setting]).get_size()


def _legend(ax: Axes, handles: Iterable[Line2D], names: list[str]) -> None:
    """Unless the user's style places it, it stands above the lines."""
    options: dict[str, Any] = {}
    if mpl.rcParams["legend.loc"] == "best":
        size = _font_size("legend.fontsize")
        inches = 1.1 * ax.get_position().width * ax.figure.figure.get_figwidth()  # once laid out
        across = max(int(72 * inches / (size * (4.5 + 0.55 * max(map(len, names))))), 1)
        options = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": across}
        options |= {"frameon": False, "borderaxespad": 0, "columnspacing": 1.2, "labelspacing": 0.3}
    ax.legend(handles, names, **options)
