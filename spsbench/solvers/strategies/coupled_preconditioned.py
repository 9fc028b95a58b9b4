"""APGD on both components at once, with a step of its own for each, and no change of variables.

With T = AᵀA and S = λ2 L2ᵀL2, the Hessian is [[T, T], [T, T + S]]. For any a > ‖T‖ it lies below
the metric diag(a, S + aT/(a − T)), and below none with a smaller second block. A smaller a gives
x1 longer steps, and x2 shorter ones.
"""

import math

import numpy as np

from ...linalg import fft
from ...linalg.krylov import eigenvalue_bound
from ...model.general import GeneralDecoupling
from ...model.normal import Stiffness
from ...model.preconditioning import Preconditioner
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ..coupled import in_fourier_space, in_image_space
from ..requirements import require_lasso
from ..run import Parts, Run

# Tuned on seeds from 1000; no other slack does better at a small α2.
# The emptier T's spectrum, the more the steps in x1 matter.
LEAST_SLACK, MOST_SHARE = 0.04, 8


def solve(problem: Problem, run: Run) -> Parts:
    require_lasso(problem)
    decoupling, data = problem.decoupling, problem.data_product
    if isinstance(decoupling, SpectralDecoupling):
        gain = decoupling.diagonal.gain
        top = float(gain.max())
        filled = gain.sum() / top / math.prod(fft.spectrum_shape(problem.shape))
        first = (1 + max(filled**2, LEAST_SLACK)) * top
        second = decoupling.stiffness + first * gain / (first - gain)
        second = np.where(second > 0, second, np.inf)
        return in_fourier_space(decoupling, run, 1 / first, 1 / second)
    if isinstance(decoupling, GeneralDecoupling):
        inverse = decoupling.factors or decoupling.tested_preconditioner
    else:
        inverse = Preconditioner(data, Stiffness(problem.L2, problem.lambda2))
    top, mean = eigenvalue_bound(data, problem.shape), float(data.symbol("wrap").mean())
    return in_image_space(problem, run, min(1 / mean, MOST_SHARE / top), inverse)
