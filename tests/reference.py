"""Independent answers: dense matrices from NumPy's own FFT and SciPy's filters, and CVXPY."""

import numpy as np
import pytest
import scipy.sparse
from scipy.ndimage import correlate1d
from scipy.sparse.linalg import aslinearoperator

import spsbench as sb


def columns(function, shape):
    return np.array([function(e.reshape(shape)).ravel() for e in np.eye(np.prod(shape))]).T


def fourier_matrix(shape, frequencies):
    return columns(lambda x: np.fft.fftn(x)[tuple(np.asarray(frequencies).T)], shape)


def off_grid_matrix(shape, frequencies):
    places = np.indices(shape).reshape(len(shape), -1) / np.array(shape)[:, None]
    return np.exp(-2j * np.pi * frequencies @ places)


def laplacian_matrix(shape, radius=1, edges="wrap"):
    line = np.ones(2 * radius + 1) / radius
    line[radius] = -2
    return columns(lambda x: sum(correlate1d(x, line, k, mode=edges) for k in range(x.ndim)), shape)


def as_real(A, y):
    if np.iscomplexobj(A):
        return np.vstack([A.real, A.imag]), np.concatenate([y.real, y.imag])
    return A, np.ravel(y)


def literal_objective(A, y, L1, L2, problem, sparse, smooth):
    x1, x2 = sparse.ravel(), smooth.ravel()
    return (
        np.linalg.norm(np.ravel(y) - A @ (x1 + x2)) ** 2 / 2
        + problem.lambda1 * np.abs(x1 if L1 is None else L1 @ x1).sum()
        + problem.lambda2 / 2 * np.linalg.norm(L2 @ x2) ** 2
    )


def cvxpy_optimum(A, y, L1, L2, problem):
    import cvxpy as cp

    A, y = as_real(A, y)
    x1, x2 = cp.Variable(A.shape[1], nonneg=problem.nonnegative), cp.Variable(A.shape[1])
    objective = (
        cp.sum_squares(y - A @ (x1 + x2)) / 2
        + problem.lambda1 * cp.norm1(x1 if L1 is None else L1 @ x1)
        + problem.lambda2 / 2 * cp.sum_squares(L2 @ x2)
    )
    return cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)


def dense_gap(A, y, L2, problem, result):
    """The certificate as the manual writes it, with M as an explicit matrix."""
    P = literal_objective(A, y, None, L2, problem, result.sparse, result.smooth)
    A, y = as_real(A, y)
    M = np.eye(len(A)) - A @ np.linalg.solve(A.T @ A + problem.lambda2 * L2.T @ L2, A.T)
    r = y - A @ result.sparse.ravel()
    s = min(1, problem.lambda1 / np.abs(A.T @ M @ r).max())
    return (P - (s * r @ M @ y - s**2 / 2 * r @ M @ r)) / P


def source(shape, rng):
    image = np.cumsum(rng.standard_normal(shape), axis=-1) / 5
    image.flat[rng.choice(image.size, 3, replace=False)] += [5, -4, 3]
    return image


def awkward_sampling(shape, ratio, rng):
    """Frequencies with the mean, Nyquist, repeats, conjugate pairs and both signs; A; and y."""
    sides = np.array(shape)
    drawn = rng.integers(-sides, sides, (max(int(ratio * np.prod(shape) / 2), 3), len(shape)))
    frequencies = np.vstack([0 * sides, sides // 2, drawn, drawn[:1], -drawn[1:3] % sides])
    A = fourier_matrix(shape, frequencies)
    noise = rng.standard_normal(len(A)) + 1j * rng.standard_normal(len(A))
    return frequencies, A, A @ source(shape, rng).ravel() + noise


def simulated(size, ratio=0.3, seed=0, **weights):
    scene = sb.simulate(size, ratio, seed)
    return sb.Problem(scene.operator, scene.y, **weights)


def marked(strategies):
    """As parameters. Those whose library takes seconds to compile or load are `slow`."""
    slow = "pyxu", "paper", "skglm", "celer"
    return [
        pytest.param(name, marks=pytest.mark.slow) if name.endswith(slow) else name
        for name in strategies
    ]


KINDS = [
    *("fourier", "weighted", "fourier, reflecting", "off the grid", "blur", "reflecting"),
    *("signal", "masked", "wide", "tall", "complex", "sparse", "matrix-free"),
]


def posed(kind):
    """A small problem for each of `KINDS`."""
    rng, shape = np.random.default_rng(0), (6, 5)
    picture, wide, tall = (rng.normal(size=size) for size in (shape, (12, 30), (40, 30)))
    frequencies, _, samples = awkward_sampling(shape, 0.7, rng)
    grid, reflecting = sb.FourierSampling(shape, frequencies), sb.Laplacian(shape, edges="reflect")
    A, y, options = {
        "fourier": (grid, samples, {}),
        "weighted": (grid, samples, {"weights": rng.random(len(samples))}),
        "fourier, reflecting": (grid, samples, {"L2": reflecting}),
        "off the grid": (sb.NonuniformSampling(shape, 0.9 * frequencies), samples, {}),
        "blur": (sb.Convolution(shape, rng.random((3, 3))), picture, {}),
        "reflecting": (sb.Identity(shape), picture + 5, {"L2": reflecting}),
        "signal": (sb.Identity((9,)), wide[0, :9], {"L2": sb.Laplacian((9,), edges="reflect")}),
        "masked": (sb.Identity(shape), picture, {"weights": picture > -1}),
        "wide": (wide, wide[:, 0], {"shape": shape}),
        "tall": (tall, tall[:, 0], {"shape": shape}),
        "complex": (wide + 1j * tall[:12], wide[:, 0] + 1j, {"shape": shape}),
        "sparse": (scipy.sparse.csr_array(wide * (wide > 0)), wide[:, 0], {"shape": shape}),
        "matrix-free": (aslinearoperator(wide), wide[:, 0], {"shape": shape}),
    }[kind]
    return sb.Problem(A, y, **options)


class Foreign:
    """An array of another library, in single precision, which offers nothing but its conversion."""

    def __init__(self, values):
        self._values = np.array(values, np.complex64 if np.iscomplexobj(values) else np.float32)
        self._values.flags.writeable = False

    def __array__(self, dtype=None, copy=None):
        return self._values


FOREIGN = [
    lambda values: np.array(Foreign(values)),
    lambda values: Foreign(values.ravel()),
    np.asfortranarray,
    np.ndarray.tolist,
]
