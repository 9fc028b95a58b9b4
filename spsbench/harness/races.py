"""`race`: time strategies against each other, outside ASV and with no repository."""

import inspect
import math
import sysconfig
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from ..cases.case import Case
from ..cases.catalogue import checked_sizes, find
from ..errors import InputError
from ..output.paths import without_private_paths
from ..solvers import registry
from ..solvers.stopping import stopping_rule
from ..validation import positive
from ..variants import CasesOrStrategies, Variant, forget_files, keywords, variants
from .commits.git import date_of, differs_from, git, own_checkout, resolve
from .measuring.bench import Bench
from .measuring.cells import RACE_TIME_LIMIT, Cell, Effort, instance_count
from .measuring.machines import machine_named, run_details
from .measuring.records import Record, Row, Status
from .measuring.runner import Race
from .measuring.store import measure, measuring_into, note_cells
from .measuring.workers import require_posix
from .report.race_files import race_folder, write_race
from .results.reading import RACE_FILE
from .results.samples import race_samples
from .results.table import table_of

MOST, BUDGET = 30, 4.0  # instances, by default; and the seconds after which five are enough


def race(
    cases: CasesOrStrategies,
    strategies: CasesOrStrategies | None,
    *,
    sizes: int | Sequence[int] | None = None,
    instances: int | None = None,
    time_limit: float = RACE_TIME_LIMIT,
    stop: str = "gap",
    tol: float | None = None,
    out: str | Path | None = None,
    fresh: bool = True,
    trace: bool = True,
) -> pd.DataFrame:
    """Time strategies against each other, each in its own process, on the same instances.

    Parameters
    ----------
    cases : str, callable, an entry of `vary`, or a list or dict of those
        The problems: names from ``spsbench cases``, or functions ``make(size, seed)`` that return
        the arguments of `Problem`. The keys of a dict are your own labels.
    strategies : str, callable, an entry of `vary`, or a list or dict of those
        The solvers: names from ``sb.strategies()``, functions ``solve(problem, run)``, or what
        `black_box` returns. None is all that are installed. A function starts from ``run.start()``,
        calls ``run.advance(sparse)`` each iteration until that is true, and returns its answer.
    sizes : int or list of int, optional
        The images' sides. By default, each case's own.
    instances : int, optional
        How many seeds each strategy solves. By default 5 to 30, as its speed allows.
    time_limit : float
        The seconds after which a solve counts as unsolved.
    stop : {"gap", "step"}
        Stop at a relative duality gap, or by the paper's rule, at a relative step.
    tol : float, optional
        That gap (1e-6 by default) or step (1e-4).
    out : path, optional
        A folder for the solves, the tables and the pictures.
    fresh : bool
        Measure everything again. False is your word that nothing has changed since the last race
        into `out`: it measures only what that race lacks, as after an interruption.
    trace : bool
        Solve each instance once more, to record how the gap falls. Convergence curves and
        rankings at other gaps need that, and it doubles the race.

    Returns
    -------
    pandas.DataFrame
        A row for each timed solve, as in samples.csv: `case`, `size`, `strategy`, `seed`,
        `status`, `seconds`, `gap`, `iterations`, the scores of quality, and each parameter.
        `ranking` and `plot` take it.

    Raises
    ------
    InputError
        If a name or a parameter is unknown, two entries have one label, or `out` holds other
        results than a race's. A solver that fails gives a warning and rows with the `reason`.

    Examples
    --------
    >>> import spsbench as sb
    >>> solvers = ["coupled-apgd", "decoupled-apgd"]
    >>> rows = sb.race("fourier", solvers, sizes=[12, 16], instances=2, trace=False)
    >>> len(rows), set(rows["status"])
    (8, {'ok'})
    >>> figure = sb.plot(rows).figure  # time against size; save it with figure.savefig
    """
    forget_files()
    cases, solvers = variants(cases), _strategies(strategies)
    problems = at_sizes(list(map(find, cases)), sizes)
    cells = entered(problems, solvers, stop, tol)
    sides = None if sizes is None else sorted({size for _, size in problems})
    command = (
        f"spsbench.race({cases}, {solvers}, sizes={sides}, instances={instances}, "
        f"time_limit={time_limit}, stop={stop!r}, tol={tol}, trace={trace})"
    )
    effort = effort_for(instances, time_limit)
    with tempfile.TemporaryDirectory() as scratch, race_folder(Path(out or scratch)) as folder:
        solves = run_race(cells, effort, folder.path, command, fresh=fresh, trace=trace)
        if out:
            write_race(solves, folder)
    for row in solves[solves["status"] == Status.FAILED].drop_duplicates("strategy").itertuples():
        warnings.warn(f"{row.strategy} failed on {row.problem}: {row.reason}", stacklevel=2)
    return race_samples(solves)


