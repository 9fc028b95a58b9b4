"""The points of a figure: any column against any axis. Nothing here draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..cases import published
from ..errors import InputError, nearest
from ..results.reading import with_todays_names
from ..results.table import among, parameter_columns, tidy, timed, traced
from ..variants import without_parameter
from .statistics import MAIN_SUITES, interval, quartiles, with_unsolved

MAX_LINES = 60
COSTS = "seconds", "iterations", "transforms"  # in which an unsolved instance counts as endless
COLUMNS = ["strategy", "setting", "x", "middle", "low", "high", "gap"]
# What may differ between two solves of one strategy, so that they never share a point.
_SETTINGS = {
    "problem": "{}",
    "size": "size {}",
    "stop": "{} stop",
    "target_gap": "gap {:.0e}",
    "threads": "{} thread(s)",
    "machine": "{}",
    "commit": "commit {:.8}",
    "environment": "{}",
}


def is_convergence(x: str, y: str) -> bool:
    return (x, y) == ("seconds", "gap")


def shown(rows: Any, x: str, y: str) -> pd.DataFrame:
    """The rows that a figure is about. Of a whole run, those are the paper's problem."""
    rows = with_todays_names(tidy(rows))
    for name in x, y:
        if name not in rows:
            known = ["size", *parameter_columns(rows), "strategy", "case", *COSTS, "gap"]
            raise InputError(
                f"there is no column {name!r}{nearest(name, list(rows))}; try {', '.join(known)}"
            )
    if not pd.api.types.is_numeric_dtype(rows[y]):
        raise InputError(f"the column {y!r} holds no numbers, so it cannot be the y axis")
    if is_convergence(x, y):
        rows = traced(rows)
    elif y.startswith("peak") and "Memory" in set(rows["suite"]):
        rows = rows[rows["suite"] == "Memory"]
    else:
        rows = timed(rows)
    rows = rows[rows["status"].isin(["ok", "unsolved", "failed"])]
    rows = rows.assign(status=rows["status"].replace("failed", "unsolved"))
    if rows["suite"].nunique() > 1 and set(MAIN_SUITES) & set(rows["suite"]):
        rows = _of_a_whole_run(rows, x)
    if rows[x].isna().all() or rows.loc[rows["status"] == "ok", "seconds"].empty:
        raise InputError(f"nothing to draw: no solve in these rows has {y!r} and {x!r}")
    return rows


def curves(rows: pd.DataFrame, x: str, y: str, against: Any = None) -> pd.DataFrame:
    """For rows that are `shown`, a row for each point: the median between its quartiles.

    With `against`, it is the paired factor over that strategy, in its 95 % interval. A strategy
    that lacks the parameter `x` has one point, at NaN.
    """
    if is_convergence(x, y):
        x, y = "target_gap", "seconds"
        rows = _with_unreached(rows.assign(setting=_settings(rows, x)))
    else:
        rows = rows.assign(setting=_settings(rows, x))
    unit = None if against is None else rows["strategy"] == among(rows["strategy"], against)
    rows = rows.assign(x=rows[x], line=_without(rows["strategy"], x))
    if x == "strategy":
        rows["line"] = ""
    lines = (rows if unit is None else rows[~unit]).groupby(["line", "setting"], sort=False)
    if len(lines) > MAX_LINES:
        raise InputError(
            f"that would be {len(lines)} lines, past the limit of {MAX_LINES}; choose fewer "
            "strategies, cases or sizes"
        )
    points = [
        (strategy, setting, *point)
        for (strategy, setting), own in lines
        for point in _points(own, y, None if unit is None else rows[unit])
    ]
    table = pd.DataFrame(points, columns=COLUMNS)
    if not np.isfinite(table["middle"].astype(float)).any():
        raise InputError(f"nothing to draw: no strategy has a median {y!r} at any {x!r}")
    return table


