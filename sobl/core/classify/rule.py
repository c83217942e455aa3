"""From variables to class probabilities, and from probabilities to a class."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sobl.core.arrays import Floats, Ints, chunks
from sobl.core.options import Link, Loss

_POWERS = {"l0": 0, "l1": 1, "l2": 2}


def softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


def safe_log(probabilities: Floats) -> Floats:
    return np.log(np.maximum(probabilities, np.finfo(float).tiny))


@dataclass(frozen=True, kw_only=True)
class Adjustment:
    """Probabilities become softmax(scale * L + log priors), with L the log-likelihood ratios."""

    scale: float
    proportions: Floats  # (K,) of the training samples: the priors that the rule was fitted with
    priors: Floats  # (K,)

    @property
    def factors(self) -> Floats:
        """The same as factors (K,) on the probabilities raised to the power `scale`."""
        return self.priors / self.proportions**self.scale

    def apply(self, log_probabilities: Floats) -> Floats:
        ratios = log_probabilities - np.log(self.proportions)
        return softmax(self.scale * ratios + np.log(self.priors))


@dataclass(frozen=True)
class Rule:
    """A linear classifier on s variables. `coef` and `intercept` may have a leading path axis."""

    link: Link
    centre: Floats  # (s,)
    coef: Floats  # (s, K) or (s, 1), in the data's units
    intercept: Floats  # (K,) or (K - 1,)
    adjustment: Adjustment | None = None
    bounds: Floats | None = None  # (2, s): values are first clipped to these

    def probabilities(self, x: Floats) -> Floats:
        """Class probabilities (n, K) of the samples `x` (s, n), by a rule with no path axis."""
        return self.probabilities_from(self._scores(x))

    def probabilities_from(self, scores: Floats) -> Floats:
        """The same, also along a path, from `scores`: the centred values times `coef`."""
        linear = scores + self.intercept[..., None, :]
        if self.adjustment is not None:
            return self.adjustment.apply(self._logs(linear))
        if self.link == "cumulative":
            return np.diff(np.exp(-np.logaddexp(0.0, -linear)), prepend=0.0, append=1.0)
        return softmax(linear)

    def log_probabilities(self, x: Floats) -> Floats:
        """Before any adjustment, and up to a constant for each sample. Exact in the tails."""
        return self._logs(self._scores(x) + self.intercept[..., None, :])

    def _logs(self, linear: Floats) -> Floats:
        if self.link == "softmax":
            return linear
        edge = np.full((*linear.shape[:-1], 1), np.inf)
        upper = np.concatenate([linear, edge], axis=-1)
        lower = np.concatenate([-edge, linear], axis=-1)
        tails = np.logaddexp(0.0, -upper) + np.logaddexp(0.0, lower)
        return np.asarray(safe_log(-np.expm1(lower - upper)) - tails)

    def adjusted(self, counts: Floats, priors: Floats | None, scale: float | None = None) -> Rule:
        """With other `priors` than the training classes' `counts` imply, or calibrated."""
        if priors is None and scale is None:
            return self
        proportions = counts / counts.sum()
        adjustment = Adjustment(
            scale=1.0 if scale is None else scale,
            proportions=proportions,
            priors=proportions if priors is None else priors,
        )
        return replace(self, adjustment=adjustment)

    def folded(self) -> tuple[Floats, Floats]:
        """The intercepts (m,) and coefficients (s, m) of the m scores, for values not centred.

        A softmax takes the adjustment in. A cumulative link cannot, and is given without it.
        """
        intercept = self.intercept - self.centre @ self.coef
        coef = np.broadcast_to(self.coef, (len(self.coef), len(intercept)))
        if self.adjustment is None or self.link == "cumulative":
            return intercept, coef
        scale = self.adjustment.scale
        return scale * intercept + np.log(self.adjustment.factors), scale * coef

    def influence(self, sd: Floats) -> Floats:
        """The most that a standard deviation `sd` (s,) of each variable moves any log odds."""
        low, high = self.centre - sd, self.centre + sd
        if self.bounds is not None:
            low, high = low.clip(*self.bounds), high.clip(*self.bounds)
        slope = np.ptp(self.coef, axis=1) if self.link == "softmax" else np.abs(self.coef[:, 0])
        return slope * (self.adjustment.scale if self.adjustment else 1.0) * (high - low) / 2

    def reordered(self, order: Ints) -> Rule:
        bounds = None if self.bounds is None else self.bounds[:, order]
        return replace(self, centre=self.centre[order], coef=self.coef[order], bounds=bounds)

    def at(self, step: int) -> Rule:
        return Rule(self.link, self.centre, self.coef[step], self.intercept[step])

    def _scores(self, x: Floats) -> Floats:
        if self.bounds is None:
            return (x - self.centre[:, None]).T @ self.coef
        scores = np.zeros((x.shape[1], self.coef.shape[1]))
        for part in chunks(len(x), x.shape[1], 1 << 19):  # `x` may be a whole genome
            low, high = self.bounds[:, part, None]
            values = np.minimum(np.maximum(x[part], low), high) - self.centre[part, None]
            scores += values.T @ self.coef[part]
        return scores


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
