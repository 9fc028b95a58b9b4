"""Strategies that are not ours: their names, refusals, arrays and counts."""

import pickle
import warnings
from functools import partial

import numpy as np
import pytest
from reference import simulated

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


class Foreign:
    """An array of another library, which offers nothing but its conversion."""

    def __init__(self, values):
        self._values = np.array(values, np.float32)
        self._values.flags.writeable = False

    def __array__(self, dtype=None, copy=None):
        return self._values


def ista(problem, run, convert=np.asarray, hessian=None):
    hessian, step = hessian or problem.decoupling.hessian, 1 / problem.decoupling.lipschitz()
    x = run.start()
    while True:
        x = x + step * (problem.at_zero.correlation - hessian(x))
        x -= x.clip(-step * problem.lambda1, step * problem.lambda1)
        if run.advance(convert(x)):
            return convert(x)


@pytest.mark.parametrize("stop", ["gap", "step"])
@pytest.mark.parametrize(
    "convert",
    [np.float32, np.ravel, np.asfortranarray, np.ndarray.tolist, lambda x: Foreign(x.ravel())],
)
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
