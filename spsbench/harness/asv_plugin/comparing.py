"""`asv compare`: ASV's table of two runs, with the verdicts of our one comparison.

ASV's own test takes the instances for repeats of one measurement, and so sees only huge changes.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd
from asv.console import log
from asv.util import UserError, human_value
from tabulate import tabulate

from ...results.asv_files import column_of
from ...results.comparison import Comparison, Verdict, compare
from ...results.reading import read_results, select_run
from ..suites import points, suite_of, suites
from .summaries import rows_of

WORSE, BETTER = "+!", "-*"  # ASV's marks: slower, newly unsolved; faster, newly solved
TITLES = {
    BETTER: "Benchmarks that have improved:",
    " ": "Benchmarks that have stayed the same:",
    WORSE: "Benchmarks that have got worse:",
    "x": "Benchmarks that are not comparable:",
}
DRIFT = (
    "The runs are compared instance by instance, but they did not take turns, so the machine's\n"
    "drift is not cancelled. `asv continuous` cancels it."
)


class Change(NamedTuple):
    """Of one benchmark at one point. A median is NaN in a run that lacks the cell."""

    benchmark: str
    place: int
    name: str
    unit: str
    before: float
    after: float
    ratio: Comparison

    def mark(self, factor: float, use_stats: bool) -> str:
        if math.isnan(self.before) or math.isnan(self.after):
            return " "
        if self.ratio.lost:
            return "!"
        if self.ratio.verdict == Verdict.RIVAL_UNSOLVED:
            return "*"
        if not (self.ratio.n or self.ratio.unsolved or self.before in (self.after, math.inf)):
            return "x"  # they have no instance in common
        if use_stats and self.ratio.verdict == Verdict.TIE:
            return " "
        if self.ratio.factor > factor:
            return "+"
        return "-" if self.ratio.factor < 1 / factor else " "


def print_stored(original: Any, conf: Any, *commits: str, **options: Any) -> None:
    """In place of ASV's `Compare.print_table`, which keeps the benchmarks that are not ours."""
    if options.get("resultset_1") is not None:  # from ASV's own `continuous`
        return original(conf, *commits, **options)
    results = read_results(conf.results_dir)
    if options["env_names"]:
        results = results[results["environment"].isin(options["env_names"])]
    with suppress(UserError):  # there are no others
        original(conf, *commits, **options)
    if results["job"].eq("build").all():
        return None
    runs = [select_run(results, options["machine"], commit) for commit in commits]
    found = [
        change
        for prefix, suite in suites().items()
        for change in changes(prefix, *(rows_of(suite, run) for run in runs))
    ]
    names = [f"[{run['commit'][0][:8]}] {run['environment'][0]}" for run in runs]
    print_changes(found, names, options)
    if any(change.ratio.n and not change.ratio.paired for change in found):
        print(f"\n{DRIFT}")
    return None


def only_others(unroll: Any, name: str, *values: Any) -> Iterator[Any]:
    """What ASV's own table is left with."""
    if not (suite_of(name) or name.startswith(("solves.", "costs.", "environment."))):
        yield from unroll(name, *values)


def changes(prefix: str, before: pd.DataFrame, after: pd.DataFrame) -> Iterator[Change]:
    """Of each cost and each error of a class, from the rows that it shows in two runs."""
    suite = suites()[prefix]
    runs = [_by_checksum(rows[rows["side"] != "anchor"]) for rows in (before, after)]
    old, new = (dict(list(rows.groupby("place"))) for rows in runs)
    took_turns = after["turn"].dropna().isin(before["turn"]).any()
    grid, nothing = points(suite), before.iloc[:0]
    for method in suite.compared:
        column = column_of(method)
        unit = getattr(
            getattr(suite, method), "unit", "seconds" if column == "seconds" else "bytes"
        )
        medians = pd.concat([suite.values(rows, column) for rows in runs], axis=1).sort_index()
        for place, old_value, new_value in medians.dropna(how="all").itertuples():
            own = new.get(place, nothing), old.get(place, nothing)
            name = f"{prefix}.{method}({', '.join(map(repr, grid[place]))})"
            ratio = compare(*own, column, by_round=took_turns)
            yield Change(f"{prefix}.{method}", place, name, unit, old_value, new_value, ratio)


def print_changes(found: list[Change], names: list[str], options: dict[str, Any]) -> set[str]:
    """Print them as ASV's `options` say, and return their marks."""
    factor = options["factor"]
    if options["sort"] == "ratio":
        found = sorted(found, key=lambda change: -change.ratio.factor if change.ratio.n else 0)
    elif options["sort"] == "name":
        found = sorted(found, key=lambda change: change.name)
    marks = [change.mark(factor, options["use_stats"]) for change in found]
    lines = [
        _line(change, mark, factor)
        for change, mark in zip(found, marks, strict=True)
        if mark in WORSE + BETTER or not options["only_changed"]
    ]
    headers = ["Change", f"Before {names[0]}", f"After {names[1]}", "Ratio"]
    headers += ["Benchmark (Parameter)", "95 % interval"]
    log.flush()
    for kinds, title in (
        TITLES if options["split"] else {"".join(TITLES): "All benchmarks:"}
    ).items():
        if own := [line for line in lines if line[0] in kinds]:
            table = tabulate(own, headers, tablefmt="github", disable_numparse=True)
            print(table if options["only_changed"] else f"\n{title}\n\n{table}")
    return set(marks)


def _by_checksum(rows: pd.DataFrame) -> pd.DataFrame:
    """An instance's digest depends on the release that stored it, and its checksum does not."""
    return rows.assign(instance=rows["checksum"].astype("string").fillna(""))


def _line(change: Change, mark: str, factor: float) -> list[str]:
    """As in ASV, "~" marks a ratio that is past the factor but is not significant."""
    medians = [None if value == math.inf else value for value in (change.before, change.after)]
    found, ratio, interval = change.ratio, "n/a", ""
    if 0 < found.factor < math.inf:
        is_doubtful = mark == " " and not 1 / factor <= found.factor <= factor
        ratio = f"{'~' if is_doubtful else ''}{found.factor:.2f}"
    if found.low > 0:
        interval = f"{found.low:.2f}–{found.high:.2f}"
    return [mark, *(human_value(v, change.unit) for v in medians), ratio, change.name, interval]
