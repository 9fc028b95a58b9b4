"""Barzilai–Borwein steps: on the whole image, or on a working set where one is cheaper."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...model.operators import norm
from ...validation import Array, max_abs
from ..run import Run
from .descent import Descent
from .products import ExactProducts, ResolventProducts
from .work import ROUND_STEPS, THRESHOLD_DECAY, Method, Work

# A working set that should hold the final support.
SETTLED = 1.5  # the support has settled when no correlation exceeds λ1 by more than this share
REACH = 0.25  # the share of that excess by which a pixel outside the support may still rise
EXTRA_PIXELS = 200  # beside twice the active ones: one more step would shrink a larger set

# Working sets that grow.
FEW_SPIKES = 0.04  # the α1 from which the support of a thin sampling stays small
NEWCOMERS = 0.4  # of a Gram matrix's capacity: so many pixels join the support at a time
FORCING = 0.4  # each set is solved to this share of gap^1.5, as in an inexact Newton method

# When ADMM takes over.
HARD_AFTER, HARD_GAP = 12, 1e-2  # with such a gap after so many steps
CROWDED = 0.1  # or at once, if this share of the pixels is active


def rounds(work: Work, in_float64: bool = False) -> Iterator[None]:
    """Only `run.check`, in float64, can end it under the gap rule."""
    run, sparse = work.run, work.sparse
    products = ExactProducts(work.problem) if in_float64 else work.products
    while True:
        before = run.iterations
        _round(work, products)
        run.check(sparse)
        is_fixed_point = run.iterations == before
        if not work.by_gap and (run.converged or is_fixed_point):
            allowed = run.rule.tol * norm(sparse)
            run.converged = _largest_entry(work, products) <= allowed
        if is_fixed_point:
            return
        yield


METHOD = Method("Barzilai–Borwein", rounds)
IN_FLOAT64 = Method("Barzilai–Borwein", partial(rounds, in_float64=True))


def _round(work: Work, products: ExactProducts) -> None:
    run, problem, sparse = work.run, work.problem, work.sparse
    threshold = 0.0
    if run.certificate is None:
        correlation, objective = problem.at_zero.correlation.flatten(), problem.at_zero.energy / 2
        threshold = THRESHOLD_DECAY * problem.lambda1_max
    else:
        correlation, objective = run.certificate.fit.correlation.ravel(), run.certificate.objective
        run.certificate = None  # as its correlation is about to change
    descent = Descent(
        problem, sparse, correlation, objective, products.full, products.peak, threshold
    )
    if work.by_gap and products.thin and problem.lambda1 >= FEW_SPIKES * problem.lambda1_max:
        if _grow_sets(work, descent, products):
            return
        threshold = 0.0
    admm_is_untried = work.by_gap and isinstance(products, ResolventProducts) and not work.crawls
    for steps in range(ROUND_STEPS):
        if admm_is_untried and _crawls(descent, steps):
            work.crawls = True
            return
        threshold *= THRESHOLD_DECAY
        if not descent.step(threshold):
            return
        run.count(sparse, norms=descent.norms)
        if run.finished:
            return
        if threshold > problem.lambda1:
            continue
        if descent.gap <= work.aim:
            return
        if (pixels := _settled_set(descent, products, problem.lambda1)) is not None:
            _solve_on(pixels, run, descent, products, work.aim)
            return


def _crawls(descent: Descent, steps: int) -> bool:
    is_crowded = steps > 0 and descent.active.size > CROWDED * descent.sparse.size
    return descent.gap > HARD_GAP and (is_crowded or steps >= HARD_AFTER)


def _settled_set(descent: Descent, products: ExactProducts, weight: float) -> Array | None:
    """The pixels that may end in the support, once they are few."""
    excess = max(descent.largest / weight - 1, descent.gap)
    if excess >= SETTLED or descent.active.size >= products.capacity:
        return None
    pixels = descent.near_active((1 - REACH * excess) * weight)
    most = min(products.capacity, 2 * descent.active.size + EXTRA_PIXELS)
    return pixels if pixels.size <= most else None


def _grow_sets(work: Work, descent: Descent, products: ExactProducts) -> bool:
    """Solve on the support and the strongest violators, and repeat. False if they get crowded.

    With few samples the side lobes are high, and steps on the whole image would let them in.
    """
    run, newcomers = work.run, int(NEWCOMERS * products.gram_capacity)
    for _ in range(ROUND_STEPS):
        pixels = descent.near_active(run.problem.lambda1)
        is_new = descent.sparse[pixels] == 0
        most = pixels.size - np.count_nonzero(is_new) + newcomers
        if most > max(products.gram_capacity, CROWDED * descent.sparse.size):
            return False
        if pixels.size > most:
            priority = np.where(is_new, np.abs(descent.correlation[pixels]), np.inf)
            pixels = np.sort(pixels[np.argpartition(priority, -most)[-most:]])
        start = descent.sparse[pixels]
        enough = max(FORCING * descent.gap**1.5, work.aim)
        objective = _solve_on(pixels, run, descent, products, enough)
        move = descent.sparse[pixels] - start
        if run.finished or not move.any():
            break
        descent.catch_up(pixels, move, objective)
        if descent.gap <= work.aim:
            break
    return True


def _solve_on(
    pixels: Array, run: Run, outer: Descent, products: ExactProducts, enough: float
) -> float:
    """Move those pixels until the rule is met, or their gap is `enough`. Returns the objective."""
    sparse = outer.sparse
    point = sparse[pixels], outer.correlation[pixels], outer.objective
    inner = Descent(run.problem, *point, products.within(pixels), products.peak)

    def whole_image() -> Array:
        sparse[pixels] = inner.sparse
        return sparse

    for _ in range(ROUND_STEPS):
        has_moved = inner.step()
        run.count(whole_image, norms=inner.norms)
        if run.finished or inner.gap <= enough or not has_moved:
            break
    whole_image()
    return inner.objective


def _largest_entry(work: Work, products: ExactProducts) -> float:
    """The longest step off zero, about which a small step within a working set says nothing."""
    problem, certificate = work.problem, work.run.certificate
    assert certificate
    outside = problem.attraction(certificate.fit.correlation.ravel()[work.sparse == 0])
    return max_abs((outside - problem.lambda1).clip(0)) / products.peak
