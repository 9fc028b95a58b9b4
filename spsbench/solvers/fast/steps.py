"""Barzilai–Borwein steps on the whole image, and then cheaper ones on a working set."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...validation import Array, max_abs
from ..run import Run
from ..stopping import GapStop, StepStop
from .descent import Descent
from .gram import Gram
from .products import ExactProducts, FilterProducts
from .work import AIM, ROUND_STEPS, THRESHOLD_DECAY, Method, Work

# With few samples the side lobes are higher, so the threshold falls more slowly.
THIN_DECAY, THIN_HARD_AFTER = 0.6, 15
FEW_SPIKES = 0.04  # the α1 from which the support then stays small enough for growing working sets
SETS_AFTER = 5  # steps
SETTLED = 1.5  # the support has settled when no correlation exceeds λ1 by more than this share
REACH = 0.25  # the share of that excess by which a pixel outside the support may still rise
SPARE_PIXELS = 200  # a working set holds at most twice the active pixels, and this many more
WORTH = 100  # setting up a working set pays only this far above the tolerance
HARD_AFTER, HARD_GAP = 12, 1e-2  # with such a gap after so many iterations, ADMM is quicker
CROWDED = 0.1  # and so it is at once, if this share of the pixels is active
ROOMY = 0.85  # of a Gram matrix's capacity: up to such a support, working sets beat ADMM
SHARE = 0.05  # of the gap, to which such a set is solved
SWEEP_GAIN = 0.6  # sweeps give way to Barzilai–Borwein steps once they shrink the gap less


def rounds(work: Work, in_float64: bool = False) -> Iterator[None]:
    """Only `run.check`, in float64, can end it under the gap rule."""
    run, problem, sparse = work.run, work.problem, work.sparse
    products = ExactProducts(problem) if in_float64 else work.products
    while True:
        before = run.iterations
        watches = isinstance(products, FilterProducts) and not work.crawls
        work.crawls |= _round(run, sparse, products, watches and isinstance(run.rule, GapStop))
        correlation = run.check(sparse).fit.correlation
        if isinstance(run.rule, StepStop) and (run.converged or run.iterations == before):
            # A small step within a working set says nothing about the pixels outside it.
            neg_gradient = problem.attraction(correlation.ravel()[sparse == 0])
            outside = max_abs((neg_gradient - problem.lambda1).clip(0)) / products.peak
            run.converged = bool(outside <= run.rule.tol * np.linalg.norm(sparse))
        del correlation  # the next round reuses its memory
        if run.iterations == before:  # a fixed point in floating point
            return
        yield


METHOD = Method("Barzilai–Borwein", rounds)
IN_FLOAT64 = Method("Barzilai–Borwein", partial(rounds, in_float64=True))


def _round(run: Run, sparse: Array, products: ExactProducts, watches: bool) -> bool:
    """If it `watches`, it ends with True as soon as it crawls."""
    problem, weight, threshold = run.problem, run.problem.lambda1, 0.0
    decay, patience = (
        (THIN_DECAY, THIN_HARD_AFTER) if products.thin else (THRESHOLD_DECAY, HARD_AFTER)
    )
    if grows_sets := products.thin and weight >= FEW_SPIKES * problem.lambda1_max:
        patience = SETS_AFTER if run.certificate is None else 0
    if run.certificate is None:
        correlation, objective = problem.at_zero.correlation.flatten(), problem.at_zero.energy / 2
        threshold = decay * problem.lambda1_max
    else:
        correlation, objective = run.certificate.fit.correlation.ravel(), run.certificate.objective
        run.certificate = None
    descent = Descent(
        sparse,
        correlation,
        objective,
        weight,
        products.full,
        products.peak,
        threshold,
        problem.nonnegative,
    )
    for done in range(ROUND_STEPS):
        crowded = done and descent.active.size > CROWDED * sparse.size
        if (crowded or done >= patience) and descent.gap > HARD_GAP:
            if grows_sets and (pixels := _strongest(descent, products)) is not None:
                _on_working_set(run, descent, products, pixels, SHARE * descent.gap)
                break
            if watches and (crowded or done >= THIN_HARD_AFTER or not grows_sets):
                return True
        threshold *= decay
        if not descent.step(threshold):
            break
        run.count(sparse)
        if run.finished or (threshold <= weight and _arrived(run, descent)):
            break
        excess = max(descent.largest / weight - 1, descent.gap)
        worth = isinstance(run.rule, StepStop) or descent.gap > WORTH * run.rule.tol
        if (
            threshold <= weight
            and excess < SETTLED
            and worth
            and descent.active.size < products.capacity
        ):
            pixels = descent.near_active((1 - REACH * excess) * weight)
            if pixels.size <= min(products.capacity, 2 * descent.active.size + SPARE_PIXELS):
                _on_working_set(run, descent, products, pixels)
                break
    return False


def _strongest(descent: Descent, products: ExactProducts) -> Array | None:
    """The support and the strongest newcomers, if their Gram matrix has room for enough."""
    active = descent.active
    is_new = descent.sparse[active] == 0
    support = active.size - np.count_nonzero(is_new)
    if not 0 < support <= ROOMY * products.gram_capacity:
        return None
    count = min(products.gram_capacity, support + max(support // 2, SPARE_PIXELS // 4))
    if active.size <= count:
        return active
    drawn = np.where(is_new, np.abs(descent.correlation[active]), np.inf)
    return np.sort(active[np.argpartition(drawn, -count)[-count:]])


def _on_working_set(
    run: Run, outer: Descent, products: ExactProducts, pixels: Array, enough: float = 0.0
) -> None:
    """Until the rule is met, or the gap on those pixels is small `enough`."""
    sparse, product = outer.sparse, products.within(pixels)
    inner = Descent(
        sparse[pixels],
        outer.correlation[pixels],
        outer.objective,
        run.problem.lambda1,
        product,
        products.peak,
        nonnegative=run.problem.nonnegative,
    )

    def whole_image() -> Array:
        sparse[pixels] = inner.sparse
        return sparse

    sweeping = True
    for _ in range(ROUND_STEPS):
        if sweeping and isinstance(product, Gram):
            before = inner.gap
            inner.sweep(product.sweep)
            sweeping = inner.gap < SWEEP_GAIN * before
        elif isinstance(product, Gram):
            inner.sweep(product.burst)
        elif not inner.step():
            break
        run.count(whole_image)
        if run.finished or _arrived(run, inner) or inner.gap <= enough or not inner.step_norm:
            break
    whole_image()


def _arrived(run: Run, descent: Descent) -> bool:
    if isinstance(run.rule, GapStop):
        return descent.gap <= AIM * run.rule.tol
    run.converged = run.rule.met(run.iterations, descent.step_norm, descent.previous_norm)
    return run.converged
