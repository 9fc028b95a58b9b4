"""Does the history measure the code alone? Some commits, alternately idle and under load.

All have the same code, but the later half is 1.25× slower on `masked`. It exits 1 unless every
ratio is within 6 % of the truth, and that slow-down is the only step.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scenarios import LOAD, commit, faulty_clone, load

from spsbench.harness.commits.history import measure_history
from spsbench.harness.commits.project import opened
from spsbench.harness.results.history import history_table
from spsbench.harness.results.reading import read_results

FACTOR = 1.25


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="*", help="only these, and `masked` (default: all)")
    parser.add_argument("--commits", type=int, default=6)
    options = parser.parse_args()
    cases = ["masked", *options.case] if options.case else None
    with tempfile.TemporaryDirectory() as folder:
        clone, results = Path(folder, "clone"), Path(folder, "results")
        anchor = faulty_clone(clone)
        commits = [commit(clone) for _ in range(options.commits)]
        slow = commits[len(commits) // 2 :]
        with opened(clone) as project:
            for number, measured in enumerate(commits):
                os.environ["FAULT"] = f"masked*{FACTOR}" if measured in slow else ""
                start = time.perf_counter()
                with load(LOAD if number % 2 else ""):
                    list(measure_history(project, [measured], cases, results, anchor=anchor))
                print(f"Commit {number + 1} took {time.perf_counter() - start:.0f} s.", flush=True)
        os.chdir(clone)  # whose git gives the commits their order
        table = history_table(read_results(results))
    print(table.pivot(index="line", columns="order", values="relative").round(3).to_string())
    slowed = (table["case"] == "masked") & table["commit"].isin(slow)
    worst = (table["relative"] / np.where(slowed, FACTOR, 1) - 1).abs().max()
    steps = table.dropna(subset="step")[["case", "commit"]].to_numpy().tolist()
    print(f"The largest error is {worst:.1%}. Steps: {steps}")
    return int(worst > 0.06 or steps != [["masked", slow[0]]])


if __name__ == "__main__":
    sys.exit(main())
