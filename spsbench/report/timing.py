"""The paper's timing figure, and the same race at equal accuracy."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import published, style
from .statistics import FAST, MAIN_SUITES, attempted, factors, solves

_TITLES = ("The paper's stop: relative step ≤ 1e-4", "Equal accuracy: duality gap ≤ 1e-6")
_PYXU, _NUMPY = ("coupled-pyxu", "decoupled-pyxu"), ("coupled-apgd", "decoupled-apgd")
# The rows under a panel: a label, the two strategies, and the column of `factors`.
_FACTORS = (
    ("coupled ÷ decoupled, Pyxu", _PYXU, "factor"),
    ("drift-corrected", _PYXU, "in_pairs"),
    ("as published", None, ""),
    ("coupled ÷ decoupled, NumPy", _NUMPY, "factor"),
    ("drift-corrected", _NUMPY, "in_pairs"),
    ("decoupled-pyxu ÷ -fast", ("decoupled-pyxu", FAST), "factor"),
)


def timing_figure(run: pd.DataFrame) -> Figure:
    rows = attempted(run[run["suite"].isin(MAIN_SUITES)])
    tried = sorted(rows.loc[rows["status"] != "skipped", "ratio"].unique())
    ratio = published.RATIO if published.RATIO in tried or not tried else tried[0]
    rows, styles = rows[rows["ratio"] == ratio], style.looks(run["strategy"])
    figure = style.new_figure(8 + 0.1 * len(styles))
    panels = figure.subplots(3, 2, sharey="row", height_ratios=[5, 1.55, 0.14 * len(styles) + 0.4])
    for suite, title, (axes, table, key) in zip(MAIN_SUITES, _TITLES, panels.T, strict=True):
        measured = solves(rows, suite)
        style.quartile_lines(axes, measured, "size", "seconds", styles)
        style.say_if_empty(axes)
        axes.set(title=title, ylabel="seconds, set-up included")
        style.size_axis(axes, rows["size"])
        _factor_rows(table, rows, suite, ratio)
        key.set_axis_off()
        cells = dict(list(rows[rows["suite"] == suite].groupby("strategy")))
        labels = {_label(name, cells[name]): styles[name] for name in styles if name in cells}
        style.legend(key, labels, loc="upper left", borderaxespad=0, fontsize=9, handlelength=3)
    panels[0, 0].set_yscale("log")  # after seaborn, which would take its quartiles of logarithms
    return style.caption(
        figure,
        f"Medians and interquartile bands at ratio {ratio:g}; factors are ratios of medians.",
        style.DRIFT_NOTE,
        "The keys give the median duality gap reached.",
        style.instances(rows),
        style.provenance(run),
    )


def _label(strategy: str, cells: pd.DataFrame) -> str:
    """The accuracy that stands beside the line, and the cells that are not on it."""
    notes = [f"gap {cells['gap'].median():.0e}"] if cells["gap"].notna().any() else []
    for status in "failed", "skipped":
        sizes = cells.loc[cells["status"] == status, "size"]
        if len(sizes) == len(cells):
            notes.append(status)
        elif len(sizes):
            notes.append(f"{status} at {', '.join(f'{size}²' for size in sizes)}")
    return f"{strategy}: {'; '.join(notes)}" if notes else strategy


def _factor_rows(axes: Axes, rows: pd.DataFrame, suite: str, ratio: float) -> None:
    style.size_axis(axes, rows["size"])
    as_published = suite == "PaperStop" and ratio == published.RATIO
    for place, (_, pair, column) in enumerate(_FACTORS):
        if pair:
            found = factors(rows, suite, *pair, ratio)[column].dropna()
        else:
            found = published.FACTORS if as_published else pd.Series()
        for size in rows["size"].unique():
            factor = found.get(size)
            text = "–" if factor is None else f"{factor:.{int(factor < 99.5)}f}×"
            font = {"weight": 400 if place else 700, "style": _slant(column)}
            axes.text(size, place, text, font, ha="center", va="center")
    axes.set(ylim=(len(_FACTORS) - 0.4, -0.6), xticks=[], xlabel="")
    axes.set_yticks(range(len(_FACTORS)), [label for label, _, _ in _FACTORS])
    for label, (_, _, column) in zip(axes.get_yticklabels(), _FACTORS, strict=False):
        label.set(style=_slant(column))
    axes.grid(False)


def _slant(column: str) -> str:
    """A row in italics is another figure for the upright row above it."""
    return "normal" if column == "factor" else "italic"
