"""The commit that the history races each other one against."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..measuring.cells import Cell, Effort, Plan
from ..measuring.records import read_records, record_files
from ..measuring.workers import Side
from .git import git, oldest_first, resolve
from .trees import OWN

ANCHOR = "af32b1fb29c40e3a482f2a20579c91d4ec9c8036"
MOVED = "SPSBENCH_ANCHOR"  # the variable that names another


def anchor_in(repository: Path, results: Path, named: str | None = None) -> str | None:
    """The one that is named, else ours, else that of the newest commit with results, if any."""
    if named := named or os.environ.get(MOVED):
        return resolve(repository, named)
    if oldest_first(repository, [ANCHOR]):
        return ANCHOR
    ages = {c[:8]: k for k, c in enumerate(git(repository, "rev-list", "--all", "HEAD").split())}
    for file in sorted(record_files(results), key=lambda f: ages.get(f.name[:8], len(ages))):
        records = sorted(read_records(file), key=lambda record: -record.get("batch", 0))
        for anchor in dict.fromkeys(record["anchor"] for record in records if "anchor" in record):
            if oldest_first(repository, [anchor]):
                return anchor
    return None


def against_anchors(
    plan: Plan, anchor: str, source: Path, side_at: Callable[[str], Side]
) -> dict[Cell, Effort]:
    """The plan with each cell of the history twice: as it is, and on the side of its anchor."""
    doubled = {}
    for cell, effort in plan.items():
        if cell.suite != "History":
            doubled[cell] = effort
            continue
        later = cell.case.anchor if (source, anchor) == (OWN, ANCHOR) else ""
        fixed = replace(side_at(later or anchor), name="anchor", python=cell.side.python)
        for side in replace(cell.side, name="head", commit=fixed.commit), fixed:
            doubled[replace(cell, side=side)] = effort
    return doubled
