"""The rows of an ASV result file that plain ASV or an early release wrote: a benchmark a column."""

import ast
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import cycle, islice
from typing import Any

from ...measuring.machines import run_details
from ...measuring.records import Row, from_stored
from ..asv_files import SUMMARY, class_name, column_of, failed_run
from .names import CLASSES, STRATEGY, TOLERANCES, paper_at

Values = list[Any] | None  # a cell's samples: None where it failed, and none where it was skipped

_ALONE = "seconds alone"  # timed by ASV itself; those of track_seconds were raced
# ASV keeps the names of parameters only for the suite that last ran. These are the released ones.
_AXES = {
    **dict.fromkeys(["PaperStop", "EqualAccuracy", "Memory"], "size ratio strategy"),
    **dict.fromkeys(["HardRegimes", "Operators", "RealMeasurements"], "size case strategy"),
    **dict.fromkeys(
        ["Shapes", "Threads", "Peers", "Deblurring", "Mixed", "OtherCases"], "size case strategy"
    ),
    **dict.fromkeys(["FFTPair", "Startup"], "size"),
    "Cases": "size case strategy",
    "Convergence": "size strategy gap",
    "Graininess": "size radius strategy",
    "LargeImage": "size strategy",
    "Smoothness": "size ratio alpha2 strategy",
}
_MODULES = "solves", "resources", "costs", "history"
_GAPLESS = "FFTPair", "Startup", "Memory", "Convergence"


def rows_in_asv_file(stored: Row, benchmarks: Row, has_records: bool) -> Iterator[Row]:
    """`benchmarks` is the content of benchmarks.json: the classes as they last ran."""
    run = _run_details(stored)
    cells = _cells(stored, benchmarks)
    place = stored["result_columns"].index("result")
    values = (value for fields in stored["results"].values() for value in fields[place] or ())
    if not (cells or has_records) and all(value is None for value in values):
        yield failed_run(run, "nothing was measured")
    for (suite, is_outdated, *params), columns in cells.items():
        cell = run | _cell(suite, dict(params))
        for sample in _samples(columns):
            if is_outdated:
                sample["status"] = "outdated"
            elif "seconds" in sample and "gap" not in sample and suite not in _GAPLESS:
                sample["status"] = "unscored"
            yield from_stored(cell | sample)


def is_released(benchmark: str) -> bool:
    """Whether one of our classes had it, under a name that may be gone."""
    module = benchmark.partition(".")[0]
    is_of_a_class = _class_of(benchmark) in (*_AXES, *CLASSES, "History")
    return module == "environment" or (module in _MODULES and is_of_a_class)


def columns_of(suite: str, params: dict[str, Any]) -> Row:
    """A point of an ASV class's grid as columns. What it lacks has the paper's values."""
    params, solves, step = dict(params), suite != "FFTPair", suite == "PaperStop"
    target = params.pop("gap", TOLERANCES["gap"] if solves and not step else math.nan)
    return {
        "suite": suite,
        "ratio": 0.3 if solves and "case" not in params else math.nan,
        "strategy": STRATEGY if solves else "",
        "stop": "step" if step else "gap" if solves else "",
        "case": "",
        "radius": 1,
        "target_gap": target,
    } | params


def _cells(stored: Row, benchmarks: Row) -> dict[tuple[Any, ...], dict[str, Values]]:
    """The columns of each cell, by its class, whether it is outdated, and its parameters."""
    benchmarks = {name: found for name, found in benchmarks.items() if _is_whole(found)}
    classes = {name: {"param_names": axes.split(), "version": "1"} for name, axes in _AXES.items()}
    classes |= {_class_of(name): found for name, found in benchmarks.items()}
    cells: dict[tuple[Any, ...], dict[str, Values]] = defaultdict(dict)
    for name, entry in _entries(stored):
        suite, method = _class_of(name), name.rpartition(".")[2]
        if suite not in _AXES or not is_released(name):  # it is the user's own
            continue
        current, axes = benchmarks.get(name) or classes[suite], entry["params"]
        versions = {entry.get("version"), current.get("version")} - {None}
        is_outdated = len(versions) > 1 or len(axes) != len(current["param_names"])
        names = _former_names(axes, current) if is_outdated else current["param_names"]
        column = _ALONE if method.startswith("time_") else column_of(method)
        for params, values in _values(entry):
            cells[suite, is_outdated, *zip(names, params, strict=True)][column] = values
    return cells


