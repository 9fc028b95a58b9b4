"""The store: to measure is to solve what a plan wants and a file of records lacks."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from itertools import compress
from operator import itemgetter
from pathlib import Path

from ...cases.case import Case
from .bench import Bench
from .cells import Cell, Effort, Plan
from .records import FORMAT, RUN, Record, Row, Status, append_row, read_rows
from .runner import Race, races_of, take_turns

Keeps = Callable[[list[Record]], bool]
# When these are measured afresh, or with other code, the new batch takes the place of the old.
_PLACE = (*RUN, "experiment", "strategy", "job", "side", "anchor")


def measure(
    plan: Plan,
    file: Path | None = None,
    run: Row | None = None,
    keeps: Keeps = bool,
    *,
    baseline: str = "",
    pictures: Path | None = None,
    title: str = "timing",
) -> Race:
    """The records that the plan asks for. Those that `file` lacks are measured, and appended to it.

    `run` has the columns that all new records share. A cell whose stored records `keeps` rejects
    starts over. `baseline` and `title` go to `take_turns`, and `pictures` to the `Bench`.
    """
    run, now = run or {}, time.time()
    measured: Race = {cell: [] for cell in plan}
    batches = dict.fromkeys(plan, now)
    rows = file and _rows_of(file, run)
    with Bench(pictures=pictures) as bench:
        for cell, records in _stored(bench, plan, rows, keeps) if rows else ():
            seeds = plan[cell].seeds[: plan[cell].instances]
            measured[cell] = [record for record in records if record.seed in seeds]
            batches[cell] = records[0].values["batch"]
        done = {cell: _one_for_each_seed(records) for cell, records in measured.items()}
        for cell, record in take_turns(bench, plan, done, baseline, title):
            record.values.update(run, batch=batches[cell])
            measured[cell].append(record)
            if file:
                append_row(file, record.row())
    return measured


def standing(rows: list[Row]) -> list[bool]:
    """Whether each row is of the newest batch of its cell. A trial replaces only trials."""
    places = [tuple(map(row.get, _PLACE)) for row in rows]
    ranks = [(not row.get("trial"), row["batch"] if row["format"] > 1 else 0) for row in rows]
    highest = dict(sorted(zip(places, ranks, strict=True), key=itemgetter(1)))
    return [rank == highest[place] for place, rank in zip(places, ranks, strict=True)]


def _rows_of(file: Path, run: Row) -> list[Row]:
    """Those that this run may go on from."""
    rows = [
        row
        for row in read_rows(file)
        if row["format"] == FORMAT and all(row.get(name) == run.get(name) for name in RUN)
        if bool(row.get("trial")) == bool(run.get("trial"))
    ]
    return [row for row in compress(rows, standing(rows)) if row.get("code")]


def _stored(
    bench: Bench, plan: Plan, rows: list[Row], keeps: Keeps
) -> Iterator[tuple[Cell, list[Record]]]:
    """The records of each cell under today's key, if today's instances and limits gave them."""
    by_key = defaultdict(list)
    for record in map(Record.of, rows):
        by_key[record.key].append(record)

    @cache
    def digest_today(case: Case, size: int, seed: int) -> str:
        return bench.instances.timed(case, size, seed).digest

    for cells in races_of(plan):
        bench.warm_up([cell for cell in cells if cell.entrant not in bench.codes], 0, plan)
        for cell in cells:
            records = by_key[bench.key(cell)]
            same_limits = all(_holds_under(plan[cell], record) for record in records)
            same_instances = (
                record.values["instance"] == digest_today(cell.case, cell.size, record.seed)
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


def _one_for_each_seed(records: list[Record]) -> list[Record]:
    """A baseline has solved some instances in several turns."""
    first = {record.seed: record for record in reversed(records)}
    return [first[seed] for seed in sorted(first)]
