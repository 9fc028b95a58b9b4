"""Costs other than the time of a whole solve."""

import json
import tracemalloc
import warnings
from dataclasses import replace
from typing import Any

import spsbench as sb

from . import machine, measuring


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
        self.solver = measuring.Solver(self.cell)
        self.solver.warm_up()
        self.solver.prepare()

    def peakmem_solve(self, *params: Any) -> None:
        """The whole process, with its libraries and the simulation."""
        self.solver.solve(max_iterations=30)

    def track_images(self, *params: Any) -> float:
        """The peak that `Problem` and `solve` allocate, in float64 images."""
        tracemalloc.start()
        self.solver.solve(max_iterations=30)
        return tracemalloc.get_traced_memory()[1] / (8 * self.cell.size**2)


class Convergence(measuring.Suite):
    """When `solve` first reaches each gap, from the history of one solve for each seed."""

    suite = "Convergence"
    unit = "seconds"

    def setup(self, *params: Any) -> None:
        super().setup(*params)
        self.file = measuring.ledger(replace(self.cell, gap=0))
        if not self.file.exists():
            solver, histories = measuring.Solver(self.cell), []
            solver.stop = "gap", min(self.params[-1])
            solver.warm_up()
            for _ in range(self.repeat):
                solver.prepare()
                histories.append(
                    [(at.seconds, at.gap) for at in solver.solve(history=True).history]
                )
                solver.record()
            self.file.write_text(json.dumps(histories))

    def track_seconds(self, *params: Any) -> Any:
        return measuring.samples(
            [
                next(seconds for seconds, gap in history if gap <= self.cell.gap)
                for history in json.loads(self.file.read_text())
            ]
        )


class Startup(measuring.Suite):
    """From the start of a new interpreter to a first solution, with numba's cache filled."""

    suite = "Startup"

    def setup(self, *params: Any) -> None:
        super().setup(*params)
        measuring.Solver(self.cell).warm_up()

    def time_first_solution(self, size: int) -> None:
        import subprocess
        import sys

        code = f"import spsbench as s; x = s.simulate({size}); s.solve(s.Problem(x.operator, x.y))"
        subprocess.run([sys.executable, "-c", code], check=True)
