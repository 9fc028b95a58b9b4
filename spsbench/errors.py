"""What the package raises and warns."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message is one line and names the cause."""


class ConvergenceWarning(UserWarning):
    """A solver stopped before it met its stopping rule."""


class MeanNotMeasuredWarning(UserWarning):
    """The data do not fix the mean of the smooth part, so it is set to zero."""


class UnsupportedProblem(InputError):
    """Raised by a strategy that cannot solve this kind of problem; the message says why.

    `solve` adds the strategy's name and advice to the message. `reason` has neither.
    """

    def __init__(self, message: str = "", reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason or str(message)


class StrategyError(RuntimeError):
    """A strategy crashed, or returned something that is not a solution."""


def warn(message: str) -> None:
    """Tell the user something about their data."""
    warnings.warn(message, stacklevel=3)


def nearest(name: object, known: Iterable[str]) -> str:
    """A suggestion to put after an unknown name, if one is near."""
    found = get_close_matches(str(name).lower(), list(known), 1, 0.5)
    return f" (did you mean {found[0]!r}?)" if found else ""
