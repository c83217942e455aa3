"""Measures of held-out performance, with 95% intervals over samples or over groups."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sobl.core.classify.calibration import ranked_probability_scores
from sobl.core.classify.intervals import (
    Estimated,
    Interval,
    Predictions,
    mean_of,
    on_log_scale,
    wilson,
)
from sobl.core.classify.rule import loss_matrix
from sobl.core.options import Loss


@dataclass(frozen=True, kw_only=True)
class Metrics:
    measures: dict[str, Interval]
    baseline: dict[str, float]  # of guessing, by the same names
    recall: list[Interval]  # by class; NaN for one with no sample


def measure(rows: Predictions, loss: Loss) -> Metrics:
    k = rows.probabilities.shape[1]
    recall = [_recall(rows, g) for g in range(k)]
    bounds = {
        "error": (0, 1),
        "mae": (0, k - 1),
        "kappa": (-1, 1),
        "c_index": (0, 1),
        "rps": (0, 1),
    }
    found = {name: wilson(rows, _MEASURES[name](rows), *bounds[name]) for name in bounds}
    found["balanced_error"] = _balanced_error(recall)
    found["log_loss"] = on_log_scale(rows, _log_loss(rows))

    baseline = _guessing(rows, loss)
    names = ("error", "balanced_error", "mae", "kappa", "c_index", "rps", "log_loss")
    return Metrics(measures={name: found[name] for name in names}, baseline=baseline, recall=recall)


def _guessing(rows: Predictions, loss: Loss) -> dict[str, float]:
    """From the training proportions alone. Classes that tie as the best guess take turns."""
    k, y = rows.guessed.shape[1], rows.observed
    expected = np.round(rows.guessed @ loss_matrix(k, loss), 12)
    is_best = expected == expected.min(axis=1, keepdims=True)
    chances = is_best / is_best.sum(axis=1, keepdims=True)
    recalls = [chances[y == g, g].mean() for g in np.unique(y)]
    guess = replace(rows, probabilities=rows.guessed)
    return {
        "error": float((chances * loss_matrix(k, "l0")[y]).sum(axis=1).mean()),
        "balanced_error": 1 - (1 / k if len(recalls) == k else float(np.mean(recalls))),
        "mae": float((chances * loss_matrix(k, "l1")[y]).sum(axis=1).mean()),
        "kappa": 0,
        "c_index": 0.5,
        "rps": _MEASURES["rps"](guess)[0],
        "log_loss": _log_loss(guess)[0],
    }


def _log_loss(rows: Predictions) -> Estimated:
    chance = rows.probabilities[np.arange(len(rows.observed)), rows.observed]
    return mean_of(-np.log(chance.clip(np.finfo(float).eps)))


def _kappa(rows: Predictions) -> Estimated:
    """Cohen's, with quadratic weights."""
    a, b = rows.observed.astype(float), rows.predicted.astype(float)
    seen = (a - b) ** 2
    by_chance = (a - b.mean()) ** 2 + b.var(), (b - a.mean()) ** 2 + a.var()
    expected = by_chance[0].mean()
    if a.var() == 0:
        return np.nan, 0 * a
    ratio = seen.mean() / expected
    return 1 - ratio, (ratio * (by_chance[0] + by_chance[1] - expected) - seen) / expected


def _c_index(rows: Predictions) -> Estimated:
    """The share of pairs from different classes that the expected rank orders rightly."""
    y, n = rows.observed, len(rows.observed)
    ranks = np.arange(rows.probabilities.shape[1])
    score = rows.probabilities @ ranks
    if np.ptp(rows.priors, axis=0).any():
        # A fold that holds out more of a class trains on less of it, which would count against
        # any model. So all folds are given the same priors before their samples are compared.
        odds = rows.probabilities / rows.priors * rows.priors.mean(axis=0)
        score = np.round(odds @ ranks / odds.sum(axis=1), 9)
    right = np.zeros(n)
    for g in np.unique(y):
        others = np.sort(score[y == g])
        below = (others.searchsorted(score, "left") + others.searchsorted(score, "right")) / 2
        right += np.select([y > g, y < g], [below, len(others) - below])
    pairs = n - np.bincount(y)[y]
    if not pairs.any():
        return np.nan, 0 * right
    estimate = right.sum() / pairs.sum()
    return estimate, 2 * (right - estimate * pairs) / pairs.mean()


_MEASURES: dict[str, Callable[[Predictions], Estimated]] = {
    "error": lambda rows: mean_of(rows.predicted != rows.observed),
    "mae": lambda rows: mean_of(np.abs(rows.predicted - rows.observed)),
    "kappa": _kappa,
    "c_index": _c_index,
    "rps": lambda rows: mean_of(ranked_probability_scores(rows.probabilities, rows.observed)),
    "log_loss": _log_loss,
}


def _recall(rows: Predictions, g: int) -> Interval:
    members = rows.observed == g
    if not members.any():
        return Interval(np.nan, np.nan, np.nan)
    own = rows.take(members)
    return wilson(own, mean_of(own.predicted == g), 0, 1)


def _balanced_error(recall: list[Interval]) -> Interval:
    """The classes' own intervals are combined, since a small class's is far from symmetric."""
    rate, low, high = np.array([[r.estimate, r.low, r.high] for r in recall if r.estimate >= 0]).T
    low, high = np.nan_to_num(low, nan=0.0), np.nan_to_num(high, nan=1.0)
    error = 1 - rate.mean()
    below, above = (np.linalg.norm(gap) / len(rate) for gap in (high - rate, rate - low))
    return Interval(float(error), float(error - below), float(error + above))
