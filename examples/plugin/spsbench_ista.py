"""From another package: a strategy, plain proximal gradient steps on the LASSO, and a case."""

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


def motion(size: int, seed: int) -> dict:
    """A picture, smeared sideways over three pixels."""
    scene, smear = sb.simulate(size, seed=seed), sb.Convolution((size, size), [[0.2, 0.6, 0.2]])
    noise = np.random.default_rng(seed).normal(0, 0.02, smear.shape)
    y = smear.apply(scene.sparse + scene.smooth) + noise
    return {"A": smear, "y": y, "lambda2": 5.0, "truth": (scene.sparse, scene.smooth)}
