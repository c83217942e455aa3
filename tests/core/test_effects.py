"""Directions, effects and steps against statsmodels, SciPy and limma."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize

from sobl import SOBL
from tests.core.test_order import order_tests, steps_of

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")
INTERVAL = ["effect", "effect_low", "effect_high"]
Y = np.tile(np.arange(4), 9)[1:]
PATIENT = np.repeat(np.arange(9), 4)[1:]


def study():
    rng = np.random.default_rng(0)
    age = Y + rng.normal(size=35)
    x = rng.normal(size=(35, 30)) + np.outer(age, rng.normal(size=30))
    return pd.DataFrame(x * rng.uniform(0.1, 50, 30) + 1e3), age


@pytest.mark.parametrize("design", ["plain", "covariate", "patients"])
def test_against_least_squares(design):
    x, age = study()
    exog, options, nuisance = x, {}, np.ones((35, 1))
    if design == "covariate":
        exog, options, nuisance = x.assign(age=age), {"unpenalized": "age"}, sm.add_constant(age)
    if design == "patients":
        options, nuisance = {"groups": PATIENT}, np.eye(9)[PATIENT]
    tests = order_tests(Y, exog, **options)
    steps = steps_of(Y) - nuisance @ np.linalg.lstsq(nuisance, steps_of(Y), rcond=None)[0]
    for name, values in x.items():
        fit = sm.OLS(values.to_numpy(), np.hstack([np.eye(4)[Y][:, :0:-1], nuisance])).fit()
        row = tests.loc[name]
        assert_allclose(row[INTERVAL].tolist(), [fit.params[0], *fit.conf_int()[0]], rtol=1e-7)
        fits = {
            way: optimize.nnls(steps, s * (values - 1e3)) for way, s in (("up", 1), ("down", -1))
        }
        way = min(fits, key=lambda way: fits[way][1])
        moves = fits[way][0]
        assert row[["direction", "step"]].tolist() == [
            way,
            f"{moves.argmax()} to {moves.argmax() + 1}",
        ]
        assert row["step_share"] == pytest.approx(moves.max() / moves.sum())


@pytest.mark.r("limma")
def test_the_effect_is_limmas_contrast(r):
    x, age = study()
    code = """
        fit <- limma::lmFit(t(x), model.matrix(~ 0 + factor(y) + c(age)))
        fit <- limma::contrasts.fit(fit, c(-1, 0, 0, 1, 0))
        cbind(fit$coefficients, fit$stdev.unscaled * fit$sigma * qt(0.975, fit$df.residual))
    """
    effect, half = r(code, x=x.to_numpy(), y=Y, age=age).T
    tests = order_tests(Y, x.assign(age=age), unpenalized="age").iloc[:30]
    assert_allclose(tests[INTERVAL].T, [effect, effect - half, effect + half], rtol=1e-7)


@pytest.mark.parametrize("test", ["classical", "robust"])
def test_patients_in_one_class_give_the_effects_of_their_means(test):
    x, patient = study()[0], PATIENT // 2 * 4 + Y
    found = order_tests(Y, x, groups=patient, test=test)
    means = x.assign(y=Y).groupby(patient).mean()
    expected = order_tests(means.pop("y"), means, test=test)
    assert_allclose(found[[*INTERVAL, "order_p"]], expected[[*INTERVAL, "order_p"]], rtol=1e-4)


def test_the_direction_is_adjusted_where_tau_is_not():
    rng, y = np.random.default_rng(0), np.arange(90) % 3
    batch = (y + rng.normal(size=90) > 1) * 1.0
    exog = pd.DataFrame({"gene": 10 * batch - y + rng.normal(size=90) / 5, "batch": batch})
    tests = SOBL(y, exog, unpenalized="batch").fit(0.01, 1).tests
    assert tests.loc["gene", "tau"] > 0
    assert tests.loc["gene", "direction"] == "down"
    assert tests.loc["gene", "effect"] == pytest.approx(-2, abs=0.15)
    assert tests.loc["batch", ["direction", *INTERVAL, "step", "step_share"]].isna().all()
