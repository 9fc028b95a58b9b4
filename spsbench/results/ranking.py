"""Ranking strategies on any cases: for a race, and for the report's whole catalogue."""

from typing import Any

import numpy as np
import pandas as pd

from ..report.statistics import interval, quartiles
from .reading import RUN
from .table import among, parameter_columns, sides, timed

SHIFT = 0.01  # seconds, so that the quickest cases do not decide the geometric mean
COLUMNS = ["case", "size", "strategy", "status", "n", "solved", "median", "q1", "q3", "gap"]
COLUMNS += ["relative", "low", "high", "fft_pairs", "time_limit", "reason"]


def ranking(rows: Any, against: Any = None) -> pd.DataFrame:
    """A row for each strategy in each race, the winner first.

    A race is one case, setting and size on one machine. `relative` is the time over the winner's,
    or over that of the strategy `against`. A strategy is "ok" if it solved every instance, and
    "skipped" if it declined the case.
    """
    rows = timed(rows)
    against = None if against is None else among(rows["strategy"], against)
    copied = ["machine", "problem", *parameter_columns(rows)]
    races = rows.groupby([*RUN, "stop", "problem", "size"], sort=False)
    ranked = [
        row | {"race": number, "commit": race["commit"].iloc[0][:12]}
        for number, (_, race) in enumerate(races)
        for row in _ranked(race, against, copied)
    ]
    columns = [*COLUMNS, "machine", "commit", "iterations", "against", "race", "sides", *copied[1:]]
    return pd.DataFrame(ranked, columns=columns)


def catalogue_ranking(run: pd.DataFrame) -> pd.DataFrame:
    """Each case once: in its race with the most strategies, at the largest size that has them."""
    rows = run[(run["target_gap"] == 1e-6) & (run["side"] == "")]
    rows = rows[
        ~rows["suite"].isin(["Convergence", "Memory", "Startup", "Smoothness", "Race", "Traces"])
    ]
    rows = rows[rows["suite"] != "Mixed"]  # its seeds are different problems
    rows = rows[(rows["status"] != "skipped") | (rows["reason"] != "")]  # else it was never asked
    entered = rows.groupby(["problem", "size", "suite"])["strategy"].nunique()
    best = entered[entered > 1].sort_values(kind="stable").groupby("problem").tail(1).sort_index()
    rows = best.index.to_frame(index=False).merge(rows)
    return ranking(rows.assign(case=rows["problem"]).drop(columns=parameter_columns(rows)))


def overall(table: pd.DataFrame) -> pd.DataFrame:
    """By strategy. A case that it declined or left unsolved counts with the case's time limit.

    In the means, the settings of a family count as one case together.
    """
    families = (
        table.groupby(_race_columns(table))["case"]
        .first()
        .str.replace(r"\[.*|-\d+$|, .*", "", regex=True)
    )

    def mean(by_race: pd.DataFrame) -> pd.Series:
        return by_race.groupby(families.to_numpy()).mean().mean()

    seconds = _by_case(table[table["status"] == "ok"], "median", table)
    limits = _by_case(table, "time_limit", table).max(axis=1).fillna(seconds.max(axis=1))
    means = np.exp(mean(np.log(seconds.T.fillna(limits).T + SHIFT))) - SHIFT
    shares = _by_case(table.assign(share=table["solved"] / table["n"]), "share", table).fillna(0)
    ties = _by_case(table.assign(tie=tied(table)), "tie", table).eq(True)
    columns = {
        "share_solved": mean(shares),
        "declined": _by_case(table, "status", table).fillna("skipped").eq("skipped").sum(),
        "wins": (profile(table).eq(1) & ~ties).sum(),
        "shifted_geometric_mean": means,
        "ties": ties.sum(),
    }
    return pd.DataFrame(columns).sort_values("shifted_geometric_mean").reset_index()


def profile(table: pd.DataFrame) -> pd.DataFrame:
    """The time over the winner's, a column for each strategy; infinite where it is unsolved."""
    ratios = _by_case(table, "relative", table)
    ratios = ratios.fillna(_by_case(table[table["status"] == "ok"], "median", table))
    return ratios.div(ratios.min(axis=1), axis=0).fillna(np.inf)


def quoted(row: Any) -> str:
    """A `factor`, if it is settled."""
    if row.settled:
        return f"{row.factor:.{1 if row.factor >= 1 else 2}f}×"
    return "not settled" + f", {row.low:.2g}–{row.high:.2g}×" * (row.low > 0 and not row.unsolved)


def tied(table: pd.DataFrame) -> pd.Series:
    """Which rows share first place: the winner and those whose interval reaches it, if any does."""
    races = [table[name] for name in _race_columns(table)]
    best = table["relative"].groupby(races).transform("min")
    is_level = (table["relative"] == best) | (table["low"] <= best)
    return is_level & (is_level.groupby(races).transform("sum") > 1)


def _race_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in ("race", "case", "size") if name in table]


def _by_case(rows: pd.DataFrame, column: str, whole: pd.DataFrame) -> pd.DataFrame:
    race = _race_columns(whole)
    grid = whole.pivot(index=race, columns="strategy", values="n")
    return rows.pivot(index=race, columns="strategy", values=column).reindex_like(grid)


def _ranked(race: pd.DataFrame, against: str | None, copied: list[str]) -> list[dict[str, Any]]:
    cells = dict(list(race.groupby("strategy")))
    solved = [name for name, own in cells.items() if (own["status"] == "ok").all()]
    solved.sort(key=lambda name: cells[name]["seconds"].median())

    def over(unit: str | None) -> dict[str, tuple[float, ...]]:
        found = {name: interval(cells[name], cells[unit]) for name in solved if unit in solved}
        return {name: (1, 1, 1) if name == unit else it[:3] for name, it in found.items() if it}

    if ratios := over(next(iter(solved), None)):
        solved.sort(key=lambda name: ratios.get(name, (np.inf,))[0])  # pairs know best
        ratios = over(against or solved[0])
    rows = []
    for name, own in cells.items():
        ok, declined = own["status"] == "ok", (own["status"] == "skipped").all()
        row = dict(own.iloc[0][["case", "size", "strategy", *copied]])
        row["status"] = "ok" if name in solved else "skipped" if declined else "unsolved"
        row["sides"] = sides(own)
        row |= {"n": 0 if declined else len(own), "solved": ok.sum(), "against": against or ""}
        if not declined:
            counted = own.assign(status=np.where(ok, "ok", "unsolved"))
            row |= zip(("median", "q1", "q3"), quartiles(counted), strict=True)
            row["fft_pairs"] = row["median"] / _median(own["fft_pair"])
        row |= zip(("relative", "low", "high"), map(float, ratios.get(name, ())), strict=False)
        row |= {"gap": _median(own["gap"]), "iterations": _median(own["iterations"])}
        row |= {"time_limit": own["time_limit"].max(), "reason": next(iter(own["reason"][~ok]), "")}
        rows.append(row)

    def place(row: dict[str, Any]) -> tuple[int, int]:
        if row["status"] == "ok":
            return 0, solved.index(row["strategy"])
        return (1 if row["status"] == "unsolved" else 2), -row["solved"]

    return sorted(rows, key=place)


def _median(values: pd.Series) -> float:
    return float(values.dropna().median()) if values.notna().any() else np.nan
