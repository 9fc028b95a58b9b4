"""Each commit's time and peak memory over the anchor's, and the steps in those lines."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from ..cases.catalogue import todays_name
from ..commits.git import own_checkout, subjects
from ..measuring.cells import DEFAULT_TOLERANCE, Record
from ..measuring.sets import grouped
from .comparison import independent_ratios, paired_ratio, pairs, solved
from .steps import STEP, find_steps

__all__ = ["STEP", "comparable", "condense", "history_headline", "history_table", "steps"]

FORMAT = 1
TIME = ["relative", "low", "high", "step"]
MEMORY = ["memory", "memory_low", "memory_high", "memory_step"]
COLUMNS = ["commit", "case", "size", "strategy", *TIME, "seconds"]
COLUMNS += ["gap", "line", "anchor", "machine", "order"]
LATER_COLUMNS = [*MEMORY, "peak_bytes"]
MAX_NAMED = 3  # commits of a step's range, in a sentence
_POINT = (
    "commit",
    "machine",
    "environment",
    "batch",
    "anchor",
    "problem",
    "size",
    "strategy",
    "stop",
)


def comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """What may share a line: no trial, no modified tree, and each case at its newest version."""
    rows = rows[~rows["trial"] & ~rows["environment"].str.startswith("modified")]
    cases = rows["problem"].map(todays_name)
    return rows[rows["version"] == rows.groupby(cases)["version"].transform("max")]


def condense(records: list[Record]) -> list[Record]:
    """The records, with all of the history's for one point replaced by that point."""
    own = (record for record in records if record["suite"] == "History")
    points = grouped(own, lambda record: (*map(record.get, _POINT), str(record["target_gap"])))
    others = [record for record in records if record["suite"] != "History"]
    return others + [_point(both) for both in points.values()]


