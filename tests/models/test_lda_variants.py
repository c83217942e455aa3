"""Sparse LDA, OSBL, FWOC and PCLM."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.model_selection import StratifiedKFold
from statsmodels.miscmodels.ordinal_model import OrderedModel

from sobl import FWOC, OSBL, PCLM, SOBL, ConvergenceWarning, InputError, SparseLDA
from tests.helpers import dense_problem, kkt_violation, split, toy

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")


@pytest.mark.parametrize("base", ["mgsda", "msda", "fastpoi"])
def test_sparse_lda_and_osbl(data, base):
    lda = SparseLDA.from_formula("stage ~ .", data, base=base).fit(0.1)
    assert lda.params.equals(SOBL.from_formula("stage ~ .", data, base=base).fit(0.1, 1).params)
    for options, threshold in (({}, 1), ({"weighting": "spearman", "threshold": 0.2}, 0.2)):
        osbl = OSBL.from_formula("stage ~ .", data, base=base, **options).fit(0.1)
        assert 0 < len(osbl.selected) < len(lda.selected)
        assert_allclose(osbl.params, lda.params.mul(osbl.weights >= threshold, axis=0))


@pytest.mark.parametrize(
    ("model", "options"), [(OSBL, {}), (FWOC, {"r": 0.4}), (PCLM, {"criterion": "cv"})]
)
def test_each_is_tuned_on_its_own_loss(data, model, options):
    folds, lams = StratifiedKFold(3), [0.3, 0.1, 0.05]
    tuning = model.from_formula("stage ~ .", data).fit(lams, cv=folds, **options).tuning
    errors = np.zeros(3)
    for train, test in folds.split(data, data["stage"]):
        for i, lam in enumerate(lams):
            fit = model.from_formula("stage ~ .", data.iloc[train]).fit(lam, **options)
            errors[i] += np.mean(fit.predict(data.iloc[test]) != data["stage"].iloc[test]) / 3
    assert_allclose(tuning["loss"], errors)


@pytest.mark.parametrize("r", [0, 0.3, 1])
def test_fwoc_meets_its_kkt_conditions(r):
    x, y = split(toy(p=30))
    x[:, ::2] = x[:, ::2].round()
    weights = np.abs([stats.kendalltau(column, y).statistic for column in x.T])
    sigma, m, scale = dense_problem(x, y, "fastpoi", ridge=0)
    results = FWOC(y, x).fit(0.05, r)
    assert_allclose(results.weights, weights, atol=1e-14)
    z, blended = (
        results.params.to_numpy() * scale[:, None],
        r * sigma + (1 - r) * np.diag(1 - weights),
    )
    assert kkt_violation(blended, m, z, np.full(30, 0.05)) < 1e-9
    assert results.r == r


@pytest.mark.parametrize("model", [OSBL, SparseLDA, FWOC, PCLM])
def test_defaults_on_awkward_columns(data, model):
    awkward = data.assign(flat=1.0, twin=data["g1"], copy=data["stage"].cat.codes * 2.0)
    results = model.from_formula("stage ~ .", awkward).fit()
    assert results.converged
    assert results.predict().equals(data["stage"])
    assert max(map(len, str(results.summary()).splitlines())) <= 100
    assert len(model.from_formula("stage ~ .", data).path()) > 10


def test_only_the_options_that_apply(data):
    with pytest.raises(InputError, match="SparseLDA has no option 'weighting'"):
        SparseLDA.from_formula("stage ~ .", data, weighting="trend")
    with pytest.raises(InputError, match="no option 'eta'"):
        OSBL.from_formula("stage ~ .", data).fit(eta=2)


def standardised(results, x):
    beta = results.params["beta"]
    return np.append(results.thresholds + x.mean() @ beta, beta * x.std())


@pytest.mark.parametrize("case", range(2))
def test_pclm_meets_ordinalnet(probes, reference, case):
    entry, x = reference["ordinalNet"][case], probes.iloc[:, 1:31]
    found = standardised(PCLM(probes["stage"], x).fit(entry["lambda"]), x)
    expected = np.array(list(entry["coef"].values()))
    assert_allclose(found, expected, atol=1e-5, rtol=0)
    assert ((found == 0) == (expected == 0)).all()


def test_pclm_is_near_ordinalgmifs_at_the_same_norm(probes, reference):
    """A stagewise path is not the lasso's, so they agree in kind and not to the digit."""
    entry, x = reference["ordinalgmifs"], probes.iloc[:, 1:31]
    theirs, model = np.array(list(entry["coef"].values())), PCLM(probes["stage"], x)

    def excess(lam):
        return np.abs(standardised(model.fit(lam), x)[3:]).sum() - np.abs(theirs[3:]).sum()

    results = model.fit(optimize.brentq(excess, 0.01, 0.1))
    assert results.llf >= entry["loglik"]
    assert (standardised(results, x) * theirs >= 0).all()
    assert np.mean(results.predict().cat.codes + 1 == entry["class"]) > 0.95


@pytest.mark.parametrize("sizes", [(40, 50), (30, 25, 35, 28)], ids=str)
def test_pclm_without_penalty_is_statsmodels(sizes):
    data = toy(sizes=sizes, p=5).drop(columns="g0")
    x = data.iloc[:, 1:]
    theirs = OrderedModel(data["stage"], x, distr="logit").fit(method="newton", disp=False)
    ours = PCLM(data["stage"], x).fit(0)
    assert_allclose(ours.params["beta"], -theirs.params.iloc[:4], atol=1e-5)
    cuts = theirs.model.transform_threshold_params(theirs.params)[1:-1]
    assert_allclose(ours.thresholds, cuts, atol=1e-5)
    assert_allclose([ours.llf, ours.aic, ours.bic], [theirs.llf, theirs.aic, theirs.bic])
    assert_allclose(ours.predict(which="prob"), theirs.predict(), atol=1e-6)


def test_pclm_path_meets_kkt_when_p_exceeds_n():
    x, y = split(toy(p=500))
    model, scaled = PCLM(y, x, unpenalized="x9"), stats.zscore(x, ddof=1)
    for lam in model.path().lam[::7]:
        results = model.fit(lam)
        beta = results.params["beta"].to_numpy()
        cuts = np.concatenate([[-np.inf], results.thresholds, [np.inf]])
        slope = 1 - special.expit(cuts[y + 1] + x @ beta) - special.expit(cuts[y] + x @ beta)
        score = (scaled.T @ slope / len(y))[:, None]
        penalty = lam * (np.arange(500) != 8)
        assert kkt_violation(np.zeros((500, 500)), score, beta[:, None], penalty) < 1e-9


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_pclm_criteria(data, criterion):
    model = PCLM.from_formula("stage ~ .", data)
    lams = [0.3, 0.1, 0.03, 0.01]
    scores = [getattr(model.fit(lam), criterion) for lam in lams]
    assert model.fit(lams, criterion=criterion).lam == lams[np.argmin(scores)]


def test_pclm_stays_finite_on_separable_data(data):
    data["g0"] += 100.0 * data["stage"].cat.codes
    model = PCLM.from_formula("stage ~ g0 + g1 + g2", data)
    results = model.fit()
    assert results.converged
    assert results.predict().equals(data["stage"])
    with pytest.warns(ConvergenceWarning, match="separation"):
        unpenalised = model.fit(0)
    for fit in (results, unpenalised):
        assert np.isfinite(fit.params.to_numpy()).all()
        assert_allclose(fit.predict(which="prob").sum(axis=1), 1)
    with pytest.raises(InputError, match="fewer variables than samples"):
        PCLM.from_formula("stage ~ .", toy(p=60)).fit(0)
