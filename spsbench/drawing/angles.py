"""Angles on the sky, in the units that people write."""

import math

ANGLES = {"deg": math.pi / 180}
ANGLES |= {"arcmin": ANGLES["deg"] / 60, "arcsec": ANGLES["deg"] / 3600}
ANGLES |= {"mas": ANGLES["arcsec"] / 1e3, "uas": ANGLES["arcsec"] / 1e6}


def angle_unit(radians: float) -> str:
    """The largest unit of which the angle has at least a tenth."""
    return next((name for name, size in ANGLES.items() if radians >= 0.1 * size), "uas")


def angle_text(radians: float) -> str:
    """To two digits, as `--pixel` reads it."""
    unit = angle_unit(radians)
    return f"{float(f'{radians / ANGLES[unit]:.2g}'):g}{unit}"
