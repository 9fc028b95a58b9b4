"""The commit that the history races each other one against."""

import os
from dataclasses import replace
from pathlib import Path

from ..measuring.cells import Cell, Effort, Plan
from ..measuring.workers import Side
from ..results.changes import is_precise
from ..results.reading import stored_in
from .git import oldest_first, resolve
from .project import Project
from .racing import on_both_sides, peak_cell
from .trees import OWN

ANCHOR = "af32b1fb29c40e3a482f2a20579c91d4ec9c8036"
MOVED = "SPSBENCH_ANCHOR"  # the variable that names another


def anchor_in(repository: Path, results: Path, named: str | None = None) -> str | None:
    """The one that is named, else ours, else that of the newest commit with results, if any."""
    if named := named or os.environ.get(MOVED):
        return resolve(repository, named)
    if oldest_first(repository, [ANCHOR]):
        return ANCHOR
    newest_first = stored_in(results).sort_values(["order", "batch"], ascending=False)
    anchors = newest_first["anchor"].unique()
    return next((anchor for anchor in anchors if oldest_first(repository, [anchor])), None)


def against_anchors(plan: Plan, project: Project, head: Side, anchor: str) -> dict[Cell, Effort]:
    """Each cell and its peak memory, on the sides "head" and "anchor"."""
    doubled: dict[Cell, Effort] = {}
    for cell, effort in plan.items():
        later = cell.case.anchor if (project.source, anchor) == (OWN, ANCHOR) else ""
        commit = resolve(project.repository, later or anchor)
        fixed = replace(project.side(commit, "anchor"), commit=commit)
        moving = replace(head, name="head", commit=commit)
        both = {cell: replace(effort, until=is_precise)}
        both[peak_cell(cell)] = Effort(1, effort.time_limit)
        doubled |= on_both_sides(both, fixed, moving)
    return doubled
