"""`equation` is the rule that predicts: here it is applied by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, ndtr, softmax

import r_compat
import sobl
from tests.helpers import DATA, toy, with_covariates
from tests.released import answers_96cd21e

pytestmark = pytest.mark.filterwarnings("ignore::sobl.SoblWarning")
KINDS = [sobl.SOBL, sobl.StableSOBL, sobl.OSBL, sobl.SparseLDA, sobl.FWOC, sobl.PCLM]


def by_hand(equation, table):
    terms = equation.iloc[1:]
    x = table[terms.index].to_numpy(float).clip(terms["clip_low"], terms["clip_high"])
    weights = equation.filter(regex=r"^(score|cut)\[")
    sums = weights.iloc[0].to_numpy() + np.asarray(x) @ weights.iloc[1:].to_numpy()
    if weights.columns[0].startswith("score"):
        return softmax(sums, axis=1)
    p = np.diff(expit(sums), prepend=0, append=1)
    p = np.where(p.cumsum(axis=1) > 0.5, -np.diff(expit(-sums), prepend=1, append=0), p)  # tails
    if "power" in equation:
        p = p ** equation["power"].iloc[0] * equation.filter(like="factor[").iloc[0].to_numpy()
    return p / p.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("priors", "calibrate"), [(None, False), ([0.6, 0.3, 0.1], True)])
def test_it_gives_what_predict_gives(kind, priors, calibrate, tmp_path):
    data, new = (with_covariates(toy(seed)).drop(columns="site") for seed in (0, 1))
    new["g0"] *= 1.5  # past the limits
    model = kind.from_formula("stage ~ .", data, unpenalized=["age", "sex"], priors=priors)
    results = model.fit(calibrate=calibrate)
    results.save(tmp_path / "m")
    assert list(results.equation.index) == ["Intercept", *results.selected]
    for fit in (results, sobl.load(tmp_path / "m")):
        found = by_hand(fit.equation, new.assign(**{"sex[T.M]": new["sex"] == "M"}))
        assert_allclose(found, results.predict(new, "prob"), atol=1e-10)


def test_its_columns(data):
    scores = ["score[low]", "score[mid]", "score[high]"]
    stable = sobl.StableSOBL.from_formula("stage ~ .", data).fit().equation
    assert list(stable) == ["clip_low", "clip_high", *scores]
    assert_allclose(stable.loc["g0"].iloc[:2], data["g0"].quantile([0.025, 0.975]))
    cumulative = sobl.PCLM.from_formula("stage ~ .", data).fit().equation
    assert list(cumulative) == ["clip_low", "clip_high", "cut[low|mid]", "cut[mid|high]"]
    empty = sobl.SOBL.from_formula("stage ~ .", data).fit(10).equation
    assert_allclose(by_hand(empty, data)[0], np.array([14, 12, 16]) / 42)


def test_models_that_earlier_releases_saved():
    old = sobl.load(DATA / "version2" / "96cd21e-stable.sobl")
    new = answers_96cd21e.measured(1)
    assert_allclose(by_hand(old.equation, new), old.predict(new, "prob"), atol=1e-10)
    first = sobl.load(DATA / "sobl-v1.sobl")
    assert list(first.equation.index) == ["Intercept", *first.selected]


@pytest.fixture
def overlapping():
    """The package fails on classes that lie far apart."""
    return toy(p=7).drop(columns="g0")


def fitted_in_r(data, model, link=None, **options):
    options |= {"probability_model": model, "link": link, "unpenalized": "g5"}
    return r_compat.OrdinalGMIFS.from_formula("stage ~ .", data, **options).fit(epsilon=0.05)


@pytest.mark.r("ordinalgmifs")
@pytest.mark.parametrize("model", ["Cumulative", "AdjCategory", "Stereotype"])
@pytest.mark.parametrize("priors", [None, "equal"])
def test_fits_in_r(overlapping, model, priors):
    results = fitted_in_r(overlapping, model, priors=priors)
    assert_allclose(
        by_hand(results.equation, overlapping), results.predict(which="prob"), atol=1e-10
    )


@pytest.mark.r("ordinalgmifs")
@pytest.mark.parametrize(
    ("model", "link", "event", "chance"),
    [
        ("Cumulative", "probit", "mid or lower", lambda low, mid, high: low + mid),
        ("ForwardCR", "logit", "mid, given mid or higher", lambda _, mid, high: mid / (mid + high)),
        ("BackwardCR", "cloglog", "mid, given mid or lower", lambda low, mid, _: mid / (low + mid)),
    ],
)
def test_other_links_in_r_are_named(overlapping, model, link, event, chance, tmp_path):
    results = fitted_in_r(overlapping, model, link)
    column = results.equation[f"{link}[{event}]"]
    sums = column.iloc[0] + overlapping[results.selected] @ column.iloc[1:]
    inverse = {"probit": ndtr, "logit": expit, "cloglog": lambda z: -np.expm1(-np.exp(z))}[link]
    assert_allclose(inverse(sums), chance(*results.predict(which="prob").to_numpy().T), atol=1e-8)
    results.report(tmp_path / "r")
    assert f"Each sum is the {link} of" in (tmp_path / "r").read_text()


@pytest.mark.r("ordinalgmifs")
def test_added_value_in_r(data):
    model = r_compat.OrdinalGMIFS.from_formula("stage ~ .", data, unpenalized="g5")
    assert (
        sobl.cross_validate(model, 2, fit_options={"epsilon": 0.2}).added_value.loc[
            "kappa", "difference"
        ]
        > 0
    )
