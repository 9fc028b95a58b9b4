"""The figures of the claim: the answer, all strategies, and what the factor is made of."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..cases import published
from . import findings, style
from .plotting import plot
from .statistics import (
    FAST,
    IMPLEMENTATION_NAMES,
    IMPLEMENTATIONS,
    MAIN_SUITES,
    attempted,
    decoupling_factors,
    solves,
    summarise,
)
from .style import Look

_TITLES = ("The paper's stop: relative step ≤ 1e-4", "Equal accuracy: duality gap ≤ 1e-6")
_ROLES = {
    "coupled-paper": "coupled, as published",
    "coupled-pyxu": "coupled, tuned",
    "decoupled-pyxu": "decoupled, as published",
    FAST: "our solver",
}
_THEIRS = Look("#555555", "o", ":")
_UNPAIRED = "Unpaired: the cells ran one after another, so a drift in speed is in the factors."


def timing_figure(run: pd.DataFrame) -> Figure | None:
    """The paper's two methods and ours, and our factor beside the published one."""
    rows = solves(run, "PaperStop", ratio=published.RATIO)
    as_published = "coupled-paper" in set(rows["strategy"])
    implementation = "published" if as_published or rows.empty else "Pyxu"
    shown = (*IMPLEMENTATIONS[implementation], FAST)
    rows, styles = rows[rows["strategy"].isin(shown)], style.looks(shown)
    if rows.empty:
        return None
    table = decoupling_factors(run).query("stop == 'step' and implementation == @implementation")
    figure = style.new_figure(5.2)
    figure.suptitle(findings.answer(run), fontsize=13, weight="bold")
    times, *ratios = (
        figure.subplots(1, 2, width_ratios=[1.15, 1]) if len(table) else [figure.subplots()]
    )

    style.without_legend(plot(rows, ax=times, looks=styles))
    style.size_axis(times, rows["size"])
    times.set(title="Time to the paper's stop", ylabel="seconds, set-up included")
    times.margins(y=0.14)
    for name, own in rows.groupby("strategy"):
        first = own[own["size"] == own["size"].min()]
        place = first["size"].iloc[0] / 1.2, first["seconds"].median()
        label = f"{_ROLES[name]} ({name})\n{_gaps(own)}"
        times.annotate(label, place, (0, -9), textcoords="offset points", va="top").set(
            color=styles[name].color, fontsize=9.5
        )
    _make_room_below(times)

    for axes in ratios:
        _factors(axes, table, look_of_pair(implementation), IMPLEMENTATION_NAMES[implementation])
    return style.caption(
        figure,
        f"Times are medians in interquartile bands at ratio {published.RATIO}, with the median",
        "duality gaps reached.",
        "The factor's bars are 95 % intervals." if ratios else "",
        _UNPAIRED if findings.is_unpaired(run) else "The strategies solved each instance in turn.",
        style.instances(rows),
        style.provenance(run),
    )


def strategies_figure(run: pd.DataFrame) -> Figure | None:
    rows = attempted(run[run["suite"].isin(MAIN_SUITES)])
    if not (tried := sorted(rows.loc[rows["status"] == "ok", "ratio"].unique())):
        return None
    ratio = published.RATIO if published.RATIO in tried else tried[0]
    rows, styles = rows[rows["ratio"] == ratio], style.looks(run["strategy"])
    titles = {
        s: title for s, title in zip(MAIN_SUITES, _TITLES, strict=True) if len(solves(rows, s))
    }
    figure, heights = style.new_figure(6 + 0.15 * len(styles)), [5, 0.16 * len(styles) + 0.4]
    panels = figure.subplots(2, len(titles), sharey="row", height_ratios=heights, squeeze=False)
    for (suite, title), (axes, key) in zip(titles.items(), panels.T, strict=True):
        cells = rows[rows["suite"] == suite]
        if np.isfinite(summarise(cells, ["size", "strategy"])["median"]).any():
            style.without_legend(plot(cells, ax=axes, looks=styles))
        axes.set(title=title, ylabel="seconds, set-up included")
        style.size_axis(axes, rows["size"])
        key.set_axis_off()
        own = dict(list(cells.groupby("strategy")))
        labels = {_label(name, own[name]): styles[name] for name in styles if name in own}
        style.legend(key, labels, loc="upper left", borderaxespad=0, fontsize=9, handlelength=3)
    return style.caption(
        figure,
        f"Medians and interquartile bands at ratio {ratio:g}.",
        "The keys give the median duality gap reached.",
        style.instances(rows),
        style.provenance(run),
    )


