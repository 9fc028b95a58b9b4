"""Timed solves. `SPSBENCH_PROFILE` says which cells of each grid are measured."""

from collections.abc import Callable
from typing import Any, ClassVar

import spsbench as sb
from spsbench.cases.catalogue import find
from spsbench.cases.fourier import FOURIER, RADII, RATIOS, SIZES
from spsbench.cases.quality import scores
from spsbench.harness.measuring.cells import Cell, Effort
from spsbench.solvers.registry import DEFAULT_STRATEGY, is_outside

from . import profiles
from .suite import STRATEGIES, Suite, cases_of, described, fourier_at, grid_of


class PaperStop(Suite):
    """Repeat k of `time_solve` solves the instance with seed k, and so does sample k of a track."""

    title = "The paper's problem, to the paper's stop"
    param_names: ClassVar = ["size", "ratio", "strategy"]
    params: ClassVar[list[list[Any]]] = [SIZES, RATIOS, STRATEGIES]
    compared: ClassVar = [
        "time_solve",
        "peakmem_solve",
        "track_iterations",
        "track_sparse_error",
        "track_smooth_error",
    ]
    number, rounds, warmup_time = 1, 1, 0
    repeat = 20  # for plain ASV, whose rank test needs 7 a side, and more as instances differ
    effort: Any = staticmethod(profiles.paper_stop)
    stop, seed = "step", -1

    def cell(self, size: int, ratio: Any, strategy: str) -> Cell:
        return Cell(fourier_at(ratio=ratio), size, strategy, self.stop)

    def setup(self, *params: Any) -> None:
        self.measured, _ = self.chosen(*params)
        if self.seed < 0:  # importing and compiling are not timed
            self._draw(999)
            try:
                self._solve(max_iterations=10)
            except sb.InputError as error:  # the strategy is missing, or declines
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
    effort: Any = staticmethod(profiles.equal_accuracy)
    stop = "gap"


class OtherCases(EqualAccuracy):
    """This class and those below it take their cases from the catalogue, by the class's name."""

    title = "Added cases"
    param_names: ClassVar = ["size", "case", "strategy"]
    params = grid_of("OtherCases")
    effort: Any = staticmethod(profiles.by_catalogue)

    def cell(self, size: int, case: Any, strategy: str) -> Cell:
        return Cell(cases_of(type(self).__name__).get(case) or find(case), size, strategy)


class HardRegimes(OtherCases):
    title = "Large, ill-conditioned supports"
    params = grid_of("HardRegimes")


class Operators(OtherCases):
    title = "Other operators than the paper's"
    params = grid_of("Operators")


class RealMeasurements(OtherCases):
    title = "Off the grid, weighted and masked"
    params = grid_of("RealMeasurements")
    effort = staticmethod(profiles.real_measurements)


class Deblurring(OtherCases):
    title = "Stars under a seeing disc"
    params = grid_of("Deblurring")


class Mixed(OtherCases):
    title = "Problems that no solver was tuned on"
    params = grid_of("Mixed")
    effort = staticmethod(profiles.mixed)


class Shapes(OtherCases):
    title = "Sides that are no powers of two"
    params = grid_of("Shapes")


class Peers(OtherCases):
    title = "Against outside solvers, at further sizes"
    params: ClassVar = [
        [64],
        ["fourier", "dense", "off-grid"],
        [DEFAULT_STRATEGY, *filter(is_outside, STRATEGIES)],
    ]
    effort = staticmethod(profiles.peers)


class Threads(OtherCases):
    title = "One thread against two"
    params: ClassVar = [[2048], ["1 thread", "2 threads"], [DEFAULT_STRATEGY]]
    effort = profiles.only_in_paper(Effort(5))

    def cell(self, size: int, case: Any, strategy: str) -> Cell:
        return Cell(FOURIER, size, strategy, threads=int(case[0]))


class Smoothness(EqualAccuracy):
    title = "Where decoupling pays"
    param_names: ClassVar = ["size", "ratio", "alpha2", "strategy"]
    params: ClassVar = [[128], RATIOS, [0.5, 0.005, 0.05, 5.0, 50.0, 5000.0], list(profiles.PLAIN)]
    effort = profiles.only_in_paper(Effort(6, 5, budget=0.5, fewest=3))

    def cell(self, size: int, ratio: Any, *rest: Any) -> Cell:
        alpha2, strategy = rest
        return Cell(fourier_at(ratio=ratio, alpha2=alpha2), size, strategy)


class Graininess(EqualAccuracy):
    title = "Wider Laplacians"
    param_names: ClassVar = ["size", "radius", "strategy"]
    params: ClassVar = [SIZES, RADII, STRATEGIES]
    effort = staticmethod(profiles.graininess)

    def cell(self, size: int, radius: Any, strategy: str) -> Cell:
        return Cell(find(f"fourier[radius={radius}]"), size, strategy)


class LargeImage(EqualAccuracy):
    title = "Far outside the processor's cache"
    param_names: ClassVar = ["size", "strategy"]
    params: ClassVar = [[4096], [DEFAULT_STRATEGY]]
    effort = profiles.only_in_paper(Effort(2))

    def cell(self, size: int, *rest: Any) -> Cell:
        return Cell(FOURIER, size, *rest)
