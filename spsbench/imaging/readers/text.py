"""Columns of numbers in a text file, however it was saved: the encoding, the rows and the cells."""

import codecs
import csv
import itertools
import json
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...validation import Array
from .numerals import Numerals

MAX_TABLE_BYTES = 2**31
HEAD = 1100  # lines: a header within the first 1,000, and enough rows to tell their layout
SEPARATORS = ";", "\t", "|", " ", ","  # a comma comes last, as it may mark decimals
# What a spreadsheet writes in place of a number, such as #N/A, #DIV/0! or ####, is no comment.
COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?]|N/?[AV]\b|#+[\s,;|]+[-+.\d]))")
_AS_LATIN = "spsbench.latin-1"

Row = tuple[int, Sequence[str | None]]  # a line's number, and its cells; None is not measured


class Layout(NamedTuple):
    """The rows follow `preamble` lines, one of which is the `header`, and have `width` cells."""

    separator: str
    preamble: int
    header: str
    width: int

    def pick(self, line: int, cells: list[str], places: list[int]) -> list[str]:
        if len(cells) <= max(places) or any(cells[self.width :]):
            cause = f"line {line} has {len(cells)} cell(s), but the table has {self.width}"
            if self.separator == "," and len(cells) > self.width:
                cause += "; decimal commas need quotes or another separator"
            raise InputError(cause)
        return [cells[place] for place in places]


def check_size(table_bytes: int) -> None:
    if table_bytes > MAX_TABLE_BYTES:
        raise InputError("it is past the size limit of 2 GiB for a table; use NPY, .npz or UVFITS")


def head_of(path: Path) -> list[str]:
    """The lines in which the header and the first rows are looked for."""
    check_size(path.stat().st_size)
    return [text[:10_000] for _, text in itertools.islice(_lines(path), HEAD)]


def rows_of(path: Path, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row that is neither empty nor a comment."""
    separator = layout.separator
    comments = []
    header = split_cells(layout.header, separator)  # it comes again where two files were joined
    open_quote = re.compile(rf'(^|{re.escape(separator)}) *"([^"]|"")*$')
    numbered = itertools.islice(_lines(path), layout.preamble, None)
    for line, text in numbered:
        if COMMENT.match(text):
            comments.append(line)
            continue
        while text.count('"') % 2 and open_quote.search(text):
            if (more := next(numbered, None)) is None or len(text) > csv.field_size_limit():
                raise InputError(f"line {line}: a quote is never closed")
            text += " " + more[1]  # a note with a line break in it
        cells = split_cells(text, separator)
        if any(cells) and cells != header:
            yield line, cells
    if comments:
        warn(f"skipped {len(comments)} comment line(s), the first at line {comments[0]}")


def read_numbers(
    rows: Callable[[], Iterable[Row]], names: list[str], decimal: str | None
) -> tuple[Array, Array]:
    """The named columns, and each row's line. A late cell may call for a second reading."""
    numerals = Numerals(decimal)
    values = array("d")
    lines = array("q")
    for line, cells in rows():
        lines.append(line)
        for cell, name in zip(cells, names, strict=True):
            values.append(math.nan if cell is None else numerals.read(cell, line, name))
    if mark := numerals.settle():
        return read_numbers(rows, names, mark)
    return np.frombuffer(values).reshape(-1, len(names)).T, np.array(lines)


def header_cells(text: str, separator: str) -> list[str]:
    """A header may be written as a comment, and a unit in brackets stays with its name."""
    text = text.lstrip("#% ")
    if separator == " ":
        text = re.sub(r"\s*([(\[][^)\]]*[)\]])", lambda unit: "".join(unit[1].split()), text)
    cells = split_cells(text, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_cells(text: str, separator: str) -> list[str]:
    if separator == " ":
        text = " ".join(text.split())
    cells = text.split(separator)
    if '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with path.open("rb") as file:
        encoding = json.detect_encoding(file.read(4))  # by the byte-order mark or the zero bytes
    with path.open(encoding=encoding, errors=_AS_LATIN) as file:
        yield from enumerate((line.replace("\ufeff", "").strip("\n\x1a") for line in file), 1)


def _as_latin(error: Any) -> tuple[str, int]:
    """Bytes that are not Unicode come from a legacy code page. Those agree on the digits."""
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_AS_LATIN, _as_latin)
