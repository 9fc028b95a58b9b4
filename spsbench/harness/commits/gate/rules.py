"""When a difference is a regression. Nothing here measures."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from ...measuring.bench import MARGIN
from ...measuring.cells import Cell
from ...results.comparison import Comparison
from ..profiles import Places

CONFIDENCE = 0.99
TRIM = 0.15  # from 7 rounds on, the extreme ones do not count
ROUNDS = (5, 7, 10)  # for every case; then afresh for suspects; then more for the undecided
DOUBT = 1.15  # an interval that reaches this far past the limit clears nobody
STEP_GAP_GROWTH = 1.25  # the step rule promises no gap, so base's is the standard
MEMORY_SHARE, MEMORY_BYTES = 0.1, 32 * 2**20  # the peak must rise by both
COUNTS = "iterations", "transforms"


class Verdict(StrEnum):
    """On a case, or on all of them. The worst comes first."""

    REGRESSION = "regression"
    SUSPECT = "suspect"  # it is timed again
    UNMEASURED = "unmeasured"
    OK = "ok"
    NEW = "new"  # base declines the case


SEVERITY = list(Verdict).index


class Counters(NamedTuple):
    """Sums over a case's instances, and the worst true gap. None is a count that is unknown."""

    iterations: int | None
    transforms: int | None
    gap: float
    converged: bool


@dataclass
class Finding:
    """All that is known about one case."""

    case: Cell
    limit: float  # on the time of a solve
    status: Verdict = Verdict.OK
    reasons: list[str] = field(default_factory=list)
    counters: list[Counters] = field(default_factory=list)  # base's and head's
    counters_vary: bool = False  # from run to run, so they are judged like times
    time: Comparison | None = None
    seconds: list[float] | None = None  # base's median, and that times the ratio
    peak_bytes: list[float] | None = None
    # The "functions" or the "arrays" that grew most, if it costs more time or memory.
    places: dict[str, Places] = field(default_factory=dict)

    def fail_for(self, reasons: list[str], profile: str = "") -> None:
        """Any reason makes it a regression. `profile` is the job that can explain it."""
        if reasons:
            self.status = Verdict.REGRESSION
            self.reasons += reasons
            if profile:
                self.places[profile] = []


def more_work(base: Counters, head: Counters, threshold: float) -> list[str]:
    return [
        f"{name} rose from {before} to {after}"
        for name, before, after in zip(COUNTS, base, head, strict=False)
        if before and after and after > before * (1 + threshold)
    ]


def more_memory(base: float, head: float) -> list[str]:
    if head - base > max(MEMORY_SHARE * base, MEMORY_BYTES):
        return [f"the peak memory rose from {base / 2**20:.0f} to {head / 2**20:.0f} MiB"]
    return []


def less_accuracy(case: Cell, base: Counters, head: Counters) -> list[str]:
    reasons = []
    promised = MARGIN * case.tolerance
    allowed = max(promised, base.gap) if case.stop == "gap" else STEP_GAP_GROWTH * base.gap
    if not head.gap <= allowed:
        reasons.append(f"less accurate: the gap is {head.gap:.1e}, above {allowed:.1e}")
    if base.converged and not head.converged:
        reasons.append("no longer converges")
    return reasons


def time_status(ratio: Comparison, threshold: float, attempt: int) -> Verdict:
    """For head over base, after the rounds `ROUNDS[attempt]`."""
    limit, is_last = 1 + threshold, attempt == len(ROUNDS) - 1
    if ratio.high <= limit:
        return Verdict.OK
    if attempt == 0:  # it only picks suspects: chosen for being high, it would bias a verdict
        return Verdict.SUSPECT
    if ratio.low > limit or (is_last and ratio.low > 1 and ratio.factor > limit):
        return Verdict.REGRESSION
    if ratio.factor <= limit and ratio.high <= limit * DOUBT:
        return Verdict.OK
    return Verdict.UNMEASURED if is_last else Verdict.SUSPECT


def worst(findings: list[Finding]) -> Verdict:
    """Having compared nothing is no pass."""
    compared = {finding.status for finding in findings} - {Verdict.NEW}
    return min(compared, key=SEVERITY, default=Verdict.UNMEASURED)
