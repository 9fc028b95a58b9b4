"""What the package raises and warns."""


class InputError(ValueError):
    """Input that cannot be used. The message is one line and names the cause."""


class ConvergenceWarning(UserWarning):
    """A solver stopped before it met its stopping rule."""


class MeanNotMeasuredWarning(UserWarning):
    """The data do not fix the mean of the smooth part, so it is set to zero."""


class UnsupportedProblem(InputError):
    """Raised by a strategy that cannot solve this kind of problem; the message says why."""


class StrategyError(RuntimeError):
    """A strategy crashed, or returned something that is not a solution."""
