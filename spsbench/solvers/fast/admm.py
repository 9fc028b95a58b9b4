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

import numpy as np

from ...linalg.kernels.compiling import kernel
from ...model.convolutions import Identity
from ...model.problem import Problem
from ...model.sparsifier import Sparsifier
from ...validation import Array
from ..run import Run
from ..stopping import GapStop
from .products import ResolventProducts
from .splitting import linear_step
from .work import AIM, Method, Work

RHO_ON_PIXELS, RHO_ON_COEFFICIENTS = 1.0, 2.0  # at first
LEAST_RHO = 1e-5
BALANCE_EVERY = 12  # iterations, or a tenth of those done: ever rarer changes keep the convergence
BALANCE_POWER = 0.3  # of the ratio of the squared moves
LEAST_CHANGE = 0.1  # of ρ, as each takes a new linear step
ROUND_STEPS = 1000
ROUND_GAIN = 3e-3  # of the residual: what a round asks at most


def rounds(work: Work) -> Iterator[None]:
    """One long round, as ADMM's objective does not fall at every check."""
    run, admm = work.run, _admm_for(work)
    while not run.finished:
        gap = (run.certificate and run.certificate.gap) or 1.0
        wanted = max(AIM * run.rule.tol / gap, ROUND_GAIN)
        admm.begin_round()
        for _ in range(ROUND_STEPS):
            residual = admm.step()
            if isinstance(run.rule, GapStop):
                run.count(admm.sparse, admm.smooth())
            else:
                run.advance(admm.sparse(), admm.smooth())
            if run.finished or residual <= wanted:
                break
        work.sparse[:] = admm.sparse().ravel()
        run.check(work.sparse, admm.smooth())
        if work.problem.L1 is None and np.count_nonzero(work.sparse != 0) < work.products.capacity:
            break  # steps on a working set cost less
    yield


METHOD = Method("ADMM", rounds)


def _admm_for(work: Work) -> "_Admm":
    problem = work.problem
    weights = 1.0 if problem.L1 is None else problem.sparsifier.pixel_weights
    if weights is None or not isinstance(work.products, ResolventProducts):
        return _OnCoefficients(work.run, work.sparse, weights)
    return _OnPixels(work.run, work.sparse, weights, work.products)


