"""A float32 convolution as one fused transform, multiplication and inverse transform.

It equals the library's three steps, and saves their passes over memory and their reordering: the
input goes straight into a strip of columns that fits the cache, and the spectrum stays scrambled.
"""

import numpy as np

from ...validation import Array, Shape
from .. import fft
from .butterflies import has_small_factors, plan, transform
from .compiling import COMPILED, kernel
from .gram import scatter
from .lanes import LANES, ROW, conjugate, load, load_factors, store, times_i, transpose
from .sharing import shared, threads_for

# Pixels sorted by strip: where each strip starts, and each pixel's index and place in its strip.
Sorted = tuple[Array, Array, Array]
_WHOLE_IMAGE = np.zeros(0, np.int64), np.zeros(0, np.uint32), np.zeros(0, np.uint32)


def can_fuse(grid: Shape) -> bool:
    fits = len(grid) == 2 and all(side >= 32 and has_small_factors(side) for side in grid)
    return COMPILED and fits  # lanes exist only in compiled code


class FusedConvolution:
    """`FourierFilter(symbol, grid)` in float32, for images of `shape`.

    It holds buffers, so it serves one caller at a time.
    """

    def __init__(self, symbol: Array, grid: Shape, shape: Shape) -> None:
        self._shape, self._threads = shape, threads_for(grid[0] * grid[1])
        self._down, self._across, self._weights, self._spectrum, self._scratch = _prepare(
            grid[0], grid[1], shape[1], self._threads
        )
        shared(self._threads, _arrange, len(self._weights), symbol, self._across[2], self._weights)

    def __call__(self, image: Array) -> Array:
        out = self._convolve(image.ravel(), _WHOLE_IMAGE, aligned(image.size), _WHOLE_IMAGE)
        return out.reshape(image.shape)

    def of_spikes(
        self, where: Array, values: Array, out: Array, pixels: Sorted = _WHOLE_IMAGE
    ) -> float:
        """For the `values` over their largest, which is returned. `out` may hold just `pixels`."""
        scaled = np.empty(values.size, np.float32)
        largest = scatter(scaled, np.arange(values.size), values)
        self._convolve(scaled, self.sort(where), out, pixels)
        return largest

    def sort(self, pixels: Array) -> Sorted:
        return _by_strip(pixels, self._shape[1])

    def _convolve(self, values: Array, spikes: Sorted, out: Array, pixels: Sorted) -> Array:
        threads, width = self._threads, self._shape[1]
        strips, buffers = -(-width // ROW), (self._spectrum, self._scratch)
        along_columns, along_rows = (width, *self._down), (self._weights, *self._across[:2])
        shared(threads, _down_columns, strips, values, *spikes, *along_columns, *buffers)
        shared(threads, _filter_rows, len(self._weights), *along_rows, *buffers)
        shared(threads, _up_columns, strips, out, *pixels, *along_columns, *buffers)
        fft.tally(2)
        return out


@kernel
def _prepare(height: int, width: int, columns: int, threads: int) -> tuple:
    """Both plans and the buffers. A group holds `LANES` frequencies along axis 0, up to Nyquist."""
    groups, stored = height // 2 // LANES + 1, -(-columns // ROW) * ROW
    weights = aligned(groups * width * LANES).reshape(groups, -1)
    # The spare row keeps the groups from falling on the same lines of the cache.
    spectrum = aligned(groups * (stored + 1) * ROW).reshape(groups, -1)
    scratch = aligned(threads * (max(height, width) + ROW) * ROW).reshape(threads, -1)
    return plan(height), plan(width), weights, spectrum, scratch


@kernel
def aligned(size: int) -> Array:
    """Floats that start on a cache line, so that no vector straddles two."""
    block = np.empty(size + 16, np.float32)
    start = (64 - np.int64(block.ctypes.data % 64)) // 4
    return block[start : start + size]


@kernel
def _arrange(_: int, first: int, last: int, symbol: Array, places: Array, weights: Array) -> None:
    """Lay the symbol out as `_filter_rows` meets it, and divide by what the transforms gain."""
    height, width = len(symbol), places.size
    share = np.float32(0.5 / (height * width))
    for row in range(first * LANES, last * LANES):
        here, mirror = symbol[row % height], symbol[-row % height]
        out = weights[row // LANES, row % LANES :]
        for column in range(1, (width + 1) // 2):
            out[np.uint64(places[column] * LANES)] = here[column] * share
            out[np.uint64(places[np.uint64(width - column)] * LANES)] = mirror[column] * share
        # A real inverse transform keeps the even part of the columns that are their own mirror.
        for column in 0, width // 2 * (1 - width % 2):
            out[places[column] * LANES] = (here[column] + mirror[column]) * share / 2


@kernel
def _down_columns(
    thread: int,
    first: int,
    last: int,
    values: Array,
    starts: Array,
    entries: Array,
    spots: Array,
    width: int,
    roots: Array,
    passes: Array,
    places: Array,
    spectrum: Array,
    scratch: Array,
) -> None:
    """Twice the transform along axis 0. Real columns go in pairs, and are parted by symmetry."""
    height, tiles, strip = roots.size, scratch[thread], scratch[thread, ROW * ROW :]
    for number in range(first, last):
        if starts.size:
            strip[: height * ROW] = 0
            for k in range(starts[number], starts[number + 1]):
                strip[spots[k]] = values[entries[k]]
        else:
            rows, left = values.size // width, number * ROW
            is_whole = left + ROW <= width
            strip[rows * ROW * is_whole : height * ROW] = 0
            _copy(values[left:], width, strip, ROW, rows, width - left)
        transform(strip, roots, passes, in_time=False)
        for group in range(len(spectrum)):
            for lane in range(LANES):
                row = group * LANES + lane
                here = load(strip, places[row])
                mirror = conjugate(load(strip, places[-row]))
                store(tiles, lane, here + mirror)
                store(tiles, LANES + lane, times_i(mirror - here))
            for half in 0, LANES:
                transpose(
                    tiles, half, spectrum, group * (spectrum.shape[1] // ROW) + number * ROW + half
                )


@kernel
def _filter_rows(
    thread: int,
    first: int,
    last: int,
    weights: Array,
    roots: Array,
    passes: Array,
    spectrum: Array,
    scratch: Array,
) -> None:
    """Leaves the conjugate, so that forward transforms undo both axes."""
    width, stored = roots.size, spectrum.shape[1] // ROW - 1
    for group in range(first, last):
        kept, factors = spectrum[group], weights[group]
        rows = kept if width <= stored else scratch[thread]
        if width > stored:
            _copy(kept, ROW, rows, ROW, stored, ROW)
            rows[stored * ROW : width * ROW] = 0
        transform(rows, roots, passes, in_time=False)
        for k in range(width):
            store(rows, k, conjugate(load(rows, k) * load_factors(factors, k)))
        transform(rows, roots, passes, in_time=True)
        if width > stored:
            _copy(rows, ROW, kept, ROW, stored, ROW)


@kernel
def _up_columns(
    thread: int,
    first: int,
    last: int,
    out: Array,
    starts: Array,
    entries: Array,
    spots: Array,
    width: int,
    roots: Array,
    passes: Array,
    places: Array,
    spectrum: Array,
    scratch: Array,
) -> None:
    """The reverse of `_down_columns`, at the sorted pixels, or everywhere if there are none."""
    tiles, strip = scratch[thread], scratch[thread, ROW * ROW :]
    for number in range(first, last):
        for group in range(len(spectrum)):
            for half in 0, LANES:
                transpose(
                    spectrum, group * (spectrum.shape[1] // ROW) + number * ROW + half, tiles, half
                )
            for lane in range(LANES):
                row = group * LANES + lane
                left, right = load(tiles, lane), times_i(load(tiles, LANES + lane))
                store(strip, places[row], left + right)
                store(strip, places[-row], conjugate(left - right))
        transform(strip, roots, passes, in_time=True)
        if starts.size:
            for k in range(starts[number], starts[number + 1]):
                out[entries[k]] = strip[spots[k]]
        else:
            _copy(strip, ROW, out[number * ROW :], width, out.size // width, width - number * ROW)


@kernel
def _copy(source: Array, step: int, target: Array, target_step: int, rows: int, most: int) -> None:
    """Rows that start a step apart: `ROW` floats of each, or `most` if that is fewer."""
    for row in range(rows):
        if most >= ROW:
            store(target[row * target_step :], 0, load(source[row * step :], 0))
        else:
            for k in range(most):
                target[row * target_step + k] = source[row * step + k]


@kernel
def _by_strip(pixels: Array, width: int) -> Sorted:
    """A counting sort."""
    starts = np.zeros(-(-width // ROW) + 2, np.int64)
    rows, columns = np.empty(pixels.size, np.uint32), np.empty(pixels.size, np.uint32)
    for k in range(pixels.size):
        rows[k] = (pixels[k] + 0.5) * (1 / width)  # quicker than a division
        columns[k] = pixels[k] - np.int64(rows[k]) * width
        starts[columns[k] // ROW + 2] += 1
    for k in range(1, starts.size):
        starts[k] += starts[k - 1]
    entries, spots = np.empty(pixels.size, np.uint32), np.empty(pixels.size, np.uint32)
    for k in range(pixels.size):
        number = columns[k] // ROW + 1
        entries[starts[number]], spots[starts[number]] = k, rows[k] * ROW + columns[k] % ROW
        starts[number] += 1
    return starts, entries, spots
