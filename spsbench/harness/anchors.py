"""The commit that the history races each other one against."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ..measuring.cells import Cell, Effort
from ..measuring.records import read_records
from ..measuring.workers import Side
from .git import oldest_first, resolve
from .trees import OWN, export

ANCHOR = "af32b1fb29c40e3a482f2a20579c91d4ec9c8036"
# How `spsbench history` speaks to ASV: another anchor, and the folder in the repository to export.
MOVED, SOURCE = "SPSBENCH_ANCHOR", "SPSBENCH_SOURCE"


def against_anchors(plan: dict[Cell, Effort], conf: Any, commit: str) -> dict[Cell, Effort]:
    """The plan with each cell of the history twice: for the commit, and for its anchor."""
    repository, source = Path(conf.repo), Path(os.environ.get(SOURCE) or OWN)

    @cache
    def sides(head: Side, later: str) -> tuple[Side, Side]:
        named = os.environ.get(MOVED) or later * (source == OWN)
        anchor = (
            resolve(repository, named) if named else _usual(repository, conf.results_dir, commit)
        )
        trees = Path(conf.env_dir, "trees").resolve()
        own = (export(repository, commit, trees, source),) if SOURCE in os.environ else ()
        fixed = Side("anchor", (export(repository, anchor, trees, source),), head.python, anchor)
        return replace(head, name="head", folders=own, commit=anchor), fixed

    return {
        replace(cell, side=side): effort
        for cell, effort in plan.items()
        for side in (sides(cell.side, cell.case.anchor) if cell.suite == "History" else [cell.side])
    }


def _usual(repository: Path, results: str, commit: str) -> str:
    """In another repository than ours: the anchor of the newest results, else this first commit."""
    if oldest_first(repository, [ANCHOR]):
        return ANCHOR
    records = (r for file in Path(results).glob("*/*.jsonl") for r in read_records(file))
    used = {r["anchor"]: None for r in sorted(records, key=lambda r: r["batch"]) if "anchor" in r}
    known = oldest_first(repository, list(used))
    return next((anchor for anchor in reversed(used) if anchor in known), commit)
