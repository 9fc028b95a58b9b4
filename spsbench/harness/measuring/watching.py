"""The solves that the gate and the history watch."""

from collections.abc import Sequence

from ...cases.case import Watched
from ...cases.catalogue import entries, find
from ...cases.fourier import FOURIER
from .cells import Cell

PATIENT, BRIEF = 60.0, 1.0  # seconds


def watched(
    strategies: Sequence[str] | None = None, names: Sequence[str] | None = None
) -> dict[Cell, float]:
    """The catalogue's watched solves, for these strategies and cases, each with its time limit.

    A strategy that no case names takes every watched case at its smallest size. Its speed there is
    unknown, so past the paper's case, its own and those that are named, it gets a brief try.
    """
    usual_cases = [case for case in entries() if case.watched]
    known = {solve.strategy for case in usual_cases for solve in case.watched}
    limits: dict[Cell, float] = {}
    for case in map(find, names) if names else usual_cases:
        solves = case.watched or [Watched(case.size)]
        for strategy in [""] if strategies is None else strategies:
            own, limit = [solve for solve in solves if strategy in ("", solve.strategy)], PATIENT
            if not own and (names or strategy not in known):
                own = [Watched(min(solve.size for solve in solves), strategy)]
                limit = limit if names or case.is_added or case == FOURIER else BRIEF
            limits |= {Cell(case, s.size, s.strategy, s.stop, s.tol): limit for s in own}
    return limits
