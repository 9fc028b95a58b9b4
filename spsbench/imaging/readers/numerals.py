"""Numbers as people and spreadsheets write them, with one decimal mark for a whole file."""

import math
import re
import unicodedata

from ...errors import InputError

_MARKS = {None: ".,", "point": ".", ".": ".", "comma": ",", ",": ","}
_OTHER = {".": ",", ",": "."}
_SPELLING = str.maketrans("−–’'DdE", "--  eee")
# Digits are grouped only where no exponent follows, so 1,234e-5 has a decimal comma.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|(?!.*e)[1-9]\d{{0,2}}([{other} ])\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?(e[+-]?\d+)?(?<!,)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


def readings(cell: str, marks: str = ".,") -> dict[str, float]:
    """Its value under each of the decimal `marks` that make it a number."""
    text = unicodedata.normalize("NFKC", cell).translate(_SPELLING).strip()
    return {
        mark: float(text.replace(" ", "").replace(_OTHER[mark], "").replace(mark, "."))
        for mark in marks
        if _NUMBER[mark].fullmatch(text)
    }


class Numerals:
    """Reads numbers, and gathers what they say about the decimal mark unless that is given.

    "1,234" is read as a decimal at first; `settle` tells whether that stands.
    """

    def __init__(self, decimal: str | None) -> None:
        if decimal not in _MARKS:
            raise InputError(f"decimal must be 'point' or 'comma', got {decimal!r}")
        self._marks = _MARKS[decimal]
        self._shown: dict[str, str] = {}  # a decimal mark, and the first place that proves it
        self._doubtful: dict[str, str] = {}
        self._grouped = False

    def read(self, cell: str, line: int, column: str) -> float:
        values = readings(cell, self._marks)
        for mark, value in values.items():
            if len(values) == 1:
                self._shown.setdefault(mark, f"line {line} has {cell!r}")
                self._grouped |= _OTHER[mark] in cell
            elif _OTHER[mark] in cell:
                continue
            elif mark in cell:
                self._doubtful.setdefault(mark, f"line {line}: {column} = {cell!r}")
            if math.isfinite(value):
                return value
        found = repr(cell[:40]) if cell else "an empty cell"
        raise InputError(f"line {line}: {column} must be a finite number, got {found}")

    def settle(self) -> str | None:
        """None if the numbers were read rightly, else the decimal mark to read them again with."""
        if len(self._shown) > 1:
            raise InputError(f"decimal marks are mixed: {' but '.join(self._shown.values())}")
        mark = next(iter(self._shown), ".")
        other = _OTHER[mark]
        if other not in self._doubtful:
            return None
        if self._grouped:
            return mark
        raise InputError(
            f"{self._doubtful[other]} is ambiguous, as {other!r} may mark decimals "
            "or thousands; pass --decimal comma or --decimal point"
        )
