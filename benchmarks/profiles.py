"""The grids, and how many instances each profile gives a cell. SPSBENCH_PROFILE chooses one.

The grids are the same for every profile and commit, so all results share one set of graphs.
"""

import itertools
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

FAST, FW, LEAN, LEAN_COUPLED = "decoupled-fast", "decoupled-fw", "decoupled-apgd", "coupled-apgd"
PAPER, PYXU, PYXU_COUPLED = "coupled-paper", "decoupled-pyxu", "coupled-pyxu"
PLUG_INS = entry_points(group="spsbench.strategies").names
# How `spsbench reproduce` and the ASV plug-in speak to the benchmarks, which are other processes.
FOCUS, SEEDS, SELECTED = "SPSBENCH_FOCUS", "SPSBENCH_SEEDS", "SPSBENCH_SELECTED"


@dataclass(frozen=True)
class Focus:
    """In place of a profile: just these cells, at the paper's ratio."""

    suites: list[str]
    sizes: list[int]
    strategies: list[str]
    instances: int

    @classmethod
    def current(cls) -> "Focus | None":
        return cls(**json.loads(os.environ[FOCUS])) if os.environ.get(FOCUS) else None

    def __str__(self) -> str:
        return json.dumps(asdict(self))

    def cells(self) -> list["Cell"]:
        grid = itertools.product(self.suites, self.sizes, self.strategies)
        return [Cell(suite, size, 0.3, strategy) for suite, size, strategy in grid]


def _strategy_names() -> list[str]:
    """From the files beside this suite and the installed plug-ins, not the commit under test.

    ASV addresses a cell by its position, so the list must not change from commit to commit.
    """
    folder = Path(__file__).resolve().parents[1] / "spsbench" / "solvers" / "strategies"
    own = sorted(file.stem.replace("_", "-") for file in folder.glob("[a-z]*.py"))
    own.sort(key=lambda name: name != FAST)
    return own + sorted(PLUG_INS - set(own))


STRATEGIES = _strategy_names()
SIZES = [64, 128, 256, 512, 1024]
ASPECTS = {"4:3": 4 / 3, "1:1": 1, "16:9": 16 / 9}  # columns over rows
_PAPER_GRID: dict[str, list[Any]] = {
    "size": sorted({*SIZES, *getattr(Focus.current(), "sizes", ())}),
    "ratio": [0.3, 0.1, 0.5],  # the site's graphs open at the first ratio and strategy
    "strategy": STRATEGIES,
}
GRIDS: dict[str, dict[str, list[Any]]] = {
    "PaperStop": _PAPER_GRID,
    "EqualAccuracy": _PAPER_GRID,
    "FFTPair": {"size": [*SIZES, 4096]},
    "Memory": _PAPER_GRID,
    "Convergence": {
        "size": [64, 256],
        "strategy": STRATEGIES,
        "gap": [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8],
    },
    "HardRegimes": {
        "size": [256],
        "case": ["0.3/0.01", "0.1/0.01", "0.05/0.02", "0.05/0.08", "0.3/0.003", "hubble"],
        "strategy": [LEAN, FAST, FW],
    },
    "Operators": {
        "size": [32, 256, 1024],
        "case": [
            "identity",
            "blur",
            "ridge",
            "dense",
            "mask",
            "matrix-free",
            "total-variation",
            "reflecting",
            "non-negative",
        ],
        "strategy": [LEAN_COUPLED, LEAN, FAST],
    },
    "RealMeasurements": {
        "size": [64, 128, 256, 512],
        "case": ["off-grid", "tracks", "masked", "masked, soft"],
        "strategy": [LEAN_COUPLED, LEAN, FAST],
    },
    "Shapes": {"size": [600, 1000, 1080], "case": list(ASPECTS), "strategy": [FAST]},
    "Threads": {"size": [2048], "case": ["1 thread", "2 threads"], "strategy": [FAST]},
    "Peers": {"size": [64], "case": ["fourier", "dense"], "strategy": [FAST, "skglm", "celer"]},
    "Graininess": {"size": SIZES, "radius": [1, 2, 4], "strategy": [FAST]},
    "LargeImage": {"size": [4096], "strategy": [FAST]},
    "Startup": {"size": [64]},
}
UNRACED = ("FFTPair", "Memory", "Startup")


@dataclass(frozen=True)
class Cell:
    """One point of a suite's grid. Parameters that the suite lacks have the paper's values."""

    suite: str
    size: int
    ratio: float = 0.3
    strategy: str = FAST
    case: str = ""
    radius: int = 1
    gap: float = 1e-6

    @classmethod
    def of(cls, suite: str, params: Sequence[Any]) -> "Cell":
        return cls(suite, **dict(zip(GRIDS[suite], params, strict=True)))

    @property
    def params(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in GRIDS[self.suite])

    @property
    def shape(self) -> tuple[int, int]:
        return self.size, round(self.size * ASPECTS.get(self.case, 1))

    @property
    def threads(self) -> int | None:
        """None leaves them to SPSBENCH_THREADS."""
        return int(self.case[0]) if self.suite == "Threads" else None

    @property
    def is_main(self) -> bool:
        return self.suite in ("PaperStop", "EqualAccuracy")

    @property
    def race(self) -> "Cell":
        """What the cells that solve back to back share: all but the strategy and the threads."""
        return replace(self, strategy="", case="" if self.threads else self.case)

    @property
    def raced(self) -> "Cell":
        """The cell whose solves serve this one: all gaps are read off the longest solve."""
        if self.suite == "Convergence":
            return replace(self, gap=min(GRIDS["Convergence"]["gap"]))
        return self


