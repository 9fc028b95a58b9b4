import tempfile
import warnings
from functools import partial
from importlib import import_module

import numpy as np
import pytest
from reference import (
    awkward_sampling,
    columns,
    cvxpy_optimum,
    dense_gap,
    laplacian_matrix,
    literal_objective,
    marked,
    simulated,
)

import spsbench as sb
from spsbench.cases.catalogue import find
from spsbench.solvers.grams import gram_matrices

# These take 20 ms an iteration, and a test below shows that they take those of coupled-apgd.
SLOW = "coupled-paper", "coupled-pyxu"
# These iterate out of our sight, so have no step rule or history.
PEERS = "skglm", "celer", "scikit-learn", "scipy-lbfgsb", "scipy-nnls", "pylops-fista"
every_strategy = pytest.mark.parametrize(
    "strategy", marked(sorted({*sb.strategies()} - {*SLOW, *PEERS, "pyproximal-primal-dual"}))
)


@every_strategy
@pytest.mark.parametrize("shape", [(10, 10), (7, 12), (11, 9)])
def test_every_strategy_reaches_the_optimum_of_cvxpy_within_its_gap(strategy, shape):
    frequencies, A, y = awkward_sampling(shape, 0.7, np.random.default_rng(sum(shape)))
    problem, L2 = sb.Problem(sb.FourierSampling(shape, frequencies), y), laplacian_matrix(shape)
    optimum = cvxpy_optimum(A, y, None, L2, problem)
    for stop in "gap", "step":
        result = sb.solve(problem, strategy, stop)
        literal = literal_objective(A, y, None, L2, problem, result.sparse, result.smooth)
        assert result.converged and result.gap <= (1e-6 if stop == "gap" else 0.2)
        assert result.objective == pytest.approx(literal, rel=1e-12)
        assert result.gap == pytest.approx(dense_gap(A, y, L2, problem, result), abs=1e-11)
        assert -1e-7 <= 1 - optimum / result.objective <= result.gap + 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "tol"), [("step", 1e-2), ("gap", 0.1)])
@pytest.mark.parametrize("strategy", [*SLOW, "decoupled-pyxu"])
def test_pyxu_and_numpy_take_the_same_iterates(strategy, stop, tol, tmp_path, monkeypatch):
    pytest.importorskip("pyxu")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    problem = simulated((11, 9), 0.6)
    start = None if stop == "step" else np.eye(11, 9)
    options = {"warm_start": start, "max_iterations": 100_000 if stop == "step" else 22}
    with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
        lean = sb.solve(problem, f"{strategy.partition('-')[0]}-apgd", stop, tol, **options)
        pyxu = sb.solve(problem, strategy, stop, tol, **options)
    assert lean.gap == pytest.approx(pyxu.gap)
    assert lean.iterations == pyxu.iterations > 10
    assert np.allclose(lean.sparse, pyxu.sparse) and np.allclose(lean.smooth, pyxu.smooth)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "transforms"), [("coupled-paper", 8), ("coupled-pyxu", 2), ("decoupled-pyxu", 2)]
)
def test_an_iteration_on_pyxu_runs_the_stated_transforms(strategy, transforms):
    pytest.importorskip("pyxu")
    problem = simulated((11, 9), 0.6)
    with pytest.warns(sb.ConvergenceWarning):
        few, more = (sb.solve(problem, strategy, "step", max_iterations=k) for k in (1, 3))
    assert more.transforms - few.transforms == 2 * transforms


@pytest.mark.parametrize("alpha2", [0.5, 20])
def test_coupled_apgd_takes_the_textbook_iterates(alpha2):
    shape = (6, 7)
    frequencies, A, y = awkward_sampling(shape, 0.7, np.random.default_rng(0))
    problem = sb.Problem(sb.FourierSampling(shape, frequencies), y, alpha2=alpha2)
    both, L2 = np.hstack([A, A]), np.hstack([np.zeros((42, 42)), laplacian_matrix(shape)])
    hessian = (both.conj().T @ both).real + problem.lambda2 * L2.T @ L2
    step, x, previous = 1 / np.linalg.eigvalsh(hessian)[-1], np.zeros(84), np.zeros(84)
    for k in range(8):
        z = x + k / (k + 76) * (x - previous)
        z -= step * (hessian @ z - (both.conj().T @ y).real)
        z[:42] = np.sign(z[:42]) * np.maximum(np.abs(z[:42]) - step * problem.lambda1, 0)
        previous, x = x, z
    with pytest.warns(sb.ConvergenceWarning):
        result = sb.solve(problem, "coupled-apgd", max_iterations=8)
    assert np.allclose(np.concatenate([result.sparse, result.smooth], axis=None), x)


