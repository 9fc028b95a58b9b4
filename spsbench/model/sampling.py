"""Partial Fourier sampling of a real image."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..linalg import fft
from ..validation import Array, Shape, as_image, finite_array, image_shape
from .operators import FourierDiagonal, Operator, inner


class FourierSampling(Operator):
    """A x = numpy.fft.fft2(x)[frequencies[:, 0], frequencies[:, 1]], unnormalised.

    Parameters
    ----------
    shape : int or tuple of int
        The image's, in one or two dimensions.
    frequencies : array_like
        A row for each sample and a column for each axis: integers from -n to n - 1 along an axis
        of n pixels. Repeats and conjugate pairs are allowed.
    gains : array_like, optional
        A positive factor on each sample. `Problem` multiplies them by the roots of its weights.

    Raises
    ------
    InputError
        If a frequency is no such integer, or a gain is not positive.

    Examples
    --------
    >>> import spsbench as sb
    >>> sb.FourierSampling((2, 2), [[0, 0], [0, 1]]).apply([[1, 2], [3, 4]]).real.tolist()
    [10.0, -2.0]
    """

    is_complex = True

    def __init__(
        self, shape: int | Sequence[int], frequencies: ArrayLike, *, gains: ArrayLike | None = None
    ) -> None:
        self.shape = image_shape(shape)
        self.frequencies = _whole_frequencies(frequencies, self.shape)
        self.outputs = len(self.frequencies)
        self.gains = None if gains is None else _checked_gains(gains, self.outputs)

        height, width = fft.plane(self.shape)
        half_width = width // 2 + 1
        rows, columns = self.frequencies[:, 0] % height, self.frequencies[:, -1] % width
        # A sample and its conjugate are stored at whichever comes first, column by column.
        own, mirror = columns * height + rows, -columns % width * height + -rows % height
        first = np.minimum(own, mirror)
        self._flat = first % height * half_width + first // height
        index, self._first, self._slot, counts = np.unique(
            self._flat, return_index=True, return_inverse=True, return_counts=True
        )
        self._imaginary_sign = np.where(mirror < own, -1.0, 1.0)
        self._first_sign = self._imaginary_sign[self._first]

        rows, columns = np.divmod(index, half_width)
        self_conjugate = (2 * rows % height == 0) & (2 * columns % width == 0)
        self._real_slots = np.flatnonzero(self_conjugate)
        if self.gains is not None:
            counts = np.bincount(self._slot, self.gains**2)
        root = np.sqrt(counts)
        self.diagonal = FourierDiagonal(
            self.shape,
            index,
            rows,
            columns,
            transfer=None if len(index) == self.outputs and gains is None else root,
            adjoint_transfer=root / fft.column_weights(self.shape)[columns],
            gain=counts * math.prod(self.shape) * np.where(self_conjugate, 1.0, 0.5),
        )

    def apply(self, image: ArrayLike) -> Array:
        measurements = fft.forward(as_image(image, self.shape)).take(self._flat)
        measurements.imag *= self._imaginary_sign
        return measurements if self.gains is None else self.gains * measurements

    def adjoint(self, measurements: ArrayLike) -> Array:
        return self.diagonal.adjoint(self.fold(measurements)[0])

    def dirty_image(self, measurements: ArrayLike) -> Array:
        """The least-squares image of least norm: unmeasured frequencies are left at zero."""
        return self.diagonal.adjoint(self.fold(measurements)[0] / self.diagonal.gain)

    def norm_squared(self) -> float:
        return float(self.diagonal.gain.max())

    def unexplained(self, measurements: Array) -> float:
        """The c of `fold`, which needs no folding if no sample has a repeat or an opposite."""
        if self.diagonal.transfer is not None:
            return self.fold(measurements)[1]
        imaginary = measurements[self._first[self._real_slots]].imag
        return inner(imaginary, imaginary)

    def fold(self, measurements: ArrayLike) -> tuple[Array, float]:
        """The z and c with ‖y − A x‖² = ‖z − B x‖² + c for every real image x."""
        samples, root = np.asarray(measurements, complex).ravel(), self.diagonal.transfer
        if root is None:
            folded = samples.take(self._first)
            folded.imag *= self._first_sign
            unexplained = 0.0
        else:
            aligned = samples.real + 1j * self._imaginary_sign * samples.imag
            gains = 1 if self.gains is None else self.gains
            real, imag = (np.bincount(self._slot, gains * z) for z in (aligned.real, aligned.imag))
            sums = real + 1j * imag
            scatter = aligned - gains * (sums / root**2)[self._slot]
            folded, unexplained = sums / root, inner(scatter, scatter)
        # No real image has an imaginary part at the mean or at a Nyquist frequency.
        imaginary = folded.imag[self._real_slots]
        folded.imag[self._real_slots] = 0
        return folded, unexplained + inner(imaginary, imaginary)


def frequency_table(frequencies: ArrayLike, shape: Shape) -> Array:
    """`frequencies` as finite floats, a row for each sample and a column for each axis."""
    values = finite_array("frequencies", frequencies)
    if len(shape) == 1 and values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != len(shape) or len(values) == 0:
        raise InputError(
            f"frequencies must have shape (L, {len(shape)}) with L >= 1, got {values.shape}"
        )
    return values


def _checked_gains(gains: ArrayLike, count: int) -> Array:
    values = finite_array("gains", gains)
    if values.shape != (count,) or values.min() <= 0:
        raise InputError(f"gains must be {count} positive numbers, one for each frequency")
    return values


def _whole_frequencies(frequencies: ArrayLike, shape: Shape) -> Array:
    values, sides = frequency_table(frequencies, shape), np.array(shape)
    for bad, expected in (
        (values != np.rint(values), "integers (NonuniformSampling takes any)"),
        ((values < -sides) | (values >= sides), f"between -n and n - 1 for shape {shape}"),
    ):
        if bad.any():
            row = int(bad.any(axis=1).argmax())
            raise InputError(
                f"frequencies must be {expected}, got {values[row].tolist()} in row {row}"
            )
    integers = values.astype(np.int64)
    integers.flags.writeable = False
    return integers


def draw_sampling(shape: Shape, ratio: float, rng: np.random.Generator) -> FourierSampling:
    """The mean, then Gaussian (σ = n/10) and uniform frequencies in equal shares.

    None repeats and none is the conjugate of another.
    """
    if not isinstance(ratio, int | float | np.number) or not 0 < ratio <= 1:
        raise InputError(f"ratio must be in (0, 1], got {ratio}")
    height, width = fft.plane(shape)
    rows, columns = np.divmod(np.arange(height * (width // 2 + 1)), width // 2 + 1)
    rows = (rows + (height - 1) // 2) % height - (height - 1) // 2
    one_of_each_pair = (2 * columns % width != 0) | ((rows > 0) & (2 * rows != height))
    pool = np.column_stack([rows, columns])[one_of_each_pair]

    count = min(max(round(ratio * ((height * width - 1) // 2)), 1), len(pool) + 1)
    gaussian = max(count // 2 - 1, 0)
    # The largest Gumbel-perturbed log densities are a draw without replacement (Gumbel top-k).
    keys = ((10 * pool / (height, width)) ** 2).sum(axis=1) / 2 - rng.gumbel(size=len(pool))
    order = np.argsort(keys)
    uniform = rng.choice(order[gaussian:], count - 1 - gaussian, replace=False)
    frequencies = np.vstack([[0, 0], pool[order[:gaussian]], pool[uniform]])
    return FourierSampling(shape, frequencies[:, -len(shape) :])
