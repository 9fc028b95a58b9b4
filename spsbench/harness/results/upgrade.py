"""What the releases stored, as today's rows: the one place that knows their ways.

Their records had no key. A suite's name told what was measured, a case could have another name,
and parameters were stored only where they had been set.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from ...cases.case import Case
from ...cases.catalogue import listed, todays_name
from ...fingerprint import fingerprint
from ...solvers.stopping import stopping_rule
from ...variants import plain
from ..measuring.cells import ROUND, experiment_key
from ..measuring.records import Row, Status
from .table import GAPS

_JOBS = {"Convergence": "trace", "Traces": "trace", "Memory": "memory", "Startup": "startup"}
_JOBS["FFTPair"] = "fft_pair"
_BLANK: Row = dict.fromkeys(["strategy", "stop", "case", "side", "anchor", "code"], "")
_BLANK |= {"format": 1, "version": 1, "batch": 0}
_CELL = "suite", "problem", "size", "stop", "strategy", "case", "side"


def upgraded(released: list[Row]) -> list[Row]:
    """The rows of one run in one folder."""
    rows: list[Row] = [_BLANK | row | {"problem": todays_name(row["problem"])} for row in released]
    raced = sorted((row for row in rows if row["suite"] == "Race"), key=lambda row: -row["size"])
    first_instances = {row["problem"]: row.get("checksum") for row in raced if not row["seed"]}
    for cell in _grouped(rows, lambda row: [*map(row.get, _CELL), str(row.get("target_gap"))]):
        sets = _grouped(cell, lambda row: [row["batch"]])
        best = _standing_set(sets)
        for own in sets:
            columns = _key_and_parameters(own, first_instances.get(own[0]["problem"]))
            for row in own:
                row.update(columns, superseded=own is not best)
    for row in rows:
        if row["side"]:  # before records named their round, it followed from the seed
            row.setdefault("round", row["seed"] // ROUND)
    traced = [row for row in rows if row["job"] == "trace"]
    return [row for row in rows if row["job"] != "trace"] + _by_gap(traced)


def _standing_set(sets: list[list[Row]]) -> list[Row]:
    """Of one cell: its newest code's largest whole set, and the newest of those."""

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
    job = "build" if first["size"] == 0 else _JOBS.get(first["suite"], "solve")
    tol = first.get("target_gap", math.nan)
    tol = tol if tol > 0 else stopping_rule(first["stop"] or "gap", None).tol
    tol = min(GAPS) if first["suite"] == "Convergence" else tol
    threads = int(first["case"][0]) if first["suite"] == "Threads" else first.get("threads") or 1
    case, stored = listed(first["problem"], first["version"]), first.get("parameters", {})
    if not case:  # a user's function, which only its first instance tells from a namesake
        code = f"{first['problem']}{first_instance or ''}"
        case = Case(code, "", lambda size, seed: {}, version=first["version"])
    parameters = {name: plain(value) for name, value in (case.parameters | stored).items()}
    unset = [name for name in ("ratio", "alpha2") if not (first | stored).get(name, 0) > 0]
    return {
        "experiment": _experiment_key(
            case.key, first["size"], first["stop"] or "gap", tol, threads
        ),
        "solver": _solver_key(first["strategy"], _code_of(own)),
        "job": job,
        "case_key": case.key,
        "tol": tol,
        "threads": threads,
        "parameters": {"radius": None} | parameters,
        "unset": " ".join(unset),  # so that the tables of samples stay as they were released
    }


_experiment_key, _solver_key = cache(experiment_key), cache(fingerprint)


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
            by_gap = [reached | {"target_gap": g, "seconds": t} for g, t in first.items() if t]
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
