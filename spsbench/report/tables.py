"""Tables as a reader sees them, in the page and in the terminal: every cell is text."""

from collections.abc import Callable

import pandas as pd

from . import findings, goals, published
from .statistics import (
    IMPLEMENTATION_NAMES,
    IMPLEMENTATIONS,
    LEAN_COUPLED,
    MAIN_KEYS,
    MAIN_SUITES,
    OTHER_KEYS,
    attempted,
    decoupling_factors,
    factors,
    real_factors,
    solves,
    summarise,
)

STOPS = {"step": "the paper's stop", "gap": "a gap of 1e-6"}


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 0.9995 else (1e3, "ms")
    return (
        f"{seconds * scale:#.3g}".rstrip(".") + f" {unit}" if seconds < 999 else f"{seconds:.0f} s"
    )


def times(factor: float) -> str:
    return (f"{factor:.0f}" if factor >= 99.5 else f"{factor:#.3g}") + "×"


def claim_table(run: pd.DataFrame) -> pd.DataFrame:
    table = ratio_table(run, "PaperStop", *IMPLEMENTATIONS["published"])
    theirs = findings.claim(run)["published"]
    return table.assign(published=[f"{f:.1f}×" if f > 0 else "" for f in theirs])


def ratio_table(run: pd.DataFrame, suite: str, slow: str, quick: str) -> pd.DataFrame:
    """By size: both median times beside their gaps, and the first over the second."""
    rows = (
        (
            f"{row.Index}²",
            _time_and_gap(row.slow_seconds, row.slow_gap),
            _time_and_gap(row.quick_seconds, row.quick_gap),
            _factor(row),
            times(row.of_medians),
            row.n,
        )
        for row in factors(run, suite, slow, quick).itertuples()
    )
    return pd.DataFrame(rows, columns=["size", slow, quick, "factor (95 %)", "of medians", "n"])


def split_table(run: pd.DataFrame, stop: str) -> pd.DataFrame:
    rows = (
        (
            IMPLEMENTATION_NAMES[row.implementation],
            f"{row.size}²",
            _factor(row),
            *map(
                "{:.2f}".format, (row.iterations, row.transforms_an_iteration, row.time_a_transform)
            ),
            times(row.of_medians),
            f"{row.coupled_gap:.0e} and {row.decoupled_gap:.0e}",
        )
        for row in decoupling_factors(run).itertuples()
        if row.stop == stop
    )
    split = ["= iterations", "× transforms an iteration", "× time a transform"]
    columns = ["pair", "size", "factor (95 %)", *split, "of medians", "gaps"]
    return pd.DataFrame(rows, columns=columns)


def race_table(run: pd.DataFrame, stop: str) -> pd.DataFrame:
    """Strategies by size at the paper's ratio: the median time, beside the median gap."""
    return _by_size(run, stop, _median_time)


def pairs_table(run: pd.DataFrame) -> pd.DataFrame:
    table = _by_size(run, "gap", lambda row: f"{row['fft_pairs']:,.{int(row['fft_pairs'] < 100)}f}")
    alone = solves(run, "FFTPair").groupby("size")["seconds"].median()
    if len(table) and len(alone):
        units = {f"{size}²": duration(seconds) for size, seconds in alone.items()}
        table.loc[len(table)] = {"strategy": "one FFT pair, timed alone"} | units
    return table.fillna("")


def memory_table(run: pd.DataFrame) -> pd.DataFrame:
    rows = (
        (row.strategy, f"{row.size}²", f"{row.peak_images:.1f}", f"{row.peak_bytes / 2**20:.0f}")
        for row in solves(run, "Memory").sort_values(["size", "peak_images"]).itertuples()
    )
    return pd.DataFrame(rows, columns=["strategy", "size", "solve (images)", "process (MiB)"])


