"""What a design says of any contrast of the classes, before a variable is seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sobl.core.arrays import Floats, divide
from sobl.core.testing.layout import Layout, Units
from sobl.core.testing.levels import level_probabilities

_WEAKEST_MIX = 0.05  # a pattern of variances that the residuals show less of cannot be recovered


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """A contrast is given by its coefficients (q,) on the steps. `gram` gives its squared length.

    The last four fields say how groups that span classes mix the classes' residuals.
    """

    counts: Floats  # (K,) the classes' weights
    gram: Floats  # (q, q) of the steps
    is_adjusted: bool
    class_grams: Floats  # (K, q, q) each class's part of a contrast's variance
    class_sizes: Floats  # (K,) the sum of 1 - leverage over each class
    class_df: Floats  # (K,) of its residual sum of squares
    overlap: Floats  # (K, K) the correlations of those sums
    unmixing: Floats  # (K, K) from the residuals' variances to the classes' own
    slack_gram: Floats | None = None  # (q, q): see `_slack_gram`

    def class_weights(self, coef: Floats) -> Floats:
        """The weights (K, m) on the classes' residual variances that give each contrast's own."""
        shares = self._shares(self.class_grams, coef)
        weights = self.unmixing.T @ shares
        return weights + np.outer(self.pooling, 1 - weights.sum(axis=0))

    def slack(self, coef: Floats) -> Floats | float:
        """What an estimated correlation adds to the reciprocal of a contrast's df."""
        return 0.0 if self.slack_gram is None else self._shares(self.slack_gram[None], coef)[0] ** 2

    @cached_property
    def levels(self) -> Floats:
        return level_probabilities(self.counts, self.gram if self.is_adjusted else None)

    @property
    def pooling(self) -> Floats:
        """Each class's share (K,) of the pooled variance."""
        return self.class_sizes / self.class_sizes.sum()

    def _shares(self, grams: Floats, coef: Floats) -> Floats:
        """Quadratic forms (grams, m) of each row of `coef`, over its squared length."""
        forms = np.array([np.einsum("mk,mk->m", coef @ gram, coef) for gram in (self.gram, *grams)])
        return divide(forms[1:], forms[0])


def centred_steps(counts: Floats) -> Floats:
    """(q, K): each class's value of the indicators of y > k, less their means."""
    steps = np.triu(np.ones((len(counts) - 1, len(counts))), 1)
    return steps - (steps @ counts / counts.sum())[:, None]


def plain_geometry(counts: Floats) -> Geometry:
    """Of independent samples, with no covariates."""
    steps, identity = centred_steps(counts), np.eye(len(counts))
    class_grams = np.einsum("k,ak,bk->kab", counts, steps, steps)
    return Geometry(
        counts=counts,
        gram=class_grams.sum(axis=0),
        is_adjusted=False,
        class_grams=class_grams,
        class_sizes=counts - 1,
        class_df=counts - 1,
        overlap=identity,
        unmixing=identity,
    )


def geometry_of(model: Layout, units: Units, is_estimated: bool) -> Geometry:
    """`is_estimated` where the model's correlation is one of several that a variable may take."""
    k, is_absorbed = len(model.counts), model.correlation == 1
    basis = np.vstack([model.nuisance, np.linalg.qr(model.steps.T)[0].T])
    pull = units.pull(model.correlation)  # whitening takes this share of its group's sum from each
    own = np.repeat(pull, units.group_sizes)
    leverage = (basis**2).sum(axis=0) + (own if is_absorbed else 0.0)
    sizes = np.bincount(units.y, 1 - leverage).round(9).clip(0)

    # mixing[a, b] is how much of class b's own variance reaches class a's residuals.
    present = units.group_sums(np.eye(k)[:, units.y])
    mixing = (present * pull**2) @ present.T + np.diag(present @ (1 - 2 * pull))
    shares = mixing / (model.counts if is_absorbed else present.sum(axis=1))[:, None]
    spread = np.sqrt(mixing.diagonal())
    steps = units.whiten(model.steps, model.correlation)
    return Geometry(
        counts=model.counts,
        gram=model.gram,
        is_adjusted=True,
        class_grams=np.array(
            [part @ part.T for part in (steps[:, units.y == g] for g in range(k))]
        ),
        class_sizes=sizes,
        class_df=sizes / shares.diagonal() if is_absorbed else sizes,
        overlap=mixing / np.outer(spread, spread) if is_absorbed else np.eye(k),
        unmixing=np.linalg.pinv(shares, _WEAKEST_MIX),
        slack_gram=_slack_gram(model, units, basis) if is_estimated else None,
    )


def _slack_gram(model: Layout, units: Units, basis: Floats) -> Floats:
    """Satterthwaite's rule for two components of variance, within groups and between them.

    With Z the whitened indicators of the groups and R the residuals' projection, a contrast f of
    length 1 has 1 / df = 1 / n + (|Z'f|^2 - h)^2 / (tr(Z'RZ)^2 - n h^2), where n is the residual
    df and h = tr(Z'RZ) / n. This gives the quadratic form whose square is the last term.
    """
    kept = 1 - units.pull(model.correlation) * units.group_sizes
    lengths = units.group_sizes * kept**2
    taken, steps = (units.group_sums(rows) * kept for rows in (basis, model.steps))
    df = model.n - len(model.counts)
    mean = (lengths.sum() - (taken**2).sum()) / df
    squares = lengths @ (lengths - 2 * (taken**2).sum(axis=0)) + ((taken @ taken.T) ** 2).sum()
    return (steps @ steps.T - mean * model.gram) / np.sqrt(max(squares - df * mean**2, 1e-12))
