"""The points of a figure: any column against any axis. Nothing here draws."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, nearest
from ...variants import without_parameter
from ..measuring.records import Status
from ..results import traces
from ..results.comparison import COSTS, compare, quartiles
from ..results.factors import at_the_fullest_size, on_the_paper, preferring
from ..results.ranking import instance_times
from ..results.table import MEASURES, parameter_columns
from ..results.tidy import timed
from .formats import SETTINGS

MAX_LINES = 60
SOLVED = "solved"  # the y of a performance profile, which is no column
LINE = ["line", "setting"]  # the strategy without the parameter on the axis, and what else differs
BAND = ["middle", "low", "high"]
CONVERGENCE_GAPS = [float(f"{10 ** (-half / 2):.3g}") for half in range(1, 25)]
# What may differ between two solves of one strategy, so that each gets a line.
_SETTINGS = {"size": "size {}", "stop": "{} stop", "tol": "tolerance {}", **SETTINGS}
# A setting is named only where it differs within these.
_WITHIN = {"tol": ["stop"], "commit": ["machine"], "environment": ["machine", "commit"]}


def is_convergence(x: str, y: str) -> bool:
    return y == "gap" and x in ("seconds", "iterations")


def shown(rows: pd.DataFrame, x: str, y: str, gap: float | None = None) -> pd.DataFrame:
    """Of tidy rows, those that a figure is about. Of a whole run, those are the paper's problem."""
    if y == SOLVED and x not in ("relative", "seconds"):
        raise InputError(f"the share solved is drawn against 'relative' or 'seconds', got {x!r}")
    for name in () if y == SOLVED else (x, y):
        if name not in rows:
            known = ["size", *parameter_columns(rows), "strategy", "case", *COSTS, "gap"]
            hint = f"{nearest(name, list(rows))}; try {', '.join(known)}"
            raise InputError(f"there is no column {name!r}{hint}")
    if y in rows and not pd.api.types.is_numeric_dtype(rows[y]):
        raise InputError(f"the column {y!r} holds no numbers, so it cannot be the y axis")
    if is_convergence(x, y):
        rows = traces.traced(rows)
    elif gap is not None:
        rows = traces.to_gap(rows, gap)
    elif y.startswith("peak") and "memory" in set(rows["job"]):
        rows = rows[rows["job"] == "memory"]
    else:
        rows = timed(rows)
    return of_a_whole_run(rows, "case" if y == SOLVED else x)


def of_a_whole_run(rows: pd.DataFrame, x: str) -> pd.DataFrame:
    """As in the timing figure: the paper's problem and stop, at the size that has most of `x`.

    Races, and tables of a user's own, are drawn whole.
    """
    is_a_benchmark = (rows["suite"] != "") & ~rows["raced"]
    if x in ("case", "problem"):
        return preferring(rows, ~is_a_benchmark | (rows["stop"] == "gap"))
    paper, others = on_the_paper(rows[is_a_benchmark], x), rows[~is_a_benchmark]
    if paper.empty:
        return rows
    step_has_the_axis = (
        paper.loc[paper["stop"] == "step", x].nunique() > 1 or paper[x].nunique() == 1
    )
    stop = "step" if step_has_the_axis and "gap" not in set(others["stop"]) else "gap"
    paper = preferring(paper, paper["stop"] == stop)
    if x != "size":
        paper = at_the_fullest_size(paper, "strategy" if x in MEASURES else x, "strategy")
    return pd.concat([paper, others])


def curves(rows: pd.DataFrame, x: str, y: str, unit: str) -> pd.DataFrame:
    """For rows that are `shown`, a row for each point: the median between its quartiles.

    With a `unit`, it is the factor over that strategy, in its 95 % interval. A line that lacks
    the parameter `x` has one point, whose `place` is NaN. When each gap was reached has the gap
    as its place.
    """
    if not (rows["status"] == Status.OK).any() and not is_convergence(x, y):
        raise InputError("nothing to draw: no instance in these rows was solved")
    if y == SOLVED and unit:
        raise InputError("a share solved is no factor, so it takes no `against`")
    points = _shares_solved(rows, x) if y == SOLVED else _measures(rows, x, y, unit)
    points = points.reindex(columns=[*LINE, "place", *BAND, "gap", "mark"])
    if (count := points.groupby(LINE).ngroups) > MAX_LINES:
        raise InputError(
            f"that would be {count} lines, past the limit of {MAX_LINES}; put what varies "
            "on the x axis (--x), or choose fewer strategies, cases or sizes"
        )
    if points["place"].isna().all() or not np.isfinite(points["middle"]).any():
        raise InputError(f"nothing to draw: no strategy has a median {y!r} at any {x!r}")
    return points


