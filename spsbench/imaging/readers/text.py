"""Columns of numbers in a text file. We find the rows and the decimal mark; pandas parses them."""

import csv
import io
import re
import unicodedata
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...validation import Array
from .names import role

MAX_TABLE_BYTES = 2**30  # reading takes about ten times as much memory
HEAD = 1100  # lines: a header within the first 1,000, and enough rows to tell their layout
SEPARATORS = ";\t| ,"  # a comma comes last, as it may mark decimals
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal, or thousands
_HUNDREDS = re.compile(r"-?\d{3}")
_AMBIGUOUS = "is ambiguous; pass --decimal comma or --decimal point"
NUMBER = re.compile(_GROUPED.pattern + r"|[-+]?(\d+\.?|\d*[.,]\d+)([eE][-+]?\d+)?")
_CELL = re.compile(NUMBER.pattern + "||[-+]?(nan|inf)|#?n/?a|#.+[!?]", re.IGNORECASE)
_SPELLINGS = {
    "[−–]": "-",
    r"['’\xa0\u202f](?<=\d.)(?=\d{3})|[\0\x1a\ufeff]": "",  # between groups of digits; stray marks
    r"D(?<=\dD)(?=[-+]\d)": "E",  # Fortran's exponent
}
# What a spreadsheet writes in place of a number, such as #N/A, #DIV/0! or ####, is no comment.
_NO_ROW = re.compile(r"\s*($|%|#(?![A-Z/0]+[!?]|N/?[AV]\b|#+[\s,;|]+[-+.\d]))")
_TOTAL = re.compile(r"\b(totals?|sum)\b:?\"?($|\s*[,;|\t]|\s+-?\d)", re.IGNORECASE)
_MARKS = {None: "", "point": ".", ".": ".", "comma": ",", ",": ","}
_TRUTH = {"true": "1", "t": "1", "yes": "1", "false": "0", "f": "0", "no": "0"}
_VERDICTS = {"ok": "0", "good": "0", "bad": "1"}


class Layout(NamedTuple):
    """Rows of `width` cells follow `preamble` lines. A row has a number in column `key`."""

    separator: str
    preamble: int
    header: str
    width: int
    key: int

    def sketch(self, lines: list[str]) -> str:
        """A letter for each line: r for a row, t for text, and a space if it holds nothing."""
        letters = ""
        for line in lines:
            cells = split_cells(line, self.separator)
            has_key = len(cells) >= max(self.key, min(self.width, 2))
            is_row = has_key and _CELL.fullmatch(cells[self.key - 1]) and not _TOTAL.search(line)
            letters += " " if _NO_ROW.match(line) or not any(cells) else "r" if is_row else "t"
        return letters


class Column(NamedTuple):
    """NaN is missing or unreadable. The `fault` matters only if the column is used."""

    name: str
    values: Array
    fault: str = ""

    def used(self) -> Array:
        if self.fault:
            raise InputError(self.fault)
        return self.values


def check_size(table_bytes: int) -> None:
    if table_bytes > MAX_TABLE_BYTES:
        raise InputError("it is past the size limit of 1 GiB for a table; use NPY, .npz or UVFITS")


def read_lines(path: Path) -> list[str]:
    """With numbers spelt as pandas reads them."""
    from bs4 import UnicodeDammit

    check_size(path.stat().st_size)
    text = str(
        UnicodeDammit(
            path.read_bytes(), user_encodings=["utf-8", "cp1252", "latin-1"]
        ).unicode_markup
    )
    for spelling, plain in _SPELLINGS.items():
        text = re.sub(spelling, plain, text)
    return unicodedata.normalize("NFKC", text).splitlines()


def split_cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def header_cells(line: str, separator: str) -> list[str]:
    """A header may be written as a comment, and a unit in brackets stays with its name."""
    if separator == " ":
        line = re.sub(r"\s+(?=[(\[]|[^(\[]*[)\]])", "", line)
    return split_cells(line.lstrip("#% ").rstrip(separator + " "), separator)


