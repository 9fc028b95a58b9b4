"""Timed solves. Each suite has a `Scores` class with the accuracy of those very solves."""

from typing import Any

from . import measuring


class PaperStop(measuring.Timed):
    """The paper's experiment: stop when the relative step is 1e-4."""

    suite = "PaperStop"


class PaperStopScores(measuring.Scores):
    suite = "PaperStop"


class EqualAccuracy(measuring.Timed):
    """The same instances, each solved to a duality gap of 1e-6, as in all the suites below."""

    suite = "EqualAccuracy"


class EqualAccuracyScores(measuring.Scores):
    suite = "EqualAccuracy"


class HardRegimes(measuring.Timed):
    """Large, ill-conditioned supports. A case is "ratio/α1", or a real picture."""

    suite = "HardRegimes"


class HardRegimesScores(measuring.Scores):
    suite = "HardRegimes"


class Operators(measuring.Timed):
    """Coupled against decoupled, with other operators than the paper's."""

    suite = "Operators"


class OperatorsScores(measuring.Scores):
    suite = "Operators"


class LargeImage(measuring.Timed):
    """The paper's setting, far outside the cache."""

    suite = "LargeImage"


class LargeImageScores(measuring.Scores):
    suite = "LargeImage"


class Graininess(measuring.Timed):
    """The paper's setting with wider Laplacian stencils."""

    suite = "Graininess"


class GraininessScores(measuring.Scores):
    suite = "Graininess"

    def track_grain(self, *params: Any) -> Any:
        """The smooth part's error less its 5×5 running mean, relative to the source."""
        return self._column("grain")
