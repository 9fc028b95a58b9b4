"""Text that stays text in LaTeX, with no package."""

import re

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
    "∞": r"$\infty$",
    "†": r"\dag{}",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_SYMBOLS |= {
    chr(ord("α") + k): "o" if name == "o" else f"$\\{name}$"
    for k, name in enumerate(_GREEK.split())
}


def escaped(text: str) -> str:
    """A character that LaTeX's own fonts lack is shown by its number."""
    text = re.sub(r"\s+", " ", text)
    return "".join(_SYMBOLS.get(c) or (c if " " <= c <= "ÿ" else f"U+{ord(c):04X}") for c in text)
