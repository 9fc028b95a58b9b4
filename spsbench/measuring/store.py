"""The store: to measure is to solve what a plan wants and a file of records lacks."""

import sys
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from tqdm import tqdm

from .bench import Bench
from .cells import Cell, Effort, Plan
from .instances import CaseError
from .records import FORMAT, RUN, Key, Record, Row, Status, append_row, read_rows
from .runner import races_of, take_turns, unfinished

Measured = dict[Cell, list[Record]]
# The labels of a cell. When it is measured afresh, or under another key, a new batch takes its place.
_PLACE = (*RUN, "problem", "size", "stop", "tol", "threads", "strategy", "job", "side", "anchor")


def measure(
    plan: Plan,
    file: Path | None = None,
    run: Row | None = None,
    keeps: Callable[[list[Record]], bool] = lambda records: True,
    *,
    baseline: str = "",
    pictures: Path | None = None,
    title: str = "timing",
) -> Measured:
    """The records that the plan asks for. Those that `file` lacks are measured, and appended to it.

    `run` has the columns that all new records share. A cell whose stored records `keeps` rejects
    starts over. `baseline` goes to `take_turns`, `pictures` to the `Bench`, and `title` names the
    progress bar.
    """
    run, now = run or {}, time.time()
    with Bench(pictures=pictures) as bench:
        stored = _stored(bench, plan, _rows_of(file, run)) if file else {}
        stored = {cell: records for cell, records in stored.items() if keeps(records)}
        measured = {cell: _wanted(stored.get(cell, []), plan[cell]) for cell in plan}
        done = {cell: _one_for_each_seed(records) for cell, records in measured.items()}
        races = ({cell: done[cell] for cell in race} for race in races_of(plan))
        left = {cell for race in races for cell in unfinished(race, plan)}
        with _progress_bar(title, len(left)) as bar:
            for cell, solve in take_turns(bench, plan, done, baseline):
                batch = stored[cell][0].values["batch"] if cell in stored else now
                record = replace(solve, values={**run, "batch": batch, **solve.values})
                measured[cell].append(record)
                if file:
                    append_row(file, record.row())
                bar.set_description_str(f"{cell.name}, instance {record.seed}", sys.stderr.isatty())
                if record.values["last"] and cell in left:
                    left.remove(cell)
                    bar.update()
    return measured


def standing(rows: list[Row]) -> list[bool]:
    """Whether each row is of the newest batch of its cell. A trial replaces only trials."""
    places = [tuple(map(row.get, _PLACE)) for row in rows]
    ranks = [(not row.get("trial"), row["batch"] if row["format"] > 1 else 0) for row in rows]
    highest: dict[tuple[object, ...], tuple[bool, float]] = {}
    for place, rank in zip(places, ranks, strict=True):
        highest[place] = max(rank, highest.get(place, rank))
    return [rank == highest[place] for place, rank in zip(places, ranks, strict=True)]


def _rows_of(file: Path, run: Row) -> list[Row]:
    """Those that this run may go on from."""
    rows = [
        row
        for row in read_rows(file)
        if row["format"] == FORMAT and all(row.get(name) == run.get(name) for name in RUN)
        if bool(row.get("trial")) == bool(run.get("trial"))
    ]
    return [row for row, stands in zip(rows, standing(rows), strict=True) if stands]


def _stored(bench: Bench, plan: Plan, rows: list[Row]) -> Measured:
    """The records of each cell under today's key, if today's instances and limits gave them."""
    by_key: dict[Key, list[Record]] = defaultdict(list)
    for record in (Record.of(row) for row in rows if row.get("code")):
        by_key[record.key].append(record)
    experiments = {(key.experiment, key.job) for key in by_key}

    @cache
    def digest_today(race: int, seed: int) -> str:
        cell = races[race][0]
        try:
            return bench.instances.get(cell.case, cell.size, seed).digest
        except CaseError:
            return ""
        finally:
            bench.instances.forget(seed)

    stored, races = {}, races_of(plan)
    for number, cells in enumerate(races):
        if not any((cell.experiment, cell.job) in experiments for cell in cells):
            continue
        for cell, key in bench.keys(cells, plan).items():
            records = by_key[key]
            digests = {(r.seed, r.values["instance"]) for r in records if "instance" in r.values}
            same_instances = all(digest_today(number, seed) == then for seed, then in digests)
            same_limits = all(_holds_under(plan[cell], record) for record in records)
            if records and same_instances and same_limits:
                stored[cell] = records
        bench.instances.forget()
    return stored


def _holds_under(effort: Effort, record: Record) -> bool:
    """Whether a solve would have ended as it did under these limits."""
    values = record.values
    if values.get("max_iterations") != effort.max_iterations:
        return False
    if values["time_limit"] == effort.time_limit or record.status == Status.SKIPPED:
        return True
    return record.status == Status.OK and values.get("seconds", 0) <= effort.time_limit


def _wanted(records: list[Record], effort: Effort) -> list[Record]:
    return [record for record in records if record.seed in effort.seeds[: effort.instances]]


def _one_for_each_seed(records: list[Record]) -> list[Record]:
    """A baseline has solved some instances in several turns."""
    first = {record.seed: record for record in reversed(records)}
    return [first[seed] for seed in sorted(first)]


def _progress_bar(title: str, cells: int) -> tqdm:
    shape = title + ": {n}/{total} |{bar:20}| {elapsed} {desc}"
    pause = 0.1 if sys.stderr.isatty() else 30  # seconds between redraws, which fill a log
    return tqdm(total=cells, bar_format=shape, disable=not cells, mininterval=pause)
