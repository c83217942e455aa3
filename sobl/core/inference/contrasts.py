"""What a design says of any contrast of the classes, before a variable is seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sobl.core.arrays import Flags, Floats, divide, flipped
from sobl.core.inference.level_probabilities import level_probabilities, own_level_probabilities
from sobl.core.inference.linear_model import Layout, Units

_WEAKEST_MIX = 0.05  # a pattern of variances that the residuals show less of cannot be recovered


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """A contrast is given by its coefficients (q,) on the steps. `gram` gives its squared length.

    The last four fields say how groups that span classes mix the classes' residuals.

    Variables with missing values have a stack of m designs, along a first axis more. The step up
    to a class with no value is then no step: it has a 1 on the diagonal of `gram`, and no score.
    """

    counts: Floats  # (K,) the classes' weights
    gram: Floats  # (q, q) of the steps
    is_adjusted: bool
    class_grams: Floats  # (K, q, q) each class's part of a contrast's variance
    class_sizes: Floats  # (K,) the sum of 1 - leverage over each class
    class_df: Floats  # (K,) of its residual sum of squares
    overlap: Floats  # (K, K) the correlations of those sums
    mixing: Floats  # (K, K) from the classes' own variances to the residuals'
    slack_gram: Floats | None = None  # (q, q): see `_slack_gram`

    @property
    def is_step(self) -> Flags:
        return self.counts[..., 1:] > 0

    def class_weights(self, coef: Floats) -> Floats:
        """The weights (K, m) on the classes' residual variances that give each contrast's own."""
        shares = np.array(
            [self._share(gram, coef) for gram in np.moveaxis(self.class_grams, -3, 0)]
        )
        weights = times(shares.T, self._unmixing).T
        return weights + np.atleast_2d(self.pooling).T * (1 - weights.sum(axis=0))

    def slack(self, coef: Floats) -> Floats | float:
        """What an estimated correlation adds to the reciprocal of a contrast's df."""
        return 0.0 if self.slack_gram is None else self._share(self.slack_gram, coef) ** 2

    @cached_property
    def levels(self) -> Floats:
        """(K, 1), or (K, m) for a stack."""
        if self.gram.ndim == 3:
            return own_level_probabilities(self.counts, self.gram).T
        return level_probabilities(self.counts, self.gram if self.is_adjusted else None)[:, None]

    @property
    def pooling(self) -> Floats:
        """Each class's share (K,) of the pooled variance."""
        return self.class_sizes / self.class_sizes.sum(axis=-1, keepdims=True)

    @cached_property
    def _unmixing(self) -> Floats:
        return np.asarray(np.linalg.pinv(self.mixing, _WEAKEST_MIX), float)

    def _share(self, gram: Floats, coef: Floats) -> Floats:
        """A quadratic form (m,) of each row of `coef`, over its squared length."""
        form, length = (np.einsum("mk,mk->m", times(coef, own), coef) for own in (gram, self.gram))
        return divide(form, length)


def times(rows: Floats, matrix: Floats) -> Floats:
    """Each of m `rows` times one matrix, or times its own of a stack."""
    return rows @ matrix if matrix.ndim == 2 else np.einsum("mi,mij->mj", rows, matrix)


def centred_steps(counts: Floats) -> Floats:
    """(..., q, K): each class's value of the indicators of y > k, less their means."""
    steps = np.triu(np.ones((counts.shape[-1] - 1, counts.shape[-1])), 1)
    means = divide(counts @ steps.T, counts.sum(axis=-1, keepdims=True))
    return (steps - means[..., None]) * (counts[..., 1:, None] > 0)


def plain_geometry(counts: Floats) -> Geometry:
    """Of independent samples, with no covariates."""
    steps, identity = flipped(centred_steps(counts)), np.eye(counts.shape[-1])
    class_grams = (counts[..., None] * steps)[..., None] * steps[..., None, :]
    gram = np.einsum("...kab->...ab", class_grams)
    return Geometry(
        counts=counts,
        gram=gram + identity[1:, 1:] * (gram == 0),
        is_adjusted=False,
        class_grams=class_grams,
        class_sizes=(counts - 1).clip(0),
        class_df=(counts - 1).clip(0),
        overlap=identity,
        mixing=identity,
    )


def geometry_of(model: Layout, units: Units, is_estimated: bool) -> Geometry:
    """`is_estimated` where the model's correlation is one of several that a variable may take."""
    identity, is_absorbed = np.eye(model.counts.shape[-1]), np.all(model.correlation == 1)
    classes = identity[:, units.y] * units.present
    pull = units.pull(model.correlation)  # whitening takes this share of its group's sum from each
    leverage = np.einsum("...ri,...ri->...i", model.basis, model.basis)[..., None, :]
    leverage = leverage + (units.by_unit(pull) if is_absorbed else 0.0)
    sizes = (classes * (1 - leverage)).sum(axis=-1).round(9).clip(0)

    # mixing[a, b] is how much of class b's own variance reaches class a's residuals.
    present = units.group_sums(classes)
    mixing = (present * pull**2) @ flipped(present)
    mixing += identity * (present * (1 - 2 * pull)).sum(axis=-1, keepdims=True)
    shares = divide(mixing, (model.counts if is_absorbed else present.sum(axis=-1))[..., None])
    spread = np.sqrt(np.einsum("...kk->...k", mixing))[..., None]
    steps = units.whiten(model.steps, model.correlation)
    parts = (steps[..., units.y == g] for g in range(len(identity)))
    return Geometry(
        counts=model.counts,
        gram=model.gram,
        is_adjusted=True,
        class_grams=np.stack([part @ flipped(part) for part in parts], axis=-3),
        class_sizes=sizes,
        class_df=divide(sizes, np.einsum("...kk->...k", shares)) if is_absorbed else sizes,
        overlap=divide(mixing, spread * flipped(spread)) if is_absorbed else identity,
        mixing=shares if np.any(model.correlation) else identity,
        slack_gram=_slack_gram(model, units) if is_estimated else None,
    )


def _slack_gram(model: Layout, units: Units) -> Floats:
    """Satterthwaite's rule for two components of variance, within groups and between them.

    With Z the whitened indicators of the groups and R the residuals' projection, a contrast f of
    length 1 has 1 / df = 1 / n + (|Z'f|^2 - h)^2 / (tr(Z'RZ)^2 - n h^2), where n is the residual
    df and h = tr(Z'RZ) / n. This gives the quadratic form whose square is the last term.
    """

    def total(matrix: Floats) -> Floats:
        return np.asarray(np.atleast_2d(matrix).sum(axis=(-2, -1), keepdims=True))

    kept = 1 - units.pull(model.correlation) * units.n_present
    lengths = units.n_present * kept**2
    taken, steps = (units.group_sums(rows) * kept for rows in (model.basis, model.steps))
    df = np.asarray(model.n - np.count_nonzero(model.counts, axis=-1))[..., None, None]
    mean = divide(total(lengths) - total(taken**2), df * 1.0)
    squares = total(lengths**2) - 2 * total(lengths * taken**2)
    squares += total((taken @ flipped(taken)) ** 2) - df * mean**2
    return (steps @ flipped(steps) - mean * model.gram) / np.sqrt(np.maximum(squares, 1e-12))
