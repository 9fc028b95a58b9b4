"""`race`: time strategies against each other, outside ASV and with no repository."""

import inspect
import math
import sysconfig
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from .cases.case import Case
from .cases.catalogue import checked_sizes, find
from .commits.git import date_of, differs_from, git, own_checkout, resolve
from .errors import InputError
from .io.atomic import claimed, write_json
from .measuring.cells import Cell, Effort, instance_count
from .measuring.machines import machine_named, run_details
from .measuring.records import Record, Row, Status
from .measuring.store import measure
from .measuring.workers import require_posix
from .results.reading import RACE_FILE, REQUEST_FILE, holds_asv_results, is_race
from .results.samples import race_samples
from .results.table import table_of
from .solvers import registry
from .solvers.stopping import stopping_rule
from .validation import positive
from .variants import Entrants, Variant, keywords, variants

FORMAT = 1  # of run.json
TIME_LIMIT = 20.0
MOST, BUDGET = 30, 4.0  # instances, by default; and the seconds after which five are enough


@dataclass(frozen=True)
class Request:
    """What one command asks of a race's folder. `command` is how to ask it again."""

    cells: list[Cell]
    effort: Effort
    command: str
    against: str = ""
    fresh: bool = False
    trace: bool = True
    run: Row | None = None  # the machine and the code, if they are not `this_run`


def race(
    cases: Entrants,
    strategies: Entrants | None,
    *,
    sizes: int | Sequence[int] | None = None,
    instances: int | None = None,
    time_limit: float = TIME_LIMIT,
    stop: str = "gap",
    tol: float | None = None,
    out: str | Path | None = None,
    fresh: bool = False,
    trace: bool = True,
) -> pd.DataFrame:
    """Time strategies against each other, each in its own process, on the same instances.

    Parameters
    ----------
    cases : str, callable, an entry of `vary`, or a list or dict of those
        The problems: names from ``spsbench cases``, or functions ``make(size, seed)`` that return
        the arguments of `Problem`. The keys of a dict are your own labels.
    strategies : str, callable, an entry of `vary`, or a list or dict of those
        The solvers: names from `strategies`, functions ``solve(problem, run)``, or what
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
        A folder for the solves, the tables and the pictures. A later race into it measures only
        what the folder lacks, so an interrupted one resumes.
    fresh : bool
        Measure everything again, whatever `out` holds.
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
    >>> rows = sb.race("fourier", "decoupled-apgd", sizes=[12, 16], instances=2, trace=False)
    >>> list(rows["size"]), set(rows["status"])
    ([12, 12, 16, 16], {'ok'})
    """
    cases, entrants = variants(cases), _entrants(strategies)
    problems = at_sizes(list(map(find, cases)), sizes)
    cells = entered(problems, entrants, stop, tol)
    sides = None if sizes is None else sorted({size for _, size in problems})
    command = (
        f"spsbench.race({cases}, {entrants}, sizes={sides}, instances={instances}, "
        f"time_limit={time_limit}, stop={stop!r}, tol={tol}, trace={trace})"
    )
    request = Request(cells, effort_for(instances, time_limit), command, fresh=fresh, trace=trace)
    with tempfile.TemporaryDirectory() as scratch:
        solves = run_race(request, Path(out or scratch), keeps_pictures=bool(out))
    if out:
        from .report.race_files import write_race

        write_race(solves, Path(out))
    for row in solves[solves["status"] == Status.FAILED].drop_duplicates("strategy").itertuples():
        warnings.warn(f"{row.strategy} failed on {row.problem}: {row.reason}", stacklevel=2)
    return race_samples(solves)


