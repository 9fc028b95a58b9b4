"""Each commit's time and peak memory over the anchor's, and the steps in those lines."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..measuring.cells import aim_in_words
from ..measuring.records import RUN, Row, Status
from .comparison import compare, costs
from .steps import find_steps
from .table import sides

FORMAT = 1
TIME = ["relative", "low", "high", "step"]
MEMORY = ["memory", "memory_low", "memory_high", "memory_step"]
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
    points = [
        point
        for solve, line in rows.groupby(SOLVE)
        for point in _line(_line_name(solve, line["shape"].dropna()), line)
    ]
    table = pd.DataFrame(points, columns=[*_COLUMNS, "order", "date", *_LATER_COLUMNS])
    table[TIME + MEMORY] = table[TIME + MEMORY].astype(float)
    table = table.sort_values(["case", "size", "line", "order"], ignore_index=True)
    is_solved = table["status"] == Status.OK
    table = table[is_solved.groupby(table["line"]).cummax()]  # earlier commits just lack the means
    for _, line in table.groupby("line"):
        was_solved = is_solved[line.index].shift(fill_value=True)
        changes = is_solved[line.index][is_solved[line.index] != was_solved]
        table.loc[changes.index, "step"] = np.where(changes, SOLVED_AGAIN, UNSOLVED)
        for value, low, high, step in TIME, MEMORY:
            known = line[np.isfinite(line[value])]
            for place, change in find_steps(*known[[value, low, high]].to_numpy().T).items():
                table.loc[known.index[place], step] = change
    return table.reset_index(drop=True)


def as_stored(table: pd.DataFrame) -> pd.DataFrame:
    """The columns of history.csv."""
    return table.assign(format=FORMAT)[[*_COLUMNS, "format", *_LATER_COLUMNS]]


def steps(table: pd.DataFrame) -> pd.DataFrame:
    """Each step of time or memory, newest first and the worst first.

    It lies after the commit `since` and no later than `commit`.
    """
    found = []
    for measure, (value, *_, step) in {"time": TIME, "memory": MEMORY}.items():
        known = table.dropna(subset=value)
        known = known.assign(since=known.groupby("line")["commit"].shift(), step=known[step])
        found.append(known.dropna(subset="step").assign(measure=measure))
    columns = ["line", "case", "size", "strategy", "measure", "step", "since", "commit", "order"]
    marked = pd.concat([rows[[*columns, "date"]] for rows in found if len(rows)] or found[:1])
    return marked.sort_values(["order", "step"], ascending=False, ignore_index=True)


def _line_name(solve: tuple[Any, ...], shapes: pd.Series) -> str:
    problem, size, strategy, stop, tol = solve
    parts = f"{problem} {sides(next(iter(shapes), None), size)}", strategy, aim_in_words(stop, tol)
    return ", ".join(filter(None, parts))


def _line(name: str, rows: pd.DataFrame) -> Iterator[Row]:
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
        first = anchor if anchor in lines else next(linked, anchor)
        own = lines.setdefault(first, {first: _at_the_anchor(point, measured=False)})
        if commit == first:
            own[commit] = _at_the_anchor(point, measured=True)
        elif first == anchor:
            own[commit] = point
        elif commit != anchor:
            scaled = _product(point, own[anchor], TIME) | _product(point, own[anchor], MEMORY)
            own[commit] = point | scaled | {"anchor": first}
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
    point = {name: last[name] for name in ("commit", "size", "strategy", "anchor", "machine")}
    point |= {name: last[name] for name in ("order", "anchor_order", "date", "batch")}
    point |= {"case": last["problem"], "rounds": time.n}
    if time.lost:
        return point | {"status": Status.UNSOLVED.value, "relative": math.inf}
    memory = compare(head, anchor, "peak_bytes", by_round=True)
    point |= dict(zip(TIME, time[:3], strict=False)) | dict(zip(MEMORY, memory[:3], strict=False))
    medians = {
        name: pd.Series(costs(head, name)).median() for name in ("seconds", "gap", "peak_bytes")
    }
    return point | medians | {"status": Status.OK.value}


def _at_the_anchor(point: Row, measured: bool) -> Row:
    """The anchor's point, from its race against itself or else from any point of its line."""
    own = (
        dict(point) if measured else {n: point[n] for n in ("case", "size", "strategy", "machine")}
    )
    has_memory = point.get("memory", 0) > 0
    ones = dict.fromkeys([*TIME[:3], *(MEMORY[:3] if has_memory else [])], 1.0)
    place = {"commit": point["anchor"], "anchor": point["anchor"], "order": point["anchor_order"]}
    return own | ones | place | {"status": Status.OK.value}


def _product(point: Row, link: Row, names: list[str]) -> Row:
    """Of two independent ratios, whose margins add in quadrature."""
    value, low, high, _ = names
    both = [[own.get(name, math.nan) for name in (value, high)] for own in (point, link)]
    estimate = both[0][0] * both[1][0]
    margin = math.exp(math.hypot(*(math.log(top / middle) for middle, top in both)))
    return {value: estimate, low: estimate / margin, high: estimate * margin}
