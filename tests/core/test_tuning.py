import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold, StratifiedShuffleSplit

from sobl import SOBL, EmptyModelWarning, InputError
from tests.helpers import split, toy, with_covariates

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")


@pytest.mark.parametrize("loss", ["l0", "l2"])
@pytest.mark.parametrize("options", [{}, {"screen": 8}, {"screen": 8, "missing": "mean"}], ids=str)
def test_folds_are_fits_on_their_own_rows(options, loss):
    """Scaling, screening, weights and imputation must not see the held-out rows."""
    data = toy(sizes=(10, 12, 9, 11), p=80)
    if "missing" in options:
        data.iloc[::4, 1:4] = np.nan
    folds = StratifiedKFold(3, shuffle=True, random_state=1)
    model = SOBL.from_formula("stage ~ .", data, **options)
    tuning = model.fit([0.5, 0.2], [1, 2], tuning="grid", cv=folds, loss=loss).tuning
    assert len(tuning) == 4
    for row in tuning.itertuples():
        losses = []
        for train, test in folds.split(data, data["stage"]):
            fit = SOBL.from_formula("stage ~ .", data.iloc[train], **options).fit(row.lam, row.eta)
            held_out = data.iloc[test]
            error = fit.predict(held_out, loss=loss).cat.codes - held_out["stage"].cat.codes
            losses.append(np.mean(error != 0 if loss == "l0" else error**2))
        assert row.loss == pytest.approx(np.mean(losses))
        assert row.se == pytest.approx(np.std(losses, ddof=1) / np.sqrt(3))
        assert row.n_selected == len(model.fit(row.lam, row.eta).selected)


def test_ties_go_to_the_largest_lambda():
    data = toy()
    data["g0"] += 50 * data["stage"].cat.codes
    results = SOBL.from_formula("stage ~ .", data).fit(eta=1)
    best = results.tuning[results.tuning["loss"] == 0]
    assert len(best) > 1
    assert results.lam == best["lam"].max() == results.tuning.query("chosen")["lam"].item()


@pytest.mark.parametrize("base", ["mgsda", "msda", "fastpoi"])
def test_two_step_eta_is_where_the_basis_stands_still(probes, base):
    model = SOBL.from_formula("stage ~ .", probes, base=base)
    results = model.fit()
    assert results.eta > 1
    assert (results.table["weight"] == 1).all()
    for eta in (results.eta, 10 * results.eta):
        again = model.fit(results.lam, eta)
        assert set(again.selected) == set(results.selected)
        assert_allclose(again.params, results.params, atol=1e-8)
    assert (model.fit(results.lam, 0.999 * results.eta).table["weight"] == 0).any()


def test_eta_candidates_stop_at_the_first_that_is_still(probes):
    model = SOBL.from_formula("stage ~ .", probes)
    still = model.fit(0.3).eta
    assert model.fit(0.3, [1, still - 0.1, still + 0.1, still + 1]).eta == still + 0.1
    short = model.fit(0.3, [1, 1.1])
    assert short.eta == 1.1
    assert "upper limit" in str(short.summary())


def test_continuous_weights_take_eta_max(data):
    model = SOBL.from_formula("stage ~ .", data, weighting="kendall")
    results = model.fit(lam=0.1)
    assert results.eta == pytest.approx(2 * (model.path().lam[0] / 0.1 + 1))
    assert "upper limit" in str(results.summary())


def test_lambda_is_tuned_again_when_step_two_leaves_nothing():
    data = toy(sizes=(30, 30, 30), p=12)
    codes = data["stage"].cat.codes
    data["g2"] += 40 * (codes == 1) + 20 * (codes == 2)
    model = SOBL.from_formula("stage ~ .", data)
    results = model.fit()
    first = results.tuning.query("step == 1").sort_values("loss", kind="stable")["lam"].iloc[0]
    with pytest.warns(EmptyModelWarning):
        model.fit(first)
    assert results.lam < first
    assert {"g0"} <= set(results.selected) <= {"g0", "g1"}
    assert "tuned again on the ordinal" in " ".join(results.summary().notes)


def test_given_candidates_are_all_solved_past_the_cut():
    model = SOBL.from_formula("stage ~ .", toy(p=400))
    assert model.fit().tuning["n_selected"].max() <= 42
    tuning = model.fit([0.5, 0.02, 0.1]).tuning
    assert tuning["lam"].tolist() == [0.5, 0.1, 0.02]
    assert tuning["n_selected"].iloc[-1] > 42


def test_unpenalised_terms_survive_screening_and_any_penalty():
    data = with_covariates(toy())
    model = SOBL.from_formula(
        "stage ~ . - age - site + np.log(age) + C(site)",
        data,
        screen=3,
        unpenalized=["np.log( age )", "sex", "site"],
    )
    free = {"np.log(age)", "sex[T.M]", "C(site)[T.b]", "C(site)[T.c]"}
    assert set(model.fit(lam=50).selected) == free
    assert free < set(model.fit().selected)
    assert len(model.fit().screened) == 7


def test_splitters_groups_and_seeds(data):
    model = SOBL.from_formula("stage ~ .", data)
    one_split = model.fit(cv=StratifiedShuffleSplit(1, test_size=0.25, random_state=0))
    assert one_split.tuning["se"].isna().all()
    assert not model.fit(seed=1).tuning.equals(model.fit(seed=2).tuning)
    groups = np.arange(42) // 3
    assert model.fit(cv=GroupKFold(3), groups=groups).converged
    with pytest.raises(InputError, match="groups out of training"):
        model.fit(cv=KFold(3, shuffle=True, random_state=0), groups=groups)
    with pytest.raises(InputError, match="groups"):
        model.fit(cv=GroupKFold(3))


def test_folds_that_lack_a_class_are_refused():
    x, y = split(toy(sizes=(10, 10)))
    order = np.argsort(y)
    with pytest.raises(InputError, match="fold lacks a class"):
        SOBL(y[order], x[order]).fit(cv=KFold(2))
