"""A spectrum as text. It needs no header, so its rows are told from its titles by their numbers."""

import re
import statistics
from itertools import compress

import numpy as np

from ...errors import InputError, warn
from ...validation import Array, image_shape
from .names import Labels, role
from .picture import Picture
from .reading import Reading
from .spectra import FEWEST, spectrum
from .text import HEAD, NUMBER, SEPARATORS, Layout, header_cells, read_columns, split_cells

_PACKED_JCAMP = re.compile(r"\s*##\s*(XYDATA|DATA ?TABLE)\s*=\s*\(X\+\+", re.IGNORECASE)

Numeric = tuple[bool, ...]  # for each cell of a line, whether it is a number


def read_spectrum(lines: list[str], reading: Reading) -> Picture:
    head = lines[:HEAD]
    if any(map(_PACKED_JCAMP.match, head)):
        raise InputError("it is packed JCAMP-DX; export it as two columns of text, x and y")
    filled = list(filter(str.strip, head))
    layout, names = _layout(head, _separator(filled[:: 1 + len(filled) // 200], reading.decimal))
    count = len(lines) - layout.preamble
    image_shape(count)
    if count < FEWEST or (count < layout.width and reading.column is None):
        raise InputError("its spectra seem to lie in rows; transpose it, so that they are columns")
    columns, _ = read_columns(lines, layout, names, reading.decimal)
    is_named = role(names[layout.key]) in ("flux", "signal", layout.width > 1 and "axis")
    if reading.column is None and not is_named:
        _check_start(columns[layout.key].values, layout.preamble + 1)
    return spectrum(columns, reading)


def _numeric(line: str, separator: str) -> Numeric:
    return tuple(bool(NUMBER.fullmatch(cell)) for cell in split_cells(line, separator))


def _separator(head: list[str], decimal: str | None) -> str:
    """The one that gives the most rows of several numbers, or else of one."""
    sizes = {mark: [sum(_numeric(line[:200], mark)) for line in head] for mark in SEPARATORS}
    several = {mark: sum(size > 1 for size in sizes[mark]) for mark in sizes}
    separator = max(several, key=several.__getitem__)
    if sizes[";"].count(1) < several[separator]:
        return separator
    # 54,5 is one number, unless the digits on one side of such commas count up or down.
    pairs = np.array(re.findall(r"(?m)^(-?\d+\.?\d*)[, ](\d+\.?\d*)$", "\n".join(head)), float)
    counts = len(pairs) > 1 and abs(np.sign(np.diff(pairs, axis=0)).mean(axis=0)).max() > 0.9
    if counts and decimal not in ("comma", ","):
        return separator
    return max(sizes, key=lambda mark: sizes[mark].count(1))


def _layout(head: list[str], separator: str) -> tuple[Layout, Labels]:
    """With the columns' names, which may be empty."""
    numeric = [_numeric(line, separator) for line in head]
    rows = list(filter(any, numeric))
    if len(rows) < FEWEST > max(map(sum, rows), default=0):
        raise InputError(
            "it is not an .npz, PNG, JPEG, TIFF, FITS, UVFITS or NPY file, nor a spectrum of "
            f"{FEWEST} rows or more, nor a table with the columns u, v and re, im or amp, phase"
        )
    usual = statistics.mode(reversed(rows))
    width = len(usual)
    key = usual.index(True) + 1
    start = _first_row(Layout(separator, 0, "", width, key).sketch(head), numeric, usual)
    header = _header(head[:start], separator, width)
    if header and numeric[below := head.index(header) + 1] == usual:
        start = min(start, below)
    if start and any(numeric[start - 1]) and head[start - 1] != header:
        warn(f"line {start}, {head[start - 1][:40]!r}, is not like its rows, and is left out")
    cells = header_cells(header, separator)
    names = dict(enumerate(cells + [""] * (width - len(cells)), 1))
    if separator == "\t" and len(cells) - cells.count("") == sum(usual):  # tabs may only align
        names = dict(zip(compress(names, usual), filter(None, cells), strict=True))
    return Layout(separator, start, header, max(width, len(cells)), key), names


def _first_row(sketch: str, numeric: list[Numeric], usual: Numeric) -> int:
    """A title may hold numbers too, so the data start where three rows follow each other."""
    for run in re.finditer(r"(?=(r *){3})", sketch):
        cells = numeric[run.start()]
        if len(cells) <= len(usual) and (len(usual) == 1 or cells[usual.index(True)]):
            return run.start()
    return 0


def _header(above: list[str], separator: str, width: int) -> str:
    """Of titles, names and units: the line with the most known names, or else a near one."""
    scores = {"": (0, 0.5)}
    for distance, line in enumerate(reversed(above)):
        cells = header_cells(line, separator)
        if len(cells) == width or (separator != " " and min(len(cells), width) > 1):
            is_near = distance < 3 and not any(map(NUMBER.fullmatch, cells))
            scores[line] = len(set(map(role, cells)) - {""}), is_near
    return max(scores, key=scores.__getitem__)


def _check_start(values: Array, line: int) -> None:
    """Numbers above the rows, such as their count or an exposure, look like rows themselves."""
    jump = min(abs(np.diff(values[:8])).max(), abs(values[0] - values[8]))
    is_count = values[0] == values.size - 1 and values[0] != values[1] + 1
    if is_count or 0 < 3 * np.ptp(values[8:24]) < jump:
        raise InputError(
            f"line {line} may hold a setting or a count, as the first numbers do not fit the "
            "next. Put # before such lines, or take them as data with --column"
        )
