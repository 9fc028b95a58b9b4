"""The paper's sources under other operators than the paper's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.convolutions import Convolution, Identity, Laplacian
from ..model.matrices import finite_differences
from ..validation import Shape
from .case import Case, Instance, Timing, Watched, alone, paper, smoke
from .fourier import sampled
from .weights import with_weights

NOISE = 0.02  # for each real measurement; the operators have a gain of about one
MAX_DENSE_SIDE = 128  # 1 GiB
CASES: list[Case] = []


def case(name: str, *schedule: Timing, watched_at: int = 0) -> Any:
    def declare(make: Any) -> Any:
        watched = [Watched(watched_at)] if watched_at else []
        weighted = with_weights(make)
        CASES.append(Case(name, make.__doc__, weighted, schedule, watched, 2))
        return make

    return declare


def _observed(draw: Callable[[Shape, Any], Any], size: int, seed: int) -> Instance:
    truth = sampled(size, seed)["truth"]
    rng = np.random.default_rng(seed)
    image = truth[0] + truth[1]
    operator = draw((size, size), rng)
    clean = operator.apply(image) if isinstance(operator, Convolution) else operator @ image.ravel()
    y = clean + NOISE * rng.standard_normal(clean.shape)
    return {"A": operator, "y": y, "shape": image.shape, "truth": truth}


@case("identity", paper(256), alone(1024), smoke(16))
def identity(size: int, seed: int) -> Instance:
    """A noisy picture: A = I."""
    return _observed(lambda shape, _: Identity(shape), size, seed)


@case("blur", paper(256), alone(1024), watched_at=128)
def blur(size: int, seed: int) -> Instance:
    """A picture under a Gaussian blur of one pixel."""
    bell = np.exp(-(np.arange(-5, 6) ** 2) / 2)
    kernel = np.outer(bell, bell) / bell.sum() ** 2
    return _observed(lambda shape, _: Convolution(shape, kernel), size, seed)


@case("ridge", paper(256))
def ridge(size: int, seed: int) -> Instance:
    """The paper's problem with L2 = I."""
    return sampled(size, seed) | {"L2": Identity((size, size))}


@case("dense", paper(32), watched_at=24)
def dense(size: int, seed: int) -> Instance:
    """A dense Gaussian matrix, with half as many rows as pixels."""
    if size > MAX_DENSE_SIDE:
        raise InputError(f"its size limit is {MAX_DENSE_SIDE}")
    return _observed(lambda _, rng: rng.standard_normal((size**2 // 2, size**2)) / size, size, seed)


@case("sparse-matrix", paper(32))
def mask(size: int, seed: int) -> Instance:
    """A sparse matrix that keeps 70 % of the pixels."""
    import scipy.sparse

    rows = scipy.sparse.eye_array(size**2, format="csr")
    return _observed(lambda _, rng: rows[rng.random(size**2) < 0.7], size, seed)


@case("matrix-free", paper(32))
def matrix_free(size: int, seed: int) -> Instance:
    """The case `sparse-matrix` as a `LinearOperator`."""
    from scipy.sparse.linalg import aslinearoperator

    instance = mask(size, seed)
    return instance | {"A": aslinearoperator(instance["A"])}


@case("total-variation", paper(32), watched_at=16)
def total_variation(size: int, seed: int) -> Instance:
    """The paper's problem with finite differences for L1."""
    return sampled(size, seed) | {"L1": finite_differences((size, size)), "truth": None}


@case("reflecting", paper(256), alone(1024))
def reflecting(size: int, seed: int) -> Instance:
    """A noisy picture whose smooth part reflects at the edges."""
    return identity(size, seed) | {"L2": Laplacian((size, size), edges="reflect")}


@case("non-negative", paper(256), alone(1024))
def non_negative(size: int, seed: int) -> Instance:
    """A noisy picture whose spikes must be positive."""
    return identity(size, seed) | {"nonnegative": True}
