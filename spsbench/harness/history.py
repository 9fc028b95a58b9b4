"""Each commit's time over the anchor's, and the steps in that line."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..measuring.cells import DEFAULT_TOLERANCE
from ..measuring.ratios import paired_ratio, round_ratios

STEP = 1.1  # smaller changes are not marked
COLUMNS = ["commit", "case", "size", "strategy", "relative", "low", "high", "step", "seconds"]
COLUMNS += ["gap", "line", "anchor", "machine", "order"]


def comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """What may share a line: no trial, no modified tree, and each case at its newest version."""
    rows = rows[~rows["trial"] & ~rows["environment"].str.startswith("modified")]
    return rows[rows["version"] == rows.groupby("problem")["version"].transform("max")]


def history_table(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each commit of each `line`, oldest first. A `step` is new level over old level."""
    from asv.step_detect import detect_steps

    rows = comparable(results[results["suite"] == "History"])
    table = pd.DataFrame(_chained(list(_ratios(rows))), columns=COLUMNS)
    table = table.sort_values(["case", "size", "line", "order"], ignore_index=True)
    for _, line in table.groupby("line"):
        weights = 1 / (line["high"] - line["low"]).replace(0, np.nan)  # as ASV weighs its own
        levels = detect_steps(list(line["relative"]), list(weights))
        for (*_, before, _, _), (start, end, after, *_) in itertools.pairwise(levels):
            low, high = line[["low", "high"]].iloc[start:end].median()
            if not (1 / STEP < after / before < STEP or low < before < high):
                table.loc[line.index[start], "step"] = after / before
    return table


def history_headline(table: pd.DataFrame) -> str:
    """Whether the code got faster."""
    if table.empty:
        return "No commit has been raced against an anchor yet: run 'spsbench history'."
    newest = table[table["order"] == table["order"].max()]
    faster, slower = (
        rows.sort_values("relative")
        for rows in (newest[newest["high"] < 1 / STEP], newest[newest["low"] > STEP])
    )
    commit, anchor = newest["commit"].iloc[0][:8], newest["anchor"].mode()[0][:8]
    sentence = (
        f"Commit {commit} is faster than the anchor {anchor} on {len(faster) or 'none'} of "
        f"{len(newest)} solves, and slower on {len(slower) or 'none'}, by 10 % or more."
    )
    for word, rows in ("Largest gain", faster[:1]), ("Largest loss", slower[-1:]):
        for row in rows.itertuples():
            interval = f"{row.low:.2f}–{row.high:.2f}"
            sentence += f" {word}: {row.line}, at {interval} of the anchor's time (95 %)."
    steps = table.dropna(subset="step")
    down, up = (steps["step"] < 1).sum(), (steps["step"] > 1).sum()
    commits = table["commit"].nunique()
    return f"{sentence} Steps over {commits} commits: {down} to faster, {up} to slower."


def _ratios(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    keys = ["order", "batch", "commit", "machine", "anchor", "problem", "size", "strategy"]
    for _, both in rows.groupby([*keys, "stop", "target_gap"], dropna=False):
        head, anchor = (both[both["side"] == side] for side in ("head", "anchor"))
        if ratios := round_ratios(head.to_dict("records"), anchor.to_dict("records")):
            row, (relative, low, high, rounds) = head.iloc[0], paired_ratio(ratios)
            usual = row.target_gap == DEFAULT_TOLERANCE
            stop = (
                ", step stop" if row.stop == "step" else f", gap {row.target_gap:.0e}" * (not usual)
            )
            yield {name: row[name] for name in keys} | {
                "case": row.problem,
                "line": f"{row.problem} {row['size']}², {row.strategy}{stop}",
                **{"relative": relative, "low": low, "high": high, "rounds": rounds},
                **head[["seconds", "gap"]].median().to_dict(),
                "step": np.nan,
            }


def _chained(ratios: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """A ratio to a later anchor continues the line, if that anchor has a point on it.

    A commit that was measured again has its newest ratio, unless that rests on fewer rounds.
    """
    points: dict[tuple[str, str], dict[str, Any]] = {}
    first: dict[str, str] = {}
    for row in sorted(ratios, key=lambda row: (row["order"], min(row["rounds"], 3), row["batch"])):
        anchor = first.setdefault(row["line"], row["anchor"])
        if row["anchor"] == anchor:
            points[row["line"], row["commit"]] = row
        elif not (link := points.get((row["line"], row["anchor"]))):
            apart = f"{row['line']}, against {row['anchor'][:8]}"
            points[apart, row["commit"]] = row | {"line": apart}
        elif row["commit"] != row["anchor"]:
            scaled = {name: row[name] * link["relative"] for name in ("relative", "low", "high")}
            points[row["line"], row["commit"]] = row | scaled | {"anchor": anchor}
    yield from points.values()