def history_table(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each commit of each `line`, oldest first. A `step` is new level over old level."""
    rows = comparable(results[results["suite"] == "History"])
    is_point = rows["solves"].notna() if "solves" in rows else np.zeros(len(rows), bool)
    points = rows[is_point].to_dict("records") + condense(rows[~is_point].to_dict("records"))
    named = [
        point | {"case": todays_name(point["problem"]), "line": line_name(point)}
        for point in points
        if point.get("relative", 0) > 0
    ]
    table = pd.DataFrame(_chained(named), columns=COLUMNS + LATER_COLUMNS)
    table[TIME + MEMORY] = table[TIME + MEMORY].astype(float)
    table = table.sort_values(["case", "size", "line", "order"], ignore_index=True)
    for *values, step in TIME, MEMORY:
        for _, line in table.dropna(subset=values[0]).groupby("line"):
            for place, change in find_steps(*line[values].to_numpy().T).items():
                table.loc[line.index[place], step] = change
    return table


def as_stored(table: pd.DataFrame) -> pd.DataFrame:
    """The columns of history.csv."""
    return table.assign(format=FORMAT)[[*COLUMNS[:-1], "format", *LATER_COLUMNS]]


def line_name(row: Record) -> str:
    stop = "" if row["target_gap"] == DEFAULT_TOLERANCE else f", gap {row['target_gap']:.0e}"
    stop = ", step stop" if row["stop"] == "step" else stop
    return f"{todays_name(row['problem'])} {row['size']}², {row['strategy']}{stop}"


def memory_line(table: pd.DataFrame) -> pd.DataFrame:
    """In the columns of a line of times: at each commit, the solve whose peak has grown most."""
    known = table.dropna(subset="memory")
    worst = known.loc[known.groupby("order")["memory"].idxmax()].drop(columns=TIME)
    worst = worst.rename(columns=dict(zip(MEMORY, TIME, strict=True)))
    marked = steps(table).query("measure == 'memory'").groupby("commit")["step"].first()
    return worst.assign(line="peak memory", step=worst["commit"].map(marked))


def steps(table: pd.DataFrame, repository: Path | None = None) -> pd.DataFrame:
    """Each step of time or memory, newest first and the worst first.

    It lies after the commit `since` and no later than `commit`. `commits` has the subjects of that
    range by hash, if the repository knows them.
    """
    found = []
    for measure, (value, *_, step) in {"time": TIME, "memory": MEMORY}.items():
        known = table.dropna(subset=value)
        known = known.assign(since=known.groupby("line")["commit"].shift(), step=known[step])
        found.append(known.dropna(subset="step").assign(measure=measure, solve=known["line"]))
    columns = ["solve", "case", "measure", "step", "since", "commit", "order"]
    marked = pd.concat([rows.dropna(subset="step")[columns] for rows in found], ignore_index=True)
    ranges = {
        key: _range(repository, *key)
        for key in set(zip(marked["since"], marked["commit"], strict=True))
    }
    marked["commits"] = [ranges[row.since, row.commit] for row in marked.itertuples()]
    return marked.sort_values(["order", "step"], ascending=False, ignore_index=True)


def change_in_words(step: Any) -> str:
    """For a row of `steps`."""
    if step.measure == "memory":
        return f"takes {step.step:.2f}× the peak memory"
    return f"{step.step:.2f}× slower" if step.step > 1 else f"{1 / step.step:.2f}× faster"


def range_in_words(step: Any) -> str:
    named = [f"{commit[:7]} “{subject}”" for commit, subject in step.commits.items()]
    if len(named) == 1:
        return f"at {named[0]}"
    more = f"; and {len(named) - MAX_NAMED} more" if len(named) > MAX_NAMED else ""
    listed = f" ({'; '.join(named[:MAX_NAMED])}{more})" if named else ""
    return f"in {step.since[:7]}..{step.commit[:7]}{listed}"


def history_headline(table: pd.DataFrame) -> str:
    """Whether the code got faster: against the anchor, and from commit to commit."""
    if table.empty:
        return "No commit has been raced against an anchor yet: run 'spsbench history'."
    newest = table[table["order"] == table["order"].max()]
    faster, slower = (newest["high"] < 1 / STEP).sum(), (newest["low"] > STEP).sum()
    commit, anchor = newest["commit"].iloc[0][:8], newest["anchor"].mode()[0][:8]
    down, up = (table["step"] < 1).sum(), (table["step"] > 1).sum()
    larger = (table["memory_step"] > 1).sum()
    return (
        f"Commit {commit} is faster than the anchor {anchor} on {faster or 'none'} of "
        f"{len(newest)} solves, and slower on {slower or 'none'}, by 10 % or more. Steps over "
        f"{table['commit'].nunique()} commits: {down} to faster, {up} to slower"
        + (f", {larger} to more memory." if larger else ".")
    )


def history_text(table: pd.DataFrame, repository: Path | None = None, most: int = 20) -> str:
    """The headline, and the newest steps."""
    marked = steps(table, repository)
    lines = [
        f"- {step.solve}: {change_in_words(step)}, {range_in_words(step)}"
        for step in marked[:most].itertuples()
    ]
    more = [f"history.csv has {len(marked) - most} earlier steps."] if len(marked) > most else []
    return "\n".join([history_headline(table), *lines, *more])


def _range(repository: Path | None, since: str, commit: str) -> dict[str, str]:
    places = filter(None, (repository, Path(), own_checkout()))
    return next(filter(None, (subjects(place, f"{since}..{commit}") for place in places)), {})


def _point(both: list[Record]) -> Record:
    head, anchor = ([r for r in both if r["side"] == side] for side in ("head", "anchor"))
    paired = pairs(solved(head), solved(anchor))
    point = (solved(head) or head or anchor)[-1] | {"solves": len(solved(both)), "last": True}
    for column, names in ("seconds", TIME), ("peak_bytes", MEMORY):
        if ratios := independent_ratios(paired, column):
            point |= dict(zip([*names[:3], "rounds"], paired_ratio(ratios), strict=True))
            point[column] = median(record[column] for record in solved(head))
    if paired:
        point["gap"] = median(record["gap"] for record in solved(head))
    return point


def _chained(ratios: list[Record]) -> Iterator[Record]:
    """A ratio to a later anchor continues the line, if that anchor has a point on it.

    A commit that was measured again has its newest ratio, unless that rests on fewer rounds.
    """
    points: dict[tuple[str, str], Record] = {}
    first: dict[str, str] = {}
    for row in sorted(ratios, key=lambda row: (row["order"], min(row["rounds"], 3), row["batch"])):
        anchor = first.setdefault(row["line"], row["anchor"])
        if row["anchor"] == anchor:
            points[row["line"], row["commit"]] = row
        elif not (link := points.get((row["line"], row["anchor"]))):
            apart = f"{row['line']}, against {row['anchor'][:8]}"
            points[apart, row["commit"]] = row | {"line": apart}
        elif row["commit"] != row["anchor"]:
            scaled = _product(row, link, TIME) | _product(row, link, MEMORY)
            points[row["line"], row["commit"]] = row | scaled | {"anchor": anchor}
    yield from points.values()


def _product(row: Record, link: Record, names: list[str]) -> Record:
    """Of two independent ratios, whose margins add in quadrature."""
    value, low, high, _ = names
    both = [[point.get(name, math.nan) for name in (value, high)] for point in (row, link)]
    estimate = both[0][0] * both[1][0]
    margin = math.exp(math.hypot(*(math.log(top / middle) for middle, top in both)))
    return {value: estimate, low: estimate / margin, high: estimate * margin}
