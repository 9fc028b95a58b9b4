"""ASV's table of two commits, with our verdicts on our classes and ASV's on the ordinary ones.

ASV's own test takes the instances for repeats of one measurement, and so sees only huge changes.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import filterfalse
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from asv.benchmarks import Benchmarks
from asv.commands.compare import _is_result_better, unroll_result
from asv.console import log
from asv.results import iter_results_for_machine_and_hash
from asv.util import human_value
from tabulate import tabulate

from ...errors import InputError
from ..results import kinds
from ..results.asv_files import column_of
from ..results.changes import change, over_rounds
from ..results.comparison import Comparison, Verdict, by_instance, compare
from ..results.history import history_table
from ..results.reading import select_run, stored_in
from ..suites import benchmark_name, is_ours, placed_in, points, suites

WORSE, BETTER = "+!", "-*"  # ASV's marks: slower, newly unsolved; faster, newly solved
MARKS = {Verdict.SLOWER: "+", Verdict.FASTER: "-", Verdict.TIE: " "}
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
UNKNOWN = Comparison(math.nan, math.nan, math.nan, 0)


class Change(NamedTuple):
    """A line of the table. A value is NaN where it was not measured, and infinite if it failed."""

    mark: str
    name: str
    unit: str
    before: float
    after: float
    ratio: Comparison = UNKNOWN

    def cells(self) -> list[str]:
        factor, low, high = self.ratio[:3]
        values = (None if value == math.inf else value for value in (self.before, self.after))
        return [
            self.mark,
            *(human_value(value, self.unit) for value in values),
            f"{factor:.2f}" if 0 < factor < math.inf else "n/a",
            self.name,
            f"{low:.2f}–{high:.2f}" if low > 0 else "",
        ]


def print_stored(_: Any, conf: Any, *commits: str, **options: Any) -> None:
    """In place of ASV's `Compare.print_table`."""
    results = stored_in(Path(conf.results_dir))
    solves = kinds.benchmarks(results[results["machine"] == options["machine"]])
    if options["env_names"]:
        solves = solves[solves["environment"].isin(options["env_names"])]
    changes = [
        *_of_our_classes(solves[solves["job"] != "build"], commits, options),
        *_of_the_history(history_table(results), commits, options),
        *of_ordinary(conf, commits, options),
    ]
    if not changes:
        both = " and ".join(commit[:8] for commit in commits)
        raise InputError(f"{options['machine']} has no results that compare {both}")
    print_table(changes, commits, options)
    if not all(line.ratio.paired for line in changes if line.ratio.n):
        print(DRIFT)


def print_table(changes: list[Change], commits: Sequence[str], options: Any) -> None:
    """As ASV's `options` say."""
    if options["only_changed"]:
        changes = [line for line in changes if line.mark in WORSE + BETTER]
    if options["sort"] == "ratio":
        changes = sorted(changes, key=lambda line: -line.ratio.factor if line.ratio.n else 0)
    elif options["sort"] == "name":
        changes = sorted(changes, key=lambda line: line.name)
    before, after = (commit[:8] for commit in commits)
    headers = ["Change", f"Before [{before}]", f"After [{after}]", "Ratio"]
    headers += ["Benchmark (Parameter)", "95 % interval"]
    titles = TITLES if options["split"] else {"".join(TITLES): "All benchmarks:"}
    log.flush()
    for marks, title in titles.items():
        if lines := [line.cells() for line in changes if line.mark in marks]:
            table = tabulate(lines, headers, "github", disable_numparse=True)
            print(table if options["only_changed"] else f"\n{title}\n\n{table}")


def mark_of(ratio: Comparison, options: Any) -> str:
    if ratio.lost:
        return "!"
    if ratio.verdict == Verdict.RIVAL_UNSOLVED:
        return "*"
    low, high = (ratio.low, ratio.high) if options["use_stats"] else (math.nan, math.nan)
    return MARKS[change(ratio.factor, low, high, options["factor"] - 1)]


