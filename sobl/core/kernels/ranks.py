"""Kernels for the rank statistics of dense variables."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sobl.core.arrays import Codes, Flags, Floats, Ints
from sobl.core.kernels.jit import jit, jit_in_order

Keys = NDArray[np.int64]

_WIDTH = 64
_BAND = 128  # samples, whose rows of the output stay in the cache
_MAGNITUDE = (1 << 63) - 1  # all bits but the sign
_ONE = np.uintp(1)  # an unsigned index needs no check


@jit_in_order
def pack_keys(bits: Keys, y: Ints, shift: int, keys: Keys) -> bool:
    """Fill `keys` with integers that rise and tie as each row's values do, and end in the class.

    `bits` are those of the values. The `shift` bits for the class are taken from the exponent,
    so nothing is rounded. Returns False if a row's magnitudes lie too far apart for that.
    """
    n_lost = 0
    for j in range(len(bits)):
        own, out, largest = bits[j], keys[j], 0
        for i in range(len(y)):
            largest = max(largest, own[i] & _MAGNITUDE)
        floor = max(largest - (_MAGNITUDE >> shift), 0)
        for i in range(len(y)):
            size = own[i] & _MAGNITUDE
            n_lost += (size > 0) & (size <= floor)
            size = max(size - floor, 0)
            out[i] = ((size if own[i] >= 0 else -size) << shift) | y[i]
    return n_lost == 0


@jit_in_order
def unpack_keys(keys: Keys, shift: int, classes: Codes, is_last: Flags) -> None:
    """Read the classes, and where ties end, (n, variables) from sorted `keys` (variables, n)."""
    width, n = keys.shape
    mask = (1 << shift) - 1
    for start in range(0, n, _BAND):
        for j in range(width):
            own = keys[j]
            for i in range(np.uintp(start), np.uintp(min(start + _BAND, n - 1))):
                classes[i, j], is_last[i, j] = own[i] & mask, (own[i] ^ own[i + _ONE]) >> shift != 0
    for j in range(width):
        classes[n - 1, j], is_last[n - 1, j] = keys[j, n - 1] & mask, True


def rank_sums(classes: Codes, is_last: Flags, counts: Floats, out: Floats) -> None:
    """Walk up what `unpack_keys` gives, with the variables side by side in vector registers.

    Adds to the rows of `out`: concordant minus discordant pairs; untied pairs; n squared times
    the MV-SIS score; the product of the values' and the classes' centred ranks; and the former's
    sum of squares.
    """
    k, width = len(counts), classes.shape[1]
    _rank_sums(classes, is_last, counts, *out, *np.zeros((2, k, width)), *np.zeros((3, width)))


@jit_in_order
def _rank_sums(
    classes: Codes, is_last: Flags, counts: Floats,
    concordance: Floats, untied: Floats, score: Floats, product: Floats, spread: Floats,
    seen: Floats, passed: Floats, start: Floats, squares: Floats, class_ranks: Floats,
) -> None:  # fmt: skip
    n, width = classes.shape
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


def concordance(x: Floats, rows: Ints, bounds: Ints, out: Floats) -> None:
    """Count concordant less discordant pairs one by one, which for few samples beats a sort.

    Classes are given as for `class_moments`. Variables go side by side, in vector registers.
    """
    _concordance(
        x, rows.astype(np.uintp), bounds, out, np.zeros((len(rows), _WIDTH)), np.zeros(_WIDTH)
    )


@jit
def _concordance(
    x: Floats, rows: Ints, bounds: Ints, out: Floats, block: Floats, balance: Floats
) -> None:
    for start in range(0, len(x), _WIDTH):
        size = min(_WIDTH, len(x) - start)
        for j in range(size):
            values = x[start + j]
            for i in range(len(rows)):
                block[i, j] = values[rows[i]]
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
