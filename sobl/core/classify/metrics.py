"""Measures of held-out performance, with 95% intervals over samples or over groups."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.classify.calibration import ranked_probability_scores
from sobl.core.classify.intervals import (
    Estimated,
    Interval,
    Predictions,
    margin,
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
    k = rows.n_classes
    recall = [_recall(rows, g) for g in range(k)]
    bounds = {
        "error": (0, 1),
        "mae": (0, k - 1),
        "kappa": (-1, 1),
        "c_index": (0, 1),
        "rps": (0, 1),
    }
    found = {name: wilson(rows, MEASURES[name](rows), *bounds[name]) for name in bounds}
    found["balanced_error"] = _balanced_interval(recall)
    found["log_loss"] = on_log_scale(rows, _log_loss(rows))
    measures = {name: found[name] for name in MEASURES}
    return Metrics(measures=measures, baseline=_guessing(rows, loss), recall=recall)


def differences(
    rows: Predictions, others: Predictions, fold: Ints, test_to_train: float
) -> dict[str, Interval]:
    """Each measure of `rows` less that of `others`: two cross-validations, with each row's `fold`.

    A sample also trains the other folds' fits, which can matter to a difference as much as its own
    prediction does, so its influence counts twice. Where the fits are unsteady, Nadeau and Bengio's
    variance over the folds is larger still, and is taken instead.
    """
    found, sizes = {}, np.bincount(fold)
    for name, estimated in MEASURES.items():
        (own, influence), (other, other_influence) = estimated(rows), estimated(others)
        paired = influence - other_influence
        spread = np.var(np.bincount(fold, paired) / sizes, ddof=1) if len(sizes) > 1 else 0.0
        half = margin(rows, np.sqrt(2) * paired, least=spread * (1 / len(sizes) + test_to_train))
        found[name] = Interval(own - other, own - other - half, own - other + half)
    return found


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
        "rps": MEASURES["rps"](guess)[0],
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


def concordance(y: Ints, score: Floats) -> Estimated:
    """The share of pairs from different classes that the score orders rightly. A tie is a half."""
    n = len(y)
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


def _balanced_error(rows: Predictions) -> Estimated:
    y, is_wrong = rows.observed, rows.predicted != rows.observed
    sizes = np.bincount(y)
    rates, n_classes = np.bincount(y, is_wrong) / sizes.clip(1), np.count_nonzero(sizes)
    return rates.sum() / n_classes, (is_wrong - rates[y]) * len(y) / (n_classes * sizes[y])


MEASURES: dict[str, Callable[[Predictions], Estimated]] = {
    "error": lambda rows: mean_of(rows.predicted != rows.observed),
    "balanced_error": _balanced_error,
    "mae": lambda rows: mean_of(np.abs(rows.predicted - rows.observed)),
    "kappa": _kappa,
    "c_index": lambda rows: concordance(rows.observed, rows.ranked(np.arange(rows.n_classes))),
    "rps": lambda rows: mean_of(ranked_probability_scores(rows.probabilities, rows.observed)),
    "log_loss": _log_loss,
}


def _recall(rows: Predictions, g: int) -> Interval:
    members = rows.observed == g
    if not members.any():
        return Interval(np.nan, np.nan, np.nan)
    own = rows.take(members)
    return wilson(own, mean_of(own.predicted == g), 0, 1)


def _balanced_interval(recall: list[Interval]) -> Interval:
    """The classes' own intervals are combined, since a small class's is far from symmetric."""
    rate, low, high = np.array([[r.estimate, r.low, r.high] for r in recall if r.estimate >= 0]).T
    low, high = np.nan_to_num(low, nan=0.0), np.nan_to_num(high, nan=1.0)
    error = 1 - rate.mean()
    below, above = (np.linalg.norm(gap) / len(rate) for gap in (high - rate, rate - low))
    return Interval(float(error), float(error - below), float(error + above))
