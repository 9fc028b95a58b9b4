"""`solve`: run a strategy, then judge what it returned."""

import contextlib
import math
import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import ConvergenceWarning, InputError, StrategyError, UnsupportedProblem
from ..linalg import deadline, fft
from ..model.certificate import Certificate
from ..model.problem import Problem
from ..validation import Array, finite_array, positive, whole
from ..variants import described, module_of, one_variant
from .registry import DEFAULT_STRATEGY, Strategy, find
from .run import HALT, Checkpoint, Run
from .stopping import stopping_rule

MAX_ITERATIONS = 100_000
GRACE = 0.15  # seconds past the time limit, in which a strategy may end by itself


@dataclass(frozen=True)
class Result:
    """A solution, the accuracy that it reached, and what it cost."""

    sparse: Array = field(repr=False)
    smooth: Array = field(repr=False)
    objective: float
    gap: float | None  # (objective − optimum) / objective is at most this; None if unknown
    iterations: int
    converged: bool
    strategy: str
    transforms: int  # FFTs of the image in either direction, those of `Problem` included
    threads: int
    fft_backend: str
    history: tuple[Checkpoint, ...] | None = field(default=None, repr=False)
    method: str = ""  # what ran, where the strategy chooses among several
    matrix_seconds: float = 0.0  # spent writing the problem out, by a strategy that needs a matrix


def solve(
    problem: Problem,
    strategy: Any = DEFAULT_STRATEGY,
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
) -> Result:
    """Solve `problem` until the relative duality gap (`stop="gap"`) or step (`"step"`) is `tol`.

    `strategy` is a name, a function `solve(problem, run)` or an entry of `vary`.
    `tol` defaults to 1e-6 for the gap and 1e-4 for the step. `warm_start` is an earlier result or
    a sparse image. With `history`, the result lists the true gap against time. `progress` shows a
    bar with the gap on stderr; a number shows it only after that many seconds. Past
    `time_limit` seconds, the solve ends with the best that it has.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, got {type(problem).__name__}")
    chosen, strategy = find(strategy), str(one_variant(strategy))
    rule, limit = stopping_rule(stop, tol), whole("max_iterations", max_iterations)
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    seconds = min(seconds, deadline.remaining())
    run = Run(problem, rule, limit, _start(warm_start, problem), history, seconds)
    with fft.using(fft_backend, threads) as transforms, _bar(run, progress):
        try:
            with deadline.until(lambda: run.deadline + GRACE):
                sparse, smooth, certificate = _certified(strategy, chosen, run)
        except deadline.OutOfTime:
            with deadline.until(None):
                sparse, smooth, certificate = run.salvage(), None, run.certificate
        assert certificate
        if smooth is None:
            smooth = problem.decoupling.smooth(certificate.fit)
    run.record(certificate.gap, time.perf_counter())
    if not run.converged:
        reached = "unknown" if certificate.gap is None else f"{certificate.gap:.2e}"
        warnings.warn(
            f"{strategy} stopped after {run.iterations} iterations ({_cause(run)}) without "
            f"meeting stop={stop!r}, tol={rule.tol:g}; the gap is {reached}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return Result(
        sparse,
        smooth,
        certificate.objective,
        certificate.gap,
        run.iterations,
        run.converged,
        strategy,
        problem.transforms + transforms.count,
        transforms.threads,
        transforms.backend,
        None if run.history is None else tuple(run.history),
        ", then ".join(run.methods),
        run.matrix_seconds,
    )


def _certified(
    name: str, chosen: Strategy, run: Run
) -> tuple[Array, Array | None, Certificate | None]:
    problem = run.problem
    if problem.has_no_spikes():
        sparse, smooth, run.converged = np.zeros(problem.shape), None, True
        run.dual = None if problem.L1 is None else np.zeros(problem.L1.outputs)
    else:
        sparse, smooth = _run_strategy(name, chosen, run)
    # Another package's arrays may have changed since its last check.
    return sparse, smooth, (chosen.built_in and run.certificate) or run.check(sparse, smooth)


def solve_path(problem: Problem, alpha1s: Iterable[float], **options: Any) -> list[Result]:
    """Solve `problem` at each α1, largest first, each from the solution before it.

    The results are in the order of `alpha1s`. `options` go to `solve`.
    """
    problems = [problem.with_alpha1(alpha1) for alpha1 in alpha1s]
    results: dict[int, Result] = {}
    for k in sorted(range(len(problems)), key=lambda k: -problems[k].lambda1):
        results[k] = options["warm_start"] = solve(problems[k], **options)
    return [results[k] for k in range(len(problems))]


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


def _cause(run: Run) -> str:
    if run.iterations >= run.max_iterations:
        return f"the limit is {run.max_iterations}"
    if HALT.is_set():
        return "it was interrupted"
    if time.perf_counter() > run.deadline:
        return "its time is up"
    if names := run.problem.single_precision:
        return (
            f"{' and '.join(names)} computes in float32, whose rounding keeps the gap from "
            "falling further; make it float64, or raise tol"
        )
    return "the gap has stopped falling, as it does at the limit of rounding"


def _run_strategy(name: str, strategy: Strategy, run: Run) -> tuple[Array, Array | None]:
    shape = run.problem.shape
    assert strategy.solve is not None
    try:
        returned = strategy.solve(run.problem, run)
        parts = returned if isinstance(returned, tuple) else (returned,)
        if not strategy.built_in:
            parts = tuple(finite_array("its solution", part) for part in parts)
        sparse, *smooth = (part.reshape(shape) for part in parts)
        run.require_feasible(sparse)
    except UnsupportedProblem as error:
        message = f"{name} cannot solve this problem: {error.reason}; use {DEFAULT_STRATEGY}"
        raise UnsupportedProblem(message, error.reason) from None
    except (Exception, SystemExit) as error:
        if strategy.built_in or isinstance(error, MemoryError | deadline.OutOfTime):
            raise
        cause = described(error, module_of(strategy.solve))
        raise StrategyError(f"the strategy {name!r} crashed: {cause}") from error
    return sparse, smooth[0] if smooth else None
