"""The figures of a ranking."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.ranking import profile
from ..results.table import REACHED
from . import style, tables
from .plotting import plot
from .statistics import is_settled
from .style import Look

MAX_DRAWN = 40  # races in one picture


def profile_figure(table: pd.DataFrame, run: pd.DataFrame) -> Figure | None:
    if len(profile(table)) < 2:
        return None
    figure, styles = style.new_figure(4.6), style.looks(table["strategy"])
    _draw_profile(figure.subplots(), table, styles)
    style.legend(figure, styles, loc="outside right upper", handlelength=3)
    note = "A line ends at the share of cases that the strategy solved in every instance."
    return style.caption(figure, note, style.provenance(run))


def race_figure(table: pd.DataFrame, rows: pd.DataFrame, provenance: str) -> Figure:
    styles, races = style.looks(table["strategy"]), list(tables.races_of(table))[:MAX_DRAWN]
    heights = [max(1.2 + 0.22 * own["n"].gt(0).sum(), 2.6) for _, own in races]
    heights += [3.4] * (len(races) > 1)
    figure = style.new_figure(sum(heights) + 1.2)
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    for place, (title, own) in enumerate(races):
        times = figure.add_subplot(grid[place, 0])
        _draw_times(times, own[own["status"] != "skipped"], styles)
        times.set_title(style.literal(title), weight="bold")
        solves = rows.merge(own[["problem", "size"]].head(1))
        if solves[next(iter(REACHED))].notna().groupby(solves["strategy"]).mean().max() > 0.5:
            gaps = figure.add_subplot(grid[place, 1], title="Gap against time")
            style.without_legend(plot(solves, "seconds", "gap", ax=gaps, looks=styles))
    tried = {name: styles[name] for name in table.loc[table["n"] > 0, "strategy"]}
    if len(races) > 1:
        _draw_profile(axes := figure.add_subplot(grid[-1, 1]), table, styles)
        (key := figure.add_subplot(grid[-1, 0])).set_axis_off()
        style.legend(key, tried, loc="center", handlelength=3)
        axes.set_title("Performance profile", weight="bold")
    elif tried:
        style.legend(figure, tried, loc="outside upper center", ncols=4, handlelength=3)
    return style.caption(
        figure,
        f"Medians and interquartile bars of up to {table['n'].max()} instances. Beside them: the",
        f"time over that of {table['against'].iloc[0] or 'the winner'}, as a 95 % interval",
        "if that is wider than ±25 %; the median gap.",
        provenance,
    )


def _draw_times(axes: Axes, own: pd.DataFrame, styles: dict[str, Look]) -> None:
    for place, row in enumerate(own.itertuples()):
        look, words = styles[row.strategy], f"unsolved in {row.n - row.solved} of {row.n}"
        if row.status == "ok":
            axes.hlines(place, row.q1, row.q3, color=look.color, linewidth=2.5)
            axes.plot(row.median, place, **style.line_options(look))
            words = (
                "winner" if row.relative == 1 and not row.against else tables.times(row.relative)
            )
            if not is_settled(row.relative, row.low, row.high):
                words = f"{row.low:.1f}–{row.high:.1f}×" if row.low > 0 else "not settled"
            words += f", gap {row.gap:.0e}"
        axes.text(1.01, place, words, va="center", transform=axes.get_yaxis_transform(), size=9)
    axes.set_yticks(range(len(own)), map(style.literal, own["strategy"]))
    axes.set(xscale="log", xlabel="seconds, set-up included", ylim=(max(len(own), 1) - 0.5, -0.5))
    style.plain_log_axis(axes)


def _draw_profile(axes: Axes, table: pd.DataFrame, styles: dict[str, Look]) -> None:
    ratios = profile(table)
    end = 1.5 * ratios.replace(np.inf, 1).max(axis=None)
    for name, look in styles.items():
        if len(own := np.sort(ratios[name][ratios[name] < np.inf].clip(1))):
            shares = np.arange(len(own) + 2).clip(max=len(own)) / len(ratios)
            line = style.line_options(look)
            axes.step([1, *own, end], shares, where="post", markevery=[len(own) + 1], **line)
    axes.set(xscale="log", xlim=(0.95, end), ylim=(0, 1.03), ylabel="share of the cases")
    axes.set_xlabel("solved within so many times the winner's time")
    style.plain_log_axis(axes)
