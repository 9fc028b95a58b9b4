import pickle

import numpy as np
import pylops
import pytest
import scipy.ndimage
import scipy.sparse
from reference import columns, laplacian_matrix, off_grid_matrix, source
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import spsbench as sb
from spsbench.linalg import fft
from spsbench.model.normal import data_product
from spsbench.model.weighted import Weighted

RNG = np.random.default_rng(0)
IMAGE, IDENTITY = source((9, 12), RNG), sb.Identity((9, 12))
ONES = np.ones(IMAGE.shape)


@pytest.mark.parametrize("backend", ["scipy", "ducc0"])
@pytest.mark.parametrize("shape", [(8, 8), (7, 11), (1, 9), (6, 1), (13,)])
def test_sampling_off_the_grid_and_its_toeplitz_product_equal_the_dense_sums(shape, backend):
    rng = np.random.default_rng(0)
    frequencies, weights = rng.uniform(-30, 30, (40, len(shape))), rng.random(40)
    operator, A = sb.NonuniformSampling(shape, frequencies), off_grid_matrix(shape, frequencies)
    x, y = rng.standard_normal(shape), rng.standard_normal(80).view(complex)
    assert np.allclose(operator.apply(x), A @ x.ravel(), rtol=0, atol=1e-9)
    assert np.allclose(operator.adjoint(y).ravel(), (A.conj().T @ y).real, rtol=0, atol=1e-9)
    normal = (A.conj().T * weights @ A).real
    with fft.using(backend):
        product = data_product(Weighted(operator, weights))
        assert np.allclose(columns(product, shape), normal, rtol=0, atol=1e-9)
        assert product.norm() == pytest.approx(np.linalg.norm(normal, 2), rel=1e-5)


def test_whole_frequencies_give_the_answer_of_sampling_on_the_grid():
    scene = sb.simulate((40, 36), 0.3, 0)
    expected = sb.solve(sb.Problem(scene.operator, scene.y), tol=1e-9)
    for shift in 0, 1e-9:  # the second is not recognised as whole
        operator = sb.NonuniformSampling((40, 36), scene.operator.frequencies + shift)
        result = sb.solve(sb.Problem(operator, scene.y), tol=1e-9)
        assert np.allclose(result.sparse, expected.sparse, atol=1e-4)
        assert np.allclose(result.smooth, expected.smooth, atol=1e-4)


@pytest.mark.parametrize("shape", [(6, 7), (2, 5), (1, 4), (9,)])
def test_reflecting_edges_are_those_of_scipy(shape):
    image = np.random.default_rng(0).standard_normal(shape)
    laplacian = sb.Laplacian(shape, edges="reflect")
    assert np.allclose(laplacian.apply(image), scipy.ndimage.laplace(image, mode="reflect"))
    for radius in 1, 3:
        laplacian = sb.Laplacian(shape, radius, "reflect")
        matrix = laplacian_matrix(shape, radius, "reflect")
        assert np.allclose(columns(laplacian.apply, shape), matrix)
        assert np.allclose(laplacian.matrix().toarray(), matrix)
        assert laplacian.norm_squared() == pytest.approx(np.linalg.norm(matrix, 2) ** 2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sb.Problem(IDENTITY, IMAGE, weights=-ONES), "weights must not be negative"),
        (lambda: sb.Problem(IDENTITY, IMAGE, weights=np.nan * ONES), "weights must be finite"),
        (lambda: sb.Problem(IDENTITY, IMAGE, weights=np.inf * ONES), "weights must be finite"),
        (lambda: sb.Problem(IDENTITY, IMAGE, weights=1j * ONES), "weights must be real"),
        (lambda: sb.Problem(IDENTITY, IMAGE, weights=0 * ONES), "all weights are zero"),
        (lambda: sb.Problem(IDENTITY, IMAGE, weights=ONES.T), "weights has shape"),
        (lambda: sb.Problem(IDENTITY, np.nan * IMAGE, weights=ONES), "y must be finite"),
        (lambda: sb.Problem(IDENTITY, np.ma.masked_array(IMAGE, True)), "all of y is masked"),
        (lambda: sb.Problem(IDENTITY, IMAGE, L1=np.tri(108), nonnegative=True), "diagonal"),
        (lambda: sb.NonuniformSampling((4, 4), [[0.5, np.nan]]), "frequencies must be finite"),
        (lambda: sb.NonuniformSampling((4, 4), np.ma.masked_equal([[0.5, 9]], 9)), "masked"),
        (lambda: sb.Laplacian((4, 4), edges="mirror"), "'wrap', 'reflect' or 'free'"),
    ],
)
def test_bad_measurements_get_a_clear_error(call, cause):
    with pytest.raises(sb.InputError, match=cause):
        call()


