"""The Hessian product as one fused convolution, for sides that are powers of two.

It equals a library's transform, a multiplication and the inverse transform. It saves their passes
over memory and their reordering: the sparse input goes straight into a strip that fits the cache,
and the spectrum stays in bit-reversed order. Every butterfly works on 16 signals at once.
"""

import numpy as np

from ...model import fft
from ...model.validation import Array, Shape
from .compiling import COMPILED, kernel
from .descent import Response
from .lanes import LANES, ROW, conjugate, load, rotate, store, times_i, transpose, weigh

_WHOLE_IMAGE = np.zeros(0, np.int64)


def can_fuse(shape: Shape) -> bool:
    powers_of_two = all(side >= ROW and side.bit_count() == 1 for side in shape)
    return COMPILED and len(shape) == 2 and powers_of_two  # lanes exist only in compiled code


class FusedConvolution:
    """`multiplier` is that of the side lobes, on the flat half spectrum."""

    def __init__(self, multiplier: Array, shape: Shape, peak: float) -> None:
        height, width = shape
        groups = height // ROW + 1  # of 16 frequencies along axis 0, up to Nyquist
        self._peak, self._order = peak, _bit_reversal(height)
        self._roots = [
            np.exp(-2j * np.pi / n * np.arange(n)).astype(np.complex64) for n in (height, width)
        ]
        self._weights = _aligned(groups * width * LANES).reshape(groups, -1)
        _arrange(multiplier.reshape(height, -1), _bit_reversal(width), self._weights)
        self._spectrum = _aligned(groups * width * ROW).reshape(groups, -1)
        self._strip, self._tiles = _aligned(height * ROW), _aligned(2 * LANES * ROW)
        self._image = _aligned(height * width)

    def __call__(self, where: Array, values: Array, pixels: Array = _WHOLE_IMAGE) -> Response:
        """The product on the whole image, or on `pixels` alone, which saves writing the rest."""
        scratch = self._order, self._roots[0], self._strip, self._tiles, self._spectrum
        scale = _down_columns(where, values, *scratch)
        _filter_rows(self._spectrum, self._weights, self._roots[1])
        out = self._image[: pixels.size or None]
        _up_columns(out, pixels, *scratch)
        fft.tally(2)
        return Response(out, scale * self._peak, self._peak)


