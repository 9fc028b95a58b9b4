"""Tables of Fourier samples: the names and units of their columns, and what those mean."""

import itertools
import re

import numpy as np

from ...errors import InputError, warn
from ...model.sampling import FourierSampling
from ...validation import MAX_PIXELS, Array, Shape, image_shape
from .names import POWERS, WEIGHING, stated_weights
from .picture import Measurements
from .reading import Reading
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


def fourier_table(
    columns: Columns, lines: Array, reading: Reading
) -> Measurements | Visibilities | None:
    """None if the columns are not those of such a table."""
    named, units = {}, {}
    for (name, spellings), column in itertools.product(_SPELLINGS.items(), columns.values()):
        found = re.fullmatch(f"(?:{spellings}){_UNIT}", column.name, re.IGNORECASE)
        if found and not (reading.unweighted and name in WEIGHING):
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
    weights = stated_weights(lines, [(it, named[it].used()) for it in named if it in WEIGHING])
    kept = weights > 0
    if not kept.any():
        raise InputError("all of its samples are flagged")
    if not kept.all():
        warn(f"{np.count_nonzero(~kept):,} row(s) are flagged, or have no positive weight or sigma")
    table = {it: named[it].used()[kept] for it in named if it in (*required, "w")}
    for name in sorted(required):
        for line in lines[kept][np.isnan(table[name])]:
            raise InputError(f"line {line}: {name} is missing, or is not finite")
    frequencies = np.column_stack([table["v"], table["u"]])  # v is along axis 0
    is_polar_or_has_units = "amp" in table or units["u"] or units["v"]
    if (
        reading.has_baselines
        or is_polar_or_has_units
        or _are_baselines(frequencies, units, reading.shape)
    ):
        return _visibilities(table, units, weights[kept])
    sampling = _on_the_grid(frequencies, lines[kept], reading.shape)
    return Measurements(sampling, table["re"] + 1j * table["im"], weights[kept])


def _are_baselines(frequencies: Array, units: dict[str, str], shape: Shape | None) -> bool:
    """Whether bare numbers are in wavelengths, as against cycles an image."""
    too_large = abs(frequencies).max() > (max(shape) if shape else MAX_PIXELS**0.5)
    if POWERS.keys() & units:
        return bool(too_large or (frequencies % 1).any())
    return too_large and shape is None


def _on_the_grid(frequencies: Array, lines: Array, shape: Shape | None) -> FourierSampling:
    if shape is None:
        raise InputError(
            "for whole frequencies, give the image's rows and columns, as in --shape 64x64; for u "
            "and v in wavelengths, give --pixel"
        )
    shape = image_shape(shape)
    fit = (frequencies >= -np.array(shape)) & (frequencies < shape) & (frequencies % 1 == 0)
    for line in lines[~fit.all(axis=1)]:
        raise InputError(
            f"line {line}: the frequencies must be integers from -n to n - 1 for shape "
            f"{shape}; if u and v are in wavelengths, give --pixel"
        )
    return FourierSampling(shape, frequencies.astype(np.int64))


def _visibilities(table: dict[str, Array], units: dict[str, str], weights: Array) -> Visibilities:
    """A column without a unit has that of the columns of its kind."""
    check_count(weights.size)
    flux = units["re"] or units["im"] if "re" in table else units["amp"]

    def size(name: str, sizes: dict[str, float] = JANSKYS, usual: str = flux) -> float:
        if found := size_of(units[name] or usual, sizes):
            return found
        raise InputError(
            f"the column {name} is in {units[name] or usual!r}, but must be in one of: lambda, "
            "klambda, Mlambda or Glambda; Jy, mJy or uJy; deg or rad"
        )

    if "re" in table:
        y = table["re"] * size("re") + 1j * table["im"] * size("im")
    else:
        angle = size("phase", _ANGLES, units["phase"] or _unit_of_phases(table["phase"]))
        y = table["amp"] * size("amp") * np.exp(1j * table["phase"] * angle)
    noise = next((size(name) for name in units if name in POWERS), 1)
    length = units["u"] or units["v"] or "lambda"
    u, v, *w = (table[it] * size(it, _LENGTHS, length) for it in "uvw" if it in table)
    return unflagged(Visibilities(u, v, y, weights / noise**2, w[0] if w else None))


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
