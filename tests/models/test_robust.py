"""test="robust" and the effects, from every way in to every way out."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.model_selection import StratifiedKFold

import sobl
from benchmarks import nulls, promises
from sobl import FWOC, OSBL, PCLM, SOBL, InputError, SparseLDA, StableSOBL
from sobl.core.inference import order
from sobl.sklearn import SOBLClassifier, StableSOBLClassifier
from tests.helpers import toy, with_covariates
from tests.models.test_stable import PANEL, notes, signal
from tests.released.answers import command

NEW = ["direction", "effect", "effect_low", "effect_high", "step", "step_share"]


def robust(data, model=StableSOBL, **options):
    return model.from_formula("stage ~ .", data, test="robust", **options)


@pytest.mark.parametrize("seed", [0, 1])
def test_leukaemia_gives_one_panel_with_no_caution(leukaemia, seed):
    results = robust(leukaemia.sample(frac=1, random_state=seed)).fit(seed=seed)
    assert set(results.selected) == {*PANEL, "38265_at"} - {"37875_at"}
    summary = results.summary()
    assert len(summary.notes) == 2  # the legends
    assert {"effect", "low", "high", "step"} <= set(summary.tables[1].header)
    assert not summary.tables[1].is_too_wide


@pytest.mark.parametrize("model", [SOBL, SparseLDA, OSBL, FWOC, PCLM])
def test_every_model_has_the_robust_test(data, model):
    tests = robust(data, model).fit().tests
    assert tests.equals(robust(data).fit().tests)
    assert not np.allclose(
        tests["order_p"], model.from_formula("stage ~ .", data).fit().tests["order_p"]
    )


def test_the_new_columns_come_after_the_released_ones(data):
    results = robust(data, annotation=pd.DataFrame({"symbol": ["A"]}, ["g0"])).fit()
    assert list(results.tests.loc[:, "label":"step_share"]) == ["label", *NEW]
    assert list(results.table.columns[-7:]) == ["label", *NEW[1:], "effect_shrunk"]


def test_a_saved_model_keeps_its_test_and_effects(tmp_path):
    results = robust(with_covariates(signal()), unpenalized="age").fit()
    results.save(tmp_path / "m")
    loaded = sobl.load(tmp_path / "m")
    assert loaded.tests.equals(results.tests)
    assert str(loaded.summary()) == str(results.summary())
    assert "Robust:" in str(loaded.summary())


@pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")
def test_every_fold_is_a_robust_fit_of_its_own_rows():
    null = nulls.unequal_variances(np.random.default_rng(0), 1000)
    data = pd.DataFrame(null.x).add_prefix("x").assign(stage=null.y)
    data.iloc[:, :30] += np.outer(null.y, np.linspace(0.5, 1.2, 30))
    folds = StratifiedKFold(3)
    found = sobl.cross_validate(robust(data), folds).predictions.filter(like="prob[")
    for train, test in folds.split(data, null.y):
        expected = robust(data.iloc[train]).fit().predict(data.iloc[test], "prob")
        assert_allclose(found.loc[test], expected, atol=1e-6)
    classical = sobl.cross_validate(StableSOBL.from_formula("stage ~ .", data), folds)
    assert not np.allclose(found, classical.predictions.filter(like="prob["), atol=1e-3)
    assert sobl.stability(robust(data), 4).table.index.isin(data.columns[:30]).all()


def test_calibration_folds_learn_their_priors_from_all_variables_of_their_own_rows(monkeypatch):
    seen, moderate = [], order.moderate

    def spy(found, means, is_measured):
        seen.append((*set(found.n), len(means)))
        return moderate(found, means, is_measured)

    monkeypatch.setattr(order, "moderate", spy)
    robust(signal(), screen=50).fit()
    assert seen == [(90, 400)] + [(72, 400)] * 10


@pytest.mark.parametrize("classifier", [SOBLClassifier, StableSOBLClassifier])
def test_scikit_learn(data, classifier):
    fitted = classifier(test="robust").fit(data.drop(columns="stage"), data["stage"])
    assert_allclose(fitted.results_.tests["order_p"], robust(data).fit().tests["order_p"])


def test_the_command_line_writes_every_variables_tests(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.rename(columns={"g3": "=g3"}).to_csv("d.csv")
    command("fit d.csv --formula stage~. --order low,mid,high --test robust --tests t.csv")
    expected = robust(data).fit().tests.rename({"g3": "'=g3"}).rename_axis("variable")
    pd.testing.assert_frame_equal(pd.read_csv("t.csv", index_col=0), expected, check_dtype=False)


def test_bad_input(data):
    with pytest.raises(InputError, match="test must be one of 'classical', 'robust', not 'welch'"):
        StableSOBL.from_formula("stage ~ .", data, test="welch")
    with pytest.raises(InputError, match="only one sample in class 'mid'"):
        robust(data.drop(data.index[data["stage"] == "mid"][1:]))


@pytest.mark.parametrize(
    "simulation", [nulls.unequal_variances, nulls.mostly_zero, nulls.patients_of_both_kinds]
)
@pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")
def test_the_classical_cautions_name_the_robust_test_which_has_none(simulation):
    draws = (simulation(np.random.default_rng(run), 5000) for run in range(9))
    null = next(one for one in draws if "allows for that" in notes(promises.fitted(one)))
    assert "test='robust'" in notes(promises.fitted(null))
    assert "allows for that" not in notes(promises.fitted(null, test="robust"))


def page_of(results, tmp_path):
    results.report(tmp_path / "r.html")
    return (tmp_path / "r.html").read_text()


def test_what_is_not_adjusted_is_said_beside_what_is(data, tmp_path):
    assert "adjusted" not in notes(robust(data).fit())
    results = robust(with_covariates(data), SOBL, unpenalized="age").fit(0.2)
    assert "adjusted for the covariates; " in notes(results)
    assert "F, the direction and the class means are not." in notes(results)
    assert "covariates; the class means are not." in page_of(results, tmp_path)
    results = robust(data, groups=np.arange(42) // 2).fit()
    assert "adjusted for the groups; tau and the class means are not." in notes(results)
    assert "not adjusted" in results.plot_tau(ax=Figure().subplots()).get_xlabel()


def test_a_panel_that_changes_in_one_step_says_so_and_the_advice_works(tmp_path):
    """Twenty genes only tell normal tissue from tumour, and three weaker ones follow the grade."""
    data = toy(sizes=(30, 30, 30, 30), p=60).drop(columns=["g0", "g1", "g2"])
    y, genes = data["stage"].cat.codes.to_numpy(), data.columns[1:]
    data[genes] /= data[genes].std()
    data[genes[:20]] -= 5.0 * (y > 0)[:, None]
    data[genes[20:23]] += y[:, None]
    results = robust(data).fit()
    assert "Much of the change lies in one step" in notes(results)
    assert "between low and mid" in page_of(results, tmp_path).partition("</header>")[0]
    assert "To ask about mid, high and top alone" in notes(results)
    later = robust(data, subset=data["stage"] != "low").fit()
    assert set(later.selected) == set(genes[20:23])
    assert "one step" not in notes(later)


def test_long_names_cost_columns_and_not_the_effect(data):
    results = robust(data.rename(columns={"g0": "x" * 30}), SOBL).fit(0.2)
    table = results.summary().tables[1]
    assert {"order q", "effect", "low", "high"} <= set(table.header)
    assert not table.is_too_wide


def test_the_report_gives_the_adjusted_direction(tmp_path):
    rng, y = np.random.default_rng(0), np.arange(90) % 3
    age = y + rng.normal(size=90)
    data = pd.DataFrame({"stage": y, "age": age, "g": rng.normal(size=90) - 2 * y + 4 * age})
    results = SOBL.from_formula("stage ~ .", data, unpenalized="age").fit(0.01, 1)
    assert results.table.loc["g", "direction"] == "up"
    page = page_of(results, tmp_path)
    assert "Falling with the class (1): g." in page
    assert "rises" not in page.partition("<tbody>")[2].partition("</tbody>")[0]
