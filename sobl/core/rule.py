"""From variables to class probabilities, and from probabilities to a class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Floats, Ints, project
from sobl.core.options import Link, Loss

_POWERS = {"l0": 0, "l1": 1, "l2": 2}


@dataclass(frozen=True)
class Rule:
    """A linear classifier on s variables. `coef` and `intercept` may have a leading path axis."""

    link: Link
    centre: Floats  # (s,)
    coef: Floats  # (s, K) or (s, 1), in the data's units
    intercept: Floats  # (K,) or (K - 1,)

    def probabilities(self, x: Floats) -> Floats:
        """Class probabilities (n, K) of the samples `x` (s, n)."""
        centred = x - self.centre[:, None]
        linear = project(centred, self.coef) if self.coef.ndim == 3 else centred.T @ self.coef
        linear = linear + self.intercept[..., None, :]
        if self.link == "cumulative":
            return np.diff(np.exp(-np.logaddexp(0.0, -linear)), prepend=0.0, append=1.0)
        odds = np.exp(linear - linear.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def at(self, step: int) -> Rule:
        return Rule(self.link, self.centre, self.coef[step], self.intercept[step])


def loss_matrix(n_classes: int, loss: Loss) -> Floats:
    """|predicted - observed|^k for every pair of classes, with 0 for a right answer."""
    distance = np.abs(np.subtract.outer(np.arange(n_classes), np.arange(n_classes)))
    return np.where(distance > 0, distance ** _POWERS[loss], 0.0)


def confusion(observed: Ints, predicted: Ints, n_classes: int) -> Ints:
    """Counts (K, K), with the observed classes in rows."""
    counts = np.zeros((n_classes, n_classes), dtype=np.intp)
    np.add.at(counts, (observed, predicted), 1)
    return counts


def decide(probabilities: Floats, loss: Loss) -> Ints:
    """The class with the least expected loss. A tie goes to the lower class."""
    expected = probabilities @ loss_matrix(probabilities.shape[-1], loss)
    return np.asarray(np.round(expected, 12).argmin(axis=-1))
