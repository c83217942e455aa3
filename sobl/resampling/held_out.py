"""Folds, and what a fit to one of them says of the rows that it leaves out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl._errors import InputError, collect_warnings
from sobl._option_checks import integer
from sobl._types import Splitter
from sobl.core.arrays import Flags, Floats, Fold, Ints
from sobl.core.options import Loss
from sobl.design.folds import checked_cv, make_folds, seeds
from sobl.models.interface import design_of
from sobl.resampling.jobs import Refitter
from sobl.results.interface import predictor_of


@dataclass(frozen=True)
class HeldOut:
    """What one training fold's fit says of its held-out rows."""

    loss: Loss  # the rule that `predicted` follows
    predicted: Ints
    probabilities: Floats
    priors: Floats
    support: Ints  # the penalised variables selected
    monotone: Flags  # whether each is, on the training rows


def hold_out(refitter: Refitter, fold: Fold, loss: Loss | None, y: Ints | None = None) -> HeldOut:
    predictor = predictor_of(refitter.fit(fold[0], y))
    selection = predictor.record.selection
    loss = loss or predictor.record.loss
    x = predictor.variables_of_rows(design_of(refitter.model), fold[1])
    monotone = np.array(selection.direction, dtype=object) != "mixed"
    if predictor.record.panel:  # its directions are the order test's, which allows a small dip
        steps = np.diff(selection.shown_means, axis=0)
        monotone = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    priors, sizes = predictor.record.own_priors, predictor.record.class_sizes
    return HeldOut(
        priors=sizes / sizes.sum() if priors is None else priors,
        loss=loss,
        predicted=predictor.classify(x, loss),
        probabilities=predictor.probabilities(x),
        support=selection.index[~selection.free],
        monotone=monotone[~selection.free],
    )


def hold_out_both(
    full: Refitter, alone: Refitter | None, fold: Fold, loss: Loss | None, y: Ints | None = None
) -> tuple[HeldOut, HeldOut | None]:
    """The model, and by the same rule its covariates `alone`, whose warnings are not news."""
    outcome = hold_out(full, fold, loss, y)
    with collect_warnings():
        return outcome, hold_out(alone, fold, outcome.loss, y) if alone else None


def repeated_folds(
    y: Ints, cv: int | Splitter, repeats: int, seed: int, groups: Ints | None
) -> list[list[Fold]]:
    cv, repeats = checked_cv(cv), integer("repeats", repeats, 1)
    if repeats > 1 and not isinstance(cv, int):
        raise InputError("repeats needs a number for cv. With a splitter, leave out repeats.")
    return [make_folds(y, cv, s, groups) for s in seeds(seed, repeats)]
