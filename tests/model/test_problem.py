import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from reference import as_real, awkward_sampling, laplacian_matrix
from scipy.sparse.linalg import LinearOperator

import spsbench as sb

SCENE = sb.simulate(16, 0.3, 0)
OP, Y = SCENE.operator, SCENE.y


@pytest.mark.parametrize("shape", [(8, 8), (7, 10), (9, 5)])
def test_the_alphas_scale_the_weights_as_the_paper_defines(shape):
    frequencies, A, y = awkward_sampling(shape, 0.5, np.random.default_rng(0))
    problem = sb.Problem(sb.FourierSampling(shape, frequencies), y, alpha1=0.1, alpha2=0.7)
    (A, y), L2 = as_real(A, y), laplacian_matrix(shape)
    lambda2 = 0.7 * (np.linalg.norm(A, 2) / np.linalg.norm(L2, 2)) ** 2
    weighted = y - A @ np.linalg.solve(A.T @ A + lambda2 * L2.T @ L2, A.T @ y)
    assert problem.lambda2 == pytest.approx(lambda2, rel=1e-10)
    assert problem.lambda1 == pytest.approx(0.1 * np.abs(A.T @ weighted).max(), rel=1e-10)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sb.Problem(OP, np.where(np.arange(len(Y)) == 3, np.nan, Y)), "NaN.*index 3"),
        (lambda: sb.Problem(OP, Y[:-1]), "length"),
        (lambda: sb.Problem(OP, Y * 1e200), "rescale"),
        (lambda: sb.Problem(OP, ["a"] * len(Y)), "numbers"),
        (lambda: sb.Problem(OP, Y, lambda1=0), "lambda1"),
        (lambda: sb.Problem(OP, Y, lambda2=-1), "lambda2"),
        (lambda: sb.Problem(OP, Y, alpha1=np.nan), "alpha1"),
        (lambda: sb.Problem(OP, Y, alpha2=1, lambda2=1), "not both"),
        (lambda: sb.Problem(OP, Y, L2=np.eye(5)), "L2 has 5 columns"),
        (lambda: sb.Problem(OP, Y, shape=(4, 4)), "shape"),
        (lambda: sb.Problem(np.ones((2, 3)), [1j, 1]), "real"),
        (lambda: sb.Problem(sb.Identity((3, 4)), np.ones((4, 3))), "shape"),
        (lambda: sb.Problem(LinearOperator((3, 3), lambda x: x), np.ones(3)), "no adjoint"),
        (lambda: sb.Problem(LinearOperator((3, 3), np.cumsum, np.cumsum), np.ones(3)), "match"),
        (lambda: sb.FourierSampling((8, 8), [[0, 0], [1.5, 2]]), "integers.*row 1"),
        (lambda: sb.FourierSampling((8, 8), [[0, 0], [8, 2]]), "between"),
        (lambda: sb.FourierSampling((8, 8), [0, 1]), r"\(L, 2\)"),
        (lambda: sb.FourierSampling((8, 0), [[0, 0]]), "shape"),
        (lambda: sb.FourierSampling((10**6, 10**6), [[0, 0]]), "limit"),
        (lambda: sb.simulate(16, 0, 0), "ratio"),
        (lambda: sb.simulate(16, 1.5, 0), "ratio"),
        (lambda: sb.simulate(16, 0.3, -1), "seed"),
        (lambda: sb.solve(sb.Problem(OP, Y), "nope"), "unknown strategy 'nope'"),
        (lambda: sb.solve(sb.Problem(OP, Y), stop="soon"), "stop"),
        (lambda: sb.solve(sb.Problem(OP, Y), tol=0), "tol"),
        (lambda: sb.solve(sb.Problem(OP, Y), threads=0), "threads"),
        (lambda: sb.solve(sb.Problem(OP, Y), warm_start=np.ones(3)), "warm_start"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause) as error:
        call()
    assert "\n" not in str(error.value)


def test_a_missing_mean_warns_and_gives_the_zero_mean_optimum():
    with pytest.warns(sb.MeanNotMeasuredWarning):
        problem = sb.Problem(sb.FourierSampling(OP.shape, OP.frequencies[1:]), Y[1:], lambda2=2)
    result = sb.solve(problem, tol=1e-9)
    # With the mean sampled, the smooth part explains it at no cost, and nothing else changes.
    whole = sb.solve(sb.Problem(OP, Y, lambda1=problem.lambda1, lambda2=2), tol=1e-9)
    assert np.allclose(result.smooth, whole.smooth - whole.smooth.mean(), atol=1e-6)
    assert result.objective == pytest.approx(whole.objective - Y[0].imag ** 2 / 2)


@pytest.mark.parametrize("size", [12, pytest.param(2100, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "form", [lambda A: A.toarray(), lambda A: A, scipy.sparse.linalg.aslinearoperator]
)
def test_a_violation_of_assumption_2_is_named(form, size):
    blind_to_constants = form(sb.finite_differences(size, periodic=False))
    with pytest.raises(ValueError, match="Assumption 2"):
        sb.Problem(blind_to_constants, np.ones(size - 1))
    assert sb.check_assumptions(blind_to_constants).unique_smooth is False


def test_a_frequency_that_neither_operator_sees_is_refused():
    mean_only = sb.FourierSampling((8,), [0, 1])
    with pytest.raises(ValueError, match="Assumption 2"):
        sb.Problem(mean_only, [1, 1], L2=sb.Convolution(8, [1, 1]))


def test_the_assumptions_are_told_apart():
    rng = np.random.default_rng(0)
    wide, tall = rng.standard_normal((5, 9)), rng.standard_normal((12, 9))
    repeated = sb.FourierSampling((4, 4), [[0, 0], [1, 1], [-1, -1]])
    assert sb.check_assumptions(sb.Problem(OP, Y)) == sb.Assumptions(True, True, True)
    assert sb.check_assumptions(repeated) == sb.Assumptions(False, True, True)
    assert sb.check_assumptions(wide) == sb.Assumptions(True, True, False)
    assert sb.check_assumptions(wide, L2=np.eye(9)) == sb.Assumptions(True, True, True)
    assert sb.check_assumptions(tall) == sb.Assumptions(False, True, True)
    mask = scipy.sparse.eye_array(4096, format="csr")[::2]
    assert sb.check_assumptions(mask) == sb.Assumptions(None, True, None)


@pytest.mark.slow
def test_importing_the_package_loads_no_heavy_library():
    heavy = "{'pyxu', 'numba', 'pandas', 'matplotlib', 'asv'}"
    code = f"import sys, spsbench; spsbench.strategies(); print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