def _measures(rows: pd.DataFrame, x: str, y: str, unit: str) -> pd.DataFrame:
    rows = rows[(rows["status"] != Status.SKIPPED).groupby(rows["cell"]).transform("any")]
    parameter = x.removeprefix("parameter_").removeprefix("strategy_")
    line = "" if x == "strategy" else rows["strategy"].apply(without_parameter, name=parameter)
    rows = rows.assign(line=line, setting=_settings(rows, x))
    if not is_convergence(x, y):
        return _points(rows, x, y, unit)
    if x == "iterations" and not unit:
        return pd.concat(_gaps_by_iteration(cell) for _, cell in rows.groupby("cell"))
    gaps = sorted({*CONVERGENCE_GAPS, *rows["target_gap"].dropna()})
    return _points(traces.at_gaps(rows, gaps), "target_gap", x, unit)


def _points(rows: pd.DataFrame, x: str, y: str, unit: str) -> pd.DataFrame:
    """One for each cell, or for each of its values of `x`. A measure is placed at its median.

    Only a cost counts the unsolved instances, so any other point is marked with the share solved.
    """
    places = rows["cell"].map(quartiles(rows, x)["median"]) if x in MEASURES else rows[x]
    rows = rows.assign(place=places)
    rows["point"] = rows.groupby(["cell", "place"], dropna=False).ngroup()
    solves = rows.groupby("point")
    points = rows.drop_duplicates("point").set_index("point").assign(gap=solves["gap"].median())
    if y not in COSTS:
        points["mark"] = solves["status"].agg(_share_if_short)
    if unit:
        units = dict(list(rows[rows["strategy"] == unit].groupby("race")))
        points = points[(points["strategy"] != unit) & points["race"].isin(units)]
        factors = [compare(solves.get_group(k), units[r], y)[:3] for k, r in points["race"].items()]
        points[BAND] = np.reshape(factors, (-1, 3))
    else:
        points[BAND] = quartiles(rows, y, "point")
    if x in COSTS:  # an unsolved cell has no place on the axis
        points.loc[points["place"] == np.inf, ["place", "middle"]] = np.nan, np.inf
    return points


def _share_if_short(statuses: pd.Series) -> str | None:
    solved = (statuses == Status.OK).sum()
    return f"{solved}/{len(statuses)}" if solved < len(statuses) else None


def _gaps_by_iteration(cell: pd.DataFrame) -> pd.DataFrame:
    """The quartiles of the gap itself, so that a rise shows. It ends with the median solve."""
    solves = map(traces.points_of, cell.drop_duplicates("seed")["trace"])
    courses = [{iteration: gap for iteration, _, gap in own if iteration > 0} for own in solves]
    if not (ends := [max(course) for course in courses if course]):
        return pd.DataFrame()
    gaps = pd.DataFrame(courses).T.sort_index().ffill().loc[: np.ceil(np.median(ends))]
    points = gaps.quantile([0.5, 0.25, 0.75], axis=1).set_axis(BAND).T
    return points.reset_index(names="place").assign(**cell.iloc[0][LINE])


def _shares_solved(rows: pd.DataFrame, x: str) -> pd.DataFrame:
    """Each line runs from the smallest `x` to a little past the largest."""
    instances = instance_times(rows).sort_values(x, kind="stable")
    solved = instances[instances[x] < np.inf]
    start, end = solved[x].min(), 1.2 * solved[x].max()
    lines = []
    for strategy in rows["strategy"].unique():
        own = solved[solved["strategy"] == strategy]
        places, shares = [start, *own[x], end], np.cumsum([0, *own["weight"], 0])
        lines.append(pd.DataFrame({"line": strategy, "place": places, "middle": shares}))
    return pd.concat(lines).assign(setting="")


def _settings(rows: pd.DataFrame, x: str) -> pd.Series:
    """For each row, the words that tell its line from the strategy's other lines."""
    races = rows.drop_duplicates("race").set_index("race")
    forms = _SETTINGS if x == "problem" else _forms_of_a_case(races) | _SETTINGS
    words = pd.DataFrame(index=races.index)
    for name, form in forms.items():
        values = races.groupby(_WITHIN[name])[name] if name in _WITHIN else races[name]
        is_the_axis = name == x or (name, x) == ("tol", "target_gap")
        if not is_the_axis and np.any(values.nunique(dropna=False) > 1):
            words[name] = races[name].dropna().astype(object).map(as_word).map(form.format)
    joined = [", ".join(filter(None, row)) for row in words.fillna("").to_numpy()]
    return rows["race"].map(pd.Series(joined, races.index, dtype=object))


def _forms_of_a_case(races: pd.DataFrame) -> dict[str, str]:
    """Its parameters are read from their columns, as its label would leave a default out."""
    forms = {}
    for name in sorted(set(re.findall(r"[\[,](\w+)=", " ".join(races["problem"])))):
        forms[f"parameter_{name}" if f"parameter_{name}" in races else name] = name + "={}"
    has_the_columns = set(forms) <= set(parameter_columns(races))  # a user's table may lack them
    return {"case": "{}", **forms} if has_the_columns else {"problem": "{}"}


def as_word(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
