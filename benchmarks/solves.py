"""Timed solves. `SPSBENCH_PROFILE` says which cells of each grid are measured."""

from collections.abc import Callable
from typing import Any, ClassVar

import spsbench as sb
from spsbench.cases.catalogue import entries
from spsbench.cases.fourier import FOURIER, RATIOS, SIZES
from spsbench.cases.quality import scores
from spsbench.harness.measuring.cells import Cell, current_profile

from . import profiles
from .profiles import ALL, AT_RATIO
from .suite import Suite, described

TWO_THREADS = "fourier, 2 threads"


class PaperStop(Suite):
    """Repeat k of `time_solve` solves the instance with seed k, and so does sample k of a track."""

    title = "The paper's problem, to the paper's stop"
    param_names: ClassVar = ["size", "ratio", "strategy"]
    params: ClassVar[list[list[Any]]] = [SIZES, RATIOS, list(ALL)]
    compared: ClassVar = [
        "time_solve",
        "peakmem_solve",
        "track_iterations",
        "track_sparse_error",
        "track_smooth_error",
    ]
    number, rounds, warmup_time = 1, 1, 0
    repeat = 20  # for plain ASV, whose rank test needs 7 a side, and more as instances differ
    table = profiles.PAPER_STOP
    stop, seed = "step", -1

    def cell(self, size: int, ratio: Any, strategy: str) -> Cell:
        return Cell(AT_RATIO[ratio], size, strategy, self.stop)

    def setup(self, *params: Any) -> None:
        """For plain ASV, which takes `NotImplementedError` for a skip."""
        try:
            self.measured = self.cell(*params)
            if not self.effort(self.measured, current_profile()):
                raise NotImplementedError("not in this profile")
            if self.seed < 0:  # importing and compiling are not timed
                self._draw(999)
                self._solve(max_iterations=10)
        except sb.InputError as error:  # there is no such cell, or the strategy declines
            raise NotImplementedError(str(error)) from error
        self.seed += 1
        self._draw(self.seed)

    @described("time", "seconds")
    def time_solve(self, *params: Any) -> None:
        self._solve()

    @described("peak memory", "bytes")
    def peakmem_solve(self, *params: Any) -> None:
        self._solve()

    @described("accuracy reached", "relative duality gap")
    def track_gap(self, *params: Any) -> Any:
        return self._samples(lambda result: result.gap)

    @described("iterations", "iterations")
    def track_iterations(self, *params: Any) -> Any:
        return self._samples(lambda result: result.iterations)

    @described("error of the sparse part", "share of its norm")
    def track_sparse_error(self, *params: Any) -> Any:
        return self._samples(lambda result: self._scores(result).get("sparse_error"))

    @described("error of the smooth part", "share of its norm")
    def track_smooth_error(self, *params: Any) -> Any:
        return self._samples(lambda result: self._scores(result).get("smooth_error"))

    def _draw(self, seed: int) -> None:
        self.arguments = dict(self.measured.case.make(self.measured.size, seed))
        self.truth = self.arguments.pop("truth", None)

    def _solve(self, **options: Any) -> sb.Result:
        cell, problem = self.measured, sb.Problem(**self.arguments)
        return sb.solve(problem, cell.strategy, cell.stop, threads=cell.threads, **options)

    def _scores(self, result: sb.Result) -> dict[str, float]:
        return scores(result.sparse, result.smooth, self.truth) if self.truth else {}

    def _samples(self, value: Callable[[sb.Result], float | None]) -> Any:
        samples = []
        for seed in range(self.repeat):
            self._draw(seed)
            samples.append(value(self._solve()))
        return float("nan") if None in samples else {"samples": samples, "number": 1}


class EqualAccuracy(PaperStop):
    title = "The paper's problem, to a gap of 1e-6"
    table = profiles.EQUAL_ACCURACY
    stop = "gap"


class Cases(EqualAccuracy):
    """Every other case and setting, by its name."""

    title = "The cases, to a gap of 1e-6"
    table = profiles.CASES
    by_name: ClassVar = {case.name: case for case in [*entries(), *profiles.OTHER_ALPHA2S]}
    sizes: ClassVar = sorted({size for row in table for size in row.sizes})
    param_names: ClassVar = ["size", "case", "strategy"]
    params: ClassVar = [sizes, [*by_name, TWO_THREADS], list(ALL)]

    def cell(self, size: int, case: Any, strategy: str) -> Cell:
        if case != TWO_THREADS:
            return Cell(self.by_name[case], size, strategy)
        if size != profiles.THREADED:
            raise sb.InputError(f"two threads are measured at {profiles.THREADED}² only")
        return Cell(FOURIER, size, strategy, threads=2)
