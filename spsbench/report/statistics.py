"""Tables from the tidy DataFrame of one run. Nothing here draws."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..harness.ratios import paired_ratio
from .published import RATIO

MAIN_SUITES = ["PaperStop", "EqualAccuracy"]
MAIN_KEYS = ["size", "ratio", "strategy", "stop"]
OTHER_KEYS = ["suite", *MAIN_KEYS, "case", "radius", "target_gap"]
RESAMPLES = 4000
FAST, LEAN, LEAN_COUPLED = "decoupled-fast", "decoupled-apgd", "coupled-apgd"
# Coupled and decoupled, three times the same iterates.
IMPLEMENTATIONS = {
    "published": ("coupled-paper", "decoupled-pyxu"),
    "Pyxu": ("coupled-pyxu", "decoupled-pyxu"),
    "NumPy": (LEAN_COUPLED, LEAN),
}
IMPLEMENTATION_NAMES = {"published": "as published", "Pyxu": "tuned Pyxu", "NumPy": "lean NumPy"}
REAL_CASES = {
    "off-grid": "off the grid",
    "tracks": "on an array's tracks",
    "masked": "on a masked image",
    "masked, soft": "on a masked image at the paper's α2",
}
# Columns that tables gained. They are written last, so that no other changes its place.
LATER_COLUMNS = ["started", "sparse_error", "paired", "of_medians"]
LATER_COLUMNS += ["transforms_an_iteration", "time_a_transform"]
LATER_COLUMNS += ["problem_seconds", "matrix_seconds"]


class Interval(NamedTuple):
    """A ratio and its 95 % interval, over `n` instances."""

    factor: float
    low: float
    high: float
    n: int

    def __str__(self) -> str:
        return f"{self.factor:.2f}× ({self.low:.2f}–{self.high:.2f})"


def solves(run: pd.DataFrame, suite: str, **wanted: object) -> pd.DataFrame:
    """The measured rows of a suite that have the wanted values."""
    keep = (run["suite"] == suite) & (run["status"] == "ok")
    for column, value in wanted.items():
        keep &= run[column] == value
    return run[keep]


def attempted(run: pd.DataFrame) -> pd.DataFrame:
    """Leaves out the sizes at which a suite tried nothing. Skipped cells at other sizes stay."""
    family = run["suite"].replace(dict.fromkeys(MAIN_SUITES, "main"))
    return run[(run["status"] != "skipped").groupby([family, run["size"]]).transform("any")]


def drift_corrected(rows: pd.DataFrame) -> pd.DataFrame:
    """Each time in FFT pairs: over that of the pair timed right after it."""
    return rows.assign(seconds=rows["seconds"] / rows["fft_pair"])


def summarise(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row a cell: quartiles of the seconds, and medians of what was reached in them."""
    cells = rows.groupby(keys, dropna=False)
    summary = pd.DataFrame(
        {
            "n": (rows["status"] == "ok").groupby([rows[key] for key in keys], dropna=False).sum(),
            "median": cells["seconds"].median(),
            "q1": cells["seconds"].quantile(0.25),
            "q3": cells["seconds"].quantile(0.75),
            "status": cells["status"].first(),
            "worst_gap": cells["gap"].max(),
        }
    )
    medians = ["gap", "iterations", "transforms", "jaccard", "smooth_error", "grain", "fft_pair"]
    medians.append("sparse_error")
    summary[medians] = cells[medians].median().astype(float)
    summary[["peak_bytes", "peak_images"]] = cells[["peak_bytes", "peak_images"]].max()
    summary["fft_pairs"] = summary["median"] / summary["fft_pair"]
    return summary.reset_index()


def compare(above: pd.DataFrame, below: pd.DataFrame, column: str = "seconds") -> Interval | None:
    """The ratio of two cells' medians. Instances are resampled in pairs, by their seed."""
    columns = (cell.groupby("seed")[column].median() for cell in (above, below))
    pairs = pd.concat(columns, axis=1).dropna().to_numpy(float)
    if not len(pairs):
        return None
    draws = np.random.default_rng(0).integers(len(pairs), size=(RESAMPLES, len(pairs)))
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = np.quantile(np.divide(*np.median(pairs[draws], axis=1).T), [0.025, 0.975])
        return Interval(float(np.divide(*np.median(pairs, axis=0))), low, high, len(pairs))


