"""Every variable's sums of squares in a design with covariates or groups.

A table of sums has a column for each standardised variable. Its rows are rising S, falling S, B
and W; from row `SCORES`, the K - 1 scores; and last the K classes' residual sums of squares.
"""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, divide
from sobl.core.data.sparse import SparseValues
from sobl.core.data.training import TrainingSet
from sobl.core.inference.level_probabilities import rising_fits
from sobl.core.inference.linear_model import Layout, Units

SCORES = 4
ROUNDING = 1e-12


def dense_sums(
    values: Floats, units: Units, models: list[Layout], by_class: bool
) -> tuple[Floats, Ints]:
    """The table of sums of standardised `values` (m, units), and the model used for each."""
    fits = [_least_squares(_adjusted_for(values, units, model), model) for model in models]
    criteria = [  # -2 times the restricted log-likelihood
        (model.n - len(model.counts)) * np.log(within + 1e-300) + model.log_determinant
        for model, (_, _, within) in zip(models, fits, strict=True)
    ]
    best, k = np.argmin(criteria, axis=0), len(models[0].counts)
    sums = np.empty((SCORES + 2 * k - 1, len(values)))
    for i in np.unique(best):
        model, members = models[i], best == i
        scores, between, within = (part[members] for part in fits[i])
        squares = np.zeros((k, len(scores)))
        if by_class:
            residuals = _adjusted_for(values[members], units, model)
            residuals -= scores @ np.linalg.solve(model.gram, model.steps)
            squares = np.eye(k)[:, units.y] @ (residuals**2).T
        sums[:, members] = _table(scores, between, within, squares, model)
    return sums, best


def _adjusted_for(values: Floats, units: Units, model: Layout) -> Floats:
    """The values whitened, and with the intercept and covariates taken out."""
    values = units.whiten(values, model.correlation)
    return values - (values @ model.nuisance.T) @ model.nuisance


def _least_squares(adjusted: Floats, model: Layout) -> tuple[Floats, Floats, Floats]:
    """The steps' scores (m, K - 1), and B and W (m,)."""
    scores = adjusted @ model.steps.T
    between = np.einsum("mk,mk->m", scores @ np.linalg.inv(model.gram), scores)
    total = np.einsum("mi,mi->m", adjusted, adjusted)
    return scores, between, (total - between).clip(0)


def _table(
    scores: Floats, between: Floats, within: Floats, squares: Floats, model: Layout
) -> Floats:
    explained = [rising_fits(model.gram, sign * scores)[0] for sign in (1, -1)]
    sums = np.vstack([*explained, between, within, scores.T, squares])
    sums[:, between + within < ROUNDING] = 0.0  # the covariates leave only rounding errors
    return sums


def sparse_sums(
    training: TrainingSet, x: SparseValues, rows: Ints, model: Layout, by_class: bool
) -> Floats:
    """As `dense_sums` for independent samples, without ever centring a sparse variable."""
    moments, design = training.moments, np.vstack([model.steps, model.nuisance])
    per_sd = divide(1.0, moments.sd)

    def products(members: Flags) -> Floats:
        """Of the standardised variables with the `design`, over some of its rows."""
        vectors = np.zeros((x.shape[1], len(design)))
        vectors[rows[members]] = design.T[members]
        return (x.products(vectors) - np.outer(moments.mean, vectors.sum(axis=0))) * per_sd[:, None]

    scores, taken = np.hsplit(products(rows >= 0), [len(model.gram)])
    total = (moments.n - 1) * (moments.sd > 0) - (taken**2).sum(axis=1)
    is_left = total > 1e-9 * moments.n
    scores = scores * is_left[:, None]
    steps = scores @ np.linalg.inv(model.gram)
    between, coef = np.einsum("mk,mk->m", steps, scores), np.hstack([steps, taken])
    squares = np.zeros(moments.squares.shape)
    for g in range(len(squares) if by_class else 0):
        members, offsets = training.y[rows] == g, moments.means[g] - moments.mean
        whole = (moments.squares[g] + moments.counts[g] * offsets**2) * per_sd**2
        fitted = coef @ (design[:, members] @ design[:, members].T)
        squares[g] = whole + np.einsum("mk,mk->m", coef, fitted - 2 * products(members))
    return _table(scores, between, (total - between).clip(0) * is_left, squares.clip(0), model)