def test_a_masked_value_is_not_measured():
    spoilt, weights = IMAGE.copy(), ONES.copy()
    spoilt[4, 4], weights[4, 4] = -99999, 0
    expected = sb.solve(sb.Problem(IDENTITY, np.where(weights, IMAGE, np.nan), weights=weights))
    masked = np.ma.masked_equal(spoilt, -99999)
    for y in masked, list(masked):
        result = sb.solve(sb.Problem(IDENTITY, y))
        assert np.array_equal(result.sparse, expected.sparse) and result.sparse[4, 4] == 0


@pytest.mark.parametrize("strategy", ["decoupled-fast", "coupled-apgd", "decoupled-apgd"])
@pytest.mark.parametrize("shape", [(12, 12), (34, 34)])
def test_an_operator_in_float32_stops_soon_and_names_the_cause(shape, strategy):
    rng, size = np.random.default_rng(0), np.prod(shape)
    A = scipy.sparse.diags_array(rng.uniform(0.5, 1, size).astype(np.float32)).tocsr()
    single = LinearOperator(A.shape, *[lambda x: A @ x.astype(np.float32)] * 2, dtype=float)
    problem = sb.Problem(single, A @ source(shape, rng).ravel(), shape=shape)
    with pytest.warns(sb.ConvergenceWarning, match="A computes in float32"):
        result = sb.solve(problem, strategy, tol=1e-11)
    assert not result.converged and result.iterations < 5000 and result.gap < 1e-3
    with pytest.warns(sb.ConvergenceWarning):
        assert sb.solve(problem, strategy, max_iterations=1).reason == "the limit is 1"


def flat_cases():
    rng, shape = np.random.default_rng(0), (37, 53)
    off_grid = sb.NonuniformSampling(shape, rng.normal(0, 6, (500, 2)))
    blur = sb.Convolution(shape, rng.random((3, 3)))
    yield sb.Identity(shape), {}
    yield sb.Identity(shape), {"L2": sb.Laplacian(shape, edges="reflect")}
    yield sb.Identity(shape), {"weights": rng.random(shape).round(1)}
    yield sb.Identity(shape), {"L1": sb.finite_differences(shape), "lambda1": 1.0}
    yield blur, {"nonnegative": True}
    yield sb.simulate(shape).operator, {}
    yield off_grid, {"weights": rng.random(500)}
    yield rng.standard_normal((60, 120)), {"shape": (10, 12)}


@pytest.mark.parametrize("level", [0.1, 7e8])
@pytest.mark.parametrize(("A", "options"), list(flat_cases()))
def test_a_flat_scene_has_no_spikes_at_once(A, options, level):
    y = A @ np.full(120, level) if isinstance(A, np.ndarray) else A.apply(np.full(A.shape, level))
    result = sb.solve(sb.Problem(A, y, **options))
    assert result.converged and result.iterations == result.gap == 0 and not result.sparse.any()
    assert np.allclose(result.smooth, level, rtol=1e-8)


