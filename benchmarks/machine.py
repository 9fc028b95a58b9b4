"""The thread setting, and the FFT pair: the unit in which costs are stated."""

import os
import time
from collections.abc import Callable

import numpy as np


def threads() -> int:
    return int(os.environ.get("SPSBENCH_THREADS") or 1)


def limit_threads(count: int | None = None) -> None:
    """Hold BLAS and numba to the FFT's thread count, whether they are loaded yet or not."""
    from threadpoolctl import threadpool_limits

    os.environ["SPSBENCH_THREADS"] = str(count or threads())
    for library in "OMP", "OPENBLAS", "MKL", "NUMBA":
        os.environ[f"{library}_NUM_THREADS"] = str(threads())
    threadpool_limits(threads())


def fft_pair(size: int | tuple[int, int]) -> Callable[[], object]:
    """A float64 real-to-complex transform and its inverse: ducc0, one thread, preallocated.

    Without ducc0 it is SciPy's, which is slower and cannot be preallocated.
    """
    image = np.random.default_rng(0).standard_normal(
        (size, size) if isinstance(size, int) else size
    )
    try:
        from ducc0.fft import c2r, r2c
    except ImportError:
        from scipy.fft import irfft2, rfft2

        return lambda: irfft2(rfft2(image), image.shape, overwrite_x=True)
    spectrum, out = r2c(image), image.copy()
    return lambda: c2r(
        r2c(image, out=spectrum),
        lastsize=image.shape[1],
        forward=False,
        out=out,
        allow_overwriting_input=True,
    )


def fft_pair_seconds(size: int | tuple[int, int]) -> float:
    """The median of a few warm FFT pairs, now."""
    pair, seconds = fft_pair(size), []
    for _ in range(10 if np.max(size) <= 256 else 4):
        start = time.perf_counter()
        pair()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[1:]))
