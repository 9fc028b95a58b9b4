"""Fourier sampling off the grid, on finufft."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..linalg import fft
from ..validation import Array, Shape, image_shape
from .operators import Operator
from .sampling import frequency_table

ACCURACY = 1e-12  # asked of every transform, so that the gap is good to about 1e-10
ROUNDING = 4e-16  # for each pixel of a side: finufft refuses to promise less
_threaded: set[int] = set()  # the process that has started OpenMP's threads


class NonuniformSampling(Operator):
    """(A x)[l] = Σ x[i, j] exp(−2πi (f[l, 0] i/n0 + f[l, 1] j/n1)), to about 1e-12.

    Parameters
    ----------
    shape : int or tuple of int
        The image's (n0, n1), or the length of a signal.
    frequencies : array_like
        The real numbers f, in cycles an image: a row for each sample and a column for each axis.

    Raises
    ------
    InputError
        If a frequency is not finite, or finufft is not installed.

    Examples
    --------
    >>> import spsbench as sb
    >>> sb.NonuniformSampling(4, [0.5]).apply([0, 0, 1, 0]).imag.round(6).tolist()
    [-1.0]
    """

    is_complex = True

    def __init__(self, shape: int | Sequence[int], frequencies: ArrayLike) -> None:
        self.shape = image_shape(shape)
        self.frequencies = frequency_table(frequencies, self.shape)
        self.frequencies.flags.writeable = False
        self.outputs = len(self.frequencies)
        if not find_spec("finufft"):
            raise InputError("sampling off the grid needs finufft; install the 'nufft' extra")
        height, width = fft.plane(self.shape)
        self._angles = (
            2 * np.pi / height * (self.frequencies[:, 0] % height) * (len(self.shape) == 2),
            2 * np.pi / width * (self.frequencies[:, -1] % width),
        )
        # finufft counts pixels from the centre, and we count them from the corner.
        self._shift = np.exp(-1j * (height // 2 * self._angles[0] + width // 2 * self._angles[1]))

    def apply(self, image: ArrayLike) -> Array:
        import finufft

        plane = np.ascontiguousarray(image, np.complex128).reshape(fft.plane(self.shape))
        measurements = finufft.nufft2d2(*self._angles, plane, isign=-1, **_options(plane.shape))
        measurements *= self._shift
        return measurements

    def adjoint(self, measurements: ArrayLike) -> Array:
        centred = self._shift.conj() * np.ravel(measurements)
        return self._sum_waves(centred, fft.plane(self.shape)).reshape(self.shape)

    def point_spread(self, weights: Array | float = 1.0) -> Array:
        """The t with (AᵀWA)[p, q] = t[p − q], over all lags, with lag zero in the centre."""
        height, width = fft.plane(self.shape)
        # t is even, so the rows from lag zero on are enough.
        centred = np.exp(1j * (height // 2) * self._angles[0]) * weights
        half = self._sum_waves(centred, (height, 2 * width - 1))
        return np.vstack([half[:0:-1, ::-1], half])

    def _sum_waves(self, amplitudes: Array, grid: Shape) -> Array:
        import finufft

        image = finufft.nufft2d1(*self._angles, amplitudes, grid, isign=1, **_options(grid))
        return image.real.copy()


def _options(grid: Shape) -> dict[str, Any]:
    """A fork inherits OpenMP's pool without its threads, and would wait for them for ever."""
    settings = fft.tally(1)
    threads = 1 if _threaded - {os.getpid()} else settings.threads
    if threads > 1:
        _threaded.add(os.getpid())
    return {"eps": max(ACCURACY, ROUNDING * max(grid)), "nthreads": threads}
