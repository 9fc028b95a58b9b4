"""The solves that the gate and the history watch."""

from collections.abc import Sequence

from ...cases.case import Case, Watched
from ...cases.catalogue import entries, find
from ...cases.fourier import FOURIER
from .cells import Cell

PATIENT, BRIEF = 60.0, 1.0  # seconds


def watched(
    strategies: Sequence[str] | None = None, names: Sequence[str] | None = None
) -> dict[Cell, float]:
    """The catalogue's watched solves, for these strategies and cases, each with its time limit.

    A strategy that no case names takes every watched case. Its speed there is unknown, so past the
    paper's case, those of plug-ins and those in `names`, it gets a brief try.
    """
    usual_cases = [case for case in entries() if case.watched or case.is_added]
    listed = {solve.strategy for case in usual_cases for solve in case.watched}
    limits: dict[Cell, float] = {}
    for case in map(find, names) if names else usual_cases:
        cells = _cells_of(case)
        if strategies is None:
            limits |= dict.fromkeys(cells, PATIENT)
        for strategy in strategies or ():
            if own_cells := [cell for cell in cells if cell.strategy == strategy]:
                limits |= dict.fromkeys(own_cells, PATIENT)
            elif names or strategy not in listed:
                smallest = Cell(case, min(cell.size for cell in cells), strategy)
                limits[smallest] = PATIENT if names or case.is_added or case == FOURIER else BRIEF
    return limits


def _cells_of(case: Case) -> list[Cell]:
    solves = case.watched or [Watched(case.size)]
    return [Cell(case, solve.size, solve.strategy, solve.stop, solve.tol) for solve in solves]