def cases_table(run: pd.DataFrame, suite: str) -> pd.DataFrame:
    """Cases by strategy: the median time, beside the median gap."""
    cells = summarise(run[run["suite"] == suite], ["size", "case", "strategy"])
    cells = cells[
        cells.groupby(["size", "case"])["status"].transform(lambda s: any(s != "skipped"))
    ]
    if cells.empty:
        return pd.DataFrame()
    cells = cells.assign(text=[_or_status(row, _median_time) for _, row in cells.iterrows()])
    table = cells.pivot(index=["size", "case"], columns="strategy", values="text").reset_index()
    return table.assign(size=table["size"].map("{}²".format))


def real_table(run: pd.DataFrame) -> pd.DataFrame:
    """The coupled time, and how many times faster each decoupled strategy reached the same gap."""
    rows: dict[tuple[str, int], dict[str, str]] = {}
    for row in real_factors(run).itertuples():
        start = {"case": row.case, "size": f"{row.size}²"}
        start[LEAN_COUPLED] = _time_and_gap(row.slow_seconds, row.slow_gap)
        rows.setdefault((row.case, row.size), start)[f"÷ {row.strategy}"] = _factor(row)
    return pd.DataFrame(rows.values()).fillna("")


def peers_table(run: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (case, strategy), own in solves(run, "Peers").groupby(["case", "strategy"]):
        given = own["seconds"] - own["matrix_seconds"]
        parts = own["seconds"], given, given - own["problem_seconds"]
        medians = (duration(part.median()) for part in parts)
        rows.append((case, strategy, *medians, f"{own['gap'].median():.0e}"))
    times = ["in all", "without building the matrix", "and without Problem(…)"]
    return pd.DataFrame(rows, columns=["A", "solver", *times, "gap"])


def reach_table(run: pd.DataFrame) -> pd.DataFrame:
    """What `decoupled-fast` reaches, to a gap of 1e-6."""
    rows = ((row.goal, f"{row.measured:.3g}") for row in goals.goals(run).itertuples())
    return pd.DataFrame(rows, columns=["to a gap of 1e-6", "measured"])


def absent_table(run: pd.DataFrame, status: str) -> pd.DataFrame:
    """The cells with this status, gathered by strategy."""
    cells = attempted(run).query("status == @status").drop_duplicates(OTHER_KEYS[:-1])
    where = [
        f"{row.size}²"
        + (f" {row.case}" if row.case else f" at ratio {row.ratio:g}" * (row.ratio > 0))
        for row in cells.itertuples()
    ]
    gathered = cells.assign(cells=where).groupby(["suite", "strategy"])["cells"]
    return gathered.agg(lambda names: ", ".join(dict.fromkeys(names))).reset_index()


def _by_size(run: pd.DataFrame, stop: str, text: Callable[[pd.Series], str]) -> pd.DataFrame:
    main = attempted(run[run["suite"].isin(MAIN_SUITES)])
    cells = summarise(main[(main["stop"] == stop) & (main["ratio"] == published.RATIO)], MAIN_KEYS)
    if cells.empty:
        return pd.DataFrame()
    cells = cells.assign(text=[_or_status(row, text) for _, row in cells.iterrows()])
    table = cells.pivot(index="strategy", columns="size", values="text").fillna("skipped")
    order = cells[cells["size"] == cells["size"].min()].sort_values("median", ascending=False)
    order = list(dict.fromkeys([*order["strategy"], *table.index]))
    return table.loc[order].rename(columns="{}²".format).rename_axis(columns=None).reset_index()


def _or_status(cell: pd.Series, text: Callable[[pd.Series], str]) -> str:
    return text(cell) if cell["status"] == "ok" else cell["status"]


def _median_time(cell: pd.Series) -> str:
    return _time_and_gap(cell["median"], cell["gap"])


def _time_and_gap(seconds: float, gap: float) -> str:
    return f"{duration(seconds)}, gap {gap:.0e}"


def _factor(row: pd.Series) -> str:
    interval = f" ({times(row.low)[:-1]}–{times(row.high)[:-1]})" if row.low > 0 else ""
    return times(row.factor) + interval + ("" if row.paired else ", unpaired")
