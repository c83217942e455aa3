from dataclasses import replace

import numpy as np
import pytest

from r_compat import _session, cross_check
from sobl import FWOC, OSBL, PCLM, SOBL, EmptyModelWarning, SparseLDA, StableSOBL
from tests.helpers import toy, with_covariates

pytestmark = pytest.mark.r()
CASES = {
    "defaults": ({}, {}),
    "eta 1": ({}, {"eta": 1}),
    "no ridge": ({"ridge": 0}, {"lam": 0.2, "eta": 1}),
    "large ridge": ({"ridge": 0.5}, {"lam": 0.1, "eta": 1}),
    "screened": ({"screen": 20}, {}),
    "mixed penalties": ({"weighting": "kendall"}, {"lam": 0.15, "eta": 1.5}),
    "unstandardised": ({"standardize": False}, {"lam": 0.4, "eta": 1.2}),
    "unpenalised": ({"unpenalized": ["age", "sex"]}, {}),
}


def fitted(case, sizes=(14, 12, 16), **more):
    options, fit = CASES[case]
    data = with_covariates(toy(sizes=sizes, p=80)).assign(flat=2.0)
    data.loc["s1", "g0"] = np.nan
    return SOBL.from_formula("stage ~ .", data, missing="mean", **options, **more).fit(**fit)


def assert_passes(results, name):
    check = cross_check(results, name)
    assert check.passed, check.summary()
    assert check.table.loc[name, "max_difference"] < 1e-8


@pytest.mark.r("glmnet")
@pytest.mark.parametrize("sizes", [(20, 22), (14, 12, 16)], ids=str)
@pytest.mark.parametrize("case", CASES)
def test_glmnet(case, sizes):
    assert_passes(fitted(case, sizes), "glmnet")


@pytest.mark.r("MGSDA")
@pytest.mark.parametrize("sizes", [(20, 22), (14, 12, 16)], ids=str)
@pytest.mark.parametrize("case", list(CASES)[:5])
def test_mgsda(case, sizes):
    assert_passes(fitted(case, sizes), "MGSDA")


@pytest.mark.r("msda")
@pytest.mark.parametrize("base", ["msda", "fastpoi"])
@pytest.mark.parametrize("case", ["defaults", "large ridge", "screened", "unpenalised"])
def test_msda(case, base):
    assert_passes(fitted(case, base=base), "msda")


@pytest.mark.r("ordinalNet")
def test_ordinalnet(data):
    assert_passes(PCLM.from_formula("stage ~ .", data, unpenalized="g9").fit(0.05), "ordinalNet")


@pytest.mark.r("glmnet")
def test_the_default_leukaemia_fit(leukaemia_fit):
    assert_passes(leukaemia_fit, "glmnet")


def altered(results, **changes):
    return type(results)(replace(results._record, **changes), results.model, results.model._design)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.r(name)) for name in ("glmnet", "MGSDA", "msda")]
)
def test_a_perturbed_fit_fails(name):
    model = SparseLDA.from_formula("stage ~ .", toy(p=700), base=("mgsda", "msda")[name == "msda"])
    results = model.fit(model.path().lam[8])
    record, selection = results._record, results._record.selection
    without_first = selection.params * (np.arange(len(selection.params)) > 0)[:, None]
    assert cross_check(results, name).passed
    wrong = [
        altered(results, selection=replace(selection, params=selection.params * (1 + 1e-4))),
        altered(results, selection=replace(selection, params=without_first)),
        altered(results, rule=replace(record.rule, coef=-record.rule.coef)),
    ]
    for fit in wrong:
        check = cross_check(fit, name)
        assert not check.passed
        assert "FAILED" in str(check.summary())


@pytest.mark.r("ordinalgmifs")
def test_ordinalgmifs_gives_no_verdict():
    check = cross_check(SOBL.from_formula("stage ~ . - g0", toy(p=6)).fit(), "ordinalgmifs")
    row = check.table.loc["ordinalgmifs"]
    assert (row["status"], row["selected_in_both"]) == ("no verdict", 1)
    assert row["same_predictions"] > 0.5
    assert not check.passed


@pytest.mark.parametrize("model", [OSBL, FWOC])
def test_nothing_applies_so_nothing_passes(data, model):
    check = cross_check(model.from_formula("stage ~ .", data).fit(), ["glmnet", "MGSDA", "msda"])
    assert set(check.table["status"]) == {"does not apply"}
    assert not check.passed
    assert "NOT CHECKED" in str(check.summary())


def test_nothing_installed_so_nothing_passes(data, monkeypatch):
    monkeypatch.setattr(_session, "package_version", lambda name: None)
    check = cross_check(SOBL.from_formula("stage ~ .", data).fit(eta=1))
    assert check.table.loc["MGSDA", "status"] == "not installed"
    assert 'install.packages("MGSDA"' in check.table.loc["MGSDA", "note"]
    assert not check.passed


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.r(name)) for name in ("glmnet", "MGSDA")]
)
def test_stable_sobl(leukaemia, name):
    results = StableSOBL.from_formula("stage ~ .", leukaemia).fit()
    assert_passes(results, name)
    selection = results._record.selection
    wrong = altered(results, selection=replace(selection, params=selection.params * 1.001))
    assert not cross_check(wrong, name).passed


@pytest.mark.r("glmnet")
def test_stable_sobl_with_covariates_and_with_nothing(data):
    data = with_covariates(data)
    assert_passes(StableSOBL.from_formula("stage ~ .", data, unpenalized="age").fit(), "glmnet")
    with pytest.warns(EmptyModelWarning):
        empty = StableSOBL.from_formula("stage ~ g8 + g9", data).fit()
    assert set(cross_check(empty).table["status"]) == {"does not apply"}


@pytest.mark.r("ordinalNet")
def test_a_solution_that_is_not_unique_passes(data):
    results = PCLM.from_formula("stage ~ .", data.assign(twin=data["g0"])).fit(0.05)
    selection = results._record.selection
    assert cross_check(results, "ordinalNet").passed
    wrong = altered(results, selection=replace(selection, params=selection.params * 1.001))
    assert not cross_check(wrong, "ordinalNet").passed