def factor(above: pd.DataFrame, below: pd.DataFrame) -> dict[str, float] | None:
    """How many times longer one cell takes than another, what that is made of, and both gaps.

    It comes from the ratios of the solves that shared a turn. Cells that have none are unpaired,
    and get the ratio of their medians, whose interval knows nothing of the machine's drift.
    """
    pairs = above.dropna(subset="turn").merge(below, on=["turn", "seed"], suffixes=("", "_below"))
    if len(pairs):
        above, below = (cell[cell["turn"].isin(pairs["turn"])] for cell in (above, below))

    def ratio(column: str) -> Interval | None:
        if pairs.empty:
            return compare(above, below, column)
        both = pairs[[column, f"{column}_below"]].astype(float)
        both = both[(both > 0).all(axis=1)].to_numpy()
        return Interval(*paired_ratio(both[:, 0] / both[:, 1])) if len(both) else None

    if not (time := ratio("seconds")):
        return None
    iterations, transforms = (
        found.factor if (found := ratio(name)) else np.nan for name in ("iterations", "transforms")
    )
    slow, quick = (cell["seconds"].median() for cell in (above, below))
    in_pairs = [drift_corrected(cell)["seconds"].median() for cell in (above, below)]
    return time._asdict() | {
        "in_pairs": in_pairs[0] / in_pairs[1],
        "iterations": iterations,
        "cost": time.factor / iterations,
        "slow_seconds": slow,
        "quick_seconds": quick,
        "slow_gap": above["gap"].median(),
        "quick_gap": below["gap"].median(),
        "paired": not pairs.empty,
        "of_medians": slow / quick,
        "transforms_an_iteration": transforms / iterations,
        "time_a_transform": time.factor / transforms if transforms else np.nan,
    }


def factors(
    run: pd.DataFrame, suite: str, slow: str, quick: str, ratio: float = RATIO, case: str = ""
) -> pd.DataFrame:
    """By size: the `factor` of one strategy over another, at a ratio or in a case."""
    chosen = solves(run, suite, case=case) if case else solves(run, suite, ratio=ratio)
    rows = [
        {"size": size, **found}
        for size, cells in chosen.groupby("size")
        if (found := factor(*(cells[cells["strategy"] == name] for name in (slow, quick))))
    ]
    columns = ["size", *Interval._fields, "in_pairs", "iterations", "cost"]
    columns += ["slow_seconds", "quick_seconds", "slow_gap", "quick_gap", *LATER_COLUMNS[2:6]]
    return pd.DataFrame(rows, columns=columns).set_index("size")


def real_factors(run: pd.DataFrame) -> pd.DataFrame:
    """`coupled-apgd` over each decoupled strategy, by case and size, where M has no closed form."""
    tables = [
        factors(run, "RealMeasurements", LEAN_COUPLED, name, case=case)
        .reset_index()
        .assign(case=case, strategy=name)
        for case in REAL_CASES
        for name in (LEAN, FAST)
    ]
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def decoupling_factors(run: pd.DataFrame) -> pd.DataFrame:
    """Coupled over decoupled, for both stops and all implementations."""
    tables = [
        factors(run, suite, *pair).reset_index().assign(stop=stop, implementation=implementation)
        for suite, stop in zip(MAIN_SUITES, ("step", "gap"), strict=True)
        for implementation, pair in IMPLEMENTATIONS.items()
    ]
    table = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    table = table.rename(
        columns=lambda c: c.replace("slow", "coupled").replace("quick", "decoupled")
    )
    return table[["stop", "implementation", *table.columns[:-2]]]


def changed_instances(results: pd.DataFrame) -> pd.DataFrame:
    """The (commit, cell) pairs whose instances differ from those of the commit measured before."""
    known = results[results["status"] == "ok"].dropna(subset="checksum")
    known = known.sort_values("order", kind="stable")
    before = known.groupby(["machine", "environment", *OTHER_KEYS, "seed"], dropna=False)[
        "checksum"
    ]
    changed = known[(before.shift() != known["checksum"]).fillna(False)]
    return changed[["machine", "commit", "suite", "size", "strategy"]].drop_duplicates()
