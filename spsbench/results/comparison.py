"""The one way to pair solves, and to take a ratio and its interval from the pairs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from ..measuring.cells import ROUND, Record


class Ratio(NamedTuple):
    """An estimate and its confidence interval, from `rounds` independent ratios."""

    estimate: float
    low: float
    high: float
    rounds: int

    def is_within(self, share: float) -> bool:
        return bool(self.high <= (1 + share) * self.estimate)


def paired_ratio(ratios: Iterable[float], confidence: float = 0.95, trim: float = 0.2) -> Ratio:
    """The geometric mean less the share `trim` at each end, with the Tukey–McLaughlin interval.

    Trimming drops the pairs in which the machine's speed changed between the two solves. Without
    it, the interval is Student's. One ratio has no interval.
    """
    from scipy.special import stdtrit

    logs = np.sort(np.log(np.fromiter(ratios, float)))
    cut = int(trim * len(logs))
    kept = logs[cut : len(logs) - cut]
    mean, margin = kept.mean(), math.nan
    if len(kept) > 1:
        spread = logs.clip(kept[0], kept[-1]).var() * len(logs) / (len(kept) * (len(kept) - 1))
        margin = stdtrit(len(kept) - 1, (1 + confidence) / 2) * math.sqrt(spread)
    estimate, low, high = np.exp([mean, mean - margin, mean + margin]).tolist()
    return Ratio(estimate, low, high, len(logs))


def pairs(above: Iterable[Record], below: Iterable[Record]) -> list[tuple[Record, Record]]:
    """The solves that shared a turn, and so an instance and a moment of the machine."""

    def key(record: Record) -> tuple[Any, ...]:
        instance = record.get("instance")
        return record["turn"], record["seed"], instance if isinstance(instance, str) else ""

    def in_turns(records: Iterable[Record]) -> Iterator[Record]:
        return (record for record in records if _number(record, "turn") >= 0)

    others = {key(record): record for record in in_turns(below)}
    return [(one, others[key(one)]) for one in in_turns(above) if key(one) in others]


def independent_ratios(paired: Iterable[tuple[Record, Record]], column: str) -> list[float]:
    """The median ratio of each round of two commits, or else of each instance.

    A round has its own processes, so rounds are independent where their solves are not. An
    instance that was solved again is no new evidence on the others.
    """
    groups = defaultdict(list)
    for one, other in paired:
        above, below = cost(one, column), cost(other, column)
        if above > 0 and below > 0:
            # Before records named their round, it followed from the seed.
            number = _number(one, "round", one["seed"] // ROUND)
            groups[number if one.get("side") else one["seed"]].append(above / below)
    return [median(ratios) for ratios in groups.values()]


def ratio(
    above: Iterable[Record], below: Iterable[Record], column: str = "seconds", **interval: float
) -> Ratio | None:
    """One cell over another, from their pairs. `interval` goes to `paired_ratio`."""
    ratios = independent_ratios(pairs(above, below), column)
    return paired_ratio(ratios, **interval) if ratios else None


def round_ratios(above: Iterable[Record], below: Iterable[Record]) -> list[float]:
    """The independent ratios of the times of what both cells solved."""
    return independent_ratios(pairs(solved(above), solved(below)), "seconds")


def solved(records: Iterable[Record]) -> list[Record]:
    return [record for record in records if record["status"] == "ok"]


def cost(record: Record, column: str = "seconds") -> float:
    """NaN if it is unknown. From the seconds, those in which strangers held the core are taken."""
    return _number(record, column) - (_number(record, "queued", 0) if column == "seconds" else 0)


def _number(record: Record, name: str, default: float = math.nan) -> float:
    """A row of a table has NaN or NA where a record has nothing."""
    value = record.get(name)
    return value if isinstance(value, int | float) and not math.isnan(value) else default
