"""The one table formatter: numbers as a reader sees them, on a page, in a terminal or in LaTeX."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from tabulate import tabulate

from ...output.latex import escaped

NOT_SETTLED, UNPAIRED = "*", "†"
MARKS = {
    NOT_SETTLED: "not settled: its 95 % interval is wider than ±25 %",
    UNPAIRED: "unpaired: the two took no turns together",
}
# The words for what may tell two races of one case, size and stop apart.
SETTINGS = {
    "threads": "{} thread(s)",
    "machine": "{}",
    "commit": "commit {:.8}",
    "environment": "{}",
}
Column = str | Callable[[Any], str]  # a column's name, or a function of the row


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
    return duration(seconds) + (f", gap {accuracy(gap)}" if math.isfinite(seconds) else "")


def times(factor: float) -> str:
    return f"{number(factor)}×" if factor > 0 else ""


def marks(row: Any) -> str:
    """For a `Comparison` or a row of one, with a finite factor."""
    return ("" if row.settled else NOT_SETTLED) + ("" if row.paired else UNPAIRED)


def factor_text(factor: float, row: Any) -> str:
    """The estimate with its marks, and the row's interval."""
    if not 0 < factor < math.inf:
        return "" if math.isnan(factor) else number(factor)
    interval = f" ({number(row.low)}–{number(row.high)})" if row.low < row.high else ""
    return f"{number(factor)}×{marks(row)}{interval}"


def pieces(cell: str) -> list[str]:
    """The parts of a number's cell, between which a line may break."""
    return re.split(r"(?<=,) | (?=\()", cell)


def notes(cells: Iterable[str]) -> list[str]:
    """What the marks in these cells mean."""
    text = " ".join(cells)
    return [f"{mark} {MARKS[mark]}" for mark in MARKS if re.search(rf"[\d×*][{mark}]", text)]


# How a column reads in every table.
_FORMS: dict[str, Callable[[Any], str]] = {
    "median": duration,
    "shifted_geometric_mean": duration,
    "gap": accuracy,
    "share_solved": "{:.0%}".format,
    "published": times,
    "iterations": number,
    "transforms_an_iteration": number,
    "time_a_transform": number,
}


def formatted(rows: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    """A table of text, by title. A column that is empty in every row is left out."""
    table, records = {}, list(rows.itertuples())
    for title, column in columns.items():
        if isinstance(column, str):
            table[title] = [_FORMS.get(column, str)(getattr(row, column)) for row in records]
        else:
            table[title] = list(map(column, records))
    return pd.DataFrame({title: texts for title, texts in table.items() if any(texts)})


def as_text(table: pd.DataFrame) -> str:
    """For the terminal, aligned to the left."""
    text = tabulate(table.to_numpy(), list(table), "plain", disable_numparse=True)
    return "\n".join([text, *notes(table.to_numpy().flat)])


def as_latex(blocks: Sequence[tuple[str, pd.DataFrame]]) -> str:
    """One `tabular` that needs no package. Each block has a title, and perhaps other columns."""
    width = max(table.shape[1] for _, table in blocks)

    def across(text: str, style: str) -> str:
        return rf"\multicolumn{{{width}}}{{@{{}}l@{{}}}}{{{style}{escaped(text)}}} \\"

    def line(cells: Iterable[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    lines = [rf"\begin{{tabular}}{{@{{}}l{'r' * (width - 1)}@{{}}}}"]
    for title, table in blocks:
        lines.append(r"\hline")
        if title:
            lines.append(across(title, r"\itshape "))
        lines += [line(table.columns), r"\hline", *map(line, table.to_numpy())]
    explained = notes(cell for _, table in blocks for cell in table.to_numpy()[:, 1:].flat)
    lines += [r"\hline", *(across(note, r"\footnotesize ") for note in explained)]
    return "\n".join([*lines, r"\end{tabular}", ""])
