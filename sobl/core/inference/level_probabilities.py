"""The chance that the rising fit of pure noise has 1, 2, ... K distinct levels."""

from __future__ import annotations

import functools
from itertools import combinations

import numpy as np

from sobl.core.arrays import Floats, Ints

_CELLS = 800  # of the grid that block means are integrated over
_FEW_CELLS = 64  # where every variable has a design of its own
_QUADRATURE = np.polynomial.legendre.leggauss(10)
_MOST_EXACT_STEPS = 7
_STANDARD_ERROR = 3e-4  # at which a simulation has drawn enough
_BATCH = 1 << 13
_MOST_NUMBERS = 1 << 24  # that a simulation may draw


def level_probabilities(counts: Floats, gram: Floats | None) -> Floats:
    """(K,), from the classes' weights and, in an adjusted design, the steps' Gram matrix."""
    if gram is None:
        return _from_counts(tuple(counts.tolist()))
    if len(gram) <= _MOST_EXACT_STEPS:
        return _by_subsets(gram)
    return _simulated(counts, gram)


def own_level_probabilities(counts: Floats, gram: Floats) -> Floats:
    """(m, K) for a stack of designs, which may lack some middle classes.

    Past four classes they follow from the classes' weights, and leave out the covariates.
    """
    levels, n_present = np.zeros(counts.shape), np.count_nonzero(counts, axis=1)
    for k in np.unique(n_present).tolist():
        members = np.flatnonzero(n_present == k)[:, None]
        classes = np.nonzero(counts[members[:, 0]])[1].reshape(-1, k)
        if k <= 4:
            steps = classes[:, 1:] - 1
            own = _of_few_steps(gram[members[..., None], steps[:, :, None], steps[:, None, :]])
        else:
            weights, place = np.unique(counts[members, classes], axis=0, return_inverse=True)
            own = _integrated(weights, _FEW_CELLS)[place.ravel()]
        levels[members[:, 0], :k] = own
    return levels


def _of_few_steps(gram: Floats) -> Floats:
    """Exact, since the chances of an odd and of an even number of levels are each a half."""
    flat, strict = _orthant(gram), _orthant(np.linalg.inv(gram))
    between = {1: [], 2: [1 - flat - strict], 3: [0.5 - strict, 0.5 - flat]}[gram.shape[1]]
    return np.column_stack([flat, *between, strict])


def _angles(covariance: np.ndarray) -> np.ndarray:
    """The sum of the arcsines of the correlations, for each matrix in (..., m, m)."""
    sd = np.sqrt(np.einsum("...ii->...i", covariance))
    above, beside = np.triu_indices(covariance.shape[-1], 1)
    return np.arcsin(covariance[..., above, beside] / (sd[..., above] * sd[..., beside])).sum(
        axis=-1
    )


@functools.lru_cache(maxsize=256)
def _from_counts(weights: tuple[float, ...]) -> Floats:
    return np.asarray(_integrated(np.array([weights]), _CELLS)[0])


def _integrated(weights: Floats, n_cells: int) -> Floats:
    """For each row of the classes' `weights` (m, K), by numerical integration in O(K^3) steps.

    A fit is a cut of the classes into blocks, such that each block on its own is fitted flat and
    the blocks' means rise. These events are independent, so the chance is a sum of products,
    built up from the left as a distribution of the last block's mean.
    """
    from scipy.special import ndtr

    m, k = weights.shape
    below = np.vstack([np.zeros(m), weights.T.cumsum(axis=0)])[..., None]
    widest = np.arcsinh(8 * np.sqrt(below[-1] / weights.min(axis=1, keepdims=True)))
    edges = np.sinh(widest * np.linspace(-1, 1, n_cells + 1)) / np.sqrt(below[-1])
    # mass[j][i]: the distribution (m, cells) of the mean of classes i to j - 1
    mass = [np.diff(ndtr(np.sqrt(below[j] - below[:j]) * edges)) for j in range(k + 1)]

    def up_to(density: Floats) -> Floats:
        return np.cumsum(density, axis=-1) - density / 2

    flat = np.zeros((k + 1, k + 1, m, 1))  # [i, j]: the chance that classes i to j - 1 are a block
    ends_below = np.zeros((k + 1, m, n_cells))
    for first in range(k - 1, -1, -1):
        for j in range(first + 1, k + 1):
            cuts = slice(first + 1, j)
            several = (flat[cuts, j] * mass[j][cuts] * ends_below[cuts]).sum(axis=0)
            flat[first, j] = 1 - several.sum(axis=1, keepdims=True)
            ends_below[j] = up_to(several + flat[first, j] * mass[j][first])

    by_levels = np.zeros((k + 1, k + 1, m, n_cells))  # [j, l]: the first j classes in l blocks
    by_levels[0, 0] = 1.0
    for j in range(1, k + 1):
        density = np.einsum("imc,ilmc->lmc", flat[:j, j] * mass[j], by_levels[:j, :j])
        by_levels[j, 1 : j + 1] = up_to(density)
    return np.asarray(density.sum(axis=2).T)


