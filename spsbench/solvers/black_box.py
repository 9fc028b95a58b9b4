"""Solvers with no hook: each call gets a budget, and a search finds the least that is enough."""

import bisect
import copy
import functools
import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..errors import InputError, UnsupportedProblem
from ..linalg import deadline
from ..validation import positive, whole
from .requirements import require_gap_rule
from .run import Checkpoint, Parts, Run
from .stopping import Stall

# The budgets of a search are powers of this: 1.1^level iterations, or a tolerance of 1.1^−level.
RESOLUTION = 1.1
LEVELS = 400  # to either side of zero
LOOSEST, TIGHTEST = 1e12, 1e-16  # tolerances
# Until the gap is reached, each call goes this many levels on: about 2 and 10 times the effort.
STRIDES = {"iterations": 8, "tolerance": 24}
# A convergence curve has a point every so many levels, which is about a tenth more effort.
CURVE_STRIDES = {"iterations": 1, "tolerance": 8}
# Calls in a row that gain nothing, after which the search ends; twice as many if none has gained.
PATIENCE = {"iterations": 4, "tolerance": 6}


def black_box(
    function: Callable[..., Any] | None = None, budget: str = "iterations"
) -> Callable[..., Any]:
    """Make a strategy of a solver that takes only an iteration count or a tolerance.

    `solve` and `race` search for the smallest budget, within 10 %, that reaches the gap. A race
    then times one call, so such a solver pays for no checks on the way. It gets no warm start.
    The search bisects: where the gap ripples, it may pass over a dip, as the hook's checks may.

    Parameters
    ----------
    function : callable, optional
        `function(problem, budget)` returns the sparse part, or `(sparse, smooth)`. Under a general
        L1 it returns `(sparse, smooth, dual)`, where `smooth` may be None. Its keywords are the
        strategy's parameters. Without it, the result is a decorator.
    budget : {"iterations", "tolerance"}
        What the second argument is: an integer that grows with the effort, or a float that falls.

    Returns
    -------
    callable
        The strategy, which can still be called as `function` is.

    Raises
    ------
    InputError
        If `function` is not callable, or `budget` is neither word.

    Examples
    --------
    >>> import spsbench as sb
    >>> @sb.black_box
    ... def ista(problem, budget):
    ...     B, z = problem.as_lasso()
    ...     step = 1 / problem.decoupling.lipschitz()
    ...     x = 0 * (B.T @ z)
    ...     for _ in range(budget):
    ...         x += step * (B.T @ (z - B @ x))
    ...         x -= x.clip(-step * problem.lambda1, step * problem.lambda1)
    ...     return x
    >>> scene = sb.simulate(16, 0.5, seed=0)
    >>> result = sb.solve(sb.Problem(scene.operator, scene.y), ista)
    >>> result.converged, result.iterations == result.budget
    (True, True)
    """
    if not isinstance(budget, str) or budget not in STRIDES:
        raise InputError(f"budget must be 'iterations' or 'tolerance', got {budget!r}")
    if function is None:
        return functools.partial(black_box, budget=budget)
    if not callable(function):
        raise InputError(f"black_box needs a function(problem, budget), got {function!r}")

    @functools.wraps(function)
    def strategy(*arguments: Any, **parameters: Any) -> Any:
        return function(*arguments, **parameters)

    named = getattr(function, "func", function)  # of a `partial`
    strategy.__name__ = getattr(named, "__name__", type(named).__name__)
    strategy.__module__ = getattr(named, "__module__", __name__)
    vars(strategy)["budget_kind"] = budget
    return strategy


def budget_kind(function: object) -> str:
    """The `budget` of a `black_box`, or of a `partial` of one; empty for any other strategy."""
    return getattr(getattr(function, "func", function), "budget_kind", "")


def checked_budget(function: object, budget: float | None) -> float | None:
    """`budget`, as the kind of number that this black box takes."""
    if budget is None:
        return None
    if not (kind := budget_kind(function)):
        raise InputError("budget is for a black_box; give any other strategy max_iterations or tol")
    return whole("budget", budget) if kind == "iterations" else positive("budget", budget)


