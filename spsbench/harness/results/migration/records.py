"""Released records.

Those of format 1 had no key. A class's name told what was measured, a case could have another
name, and parameters were stored only where they had been set. Up to format 2, only its reason
marked an instance that was not tried.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

from ....fingerprint import fingerprint
from ....variants import plain
from ...measuring.records import RUN, Row, Status
from .names import CLASSES, GAPS, JOBS, ROUND, TOLERANCES, case_of, todays_name

NOT_TRIED = "not tried: "
_BLANK: Row = dict.fromkeys(["strategy", "stop", "case", "side", "anchor", "code"], "")
_BLANK |= {"version": 1, "batch": 0}
_CELL = "suite", "problem", "size", "stop", "strategy", "case", "side"
_key = cache(fingerprint)


def migrated(stored: list[Row]) -> list[Row]:
    """The rows of one folder, of any format."""
    keyless = [row for row in stored if row.get("format", 1) == 1]
    runs = _grouped(keyless, lambda row: [row[name] for name in RUN])
    rows = [row for run in runs for row in _with_keys(run)]
    rows += [row for row in stored if row.get("format", 1) > 1]
    for row in rows:
        if row.get("reason", "").startswith(NOT_TRIED):
            row["status"] = Status.UNTRIED.value
        if row.get("suite") in CLASSES:
            row["suite"] = CLASSES[row["suite"]]
    return rows


def points_in_journal(stored: list[Row], strategy: str) -> Iterator[tuple[Row, Row]]:
    """A strategy's points in a released sweep, each with its result. Its lines were no records."""
    for line in stored:
        if line.get("point", {}).get("strategy") == strategy:
            yield line["point"], line["result"]


def _with_keys(run: list[Row]) -> list[Row]:
    """Their `rank` is below that of any later batch."""
    rows: list[Row] = [_BLANK | row | {"problem": todays_name(row["problem"])} for row in run]
    raced = sorted((row for row in rows if row["suite"] == "Race"), key=lambda row: -row["size"])
    first_instances = {row["problem"]: row.get("checksum") for row in raced if not row["seed"]}
    for cell in _grouped(rows, lambda row: [*map(row.get, _CELL), str(row.get("target_gap"))]):
        sets = _grouped(cell, lambda row: [row["batch"]])
        shown = _shown_set(sets)
        for own in sets:
            columns = _key_and_parameters(own, first_instances.get(own[0]["problem"]))
            for row in own:
                row.update(columns, rank=0 if own is shown else -1)
    for row in rows:
        if row["side"]:  # before records named their round, it followed from the seed
            row.setdefault("round", row["seed"] // ROUND)
    traced = [row for row in rows if row["job"] == "trace"]
    return [row for row in rows if row["job"] != "trace"] + _by_gap(traced)


def _shown_set(sets: list[list[Row]]) -> list[Row]:
    """What a release showed of a cell: the newest of its newest code's largest whole sets."""

    def is_measured(own: list[Row]) -> bool:
        tried = any(row["status"] not in (Status.SKIPPED, Status.OUTDATED) for row in own)
        return tried and not own[0].get("trial")

    def merit(own: list[Row]) -> tuple[bool, int, float]:
        is_finished = any(row.get("last", True) for row in own)
        is_whole = is_finished and all(row["status"] != Status.FAILED for row in own)
        return is_whole, max(len(own), own[0].get("planned", 0)), own[0]["batch"]

    sets = sorted(list(filter(is_measured, sets)) or sets, key=lambda own: own[0]["batch"])
    newest = next(filter(None, map(_code_of, reversed(sets))), "")
    return max((own for own in sets if _code_of(own) in (newest, "")), key=merit)


def _code_of(own: list[Row]) -> str:
    """A solve that crashed or was not tried named none."""
    return max(row["code"] for row in own)


def _key_and_parameters(own: list[Row], first_instance: Any) -> Row:
    first = own[0]
    stop = first["stop"] or "gap"
    job = "build" if first["size"] == 0 else JOBS.get(first["suite"], "solve")
    tol = first.get("target_gap", math.nan)
    tol = tol if tol > 0 else TOLERANCES[stop]
    tol = min(GAPS) if first["suite"] == "Convergence" else tol
    threads = int(first["case"][0]) if first["suite"] == "Threads" else first.get("threads") or 1
    case_key, defaults = case_of(first["problem"], first["version"], first_instance)
    parameters = defaults | first.get("parameters", {})
    return {
        "experiment": _key(case_key, first["size"], stop, tol, threads),
        "solver": _key(first["strategy"], _code_of(own)),
        "job": job,
        "case_key": case_key,
        "tol": tol,
        "threads": threads,
        "parameters": {"radius": None} | {name: plain(value) for name, value in parameters.items()},
    }


def _by_gap(traced: list[Row]) -> list[Row]:
    """A row for each traced solve and each gap that it reached, each with the whole `trace`.

    The first release stored such rows, and later ones a `history` of seconds and gaps.
    """
    rows = []
    for own in _grouped(
        traced, lambda r: [r["experiment"], r["solver"], r["batch"], r.get("seed")]
    ):
        if history := own[0].pop("history", None):
            points = [(seconds, gap) for seconds, gap in history if gap is not None]
            first = {gap: next((t for t, found in points if found <= gap), None) for gap in GAPS}
            reached = {"status": Status.OK.value, "gap": None, "queued": 0}
            by_gap = [
                reached | {"target_gap": gap, "seconds": seconds, "wall_seconds": seconds}
                for gap, seconds in first.items()
                if seconds
            ]
            own = [own[0] | columns for columns in by_gap] or own
        else:
            solved = (row for row in own if row["status"] == Status.OK and "seconds" in row)
            points = sorted((row["seconds"], row["target_gap"]) for row in solved)
        set_up = own[0].get("problem_seconds", 0)
        trace = json.dumps([[None, set_up + seconds, gap] for seconds, gap in points])
        rows += [row | {"trace": trace if points else ""} for row in own]
    return rows


def _grouped(rows: Iterable[Row], key: Callable[[Row], list[Any]]) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(key(row))].append(row)
    return list(groups.values())
