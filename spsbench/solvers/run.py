"""What a strategy talks to while it iterates: the count, the stop and the judge."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, UnsupportedProblem
from ..linalg import fft
from ..linalg.deadline import HALT
from ..model.certificate import Certificate, certify
from ..model.operators import norm
from ..model.problem import Problem
from ..validation import MAX_MAGNITUDE, Array, as_image, finite_array, max_abs
from .stopping import MIN_ITERATIONS, GapStop, Stall, StepStop

__all__ = ["HALT", "Checkpoint", "Diverged", "Parts", "Run"]

Lazy = ArrayLike | Callable[[], ArrayLike]
Parts = tuple[Array, Array | None]  # sparse and smooth; None stands for the best smooth part
Norms = Callable[[], tuple[float, float]]


@dataclass(frozen=True)
class Checkpoint:
    """One point of `Result.history`.

    Attributes
    ----------
    iteration : int or None
        The iterations so far. None for a black box whose budget is a tolerance.
    seconds : float
        The time so far, less that of recording. For a black box, the time of that one call.
    gap : float or None
        The true relative duality gap, or None if no bound is known.
    budget : float or None
        What a black box was called with.

    Examples
    --------
    >>> import spsbench as sb
    >>> scene = sb.simulate(16, 0.5, seed=0)
    >>> result = sb.solve(sb.Problem(scene.operator, scene.y), "decoupled-apgd", history=True)
    >>> result.history[0].iteration, result.history[-1].gap == result.gap
    (1, True)
    """

    iteration: int | None
    seconds: float
    gap: float | None
    budget: float | None = None


class Diverged(Exception):
    """A strategy's answer holds NaN, infinity or values whose squares would overflow."""


class Point(NamedTuple):
    """A certified iterate. The sparse part is kept by its support, which saves an image."""

    objective: float
    support: Array
    values: Array
    smooth: Array | None
    dual: ArrayLike | None


