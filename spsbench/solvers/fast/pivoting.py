"""Exact solves on small groups of pixels, where first-order steps crawl.

A round solves the LASSO on each group with a model of the Hessian, and the judge then gives the
true correlation. So the model's errors are mended in the next round, and never certified.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...linalg import deadline, fft
from ...linalg.filters import FourierFilter
from ...model.certificate import Certificate
from ...model.general import ROUGH
from ...model.operators import inner
from ...model.preconditioning import stationary_curvature
from ...model.problem import Problem
from ...validation import Array
from ..run import Run
from ..stopping import StepStop
from .active import solve_group
from .work import Work

Model = Callable[[Array, Array, float], bool]  # moves the sparse image; False if it has no room

MARGIN = 0.1  # of the gap times λ1: what a pixel must gain to enter
SLOW_ROUNDS, PATIENT_ROUNDS = 10, 60  # in which the gap must halve; the latter under a blur


def pivot(
    work: Work, model: Model, column: Array | None = None, is_exact: bool = False
) -> Iterator[None]:
    """It gives up if the model has no room, or gains too slowly.

    If the model is the convolution with `column`, and H is not, the rounds get Nesterov's
    momentum: in a hole of the mask the model is far too stiff, and would creep. A model that
    `is_exact` on all pixels is solved to the end at once.
    """
    run, sparse, problem = work.run, work.sparse, work.problem
    certificate = run.certificate or _first_check(run, sparse)
    modelled = _filter_of(column) if column is not None and problem.general else None
    patience = SLOW_ROUNDS if column is None else PATIENT_ROUNDS
    gaps = [math.inf] * patience
    # `surplus` is the model's product less H's, with the last move.
    streak, surplus = 0, np.zeros(())
    while not run.finished:
        neg_gradient = (
            certificate.fit.correlation + streak / (streak + 3) * surplus
            if streak
            else certificate.fit.correlation
        )
        old, before = sparse.copy(), certificate
        gaps.append(min(before.gap or 0, gaps[-1]))
        margin = MARGIN * problem.lambda1 * (run.rule.tol if is_exact else min(gaps[-1], 1))
        is_slow = gaps[-1] > gaps[-patience] / 2
        if is_slow or not (model(sparse, neg_gradient, margin) and math.isfinite(sparse.sum())):
            sparse[:] = old
            return
        run.count(sparse)
        certificate = _check(run, sparse, old, before)
        if (share := _best_share(old, sparse, before, certificate)) < 1:
            sparse[:] = old + share * (sparse - old)
            certificate = _check(run, sparse, old, before)
        if modelled:
            streak, had_momentum = streak + 1 if share == 1 else 0, streak > 0
            surplus = modelled((sparse - old).reshape(problem.shape))
            surplus += certificate.fit.correlation - before.fit.correlation
        if isinstance(run.rule, StepStop):
            norms = float(np.linalg.norm(sparse - old)), float(np.linalg.norm(old))
            run.converged = run.rule.met(run.iterations, *norms)
        if modelled and had_momentum and not streak:  # the round is not over: it starts afresh
            continue
        yield


def with_ridge(
    work: Work, table: Array, ridges: list[float], group: Any, margin: float, scratch: Any
) -> bool:
    """While the table is indefinite, the last of `ridges` goes onto its diagonal for good."""
    at, of, pixels, correlation = group
    while True:
        values, neg_gradient = work.sparse[pixels], correlation.take(pixels)
        if solve_group(table, at, of, values, neg_gradient, *rule_of(work), margin, *scratch):
            work.sparse[pixels] = values
            return True
        if not (ridges and work.problem.general) or deadline.remaining() < 0:
            return False
        table[np.unique(at - of)] *= 1 + ridges.pop()


def central_column(problem: Problem) -> Array:
    """Of H, as a plane."""
    impulse = np.zeros(plane := fft.plane(problem.shape))
    impulse[plane[0] // 2, plane[1] // 2] = 1
    impulse, general = impulse.reshape(problem.shape), problem.general
    column = general.hessian(impulse, ROUGH) if general else problem.decoupling.hessian(impulse)
    return column.reshape(plane)


def stationary_column(problem: Problem) -> Array:
    """That of the circular convolution which is near H. Unlike H's own, it is semidefinite."""
    if not (general := problem.general):
        return central_column(problem)
    symbol = stationary_curvature(general.data, general.stiffness).astype(complex)
    column = fft.backward(symbol, problem.shape) / math.prod(problem.shape)
    return np.fft.fftshift(column.reshape(fft.plane(problem.shape)))


def rule_of(work: Work) -> tuple[float, float]:
    return float(work.problem.lambda1), float(not work.problem.nonnegative)


def _filter_of(column: Array) -> FourierFilter:
    return FourierFilter(fft.forward(np.fft.ifftshift(column)).real, column.shape)


def _first_check(run: Run, sparse: Array) -> Certificate:
    general = run.problem.paired
    if general and general.stiffness.invertible:
        return run.check(sparse, general.smooth(general.rough_fit(1e-3)))
    return run.check(sparse)


def _check(run: Run, sparse: Array, old: Array, before: Certificate) -> Certificate:
    """Where x2 takes an iterative solve, it is only corrected: the judge accepts any pair."""
    general = run.problem.iterative
    if not (general and general.stiffness.invertible):
        return run.check(sparse)
    return run.check(sparse, general.followed(before.fit, (sparse - old).reshape(general.shape)))


def _best_share(old: Array, new: Array, before: Certificate, after: Certificate) -> float:
    """Of the move: all if it gained, else the minimum of the objective's quadratic bound."""
    if after.objective <= before.objective * (1 + 1e-13):
        return 1.0
    curvature = inner(new - old, (before.fit.correlation - after.fit.correlation).ravel())
    slope = curvature / 2 - (after.objective - before.objective)
    return max(slope / curvature, 0.0) if curvature > 0 else 0.0
