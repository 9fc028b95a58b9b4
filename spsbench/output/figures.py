"""The theme of every figure, its caption, and saving it."""

import io
import logging
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.figure import Figure
from PIL import Image

from .atomic import replacing
from .latex import escaped

WIDTH = 11.0  # inches


@contextmanager
def theme() -> Iterator[None]:
    settings: Any = {**sns.axes_style("whitegrid"), **sns.plotting_context("paper", 1.15)}
    settings |= {"font.sans-serif": ["DejaVu Sans"], "svg.hashsalt": "spsbench", "grid.color": ".9"}
    settings |= {"pdf.fonttype": 42, "axes.prop_cycle": mpl.rcParamsDefault["axes.prop_cycle"]}
    with mpl.rc_context(settings | {"text.usetex": False}):
        yield


def new_figure(height: float) -> Figure:
    return Figure((WIDTH, height), layout="constrained")


def literal(text: str) -> str:
    """Keeps Matplotlib from reading a user's text as a formula, or LaTeX as commands."""
    return escaped(text) if mpl.rcParams["text.usetex"] else text.replace("$", r"\$")


def caption(figure: Figure, *sentences: str) -> Figure:
    text = textwrap.fill(" ".join(filter(None, sentences)), 165, break_on_hyphens=False)
    figure.supxlabel(literal(text), x=0.008, ha="left", fontsize=8.5, color=".25")
    return figure


def save(figure: Figure, path: Path, palette: bool = False) -> bytes:
    """Without dates in the file, so that the same results give the same bytes.

    With a `palette`, a PNG has 256 colours, and a third of the bytes.
    """
    logging.getLogger("fontTools").setLevel(logging.WARNING)  # it tells of each glyph of a PDF
    kind = path.suffix[1:]
    buffer = io.BytesIO()
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    figure.savefig(buffer, format=kind, dpi=140, metadata=metadata)
    if palette:
        picture = Image.open(buffer).convert("RGB")
        buffer = io.BytesIO()
        picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(buffer, kind)
    with replacing(path) as scratch:
        scratch.write_bytes(buffer.getvalue())
    return buffer.getvalue()
