"""Off the catalogue: no rubbish, no overrun, and no work that a strategy does not use."""

import gc
import os
import pickle
import time
import weakref
from contextvars import copy_context

import numpy as np
import pytest
from reference import cvxpy_optimum, laplacian_matrix

import spsbench as sb
from spsbench.cases.catalogue import find
from spsbench.cases.mixed import FAMILIES, mixed
from spsbench.harness.measuring.watching import watched
from spsbench.linalg import blas, deadline, fft
from spsbench.model.matrices import dense_matrix
from spsbench.solvers.fast import choice, pivoting
from spsbench.solvers.fast.work import Method

pytestmark = pytest.mark.filterwarnings("ignore::spsbench.MeanNotMeasuredWarning")
TRIALS = int(os.environ.get("SPSBENCH_TRIALS", 2))


def posed(instance):
    return sb.Problem(**{name: value for name, value in instance.items() if name != "truth"})


@pytest.mark.filterwarnings("ignore::spsbench.ConvergenceWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_no_certificate_on_a_mixed_problem_is_false(family, monkeypatch):
    for seed in range(TRIALS):
        monkeypatch.setattr("spsbench.model.factorisation.MAX_PROBED", 1024 * (seed % 2))
        problem = posed(mixed(10, seed, family))
        result = sb.solve(problem, max_iterations=5000)
        A, L2 = (dense_matrix(it.apply, problem.shape) for it in (problem.operator, problem.L2))
        L1 = None if problem.L1 is None else problem.L1.matrix().toarray()
        optimum = cvxpy_optimum(A, problem.y.ravel(), L1, L2, problem)
        assert result.objective == pytest.approx(problem.objective(result.sparse, result.smooth))
        assert 1 - optimum / result.objective <= result.gap + 1e-7 < 1e-4, seed


def test_a_crowded_blurred_signal_is_solved():
    bell, rng = np.exp(-(np.arange(-30, 31) ** 2) / 72), np.random.default_rng(1)
    A = sb.Convolution((1024,), bell / bell.sum())
    for _ in range(5):
        y = A.apply(10 * rng.normal(size=1024) * (rng.random(1024) < 0.08))
        assert sb.solve(sb.Problem(A, y + 0.03 * rng.normal(size=1024), alpha1=0.01)).converged


@pytest.mark.parametrize("rubbish", [np.nan, 1e6])
def test_a_round_that_loses_is_undone(monkeypatch, rubbish):
    def ruin(work):
        while True:
            work.sparse[:] = rubbish
            work.run.count(work.sparse)
            work.run.check(work.sparse)
            yield

    problem, ruinous = posed(find("seeing-3").make(32, 0)), Method("ruin", ruin)
    expected = sb.solve(problem)
    monkeypatch.setattr(pivoting, "ON_TILES", ruinous)
    result = sb.solve(problem)
    assert result.method.startswith("ruin, then") and result.converged
    assert result.objective == pytest.approx(expected.objective, rel=2e-6)
    monkeypatch.setattr(choice, "_in_order", lambda work: iter([ruinous]))
    with pytest.warns(sb.ConvergenceWarning):
        assert np.isfinite(sb.solve(problem).smooth).all()


@pytest.mark.parametrize(
    "strategy", ["decoupled-fast", "decoupled-fw", "decoupled-apgd", "coupled-apgd", "scipy-lbfgsb"]
)
def test_no_inner_loop_goes_on_past_the_deadline(strategy, monkeypatch):
    """The clock counts products with AᵀA, so the test does not depend on the machine's speed."""
    problem, products = posed(find("tracks").make(48, 0)), [0]
    kind = type(problem.data_product)
    original = kind.__call__

    def counted(self, image):
        products[0] += 1
        return original(self, image)

    monkeypatch.setattr(kind, "__call__", counted)
    monkeypatch.setattr(time, "perf_counter", lambda: products[0])
    with pytest.warns(sb.ConvergenceWarning, match="its time is up"):
        result = sb.solve(problem, strategy, tol=1e-12, time_limit=8)
    assert products[0] <= 11 and 0 < result.gap <= 1
    assert result.objective == pytest.approx(problem.objective(result.sparse, result.smooth))


def test_a_loop_that_is_given_up_leaves_nothing_half_done_in_the_problem():
    problem, fresh = (posed(find("off-grid").make(40, 0)) for _ in range(2))
    with pytest.raises(deadline.OutOfTime), deadline.until(lambda: 0):
        _ = problem.lambda1_max
    assert problem.lambda1_max == pytest.approx(fresh.lambda1_max, rel=1e-5)


@pytest.mark.parametrize("strategy", ["decoupled-fast", "coupled-apgd", "scipy-lbfgsb"])
def test_given_its_weights_a_strategy_that_needs_no_factors_pays_for_none(strategy):
    problem = posed(find("dense").make(32, 0))
    assert sb.solve(problem, strategy, tol=1e-4).converged
    assert not problem.general.has_factors
    assert pickle.loads(pickle.dumps(problem)).lambda1_max > problem.lambda1


@pytest.mark.parametrize("size", [12, 32])
def test_the_method_is_the_same_for_alpha1_as_for_its_lambda1(size):
    instance = find("dense").make(size, 0)
    by_alpha = posed(instance | {"lambda1": None, "alpha1": 0.08})
    by_lambda = posed(instance | {"lambda1": by_alpha.lambda1})
    assert sb.solve(by_alpha).method == sb.solve(by_lambda).method
    assert by_alpha.general.has_factors == by_lambda.general.has_factors == (size == 12)


def test_a_rough_proposal_for_the_dual_gives_a_true_bound():
    from spsbench.model.certificate import certify

    problem, rng = posed(find("total-variation").make(8, 0)), np.random.default_rng(0)
    best = sb.solve(problem, tol=1e-9)
    found = certify(problem, 0.9 * best.sparse, dual=rng.normal(size=problem.L1.outputs))
    assert 1e-4 < 1 - best.objective / found.objective <= found.gap


def test_reflecting_edges_under_a_wrapping_operator_get_the_exact_inverse():
    scene, shape = sb.simulate(12, 0.4, 0), (12, 12)
    general = sb.Problem(
        scene.operator, scene.y, L2=sb.Laplacian(shape, edges="reflect"), lambda2=0.1
    ).general
    normal = dense_matrix(general.data, shape) + 0.1 * np.linalg.matrix_power(
        laplacian_matrix(shape, edges="reflect"), 2
    )
    assert np.allclose(dense_matrix(general.preconditioner, shape) @ normal, np.eye(144), atol=1e-7)


def test_each_method_has_a_case_in_the_gate():
    """But pivoting on the strongest pixels, which needs finer pixels than any case has."""
    names = {module.METHOD.name for module in vars(choice).values() if hasattr(module, "METHOD")}
    names |= {pivoting.ON_TILES.name, pivoting.ON_COLUMNS.name}
    cells = watched(["decoupled-fast"])
    results = (sb.solve(posed(cell.case.make(cell.size, 0))) for cell in cells)
    assert {name for result in results for name in result.method.split(", then ")} == names


def test_blas_has_one_thread_within_a_solve_and_its_own_count_after():
    from threadpoolctl import threadpool_info, threadpool_limits

    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def watching(problem, run):
        seen.append(counts())
        return run.start()

    seen, problem = [], posed(find("identity").make(8, 0))
    blas._libraries.cache_clear()  # other tests may have loaded more
    with threadpool_limits(2), pytest.warns(sb.ConvergenceWarning):
        before = counts()
        sb.solve(problem, watching)
        assert seen == [{1}] and counts() == before
        threads = [(copy_context(), fft.using()) for _ in range(2)]  # the first ends first
        for in_thread, block in threads:
            in_thread.run(block.__enter__)
        for in_thread, block in threads:
            assert counts() == {1}
            in_thread.run(block.__exit__, None, None, None)
        assert counts() == before


@pytest.mark.parametrize(
    ("case", "changes"),
    [
        ("off-grid", {}),
        ("off-grid", {"lambda2": 1e-2}),  # slow enough for the strong preconditioner
        ("off-grid", {"lambda1": 1e9}),  # past λ1max
        ("masked", {}),
        ("dense", {}),  # a rival asks for factors
    ],
)
@pytest.mark.filterwarnings("ignore::spsbench.ConvergenceWarning")
def test_reading_or_solving_a_problem_changes_no_later_solve(case, changes):
    instance = find(case).make(36, 0) | changes
    expected = sb.solve(posed(instance), max_iterations=250)
    used = posed(instance)
    assert used.lambda1_max > 0 and used.at_zero.energy > 0
    sb.solve(used, "decoupled-apgd", max_iterations=2)
    for _ in range(2):
        result = sb.solve(used, max_iterations=250)
        assert result.iterations == expected.iterations
        assert np.array_equal(result.sparse, expected.sparse)


@pytest.mark.parametrize(
    "case", ["fourier[alpha1=0.003]", "total-variation", "masked", "tracks", "seeing-2", "dense"]
)
def test_a_solve_frees_its_arrays_without_the_garbage_collector(case):
    """Else the next solve would have to fault in new pages."""
    instance = find(case).make(40, 0)
    sb.solve(posed(instance))  # compiling leaves cycles of its own
    gc.disable()
    try:
        problem = posed(instance)
        sb.solve(problem)
        left = weakref.ref(problem.decoupling)
        del problem
        assert left() is None
    finally:
        gc.enable()