def split_figure(run: pd.DataFrame) -> Figure | None:
    table = decoupling_factors(run).query("stop == 'step'")
    if table.empty:
        return None
    figure = style.new_figure(4.2)
    titles = {
        "factor": "The factor",
        "iterations": "= iterations",
        "transforms_an_iteration": "× transforms an iteration",
        "time_a_transform": "× time a transform",
    }
    panels = figure.subplots(1, len(titles), sharey=True)
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        for name, own in table.groupby("implementation"):
            axes.plot(own["size"], own[column], **style.line_options(look_of_pair(name)))
            if column == "factor":
                axes.vlines(own["size"], own["low"], own["high"], color=look_of_pair(name).color)
        style.size_axis(axes, table["size"])
        axes.set(title=title, yscale="log")
        axes.set_yticks(ticks := [1, 2, 5, 10, 20, 50], [f"{tick}×" for tick in ticks])
        axes.yaxis.set_minor_formatter(NullFormatter())
    panels[0].set_ylabel("coupled ÷ decoupled")
    names = {IMPLEMENTATION_NAMES[name]: look_of_pair(name) for name in table["implementation"]}
    style.legend(figure, names, loc="outside upper center", ncols=4, handlelength=3)
    return style.caption(
        figure,
        "At the paper's stop. Bars are 95 % intervals. Equal ratios lie on top of each other.",
        _UNPAIRED * findings.is_unpaired(run),
        style.instances(solves(run, "PaperStop", ratio=published.RATIO)),
        style.provenance(run),
    )


def _factors(axes: Axes, ours: pd.DataFrame, look: Look, name: str) -> None:
    theirs = published.FACTORS[published.FACTORS.index.isin(ours["size"])]
    axes.plot(theirs, **style.line_options(_THEIRS))
    axes.plot(ours["size"], ours["factor"], **style.line_options(look))
    axes.vlines(ours["size"], ours["low"], ours["high"], color=look.color, linewidth=2)
    both = pd.DataFrame({look.color: ours.set_index("size")["factor"], _THEIRS.color: theirs})
    unsettled = set(ours.loc[~ours["settled"].astype(bool), "size"])
    for size, row in both.iterrows():
        for colour, value in row.dropna().items():
            shift, side = ((4, 8), "left") if value == row.max() else ((-4, -15), "right")
            text = "not\nsettled" if colour == look.color and size in unsettled else f"{value:.0f}×"
            axes.annotate(text, (size, value), shift, textcoords="offset points").set(
                color=colour, weight="bold", fontsize=11, horizontalalignment=side
            )
    style.size_axis(axes, ours["size"], margin=1.55)
    axes.margins(y=0.3)
    axes.set(title="How many times faster decoupling is", ylabel="coupled ÷ decoupled")
    axes.set_ylim(bottom=0)
    keys = {f"measured here, {name}": look, "the authors' measurement": _THEIRS}
    style.legend(axes, keys, loc="upper right", handlelength=3)


def look_of_pair(implementation: str) -> Look:
    """A pair looks like its coupled strategy."""
    (look,) = style.looks(IMPLEMENTATIONS[implementation][:1]).values()
    return look


def _make_room_below(axes: Axes) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low / 1.3, high)


def _gaps(rows: pd.DataFrame) -> str:
    gaps = rows.groupby("size")["gap"].median()
    return "gap " + " to ".join(dict.fromkeys(f"{gap:.0e}" for gap in (gaps.min(), gaps.max())))


def _label(strategy: str, cells: pd.DataFrame) -> str:
    """The accuracy that stands beside the line, and the cells that are not on it."""
    notes = [f"gap {cells['gap'].median():.0e}"] if cells["gap"].notna().any() else []
    for status in "failed", "unsolved", "skipped":
        sizes = cells.loc[cells["status"] == status, "size"].unique()
        if (cells["status"] == status).all():
            notes.append(status)
        elif len(sizes):
            notes.append(f"{status} at {', '.join(f'{size}²' for size in sizes)}")
    return f"{strategy}: {'; '.join(notes)}" if notes else strategy
