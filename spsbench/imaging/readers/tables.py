"""Tables of Fourier samples: the names and units of their columns, and what those mean."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...validation import MAX_PIXELS, Array, Shape
from .names import POWERS, WEIGHING, stated_weights
from .text import Columns
from .visibilities import JANSKYS, Visibilities, check_count, size_of, unflagged

_REQUIRED = {"u", "v", "re", "im"}, {"u", "v", "amp", "phase"}
_SPELLINGS = {
    "u": "uu?",
    "v": "vv?",
    "w": "ww?",
    "re": "i?re(al)?",
    "im": "i?im(ag)?|imaginary",
    "amp": "i?amp|ampl|amplitude",
    "phase": "i?phase|pha|phs",
    "sigma": "i?sigma|σ|err|error",
    "weight": "i?weights?|wt|wgt|ivar",
    "variance": "var|variance",
    "flag": "flags?|flagged|mask|quality",
    "good": "good|valid",
}
# In brackets, or appended as in u_klambda. That of a weight or a variance is read as its root.
_UNIT = (
    r"\s*(?:[(\[]\s*(?:1/)?|[_/ ]\s*(?=\w*(?:lambda|λ|jy)$|deg|rad)|$)"
    r"(?P<unit>.*?)(?:(?:\^|\*\*)?-?2)?\s*[)\]]?"
)
_MULTIPLES = {"": 1, "k|kilo": 1e3, "m|mega": 1e6, "g|giga": 1e9}
_LENGTHS = {f"({it})[ -]?(lambdas?|λ|wavelengths?|wl)": size for it, size in _MULTIPLES.items()}
_ANGLES = {"d|deg|degrees?|°": np.pi / 180, "rad|radians?": 1}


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

    def holds_baselines(self, shape: Shape | None) -> bool:
        """Whether u and v are in wavelengths, as against cycles an image."""
        if "amp" in self.columns or self.units["u"] or self.units["v"]:
            return True
        too_large = abs(self.frequencies).max() > (max(shape) if shape else MAX_PIXELS**0.5)
        if POWERS.keys() & self.columns:
            return too_large or np.count_nonzero(self.frequencies % 1) > 0
        return too_large and shape is None

    def on_the_grid(self, shape: Shape) -> Array:
        """The frequencies, which must be whole and fit `shape`."""
        frequencies = self.frequencies
        fit = (frequencies >= -np.array(shape)) & (frequencies < shape) & (frequencies % 1 == 0)
        for line in self.lines[~fit.all(axis=1)]:
            raise InputError(
                f"line {line}: the frequencies must be integers from -n to n - 1 for shape "
                f"{shape}; if u and v are in wavelengths, give --pixel"
            )
        return frequencies.astype(np.int64)

    def visibilities(self) -> Visibilities:
        """A column without a unit has that of the columns of its kind."""
        columns, units, _, weights = self
        check_count(weights.size)
        flux = units["re"] or units["im"] if "re" in columns else units["amp"]

        def size(name: str, sizes: dict[str, float] = JANSKYS, usual: str = flux) -> float:
            if found := size_of(units[name] or usual, sizes):
                return found
            raise InputError(
                f"the column {name} is in {units[name] or usual!r}, but must be in one of: lambda, "
                "klambda, Mlambda or Glambda; Jy, mJy or uJy; deg or rad"
            )

        if "re" in columns:
            y = columns["re"] * size("re") + 1j * columns["im"] * size("im")
        else:
            angle = size("phase", _ANGLES, units["phase"] or _unit_of_phases(columns["phase"]))
            y = columns["amp"] * size("amp") * np.exp(1j * columns["phase"] * angle)
        noise = next((size(name) for name in columns if name in POWERS), 1)
        length = units["u"] or units["v"] or "lambda"
        u, v, *w = (columns[it] * size(it, _LENGTHS, length) for it in "uvw" if it in columns)
        return unflagged(Visibilities(u, v, y, weights / noise**2, w[0] if w else None))


def fourier_table(read: Columns, lines: Array, unweighted: bool) -> Table | None:
    """None if the columns are not those of such a table."""
    named, units = {}, {}
    for (name, spellings), column in itertools.product(_SPELLINGS.items(), read.values()):
        found = re.fullmatch(f"(?:{spellings}){_UNIT}", column.name, re.IGNORECASE)
        if found and not (unweighted and name in WEIGHING):
            if name in named and "u" in named:
                raise InputError(f"the column {name} appears twice")
            named[name], units[name] = column, found["unit"]
    required = min(_REQUIRED, key=lambda names: len(names - named.keys()))
    if len(missing := required - named.keys()) > 1:
        return None
    if missing:  # so it is such a table, and must not pass for a spectrum
        raise InputError(
            f"it needs the columns u, v and re, im or amp, phase, but has no {missing.pop()}"
        )
    columns = {name: named[name].used() for name in named if name in (*required, "w", *WEIGHING)}
    weights = stated_weights(lines, [it for it in columns.items() if it[0] in WEIGHING])
    kept = weights > 0
    if not kept.any():
        raise InputError("all of its samples are flagged")
    if not kept.all():
        warn(f"{np.count_nonzero(~kept):,} row(s) are flagged, or have no positive weight or sigma")
    for name in sorted(required):
        for line in lines[kept & np.isnan(columns[name])]:
            raise InputError(f"line {line}: {name} is missing, or is not finite")
    return Table({name: columns[name][kept] for name in columns}, units, lines[kept], weights[kept])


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
