"""The wrappers against the same packages called directly in R."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sobl
from r_compat import MGSDA, MSDA, OrdinalGMIFS, RError, RWarning
from sobl import InputError
from tests.helpers import split, toy
from tests.r_compat.record_r import PACKAGES, record


def codes(series):
    return (series.cat.codes + 1).tolist()


@pytest.mark.slow
@pytest.mark.r(*PACKAGES)
def test_the_recording_is_what_r_gives(reference):
    new = record(reference)
    for key, field in (("dLDA", "V"), ("glmnet", "V"), ("msda", "theta"), ("ordinalNet", "coef")):
        for ours, old in zip(new[key], reference[key], strict=True):
            assert list(ours[field]) == list(old[field])
            assert_allclose(list(ours[field].values()), list(old[field].values()), atol=1e-6)
            assert ours.get("classifyV") == old.get("classifyV")
    ours, old = new["ordinalgmifs"], reference["ordinalgmifs"]
    assert (ours["step"], ours["class"]) == (old["step"], old["class"])
    assert ours["coef"] == pytest.approx(old["coef"], abs=1e-6)


@pytest.mark.r("MGSDA")
@pytest.mark.parametrize("sizes", [(20, 22), (14, 12, 16)], ids=str)
def test_mgsda(r, sizes):
    data, new = toy(sizes=sizes, p=60), toy(1, sizes, 60)
    x, y = split(data)
    results = MGSDA.from_formula("stage ~ .", data.assign(flat=1.0)).fit(seed=3)
    expected = r(
        """set.seed(3); capture.output(cv <- MGSDA::cv.dLDA(x, y))
        v <- MGSDA::dLDA(x, y, cv$lambda_min); rm(.Random.seed, envir = globalenv())
        list(cv$lambda_min, v, as.integer(MGSDA::classifyV(x, y, new, v)))""",
        x=x, y=y + 1, new=split(new)[0],
    )  # fmt: skip
    assert results.lam == expected[0][0]
    assert_allclose(results.params.iloc[:60], expected[1], atol=1e-12)
    assert codes(pickle.loads(pickle.dumps(results)).predict(new)) == expected[2].tolist()
    assert "MGSDA 1." in str(results.summary())


@pytest.mark.r("MGSDA")
def test_mgsda_names_a_column_that_is_constant_in_a_fold(data):
    with pytest.raises(RError, match="Leave out 'once'"):
        MGSDA.from_formula("stage ~ .", data.assign(once=np.arange(42) == 0)).fit()


@pytest.mark.r("msda")
def test_msda(r, data):
    x, y = split(data)
    results = MSDA.from_formula("stage ~ .", data).fit([2.0, 1.0, 0.5], seed=4)
    expected = r(
        """set.seed(4); cv <- msda::cv.msda(x, y, lambda = c(2, 1, 0.5))
        i <- match(cv$lambda.min, cv$lambda)
        list(unname(as.matrix(cv$msda.fit$theta[[i]])), predict(cv$msda.fit, x)[, i])""",
        x=x, y=y + 1,
    )  # fmt: skip
    assert_allclose(results.params, expected[0], atol=1e-12)
    assert codes(results.predict()) == expected[1].tolist()
    single = MSDA.from_formula("stage ~ g0 + g7", data).fit(3.0)
    assert list(single.selected) == ["g0"]
    assert single.predict(data.iloc[:1]).iloc[0] == single.predict().iloc[0]


@pytest.mark.r("msda")
def test_a_path_that_msda_cuts_short_is_an_error():
    with pytest.warns(RWarning, match="exceeds"), pytest.raises(RError, match="larger lam"):
        MSDA.from_formula("stage ~ .", toy(p=300)).fit(0.01)


@pytest.mark.r("ordinalgmifs")
@pytest.mark.parametrize(
    ("kind", "link", "criterion"),
    [
        ("Cumulative", "logit", "aic"),
        ("Cumulative", "probit", "bic"),
        ("ForwardCR", "cloglog", "aic"),
        ("BackwardCR", "logit", "bic"),
        ("AdjCategory", "loge", "aic"),
        ("Stereotype", "logit", "aic"),
    ],
)
def test_ordinalgmifs(r, kind, link, criterion):
    data = toy(p=6).drop(columns="g0")
    x, y = split(data)
    model = OrdinalGMIFS.from_formula("stage ~ .", data, probability_model=kind, link=link)
    results = model.fit(epsilon=0.05, criterion=criterion)
    beta, chances = r(
        """colnames(x) <- letters[1:5]
        fit <- ordinalgmifs::ordinalgmifs(y ~ 1, data.frame(y), x = x, epsilon = 0.05,
                                          probability.model = kind, link = link)
        list(unname(tail(coef(fit, model.select = by), 5)),
             predict(fit, model.select = by)$predicted)""",
        x=x, y=y + 1, kind=kind, link=link, by=criterion.upper(),
    )  # fmt: skip
    assert_allclose(results.params["beta"] * x.std(axis=0, ddof=1), beta, atol=1e-12)
    assert_allclose(results.predict(which="prob"), chances, atol=1e-10)
    alone = pd.concat([results.predict(data.iloc[[i]], "prob") for i in range(3)])
    assert_allclose(alone, chances[:3], atol=1e-10)


@pytest.mark.r("ordinalgmifs")
def test_ordinalgmifs_unpenalised_terms():
    data = toy(p=6).drop(columns="g0")
    results = OrdinalGMIFS.from_formula("stage ~ .", data, unpenalized="g5").fit(epsilon=0.05)
    assert "g5" in results.selected
    chances = results.predict(which="prob").to_numpy()[np.arange(42), split(data)[1]]
    assert f"{np.log(chances).sum():.3f}" in str(results.summary())


@pytest.mark.slow
@pytest.mark.r("MGSDA", "ordinalgmifs")
def test_r_models_stand_in_a_comparison():
    data = toy(p=60)
    models = {
        "MGSDA": (MGSDA.from_formula("stage ~ .", data), {"lam": 0.3}),
        "ours": (sobl.SparseLDA.from_formula("stage ~ .", data, ridge=0), {"lam": 0.3}),
        "gmifs": (OrdinalGMIFS.from_formula("stage ~ .", data, screen=4), {"epsilon": 0.1}),
    }
    comparison = sobl.compare(models, cv=3, n_jobs=2)
    assert comparison.results["MGSDA"].losses.equals(comparison.results["ours"].losses)
    assert comparison.table.loc["l0", "gmifs"] < comparison.table.loc["baseline_l0", "gmifs"]


@pytest.mark.parametrize("model", [MGSDA, MSDA])
def test_a_square_matrix_beyond_memory_is_refused(model):
    x = np.random.default_rng(0).normal(size=(6, 700_000))
    with pytest.raises(InputError, match="700,000 x 700,000.*screen="):
        model([1, 1, 2, 2, 3, 3], x).fit()


def test_links_must_suit_the_model(data):
    with pytest.raises(InputError, match="link must be one of 'loge'"):
        OrdinalGMIFS.from_formula("stage ~ .", data, probability_model="AdjCategory", link="logit")


@pytest.mark.r("MGSDA", "ordinalgmifs")
def test_r_models_are_calibrated_as_ours_are():
    data = toy(p=60)
    theirs = MGSDA.from_formula("stage ~ .", data).fit(0.2, calibrate=True)
    ours = sobl.SparseLDA.from_formula("stage ~ .", data, ridge=0).fit(0.2, calibrate=True)
    assert_allclose(theirs.predict(which="prob"), ours.predict(which="prob"), atol=1e-3)
    model = OrdinalGMIFS.from_formula("stage ~ g1 + g2 + g3", data)
    plain, calibrated = (
        model.fit(epsilon=0.2, calibrate=c).predict(which="prob") for c in (False, True)
    )
    assert not np.allclose(plain, calibrated, atol=1e-3)


@pytest.mark.r("ordinalgmifs")
def test_the_stereotype_model_with_unpenalised_terms(r):
    data = toy(p=7).drop(columns="g0")
    x, y = split(data)
    options = {"probability_model": "Stereotype", "unpenalized": ["g5", "g6"]}
    results = OrdinalGMIFS.from_formula("stage ~ .", data, **options).fit(epsilon=0.05)
    chances = r(
        """colnames(x) <- letters[1:4]
        fit <- ordinalgmifs::ordinalgmifs(y ~ v + w, data.frame(y, v, w), x = x, epsilon = 0.05,
                                          probability.model = "Stereotype")
        predict(fit)$predicted""",
        x=x[:, :4], v=x[:, 4], w=x[:, 5], y=y + 1,
    )  # fmt: skip
    assert_allclose(results.predict(which="prob"), chances, atol=1e-8)
    options["unpenalized"].append("g4")
    with pytest.raises(InputError, match="at most 2 covariate"):
        OrdinalGMIFS.from_formula("stage ~ .", data, **options).fit()


@pytest.mark.r("MGSDA")
def test_mgsdas_tuning_table_has_only_real_scores():
    model = MGSDA.from_formula("stage ~ .", toy(p=300))
    with pytest.warns(RWarning, match=r"left out the candidate\(s\) 5,"):
        tuning = model.fit([5, 0.5, 0.3, 0.02, 0.01, 0.005]).tuning
    assert tuning["lam"].tolist()[:2] == [0.5, 0.3]
    assert 0.005 not in tuning["lam"].tolist()
    assert (tuning["se"] > 0).all()
