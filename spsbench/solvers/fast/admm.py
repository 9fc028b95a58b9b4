"""ADMM, for a large support on which gradient steps crawl. Its linear step is one filter.

With R = ρ(H + ρ)⁻¹, u the subgradient and c the correlation, an iteration is

    v = ρx + u + γ(R(c₀ − u + ρ(x − x₀)) − ρ(x − x₀)),    u = clip(v, ±λ1),    x = (v − u)/ρ.

Only the changes since the last certificate (x₀, c₀) are float32, in units of λ1 and of H's peak.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...linalg.kernels.compiling import kernel
from ...validation import Array
from ..run import Run
from .products import FilterProducts
from .work import AIM, Method, Work

RELAXATION = 1.8  # γ
FIRST_RHO, RHO_RANGE = 0.5, (0.01, 10.0)
BALANCE_EVERY = 12  # iterations, or a tenth of those done: ever rarer changes keep the convergence
ROUND_GAIN = 3e-3  # of the residual: what a round asks of float32 at most
ROUND_STEPS = 300
IDLE_ROUNDS = 10  # without a lower gap, after which gradient steps take over again


def rounds(work: Work) -> Iterator[None]:
    """One long round, as ADMM's objective does not fall at every check."""
    run, sparse, products = work.run, work.sparse, work.products
    assert isinstance(products, FilterProducts)
    splitting, best, idle = _Splitting(run, sparse, products), math.inf, 0
    while not run.finished and idle < IDLE_ROUNDS:
        assert run.certificate and run.certificate.gap
        wanted = max(AIM * run.rule.tol / run.certificate.gap, ROUND_GAIN)
        splitting.anchor(run.certificate.fit.correlation.ravel())
        for _ in range(ROUND_STEPS):
            residual = splitting.step()
            run.count(splitting.current)
            if run.finished or residual <= wanted:
                break
        sparse[:] = splitting.current()
        gap = run.check(sparse).gap or 0
        best, idle = min(best, gap), 0 if gap < best else idle + 1
        if np.count_nonzero(sparse) < products.capacity:  # steps on a working set cost less
            break
    yield


METHOD = Method("ADMM", rounds)


class _Splitting:
    def __init__(self, run: Run, sparse: Array, products: FilterProducts) -> None:
        assert run.certificate
        self._problem, self._sparse, self._products = run.problem, sparse, products
        self._unit = run.problem.lambda1 / products.peak
        self._lowest = np.float32(-math.inf if run.problem.nonnegative else -1)
        self._rho, self._filter = FIRST_RHO, products.resolvent(FIRST_RHO)
        self._steps, self._balance_at, self._moves = 0, BALANCE_EVERY, np.zeros(2)
        self._first = self._last = 0.0
        self._state = np.zeros((6, sparse.size), np.float32)
        self._x0, self._u0, self._neg_gradient, self._dx, self._du, self._input = self._state
        neg_gradient = run.certificate.fit.correlation.ravel() / run.problem.lambda1
        self._u0[:] = np.where(sparse != 0, np.sign(sparse), neg_gradient.clip(self._lowest, 1))

    def anchor(self, correlation: Array) -> None:
        self._first = self._last
        _anchor(self._state, self._sparse, correlation, self._unit, self._problem.lambda1)

    def step(self) -> float:
        """Returns the length of the step, as a share of the last one before this round."""
        if self._steps == self._balance_at:
            self._balance()
        response = self._filter(self._input.reshape(self._problem.shape)).ravel()
        moves = _advance(response, np.float32(self._rho), self._lowest, *self._state)
        self._steps, self._last = self._steps + 1, math.sqrt(sum(moves))
        self._first = self._first or self._last
        if self._balance_at - self._steps < BALANCE_EVERY // 2:
            self._moves += moves
        return self._last / self._first if self._first else 0.0

    def current(self) -> Array:
        return _current(self._sparse, self._u0, self._dx, self._du, self._unit, self._lowest)

    def _balance(self) -> None:
        """x lags where ρ is too large, and u where it is too small."""
        (of_x, of_u), self._moves = self._moves, np.zeros(2)
        self._balance_at += max(BALANCE_EVERY, self._steps // 10)
        factor = min(max((of_u / of_x) ** 0.3, 0.5), 2) if of_x else 2
        if not 0.9 < factor < 1.1:
            self._rho = min(max(self._rho * factor, RHO_RANGE[0]), RHO_RANGE[1])
            self._filter = self._products.resolvent(self._rho)
            self._input[:] = self._neg_gradient + np.float32(self._rho) * self._dx - self._du


@kernel
def _anchor(state: Array, sparse: Array, correlation: Array, unit: float, weight: float) -> None:
    x0, u0, neg_gradient, dx, du, out = state[0], state[1], state[2], state[3], state[4], state[5]
    for k in range(sparse.size):
        x0[k], u0[k] = sparse[k] / unit, u0[k] + du[k]
        neg_gradient[k] = out[k] = correlation[k] / weight - u0[k]
        dx[k] = du[k] = 0


@kernel
def _advance(
    response: Array,
    rho: np.float32,
    lowest: np.float32,
    x0: Array,
    u0: Array,
    neg_gradient: Array,
    dx: Array,
    du: Array,
    out: Array,
) -> tuple[float, float]:
    """Leaves the filter's next input in `out`, and returns the squared moves of ρx and of u."""
    one, relaxation, of_x, of_u = (
        np.float32(1),
        np.float32(RELAXATION),
        np.float32(0),
        np.float32(0),
    )
    for k in range(out.size):
        x, u = rho * dx[k], du[k]
        v = x + u + relaxation * (response[k] - x)
        new_u = min(max(v + rho * x0[k], lowest - u0[k]), one - u0[k])
        new_x = v - new_u
        dx[k], du[k], out[k] = new_x * (one / rho), new_u, neg_gradient[k] + new_x - new_u
        of_x += (new_x - x) * (new_x - x)
        of_u += (new_u - u) * (new_u - u)
    return float(of_x), float(of_u)


@kernel
def _current(
    sparse: Array, u0: Array, dx: Array, du: Array, unit: float, lowest: np.float32
) -> Array:
    """Exactly zero wherever u is inside its bounds."""
    out = np.empty(sparse.size)
    for k in range(sparse.size):
        value, above, below = sparse[k] + unit * dx[k], np.float32(1) - u0[k], lowest - u0[k]
        out[k] = max(value, 0.0) * (du[k] >= above) + min(value, 0.0) * (du[k] <= below)
    return out
