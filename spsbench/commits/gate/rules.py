"""When a difference is a regression. Nothing here measures."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...measuring.cells import DEFAULT_TOLERANCE, Cell
from ...measuring.runner import MARGIN
from ...results.comparison import Ratio, paired_ratio

CONFIDENCE = 0.99
ROUNDS = (5, 7, 10)  # for every case; then afresh for suspects; then more for the undecided
DOUBT = 1.15  # an interval that reaches this far past the limit clears nobody
STEP_GAP_GROWTH = 1.25  # the step rule promises no gap, so base's is the standard
MEMORY_SHARE, MEMORY_BYTES = 0.1, 32 * 2**20  # the peak must rise by both


class Counters(NamedTuple):
    """Sums over a case's instances, and the worst true gap."""

    iterations: int
    transforms: int
    gap: float
    converged: bool


@dataclass
class Finding:
    """All that is known about one case. `status` is ok, regression, unmeasured or new."""

    case: Cell
    status: str = "ok"
    reasons: list[str] = field(default_factory=list)
    base: Counters | None = None
    head: Counters | None = None
    time: Ratio | None = None
    seconds: tuple[float, float] | None = None  # base's median, and that times the ratio
    peak_bytes: tuple[float, float] | None = None
    counters_vary: bool = False  # from run to run, so they are judged like times
    functions: list[dict[str, Any]] = field(default_factory=list)  # whose time grew most
    arrays: list[dict[str, Any]] = field(default_factory=list)  # that are new at the peak


def counter_regressions(case: Cell, base: Counters, head: Counters, threshold: float) -> list[str]:
    return more_work(base, head, threshold) + less_accuracy(case, base, head)


def more_work(base: Counters, head: Counters, threshold: float) -> list[str]:
    return [
        f"{name} rose from {before} to {after}"
        for name, before, after in zip(Counters._fields[:2], base, head, strict=False)
        if before and after > before * (1 + threshold)
    ]


def more_memory(base: float, head: float) -> list[str]:
    if head - base <= max(MEMORY_SHARE * base, MEMORY_BYTES):
        return []
    return [f"the peak memory rose from {base / 2**20:.0f} to {head / 2**20:.0f} MiB"]


def less_accuracy(case: Cell, base: Counters, head: Counters) -> list[str]:
    reasons = []
    promised = (case.tol or DEFAULT_TOLERANCE) * MARGIN
    allowed = max(promised, base.gap) if case.stop == "gap" else STEP_GAP_GROWTH * base.gap
    if not head.gap <= allowed:
        reasons.append(f"less accurate: the gap is {head.gap:.1e}, above {allowed:.1e}")
    if base.converged and not head.converged:
        reasons.append("no longer converges")
    return reasons


def time_ratio(log_ratios: list[float]) -> Ratio:
    """Head over base. Rounds have new processes, so are independent. From 7, the extremes go."""
    return paired_ratio(np.exp(log_ratios), CONFIDENCE, trim=0.15)


def time_status(ratio: Ratio, threshold: float, attempt: int) -> str:
    """ "ok", "regression", "unmeasured", or "suspect" to measure again."""
    limit, last = 1 + threshold, attempt == len(ROUNDS) - 1
    if ratio.high <= limit:
        return "ok"
    # The first measurement only picks suspects: chosen for being high, it would bias a verdict.
    if attempt and (ratio.low > limit or (last and ratio.low > 1 and ratio.estimate > limit)):
        return "regression"
    if attempt and ratio.estimate <= limit and ratio.high <= limit * DOUBT:
        return "ok"
    return "unmeasured" if last else "suspect"


def verdict(findings: list[Finding]) -> str:
    """The worst status. Having compared nothing is no pass."""
    statuses = {finding.status for finding in findings}
    if "regression" in statuses:
        return "regression"
    return "ok" if "ok" in statuses and "unmeasured" not in statuses else "unmeasured"