def _points(line: pd.DataFrame, y: str, units: pd.DataFrame | None) -> Iterator[tuple[Any, ...]]:
    in_order = pd.api.types.is_numeric_dtype(line["x"])
    for place, own in line.groupby("x", dropna=False, sort=in_order):
        solved, gap = own[own["status"] == "ok"], own["gap"].dropna().median()
        if units is None:
            yield place, *quartiles(own if y in COSTS else solved, y), gap
            continue
        unit = units[units["setting"] == own["setting"].iloc[0]]
        if (here := unit["x"] == place).any():  # else `x` is a parameter of the strategies
            unit = unit[here]
        elif unit["problem"].iloc[:1].tolist() != [own["problem"].iloc[0]]:
            continue
        unit = unit[unit["size"].isin(own["size"])]
        # An unsolved instance would give only a bound on the factor.
        whole = not any(with_unsolved(cell)["unsolved"].any() for cell in (own, unit))
        if found := whole and len(unit) and interval(own, unit, y):
            yield place, *found[:3], gap


def _settings(rows: pd.DataFrame, x: str) -> pd.Series:
    """For each row, the words that tell its line from the strategy's other lines."""
    values = rows.reindex(columns=list(_SETTINGS)).assign(problem=_without(rows["problem"], x))
    if x == "case":  # the family is on the axis, and its parameters remain
        values["problem"] = rows["problem"].str.partition("[")[2].str.removesuffix("]")
    elif values["problem"].str.partition("[")[0].nunique() == 1:
        inside = values["problem"].str.partition("[")[2].str.removesuffix("]")
        values["problem"] = inside.where(inside != "", _defaults(rows, inside))
    words = pd.DataFrame(index=rows.index)
    for name, form in _SETTINGS.items():
        within = {
            "commit": ["machine"],
            "environment": ["machine", "commit"],
            "target_gap": ["stop"],
        }
        groups = values.groupby(within[name])[name] if name in within else values[name]
        if name != x and np.max(groups.nunique()) > 1:
            words[name] = values[name].map(form.format, na_action="ignore").fillna("")
    return pd.Series([", ".join(filter(None, row)) for row in words.to_numpy()], rows.index)


def _defaults(rows: pd.DataFrame, settings: pd.Series) -> pd.Series:
    """A case's name leaves out a parameter at its default, which a legend must show."""
    names = sorted(set(settings.str.findall(r"(\w+)=").explode().dropna()) & set(rows))
    words = [
        ",".join(
            f"{name}={value}" for name, value in zip(names, row, strict=True) if pd.notna(value)
        )
        for row in rows[names].to_numpy(object)
    ]
    return pd.Series(words, rows.index).where(lambda own: own != "", rows["case"])


def _without(labels: pd.Series, column: str) -> pd.Series:
    name = column.removeprefix("parameter_").removeprefix("strategy_")
    return labels.map({label: without_parameter(label, name) for label in labels.unique()})


def _with_unreached(rows: pd.DataFrame) -> pd.DataFrame:
    """Each traced solve at each gap, so that those which fell short count too."""
    solve = ["strategy", "setting", "problem", "size", "seed"]
    solves, reached = rows[solve].drop_duplicates(), rows[rows["status"] == "ok"]
    grid = solves.merge(reached[["target_gap"]].drop_duplicates(), how="cross")
    return grid.merge(reached, how="left").fillna({"status": "unsolved"})


def _of_a_whole_run(rows: pd.DataFrame, x: str) -> pd.DataFrame:
    """As in the timing figure: the paper's stop and ratio, and the size that has most of `x`."""
    races, suites = rows[rows["suite"] == "Race"], set(rows["suite"])
    if x in ("case", "problem"):
        return rows[rows["stop"] == "gap"]
    at_the_papers_stop = "PaperStop" in suites and "gap" not in set(races["stop"])
    suite = {"alpha2": "Smoothness", "radius": "Graininess"}.get(x)
    rows = rows[
        rows["suite"] == (suite or ("PaperStop" if at_the_papers_stop else "EqualAccuracy"))
    ]
    if x != "ratio" and published.RATIO in set(rows["ratio"]):
        rows = rows[rows["ratio"] == published.RATIO]
    if x != "size" and len(rows):
        counts = rows.drop_duplicates(list({"size", x, "strategy"}))["size"].value_counts()
        rows = rows[rows["size"] == counts[counts == counts.max()].index.max()]
    return pd.concat([rows, races])
