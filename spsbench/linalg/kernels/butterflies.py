"""An FFT of many signals at once, in place, for lengths with no prime factor above 5.

A convolution needs no natural order in between. So `scramble` leaves the spectrum in the order of
reversed digits, and `unscramble` starts from that order. Both compute the forward transform.
"""

import math

import numpy as np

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
    """Butterflies on rows `span` apart. They are turned before if `in_time`, and else after."""
    stride = np.uint64(roots.size // (radix * span))
    before, after = in_time and span > 1, not in_time and span > 1
    if radix == 4:
        _fours(rows, roots, span, stride, begin, end, before, after)
    elif radix == 2:
        _twos(rows, roots, span, stride, begin, end, before, after)
    elif radix == 3:
        _threes(rows, roots, span, stride, begin, end, before, after)
    else:
        _fives(rows, roots, span, stride, begin, end, before, after)


@kernel
def _twos(
    rows: Array,
    roots: Array,
    span: int,
    stride: np.uint64,
    begin: int,
    end: int,
    before: bool,
    after: bool,
) -> None:
    for j in range(span):
        w = roots[np.uint64(j) * stride]
        for k in range(begin + j, end, 2 * span):
            a, b = load(rows, k), load(rows, k + span)
            b = rotate(b, w) if before else b
            store(rows, k, a + b)
            store(rows, k + span, rotate(a - b, w) if after else a - b)


@kernel
def _threes(
    rows: Array,
    roots: Array,
    span: int,
    stride: np.uint64,
    begin: int,
    end: int,
    before: bool,
    after: bool,
) -> None:
    for start in range(begin, end, 3 * span):
        for j in range(span):
            k, turn = start + j, np.uint64(j) * stride
            a, b, c = load(rows, k), load(rows, k + span), load(rows, k + 2 * span)
            if before:
                b, c = rotate(b, roots[turn]), rotate(c, roots[turn + turn])
            even, odd = a - scale(b + c, 0.5), times_i(scale(c - b, _SINE_3))
            a, b, c = a + (b + c), even + odd, even - odd
            if after:
                b, c = rotate(b, roots[turn]), rotate(c, roots[turn + turn])
            store(rows, k, a)
            store(rows, k + span, b)
            store(rows, k + 2 * span, c)


@kernel
def _fours(
    rows: Array,
    roots: Array,
    span: int,
    stride: np.uint64,
    begin: int,
    end: int,
    before: bool,
    after: bool,
) -> None:
    for start in range(begin, end, 4 * span):
        for j in range(span):
            k, turn = start + j, np.uint64(j) * stride
            a, b = load(rows, k), load(rows, k + span)
            c, d = load(rows, k + 2 * span), load(rows, k + 3 * span)
            if before:
                b, c = rotate(b, roots[turn]), rotate(c, roots[turn + turn])
                d = rotate(d, roots[turn + turn + turn])
            a, b, c, d = a + c, b + d, a - c, times_i(d - b)
            a, b, c, d = a + b, c + d, a - b, c - d
            if after:
                b, c = rotate(b, roots[turn]), rotate(c, roots[turn + turn])
                d = rotate(d, roots[turn + turn + turn])
            store(rows, k, a)
            store(rows, k + span, b)
            store(rows, k + 2 * span, c)
            store(rows, k + 3 * span, d)


@kernel
def _fives(
    rows: Array,
    roots: Array,
    span: int,
    stride: np.uint64,
    begin: int,
    end: int,
    before: bool,
    after: bool,
) -> None:
    (cos1, cos2), (sin1, sin2) = _COSINES_5, _SINES_5
    for start in range(begin, end, 5 * span):
        for j in range(span):
            k, turn = start + j, np.uint64(j) * stride
            twice = turn + turn
            a, b, c = load(rows, k), load(rows, k + span), load(rows, k + 2 * span)
            d, e = load(rows, k + 3 * span), load(rows, k + 4 * span)
            if before:
                b, c = rotate(b, roots[turn]), rotate(c, roots[twice])
                d, e = rotate(d, roots[twice + turn]), rotate(e, roots[twice + twice])
            b, c, d, e = b + e, c + d, times_i(d - c), times_i(e - b)
            store(rows, k, a + b + c)
            b, c = a + scale(b, cos1) + scale(c, cos2), a + scale(b, cos2) + scale(c, cos1)
            d, e = scale(e, sin2) - scale(d, sin1), scale(e, sin1) + scale(d, sin2)
            b, c, d, e = b + e, c + d, c - d, b - e
            if after:
                b, c = rotate(b, roots[turn]), rotate(c, roots[twice])
                d, e = rotate(d, roots[twice + turn]), rotate(e, roots[twice + twice])
            store(rows, k + span, b)
            store(rows, k + 2 * span, c)
            store(rows, k + 3 * span, d)
            store(rows, k + 4 * span, e)
