"""The speed and memory goals of `decoupled-fast`, held against a run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .published import RATIO
from .statistics import FAST, LEAN, LEAN_COUPLED, factor, solves

Goal = tuple[str, float, str, float]


def goals(run: pd.DataFrame) -> pd.DataFrame:
    """A row for each goal that the run measured. Times are to a gap of 1e-6."""
    table = pd.DataFrame(_goals(run), columns=["goal", "measured", "bound", "limit"]).dropna()
    at_most = table["bound"] == "at most"
    met = np.where(
        at_most, table["measured"] <= table["limit"], table["measured"] >= table["limit"]
    )
    return table.assign(met=np.where(met, "yes", "no"))


def _goals(run: pd.DataFrame) -> Iterator[Goal]:
    def cell(suite: str, size: int, case: str = "", strategy: str = FAST) -> pd.DataFrame:
        rows = solves(run, suite, size=size, case=case, strategy=strategy)
        return rows if case else rows[rows["ratio"] == RATIO]

    def pairs(suite: str, size: int, case: str = "") -> float:
        rows = cell(suite, size, case)
        return rows["seconds"].median() / rows["fft_pair"].median()

    def ratio(above: pd.DataFrame, below: pd.DataFrame) -> float:
        return found["factor"] if (found := factor(above, below)) else np.nan

    def lead(other: str, suite: str, size: int, case: str = "") -> float:
        return ratio(cell(suite, size, case, other), cell(suite, size, case))

    for size, limit in {64: 30, 128: 15, 256: 8, 512: 6.5, 1024: 6.5}.items():
        yield f"FFT pairs at {size}²", pairs("EqualAccuracy", size), "at most", limit
    yield "FFT pairs at 4096²", pairs("LargeImage", 4096), "at most", 10
    for size, case, width in (600, "4:3", 800), (1000, "1:1", 1000), (1080, "16:9", 1920):
        yield f"FFT pairs at {size}×{width}", pairs("Shapes", size, case), "at most", 10
    one, two = (cell("Threads", 2048, case) for case in ("1 thread", "2 threads"))
    yield "gain of a second thread at 2048²", ratio(one, two), "at least", 1.4
    for other, limit in ("decoupled-pyxu", 40), ("decoupled-pyproximal", 40), (LEAN, 4):
        yield f"lead over {other} at 512²", lead(other, "EqualAccuracy", 512), "at least", limit
    yield f"lead over {LEAN} at 256², L2 = I", lead(LEAN, "Operators", 256, "ridge"), "at least", 6
    for case in "identity", "blur":
        found = lead(LEAN, "Operators", 1024, case)
        yield f"lead over {LEAN} at 1024², A = {case}", found, "at least", 3

    cases = list(solves(run, "HardRegimes")["case"].unique()) or [""]
    lean, fw = (
        np.array([lead(other, "HardRegimes", 256, case) for case in cases])
        for other in (LEAN, "decoupled-fw")
    )
    yield f"hard regimes: mean lead over {LEAN}", np.exp(np.log(lean).mean()), "at least", 15
    yield "hard regimes: smallest lead over decoupled-fw", fw.min(), "at least", 1

    for case, limit in ("fourier", 1), ("dense", 1 / 1.5):
        peers = [cell("Peers", 64, case, name) for name in ("skglm", "celer")]
        given = [rows.assign(seconds=rows["seconds"] - rows["matrix_seconds"]) for rows in peers]
        found = min(ratio(rows, cell("Peers", 64, case)) for rows in given)
        yield f"lead over skglm and celer, given their matrix: {case}", found, "at least", limit

    real = "RealMeasurements"
    for size in 256, 512:
        yield f"FFT pairs off the grid at {size}²", pairs(real, size, "off-grid"), "at most", 800
        found = lead(LEAN_COUPLED, real, size, "off-grid")
        yield f"lead over {LEAN_COUPLED} off the grid at {size}²", found, "at least", 5
    for case, limit in ("masked", 150), ("masked, soft", 1000):
        yield f"FFT pairs at 512², {case}", pairs(real, 512, case), "at most", limit
    for case in "reflecting", "non-negative":
        found = pairs("Operators", 1024, case) / pairs("Operators", 1024, "identity")
        yield f"A = I at 1024²: cost when {case}, over that without", found, "at most", 3

    memory = solves(run, "Memory", strategy=FAST)["peak_images"].max()
    yield "peak memory in float64 images, at the worst size", memory, "at most", 10
    startup = solves(run, "Startup")["seconds"].median()
    yield "seconds from a new process to a 64² solution", startup, "at most", 2
