import numpy as np
import pytest
import scipy.ndimage
from reference import FOREIGN, KINDS, awkward_sampling, columns, laplacian_matrix, posed

import spsbench as sb
from spsbench.linalg import fft
from spsbench.model.operators import inner

SHAPES = [(8, 8), (7, 9), (6, 11), (9, 4), (1, 8), (5, 1), (12,), (13,)]


@pytest.fixture(params=["scipy", "ducc0"], autouse=True)
def backend(request):
    pytest.importorskip(request.param)
    with fft.using(request.param):
        yield


def assert_is_matrix(operator, matrix, rng):
    image = rng.standard_normal(operator.shape)
    probe = matrix @ rng.standard_normal(image.size) + rng.standard_normal(len(matrix))
    if np.iscomplexobj(matrix):
        probe = probe + 1j * rng.standard_normal(len(matrix))
    assert np.allclose(operator.apply(image).ravel(), matrix @ image.ravel())
    assert np.allclose(operator.adjoint(probe).ravel(), (matrix.conj().T @ probe).real)
    largest = np.linalg.eigvalsh((matrix.conj().T @ matrix).real)[-1]
    assert operator.norm_squared() == pytest.approx(largest)


@pytest.mark.parametrize("shape", SHAPES)
def test_fourier_sampling_is_rows_of_the_dft(shape):
    rng = np.random.default_rng(0)
    frequencies, matrix, _ = awkward_sampling(shape, 0.8, rng)
    assert_is_matrix(sb.FourierSampling(shape, frequencies), matrix, rng)


@pytest.mark.parametrize("radius", [1, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_laplacian_is_its_periodic_stencil(shape, radius):
    operator, matrix = sb.Laplacian(shape, radius), laplacian_matrix(shape, radius)
    assert_is_matrix(operator, matrix, np.random.default_rng(1))
    assert np.allclose(operator.matrix().toarray(), matrix)


@pytest.mark.parametrize("taps", [3, 4])
@pytest.mark.parametrize("shape", SHAPES)
def test_convolution_matches_scipy_with_wrapped_edges(shape, taps):
    rng = np.random.default_rng(2)
    kernel = rng.standard_normal((taps,) * len(shape))
    matrix = columns(lambda x: scipy.ndimage.convolve(x, kernel, mode="grid-wrap"), shape)
    assert_is_matrix(sb.Convolution(shape, kernel), matrix, rng)
    assert np.allclose(sb.Convolution(shape, kernel).matrix().toarray(), matrix)


@pytest.mark.parametrize("convert", FOREIGN)
@pytest.mark.parametrize("kind", KINDS)
def test_products_take_any_array_that_numpy_converts(kind, convert):
    problem = posed(kind)
    image = np.random.default_rng(0).integers(-9, 9, problem.shape).astype(float)
    for operator in problem.operator, problem.L2:
        measured = np.round(operator.apply(image))  # whole numbers are exact in float32
        assert np.allclose(operator.apply(convert(image)), operator.apply(image), 1e-12, 1e-12)
        assert np.allclose(operator.adjoint(convert(measured)), operator.adjoint(measured), 1e-12)
    product = problem.decoupling.hessian(convert(image))
    assert product.dtype == float and product.shape == np.shape(convert(image))
    assert np.allclose(product.ravel(), problem.decoupling.hessian(image).ravel(), 1e-12, 1e-12)
    expected = problem.objective(image, -image)
    assert problem.objective(convert(image), convert(-image)) == pytest.approx(expected)


def test_finite_differences_give_the_total_variation():
    image = np.random.default_rng(3).standard_normal((4, 5))
    variation = np.abs(np.diff(image, axis=0)).sum() + np.abs(np.diff(image, axis=1)).sum()
    seams = np.abs(image[0] - image[-1]).sum() + np.abs(image[:, 0] - image[:, -1]).sum()
    for periodic, expected in (False, variation), (True, variation + seams):
        matrix = sb.finite_differences((4, 5), periodic=periodic)
        assert np.abs(matrix @ image.ravel()).sum() == pytest.approx(expected)


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
def test_with_threads_a_long_inner_product_is_right_and_leaves_blas_asleep(phase, monkeypatch):
    first, second = np.random.default_rng(0).standard_normal((2, 150, 150))
    first, second = first.T * phase, second * phase**3
    expected = (first.conj() * second).real.sum()
    monkeypatch.delattr(np, "vdot")
    with fft.using(threads=2):
        assert inner(first, second) == pytest.approx(expected, rel=1e-12)
