"""ASV's stored results as one tidy DataFrame, and choosing one run from it."""

import ast
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..model.errors import InputError

ASV_FORMAT = 2
MAX_FILE_BYTES = 2**28

RUN = ["machine", "commit", "environment"]
DETAILS = ["date", "cpu", "python", "libraries", "threads", "fft_backend"]
CELL = ["suite", "size", "ratio", "strategy", "stop", "case", "radius", "target_gap"]
COUNTS = ["seed", "iterations", "transforms", "checksum"]
MEASURES = ["seconds", "gap", "jaccard", "smooth_error", "grain", "fft_pair"]
MEMORY = ["peak_bytes", "peak_images"]

_COLUMN_OF = {
    "time_solve": "seconds",
    "time_pair": "seconds",
    "time_first_solution": "seconds",
    "peakmem_solve": "peak_bytes",
    "track_images": "peak_images",
}


def read_results(path: str | Path) -> pd.DataFrame:
    """A row for each solve of each commit, machine and environment under `path`.

    `status` is "ok"; a cell that is "failed" or "skipped" has one row without measurements.
    docs/reference.md lists the columns.
    """
    folder = results_folder(Path(path))
    benchmarks = _load(folder / "benchmarks.json")
    rows: list[dict[str, Any]] = []
    for file in sorted(folder.glob("*/*.json")):
        if file.name != "machine.json":
            stored = _load(file)
            try:
                rows.extend(_rows(stored, benchmarks))
            except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
                raise InputError(f"{file} is not a result of this suite: {error!r}") from error
    if not rows:
        raise InputError(f"{folder} holds no results; make some with 'spsbench reproduce'")
    table = pd.DataFrame(
        rows, columns=[*RUN, *CELL, "status", *COUNTS, *MEASURES, *MEMORY, *DETAILS]
    )
    table["date"] = pd.to_datetime(table["date"], unit="ms", utc=True)
    types = dict.fromkeys([*COUNTS, "threads"], "Int64") | dict.fromkeys(MEASURES + MEMORY, float)
    return table.astype(types).sort_values(["date", *RUN, *CELL], ignore_index=True)


def results_folder(path: Path) -> Path:
    """`path` or its subfolder `asv`, whichever ASV wrote to."""
    for folder in path, path / "asv":
        if (folder / "benchmarks.json").is_file():
            return folder
    raise InputError(f"{path} holds no ASV results: found no benchmarks.json in it or in its asv/")


def select_run(
    results: pd.DataFrame,
    machine: str | None = None,
    commit: str | None = None,
    environment: str | None = None,
) -> pd.DataFrame:
    """The rows of one run. `commit` may be the start of a hash.

    Among those that match, it is the newest commit that measured both stops, else the newest.
    """
    for column, wanted in zip(RUN, (machine, commit, environment), strict=True):
        if wanted is None:
            continue
        values = results[column]
        matches = values.str.startswith(wanted.lower()) if column == "commit" else values == wanted
        if values[matches].nunique() != 1:
            known = ", ".join(
                value[:8] if column == "commit" else value for value in values.unique()
            )
            raise InputError(f"{wanted!r} does not name one {column} in the results: {known}")
        results = results[matches]

    def rank(run: pd.DataFrame) -> tuple[Any, ...]:
        measured = run[run["status"] != "skipped"]
        both_stops = {"PaperStop", "EqualAccuracy"} <= set(measured["suite"])
        return both_stops, len(measured) > 0, run["date"].iloc[0], len(measured)

    return max((run for _, run in results.groupby(RUN)), key=rank).reset_index(drop=True)


def _load(file: Path) -> dict[str, Any]:
    if file.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{file} is past the size limit of 256 MiB for a result file")
    try:
        stored = json.loads(file.read_bytes())
    except ValueError as error:
        raise InputError(f"{file} is not valid JSON ({error}); move it away") from error
    version = stored.get("version") if isinstance(stored, dict) else None
    if version != ASV_FORMAT:
        raise InputError(f"{file} has ASV format {version}, and only {ASV_FORMAT} can be read")
    return stored


def _rows(stored: dict[str, Any], benchmarks: dict[str, Any]) -> Iterator[dict[str, Any]]:
    cells: dict[tuple[Any, ...], dict[str, list[Any] | None]] = defaultdict(dict)
    settings: dict[Any, Any] = {}
    for name, fields in stored["results"].items():
        entry = dict(zip(stored["result_columns"], fields, strict=False))
        module, suite, method = ["", "", *name.split(".")][-3:]
        names = benchmarks.get(name, {}).get("param_names", [])
        for params, values in _values(entry):
            if module == "environment":
                settings[params[0] if params else method] = values[0] if values else None
            elif "size" in names:  # others are not from this suite
                key = suite.removesuffix("Scores"), *zip(names, params, strict=True)
                cells[key][_COLUMN_OF.get(method, method.removeprefix("track_"))] = values
    run = _run_details(stored, settings)
    for (suite, *params), columns in cells.items():
        cell = run | _cell(suite, dict(params))
        count = len(columns.get("seconds") or max((c or [] for c in columns.values()), key=len))
        if None in columns.values() or not count:
            yield cell | {"status": "failed" if None in columns.values() else "skipped"}
            continue
        aligned = {name: values for name, values in columns.items() if len(values or []) == count}
        for k in range(count):  # repeat k solves seed k, also where the scores were not run
            measured = {name: values[k] for name, values in aligned.items() if values}
            yield cell | {"status": "ok", "seed": k} | measured


def _values(entry: dict[str, Any]) -> Iterator[tuple[list[Any], list[Any] | None]]:
    """Each cell's parameters and samples: None where it failed, and none where it was skipped."""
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
        "python": stored["python"],
        "libraries": ", ".join(
            f"{name} {n // 10**6}.{n // 10**3 % 10**3}.{n % 10**3}" for name, n in versions.items()
        ),
        "threads": threads,
        "fft_backend": "" if ducc0 is None else "ducc0" if ducc0 else "scipy",
    }
