"""A ranking as a reader sees it: race by race, by size, and overall."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..measuring.records import Status
from .formats import accuracy, duration, factor_text, formatted, marks, number

Block = tuple[str, pd.DataFrame]  # a title and its table


def each_race(ranked: pd.DataFrame) -> Iterator[Block]:
    for _, race in ranked.groupby("race", sort=False):
        first = next(race.itertuples())
        title = _title(first, ranked, f"size {first.size}", _aim(first))
        columns: Any = {
            "strategy": "strategy",
            "solved": lambda row: f"{row.solved}/{row.n}" if row.n else "declines",
            "median": lambda row: duration(row.median),
            "gap": lambda row: accuracy(row.gap),
            "iterations": _iterations,
            f"÷ {first.against or 'winner'} (95 %)": _relative,
            "why not": "reason",
        }
        yield title, formatted(race, columns)


def by_size(ranked: pd.DataFrame) -> Iterator[Block]:
    """Strategies by sizes, for each case: their times, and then their factors, in plain numbers."""
    titles = [_title(row, ranked, _aim(row)) for row in ranked.itertuples()]
    for title, rows in ranked.groupby(pd.Series(titles, ranked.index), sort=False):
        solves = list(rows.itertuples())
        scale, unit = (1, "s") if rows["median"].min() >= 1 else (1e3, "ms")
        tables = {
            f"median time ({unit})": [_time(row, scale) for row in solves],
            f"÷ {solves[0].against or 'the fastest'}": list(map(_bare_factor, solves)),
        }
        if solves[0].stop == "step":  # which promises no accuracy
            tables["gap reached"] = [accuracy(row.gap) for row in solves]
        for place, (heading, cells) in enumerate(tables.items() if rows["n"].any() else ()):
            yield "" if place else str(title), _pivoted(rows.assign(text=cells), heading)


def overall_table(overall: pd.DataFrame) -> pd.DataFrame:
    columns: Any = {
        "strategy": "strategy",
        "share solved": lambda row: f"{row.share_solved:.0%}",
        "cases declined": "declined",
        "won": "wins",
        "tied": "ties",
        "shifted geometric mean": lambda row: duration(row.shifted_geometric_mean),
    }
    return formatted(overall, columns)


def _title(row: Any, ranked: pd.DataFrame, *details: str) -> str:
    """The case and these details, and what else tells its race from others in the ranking."""
    forms = {"threads": "{} thread(s)", "machine": "on {}", "commit": "at {:.8}"}
    differing = (name for name in forms if len(set(ranked[name])) > 1)
    where = (forms[name].format(getattr(row, name)) for name in differing)
    return ", ".join(filter(None, [row.problem, *details, *where]))


def _aim(row: Any) -> str:
    return f"to a {row.stop} of {row.tol:g}" if row.tol > 0 else ""


def _pivoted(rows: pd.DataFrame, heading: str) -> pd.DataFrame:
    """The fastest at the largest size comes first. A strategy that declined all is left out."""
    rows = rows[(rows["n"] > 0).groupby(rows["strategy"]).transform("any")]
    rows = rows.sort_values("size", ascending=False, kind="stable")
    table = rows.pivot_table("text", "strategy", "sides", aggfunc="first")
    table = table.loc[rows["strategy"].unique(), rows["sides"].unique()[::-1]]
    return table.fillna("").replace("", "–").rename_axis(index=heading, columns=None).reset_index()


def _time(row: Any, scale: float) -> str:
    has_missed = row.n and row.solved < row.n
    return number(scale * row.median) + (f" ({row.solved}/{row.n})" if has_missed else "")


def _bare_factor(row: Any) -> str:
    return number(row.relative) + (marks(row) if 0 < row.relative < math.inf else "")


def _iterations(row: Any) -> str:
    if not math.isfinite(row.median):
        return ""
    return f"{row.iterations:,.0f}" if math.isfinite(row.iterations) else "unknown"


def _relative(row: Any) -> str:
    if row.status == Status.SKIPPED or (row.winner and not row.against):
        return "winner" if row.winner else ""
    text = factor_text(row.relative, row)
    return f"tie, {text}" if row.tie and not row.against else text
