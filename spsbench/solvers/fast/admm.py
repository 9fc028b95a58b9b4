"""ADMM on ½ rᵀMr + λ1‖z‖₁ subject to z = L1 x: for a general L1, and for a large support.

With u the multiplier and c the correlation at zero, an iteration is

    x = (H + ρ L1ᵀL1)⁻¹ (c + L1ᵀ(ρz − u)),    v = ρz + u + γρ(L1 x − z),
    u = clip(v, ±λ1),                         z = (v − u)/ρ.

u is kept in units of λ1, and ρ in units of H's diagonal. A diagonal L1 counts as the identity,
with a bound on u for each pixel, and then z is the answer: its zeros are exact.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...linalg.kernels.compiling import kernel
from ...model.convolutions import Identity
from ...model.sparsifier import Sparsifier
from ...validation import Array
from .products import ResolventProducts
from .splitting import linear_step
from .work import AIM, Method, Work

LEAST_RHO = 1e-5
BALANCE_EVERY = 12  # iterations, or a tenth of those done: ever rarer changes keep the convergence
BALANCE_POWER = 0.3  # of the ratio of the squared moves
LEAST_CHANGE = 0.1  # of ρ, as each takes a new linear step
ROUND_STEPS = 1000
ROUND_GAIN = 3e-3  # of the residual: what a round asks at most


def rounds(work: Work) -> Iterator[None]:
    """One long round, as ADMM's objective does not fall at every check."""
    run, admm, length = work.run, _admm_for(work), 0.0
    while not run.finished:
        gap = (run.certificate and run.certificate.gap) or 1.0
        wanted, reference = max(AIM * run.rule.tol / gap, ROUND_GAIN), length
        admm.begin_round()
        for _ in range(ROUND_STEPS):
            length = admm.step()
            reference = reference or length  # the last step before this round, or else its first
            run.count(admm.sparse, admm.smooth)
            if run.finished or length <= wanted * reference:
                break
        work.sparse[:] = admm.sparse().ravel()
        run.check(work.sparse, admm.smooth)
        if work.problem.L1 is None and np.count_nonzero(work.sparse != 0) < work.products.capacity:
            break  # steps on a working set cost less
    yield


METHOD = Method("ADMM", rounds)


def _admm_for(work: Work) -> "_OnPixels | _OnCoefficients":
    problem = work.problem
    weights = 1.0 if problem.L1 is None else problem.sparsifier.pixel_weights
    if weights is None or not isinstance(work.products, ResolventProducts):
        return _OnCoefficients(work, weights)
    return _OnPixels(work, weights, work.products)


