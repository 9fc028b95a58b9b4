"""Timed solves, as two classes a suite.

The `Scores` class races the strategies, and holds the times that the report uses beside their
accuracy. The other has ASV time one cell alone.
"""

from typing import Any

from . import measuring


class PaperStop(measuring.Alone):
    """The paper's experiment: stop when the relative step is 1e-4."""

    suite = "PaperStop"


class PaperStopScores(measuring.Paired):
    suite = "PaperStop"


class EqualAccuracy(measuring.Alone):
    """The same instances, each solved to a duality gap of 1e-6, as in all the suites below."""

    suite = "EqualAccuracy"


class EqualAccuracyScores(measuring.Paired):
    suite = "EqualAccuracy"


class HardRegimes(measuring.Alone):
    """Large, ill-conditioned supports. A case is "ratio/α1", or a real picture."""

    suite = "HardRegimes"


class HardRegimesScores(measuring.Paired):
    suite = "HardRegimes"


class Operators(measuring.Alone):
    """Coupled against decoupled, with other operators than the paper's."""

    suite = "Operators"


class OperatorsScores(measuring.Paired):
    suite = "Operators"


class RealMeasurements(measuring.Alone):
    """Coupled against decoupled where M has no closed form: off the grid, weighted, masked."""

    suite = "RealMeasurements"


class RealMeasurementsScores(measuring.Paired):
    suite = "RealMeasurements"


class LargeImage(measuring.Alone):
    """The paper's setting, far outside the cache."""

    suite = "LargeImage"


class LargeImageScores(measuring.Paired):
    suite = "LargeImage"


class Shapes(measuring.Alone):
    """The paper's setting on sides that are no powers of two. The size is the number of rows."""

    suite = "Shapes"


class ShapesScores(measuring.Paired):
    suite = "Shapes"


class Threads(measuring.Alone):
    """The paper's setting on one thread and on two, which are raced against each other."""

    suite = "Threads"


class ThreadsScores(measuring.Paired):
    suite = "Threads"


class Peers(measuring.Alone):
    """Against public LASSO solvers, which need a matrix: the paper's A, or a dense random one."""

    suite = "Peers"


class PeersScores(measuring.Paired):
    suite = "Peers"

    @measuring.in_seconds
    def track_matrix_seconds(self, *params: Any) -> Any:
        """The part of the time in which the LASSO's matrix was built."""
        return self.field("matrix_seconds")

    @measuring.in_seconds
    def track_problem_seconds(self, *params: Any) -> Any:
        """The part in `Problem(...)`, which gives every solver its weights and M."""
        return self.field("problem_seconds")


class Graininess(measuring.Alone):
    """The paper's setting with wider Laplacian stencils."""

    suite = "Graininess"


class GraininessScores(measuring.Paired):
    suite = "Graininess"

    def track_grain(self, *params: Any) -> Any:
        """The smooth part's error less its 5×5 running mean, relative to the source."""
        return self.field("grain")
