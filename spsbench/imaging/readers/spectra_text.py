"""A spectrum as text. It needs no header, so its rows are told from its titles by their numbers."""

import re
import statistics

import numpy as np

from ...errors import InputError, warn
from ...validation import Array, image_shape
from .names import role
from .picture import Picture
from .reading import Reading
from .spectra import FEWEST, spectrum
from .text import HEAD, NUMBER, SEPARATORS, Layout, header_cells, read_columns, split_cells

_PACKED_JCAMP = re.compile(r"\s*##\s*(XYDATA|DATA ?TABLE)\s*=\s*\(X\+\+", re.IGNORECASE)


def read_spectrum(lines: list[str], reading: Reading) -> Picture:
    head = lines[:HEAD]
    if any(map(_PACKED_JCAMP.match, head)):
        raise InputError("it is packed JCAMP-DX; export it as two columns of text, x and y")
    filled = list(filter(str.strip, head))
    layout = _layout(head, _separator(filled[:: 1 + len(filled) // 200], reading.decimal))
    image_shape(len(lines) - layout.preamble)
    header = header_cells(layout.header, layout.separator) + [""] * layout.width
    names = dict(enumerate(header[: layout.width], 1))
    columns, _ = read_columns(lines, layout, names, reading.decimal)
    if reading.column is None and not any(map(role, header)):
        _check_start(columns[layout.key].values, layout.preamble + 1)
    return spectrum(columns, reading)


def _numeric(line: str, separator: str) -> tuple[bool, ...]:
    return tuple(bool(NUMBER.fullmatch(cell)) for cell in split_cells(line, separator))


def _separator(head: list[str], decimal: str | None) -> str:
    """The one that gives the most rows of several numbers, or else of one."""
    sizes = {mark: [sum(_numeric(line[:200], mark)) for line in head] for mark in SEPARATORS}
    several = {mark: sum(size > 1 for size in sizes[mark]) for mark in sizes}
    separator = max(several, key=several.__getitem__)
    if sizes[";"].count(1) < several[separator]:
        return separator
    # 54,5 is one number, unless the digits on one side of such commas count up or down.
    pairs = np.array(re.findall(r"(?m)^(-?\d+\.?\d*),(\d+\.?\d*)$", "\n".join(head)), float)
    counts = len(pairs) > 1 and abs(np.sign(np.diff(pairs, axis=0)).mean(axis=0)).max() > 0.9
    if counts and decimal not in ("comma", ","):
        return ","
    return max(sizes, key=lambda mark: sizes[mark].count(1))


def _layout(head: list[str], separator: str) -> Layout:
    numeric = [_numeric(line, separator) for line in head]
    rows = list(filter(any, numeric))
    if len(rows) < FEWEST:
        raise InputError(
            "its spectra seem to lie in rows; transpose it, so that they are columns"
            if max(map(sum, rows), default=0) >= FEWEST
            else "it is not an .npz, PNG, JPEG, TIFF, FITS, UVFITS or NPY file, nor a spectrum of "
            f"{FEWEST} rows or more, nor a table with the columns u, v and re, im or amp, phase"
        )
    usual = statistics.mode(rows)
    layout = Layout(separator, 0, "", len(usual), usual.index(True) + 1)
    # A title may hold numbers too, so the data start where three rows follow each other.
    starts = (run.start() for run in re.finditer(r"(?=(r *){3})", layout.sketch(head)))
    start = next((k for k in starts if len(usual) == 1 or any(numeric[k])), 0)
    # Of names, units and titles, the header is the line that says most, and else the nearest.
    scores = {"": (0, 0.5)}
    for k in reversed(range(start)):
        cells = header_cells(head[k], separator)
        if len(cells) == len(usual) or (separator != " " and min(len(cells), len(usual)) > 1):
            scores[head[k]] = len(set(map(role, cells)) - {""}), not any(numeric[k])
    header = max(scores, key=scores.__getitem__)
    if header and numeric[below := head.index(header) + 1] == usual:
        start = min(start, below)
    if start and any(numeric[start - 1]) and head[start - 1] != header:
        warn(f"line {start}, {head[start - 1][:40]!r}, is not like its rows, and is left out")
    width = max(len(usual), len(header_cells(header, separator)))
    return Layout(separator, start, header, width, layout.key)


def _check_start(values: Array, line: int) -> None:
    """Numbers above the rows, such as their count or an exposure, look like rows themselves."""
    jump = abs(np.diff(values[:8])).max()
    if 0 < 10 * np.ptp(values[8:24]) < jump or values[0] == values.size - 1 != values[1] + 1:
        raise InputError(
            f"line {line} may hold a setting or a count, as the first numbers do not fit the "
            "next. Put # before such lines, or take them as data with --column"
        )