class _Admm:
    """The iteration and the choice of ρ. z and u are kept as changes from z₀ and u₀.

    `bounds` is the limit on u, or one for each entry, and whether it holds from below too.
    `input` is `neg_gradient` + ρ dz − du. A subclass has `sparse`, which gives the answer so far.
    """

    smooth: Array | None = None  # beside it, where that came on the way
    # Under total variation, a relaxation γ of 1.8 takes a third more iterations.
    _relaxation, _rho, _most_rho = 1.6, 2.0, 1e5
    _steps, _balance_at = 0, BALANCE_EVERY

    def __init__(self, work: Work, size: int, precision: type, weights: Array | float) -> None:
        self._run, self._problem, self._number = work.run, work.problem, precision
        self._state: Array = np.zeros((6, size), precision)
        self._neg_gradient, self._dz, self._du, self._input = self._state[2:]
        self._bounds: tuple[Array, bool] = (
            np.ravel(weights).astype(precision),
            not work.problem.nonnegative,
        )
        self._moves: deque[tuple[float, float]] = deque(maxlen=BALANCE_EVERY // 2)

    def begin_round(self) -> None:
        pass

    def step(self) -> float:
        """Returns the length of the step."""
        if self._steps == self._balance_at:
            self._balance()
        rho, relaxation = self._number(self._rho), self._number(self._relaxation)
        moves = _advance(self._response(), rho, relaxation, self._state, *self._bounds)
        self._moves.append(moves)
        self._steps += 1
        return math.sqrt(sum(moves))

    def _response(self) -> Array:
        """ρ(L1 x − z₀), after the linear step."""
        raise NotImplementedError

    def _balance(self) -> None:
        """z lags where ρ is too large, and u where it is too small."""
        of_z, of_u = map(sum, zip(*self._moves, strict=True))
        self._balance_at += max(BALANCE_EVERY, self._steps // 10)
        factor = (of_u / of_z) ** BALANCE_POWER if of_z else 2
        rho = min(max(self._rho * factor, LEAST_RHO), self._most_rho)
        if abs(rho / self._rho - 1) > LEAST_CHANGE:
            self._rho = rho
            self._input[:] = self._neg_gradient + self._number(rho) * self._dz - self._du


class _OnPixels(_Admm):
    """Where H is a filter and L1 diagonal. Only the changes within a round are float32."""

    _rho, _most_rho = 1.0, 1.2  # a larger ρ slows z, which makes `_balance` raise ρ again

    def __init__(self, work: Work, weights: Array | float, products: ResolventProducts) -> None:
        problem, sparse = work.problem, work.sparse
        super().__init__(work, sparse.size, np.float32, weights)
        self._sparse, self._resolvent = sparse, lru_cache(maxsize=1)(products.resolvent)
        self._unit = problem.lambda1 / products.peak
        self._relaxation = 1.8 - 0.25 / products.highest  # the nearer H is to I, the less
        certificate = work.run.certificate or work.run.check(sparse)
        self._du[:] = certificate.fit.correlation.ravel() / problem.lambda1
        support = np.flatnonzero(sparse != 0)
        self._du[support] = np.copysign(math.inf, sparse[support])
        highest = self._bounds[0]
        self._du.clip(-math.inf if problem.nonnegative else -highest, highest, out=self._du)

    def begin_round(self) -> None:
        """Make the certified point z₀, and the present multiplier u₀."""
        assert self._run.certificate
        correlation = self._run.certificate.fit.correlation.ravel()
        _restart(self._state, self._sparse, self._unit, correlation, self._problem.lambda1)

    def sparse(self) -> Array:
        """z, which is exactly zero wherever u is inside its bounds."""
        return _sparse_part(self._state, self._sparse, self._unit, *self._bounds)

    def _response(self) -> Array:
        return self._resolvent(self._rho)(self._input.reshape(self._problem.shape)).ravel()


class _OnCoefficients(_Admm):
    """For any L1 and any H, in float64, with z₀ = u₀ = 0."""

    def __init__(self, work: Work, weights: Array | float | None) -> None:
        problem, self._is_diagonal = work.problem, weights is not None
        sparsifier = (
            Sparsifier(Identity(problem.shape)) if self._is_diagonal else problem.sparsifier
        )
        self._operator, self._x = sparsifier.operator, work.sparse.reshape(problem.shape)
        bounds = 1.0 if weights is None else weights
        super().__init__(work, self._operator.outputs, np.float64, bounds)
        self._solve, self._rho_unit = linear_step(problem, sparsifier)
        self._unit = problem.lambda1 / self._rho_unit
        self._dz[:] = self._operator.apply(self._x).ravel() / self._unit
        self._input[:] = self._rho * self._dz

    def sparse(self) -> Array:
        return self._unit * self._dz if self._is_diagonal else self._x

    def _response(self) -> Array:
        """The linear step's optimality condition gives the judge a u with L1ᵀu = AᵀMr."""
        weight = self._problem.lambda1
        target, last = weight * self._operator.adjoint(self._input), (self._x, self.smooth)
        self._x, self.smooth = self._solve(self._rho * self._rho_unit, target, last)
        response = self._rho / self._unit * self._operator.apply(self._x).ravel()
        self._run.dual = weight * (response - self._input)
        return response


@kernel
def _restart(state: Array, sparse: Array, unit: float, correlation: Array, weight: float) -> None:
    z0, u0, neg_gradient, dz, du, out = state[0], state[1], state[2], state[3], state[4], state[5]
    for k in range(sparse.size):
        z0[k], u0[k] = sparse[k] * (1 / unit), u0[k] + du[k]
        neg_gradient[k] = out[k] = correlation[k] * (1 / weight) - u0[k]
        dz[k] = du[k] = 0


@kernel
def _room(u0: float, bounds: Array, k: int, is_two_sided: bool) -> tuple:
    """The limits of du at entry k."""
    bound = bounds[k] if bounds.size > 1 else bounds[0]
    return (-bound if is_two_sided else np.float32(-math.inf)) - u0, bound - u0


@kernel
def _sparse_part(
    state: Array, start: Array, unit: float, bounds: Array, is_two_sided: bool
) -> Array:
    u0, dz, du, sparse = state[1], state[3], state[4], np.empty(start.size)
    for k in range(start.size):
        z, (below, above) = start[k] + unit * dz[k], _room(u0[k], bounds, k, is_two_sided)
        sparse[k] = max(z, 0.0) * (du[k] >= above) + min(z, 0.0) * (du[k] <= below)
    return sparse


@kernel
def _advance(
    response: Array, rho: float, relaxation: float, state: Array, bounds: Array, is_two_sided: bool
) -> tuple[float, float]:
    """Leaves the linear step's next input, and returns the squared moves of ρz and of u."""
    # Rows that are unpacked, and not indexed, lose their layout: the loop would not vectorise.
    z0, u0, neg_gradient, dz, du, out = state[0], state[1], state[2], state[3], state[4], state[5]
    of_z = of_u = rho - rho  # zero, in the precision of the state
    inverse = np.reciprocal(rho)
    for k in range(out.size):
        z, u, (below, above) = rho * dz[k], du[k], _room(u0[k], bounds, k, is_two_sided)
        v = z + u + relaxation * (response[k] - z)
        new_u = min(max(v + rho * z0[k], below), above)
        new_z = v - new_u
        dz[k], du[k], out[k] = new_z * inverse, new_u, neg_gradient[k] + new_z - new_u
        of_z += (new_z - z) * (new_z - z)
        of_u += (new_u - u) * (new_u - u)
    return float(of_z), float(of_u)
