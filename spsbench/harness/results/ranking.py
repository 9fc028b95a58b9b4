"""Ranking strategies: in each race, and over several."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ...variants import CaseOrStrategy
from ..measuring.records import Status
from .comparison import Columns, Comparison, Verdict, by_cell, by_instance, compare
from .samples import COMMIT_DIGITS
from .summary import summarise
from .table import among, parameter_columns
from .tidy import Solves, tidy, timed
from .traces import to_gap

SHIFT = 0.01  # seconds, so that the quickest cases do not decide the geometric mean
COLUMNS = [
    "case",
    "size",
    "strategy",
    "status",
    "n",
    "solved",
    "untried",
    "median",
    "q1",
    "q3",
    "gap",
]
COLUMNS += ["relative", "low", "high", "fft_pairs", "time_limit", "reason", "machine", "commit"]
COLUMNS += ["iterations", "against", "race", "sides", "problem"]
_AIM = ["stop", "tol", "target_gap", "threads"]
_MARKS = ["paired", "settled", "winner", "tie"]
_ITSELF = Comparison(1.0, 1.0, 1.0, 0)
_UNKNOWN = Comparison(math.nan, math.nan, math.nan, 0)


def ranking(
    rows: Solves, against: CaseOrStrategy | None = None, gap: float | None = None
) -> pd.DataFrame:
    """Rank the strategies on each case and size, the fastest first.

    Parameters
    ----------
    rows : pandas.DataFrame, path, or list of paths
        The rows of `race`, of `read_results` or of a race's samples.csv; or folders of results.
    against : str, callable or an entry of `vary`, optional
        The strategy whose time is the unit. By default, the fastest.
    gap : float, optional
        Rank by the time at which this duality gap was first reached, from the traced solves. It
        may be any gap down to the race's own, which is the default.

    Returns
    -------
    pandas.DataFrame
        A row for each strategy in each `race`: one case, size, tolerance and machine. Of `n`
        instances it `solved` some; after two time-outs, the rest are `untried`. Its `status` is
        "ok" if it solved all, and "skipped" if it declined the case. `median`, `q1` and `q3` are
        its seconds, in which an unsolved instance took for ever. `relative` is its time over the
        unit's on the instances that both were given, with the 95 % interval from `low` to `high`.
        `winner` marks a clear first place, and `tie` those who share it.

    Raises
    ------
    InputError
        If `against` is not in the rows, or no solve was traced as far as `gap`.

    Examples
    --------
    >>> import spsbench as sb
    >>> rows = sb.race("fourier", ["coupled-apgd", "decoupled-apgd"], sizes=16, instances=3)
    >>> list(sb.ranking(rows, gap=1e-3).sort_values("iterations")["strategy"])
    ['decoupled-apgd', 'coupled-apgd']
    """
    rows = tidy(rows)
    return rank(timed(rows) if gap is None else to_gap(rows, gap), against)


def rank(rows: pd.DataFrame, against: CaseOrStrategy | None = None) -> pd.DataFrame:
    """`ranking`, of timed rows that are tidy."""
    unit = "" if against is None else among(rows["strategy"], against)
    cells, solves = summarise(rows), by_cell(rows)
    places = [place for _, race in cells.groupby("race") for place in _places(race, solves, unit)]
    columns = ["cell", "relative", "low", "high", *_MARKS]
    table = pd.DataFrame(places, columns=columns).join(cells, on="cell")
    table = table.assign(
        relative=table["relative"].where(table["n"] > 0),
        status=table["status"].replace(Status.FAILED, Status.UNSOLVED.value),
        commit=table["commit"].str[:COMMIT_DIGITS],
        against=unit,
    )
    return table[[*COLUMNS, *parameter_columns(rows), *_AIM, *_MARKS, "environment"]]


def overall(rows: pd.DataFrame, ranked: pd.DataFrame) -> pd.DataFrame:
    """By strategy, over the races of these rows and of their ranking.

    Each race weighs the same. An untried instance counts as unsolved. In the geometric mean, a
    case that is declined or unsolved counts with its time limit.
    """
    instances = instance_times(rows)
    solved = instances["weight"].where(np.isfinite(instances["seconds"]), 0)
    medians = ranked.pivot(index="strategy", columns="race", values="median").replace(
        np.inf, np.nan
    )
    limits = ranked.groupby("race")["time_limit"].max().fillna(medians.max())
    logs = np.log(medians.fillna(limits) + SHIFT)
    places = ranked.groupby("strategy")
    table = pd.DataFrame(
        {
            "share_solved": solved.groupby(instances["strategy"]).sum().round(12),
            "declined": rows["race"].nunique() - places["n"].agg(np.count_nonzero),
            "wins": places["winner"].sum(),
            "shifted_geometric_mean": np.exp(logs.mean(axis=1)) - SHIFT,
            "ties": places["tie"].sum(),
        }
    )
    return table.rename_axis("strategy").sort_values("shifted_geometric_mean").reset_index()


def instance_times(rows: pd.DataFrame) -> pd.DataFrame:
    """Each strategy's `seconds` on the instances that all in a race were given.

    `relative` is that over the best time for the instance. A strategy's `weight`s sum to 1, and it
    takes for ever in a race that it declined or did not enter.
    """
    strategies, races = rows["strategy"].unique(), rows.groupby("race")
    tables = []
    for _, race in races:
        entered = race[(race["status"] != Status.SKIPPED).groupby(race["cell"]).transform("any")]
        times = by_instance(entered if len(entered) else race, by="strategy").unstack(0).dropna()
        times = times.reindex(columns=strategies, fill_value=np.inf)
        table = times.melt(var_name="strategy", value_name="seconds")
        best = np.tile(times.min(axis=1), len(strategies))
        table["relative"] = (table["seconds"] / best).fillna(np.inf)
        tables.append(table.assign(weight=1 / races.ngroups / max(len(times), 1)))
    return pd.concat(tables, ignore_index=True)


def _places(
    race: pd.DataFrame, solves: dict[int, Columns], against: str
) -> Iterator[dict[str, Any]]:
    """For the summaries of one race's cells, the fastest first."""

    @cache
    def over(unit: int) -> dict[int, Comparison]:
        found = {cell: compare(solves[cell], solves[unit]) for cell in race.index if cell != unit}
        return found | {unit: _ITSELF if race.at[unit, "solved"] else _UNKNOWN}

    order = race.assign(missed=1 - race["solved"] / race["n"])  # NaN, so last, if it declined
    # The order comes from the factors over one yardstick: whoever solved most, and then soonest.
    yardstick = order.sort_values(["missed", "median"]).index[0]
    factors = {cell: found.factor for cell, found in over(yardstick).items()}
    order["factor"] = pd.Series(factors).where(order["median"] < np.inf, np.inf).fillna(np.inf)
    cells = list(order.sort_values(["factor", "missed", "median"]).index)
    to_best = over(cells[0])
    contenders = [cell for cell in cells if race.at[cell, "median"] < np.inf]
    level = [c for c in contenders if to_best[c].verdict in (Verdict.TIE, Verdict.FASTER)]
    units = race.index[race["strategy"] == against] if against else cells
    to_unit = over(units[0]) if len(units) else {}  # `against` may not have entered this race
    for cell in cells:
        found = to_unit.get(cell, _UNKNOWN)
        marks = {"winner": level == [cell], "tie": cell in level and len(level) > 1}
        yield {"cell": cell, "relative": found.factor} | found.columns() | marks
