"""Timed solves. All but those of `PaperStop` go on to a duality gap of 1e-6."""

from dataclasses import replace
from typing import ClassVar

from spsbench.cases.catalogue import find
from spsbench.cases.fourier import RADII, RATIOS, SIZES, variant
from spsbench.measuring.cells import PROFILES, Cell, Effort
from spsbench.solvers.registry import DEFAULT_STRATEGY

from .suite import STRATEGIES, Solves, grid_of

PUBLISHED = "coupled-paper", "decoupled-pyxu"  # the two methods of the paper's claim
SLOWEST = "coupled-paper", "coupled-pyxu"


class PaperStop(Solves):
    title = "The paper's problem, to the paper's stop"
    param_names: ClassVar = ["size", "ratio", "strategy"]
    params: ClassVar = [SIZES, RATIOS, STRATEGIES]

    def cell(self, size: int, ratio: float, strategy: str) -> Cell:
        return Cell(find(variant(ratio)), size, strategy, stop="step")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        """The claim's methods take minutes, and are never cut short."""
        effort = super().effort(cell, profile)
        if not effort or cell.case.name != variant():
            return None if cell.strategy in SLOWEST else effort
        fewest = 12 if profile == "paper" else 5
        if cell.strategy in PUBLISHED:
            fewest = fewest if cell.size == max(SIZES) else min(fewest, 7)  # the verdict's size
            return Effort(effort.instances, budget=60, fewest=fewest)
        if cell.strategy in SLOWEST:
            fewest = 6 if profile == "paper" else 2
            return None if cell.size > 512 else replace(effort, time_limit=600, fewest=fewest)
        return replace(effort, time_limit=600, fewest=fewest)


class EqualAccuracy(Solves):
    title = "The paper's problem, to a gap of 1e-6"
    param_names: ClassVar = ["size", "ratio", "strategy"]
    params: ClassVar = [SIZES, RATIOS, STRATEGIES]

    def cell(self, size: int, ratio: float, strategy: str) -> Cell:
        return Cell(find(variant(ratio)), size, strategy)

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        effort = super().effort(cell, profile)
        if cell.strategy in SLOWEST and (profile != "paper" or cell.size > 128):
            return None
        if not effort or cell.case.name != variant():
            return effort
        quoted = profile == "paper" and cell.strategy in PUBLISHED
        return replace(effort, time_limit=60, fewest=7 if quoted else effort.fewest)


class HardRegimes(Solves):
    title = "Large, ill-conditioned supports"
    params = grid_of("HardRegimes")


class Operators(Solves):
    title = "Other operators than the paper's"
    params = grid_of("Operators")


class RealMeasurements(Solves):
    title = "Off the grid, weighted and masked"
    params = grid_of("RealMeasurements")

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        """The instances differ so much that a factor needs more of them."""
        effort = super().effort(cell, profile)
        raced = profile == "paper" and cell.size not in cell.case.larger
        return Effort(40, 20, budget=15, fewest=3) if effort and raced else effort


class Deblurring(Solves):
    title = "Stars under a seeing disc"
    params = grid_of("Deblurring")


class Shapes(Solves):
    title = "Sides that are no powers of two"
    params = grid_of("Shapes")


class OtherCases(Solves):
    title = "Added cases"
    params = grid_of("OtherCases")


class Graininess(Solves):
    title = "Wider Laplacians"
    param_names: ClassVar = ["size", "radius", "strategy"]
    params: ClassVar = [SIZES, RADII, STRATEGIES]

    def cell(self, size: int, radius: int, strategy: str) -> Cell:
        return Cell(find(variant(radius=radius)), size, strategy)

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        """`EqualAccuracy` has the race at the paper's radius."""
        twice = cell.case.name == variant() and (profile, cell.strategy) != ("paper", STRATEGIES[0])
        return None if twice else super().effort(cell, profile)


class LargeImage(Solves):
    title = "Far outside the processor's cache"
    param_names: ClassVar = ["size", "strategy"]
    params: ClassVar = [[4096], [DEFAULT_STRATEGY]]

    def cell(self, size: int, strategy: str) -> Cell:
        return Cell(find(variant()), size, strategy)

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        return Effort(3) if profile == "paper" else None


class Threads(Solves):
    title = "One thread against two"
    params: ClassVar = [[2048], ["1 thread", "2 threads"], [DEFAULT_STRATEGY]]

    def cell(self, size: int, case: str, strategy: str) -> Cell:
        return Cell(find(variant()), size, strategy, threads=int(case[0]))

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        return Effort(10) if profile == "paper" else None


class Peers(Solves):
    title = "Against public LASSO solvers, at their largest size"
    params: ClassVar = [[64], ["fourier", "dense"], [DEFAULT_STRATEGY, "skglm", "celer"]]

    def effort(self, cell: Cell, profile: str) -> Effort | None:
        return replace(PROFILES[profile], time_limit=60) if profile == "paper" else None
