"""The one comparison, and the one rule for what a solve cost.

An instance that was not solved, for whatever reason, took for ever. So did one that was not tried,
as its strategy had run out of time on the first ones.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from enum import StrEnum
from itertools import product, repeat
from statistics import median
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...validation import Array
from ..measuring.records import Record, Status

COSTS = "seconds", "iterations", "transforms"
Columns: TypeAlias = pd.DataFrame | dict[str, Array]  # some solves
SETTLED = 0.25  # a factor is settled if its interval lies within this share of it
TRIM = 0.2  # the share of the ratios that is dropped at each end


class Verdict(StrEnum):
    """On the first of the two."""

    FASTER = "faster"
    SLOWER = "slower"
    TIE = "tie"  # the interval includes 1, or there is none
    UNSOLVED = "unsolved"
    RIVAL_UNSOLVED = "unsolved by the other"
    BOTH_UNSOLVED = "unsolved by both"


class Comparison(NamedTuple):
    """A factor and its interval, from `n` independent ratios.

    `lost` counts the instances that only the second of the two solved, and `unsolved` those that
    either did not.
    """

    factor: float
    low: float
    high: float
    n: int
    paired: bool = True
    lost: int = 0
    unsolved: int = 0

    @property
    def verdict(self) -> Verdict:
        if math.isnan(self.factor):
            return Verdict.BOTH_UNSOLVED
        if self.factor in (0, math.inf):
            return Verdict.UNSOLVED if self.factor else Verdict.RIVAL_UNSOLVED
        if self.high < 1:
            return Verdict.FASTER
        return Verdict.SLOWER if self.low > 1 else Verdict.TIE

    @property
    def settled(self) -> bool:
        return (1 - SETTLED) * self.factor <= self.low and self.high <= (1 + SETTLED) * self.factor

    def columns(self) -> dict[str, Any]:
        return self._asdict() | {"settled": self.settled, "verdict": self.verdict}


class _Solve(NamedTuple):
    cost: float
    turn: float
    round: float
    instance: str
    checksum: float


def same_instance(first: Any, second: Any) -> bool:
    """Whether two solves of one experiment and seed met the same data.

    The digest `instance` covers all of it, but depends on the libraries that held it. The
    `checksum` of y and the weights does not, but only an answer has one.
    """
    if first.instance and first.instance == second.instance:
        return True
    if first.checksum >= 0 and second.checksum >= 0:
        return first.checksum == second.checksum
    return not (first.instance and second.instance)  # none, if it never began


def compare(
    first: Columns,
    second: Columns,
    column: str = "seconds",
    *,
    by_round: bool = False,
    confidence: float = 0.95,
) -> Comparison:
    """The cost of one strategy's or commit's rows over another's, on the instances of both.

    Each instance gives one ratio, however often it was solved. With `by_round`, each round does:
    it has its own processes, so rounds are independent where their solves are not. The factor is
    paired if the two took turns on at least half of these instances, and then rests on those.
    """
    above, below = _by_seed(first, column), _by_seed(second, column)
    shared, in_turns = defaultdict(list), defaultdict(list)  # by seed, the pairs of solves
    for seed in above:
        for a, b in product(above[seed], below[seed]):
            if same_instance(a, b):
                shared[seed].append((a, b))
                if a.turn == b.turn:
                    in_turns[seed].append((a, b))
    is_paired = 2 * len(in_turns) >= len(shared) > 0
    instances = (in_turns if is_paired else shared).values()
    units = defaultdict(list)
    for number, pairs in enumerate(instances):
        for a, b in pairs:
            if min(a.cost, b.cost) < math.inf:  # an instance that neither solved tells nothing
                units[a.round if by_round else number].append(a.cost / b.cost)
    lost = sum(any(b.cost < a.cost == math.inf for a, b in pairs) for pairs in instances)
    unsolved = sum(any(a.cost + b.cost == math.inf for a, b in pairs) for pairs in instances)
    found = _interval([median(ratios) for ratios in units.values()], confidence)
    return Comparison(*found, len(units), is_paired, lost, unsolved)


def by_cell(rows: pd.DataFrame) -> dict[Any, Columns]:
    """Tidy rows as the arrays that `compare` reads of a cost, which makes that much faster."""
    arrays = {name: _numbers(rows, name) for name in ("seed", "turn", "round", "checksum", *COSTS)}
    arrays |= {name: np.asarray(rows[name]) for name in ("status", "instance")}
    return {
        cell: {name: values[places] for name, values in arrays.items()}
        for cell, places in rows.groupby("cell").indices.items()
    }


def costs(rows: Columns, column: str = "seconds") -> Array:
    """Infinite for an unsolved instance, and NaN where it is unknown.

    A column that is no cost, such as an error, is known only for those that were solved.
    """
    values = _numbers(rows, column)
    is_solved = np.asarray(rows["status"]) == Status.OK
    return np.where(is_solved, values, math.inf if column in COSTS else math.nan)


def by_instance(rows: pd.DataFrame, column: str = "seconds", by: str = "cell") -> pd.Series:
    """The cost of each instance in each group: the median, if it was solved more than once."""
    return pd.Series(costs(rows, column), rows.index).groupby([rows[by], rows["seed"]]).median()


def quartiles(rows: pd.DataFrame, column: str = "seconds", by: str = "cell") -> pd.DataFrame:
    """The `median`, `q1` and `q3` of each group's instances.

    A count that is unknown for all the solved ones stays unknown, however many are unsolved.
    """
    endless = 1e300  # interpolating with infinity would give NaN
    groups = by_instance(rows, column, by).clip(upper=endless).groupby(level=0)
    shares = {"median": 0.5, "q1": 0.25, "q3": 0.75}
    found = pd.DataFrame({name: groups.quantile(share) for name, share in shares.items()})
    found[(groups.min() == endless) & (groups.count() < groups.size())] = math.nan
    return found.mask(found > endless / 100, math.inf)


@dataclass(frozen=True)
class Precision:
    """An `Effort.until`: the interval lies within this `share` of the factor.

    It must also exclude the factor `mark`, either way round.
    """

    share: float
    mark: float = math.inf

    def __call__(self, first: list[Record], second: list[Record]) -> bool:
        tables = (pd.DataFrame([record.row() for record in own]) for own in (first, second))
        found = compare(*tables)
        if not 0 < found.factor < math.inf:
            return True  # more instances would only wait for the same limit
        is_clear = not any(found.low < mark < found.high for mark in (self.mark, 1 / self.mark))
        return is_clear and found.high <= (1 + self.share) * found.factor


def _interval(ratios: list[float], confidence: float) -> tuple[float, float, float]:
    """The geometric mean less the share `TRIM` at each end, with the Tukey–McLaughlin interval.

    Trimming drops the pairs in which the machine's speed changed between the two solves. One ratio
    has no interval, and neither has an endless factor.
    """
    from scipy.special import stdtrit

    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.sort(np.log(ratios))
        cut = int(TRIM * len(logs))
        kept = logs[cut : len(logs) - cut]
        mean, margin = kept.sum() / len(kept), math.nan
    if len(kept) > 1 and np.isfinite(mean):
        spread = logs.clip(kept[0], kept[-1]).var() * len(logs) / (len(kept) * (len(kept) - 1))
        margin = stdtrit(len(kept) - 1, (1 + confidence) / 2) * math.sqrt(spread)
    factor, low, high = np.exp([mean, mean - margin, mean + margin]).tolist()
    return factor, low, high


def _by_seed(rows: Columns, column: str) -> dict[float, list[_Solve]]:
    """The solves whose cost is known."""
    digests = (own if isinstance(own, str) else "" for own in rows.get("instance", repeat("")))
    names = "seed", "turn", "round", "checksum"
    seeds, turns, rounds, checksums = (_numbers(rows, name).tolist() for name in names)
    solves = defaultdict(list)
    every = map(_Solve, costs(rows, column).tolist(), turns, rounds, digests, checksums)
    for seed, solve in zip(seeds, every, strict=True):
        if solve.cost > 0:
            solves[seed].append(solve)
    return solves


def _numbers(rows: Columns, column: str) -> Array:
    if (values := rows.get(column)) is None:
        return np.full(len(rows["status"]), math.nan)
    return values.to_numpy(float, na_value=math.nan) if isinstance(values, pd.Series) else values
