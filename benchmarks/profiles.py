"""Which cells each profile measures, and with how much effort. None leaves a cell out."""

from dataclasses import replace

from spsbench.cases import published
from spsbench.cases.fourier import FOURIER, RATIOS, SIZES
from spsbench.measuring.cells import PROFILES, Cell, Effort
from spsbench.results.comparison import Precision
from spsbench.solvers.registry import DEFAULT_STRATEGY

PUBLISHED = "coupled-paper", "decoupled-pyxu"  # the two methods of the paper's claim
PLAIN = "coupled-apgd", "coupled-preconditioned", "decoupled-apgd"  # the same, in plain NumPy
SLOWEST = "coupled-paper", "coupled-pyxu"
RATIO_SIZE = 128  # at which every strategy meets the other ratios


def by_catalogue(cell: Cell, profile: str) -> Effort | None:
    """At the sizes that the case gives for the profile."""
    larger = cell.case.larger if (profile, cell.strategy) == ("paper", DEFAULT_STRATEGY) else ()
    wanted = cell.size in (*cell.case.sizes.get(profile, ()), *larger)
    return PROFILES[profile] if wanted else None


def paper_stop(cell: Cell, profile: str) -> Effort | None:
    """The claim's methods take minutes, and are never cut short."""
    if not (effort := _over_ratios(cell, profile)) or profile == "smoke":
        return effort and replace(effort, time_limit=600)
    if cell.strategy in PUBLISHED:
        return _published_pair(cell, profile)
    if cell.strategy in SLOWEST and (cell.case != FOURIER or cell.size > 512):
        return None
    if cell.case != FOURIER:
        fewest = effort.fewest
    elif profile == "paper":
        fewest = 20 if cell.size <= 512 else 12  # the paper took 20 at each size
    else:
        fewest = 2 if cell.strategy in SLOWEST else 5
    return replace(effort, time_limit=600, fewest=fewest)


def equal_accuracy(cell: Cell, profile: str) -> Effort | None:
    if cell.strategy in SLOWEST and (profile, cell.case) != ("paper", FOURIER):
        return None
    if not (effort := _over_ratios(cell, profile)) or (
        cell.strategy in SLOWEST and cell.size > 128
    ):
        return None
    if cell.strategy in PUBLISHED and cell.case != FOURIER and cell.size != RATIO_SIZE:
        return None
    quoted = profile == "paper" and cell.strategy in PUBLISHED and cell.case == FOURIER
    return replace(effort, time_limit=60, fewest=7 if quoted else effort.fewest)


def real_measurements(cell: Cell, profile: str) -> Effort | None:
    """The instances differ so much that a factor needs more of them."""
    effort = by_catalogue(cell, profile)
    raced = profile == "paper" and cell.size not in cell.case.larger
    return Effort(40, 20, budget=15, fewest=3) if effort and raced else effort


def mixed(cell: Cell, profile: str) -> Effort | None:
    """Each seed is another problem, so every strategy gets the same ones. Ours gets more."""
    count = 200 if cell.strategy == DEFAULT_STRATEGY else 16
    return Effort(count, 5) if by_catalogue(cell, profile) else None


def peers(cell: Cell, profile: str) -> Effort | None:
    """The paper's own Pyxu methods have their race in `EqualAccuracy`."""
    wanted = profile == "paper" and cell.strategy not in (*PUBLISHED, *SLOWEST)
    return replace(PROFILES[profile], time_limit=20) if wanted else None


def only_in_paper(effort: Effort) -> staticmethod:
    return staticmethod(lambda cell, profile: effort if profile == "paper" else None)


def _over_ratios(cell: Cell, profile: str) -> Effort | None:
    """At the paper's ratio, its sizes. At the others, those that each strategy can afford."""
    if cell.case == FOURIER:
        return by_catalogue(cell, profile)
    if profile == "quick":
        three = cell.case.parameters["ratio"] in RATIOS[:3]
        compared = cell.strategy in (*PUBLISHED, *PLAIN, DEFAULT_STRATEGY)
        return PROFILES[profile] if three and compared and cell.size == RATIO_SIZE else None
    sizes = [RATIO_SIZE, 256] if cell.strategy in PUBLISHED else [RATIO_SIZE]
    if cell.strategy in (*PLAIN, DEFAULT_STRATEGY):
        sizes = [size for size in SIZES if size <= 512]
    return PROFILES[profile] if profile == "paper" and cell.size in sizes else None


def _published_pair(cell: Cell, profile: str) -> Effort:
    """The verdict is taken at the largest size, so that gets instances until it is settled."""
    largest = cell.case == FOURIER and cell.size == max(FOURIER.sizes[profile])
    mark = published.MARGIN * published.FACTORS[cell.size]
    if profile == "quick":
        return (
            Effort(16, budget=105, fewest=5, until=Precision(0.2, mark)) if largest else Effort(2)
        )
    if largest:
        return Effort(20, fewest=12, until=Precision(0.1, mark))
    return Effort(20) if cell.case == FOURIER else Effort(10, fewest=5, until=Precision(0.15))
