"""What the suites share: one solve for each seed, timed once and scored from that same solve.

ASV runs each benchmark in a process of its own, but gives those with the same `setup_cache` one
working folder. So a `Timed` class leaves a record of each solve there, and its `Scores` class,
which sorts after it, reports them without solving again.
"""

import abc
import contextlib
import json
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

import spsbench as sb

from . import machine
from .instances import Instance, instance
from .profiles import GRIDS, Cell, instances


class Suite(abc.ABC):
    """A grid of cells. ASV leaves out the classes that are still abstract."""

    version = "1"  # raise it when a change makes old results incomparable; ASV then drops them
    timeout = 4 * 3600
    number, rounds, warmup_time, min_run_count = 1, 1, 0, 1

    def __init_subclass__(cls) -> None:
        if name := vars(cls).get("suite"):
            cls.param_names, cls.params = list(GRIDS[name]), list(GRIDS[name].values())

    @property
    @abc.abstractmethod
    def suite(self) -> str:
        """The grid's name in `profiles`."""

    param_names: list[str]
    params: list[list[Any]]

    def setup_cache(self) -> None:  # noqa: B027
        """Empty, but it makes ASV share the working folder."""

    def setup(self, *params: Any) -> None:
        self.cell = Cell.of(self.suite, params)
        self.repeat = instances(self.cell)
        if not self.repeat:
            raise NotImplementedError("not in this profile")
        if self.cell.strategy not in sb.strategies():
            raise NotImplementedError("the strategy is missing here")


class Solver:
    """Solves the instances of one cell, seed after seed, and keeps their records."""

    def __init__(self, cell: Cell) -> None:
        self.cell, self.records = cell, list[dict[str, float]]()
        self.stop = ("step", 1e-4) if cell.suite == "PaperStop" else ("gap", 1e-6)
        self.solved: tuple[Any, Any] | None = None

    def warm_up(self) -> None:
        """Import and compile on an instance that is not measured."""
        machine.limit_threads()
        limit = 30 if self.cell.strategy in ("decoupled-fast", "decoupled-fw") else 2
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sb.ConvergenceWarning)
            try:
                problem = instance(self.cell, 999).problem()
                sb.solve(problem, self.cell.strategy, *self.stop, max_iterations=limit)
                if self.cell.strategy in ("decoupled-fast", "decoupled-fw"):
                    _load_other_kernels(self.cell.strategy)
            except sb.UnsupportedProblem as error:
                raise NotImplementedError(str(error)) from error

    def prepare(self) -> None:
        self.instance = instance(self.cell, len(self.records))

    def solve(self, **options: Any) -> Any:
        problem = self.instance.problem()
        self.solved = problem, sb.solve(problem, self.cell.strategy, *self.stop, **options)
        return self.solved[1]

    def record(self) -> None:
        if self.solved is None:
            return
        (problem, result), self.solved = self.solved, None
        if not result.converged:
            raise RuntimeError(f"seed {len(self.records)} did not converge: gap {result.gap}")
        self.records.append(
            {
                "fft_pair": machine.fft_pair_seconds(self.cell.size),
                "seed": len(self.records),
                "iterations": result.iterations,
                "transforms": result.transforms,
                "gap": result.gap,
                "checksum": self.instance.checksum(problem),
                **_quality(self.cell, self.instance, result),
            }
        )


class Timed(Suite):
    """Times `Problem(...)` plus `solve(...)`. Repeat k solves the instance with seed k."""

    solver: Solver | None = None

    def setup(self, *params: Any) -> None:
        super().setup(*params)
        if self.solver is None:
            self.solver = Solver(self.cell)
            with _failing_until_done(self.cell):
                self.solver.warm_up()
        self.solver.prepare()
        ledger(self.cell).write_text("null")

    def time_solve(self, *params: Any) -> None:
        assert self.solver
        self.solver.solve()

    def teardown(self, *params: Any) -> None:
        if self.solver and self.solver.solved:
            self.solver.record()
            ledger(self.cell).write_text(json.dumps(self.solver.records))


class Scores(Suite):
    """One value for each seed, which ASV stores as samples and draws as their median."""

    def setup(self, *params: Any) -> None:
        super().setup(*params)
        if not ledger(self.cell).exists():  # the timed benchmark was not selected, or skipped
            solver = Solver(self.cell)
            with _failing_until_done(self.cell):
                solver.warm_up()
                for _ in range(self.repeat):
                    solver.prepare()
                    solver.solve()
                    solver.record()
            ledger(self.cell).write_text(json.dumps(solver.records))
        self.records = json.loads(ledger(self.cell).read_text())
        if self.records is None:
            raise RuntimeError("solving this cell failed; the first benchmark of it says why")

    def _column(self, name: str) -> Any:
        return samples([record.get(name) for record in self.records])

    def track_seed(self, *params: Any) -> Any:
        return self._column("seed")

    def track_checksum(self, *params: Any) -> Any:
        return self._column("checksum")

    def track_iterations(self, *params: Any) -> Any:
        return self._column("iterations")

    def track_transforms(self, *params: Any) -> Any:
        return self._column("transforms")

    def track_gap(self, *params: Any) -> Any:
        return self._column("gap")

    def track_jaccard(self, *params: Any) -> Any:
        return self._column("jaccard")

    def track_smooth_error(self, *params: Any) -> Any:
        return self._column("smooth_error")

    def track_fft_pair(self, *params: Any) -> Any:
        """Seconds for an FFT pair right after each solve, at the machine's speed of that moment."""
        return self._column("fft_pair")


def samples(values: list[Any]) -> Any:
    """`values` in the form that ASV stores as samples; NaN, its "skipped", if one is unknown."""
    return float("nan") if None in values else {"samples": values, "number": 1}


def ledger(cell: Cell) -> Path:
    return Path(f"{cell.suite}-{zlib.crc32(repr(cell).encode())}.json")


@contextlib.contextmanager
def _failing_until_done(cell: Cell) -> Any:
    """A crash leaves a mark, so that the cell's other benchmarks fail without crashing again."""
    ledger(cell).write_text("null")
    try:
        yield
    except NotImplementedError:
        ledger(cell).unlink()
        raise


def _load_other_kernels(strategy: str) -> None:
    """The kernels that a solve needs depend on the instance; these two reach the Gram matrix."""
    for ratio, alpha1 in (0.3, 0.08), (0.05, 0.02):
        scene = sb.simulate(32, ratio, 999)
        sb.solve(sb.Problem(scene.operator, scene.y, alpha1=alpha1), strategy)


def _quality(cell: Cell, solved: Instance, result: Any) -> dict[str, float]:
    if solved.scene is None:
        return {}
    source = solved.scene.smooth
    scores = {
        "jaccard": sb.jaccard_index(result.sparse, solved.scene.sparse),
        "smooth_error": sb.relative_error(result.smooth, source),
    }
    if cell.suite == "Graininess":
        from scipy.ndimage import uniform_filter

        error = result.smooth - source
        fine = error - uniform_filter(error, 5, mode="wrap")
        scores["grain"] = float(np.linalg.norm(fine) / np.linalg.norm(source))
    return scores
