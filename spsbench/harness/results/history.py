"""Each commit's time and peak memory over the anchor's, and the steps in those lines."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..measuring.cells import solve_name
from ..measuring.records import RUN, Row, Status
from . import kinds
from .changes import change, over_rounds
from .comparison import Verdict, costs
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
Line = dict[str, Row]  # its points, by commit


def comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one kind, what may share a line: no trial or modified tree, and no older case version."""
    rows = rows[~rows["trial"] & ~rows["environment"].str.startswith("modified")]
    return rows[rows["version"] == rows.groupby("problem")["version"].transform("max")]


def history_table(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each commit of each `line`, oldest first. The anchor is a point of each, at 1.

    A `step` is the new level over the old. A commit that leaves an instance unsolved which the
    anchor solved has the `status` "unsolved", and took for ever.
    """
    rows = comparable(kinds.anchored(results))
    points = [point for _, line in rows.groupby(SOLVE) for point in _lines(line)]
    table = pd.DataFrame(points, columns=[*_COLUMNS, "order", *_LATER_COLUMNS])
    table[TIME + MEMORY] = table[TIME + MEMORY].astype(float)
    table["date"] = results.groupby("commit")["date"].first().reindex(table["commit"]).array
    table = table.sort_values(["case", "size", "line", "order"])
    has_been_solved = table["status"].eq(Status.OK).groupby(table["line"]).cummax()
    table = table[has_been_solved].reset_index(drop=True)  # earlier commits just lack the means
    _mark_steps(table)
    return table


def newest_points(table: pd.DataFrame) -> pd.DataFrame:
    """Each line's newest, with its `verdict` against the anchor.

    A factor that is too small for a step is a tie.
    """
    points = table[table["commit"] != table["anchor"]]
    points = points.drop_duplicates("line", keep="last")
    verdicts = [
        Verdict.UNSOLVED if factor == math.inf else change(factor, low, high)
        for factor, low, high in points[TIME[:3]].to_numpy()
    ]
    return points.assign(verdict=verdicts).sort_values("relative")


def newest_commit(table: pd.DataFrame) -> str:
    """The newest that has a point, if any has."""
    return next(iter(table.sort_values("order", ascending=False)["commit"]), "")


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


def _mark_steps(table: pd.DataFrame) -> None:
    for value, low, high, step in MEASURES.values():
        for _, line in table[np.isfinite(table[value])].groupby("line"):
            for place, factor in find_steps(*line[[value, low, high]].to_numpy().T).items():
                table.loc[line.index[place], step] = factor
    is_solved = table["status"] == Status.OK
    was_solved = is_solved.groupby(table["line"]).shift(fill_value=True)
    table.loc[was_solved & ~is_solved, "step"] = UNSOLVED
    # A commit that solves it again at another level has that step instead.
    table.loc[is_solved & ~was_solved & table["step"].isna(), "step"] = SOLVED_AGAIN


def _lines(rows: pd.DataFrame) -> Iterator[Row]:
    """The points of one solve. Those against an anchor that is on no line start another."""
    lines: dict[str, Line] = {}  # by their first anchors
    for point in _points(rows):
        first = _line_of(point["anchor"], lines)
        _enter(point, lines.setdefault(first, {}), first)
    problem, size, strategy, *aim = rows[SOLVE].iloc[0]
    shape = next(iter(rows["shape"].dropna()), None)
    name = solve_name(problem, sides(shape, size), strategy, *aim)
    for number, (anchor, points) in enumerate(lines.items()):
        line = f"{name}, against {anchor[:8]}" if number else name
        labels = {"case": problem, "size": size, "strategy": strategy, "line": line}
        yield from (point | labels | {"anchor": anchor} for point in points.values())


def _points(rows: pd.DataFrame) -> list[Row]:
    """Oldest commit first. Of a commit that was measured again, the point that counts comes last.

    That is the newest, unless it rests on fewer rounds.
    """
    # A timed solve's peak includes other cases' memory, and cannot share a line with an own one.
    peak_job = "peak" if rows["job"].eq("peak").any() else "solve"
    points = filter(None, (_point(both, peak_job) for _, both in rows.groupby([*RUN, "anchor"])))
    return sorted(points, key=lambda it: (it["order"], min(it["rounds"], 3), it["batch"]))


def _line_of(anchor: str, lines: dict[str, Line]) -> str:
    """The first anchor of the line that this one starts, or on which it has a point."""
    if anchor in lines:
        return anchor
    for first, points in lines.items():
        if anchor in points and points[anchor]["status"] == Status.OK:
            return first
    return anchor


def _enter(point: Row, line: Line, first: str) -> None:
    """The `first` anchor stays at 1. A ratio to a later one is multiplied by that anchor's own."""
    anchor, commit = point["anchor"], point["commit"]
    if anchor == first:
        line[commit] = point  # which is the anchor's own, if that was raced against itself
        line[first] = line.get(first, {"machine": point["machine"]}) | _at_the_anchor(point)
    elif commit not in (anchor, first):
        link = line[anchor]
        line[commit] = point | _product(point, link, TIME) | _product(point, link, MEMORY)


def _point(both: pd.DataFrame, peak_job: str) -> Row | None:
    """Of one run. None if the anchor cannot solve it, so that there is nothing to compare with."""
    head, anchor = _sides_of(both, "solve")
    time = over_rounds(head, anchor)
    if not (time.lost or 0 < time.factor < math.inf):
        return None
    labels = ["commit", "anchor", "machine", "order", "anchor_order", "batch"]
    point = dict(head.iloc[-1][labels], rounds=time.n)
    if time.lost:
        return point | {"status": Status.UNSOLVED.value, "relative": math.inf}
    point |= dict(zip(TIME, time[:3], strict=False))
    point |= {name: pd.Series(costs(head, name)).median() for name in ("seconds", "gap")}
    return point | _memory(*_sides_of(both, peak_job)) | {"status": Status.OK.value}


def _sides_of(both: pd.DataFrame, job: str) -> list[pd.DataFrame]:
    rows = both[both["job"] == job]
    return [kinds.anchored(rows, side) for side in ("head", "anchor")]


def _memory(head: pd.DataFrame, anchor: pd.DataFrame) -> Row:
    """A peak hardly varies, so a single ratio stands for its own interval."""
    ratio = over_rounds(head, anchor, "peak_bytes")
    bounds = ratio[:3] if ratio.n > 1 else [ratio.factor] * 3
    peak_bytes = pd.Series(costs(head, "peak_bytes")).median()
    return dict(zip(MEMORY, bounds, strict=False), peak_bytes=peak_bytes)


def _at_the_anchor(point: Row) -> Row:
    """The place and the ratios of this point's anchor."""
    ratios = TIME[:3] + MEMORY[:3] if point.get("memory", 0) > 0 else TIME[:3]
    place = {"commit": point["anchor"], "order": point["anchor_order"]}
    return dict.fromkeys(ratios, 1.0) | place | {"status": Status.OK.value}


def _product(point: Row, link: Row, names: list[str]) -> Row:
    """Of two independent ratios, whose margins add in quadrature."""
    value, low, high, _ = names
    factors, tops = (np.array([point.get(n), link.get(n)], float) for n in (value, high))
    estimate = factors.prod()
    margin = math.exp(math.hypot(*np.log(tops / factors)))
    return {value: estimate, low: estimate / margin, high: estimate * margin}