def _of_our_classes(solves: pd.DataFrame, commits: Sequence[str], options: Any) -> Iterator[Change]:
    """Each cost and error of each cell that both commits have."""
    of_each = [solves[solves["commit"].str.startswith(commit)] for commit in commits]
    if any(rows.empty for rows in of_each):
        return
    runs = list(map(select_run, of_each))
    took_turns = runs[0]["turn"].dropna().isin(runs[1]["turn"]).any()
    for prefix, suite in suites().items():
        old, new = (dict(list(placed_in(suite, run).groupby("place"))) for run in runs)
        for method in suite.compared:
            column, unit = column_of(method), getattr(suite, method).unit
            for place in sorted(old.keys() & new.keys()):
                ratio = (over_rounds if took_turns else compare)(new[place], old[place], column)
                before, after = _medians(old[place], new[place], column, ratio)
                is_comparable = ratio.n or ratio.unsolved or before == after
                mark = mark_of(ratio, options) if is_comparable else "x"
                name = benchmark_name(f"{prefix}.{method}", points(suite)[place])
                if not math.isnan(before + after):
                    yield Change(mark, name, unit, before, after, ratio)


def _medians(
    old: pd.DataFrame, new: pd.DataFrame, column: str, ratio: Comparison
) -> tuple[float, float]:
    """Before, over the instances of both, and that times the ratio, so that the three agree."""
    before, after = (by_instance(rows, column, by="place") for rows in (old, new))
    if not 0 < ratio.factor < math.inf:
        return before.median(), after.median()
    shared = before[before.index.isin(after.index)].median()
    return shared, shared * ratio.factor


def _of_the_history(
    history: pd.DataFrame, commits: Sequence[str], options: Any
) -> Iterator[Change]:
    """The two ratios to the anchor are independent, so their margins add in quadrature."""
    old, new = (history[history["commit"].str.startswith(c)].set_index("line") for c in commits)
    for line in old.index.intersection(new.index):
        before, after = old.loc[line], new.loc[line]
        factor = float(after["relative"]) / float(before["relative"])
        margins = (math.log(point["high"] / point["relative"]) for point in (before, after))
        margin = math.exp(math.hypot(*margins))
        ratio = Comparison(factor, factor / margin, factor * margin, 2, lost=factor == math.inf)
        name = f"history.History.track_relative({line!r})"
        yield Change(
            mark_of(ratio, options), name, "", before["relative"], after["relative"], ratio
        )


def of_ordinary(conf: Any, commits: Sequence[str], options: Any) -> Iterator[Change]:
    """Judged by ASV's own test, as its samples are repeats."""
    benchmarks = Benchmarks.load(conf)
    old, new = (_stored_by_asv(conf, benchmarks, commit, options) for commit in commits)
    environments = {environment for _, environment in old.keys() & new.keys()}
    test = options["factor"], options["use_stats"]
    for name, environment in sorted(old.keys() & new.keys()):
        before, *old_samples = old[name, environment]
        after, *new_samples = new[name, environment]
        ratio = UNKNOWN
        if before is None or after is None:
            mark = " " if before is after else "*" if before is None else "!"
        else:
            is_worse = _is_result_better(before, after, old_samples, new_samples, *test)
            is_better = _is_result_better(after, before, new_samples, old_samples, *test)
            mark = "+" if is_worse else "-" if is_better else " "
            ratio = UNKNOWN._replace(factor=after / before, n=1) if before else UNKNOWN
        label = f"{name} [{environment}]" if len(environments) > 1 else name
        before, after = (math.inf if value is None else value for value in (before, after))
        yield Change(mark, label, benchmarks[name.partition("(")[0]]["unit"], before, after, ratio)


def _stored_by_asv(conf: Any, benchmarks: Any, commit: str, options: Any) -> dict[Any, Any]:
    """The value, the statistics and the samples of each chosen cell, by name and environment."""
    cells = {}
    for run in iter_results_for_machine_and_hash(conf.results_dir, options["machine"], commit):
        if options["env_names"] and run.env_name not in options["env_names"]:
            continue
        for benchmark in filterfalse(is_ours, run.get_result_keys(benchmarks)):
            params = run.get_result_params(benchmark)
            getters = run.get_result_value, run.get_result_stats, run.get_result_samples
            columns = (get(benchmark, params) for get in getters)
            for name, *measured in unroll_result(benchmark, params, *columns):
                if not options.get("bench") or any(re.search(b, name) for b in options["bench"]):
                    cells[name, run.env_name] = measured
    return cells
