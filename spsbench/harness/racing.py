"""A race outside ASV, which needs no repository."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from ..measuring.cells import Cell, Effort, Record
from ..measuring.records import chosen, measure, read_records
from ..measuring.resuming import resuming
from .asv_plugin.machines import machine_named
from .stored import run_details

_KEEP = "measured", "failed"


def race(cells: list[Cell], effort: Effort, out: Path) -> list[Record]:
    """The records of the timed solves, and of one traced solve for each cell that answered."""
    run = run_details(vars(machine_named(None)), "-", f"installed-{version('spsbench')}", 0)
    what = [(cell.columns, cell.threads) for cell in cells], effort
    with resuming(out, "solves", what) as folder:
        measure(dict.fromkeys(cells, effort), file := folder / "race.jsonl", run, _KEEP)
        answered = {
            (r["problem"], r["size"], r["strategy"]) for r in read_records(file) if "gap" in r
        }
        traces = {
            replace(cell, suite="Traces", job="trace"): replace(effort, instances=1)
            for cell in cells
            if (cell.case.name, cell.size, cell.strategy) in answered
        }
        measure(traces, file, run, _KEEP)
        return chosen(read_records(file))
