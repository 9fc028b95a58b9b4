"""Weights, signs, edges, blurs and samples off the grid, combined."""

import numpy as np
import pytest
from reference import (
    as_real,
    awkward_sampling,
    columns,
    cvxpy_optimum,
    laplacian_matrix,
    literal_objective,
    marked,
    off_grid_matrix,
    simulated,
    source,
)

import spsbench as sb
from spsbench.model import factorisation
from spsbench.model.certificate import certify
from spsbench.solvers.registry import is_outside

SHAPE = (7, 8)
KINDS = ["identity", "blur", "grid", "off the grid", "matrix"]
# For each kind, these hold every pair of values of weights, sign and edges.
OPTIONS = [
    (False, False, "wrap"),
    (False, True, "reflect"),
    (True, False, "reflect"),
    (True, True, "wrap"),
]
COMBINATIONS = [(kind, *options) for kind in KINDS for options in OPTIONS]


def draw(kind, weighted, nonnegative, edges, seed=0, **options):
    """The problem, and its dense √w A, √w y and L2."""
    rng = np.random.default_rng([seed, KINDS.index(kind), weighted, nonnegative])
    if kind == "grid":
        frequencies, A, _ = awkward_sampling(SHAPE, 0.9, rng)
        operator = sb.FourierSampling(SHAPE, frequencies)
    elif kind == "off the grid":
        frequencies = rng.normal(0, 2, (24, 2))
        operator, A = sb.NonuniformSampling(SHAPE, frequencies), off_grid_matrix(SHAPE, frequencies)
    elif kind == "matrix":
        operator = A = rng.standard_normal((35, 56))
    else:
        operator = (
            sb.Identity(SHAPE) if kind == "identity" else sb.Convolution(SHAPE, rng.random((2, 3)))
        )
        A = columns(operator.apply, SHAPE)
    y = A @ source(SHAPE, rng).ravel() + 0.1 * rng.standard_normal(len(A))
    weights = rng.uniform(0.3, 3, len(A)) if weighted else np.ones(len(A))
    weights[3:][rng.random(len(A) - 3) < 0.2 * weighted] = 0
    problem = sb.Problem(
        operator,
        np.where(weights > 0, y, np.nan),
        weights=weights if weighted else None,
        nonnegative=nonnegative,
        L2=sb.Laplacian(SHAPE, edges=edges),
        **options,
    )
    root = np.sqrt(weights)
    return problem, root[:, None] * A, root * y, laplacian_matrix(SHAPE, 1, edges)


def assert_optimal(result, problem, A, y, L2, optimum, tol=1e-6):
    literal = literal_objective(A, y, None, L2, problem, result.sparse, result.smooth)
    assert result.converged and result.gap <= tol
    assert result.objective == pytest.approx(literal, rel=1e-9)
    assert -1e-6 <= 1 - optimum / literal <= result.gap + 1e-7
    assert not problem.nonnegative or result.sparse.min() >= 0


@pytest.fixture(params=["factorised", "iterative"])
def path(request, monkeypatch):
    if request.param == "iterative":
        monkeypatch.setattr(factorisation, "MAX_PROBED", 0)
        monkeypatch.setattr(factorisation, "MAX_DENSE", 0)


@pytest.mark.parametrize("case", COMBINATIONS, ids=str)
def test_four_strategies_agree_with_cvxpy_within_their_gaps(case, path):
    problem, A, y, L2 = draw(*case)
    optimum = cvxpy_optimum(A, y, None, L2, problem)
    assert_optimal(sb.solve(problem), problem, A, y, L2, optimum)
    for strategy in "decoupled-apgd", "coupled-apgd", "coupled-preconditioned":
        assert_optimal(sb.solve(problem, strategy, tol=1e-3), problem, A, y, L2, optimum, 1e-3)

    A, y = as_real(A, y)
    assert problem.lambda2 == pytest.approx(
        0.5 * (np.linalg.norm(A, 2) / np.linalg.norm(L2, 2)) ** 2, rel=1e-5
    )
    pull = A.T @ (y - A @ np.linalg.solve(A.T @ A + problem.lambda2 * L2.T @ L2, A.T @ y))
    assert problem.lambda1_max == pytest.approx((pull if case[2] else abs(pull)).max(), rel=1e-5)