def _entries(stored: Row) -> Iterator[tuple[str, Row]]:
    """By benchmark, without those that only sum up records."""
    for name, fields in stored["results"].items():
        if _is_whole(entry := dict(zip(stored["result_columns"], fields, strict=False))):
            yield name, entry


def _class_of(benchmark: str) -> str:
    """The scores of a class had one of their own."""
    return class_name(benchmark).removesuffix("Scores")


def _is_whole(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("version") != SUMMARY


def _samples(columns: dict[str, Values]) -> Iterator[Row]:
    """Position k of all columns is one solve. Where the cell was raced, that is what counts."""
    raced, alone = columns.get("seconds"), columns.pop(_ALONE, [])
    if None in columns.values() or (alone is None and not raced):
        yield {"status": "failed"}
        return
    known = {name: values for name, values in columns.items() if values}
    if not (known or alone):
        yield {"status": "skipped"}
        return
    count = max(map(len, known.values()), default=0)
    if raced:
        # A race may be appended to samples from before there were races, which lack some columns.
        known["seconds"] = (alone or [])[: count - len(raced)] + raced
        known = {name: [None] * (count - len(values)) + values for name, values in known.items()}
    elif alone:
        # Times appended without their scores went through the same seeds again, and a benchmark
        # that kept no samples has one value for all.
        known = {name: list(islice(cycle(values), len(alone))) for name, values in known.items()}
        known["seconds"] = alone
        count = len(alone)
    known = {name: values for name, values in known.items() if len(values) == count}
    starts = set()
    for k in range(count):  # without a stored seed, repeat k solved seed k
        sample = {"status": "ok", "seed": k} | {name: values[k] for name, values in known.items()}
        start = sample.get("started") or k
        if start not in starts:  # with several rounds, ASV stores one race again and again
            starts.add(start)
            yield sample


def _former_names(axes: list[list[str]], current: dict[str, Any]) -> list[str]:
    """ASV stores no names with a result, so an old axis is known by its values, or its place."""
    names = current["param_names"]
    values = dict(zip(names, current.get("params", []), strict=False))
    found = [
        next((name for name in values if set(values[name]) & set(axis)), None) for axis in axes
    ]
    unused = itertools.chain(
        (name for name in names if name not in found), map("axis{}".format, itertools.count(1))
    )
    return [
        name if name and name not in found[:k] else next(unused) for k, name in enumerate(found)
    ]


def _values(entry: dict[str, Any]) -> Iterator[tuple[list[Any], Values]]:
    grid = list(itertools.product(*entry.get("params") or []))
    results, samples = (entry.get(key) or [None] * len(grid) for key in ("result", "samples"))
    for params, result, sample in zip(grid, results, samples, strict=True):
        values = None if result is None else [] if math.isnan(result) else sample or [result]
        yield [_literal(param) for param in params], values


@cache
def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _cell(suite: str, params: dict[str, Any]) -> dict[str, Any]:
    cell = columns_of(suite, params)
    if cell["case"] == "fourier, 2 threads":
        return cell | {"problem": "fourier", "threads": 2}
    named = cell["case"] and suite != "Threads"
    setting = {name: params[name] for name in ("ratio", "radius", "alpha2") if name in params}
    return cell | {"problem": cell["case"] if named else paper_at(**setting)}


def _run_details(stored: Row) -> Row:
    """The libraries and the threads were benchmarks too."""
    settings = {
        params[0] if params else name.rpartition(".")[2]: values[0] if values else None
        for name, entry in _entries(stored)
        if name.startswith("environment.")
        for params, values in _values(entry)
    }
    ducc0, threads = settings.pop("track_uses_ducc0", None), settings.pop("track_threads", None)
    versions = {name: int(number) for name, number in settings.items() if number}
    run = run_details(stored["params"], stored["commit_hash"], stored["env_name"], stored["date"])
    return run | {
        "python": stored["python"],
        "libraries": ", ".join(
            f"{name} {n // 10**6}.{n // 10**3 % 10**3}.{n % 10**3}" for name, n in versions.items()
        ),
        "threads": threads,
        "fft_backend": "" if ducc0 is None else "ducc0" if ducc0 else "scipy",
    }
