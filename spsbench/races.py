"""A race outside ASV, which needs no repository."""

import inspect
import math
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .cases.case import Case
from .commits.git import date_of, differs_from, git, own_checkout, resolve
from .errors import InputError
from .harness.asv_plugin.machines import machine_named
from .measuring.cells import Cell, Effort, Record, instance_count
from .measuring.records import read_records
from .measuring.sets import cell_key, chosen, grouped
from .measuring.store import measure, resuming
from .measuring.workers import require_posix
from .results.asv_files import run_details
from .results.reading import RACE_FILE
from .solvers import registry
from .solvers.stopping import stopping_rule
from .validation import image_shape, positive, whole
from .variants import Variant, variants

TIME_LIMIT = 20.0
MOST, BUDGET = 30, 4.0  # instances, by default; and the seconds after which five are enough
_KEEP = "measured", "failed"


def at_sizes(cases: list[Case], sizes: Any = None) -> list[tuple[Case, int]]:
    """Each case at each size, or at its own. All settings of a case get the same columns."""
    sizes = [] if sizes is None else list(sizes) if isinstance(sizes, Iterable) else [sizes]
    if sizes := sorted({whole("--size", size, 4) for size in sizes}):
        image_shape((sizes[-1], sizes[-1]))
    problems = []
    for case in _each_once(cases, lambda case: case.name, _makes_the_same, "cases"):
        varied = {name for other in cases if other.family == case.family for name in other.labels}
        labels = {name: value for name, value in case.parameters.items() if name in varied}
        problems += [(replace(case, labels=labels), size) for size in sizes or [case.size]]
    return problems


def entered(
    problems: list[tuple[Case, int]], strategies: Any, stop: str, tol: float | None
) -> list[Cell]:
    """A cell for each problem and strategy. None is all strategies."""
    stopping_rule(stop, tol)
    given = variants(registry.strategies() if strategies is None else strategies)
    entrants = _each_once(given, str, _runs_the_same, "strategies")
    if not (problems and entrants):
        raise InputError("a race needs at least one case and one strategy")
    for variant in entrants:
        registry.find(variant)
    return [
        Cell(
            case,
            size,
            str(one),
            stop,
            tol,
            variant=None if str(one) == one.target and one.is_registered else one,
        )
        for case, size in problems
        for one in entrants
    ]


def effort_for(instances: int | None, time_limit: float, iterations: int | None = None) -> Effort:
    budget = BUDGET if instances is None else math.inf
    limit = positive("--time-limit", time_limit)
    return Effort(instance_count(instances, MOST), limit, budget, max_iterations=iterations)


def race(cells: list[Cell], effort: Effort, out: Path) -> list[Record]:
    """The records of the timed solves, and of a traced solve for each of those that answered."""
    require_posix()
    entrants = {cell.strategy: cell.variant or cell.strategy for cell in cells}
    commits = {name: _commit_of(entrant) for name, entrant in entrants.items()}
    cells = [replace(cell, labels=(("solver_commit", commits[cell.strategy]),)) for cell in cells]
    what = [(cell.name, cell.threads) for cell in cells], effort
    with resuming(out, Path(RACE_FILE).parent.name, what):
        file, run = out / RACE_FILE, _this_run()
        measure(dict.fromkeys(cells, effort), file, run, _KEEP)
        timed = grouped(chosen(read_records(file)), cell_key)
        traces = {}
        for cell in cells:
            if count := sum("gap" in record for record in timed[cell_key(cell.columns)]):
                traces[replace(cell, suite="Traces", job="trace")] = replace(
                    effort, instances=count
                )
        measure(traces, file, run, _KEEP)
        return chosen(read_records(file))


def _each_once(
    entries: list[Any], name: Callable[[Any], str], same: Callable[[Any, Any], bool], kind: str
) -> list[Any]:
    """Their names are all that tells their rows apart."""
    named: dict[str, Any] = {}
    for entry in entries:
        if not same(named.setdefault(name(entry), entry), entry):
            raise InputError(f"two {kind} are called {name(entry)!r}; label them with a dict")
    return list(named.values())


def _makes_the_same(one: Case, other: Case) -> bool:
    functions = {getattr(case.make, "func", case.make) for case in (one, other)}
    return len(functions) == 1 and repr(one.parameters) == repr(other.parameters)


def _runs_the_same(one: Variant, other: Variant) -> bool:
    return one.target == other.target and repr(one.parameters) == repr(other.parameters)


def _this_run() -> Record:
    commit, date, label = "-", 0, f"installed-{version('spsbench')}"
    if checkout := own_checkout():
        with suppress(InputError):
            commit = resolve(checkout, "HEAD")
            date = date_of(checkout, commit)
            label = "modified" if differs_from(checkout, commit) else "existing"
    environment = "{}-py{}.{}".format(label, *sys.version_info)
    return run_details(vars(machine_named(None)), commit, environment, date)


def _commit_of(strategy: object) -> str:
    """HEAD of the repository that tracks the strategy's file, if one does."""
    function = registry.find(strategy).solve
    with suppress(TypeError, OSError, InputError):
        file = Path(inspect.getfile(getattr(function, "func", function))).resolve()  # type: ignore[arg-type]
        if file.is_file() and git(file.parent, "ls-files", "--", file.name):
            return resolve(file.parent, "HEAD")
    return ""
