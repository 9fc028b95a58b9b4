"""`solve`: run a strategy, then judge what it returned."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..errors import ConvergenceWarning, InputError, StrategyError, UnsupportedProblem
from ..linalg import deadline, fft
from ..model.operators import inner
from ..model.problem import Problem, freeze
from ..validation import Array, finite_array, positive, whole
from ..variants import Variant, described, module_of, one_variant
from .black_box import budget_kind, call, checked_budget, search
from .registry import DEFAULT_STRATEGY, Strategy, find
from .run import HALT, Checkpoint, Diverged, Parts, Run
from .stopping import MIN_ITERATIONS, stopping_rule

MAX_ITERATIONS = 100_000
DIVERGED = 1e3  # an objective of so many times ‖y‖², which is twice that at zero
FLOAT32_GAP = 1e-3  # below which float32's rounding may be what holds a gap up
GRACE = 0.15  # seconds past the time limit, in which a strategy may end by itself


@dataclass(frozen=True)
class Result:
    """A solution, the accuracy that it reached, and what it cost.

    Attributes
    ----------
    sparse, smooth : ndarray
        The two parts, as float64 images.
    objective : float
        The objective at them.
    gap : float or None
        A bound on (objective − optimum) / objective, or None if none is known.
    iterations : int or None
        For a black box, its budget; None if that is a tolerance.
    converged : bool
        Whether the stopping rule was met.
    strategy : str
        The strategy's name, with its parameters.
    transforms : int or None
        FFTs of the image in either direction, those of `Problem` included. None if a strategy of
        yours ran fewer of them through spsbench than it made iterations (or than 10, if those are
        not known): it then has products of its own, which we cannot count.
    threads : int
    fft_backend : str
    history : tuple of Checkpoint, or None
        The gap along the way, if it was asked for.
    method : str
        What ran, where the strategy chooses among several methods.
    matrix_seconds : float
        Spent writing the problem out, by a strategy that needs a matrix.
    budget : float or None
        What a black box was called with for this answer. None if none was called.
    reason : str
        Why the stopping rule was not met. Empty if it was.

    Examples
    --------
    >>> import spsbench as sb
    >>> scene = sb.simulate(16, 0.5, seed=0)
    >>> result = sb.solve(sb.Problem(scene.operator, scene.y), "decoupled-apgd")
    >>> result.sparse.shape, result.gap <= 1e-6
    ((16, 16), True)
    """

    sparse: Array = field(repr=False)
    smooth: Array = field(repr=False)
    objective: float
    gap: float | None
    iterations: int | None
    converged: bool
    strategy: str
    transforms: int | None
    threads: int
    fft_backend: str
    history: tuple[Checkpoint, ...] | None = field(default=None, repr=False)
    method: str = ""
    matrix_seconds: float = 0.0
    budget: float | None = None
    reason: str = ""


def solve(
    problem: Problem,
    strategy: str | Callable[..., Any] | Variant = DEFAULT_STRATEGY,
    stop: str = "gap",
    tol: float | None = None,
    *,
    max_iterations: int = MAX_ITERATIONS,
    warm_start: Result | Array | None = None,
    history: bool = False,
    threads: int | None = None,
    fft_backend: str | None = None,
    progress: bool | float = False,
    time_limit: float | None = None,
    budget: float | None = None,
) -> Result:
    """Solve a problem, and certify how near the answer is to the optimum.

    Parameters
    ----------
    problem : Problem
    strategy : str, callable or an entry of `vary`
        One of `strategies()`, FILE.py:NAME, a function `solve(problem, run)` or a `black_box`.
    stop : {"gap", "step"}
        Stop on the relative duality gap, or on the relative step as the paper does.
    tol : float, optional
        By default 1e-6 for the gap, and 1e-4 for the step.
    max_iterations : int
        The limit on the iterations, or on the budgets that a black box's search tries.
    warm_start : Result or ndarray, optional
        An earlier result, or a sparse image. A black box does not get it.
    history : bool
        Whether to record the true gap along the way. For a black box, that is each call's.
    threads : int, optional
        By default SPSBENCH_THREADS, or else 1.
    fft_backend : {"ducc0", "scipy"}, optional
        By default SPSBENCH_FFT, or else ducc0 if it is installed.
    progress : bool or float
        Show a bar with the gap on stderr; a number shows it only after that many seconds.
    time_limit : float, optional
        Seconds, after which the solve or the whole search ends with the best that it has.
    budget : float, optional
        Call a black box once, with this. Without it, `solve` searches for the smallest budget,
        within 10 %, that reaches the gap, and returns that call's answer and counts.

    Returns
    -------
    Result

    Raises
    ------
    UnsupportedProblem
        If the strategy declines the problem or the stop.
    StrategyError
        If a strategy of yours crashes, diverges, or returns something that is no solution.
    InputError
        If an argument cannot be used.

    Warns
    -----
    ConvergenceWarning
        If the stopping rule was not met. It names the cause.

    Examples
    --------
    >>> import spsbench as sb
    >>> scene = sb.simulate(16, 0.5, seed=0)
    >>> sb.solve(sb.Problem(scene.operator, scene.y), "decoupled-apgd", tol=1e-9).gap <= 1e-9
    True
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, got {type(problem).__name__}")
    chosen, name = find(strategy), str(one_variant(strategy))
    rule, limit = stopping_rule(stop, tol), whole("max_iterations", max_iterations)
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    seconds = min(seconds, deadline.remaining())
    kind, budget = budget_kind(chosen.solve), checked_budget(chosen.solve, budget)
    run = Run(problem, rule, limit, _start(warm_start, problem), history, seconds, budget)
    with fft.using(fft_backend, threads) as settings, _bar(run, progress):
        if kind and budget is None:
            run = search(partial(_execute, name, chosen), run, kind)
        else:
            _execute(name, chosen, run)
    certificate = run.certificate
    assert certificate
    if not (kind and run.history):
        run.record(certificate.gap, time.perf_counter())
    iterations = None if kind == "tolerance" else run.iterations
    expected = MIN_ITERATIONS if iterations is None else iterations
    is_counted = chosen.built_in or run.transforms - run.judge_transforms >= expected
    reason = "" if run.converged else _reason(run, chosen, budget)
    if reason:
        effort = f"after {iterations} iterations"
        if kind == "tolerance":
            effort = f"at its own tolerance of {run.budget:g}"
        gap = "unknown" if certificate.gap is None else f"{certificate.gap:.2e}"
        message = (
            f"{name} stopped {effort} ({reason}) without "
            f"meeting stop={stop!r}, tol={rule.tol:g}; the gap is {gap}"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return Result(
        *run.parts,
        objective=certificate.objective,
        gap=certificate.gap,
        iterations=iterations,
        converged=run.converged,
        strategy=name,
        transforms=problem.transforms + run.transforms if is_counted else None,
        threads=settings.threads,
        fft_backend=settings.backend,
        history=None if run.history is None else tuple(run.history),
        method=", then ".join(run.methods),
        matrix_seconds=run.matrix_seconds,
        budget=run.budget,
        reason=reason,
    )


def solve_path(problem: Problem, alpha1s: Iterable[float], **options: Any) -> list[Result]:
    """Solve a problem at each α1, largest first, each from the solution before it.

    Parameters
    ----------
    problem : Problem
    alpha1s : iterable of float
        The values of λ1, as shares of the one from which the sparse part is zero.
    **options
        Those of `solve`.

    Returns
    -------
    list of Result
        In the order of `alpha1s`.

    Examples
    --------
    >>> import spsbench as sb
    >>> scene = sb.simulate(16, 0.5, seed=0)
    >>> problem = sb.Problem(scene.operator, scene.y)
    >>> path = sb.solve_path(problem, [0.1, 1], strategy="decoupled-apgd")
    >>> [bool(result.sparse.any()) for result in path]
    [True, False]
    """
    problems = [problem.with_alpha1(alpha1) for alpha1 in alpha1s]
    results = {}
    for posed in sorted(problems, key=lambda posed: -posed.lambda1):
        results[posed] = options["warm_start"] = solve(posed, **options)
    return [results[posed] for posed in problems]


def _start(warm_start: Result | Array | None, problem: Problem) -> Array | None:
    if warm_start is None:
        return None
    image = warm_start.sparse if isinstance(warm_start, Result) else warm_start
    image = finite_array("warm_start", image)
    if image.shape != problem.shape:
        raise InputError(f"warm_start has shape {image.shape}, but the image has {problem.shape}")
    return image.clip(0) if problem.nonnegative else image


def _bar(run: Run, progress: bool | float) -> contextlib.AbstractContextManager[None]:
    if not progress:
        return contextlib.nullcontext()
    from .progress import shown

    return shown(run, 0 if progress is True else positive("progress", progress))


def _reason(run: Run, strategy: Strategy, given_budget: float | None) -> str:
    """Why a run ended unconverged."""
    problem, certificate = run.problem, run.certificate
    assert certificate
    if not certificate.objective <= DIVERGED * inner(problem.y, problem.y):
        return "it diverged"
    ending = _ending(run, strategy, given_budget)
    is_near = certificate.bound < FLOAT32_GAP
    if problem.single_precision and (is_near or run.stalled):
        source = " and ".join(problem.single_precision)
    elif is_near and _is_float32(run.parts[0]):
        source = "it"
    else:
        return ending
    reachable = 10 ** math.ceil(math.log10(max(2 * min(certificate.bound, 0.5), 1e-16)))
    return (
        f"{ending}; {source} computes in float32, whose rounding can keep the gap from falling "
        f"further: make it float64, or ask for tol={reachable:g}"
    )


def _ending(run: Run, strategy: Strategy, given_budget: float | None) -> str:
    if run.iterations >= run.max_iterations and given_budget is None:
        return f"the limit is {run.max_iterations}"
    if run.is_late():
        return "it was interrupted" if HALT.is_set() else "its time is up"
    if given_budget is not None:
        return "that is the budget it was given"
    if strategy.is_black_box:
        return "no other budget that was tried did better"
    if not (strategy.built_in or run.stalled):
        return "it returned before run.advance said to stop; a solver with no hook is a black_box"
    return "the gap has stopped falling, as it does at the limit of rounding"


def _is_float32(image: Array) -> bool:
    """By its values, as a strategy may have converted it."""
    return bool(image.any() and (image.astype(np.float32) == image).all())


def _execute(name: str, strategy: Strategy, run: Run) -> None:
    """Run the strategy to its end, and leave its parts, certificate and count in `run`."""
    counter = fft.active()
    before = counter.count
    try:
        with deadline.until(lambda: run.deadline + GRACE):
            sparse, smooth = _certified_answer(name, strategy, run)
    except deadline.OutOfTime:
        with deadline.until(None):
            sparse, smooth = run.salvage(), None
    assert run.certificate
    if smooth is None:
        judged = counter.count
        smooth = run.problem.decoupling.smooth(run.certificate.fit)
        run.judge_transforms += counter.count - judged
    run.end(sparse, smooth)
    run.transforms = counter.count - before


def _certified_answer(name: str, strategy: Strategy, run: Run) -> Parts:
    """The two parts, whose certificate is then `run.certificate`."""
    problem, rule, function = run.problem, run.rule, strategy.solve
    if problem.has_no_spikes():
        sparse, run.converged, run.budget = np.zeros(problem.shape), True, None
        run.dual = None if problem.L1 is None else np.zeros(problem.L1.outputs)
        run.check(sparse)
        return sparse, None
    if not strategy.built_in:
        freeze(problem)
    try:
        if strategy.is_black_box:
            return call(function, run)
        answer = function(problem, run)
        if not strategy.built_in:  # it may have changed its arrays or the run since its last check
            run.problem, run.rule, run.certificate = problem, rule, None
            answer = run.copy_answer(answer)
        parts = answer if isinstance(answer, tuple) else (answer, None)
        if not run.certificate:
            run.check(*parts)
        return parts
    except UnsupportedProblem as error:
        message = f"{name} cannot solve this problem: {error.reason}; use {DEFAULT_STRATEGY}"
        raise UnsupportedProblem(message, error.reason) from None
    except Diverged:
        message = f"the strategy {name!r} diverged: its answer is NaN, infinite or past 1e100"
        raise StrategyError(message) from None
    except (Exception, SystemExit) as error:
        if strategy.built_in or isinstance(error, MemoryError | deadline.OutOfTime):
            raise
        cause = described(error, module_of(function))
        raise StrategyError(f"the strategy {name!r} crashed: {cause}") from error
