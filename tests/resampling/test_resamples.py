"""Which rows, classes and groups each refit is really given."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, StratifiedKFold

from sobl import SparseLDA, compare, cross_validate, permutation_test, stability
from sobl.design.folds import make_folds
from sobl.sklearn import SOBLClassifier

PATIENT = np.repeat(np.arange(36), 3)
STAGE = PATIENT % 3


class Spy(SparseLDA):
    """Keeps the response of every fit, indexed by the rows that it had."""

    def _fit(self, *arguments):
        self.seen.append(self.endog.cat.codes)
        self.seeds.append(arguments[1].seed)
        return super()._fit(*arguments)


class SplitSpy(GroupKFold):
    """Keeps the groups that tuning is given."""

    def __init__(self):
        super().__init__(2)
        self.seen = []

    def split(self, x, y, groups):
        self.seen.append(groups)
        return super().split(x, y, groups)


@pytest.fixture
def spy():
    x = np.random.default_rng(0).normal(size=(len(STAGE), 6)) + STAGE[:, None]
    model = Spy(STAGE, x)
    model.seen, model.seeds = [], []
    return model


EVALUATIONS = {
    "cross_validate": lambda model, **options: cross_validate(model, 3, **options),
    "stability": lambda model, **options: stability(model, 4, **options),
    "permutation_test": lambda model, **options: permutation_test(model, 3, 3, **options),
    "compare": lambda model, fit_options, **options: compare(
        {"one": (model, fit_options)}, 3, **options
    ),
}


@pytest.mark.parametrize("name", EVALUATIONS)
def test_patients_stay_whole_in_resamples_and_in_their_tuning(spy, name):
    splitter = SplitSpy()
    EVALUATIONS[name](spy, groups=PATIENT, seed=7, fit_options={"cv": splitter})
    assert len(spy.seen) == len(splitter.seen) >= 3
    for y, groups in zip(spy.seen, splitter.seen, strict=True):
        patients = PATIENT[y.index]
        assert set(np.bincount(patients)) == {0, 3}
        assert (y.groupby(patients).nunique() == 1).all()
        assert (pd.factorize(groups)[0] == pd.factorize(patients)[0]).all()
    assert set(spy.seeds) == {7}


@pytest.mark.parametrize("groups", [None, PATIENT], ids=["samples", "patients"])
def test_stability_takes_different_halves_of_each_class(spy, groups):
    stability(spy, 6, groups=groups, fit_options={"lam": 0.2})
    assert [np.bincount(y).tolist() for y in spy.seen] == [[18, 18, 18]] * 6
    assert len({tuple(y.index) for y in spy.seen}) == 6


def test_repeats_split_anew_and_hold_each_row_out_once(spy):
    cross_validate(spy, 3, 2, fit_options={"lam": 0.2})
    assert len({tuple(y.index) for y in spy.seen}) == 6
    assert set(np.bincount(np.concatenate([y.index for y in spy.seen]))) == {4}


def test_permutations_refit_on_shuffled_classes(spy):
    found = permutation_test(spy, 4, 3, fit_options={"lam": 0.2})
    is_real = [(y == STAGE[y.index]).all() for y in spy.seen]
    assert is_real == [True] * 3 + [False] * 12
    assert found.pvalue == 1 / 5


def test_ties_count_against_the_real_classes(spy):
    assert permutation_test(spy, 4, 3, fit_options={"lam": 50}).pvalue == 1


def test_the_classifier_passes_groups_to_tuning(spy):
    splitter = SplitSpy()
    SOBLClassifier(cv=splitter).fit(spy.exog, STAGE, groups=PATIENT)
    assert [groups.tolist() for groups in splitter.seen] == [PATIENT.tolist()]


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.parametrize("seed", range(20))
def test_a_count_of_folds_gives_scikit_learns_stratified_ones(seed):
    rng = np.random.default_rng(seed)
    y, count = rng.permutation(np.repeat(range(4), [7, *rng.integers(1, 30, 3)])), seed % 6 + 2
    theirs = StratifiedKFold(count, shuffle=True, random_state=seed).split(y, y)
    for ours, fold in zip(make_folds(y, count, seed, None), theirs, strict=True):
        assert [list(rows) for rows in ours] == [list(rows) for rows in fold]
