"""The Hessian on a working set with few pixels a row: half of each FFT becomes a short sum."""

import numpy as np

from ...model import fft
from ...model.validation import Array, Shape
from .compiling import kernel
from .descent import Response


class PrunedConvolution:
    """Equals `ConvolutionProducts.full` on `pixels`, and saves its transforms along the rows."""

    def __init__(self, multiplier: Array, pixels: Array, shape: Shape, peak: float) -> None:
        width = shape[-1]
        self._multiplier, self._peak = multiplier, peak
        self._rows, self._columns = np.divmod(pixels, width)
        self._spectrum = np.empty(fft.spectrum_shape(shape), np.complex64)
        waves = np.empty((width, width // 2 + 1), np.complex64)
        _tabulate(np.exp(-2j * np.pi / width * np.arange(width)).astype(np.complex64), waves)
        self._waves = waves.view(np.float32)
        # The columns that stand for themselves alone count half as much as the others.
        self._single = np.flatnonzero(fft.column_weights(shape) == 1)
        self._response = np.empty(pixels.size, np.float32)

    def __call__(self, where: Array, values: Array) -> Response:
        scale = float(np.abs(values).max())
        amplitudes = (values / scale).astype(np.float32)
        pairs = self._spectrum.view(np.float32)
        _add_waves(self._waves, self._rows[where], self._columns[where], amplitudes, pairs)
        fft.along_columns(self._spectrum, inverse=False)
        multiply(pairs.ravel(), self._multiplier)
        fft.along_columns(self._spectrum, inverse=True)
        self._spectrum[:, self._single] *= 0.5
        _read_waves(self._waves, self._rows, self._columns, pairs, self._response)
        return Response(self._response, 2 * scale * self._peak, self._peak)


@kernel
def multiply(pairs: Array, multiplier: Array) -> None:
    """Scale complex numbers, held as pairs of floats, by real ones."""
    for k in range(multiplier.size):
        pairs[2 * k] *= multiplier[k]
        pairs[2 * k + 1] *= multiplier[k]


@kernel
def _tabulate(roots: Array, waves: Array) -> None:
    """waves[x, u] = roots[x·u mod width]."""
    for x in range(waves.shape[0]):
        phase, row = 0, waves[x]
        for u in range(row.size):
            row[u] = roots[np.uint64(phase)]
            phase += x if phase + x < roots.size else x - roots.size


@kernel
def _add_waves(waves: Array, rows: Array, columns: Array, amplitudes: Array, out: Array) -> None:
    out.fill(0)
    for k in range(amplitudes.size):
        wave, row, amplitude = waves[columns[k]], out[rows[k]], amplitudes[k]
        for u in range(row.size):
            row[u] += amplitude * wave[u]


@kernel
def _read_waves(waves: Array, rows: Array, columns: Array, pairs: Array, out: Array) -> None:
    for k in range(out.size):
        wave, row, total = waves[columns[k]], pairs[rows[k]], np.float32(0)
        for u in range(row.size):
            total += row[u] * wave[u]
        out[k] = total
