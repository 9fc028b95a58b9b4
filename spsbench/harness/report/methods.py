"""`methods.md`: how a race was run, in words that a paper can take over."""

import re
from typing import Any

import pandas as pd

from ..measuring.runner import HOPELESS
from ..results.ranking import SHIFT
from ..results.table import parameter_columns
from . import style

_TIMING = """\
Each time covers building the problem and solving it, with the final duality gap and the smooth
part. Drawing the instance, imports and compiling are not timed. Each strategy runs in a process of
its own. The strategies solve each instance back to back, on the same core and in alternating order,
so a drift in the machine's speed meets them alike. Time in which other programs held the core is
left out. Another process computes the duality gap from the images that a strategy returns.
The relative gap bounds how far the objective is above its optimum, as a share of the objective.
Convergence curves and times to looser gaps come from a further, traced solve of each instance,
whose clock stands still while the trace is taken. In race.png, each curve is scaled to pass through
the timed median.
"""
_BLACK_BOXES = """\
For a black box ({}), a search outside the timing finds each instance's smallest budget, within
10 %, that reaches the gap. One call with that budget is then timed in a process that has not seen
the instance, so it pays for no checks on the way.
"""
_STATISTICS = f"""\
A time is the median over instances, and a band spans their quartiles. An instance that was not
solved, for whatever reason, counts as taking for ever. If a strategy runs out of time on its first
{HOPELESS} instances, the others are not tried, and count as unsolved. At a looser gap that it did
reach, it counts as having been given only those first instances.

A factor compares two strategies on the instances that both were given. It is the geometric mean of
their ratios, less a fifth at each end, with the 95 % Tukey–McLaughlin interval. It is a tie if that
interval includes 1, and settled if it lies within ±25 %. It is unpaired if the two took no turns
together.

A performance profile and a share solved use the instances that all strategies were given, with the
same weight for each case and size. The shifted geometric mean adds {1e3 * SHIFT:g} ms to each
median, and counts the time limit where there is none.
"""


def methods(rows: pd.DataFrame, command: str) -> str:
    """For the timed rows of a race."""
    fence = "`" * max([3, *(len(ticks) + 1 for ticks in re.findall("`+", command))])
    versions = [
        f"- {_code(name)}{_commit(own)}: {style.libraries(own)}"
        for name, own in rows.groupby("strategy", sort=False)
        if own["libraries"].any()
    ]
    cases = [
        f"- {_code(name)} at size {', '.join(map(str, own['size'].unique()))}: "
        f"{style.instances(own)}, with seeds from 0.{_parameters(own)}"
        for name, own in rows.groupby("problem", sort=False)
    ]
    boxes = rows.loc[rows["budget"].notna(), "strategy"].unique()
    sections = {
        "The command": [fence, command, fence],
        "The machine": [f"{rows['hardware'].iloc[0]}. spsbench: {style.provenance(rows)}"],
        "The libraries that each strategy's process had loaded": versions,
        "The instances": cases,
        "The stop": list(map(_stop, rows.drop_duplicates(["stop", "tol"]).itertuples())),
        "The timing": [_TIMING, _BLACK_BOXES.format(_code(*boxes)) if len(boxes) else ""],
        "The statistics": [_STATISTICS],
    }
    texts = (f"\n## {title}\n\n" + "\n".join(lines).rstrip() for title, lines in sections.items())
    return "\n".join(["# Methods", *texts, ""])


def _parameters(rows: pd.DataFrame) -> str:
    """Those that have one value in these rows, defaults included."""
    fixed = (name for name in parameter_columns(rows) if rows[name].nunique(dropna=False) == 1)
    words = [f"{name}={rows[name].iloc[0]}" for name in fixed]
    return f" It has {_code(*words)}." if words else ""


def _stop(row: Any) -> str:
    rule = "the relative duality gap" if row.stop == "gap" else "‖x − x_prev‖ / ‖x_prev‖"
    return (
        f"A solve ends when {rule} is at most {row.tol:g}. After {row.time_limit:g} s it counts "
        "as unsolved."
    )


def _commit(rows: pd.DataFrame) -> str:
    return f", at commit {commit[:8]}" if (commit := rows["solver_commit"].iloc[0]) else ""


def _code(*names: object) -> str:
    """A user's name stays text."""
    return ", ".join("`" + " ".join(str(name).replace("`", "'").split()) + "`" for name in names)
