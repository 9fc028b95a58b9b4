"""Tables of Fourier samples: the names and units of their columns, and what those mean."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...validation import MAX_PIXELS, Array, Shape
from . import text
from .names import POWERS, stated_weights
from .reading import Reading
from .visibilities import JANSKYS, Visibilities, check_count, size_of, unflagged

_REQUIRED = {"u", "v", "re", "im"}, {"u", "v", "amp", "phase"}
_SPELLINGS = {
    "u": "uu",
    "v": "vv",
    "w": "ww",
    "re": "real ire ireal",
    "im": "imag imaginary iim iimag",
    "amp": "amplitude ampl iamp",
    "phase": "pha phs iphase",
    "sigma": "isigma σ err error",
    "variance": "var",
    "weight": "weights wt wgt iweight ivar",
    "flag": "flags flagged mask quality",
    "good": "valid",
}
_SYNONYMS = {other: name for name, others in _SPELLINGS.items() for other in others.split()}
_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|[_/ ]\s*(\w*(?:lambda|λ|jy)|deg|rad))", re.I)
_SQUARED = re.compile(r"^1/|(\^|\*\*)?[-−]?2$| ")  # what makes 1/Jy^2 of Jy

# For each quantity: the sizes of its units by their spellings, and what to tell the user.
Units = tuple[dict[str, float], str]
_MULTIPLES = {"": 1, "k|kilo": 1e3, "m|mega": 1e6, "g|giga": 1e9}
_LENGTHS: Units = (
    {f"({prefix})[ -]?(lambdas?|λ|wavelengths?|wl)": size for prefix, size in _MULTIPLES.items()},
    "wavelengths: lambda, klambda, Mlambda or Glambda",
)
_FLUXES: Units = JANSKYS, "Jy, mJy or uJy"
_ANGLES: Units = {"d|deg|degrees?|°": np.pi / 180, "rad|radians?": 1}, "deg or rad"


class Table(NamedTuple):
    """The rows that count: their columns and the units of those, and each row's line and weight."""

    columns: dict[str, Array]
    units: dict[str, str]
    lines: Array
    weights: Array

    @property
    def frequencies(self) -> Array:
        """v is the frequency along axis 0."""
        return np.column_stack([self.columns["v"], self.columns["u"]])

    @property
    def noise(self) -> str | None:
        """The column that states it."""
        return next((name for name in self.columns if name in POWERS), None)

    def holds_baselines(self, shape: Shape | None) -> bool:
        """Whether u and v are in wavelengths, as against cycles an image."""
        if "amp" in self.columns or self.units["u"] or self.units["v"]:
            return True
        too_large = abs(self.frequencies).max() > (max(shape) if shape else MAX_PIXELS**0.5)
        if self.noise:
            return too_large or np.count_nonzero(self.frequencies % 1) > 0
        return too_large and shape is None

    def on_the_grid(self, shape: Shape) -> Array:
        """The frequencies, which must be whole and fit `shape`."""
        frequencies = self.frequencies
        fit = (frequencies >= -np.array(shape)) & (frequencies < shape) & (frequencies % 1 == 0)
        for row, axis in np.argwhere(~fit):
            raise InputError(
                f"line {self.lines[row]}: the frequency {'vu'[axis]} must be an integer from -n to "
                f"n - 1 for shape {shape}, got {frequencies[row, axis]}; if u and v are in "
                "wavelengths, give --pixel"
            )
        return frequencies.astype(np.int64)

    def visibilities(self) -> Visibilities:
        """A column without a unit has that of the columns of its kind."""
        columns, units, _, weights = self
        check_count(weights.size)
        flux = units["re"] or units["im"] if "re" in columns else units["amp"]

        def size(name: str, kind: Units = _FLUXES, usual: str = flux) -> float:
            unit = units[name] or usual
            if found := size_of(_SQUARED.sub("", unit) if name in POWERS else unit, kind[0]):
                return found
            raise InputError(f"the column {name} is in {unit!r}, but must be in {kind[1]}")

        if "re" in columns:
            y = columns["re"] * size("re") + 1j * columns["im"] * size("im")
        else:
            angle = size("phase", _ANGLES, units["phase"] or _unit_of_phases(columns["phase"]))
            y = columns["amp"] * size("amp") * np.exp(1j * columns["phase"] * angle)
        if self.noise:
            weights = weights / size(self.noise) ** 2
        length = units["u"] or units["v"] or "lambda"
        u, v, *w = (columns[it] * size(it, _LENGTHS, length) for it in "uvw" if it in columns)
        states_noise = bool(self.noise) and not (
            self.noise == "weight" and set(self.weights) == {1}
        )
        return unflagged(Visibilities(u, v, y, weights, w[0] if w else None, states_noise))


