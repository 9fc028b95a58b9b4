"""Which of a run's records stand for their cells. A set is what one command measured of a race."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..cases.catalogue import todays_name
from .cells import Record

_RACE = "suite", "problem", "size", "stop"
_CELL = *_RACE, "strategy", "case", "side", "target_gap"


class Standing(NamedTuple):
    """Of one cell's records in one set. The higher stands, and the first field decides first."""

    tried: bool
    version: int
    in_earnest: bool
    did_not_fail: bool
    finished: bool
    planned: int  # solves, in the whole set
    began: float


def cell_key(record: Record) -> tuple[str, ...]:
    """The same for a case's released name and its present one."""
    renamed = {name: todays_name(record.get(name, "")) for name in ("problem", "case")}
    return tuple(str(renamed.get(name) or record.get(name, "")) for name in _CELL)


def grouped(records: Iterable[Record], key: Callable[[Record], Any]) -> dict[Any, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return groups


def outcome(records: list[Record]) -> str:
    return "failed" if any(record["status"] == "failed" for record in records) else "measured"


def chosen(records: list[Record]) -> list[Record]:
    """For each cell, the newest full set on its newest code and instances."""
    best: dict[Any, tuple[Standing, list[Record]]] = {}
    for (*_, began), members in grouped(up_to_date(records), _set_key).items():
        cells = grouped(members, cell_key)
        tried = {
            key
            for key, own in cells.items()
            if {r["status"] for r in own} - {"skipped", "outdated"}
        }
        finished = all(any(record.get("last", True) for record in cells[key]) for key in tried)
        planned = sum(max(len(cells[key]), cells[key][0].get("planned", 0)) for key in tried)
        for key, own in cells.items():
            version, in_earnest = own[0].get("version", 1), not own[0].get("trial")
            sound = outcome(own) != "failed"
            standing = Standing(key in tried, version, in_earnest, sound, finished, planned, began)
            if key not in best or standing > best[key][0]:
                best[key] = standing, own
    return [record for _, own in best.values() for record in own]


def up_to_date(records: list[Record]) -> list[Record]:
    """Without the solves whose cell has since run other code, or another instance for that seed."""

    def digests(record: Record) -> dict[Any, str]:
        cell = cell_key(record), bool(record.get("trial"))
        found = {cell: record.get("code"), (cell, record.get("seed")): record.get("instance")}
        return {key: digest for key, digest in found.items() if digest}

    newest: dict[Any, str] = {}
    for record in sorted(records, key=lambda record: record.get("turn") or 0):
        newest |= digests(record)
    return [record for record in records if digests(record).items() <= newest.items()]


def _set_key(record: Record) -> tuple[Any, ...]:
    strategy = record["strategy"] if record.get("side") else ""  # commits race one at a time
    return *cell_key(record)[: len(_RACE)], strategy, record.get("batch", 0)
