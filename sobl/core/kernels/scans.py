"""Kernels that pass once over the variables. Each fills arrays that the caller allocates."""

from __future__ import annotations

import math

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit


@jit
def class_moments(x: Floats, rows: Ints, bounds: Ints, means: Floats, squares: Floats) -> None:
    """Fill the class means and within-class sums of squares, both (K, p).

    Class g is ``rows[bounds[g]:bounds[g + 1]]``. Values are taken relative to the first of
    their class, so that a large offset costs no precision and a constant gives exactly 0.
    """
    for j in range(x.shape[0]):
        for g in range(len(bounds) - 1):
            members = rows[bounds[g] : bounds[g + 1]]
            first = x[j, members[0]]
            total = square = 0.0
            for i in range(len(members)):
                value = x[j, members[i]] - first
                total += value
                square += value * value
            shift = total / len(members)
            means[g, j] = first + shift
            squares[g, j] = max(square - total * shift, 0.0)


@jit
def rank_scan(
    values: Floats, order: Ints, y: Ints, counts: Floats, work: Floats, out: Floats
) -> None:
    """Walk each sorted column once and fill `out` (4, columns) with its rank sums.

    The rows of `out`: concordant minus discordant pairs; untied pairs; the MV-SIS score;
    Spearman's correlation. `values` and `order` are (columns, n); `work` is (3, K).
    """
    n, n_classes = len(y), len(counts)
    seen, tied, class_rank = work[0], work[1], work[2]
    below = class_spread = 0.0
    for g in range(n_classes):
        class_rank[g] = below + (counts[g] - n) / 2
        class_spread += counts[g] * class_rank[g] ** 2
        below += counts[g]
    for j in range(values.shape[0]):
        for g in range(n_classes):
            seen[g] = tied[g] = 0.0
        concordance = untied = score = product = spread = 0.0
        start = 0
        for i in range(n):
            tied[y[order[j, i]]] += 1.0
            if i + 1 < n and values[j, order[j, i + 1]] == values[j, order[j, i]]:
                continue
            size = i + 1 - start
            rank = start + (size - n) / 2
            share = (i + 1) / n
            lower = gap = 0.0
            for g in range(n_classes):
                concordance += tied[g] * (2 * lower + seen[g] - start)
                product += tied[g] * class_rank[g] * rank
                lower += seen[g]
                seen[g] += tied[g]
                tied[g] = 0.0
                gap += (seen[g] - counts[g] * share) ** 2 / counts[g]
            untied += size * start
            score += size * gap
            spread += size * rank * rank
            start = i + 1
        out[0, j] = concordance
        out[1, j] = untied
        out[2, j] = score / n / n
        out[3, j] = product / math.sqrt(spread * class_spread) if spread > 0 else 0.0


@jit
def centred_columns(
    x: Floats, index: Ints, rows: Ints, y: Ints, centres: Floats, multiplier: Floats, out: Floats
) -> None:
    """Fill ``out[a, i]`` with variable ``index[a]`` on ``rows[i]``, centred and scaled."""
    for a in range(len(index)):
        j = index[a]
        for i in range(len(rows)):
            out[a, i] = (x[j, rows[i]] - centres[y[i], j]) * multiplier[j]


@jit
def outside_violations(
    products: Floats,
    m: Floats,
    start: int,
    multiplier: Floats,
    factor: Floats,
    unit: Floats,
    lams: Floats,
    pull: Floats,
    excess: Floats,
    worst: Floats,
) -> None:
    """Check the zero rows of a chunk of variables against L penalties at once.

    `products` (L, q, chunk) holds the raw products of the variables from `start` on with
    A Z, and `m` is (q, p). Fills `pull` with the gradient's norm at the last penalty, and
    raises `excess` (a variable) and `worst` (a penalty) to the violations found. A variable
    whose `unit` is 0 is passed over.
    """
    size = products.shape[2]
    stop = start + size
    multiplier, factor, unit = multiplier[start:stop], factor[start:stop], unit[start:stop]
    pull, excess = pull[start:stop], excess[start:stop]
    for step in range(len(lams)):
        for j in range(size):
            pull[j] = 0.0
        for k in range(products.shape[1]):
            target, product = m[k][start:stop], products[step, k]
            for j in range(size):
                gradient = target[j] - product[j] * multiplier[j]
                pull[j] += gradient * gradient
        for j in range(size):
            pull[j] = math.sqrt(pull[j])
        for j in range(size):
            if pull[j] > lams[step] * factor[j]:
                violation = (pull[j] - lams[step] * factor[j]) * unit[j]
                excess[j] = max(excess[j], violation)
                worst[step] = max(worst[step], violation)
