"""The record of a solve, and its file: a line of JSON each, only appended to until packed.

In memory, `seconds` is the time that counts: `wall_seconds` less the time `queued` behind other
programs. A file holds the clock's time as `seconds`.
"""

import gzip
import json
import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple, Self

from ...errors import InputError
from ...output.atomic import replacing
from ...output.paths import without_private_paths

FORMAT = 3  # `results.migration` reads the earlier ones
MAX_FILE_BYTES = 2**28
RUN = ["machine", "commit", "environment"]
Row = dict[str, Any]  # by column: a line of the file, or a row of the table


class Status(StrEnum):
    OK = "ok"
    UNSOLVED = "unsolved"  # it met a limit, or gave up
    FAILED = "failed"  # it crashed, or claimed a gap that it lacks
    SKIPPED = "skipped"  # it declined the problem
    UNTRIED = "untried"  # it had run out of time on the first instances
    OUTDATED = "outdated"  # plain ASV stored it under another version of the benchmark
    UNSCORED = "unscored"  # plain ASV has lost its gap


BROKEN = Status.UNSOLVED, Status.FAILED  # it tried, and has no answer that counts
TIMED_OUT = "past ", "it hung"  # how the reason of a solve begins that ran out of time


class Key(NamedTuple):
    """What was solved and by what, as digests. The records of one key and run share a median."""

    experiment: str
    solver: str
    job: str = "solve"
    side: str = ""  # where two commits race
    anchor: str = ""


@dataclass(frozen=True)
class Record:
    """One solve. `values` has its other columns: the labels, the run, and what was measured."""

    key: Key
    status: Status
    seed: int
    reason: str = ""
    values: Row = field(default_factory=dict)

    def row(self) -> Row:
        own = {"status": self.status.value, "seed": self.seed, "reason": self.reason}
        return self.values | self.key._asdict() | own

    def shareable(self) -> Self:
        """Records get published, so a new one keeps no path of this machine."""
        return replace(self, reason=_shareable(self.reason), values=_shareable(self.values))

    @classmethod
    def of(cls, row: Row) -> Self:
        key = Key(*(row.get(name, "") for name in Key._fields))
        return cls(key, Status(row["status"]), row["seed"], row.get("reason", ""), row)


def record_files(folder: Path) -> list[Path]:
    """The files of records in the subfolders, each by its name when it is not packed."""
    packed = (file.with_suffix("") for file in folder.glob("*/*.jsonl.gz"))
    return sorted({*folder.glob("*/*.jsonl"), *packed})


def read_rows(path: Path) -> list[Row]:
    """Those in `path` and in its packed twin. A line that a crash cut short is passed over."""
    rows = []
    for number, line in enumerate(lines_of(path), 1):
        try:
            row = json.loads(line)
        except ValueError:
            if line.strip()[:1] in (b"", b"{"):
                continue
            row = None
        if not isinstance(row, dict) or "format" not in row:
            raise InputError(f"line {number} of {path} is not the record of a solve; move it away")
        if row["format"] not in range(1, FORMAT + 1):
            raise InputError(f"{path} has format {row['format']}; upgrade spsbench to read it")
        rows.append(from_stored(row))
    return rows


def from_stored(row: Row) -> Row:
    """With the time that counts as its `seconds`."""
    if (wall_seconds := row.get("seconds")) is None:
        return row
    return row | {"seconds": wall_seconds - (row.get("queued") or 0), "wall_seconds": wall_seconds}


def append_row(path: Path, row: Row) -> None:
    """As JSON. A line that a crash has torn spoils no other."""
    known = {
        name: value
        for name, value in row.items()
        if value == value and value not in ({}, "", None)  # NaN is not equal to itself
    }
    if "wall_seconds" in known:
        known["seconds"] = known.pop("wall_seconds")
    line = json.dumps({"format": FORMAT} | known, separators=(",", ":")).encode() + b"\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab+", buffering=0) as file:  # one write at the end, so two runs cannot mix
        torn = file.tell() and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n"
        file.write(b"\n" + line if torn else line)
        os.fsync(file.fileno())


def lines_of(path: Path) -> list[bytes]:
    """The packed ones first. A line that a crash while packing left in both files counts once."""
    packed = _lines(_packed(path))
    known = set(packed)
    return packed + [line for line in _lines(path) if line not in known]


def content_of(path: Path) -> bytes:
    """Of a result file, which gzip may have packed."""
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged ({error}); move it away") from error
    if len(content) > MAX_FILE_BYTES:  # once unpacked
        raise InputError(f"{path} is past the size limit of 256 MiB for a result file")
    return content


def pack(path: Path, more: Iterable[bytes] = ()) -> None:
    """Move the file's lines, and `more`, into its packed twin, which is seven times smaller."""
    lines = dict.fromkeys([*lines_of(path), *more])
    with replacing(_packed(path)) as scratch:
        scratch.write_bytes(gzip.compress(b"".join(line + b"\n" for line in lines), mtime=0))
    path.unlink(missing_ok=True)


def _shareable(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _shareable(part) for name, part in value.items()}
    return without_private_paths(value) if isinstance(value, str) and "/" in value else value


def _packed(path: Path) -> Path:
    return path.with_name(f"{path.name}.gz")


def _lines(path: Path) -> list[bytes]:
    try:
        return content_of(path).removeprefix(b"\xef\xbb\xbf").splitlines()
    except FileNotFoundError:
        return []
