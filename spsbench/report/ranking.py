"""Ranking strategies on any cases: for a race, and for the report's whole catalogue."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .statistics import factor, quartiles

SHIFT = 0.01  # seconds, so that the quickest cases do not decide the geometric mean
COLUMNS = ["case", "size", "strategy", "status", "n", "solved", "median", "q1", "q3", "gap"]
COLUMNS += ["relative", "low", "high", "fft_pairs", "time_limit", "reason"]


def ranking(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each strategy on each case and size, the winner first.

    A strategy is "ok" if it solved every instance, and "skipped" if it declined the case.
    """
    races = rows.groupby(["problem", "size"], sort=False)
    return pd.DataFrame([row for _, race in races for row in _ranked(race)], columns=COLUMNS)


def catalogue_ranking(run: pd.DataFrame) -> pd.DataFrame:
    """Each case once: in its race with the most strategies, at the largest size that has them."""
    rows = run[(run["target_gap"] == 1e-6) & (run["side"] == "")]
    rows = rows[~rows["suite"].isin(["Convergence", "Memory", "Startup"])]
    rows = rows[(rows["status"] != "skipped") | (rows["reason"] != "")]  # else it was never asked
    entered = rows.groupby(["problem", "size", "suite"])["strategy"].nunique()
    best = entered[entered > 1].sort_values(kind="stable").groupby("problem").tail(1).sort_index()
    return ranking(best.index.to_frame(index=False).merge(rows))


def overall(table: pd.DataFrame) -> pd.DataFrame:
    """By strategy. A case that it declined or left unsolved counts with the case's time limit."""
    seconds = _by_case(table[table["status"] == "ok"], "median", table)
    limits = _by_case(table, "time_limit", table).max(axis=1).fillna(seconds.max(axis=1))
    means = np.exp(np.log(seconds.T.fillna(limits).T + SHIFT).mean()) - SHIFT
    shares = _by_case(table.assign(share=table["solved"] / table["n"]), "share", table).fillna(0)
    columns = {
        "share_solved": shares.mean(),
        "declined": _by_case(table, "status", table).fillna("skipped").eq("skipped").sum(),
        "wins": _by_case(table, "relative", table).eq(1).sum(),
        "shifted_geometric_mean": means,
    }
    return pd.DataFrame(columns).sort_values("shifted_geometric_mean").reset_index()


def profile(table: pd.DataFrame) -> pd.DataFrame:
    """The time over the winner's, a column for each strategy; infinite where it is unsolved."""
    return _by_case(table, "relative", table).fillna(np.inf)


def quoted(row: Any) -> str:
    """A `factor`, if it is settled."""
    if row.settled:
        return f"{row.factor:.{1 if row.factor >= 1 else 2}f}×"
    return "not settled" + f", {row.low:.2g}–{row.high:.2g}×" * (row.low > 0 and not row.unsolved)


def _by_case(rows: pd.DataFrame, column: str, whole: pd.DataFrame) -> pd.DataFrame:
    grid = whole.pivot(index=["case", "size"], columns="strategy", values="n")
    return rows.pivot(index=["case", "size"], columns="strategy", values=column).reindex_like(grid)


def _ranked(race: pd.DataFrame) -> Iterator[dict[str, Any]]:
    cells = dict(list(race.groupby("strategy")))
    solved = [name for name, own in cells.items() if (own["status"] == "ok").all()]
    solved.sort(key=lambda name: cells[name]["seconds"].median())

    def over(winner: str) -> dict[str, Any]:
        return {name: factor(cells[name], cells[winner]) for name in solved}

    ratios = over(solved[0]) if solved else {}
    if solved and (winner := min(solved, key=lambda name: ratios[name]["factor"])) != solved[0]:
        ratios = over(winner)  # pairs know better than medians
    rows: list[dict[str, Any]] = []
    for name, own in cells.items():
        ok, found = own["status"] == "ok", ratios.get(name, {})
        status = "ok" if found else "skipped" if "skipped" in set(own["status"]) else "unsolved"
        counted = own.assign(status=np.where(ok, "ok", "unsolved"))
        times = quartiles(counted) if status != "skipped" else [np.nan] * 3
        cell = own["problem"].iloc[0], own["size"].iloc[0], name, status
        counts = len(own) * (status != "skipped"), ok.sum()
        ratio = [found.get(key, np.nan) for key in ("factor", "low", "high")]
        ratio = [1.0] * 3 if ratio[0] == 1 else ratio
        pairs = times[0] / own["fft_pair"].median()
        rest = pairs, own["time_limit"].max(), next(iter(own["reason"][~ok]), "")
        values = *cell, *counts, *times, own["gap"].median(), *ratio, *rest
        rows.append(dict(zip(COLUMNS, values, strict=True)))
    order = ["ok", "unsolved", "skipped"]
    yield from sorted(
        rows,
        key=lambda r: (
            order.index(r["status"]),
            -r["solved"] * (r["status"] != "ok"),
            r["relative"],
        ),
    )