@every_strategy
@pytest.mark.parametrize("stop", ["step", "gap"])
def test_an_iteration_limit_warns_and_is_not_convergence(strategy, stop):
    with pytest.warns(sb.ConvergenceWarning, match="after 2 iterations"):
        result = sb.solve(simulated((10, 10), 0.5), strategy, stop, max_iterations=2)
    assert not result.converged and result.iterations == 2 and result.gap > 1e-6


@every_strategy
def test_no_data_or_a_large_alpha1_gives_a_zero_sparse_part(strategy):
    scene = sb.simulate(16, 0.3, 0)
    for y, alpha1 in (0 * scene.y, 0.08), (scene.y, 1), (scene.y, 3):
        result = sb.solve(sb.Problem(scene.operator, y, alpha1=alpha1), strategy)
        assert result.converged and not result.sparse.any() and result.gap < 1e-14


@every_strategy
def test_a_warm_start_at_the_optimum_saves_iterations(strategy):
    problem = simulated((10, 10), 0.5)
    best = sb.solve(problem, tol=1e-10)
    kept = best.sparse.copy()
    warm, cold = sb.solve(problem, strategy, warm_start=best), sb.solve(problem, strategy)
    assert warm.converged and warm.iterations < cold.iterations
    assert np.array_equal(best.sparse, kept)


@every_strategy
def test_a_history_ends_at_the_result_and_changes_nothing(strategy):
    problem = simulated((10, 10), 0.5)
    plain, traced = sb.solve(problem, strategy), sb.solve(problem, strategy, history=True)
    assert plain.history is None
    assert (plain.iterations, plain.transforms) == (traced.iterations, traced.transforms)
    assert traced.history[0].gap > traced.history[-1].gap == plain.gap
    assert np.all(np.diff([point.seconds for point in traced.history]) > 0)


def test_a_path_matches_separate_solves_in_the_order_given():
    alphas = [0.05, 0.5, 0.2]
    for alpha1, result in zip(alphas, sb.solve_path(simulated(32), alphas), strict=True):
        alone = sb.solve(simulated(32, alpha1=alpha1))
        assert result.objective == pytest.approx(alone.objective, rel=1e-6)


@pytest.mark.parametrize("strategy", ["decoupled-fast", "decoupled-apgd", "coupled-apgd"])
def test_the_counter_equals_the_calls_that_the_fft_library_sees(strategy, monkeypatch):
    import scipy.fft

    scene, calls = sb.simulate(30, 0.3, 0), []  # at 32, our own kernel would transform
    for name in "rfft2", "irfft2", "fft", "ifft":
        original = getattr(scipy.fft, name)
        monkeypatch.setattr(
            scipy.fft, name, lambda *a, f=original, **k: calls.append(k["workers"]) or f(*a, **k)
        )
    monkeypatch.setenv("SPSBENCH_FFT", "scipy")
    result = sb.solve(sb.Problem(scene.operator, scene.y), strategy, threads=2)
    assert result.transforms == len(calls)
    assert (result.threads, result.fft_backend, calls[-1]) == (2, "scipy", 2)


@pytest.mark.slow
def test_an_error_inside_pyxu_is_raised(monkeypatch):
    pytest.importorskip("pyxu")
    monkeypatch.setattr("pyxu.opt.solver.PGD.m_step", lambda _: 1 / 0)
    with pytest.raises(sb.StrategyError, match="ZeroDivisionError"):
        sb.solve(simulated(8), "decoupled-pyxu")


@pytest.mark.parametrize("strategy", marked(PEERS))
@pytest.mark.parametrize("as_matrix", [False, True])
def test_the_peers_reach_the_optimum_of_cvxpy(strategy, as_matrix):
    if strategy not in sb.strategies() or (strategy == "scipy-nnls" and not as_matrix):
        pytest.skip("it is missing, or needs a matrix")
    frequencies, A, y = awkward_sampling(shape := (7, 12), 0.7, np.random.default_rng(0))
    given = sb.FourierSampling(shape, frequencies), y
    if as_matrix:
        given = np.vstack([A.real, A.imag]), np.concatenate([y.real, y.imag])
    problem = sb.Problem(*given, shape=shape)
    optimum = cvxpy_optimum(A, y, None, laplacian_matrix(shape), problem)
    assert sb.solve(problem, strategy).objective == pytest.approx(optimum, rel=2e-6)
    with pytest.raises(sb.UnsupportedProblem, match="no rule on the step"):
        sb.solve(problem, strategy, "step")


