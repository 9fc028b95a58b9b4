"""The look of every figure: one colour, marker and dash for a strategy, and where it comes from."""

from collections.abc import Iterable
from itertools import cycle, repeat
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import LogLocator, MaxNLocator

from ..measuring.records import RUN

Look = tuple[str, Any, Any]  # a colour, a marker and a line style
# Okabe and Ito's colours. Markers alone tell the strategies apart in greyscale.
_LOOKS = {
    "coupled-paper": ("#D55E00", "s", "--"),
    "coupled-pyxu": ("#882255", "P", "--"),
    "decoupled-pyxu": ("#0072B2", "o", "-"),
    "coupled-apgd": ("#E69F00", "D", "--"),
    "coupled-preconditioned": ("#8C510A", "H", "--"),
    "decoupled-apgd": ("#56B4E9", "^", "-"),
    "decoupled-pyproximal": ("#CC79A7", "X", "-."),
    "decoupled-fw": ("#009E73", "v", "-."),
    "decoupled-fast": ("#000000", MarkerStyle("*").scaled(1.7), "-"),
}
MARKERS = "osD^v<>phP8Xd"
_COLOURS = ["#CC6677", "#332288", "#999933", "#44AA99", "#AA4499", "#117733", "#777777"]
COLUMN = 5  # inches, below which Matplotlib's own sizes are too large


def looks(strategies: Iterable[str]) -> dict[str, Look]:
    """By name. Ask for all the strategies of a run, so that each figure can take its share."""
    others = sorted(set(strategies) - {"", *_LOOKS})
    generic = zip(cycle(_COLOURS), cycle(MARKERS), repeat("-"))
    return _LOOKS | dict(zip(others, generic, strict=False))


def is_narrow(axes: Axes) -> bool:
    return axes.figure.figure.get_figwidth() < COLUMN


def plain_log_axis(axis: Axis) -> None:
    """Labels such as 0.02 on a logarithmic axis, few enough not to overlap."""
    low, high = axis.get_view_interval()
    steps = [1] if high > 300 * low else [1, 2, 5] if high > 6 * low else [1, 1.5, 2, 3, 5, 7]
    if axis is axis.axes.xaxis and is_narrow(axis.axes):  # few labels fit
        steps = [1] if high > 20 * low else [1, 3]
    axis.set_major_locator(LogLocator(subs=steps) if high > 2.5 * low else MaxNLocator(5))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def provenance(rows: pd.DataFrame) -> str:
    """The commit and the machine of each run."""
    runs = rows.groupby(RUN, as_index=False).agg({"cpu": "first", "threads": "min"})
    return " ".join(map(_run_in_words, runs.itertuples()))


def _run_in_words(run: Any) -> str:
    threads = "" if pd.isna(run.threads) else f", {counted(run.threads, 'thread')}"
    code = f"Commit {run.commit[:8]}"
    if run.environment.startswith("installed-"):
        code = f"Installed release {run.environment.split('-')[1]}"
    elif run.environment.startswith("modified-"):
        code += " with uncommitted changes"
    return f"{code} on {run.machine} ({run.cpu}{threads})."


def libraries(rows: pd.DataFrame) -> str:
    """Python, and each library that any of these solves had loaded.

    spsbench is left to `provenance`: in a checkout, pip's version is that of the last install.
    """
    pythons = [f"Python {version}" for version in rows["python"].unique() if version]
    loaded = {library for listed in rows["libraries"].unique() for library in listed.split(", ")}
    others = [library for library in loaded if library and not library.startswith("spsbench ")]
    backends = sorted(set(rows["fft_backend"]) - {""})
    mixed = f" The solves used different FFTs: {' and '.join(backends)}." if backends[1:] else ""
    return ", ".join([*pythons, *sorted(others, key=str.lower)]) + "." + mixed


def instances(rows: pd.DataFrame) -> str:
    """For tidy rows: such as "5 to 30 instances"."""
    counts = rows[rows["seconds"].notna()].groupby("cell")["seed"].nunique()
    if counts.empty:
        return "no instances"
    fewest = f"{counts.min()} to " if counts.min() < counts.max() else ""
    return fewest + counted(counts.max(), "instance")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
