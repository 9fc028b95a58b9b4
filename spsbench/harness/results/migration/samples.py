"""A release's samples.csv, as pandas reads it."""

import json

import pandas as pd

from ...measuring.records import Status
from .names import GAPS, todays_name
from .records import NOT_TRIED


def migrated_samples(table: pd.DataFrame) -> pd.DataFrame:
    """A table of today has `wall_seconds`, and comes back as it is."""
    if "wall_seconds" in table:
        return table
    table = table.assign(wall_seconds=table["seconds"])
    if "queued" in table:
        table["seconds"] = table["seconds"] - table["queued"].fillna(0)
    if {"status", "reason"} <= set(table):
        is_untried = table["reason"].astype(str).str.startswith(NOT_TRIED)
        table["status"] = table["status"].mask(is_untried, Status.UNTRIED.value)
    if {"case", "format"} <= set(table):  # without our mark, the names are the user's own
        table["case"] = table["case"].map(todays_name)
    gaps = {name: gap for gap in GAPS if (name := f"seconds_to_{gap:.0e}") in table}
    if gaps and "trace" not in table:
        times = table[list(gaps)].rename(columns=gaps)
        table["trace"] = list(map(_trace, times.to_dict("records")))
    return table


def _trace(seconds_by_gap: dict[float, float]) -> str:
    points = [[None, seconds, gap] for gap, seconds in seconds_by_gap.items() if seconds > 0]
    return json.dumps(points) if points else ""
