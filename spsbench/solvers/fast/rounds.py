"""The outer loop of `decoupled-fast`: rounds of the chosen method, each closed by the judge."""

import math

from ...model.problem import Problem
from ...validation import Array
from ..run import Run
from .choice import choose
from .work import Method, Work

ROUNDING = 1e-12  # of the objective


def solve_lasso(problem: Problem, run: Run) -> Array:
    """A round that loses is undone, and the best certified point is what comes back."""
    work = Work(run)
    if run.warm_start is not None and problem.L1 is None:
        run.check(work.sparse)
    while not run.finished and (method := choose(work)):
        work.method = method
        if method.name not in run.methods[-1:]:
            run.methods.append(method.name)
        if not _gains_throughout(work, method):
            work.exhausted.append(method)
    if not run.converged and _has_lost(run):
        run.undo(work.sparse)
    return work.sparse


def _gains_throughout(work: Work, method: Method) -> bool:
    """Runs the method for as long as it is the choice. False if it gave up, or stopped gaining."""
    run, objective, gap = work.run, math.inf, math.inf
    for _ in method.rounds(work):
        if run.finished:
            return True
        assert run.certificate
        now = run.certificate.objective, run.certificate.gap or math.inf
        if _has_lost(run) and not now[1] < gap < math.inf:
            run.undo(work.sparse)
            return False
        if not (now[0] < objective or now[1] < gap):
            work.exhausted.append(method)
            is_the_last = choose(work) is None  # then only the run can say that it has stalled
            work.exhausted.pop()
            if not is_the_last:
                return False
        objective, gap = now
        if choose(work) is not method:
            return True
    return False


def _has_lost(run: Run) -> bool:
    """Also if the objective is not a number."""
    if not run.certificate:
        return False
    best = run.best.objective if run.best else math.inf
    return not run.certificate.objective < (1 + ROUNDING) * best