def run_race(
    cells: list[Cell],
    effort: Effort,
    out: Path,
    command: str,
    *,
    fresh: bool,
    trace: bool,
    against: str = "",
) -> pd.DataFrame:
    """The solves of these cells. Unless `fresh`, only what the folder lacks is measured.

    `command` is how to ask that again.
    """
    require_posix()
    file = out / RACE_FILE
    plan = dict.fromkeys(cells, effort)
    with measuring_into(out, command, fresh) as request, Bench(pictures=file.parent) as bench:
        run = this_run() | {"measurement": request["measurement"]}
        measured = measure(plan, file, run, baseline=against, bench=bench)
        if trace:
            bench.renew()  # as these processes know the instances
            measured |= _traced(bench, measured, file, run, effort)
    note_cells(out, run, measured)
    return table_of(chain(*measured.values())).assign(raced=True)


def at_sizes(cases: list[Case], sizes: int | Iterable[int] | None = None) -> list[tuple[Case, int]]:
    """Each case at each size, or at its own. A setting that is named twice enters once."""
    chosen = [] if sizes is None else checked_sizes(sizes)
    distinct = {case.key: case for case in cases}.values()
    _refuse_namesakes("cases", [case.name for case in distinct])
    return [(case, size) for case in distinct for size in chosen or [case.size]]


def entered(
    problems: list[tuple[Case, int]],
    strategies: CasesOrStrategies | None,
    stop: str,
    tol: float | None,
) -> list[Cell]:
    """A cell for each problem and strategy. None is all strategies."""
    stopping_rule(stop, tol)
    solvers = {(str(one), one.digest): one for one in _strategies(strategies)}
    _refuse_namesakes("strategies", [without_private_paths(name) for name, _ in solvers])
    if not (problems and solvers):
        raise InputError("a race needs at least one case and one strategy")
    details = list(map(_details_of, solvers.values()))
    return [Cell(*problem, stop=stop, tol=tol, **own) for problem in problems for own in details]


def effort_for(instances: int | None, time_limit: float, iterations: int | None = None) -> Effort:
    budget = BUDGET if instances is None else math.inf
    limit = positive("--time-limit", time_limit)
    return Effort(instance_count(instances, MOST), limit, budget, max_iterations=iterations)


def _strategies(strategies: CasesOrStrategies | None) -> list[Variant]:
    return variants(registry.strategies() if strategies is None else strategies)


def _refuse_namesakes(kind: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"two {kind} are called {name!r}; label them with a dict")


def _details_of(solver: Variant) -> dict[str, Any]:
    """The fields of a cell that follow from its strategy."""
    function: Any = registry.find(solver).solve
    is_a_name = solver.is_registered and str(solver) == solver.target
    return {
        "strategy": without_private_paths(str(solver)),
        "variant": None if is_a_name else solver,
        "parameters": dict(solver.parameters) | keywords(function),
        "labels": {"suite": "Race", "solver_commit": _commit_of(function)},
    }


def _traced(bench: Bench, timed: Race, file: Path, run: Row, effort: Effort) -> Race:
    """Each cell's instances up to the last that it answered. A black box's search is its trace."""
    plan, timed_at = {}, {}
    for cell, records in timed.items():
        answered = [record.seed for record in records if "gap" in record.values]
        first = records[0]
        if answered and not first.values.get("black_box"):
            count = max(answered) + 1
            plan[replace(cell, job="trace")] = replace(effort, instances=count, budget=math.inf)
            timed_at[first.key._replace(job="trace")] = first.values["batch"]

    def is_newer(traces: list[Record]) -> bool:
        """Solves that were measured again are traced again."""
        return traces[0].values["batch"] > timed_at.get(traces[0].key, math.inf)

    title = "tracing the gap (--no-trace skips this)"
    return measure(plan, file, run, is_newer, bench=bench, title=title)


def this_run(machine: str | None = None) -> Row:
    commit, date, label = "-", None, f"installed-{version('spsbench')}"
    if checkout := own_checkout():
        with suppress(InputError):
            commit = resolve(checkout, "HEAD")
            date = date_of(checkout, commit)
            label = "modified" if differs_from(checkout, commit) else "existing"
    environment = f"{label}-py{sysconfig.get_python_version()}"
    return run_details(machine_named(machine), commit, environment, date)


def _commit_of(function: Any) -> str:
    """HEAD of the repository that tracks the function's file, if one does."""
    with suppress(TypeError, OSError, InputError):
        file = Path(inspect.getfile(inspect.unwrap(getattr(function, "func", function)))).resolve()
        if file.is_file() and git(file.parent, "ls-files", "--", file.name):
            return resolve(file.parent, "HEAD")
    return ""
