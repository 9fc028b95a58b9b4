"""Solvers with no hook: each call gets a budget, and a search finds the least that is enough."""

import functools
import math
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ..errors import InputError, UnsupportedProblem
from ..linalg import deadline, fft
from ..model.certificate import Certificate
from ..validation import Array, positive, whole
from .run import Checkpoint, Run
from .stopping import GapStop

RESOLUTION = 1.1  # the ratio of two budgets that the search no longer tells apart
LOOSEST, TIGHTEST = 1e12, 1e-16  # tolerances
# Until the gap is reached, each call is this many times the effort of the last.
STRIDES = {"iterations": 2, "tolerance": 10}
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


def call_or_search(function: Callable[..., Any], run: Run) -> tuple[Array, Array | None]:
    """The answer at `run.budget`, or at the least that is enough. `run` counts that call alone."""
    if not isinstance(run.rule, GapStop):
        raise UnsupportedProblem("a black box shows no steps, so it has no rule on the step")
    search = _Search(function, run)
    if run.budget is not None:
        search.call(run.budget)
    else:
        try:
            with warnings.catch_warnings(action="ignore"):  # most budgets are meant to fall short
                search.find_least_budget()
        except deadline.OutOfTime:
            if search.best is None:
                raise
    return search.adopt_best()


class _Call(NamedTuple):
    budget: float
    sparse: Array
    smooth: Array | None
    certificate: Certificate
    transforms: int
    judge_transforms: int


class _Search:
    """The effort is the number of iterations, or one over the tolerance."""

    def __init__(self, function: Callable[..., Any], run: Run) -> None:
        self.function, self.run = function, run
        self.kind = budget_kind(function)
        self.counts_iterations = self.kind == "iterations"
        self.best: _Call | None = None  # the least effort that is enough, or else the lowest gap
        self.points: dict[float, Checkpoint] = {}  # by effort
        self._transforms_before = fft.active().count
        self._lowest_objective = self._lowest_gap = math.inf
        self._gains = self._idle_calls = 0

    def find_least_budget(self) -> None:
        stride = STRIDES[self.kind]
        most = self.run.max_iterations if self.counts_iterations else 1 / TIGHTEST
        short, enough = 0.0, 1.0
        while not self._is_enough(enough):
            if enough >= most or self._is_stuck():
                return
            short, enough = enough, min(stride * enough, most)
        while not (short or self.counts_iterations):  # a tolerance may be in the data's units
            if 1 / enough >= LOOSEST or self._is_stuck():
                return
            if self._is_enough(enough / stride):
                enough /= stride
            else:
                short = enough / stride
        while enough > RESOLUTION * short:
            middle = math.sqrt(short * enough)
            if self.counts_iterations and (middle := math.ceil(middle)) in (short, enough):
                return
            if self._is_enough(middle):
                enough = middle
            else:
                short = middle

    def call(self, budget: float) -> bool:
        """One call and one certificate. It says whether the gap was reached."""
        run, counter = self.run, fft.active()
        counter.count, run.judge_transforms = self._transforms_before, 0
        self._set_budget(budget)
        began = time.perf_counter()
        answer = self.function(run.problem, budget)
        seconds = time.perf_counter() - began
        if isinstance(answer, tuple) and len(answer) == 3:
            run.dual = answer[2]
        if run.problem.L1 is not None and run.dual is None:
            raise UnsupportedProblem(
                "under a general L1, a black box must return (sparse, smooth, dual) to be certified"
            )
        sparse, smooth = run.copy_answer(answer)
        certificate = run.check(sparse, smooth)
        iterations = run.iterations if self.counts_iterations else None
        effort = iterations or 1 / budget
        self.points[effort] = Checkpoint(iterations, seconds, certificate.gap, budget)
        if run.converged or not self.best or _gap(certificate) < _gap(self.best.certificate):
            counts = counter.count, run.judge_transforms
            self.best = _Call(budget, sparse, smooth, certificate, *counts)
        self._note_gain(certificate)
        return run.converged

    def adopt_best(self) -> tuple[Array, Array | None]:
        run, best = self.run, self.best
        assert best and isinstance(run.rule, GapStop)
        self._set_budget(best.budget)
        run.certificate, run.converged = best.certificate, run.rule.met(best.certificate.gap)
        fft.active().count, run.judge_transforms = best.transforms, best.judge_transforms
        if run.history is not None:
            run.history = [self.points[effort] for effort in sorted(self.points)]
        return best.sparse, best.smooth

    def _is_enough(self, effort: float) -> bool:
        """Make that call, unless the time is up: nothing may be able to stop it."""
        if self.points and self.run.is_late():
            raise deadline.OutOfTime
        return self.call(int(effort) if self.counts_iterations else 1 / effort)

    def _set_budget(self, budget: float) -> None:
        self.run.budget = budget
        self.run.iterations = int(budget) if self.counts_iterations else 0

    def _note_gain(self, certificate: Certificate) -> None:
        visible = 1 - self.run.rule.tol / 100
        has_gained = certificate.objective < visible * self._lowest_objective
        if has_gained or _gap(certificate) < 0.6 * self._lowest_gap:
            self._lowest_objective = min(certificate.objective, self._lowest_objective)
            self._lowest_gap = min(_gap(certificate), self._lowest_gap)
            self._gains += 1
            self._idle_calls = 0
        else:
            self._idle_calls += 1

    def _is_stuck(self) -> bool:
        patience = PATIENCE[self.kind]
        return self._idle_calls >= (patience if self._gains > 1 else 2 * patience)


def _gap(certificate: Certificate) -> float:
    return math.inf if certificate.gap is None else certificate.gap
