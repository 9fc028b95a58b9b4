"""Tables of Fourier measurements, however they were saved: their columns, units and numbers."""

import codecs
import csv
import itertools
import re
import warnings
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...validation import Array, Shape
from .numerals import Numerals
from .visibilities import check_count

MAX_TABLE_BYTES = 2**31
HEADER_WITHIN = 1000  # lines
COLUMNS = ("v", "u", "re", "im")  # v is the frequency along axis 0
POLAR = ("v", "u", "amp", "phase")
OPTIONAL = ("sigma", "weight", "w", "flag")
_SPELLINGS = {
    "u": "uu",
    "v": "vv",
    "w": "ww",
    "re": "real ire ireal",
    "im": "imag imaginary iim iimag",
    "amp": "amplitude ampl iamp",
    "phase": "pha phs iphase",
    "sigma": "isigma σ err error",
    "weight": "weights wt wgt iweight",
    "flag": "flags flagged",
}
_SYNONYMS = {other: name for name, others in _SPELLINGS.items() for other in others.split()}
_SEPARATORS = (",", ";", "\t", "|", " ")
_SPREADSHEET_ERROR = re.compile(r"#(#|[A-Z/0]+[!?]|N/?[AV]\b)")
_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|[_/ ]\s*(\w*(?:lambda|λ|jy)|deg|rad))", re.I)
_TRUTH = {"true": "1", "false": "0", "t": "1", "f": "0", "yes": "1", "no": "0", "": "0"}


class NoTable(InputError):
    """The file has no header, or no rows below it."""


@dataclass(frozen=True)
class Table:
    """The columns that were read, the header's unit of each known one, and each row's line."""

    columns: dict[str, Array]
    units: dict[str, str]
    lines: Array


def read_table(path: Path, shape: Shape, decimal: str | None = None) -> tuple[Array, Array]:
    """Whole frequencies and their measurements. `decimal` is "." or ",", or None to find out."""
    return on_the_grid(read_columns(path, decimal), shape)


def read_columns(path: Path, decimal: str | None, optional: tuple[str, ...] = ()) -> Table:
    """u, v, the measurement's two columns, and those of `optional` that the table has."""
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError("it is past the size limit of 2 GiB for a table; use .npz or UVFITS")
    numerals, values, lines = Numerals(decimal), array("d"), array("q")
    with lines_of(path) as numbered:
        line, separator, names, units = _find_header(numbered)
        wanted = [*_required(names), *(name for name in optional if name in names)]
        if twice := [column for column in wanted if names.count(column) > 1]:
            raise InputError(f"line {line}: the column {twice[0]} appears twice")
        for line, cells in _rows(numbered, separator, names, wanted):
            if wanted[-1] == "flag":
                cells[-1] = _TRUTH.get(cells[-1].casefold(), cells[-1])
            lines.append(line)
            values.extend(map(numerals.read, cells, itertools.repeat(line), wanted))
            if optional:
                check_count(len(lines))
    if not lines:
        raise NoTable("it has a header but no measurements")
    if mark := numerals.settle():
        return read_columns(path, mark, optional)
    columns = dict(zip(wanted, np.frombuffer(values).reshape(-1, len(wanted)).T, strict=True))
    known = {name: units[names.index(name)] for name in (*wanted, *OPTIONAL) if name in names}
    return Table(columns, known, np.array(lines))


@contextmanager
def lines_of(path: Path) -> Iterator[Iterator[tuple[int, str]]]:
    """Numbered from one, in whatever encoding."""
    with path.open(encoding=_encoding(path), errors="strict") as file:
        yield enumerate((line.replace("\ufeff", "").strip("\n\x1a") for line in file), 1)


