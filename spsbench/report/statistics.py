"""Tables from the tidy DataFrame of one run. Nothing here draws."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..cases.published import RATIO
from ..model.problem import DEFAULT_ALPHA2
from ..results.comparison import independent_ratios, paired_ratio, pairs
from ..solvers.registry import DEFAULT_STRATEGY, is_outside

MAIN_SUITES = ["PaperStop", "EqualAccuracy"]
MAIN_KEYS = ["size", "ratio", "strategy", "stop"]
OTHER_KEYS = ["suite", *MAIN_KEYS, "case", "radius", "alpha2", "target_gap"]
RESAMPLES = 4000
FAST = DEFAULT_STRATEGY
LEAN, LEAN_COUPLED, PRECONDITIONED = "decoupled-apgd", "coupled-apgd", "coupled-preconditioned"
# Coupled and decoupled. The first three pairs take the same iterates.
IMPLEMENTATIONS = {
    "published": ("coupled-paper", "decoupled-pyxu"),
    "Pyxu": ("coupled-pyxu", "decoupled-pyxu"),
    "NumPy": (LEAN_COUPLED, LEAN),
    "preconditioned": (PRECONDITIONED, LEAN),
}
IMPLEMENTATION_NAMES = {"published": "as published", "Pyxu": "tuned Pyxu", "NumPy": "plain NumPy"}
IMPLEMENTATION_NAMES["preconditioned"] = "plain NumPy, preconditioned"
RACED = ["fourier", "fourier[ratio=0.05]", "off-grid", "dense", "super-resolution"]
SETTLED = 1.25  # a factor is quoted only if its interval lies within this of it
# Columns that tables gained. They are written last, so that no other changes its place.
LATER_COLUMNS = ["started", "sparse_error", "paired", "of_medians"]
LATER_COLUMNS += ["transforms_an_iteration", "time_a_transform"]
LATER_COLUMNS += ["problem_seconds", "matrix_seconds", "unsolved", "settled", "alpha2"]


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


def tries(run: pd.DataFrame, suite: str, **wanted: object) -> pd.DataFrame:
    """As `solves`, with those that met a limit: dropping them would flatter the slower method."""
    return solves(with_unsolved(run[run["suite"] == suite]), suite, **wanted)


def with_unsolved(rows: pd.DataFrame) -> pd.DataFrame:
    """Those that met a limit count as "ok", and are marked in the column `unsolved`."""
    unsolved = rows["status"] == "unsolved"
    return rows.assign(unsolved=unsolved, status=rows["status"].mask(unsolved, "ok"))


def quartiles(rows: pd.DataFrame, column: str = "seconds") -> list[float]:
    """The median, q1 and q3 of a cost. What stayed unsolved took for ever."""
    rows = rows[rows["status"].isin(["ok", "unsolved"])]
    found = rows[column].astype(float).where(rows["status"] == "ok", 1e300)
    found = found.quantile([0.5, 0.25, 0.75])
    return list(found.mask(found > 1e200, np.inf))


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
            **dict.fromkeys(["median", "q1", "q3"], np.nan),
            "status": cells["status"].agg(lambda own: max(own, key=lambda word: word != "ok")),
            "worst_gap": cells["gap"].max(),
            "unsolved": cells["status"].agg(lambda own: (own == "unsolved").sum()),
        }
    )
    summary[["median", "q1", "q3"]] = np.reshape([quartiles(own) for _, own in cells], (-1, 3))
    medians = ["gap", "iterations", "transforms", "jaccard", "smooth_error", "grain", "fft_pair"]
    medians.append("sparse_error")
    summary[medians] = cells[medians].median().astype(float)
    summary[["peak_bytes", "peak_images"]] = cells[["peak_bytes", "peak_images"]].max()
    summary["fft_pairs"] = summary["median"] / summary["fft_pair"]
    return summary.reset_index()


def compare(above: pd.DataFrame, below: pd.DataFrame, column: str = "seconds") -> Interval | None:
    """The ratio of two cells' medians. Instances are resampled in pairs, by their seed."""
    columns = (cell.groupby("seed")[column].median() for cell in (above, below))
    both = pd.concat(columns, axis=1).dropna().to_numpy(float)
    if not len(both):
        return None
    draws = np.random.default_rng(0).integers(len(both), size=(RESAMPLES, len(both)))
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = np.quantile(np.divide(*np.median(both[draws], axis=1).T), [0.025, 0.975])
        return Interval(float(np.divide(*np.median(both, axis=0))), low, high, len(both))