def another_signature(routine, *arguments):
    return routine(*arguments[1:])


def another_meaning(routine, *arguments):
    """Both routines have a float that moves the answer: λ1, or the tolerance."""
    return routine(*(9 * value if isinstance(value, float) else value for value in arguments))


@pytest.mark.parametrize("change", [None, another_signature, another_meaning])
@pytest.mark.parametrize(
    ("strategy", "library"), [("scipy-lbfgsb", "scipy"), ("scikit-learn", "sklearn")]
)
def test_a_rival_takes_its_private_routine_on_any_version_unless_that_has_changed(
    strategy, library, change, monkeypatch
):
    monkeypatch.setattr(pytest.importorskip(library), "__version__", "9.9.9")
    module = import_module(f"spsbench.solvers.strategies.{strategy.replace('-', '_')}")
    public, public_calls = module._public, []
    monkeypatch.setattr(module, "_public", lambda *given: public_calls.append(1) or public(*given))
    if change:
        monkeypatch.setattr(module, "_compiled", partial(change, module._compiled))
        with pytest.raises(sb.UnsupportedProblem, match="has changed the compiled routine"):
            sb.solve(simulated(16), strategy)
    else:
        assert all(sb.solve(simulated(side), strategy).converged for side in (12, 16))
        assert len(public_calls) == 1


@pytest.mark.parametrize("shape", [(7, 12), (6, 5), (15,)])
def test_a_gram_matrix_by_look_up_is_the_hessian_on_those_pixels(shape):
    rng = np.random.default_rng(0)
    frequencies, _, y = awkward_sampling(shape, 0.7, rng)
    problem = sb.Problem(sb.FourierSampling(shape, frequencies), y)
    hessian = columns(problem.decoupling.hessian, shape)
    pixels = np.flatnonzero(rng.random(len(hessian)) < 0.6)
    assert np.allclose(gram_matrices(problem)(pixels), hessian[np.ix_(pixels, pixels)])


def test_a_working_set_takes_as_many_newcomers_as_fit(monkeypatch):
    pytest.importorskip("sklearn")
    scene = sb.simulate(64, 0.3, seed=0)
    problem = sb.Problem(scene.operator, scene.y)
    support = np.count_nonzero(sb.solve(problem).sparse)
    monkeypatch.setattr("spsbench.solvers.working_set.GROWTH", 100)
    monkeypatch.setattr("spsbench.solvers.working_set.MAX_PIXELS", support + 5)
    assert sb.solve(problem, "scikit-learn").converged
    monkeypatch.setattr("spsbench.solvers.working_set.MAX_PIXELS", support // 2)
    with pytest.warns(sb.ConvergenceWarning):
        assert np.count_nonzero(sb.solve(problem, "scikit-learn").sparse) <= support // 2


@pytest.mark.parametrize(("size", "ratio", "seed"), [(64, 0.3, 16), (128, 0.9, 11)])
def test_lbfgsb_goes_on_where_the_gradient_is_longer_than_the_way_to_a_bound(size, ratio, seed):
    scene = sb.simulate(size, ratio, seed)
    problem = sb.Problem(scene.operator, scene.y)
    assert sb.solve(problem, "scipy-lbfgsb", max_iterations=20).converged


def test_lbfgsb_also_gets_the_exact_solve_in_the_holes_of_a_mask(monkeypatch):
    arguments = find("masked, soft").make(96, 0)
    del arguments["truth"]
    patched = sb.solve(sb.Problem(**arguments), "scipy-lbfgsb")
    monkeypatch.setattr("spsbench.solvers.strategies.scipy_lbfgsb.find_holes", lambda *_: None)
    plain = sb.solve(sb.Problem(**arguments), "scipy-lbfgsb")
    assert patched.objective == pytest.approx(plain.objective, rel=2e-6)
    assert patched.transforms < plain.transforms / 3


@pytest.mark.parametrize(("case", "size", "most"), [("fourier", 64, 0.8), ("masked", 64, 0.1)])
def test_the_preconditioner_saves_the_coupled_method_iterations(case, size, most):
    arguments = find(case).make(size, 0)
    del arguments["truth"]
    problem = sb.Problem(**arguments)
    plain, better = (sb.solve(problem, f"coupled-{name}") for name in ("apgd", "preconditioned"))
    assert better.iterations < most * plain.iterations
