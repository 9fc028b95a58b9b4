"""Finding the commit that brought a regression."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Commit = TypeVar("Commit")


def first_bad(commits: Sequence[Commit], is_bad: Callable[[Commit], bool | None]) -> list[Commit]:
    """Of commits that run from a good one's child to a bad one: those that may be the first bad.

    That is one commit, unless `is_bad` gave None for those just before it, which it cannot judge.
    """
    good, bad = -1, len(commits) - 1
    passed_over: set[int] = set()
    while untried := [k for k in range(good + 1, bad) if k not in passed_over]:
        middle = untried[len(untried) // 2]
        if (verdict := is_bad(commits[middle])) is None:
            passed_over.add(middle)
        elif verdict:
            bad = middle
        else:
            good = middle
    return list(commits[good + 1 : bad + 1])
