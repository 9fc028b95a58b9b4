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

from ..results.asv_files import column_of
from ..results.comparison import Comparison, Verdict, compare
from ..results.reading import read_results, select_run
from ..suites import points, rows_of, suites
from .summaries import OUR_MODULES

WORSE, BETTER = "+!", "-*"  # ASV's marks: slower, newly unsolved; faster, newly solved
TITLES = {
    BETTER: "Benchmarks that have improved:",
    " ": "Benchmarks that have stayed the same:",
    WORSE: "Benchmarks that have got worse:",
    "x": "Benchmarks that are not comparable:",
}
DRIFT = (
    "\nThe runs are compared instance by instance, but they did not take turns, so the machine's\n"
    "drift is not cancelled. `asv continuous` cancels it."
)
_UNKNOWN = Comparison(math.nan, math.nan, math.nan, 0)


class Change(NamedTuple):
    """Of one benchmark at one point. A median is NaN in a run that lacks the cell."""

    benchmark: str
    place: int
    name: str
    unit: str
    medians: list[float]
    ratio: Comparison

    def mark(self, factor: float, use_stats: bool) -> str:
        (before, after), ratio = self.medians, self.ratio
        if math.isnan(before + after):
            return " "
        if ratio.lost:
            return "!"
        if ratio.verdict == Verdict.RIVAL_UNSOLVED:
            return "*"
        if not (ratio.n or ratio.unsolved or before in (after, math.inf)):
            return "x"  # they have no instance in common
        if use_stats and ratio.verdict == Verdict.TIE:
            return " "
        if ratio.factor > factor:
            return "+"
        return "-" if ratio.factor < 1 / factor else " "

    def line(self, mark: str) -> list[str]:
        factor, low, high = self.ratio[:3]
        medians = [human_value(None if m == math.inf else m, self.unit) for m in self.medians]
        ratio = f"{factor:.2f}" if 0 < factor < math.inf else "n/a"
        return [mark, *medians, ratio, self.name, f"{low:.2f}–{high:.2f}" if low > 0 else ""]


def print_stored(original: Any, conf: Any, *commits: str, **options: Any) -> Any:
    """In place of ASV's `Compare.print_table`, which keeps the benchmarks that are not ours."""
    if "resultset_1" in options:  # from ASV's own `continuous`
        return original(conf, *commits, **options)
    results = read_results(conf.results_dir)
    if options["env_names"]:
        results = results[results["environment"].isin(options["env_names"])]
    with suppress(UserError):  # there are no others
        original(conf, *commits, **options)
    if results["job"].ne("build").any():
        runs = [select_run(results, options["machine"], commit) for commit in commits]
        found = list(changes(runs, rows_of))
        print_changes(found, runs, options)
        if any(change.ratio.n and not change.ratio.paired for change in found):
            print(DRIFT)


def only_others(unroll: Any, name: str, *values: Any) -> Any:
    """What ASV's own table is left with."""
    return [] if name.startswith((*OUR_MODULES, "environment.")) else unroll(name, *values)


def changes(runs: list[pd.DataFrame], shown_by: Any) -> Iterator[Change]:
    """Of each cost and error, from the first run to the second. `shown_by` finds a class's rows."""
    took_turns = runs[0]["turn"].dropna().isin(runs[1]["turn"]).any()
    for prefix, suite in suites().items():
        both = [shown_by(suite, run[run["side"] != "anchor"]) for run in runs]
        old, new = (dict(list(rows.groupby("place"))) for rows in both)
        for method in suite.compared:
            column, benchmark = column_of(method), f"{prefix}.{method}"
            medians = pd.concat([suite.values(rows, column) for rows in both], axis=1)
            for place, *values in medians.sort_index().dropna(how="all").itertuples():
                ratio = _UNKNOWN
                if place in old and place in new:
                    ratio = compare(new[place], old[place], column, by_round=took_turns)
                name = f"{benchmark}({', '.join(map(repr, points(suite)[int(place)]))})"
                yield Change(benchmark, place, name, getattr(suite, method).unit, values, ratio)


def print_changes(found: list[Change], runs: list[pd.DataFrame], options: Any) -> set[str]:
    """Print them as ASV's `options` say, and return their marks."""
    if options["sort"] == "ratio":
        found.sort(key=lambda change: -change.ratio.factor if change.ratio.n else 0)
    elif options["sort"] == "name":
        found.sort(key=lambda change: change.name)
    lines = [change.line(change.mark(options["factor"], options["use_stats"])) for change in found]
    if options["only_changed"]:
        lines = [line for line in lines if line[0] in WORSE + BETTER]
    before, after = (f"[{run['commit'][0][:8]}] {run['environment'][0]}" for run in runs)
    headers = [
        "Change",
        f"Before {before}",
        f"After {after}",
        "Ratio",
        "Benchmark (Parameter)",
        "95 % interval",
    ]
    titles = TITLES if options["split"] else {"+!-* x": "All benchmarks:"}
    log.flush()
    for marks, title in titles.items():
        if own := [line for line in lines if line[0] in marks]:
            table = tabulate(own, headers, "github", disable_numparse=True)
            print(table if options["only_changed"] else f"\n{title}\n\n{table}")
    return {line[0] for line in lines}
