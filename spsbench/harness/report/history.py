"""The history in words, for the terminal, the report and the site."""

from collections import Counter
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ..commits.git import own_checkout, subjects
from ..results.changes import THRESHOLD
from ..results.comparison import Verdict
from ..results.history import SOLVED_AGAIN, UNSOLVED, newest_commit, newest_points, steps

MAX_NAMED = 2  # commits of a step's range, in a sentence
OUTCOMES = {
    Verdict.UNSOLVED: "became unsolved",
    Verdict.FASTER: "got faster",
    Verdict.SLOWER: "got slower",
    Verdict.TIE: "stayed about the same",
}


def named_steps(table: pd.DataFrame, repository: Path | None = None) -> pd.DataFrame:
    """The history's `steps`. `commits` has the subjects in each range that git knows, by hash."""
    marked = steps(table)

    @cache
    def between(since: str, commit: str) -> dict[str, str]:
        places = filter(None, (repository, Path(), own_checkout()))
        return next(filter(None, (subjects(place, f"{since}..{commit}") for place in places)), {})

    return marked.assign(commits=list(map(between, marked["since"], marked["commit"])))


def change_in_words(step: Any) -> str:
    """For a row of `steps`."""
    if step.measure == "memory":
        return f"takes {step.step:.2f}× the peak memory"
    return "solved again" if step.step == SOLVED_AGAIN else factor_in_words(step.step)


def factor_in_words(factor: float) -> str:
    if factor == UNSOLVED:
        return "unsolved"
    return f"{factor:.2f}× slower" if factor > 1 else f"{1 / factor:.2f}× faster"


def date_in_words(date: pd.Timestamp) -> str:
    """Nothing for an anchor that was never measured, whose date the results lack."""
    return "" if pd.isna(date) else f" on {date:%Y-%m-%d}"


def range_in_words(step: Any) -> str:
    """For a row of `named_steps`."""
    named = [f"{commit[:7]} “{subject}”" for commit, subject in step.commits.items()]
    if len(named) == 1:
        return f"at {named[0]}{date_in_words(step.date)}"
    more = f"; and {len(named) - MAX_NAMED} more" if len(named) > MAX_NAMED else ""
    listed = f" ({'; '.join(named[:MAX_NAMED])}{more})" if named else ""
    return f"in {step.since[:7]}..{step.commit[:7]}{date_in_words(step.date)}{listed}"


def headline(table: pd.DataFrame) -> str:
    """Counts the verdicts of `newest_points`."""
    if table.empty:
        return "No commit has been raced against an anchor yet: run 'spsbench history'."
    newest = newest_points(table)
    if newest.empty:
        return f"Only the anchor {table['anchor'].iloc[0][:7]} has been measured so far."
    anchors, total = newest["anchor"].unique(), len(newest)
    start = f"the anchor {anchors[0][:7]}" if len(anchors) == 1 else "their anchors"
    counts = Counter(newest["verdict"])
    first, *others = (verdict for verdict in OUTCOMES if counts[verdict])
    if others:
        subject = f"{counts[first]} of {total} solves"
    else:
        subject = {1: "the one solve", 2: "both solves"}.get(total, f"all {total} solves")
    clauses = [f"{counts[verdict]} {OUTCOMES[verdict]}" for verdict in others]
    outcome = _listed([f"{subject} {OUTCOMES[first]}", *clauses])
    end = newest_commit(newest)
    sentence = f"From {start} to commit {end[:7]}, {outcome}."
    if earlier := (newest["commit"] != end).sum():
        return f"{sentence} For {earlier} of them, the newest point is of an earlier commit."
    return sentence


def steps_in_words(table: pd.DataFrame) -> str:
    """Counts the `steps`, if there are two commits to lie between."""
    if (commits := table["commit"].nunique()) < 2:
        return ""
    kinds = Counter(map(kind_of, steps(table).itertuples()))
    number = {0: "no step", 1: "one step"}.get(kinds.total(), f"{kinds.total()} steps")
    counts = _listed([f"{count} to {kind}" for kind, count in kinds.most_common()])
    sentence = f"The {commits} measured commits have {number} of {100 * THRESHOLD:.0f} % or more"
    return f"{sentence}: {counts}." if kinds else f"{sentence}."


def newer_in_words(commits: Collection[str]) -> str:
    """Of the commits that follow the newest point, oldest first."""
    if not commits:
        return ""
    *older, last = (commit[:7] for commit in commits)
    subject = f"The newer commit {last} has"
    if older:
        subject = f"The {len(commits)} newer commits, {older[0]} to {last}, have"
    return f"{subject} no ratio to the anchor yet: run 'spsbench history'."


def present_in_words(table: pd.DataFrame) -> str:
    """The headline, and what is slower now."""
    lines, newest = [headline(table)], newest_points(table)
    for point in newest[newest["verdict"].isin([Verdict.SLOWER, Verdict.UNSOLVED])].itertuples():
        lines.append(f"- {point.line}, against the anchor: {factor_in_words(point.relative)}")
    return "\n".join(lines)


def history_text(table: pd.DataFrame) -> str:
    """The present, and the steps at the newest commit."""
    lines, marked = [present_in_words(table)], named_steps(table)
    latest = marked[marked["commit"] == newest_commit(table)]
    for _, same_range in latest.groupby(["order", "since"], sort=False):
        lines.append(f"New steps, {range_in_words(next(same_range.itertuples()))}:")
        lines += [f"- {step.line}: {change_in_words(step)}" for step in same_range.itertuples()]
    if earlier := len(marked) - len(latest):
        lines.append(f"Other steps, which the report lists: {earlier}.")
    return "\n".join(lines)


def kind_of(step: Any) -> str:
    if step.measure == "memory":
        return "more memory" if step.step > 1 else "less memory"
    if step.step in (UNSOLVED, SOLVED_AGAIN):
        return change_in_words(step)
    return "slower" if step.step > 1 else "faster"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
