"""An FFT of many signals at once, in place, for lengths with no prime factor above 5.

A convolution needs no natural order in between. So decimation in frequency leaves the spectrum in
the order of reversed digits, and decimation in time starts from that order. Both go forward.
"""

import math
from typing import Any

import numpy as np
from numba import literally

from ...validation import Array
from .compiling import kernel
from .lanes import ROW, load, spread, store, times_i

BLOCK = 2**12 // ROW  # rows that stay in the first-level cache through all their passes
_SINE_3 = math.sin(2 * math.pi / 3)
_FIFTH = np.exp(2j * math.pi / 5)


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
    roots = np.exp(-2j * np.pi / length * np.arange(length)).astype(np.complex64)
    return roots, passes[:count], places


@kernel
def transform(rows: Array, roots: Array, passes: Array, in_time: bool) -> None:
    """Decimation in frequency: a block takes each pass just before its first part does.

    Decimation `in_time` takes the same passes, transposed and in reverse, just after its last part.
    """
    block = roots.size  # the longest span that fits the cache
    for k in range(len(passes)):
        if block > BLOCK:
            block = passes[k, 1]
    for begin in range(0, roots.size, block):
        for k in range(len(passes)):
            number = -1 - k if in_time else k
            radix, span = passes[number, 0], passes[number, 1]
            size = max(radix * span, block)
            start = begin + block - size if in_time else begin
            if start % size == 0:
                _pass(rows, roots, radix, span, start, start + size, in_time)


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
def _turned(row: Any, roots: Array, place: int, is_turned: bool) -> Any:
    """Apart from its caller, as numba takes seconds to inline each branch of an inner function."""
    if not is_turned:
        return row
    root = roots[np.uint64(place)]
    return row * spread(root.real) + times_i(row) * spread(root.imag)


@kernel
def _butterflies(
    rows: Array, roots: Array, radix: int, span: int, begin: int, end: int, in_time: bool
) -> None:
    """Small transforms of rows `span` apart. They are turned before if `in_time`, else after."""
    literally(radix)
    stride = roots.size // (radix * span)
    before, after = in_time and span > 1, not in_time and span > 1
    cos1, sin1 = spread(_FIFTH.real), spread(_FIFTH.imag)
    cos2, sin2 = spread((_FIFTH * _FIFTH).real), spread((_FIFTH * _FIFTH).imag)
    first = turn = 0

    def read(n: int) -> Any:
        return _turned(load(rows, first + n * span), roots, n * turn, (n > 0) & before)

    def write(n: int, row: Any) -> None:
        store(rows, first + n * span, _turned(row, roots, n * turn, (n > 0) & after))

    for start in range(begin, end, radix * span):
        for j in range(span):
            first, turn = start + j, j * stride
            a, b = read(0), read(1)
            if radix == 2:
                write(0, a + b)
                write(1, a - b)
            elif radix == 3:
                c = read(2)
                even, odd = a - (b + c) * spread(0.5), times_i((c - b) * spread(_SINE_3))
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
                b, c = a + b * cos1 + c * cos2, a + b * cos2 + c * cos1
                d, e = e * sin2 - d * sin1, e * sin1 + d * sin2
                write(1, b + e)
                write(2, c + d)
                write(3, c - d)
                write(4, b - e)
