"""Tables as a reader sees them, in the page and in the terminal: every cell is text."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from ..cases import published
from ..results.ranking import overall, tied
from ..results.table import sides
from ..solvers.registry import is_outside
from . import findings
from .statistics import (
    FAST,
    IMPLEMENTATION_NAMES,
    IMPLEMENTATIONS,
    MAIN_KEYS,
    MAIN_SUITES,
    OTHER_KEYS,
    all_factors,
    attempted,
    decoupling_factors,
    factors,
    is_settled,
    outside_leads,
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


def as_text(table: pd.DataFrame) -> str:
    """For the terminal, aligned to the left."""
    rows = [list(table.columns), *table.astype(str).to_numpy()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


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


def ratios_table(run: pd.DataFrame) -> pd.DataFrame:
    """Each pair by sampling ratio, at the paper's stop."""
    table = all_factors(run).query("stop == 'step'")
    table = table[table.groupby(["implementation", "size"])["ratio"].transform("nunique") > 1]
    rows = (
        (
            IMPLEMENTATION_NAMES[row.implementation],
            f"{row.size}²",
            f"{row.ratio:g}",
            _time_and_gap(row.coupled_seconds, row.coupled_gap),
            _time_and_gap(row.decoupled_seconds, row.decoupled_gap),
            _factor(row),
        )
        for name in IMPLEMENTATIONS
        for row in table[table["implementation"] == name]
        .sort_values(["size", "ratio"])
        .itertuples()
    )
    columns = ["pair", "size", "ratio", "coupled", "decoupled", "factor (95 %)"]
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


def ranking_table(ranked: pd.DataFrame) -> pd.DataFrame:
    rows = (
        (
            row.strategy,
            f"{row.solved}/{row.n}" if row.n else "declines",
            _time_and_gap(row.median, row.gap) if row.status == "ok" else "unsolved" * (row.n > 0),
            f"{row.iterations:,.0f}" if row.status == "ok" and row.iterations >= 0 else "",
            _relative(row),
            row.reason,
        )
        for row in ranked.itertuples()
    )
    unit = f"÷ {next(iter(ranked['against']), '') or 'winner'} (95 %)"
    table = pd.DataFrame(
        rows, columns=["strategy", "solved", "median", "iterations", unit, "why not"]
    )
    return table if table["why not"].any() else table.drop(columns="why not")