def run_race(request: Request, out: Path, keeps_pictures: bool = True) -> pd.DataFrame:
    """Measure what the folder lacks of the request, and return all the solves that it asks for."""
    require_posix()
    _refuse_other_results(out)
    file, run = out / RACE_FILE, request.run or this_run()
    stored = {"format": FORMAT, "command": request.command, "against": request.against}
    with claimed(out):
        write_json(out / REQUEST_FILE, stored)
        pictures = file.parent if keeps_pictures else None
        plan = dict.fromkeys(request.cells, request.effort)
        measured = measure(
            plan,
            file,
            run,
            lambda _: not request.fresh,
            baseline=request.against,
            pictures=pictures,
        )
        timed_at = {record.key[:2]: record.values["batch"] for record, *_ in measured.values()}

        def is_newer(traces: list[Record]) -> bool:
            """Solves that were measured again are traced again."""
            return traces[0].values["batch"] > timed_at.get(traces[0].key[:2], math.inf)

        traces = {
            replace(cell, job="trace"): replace(request.effort, instances=count, budget=math.inf)
            for cell, records in measured.items()
            if request.trace and (count := _worth_tracing(records))
        }
        measured |= measure(
            traces, file, run, is_newer, title="tracing the gap (--no-trace skips this)"
        )
        records = sorted(chain(*measured.values()), key=lambda record: record.seed)
        counts = {" ".join(record.key[:3]): record.seed + 1 for record in records}
        write_json(out / REQUEST_FILE, stored | run | {"cells": counts})
    return table_of(chain(*measured.values())).assign(raced=True)


def at_sizes(cases: list[Case], sizes: int | Iterable[int] | None = None) -> list[tuple[Case, int]]:
    """Each case at each size, or at its own. A setting that is named twice enters once."""
    chosen = [] if sizes is None else checked_sizes(sizes)
    distinct = {case.key: case for case in cases}.values()
    _refuse_namesakes("cases", [case.name for case in distinct])
    return [(case, size) for case in distinct for size in chosen or [case.size]]


def entered(
    problems: list[tuple[Case, int]], strategies: Entrants | None, stop: str, tol: float | None
) -> list[Cell]:
    """A cell for each problem and strategy. None is all strategies."""
    stopping_rule(stop, tol)
    entrants = {(str(one), one.fingerprint.digest): one for one in _entrants(strategies)}
    _refuse_namesakes("strategies", [name for name, _ in entrants])
    if not (problems and entrants):
        raise InputError("a race needs at least one case and one strategy")
    details = list(map(_details_of, entrants.values()))
    return [Cell(*problem, stop=stop, tol=tol, **own) for problem in problems for own in details]


def effort_for(instances: int | None, time_limit: float, iterations: int | None = None) -> Effort:
    budget = BUDGET if instances is None else math.inf
    limit = positive("--time-limit", time_limit)
    return Effort(instance_count(instances, MOST), limit, budget, max_iterations=iterations)


def _entrants(strategies: Entrants | None) -> list[Variant]:
    return variants(registry.strategies() if strategies is None else strategies)


def _refuse_namesakes(kind: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"two {kind} are called {name!r}; label them with a dict")


def _details_of(entrant: Variant) -> dict[str, Any]:
    """The fields of a cell that follow from its strategy."""
    function: Any = registry.find(entrant).solve
    is_a_name = entrant.is_registered and str(entrant) == entrant.target
    return {
        "strategy": str(entrant),
        "variant": None if is_a_name else entrant,
        "parameters": dict(entrant.parameters) | keywords(function),
        "labels": {"suite": "Race", "solver_commit": _commit_of(function)},
    }


def _worth_tracing(records: list[Record]) -> int:
    """The instances up to the last one that it answered. A black box's search is its trace."""
    answered = (r.seed for r in records if "gap" in r.values and not r.values.get("black_box"))
    return max(answered, default=-1) + 1


def _refuse_other_results(out: Path) -> None:
    has_tables = any((out / name).exists() for name in ("samples.csv", "ranking.csv"))
    if not is_race(out) and (
        has_tables or holds_asv_results(out) or holds_asv_results(out / "asv")
    ):
        raise InputError(f"{out} holds results that no race wrote; choose another --out")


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
