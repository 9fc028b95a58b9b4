"""Each solve as one line of JSON, in a file that is only appended to until it is packed."""

import gzip
import json
import math
import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..io.atomic import replacing
from ..moved import forwarding
from .cells import Record

FORMAT = 1
MAX_FILE_BYTES = 2**28
GAPS = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]  # that are read off a traced solve
_BLANK: Record = dict.fromkeys(["strategy", "stop", "case", "side"], "")
_BLANK |= dict.fromkeys(["ratio", "target_gap"], math.nan)
__getattr__ = forwarding(__name__)


def record_files(folder: Path) -> list[Path]:
    """The files of records in the subfolders, each by its name when it is not packed."""
    found = (*folder.glob("*/*.jsonl"), *folder.glob("*/*.jsonl.gz"))
    return sorted({file.with_name(file.name.removesuffix(".gz")) for file in found})


def read_records(path: Path) -> list[Record]:
    """Those in `path` and in its packed twin. A line that a crash cut short is passed over."""
    records = []
    for number, line in enumerate(lines_of(path), 1):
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


def lines_of(path: Path) -> list[bytes]:
    """The packed ones first. A line that a crash while packing left in both files counts once."""
    packed = _lines(_packed(path))
    known = set(packed)
    return packed + [line for line in _lines(path) if line not in known]


def content_of(path: Path) -> bytes:
    """Of a result file, which gzip may have packed."""
    too_large = InputError(f"{path} is past the size limit of 256 MiB for a result file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise too_large
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged ({error}); move it away") from error
    if len(content) > MAX_FILE_BYTES:  # once unpacked
        raise too_large
    return content


def pack(path: Path, more: Iterable[bytes] = ()) -> None:
    """Move the file's lines, and `more`, into its packed twin, which is seven times smaller."""
    lines = dict.fromkeys([*lines_of(path), *more])
    with replacing(_packed(path)) as scratch:
        scratch.write_bytes(gzip.compress(b"".join(line + b"\n" for line in lines), mtime=0))
    path.unlink(missing_ok=True)


def append_record(path: Path, record: Record) -> None:
    known = {
        name: value
        for name, value in record.items()
        if value == value and value not in ([], {}, "")  # NaN is not equal to itself
    }
    line = json.dumps({"format": FORMAT} | known, separators=(",", ":")).encode() + b"\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab+", buffering=0) as file:  # one write at the end, so two runs cannot mix
        torn = file.tell() and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n"
        file.write(b"\n" + line if torn else line)
        os.fsync(file.fileno())


def first_reached(record: Record, gap: float) -> float | None:
    """The seconds after which a traced solve had that gap."""
    points = record.get("history", ())
    return next((when for when, found in points if found is not None and found <= gap), None)


def _packed(path: Path) -> Path:
    return path.with_name(f"{path.name}.gz")


def _lines(path: Path) -> list[bytes]:
    try:
        return content_of(path).removeprefix(b"\xef\xbb\xbf").splitlines()
    except FileNotFoundError:
        return []
