import numpy as np
import pytest
import scipy.ndimage
from reference import awkward_sampling, dense_gap, laplacian_matrix, simulated

import spsbench as sb
from spsbench.linalg import fft
from spsbench.linalg.kernels import fused, sharing
from spsbench.model.normal import Stiffness
from spsbench.solvers.fast import admm, products
from spsbench.solvers.fast.products import Gram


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


@pytest.fixture
def eager_threads(monkeypatch):
    monkeypatch.setattr(sharing, "PIXELS_A_THREAD", 1)


@pytest.mark.parametrize("seed", range(16))
def test_the_certificate_holds_on_every_path_with_one_thread_or_two(seed, eager_threads):
    rng = np.random.default_rng(seed)
    shape = [(32, 45), (45, 32), (37, 31), (33, 35)][seed % 4]  # fused, fused, prime, odd
    frequencies, A, y = awkward_sampling(shape, rng.uniform(0.1, 0.4), rng)
    hard = seed % 8 >= 4
    problem = sb.Problem(sb.FourierSampling(shape, frequencies), y, alpha1=0.02 if hard else 0.7)
    one, two = (sb.solve(problem, tol=1e-8, threads=threads) for threads in (1, 2))
    assert ("ADMM" in two.method) == hard
    assert two.converged and np.allclose(one.sparse, two.sparse, rtol=0, atol=1e-9)
    gap = dense_gap(A, y, laplacian_matrix(shape), problem, two)
    assert two.gap == pytest.approx(gap, abs=2e-10)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("kind", ["ridge", "blur", "reflect"])
def test_admm_finds_the_optimum_of_plain_gradient_steps(kind, nonnegative):
    scene = sb.simulate((32, 36), 0.3, 0)
    image = scene.sparse + scene.smooth + np.random.default_rng(0).normal(0, 0.1, (32, 36))
    A, y, L2, alpha2 = {
        "ridge": (scene.operator, scene.y, sb.Identity(image.shape), 0.5),
        "blur": (sb.Convolution(image.shape, np.ones((2, 3))), image, None, 0.5),
        "reflect": (sb.Identity(image.shape), image, sb.Laplacian((32, 36), edges="reflect"), 0.1),
    }[kind]
    problem = sb.Problem(A, y, L2=L2, alpha1=0.003, alpha2=alpha2, nonnegative=nonnegative)
    result, plain = (
        sb.solve(problem, name, tol=1e-8) for name in ("decoupled-fast", "decoupled-apgd")
    )
    assert "ADMM" in result.method and result.iterations < plain.iterations
    assert result.objective == pytest.approx(plain.objective, rel=1e-8)


def test_gradient_steps_take_over_where_admm_gains_nothing(monkeypatch):
    monkeypatch.setattr(admm, "_advance", lambda *_: (0.0, 0.0))
    result = sb.solve(simulated(32, alpha1=0.003))
    assert result.converged and "ADMM" in result.method


@pytest.mark.parametrize("shape", [(32, 32), (64, 45), (75, 50), (256, 64), (31, 36), (30, 33)])
@pytest.mark.parametrize("gram_bytes", [2, 2**20])
def test_the_quick_products_equal_the_plain_one(shape, gram_bytes, monkeypatch):
    monkeypatch.setattr(products, "GRAM_BYTES", gram_bytes)
    rng = np.random.default_rng(0)
    frequencies = rng.integers(0, shape, (np.prod(shape) // 2, 2))  # with repeats and Nyquist
    operator = sb.FourierSampling(shape, np.vstack([[0, 0], frequencies]))
    problem = sb.Problem(operator, rng.standard_normal(operator.outputs))
    quick = products.hessian_products(problem)
    for count in 18, 400:
        pixels = np.sort(rng.choice(np.prod(shape), count, replace=False))
        values = rng.normal(size=count)
        expected = products.ExactProducts(problem).full(pixels, values).array
        array, factor, diagonal = quick.full(pixels, values)
        whole = factor * array.astype(float)
        whole[pixels] += diagonal * values
        assert np.allclose(whole, expected, atol=1e-5 * diagonal)
        product = quick.within(pixels)
        assert count > 18 or isinstance(product, Gram) == (gram_bytes > 2)
        array, factor, diagonal = product(np.arange(count), values)
        assert np.allclose(
            factor * array + diagonal * values, expected[pixels], atol=1e-5 * diagonal
        )


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize(
    ("grid", "shape"),
    [((32, 32), (32, 32)), ((45, 125), (45, 125)), ((75, 100), (37, 53)), ((1080, 48), (540, 24))],
)
def test_the_fused_convolution_equals_numpys(grid, shape, threads, eager_threads):
    rng = np.random.default_rng(0)
    symbol, image = np.fft.rfft2(rng.normal(size=grid)).real, rng.normal(size=shape)
    expected = np.fft.irfft2(symbol * np.fft.rfft2(image, grid), grid)[: shape[0], : shape[1]]
    with fft.using(threads=threads):
        convolve = fused.FusedConvolution(symbol.astype(np.float32), grid, shape)
    assert np.allclose(convolve(image.astype(np.float32)), expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize("edges", ["wrap", "reflect"])
@pytest.mark.parametrize("shape", [(2, 2), (3, 17), (19, 2), (20, 31)])
def test_the_compiled_stencil_equals_scipys(shape, edges):
    image = np.random.default_rng(0).normal(size=shape)
    expected = 3 * scipy.ndimage.laplace(scipy.ndimage.laplace(image, mode=edges), mode=edges)
    stiffness = Stiffness(sb.Laplacian(shape, edges=edges), 3)
    assert np.allclose(stiffness(image), expected, atol=1e-12)
    assert np.allclose(stiffness(image.astype(np.float32)), expected, atol=1e-4)


def test_the_safeguard_converges_when_the_quick_products_are_wrong(monkeypatch):
    monkeypatch.setattr(fused, "_filter_rows", lambda *arguments: arguments[-2].fill(0))
    assert sb.solve(simulated(32, 0.1, alpha1=0.02), max_iterations=20_000).converged


def test_an_unreachable_tolerance_ends_with_a_warning():
    with pytest.warns(sb.ConvergenceWarning):
        result = sb.solve(simulated(64, alpha1=0.01), tol=1e-30, max_iterations=1000)
    assert result.gap < 1e-12
