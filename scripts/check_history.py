"""Does the history measure the code alone? Six commits, alternately idle and under load.

Usage: python scripts/check_history.py [CASE ...]
All have the same code, but the last three are 1.25× slower on `masked`. It exits 1 unless every
ratio is within 6 % of the truth, and that slow-down is the only step.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from scenarios import commit, faulty_clone, load

from spsbench.commits.anchors import MOVED
from spsbench.commits.history import measure_history
from spsbench.results.history import history_table
from spsbench.results.reading import read_results

COMMITS, SLOW_FROM, FACTOR = 6, 3, 1.25

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        clone, results = Path(folder, "clone"), Path(folder, "results")
        os.environ[MOVED] = faulty_clone(clone)[0]
        for number in range(COMMITS):
            os.environ["FAULT"] = f"masked*{FACTOR}" * (number >= SLOW_FROM)
            with load(number % 2 == 1):
                names, trees = sys.argv[1:] or None, Path(folder, "trees")
                measure_history(clone, [commit(clone)], names, results, None, trees)
        table = history_table(read_results(results))
    print(table.pivot(index="line", columns="order", values="relative").round(3).to_string())
    slowed = (table["case"] == "masked") & (table["order"] >= SLOW_FROM)
    worst = (table["relative"] / np.where(slowed, FACTOR, 1) - 1).abs().max()
    steps = table.dropna(subset="step")[["case", "order"]].to_numpy().tolist()
    print(f"The largest error is {worst:.1%}. Steps: {steps}")
    sys.exit(int(worst > 0.06 or steps != [["masked", SLOW_FROM]]))
