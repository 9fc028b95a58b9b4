"""An FFT of many signals at once, in place, for lengths with no prime factor above 5.

A convolution needs no natural order in between. So `scramble` leaves the spectrum in the order of
reversed digits, and `unscramble` starts from that order. Both compute the forward transform.
"""

import math
from typing import Any

import numpy as np
from numba import literally

from ...validation import Array
from .compiling import kernel
from .lanes import ROW, load, rotate, scale, store, times_i

BLOCK = 2**12 // ROW  # rows that stay in the first-level cache through all their passes
_SINE_3 = math.sin(2 * math.pi / 3)
_COSINES_5 = math.cos(2 * math.pi / 5), math.cos(4 * math.pi / 5)
_SINES_5 = math.sin(2 * math.pi / 5), math.sin(4 * math.pi / 5)


def has_small_factors(length: int) -> bool:
    return 30 ** length.bit_length() % length == 0


@kernel
def plan(length: int) -> tuple[Array, Array, Array]:
    """The roots of unity; the radix and the span of each pass; and each frequency's place."""
    passes, count, span = np.empty((32, 2), np.int64), 0, length
    places, done = np.zeros(length, np.int64), 1
    for radix in 5, 3, 2, 4:
        while span % radix == 0 and (radix != 2 or not span & 0x55555555):  # at most one 2
            span //= radix
            passes[count, 0], passes[count, 1] = radix, span
            for frequency in range(done, done * radix):
                places[frequency] = places[frequency - done] + span
            count, done = count + 1, done * radix
    roots = np.empty(length, np.complex64)
    for k in range(length):
        roots[k] = complex(math.cos(2 * math.pi * k / length), -math.sin(2 * math.pi * k / length))
    return roots, passes[:count], places


@kernel
def scramble(rows: Array, roots: Array, passes: Array) -> None:
    """Decimation in frequency: a block takes each pass just before its first part does."""
    block = _block(passes)
    for begin in range(0, roots.size, block):
        for k in range(len(passes)):
            radix, span = passes[k, 0], passes[k, 1]
            size = max(radix * span, block)
            if begin % size == 0:
                _pass(rows, roots, radix, span, begin, begin + size, False)


@kernel
def unscramble(rows: Array, roots: Array, passes: Array) -> None:
    """Decimation in time: the same passes, transposed and in reverse."""
    block = _block(passes)
    for end in range(block, roots.size + 1, block):
        for k in range(len(passes) - 1, -1, -1):
            radix, span = passes[k, 0], passes[k, 1]
            size = max(radix * span, block)
            if end % size == 0:
                _pass(rows, roots, radix, span, end - size, end, True)


@kernel
def _block(passes: Array) -> int:
    for k in range(len(passes)):
        if passes[k, 0] * passes[k, 1] <= BLOCK:
            return passes[k, 0] * passes[k, 1]
    return 1


@kernel
def _pass(
    rows: Array, roots: Array, radix: int, span: int, begin: int, end: int, in_time: bool
) -> None:
    """With the radix as a constant, each radix is compiled to a loop of its own."""
    if radix == 4:
        _butterflies(rows, roots, 4, span, begin, end, in_time)
    elif radix == 2:
        _butterflies(rows, roots, 2, span, begin, end, in_time)
    elif radix == 3:
        _butterflies(rows, roots, 3, span, begin, end, in_time)
    else:
        _butterflies(rows, roots, 5, span, begin, end, in_time)


@kernel
def _butterflies(
    rows: Array, roots: Array, radix: int, span: int, begin: int, end: int, in_time: bool
) -> None:
    """Small transforms of rows `span` apart. They are turned before if `in_time`, else after."""
    literally(radix)
    stride = roots.size // (radix * span)
    before, after = in_time and span > 1, not in_time and span > 1
    (cos1, cos2), (sin1, sin2) = _COSINES_5, _SINES_5
    first = turn = 0

    def read(n: int) -> Any:
        row = load(rows, first + n * span)
        return rotate(row, roots[np.uint64(n * turn)]) if n and before else row

    def write(n: int, row: Any) -> None:
        turned = rotate(row, roots[np.uint64(n * turn)]) if n and after else row
        store(rows, first + n * span, turned)

    for start in range(begin, end, radix * span):
        for j in range(span):
            first, turn = start + j, j * stride
            a, b = read(0), read(1)
            if radix == 2:
                write(0, a + b)
                write(1, a - b)
            elif radix == 3:
                c = read(2)
                even, odd = a - scale(b + c, 0.5), times_i(scale(c - b, _SINE_3))
                write(0, a + (b + c))
                write(1, even + odd)
                write(2, even - odd)
            elif radix == 4:
                c, d = read(2), read(3)
                a, b, c, d = a + c, b + d, a - c, times_i(d - b)
                write(0, a + b)
                write(1, c + d)
                write(2, a - b)
                write(3, c - d)
            else:
                c, d, e = read(2), read(3), read(4)
                b, c, d, e = b + e, c + d, times_i(d - c), times_i(e - b)
                write(0, a + b + c)
                b, c = a + scale(b, cos1) + scale(c, cos2), a + scale(b, cos2) + scale(c, cos1)
                d, e = scale(e, sin2) - scale(d, sin1), scale(e, sin1) + scale(d, sin2)
                write(1, b + e)
                write(2, c + d)
                write(3, c - d)
                write(4, b - e)
