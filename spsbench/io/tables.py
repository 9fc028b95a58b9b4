"""Tables of Fourier measurements, with the columns u, v, re and im, however they were saved."""

import codecs
import csv
import itertools
import re
import warnings
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..model.errors import InputError
from ..model.validation import Array, Shape
from .numerals import Numerals

MAX_TABLE_BYTES = 2**31
HEADER_WITHIN = 1000  # lines
COLUMNS = ("v", "u", "re", "im")  # v is the frequency along axis 0
_SYNONYMS = {"real": "re", "imag": "im", "imaginary": "im"}
_SEPARATORS = (",", ";", "\t", "|", " ")
_SPREADSHEET_ERROR = re.compile(r"#(#|[A-Z/0]+[!?]|N/?[AV]\b)")


def read_table(path: Path, shape: Shape, decimal: str | None = None) -> tuple[Array, Array]:
    """The frequencies and the measurements. `decimal` is "." or ",", or None to find out."""
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError("it is past the size limit of 2 GiB for a table; use an .npz file")
    numerals, values = Numerals(decimal), array("d")
    lines = array("q")
    for line, cells in _rows(path):
        lines.append(line)
        values.extend(map(numerals.read, cells, itertools.repeat(line), COLUMNS))
    if not lines:
        raise InputError("it has a header but no measurements")
    if mark := numerals.settle():
        return read_table(path, shape, mark)
    table = np.frombuffer(values).reshape(-1, 4)
    frequencies, sides = table[:, :2], np.array(shape)
    for bad, expected in (
        (frequencies != np.rint(frequencies), "an integer"),
        ((frequencies < -sides) | (frequencies >= sides), f"from -n to n - 1 for shape {shape}"),
    ):
        if bad.any():
            row, axis = np.argwhere(bad)[0]
            raise InputError(
                f"line {lines[row]}: the frequency {COLUMNS[axis]} must be {expected}, "
                f"got {frequencies[row, axis]}"
            )
    return frequencies.astype(np.int64), table[:, 2] + 1j * table[:, 3]


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The line number and the four cells of each row of data."""
    with path.open(encoding=_encoding(path), errors="strict") as file:
        numbered = enumerate((line.replace("\ufeff", "").strip("\n\x1a") for line in file), 1)
        separator, names = _find_header(numbered)
        places, comments = [names.index(column) for column in COLUMNS], []
        for line, text in numbered:
            if text.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(text.lstrip()):
                comments.append(line)
                continue
            while text.count('"') % 2 and _opens_a_cell(text, separator):
                if (more := next(numbered, None)) is None or len(text) > csv.field_size_limit():
                    raise InputError(f"line {line}: a quote is never closed")
                text += " " + more[1]  # a note with a line break in it
            cells = _split(text, separator)
            if not any(cells) or _names(cells) == names:
                continue  # an empty row, or the header again where two files were joined
            if len(cells) <= max(places) or any(cells[len(names) :]):
                cause = f"line {line} has {len(cells)} cell(s), but the header has {len(names)}"
                if separator == "," and len(cells) > len(names):
                    cause += "; decimal commas need quotes or another separator"
                raise InputError(cause)
            yield line, [cells[place] for place in places]
    if comments:
        warnings.warn(
            f"{path}: skipped {len(comments)} comment line(s), the first at line {comments[0]}",
            stacklevel=2,
        )


def _find_header(numbered: Iterator[tuple[int, str]]) -> tuple[str, list[str]]:
    """Skip titles up to the first line that names all four columns."""
    closest: set[str] = set()
    for line, text in itertools.islice(numbered, HEADER_WITHIN):
        for separator in _SEPARATORS:
            names = _names(_split(text.lstrip(" ").removeprefix("#")[:10_000], separator))
            found = set(names) & set(COLUMNS)
            closest = max(closest, found, key=len)
            # A title such as "Columns u v re im" must not pass for the header.
            if len(found) == len(COLUMNS) and not _is_prose(names):
                if twice := [column for column in COLUMNS if names.count(column) > 1]:
                    raise InputError(f"line {line}: the column {twice[0]} appears twice")
                while not names[-1]:
                    names.pop()
                return separator, names
    missing = ", ".join(sorted(set(COLUMNS) - closest))
    raise InputError(
        "found no header with the columns u, v, re, im" + (f" (no {missing})" if closest else "")
    )


def _is_prose(names: list[str]) -> bool:
    return any(name.endswith(":") for name in names)


def _names(cells: list[str]) -> list[str]:
    names = (cell.casefold() for cell in cells)
    return [_SYNONYMS.get(name, name) for name in names]


def _opens_a_cell(text: str, separator: str) -> bool:
    return bool(re.search(rf'(^|{re.escape(separator)}) *"([^"]|"")*$', text))


def _split(text: str, separator: str) -> list[str]:
    if separator == " ":
        text = " ".join(text.split())
    if '"' not in text:
        return [cell.strip() for cell in text.split(separator)]
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _encoding(path: Path) -> str:
    """By the byte-order mark or the zero bytes. Legacy code pages agree on the digits."""
    with path.open("rb") as file:
        start = file.read(4096)
        if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return "utf-32"
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16"
        if start.count(0) > len(start) // 4:
            return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        file.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block := file.read(2**20):
                decoder.decode(block)
        except UnicodeDecodeError:
            return "latin-1"
    return "utf-8"