@pytest.mark.parametrize("case", COMBINATIONS, ids=str)
def test_the_gap_of_any_pair_is_never_below_its_true_distance(case, path):
    problem, A, y, L2 = draw(*case, seed=1, alpha1=0.2, alpha2=5)
    best, rng = sb.solve(problem, tol=1e-9), np.random.default_rng(0)
    for size in 1e-4, 1e-2, 1:
        sparse = best.sparse * np.abs(1 + size * rng.standard_normal(SHAPE))
        for smooth in best.smooth + size, best.smooth + size * rng.standard_normal(SHAPE):
            literal = literal_objective(A, y, None, L2, problem, sparse, smooth)
            assert certify(problem, sparse, smooth).gap >= 1 - best.objective / literal - 1e-10


@pytest.mark.parametrize("strategy", marked(sb.strategies()))
@pytest.mark.parametrize(
    "case",
    [
        ("grid", True, False, "wrap"),
        ("grid", False, True, "wrap"),
        ("grid", False, False, "reflect"),
        ("off the grid", False, False, "wrap"),
    ],
    ids=str,
)
def test_a_strategy_solves_the_problem_as_posed_or_says_that_it_cannot(case, strategy):
    problem, A, y, L2 = draw(*case, alpha1=0.5)
    try:
        result = sb.solve(problem, strategy, tol=0.1)
    except sb.UnsupportedProblem as error:
        assert is_outside(strategy)
        assert f"{strategy} cannot" in str(error)
    else:
        assert_optimal(result, problem, A, y, L2, sb.solve(problem, tol=1e-9).objective, 0.1)


def test_a_solver_that_ignores_the_sign_is_refused():
    problem = simulated(8, nonnegative=True)
    with pytest.raises(sb.UnsupportedProblem, match="non-negative"):
        sb.Run(problem, sb.solvers.stopping.GapStop(), 10).check(-np.ones((8, 8)))


@pytest.mark.parametrize("strategy", ["decoupled-fast", "decoupled-apgd", "decoupled-fw"])
@pytest.mark.parametrize("kind", ["identity", "off the grid"])
def test_warm_starts_histories_and_the_step_rule_work_without_a_closed_form(kind, strategy, path):
    problem = draw(kind, True, True, "reflect")[0]
    cold = sb.solve(problem, strategy, history=True)
    assert cold.history[0].gap > cold.history[-1].gap == cold.gap
    warm = sb.solve(problem, strategy, tol=1e-5, warm_start=cold.sparse - 1e-12)
    assert warm.converged and warm.iterations < cold.iterations
    assert sb.solve(problem, strategy, "step").objective == pytest.approx(cold.objective, rel=1e-3)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_pivoting_reaches_the_optimum_by_itself(nonnegative, path, monkeypatch):
    monkeypatch.setattr("spsbench.solvers.fast.choice._columns_pay", lambda *_: True)
    problem, A, y, L2 = draw("off the grid", True, nonnegative, "wrap", alpha1=0.01)
    result = sb.solve(problem)
    assert_optimal(result, problem, A, y, L2, cvxpy_optimum(A, y, None, L2, problem))
    assert result.iterations < 10


@pytest.mark.parametrize("edges", ["wrap", "reflect"])
def test_the_block_of_low_frequencies_is_the_exact_inverse_on_a_small_image(edges, monkeypatch):
    monkeypatch.setattr(factorisation, "MAX_PROBED", 0)
    problem, A, _, L2 = draw("off the grid", True, False, edges)
    normal = (A.conj().T @ A).real + problem.lambda2 * L2.T @ L2
    assert np.allclose(
        columns(problem.iterative.strong_preconditioner, SHAPE) @ normal, np.eye(56), atol=1e-5
    )


def test_a_hole_costs_few_more_iterations_than_no_hole():
    rng, weights = np.random.default_rng(0), np.ones((96, 96))
    weights[20:50, 70:] = 0
    image = sb.simulate(96).sparse + sb.simulate(96).smooth + 0.02 * rng.standard_normal((96, 96))
    assert sb.solve(sb.Problem(sb.Identity((96, 96)), image, weights=weights)).iterations < 40


def test_an_unmeasured_mean_is_zero_also_with_reflecting_edges(path):
    scene, reflect = sb.simulate(SHAPE, 0.9, 0), sb.Laplacian(SHAPE, edges="reflect")
    weights = np.arange(len(scene.y)) > 0
    with pytest.warns(sb.MeanNotMeasuredWarning):
        problem = sb.Problem(scene.operator, scene.y, weights=weights, L2=reflect)
    whole = sb.Problem(
        scene.operator, scene.y, L2=reflect, lambda1=problem.lambda1, lambda2=problem.lambda2
    )
    expected = sb.solve(whole, tol=1e-10).smooth
    assert np.allclose(sb.solve(problem, tol=1e-10).smooth, expected - expected.mean(), atol=1e-3)
