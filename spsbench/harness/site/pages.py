"""The site's first screen, list, regressions and cases, all from the history's own table.

ASV's list and regressions follow its own step detection, so these take their place.
"""

import math
import re
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import StrictUndefined, Template

from ...errors import InputError
from ...output.atomic import write_json, write_text
from ...output.spreadsheets import write_csv
from ..report import history as words
from ..results.history import as_stored, newest_points
from .graphs import PEAK_MEMORY, graph_of

_HERE = files(__package__)
_REPLACED = "summarylist.js", "summarylist.css", "regressions.js", "regressions.css"
# ASV opens a window at a clicked commit's address, whether there is one or not.
_CLICK = r"if \(previous_hash !== commit_hash\) \{.*?\}"


def write_pages(
    site: Path, index: dict[str, Any], history: pd.DataFrame, repository: Path, notes: list[str]
) -> None:
    """Copy ASV's page into `site`, with ours added."""
    for file in [*files("asv").joinpath("www").iterdir(), _HERE / "pages.js"]:
        if file.name not in _REPLACED:
            (site / file.name).write_bytes(file.read_bytes())
    steps = words.named_steps(history, repository)
    write_json(site / "regressions.json", {"regressions": _regressions(steps, history, index)})
    write_csv(site / "history.csv", as_stored(history), derived=True)

    source = (_HERE / "pages.html.jinja").read_text("utf-8")
    template = Template(source, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    parts: Any = template.make_module(
        {
            "index": index,
            "notes": notes,
            "table": history,
            "newest": list(newest_points(history).itertuples()),
            "steps": list(steps.itertuples()),
            "words": words,
            "graph_of": graph_of,
            "peak_memory": PEAK_MEMORY,
        }
    )
    changes = {rf'<(?:script|link)[^>]*"{name}"[^>]*>(?:\s*</script>)?': "" for name in _REPLACED}
    changes |= {
        r'<link rel="alternate"[^>]*>': parts.head(),
        r'(?=<script[^>]*"asv_ui.js")': '<script src="pages.js"></script>',
        r'(?=<li id="nav-li-graphdisplay">)': parts.navigation(),
        r"(?<=</nav>)": parts.pages(),
        r'<div id="summarygrid-display"[^>]*>': parts.opening(),
    }
    edit(site / "index.html", changes)
    edit(site / "graphdisplay.js", {_CLICK: "$.asv.show_commit(commit_hash);"})


def edit(file: Path, changes: dict[str, str]) -> None:
    """Put each text in place of its pattern, which must match once in this file of ASV's."""
    text = file.read_text("utf-8")
    for pattern, replacement in changes.items():
        parts = re.split(pattern, text, flags=re.DOTALL)
        if len(parts) != 2:
            raise InputError(
                f"ASV's {file.name} has changed: {pattern} does not match exactly once; "
                "install a version of ASV that spsbench allows"
            )
        text = str(replacement).join(parts)
    write_text(file, text)


def _regressions(steps: pd.DataFrame, history: pd.DataFrame, index: dict[str, Any]) -> list[Any]:
    """In ASV's format, for programs that read it. An unsolved point is null."""
    revisions = {commit: number for number, commit in index["revision_to_hash"].items()}
    ratios = history.set_index(["line", "commit"])["relative"].replace(math.inf, None)
    entries: list[Any] = []
    for line, slower in steps.query("step > 1 and measure == 'time'").groupby("line"):
        values, ranges = ratios[line], slower[["since", "commit"]].to_numpy()[::-1]
        jumps = [[*map(revisions.get, ends), *values[ends]] for ends in ranges]
        entries.append(
            [graph_of(line), "", {}, None, values.iloc[-1], values.dropna().min(), jumps]
        )
    return entries
