"""Traced solves: how the gap fell, and so what any looser accuracy cost.

The column `trace` holds JSON: the iteration, the seconds and the gap of each point.
"""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError
from ...validation import Array, positive
from ..measuring.records import RUN, Status
from .comparison import quartiles
from .table import QUALITY, REACHED

ITERATION, SECONDS, GAP = range(3)
_SOLVE = [*RUN, "experiment", "solver", "seed", "measurement"]


def with_traces(rows: pd.DataFrame) -> pd.DataFrame:
    """Each timed solve with the trace of its instance. A trace without one stays a row."""
    if not (is_trace := rows["job"] == "trace").any():
        return rows
    traces = rows[is_trace].sort_values("trace").drop_duplicates(_SOLVE, keep="last").sort_index()
    others, by_solve = rows[~is_trace].copy(), traces.set_index(_SOLVE)["trace"]
    solves = pd.MultiIndex.from_frame(others[_SOLVE])
    found = by_solve.reindex(solves).fillna("").to_numpy()
    takes_it = (others["job"] == "solve") & (others["trace"] == "")
    others["trace"] = others["trace"].mask(takes_it, found)
    alone = traces[~by_solve.index.isin(solves[others["job"] == "solve"])]
    return pd.concat([others, alone.assign(target_gap=alone["tol"])])


def points_of(trace: str) -> Array:
    """A row for each point, with the columns ITERATION, SECONDS and GAP."""
    return np.array(json.loads(trace or "[]"), float).reshape(-1, 3)


def first_at(points: Array, gap: float) -> Array:
    """The first point within the gap, or NaN."""
    within = points[points[:, GAP] <= gap]
    return within[0] if len(within) else np.full(3, np.nan)


def traced(rows: pd.DataFrame) -> pd.DataFrame:
    """Of tidy rows, the instances of traced races that no strategy solved without a trace."""
    rows = rows[rows["job"].isin(["solve", "trace"])]
    lacks_a_trace = (rows["status"] == Status.OK) & (rows["trace"] == "")
    rows = rows[~lacks_a_trace.groupby([rows["race"], rows["seed"]]).transform("any")]
    rows = rows[(rows["trace"] != "").groupby(rows["race"]).transform("any")]
    if rows.empty:
        raise InputError("these solves were not traced; race again without --no-trace")
    return rows


def at_gaps(rows: pd.DataFrame, gaps: Sequence[float]) -> pd.DataFrame:
    """For rows that are `traced`: a row for each solve and gap, as if it had stopped there.

    Each gap has races and cells of its own. A race has no gap below its own. A strategy that
    reached a gap on any instance would have been tried on all, so its untried rows are left out.
    """
    was_tried = rows["status"] != Status.UNTRIED
    points = list(map(points_of, rows["trace"]))
    # These were measured only at the end.
    unknown = dict.fromkeys([*QUALITY, "transforms", "budget"], np.nan)
    tables = []
    for number, gap in enumerate(gaps):
        iterations, seconds, reached = np.array([first_at(own, gap) for own in points]).T
        missed = rows["status"].replace(Status.OK, Status.UNSOLVED)
        stopped = rows.assign(
            **unknown,
            status=np.where(np.isnan(seconds), missed, Status.OK),
            reason=np.where(np.isnan(seconds), rows["reason"], ""),
            iterations=iterations,
            seconds=seconds,
            gap=reached,
            stop="gap",
            tol=gap,
            target_gap=gap,
            job="solve",
            race=rows["race"] * len(gaps) + number,
            cell=rows["cell"] * len(gaps) + number,
        )
        never_reached = stopped["seconds"].isna().groupby(rows["cell"]).transform("all")
        tables.append(stopped[(was_tried | never_reached) & ~(gap < rows["target_gap"])])
    return pd.concat(tables, ignore_index=True)


def scaled_traces(traced: pd.DataFrame, solves: pd.DataFrame) -> pd.DataFrame:
    """The traces of one race, so that each curve passes through its strategy's timed median.

    A trace leaves out the checks and the final smooth part, and was taken at another moment.
    """
    traced = traced[traced["strategy"].isin(solves["strategy"])]
    if traced.empty or not (gap := solves["target_gap"].max()) > 0:
        return traced
    reached = quartiles(at_gaps(traced, [gap]), by="strategy")["median"]
    scales = quartiles(solves, by="strategy")["median"] / reached
    scales = scales.replace([0, np.inf], np.nan).fillna(1)  # where either has no median
    courses = zip(traced["trace"], traced["strategy"].map(scales), strict=True)
    scaled = [
        trace and json.dumps((points_of(trace) * [1, scale, 1]).tolist())
        for trace, scale in courses
    ]
    return traced.assign(trace=scaled)


def to_gap(rows: pd.DataFrame, gap: float) -> pd.DataFrame:
    """Tidy rows at another accuracy. At a race's own, they are its timed solves."""
    gap = positive("gap", gap)
    own = rows[(rows["target_gap"] == gap) & (rows["job"] == "solve")]
    further = rows[~(rows["target_gap"] >= gap)]  # which includes those that stop at a small step
    if len(own) and not further["trace"].any():
        return own
    if further.empty:
        raise InputError(
            f"the gap {gap:g} is below that of these races, {rows['target_gap'].min():g}; "
            "race again with a smaller --tol"
        )
    return pd.concat([own, at_gaps(traced(further), [gap])], ignore_index=True)


def reached_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """`seconds_to_1e-03` and the like."""
    points = list(map(points_of, rows["trace"]))
    columns = {
        name: [first_at(own, gap)[SECONDS] for own in points] for name, gap in REACHED.items()
    }
    return pd.DataFrame(columns, rows.index, dtype=float)
