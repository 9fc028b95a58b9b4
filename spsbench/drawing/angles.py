"""Angles on the sky, in the units that people write."""

import math

_IN_A_DEGREE = {"deg": 1, "arcmin": 60, "arcsec": 3600, "mas": 3.6e6, "uas": 3.6e9}
ANGLES = {name: math.radians(1 / count) for name, count in _IN_A_DEGREE.items()}


def angle_unit(radians: float) -> str:
    """The largest unit of which the angle has at least a tenth."""
    return next((name for name, size in ANGLES.items() if radians >= 0.1 * size), "uas")


def angle_text(radians: float, unit: str = "") -> str:
    """To two digits, as `--pixel` reads it."""
    unit = unit or angle_unit(radians)
    return f"{float(f'{radians / ANGLES[unit]:.2g}'):g}{unit}"
