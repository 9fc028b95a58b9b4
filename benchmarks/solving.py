"""Solving the instances of one cell, and scoring the very solve that was timed."""

import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

import spsbench as sb

from . import machine, peers
from .instances import Instance, instance
from .profiles import FAST, FW, Cell

WARM_UP_SEED = 999


class Solver:
    """Creating one imports and compiles. `NotImplementedError` is ASV's word for "skip"."""

    def __init__(self, cell: Cell) -> None:
        if cell.strategy not in (*sb.strategies(), *peers.PEERS):
            raise NotImplementedError("the strategy is missing here")
        machine.limit_threads(cell.threads)
        # A small instance warms the peers up as well, and spares a dense one's factorisation.
        spare = (
            replace(cell, size=16) if cell.case == "dense" or cell.strategy in peers.PEERS else cell
        )
        self.cell, self._spare = cell, instance(spare, WARM_UP_SEED)
        self._parts: dict[str, float] = {}
        self._stop = ("step", 1e-4) if cell.suite == "PaperStop" else ("gap", cell.gap)
        self.solved: tuple[Any, Any] | None = None
        try:
            self.rehearse()
        except sb.UnsupportedProblem as error:
            raise NotImplementedError(str(error)) from error
        if cell.strategy in (FAST, FW):
            _load_other_kernels(cell.strategy)

    def rehearse(self) -> None:
        """A few iterations on an instance that is not measured."""
        limit = 30 if self.cell.strategy in (FAST, FW) else 2
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sb.ConvergenceWarning)
            self._solve(self._spare, max_iterations=limit)

    def prepare(self, seed: int) -> None:
        self._seed, self._instance = seed, instance(self.cell, seed)

    def solve(self, **options: Any) -> None:
        """What is timed: `Problem(...)` and `solve(...)`."""
        if self.cell.suite == "Convergence":
            options["history"] = True
        self.solved = self._solve(self._instance, **options)

    def _solve(self, given: Instance, **options: Any) -> tuple[Any, Any]:
        start, problem = time.perf_counter(), given.problem()
        self._parts = {"problem_seconds": time.perf_counter() - start, "matrix_seconds": 0.0}
        if self.cell.strategy not in peers.PEERS:
            return problem, sb.solve(problem, self.cell.strategy, *self._stop, **options)
        result, self._parts["matrix_seconds"] = peers.solve(
            self.cell.strategy, problem, self.cell.gap
        )
        return problem, result

    def scores(self) -> dict[str, Any]:
        """Of the last solve, which is then let go. One that did not converge fails its cell."""
        assert self.solved
        (problem, result), self.solved = self.solved, None
        if not result.converged:
            raise RuntimeError(f"seed {self._seed} did not converge: gap {result.gap}")
        return {
            "fft_pair": machine.fft_pair_seconds(self.cell.shape),
            "seed": self._seed,
            "iterations": int(result.iterations),
            "transforms": int(result.transforms),
            "gap": result.gap,
            "checksum": self._instance.checksum(problem),
            "history": [(at.seconds, at.gap) for at in result.history or ()],
            **self._parts,
            **_quality(self.cell, self._instance, result),
        }


def _load_other_kernels(strategy: str) -> None:
    """Which kernels a solve needs depends on the instance; these reach the Gram matrix and ADMM."""
    for ratio, alpha1 in (0.3, 0.08), (0.05, 0.02), (0.3, 0.003):
        scene = sb.simulate(32, ratio, WARM_UP_SEED)
        sb.solve(sb.Problem(scene.operator, scene.y, alpha1=alpha1), strategy)


def _quality(cell: Cell, solved: Instance, result: Any) -> dict[str, float]:
    if solved.scene is None:
        return {}
    source = solved.scene.smooth
    scores = {
        "jaccard": sb.jaccard_index(result.sparse, solved.scene.sparse),
        "sparse_error": sb.relative_error(result.sparse, solved.scene.sparse),
        "smooth_error": sb.relative_error(result.smooth, source),
    }
    if cell.suite == "Graininess":
        from scipy.ndimage import uniform_filter

        error = result.smooth - source
        fine = error - uniform_filter(error, 5, mode="wrap")
        scores["grain"] = float(np.linalg.norm(fine) / np.linalg.norm(source))
    return scores
