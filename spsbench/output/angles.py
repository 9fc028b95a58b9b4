"""Angles on the sky, in the units that people write."""

import math

_DEGREE = math.pi / 180
_ARCSEC = _DEGREE / 3600
ANGLES = {
    "deg": _DEGREE,
    "arcmin": _DEGREE / 60,
    "arcsec": _ARCSEC,
    "mas": _ARCSEC / 1e3,
    "uas": _ARCSEC / 1e6,
}


def angle_unit(radians: float) -> str:
    """The largest unit of which the angle has at least a tenth."""
    return next((name for name, size in ANGLES.items() if radians >= 0.1 * size), "uas")


def angle_text(radians: float, unit: str = "") -> str:
    """To two digits, as `--pixel` reads it."""
    unit = unit or angle_unit(radians)
    return f"{float(f'{radians / ANGLES[unit]:.2g}'):g}{unit}"
