"""A ranking as a reader sees it: race by race, by size, and overall."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...output.atomic import write_text
from ..results.ranking import SHIFT
from .formats import SETTINGS, accuracy, as_latex, as_text, factor_text, formatted, marks, number

Block = tuple[str, pd.DataFrame]  # a title and its table
OVERALL_RULE = (
    "Every case and size weighs alike. The share solved is of the instances that all were given, "
    "and an untried instance counts as unsolved. The mean is geometric, of the medians shifted by "
    f"{1e3 * SHIFT:g} ms. A case that a strategy left out (declined, or did not enter) or did "
    "not solve counts with its time limit."
)


def each_race(ranked: pd.DataFrame) -> Iterator[Block]:
    for _, race in ranked.groupby("race", sort=False):
        first = next(race.itertuples())
        table = formatted(
            race,
            {
                "strategy": "strategy",
                "solved": _solved,
                "median": "median",
                "gap": "gap",
                "iterations": _iterations,
                f"÷ {first.against or 'winner'} (95 %)": _relative,
                "why not": "reason",
            },
        )
        yield _title(first, ranked, f"size {first.size}"), table


def races_as_text(ranked: pd.DataFrame) -> list[str]:
    return [f"{title}:\n{as_text(table)}" for title, table in each_race(ranked)]


def write_latex(out: Path, ranked: pd.DataFrame) -> None:
    if blocks := by_size(ranked):
        write_text(out / "ranking.tex", as_latex(blocks))


def by_size(ranked: pd.DataFrame) -> list[Block]:
    """Strategies by sizes, for each case: their times, and then their factors, in plain numbers."""
    titled = ranked.assign(text=[_title(row, ranked) for row in ranked.itertuples()])
    is_entered = titled.groupby(["text", "strategy"])["n"].transform("any")  # or it declined all
    blocks = []
    for title, rows in titled[is_entered].groupby("text", sort=False):
        first = rows.iloc[0]
        scale, unit = (1, "s") if rows["median"].min() >= 1 else (1e3, "ms")
        blocks.append((str(title), _pivoted(rows, f"median time ({unit})", partial(_time, scale))))
        blocks.append(("", _pivoted(rows, f"÷ {first.against or 'the fastest'}", _bare_factor)))
        if first.stop == "step":  # which promises no accuracy
            blocks.append(("", _pivoted(rows, "gap reached", lambda row: accuracy(row.gap))))
    return blocks


def overall_table(overall: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "strategy": "strategy",
        "share solved": "share_solved",
        "left out": "declined",
        "won": "wins",
        "tied": "ties",
        "mean time": "shifted_geometric_mean",
    }
    return formatted(overall, columns)


def _title(row: Any, ranked: pd.DataFrame, size: str = "") -> str:
    """The case and the stop, and what else tells its race from others in the ranking."""
    aim = f"to a {row.stop} of {row.tol:g}" if row.tol > 0 else ""
    differing = (name for name in SETTINGS if len(set(ranked[name])) > 1)
    where = (SETTINGS[name].format(getattr(row, name)) for name in differing)
    return ", ".join(filter(None, [row.problem, size, aim, *where]))


def _pivoted(rows: pd.DataFrame, heading: str, text: Callable[[Any], str]) -> pd.DataFrame:
    """The fastest at the largest size comes first."""
    rows = rows.sort_values("size", ascending=False, kind="stable")
    rows["text"] = list(map(text, rows.itertuples()))
    table = rows.pivot_table("text", "strategy", "sides", aggfunc="first")
    table = table.loc[rows["strategy"].unique(), rows["sides"].unique()[::-1]]
    return table.fillna("").replace("", "–").rename_axis(index=heading, columns=None).reset_index()


def _solved(row: Any) -> str:
    untried = f", {row.untried} untried" if row.untried else ""
    return f"{row.solved}/{row.n}{untried}" if row.n else "declines"


def _time(scale: float, row: Any) -> str:
    has_missed = row.solved < row.n
    return number(scale * row.median) + (f" ({_solved(row)})" if has_missed else "")


def _bare_factor(row: Any) -> str:
    return number(row.relative) + (marks(row) if 0 < row.relative < math.inf else "")


def _iterations(row: Any) -> str:
    if not math.isfinite(row.median):
        return ""
    return f"{row.iterations:,.0f}" if math.isfinite(row.iterations) else "unknown"


def _relative(row: Any) -> str:
    text = factor_text(row.relative, row)
    if row.against:
        return text
    return "winner" if row.winner else f"tie, {text}" if row.tie else text
