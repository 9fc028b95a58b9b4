"""The two stopping rules."""

import math
from dataclasses import dataclass

from ..errors import InputError
from ..model.certificate import Certificate
from ..validation import positive

MIN_ITERATIONS = 10


@dataclass(frozen=True)
class StepStop:
    """The paper's rule: ‖x − x_prev‖ ≤ tol ‖x_prev‖, after at least 10 iterations."""

    tol: float = 1e-4

    def met(self, iterations: int, step: float, previous: float) -> bool:
        return iterations >= MIN_ITERATIONS and step <= self.tol * previous


@dataclass(frozen=True)
class GapStop:
    """Equal accuracy: the relative duality gap is at most `tol`."""

    tol: float = 1e-6

    def met(self, gap: float | None) -> bool:
        return gap is not None and gap <= self.tol

    def wait(self, checks: list[tuple[int, float]]) -> int:
        """Iterations until the next check, given the (iteration, gap) of those so far.

        A check costs about an iteration, so wait for 60 % of what the rate since the middle check
        predicts: from 4 iterations up to half of those done.
        """
        (then, earlier), (now, gap) = checks[(len(checks) - 1) // 2], checks[-1]
        longest = max(MIN_ITERATIONS, now // 2)
        if not earlier > gap > 0:
            return max(MIN_ITERATIONS, now // 10)
        remaining = (now - then) * math.log(gap / self.tol) / math.log(earlier / gap)
        return int(min(max(0.6 * remaining, 4, now // 100), longest))


def stopping_rule(stop: str, tol: float | None) -> StepStop | GapStop:
    """The rule named `stop`, with its default tolerance unless `tol` is given."""
    if stop not in ("gap", "step"):
        raise InputError(f"stop must be 'gap' or 'step', got {stop!r}")
    rule = GapStop if stop == "gap" else StepStop
    return rule() if tol is None else rule(positive("tol", tol))


class Stall:
    """Tells when neither the gap nor the objective falls any more, whatever the rule asks."""

    def __init__(self, rounding: float) -> None:
        self._rounding = rounding  # of the objective, as a share of it
        self._objective = self._gap = math.inf
        self._gained_at = self.idle_checks = 0

    def note(self, iteration: int, certificate: Certificate) -> None:
        self.idle_checks += 1
        if certificate.bound < 0.6 * self._gap:
            self._gap, self._gained_at, self.idle_checks = certificate.bound, iteration, 0
        if certificate.objective < (1 - 10 * self._rounding) * self._objective:
            self._objective, self._gained_at, self.idle_checks = certificate.objective, iteration, 0

    def reached(self, iteration: int) -> bool:
        # Far above what rounding explains, a plateau is more likely the method's own.
        near_floor = self._gap < 1e4 * self._rounding
        patience = max(50, self._gained_at) if near_floor else max(1000, 2 * self._gained_at)
        return self.idle_checks >= 3 and iteration - self._gained_at >= patience
