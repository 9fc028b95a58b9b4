"""Each solve as one line of JSON, in a file that is only ever appended to."""

import json
import math
import os
import sys
import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..model.errors import InputError
from .cells import MAX_INSTANCES, ROUND, Cell, Effort, Record
from .racing import Racer

FORMAT = 1
MAX_FILE_BYTES = 2**28
GAPS = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]  # that are read off a traced solve
_RACE = "suite", "problem", "size", "stop"
_BLANK: Record = dict.fromkeys(["strategy", "stop", "case", "side"], "")
_BLANK |= dict.fromkeys(["ratio", "target_gap"], math.nan)
_CELL = *_RACE, "strategy", "case", "side", "target_gap"


def read_records(path: Path) -> list[Record]:
    """A line that a crash cut short holds no solve, and is passed over."""
    if not path.exists():
        return []
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is past the size limit of 256 MiB for a result file")
    records = []
    for number, line in enumerate(path.read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines(), 1):
        try:
            record = json.loads(line)
        except ValueError:
            if line.strip()[:1] in (b"", b"{"):
                continue
            record = None
        if not isinstance(record, dict) or not {"format", "status", "commit"} <= set(record):
            raise InputError(f"line {number} of {path} is not the record of a solve; move it away")
        if record["format"] != FORMAT:
            raise InputError(f"{path} has format {record['format']}; upgrade spsbench to read it")
        records.append(_BLANK | record)
    return records


def append_record(path: Path, record: Record) -> None:
    known = {
        name: value for name, value in record.items() if value == value and value not in ([], "")
    }
    line = json.dumps({"format": FORMAT} | known, separators=(",", ":")).encode() + b"\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab+", buffering=0) as file:  # one write at the end, so two runs cannot mix
        torn = file.tell() and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n"
        file.write(b"\n" * bool(torn) + line)
        os.fsync(file.fileno())


def cell_key(record: Record) -> tuple[str, ...]:
    return tuple(str(record.get(name, "")) for name in _CELL)


def outcome(records: list[Record]) -> str:
    return "failed" if any(record["status"] == "failed" for record in records) else "measured"


def first_reached(record: Record, gap: float) -> float | None:
    """The seconds after which a traced solve had that gap."""
    points = record.get("history", ())
    return next((when for when, found in points if found is not None and found <= gap), None)


def chosen(records: list[Record]) -> list[Record]:
    """Of one run's records, those that stand for their cells: the newest full set.

    A set is what one command measured of one race. It gives way to a later one unless that is a
    trial, failed, is unfinished, or planned fewer strategies or instances.
    """
    sets: dict[Any, dict[Any, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        race = *cell_key(record)[: len(_RACE)], record.get("side") and record["strategy"]
        sets[race, record.get("batch", 0)][cell_key(record)].append(record)
    best: dict[Any, tuple[Any, list[Record]]] = {}
    for (_, batch), cells in sets.items():
        tried = [own for own in cells.values() if own[0]["status"] not in ("skipped", "outdated")]
        finished = all(any(record.get("last", True) for record in own) for own in tried)
        planned = sum(max(len(own), own[0].get("planned", 0)) for own in tried)
        for key, own in cells.items():
            standing = own in tried, own[0].get("version", 1), not own[0].get("trial")
            rank = *standing, outcome(own) != "failed", finished, planned, batch
            if key not in best or rank > best[key][0]:
                best[key] = rank, own
    return [record for _, own in best.values() for record in own]


def measure(
    plan: Mapping[Cell, Effort],
    path: Path | None,
    run: Record,
    keep: Collection[str] = (),
    append: bool = False,
) -> list[Record]:
    """Race the plan, append each solve to `path` with the details of the `run`, and return those.

    A stored cell whose `outcome` is in `keep` gets only the instances that it lacks. With `append`
    the new solves join the stored sets; else they make new ones.
    """
    stored = read_records(path) if path and (keep or append) else []
    stored = [record for record in stored if run.get("trial") or not record.get("trial")]
    earlier: dict[Any, list[Record]] = defaultdict(list)
    for record in chosen(stored):
        earlier[cell_key(record), record["version"]].append(record)
    before = {cell: earlier[cell_key(cell.columns), cell.case.version] for cell in plan}
    done = {cell: own * (outcome(own) in keep) for cell, own in before.items()}
    batches = {cell.race: own[0]["batch"] for cell, own in before.items() if own}
    left = {cell: effort for cell, effort in plan.items() if not effort.is_met(done[cell])}
    step = ROUND if any(cell.side.name for cell in plan) else MAX_INSTANCES
    now, new = time.time(), []
    shape = "{n}/{total} cells |{bar:20}| {elapsed} {desc}"
    with Racer() as racer, tqdm(total=len(left), bar_format=shape, disable=not left) as bar:
        for first in range(0, max((effort.instances for effort in left.values()), default=0), step):
            for cell, solve in racer.run(left, done, range(first, first + step)):
                joins = append or not before[cell] or outcome(before[cell]) in keep
                batch = before[cell][0]["batch"] if before[cell] else batches.get(cell.race, now)
                own = {"batch": batch if joins else now, "planned": plan[cell].instances}
                new.append(record := run | own | solve)
                done[cell].append(record)
                if path:
                    append_record(path, record)
                name = f"{cell.name}, instance {solve['seed']}"
                bar.set_description_str(name, refresh=sys.stderr.isatty())
                bar.update(record["last"])
            racer.renew()
    return new
