"""Each commit's time and peak memory over the anchor's, and the steps in those lines."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..measuring.cells import solve_name
from ..measuring.records import RUN, Row, Status
from .changes import change
from .comparison import Verdict, compare, costs
from .steps import find_steps
from .table import sides, stacked

FORMAT = 1
TIME = ["relative", "low", "high", "step"]
MEMORY = ["memory", "memory_low", "memory_high", "memory_step"]
MEASURES = {"time": TIME, "memory": MEMORY}
UNSOLVED, SOLVED_AGAIN = math.inf, 0.0  # as steps
_COLUMNS = ["commit", "case", "size", "strategy", *TIME, "seconds", "gap", "line", "anchor"]
_COLUMNS += ["machine"]
_LATER_COLUMNS = [*MEMORY, "peak_bytes", "status"]
SOLVE = ["problem", "size", "strategy", "stop", "tol"]  # what a line follows from commit to commit


def comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """What may share a line: no trial, no modified tree, and each case at its newest version."""
    rows = rows[~rows["superseded"] & ~rows["trial"]]
    rows = rows[~rows["environment"].str.startswith("modified")]
    return rows[rows["version"] == rows.groupby("problem")["version"].transform("max")]


def history_table(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each commit of each `line`, oldest first. The anchor is a point of each, at 1.

    A `step` is the new level over the old. A commit that leaves an instance unsolved which the
    anchor solved has the `status` "unsolved", and took for ever.
    """
    rows = comparable(results[results["side"] != ""])
    points = [point for _, line in rows.groupby(SOLVE) for point in _line(line)]
    table = pd.DataFrame(points, columns=[*_COLUMNS, "order", *_LATER_COLUMNS])
    table[TIME + MEMORY] = table[TIME + MEMORY].astype(float)
    table["date"] = results.groupby("commit")["date"].first().reindex(table["commit"]).array
    table = table.sort_values(["case", "size", "line", "order"])
    has_been_solved = table["status"].eq(Status.OK).groupby(table["line"]).cummax()
    table = table[has_been_solved].reset_index(drop=True)  # earlier commits just lack the means
    for _, line in table.groupby("line"):
        for column, changes in _steps_of(line).items():
            table.loc[list(changes), column] = list(changes.values())
    return table


def newest_points(table: pd.DataFrame) -> pd.DataFrame:
    """Those of the newest commit that is not their anchor, each with its `verdict` against it.

    A factor that is too small for a step is a tie.
    """
    points = table[table["commit"] != table["anchor"]]
    points = points[points["order"] == points["order"].max()]
    verdicts = [
        Verdict.UNSOLVED if factor == math.inf else change(factor, low, high)
        for factor, low, high in points[TIME[:3]].to_numpy()
    ]
    return points.assign(verdict=verdicts).sort_values("relative")


def as_stored(table: pd.DataFrame) -> pd.DataFrame:
    """The columns of history.csv."""
    return table.assign(format=FORMAT)[[*_COLUMNS, "format", *_LATER_COLUMNS]]


def steps(table: pd.DataFrame) -> pd.DataFrame:
    """Each step of time or memory, newest first and the worst first.

    It lies after the commit `since` and no later than `commit`.
    """
    found = []
    for measure, (value, *_, step) in MEASURES.items():
        known = table.dropna(subset=value)
        since = known.groupby("line")["commit"].shift()
        found.append(known.assign(measure=measure, step=known[step], since=since))
    columns = ["line", "case", "size", "strategy", "measure", "step", "since", "commit", "order"]
    marked = stacked(found).dropna(subset="step")
    marked = marked.sort_values(["order", "step"], ascending=False, ignore_index=True)
    return marked[[*columns, "date"]]