class Run:
    """One solve in progress, which `solve` hands to a strategy.

    A strategy starts from `start()`, and calls `advance` once an iteration until that returns True.
    Its arrays may be flat, float32, or anything that NumPy can convert.

    Attributes
    ----------
    iterations : int
        Those counted so far.
    dual : array_like or None
        Under a general L1, set this to your dual variable before `advance`.

    Examples
    --------
    >>> import spsbench as sb
    >>> def ista(problem, run):
    ...     x, step = run.start(), 1 / problem.decoupling.lipschitz()
    ...     while True:
    ...         x = x + step * (problem.at_zero.correlation - problem.decoupling.hessian(x))
    ...         x = x - x.clip(-step * problem.lambda1, step * problem.lambda1)
    ...         if run.advance(x):
    ...             return x
    >>> scene = sb.simulate(16, 0.5, seed=0)
    >>> sb.solve(sb.Problem(scene.operator, scene.y), ista).converged
    True
    """

    parts: tuple[Array, Array]  # the answer, once the run has ended
    transforms = judge_transforms = 0  # all that it took, and those of `check` among them
    iterations = 0
    converged = stalled = False
    matrix_seconds = 0.0  # for a strategy that first writes the problem out as a matrix
    watcher: Callable[[int, float | None], None] | None = None  # of iterations and gaps
    dual: ArrayLike | None = None
    certificate: Certificate | None = None  # from `check`, until the next iteration
    best: Point | None = None  # of those that were checked and did not end the run
    _latest: tuple[Lazy, Lazy | None] | None = None
    _previous: Array | None = None
    _late, _next_check, _next_record = False, MIN_ITERATIONS, 0.0

    def __init__(
        self,
        problem: Problem,
        rule: StepStop | GapStop,
        max_iterations: int,
        warm_start: Array | None = None,
        history: bool = False,
        time_limit: float = math.inf,
        budget: float | None = None,
    ) -> None:
        self.problem, self.rule, self.max_iterations = problem, rule, max_iterations
        self.warm_start, self.budget = warm_start, budget
        self.methods: list[str] = []  # for a strategy that chooses among several
        self.history: list[Checkpoint] | None = [] if history else None
        self._clock = time.perf_counter()
        self.deadline = self._clock + time_limit
        self._checks: list[tuple[int, float]] = []
        self._stall = Stall(1e-7 if problem.single_precision else 1e-15)

    def start(self) -> Array:
        """A fresh array with the first sparse iterate: zero, or the warm start."""
        if self.warm_start is None:  # `zeros` gets no huge pages, and faults twice on each page
            return np.full(self.problem.shape, 0.0)
        return self.warm_start.copy()

    def start_pair(self) -> Array:
        """The first (sparse, smooth) pair, stacked. A warm start gets its best smooth part."""
        if self.warm_start is None:
            return np.zeros((2, *self.problem.shape))
        decoupling = self.problem.decoupling
        return np.stack([self.warm_start, decoupling.smooth(decoupling.fit(self.warm_start))])

    @property
    def finished(self) -> bool:
        ended = self.converged or self.stalled or self.iterations >= self.max_iterations
        return ended or self._late

    def is_late(self) -> bool:
        """Whether the time is up, or the user has interrupted."""
        return time.perf_counter() > self.deadline or HALT.is_set()

    def advance(self, sparse: Lazy, smooth: Lazy | None = None, norms: Norms | None = None) -> bool:
        """Count one iteration that ended at these arrays, and say whether to stop.

        Parameters
        ----------
        sparse : array_like or callable
        smooth : array_like or callable, optional
            A decoupled strategy leaves it out. A function is called only when it is needed.
        norms : callable, optional
            It returns ‖x − x_prev‖ and ‖x_prev‖, which saves the step rule a copy.

        Returns
        -------
        bool
            True if the rule is met, a limit is reached, or the gap has stopped falling or is NaN.
        """
        self.count(sparse, smooth, norms)
        if isinstance(self.rule, GapStop) and self.iterations >= self._next_check:
            certificate = self.check(sparse, smooth)
            self.stalled |= not math.isfinite(certificate.objective)
            gap = math.nan if certificate.gap is None else certificate.gap
            self._checks.append((self.iterations, gap))
            self._next_check = self.iterations + self.rule.wait(self._checks)
        return self.finished

    def count(self, sparse: Lazy, smooth: Lazy | None = None, norms: Norms | None = None) -> None:
        """`advance`, for a strategy that decides by itself when to `check` the gap."""
        self.iterations += 1
        if isinstance(self.rule, StepStop):
            step, previous = norms() if norms else self._norms(sparse, smooth)
            self.converged = bool(self.rule.met(self.iterations, step, previous))
            self.stalled |= not math.isfinite(previous)
        self.certificate, self._latest = None, (sparse, smooth)
        self._late = self.is_late()
        if self.watcher:
            self.watcher(self.iterations, None)
        # Every iteration at first, then 2 % more each time, which still shows a restart.
        if self.history is None or self.iterations < self._next_record:
            return
        self._next_record = 1.02 * self.iterations
        paused, transforms = time.perf_counter(), fft.active().count
        self.record(self._certify(self._image(sparse), smooth).gap, paused)
        fft.active().count = transforms
        paused = time.perf_counter() - paused
        self._clock, self.deadline = self._clock + paused, self.deadline + paused

    def check(self, sparse: Lazy, smooth: Lazy | None = None) -> Certificate:
        """Certify these arrays now. Under the gap rule, this settles `converged` and `stalled`."""
        image, counter = self._image(sparse), fft.active()
        before = counter.count
        self.certificate = certificate = self._certify(image, smooth)
        self.judge_transforms += counter.count - before
        if isinstance(self.rule, GapStop):
            self.converged = self.rule.met(certificate.gap)
            self._stall.note(self.iterations, certificate)
            self.stalled |= self._stall.reached(self.iterations)
        self._late = self.is_late()
        if not self.converged and certificate.objective <= (self.best or [math.inf])[0]:
            support = np.flatnonzero(image != 0)
            parts = support, image.take(support), certificate.fit.smooth, self.dual
            self.best = Point(certificate.objective, *parts)
        if self.watcher:
            self.watcher(self.iterations, certificate.gap)
        return certificate

    def undo(self, sparse: Array) -> Certificate:
        """Overwrite `sparse` with the best point so far, or else the start, and certify that."""
        if not (best := self.best):
            sparse[...] = self.start().reshape(sparse.shape)
            return self._checked_without_solving(sparse, None)
        sparse[...] = 0
        sparse.flat[best.support], self.dual = best.values, best.dual
        return self._checked_without_solving(sparse, best.smooth)

    def salvage(self) -> Array:
        """After `OutOfTime`: the better of the latest iterate and the best point, certified."""
        sparse, self._late = self.start(), True
        if self._latest and np.isfinite(latest := self._image(self._latest[0])).all():
            smooth = self.best.smooth if self.best else None
            if self._latest[1] is not None:
                smooth = self._image(self._latest[1])
            self._checked_without_solving(latest, smooth)
        self.undo(sparse)
        return sparse

    def end(self, sparse: Array, smooth: Array) -> None:
        """Keep the answer, and let go of the strategy's state, which may refer back to this run."""
        shape = self.problem.shape
        self.parts, self._latest = (sparse.reshape(shape), smooth.reshape(shape)), None

    def _checked_without_solving(self, sparse: Array, smooth: Array | None) -> Certificate:
        general = self.problem.general
        if not general or (general.has_factors and general.plan.at_once):
            return self.check(sparse)
        smooth = np.zeros(general.shape) if smooth is None else smooth
        if general.stiffness.invertible or not self._late:
            return self.check(sparse, smooth)
        fit = general.fit_pair(self._image(sparse), smooth)
        self.certificate = Certificate(self.problem.objective(sparse, smooth), None, fit)
        return self.certificate

    def record(self, gap: float | None, when: float) -> None:
        """Add a point to the history, if one is kept."""
        if self.history is not None:
            self.history.append(Checkpoint(self.iterations, when - self._clock, gap))

    def copy_answer(self, answer: object) -> Parts:
        """What a strategy returned, as finite images of our own."""
        sparse, smooth, *_ = (*answer, None) if isinstance(answer, tuple) else (answer, None)
        return self._own_copy(sparse), None if smooth is None else self._own_copy(smooth)

    def _own_copy(self, part: Any) -> Array:
        try:
            return self._image(finite_array("its solution", part))
        except InputError:
            values = np.asarray(part)
            if values.dtype.kind == "f" and not max_abs(values) <= MAX_MAGNITUDE:
                raise Diverged from None
            raise

    def _image(self, lazy: Lazy) -> Array:
        """As a float64 image. One that is so already is not copied."""
        values = np.asarray(lazy() if callable(lazy) else lazy)
        shape = self.problem.shape
        if values.size != math.prod(shape) or values.dtype.kind == "c":
            raise InputError(
                f"expected a real image of shape {shape}, flat or not, "
                f"got {values.dtype} values of shape {values.shape}"
            )
        return as_image(values, shape)

    def _certify(self, sparse: Array, smooth: Lazy | None) -> Certificate:
        if self.problem.nonnegative and sparse.min() < 0:
            raise UnsupportedProblem("it does not keep the sparse part non-negative")
        smooth = None if smooth is None else self._image(smooth)
        dual = None if self.dual is None else np.asarray(self.dual, np.float64)
        return certify(self.problem, sparse, smooth, dual)

    def _norms(self, sparse: Lazy, smooth: Lazy | None) -> tuple[float, float]:
        parts = [self._image(part) for part in (sparse, smooth) if part is not None]
        current = np.concatenate(parts, axis=None)
        previous, self._previous = self._previous, current
        if previous is None:
            return math.inf, 0.0
        return norm(current - previous), norm(previous)
