"""Lawson and Hanson's active-set method on groups of pixels, with the Hessian as a table."""

import numpy as np

from ...linalg.kernels.compiling import kernel
from ...validation import Array

BUDGET = 4e8  # multiplications, about 0.2 s: Python must get to see the deadline and Ctrl-C
ANCHOR = 1e-11  # of the diagonal: a proximal term, as the Hessian on the pixels may be singular

# λ1; 1 if a pixel may enter with either sign, else 0; and by how much it must exceed λ1 to enter.
Entry = tuple[float, float, float]


@kernel
def solve_group(
    table: Array,
    at: Array,
    of: Array,
    sparse: Array,
    correlation: Array,
    entry: Entry,
    columns: Array,
    factor: Array,
) -> bool:
    """Solve the LASSO with H[i, j] = table[at[i] − of[j]] in place, from `sparse` as it is.

    `columns` and `factor` are scratch. It returns False if the support has outgrown them, or H
    turns out to be indefinite. Past `BUDGET`, it stops where it is.
    """
    weight, negative, margin = entry
    room, waiting = len(factor), np.flatnonzero(sparse)
    if waiting.size >= room:
        return False
    members, slots, signs = np.empty(room, np.int64), np.arange(room), np.empty(room)
    size, effort = 0, 0.0  # of the support; multiplications
    for turn in range(waiting.size + 8 * room):
        best, highest = -1, weight + margin
        if turn < waiting.size:
            best = waiting[turn]
        elif effort < BUDGET:
            effort += size * (2 * size + sparse.size)
            for i in range(sparse.size):
                drawn = max(correlation[i], -negative * correlation[i])
                if drawn > highest and sparse[i] == 0:
                    best, highest = i, drawn
        if best < 0 or size == room:
            return best < 0
        column = columns[slots[size]]
        for i in range(sparse.size):
            column[i] = table[np.uint64(at[i] - of[best])]
        members[size] = best
        signs[size] = np.sign(sparse[best] if turn < waiting.size else correlation[best])
        if not _extend(factor, size, column, members):
            return False
        size += 1
        if turn + 1 >= waiting.size:
            size = _settle(
                sparse, correlation, weight, columns, factor, members, slots, signs, size
            )
            if sparse[best] == 0 and turn >= waiting.size:  # only rounding drew it in
                margin = max(2 * margin, highest - weight)
    return True


@kernel
def _settle(
    sparse: Array,
    correlation: Array,
    weight: float,
    columns: Array,
    factor: Array,
    members: Array,
    slots: Array,
    signs: Array,
    size: int,
) -> int:
    """Go to the minimum over the members, dropping each that reaches zero; return how many stay."""
    neg_gradient, move, moved = np.empty(size), np.empty(size), np.zeros(size)
    for k in range(size):
        neg_gradient[k] = correlation[members[k]] - weight * signs[k]
    for left in range(size, 0, -1):
        _solve(factor, left, neg_gradient, move)
        share, leaving = 1.0, -1
        for k in range(left):
            if signs[k] * (sparse[members[k]] + share * move[k]) < 0:
                share, leaving = -sparse[members[k]] / move[k], k
        for k in range(left):
            step = -sparse[members[k]] if k == leaving else share * move[k]
            sparse[members[k]] += step if signs[k] * (sparse[members[k]] + step) >= 0 else 0.0
            moved[k] += step
            neg_gradient[k] *= 1 - share
        if leaving < 0:
            for k in range(left):
                _subtract(correlation, moved[k], columns[slots[k]])
            return left
        free = slots[leaving]
        _subtract(correlation, moved[leaving], columns[free])
        _drop(factor, leaving, left - 1)
        for k in range(leaving, left - 1):
            members[k], slots[k], signs[k] = members[k + 1], slots[k + 1], signs[k + 1]
            neg_gradient[k], moved[k] = neg_gradient[k + 1], moved[k + 1]
        slots[left - 1] = free
    return 0


