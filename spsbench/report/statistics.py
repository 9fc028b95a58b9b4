"""Tables from the tidy DataFrame of one run. Nothing here draws."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .published import RATIO

MAIN_SUITES = ["PaperStop", "EqualAccuracy"]
MAIN_KEYS = ["size", "ratio", "strategy", "stop"]
OTHER_KEYS = ["suite", *MAIN_KEYS, "case", "radius", "target_gap"]
RESAMPLES = 4000
FAST, LEAN = "decoupled-fast", "decoupled-apgd"


class Interval(NamedTuple):
    """A ratio of medians and its 95 % bootstrap interval, over `n` instances."""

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
    """Each time over that of the FFT pair right after it, so that the machine's speed cancels."""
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
    summary[medians] = cells[medians].median().astype(float)
    summary[["peak_bytes", "peak_images"]] = cells[["peak_bytes", "peak_images"]].max()
    summary["fft_pairs"] = summary["median"] / summary["fft_pair"]
    return summary.reset_index()


def compare(above: pd.DataFrame, below: pd.DataFrame, column: str = "seconds") -> Interval | None:
    """The ratio of two cells' medians. Instances are resampled in pairs, by their seed."""
    columns = (cell.set_index("seed")[column] for cell in (above, below))
    pairs = pd.concat(columns, axis=1).dropna().to_numpy(float)
    if not len(pairs):
        return None
    draws = np.random.default_rng(0).integers(len(pairs), size=(RESAMPLES, len(pairs)))
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = np.quantile(np.divide(*np.median(pairs[draws], axis=1).T), [0.025, 0.975])
        return Interval(float(np.divide(*np.median(pairs, axis=0))), low, high, len(pairs))


def factors(
    run: pd.DataFrame, suite: str, slow: str, quick: str, ratio: float = RATIO
) -> pd.DataFrame:
    """By size: how many times longer `slow` takes, as iterations × cost, and both gaps.

    `in_pairs` is the drift-corrected factor.
    """
    rows = []
    for size, cells in solves(run, suite, ratio=ratio).groupby("size"):
        above, below = (cells[cells["strategy"] == strategy] for strategy in (slow, quick))
        if interval := compare(above, below):
            counts = compare(above, below, "iterations")
            iterations = counts.factor if counts else np.nan
            split = iterations, interval.factor / iterations
            seconds_and_gaps = (
                c[name].median() for name in ("seconds", "gap") for c in (above, below)
            )
            slow_pairs, quick_pairs = (
                drift_corrected(c)["seconds"].median() for c in (above, below)
            )
            rows.append((size, *interval, slow_pairs / quick_pairs, *split, *seconds_and_gaps))
    columns = ["size", *Interval._fields, "in_pairs", "iterations", "cost"]
    columns += ["slow_seconds", "quick_seconds", "slow_gap", "quick_gap"]
    return pd.DataFrame(rows, columns=columns).set_index("size")


def decoupling_factors(run: pd.DataFrame) -> pd.DataFrame:
    """Coupled over decoupled, for both stops and both implementations."""
    tables = [
        factors(run, suite, f"coupled-{ending}", f"decoupled-{ending}")
        .reset_index()
        .assign(stop=stop, implementation=implementation)
        for suite, stop in zip(MAIN_SUITES, ("step", "gap"), strict=True)
        for ending, implementation in (("pyxu", "Pyxu"), ("apgd", "NumPy"))
    ]
    table = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    table = table.rename(
        columns=lambda c: c.replace("slow", "coupled").replace("quick", "decoupled")
    )
    return table[["stop", "implementation", *table.columns[:-2]]]


def changed_instances(results: pd.DataFrame) -> pd.DataFrame:
    """The (commit, cell) pairs whose instances differ from those of the commit measured before."""
    known = results.dropna(subset="checksum").sort_values("date", kind="stable")
    before = known.groupby(["machine", "environment", *OTHER_KEYS, "seed"], dropna=False)[
        "checksum"
    ]
    changed = known[(before.shift() != known["checksum"]).fillna(False)]
    return changed[["machine", "commit", "suite", "size", "strategy"]].drop_duplicates()