def _steps_of(line: pd.DataFrame) -> dict[str, dict[int, float]]:
    """For each column of steps, their sizes by row."""
    found = {}
    for value, low, high, step in MEASURES.values():
        known = line[np.isfinite(line[value])]
        places = find_steps(*known[[value, low, high]].to_numpy().T)
        found[step] = {known.index[place]: factor for place, factor in places.items()}
    is_solved = line["status"] == Status.OK
    for row in line.index[is_solved != is_solved.shift(fill_value=True)]:
        # A commit that solves it again at another level has that step instead.
        found["step"].setdefault(row, SOLVED_AGAIN if is_solved[row] else UNSOLVED)
    return found


def _line_name(rows: pd.DataFrame) -> str:
    problem, size, *rest = rows[SOLVE].iloc[0]
    shape = next(iter(rows["shape"].dropna()), None)
    return solve_name(problem, sides(shape, size), *rest)


def _line(rows: pd.DataFrame) -> Iterator[Row]:
    """A ratio to a later anchor continues the line, if that anchor has a point on it.

    A commit that was measured again has its newest ratio, unless that rests on fewer rounds.
    """
    measured = filter(None, (_point(both) for _, both in rows.groupby([*RUN, "anchor"])))
    lines: dict[str, dict[str, Row]] = {}  # by anchor, the points by commit
    for point in sorted(measured, key=lambda p: (p["order"], min(p["rounds"], 3), p["batch"])):
        anchor, commit = point["anchor"], point["commit"]
        linked = (
            first for first, own in lines.items() if own.get(anchor, {}).get("status") == "ok"
        )
        first = anchor if anchor in lines else next(linked, anchor)  # the anchor of its line
        labels = {name: point[name] for name in ("case", "size", "strategy", "machine")}
        own = lines.setdefault(first, {first: labels | _at_the_anchor(point)})
        if commit == first:  # raced against itself
            own[commit] = point | _at_the_anchor(point)
        elif first == anchor:
            own[commit] = point
        elif commit != anchor:
            scaled = _product(point, own[anchor], TIME) | _product(point, own[anchor], MEMORY)
            own[commit] = point | scaled | {"anchor": first}
    name = _line_name(rows)
    for number, (anchor, own) in enumerate(lines.items()):
        line = f"{name}, against {anchor[:8]}" if number else name
        yield from (point | {"line": line} for point in own.values())


def _point(both: pd.DataFrame) -> Row | None:
    """Of one run. None if the anchor cannot solve it, so that there is nothing to compare with."""
    head, anchor = (both[both["side"] == side] for side in ("head", "anchor"))
    time = compare(head, anchor, by_round=True)
    if not (time.lost or 0 < time.factor < math.inf):
        return None
    last = head.iloc[-1]
    labels = ["commit", "size", "strategy", "anchor", "machine", "order", "anchor_order", "batch"]
    point = dict(last[labels], case=last["problem"], rounds=time.n)
    if time.lost:
        return point | {"status": Status.UNSOLVED.value, "relative": math.inf}
    memory = compare(head, anchor, "peak_bytes", by_round=True)
    point |= dict(zip(TIME, time[:3], strict=False)) | dict(zip(MEMORY, memory[:3], strict=False))
    for name in "seconds", "gap", "peak_bytes":
        point[name] = pd.Series(costs(head, name)).median()
    return point | {"status": Status.OK.value}


def _at_the_anchor(point: Row) -> Row:
    """The place and the ratios of this point's anchor."""
    ratios = TIME[:3] + MEMORY[:3] if point.get("memory", 0) > 0 else TIME[:3]
    place = {"commit": point["anchor"], "anchor": point["anchor"], "order": point["anchor_order"]}
    return dict.fromkeys(ratios, 1.0) | place | {"status": Status.OK.value}


def _product(point: Row, link: Row, names: list[str]) -> Row:
    """Of two independent ratios, whose margins add in quadrature."""
    value, low, high, _ = names
    factors, tops = (np.array([point.get(n), link.get(n)], float) for n in (value, high))
    estimate = factors.prod()
    margin = math.exp(math.hypot(*np.log(tops / factors)))
    return {value: estimate, low: estimate / margin, high: estimate * margin}
