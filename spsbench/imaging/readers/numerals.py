"""Numbers as people and spreadsheets write them, with one decimal mark for a whole file."""

import math
import re
import unicodedata

from ...errors import InputError

_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}
_OTHER = {".": ",", ",": "."}
_SPELLING = str.maketrans({"−": "-", "–": "-", "’": " ", "'": " ", "D": "e", "d": "e", "E": "e"})
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}(?P<group>[{other} ])\d{{3}}((?P=group)\d{{3}})*)"
        rf"([{mark}]\d*)?(e[+-]?\d+)?(?<!,)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


def rough_value(cell: str) -> float | None:
    """None if it is no number. Good only for ordering cells, as 1,234 may be 1234."""
    text = _plain(cell)
    for mark, pattern in _NUMBER.items():
        if number := pattern.fullmatch(text):
            return _value(number, mark)
    return None


def _value(number: re.Match[str], mark: str) -> float:
    return float(number[0].replace(number["group"] or " ", "").replace(mark, "."))


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_SPELLING).strip()


class Numerals:
    """Reads numbers, and gathers what they say about the decimal mark unless that is given.

    "1,234" is read as a decimal at first; `settle` tells whether that stands.
    """

    def __init__(self, decimal: str | None = None) -> None:
        if decimal not in _MARKS:
            raise InputError(f"decimal must be 'point' or 'comma', got {decimal!r}")
        self._given = _MARKS[decimal]
        self._shown: dict[str, str] = {}  # a decimal mark, and the first place that proves it
        self._doubtful: dict[str, str] = {}
        self._grouped = False

    def read(self, cell: str, line: int, column: str) -> float:
        text = _plain(cell)
        if not self._given and (either := _EITHER_WAY.fullmatch(text)):
            self._doubtful.setdefault(either[1], f"line {line}: {column} = {cell!r}")
            return float(text.replace(",", "."))
        for mark in self._given or ".,":
            if number := _NUMBER[mark].fullmatch(text):
                grouped = _OTHER[mark] in text
                if mark not in self._shown and (grouped or mark in text):
                    self._shown[mark] = f"line {line} has {cell!r}"
                self._grouped |= grouped
                if math.isfinite(value := _value(number, mark)):
                    return value
        found = repr(cell[:40]) if text else "an empty cell"
        raise InputError(f"line {line}: {column} must be a finite number, got {found}")

    def settle(self) -> str | None:
        """None if the numbers were read rightly, else the decimal mark to read them again with."""
        if len(self._shown) > 1:
            raise InputError(f"decimal marks are mixed: {' but '.join(self._shown.values())}")
        mark = next(iter(self._shown), ".")
        if _OTHER[mark] not in self._doubtful:
            return None
        if self._grouped:
            return mark
        raise InputError(
            f"{self._doubtful[_OTHER[mark]]} is ambiguous, as {_OTHER[mark]!r} may mark decimals "
            "or thousands; pass --decimal comma or --decimal point"
        )
