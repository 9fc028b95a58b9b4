"""Finding the commit that brought a regression."""

from collections.abc import Callable


def first_bad(commits: list[str], is_bad: Callable[[str], bool | None]) -> list[str]:
    """Of commits that run from a good one's child to a bad one: those that may be the first bad.

    That is one commit, unless `is_bad` gave None for those just before it, which it cannot judge.
    """
    untried = commits[:-1]
    while untried:
        middle = untried.pop(len(untried) // 2)
        after = commits.index(middle) + 1
        if (verdict := is_bad(middle)) is not None:
            commits = commits[:after] if verdict else commits[after:]
            untried = [commit for commit in untried if commit in commits]
    return commits
