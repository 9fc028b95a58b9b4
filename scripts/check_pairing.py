"""Does pairing cancel a drift? The factor in plain NumPy on an idle machine, and under load.

Usage: python scripts/check_pairing.py
The load is two busy processes, switched on and off every 15 s. It exits 1 past a change of 10 %.
"""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

RACE = "--strategy coupled-apgd decoupled-apgd --size 128 256 --instances 40 --stop step"
BUSY = """
import time
while True:
    if time.time() // 15 % 2:
        time.sleep(0.05)
"""


def lean_factors() -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "spsbench", "reproduce", *RACE.split(), "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        table = pd.read_csv(Path(out, "factors.csv"), index_col="size")
        times = pd.read_csv(Path(out, "samples.csv")).query("strategy == 'coupled-apgd'")
    slowest = times.groupby("size")["seconds"].max().rename("slowest_solve")
    return table[["factor", "low", "high", "of_medians"]].join(slowest)


@contextlib.contextmanager
def changing_load() -> Iterator[None]:
    processes = [subprocess.Popen([sys.executable, "-c", BUSY]) for _ in range(2)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


if __name__ == "__main__":
    idle = lean_factors()
    with changing_load():
        loaded = lean_factors()
    change = loaded["factor"] / idle["factor"] - 1
    print(pd.concat({"idle": idle, "loaded": loaded.assign(change=change)}).round(3))
    sys.exit(int(change.abs().max() > 0.1))
