"""The store: which stored rows count, and measuring what a plan wants and a file lacks."""

import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import compress
from operator import itemgetter
from pathlib import Path

from ...errors import InputError
from ...interruptions import interruptible
from ...output.atomic import write_json
from ...output.paths import without_private_paths
from .bench import Bench
from .cells import Cell, Effort, Plan
from .records import FORMAT, RUN, Key, Record, Row, Status, append_row, read_rows
from .runner import Race, take_turns

Keeps = Callable[[list[Record]], bool]
REQUEST_FILE, REQUEST_FORMAT = "run.json", 1
# When these are measured again, the new batch takes the place of the old.
_PLACE = (*RUN, "experiment", "strategy", "job", "side", "anchor")


def measure(
    plan: Plan,
    file: Path | None = None,
    run: Row | None = None,
    keeps: Keeps = bool,
    *,
    baseline: str = "",
    bench: Bench | None = None,
    title: str = "timing",
) -> Race:
    """The records that the plan asks for. Those that `file` lacks are measured, and appended to it.

    `run` has the columns that all new records share. A cell whose stored records `keeps` rejects
    starts over. `baseline` and `title` go to `take_turns`. Calls that share a `bench` share
    their instances.
    """
    run, now = run or {}, time.time()
    measured: Race = {cell: [] for cell in plan}
    batches = dict.fromkeys(plan, now)
    stored = resumable(read_rows(file) if file else [], run)
    require_unchanged = watch(path for cell in plan for path in cell.files)
    with nullcontext(bench) if bench else Bench() as bench:
        for cell, records in _still_valid(bench, plan, stored, keeps) if stored else ():
            seeds = plan[cell].seeds[: plan[cell].instances]
            measured[cell] = [record for record in records if record.seed in seeds]
            batches[cell] = records[0].values["batch"]
        if kept := sum(map(len, measured.values())):
            print(f"{title}: going on from {kept} stored solves", file=sys.stderr)
        done = {cell: _one_for_each_turn(cell, records) for cell, records in measured.items()}
        for cell, record in take_turns(bench, plan, done, baseline, title):
            require_unchanged()
            record.values.update(run, batch=batches[cell])
            measured[cell].append(record)
            if file:
                append_row(file, record.row())
    return measured


@contextmanager
def measuring_into(folder: Path, command: str, fresh: bool) -> Iterator[Row]:
    """Note in the folder what is asked of it, before any work, and yield that request.

    Its `measurement` says when the last fresh command began. Only the rows that carry it count, so
    resuming never picks up what a fresh command was about to replace. `is_fresh` says whether the
    folder has had such a command at all.
    """
    resumed = {} if fresh else request_of(folder)
    request = {
        "format": REQUEST_FORMAT,
        "command": without_private_paths(command),
        "measurement": resumed.get("measurement", time.time()),
        "is_fresh": resumed.get("is_fresh", fresh),
    }
    write_json(folder / REQUEST_FILE, request)
    try:
        with interruptible():
            yield request
    except (KeyboardInterrupt, SystemExit) as interruption:
        interruption.add_note("to go on, repeat the command with --resume (in Python, fresh=False)")
        raise


def request_of(folder: Path) -> Row:
    """What the last command asked of the folder, if that is known."""
    try:
        request = json.loads((folder / REQUEST_FILE).read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return request if isinstance(request, dict) else {}


def note_cells(folder: Path, run: Row, measured: Race) -> None:
    """Complete the folder's request with its run, and how many instances it took of which cells."""
    counts = {
        " ".join(records[0].key[:3]): max(record.seed for record in records) + 1
        for records in measured.values()
    }
    write_json(folder / REQUEST_FILE, request_of(folder) | run | {"cells": counts})


def is_asked(row: Row, request: Row) -> bool:
    """A folder may also hold an earlier measurement, and other cells than the request's."""
    if "measurement" in request and row.get("measurement") != request["measurement"]:
        return False
    if "cells" not in request:
        return True
    cell = f"{row['experiment']} {row['solver']} {row['job']}"
    return _run_of(row) == _run_of(request) and row["seed"] < request["cells"].get(cell, 0)


def counting(rows: list[Row], request: Row) -> list[bool]:
    """Whether each row counts. This is the one rule for that.

    A row counts if the request asks for it, and it is of the newest batch of its cell. A trial
    counts only while its run has solved nothing in full.
    """
    in_full = {_run_of(row) for row in rows if row["status"] == Status.OK and not row.get("trial")}
    places = [tuple(row.get(name) or "" for name in _PLACE) for row in rows]
    ranks = [(not row.get("trial"), row.get("rank", row["batch"])) for row in rows]
    highest = dict(sorted(zip(places, ranks, strict=True), key=itemgetter(1)))
    return [
        rank == highest[place]
        and not (row.get("trial") and _run_of(row) in in_full)
        and is_asked(row, request)
        for row, place, rank in zip(rows, places, ranks, strict=True)
    ]


def resumable(rows: list[Row], run: Row) -> dict[Key, list[Record]]:
    """The stored records that this run may go on from."""
    rows = [row for row in rows if row["format"] == FORMAT and _run_of(row) == _run_of(run)]
    rows = [row for row in rows if bool(row.get("trial")) == bool(run.get("trial"))]
    by_key = defaultdict(list)
    for record in map(Record.of, compress(rows, counting(rows, run))):
        by_key[record.key].append(record)
    return by_key


def watch(files: Iterable[Path]) -> Callable[[], None]:
    """A check that none of the files that the user named has been written since this call."""

    def written_at(file: Path) -> int | None:
        return file.stat().st_mtime_ns if file.exists() else None

    at_the_start = {file: written_at(file) for file in set(files)}

    def require_unchanged() -> None:
        for file, then in at_the_start.items():
            if written_at(file) != then:
                raise InputError(
                    f"{file.name} changed while it was being measured, and further solves could "
                    "mix two versions of it; run the command again"
                )

    return require_unchanged


def _run_of(row: Row) -> tuple[str | None, ...]:
    return tuple(map(row.get, RUN))


def _still_valid(
    bench: Bench, plan: Plan, stored: dict[Key, list[Record]], keeps: Keeps
) -> Iterator[tuple[Cell, list[Record]]]:
    """The records of each cell under today's key, if today's instances and limits gave them."""
    for cell, effort in plan.items():
        records = stored.get(bench.key(cell), [])
        same_limits = all(_holds_under(effort, record) for record in records)
        same_instances = (
            record.values["instance"] == bench.instances.timed(cell, record.seed).digest
            for record in records
            if "instance" in record.values
        )
        if records and keeps(records) and same_limits and all(same_instances):
            yield cell, records


def _holds_under(effort: Effort, record: Record) -> bool:
    """Whether a solve would have ended as it did under these limits."""
    values = record.values
    if values.get("max_iterations") != effort.max_iterations:
        return False
    if values["time_limit"] == effort.time_limit or record.status == Status.SKIPPED:
        return True
    return record.status == Status.OK and values.get("seconds", 0) <= effort.time_limit


def _one_for_each_turn(cell: Cell, records: list[Record]) -> list[Record]:
    """Of those that the cell was due for: a baseline has also solved instances again for others."""
    if cell.in_rounds:
        return list(records)
    first = {record.seed: record for record in reversed(records)}
    return [first[seed] for seed in sorted(first)]