def on_the_grid(table: Table, shape: Shape) -> tuple[Array, Array]:
    """The table's frequencies, which must be whole and fit `shape`, and its measurements."""
    if "re" not in table.columns:
        raise InputError("a table of whole frequencies needs the columns re and im")
    frequencies, sides = np.column_stack([table.columns["v"], table.columns["u"]]), np.array(shape)
    for bad, expected in (
        (frequencies != np.rint(frequencies), "an integer"),
        ((frequencies < -sides) | (frequencies >= sides), f"from -n to n - 1 for shape {shape}"),
    ):
        if bad.any():
            row, axis = np.argwhere(bad)[0]
            raise InputError(
                f"line {table.lines[row]}: the frequency {COLUMNS[axis]} must be {expected}, "
                f"got {frequencies[row, axis]}; if u and v are in wavelengths, give --pixel"
            )
    return frequencies.astype(np.int64), table.columns["re"] + 1j * table.columns["im"]


def _rows(
    numbered: Iterator[tuple[int, str]], separator: str, names: list[str], wanted: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The line number and the wanted cells of each row of data."""
    places, comments = [names.index(column) for column in wanted], []
    for line, text in numbered:
        if text.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(text.lstrip()):
            comments.append(line)
            continue
        while text.count('"') % 2 and _opens_a_cell(text, separator):
            if (more := next(numbered, None)) is None or len(text) > csv.field_size_limit():
                raise InputError(f"line {line}: a quote is never closed")
            text += " " + more[1]  # a note with a line break in it
        cells = split_cells(text, separator)
        worded = len(cells) > places[0] and cells[places[0]][:1].isalpha()
        if not any(cells) or (worded and _header(text, separator)[0] == names):
            continue  # an empty row, or the header again where two files were joined
        if len(cells) <= max(places) or any(cells[len(names) :]):
            cause = f"line {line} has {len(cells)} cell(s), but the header has {len(names)}"
            if separator == "," and len(cells) > len(names):
                cause += "; decimal commas need quotes or another separator"
            raise InputError(cause)
        yield line, [cells[place] for place in places]
    if comments:
        warnings.warn(
            f"skipped {len(comments)} comment line(s), the first at line {comments[0]}",
            stacklevel=2,
        )


def _find_header(numbered: Iterator[tuple[int, str]]) -> tuple[int, str, list[str], list[str]]:
    """Skip titles up to the first line that names all the required columns."""
    fewest: set[str] = set(COLUMNS)
    for line, text in itertools.islice(numbered, HEADER_WITHIN):
        for separator in _SEPARATORS:
            names, units = _header(text[:10_000], separator)
            missing = set(_required(names)) - set(names)
            fewest = min(fewest, missing, key=len)
            # A title such as "Columns: u v re im" must not pass for the header.
            if not missing and not any(name.endswith(":") for name in names):
                return line, separator, names, units
    raise NoTable(
        "found no header with the columns u, v and re, im or amp, phase"
        + f" (no {', '.join(sorted(fewest))})" * (0 < len(fewest) < len(COLUMNS))
    )


def _required(names: list[str]) -> tuple[str, ...]:
    return max(COLUMNS, POLAR, key=lambda columns: len(set(columns) & set(names)))


def _header(text: str, separator: str) -> tuple[list[str], list[str]]:
    """The names of the columns, and their units."""
    text = text.lstrip(" ").removeprefix("#")
    if separator == " ":
        text = re.sub(r"\s*([(\[][^)\]]*[)\]])", lambda unit: "".join(unit[1].split()), text)
    names, units = [], []
    for cell in split_cells(text, separator):
        found = _WITH_UNIT.fullmatch(cell)
        name = (found[1] if found else cell).casefold()
        names.append(_SYNONYMS.get(name, name))
        units.append((found[2] or found[3] or "").strip() if found else "")
    while names and not names[-1]:
        names.pop()
    return names, units


def _opens_a_cell(text: str, separator: str) -> bool:
    return bool(re.search(rf'(^|{re.escape(separator)}) *"([^"]|"")*$', text))


def split_cells(text: str, separator: str) -> list[str]:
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
