"""Training and held-out rows, from a count of folds or a scikit-learn splitter."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sobl._errors import InputError, quoted
from sobl._option_checks import checked_seed, integer
from sobl._remedies import Fault, option
from sobl._types import Label, Splitter
from sobl.core.arrays import Fold, Ints
from sobl.core.data.sparse import SparseValues
from sobl.design.design import Design
from sobl.design.samples.cohorts import Cohorts, needed_cohort


class _GivenSplits:
    def __init__(self, splits: Iterable[Fold], name: str = "the given splits") -> None:
        self._splits, self._name = list(splits), name

    def split(self, x: np.ndarray, y: np.ndarray, groups: np.ndarray | None, /) -> list[Fold]:
        return self._splits

    def __repr__(self) -> str:
        return self._name


def checked_cv(cv: int | Splitter | Iterable[Fold]) -> int | Splitter:
    if isinstance(cv, Iterable) and not isinstance(cv, str):
        return _GivenSplits(cv)
    if isinstance(cv, str) or not hasattr(cv, "split"):
        return integer("cv (unless a scikit-learn splitter)", cv, 2)
    return cv


def outer_cv(cv: int | Splitter | str, design: Design, cohorts: Cohorts | None) -> int | Splitter:
    """As `checked_cv`, where "cohort" leaves each cohort out."""
    if not isinstance(cv, str):
        return checked_cv(cv)
    if cv != "cohort":
        raise InputError(f"cv must be a number of folds, a splitter or 'cohort', not {cv!r}.")
    if cohorts is None or len(cohorts.labels) < 2:
        raise InputError(
            f"cv='cohort' needs a model with {option('cohort')}, and two cohorts or more."
        )
    for g, label in enumerate(design.classes):
        if len(codes := np.unique(cohorts.codes[design.y == g])) == 1:
            raise InputError(
                f"Class {quoted(label)} is found only in the cohort "
                f"{quoted(cohorts.labels[codes[0]])}, so that cohort cannot be left out. Merge "
                "that class with a neighbour, or give a number of folds."
            )
    if (code := needed_cohort(cohorts.class_counts(design.y, len(design.classes)))) is not None:
        raise InputError(
            f"The cohort {quoted(cohorts.labels[code])} cannot be left out: without it, class and "
            "cohort are confounded.",
            advice="Give a number of folds.",
            kind=Fault.COHORTS_NOT_LINKED,
        )
    members = (cohorts.codes == code for code in range(len(cohorts.labels)))
    return _GivenSplits(
        ((np.flatnonzero(~own), np.flatnonzero(own)) for own in members), "cv='cohort'"
    )


def _deal_groups(y: Ints, groups: Ints, n_folds: int, seed: int) -> Ints:
    """Each row's fold. Groups are shuffled, sorted by their rarest class, and dealt in turn.

    scikit-learn's StratifiedGroupKFold gives nearly the same folds for every seed when there
    are few groups of unequal size, which would make repeats and half-samples copies.
    """
    groups = np.unique(groups, return_inverse=True)[1]
    if not groups.any():
        raise InputError("groups has only one group, so nothing can be held out.")
    rarity = np.argsort(np.argsort(np.bincount(y), kind="stable"))
    rarest = np.full(groups.max() + 1, len(rarity))
    np.minimum.at(rarest, groups, rarity[y])
    dealt = np.lexsort((np.random.default_rng(seed).random(len(rarest)), rarest))
    return (np.argsort(dealt) % n_folds)[groups]


def _deal_classes(y: Ints, n_folds: int, seed: int) -> Ints:
    """Each row's fold, the same as scikit-learn's shuffled StratifiedKFold gives.

    Importing that would take nearly half of the time to a first answer.
    """
    rng, fold = np.random.RandomState(seed), np.empty(len(y), np.intp)
    dealt = 0
    for g in y[np.sort(np.unique(y, return_index=True)[1])]:  # in order of appearance
        rows = np.flatnonzero(y == g)
        fold[rows] = rng.permutation(np.sort(np.arange(dealt, dealt + len(rows)) % n_folds))
        dealt += len(rows)
    return fold


def make_folds(y: Ints, cv: int | Splitter, seed: int, groups: Ints | None) -> list[Fold]:
    """Split the rows. A count gives shuffled, stratified folds that keep groups whole."""
    if not isinstance(cv, int):
        return _split_by(cv, y, groups)
    if groups is None:
        fold = _deal_classes(y, max(min(cv, np.bincount(y).max()), 2), seed)
    else:
        fold = _deal_groups(y, groups, cv, seed)
    return [(np.flatnonzero(fold != f), np.flatnonzero(fold == f)) for f in np.unique(fold)]


def _split_by(splitter: Splitter, y: Ints, groups: Ints | None) -> list[Fold]:
    everything = np.arange(len(y))
    n_covered = len(getattr(splitter, "test_fold", y))
    if n_covered != len(y):
        raise InputError(
            f"The PredefinedSplit covers {n_covered:,} rows, but {len(y):,} are "
            "being split. Give it one entry for each row that the model uses."
        )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The least populated class|The groups parameter")
            splits = splitter.split(np.zeros((len(y), 1)), y, groups)
            folds = [(everything[train], everything[test]) for train, test in splits if len(test)]
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(f"The rows cannot be split by {splitter}: {error}") from error
    labels = everything if groups is None else groups
    if not folds or not _are_apart(folds, labels):
        raise InputError(
            f"{splitter} does not keep held-out {'rows' if groups is None else 'groups'} out of "
            "training. Give a number of folds, or a splitter such as StratifiedGroupKFold."
        )
    return folds


def _are_apart(folds: list[Fold], labels: Ints) -> bool:
    return not any(np.isin(labels[test], labels[train]).any() for train, test in folds)


def seeds(seed: int, count: int) -> list[int]:
    """Independent seeds, of which the first few do not depend on `count`."""
    return [int(s) for s in np.random.SeedSequence(checked_seed(seed)).generate_state(count) >> 1]


def _usable(folds: list[Fold], design: Design) -> list[Fold]:
    """The folds that train on every class."""
    y = design.y
    repeats_a_row = (np.bincount(rows).max(initial=0) > 1 for rows, _ in folds)
    if isinstance(design.x, SparseValues) and any(repeats_a_row):
        raise InputError(
            "With sparse data, a split may not train on the same row twice. Give a number of "
            "folds, or make the data dense."
        )
    return [fold for fold in folds if np.count_nonzero(np.bincount(y[fold[0]])) == y.max() + 1]


def _inner_folds(design: Design, cv: int | Splitter, seed: int) -> list[Fold]:
    """A resample's groups are kept whole where there is one for each fold, and classes allow."""
    wider = design.fold_groups
    if wider is not None and (not isinstance(cv, int) or len(np.unique(wider)) >= cv):
        folds = make_folds(design.y, cv, seed, wider)
        if _usable(folds, design):
            return folds
    return make_folds(design.y, cv, seed, design.groups)


