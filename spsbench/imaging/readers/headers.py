"""What a FITS header says in more than one way, and what it must not hold."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from ...output.angles import ANGLES
from ...validation import Array

# As keywords they are in degrees. A table has these units, unless it states others.
BEAM = {"BMAJ": "arcsec", "BMIN": "arcsec", "BPA": "deg"}
_NUMBER = r"\s*([-+]?[\d.]+(?:[Ee][-+]?\d+)?)\s*"
_AIPS = re.compile(f"BMAJ={_NUMBER}BMIN={_NUMBER}BPA={_NUMBER}")
_CASA = re.compile(rf"restoration:{_NUMBER}by{_NUMBER}\(arcsec\)\s*at\s*pa{_NUMBER}\(deg\)")
_RADIANS = ANGLES | {"rad": 1.0}

BeamValues = tuple[float, ...]  # empty if there is no beam


def printable(header: Any) -> Any:
    """A copy in which a space stands for each character that FITS forbids, such as a tab."""
    # A card's public `image` raises at such a character.
    cards = (
        card._image if card._image and not card._modified else card.image for card in header.cards
    )
    return type(header).fromstring(re.sub(r"[^ -~]", " ", "".join(cards)))


def along(header: Any, axis: int, step: Array | None = None) -> Array:
    """The coordinates of the pixels on a linear axis."""
    offsets = np.arange(1, header[f"NAXIS{axis}"] + 1) - header.get(f"CRPIX{axis}", 1)
    stated = header.get(f"CDELT{axis}", 1) * header.get(f"PC{axis}_{axis}", 1)
    stated = header.get(f"CD{axis}_{axis}", stated)
    return header[f"CRVAL{axis}"] + offsets * (stated if step is None else step)


def stated_beam(header: Any, primary: Any, units: Any) -> dict[str, float]:
    """From the image's own keywords, a BEAMS table, the primary header, or the history."""
    found = (
        beam_in_keywords(header)
        or ("BEAMS" in units and not units["BEAMS"].is_image and _in_table(units["BEAMS"]))
        or beam_in_keywords(primary)
        or _in_history(header)
        or _in_history(primary)
    )
    return dict(zip(BEAM, found, strict=False))


def beam_in_keywords(header: Any) -> BeamValues:
    major = header.get("BMAJ")
    return _if_sound(major, header.get("BMIN", major), header.get("BPA", 0.0))


def _in_table(table: Any) -> BeamValues:
    """An image is one plane, so it has the first row."""
    if not set(BEAM) <= set(map(str.upper, table.columns.names)) or not len(table.data):
        return ()
    values = []
    for name, usual in BEAM.items():
        unit = (table.columns[name].unit or usual).strip().lower()
        values.append(math.degrees(float(table.data[name][0]) * _RADIANS.get(unit, math.nan)))
    return _if_sound(*values)


def _in_history(header: Any) -> BeamValues:
    """The last mention counts."""
    text = " ".join(str(line).lstrip("> ") for line in header.get("HISTORY", ()))
    for form, widths in (_AIPS, 1), (_CASA, 1 / 3600):
        for major, minor, angle in form.findall(text)[-1:]:
            return _if_sound(widths * float(major), widths * float(minor), float(angle))
    return ()


def _if_sound(*values: Any) -> BeamValues:
    with suppress(TypeError):  # a keyword is absent, or holds text
        if math.isfinite(sum(values)) and min(values[:2]) > 0:
            return values
    return ()
