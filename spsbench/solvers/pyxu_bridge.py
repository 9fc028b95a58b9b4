"""The paper's problem in Pyxu's operator algebra, and Pyxu's APGD under our stopping rules."""

import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyxu.abc
import pyxu.operator as ops
from pyxu.opt.solver import PGD
from pyxu.opt.stop import MaxIter

from ..errors import StrategyError, UnsupportedProblem
from ..linalg import fft
from ..model.convolutions import Laplacian
from ..model.problem import Problem
from ..model.sampling import FourierSampling
from ..model.spectral import SpectralDecoupling
from ..validation import Array, Shape
from .apgd import MOMENTUM_DELAY, coupled_lipschitz
from .requirements import require_spectral
from .run import Run


def require_paper_setting(problem: Problem) -> SpectralDecoupling:
    sampled = isinstance(problem.operator, FourierSampling) and len(problem.shape) == 2
    laplacian = isinstance(problem.L2, Laplacian) and problem.L2.radius == 1
    if not (sampled and laplacian and min(problem.shape) > 1):
        raise UnsupportedProblem(
            "it needs 2-D Fourier sampling on the grid and the default Laplacian"
        )
    return require_spectral(problem)


def weighted_sampling(
    decoupling: SpectralDecoupling, weights: Array | None = None
) -> tuple[Any, Array]:
    """√weights·A as a Pyxu operator, and √weights·y, with complex numbers as pairs of reals."""
    diagonal = decoupling.diagonal
    height, width = diagonal.shape
    complex_shape = (height, width, 2)
    embed = ops.SubSample(complex_shape, slice(None), slice(None), 0).squeeze().T
    flatten = ops.ReshapeAxes(complex_shape, (height * width, 2))
    pick = ops.SubSample((height * width, 2), diagonal.rows * width + diagonal.columns)
    operator = pick * flatten * _CountedFFT(diagonal.shape) * embed
    data = decoupling.data.view(float).reshape(-1, 2)
    if weights is None and diagonal.transfer is None:
        return operator, data
    root = np.ones(len(data)) if weights is None else np.sqrt(weights)
    scale = root if diagonal.transfer is None else root * diagonal.transfer
    return ops.DiagonalOp(np.column_stack([scale, scale])) * operator, data * root[:, None]


def least_squares(operator: Any, data: Array, penalty: Any = None) -> Any:
    """½‖operator(x) − data‖² + ½‖penalty(x)‖², up to a constant.

    The linear term is given as an array: in a sum of two squared norms, Pyxu would compute it
    again in every iteration, as it does in `coupled-paper`.
    """
    hessian = operator.T * operator
    if penalty is not None:
        hessian = hessian + penalty.T * penalty
    linear = pyxu.abc.LinFunc.from_array(-operator.adjoint(data)[None], operator.dim_rank)
    return pyxu.abc.QuadraticFunc(operator.dim_shape, 1, Q=hessian, c=linear)


@lru_cache(maxsize=4)
def laplacian(shape: Shape) -> Any:
    """Kept between solves because Pyxu compiles each new stencil, and compiling is not timed."""
    return ops.Laplacian(shape, mode="wrap")


class SideBySide(pyxu.abc.LinOp):
    """[A A] on a stacked pair. As Pyxu 1's `hstack` does, it evaluates each block on its own."""

    def __init__(self, block: Any) -> None:
        super().__init__(dim_shape=(2, *block.dim_shape), codim_shape=block.codim_shape)
        self._block = block

    def apply(self, arr: Array) -> Array:
        return self._block.apply(arr[0]) + self._block.apply(arr[1])

    def adjoint(self, arr: Array) -> Array:
        return np.stack([self._block.adjoint(arr), self._block.adjoint(arr)])


class _L1OfFirst(pyxu.abc.ProxFunc):
    """weight·‖x[0]‖₁ on a stacked pair, in place of the `hstack` that Pyxu 2 lacks."""

    def __init__(self, shape: Shape, weight: float) -> None:
        super().__init__(dim_shape=(2, *shape), codim_shape=1)
        self._norm = weight * ops.L1Norm(shape)

    def apply(self, arr: Array) -> Array:
        return self._norm.apply(arr[0])

    def prox(self, arr: Array, tau: float) -> Array:
        return np.stack([self._norm.prox(arr[0], tau), arr[1]])


def minimise(smooth_term: Any, norm: Any, start: Array, step: float, run: Run) -> Array:
    """Run Pyxu's PGD a step at a time, and raise what it would log and swallow.

    Its own `steps` would join the whole history together at each step.
    """

    def norms() -> tuple[Any, Any]:
        return np.linalg.norm(state["x"] - state["x_prev"]), np.linalg.norm(state["x_prev"])

    with tempfile.TemporaryDirectory() as folder:
        solver = PGD(smooth_term, norm, folder=Path(folder, "pyxu"), show_progress=False)
        manual, limit = pyxu.abc.SolverMode.MANUAL, MaxIter(run.max_iterations)
        solver.fit(x0=start, tau=step, d=MOMENTUM_DELAY, mode=manual, stop_crit=limit)
        state = solver._mstate
        try:
            while solver._step():
                sparse, smooth = state["x"] if start.ndim == 3 else (state["x"], None)
                if run.advance(sparse, smooth, norms):
                    return state["x"]
        finally:
            solver._cleanup_logger()
        cause = solver.logfile.read_text().strip().splitlines()[-1]
    raise StrategyError(f"Pyxu's solver failed: {cause}")


def minimise_pair(smooth_term: Any, run: Run) -> tuple[Array, Array]:
    """`minimise` on the stacked pair, with the ℓ1 penalty on its first image."""
    problem = run.problem
    norm = _L1OfFirst(problem.shape, problem.lambda1)
    step = 1 / coupled_lipschitz(problem, require_spectral(problem))
    return tuple(minimise(smooth_term, norm, run.start_pair(), step, run))


def second_of_pair(shape: Shape) -> Any:
    return ops.SubSample((2, *shape), 1).squeeze()


class _CountedFFT(ops.FFT):
    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, workers=fft.active().threads)

    def _transform(self, x: Array, mode: str) -> Array:
        fft.tally(1)
        return super()._transform(x, mode)
