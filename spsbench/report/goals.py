"""The speed and memory goals of `decoupled-fast`, held against a run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .published import RATIO
from .statistics import FAST, LEAN, solves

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
    def median(suite: str, column: str = "seconds", strategy: str = FAST, **cell: object) -> float:
        return solves(run, suite, strategy=strategy, **cell)[column].median()

    def pairs(suite: str, size: int) -> float:
        cell = {"size": size, "ratio": RATIO}
        return median(suite, "seconds", FAST, **cell) / median(suite, "fft_pair", FAST, **cell)

    def lead(suite: str, other: str, **cell: object) -> float:
        return median(suite, "seconds", other, **cell) / median(suite, "seconds", FAST, **cell)

    for size in 256, 512, 1024:
        yield f"FFT pairs at {size}²", pairs("EqualAccuracy", size), "at most", 15
    growth = pairs("LargeImage", 4096) / pairs("EqualAccuracy", 1024)
    yield "FFT pairs at 4096², over those at 1024²", growth, "at most", 1.5
    for other, sizes, limit in (
        ("decoupled-pyxu", (256, 512), 40),
        ("decoupled-pyproximal", (256, 512), 40),
        (LEAN, (512,), 4),
    ):
        for size in sizes:
            found = lead("EqualAccuracy", other, size=size, ratio=RATIO)
            yield f"lead over {other} at {size}²", found, "at least", limit
    cases = run.loc[run["suite"] == "HardRegimes", "case"].unique()
    hard = np.array([lead("HardRegimes", LEAN, case=case) for case in cases] or [np.nan])
    yield f"hard regimes: smallest lead over {LEAN}", hard.min(), "at least", 1
    yield "hard regimes: geometric mean of that lead", np.exp(np.log(hard).mean()), "at least", 3
    for case in "identity", "blur":
        found = lead("Operators", LEAN, case=case, size=1024)
        yield f"lead over {LEAN} at 1024², A = {case}", found, "at least", 3
    memory = solves(run, "Memory", strategy=FAST)["peak_images"].max()
    yield "peak memory in float64 images, at the worst size", memory, "at most", 12
    yield "seconds from a new process to a 64² solution", median("Startup"), "at most", 2