@kernel
def solve_tile(
    lags: Array,
    sparse: Array,
    correlation: Array,
    side: Array,
    top: int,
    left: int,
    entry: Entry,
    columns: Array,
    factor: Array,
) -> bool:
    """`solve_group` on one tile of a periodic image, with H[p, q] = lags[p − q].

    The lags reach two tiles from their centre. The tile's moves correct the correlation for half a
    tile around it, and no further.
    """
    weight, negative, _ = entry
    (height, width), (down, across), table = sparse.shape, side, lags.ravel()
    halo = min(down // 2, (height - down) // 2), min(across // 2, (width - across) // 2)
    stride, centre = lags.shape[1], table.size // 2
    pixels, of = np.empty(down * across, np.int64), np.empty(down * across, np.int64)
    x, c, flat = np.empty(down * across), np.empty(down * across), sparse.ravel()
    count, rows = 0, np.arange(top - halo[0], top + down + halo[0]) % height
    places = np.arange(left - halo[1], left + across + halo[1]) % width
    for i in range(down):
        for j in range(across):
            row, place = rows[halo[0] + i], places[halo[1] + j]
            drawn = max(correlation[row, place], -negative * correlation[row, place])
            if drawn > 0.5 * weight or sparse[row, place] != 0:
                pixels[count], of[count] = row * width + place, i * stride + j
                x[count], c[count] = sparse[row, place], correlation[row, place]
                count += 1
    group = of[:count] + centre, of[:count], x[:count], c[:count]
    if not solve_group(table, *group, entry, columns, factor):
        return False
    around = np.zeros((len(rows), len(places)))
    for k in range(count):
        step = x[k] - flat[pixels[k]]
        if step != 0:
            flat[pixels[k]] = x[k]
            start = centre - of[k] - halo[0] * stride - halo[1]
            for i in range(len(around)):
                _subtract(around[i], step, table[start + i * stride :][: len(places)])
    for i in range(len(rows)):
        for j in range(len(places)):
            correlation[rows[i], places[j]] += around[i, j]
    return True


@kernel
def _subtract(target: Array, share: float, column: Array) -> None:
    for i in range(target.size):
        target[i] -= share * column[i]


@kernel
def _extend(factor: Array, k: int, column: Array, members: Array) -> bool:
    """Row k of the Cholesky factor; False if the table is not semidefinite."""
    row, diagonal = factor[k], column[members[k]]
    rest = diagonal
    for i in range(k):
        total, above = column[members[i]], factor[i]
        for j in range(i):
            total -= row[j] * above[j]
        row[i] = total / above[i]
        rest -= row[i] ** 2
    row[k] = np.sqrt(abs(rest) + ANCHOR * abs(diagonal))
    return rest > -1e-6 * diagonal


@kernel
def _drop(factor: Array, k: int, size: int) -> None:
    """Take out row k, and rotate the rows below it back into a triangle."""
    cosines, sines = np.empty(size), np.empty(size)
    for i in range(k, size):
        row = factor[i]
        for j in range(i + 2):
            row[j] = factor[i + 1, j]
        for j in range(k, i + 1):
            if j == i:
                length = np.hypot(row[j], row[j + 1])
                cosines[j], sines[j] = row[j] / length, row[j + 1] / length
            first, second = row[j], row[j + 1]
            row[j] = cosines[j] * first + sines[j] * second
            row[j + 1] = cosines[j] * second - sines[j] * first


@kernel
def _solve(factor: Array, size: int, neg_gradient: Array, move: Array) -> None:
    for i in range(size):
        total, row = neg_gradient[i], factor[i]
        for j in range(i):
            total -= row[j] * move[j]
        move[i] = total / row[i]
    for i in range(size - 1, -1, -1):
        row = factor[i]
        move[i] = value = move[i] / row[i]
        for j in range(i):
            move[j] -= row[j] * value