def paper(cell: Cell) -> int:
    """20 instances of the paper's comparison and of our solver; paired, the others need fewer."""
    if cell.is_main:
        claim = cell.suite == "PaperStop" and cell.strategy in (PAPER, PYXU)
        if cell.ratio != 0.3:
            few = 5 * (cell.strategy not in (PAPER, PYXU_COUPLED))
            return (20 if cell.strategy == FAST else few) * (cell.size <= 256)
        if cell.strategy == FAST or claim:
            return 10 if claim and cell.size == 1024 else 20
        if cell.suite == "EqualAccuracy" and cell.strategy in (PAPER, PYXU_COUPLED):
            return 5 * (cell.size <= 128)
        return 10 if cell.size <= 256 else 5
    if cell.suite == "Memory":
        return int(cell.ratio == 0.3 and (cell.size == 512 or cell.strategy == FAST))
    if cell.suite == "Convergence":
        return 3 * (cell.size == 256 and cell.strategy != PAPER)
    if cell.suite == "Operators":
        if cell.case in ("identity", "blur", "ridge"):
            large = cell.size == 1024 and cell.case != "ridge" and cell.strategy != LEAN_COUPLED
            return 5 * (cell.size == 256 or large)
        if cell.case in ("reflecting", "non-negative"):
            return 5 * (cell.size == 1024 and cell.strategy == FAST)
        return 5 * (cell.size == 32)
    if cell.suite == "RealMeasurements":
        return _real_measurements(cell)
    if cell.suite == "Shapes":
        return 10 * (cell.shape in ((600, 800), (1000, 1000), (1080, 1920)))
    if cell.suite == "Peers":
        return 3 if cell.case == "dense" else 5
    return {"FFTPair": 20, "Graininess": 10}.get(cell.suite, 5)


def _real_measurements(cell: Cell) -> int:
    """On tracks, APGD nears the iteration limit past 64²."""
    if cell.case == "tracks":
        return 5 * (cell.size <= (256 if cell.strategy == FAST else 64))
    return 5 * (cell.size >= 256) if cell.strategy == FAST or cell.size < 512 else 3


def quick(cell: Cell) -> int:
    """Under five minutes: up to 256², with the coupled methods on Pyxu at the paper's stop only."""
    slow = cell.strategy in (PAPER, PYXU_COUPLED)
    if cell.size > 256 or (slow and cell.suite != "PaperStop"):
        return 0
    if cell.is_main and cell.ratio != 0.3:
        return 5 * (cell.size == 128 and cell.strategy in (FAST, LEAN, LEAN_COUPLED))
    if cell.is_main:
        return 3 if cell.strategy == PYXU_COUPLED else 5
    if cell.suite == "Memory":
        return int(cell.size == 256 and cell.ratio == 0.3 and cell.strategy != PYXU)
    if cell.suite == "Convergence":
        return int(cell.size == 64)
    return 5 * (cell.suite == "FFTPair")


def history(cell: Cell) -> int:
    """A small grid for many commits, with the instances of `paper`."""
    wanted = cell.suite == "EqualAccuracy" and cell.strategy in (FAST, FW, LEAN, *PLUG_INS)
    return 20 * (wanted and cell.ratio == 0.3 and cell.size in (128, 256))


def smoke(cell: Cell) -> int:
    """The smallest run that goes through every suite of small images, but the peers."""
    if cell.ratio != 0.3 or cell.size > (256 if cell.suite == "HardRegimes" else 64):
        return 0
    if cell.is_main:
        return 2 * (cell.suite == "PaperStop" or cell.strategy not in (PAPER, PYXU_COUPLED))
    return int(cell.strategy == FAST and cell.radius <= 2 and cell.suite != "Peers")


PROFILES: dict[str, Callable[[Cell], int]] = {
    profile.__name__: profile for profile in (quick, paper, history, smoke)
}


def instances(cell: Cell) -> int:
    """How many instances the current profile gives `cell`; zero skips it."""
    if focus := Focus.current():
        return focus.instances * (cell in focus.cells())
    name = os.environ.get("SPSBENCH_PROFILE", "quick")
    if name not in PROFILES:
        raise ValueError(f"SPSBENCH_PROFILE must be one of {', '.join(PROFILES)}, got {name!r}")
    return PROFILES[name](cell)


def seeds(cell: Cell) -> range:
    """The seeds to solve now: all of the cell's, or those of one part of a long run."""
    part = json.loads(os.environ.get(SEEDS) or "[null]")
    return range(instances(cell))[slice(*part)]


def planned_cells(profile: str) -> list[Cell]:
    """The cells that `profile` measures."""
    return list(filter(PROFILES[profile], _all_cells()))


def selected_races() -> list[Cell]:
    """The cells to race. ASV does not tell `setup_cache` what --bench chose; our plug-in does."""
    chosen = _all_cells()
    if SELECTED in os.environ:
        chosen = [Cell.of(suite, params) for suite, *params in json.loads(os.environ[SELECTED])]
    wanted = (cell.raced for cell in chosen if cell.suite not in UNRACED and seeds(cell))
    return list(dict.fromkeys(wanted))


def _all_cells() -> list[Cell]:
    return [
        Cell.of(suite, params)
        for suite, grid in GRIDS.items()
        for params in itertools.product(*grid.values())
    ]
