"""Does pairing cancel a drift? The factor in plain NumPy on an idle machine, and under load.

The load is two busy processes, switched on and off every 15 s. It exits 1 past a change of 10 %.
"""

import argparse
import sys

import pandas as pd
from scenarios import load

import spsbench as sb
from spsbench.harness.results.comparison import compare

STRATEGIES = ["coupled-apgd", "decoupled-apgd"]
BUSY = """
import time
start = time.time()
while True:
    if (time.time() - start) // 15 % 2:
        time.sleep(0.05)
"""


def factors(sizes: list[int], instances: int) -> pd.DataFrame:
    """By size. `of_medians` neither pairs the solves nor takes off their wait for a core."""
    rows = sb.race(
        "fourier", STRATEGIES, sizes=sizes, instances=instances, stop="step", trace=False
    )
    by_size = {}
    for size, solves in rows.groupby("size"):
        coupled, decoupled = (solves[solves["strategy"] == name] for name in STRATEGIES)
        of_medians = coupled["seconds"].median() / decoupled["seconds"].median()
        by_size[size] = *compare(coupled, decoupled)[:3], of_medians, coupled["seconds"].max()
    return pd.DataFrame(by_size, ["factor", "low", "high", "of_medians", "slowest_solve"]).T


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, nargs="+", default=[128, 256])
    parser.add_argument("--instances", type=int, default=40)
    options = parser.parse_args()
    idle = factors(options.size, options.instances)
    with load(BUSY), load(BUSY):
        loaded = factors(options.size, options.instances)
    change = loaded["factor"] / idle["factor"] - 1
    print(pd.concat({"idle": idle, "loaded": loaded.assign(change=change)}).round(3))
    return int(change.abs().max() > 0.1)


if __name__ == "__main__":
    sys.exit(main())
