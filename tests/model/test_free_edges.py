"""Free edges, against matrices that are written out here, and against CVXPY."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import spsbench as sb
from spsbench.model.free_edges import FreeLaplacian

SHAPES = [(40,), (9, 12), (13, 6), (2, 11), (1, 14), (14, 1)]


def written_out(operator):
    return np.array([operator.apply(unit).ravel() for unit in np.eye(np.prod(operator.shape))]).T


def bending(shape):
    """The second differences that fit, with a column for each pixel."""
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    parts = [np.diff(units, 2, axis) for axis in range(1, units.ndim)]
    if len(shape) == 2:
        parts.append(2**0.5 * np.diff(np.diff(units, axis=1), axis=2))
    return np.hstack([part.reshape(len(units), -1) for part in parts]).T


def sloping(shape, seed):
    rng = np.random.default_rng(seed)
    spikes = 8.0 * (rng.random(shape) < 0.1)
    return 3 * np.indices(shape).sum(axis=0) + spikes + rng.standard_normal(shape)


def optimum(problem, L2):
    A, y = written_out(problem.operator), problem.y.ravel()
    A, y = np.vstack([A.real, A.imag]), np.append(y.real, y.imag)
    sparse, smooth = cp.Variable(A.shape[1], nonneg=problem.nonnegative), cp.Variable(A.shape[1])
    quadratic = cp.sum_squares(y - A @ (sparse + smooth))
    quadratic += problem.lambda2 * cp.sum_squares(L2 @ smooth)
    objective = cp.Minimize(quadratic / 2 + problem.lambda1 * cp.norm1(sparse))
    return cp.Problem(objective).solve(cp.CLARABEL)


@pytest.mark.parametrize("shape", SHAPES)
def test_free_edges_take_the_second_differences_that_fit(shape):
    free = pickle.loads(pickle.dumps(sb.Laplacian(shape, edges="free")))
    rows, expected = written_out(free), bending(shape)
    assert np.allclose(rows.T @ rows, expected.T @ expected)
    assert free.norm_squared() == pytest.approx(np.linalg.norm(expected, 2) ** 2, 1e-4)


@pytest.mark.parametrize("shape", [(30,), (15, 16)])
@pytest.mark.parametrize("radius", [1, 2, 3])
def test_only_planes_are_free_and_the_inside_is_the_laplacian(shape, radius):
    free, rng = sb.Laplacian(shape, radius, "free"), np.random.default_rng(0)
    rows, outputs = written_out(free), rng.standard_normal(free.outputs)
    assert np.allclose(free.adjoint(outputs).ravel(), outputs @ rows)
    assert np.allclose(free.matrix().toarray(), rows)
    assert np.allclose(free.apply(5 + np.indices(shape).T.dot([2, -3][: len(shape)]).T), 0)
    assert np.linalg.matrix_rank(rows) == rows.shape[1] - 1 - len(shape)
    inside = np.pad(rng.standard_normal(np.array(shape) - 4 * radius), 2 * radius)
    wrapped = sb.Laplacian(shape, radius).apply(inside)
    assert np.linalg.norm(free.apply(inside)) == pytest.approx(np.linalg.norm(wrapped))


@pytest.mark.filterwarnings("ignore::spsbench.ConvergenceWarning")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["pixels", "weights", "blur", "samples"])
def test_the_gap_is_a_true_bound_at_every_stage(monkeypatch, shape, kind):
    monkeypatch.setattr("spsbench.model.factorisation.MAX_PROBED", 0)  # as for a large image
    rng, truth = np.random.default_rng(1), sloping(shape, 2)
    operator, weights = sb.Identity(shape), None
    if kind == "weights":
        weights = rng.uniform(0.2, 3, shape) * (rng.random(shape) < 0.8)
    elif kind == "blur":
        operator = sb.Convolution(shape, rng.uniform(0.2, 1, np.minimum(shape, 2)))
    elif kind == "samples":
        frequencies = np.argwhere(rng.random(shape) < 0.7)
        operator = sb.FourierSampling(shape, np.vstack([0 * frequencies[0], frequencies]))
    free = sb.Laplacian(shape, edges="free")
    model = {"weights": weights, "nonnegative": len(shape) == 1, "lambda2": 300}
    problem = sb.Problem(operator, operator.apply(truth), L2=free, alpha1=0.2, **model)
    best = optimum(problem, bending(shape))
    for iterations in 1, 3, 10, 10_000:
        result = sb.solve(problem, max_iterations=iterations)
        assert result.objective == pytest.approx(problem.objective(result.sparse, result.smooth))
        assert result.objective * (1 - result.gap) <= best * (1 + 1e-7)
    assert result.converged and result.objective == pytest.approx(best, 2e-6)


@pytest.mark.parametrize("shape", [(40,), (9, 12)])
@pytest.mark.parametrize("seed", range(3))
def test_the_gap_sees_a_smooth_part_that_is_off_by_a_plane(shape, seed):
    problem = sb.Problem(
        sb.Identity(shape), sloping(shape, seed), L2=sb.Laplacian(shape, edges="free"), lambda2=50
    )
    best = sb.solve(problem, tol=1e-10)
    tilt = 0.01 * np.indices(shape)[seed % len(shape)]
    with pytest.warns(sb.ConvergenceWarning):
        tilted = sb.solve(problem, lambda *_: (best.sparse, best.smooth + tilt))
    assert 0 < tilted.objective - best.objective <= tilted.gap * tilted.objective * (1 + 1e-6)


def test_uneven_places_take_divided_differences():
    places = np.cumsum(np.random.default_rng(0).uniform(0.1, 3, 50))
    free = FreeLaplacian(50, places=places)
    assert np.allclose(free.apply(3 - 2 * places), 0)
    length = (places[-1] + places[-2] - places[1] - places[0]) / 2
    assert np.sum(free.apply(places**2) ** 2) == pytest.approx(4 * length)
    problem = sb.Problem(sb.Identity(50), sloping((50,), 0), L2=free, lambda2=100)
    with pytest.warns(sb.ConvergenceWarning):
        rough = sb.solve(problem, max_iterations=1)
    best = optimum(problem, written_out(free))
    assert rough.objective * (1 - rough.gap) <= best == pytest.approx(sb.solve(problem).objective)


@pytest.mark.parametrize("lambda2", [40, 1e9, 1e17])
def test_a_long_signal_is_certified_at_any_scale(lambda2):
    rows = 100_000
    signal = np.linspace(0, 3000, rows) + np.random.default_rng(0).standard_normal(rows)
    signal[500::1000] += 50
    free = sb.Laplacian(rows, edges="free")
    result = sb.solve(sb.Problem(sb.Identity(rows), signal, L2=free, lambda1=6, lambda2=lambda2))
    assert result.converged and np.count_nonzero(result.sparse) == 100


def test_a_slope_that_nothing_measures_is_refused():
    weights = np.zeros((8, 8))
    weights[3] = 1
    with pytest.raises(sb.InputError, match="Assumption 2"):
        sb.Problem(
            sb.Identity((8, 8)), weights, weights=weights, L2=sb.Laplacian((8, 8), 1, "free")
        )
