"""What each profile measures of the paper's problem. Any other case has its own `schedule`.

A cell takes the first row that fits it, and is skipped if that has no effort, or if none fits.
After its `fewest` instances, a strategy stops once it has used its `budget` of seconds, or once
its factor is as precise as `until` asks.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import spsbench as sb
from spsbench.cases import published
from spsbench.cases.case import Case
from spsbench.cases.catalogue import entries
from spsbench.cases.fourier import FOURIER, RATIOS, SIZES
from spsbench.harness.measuring.cells import PROFILES, Effort
from spsbench.harness.results.comparison import Precision
from spsbench.solvers.registry import DEFAULT_STRATEGY


class Row(NamedTuple):
    profile: str
    cases: Sequence[Case]
    sizes: Sequence[int]
    strategies: Sequence[str]
    effort: Effort | None


OURS = (DEFAULT_STRATEGY,)
PUBLISHED = "coupled-paper", "decoupled-pyxu"  # the two methods of the paper's claim
PLAIN = "coupled-apgd", "coupled-preconditioned", "decoupled-apgd"  # the same, in plain NumPy
SLOWEST = "coupled-paper", "coupled-pyxu"
ON_PYXU = *SLOWEST, "decoupled-pyxu"  # they cannot win: the plain methods take the same steps
WHOLE_IMAGE = *PLAIN, "decoupled-pyproximal"  # they have no working set
BLACK_BOX = ("pylops-fista",)  # the search for its budget costs about twenty solves an instance
# The site's graphs open with the first few.
ALL = tuple(dict.fromkeys([*OURS, *PUBLISHED, *PLAIN, *sb.strategies(), *sb.missing_strategies()]))

AT_RATIO = {ratio: FOURIER.at(ratio=ratio) for ratio in RATIOS}
PAPERS, OTHER_RATIOS = [AT_RATIO[0.3]], [AT_RATIO[ratio] for ratio in RATIOS[1:]]
NEAR_RATIOS = [AT_RATIO[0.1], AT_RATIO[0.5]]
ALPHA2S = 0.005, 0.05, 5.0, 50.0, 5000.0
OTHER_ALPHA2S = [FOURIER.at(ratio=ratio, alpha2=alpha2) for ratio in RATIOS for alpha2 in ALPHA2S]
SMALL, MEDIUM = SIZES[:3], SIZES[:4]
THREADED = 2048  # the size at which one thread is set against two

PATIENT = 600  # seconds: no solve to the paper's stop is cut short
USUAL = PROFILES | {"paper": Effort(10, 3, budget=1, fewest=3)}  # of a case against its rivals
RIVALS = USUAL["paper"]
PRECISE = Precision(0.2)
# The verdict is taken at the largest size, so that gets instances until it is settled.
SETTLED = Precision(0.2, published.MARGIN * published.FACTORS[256])


def schedule_of(case: Case) -> list[Row]:
    """The case's own schedule, as rows."""
    can_win = [strategy for strategy in ALL if strategy not in ON_PYXU + BLACK_BOX]
    rows = []
    for timing in case.schedule:
        strategies = timing.strategies or (can_win if timing.profile == "paper" else ALL)
        if usual := USUAL.get(timing.profile):
            effort = replace(usual, **timing.effort)
            rows.append(Row(timing.profile, [case], timing.sizes, strategies, effort))
    return rows


PAPER_STOP = [
    Row("smoke", PAPERS, [64], ALL, Effort(2, PATIENT)),
    Row("quick", PAPERS, [256], PUBLISHED, Effort(16, PATIENT, budget=105, until=SETTLED)),
    Row("quick", PAPERS, SMALL, PUBLISHED, Effort(2, PATIENT)),
    Row("quick", PAPERS, SMALL, SLOWEST, Effort(5, PATIENT, budget=2, fewest=2)),
    Row("quick", PAPERS, SMALL, ALL, Effort(5, PATIENT)),
    Row("quick", NEAR_RATIOS, [128], PUBLISHED, Effort(2, PATIENT)),
    Row("quick", NEAR_RATIOS, [128], PLAIN + OURS, Effort(5, PATIENT, budget=2, fewest=2)),
    Row("paper", PAPERS, [1024], PLAIN, Effort(20, PATIENT, fewest=8, until=PRECISE)),
    Row("paper", PAPERS, SIZES, PUBLISHED + PLAIN + OURS, Effort(20, PATIENT)),  # as in the paper
    Row("paper", PAPERS, SMALL, SLOWEST, Effort(5, PATIENT)),
    Row("paper", PAPERS, SIZES, SLOWEST, None),
    Row("paper", PAPERS, SIZES, ALL, replace(RIVALS, time_limit=PATIENT)),
    Row("paper", OTHER_RATIOS, [128], PUBLISHED, Effort(10, PATIENT, fewest=4, until=PRECISE)),
    Row("paper", OTHER_RATIOS, [128], PLAIN + OURS, Effort(20, PATIENT)),
]
EQUAL_ACCURACY = [
    Row("smoke", PAPERS, [64], SLOWEST, None),
    Row("smoke", PAPERS, [64], ALL, Effort(2, 60)),
    Row("quick", PAPERS + NEAR_RATIOS, SMALL, SLOWEST, None),
    Row("quick", PAPERS, [256], BLACK_BOX, None),
    Row("quick", PAPERS, SMALL, ALL, Effort(5, 60, budget=2, fewest=2)),
    Row("quick", NEAR_RATIOS, [128], PUBLISHED + PLAIN + OURS, Effort(5, 60, budget=2, fewest=2)),
    Row("paper", PAPERS, [128], ON_PYXU, Effort(5, 60)),
    Row("paper", PAPERS, SMALL, BLACK_BOX, RIVALS),
    Row("paper", PAPERS + OTHER_RATIOS, SIZES, ON_PYXU + BLACK_BOX, None),
    Row("paper", PAPERS, MEDIUM, WHOLE_IMAGE, replace(RIVALS, time_limit=60)),
    Row("paper", PAPERS, SIZES, WHOLE_IMAGE, None),
    Row("paper", PAPERS, SIZES, ALL, Effort(20, 60, budget=4, fewest=3)),
    Row("paper", OTHER_RATIOS, [128], ALL, RIVALS),
    Row("paper", NEAR_RATIOS, MEDIUM, OURS, Effort(10, 20)),  # for the quality of the images
]
CASES = [
    Row("paper", OTHER_ALPHA2S, [128], PLAIN, Effort(6, 5, budget=0.5, fewest=3)),
    Row("paper", PAPERS, [THREADED], OURS, Effort(5)),
    Row("paper", PAPERS, [4096], OURS, Effort(2)),  # far outside the processor's cache
    *(row for case in entries() for row in schedule_of(case)),
]
MEMORY = [
    Row("smoke", PAPERS, [64], OURS, Effort(1)),
    Row("quick", PAPERS, SMALL, OURS, Effort(1)),
    Row("paper", PAPERS, SIZES, OURS, Effort(1)),
    Row("paper", PAPERS, [512], SLOWEST + BLACK_BOX, None),
    Row("paper", PAPERS, [512], ALL, Effort(1)),
]
CONVERGENCE = [
    Row("quick", PAPERS, [64], SLOWEST, None),
    Row("quick", PAPERS, [64], ALL, Effort(1, 15)),
    Row("paper", PAPERS, [256], SLOWEST, None),
    Row("paper", PAPERS, [256], ALL, Effort(3, 15)),
]
STARTUP = [
    Row("smoke", PAPERS, [64], OURS, Effort(1)),
    Row("paper", PAPERS, [64], OURS, Effort(5)),
]
