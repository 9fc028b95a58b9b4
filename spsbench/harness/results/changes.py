"""Whether a commit is slower than another: for the gate, the history and ASV's commands."""

import math

from .comparison import Columns, Comparison, Verdict, compare

THRESHOLD = 0.1  # the share of time by which commits may differ, unless the user names another
CONFIDENCE = 0.95
# Rounds go on until an interval is narrow enough, which favours those that are narrow by chance.
# Computed at this level, the interval at which they stop has the `CONFIDENCE`.
_AT_EACH_LOOK = 0.98


def over_rounds(head: Columns, base: Columns, column: str = "seconds") -> Comparison:
    """Head's cost over base's, from the rounds in which they raced."""
    return compare(head, base, column, by_round=True, confidence=_AT_EACH_LOOK)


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
