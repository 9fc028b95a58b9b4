"""Whether a commit is slower than another: for the gate, the history and ASV's commands."""

import math
from collections.abc import Sequence

import numpy as np

from ..measuring.records import Record
from .comparison import COSTS, Columns, Comparison, Verdict, compare

THRESHOLD = 0.1  # the share of time by which commits may differ, unless the user names another
PRECISION = 0.02  # the share within which the interval of a point of the history should lie
CONFIDENCE = 0.95
# Rounds go on until an interval is narrow enough, which favours those that are narrow by chance.
# Computed at this level, the interval at which they stop has the `CONFIDENCE`.
_AT_EACH_LOOK = 0.98


def over_rounds(head: Columns, base: Columns, column: str = "seconds") -> Comparison:
    """Head's cost over base's, from the rounds in which they raced."""
    return compare(head, base, column, by_round=True, confidence=_AT_EACH_LOOK)


def columns_of(records: Sequence[Record]) -> Columns:
    """What `over_rounds` reads of them."""
    rows = [record.row() for record in records]
    names = "seed", "turn", "round", *COSTS
    numbers = {name: np.array([row.get(name) for row in rows], float) for name in names}
    return numbers | {"status": np.array([row["status"] for row in rows])}


def is_precise(base: list[Record], head: list[Record]) -> bool:
    """An `Effort.until`, for a point of the history."""
    ratio = over_rounds(columns_of(head), columns_of(base))
    if ratio.lost or not 0 < ratio.factor < math.inf:
        return True  # more rounds would only wait for the same limit
    return ratio.high <= (1 + PRECISION) * ratio.factor


def change(
    factor: float, low: float = math.nan, high: float = math.nan, threshold: float = THRESHOLD
) -> Verdict:
    """SLOWER or FASTER if the factor is past the threshold and its interval excludes 1; else TIE.

    Without an interval, the factor alone decides.
    """
    if low <= 1 <= high:
        return Verdict.TIE
    if factor > 1 + threshold:
        return Verdict.SLOWER
    return Verdict.FASTER if factor < 1 / (1 + threshold) else Verdict.TIE
