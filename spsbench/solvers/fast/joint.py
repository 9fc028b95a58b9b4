"""Where M has no closed form: L-BFGS on (x1, v), with no inner solve."""

import math
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...model.decoupling import Fit
from ...model.operators import inner, norm
from ...model.problem import Problem
from ...validation import Array
from ..nearly_decoupled import NearlyDecoupled
from ..run import Run
from ..stopping import StepStop
from .work import AIM, ROUND_STEPS, THRESHOLD_DECAY, Method, Work

MEMORY = 2  # pairs of L-BFGS; more save fewer iterations than they cost
WHOLE_STEP = 0.6  # if the best share of a step is above this, all of it is taken: it makes zeros


def rounds(work: Work, in_float64: bool = False) -> Iterator[None]:
    """Each round starts from the judge's float64 gradient."""
    run, problem, sparse = work.run, work.problem, work.sparse.reshape(work.problem.shape)
    decoupling = problem.general
    assert decoupling
    precision = np.float64 if in_float64 else decoupling.preconditioner.precision
    if run.certificate:
        fit, objective, threshold = run.certificate.fit, run.certificate.objective, 0.0
    else:
        fit = decoupling.first_fit
        objective, threshold = fit.energy / 2, THRESHOLD_DECAY * problem.dual_norm(fit.correlation)
    while True:
        is_slow = run.iterations >= ROUND_STEPS
        inverse = decoupling.strong_preconditioner if is_slow else decoupling.preconditioner
        variables = NearlyDecoupled(decoupling, inverse)
        descent = _JointDescent(
            problem, variables, sparse, fit, objective, precision, threshold / problem.lambda1
        )
        before, threshold = run.iterations, 0.0
        for _ in range(ROUND_STEPS):
            if not descent.step():
                break
            run.count(sparse, descent.smooth)
            if run.finished or descent.arrived(run):
                break
        if isinstance(run.rule, StepStop) and (run.converged or run.iterations == before):
            run.converged, run.certificate = True, None  # the judge then finds the best x2
            return
        certificate = run.check(sparse, decoupling.centred(descent.smooth()))
        fit, objective = certificate.fit, certificate.objective
        if run.iterations == before:  # a fixed point in floating point
            return
        yield


METHOD = Method("L-BFGS on both parts", rounds)
IN_FLOAT64 = Method("L-BFGS on both parts", partial(rounds, in_float64=True))


class _Pair(NamedTuple):
    """A step, and how far minus the gradient fell along it, in x1 and in v."""

    step: Array
    fall: Array
    v_step: Array
    v_fall: Array
    v_metric_fall: Array  # P⁻¹ v_fall
    v_curvature: float
    v_energy: float


