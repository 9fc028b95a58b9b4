"""Tables of visibilities: u and v in wavelengths, and what the units in their header mean."""

import re

import numpy as np

from ...errors import InputError, warn
from ...validation import MAX_PIXELS, Array, Shape
from .tables import Table
from .visibilities import Visibilities, unflagged

_WAVELENGTHS = re.compile(r"(k|m|g|kilo|mega|giga)?[ -]?(lambdas?|λ|wavelengths?|wl)")
_MULTIPLES = {"k": 1e3, "m": 1e6, "g": 1e9}
_JANSKYS = {"": 1.0, "jy": 1.0, "jansky": 1.0, "mjy": 1e-3, "ujy": 1e-6, "μjy": 1e-6}
_RADIANS = dict.fromkeys(["d", "deg", "degree", "degrees", "°"], np.pi / 180)
_RADIANS |= dict.fromkeys(["rad", "radian", "radians"], 1.0)


def holds_baselines(table: Table, shape: Shape | None) -> bool:
    """Whether u and v are in wavelengths, as against cycles an image."""
    if "amp" in table.columns or table.units["u"] or table.units["v"]:
        return True
    frequencies = np.stack([table.columns["u"], table.columns["v"]])
    too_large = np.abs(frequencies).max() > (max(shape) if shape else MAX_PIXELS**0.5)
    if "sigma" in table.units or "weight" in table.units:
        return bool(too_large or (frequencies % 1).any())
    return bool(too_large) and shape is None


def as_visibilities(table: Table) -> Visibilities:
    columns, units = table.columns, table.units
    if "re" in columns:
        flux = units["re"] or units["im"]  # also the unit of the columns without one
        y = _in_janskys(table, "re", flux) + 1j * _in_janskys(table, "im", flux)
    else:
        flux = units["amp"]
        y = _in_janskys(table, "amp", flux) * np.exp(1j * _radians(table))
    weights = _weights(table, flux)
    noise_known = weights is not None
    if weights is None:
        warn("it has no column sigma or weight, so all samples count alike")
        weights = np.ones(len(y))
    if "flag" in columns:
        weights = weights * (columns["flag"] == 0)
    u, v = _wavelengths(table, "u"), _wavelengths(table, "v")
    w = _wavelengths(table, "w") if "w" in columns else None
    if flagged := np.count_nonzero(~(weights > 0)):
        warn(f"{flagged} row(s) are flagged, or have no positive weight or sigma")
    return unflagged(Visibilities(u, v, y, weights, w, noise_known))


def _unknown(name: str, unit: str, expected: str) -> InputError:
    return InputError(f"the column {name} is in {unit!r}, but must be in {expected}")


def _wavelengths(table: Table, name: str) -> Array:
    unit = table.units[name] or table.units["u"] or table.units["v"] or "lambda"
    if not (found := _WAVELENGTHS.fullmatch(unit.casefold())):
        raise _unknown(name, unit, "wavelengths: lambda, klambda, Mlambda or Glambda")
    return table.columns[name] * _MULTIPLES.get((found[1] or " ")[0], 1.0)


def _in_janskys(table: Table, name: str, otherwise: str) -> Array:
    return table.columns[name] * _flux(name, table.units[name] or otherwise)


def _flux(name: str, unit: str) -> float:
    if unit == "MJy" or unit.casefold() not in _JANSKYS:
        raise _unknown(name, unit, "Jy, mJy or uJy")
    return _JANSKYS[unit.casefold()]


def _radians(table: Table) -> Array:
    phase, unit = table.columns["phase"], table.units["phase"]
    if not unit:
        unit = "degrees" if np.abs(phase).max() > 6.3 else "radians"
        warn(f"the phase is taken to be in {unit}; name it phase(deg) or phase(rad) to be sure")
    if unit.casefold() not in _RADIANS:
        raise _unknown("phase", unit, "deg or rad")
    return phase * _RADIANS[unit.casefold()]


def _weights(table: Table, flux: str) -> Array | None:
    if "sigma" in table.columns:
        sigma = _in_janskys(table, "sigma", flux)
        return 1 / np.where(sigma > 0, sigma, np.inf) ** 2
    if "weight" not in table.columns:
        return None
    unit = table.units["weight"].replace("−", "-").replace(" ", "")
    found = re.fullmatch(r"1/(\w+?)(?:\^|\*\*)?2|(\w+)(?:\^|\*\*)?-2", unit)
    if unit and not found:
        raise _unknown("weight", unit, "1/Jy^2")
    return table.columns["weight"] / _flux("weight", found[1] or found[2] if found else flux) ** 2
