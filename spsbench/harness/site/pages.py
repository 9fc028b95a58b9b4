"""What we add to ASV's page: the first screen, the history's list and regressions, the cases."""

import json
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
from ..results.changes import change
from ..results.comparison import Verdict
from ..results.history import SOLVED_AGAIN, UNSOLVED, as_stored, newest_points
from .graphs import PEAK_MEMORY, graph_of

LEFT = 0.2  # the share of a large step, as a logarithm, that may remain once it has recovered
_HERE = files(__package__)
# ASV opens a window at a clicked commit's address, whether there is one or not.
_CLICK = r"if \(previous_hash !== commit_hash\) \{.*?\}"


def add_pages(
    site: Path, index: dict[str, Any], history: pd.DataFrame, repository: Path, **facts: Any
) -> None:
    """`facts` are the template's `notes`, its `newer` commits, and whether it `has_report`."""
    steps = words.named_steps(history, repository)
    steps["recovered"] = [_has_recovered(step, steps) for step in steps.itertuples()]
    write_csv(site / "history.csv", as_stored(history), derived=True)
    _add_regressions(site / "regressions.json", steps, history, index)

    source = (_HERE / "pages.html.jinja").read_text("utf-8")
    template = Template(source, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages = template.render(
        index=index,
        table=history,
        newest=list(newest_points(history).itertuples()),
        steps=list(steps.itertuples()),
        words=words,
        graph_of=graph_of,
        peak_memory=PEAK_MEMORY,
        **facts,
    )
    write_text(site / "pages.js", (_HERE / "pages.js").read_text("utf-8"))
    edit(site / "index.html", {r'(?=<script[^>]*"asv_ui.js")': pages})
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
        text = replacement.join(parts)
    write_text(file, text)


def _has_recovered(step: Any, steps: pd.DataFrame) -> bool:
    """Whether the later steps of its line have undone a step for the worse."""
    same_line = steps[(steps["line"] == step.line) & (steps["measure"] == step.measure)]
    later = same_line.loc[same_line["order"] > step.order, "step"]
    if step.step == UNSOLVED:
        return not later.empty
    levels = step.step * later[~later.isin([UNSOLVED, SOLVED_AGAIN])][::-1].cumprod()
    is_undone = (change(level) != Verdict.SLOWER or level < step.step**LEFT for level in levels)
    return step.step > 1 and any(is_undone)


def _add_regressions(
    file: Path, steps: pd.DataFrame, history: pd.DataFrame, index: dict[str, Any]
) -> None:
    """The history's steps to slower, for programs that read ASV's file. Unsolved is null."""
    entries = json.loads(file.read_bytes())["regressions"]
    revisions = {commit: int(number) for number, commit in index["revision_to_hash"].items()}
    ratios = history.set_index(["line", "commit"])["relative"].replace(math.inf, None)
    for line, slower in steps.query("step > 1 and measure == 'time'").groupby("line"):
        values, ranges = ratios[line], slower[["since", "commit"]].to_numpy()[::-1]
        jumps = [[*map(revisions.get, ends), *values[ends]] for ends in ranges]
        newest, best = values.iloc[-1], values.dropna().min()
        entries.append([graph_of(line), "", {}, None, newest, best, jumps])
    write_json(file, {"regressions": entries})
