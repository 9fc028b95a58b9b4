"""Strategies that are not ours: their names, refusals, arrays and counts."""

import pickle
import warnings
from functools import partial

import numpy as np
import pytest
from reference import FOREIGN, KINDS, Foreign, posed, simulated

import spsbench as sb
from spsbench.solvers import registry


def test_outside_is_what_a_strategy_declares_and_not_a_part_of_its_name(monkeypatch):
    monkeypatch.setattr(registry, "_plug_ins", lambda: pytest.fail("a plug-in was imported"))
    outside = "celer", "coupled-paper", "scipy-nnls", "pyproximal-primal-dual[balance=2]"
    assert all(map(registry.is_outside, outside))
    assert not any(map(registry.is_outside, ["accelerated", "my-scipy", "decoupled-fast", ""]))


def test_a_refusal_keeps_the_strategys_own_words():
    def picky(problem, run):
        raise sb.UnsupportedProblem("too small; use more pixels")

    with pytest.raises(sb.UnsupportedProblem, match="picky cannot solve") as caught:
        sb.solve(simulated(8), picky)
    assert pickle.loads(pickle.dumps(caught.value)).reason == "too small; use more pixels"


def ista(problem, run, convert=np.asarray, hessian=None):
    hessian, step = hessian or problem.decoupling.hessian, 1 / problem.decoupling.lipschitz()
    x = run.start()
    while True:
        x = x + step * (problem.at_zero.correlation - hessian(x))
        x -= x.clip(-step * problem.lambda1, step * problem.lambda1)
        if run.advance(convert(x)):
            return convert(x)


@pytest.mark.parametrize("stop", ["gap", "step"])
@pytest.mark.parametrize("convert", FOREIGN)
def test_iterates_may_be_anything_that_numpy_converts(convert, stop):
    problem = simulated((10, 12), 0.6)
    plain = sb.solve(problem, ista, stop, 1e-3)
    result = sb.solve(problem, partial(ista, convert=convert), stop, 1e-3, history=True)
    assert result.iterations == plain.iterations and result.sparse.dtype == np.float64
    assert np.allclose(result.sparse, plain.sparse) and result.smooth.shape == (10, 12)


def test_the_smooth_part_and_the_dual_may_be_foreign_too():
    def replay(problem, run):
        sparse = registry.find("decoupled-fast").solve(problem, run)
        smooth = problem.decoupling.smooth(problem.decoupling.fit(sparse.reshape(8, 8)))
        run.dual = Foreign(run.dual)
        assert run.check(Foreign(sparse), Foreign(smooth.ravel())).gap < 1e-3
        return Foreign(sparse), Foreign(smooth)

    problem = simulated(8, 0.6, L1=sb.finite_differences((8, 8)))
    with warnings.catch_warnings(action="ignore"):
        assert sb.solve(problem, replay, tol=1e-4).gap < 1e-3


@pytest.mark.parametrize("convert", [lambda x: x[1:], lambda x: x + 0j])
def test_an_iterate_that_is_no_image_is_named(convert):
    with pytest.raises(sb.StrategyError, match=r"expected a real image of shape \(8, 8\)"):
        sb.solve(simulated(8), partial(ista, convert=convert))


def test_transforms_that_we_cannot_see_are_unknown():
    problem = simulated(12, 0.6)
    symbol = np.fft.fft2(problem.decoupling.hessian(np.eye(1, 144).reshape(12, 12)))
    hidden = partial(ista, hessian=lambda x: np.fft.ifft2(symbol * np.fft.fft2(x)).real)
    seen = sb.solve(problem, ista)
    assert seen.transforms > 2 * seen.iterations
    assert sb.solve(problem, hidden, history=True).transforms is None


def test_a_strategy_that_returns_early_is_told_so_and_not_about_rounding():
    with pytest.warns(sb.ConvergenceWarning, match="returned before run.advance"):
        sb.solve(simulated(8), lambda problem, run: run.start())


def double_lambda1(problem):
    problem.lambda1 *= 2


def replace_at_zero(problem):
    problem.at_zero = problem.decoupling.fit(np.ones(problem.shape))


def spoil_correlation(problem):
    problem.at_zero.correlation[...] = 0


def spoil_measurements(problem):
    problem.y[...] = 0


def spoil_decoupling(problem):
    for values in vars(problem.decoupling).values():
        if isinstance(values, np.ndarray):
            values *= 2


@pytest.mark.parametrize(
    "change",
    [double_lambda1, replace_at_zero, spoil_correlation, spoil_measurements, spoil_decoupling],
)
@pytest.mark.parametrize("kind", ["fourier", "reflecting", "wide"])
def test_a_strategy_cannot_change_the_problem(kind, change):
    expected = sb.solve(posed(kind), "decoupled-apgd")
    problem = pickle.loads(pickle.dumps(posed(kind)))  # which makes arrays writable again
    for strategy in lambda posed, _: change(posed), sb.black_box(lambda posed, _: change(posed)):
        with pytest.raises(sb.StrategyError, match=r"cannot be changed|read-only"):
            sb.solve(problem, strategy)
    assert sb.solve(problem, "decoupled-apgd").objective == pytest.approx(expected.objective)


@pytest.mark.parametrize("kind", KINDS)
def test_our_strategies_solve_a_problem_that_a_guest_has_had(kind):
    problem = posed(kind)
    theirs, ours = sb.solve(problem, ista, tol=0.1), sb.solve(problem)
    assert ours.converged and 1 - ours.objective / theirs.objective <= theirs.gap
    assert ours.sparse.flags.writeable and ours.smooth.flags.writeable


def test_a_strategy_that_swaps_the_runs_problem_is_judged_on_the_given_one():
    def easier(problem, run):
        run.problem = problem.with_alpha1(0.5)
        return ista(run.problem, run)

    problem = simulated(12, 0.6)
    with pytest.warns(sb.ConvergenceWarning):
        result = sb.solve(problem, easier)
    assert result.gap >= 1 - sb.solve(problem).objective / result.objective > 0.01


@pytest.mark.parametrize("returned_as", [np.float32, np.float64])
def test_a_float32_solver_is_told_of_a_tolerance_that_it_reaches(returned_as):
    rounded = partial(ista, convert=lambda x: x.astype(np.float32).astype(returned_as))
    with pytest.warns(sb.ConvergenceWarning, match="it computes in float32"):
        stalled = sb.solve(simulated(12, 0.6), rounded, tol=1e-12)
    advised = float(stalled.reason.partition("tol=")[2])
    assert advised <= 1e-5 and sb.solve(simulated(12, 0.6), rounded, tol=advised).reason == ""


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("stop", ["gap", "step"])
def test_a_solver_that_diverges_is_stopped_and_told_so(stop):
    problem, products = simulated(8), []

    def too_steep(image):
        products.append(1)
        return 1e3 * problem.decoupling.hessian(image)

    with pytest.raises(sb.StrategyError, match="'ista' diverged"):
        sb.solve(problem, partial(ista, hessian=too_steep), stop)
    assert len(products) < 200