def call(function: Callable[..., Any], run: Run) -> Parts:
    """One call at `run.budget`, and one certificate, which is the whole history."""
    require_gap_rule(run)
    assert run.budget
    iterations = int(run.budget) if budget_kind(function) == "iterations" else None
    run.iterations = iterations or 0
    began = time.perf_counter()
    answer = function(run.problem, run.budget)
    seconds = time.perf_counter() - began
    if isinstance(answer, tuple) and len(answer) == 3:
        run.dual = answer[2]
    if run.problem.L1 is not None and run.dual is None:
        raise UnsupportedProblem(
            "under a general L1, a black box must return (sparse, smooth, dual) to be certified"
        )
    parts = run.copy_answer(answer)
    gap = run.check(*parts).gap
    if run.history is not None:
        run.history = [Checkpoint(iterations, seconds, gap, run.budget)]
    return parts


def search(execute: Callable[[Run], None], fresh: Run, kind: str) -> Run:
    """The run at the least budget that is enough, or else the one with the lowest gap.

    Each call gets a copy of the `fresh` run. The history has a point for each call up to that
    budget, and further calls fill it in, as looser accuracies are read off it.
    """
    calls = _Calls(execute, fresh, kind)
    with suppress(deadline.OutOfTime):
        _bracket_and_bisect(calls, kind)
    least = calls.best
    if fresh.history is None:
        return least
    if least.converged:
        with suppress(deadline.OutOfTime):
            any(map(calls.is_enough, range(0, LEVELS, CURVE_STRIDES[kind])))
    points = sorted(calls.points, key=lambda point: point.iteration or -(point.budget or 0))
    budgets = [point.budget for point in points]
    least.history = points[: budgets.index(least.budget) + 1] if least.converged else points
    return least


class _Calls:
    """Those of one search. No budget is tried twice."""

    def __init__(self, execute: Callable[[Run], None], fresh: Run, kind: str) -> None:
        self._execute, self._fresh, self._kind = execute, fresh, kind
        self.best = fresh  # the latest that converged, or else the one with the lowest gap
        self.points: list[Checkpoint] = []
        self._verdicts: dict[float, bool] = {}
        self._stall = Stall(fresh.rule.tol / 1000)

    def is_enough(self, level: int) -> bool:
        budget = min(max(RESOLUTION**-level, TIGHTEST), LOOSEST)
        if self._kind == "iterations":
            budget = min(math.ceil(RESOLUTION**level), self._fresh.max_iterations)
        if budget not in self._verdicts:
            self._verdicts[budget] = self._converges(budget)
        return self._verdicts[budget]

    def have_stalled(self) -> bool:
        idle = self._stall.idle_checks
        has_gained = idle < len(self._verdicts) - 1
        return idle >= PATIENCE[self._kind] * (1 if has_gained else 2)

    def _converges(self, budget: float) -> bool:
        if self._verdicts and self._fresh.is_late():  # nothing may be able to stop another call
            raise deadline.OutOfTime
        run = copy.copy(self._fresh)
        run.budget = budget
        with warnings.catch_warnings(action="ignore"):  # most budgets are meant to fall short
            self._execute(run)
        certificate, earlier = run.certificate, self.best.certificate
        assert certificate
        if run.converged or not earlier or certificate.bound < earlier.bound:
            self.best = run
        self._stall.note(0, certificate)
        self.points.extend(run.history or ())
        return run.converged


def _bracket_and_bisect(calls: _Calls, kind: str) -> None:
    """Stride from level zero until the verdict changes. A tolerance may already be too tight."""
    at_first = calls.is_enough(0)
    sign = -1 if at_first else 1
    stride = sign * STRIDES[kind]
    for level in range(stride, sign * LEVELS, stride):
        if calls.is_enough(level) != at_first:
            bisect.bisect(range(*sorted([level - stride, level])), False, key=calls.is_enough)
            return
        if calls.have_stalled():
            return
