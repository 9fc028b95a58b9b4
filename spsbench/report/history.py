"""One small graph for each line of the history."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullFormatter, StrMethodFormatter

from ..results.history import change_in_words, history_table, memory_line, range_in_words, steps
from . import style
from .statistics import joined

MAX_COMMITS, MAX_LABELS, ACROSS = 60, 10, 3
_TICKS = [0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.4, 2, 3, 5, 10]
_WIDE_TICKS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100]


def history_figure(results: pd.DataFrame, run: pd.DataFrame | None = None) -> Figure | None:
    """Of all machines, whichever `run` is shown."""
    return lines_figure(history_table(results))


def steps_table(table: pd.DataFrame) -> pd.DataFrame:
    rows = (
        (step.solve, step.case, change_in_words(step), range_in_words(step))
        for step in steps(table).itertuples()
    )
    return pd.DataFrame(rows, columns=["solve", "case", "step", "where"])


def lines_figure(table: pd.DataFrame) -> Figure | None:
    """For the history's table."""
    measured = table.sort_values("order")["commit"].unique()
    if not (commits := list(measured[-MAX_COMMITS:])):
        return None
    table = joined([table, memory_line(table)])
    table = table.assign(since=table.groupby("line")["commit"].shift())
    table = table[table["commit"].isin(commits)]
    machines, lines = list(table["machine"].unique()), table.groupby("line", sort=False)
    down, every = -(-len(lines) // ACROSS), -(-len(commits) // MAX_LABELS)
    figure = style.new_figure(1.2 + 1.8 * down)
    panels = [figure.add_subplot(down, ACROSS, k + 1) for k in range(len(lines))]
    for axes, (name, line) in zip(panels, lines, strict=True):
        _draw(axes, line.assign(place=line["commit"].map(commits.index)), machines)
        axes.set_title(style.literal(name), size=9.5)
        labels = [commit[:7] * (axes in panels[-ACROSS:]) for commit in commits[::every]]
        axes.set_xticks(range(0, len(commits), every), labels, rotation=45, ha="right", size=8)
        axes.set_xlim(-0.5, len(commits) - 0.5)
    figure.supylabel("over the anchor's; lower is better", size=10)
    anchors = ", ".join(table["anchor"].str[:7].unique())
    return style.caption(
        figure,
        f"Each commit was raced against the anchor {anchors}, to the same accuracy. Bars are 95 %",
        "intervals. A step of 10 % or more is shaded over the range of commits in which it lies. A",
        "line starts at the first commit that was measured on today's instances of its case.",
        "Peak memory is that of the solve in which it has grown most."
        if "peak memory" in lines.groups
        else "",
        f"These are the newest {len(commits)} of {len(measured):,} commits; history.csv has all."
        if len(measured) > len(commits)
        else "",
        "Each marker's shape is a machine." if len(machines) > 1 else f"On {machines[0]}.",
    )


def _draw(axes: Axes, line: pd.DataFrame, machines: list[str]) -> None:
    axes.axhline(1, color=".6", linewidth=0.8)
    axes.plot(line["place"], line["relative"], color="black", linewidth=1)
    axes.vlines(line["place"], line["low"], line["high"], color="black", linewidth=1)
    for machine, own in line.groupby("machine"):
        marker = "os^Dv<>ph"[machines.index(machine) % 9]
        axes.plot(own["place"], own["relative"], marker, color="black", markersize=3.5)
    for number, row in enumerate(line.dropna(subset="step").itertuples()):
        colour = "#D55E00" if row.step > 1 else "#0072B2"
        before = line.loc[line["place"] < row.place, "place"].max()
        axes.axvspan(np.fmax(before, -0.5), row.place, color=colour, alpha=0.12, linewidth=0)
        words = f"×{row.step:.2f} in {row.since[:7]}..{row.commit[:7]}"
        height = 0.96 - 0.12 * (number % 3)
        axes.text(0.02, height, words, color=colour, size=8, va="top", transform=axes.transAxes)
    low, high = min(line["relative"].min() / 1.15, 0.68), max(line["relative"].max(), 1.15)
    axes.set(yscale="log", ylim=(low, high * np.sqrt(high / low)))
    axes.yaxis.set_major_locator(FixedLocator(_TICKS if high / low < 10 else _WIDE_TICKS))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}×"))
    axes.yaxis.set_minor_formatter(NullFormatter())
