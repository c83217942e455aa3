"""Standardising each cohort, without looking at the classes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import ROUNDING, Flags, Floats, Ints, chunks, divide


@dataclass(frozen=True, kw_only=True)
class CohortScales:
    """Where C cohorts lie on p variables, and the common scale that they are standardised to.

    That scale is not 1, because the robust test learns from the variables' variances.
    """

    known: Ints  # (C,) the cohorts' codes
    means: Floats  # (C, p)
    sds: Floats  # (C, p) 0 where a cohort has no two different values
    centre: Floats  # (p,) the mean of the means where the variable varies, weighted by size
    spread: Floats  # (p,) the geometric mean of the sds that are not 0, weighted alike
    is_moved: Flags  # (p,)

    @property
    def factors(self) -> Floats:
        """(C, p) by which a cohort's differences are multiplied; 0 where it has none."""
        return np.where(self.is_moved, divide(self.spread, self.sds), 1.0)

    @property
    def is_flat(self) -> Flags:
        """(C, p) where a variable is constant or absent in a cohort, and so was not measured."""
        return (self.sds == 0) & (self.spread > 0) & self.is_moved

    def is_lost(self, variables: Ints, cohorts: Ints) -> Flags:
        """(variables, n): `is_flat` for each sample of a known cohort."""
        places = self.known.searchsorted(cohorts).clip(max=len(self.known) - 1)
        return np.asarray(self.is_flat[:, variables].T[:, places] & (self.known[places] == cohorts))

    def take(self, index: Ints) -> CohortScales:
        parts = {name: values[..., index] for name, values in vars(self).items() if name != "known"}
        return CohortScales(known=self.known, **parts)

    def standardise(self, x: Floats, cohorts: Ints, impute: bool = True) -> None:
        """Move `x` (p, n) in place: a known cohort by its scale, and any other by its own rows.

        A variable that does not vary in a cohort gets the centre there, or without `impute` NaN.
        Missing values stay missing.
        """
        for code in np.unique(cohorts):
            rows, place = np.flatnonzero(cohorts == code), np.flatnonzero(self.known == code)
            if len(place) and len(self.known) == 1:
                continue  # its scale is the common one
            mean, sd = (
                (self.means[place[0]], self.sds[place[0]]) if len(place) else scale_of(x, rows)[:2]
            )
            factor = np.where(self.is_moved, divide(self.spread, sd), 1.0)[:, None]
            factor[factor == 0] = 0.0 if impute else np.nan
            old, new = (np.where(self.is_moved, at, 0.0)[:, None] for at in (mean, self.centre))
            for part in chunks(len(x), len(rows)):
                x[part, rows] = new[part] + factor[part] * (x[part].take(rows, axis=1) - old[part])


def scale_of(x: Floats, rows: Ints) -> Floats:
    """The mean, the sd and the number (3, p) of each variable's known values on `rows`."""
    out = np.empty((3, len(x)))
    for part in chunks(len(x), len(rows)):
        values = x[part].take(rows, axis=1)
        gaps = np.isnan(values)
        sizes = len(rows) - gaps.sum(axis=1, dtype=float)
        values[gaps] = 0.0
        mean = divide(values.sum(axis=1), sizes)
        values -= mean[:, None]
        values[gaps] = 0.0
        sd = np.sqrt(divide(np.einsum("ji,ji->j", values, values), sizes - 1))
        out[:, part] = mean, np.where(sd > ROUNDING * np.abs(mean), sd, 0.0), sizes
    return out


def learn_scales(x: Floats, cohorts: Ints, rows: Ints, is_moved: Flags) -> CohortScales:
    """From the training `rows` of `x` (p, N)."""
    known = np.unique(cohorts[rows])
    means, sds, sizes = np.stack([scale_of(x, rows[cohorts[rows] == c]) for c in known], axis=1)
    weights = sizes * (sds > 0)
    logs = np.log(sds, out=np.zeros(sds.shape), where=sds > 0)
    spread = np.exp(divide((weights * logs).sum(axis=0), weights.sum(axis=0)))
    sizes = np.where(weights.any(axis=0), weights, sizes)
    return CohortScales(
        known=known,
        means=means,
        sds=sds,
        centre=divide((sizes * means).sum(axis=0), sizes.sum(axis=0)),
        spread=spread * weights.any(axis=0),
        is_moved=is_moved,
    )