def races_of(ranked: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The title and the rows of each race of a ranking."""
    for _, own in ranked.groupby("race"):
        first = own.iloc[0]
        where = f", on {first.machine}" if ranked["machine"].nunique() > 1 else ""
        yield f"{first.problem}, size {first['size']}{where}", own


def overall_table(ranked: pd.DataFrame) -> pd.DataFrame:
    rows = (
        (
            r.strategy,
            f"{r.share_solved:.0%}",
            r.declined,
            r.wins,
            r.ties,
            duration(r.shifted_geometric_mean),
        )
        for r in overall(ranked).itertuples()
    )
    columns = [
        "strategy",
        "share solved",
        "cases declined",
        "won",
        "tied",
        "shifted geometric mean",
    ]
    return pd.DataFrame(rows, columns=columns)


def winners_table(ranked: pd.DataFrame) -> pd.DataFrame:
    """A row for each case: what the default strategy costs, and how its best rivals compare."""
    rows = []
    for _, race in ranked.assign(tie=tied(ranked)).groupby("race"):
        first, solved = race.iloc[0], race[race["status"] == "ok"]
        ours = next(solved[solved["strategy"] == FAST].itertuples(), None)
        winner = (
            "tie: " + ", ".join(race.loc[race["tie"], "strategy"]) if first.tie else first.strategy
        )
        cost = (
            f"{_time_and_gap(ours.median, ours.gap)}, {ours.fft_pairs:,.0f} pairs"
            if ours
            else "unsolved"
        )
        outside = race["strategy"].map(is_outside)
        rivals = (
            _best(race[mask], ours) for mask in (outside, ~outside & (race["strategy"] != FAST))
        )
        shape = next(iter(solved["sides"]), first.sides)
        rows.append((first.case, shape, winner if len(solved) else "none", cost, *rivals))
    rivals_names = [f"the best {kind}, ÷ ours" for kind in ("outside solver", "other of ours")]
    return pd.DataFrame(rows, columns=["case", "size", "winner", FAST, *rivals_names])


def _best(rivals: pd.DataFrame, ours: Any) -> str:
    if rivals.empty or (rivals["status"] == "skipped").all():
        return "all decline" if len(rivals) else "none ran"
    if (best := rivals.iloc[0]).status != "ok":
        return "none in time"
    if not ours or ours.relative == 1:
        return f"{best.strategy}, {_relative(best)}" if ours else best.strategy
    return f"{best.strategy}, {times(best.relative / ours.relative)}"


def outside_table(run: pd.DataFrame) -> pd.DataFrame:
    rows = (
        (
            row.case,
            _sides(run, row.case, row.size),
            _time_and_gap(row.quick_seconds, row.quick_gap),
            row.strategy,
            _time_and_gap(row.slow_seconds, row.slow_gap),
            _factor(row),
        )
        for row in outside_leads(run).itertuples()
    )
    return pd.DataFrame(
        rows, columns=["case", "size", FAST, "the best outside solver", "its time", "÷ ours (95 %)"]
    )


def mixed_table(run: pd.DataFrame) -> pd.DataFrame:
    """Ours gets more draws than its rivals, and so also has a row for just theirs."""
    rows, cells = [], dict(list(run[run["suite"] == "Mixed"].groupby("strategy")))
    shared = {seed for name, own in cells.items() if name != FAST for seed in own["seed"].dropna()}
    if FAST in cells and 0 < len(shared) < len(cells[FAST]):
        cells[f"{FAST}, on the others' draws"] = cells[FAST][cells[FAST]["seed"].isin(shared)]
    for name, own in cells.items():
        counts = own["status"].value_counts()
        solved = own.loc[own["status"] == "ok", "seconds"]
        typical = duration(solved.median()) if len(solved) else ""
        rows.append((name, len(own), len(solved), counts.get("skipped", 0), typical))
    table = pd.DataFrame(
        rows, columns=["strategy", "draws", "solved in 5 s", "declined", "median of the solved"]
    )
    return table.iloc[(-table["solved in 5 s"] / table["draws"]).argsort(kind="stable")]


def larger_table(run: pd.DataFrame) -> pd.DataFrame:
    """The default strategy wherever else it ran."""
    rows = run[(run["strategy"] == FAST) & (run["status"] == "ok") & (run["side"] == "")]
    rows = rows[~rows["suite"].isin([*MAIN_SUITES, "Convergence", "Race", "Mixed"])].dropna(
        subset="gap"
    )
    names = rows["case"].where(rows["suite"] == "Threads", rows["problem"])
    rows = rows.assign(case=names, problem=names)
    cells = (
        (
            row["case"],
            _sides(rows, row["case"], row["size"]),
            _median_time(row),
            f"{row['fft_pairs']:,.0f}",
        )
        for _, row in summarise(rows, ["case", "size"]).iterrows()
    )
    return pd.DataFrame(cells, columns=["case", "size", "median", "FFT pairs"])


def real_table(run: pd.DataFrame) -> pd.DataFrame:
    """The coupled time, and how many times faster each decoupled strategy reached the same gap."""
    rows: dict[tuple[str, int], dict[str, str]] = {}
    for row in real_factors(run).itertuples():
        start = {"case": row.case, "size": f"{row.size}²"}
        start["the better coupled method"] = row.coupled
        start["its time"] = _time_and_gap(row.slow_seconds, row.slow_gap)
        rows.setdefault((row.case, row.size), start)[f"÷ {row.strategy}"] = _factor(row)
    return pd.DataFrame(rows.values()).fillna("")


peers_table = outside_table  # its released name


def absent_table(run: pd.DataFrame, status: str) -> pd.DataFrame:
    """The cells with this status, gathered by strategy and reason."""
    cells = attempted(run).query("status == @status").drop_duplicates([*OTHER_KEYS[:-1], "problem"])
    parts = cells["reason"].str.partition(", at a gap of ") if len(cells) else {0: [], 2: []}
    shapes = {key: sides(own) for key, own in run.groupby(["problem", "size"])}
    where = [
        f"{shapes[row.problem, row.size]} {row.problem}" + (f" (gap {gap})" if gap else "")
        for row, gap in zip(cells.itertuples(), parts[2], strict=True)
    ]
    gathered = cells.assign(cells=where, reason=parts[0]).groupby(["suite", "strategy", "reason"])
    table = gathered["cells"].agg(lambda names: "; ".join(dict.fromkeys(names))).reset_index()
    return table[["suite", "strategy", "reason", "cells"]]


def _sides(run: pd.DataFrame, problem: str, size: int) -> str:
    return sides(run[(run["problem"] == problem) & (run["size"] == size)])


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
    interval += f", {row.unsolved} unsolved" * bool(row.unsolved) + ", unpaired" * (not row.paired)
    return (times(row.factor) if row.settled else "not settled") + interval


def _relative(row: Any) -> str:
    if row.status != "ok" or row.relative == 1:
        return "" if row.status != "ok" else "1×" if row.against else "winner"
    if not row.relative > 0:
        return ""
    interval = f" ({times(row.low)[:-1]}–{times(row.high)[:-1]})" if row.low > 0 else ""
    settled = is_settled(row.relative, row.low, row.high)
    is_a_tie = row.low <= 1 <= row.high <= 2 and not row.against
    return ("tie" if is_a_tie else times(row.relative) if settled else "not settled") + interval
