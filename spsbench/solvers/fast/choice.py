"""Which method `decoupled-fast` runs next."""

import math
from collections.abc import Iterator

import numpy as np

from ...model.convolutions import Convolution
from ...model.general import GeneralDecoupling
from ...model.nonuniform import NonuniformSampling
from ...model.weighted import unweighted
from . import admm, joint, pivoting, steps
from .work import ROUND_STEPS, Method, Work

# H between neighbours over its diagonal, from which gradient steps crawl: sometimes, and always.
COHERENT, VERY_COHERENT = 0.7, 0.85
PATIENCE = 100  # iterations of gradient steps, beside those that exact columns would cost
CHEAP = 2000  # iterations: what exact columns may cost where steps are known to crawl
STRONGEST_ROUND = 15  # iterations, which cost as much as a round on the strongest pixels
EVEN_SUPPORT = 300  # pixels, on which pivoting costs as much as their rough columns
FEW_ROWS = 300  # of a matrix


def choose(work: Work) -> Method | None:
    """The first row that applies, and whose method has not given up. It is asked after each round.

    | where                                                   | method                      |
    |---------------------------------------------------------|-----------------------------|
    | L1 is not the identity                                  | ADMM                        |
    | neighbours look alike under a blur                      | pivoting on tiles           |
    | the rounds have cost more than H on the support would   | pivoting on exact columns   |
    | neighbours look alike off the grid                      | pivoting on the strongest   |
    | M has no closed form, and U is not factorised at once   | L-BFGS on both parts        |
    | H is a filter, and steps crawl on a large support       | ADMM                        |
    | else                                                    | Barzilai–Borwein            |

    L-BFGS and Barzilai–Borwein each get a second go, in float64. So do columns that were rough.
    """
    return next((method for method in _in_order(work) if method not in work.exhausted), None)


def _in_order(work: Work) -> Iterator[Method]:
    problem, general = work.problem, work.problem.general
    if problem.L1 is not None:
        yield admm.METHOD
        return
    plain = unweighted(problem.operator)[0]
    if isinstance(plain, Convolution) and plain.kernel.size > 1 and _neighbours_look_alike(work):
        yield pivoting.ON_TILES
    if general and _columns_pay(work, general):
        if general.has_quick_solves:
            yield pivoting.ON_ROUGH_COLUMNS
        yield pivoting.ON_COLUMNS
    if isinstance(plain, NonuniformSampling) and _neighbours_look_alike(work):
        yield pivoting.ON_STRONGEST
    if problem.joint:
        yield from (joint.METHOD, joint.IN_FLOAT64)
        return
    if work.crawls and work.by_gap:
        yield admm.METHOD
    yield from (steps.METHOD, steps.IN_FLOAT64)


def _neighbours_look_alike(work: Work) -> bool:
    """In doubt, gradient steps get one round first."""
    return work.coherence > (VERY_COHERENT if work.run.iterations < ROUND_STEPS else COHERENT)


def _columns_pay(work: Work, general: GeneralDecoupling) -> bool:
    """Without S⁺ each step solves with U, and all of H from a few rows costs some dozen steps."""
    problem, iterations = work.problem, work.run.iterations
    is_at_hand = (
        general.has_rows and not general.stiffness.invertible and problem.y.size <= FEW_ROWS
    )
    if is_at_hand or work.method in (pivoting.ON_ROUGH_COLUMNS, pivoting.ON_COLUMNS):
        return True
    if work.method is pivoting.ON_STRONGEST:
        iterations *= STRONGEST_ROUND
    steps_would_crawl = pivoting.ON_STRONGEST in work.exhausted
    if iterations < PATIENCE and not steps_would_crawl:
        return False
    support = int(np.count_nonzero(work.sparse))
    if support > pivoting.SET_ROOM:
        return False
    if general.has_rows:  # a factorisation runs ten times as fast as a product
        return iterations >= PATIENCE + math.prod(problem.shape) / 8 and bool(general.factors)
    column = 2 * general.steps_a_solve if problem.iterative else 1  # in iterations
    if general.has_quick_solves:  # then the pivoting may cost more than its columns
        column = 1 + (support / EVEN_SUPPORT) ** 2
    cost = support * column
    return support > 0 if steps_would_crawl and cost < CHEAP else iterations >= PATIENCE + cost
