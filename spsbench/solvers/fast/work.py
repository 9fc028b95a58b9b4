"""What the methods of `decoupled-fast` share, and the interface that each has."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

from ...model.preconditioning import coherence
from ...model.spectral import SpectralDecoupling
from ..run import Run
from ..stopping import GapStop
from .products import ExactProducts, hessian_products

AIM = 0.5  # of the tolerance: room for what float32 hides from the running gap
ROUND_STEPS = 200  # after which the running correlation is replaced by the true one
THRESHOLD_DECAY = 0.4  # each step, from λ1max down to λ1: it stays above the side lobes


class Work:
    """One solve. Every method moves the flat image `sparse` in place."""

    def __init__(self, run: Run) -> None:
        self.run, self.problem, self.sparse = run, run.problem, run.start().ravel()
        self.by_gap = isinstance(run.rule, GapStop)
        self.aim = AIM * run.rule.tol if self.by_gap else -math.inf  # for a round's running gap
        self.method: Method | None = None  # that is running
        self.exhausted: list[Method] = []  # those that gave up, or had a round without a gain
        self.crawls = False  # set by gradient steps that make little headway on a large support

    @cached_property
    def products(self) -> ExactProducts:
        return hessian_products(self.problem)

    @cached_property
    def coherence(self) -> float:
        """About H between neighbouring pixels, over its diagonal."""
        decoupling, general = self.problem.decoupling, self.problem.general
        if isinstance(decoupling, SpectralDecoupling):
            return coherence(decoupling.multiplier, self.problem.shape)
        return general.preconditioner.coherence if general else 0.0


class Method(NamedTuple):
    """`rounds` yields after each round, which it closes with `run.check`. It returns to give up."""

    name: str
    rounds: Callable[[Work], Iterator[None]]
