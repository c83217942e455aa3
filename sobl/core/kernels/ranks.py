"""Kernels for the rank statistics of dense variables."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sobl.core.arrays import Codes, Flags, Floats, Ints
from sobl.core.kernels.jit import jit, jit_in_order
from sobl.core.kernels.prefetch import prefetch_row

_WIDTH = 64
_ONE = np.uintp(1)  # an unsigned index needs no check


@jit_in_order
def sort_keys(values: Floats, singles: NDArray[np.float32], keys: NDArray[np.int32]) -> None:
    """Fill `keys` with integers that rise with each row's values, and end in a byte for the place.

    `singles` is the same memory as `keys`.
    """
    for j in range(len(values)):
        first = values[j, 0]
        for i in range(values.shape[1]):
            singles[j, i] = values[j, i] - first
        for i in range(values.shape[1]):
            bits = keys[j, i]
            bits ^= (bits >> 31) & 0x7FFFFFFF  # those of negative numbers count the other way
            keys[j, i] = (bits & ~0xFF) | i


@jit_in_order
def sort_classes(values: Floats, order: Ints, y: Ints, classes: Codes, is_last: Flags) -> None:
    """Put each variable's classes in the order of its values, and mark the last of equal values.

    `values` and `order` are (variables, n), and the other two (n, variables). `order` need only
    be nearly right: insertion mends it.
    """
    n = len(y)
    ordered = np.empty(n)
    for j in range(len(values)):
        for i in range(n):
            row = np.uintp(order[j, i])
            value, place = values[j, row], np.uintp(i)
            while place and ordered[place - _ONE] > value:
                ordered[place], classes[place, j] = ordered[place - _ONE], classes[place - _ONE, j]
                place -= _ONE
            ordered[place], classes[place, j] = value, y[row]
        for i in range(n - 1):
            is_last[i, j] = ordered[i] != ordered[i + 1]
        is_last[n - 1, j] = True


@jit_in_order
def rank_sums(classes: Codes, is_last: Flags, counts: Floats, out: Floats) -> None:
    """Walk up what `sort_classes` gives, with the variables side by side in vector registers.

    Adds to the rows of `out`: concordant minus discordant pairs; untied pairs; n squared times
    the MV-SIS score; the product of the values' and the classes' centred ranks; and the former's
    sum of squares.
    """
    n, width = classes.shape
    concordance, untied, score, product, spread = out[0], out[1], out[2], out[3], out[4]
    seen, passed = np.zeros((len(counts), width)), np.zeros((len(counts), width))
    start, squares, class_ranks = np.zeros(width), np.zeros(width), np.zeros(width)
    for i in range(n):
        own, ends, below = classes[i], is_last[i], 0.0
        for g in range(len(counts)):
            class_rank, per_member = below + (counts[g] - n) / 2, 1 / counts[g]
            below += counts[g]
            so_far, smaller = seen[g], passed[g]  # with and without the present block of ties
            for j in range(width):
                concordance[j] += smaller[j] * ((own[j] > g) - (own[j] < g))
                member = 1.0 if own[j] == g else 0.0
                squares[j] += member * (2 * so_far[j] + 1) * per_member  # sum of seen**2 / counts
                class_ranks[j] += member * class_rank
                so_far[j] += member
                smaller[j] = so_far[j] if ends[j] else smaller[j]
        even = (i + 1.0) * (i + 1.0) / n
        for j in range(width):
            size = i + 1 - start[j] if ends[j] else 0.0
            rank = start[j] + (size - n) / 2
            untied[j] += size * start[j]
            score[j] += size * (squares[j] - even)
            spread[j] += size * rank * rank
            ranks = class_ranks[j] if ends[j] else 0.0
            product[j] += ranks * rank
            class_ranks[j] -= ranks
            start[j] += size


@jit
def concordance(x: Floats, rows: Ints, bounds: Ints, out: Floats) -> None:
    """Count concordant less discordant pairs one by one, which for few samples beats a sort.

    Classes are given as for `class_moments`. Variables go side by side, in vector registers.
    """
    block, balance = np.zeros((len(rows), _WIDTH)), np.zeros(_WIDTH)
    members = rows.astype(np.uintp)
    for start in range(0, len(x), _WIDTH):
        size = min(_WIDTH, len(x) - start)
        for j in range(size):
            prefetch_row(x, start + j + 8)
            values = x[start + j]
            for i in range(len(rows)):
                block[i, j] = values[members[i]]
        for j in range(_WIDTH):
            balance[j] = 0.0
        for g in range(1, len(bounds) - 1):
            for high in range(bounds[g], bounds[g + 1]):
                for low in range(bounds[g]):
                    above, below = block[high], block[low]
                    for j in range(len(balance)):
                        rise = 1.0 if above[j] > below[j] else 0.0
                        balance[j] += -1.0 if above[j] < below[j] else rise
        for j in range(size):
            out[start + j] = balance[j]
