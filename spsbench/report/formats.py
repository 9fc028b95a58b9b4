"""The one table formatter: numbers as a reader sees them, on a page, in a terminal or in LaTeX."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..drawing.latex import escaped

NOT_SETTLED, UNPAIRED = "*", "†"
MARKS = {
    NOT_SETTLED: "not settled: its 95 % interval is wider than ±25 %",
    UNPAIRED: "unpaired: the two took no turns together",
}
Column = str | Callable[[Any], object]  # a column's name, or a function of the row


def formatted(rows: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    """A table of text, by title. A column that is empty in every row is left out."""
    solves = list(rows.itertuples())
    cells = {
        title: [str(getattr(row, own) if isinstance(own, str) else own(row)) for row in solves]
        for title, own in columns.items()
    }
    return pd.DataFrame({title: texts for title, texts in cells.items() if any(texts)})


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, and never with an exponent. Nothing if it is unknown."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞"
    rounded = float(f"{value:.{digits}g}")
    decimals = digits - 1 - math.floor(math.log10(rounded)) if rounded else 0
    return f"{rounded:.{max(decimals, 0)}f}"


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "" if math.isnan(seconds) else "unsolved"
    return f"{number(seconds)} s" if seconds >= 0.9995 else f"{number(1e3 * seconds)} ms"


def accuracy(gap: float) -> str:
    return f"{gap:.0e}" if gap >= 0 else ""


def time_and_gap(seconds: float, gap: float) -> str:
    return (
        f"{duration(seconds)}, gap {accuracy(gap)}" if np.isfinite(seconds) else duration(seconds)
    )


def marks(row: Any) -> str:
    """For a `Comparison` or a row of one, with a finite factor."""
    return ("" if row.settled else NOT_SETTLED) + ("" if row.paired else UNPAIRED)


def factor_text(factor: float, row: Any) -> str:
    """The estimate with its marks, and the row's interval."""
    if not 0 < factor < math.inf:
        return "" if math.isnan(factor) else number(factor)
    interval = f" ({number(row.low)}–{number(row.high)})" if row.low < row.high else ""
    return f"{number(factor)}×{marks(row)}{interval}"


def notes(cells: Iterable[str]) -> list[str]:
    """What the marks in these cells mean."""
    text = " ".join(cells)
    used = (mark for mark in MARKS if any(f"{before}{mark}" in text for before in "×*0123456789"))
    return [f"{mark} {MARKS[mark]}" for mark in used]


def as_text(table: pd.DataFrame) -> str:
    """For the terminal, aligned to the left."""
    rows = [list(table.columns), *table.to_numpy()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, *notes(table.to_numpy().flat)])


def as_latex(blocks: Sequence[tuple[str, pd.DataFrame]]) -> str:
    """One `tabular` that needs no package. Each block has a title, and perhaps other columns."""
    width = max(table.shape[1] for _, table in blocks)

    def across(text: str, style: str = "") -> str:
        return rf"\multicolumn{{{width}}}{{@{{}}l@{{}}}}{{{style}{escaped(text)}}} \\"

    def line(cells: Iterable[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    lines = [rf"\begin{{tabular}}{{@{{}}l{'r' * (width - 1)}@{{}}}}"]
    for title, table in blocks:
        lines += [r"\hline", across(title, r"\itshape ")] if title else [r"\hline"]
        lines += [line(table.columns), r"\hline", *map(line, table.to_numpy())]
    explained = notes(cell for _, table in blocks for cell in table.to_numpy()[:, 1:].flat)
    lines += [r"\hline", *(across(note, r"\footnotesize ") for note in explained)]
    return "\n".join([*lines, r"\end{tabular}", ""])
