"""Costs other than the time of a whole solve."""

import tracemalloc
import warnings
from typing import Any

import spsbench as sb

from . import machine, measuring
from .solving import Solver


class FFTPair(measuring.Suite):
    suite = "FFTPair"

    def setup(self, *params: Any) -> None:
        super().setup(*params)
        self.pair = machine.fft_pair(self.cell.size)
        self.pair()

    def time_pair(self, *params: Any) -> None:
        self.pair()


class Memory(measuring.Suite):
    """On the first instance, and for 30 iterations at most: later ones allocate nothing new."""

    suite = "Memory"

    def setup(self, *params: Any) -> None:
        super().setup(*params)
        warnings.simplefilter("ignore", sb.ConvergenceWarning)
        self.solver = Solver(self.cell)
        self.solver.prepare(0)

    def peakmem_solve(self, *params: Any) -> None:
        """The whole process, with its libraries and the simulation."""
        self.solver.solve(max_iterations=30)

    def track_images(self, *params: Any) -> float:
        """The peak that `Problem` and `solve` allocate, in float64 images."""
        tracemalloc.start()
        self.solver.solve(max_iterations=30)
        return tracemalloc.get_traced_memory()[1] / (8 * self.cell.size**2)


class Convergence(measuring.Raced):
    """When `solve` first reaches each gap, from the history of one solve for each seed."""

    suite = "Convergence"

    @measuring.in_seconds
    def track_seconds(self, *params: Any) -> Any:
        return measuring.as_samples(
            [
                next(seconds for seconds, gap in sample["history"] if gap <= self.cell.gap)
                for sample in self.samples
            ]
        )


class Startup(measuring.Suite):
    """From the start of a new interpreter to a first solution, with numba's cache filled."""

    suite = "Startup"

    def setup(self, *params: Any) -> None:
        super().setup(*params)
        Solver(self.cell)

    def time_first_solution(self, size: int) -> None:
        import subprocess
        import sys

        code = f"import spsbench as s; x = s.simulate({size}); s.solve(s.Problem(x.operator, x.y))"
        subprocess.run([sys.executable, "-c", code], check=True)
