"""Does `decoupled-fast` hold on many draws of `mixed`? It prints each that it does not solve.

Usage: python scripts/check_mixed.py [FIRST_SEED [COUNT]]
It exits 1 at a NaN, an overrun of the time limit, or under 98 % solved. For certificates against an
independent answer, run tests/solvers/test_robustness.py with SPSBENCH_TRIALS=100.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np

import spsbench as sb
from spsbench.cases.catalogue import find
from spsbench.cases.mixed import family_of

LIMIT, SIDE = 5.0, 128  # seconds


def outcome(seed: int) -> str:
    instance = find("mixed").make(SIDE, seed)
    del instance["truth"]
    start = time.perf_counter()
    result = sb.solve(sb.Problem(**instance), time_limit=LIMIT)
    seconds = time.perf_counter() - start
    if result.converged and seconds <= LIMIT:
        return "solved"
    print(
        f"{seed} {family_of(seed)}: {seconds:.1f} s, gap {result.gap}, {result.method}", flush=True
    )
    if not np.isfinite([result.sparse, result.smooth]).all():
        return "NaN"
    return "overrun" if seconds > 1.1 * LIMIT + 0.5 else "unsolved"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = (*map(int, sys.argv[1:]), *(0, 200)[len(sys.argv) - 1 :])
    for seed in range(1000, 1040):  # the kernels are compiled before anything is timed
        sb.solve(
            sb.Problem(**{k: v for k, v in find("mixed").make(32, seed).items() if k != "truth"}),
            max_iterations=50,
        )
    counts = Counter(map(outcome, range(first, first + count)))
    print(dict(counts))
    sys.exit(int(counts["solved"] < 0.98 * count or bool(counts["NaN"] or counts["overrun"])))
