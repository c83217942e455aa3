"""Performance at a threshold: this class or higher, against the classes below it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Flags, Floats
from sobl.core.classify.intervals import Interval, Predictions, margin, mean_of, wilson
from sobl.core.classify.metrics import concordance

_LEAST_GAP = 0.05  # between the predicted and observed shares, to be worth a caution
_SMALLEST = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Cut:
    """The predictions `rows`, as answers to whether the class is `lowest` or higher."""

    rows: Predictions
    lowest: int

    @property
    def is_above(self) -> Flags:
        return self.rows.observed >= self.lowest

    @property
    def chance(self) -> Floats:
        return np.asarray(self.rows.probabilities[:, self.lowest :].sum(axis=1))

    @property
    def score(self) -> Floats:
        """The chance, in a form that ranks rows across folds."""
        return self.rows.ranked(np.arange(self.rows.n_classes) >= self.lowest)

    def auc(self) -> Interval:
        """At DeLong's variance, which divides each side's sum of squares by its size less 1."""
        side = self.is_above.astype(np.intp)
        estimate, influence = concordance(side, self.score)
        sizes = np.array([len(np.unique(self.rows.sample[side == own])) for own in (0, 1)])
        if sizes.min() < 2:
            return Interval(estimate, np.nan, np.nan)
        return wilson(self.rows, (estimate, influence * np.sqrt(sizes / (sizes - 1))[side]), 0, 1)

    def found(self, above: bool) -> float:
        """The sensitivity, or the specificity. A chance of exactly a half counts as above."""
        said = self.chance[self.is_above == above].round(12) >= 0.5
        return float(np.mean(said == above)) if len(said) else np.nan

    def slope(self) -> float:
        """Of the outcome's logistic regression on the log odds. NaN where none is finite."""
        from statsmodels.discrete.discrete_model import Logit

        below = self.rows.probabilities[:, : self.lowest].sum(axis=1)
        log_odds = np.log(self.chance.clip(_SMALLEST) / below.clip(_SMALLEST))
        high, low = log_odds[self.is_above], log_odds[~self.is_above]
        overlap = len(high) and len(low) and high.min() < low.max() and low.min() < high.max()
        if not overlap or np.ptp(self.score) < 1e-8:  # the folds' priors are no prediction
            return np.nan
        design = np.column_stack([np.ones(len(log_odds)), log_odds])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = Logit(self.is_above.astype(float), design).fit(maxiter=100, disp=False)
        return float(fit.params[1]) if fit.mle_retvals["converged"] else np.nan

    def is_off(self) -> bool:
        """Whether the mean chance is clearly not the share observed, allowing for other cuts."""
        rows, chance = self.rows, self.chance
        gap, influence = mean_of(chance - self.is_above)
        if_right = float(np.mean(chance * (1 - chance))) / len(np.unique(rows.sample))
        half = margin(rows, influence, 0.05 / (rows.n_classes - 1), if_right)
        return abs(gap) >= _LEAST_GAP and abs(gap) > half


def cuts_of(rows: Predictions) -> list[Cut]:
    return [Cut(rows, lowest) for lowest in range(1, rows.n_classes)]
