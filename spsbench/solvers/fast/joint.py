"""Where M has no closed form: L-BFGS on (x1, v), with no inner solve.

It remembers one step. More would save 3 % of the iterations, and make each dearer.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...linalg.kernels.compiling import kernel
from ...model.decoupling import Fit
from ...model.operators import inner
from ...model.problem import Problem
from ...validation import Array
from ..nearly_decoupled import NearlyDecoupled
from .work import ROUND_STEPS, THRESHOLD_DECAY, Method, Work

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
            run.count(sparse, descent.smooth, descent.norms)
            if run.finished or (work.by_gap and descent.is_within(work.aim)):
                break
        if not work.by_gap and (run.converged or run.iterations == before):
            run.converged, run.certificate = True, None  # the judge then finds the best x2
            return
        certificate = run.check(sparse, decoupling.centred(descent.smooth()))
        fit, objective = certificate.fit, certificate.objective
        if run.iterations == before:  # a fixed point in floating point
            return
        yield


METHOD = Method("L-BFGS on both parts", rounds)
IN_FLOAT64 = Method("L-BFGS on both parts", partial(rounds, in_float64=True))


class _JointDescent:
    """Steps within the orthant of x1, each checked on the exact quadratic along it.

    Gradients and moves are held in units of λ1, and moves are added to float64 arrays. The rows
    of `_state` are the imbalance, which is −∇ in v; the last move in x1 and in v; the imbalance's
    fall along it; the correlation; and all moves of x2 so far.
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
        self._state: Array = np.zeros((6, *problem.shape), precision)
        self._imbalance, self._move, self._v_move, _, self._correlation, self._moved = self._state
        self._correlation[:] = fit.correlation / self._unit
        self._imbalance[:] = imbalance / self._unit
        self._descents = self._earlier = variables.descents(self._correlation, self._imbalance)
        self._share = 0.0

    def smooth(self) -> Array:
        return self._start + self._unit * self._moved.astype(np.float64)

    def norms(self) -> tuple[float, float]:
        """Of the last step in x1, and of x1 before it."""
        return self._norms

    def step(self) -> bool:
        """False if there was nowhere to go."""
        variables, state = self._variables, self._state.reshape(6, -1)
        flags = self._problem.attraction(self._descents[0]).ravel() > max(self._threshold, 1)
        flags[self._support] = True
        active, self._threshold = flags.nonzero()[0], self._threshold * THRESHOLD_DECAY
        old = self._sparse[active] / self._unit
        point = state, active, old, self._descents, self._earlier, variables.inverse.peak
        move, slope, limit = _propose(*point, self._share)
        if not slope > 0:
            move, slope, limit = _propose(*point, 0.0)

        self._move.fill(0)
        self._move.ravel()[active] = move
        total = variables.total(self._move, self._v_move)
        smooth_move = total - self._move
        seen, stiff = variables.data(total), variables.stiffness(smooth_move)
        curvature = inner(total, seen) + inner(smooth_move, stiff)
        if not (slope > 0 and curvature > 0):
            return False
        share = min(slope / curvature, limit)
        self._share = share = 1.0 if limit <= 1 and share > WHOLE_STEP else share

        new = old + share * move
        new[np.abs(new) <= 1e-14 * np.abs(old)] = 0
        self._sparse[active], self._support = self._unit * new, active[new != 0]
        self._objective -= share * slope - share**2 * curvature / 2
        self._norms = share * math.sqrt(move @ move), math.sqrt(old @ old)
        _follow(state, state.dtype.type(share), smooth_move.ravel(), seen.ravel(), stiff.ravel())
        self._earlier = self._descents
        self._descents = variables.descents(self._correlation, self._imbalance)
        return True

    def is_within(self, gap: float) -> bool:
        """By the judge's formula on the running values."""
        values, stiffness = self._sparse[self._support] / self._unit, self._variables.stiffness
        scale = 1 / max(self._problem.dual_norm(self._correlation), 1)
        penalty = np.abs(values).sum()
        room = gap * self._objective - (1 - scale) ** 2 * (self._objective - penalty)
        room -= penalty - scale * inner(values, self._correlation.take(self._support))
        if room < inner(self._imbalance, self._descents[1]) / 2:  # at most the last term
            return False
        return not stiffness.invertible or room > stiffness.inverse_energy(self._imbalance) / 2


@kernel
def _propose(
    state: Array,
    active: Array,
    old: Array,
    descents: tuple[Array, Array],
    earlier_descents: tuple[Array, Array],
    peak: float,
    share: float,
) -> tuple[Array, float, float]:
    """The next move on the active pixels, its slope, and the share of it that keeps every sign.

    With s the `share` of the last move, f the fall of g = −∇ along it, and D = (1/peak, P⁻¹):
    a = s·g / s·f, γ = s·f / f·Df, and the move is γ D(g − a f) + (2a − γ f·Dg / s·f) s.
    """
    imbalance, last, v_move, v_fall = state[0], state[1], state[2], state[3]
    descent, v_descent = descents[0].ravel(), descents[1].ravel()
    earlier, v_earlier = earlier_descents[0].ravel(), earlier_descents[1].ravel()
    s_f = s_g = f_df = f_dg = state.dtype.type(0)
    for k in range(v_move.size):
        s_f += v_move[k] * v_fall[k]
        s_g += v_move[k] * imbalance[k]
        f_df += v_fall[k] * (v_earlier[k] - v_descent[k])
        f_dg += v_fall[k] * v_descent[k]
    signs, move = np.empty(active.size), np.empty(active.size)
    for k, at in enumerate(active):
        signs[k] = math.copysign(1, old[k] or descent[at])
        gain, fall = descent[at] - signs[k], earlier[at] - descent[at]
        s_f, s_g = s_f + last[at] * fall, s_g + last[at] * gain
        f_df, f_dg = f_df + fall * fall / peak, f_dg + fall * gain / peak
    scale, along, again = 1.0, 0.0, 0.0
    if share * s_f > 0:
        scale, along = share * s_f / f_df, s_g / s_f
        again = 2 * along * share - scale * f_dg / s_f

    slope, limit = 0.0, math.inf
    for k, at in enumerate(active):
        gain, fall = descent[at] - signs[k], earlier[at] - descent[at]
        move[k] = scale / peak * (gain - along * fall) + again * last[at]
        if signs[k] * (old[k] + move[k]) < 0:
            move[k] = -old[k]
        if signs[k] * move[k] < 0:
            limit = min(limit, -old[k] / move[k])
        slope += gain * move[k]

    number = state.dtype.type
    of_descent, of_fall, of_move = number(scale), number(scale * along), number(again)
    v_slope = number(0)
    for k in range(v_move.size):
        metric_fall = v_earlier[k] - v_descent[k]
        v_move[k] = of_descent * v_descent[k] - of_fall * metric_fall + of_move * v_move[k]
        v_slope += imbalance[k] * v_move[k]
    return move, slope + v_slope, limit


@kernel
def _follow(state: Array, share: float, smooth_move: Array, seen: Array, stiff: Array) -> None:
    """Take that share of the move in x2, and update the gradients by its products with T and S."""
    imbalance, v_fall, correlation, moved = state[0], state[3], state[4], state[5]
    for k in range(moved.size):
        v_fall[k] = fall = share * (seen[k] + stiff[k])
        imbalance[k] -= fall
        correlation[k] -= share * seen[k]
        moved[k] += share * smooth_move[k]