def read_table(lines: list[str], reading: Reading) -> Table | None:
    """None if no line names the columns of such a table."""
    if not (header := _find_header(lines[: text.HEAD])):
        return None
    layout, names, units = header
    required = max(_REQUIRED, key=set(names).issuperset)
    weighing = [] if reading.unweighted else ["sigma", "weight", "variance", "flag", "good"]
    wanted = [name for name in (*sorted(required), "w", *weighing) if name in names]
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f"line {layout.preamble}: the column {name} appears twice")
    places = {names.index(name) + 1: name for name in wanted}
    read, numbers = text.read_columns(lines, layout, places, reading.decimal)
    if not numbers.size:
        raise InputError("it has a header but no measurements")
    columns = {column.name: column.used() for column in read.values()}
    stated = [(name, columns[name]) for name in wanted if name in weighing]
    weights = stated_weights(np.ones(numbers.size), stated)
    kept = weights > 0
    if not kept.any():
        raise InputError(f"all of its {kept.size:,} samples are flagged")
    if not kept.all():
        warn(f"{np.count_nonzero(~kept):,} row(s) are flagged, or have no positive weight or sigma")
    for name in sorted(required):
        for line in numbers[kept & np.isnan(columns[name])]:
            raise InputError(f"line {line}: {name} is missing, or is not finite")
    columns = {name: values[kept] for name, values in columns.items()}
    return Table(columns, units, numbers[kept], 1.0 * weights[kept])


def _find_header(head: list[str]) -> tuple[text.Layout, list[str], dict[str, str]] | None:
    """Skip titles up to the first line that names all the required columns."""
    lacking = None
    for line, written in enumerate(head, 1):
        # No header has a decimal comma. A line without a u is none.
        for separator in "," + text.SEPARATORS if "u" in written.lower() else "":
            columns = [_name_and_unit(cell) for cell in text.header_cells(written, separator)]
            names = [name for name, _ in columns]
            missing = min((required - set(names) for required in _REQUIRED), key=len)
            lacking = missing.pop() if len(missing) == 1 else lacking
            # A title such as "Columns: u v re im" must not pass for the header.
            if any(map(set(names).issuperset, _REQUIRED)) and not names[0].endswith(":"):
                layout = text.Layout(separator, line, written, len(names), names.index("u") + 1)
                return layout, names, dict(columns)
    if lacking:  # so it is such a table, and must not pass for a spectrum
        raise InputError(
            f"it needs the columns u, v and re, im or amp, phase, but has no {lacking}"
        )
    return None


def _name_and_unit(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", cell))
    name, bracketed, appended = found.groups("") if found else (cell, "", "")
    return _SYNONYMS.get(name.casefold(), name.casefold()), bracketed.strip() or appended


def _unit_of_phases(phases: Array) -> str:
    """Radians end at π or 2π. Small phases that reach neither end may be in either unit."""
    turns = abs(phases).max() / (np.pi if phases.min() < 0 else 2 * np.pi)
    if abs(phases).max() > 6.3 or not turns:
        return "deg"
    if 0.99 < turns < 1.001:
        return "rad"
    raise InputError(
        "its phases may be in degrees or in radians; name the column phase(deg) or phase(rad)"
    )
