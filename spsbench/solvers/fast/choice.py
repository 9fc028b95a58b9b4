"""Which method `decoupled-fast` runs next."""

from collections.abc import Iterator

import numpy as np

from ...model.convolutions import Convolution
from ...model.nonuniform import NonuniformSampling
from ...model.weighted import unweighted
from ..stopping import GapStop
from . import admm, columns, joint, steps, strongest, tiles
from .work import Method, Work

COHERENT = 0.7  # H between neighbours over its diagonal, from which gradient steps crawl
PATIENCE = 100  # iterations of gradient steps, beside those that exact columns would cost


def choose(work: Work) -> Method | None:
    """The first row that applies, and whose method is not spent. It is asked after each round.

    | where                                                   | method                      |
    |---------------------------------------------------------|-----------------------------|
    | L1 is not the identity                                  | ADMM                        |
    | neighbours look alike under a blur                      | pivoting on tiles           |
    | neighbours look alike off the grid                      | pivoting on the strongest   |
    | steps have cost more than H on the support would        | pivoting on exact columns   |
    | M has no closed form, and U is not factorised at once   | L-BFGS on both parts        |
    | H is a filter, and steps crawl on a large support       | ADMM                        |
    | else                                                    | Barzilai–Borwein            |

    L-BFGS and Barzilai–Borwein each get a second go, in float64.
    """
    return next((method for method in _in_order(work) if method not in work.spent), None)


def _in_order(work: Work) -> Iterator[Method]:
    problem, general = work.problem, work.problem.general
    if problem.L1 is not None:
        yield admm.METHOD
        return
    plain = unweighted(problem.operator)[0]
    if isinstance(plain, Convolution) and plain.kernel.size > 1 and work.coherence > COHERENT:
        yield tiles.METHOD
    if isinstance(plain, NonuniformSampling) and work.coherence > COHERENT:
        yield strongest.METHOD
    if general and _columns_pay(work):
        yield columns.METHOD
    if problem.paired:
        yield from (joint.METHOD, joint.IN_FLOAT64)
        return
    if work.crawls and isinstance(work.run.rule, GapStop):
        yield admm.METHOD
    yield from (steps.METHOD, steps.IN_FLOAT64)


def _columns_pay(work: Work) -> bool:
    if work.method is columns.METHOD or columns.are_at_hand(work.problem):
        return True
    if work.run.iterations < PATIENCE and strongest.METHOD not in work.spent:
        return False
    support = int(np.count_nonzero(work.sparse))
    cost = columns.cost(work.problem, support)
    if strongest.METHOD in work.spent and cost < columns.CHEAP:  # steps would crawl
        return support > 0
    return work.run.iterations >= PATIENCE + cost