def interval(above: pd.DataFrame, below: pd.DataFrame, column: str = "seconds") -> Interval | None:
    """One cell over another: from the solves that shared a turn, or else from their medians."""
    if not (paired := _pairs(above, below, column)):
        return compare(above, below, column)
    ratios = independent_ratios(paired, column)
    return Interval(*paired_ratio(ratios)) if ratios else None


def _pairs(above: pd.DataFrame, below: pd.DataFrame, column: str) -> list[tuple[Any, Any]]:
    names = {"turn", "seed", "instance", "round", "side", "queued", column} & set(above)
    columns = ({name: cell[name].tolist() for name in names} for cell in (above, below))
    rows = (
        [dict(zip(own, row, strict=True)) for row in zip(*own.values(), strict=True)]
        for own in columns
    )
    return pairs(*rows)


def factor(above: pd.DataFrame, below: pd.DataFrame) -> dict[str, float] | None:
    """How many times longer one cell takes than another, what that is made of, and both gaps.

    It comes from the ratios of the solves that shared a turn. Cells that have none are unpaired,
    and get the ratio of their medians, whose interval knows nothing of the machine's drift.
    An unsolved instance enters with the time that it was given, and leaves the factor unsettled.
    """
    unsolved = sum(np.sum(cell.get("unsolved", 0)) for cell in (above, below))
    above, below = (cell.dropna(subset="seconds") for cell in (above, below))
    if turns := [one["turn"] for one, _ in _pairs(above, below, "seconds")]:
        above, below = (cell[cell["turn"].isin(turns)] for cell in (above, below))
    if not (time := interval(above, below)):
        return None
    iterations, transforms = (
        found.factor if (found := interval(above, below, name)) else np.nan
        for name in ("iterations", "transforms")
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
        "paired": bool(turns),
        "of_medians": slow / quick,
        "transforms_an_iteration": transforms / iterations,
        "time_a_transform": time.factor / transforms if transforms else np.nan,
        "unsolved": unsolved,
        "settled": is_settled(time.factor, time.low, time.high) and not unsolved,
    }


def is_settled(factor: float, low: float, high: float) -> bool:
    return bool((2 - SETTLED) * factor <= low and high <= SETTLED * factor)


def factors(
    run: pd.DataFrame, suite: str, slow: str, quick: str, ratio: float = RATIO, case: str = ""
) -> pd.DataFrame:
    """By size: the `factor` of one strategy over another, at a ratio or in a case."""
    chosen = tries(run, suite, case=case) if case else tries(run, suite, ratio=ratio)
    rows = [
        {"size": size, **found}
        for size, cells in chosen.groupby("size")
        if (found := factor(*(cells[cells["strategy"] == name] for name in (slow, quick))))
    ]
    columns = ["size", *Interval._fields, "in_pairs", "iterations", "cost"]
    columns += ["slow_seconds", "quick_seconds", "slow_gap", "quick_gap", *LATER_COLUMNS[2:6]]
    columns += ["unsolved", "settled"]
    return pd.DataFrame(rows, columns=columns).set_index("size")


def over_the_better_coupled(cells: pd.DataFrame, strategy: str) -> dict[str, Any] | None:
    """The `factor` of the better plain `coupled` method over a decoupled one, in one race.

    None without `PRECONDITIONED`: the other coupled method differs in more than decoupling.
    """
    own = dict(list(cells.groupby("strategy")))
    if not {LEAN_COUPLED, PRECONDITIONED, strategy} <= set(own):
        return None
    coupled = min(
        (LEAN_COUPLED, PRECONDITIONED),
        key=lambda name: (own[name]["unsolved"].mean(), own[name]["seconds"].median()),
    )
    found = factor(own[coupled], own[strategy])
    return found and {"coupled": coupled, "strategy": strategy, **found}