def read_columns(
    lines: list[str], layout: Layout, names: dict[int, str], decimal: str | None
) -> tuple[dict[int, Column], Array]:
    """The columns that have `names`, by their numbers from 1; and each row's line."""
    if decimal not in _MARKS:
        raise InputError(f"decimal must be 'point' or 'comma', got {decimal!r}")
    body = _body(lines, layout)
    filled = list(filter(None, body))
    sample = (split_cells(line, layout.separator) for line in filled[:: 1 + len(filled) // HEAD])
    cells = [it for k, it in enumerate(zip_longest(*sample, fillvalue=""), 1) if k in names]
    mark, thousands = _marks(cells, _MARKS[decimal])
    rows = _rows(body, layout, mark)
    columns = {k: _column(rows[str(k)], name, mark, thousands) for k, name in names.items()}
    return columns, rows.index.to_numpy()


def _body(lines: list[str], layout: Layout) -> list[str]:
    """The lines between the titles and the footer. Comments are emptied, so that lines count."""
    # A table's header comes again on each page. Above a single column, it starts another block.
    repeated = layout.width > 1 and layout.header
    body = ["" if it == repeated or _NO_ROW.match(it) else it for it in lines[layout.preamble :]]
    # A footer is text that no three rows follow.
    if footer := re.search(r"(?:r *){3}(t(?!.*(r *){3}).*)", layout.sketch(body[-HEAD:])):
        del body[-len(footer[1]) :]
        warn(f"what follows its rows, from line {layout.preamble + len(body) + 1} on, is not used")
    return body


def _rows(body: list[str], layout: Layout, mark: str) -> Any:
    """A DataFrame by line, with the columns "1", "2" and so on."""
    import pandas as pd

    separator, preamble, _, width, _ = layout
    labels = [str(k + 1) for k in range(width + 1)]  # one more shows the rows that are too long
    rows = pd.read_csv(
        io.StringIO("\n".join([separator.join(labels), *body, ""])),
        sep=separator.replace(" ", r"\s+"),
        decimal=mark,
        usecols=labels,
        index_col=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
    rows.index += preamble + 1
    # In a single column, a row that says NaN holds its place.
    rows = rows.dropna(how="all") if width > 1 else rows[list(map(bool, body))]
    # Between spaces, a cell that is left out shifts the others.
    may_be_short = rows[labels[-2]].isna() & (separator == " " and width > 2)
    for line in rows.index[may_be_short | rows[labels[-1]].notna()]:
        written = body[line - preamble - 1]
        if len(split_cells(written, separator)) != width:
            hint = "; decimal commas need quotes or another separator" if separator == "," else ""
            raise InputError(f"line {line}, {written[:40]!r}, does not have {width} cell(s){hint}")
    return rows


def _marks(columns: list[tuple[str, ...]], given: str) -> tuple[str, bool]:
    """The decimal mark, and whether the other mark is known to group thousands."""
    numbers = [cell for column in columns for cell in filter(NUMBER.fullmatch, column)]
    shown = [re.sub(r"[^.,]", "", cell) for cell in numbers if not _EITHER.fullmatch(cell)]
    for column in () if given or any(shown) else columns:
        if any(map(_EITHER.fullmatch, column)) and any(map(_HUNDREDS.fullmatch, column)):
            raise InputError(f"a column with numbers like 987 and 1.234 {_AMBIGUOUS}")
    is_comma = shown.count(",") + shown.count(".,") > shown.count(".") + shown.count(",.")
    return given or ".,"[is_comma], bool(given) or any(marks[1:] for marks in shown)


def _column(cells: Any, name: str, mark: str, thousands: bool) -> Column:
    """pandas leaves a column as text if any cell is a word, or has grouped digits."""
    import pandas as pd

    values = cells
    if cells.dtype.kind == "O":
        plain = cells.map(lambda cell: _plain(str(cell).strip().lower(), mark, thousands))
        plain = plain.replace(_TRUTH | _VERDICTS if role(name) == "flag" else _TRUTH)
        values = pd.to_numeric(plain, errors="coerce")
    values = values.to_numpy(float)
    fault = ""
    for line, cell in cells[cells.notna() & np.isnan(values)].iloc[:1].items():
        fault = f"line {line}: {name or 'a cell'} must be a number like 1{mark}5, got {cell[:40]!r}"
        if _GROUPED.fullmatch(cell.strip()):
            raise InputError(f"{fault}, which {_AMBIGUOUS}")
    return Column(name, np.where(np.isinf(values), np.nan, values), fault)


def _plain(cell: str, mark: str, thousands: bool) -> str:
    other = ".,".replace(mark, "")
    if other in cell and not (thousands and _GROUPED.fullmatch(cell)):
        return ""
    digits = cell.replace(" ", "") if _GROUPED.fullmatch(cell) else cell
    return digits.replace(other, "").replace(mark, ".")
