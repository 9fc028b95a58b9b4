"""A ranking as a LaTeX table that needs no package."""

import re

import pandas as pd

from . import tables

_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after \\ they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "×": r"$\times$",
    "÷": r"$\div$",
    "²": "$^2$",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_SYMBOLS |= {
    chr(ord("α") + k): "o" if name == "o" else f"$\\{name}$"
    for k, name in enumerate(_GREEK.split())
}


def ranking_as_latex(ranked: pd.DataFrame) -> str:
    lines: list[str] = []
    for title, own in tables.races_of(ranked):
        table = tables.ranking_table(own).drop(columns="why not", errors="ignore")
        lines = lines or [r"\begin{tabular}{lrrrr}", r"\hline", _row(table.columns)]
        lines += [r"\hline", rf"\multicolumn{{5}}{{l}}{{\textit{{{as_text(title)}}}}} \\"]
        lines += map(_row, table.to_numpy())
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def as_text(text: str) -> str:
    """A character that LaTeX's own fonts lack is shown by its number."""
    text = re.sub(r"\s+", " ", text)
    return "".join(_SYMBOLS.get(c) or (c if " " <= c <= "ÿ" else f"U+{ord(c):04X}") for c in text)


def _row(cells: pd.Index) -> str:
    return " & ".join(as_text(str(cell)) for cell in cells) + r" \\"