def _orthant(covariance: np.ndarray) -> np.ndarray:
    """The chance that m normal variables are all positive, for each matrix in (..., m, m).

    Past three, Plackett's reduction integrates from where the first variable is independent of
    the rest. Its slope is the chance for m - 2 variables, given that the other two are 0.
    """
    m = covariance.shape[-1]
    if m <= 3:
        return 2.0**-m + _angles(covariance) / (2.0 ** (m - 1) * np.pi)
    sd = np.sqrt(np.einsum("...ii->...i", covariance))
    r = covariance / (sd[..., :, None] * sd[..., None, :])
    nodes, weights = _QUADRATURE
    stage = 1 - ((1 - nodes) / 2) ** 2  # closer together near 1, where the slope may be steep
    weights = weights * (1 - nodes) / 2
    moved = np.repeat(r[..., None, :, :], len(stage), axis=-3)
    moved[..., 0, 1:] *= stage[:, None]
    moved[..., 1:, 0] *= stage[:, None]
    precision = np.linalg.inv(moved)
    chance = _orthant(r[..., 1:, 1:]) / 2
    for j in range(1, m):
        rest = np.delete(np.arange(m), [0, j])
        given = _orthant(np.linalg.inv(precision[..., rest[:, None], rest]))
        density = 1 / (2 * np.pi * np.sqrt(1 - moved[..., 0, j] ** 2))
        chance += r[..., 0, j] * ((density * given) @ weights)
    return chance


def _by_subsets(gram: Floats) -> Floats:
    """Sum over the steps in use: their estimates are positive, and no other step would help."""
    q, covariance = len(gram), np.linalg.inv(gram)

    def all_positive(precision: np.ndarray, subsets: list[tuple[int, ...]]) -> np.ndarray:
        index = np.array(subsets, dtype=np.intp)
        return _orthant(np.linalg.inv(precision[index[:, :, None], index[:, None, :]]))

    chances = []
    for size in range(q + 1):
        used = list(combinations(range(q), size))
        unused = list(combinations(range(q), q - size))[::-1]  # the complements, in their order
        chances.append(all_positive(gram, used) @ all_positive(covariance, unused))
    return np.array(chances)


def _simulated(counts: Floats, gram: Floats) -> Floats:
    """Those of the unadjusted design, plus the difference that the same draws show between them.

    The draws are always the same, so the result depends on the design alone.
    """
    k = len(counts)
    to_steps = np.tril(np.ones((k, k - 1)), -1)
    to_classes = np.diff(np.eye(k), axis=0)
    plain = to_steps.T @ (np.diag(counts) - np.outer(counts, counts) / counts.sum()) @ to_steps

    def mixer(steps: Floats) -> Floats:
        """Turns a draw a class into the steps' scores. Like designs then get like scores."""
        values, vectors = np.linalg.eigh(to_classes.T @ steps @ to_classes)
        return (vectors * np.sqrt(values.clip(0))) @ vectors.T @ to_steps

    adjusted_mixer, plain_mixer = mixer(gram), mixer(plain)
    rng = np.random.default_rng(0)
    shift, disagreements, n = np.zeros(k), np.zeros(k), 0
    while n * k < _MOST_NUMBERS:
        draws = rng.standard_normal((_BATCH, k))
        ours, theirs = _n_steps(gram, draws @ adjusted_mixer), _n_steps(plain, draws @ plain_mixer)
        gained, lost = (np.bincount(side[ours != theirs], minlength=k) for side in (ours, theirs))
        shift += gained - lost
        disagreements += gained + lost
        n += _BATCH
        if np.sqrt(disagreements.max()) / n <= _STANDARD_ERROR:
            break
    return np.clip(_from_counts(tuple(counts.tolist())) + shift / n, 0.0, None)


def _n_steps(gram: Floats, scores: Floats) -> Ints:
    return np.count_nonzero(rising_fits(gram, scores)[1], axis=1)


def rising_fits(gram: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """What a fit with no negative step explains (m,) of each row of `scores`, and its steps."""
    from sobl.core import kernels

    explained, steps = np.empty(len(scores)), np.empty(scores.shape)
    kernels.nonnegative_fits(gram, np.ascontiguousarray(scores), explained, steps)
    return explained, steps
