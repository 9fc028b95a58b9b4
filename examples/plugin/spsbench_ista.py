"""A strategy from another package: plain proximal gradient steps on the weighted LASSO."""

import numpy as np

import spsbench as sb


def solve(problem: sb.Problem, run: sb.Run) -> np.ndarray:
    if problem.L1 is not None:
        raise sb.UnsupportedProblem("it needs L1 to be the identity")
    step = 1 / problem.decoupling.lipschitz()
    threshold = step * problem.lambda1
    sparse = run.start()
    while True:
        gradient = problem.decoupling.hessian(sparse) - problem.at_zero.correlation
        point = sparse - step * gradient
        sparse = point - point.clip(-threshold, threshold)
        if run.advance(sparse):  # counts the iteration, and applies the user's stopping rule
            return sparse  # spsbench adds the best smooth part, and computes the gap
