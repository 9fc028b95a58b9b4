"""The rows of one of ASV's result files."""

import ast
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

Row = dict[str, Any]
Values = list[Any] | None  # a cell's samples: None where it failed, and none where it was skipped

_ALONE = "seconds alone"
_COLUMN_OF = {
    "time_solve": _ALONE,
    "time_pair": _ALONE,
    "time_first_solution": _ALONE,
    "peakmem_solve": "peak_bytes",
    "track_images": "peak_images",
}


def suite_of(benchmark: str) -> str:
    """The suite of a benchmark's dotted name: both classes of a suite have the same."""
    return ["", *benchmark.split(".")][-2].removesuffix("Scores")


def hardware(machine: dict[str, Any]) -> str:
    """What of ASV's description of a machine decides its speed. A reboot moves a few kB of RAM."""
    memory = str(machine.get("ram") or "")
    parts = (
        machine.get("cpu") or "unknown processor",
        machine.get("arch"),
        machine.get("num_cpu") and f"{machine['num_cpu']} cores",
        f"{int(memory) / 2**30:.0f} GiB" if memory.isdecimal() else memory,
    )
    return ", ".join(filter(None, parts))


def rows(stored: dict[str, Any], benchmarks: dict[str, Any]) -> Iterator[Row]:
    """`benchmarks` is the content of benchmarks.json: the suite as it last ran."""
    by_suite = {suite_of(name): found for name, found in benchmarks.items() if name != "version"}
    cells: dict[tuple[Any, ...], dict[str, Values]] = defaultdict(dict)
    settings: dict[Any, Any] = {}
    for name, fields in stored["results"].items():
        entry = dict(zip(stored["result_columns"], fields, strict=False))
        suite, method = suite_of(name), name.rpartition(".")[2]
        current = benchmarks.get(name) or by_suite.get(suite, {})
        if name.startswith("environment."):
            for params, values in _values(entry):
                settings[params[0] if params else method] = values[0] if values else None
        elif "size" in current.get("param_names", []):  # others are not from this suite
            axes, versions = entry["params"], {entry.get("version"), current.get("version")}
            outdated = len(versions - {None}) > 1 or len(axes) != len(current["param_names"])
            names = _former_names(axes, current) if outdated else current["param_names"]
            for params, values in _values(entry):
                key = suite, outdated, *zip(names, params, strict=True)
                cells[key][_COLUMN_OF.get(method, method.removeprefix("track_"))] = values
    run = _run_details(stored, settings)
    for (suite, outdated, *params), columns in cells.items():
        cell = run | _cell(suite, dict(params))
        for sample in _samples(columns):
            yield cell | sample | ({"status": "outdated"} if outdated else {})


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
        # Times appended without their scores went through the same seeds again.
        laps = len(alone) // count if count else 0
        known = {name: values * laps for name, values in known.items()} | {"seconds": alone}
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
    spare = itertools.chain(
        (name for name in names if name not in found), map("axis{}".format, itertools.count(1))
    )
    return [name if name and name not in found[:k] else next(spare) for k, name in enumerate(found)]


def _values(entry: dict[str, Any]) -> Iterator[tuple[list[Any], Values]]:
    grid = list(itertools.product(*entry.get("params") or []))
    results, samples = (entry.get(key) or [None] * len(grid) for key in ("result", "samples"))
    for params, result, sample in zip(grid, results, samples, strict=True):
        values = None if result is None else [] if math.isnan(result) else sample or [result]
        yield [_literal(param) for param in params], values


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _cell(suite: str, params: dict[str, Any]) -> dict[str, Any]:
    """Parameters that a suite lacks have the paper's values."""
    solves, step = suite != "FFTPair", suite == "PaperStop"
    target = params.pop("gap", 1e-6 if solves and not step else math.nan)
    return {
        "suite": suite,
        "ratio": 0.3 if solves and "case" not in params else math.nan,
        "strategy": "decoupled-fast" * solves,
        "stop": "step" if step else "gap" * solves,
        "case": "",
        "radius": 1,
        "target_gap": target,
    } | params


def _run_details(stored: dict[str, Any], settings: dict[Any, Any]) -> dict[str, Any]:
    ducc0, threads = settings.pop("track_uses_ducc0", None), settings.pop("track_threads", None)
    versions = {name: int(number) for name, number in settings.items() if number}
    return {
        "machine": stored["params"]["machine"],
        "commit": stored["commit_hash"],
        "environment": stored["env_name"],
        "date": stored["date"],
        "cpu": stored["params"].get("cpu") or "unknown processor",
        "hardware": hardware(stored["params"]),
        "python": stored["python"],
        "libraries": ", ".join(
            f"{name} {n // 10**6}.{n // 10**3 % 10**3}.{n % 10**3}" for name, n in versions.items()
        ),
        "threads": threads,
        "fft_backend": "" if ducc0 is None else "ducc0" if ducc0 else "scipy",
    }
