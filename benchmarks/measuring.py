"""The base classes of the suites: a cell timed alone by ASV, and cells timed in pairs."""

import abc
from typing import Any

from .profiles import GRIDS, Cell, instances, selected_races
from .racing import Entry, run_races
from .solving import Solver

Entries = dict[Cell, Entry]


class Suite(abc.ABC):
    """A grid of cells. ASV leaves out the classes that are still abstract."""

    version = "1"  # raise it when a change makes old results incomparable; they become "outdated"
    timeout = 24 * 3600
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

    def setup(self, *params: Any) -> None:
        self.cell = Cell.of(self.suite, params)
        self.repeat = instances(self.cell)
        if not self.repeat:
            raise NotImplementedError("not in this profile")


class Alone(Suite):
    """One cell on ASV's own clock, for `asv find` and `asv profile`. Repeat k solves seed k."""

    solver: Solver | None = None
    seed = 0

    def setup(self, *params: Any) -> None:
        super().setup(*params)
        self.solver = self.solver or Solver(self.cell)
        self.solver.prepare(self.seed)

    def time_solve(self, *params: Any) -> None:
        assert self.solver
        self.solver.solve()

    def teardown(self, *params: Any) -> None:
        if self.solver and self.solver.solved:
            self.solver.scores()  # a solve that missed its stop fails the cell
            self.seed += 1


class Raced(Suite):
    """`setup_cache` runs the races once, and ASV hands their samples to every benchmark.

    A benchmark reports one field of a cell's samples, so position k is one solve in all of them.
    """

    def setup_cache(self) -> Entries:
        return run_races(selected_races())

    def setup(self, entries: Entries, *params: Any) -> None:
        super().setup(*params)
        entry = entries.get(self.cell.raced, Entry(skipped="not selected"))
        if entry.failed:
            raise RuntimeError(entry.failed)
        if entry.skipped:
            raise NotImplementedError(entry.skipped)
        self.samples = entry.samples

    def field(self, name: str) -> Any:
        return as_samples([sample.get(name) for sample in self.samples])

    def track_seed(self, *params: Any) -> Any:
        return self.field("seed")


def in_seconds(benchmark: Any) -> Any:
    benchmark.unit = "seconds"
    return benchmark


class Paired(Raced):
    """The time of each solve of a race, and what that solve reached."""

    @in_seconds
    def track_seconds(self, *params: Any) -> Any:
        return self.field("seconds")

    def track_started(self, *params: Any) -> Any:
        """When the solve began, in Unix seconds."""
        return self.field("started")

    def track_turn(self, *params: Any) -> Any:
        """When its turn began. The solves of one turn ran back to back."""
        return self.field("turn")

    def track_checksum(self, *params: Any) -> Any:
        return self.field("checksum")

    def track_iterations(self, *params: Any) -> Any:
        return self.field("iterations")

    def track_transforms(self, *params: Any) -> Any:
        return self.field("transforms")

    def track_gap(self, *params: Any) -> Any:
        return self.field("gap")

    def track_jaccard(self, *params: Any) -> Any:
        return self.field("jaccard")

    def track_sparse_error(self, *params: Any) -> Any:
        return self.field("sparse_error")

    def track_smooth_error(self, *params: Any) -> Any:
        return self.field("smooth_error")

    @in_seconds
    def track_fft_pair(self, *params: Any) -> Any:
        """An FFT pair right after the solve, at the machine's speed of that moment."""
        return self.field("fft_pair")


def as_samples(values: list[Any]) -> Any:
    """`values` in the form that ASV stores as samples; NaN, its "skipped", if one is unknown."""
    return float("nan") if None in values else {"samples": values, "number": 1}
