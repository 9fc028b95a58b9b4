"""Is the gap true under a general L1? It solves small problems, and prints each that fails.

Usage: python scripts/check_gaps.py [FIRST_SEED [COUNT]]
A seed draws A, L1, L2, α1 and α2. The gaps of the answer, of an early stop and of points moved away
from the answer are compared with the objective, by explicit matrices, at CVXPY's solution.
It exits 1 at a false gap.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import cvxpy
import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import spsbench as sb
from spsbench.model.certificate import certify
from spsbench.model.matrices import dense_matrix
from spsbench.validation import Array, Shape

Random = np.random.Generator
SLACK = 1e-9  # of the objective: the rounding of the explicit matrices
MAX_ITERATIONS = 20_000


def second_differences(shape: Shape) -> Any:
    """Along each axis, within the edges: they ignore planes and a saddle."""
    down, across = (np.diff(np.eye(side), 2, axis=0) for side in shape)
    blocks = np.kron(down, np.eye(shape[1])), np.kron(np.eye(shape[0]), across)
    return scipy.sparse.csr_array(np.vstack(blocks))


def operators(shape: Shape, rng: Random) -> dict[str, Any]:
    pixels = shape[0] * shape[1]
    frequencies = np.vstack([[0, 0], rng.uniform(-4, 4, (rng.integers(12, 2 * pixels), 2))])
    return {
        "identity": sb.Identity(shape),
        "blur": sb.Convolution(shape, rng.random((3, 3))),
        "grid": sb.FourierSampling(shape, np.rint(frequencies)),
        "off the grid": sb.NonuniformSampling(shape, frequencies),
        "wide": rng.standard_normal((2 * pixels // 3, pixels)),
        "tall": rng.standard_normal((2 * pixels, pixels)),
        "mask": scipy.sparse.eye_array(pixels, format="csr")[rng.random(pixels) < 0.8],
    }


def sparsifiers(shape: Shape, rng: Random) -> dict[str, Any]:
    pixels = shape[0] * shape[1]
    eye, within = np.eye(pixels), sb.finite_differences(shape, periodic=False)
    weights = 10 ** rng.uniform(-1, 1, pixels)
    return {
        "periodic TV": sb.finite_differences(shape),
        "TV": within,
        "matrix-free TV": aslinearoperator(within),
        "second differences": second_differences(shape),
        "graph": scipy.sparse.csr_array(eye - eye[rng.permutation(pixels)]),
        "frame": rng.standard_normal((2 * pixels, pixels)) / 8,
        "few rows": rng.standard_normal((3 * pixels // 4, pixels)) / 8,
        "diagonal": np.diag(weights),
        "diagonal with zeros": np.diag(weights * (rng.random(pixels) < 0.9)),
    }


def penalties(shape: Shape, rng: Random) -> dict[str, Any]:
    return {
        "Laplacian": sb.Laplacian(shape),
        "reflecting": sb.Laplacian(shape, edges="reflect"),
        "ridge": sb.Identity(shape),
        "gradient": sb.finite_differences(shape, periodic=False),
        "second differences": second_differences(shape),
    }


def draw(seed: int) -> tuple[str, sb.Problem]:
    rng = np.random.default_rng(seed)
    shape = int(rng.integers(5, 9)), int(rng.integers(5, 9))
    names, chosen = [], []
    for family in operators, sparsifiers, penalties:
        options = family(shape, rng)
        names.append(str(rng.choice(list(options))))
        chosen.append(options[names[-1]])
    A, L1, L2 = chosen
    spikes = (rng.random(shape) < 0.2) * rng.normal(0, 5, shape)
    scene = spikes + np.sin(np.arange(spikes.size) / 5).reshape(shape) + rng.choice([0, 10])
    clean = A.apply(scene) if hasattr(A, "apply") else A @ scene.ravel()
    y = clean + 0.05 * rng.standard_normal(clean.shape)
    alpha1, alpha2 = 10 ** rng.uniform(-2, 0), 10 ** rng.uniform(-6, 6)
    nonnegative = names[1].startswith("diagonal") and rng.random() < 0.5
    problem = sb.Problem(
        A, y, L1=L1, L2=L2, shape=shape, alpha1=alpha1, alpha2=alpha2, nonnegative=nonnegative
    )
    return f"{', '.join(names)}, α1 = {alpha1:.2g}, α2 = {alpha2:.2g}", problem


class Explicit:
    """The problem as ½‖z − B x‖² + λ1‖L1 x‖₁, from dense matrices."""

    def __init__(self, problem: sb.Problem) -> None:
        assert problem.L1
        parts = problem.operator, problem.L1, problem.L2
        A, self.L1, L2 = (dense_matrix(part.apply, problem.shape) for part in parts)
        A, y = np.vstack([A.real, A.imag]), np.append(problem.y.real, problem.y.imag)
        stacked = np.vstack([A, np.sqrt(problem.lambda2) * L2])
        complement = scipy.linalg.qr(stacked)[0][: len(A), A.shape[1] :].T
        self.B, self.z, self.problem = complement @ A, complement @ y, problem

    def objective(self, sparse: Array) -> float:
        misfit = self.z - self.B @ sparse.ravel()
        return misfit @ misfit / 2 + self.problem.lambda1 * np.abs(self.L1 @ sparse.ravel()).sum()

    def optimum(self, unit: float) -> float:
        """From above, as it is the objective at a feasible point."""
        x = cvxpy.Variable(self.B.shape[1], nonneg=self.problem.nonnegative)
        misfit = cvxpy.sum_squares((self.z - self.B @ x) / np.sqrt(unit)) / 2
        penalty = self.problem.lambda1 / unit * cvxpy.norm1(self.L1 @ x)
        accuracy = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
        cvxpy.Problem(cvxpy.Minimize(misfit + penalty)).solve(cvxpy.CLARABEL, **accuracy)
        return self.objective(np.asarray(x.value))


def moved(explicit: Explicit, answer: sb.Result, rng: Random) -> Iterator[Any]:
    """Certificates of the answer moved along L1's null space, with the multiplier of the answer."""
    problem, null = explicit.problem, scipy.linalg.null_space(explicit.L1)
    correlation = explicit.B.T @ (explicit.z - explicit.B @ answer.sparse.ravel())
    dual = scipy.optimize.lsq_linear(explicit.L1.T, correlation / problem.lambda1, (-1, 1)).x
    for size in 1e-3, 0.1, 1, 1e3:
        move = size * (null @ rng.standard_normal(null.shape[1])).reshape(problem.shape)
        move = np.abs(move) if problem.nonnegative else move
        for smooth in None, answer.smooth - move:
            yield certify(problem, answer.sparse + move, smooth, problem.lambda1 * dual)


def outcome(seed: int) -> str:
    try:
        name, problem = draw(seed)
    except sb.InputError:
        return "refused"  # A and L2 share a null vector
    explicit, rng = Explicit(problem), np.random.default_rng(seed)
    answer = sb.solve(problem, max_iterations=MAX_ITERATIONS)
    early = sb.solve(problem, max_iterations=int(rng.integers(1, (answer.iterations or 0) + 2)))
    optimum = min(explicit.optimum(answer.objective), explicit.objective(answer.sparse))
    verdict = "solved" if answer.converged else "no gap" if answer.gap is None else "unsolved"
    for judged in answer, early, *moved(explicit, answer, rng):
        if judged.gap is not None and not judged.gap >= 1 - optimum / judged.objective - SLACK:
            verdict = "false"
    if verdict != "solved":
        print(f"{seed} {verdict}: {name}; gap {answer.gap} after {answer.iterations}", flush=True)
    return verdict


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = (*map(int, sys.argv[1:]), *(0, 1000)[len(sys.argv) - 1 :])
    counts = Counter(map(outcome, range(first, first + count)))
    print(dict(counts))
    sys.exit(int(counts["false"] > 0))