def _aligned(size: int) -> Array:
    """Floats that start on a cache line, so that no vector straddles two."""
    block = np.empty(size + LANES, np.float32)
    return block[-block.ctypes.data % 64 // 4 :][:size]


@kernel
def _bit_reversal(size: int) -> Array:
    order = np.zeros(size, np.int64)
    for k in range(1, size):
        order[k] = order[k // 2] // 2 + k % 2 * (size // 2)
    return order


@kernel
def _arrange(multiplier: Array, order: Array, weights: Array) -> None:
    """Lay the multiplier out as `_filter_rows` meets it, halved for `_down_columns`."""
    height, width = len(multiplier), order.size
    for row in range(len(weights) * LANES):
        here, mirror = multiplier[row % height], multiplier[-row % height]
        out, lane = weights[row // LANES], row % LANES
        for column in range(1, width // 2):
            out[order[column] * LANES + lane] = here[column] / 2
            out[order[width - column] * LANES + lane] = mirror[column] / 2
        for column in 0, width // 2:  # a real inverse transform keeps the even part of these
            out[order[column] * LANES + lane] = (here[column] + mirror[column]) / 4


@kernel
def _down_columns(
    where: Array,
    values: Array,
    order: Array,
    roots: Array,
    strip: Array,
    tiles: Array,
    spectrum: Array,
) -> float:
    """Twice the transform along axis 0 of the values over their largest, which is returned.

    A strip of 32 real columns is transformed as 16 complex ones, then parted by symmetry.
    """
    height, width, scale = order.size, spectrum.shape[1] // ROW, np.abs(values).max()
    starts, entries, places = _by_strip(where, width)
    for number in range(width // ROW):
        strip.fill(0)
        for k in range(starts[number], starts[number + 1]):
            strip[places[k]] = values[entries[k]] / scale
        _forward(strip, roots)
        for group in range(len(spectrum)):
            for lane in range(LANES):
                row = group * LANES + lane
                here = load(strip, order[row])
                mirror = conjugate(load(strip, order[-row & (height - 1)]))
                store(tiles, lane, here + mirror)
                store(tiles, LANES + lane, times_i(mirror - here))
            for first in 0, LANES:
                transpose(tiles, first, spectrum, group * width + number * ROW + first)
    return scale


@kernel
def _filter_rows(spectrum: Array, weights: Array, roots: Array) -> None:
    for group in range(len(spectrum)):
        rows, factors = spectrum[group], weights[group]
        _forward(rows, roots)
        for k in range(roots.size // 2):
            even, odd = weigh(load(rows, 2 * k), load(rows, 2 * k + 1), load(factors, k))
            store(rows, 2 * k, even)
            store(rows, 2 * k + 1, odd)
        _inverse(rows, roots)


@kernel
def _up_columns(
    out: Array,
    pixels: Array,
    order: Array,
    roots: Array,
    strip: Array,
    tiles: Array,
    spectrum: Array,
) -> None:
    """The reverse of `_down_columns`, at `pixels`, or on the whole image if there are none."""
    height, width = order.size, spectrum.shape[1] // ROW
    starts, entries, places = _by_strip(pixels, width)
    for number in range(width // ROW):
        for group in range(len(spectrum)):
            for first in 0, LANES:
                transpose(spectrum, group * width + number * ROW + first, tiles, first)
            for lane in range(LANES):
                row = group * LANES + lane
                left, right = load(tiles, lane), times_i(load(tiles, LANES + lane))
                store(strip, order[row], left + right)
                store(strip, order[-row & (height - 1)], conjugate(left - right))
        _inverse(strip, roots)
        for k in range(starts[number], starts[number + 1]):
            out[entries[k]] = strip[places[k]]
        if not pixels.size:
            for row in range(height):
                store(out, row * (width // ROW) + number, load(strip, row))


@kernel
def _by_strip(pixels: Array, width: int) -> tuple[Array, Array, Array]:
    """A counting sort: where each strip starts, and each pixel's index and place in its strip."""
    shift, starts = 0, np.zeros(width // ROW + 2, np.int64)
    while 1 << shift < width:
        shift += 1
    for pixel in pixels:
        starts[(pixel & (width - 1)) // ROW + 2] += 1
    starts = starts.cumsum()
    entries, places = np.empty(pixels.size, np.uint32), np.empty(pixels.size, np.uint32)
    for k, pixel in enumerate(pixels):
        number = (pixel & (width - 1)) // ROW + 1
        entries[starts[number]], places[starts[number]] = k, (pixel >> shift) * ROW + pixel % ROW
        starts[number] += 1
    return starts, entries, places


@kernel
def _forward(rows: Array, roots: Array) -> None:
    """Radix-4 decimation in frequency, in place: natural order in, bit-reversed out."""
    quarter, stride = roots.size // 4, 1
    while quarter:
        for start in range(0, roots.size, 4 * quarter):
            for j in range(quarter):
                k, turn = start + j, np.uint64(j * stride)
                a, b = load(rows, k), load(rows, k + quarter)
                c, d = load(rows, k + 2 * quarter), load(rows, k + 3 * quarter)
                a, b, c, d = a + c, b + d, a - c, times_i(d - b)
                store(rows, k, a + b)
                store(rows, k + quarter, rotate(a - b, roots[turn + turn]))
                store(rows, k + 2 * quarter, rotate(c + d, roots[turn]))
                store(rows, k + 3 * quarter, rotate(c - d, roots[turn + turn + turn]))
        quarter, stride = quarter // 4, stride * 4
    if stride < roots.size:
        _radix_two(rows)


@kernel
def _inverse(rows: Array, roots: Array) -> None:
    """The stages of `_forward` undone in reverse, without the division by the length."""
    quarter, stride = 1, roots.size // 4
    if not roots.size & 0x55555555:  # an odd power of two
        _radix_two(rows)
        quarter, stride = 2, stride // 2
    while stride:
        for start in range(0, roots.size, 4 * quarter):
            for j in range(quarter):
                k, turn = start + j, np.uint64(j * stride)
                a = load(rows, k)
                b = rotate(load(rows, k + quarter), roots[turn + turn].conjugate())
                c = rotate(load(rows, k + 2 * quarter), roots[turn].conjugate())
                d = rotate(load(rows, k + 3 * quarter), roots[turn + turn + turn].conjugate())
                a, b, c, d = a + b, a - b, c + d, times_i(c - d)
                store(rows, k, a + c)
                store(rows, k + quarter, b + d)
                store(rows, k + 2 * quarter, a - c)
                store(rows, k + 3 * quarter, b - d)
        quarter, stride = quarter * 4, stride // 4


@kernel
def _radix_two(rows: Array) -> None:
    for k in range(0, rows.size // ROW, 2):
        a, b = load(rows, k), load(rows, k + 1)
        store(rows, k, a + b)
        store(rows, k + 1, a - b)
