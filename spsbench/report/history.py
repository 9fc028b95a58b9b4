"""The history in words, for the terminal, the report and the site."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..commits.git import own_checkout, subjects
from ..results.history import SOLVED_AGAIN, UNSOLVED, steps
from ..results.steps import STEP

MAX_NAMED = 3  # commits of a step's range, in a sentence


def named_steps(table: pd.DataFrame, repository: Path | None = None) -> pd.DataFrame:
    """The history's `steps`. `commits` has the subjects of each range by hash, if git knows them."""
    marked = steps(table)
    ranges = list(zip(marked["since"], marked["commit"], strict=True))
    known = {ends: _subjects_between(repository, *ends) for ends in set(ranges)}
    return marked.assign(commits=[known[ends] for ends in ranges])


def change_in_words(step: Any) -> str:
    """For a row of `steps`."""
    if step.measure == "memory":
        return f"takes {step.step:.2f}× the peak memory"
    if step.step in (UNSOLVED, SOLVED_AGAIN):
        return "unsolved" if step.step == UNSOLVED else "solved again"
    return f"{step.step:.2f}× slower" if step.step > 1 else f"{1 / step.step:.2f}× faster"


def range_in_words(step: Any) -> str:
    """For a row of `named_steps`."""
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
    marked = named_steps(table, repository)
    lines = [
        f"- {step.line}: {change_in_words(step)}, {range_in_words(step)}"
        for step in marked[:most].itertuples()
    ]
    if len(marked) > most:
        lines.append(f"history.csv has {len(marked) - most} earlier steps.")
    return "\n".join([history_headline(table), *lines])


def _subjects_between(repository: Path | None, since: str, commit: str) -> dict[str, str]:
    places = filter(None, (repository, Path(), own_checkout()))
    return next(filter(None, (subjects(place, f"{since}..{commit}") for place in places)), {})
