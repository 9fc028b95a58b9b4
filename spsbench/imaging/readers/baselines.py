"""Tables of visibilities: u and v in wavelengths, and what the units in their header mean."""

import re

import numpy as np

from ...errors import InputError, warn
from ...validation import MAX_PIXELS, Array, Shape
from .tables import Table
from .visibilities import Visibilities, unflagged

# For each quantity: how its units are spelt, their sizes, and what to tell the user.
Units = tuple[dict[str, float], str]
_MULTIPLES = {"": 1, "k|kilo": 1e3, "m|mega": 1e6, "g|giga": 1e9}
_WAVELENGTHS: Units = (
    {f"({prefix})[ -]?(lambdas?|λ|wavelengths?|wl)": size for prefix, size in _MULTIPLES.items()},
    "wavelengths: lambda, klambda, Mlambda or Glambda",
)
_JANSKYS: Units = {"|jy|jansky": 1, "(?!(?-i:MJy))mjy": 1e-3, "[uμ]jy": 1e-6}, "Jy, mJy or uJy"
_RADIANS: Units = {"d|deg|degrees?|°": np.pi / 180, "rad|radians?": 1}, "deg or rad"


def holds_baselines(table: Table, shape: Shape | None) -> bool:
    """Whether u and v are in wavelengths, as against cycles an image."""
    units = table.units
    if "amp" in table.columns or units["u"] or units["v"]:
        return True
    frequencies = table.frequencies()
    too_large = abs(frequencies).max() > (max(shape) if shape else MAX_PIXELS**0.5)
    if "sigma" in units or "weight" in units:
        return too_large or np.count_nonzero(frequencies % 1) > 0
    return too_large and shape is None


def as_visibilities(table: Table) -> Visibilities:
    """A column without a unit has that of the columns of its kind."""
    columns, units, _ = table
    flux = units["re"] or units["im"] if "re" in columns else units["amp"]

    def read(name: str, kind: Units = _JANSKYS, usual: str = flux) -> Array:
        return columns[name] * _size(name, units[name] or usual, kind)

    if "re" in columns:
        y = read("re") + 1j * read("im")
    else:
        angle = "degrees" if abs(columns["phase"]).max() > 6.3 else "radians"
        if not units["phase"]:
            warn(
                f"the phase is taken to be in {angle}; name it phase(deg) or phase(rad) to be sure"
            )
        y = read("amp") * np.exp(1j * read("phase", _RADIANS, angle))
    noise_known = "sigma" in columns or "weight" in columns
    if "sigma" in columns:
        weights = np.where(columns["sigma"] > 0, read("sigma"), np.inf) ** -2
    elif noise_known:
        weights = columns["weight"] / _size("weight", _noise_unit(units) or flux, _JANSKYS) ** 2
    else:
        warn("it has no column sigma or weight, so all samples count alike")
        weights = np.ones(len(y))
    weights *= columns.get("flag", 0) == 0
    length = units["u"] or units["v"] or "lambda"
    u, v, *w = (read(name, _WAVELENGTHS, length) for name in "uvw" if name in columns)
    if flagged := np.count_nonzero(weights <= 0):
        warn(f"{flagged} row(s) are flagged, or have no positive weight or sigma")
    return unflagged(Visibilities(u, v, y, weights, w[0] if w else None, noise_known))


def _size(name: str, unit: str, kind: Units) -> float:
    sizes, expected = kind
    for spelling, size in sizes.items():
        if re.fullmatch(spelling, unit, re.IGNORECASE):
            return size
    raise InputError(f"the column {name} is in {unit!r}, but must be in {expected}")


def _noise_unit(units: dict[str, str]) -> str:
    """Jy for weights in 1/Jy^2."""
    unit = units["weight"].replace(" ", "")
    if found := re.fullmatch(r"1/(\w+?)(?:\^|\*\*)?2|(\w+)(?:\^|\*\*)?[-−]2|", unit):
        return found[1] or found[2]
    raise InputError(f"the column weight is in {unit!r}, but must be in 1/Jy^2")
