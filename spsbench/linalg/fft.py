"""The one seam to the FFT libraries: back end, thread count and transform counter.

Fourier transforms are unnormalised in both directions, and real along the last axis.
A one-dimensional signal is treated as an image of one row.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..errors import InputError
from ..validation import Array, Shape, whole
from . import blas


@dataclass
class Transforms:
    """The settings in force, and how many image transforms ran under them."""

    backend: str
    threads: int
    count: int = 0


_ACTIVE: ContextVar[Transforms | None] = ContextVar("transforms", default=None)


@contextmanager
def using(backend: str | None = None, threads: int | None = None) -> Iterator[Transforms]:
    """Choose the back end ("ducc0" or "scipy") and threads for a block, and count its transforms.

    What is left out comes from the enclosing block, else from SPSBENCH_FFT and SPSBENCH_THREADS.
    BLAS gets no more threads than that either.
    """
    outer = active()
    inner = Transforms(
        outer.backend if backend is None else _known_backend(backend),
        outer.threads if threads is None else whole("threads", threads),
    )
    blas.limit(inner.threads)
    token = _ACTIVE.set(inner)
    try:
        yield inner
    finally:
        blas.restore()
        _ACTIVE.reset(token)
        outer.count += inner.count


def active() -> Transforms:
    """The settings of the innermost `using` block, or the defaults."""
    if (settings := _ACTIVE.get()) is not None:
        return settings
    backend = os.environ.get("SPSBENCH_FFT") or ("ducc0" if _has_ducc() else "scipy")
    threads = os.environ.get("SPSBENCH_THREADS") or "1"
    count = whole("SPSBENCH_THREADS", int(threads) if threads.isdecimal() else threads)
    return Transforms(_known_backend(backend), count)


def plane(shape: Shape) -> tuple[int, int]:
    """`shape` as (rows, columns)."""
    return (1, shape[0]) if len(shape) == 1 else (shape[0], shape[1])


def spectrum_shape(shape: Shape) -> tuple[int, int]:
    """The shape of the half spectrum of a real image."""
    rows, columns = plane(shape)
    return rows, columns // 2 + 1


def forward(image: Array, out: Array | None = None) -> Array:
    """The half spectrum of `image`. `out` is a buffer that the back end may use."""
    settings = tally(1)
    image = image.reshape(plane(image.shape))
    if settings.backend == "ducc0":
        return _library("ducc0").r2c(image, out=out, nthreads=settings.threads)
    return _library("scipy").rfft2(image, workers=settings.threads)


def backward(spectrum: Array, shape: Shape, out: Array | None = None) -> Array:
    """Re Σₖ wₖ spectrumₖ exp(+2πi k·x), with w of `column_weights`. Destroys `spectrum`."""
    settings = tally(1)
    rows, columns = plane(shape)
    if settings.backend == "ducc0":
        image = _library("ducc0").c2r(
            spectrum,
            lastsize=columns,
            forward=False,
            out=None if out is None else out.reshape(rows, columns),
            nthreads=settings.threads,
            allow_overwriting_input=True,
        )
    else:
        image = _library("scipy").irfft2(
            spectrum, (rows, columns), norm="forward", overwrite_x=True, workers=settings.threads
        )
    return image.reshape(shape)


def cosine(image: Array, *, inverse: bool) -> Array:
    """The orthonormal DCT-II of a plane, or its inverse, which destroys the plane."""
    settings, kind = tally(1), 3 if inverse else 2
    if settings.backend == "ducc0":
        out = image if inverse else None
        return _library("ducc0").dct(image, kind, inorm=1, out=out, nthreads=settings.threads)
    return _library("scipy").dctn(
        image, kind, norm="ortho", overwrite_x=inverse, workers=settings.threads
    )


def column_weights(shape: Shape) -> Array:
    """How many columns of the full spectrum each column of the half spectrum stands for."""
    weights = np.full(shape[-1] // 2 + 1, 2.0)
    weights[0], weights[-1] = 1, 1 + (shape[-1] % 2 and shape[-1] > 1)
    return weights


def filtered(image: Array, symbol: Array) -> Array:
    """The circular convolution of `image` whose half-spectrum symbol is `symbol`."""
    spectrum = forward(image)
    spectrum *= symbol
    result = backward(spectrum, image.shape)
    result /= image.size
    return result


def tally(transforms: int) -> Transforms:
    """Count image transforms under the settings in force, which are returned."""
    settings = active()
    settings.count += transforms
    return settings


def _known_backend(name: str) -> str:
    if name not in ("ducc0", "scipy"):
        raise InputError(f"the FFT back end must be 'ducc0' or 'scipy', got {name!r}")
    if name == "ducc0" and not _has_ducc():
        raise InputError("the FFT back end ducc0 is not installed; install the 'fft' extra")
    return name


@cache
def _has_ducc() -> bool:
    return find_spec("ducc0") is not None


@cache
def _library(backend: str) -> Any:
    return import_module(backend).fft
