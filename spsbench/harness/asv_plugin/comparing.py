"""ASV's table of two commits, with our verdicts on our classes and ASV's on the ordinary ones.

ASV's own test takes the instances for repeats of one measurement, and so sees only huge changes.
"""

import inspect
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from asv.commands.compare import Compare
from asv.console import log
from asv.results import iter_results_for_machine_and_hash
from asv.util import UserError, human_value
from tabulate import tabulate

from ...errors import InputError
from ..commits.history import RELATIVE
from ..results import kinds
from ..results.asv_files import column_of
from ..results.changes import change
from ..results.comparison import Comparison, Verdict, by_instance, compare
from ..results.reading import select_run, stored_in
from ..suites import benchmark_name, is_ours, placed_in, suites

WORSE, BETTER = "+!", "-*"  # ASV's marks: slower, newly unsolved; faster, newly solved
MARKS = {Verdict.SLOWER: "+", Verdict.FASTER: "-", Verdict.TIE: " "}
TITLES = {
    BETTER: "Benchmarks that have improved:",
    " ": "Benchmarks that have stayed the same:",
    WORSE: "Benchmarks that have got worse:",
    "x": "Benchmarks that are not comparable:",
}
DRIFT = (
    "\nThe runs are compared instance by instance, but the machine's drift is not cancelled.\n"
    "`asv continuous` cancels it."
)


class Line(NamedTuple):
    mark: str
    before: str
    after: str
    ratio: str
    name: str
    interval: str = ""


def line_of(mark: str, name: str, unit: str, values: Sequence[float], ratio: Comparison) -> Line:
    """A value is infinite where the solves failed."""
    before, after = (human_value(None if value == math.inf else value, unit) for value in values)
    factor = f"{ratio.factor:.2f}" if 0 < ratio.factor < math.inf else "n/a"
    interval = f"{ratio.low:.2f}–{ratio.high:.2f}" if ratio.low > 0 else ""
    return Line(mark, before, after, factor, name, interval)


def mark_of(ratio: Comparison, options: Any) -> str:
    if ratio.lost:
        return "!"
    if ratio.verdict == Verdict.RIVAL_UNSOLVED:
        return "*"
    low, high = (ratio.low, ratio.high) if options["use_stats"] else (math.nan, math.nan)
    return MARKS[change(ratio.factor, low, high, options["factor"] - 1)]


def print_stored(_: Any, conf: Any, *commits: str, **options: Any) -> None:
    """In place of ASV's `Compare.print_table`."""
    solves = kinds.benchmarks(stored_in(Path(conf.results_dir)))
    solves = solves[solves["machine"] == options["machine"]]
    if options["env_names"]:
        solves = solves[solves["environment"].isin(options["env_names"])]
    of_each = [solves[solves["commit"].str.startswith(commit)] for commit in commits]
    runs = [select_run(rows) for rows in of_each if len(rows)]
    ours = list(_of_our_classes(runs, options)) if len(runs) == 2 else []
    if not (lines := ours + judged_by_asv(conf, commits, options)):
        raise InputError(f"{options['machine']} has no results that both commits share")
    print_table(lines, commits, options)
    if ours and not runs[0]["turn"].dropna().isin(runs[1]["turn"]).any():
        print(DRIFT)


def print_table(lines: list[Line], commits: Sequence[str], options: Any) -> None:
    """As ASV's `options` say."""
    if options["only_changed"]:
        lines = [line for line in lines if line.mark in WORSE + BETTER]
    if options["sort"] == "name":
        lines = sorted(lines, key=lambda line: line.name)
    elif options["sort"] == "ratio":
        lines = sorted(lines, key=_ratio_of, reverse=True)
    before, after = commits
    headers = ["Change", f"Before [{before:.8}]", f"After [{after:.8}]", "Ratio"]
    headers += ["Benchmark (Parameter)", "95 % interval"]
    titles = TITLES if options["split"] else {"".join(TITLES): "All benchmarks:"}
    log.flush()
    for marks, title in titles.items():
        if marked := [line for line in lines if line.mark in marks]:
            table = tabulate(marked, headers, "github", disable_numparse=True)
            print(table if options["only_changed"] else f"\n{title}\n\n{table}")


def judged_by_asv(conf: Any, commits: Sequence[str], options: Any) -> list[Line]:
    """The lines of ASV's own table: the ordinary benchmarks, and the ratios to the anchor."""

    def stored(commit: str) -> Iterator[tuple[Any, ...]]:
        machine, environments = options["machine"], options["env_names"]
        for run in iter_results_for_machine_and_hash(conf.results_dir, machine, commit):
            getters = run.get_result_value, run.get_result_stats, run.get_result_samples
            for name, version in run.benchmark_version.items():
                is_wanted = name == RELATIVE or not is_ours(name)
                if is_wanted and run.env_name in (environments or [run.env_name]):
                    params = run.get_result_params(name)
                    measured = (get(name, params) for get in getters)
                    yield name, params, *measured, version, machine, run.env_name

    asvs_own = inspect.unwrap(Compare.print_table)
    log.flush()
    with redirect_stdout(io.StringIO()) as printed, suppress(UserError):  # if there are none
        test = {"factor": options["factor"], "use_stats": options["use_stats"]}
        old, new = map(stored, commits)
        asvs_own(conf, *commits, split=False, resultset_1=old, resultset_2=new, **test)
    rows = [row[1:-1] for row in printed.getvalue().splitlines() if row.startswith("| ")]
    return [Line(*(cell.strip() or " " for cell in row.split("|", 4))) for row in rows[1:]]


def _ratio_of(line: Line) -> float:
    """ASV puts a tilde before one that is not significant."""
    return math.inf if line.ratio == "n/a" else float(line.ratio.removeprefix("~"))


def _of_our_classes(runs: list[pd.DataFrame], options: Any) -> Iterator[Line]:
    """Each cost and error of each cell that both commits have."""
    for prefix, suite in suites().items():
        old, new = (dict(list(placed_in(suite, run).groupby("place"))) for run in runs)
        for method in suite.compared:
            benchmark, column = f"{prefix}.{method}", column_of(method)
            for place in sorted(old.keys() & new.keys()):
                ratio = compare(new[place], old[place], column)
                before, after = values = _medians(old[place], new[place], column, ratio.factor)
                is_comparable = ratio.n or ratio.unsolved or before == after
                mark = mark_of(ratio, options) if is_comparable else "x"
                if not math.isnan(before + after):
                    unit = getattr(suite, method).unit
                    yield line_of(mark, benchmark_name(benchmark, place), unit, values, ratio)


def _medians(old: pd.DataFrame, new: pd.DataFrame, column: str, factor: float) -> list[float]:
    """Before, over the instances of both, and that times the factor, so that the three agree."""
    before, after = (by_instance(rows, column, by="place") for rows in (old, new))
    if not 0 < factor < math.inf:
        return [before.median(), after.median()]
    shared = before[before.index.isin(after.index)].median()
    return [shared, shared * factor]