class _JointDescent:
    """Steps within the orthant of x1, each checked on the exact quadratic along it.

    Gradients and moves are held in units of λ1, and moves are added to float64 arrays.
    """

    def __init__(
        self,
        problem: Problem,
        variables: NearlyDecoupled,
        sparse: Array,
        fit: Fit,
        objective: float,
        precision: type,
        threshold: float,
    ) -> None:
        assert fit.smooth is not None
        self._problem, self._variables, self._unit = problem, variables, problem.lambda1
        self._sparse, self._support = sparse.ravel(), np.flatnonzero(sparse)
        self._start = fit.smooth
        self._objective, self._threshold = objective / self._unit**2, threshold
        imbalance = fit.correlation - variables.stiffness(fit.smooth)
        self._correlation: Array = (fit.correlation / self._unit).astype(precision, "C")
        self._imbalance: Array = (imbalance / self._unit).astype(precision, "C")
        self._moved = np.zeros_like(self._imbalance)
        self._neg_gradient, self._v_neg_gradient = variables.descents(
            self._correlation, self._imbalance
        )
        self._pairs: deque[_Pair] = deque(maxlen=MEMORY)
        self._norms = math.inf, 0.0

    def smooth(self) -> Array:
        return self._start + self._unit * self._moved.astype(np.float64)

    def step(self) -> bool:
        """False if there was nowhere to go."""
        flags = self._problem.attraction(self._neg_gradient).ravel() > max(self._threshold, 1)
        flags[self._support] = True
        active, self._threshold = np.flatnonzero(flags), self._threshold * THRESHOLD_DECAY
        old = self._sparse[active] / self._unit
        neg_gradient = self._neg_gradient.take(active).astype(np.float64)
        signs = np.sign(np.where(old != 0, old, neg_gradient))
        neg_gradient -= signs
        while True:
            move, v_move = self._direction(active, neg_gradient)
            blocked = signs * (old + move) < 0
            move[blocked] = -old[blocked]
            slope = inner(neg_gradient, move) + inner(self._imbalance, v_move)
            if slope > 0 or not self._pairs:
                break
            self._pairs.clear()
        step = np.zeros_like(v_move)
        step.ravel()[active] = move
        total = self._variables.total(step, v_move)
        smooth_move = total - step
        seen, stiff = self._variables.data(total), self._variables.stiffness(smooth_move)
        curvature = inner(total, seen) + inner(smooth_move, stiff)
        if not (slope > 0 and curvature > 0):
            return False

        shrinking = signs * move < 0
        limit = float(np.min(-old[shrinking] / move[shrinking], initial=math.inf))
        share = min(slope / curvature, limit)
        if limit <= 1 and share > WHOLE_STEP:
            share = 1.0
        new = old + share * move
        new[signs * new <= 1e-14 * np.abs(old)] = 0
        self._sparse[active], self._support = self._unit * new, active[new != 0]
        self._objective -= share * slope - share**2 * curvature / 2
        self._norms = share * norm(move), norm(old)
        step.ravel()[active] = share * move
        v_move *= share
        v_fall = share * (stiff + seen)
        self._moved += share * smooth_move
        self._correlation -= share * seen
        self._imbalance -= v_fall
        fall, metric_fall = self._neg_gradient, self._v_neg_gradient
        self._neg_gradient, self._v_neg_gradient = self._variables.descents(
            self._correlation, self._imbalance
        )
        fall -= self._neg_gradient
        metric_fall -= self._v_neg_gradient
        products = inner(v_move, v_fall), inner(v_fall, metric_fall)
        self._pairs.append(_Pair(step, fall, v_move, v_fall, metric_fall, *products))
        return True

    def arrived(self, run: Run) -> bool:
        """Whether the rule is met; for the gap, by the judge's formula on the running values."""
        if isinstance(run.rule, StepStop):
            run.converged = run.rule.met(run.iterations, *self._norms)
            return run.converged
        values, stiffness = self._sparse[self._support] / self._unit, self._variables.stiffness
        scale = 1 / max(self._problem.dual_norm(self._correlation), 1)
        penalty = np.abs(values).sum()
        room = AIM * run.rule.tol * self._objective - (1 - scale) ** 2 * (self._objective - penalty)
        room -= penalty - scale * inner(values, self._correlation.take(self._support))
        if room < inner(self._imbalance, self._v_neg_gradient) / 2:  # at most the last term
            return False
        return not stiffness.invertible or room > stiffness.inverse_energy(self._imbalance) / 2

    def _direction(self, active: Array, neg_gradient: Array) -> tuple[Array, Array]:
        """The two-loop recursion, with the stored pairs cut down to the active pixels."""
        peak, scale = self._variables.inverse.peak, 1.0
        used: list[tuple[_Pair, Array, Array, float, float]] = []
        move, v_move = neg_gradient.copy(), self._v_neg_gradient.copy()
        for pair in reversed(self._pairs):
            step, fall = pair.step.take(active), pair.fall.take(active)
            curvature = inner(step, fall) + pair.v_curvature
            if curvature <= 0:
                continue
            if not used:
                scale = curvature / (inner(fall, fall) / peak + pair.v_energy)
            along = inner(step, move) + inner(pair.v_step, self._imbalance)
            along -= sum(share * inner(pair.v_step, later.v_fall) for later, *_, share in used)
            share = along / curvature
            move -= share * fall
            v_move -= share * pair.v_metric_fall
            used.append((pair, step, fall, curvature, share))
        move *= scale / peak
        v_move *= scale
        for pair, step, fall, curvature, share in reversed(used):
            share -= (inner(fall, move) + inner(pair.v_fall, v_move)) / curvature
            move += share * step
            v_move += share * pair.v_step
        return move, v_move
