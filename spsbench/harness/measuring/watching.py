"""The solves that the gate and the history watch."""

from collections.abc import Sequence

from ...cases.case import OTHERS, Guard
from ...cases.catalogue import entries, find
from ...cases.fourier import FOURIER
from .cells import Cell

PATIENT, BRIEF = 60.0, 1.0  # seconds


def watched(
    strategies: Sequence[str] | None = None, names: Sequence[str] | None = None
) -> dict[Cell, float]:
    """The catalogue's guards, for these strategies and cases, each with its time limit.

    A strategy that has no guard takes every guarded case at its smallest size. Its speed there is
    unknown, so past the paper's case, its own and those that are named, it gets a brief try.
    """
    guarded = [case for case in entries() if case.guards]
    known = {guard.strategy for case in guarded for guard in case.guards}
    limits: dict[Cell, float] = {}
    for case in map(find, names) if names else guarded:
        guards = case.guards or [Guard(case.size)]
        for strategy in [""] if strategies is None else strategies:
            own, limit = [guard for guard in guards if strategy in ("", guard.strategy)], PATIENT
            if not own and (names or strategy not in known):
                own = [Guard(min(guard.size for guard in guards), strategy)]
                limit = limit if names or case.suite == OTHERS or case == FOURIER else BRIEF
            limits |= {Cell(case, g.size, g.strategy, g.stop, g.tol): limit for g in own}
    return limits
