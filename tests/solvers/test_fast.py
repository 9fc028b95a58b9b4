import numpy as np
import pytest
from reference import awkward_sampling, dense_gap, laplacian_matrix, simulated

import spsbench as sb
from spsbench.model import fft
from spsbench.solvers.fast import fused, products
from spsbench.solvers.fast.gram import Gram
from spsbench.solvers.fast.pruned import PrunedConvolution


@pytest.mark.parametrize("seed", range(60))
def test_the_certificate_holds_over_shapes_ratios_and_weights(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(4, 20, 2))
    frequencies, A, y = awkward_sampling(shape, rng.uniform(0.05, 1), rng)
    alpha1, alpha2, tol = 10 ** rng.uniform([-2.5, -2, -10], [-0.1, 2, -4])
    problem = sb.Problem(sb.FourierSampling(shape, frequencies), y, alpha1=alpha1, alpha2=alpha2)
    result = sb.solve(problem, tol=tol)
    assert result.converged and result.gap <= tol
    gap = dense_gap(A, y, laplacian_matrix(shape), problem, result)
    assert result.gap == pytest.approx(gap, abs=2e-10)


@pytest.mark.parametrize(("ratio", "alpha1"), [(0.3, 0.08), (0.3, 0.003), (0.05, 0.02)])
def test_a_gap_of_1e_10_is_reached_also_on_a_large_support(ratio, alpha1):
    assert sb.solve(simulated(96, ratio, alpha1=alpha1), tol=1e-10).gap <= 1e-10


@pytest.mark.parametrize("backend", ["scipy", "ducc0"])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
@pytest.mark.parametrize("shape", [(48, 61), (64, 64)])
def test_the_answer_depends_on_neither_the_back_end_nor_the_scale(shape, scale, backend):
    pytest.importorskip(backend)
    scene = sb.simulate(shape, 0.3, 1)
    plain = sb.solve(sb.Problem(scene.operator, scene.y), "decoupled-apgd", tol=1e-10)
    result = sb.solve(sb.Problem(scene.operator, scale * scene.y), tol=1e-10, fft_backend=backend)
    assert np.allclose(result.sparse / scale, plain.sparse, atol=1e-7)
    assert np.allclose(result.smooth / scale, plain.smooth, atol=1e-7)
    assert result.iterations < 40


@pytest.mark.parametrize("backend", ["scipy", "ducc0"])
@pytest.mark.parametrize("shape", [(32, 30), (31, 36), (30, 33)])
@pytest.mark.parametrize(("gram_bytes", "kind"), [(2**20, Gram), (2, PrunedConvolution)])
def test_working_set_products_equal_the_plain_one(shape, gram_bytes, kind, backend, monkeypatch):
    pytest.importorskip(backend)
    monkeypatch.setattr(products, "GRAM_BYTES", gram_bytes)
    problem, rng = simulated(shape, 0.6), np.random.default_rng(0)
    pixels = np.sort(rng.choice(np.prod(shape), 90, replace=False))
    where, values = np.arange(90), rng.standard_normal(90)
    expected = products.ExactProducts(problem).full(pixels, values).array[pixels]
    with fft.using(backend):
        product = products.hessian_products(problem).within(pixels)
        array, factor, diagonal = product(where, values)
    assert isinstance(product, kind)
    assert np.allclose(factor * array + diagonal * values, expected, atol=1e-5 * diagonal)


@pytest.mark.parametrize("shape", [(32, 32), (64, 32), (32, 128), (256, 64)])
@pytest.mark.parametrize("gram_bytes", [2, 2**20])
def test_the_fused_convolution_equals_the_plain_product(shape, gram_bytes, monkeypatch):
    monkeypatch.setattr(products, "GRAM_BYTES", gram_bytes)
    rng = np.random.default_rng(0)
    frequencies = rng.integers(0, shape, (np.prod(shape) // 2, 2))  # with repeats and Nyquist
    operator = sb.FourierSampling(shape, np.vstack([[0, 0], frequencies]))
    problem = sb.Problem(operator, rng.standard_normal(operator.outputs))
    pixels, values = np.sort(rng.choice(np.prod(shape), 20, replace=False)), rng.normal(size=20)
    expected = products.ExactProducts(problem).full(pixels, values).array
    quick = products.hessian_products(problem)
    array, factor, diagonal = quick.full(pixels, values)
    whole = factor * array.astype(float)
    whole[pixels] += diagonal * values
    assert np.allclose(whole, expected, atol=1e-5 * diagonal)
    array, factor, diagonal = quick.within(pixels)(np.arange(20), values)
    assert np.allclose(factor * array + diagonal * values, expected[pixels], atol=1e-5 * diagonal)


def test_the_safeguard_converges_when_the_quick_products_are_wrong(monkeypatch):
    monkeypatch.setattr(fused, "_filter_rows", lambda spectrum, *_: spectrum.fill(0))
    assert sb.solve(simulated(32, 0.1, alpha1=0.02), max_iterations=20_000).converged


def test_an_unreachable_tolerance_ends_with_a_warning():
    with pytest.warns(sb.ConvergenceWarning):
        result = sb.solve(simulated(64, alpha1=0.01), tol=1e-30, max_iterations=1000)
    assert result.gap < 1e-12
