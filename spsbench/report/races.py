"""What a race writes, and the ranking's figures."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..harness.results import table_of
from ..io.spreadsheets import write_csv
from ..measuring.cells import Record
from . import style, tables
from .ranking import overall, profile, ranking
from .statistics import is_settled
from .style import Look

FORMAT = 1
MAX_DRAWN = 40  # races in one picture
_SAMPLES = ["problem", "size", "strategy", "seed", "status", "seconds", "gap", "iterations"]
_SAMPLES += ["transforms", "sparse_error", "smooth_error", "fft_pair", "checksum", "turn", "reason"]


def write_race(records: list[Record], out: Path) -> str:
    """The tables and the picture. Returns the ranking as text."""
    rows = table_of([record for record in records if record["suite"] == "Race"])
    table = ranking(rows)
    origin = {"machine": rows["machine"].iloc[0], "format": FORMAT}
    write_csv(
        out / "samples.csv", rows[_SAMPLES].rename(columns={"problem": "case"}).assign(**origin)
    )
    write_csv(out / "ranking.csv", table.assign(**origin), derived=True)
    parts = [
        f"{case}, size {size}:\n{tables.as_text(tables.ranking_table(own))}"
        for (case, size), own in table.groupby(["case", "size"], sort=False)
    ]
    (out / "overall.csv").unlink(missing_ok=True)
    if len(parts) > 1:
        write_csv(out / "overall.csv", overall(table).assign(**origin), derived=True)
        parts.append(f"Over all {len(parts)}:\n{tables.as_text(tables.overall_table(table))}")
    with style.theme():
        style.save(_race_figure(table, records, rows), out / "race.png")
    return "\n\n".join(parts)


def profile_figure(table: pd.DataFrame, run: pd.DataFrame) -> Figure | None:
    if len(profile(table)) < 2:
        return None
    figure, styles = style.new_figure(4.6), style.looks(table["strategy"])
    _draw_profile(figure.subplots(), table, styles)
    style.legend(figure, styles, loc="outside right upper", handlelength=3)
    note = "A line ends at the share of cases that the strategy solved in every instance."
    return style.caption(figure, note, style.provenance(run))


def _race_figure(table: pd.DataFrame, records: list[Record], rows: pd.DataFrame) -> Figure:
    styles = style.looks(table["strategy"])
    races = list(table.groupby(["case", "size"], sort=False))[:MAX_DRAWN]
    heights = [max(1.2 + 0.22 * own["n"].gt(0).sum(), 2.6) for _, own in races]
    heights += [3.4] * (len(races) > 1)
    figure = style.new_figure(sum(heights) + 1.2)
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    for place, ((case, size), own) in enumerate(races):
        times, gaps = (figure.add_subplot(grid[place, side]) for side in (0, 1))
        _draw_times(times, own[own["status"] != "skipped"], styles)
        times.set_title(style.literal(f"{case}, size {size}"), weight="bold")
        for record in records:
            if (record["problem"], record["size"]) == (case, size) and record.get("history"):
                line = style.line_options(styles[record["strategy"]])
                seconds, gap = np.array(record["history"], float).T
                gaps.plot(seconds, gap.clip(1e-12), **line, markevery=[len(gap) - 1])
        style.say_if_empty(gaps)
        gaps.axhline(rows["target_gap"].fillna(1e-6).iloc[0], color=".6", linewidth=0.8)
        gaps.set(xscale="log", yscale="log", title="Gap against time, on the first instance")
        gaps.set(xlabel="seconds in solve, without set-up", ylabel="relative duality gap")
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
        "time over the winner's, as a 95 % interval if that is wider than ±25 %; the median gap.",
        style.provenance(rows),
    )


def _draw_times(axes: Axes, own: pd.DataFrame, styles: dict[str, Look]) -> None:
    for place, row in enumerate(own.itertuples()):
        look, words = styles[row.strategy], f"unsolved in {row.n - row.solved} of {row.n}"
        if row.status == "ok":
            axes.hlines(place, row.q1, row.q3, color=look.color, linewidth=2.5)
            axes.plot(row.median, place, **style.line_options(look))
            words = "winner" if row.relative == 1 else tables.times(row.relative)
            if not is_settled(row.relative, row.low, row.high):
                words = f"{row.low:.1f}–{row.high:.1f}×" if row.low > 0 else "not settled"
            words += f", gap {row.gap:.0e}"
        axes.text(1.01, place, words, va="center", transform=axes.get_yaxis_transform(), size=9)
    style.say_if_empty(axes)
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