def real_factors(run: pd.DataFrame) -> pd.DataFrame:
    """By case and size, where M has no closed form."""
    rows = [
        {"case": case, "size": size, **found}
        for (case, size), cells in tries(run, "RealMeasurements").groupby(["case", "size"])
        for name in (LEAN, FAST)
        if (found := over_the_better_coupled(cells, name))
    ]
    return pd.DataFrame(rows or None, columns=None if rows else ["case", "strategy"])


def outside_leads(run: pd.DataFrame) -> pd.DataFrame:
    """The `factor` of the best outside solver over ours, in each race on the cases in `RACED`."""
    rows, suites = [], ["EqualAccuracy", "RealMeasurements", "Operators", "Peers"]
    raced = run[
        run["suite"].isin(suites) & run["problem"].isin(RACED) & (run["status"] != "skipped")
    ]
    for (case, size, _), race in raced.groupby(["problem", "size", "suite"]):
        cells = {
            name: own for name, own in race.groupby("strategy") if (own["status"] == "ok").all()
        }
        found = [
            {"case": case, "size": size, "strategy": name, **lead}
            for name in filter(is_outside, cells)
            if FAST in cells and (lead := factor(cells[name], cells[FAST]))
        ]
        rows += sorted(found, key=lambda row: row["factor"])[:1]
    table = pd.DataFrame(rows or None, columns=None if rows else ["case", "size"])
    return table.drop_duplicates(["case", "size"]).sort_values(["case", "size"])


def gains(run: pd.DataFrame) -> pd.DataFrame:
    """What decoupling itself gains, by ratio and α2."""
    keys = ["size", "ratio", "alpha2"]
    return pd.DataFrame(
        dict(zip(keys, key, strict=True)) | found
        for key, cells in tries(run, "Smoothness").groupby(keys)
        if (found := over_the_better_coupled(cells, LEAN))
    )


def decoupling_factors(run: pd.DataFrame, ratio: float = RATIO) -> pd.DataFrame:
    """Coupled over decoupled, for both stops and all implementations."""
    return _side_by_side(run, {"PaperStop": "step", "EqualAccuracy": "gap"}, ratio)


def all_factors(run: pd.DataFrame) -> pd.DataFrame:
    """As `decoupling_factors`, for every ratio and α2. The paper's come first."""
    ratios = sorted(run.loc[run["suite"].isin(MAIN_SUITES), "ratio"].unique())
    tables = [
        decoupling_factors(run, ratio).assign(ratio=ratio, alpha2=DEFAULT_ALPHA2)
        for ratio in dict.fromkeys([RATIO, *ratios])
    ]
    tables += [
        _side_by_side(cells, {"Smoothness": "gap"}, ratio).assign(ratio=ratio, alpha2=alpha2)
        for (ratio, alpha2), cells in run[run["suite"] == "Smoothness"].groupby(["ratio", "alpha2"])
    ]
    return joined(tables).drop_duplicates(["stop", "implementation", "size", "ratio", "alpha2"])


def _side_by_side(run: pd.DataFrame, stops: dict[str, str], ratio: float) -> pd.DataFrame:
    table = joined(
        [
            factors(run, suite, *pair, ratio).reset_index().assign(stop=stop, implementation=name)
            for suite, stop in stops.items()
            for name, pair in IMPLEMENTATIONS.items()
        ]
    )
    table = table.rename(
        columns=lambda c: c.replace("slow", "coupled").replace("quick", "decoupled")
    )
    return table[["stop", "implementation", *table.columns[:-2]]]


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """An empty table has no say in the types of the columns."""
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def changed_instances(results: pd.DataFrame) -> pd.DataFrame:
    """The (commit, cell) pairs whose instances differ from those of the commit measured before."""
    known = results[(results["status"] == "ok") & (results["side"] != "anchor")].dropna(
        subset="checksum"
    )
    known = known.sort_values("order", kind="stable")
    before = known.groupby(
        ["machine", "environment", "version", *OTHER_KEYS, "seed"], dropna=False
    )["checksum"]
    changed = known[(before.shift() != known["checksum"]).fillna(False)]
    return changed[["machine", "commit", "suite", "size", "strategy"]].drop_duplicates()
