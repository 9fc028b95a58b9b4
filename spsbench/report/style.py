"""The look of every figure: one colour, marker and dash for a strategy, and a caption."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    StrMethodFormatter,
)

from ..drawing.figures import caption, literal, new_figure, save, theme

__all__ = ["caption", "literal", "new_figure", "save", "theme"]


class Look(NamedTuple):
    color: str
    marker: str
    linestyle: Any


# Okabe and Ito's colours. Markers alone tell the strategies apart in greyscale.
_LOOKS = {
    "coupled-paper": Look("#D55E00", "s", "--"),
    "coupled-pyxu": Look("#882255", "P", "--"),
    "decoupled-pyxu": Look("#0072B2", "o", "-"),
    "coupled-apgd": Look("#E69F00", "D", "--"),
    "coupled-preconditioned": Look("#8C510A", "H", "--"),
    "decoupled-apgd": Look("#56B4E9", "^", "-"),
    "decoupled-pyproximal": Look("#CC79A7", "X", "-."),
    "decoupled-fw": Look("#009E73", "v", "-."),
    "decoupled-fast": Look("#000000", "*", "-"),
}
MARKERS = "osD^v<>phP8Xd"
_COLOURS = ["#CC6677", "#332288", "#999933", "#44AA99", "#AA4499", "#117733", "#777777"]
_SPARE = list(
    itertools.islice(
        map(Look, itertools.cycle(_COLOURS), itertools.cycle(MARKERS), itertools.repeat("-")), 91
    )
)


def looks(strategies: Iterable[str]) -> dict[str, Look]:
    """For all the strategies of a run, ours first, so that each figure can take its share."""
    names = set(strategies) - {""}
    others = dict(zip(sorted(names - set(_LOOKS)), itertools.cycle(_SPARE)))
    return {name: look for name, look in _LOOKS.items() if name in names} | others


def quartile_line(axes: Axes, rows: pd.DataFrame, x: str, y: str, look: Look) -> None:
    band = {"estimator": "median", "errorbar": ("pi", 50), "err_kws": {"linewidth": 0}}
    sns.lineplot(rows, x=x, y=y, ax=axes, **band, **line_options(look))


def line_options(look: Look) -> dict[str, Any]:
    return look._asdict() | {"markersize": 11 if look.marker == "*" else 6, "markeredgewidth": 0}


def legend(where: Axes | Figure, styles: dict[str, Look], **options: Any) -> None:
    handles = [Line2D([], [], **line_options(look)) for look in styles.values()]
    where.legend(handles, [literal(name) for name in styles], frameon=False, **options)


def size_axis(axes: Axes, sizes: Iterable[int], margin: float = 1.3) -> None:
    ticks = sorted(set(sizes)) or [64]
    axes.set_xscale("log", base=2)
    axes.set_xticks(ticks, [f"{size}²" for size in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlabel="image size (pixels)", xlim=(ticks[0] / margin, ticks[-1] * margin))


def plain_log_axis(axes: Axes, axis: Axis | None = None) -> None:
    """Labels such as 0.02 on a logarithmic axis, x by default, few enough not to overlap."""
    axis = axis or axes.xaxis
    low, high = axes.get_xlim() if axis is axes.xaxis else axes.get_ylim()
    steps: tuple[float, ...]
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 5, 7)
    if axis is axes.xaxis and axes.figure.figure.get_figwidth() < 5:  # few labels fit
        steps = (1,) if high > 20 * low else (1, 3)
    axis.set_major_locator(LogLocator(subs=steps) if high > 2.5 * low else MaxNLocator(5))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def without_legend(axes: Axes) -> Axes:
    if key := axes.get_legend():
        key.remove()
    return axes


def provenance(rows: pd.DataFrame) -> str:
    """The commit, machine and library versions of one run."""
    first = rows.iloc[(rows["libraries"] != "").argmax()]
    backends = " and ".join(sorted(set(rows["fft_backend"]) - {""}))
    libraries = ", ".join(filter(None, [f"Python {first.python}", first.libraries]))
    threads = "" if pd.isna(first.threads) else f", {_counted(first.threads, 'thread')}"
    mixed = f" Its solves used different FFTs: {backends}." * (" and " in backends)
    if first.environment.startswith("installed-"):
        code = f"Installed release {first.environment.split('-')[1]}"
    else:
        changed = first.environment.startswith("modified-")
        code = f"Commit {first.commit[:8]}" + " with uncommitted changes" * changed
    return f"{code} on {first.machine} ({first.cpu}{threads}). {libraries}." + mixed


def instances(rows: pd.DataFrame) -> str:
    counts = (
        rows[rows["status"] == "ok"]
        .groupby(
            [
                "commit",
                "suite",
                "size",
                "ratio",
                "strategy",
                "case",
                "radius",
                "alpha2",
                "target_gap",
            ],
            dropna=False,
        )
        .size()
    )
    if counts.empty:
        return "No instances."
    fewest = f"{counts.min()} to " * int(counts.min() < counts.max())
    return f"{fewest}{_counted(counts.max(), 'instance')} a point."


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * int(count != 1)