def test_a_faint_spike_on_a_high_pedestal_is_not_taken_for_rounding():
    image = np.full((37, 53), 1e9)
    image[5, 6] += 1
    assert np.argwhere(sb.solve(sb.Problem(sb.Identity((37, 53)), image)).sparse).tolist() == [
        [5, 6]
    ]


def picklable_cases():
    yield from flat_cases()
    yield scipy.sparse.eye_array(120, format="csr")[::2], {"shape": (10, 12)}
    yield aslinearoperator(np.random.default_rng(0).random((30, 40))), {}
    yield pylops.Diagonal(np.linspace(1, 2, 120).reshape(10, 12)), {}


@pytest.mark.parametrize(("A", "options"), list(picklable_cases()))
def test_every_problem_and_result_pickles(A, options):
    outputs = A.outputs if hasattr(A, "outputs") else A.shape[0]
    problem = sb.Problem(A, np.random.default_rng(0).standard_normal(outputs) ** 3, **options)
    result = sb.solve(problem, tol=1e-2, history=True)
    problem, copy = pickle.loads(pickle.dumps((problem, result)))
    assert np.array_equal(copy.sparse, result.sparse) and copy.history == result.history
    assert sb.solve(problem, tol=1e-2).objective == pytest.approx(result.objective, rel=1e-9)


def test_the_dims_of_a_pylops_operator_are_the_shape_of_the_image():
    result = sb.solve(sb.Problem(pylops.Diagonal(ONES), IMAGE), tol=1e-9)
    assert np.allclose(result.sparse, sb.solve(sb.Problem(IDENTITY, IMAGE), tol=1e-9).sparse)
    with pytest.raises(sb.InputError, match="one or two"):
        sb.Problem(pylops.Diagonal(np.ones((3, 4, 5))), np.ones(60))


def test_progress_shows_the_gap_on_stderr_and_changes_nothing(capsys):
    quiet = sb.solve(sb.Problem(IDENTITY, IMAGE))
    assert capsys.readouterr() == ("", "")
    shown = sb.solve(sb.Problem(IDENTITY, IMAGE), progress=True)
    out, err = capsys.readouterr()
    assert not out and f"gap {shown.gap:.1e}" in err and shown.objective == quiet.objective


@pytest.mark.parametrize(
    "operator",
    [
        IDENTITY,
        sb.Convolution((9, 12), RNG.random((3, 3))),
        sb.simulate((9, 12), 0.8, 0).operator,
        sb.NonuniformSampling((9, 12), RNG.uniform(-4, 4, (70, 2))),
        RNG.standard_normal((60, 108)),
        scipy.sparse.random_array((150, 108), density=0.2, random_state=0),
        aslinearoperator(RNG.standard_normal((60, 108))),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_weights_on_a_weighted_operator_multiply(operator):
    rng = np.random.default_rng(0)
    clean = operator.apply(IMAGE) if hasattr(operator, "apply") else operator @ IMAGE.ravel()
    y = clean + 0.1 * rng.standard_normal(clean.shape)
    first, second = rng.uniform(0.2, 5, (2, *y.shape))
    second.flat[3] = 0
    model = {"lambda1": 0.5, "lambda2": 3.0, "shape": IMAGE.shape}
    once = sb.Problem(operator, y, weights=first, **model)
    for weights, product in (second, first * second), (None, first):
        found = sb.solve(sb.Problem(once.operator, once.y, weights=weights, **model))
        both = sb.Problem(operator, y, weights=product, **model)
        assert both.objective(found.sparse, found.smooth) == pytest.approx(found.objective)
        assert found.objective == pytest.approx(sb.solve(both).objective, rel=3e-6)


@pytest.mark.parametrize("gains", [[1, 0], [1, -1], [1], [1, np.nan]])
def test_gains_must_be_a_positive_number_for_each_sample(gains):
    with pytest.raises(sb.InputError, match="gains must be"):
        sb.FourierSampling(4, [0, 1], gains=gains)
