"""Kernels over the stored entries of sparse variables. What is not stored is 0."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints
from sobl.core.kernels.jit import helper, jit, jit_in_order

_LARGEST_COUNT = 2.0**40  # so that sums stay whole


@jit_in_order
def scale_counts(
    starts: Ints, samples: Ints, values: Floats, is_count: Flags, size_factors: Floats
) -> None:
    """Turn the `values` of the variables that are counts into 1 + count / size factor."""
    for j in range(len(starts) - 1):
        if is_count[j]:
            for entry in range(np.uintp(starts[j]), np.uintp(starts[j + 1])):
                values[entry] = 1 + values[entry] / size_factors[np.uintp(samples[entry])]


@jit_in_order
def sparse_moments(
    starts: Ints,
    samples: Ints,
    values: Floats,
    label: Ints,
    counts: Floats,
    means: Floats,
    squares: Floats,
    sums: Floats,
) -> None:
    """Fill the class means and sums of squares, both (variables, K).

    Stored values are taken relative to one of them, so that a large offset costs no precision.
    The zeros are then joined to them as a second sample. `sums` (K + 1, 3) is room to work in,
    whose last row takes the samples that are left out.
    """
    k = len(counts)
    for j in range(len(starts) - 1):
        for g in range(k + 1):
            sums[g, 0] = sums[g, 1] = sums[g, 2] = 0.0
        first = values[starts[j]] if starts[j] < starts[j + 1] else 0.0
        for entry in range(np.uintp(starts[j]), np.uintp(starts[j + 1])):
            if values[entry] == 0:  # as one that is not stored, or rounding would give it a spread
                continue
            g, value = label[np.uintp(samples[entry])], values[entry] - first
            sums[g, 0] += 1.0
            sums[g, 1] += value
            sums[g, 2] += value * value
        for g in range(k):
            stored = sums[g, 0]
            shift = sums[g, 1] / stored if stored else 0.0
            mean = first + shift if stored else 0.0
            means[j, g] = mean * (stored / counts[g])
            squares[j, g] = max(sums[g, 2] - sums[g, 1] * shift, 0.0)
            squares[j, g] += mean * mean * stored * (1 - stored / counts[g])


@jit
def sparse_rank_scan(
    values: Floats, order: Ints, y: Ints, counts: Floats, out: Floats, room: Floats
) -> None:
    """As `rank_sums`, for the non-zero `values` of one variable, whose classes are `y`.

    `room` (4, K) is to work in.
    """
    seen, block, class_rank, zeros = room[0], room[1], room[2], room[3]
    k, n, below = len(counts), 0.0, 0.0
    for count in counts:
        n += count
    for g in range(k):
        seen[g], block[g], zeros[g] = 0.0, 0.0, counts[g]
        class_rank[g] = below + (counts[g] - n) / 2
        below += counts[g]
    for g in y:
        zeros[g] -= 1.0
    concordance = untied = score = product = spread = start = 0.0
    position, zeros_are_left = 0, len(values) < n
    while position < len(values) or zeros_are_left:
        # The next block of equal values, as a count for each class.
        if zeros_are_left and (position == len(values) or values[order[position]] > 0):
            for g in range(k):
                block[g] = zeros[g]
            size, zeros_are_left = n - len(values), False
        else:
            value, size = values[order[position]], 0.0
            while position < len(values) and values[order[position]] == value:
                block[y[order[position]]] += 1.0
                size += 1.0
                position += 1
        rank = start + (size - n) / 2
        lower = squares = 0.0
        for g in range(k):
            concordance += block[g] * (2 * lower + seen[g] - start)
            product += block[g] * class_rank[g] * rank
            lower += seen[g]
            seen[g] += block[g]
            squares += seen[g] * seen[g] / counts[g]
            block[g] = 0.0
        untied += size * start
        start += size
        score += size * (squares - start * start / n)
        spread += size * rank * rank
    out[0] = concordance
    out[1] = untied
    out[2] = score
    out[3] = product
    out[4] = spread


@helper
def _is_count(value: float) -> bool:
    return (value >= 0) & (value < _LARGEST_COUNT) & (value == np.floor(value))


@jit_in_order
def add_cells(
    order: Ints, starts: Ints, genes: Ints, values: Floats, sample: Ints, sums: Floats
) -> int:
    """Add these cells, in this `order`, to their `sample`'s row of `sums`, unless that is negative.

    Returns an entry that is no count or lies outside the matrix, or -1.
    """
    n_genes = np.uintp(sums.shape[1])
    for line in order:
        if sample[line] >= 0:
            start, stop = np.uintp(starts[line]), np.uintp(starts[line + 1])
            fault = -1
            for entry in range(start, stop):  # a loop of its own, which takes several at a time
                is_fine = _is_count(values[entry]) & (np.uintp(np.intp(genes[entry])) < n_genes)
                fault = max(fault, -1 if is_fine else int(np.intp(entry)))
            if fault >= 0:
                return fault
            own = sums[sample[line]]
            for entry in range(start, stop):
                own[np.uintp(genes[entry])] += values[entry]
    return -1


@jit_in_order
def add_genes(starts: Ints, cells: Ints, values: Floats, sample: Ints, sums: Floats) -> int:
    """The same for genes, where `sums` has a row for each of them."""
    n_cells = np.uintp(len(sample))
    for line in range(len(starts) - 1):
        own = sums[line]
        for entry in range(np.uintp(starts[line]), np.uintp(starts[line + 1])):
            cell, value = np.uintp(np.intp(cells[entry])), values[entry]
            if cell >= n_cells or (sample[cell] >= 0 and not _is_count(value)):
                return int(np.intp(entry))
            if sample[cell] >= 0:
                own[np.uintp(sample[cell])] += value
    return -1