class _Admm:
    """The iteration and the choice of ρ. z and u are kept as changes from z₀ and u₀.

    `bounds` is the limit on u, or one for each entry, and whether it holds from below too.
    `input` is `neg_gradient` + ρ dz − du.
    """

    # Under total variation, a relaxation γ of 1.8 takes a third more iterations.
    _relaxation, _most_rho = 1.6, 1e5

    def __init__(self, problem: Problem, size: int, precision: type, weights: Array | float):
        self._problem, self._number = problem, precision
        self._state: Array = np.zeros((6, size), precision)
        self._neg_gradient, self._dz, self._du, self._input = self._state[2:]
        self._bounds: tuple[Array, bool] = (
            np.ravel(weights).astype(precision),
            not problem.nonnegative,
        )
        self._steps, self._balance_at = 0, BALANCE_EVERY
        self._moves: deque[tuple[float, float]] = deque(maxlen=BALANCE_EVERY // 2)
        self._reference = self._length = 0.0

    def begin_round(self) -> None:
        self._reference = self._length

    def step(self) -> float:
        """Returns the length of the step, as a share of the last one before this round."""
        if self._steps == self._balance_at:
            self._balance()
        rho, relaxation = self._number(self._rho), self._number(self._relaxation)
        moves = _advance(self._response(), rho, relaxation, self._state, *self._bounds)
        self._moves.append(moves)
        self._steps += 1
        self._length = math.sqrt(sum(moves))
        self._reference = self._reference or self._length
        return self._length / self._reference if self._reference else 0.0

    def sparse(self) -> Array:
        raise NotImplementedError

    def smooth(self) -> Array | None:
        return None

    def _response(self) -> Array:
        """ρ(L1 x − z₀), after the linear step."""
        raise NotImplementedError

    def _set_rho(self, rho: float) -> None:
        self._rho = rho
        self._input[:] = self._neg_gradient + self._number(rho) * self._dz - self._du

    def _balance(self) -> None:
        """z lags where ρ is too large, and u where it is too small."""
        of_z, of_u = map(sum, zip(*self._moves, strict=True))
        self._balance_at += max(BALANCE_EVERY, self._steps // 10)
        factor = (of_u / of_z) ** BALANCE_POWER if of_z else 2
        rho = min(max(self._rho * factor, LEAST_RHO), self._most_rho)
        if abs(rho / self._rho - 1) > LEAST_CHANGE:
            self._set_rho(rho)


class _OnPixels(_Admm):
    """Where H is a filter and L1 diagonal. Only the changes within a round are float32."""

    _most_rho = 1.2  # of H's diagonal: a larger ρ slows z, which makes `_balance` raise ρ again

    def __init__(
        self, run: Run, sparse: Array, weights: Array | float, products: ResolventProducts
    ) -> None:
        super().__init__(run.problem, sparse.size, np.float32, weights)
        self._run, self._sparse, self._products = run, sparse, products
        self._unit = run.problem.lambda1 / products.peak
        self._relaxation = 1.8 - 0.25 / products.highest  # the nearer H is to I, the less
        self._set_rho(RHO_ON_PIXELS)
        certificate = run.certificate or run.check(sparse)
        self._du[:] = certificate.fit.correlation.ravel() / run.problem.lambda1
        support = np.flatnonzero(sparse != 0)
        self._du[support] = np.copysign(math.inf, sparse[support])
        highest = self._bounds[0]
        self._du.clip(-math.inf if run.problem.nonnegative else -highest, highest, out=self._du)

    def begin_round(self) -> None:
        """Make the certified point z₀, and the present multiplier u₀."""
        super().begin_round()
        assert self._run.certificate
        correlation = self._run.certificate.fit.correlation.ravel()
        _restart(self._state, self._sparse, self._unit, correlation, self._problem.lambda1)

    def sparse(self) -> Array:
        """z, which is exactly zero wherever u is inside its bounds."""
        return _sparse_part(self._state, self._sparse, self._unit, *self._bounds)

    def _response(self) -> Array:
        return self._filter(self._input.reshape(self._problem.shape)).ravel()

    def _set_rho(self, rho: float) -> None:
        super()._set_rho(rho)
        self._filter = self._products.resolvent(rho)


class _OnCoefficients(_Admm):
    """For any L1 and any H, in float64, with z₀ = u₀ = 0."""

    def __init__(self, run: Run, sparse: Array, weights: Array | float | None) -> None:
        problem = run.problem
        self._is_diagonal = weights is not None
        sparsifier = (
            Sparsifier(Identity(problem.shape)) if self._is_diagonal else problem.sparsifier
        )
        super().__init__(
            problem, sparsifier.operator.outputs, np.float64, 1.0 if weights is None else weights
        )
        self._run, self._operator = run, sparsifier.operator
        self._linear, self._x = linear_step(problem, sparsifier), sparse.reshape(problem.shape)
        self._unit = problem.lambda1 / self._linear.balance
        self._dz[:] = self._operator.apply(self._x).ravel() / self._unit
        self._set_rho(RHO_ON_COEFFICIENTS)

    def sparse(self) -> Array:
        return self._unit * self._dz if self._is_diagonal else self._x

    def smooth(self) -> Array | None:
        return self._linear.smooth

    def _response(self) -> Array:
        """The linear step's optimality condition gives the judge a u with L1ᵀu = AᵀMr."""
        weight = self._problem.lambda1
        self._x = self._linear.solve(weight * self._operator.adjoint(self._input), self._x)
        response = self._rho / self._unit * self._operator.apply(self._x).ravel()
        self._run.dual = weight * (response - self._input)
        return response

    def _set_rho(self, rho: float) -> None:
        super()._set_rho(rho)
        self._linear.set_rho(rho * self._linear.balance)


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
