"""Which cells each profile measures, and with how much effort. An effort of `None` skips a cell.

In `paper`, a count of instances is fixed, or follows from a rule. After its fewest instances, a
strategy stops once it has spent its budget of seconds on the case, or once its factor is precise.
"""

from dataclasses import replace

from spsbench.cases import published
from spsbench.cases.fourier import FOURIER, RATIOS
from spsbench.harness.measuring.cells import PROFILES, Cell, Effort
from spsbench.harness.results.comparison import Precision
from spsbench.solvers.registry import DEFAULT_STRATEGY

PUBLISHED = "coupled-paper", "decoupled-pyxu"  # the two methods of the paper's claim
PLAIN = "coupled-apgd", "coupled-preconditioned", "decoupled-apgd"  # the same, in plain NumPy
SLOWEST = "coupled-paper", "coupled-pyxu"
ON_PYXU = *SLOWEST, "decoupled-pyxu"  # they cannot win: the plain methods take the same steps
WHOLE_IMAGE = *ON_PYXU, *PLAIN, "decoupled-pyproximal"  # they have no working set
BLACK_BOX = "pylops-fista"  # the search for its budget costs about twenty solves an instance
RATIO_SIZE = 128  # at which the strategies meet the other ratios
QUALITY_RATIOS = 0.1, 0.5  # at which the quality of the images is also shown by size

CATALOGUE = Effort(10, time_limit=3, budget=1, fewest=3)  # a case against its rivals, in `paper`
ALONE = Effort(3, time_limit=20)  # the default strategy at a size that its rivals cannot afford
PATIENT = 600  # seconds: no solve to the paper's stop is cut short


def by_catalogue(cell: Cell, profile: str) -> Effort | None:
    """At the sizes that the case gives for the profile."""
    is_raced = cell.size in cell.case.sizes.get(profile, ())
    if profile != "paper":
        return PROFILES[profile] if is_raced else None
    if is_raced:
        return None if cell.strategy in (*ON_PYXU, BLACK_BOX) else CATALOGUE
    return ALONE if cell.strategy == DEFAULT_STRATEGY and cell.size in cell.case.larger else None


def paper_stop(cell: Cell, profile: str) -> Effort | None:
    if cell.case != FOURIER:
        return _paper_stop_by_ratio(cell, profile)
    if cell.size not in FOURIER.sizes.get(profile, ()):
        return None
    effort = replace(PROFILES[profile], time_limit=PATIENT)
    if profile == "quick":
        if cell.strategy in PUBLISHED:
            return _quick_claim(cell.size)
        return replace(effort, fewest=2 if cell.strategy in SLOWEST else 5)
    if profile != "paper":
        return effort
    if cell.strategy in (*PUBLISHED, DEFAULT_STRATEGY):
        return Effort(20, PATIENT)  # as in the paper
    if cell.strategy in PLAIN and cell.size > 512:  # the claim's factor is split at this size
        return Effort(20, PATIENT, fewest=8, until=Precision(0.2))
    if cell.strategy in PLAIN:
        return Effort(20, PATIENT)
    if cell.strategy in SLOWEST:
        return Effort(5, PATIENT) if cell.size <= 256 else None
    return replace(CATALOGUE, time_limit=PATIENT)


def equal_accuracy(cell: Cell, profile: str) -> Effort | None:
    if cell.case != FOURIER:
        return _equal_accuracy_by_ratio(cell, profile)
    if cell.size not in FOURIER.sizes.get(profile, ()):
        return None
    effort = replace(PROFILES[profile], time_limit=60)
    if profile != "paper":
        is_slow = cell.strategy in SLOWEST or (cell.strategy == BLACK_BOX and cell.size > 128)
        return None if is_slow else effort
    if cell.strategy in ON_PYXU:
        return Effort(5, 60) if cell.size == RATIO_SIZE else None
    if cell.strategy == BLACK_BOX:
        return CATALOGUE if cell.size <= 256 else None
    if cell.strategy in WHOLE_IMAGE:
        return replace(CATALOGUE, time_limit=60) if cell.size <= 512 else None
    return effort


def real_measurements(cell: Cell, profile: str) -> Effort | None:
    """The instances differ so much that a factor needs more of them."""
    effort = by_catalogue(cell, profile)
    return Effort(16, 15, budget=3, fewest=3) if effort is CATALOGUE else effort


def mixed(cell: Cell, profile: str) -> Effort | None:
    """Each seed is another problem, so every strategy gets the same ones. Ours gets more."""
    count = 100 if cell.strategy == DEFAULT_STRATEGY else 6
    return Effort(count, 5) if by_catalogue(cell, profile) else None


def peers(cell: Cell, profile: str) -> Effort | None:
    """Where the catalogue's own size is too large for most outside solvers."""
    is_wanted = (profile, cell.case.name) == ("paper", "off-grid") and cell.strategy != BLACK_BOX
    return CATALOGUE if is_wanted else None


def graininess(cell: Cell, profile: str) -> Effort | None:
    """Our solver's images at every size. `EqualAccuracy` has the race at the paper's radius."""
    if (profile, cell.strategy) == ("paper", DEFAULT_STRATEGY):
        return Effort(10, 20)
    return None if cell.case == FOURIER else by_catalogue(cell, profile)


def only_in_paper(effort: Effort) -> staticmethod:
    return staticmethod(lambda cell, profile: effort if profile == "paper" else None)


def _quick_claim(size: int) -> Effort:
    """The verdict is taken at the largest size, so that gets instances until it is settled."""
    if size < max(FOURIER.sizes["quick"]):
        return Effort(2)
    mark = published.MARGIN * published.FACTORS[size]
    return Effort(16, budget=105, fewest=5, until=Precision(0.2, mark))


def _is_in_quick(cell: Cell) -> bool:
    """For a cell at another ratio than the paper's."""
    is_compared = cell.strategy in (*PUBLISHED, *PLAIN, DEFAULT_STRATEGY)
    return is_compared and cell.size == RATIO_SIZE and cell.case.parameters["ratio"] in RATIOS[:3]


def _paper_stop_by_ratio(cell: Cell, profile: str) -> Effort | None:
    if profile == "quick":
        effort = Effort(2) if cell.strategy in PUBLISHED else PROFILES[profile]
        return replace(effort, time_limit=PATIENT) if _is_in_quick(cell) else None
    if (profile, cell.size) != ("paper", RATIO_SIZE):
        return None
    if cell.strategy in PUBLISHED:
        return Effort(10, PATIENT, fewest=4, until=Precision(0.2))
    return Effort(20, PATIENT) if cell.strategy in (*PLAIN, DEFAULT_STRATEGY) else None


def _equal_accuracy_by_ratio(cell: Cell, profile: str) -> Effort | None:
    if profile == "quick":
        is_wanted = _is_in_quick(cell) and cell.strategy not in SLOWEST
        return replace(PROFILES[profile], time_limit=60) if is_wanted else None
    if profile != "paper" or cell.strategy in (*ON_PYXU, BLACK_BOX):
        return None
    if cell.size == RATIO_SIZE:
        return CATALOGUE
    shows_quality = cell.case.parameters["ratio"] in QUALITY_RATIOS and cell.size <= 512
    return Effort(10, 20) if shows_quality and cell.strategy == DEFAULT_STRATEGY else None
