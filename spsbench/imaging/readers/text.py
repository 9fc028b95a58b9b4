"""The table in a text file: pandas splits the lines, and we find the rows and their header."""

import csv
import io
import re
import statistics
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...validation import Array
from ..memory import require_room
from .names import role

MAX_TABLE_BYTES = 2**30
MEMORY = 20  # times its size, to read a text
HEAD = 1100  # lines: a header within the first 1,000, and enough rows to tell their layout
_SEPARATORS = ";\t| ,"  # a comma comes last, as it may mark decimals
_GROUPED = r"[-+]?[1-9]\d{0,2}([., ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?"
_NUMBER = re.compile(_GROUPED + r"|[-+]?(\d+\.?|\d*[.,]\d+)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal, or thousands
_MISSING = r"(?i:[-+]?(nan|inf)|#?n/?a|#.+[!?])"
# What a spreadsheet writes in place of a number, such as #N/A, #DIV/0! or ####, is no comment.
_COMMENT = r"%|#(?![A-Z/0]+[!?]|N/?[AV]\b|#+$)"
_PACKED_JCAMP = r"(?i)##(XYDATA|DATA ?TABLE)\s*=\s*\(X\+\+"
_SPELLINGS = {
    r"\r\n?": "\n",
    "[−–]": "-",
    r"['’](?=\d{3})|[\0\x1a\ufeff]": "",  # between groups of digits; stray marks
    r"D(?<=\dD)(?=[-+]\d)": "E",  # Fortran's exponent
    r'\n""(?=\n)': "\nnan",  # as pandas writes it in a single column
    r"([#%]) +|\t(?<=\t\t)(#)": r"\1\2",  # so that names in a comment stand above their columns
    r" +(?=[(\[]|[\w/^. -]{1,20}[)\]])": "",  # a unit stays with its name
}
_MARKS = {None: "", "point": ".", ".": ".", "comma": ",", ",": ","}
_AMBIGUOUS = "is ambiguous; pass --decimal comma or --decimal point"
_TRUTH = {"true": 1, "t": 1, "yes": 1, "false": 0, "f": 0, "no": 0}
_VERDICTS = {"ok": 0, "good": 0, "bad": 1}


class Column(NamedTuple):
    """NaN is missing or unreadable. The `fault` matters only if the column is used."""

    name: str
    values: Array
    fault: str = ""

    def used(self) -> Array:
        if self.fault:
            raise InputError(self.fault)
        return self.values


Numeric = tuple[bool, ...]  # for each cell of a line, whether it is a number
Columns = dict[int, Column]  # by their numbers in the file, from 1


def check_size(table_bytes: int) -> None:
    if table_bytes > MAX_TABLE_BYTES:
        raise InputError("it is past the size limit of 1 GiB for a table; use NPY, .npz or UVFITS")


def read_table(path: Path, decimal: str | None) -> tuple[Columns, Array]:
    """The columns, and each row's line."""
    from bs4 import UnicodeDammit

    if decimal not in _MARKS:
        raise InputError(f"decimal must be 'point' or 'comma', got {decimal!r}")
    check_size(size := path.stat().st_size)
    require_room(MEMORY * size, "reading it", "save it as NPY, .npz or UVFITS")
    decoded = UnicodeDammit(path.read_bytes(), user_encodings=["utf-8", "cp1252", "latin-1"])
    text = unicodedata.normalize("NFKC", str(decoded.unicode_markup))
    for spelling, plain in _SPELLINGS.items():
        text = re.sub(spelling, plain, text)
    if re.search(_PACKED_JCAMP, text[:100_000]):
        raise InputError("it is packed JCAMP-DX; export it as two columns of text, x and y")
    separator, usual = _layout(text.split("\n", HEAD)[:HEAD], _MARKS[decimal])
    names, rows = _names_and_rows(_cells(text, separator, len(usual)), usual, separator)
    # Between spaces, a cell that is left out shifts the others.
    is_short = rows.iloc[:, -2].eq("") & (separator == " " and len(usual) > 2)
    for line in rows.index[is_short | rows.iloc[:, -1].ne("")]:
        hint = "; decimal commas need quotes or another separator" if separator == "," else ""
        raise InputError(f"line {line} does not have the table's {len(usual)} cell(s){hint}")
    marks = _marks(rows[:: 1 + len(rows) // HEAD], _MARKS[decimal])
    columns = {k + 1: _column(rows[k], name, *marks) for k, name in enumerate(names)}
    return columns, rows.index.to_numpy()


def _layout(head: list[str], decimal: str) -> tuple[str, Numeric]:
    """The separator that gives the most numbers, and which cells of the usual row hold one."""
    rows = {mark: _numeric(head, mark) for mark in _SEPARATORS}
    # 54,5 is one number, unless the digits on one side of such commas count up or down.
    pairs = np.array(re.findall(r"(?m)^(-?\d+\.?\d*)[, ](\d+\.?\d*)$", "\n".join(head)), float)
    counts = len(pairs) > 1 and abs(np.sign(np.diff(pairs, axis=0)).mean(axis=0)).max() > 0.9
    is_single = len(rows[";"]) > 0.9 * max(map(len, rows.values())) and (
        decimal == "," or not counts
    )
    separator = (
        ";" if is_single else max(rows, key=lambda mark: sum(min(sum(it), 2) for it in rows[mark]))
    )
    if not rows[separator]:
        raise InputError(
            "it is not an .npz, PNG, JPEG, TIFF, FITS, UVFITS or NPY file, nor a table of numbers"
        )
    return separator, statistics.mode(rows[separator])


def _numeric(lines: list[str], separator: str) -> list[Numeric]:
    """For the lines that hold a number."""
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return list(
        filter(any, (tuple(bool(_NUMBER.fullmatch(it.strip())) for it in row) for row in rows))
    )


def _cells(text: str, separator: str, width: int) -> Any:
    """A DataFrame of strings, by line. One more column shows the lines that are too long."""
    import pandas as pd

    labels = [str(k) for k in range(width + 1)]
    cells = pd.read_csv(
        io.StringIO(f"{separator.join(labels)}\n{text}"),
        sep=separator.replace(" ", r"\s+"),
        usecols=labels,
        index_col=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        na_filter=False,
        dtype=object,
    )
    cells.index += 1
    return cells.rename(columns=int)[cells.ne("").any(axis=1)]


def _names_and_rows(cells: Any, usual: Numeric, separator: str) -> tuple[list[str], Any]:
    """Titles and a footer may hold numbers too, so the rows are where three follow each other."""
    width, key = len(usual), usual.index(True)
    head, tail = cells[:HEAD], cells[-HEAD:]
    fewest = width if separator == " " else min(sum(usual), 2)
    is_full = head.ne("").sum(axis=1) >= fewest
    fits = is_full & head[width].eq("")
    start = len(re.split("(?:rc*){3}|r[rct]{0,2}$", _sketch(head, key, fits))[0])
    above = head[:start]
    titles = above[(fits if separator == " " else is_full)[:start]]
    names, header = _header(titles.drop(columns=width))
    if width == 1:  # a damaged cell passes for a header, and the rows above it for titles
        loses_numbers = above[0].str.match(r"[-+]?[.,]?\d").any()
    else:
        loses_numbers = (
            above[-1:].drop(index=header, errors="ignore").map(_NUMBER.fullmatch).any(axis=None)
        )
    if loses_numbers:
        warn(
            f"its rows start after line {above.index[-1]}, so the numbers up to there are left out"
        )
    rows = cells[start:]
    is_total = tail.map(str.lower).isin(["total", "total:", "sum"]).any(axis=1)
    if footer := re.search("(?:rc*){3}(t(?!.*(rc*){3}).*)", _sketch(tail, key, ~is_total)):
        warn(f"what follows its rows, from line {tail.index[footer.start(1)]} on, is not used")
        rows = rows[: -len(footer[1])]
    # A header comes again on each page. Above a single column, it starts another block.
    is_header = rows[key].eq(cells[key].get(header)) & (width > 1)
    return names, rows[~is_header & ~rows[0].str.match(_COMMENT)]


def _sketch(cells: Any, key: int, may_be_row: Any) -> str:
    """A letter for each line: c for a comment, r for a row, and t for text."""
    has_key = cells[key].str.strip().str.fullmatch(f"{_NUMBER.pattern}|{_MISSING}")
    return "".join(np.select([cells[0].str.match(_COMMENT), has_key & may_be_row], [*"cr"], "t"))


def _header(titles: Any) -> tuple[list[str], int]:
    """The names and their line: that with the most known names, or else the last one of words.

    A later line of words holds their units.
    """
    lines = {0: [""] * titles.shape[1]}
    lines |= {line: [it.strip(" #%") for it in cells] for line, *cells in titles.itertuples()}
    words = 0 if any(map(_NUMBER.fullmatch, lines[max(lines)])) else max(lines)

    def score(line: int) -> tuple[int, bool]:
        known = {name for name in lines[line] if role(name) or re.match(r"(?i)[uv]\b", name)}
        return len(known), line == words

    header = max(lines, key=score)
    units = lines[words if words > header else 0]
    pairs = zip(lines[header], units, strict=True)
    return [f"{name} ({unit})" if unit else name for name, unit in pairs], header


def _marks(sample: Any, given: str) -> tuple[str, bool]:
    """The decimal mark, and whether the other mark is known to group thousands."""
    numbers = filter(_NUMBER.fullmatch, sample.to_numpy().flat)
    shown = [re.sub(r"[^.,]", "", cell) for cell in numbers if not _EITHER.fullmatch(cell)]
    for _, column in () if given or any(shown) else sample.items():
        if any(map(_EITHER.fullmatch, column)) and column.str.fullmatch(r"\d{3}").any():
            raise InputError(f"a column with numbers like 987 and 1.234 {_AMBIGUOUS}")
    is_comma = shown.count(",") + shown.count(".,") > shown.count(".") + shown.count(",.")
    return given or ".,"[is_comma], bool(given) or any(marks[1:] for marks in shown)


def _column(cells: Any, name: str, mark: str, thousands: bool) -> Column:
    """What pandas takes for no number may be missing, a flag, or have grouped digits."""
    import pandas as pd

    pointed = cells.str.translate(str.maketrans(",.", ".,")) if mark == "," else cells
    values = pd.to_numeric(pointed, errors="coerce").astype(float)
    others = pointed[values.isna() & pointed.ne("")].str.strip().str.lower()
    grouped = others[others.str.fullmatch(r"[-+]?[1-9]\d{0,2}([, ]\d{3})+(\.\d*)?")]
    for line in () if thousands else grouped.index[grouped.str.fullmatch(_EITHER.pattern)]:
        raise InputError(f"line {line}: {cells[line]!r} {_AMBIGUOUS}")
    values.update(grouped.str.replace("[, ]", "", regex=True).astype(float))
    values.update(others.map(_TRUTH | _VERDICTS if role(name) == "flag" else _TRUTH))
    bad = others.index[values[others.index].isna() & ~others.str.fullmatch(_MISSING)]
    faults = (
        f"line {it}: {name or 'a cell'} must be a number like 1{mark}5, got {cells[it][:40]!r}"
        for it in bad
    )
    return Column(
        name, values.replace([np.inf, -np.inf], np.nan).to_numpy(copy=True), next(faults, "")
    )