def calibration_folds(design: Design, cv: int | Splitter, seed: int) -> list[Fold]:
    """A count of folds is drawn twice, and a splitter is used once."""
    folds = []
    for draw in seeds(seed, 2 if isinstance(cv, int) else 1):
        folds += _inner_folds(design, cv, draw)
    return _usable(folds, design)


@dataclass(frozen=True, kw_only=True)
class FoldFacts:
    """How the tuning folds of a fit turned out."""

    n_used: int
    n_skipped: int  # because their training rows lacked a class
    n_asked: int | None  # None for a splitter
    small_classes: tuple[Label, ...]  # with fewer samples than `n_asked`


class TuningFolds:
    """The folds of one fit, made when first called. `facts` is None until then."""

    def __init__(self, design: Design, cv: int | Splitter, seed: int) -> None:
        self._design = design
        self._cv = checked_cv(cv)
        self._seed = seed
        self._folds: list[Fold] = []
        self.facts: FoldFacts | None = None

    def __call__(self) -> list[Fold]:
        if self._folds:
            return self._folds
        y, classes = self._design.y, self._design.classes
        folds = _inner_folds(self._design, self._cv, self._seed)
        self._folds = _usable(folds, self._design)
        if not self._folds:
            raise InputError(
                "Every tuning fold lacks a class in its training set. Use stratified folds."
            )
        n_asked = self._cv if isinstance(self._cv, int) else None
        sizes = zip(classes, np.bincount(y), strict=True)
        self.facts = FoldFacts(
            n_used=len(self._folds),
            n_skipped=len(folds) - len(self._folds),
            n_asked=n_asked,
            small_classes=tuple(label for label, size in sizes if size < (n_asked or 0)),
        )
        return self._folds
