"""Tables of Fourier measurements: the names and units of their columns."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...validation import Array, Shape
from . import text
from .visibilities import check_count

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
_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|[_/ ]\s*(\w*(?:lambda|λ|jy)|deg|rad))", re.I)
_TRUTH = {"true": "1", "false": "0", "t": "1", "f": "0", "yes": "1", "no": "0", "": "0"}


class NoTable(InputError):
    """The file has no header of such a table."""


class Table(NamedTuple):
    """The columns that were read, the unit of each one in the header, and each row's line."""

    columns: dict[str, Array]
    units: dict[str, str]
    lines: Array

    def frequencies(self) -> Array:
        return np.column_stack([self.columns["v"], self.columns["u"]])


def read_columns(path: Path, decimal: str | None, optional: bool) -> Table:
    """u, v, the measurement's two columns, and if `optional`, those of `OPTIONAL` that it has."""
    layout, names, units = _find_header(text.head_of(path))
    wanted = [*_required(names), *(name for name in OPTIONAL if optional and name in names)]
    for column in wanted:
        if names.count(column) > 1:
            raise InputError(f"line {layout.preamble}: the column {column} appears twice")
    places = list(map(names.index, wanted))

    def rows() -> Iterator[text.Row]:
        for count, (line, cells) in enumerate(text.rows_of(path, layout), 1):
            if optional:
                check_count(count)
            cells = layout.pick(line, cells, places)
            if wanted[-1] == "flag":
                cells[-1] = _TRUTH.get(cells[-1].casefold(), cells[-1])
            yield line, cells

    columns, lines = text.read_numbers(rows, wanted, decimal)
    if not lines.size:
        raise InputError("it has a header but no measurements")
    return Table(dict(zip(wanted, columns, strict=True)), units, lines)


def on_the_grid(table: Table, shape: Shape) -> tuple[Array, Array]:
    """The table's frequencies, which must be whole and fit `shape`, and its measurements."""
    frequencies = table.frequencies()
    sides = np.array(shape)
    for bad, expected in (
        (frequencies % 1, "an integer"),
        ((frequencies < -sides) | (frequencies >= sides), f"from -n to n - 1 for shape {shape}"),
    ):
        for row, axis in np.argwhere(bad):
            raise InputError(
                f"line {table.lines[row]}: the frequency {COLUMNS[axis]} must be {expected}, "
                f"got {frequencies[row, axis]}; if u and v are in wavelengths, give --pixel"
            )
    return frequencies.astype(np.int64), table.columns["re"] + 1j * table.columns["im"]


def _find_header(head: list[str]) -> tuple[text.Layout, list[str], dict[str, str]]:
    """Skip titles up to the first line that names all the required columns."""
    fewest = set(COLUMNS)
    for line, written in enumerate(head, 1):
        for separator in ",", *text.SEPARATORS:  # no header has a decimal comma
            columns = [_name_and_unit(cell) for cell in text.header_cells(written, separator)]
            names = [name for name, _ in columns]
            missing = set(_required(names)) - set(names)
            fewest = min(fewest, missing, key=len)
            # A title such as "Columns: u v re im" must not pass for the header.
            if not missing and not any(name.endswith(":") for name in names):
                return text.Layout(separator, line, written, len(names)), names, dict(columns)
    cause = "found no header with the columns u, v and re, im or amp, phase"
    if len(fewest) == 1:  # so it is such a table, and must not pass for a spectrum
        raise InputError(f"{cause} (no {fewest.pop()})")
    raise NoTable(cause)


def _required(names: list[str]) -> tuple[str, ...]:
    return max(COLUMNS, POLAR, key=lambda columns: len(set(columns) & set(names)))


def _name_and_unit(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", cell))
    name, bracketed, appended = found.groups("") if found else (cell, "", "")
    return _SYNONYMS.get(name.casefold(), name.casefold()), bracketed.strip() or appended
