"""Under a general L1 the gap is true or unknown, and the parts stay near the scene."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from reference import cvxpy_optimum, laplacian_matrix, simulated, source

import spsbench as sb
from spsbench.linalg.factorising import SparseFactors
from spsbench.model.certificate import certify

CHECK = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "check_gaps.py"))
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.fixture(params=["factorised", "iterative"])
def path(request, monkeypatch):
    if request.param == "iterative":
        for limit in "factorisation.MAX_PROBED", "factorisation.MAX_DENSE":
            monkeypatch.setattr(f"spsbench.model.{limit}", 0)
        monkeypatch.setattr("spsbench.solvers.fast.splitting.MAX_DENSE", 0)


@pytest.mark.filterwarnings("ignore::spsbench.ConvergenceWarning")
@pytest.mark.parametrize("seed", [*range(10, 30), 1295, 1429])
def test_no_gap_is_false_on_a_drawn_problem(seed):
    assert CHECK["outcome"](seed) == "solved"


@pytest.mark.parametrize("seed", range(3))
def test_the_constant_that_both_penalties_ignore_is_in_the_smooth_part(seed, path):
    rng, shape = np.random.default_rng(seed), (8, 8)
    A = sb.NonuniformSampling(shape, np.vstack([[0, 0], rng.uniform(-4, 4, (128, 2))]))
    scene = 3 + source(shape, rng)
    penalties = {"L1": sb.finite_differences(shape), "L2": sb.Laplacian(shape, edges="reflect")}
    problem = sb.Problem(A, A.apply(scene), alpha1=0.5, alpha2=1e-4, **penalties)
    result = sb.solve(problem, warm_start=np.full(shape, 100.0))
    assert result.converged and abs(result.sparse.mean()) < 1e-4
    assert result.smooth.mean() == pytest.approx(scene.mean(), abs=0.01)


def test_a_plane_that_both_penalties_ignore_is_in_the_smooth_part():
    shape, rng = (6, 7), np.random.default_rng(0)
    curvature, ramp = CHECK["second_differences"](shape), np.indices(shape)[1]
    y = ramp + source(shape, rng)
    result = sb.solve(sb.Problem(sb.Identity(shape), y, L1=curvature, L2=curvature))
    assert result.sparse.any() and abs(np.vdot(result.sparse, ramp)) < 1e-4


def test_a_wrong_level_that_only_l1_ignores_shows_in_the_gap():
    shape = (6, 7)
    y = 5 + source(shape, np.random.default_rng(0))
    problem = sb.Problem(np.eye(42), y, L1=sb.finite_differences(shape), L2=np.eye(42), shape=shape)
    runs = []

    def watching(problem, run):
        runs.append(run)
        return sb.solvers.registry.find("decoupled-fast").solve(problem, run)

    best = sb.solve(problem, watching, tol=1e-10)
    raised = certify(problem, best.sparse + 0.01, dual=runs[0].dual)
    assert raised.gap == pytest.approx(1 - best.objective / raised.objective, rel=1e-3)


def two_spikes(**model):
    y = np.random.default_rng(0).normal(0, 0.1, 32)
    y[[5, 20]] += 8
    return sb.Problem(sb.Identity(32), y, lambda1=0.5, lambda2=50, **model)


@pytest.mark.parametrize("largest", [1e6, 1e12, 1e15])
def test_a_huge_weight_hides_no_error_in_a_pixel_without_one(largest):
    weights = np.ones(32)
    weights[[5, 10]] = 0, 100
    best = sb.solve(two_spikes(L1=np.diag(weights)), tol=1e-11)
    weights[10] = largest  # that pixel is zero already, so the optimum stays
    problem = two_spikes(L1=np.diag(weights))
    assert best.sparse[10] == 0 and sb.solve(problem).converged
    # Move pixel 5, and let the rest of the support keep its correlations.
    hessian = np.array([problem.decoupling.hessian(pixel) for pixel in np.eye(32)])
    rest, moved = np.setdiff1d(np.flatnonzero(best.sparse), 5), best.sparse.copy()
    moved[5] -= 0.03
    moved[rest] += np.linalg.solve(hessian[np.ix_(rest, rest)], 0.03 * hessian[rest, 5])
    judged = certify(problem, moved)
    assert judged.bound >= 1 - best.objective / judged.objective > 1e-5


@pytest.mark.parametrize("size", [1e9, 1e12, 1e15])
def test_a_multiplier_that_has_diverged_proves_no_more_than_any_other(size):
    problem = two_spikes(L1=sb.finite_differences(32)[:12])
    judged = certify(problem, np.zeros(32), dual=size * np.random.default_rng(1).normal(size=12))
    assert judged.bound >= 1 - sb.solve(problem).objective / judged.objective - 1e-8 > 0.1


@pytest.mark.parametrize("seed", range(4))
def test_an_l1_that_computes_in_float32_gets_a_true_gap(seed):
    from scipy.sparse.linalg import LinearOperator

    scales = np.random.default_rng(seed).uniform(0.5, 2, (32, 1))
    matrix = np.float32(scales * sb.finite_differences(32).toarray())
    L1 = LinearOperator(
        matrix.shape, lambda x: matrix @ np.float32(x), lambda u: np.float32(u) @ matrix
    )
    result = sb.solve(two_spikes(L1=L1), tol=1e-4, max_iterations=3000)
    optimum = sb.solve(two_spikes(L1=matrix), tol=1e-9).objective
    assert result.converged and result.gap >= 1 - optimum / result.objective


def test_no_positive_spikes_is_certified_where_every_pixel_is_drawn_down():
    identity = sb.Identity(8)
    result = sb.solve(sb.Problem(identity, -np.arange(1, 9), L2=identity, nonnegative=True))
    assert result.converged and not result.sparse.any()


def test_a_correlation_below_the_rounding_of_the_operator_proves_nothing():
    from scipy.sparse.linalg import LinearOperator

    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((60, 42)).astype(np.float32)
    A = LinearOperator(
        matrix.shape, lambda x: matrix @ np.float32(x), lambda y: np.float32(y) @ matrix
    )
    problem = sb.Problem(A, matrix @ source((6, 7), rng).ravel(), shape=(6, 7), alpha2=1e-8)
    with pytest.warns(sb.ConvergenceWarning):
        assert sb.solve(problem).gap > 0.5


@pytest.mark.parametrize("nonnegative", [False, True])
def test_twice_the_identity_gives_the_zeros_of_the_identity(nonnegative):
    plain = simulated(32, nonnegative=nonnegative)
    doubled = simulated(
        32, L1=2 * scipy.sparse.eye_array(1024), lambda1=plain.lambda1 / 2, nonnegative=nonnegative
    )
    expected, result = sb.solve(plain), sb.solve(doubled)
    assert np.array_equal(result.sparse != 0, expected.sparse != 0)
    assert result.objective == pytest.approx(expected.objective, rel=2e-6)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("rows", [None, 35])
def test_a_weight_for_each_pixel_gives_exact_zeros(rows, nonnegative, path):
    shape, rng = (6, 7), np.random.default_rng(0)
    A = np.eye(42) if rows is None else rng.standard_normal((rows, 42))
    y = A @ source(shape, rng).ravel()
    L1 = np.diag(np.append([0, 0, -1], 10 ** rng.uniform(-0.5, 2, 39)))
    problem = sb.Problem(A, y, L1=L1, shape=shape, nonnegative=nonnegative)
    result = sb.solve(problem)
    optimum = cvxpy_optimum(A, y, L1, laplacian_matrix(shape), problem)
    assert result.converged and result.objective == pytest.approx(optimum, rel=2e-6)
    assert 0 < np.count_nonzero(result.sparse) < 21
    assert not nonnegative or result.sparse.min() == 0


def test_differences_on_a_random_graph_are_not_factorised_past_the_time_limit(monkeypatch):
    monkeypatch.delattr(SparseFactors, "_factors")
    rng, eye = np.random.default_rng(0), scipy.sparse.eye_array(160**2, format="csr")
    graph = scipy.sparse.vstack([eye - eye[rng.permutation(160**2)] for _ in range(2)])
    y = rng.normal(size=(160, 160))
    for penalty in {"L1": graph}, {"L2": graph}:
        problem = sb.Problem(sb.Identity(y.shape), y, lambda1=0.1, lambda2=10, **penalty)
        with pytest.warns(sb.ConvergenceWarning):
            assert sb.solve(problem, max_iterations=1, time_limit=60).gap < 1


@pytest.mark.filterwarnings("ignore::spsbench.ConvergenceWarning")
@pytest.mark.parametrize(("alpha1", "alpha2"), [(1e-5, 4e-9), (2e-5, 5e3), (1e-5, 1e-11)])
@pytest.mark.parametrize("shape", [(2, 2), (3, 11)])
def test_extreme_weights_give_an_answer_with_a_true_gap(shape, alpha1, alpha2):
    rng, pixels = np.random.default_rng(0), shape[0] * shape[1]
    A, L1, L2 = (rng.standard_normal((rows, pixels)) for rows in (pixels + 7, pixels // 2, pixels))
    A[:, 1:3] = 0  # on 2×2 pixels, these are all that a probe sees
    y = rng.standard_normal(len(A))
    problem = sb.Problem(A, y, L1=L1, L2=L2, shape=shape, alpha1=alpha1, alpha2=alpha2)
    result = sb.solve(problem, max_iterations=300)
    least_squares = np.linalg.lstsq(A, y)[0]  # as the sparse part, it bounds the optimum
    feasible = problem.objective(least_squares, np.zeros(shape))
    assert result.objective == pytest.approx(problem.objective(result.sparse, result.smooth))
    assert result.gap is None or result.gap >= 1 - feasible / result.objective - 1e-9


@pytest.mark.filterwarnings("ignore::spsbench.ConvergenceWarning")
@pytest.mark.parametrize("ignored", range(4))
def test_a_tiny_image_gets_an_answer_whichever_pixel_a_large_l1_ignores(ignored):
    L1, y = np.full((5, 4), 1e4), np.array([[1.0, -2], [0.5, 3]])
    L1[:, ignored] = 0
    problem = sb.Problem(sb.Identity((2, 2)), y, L1=L1, lambda1=1e-6)
    result = sb.solve(problem, max_iterations=200)
    assert result.objective == pytest.approx(problem.objective(result.sparse, result.smooth))
    assert result.objective < problem.at_zero.energy / 2
