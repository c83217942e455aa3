import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

from sobl import SOBL, DataWarning, FormulaError, InputError
from tests.helpers import toy, with_covariates


@pytest.fixture
def data():
    return with_covariates(toy(p=4))


def exog(formula, data, **options):
    return SOBL.from_formula(formula, data, **options).exog


@pytest.mark.parametrize(
    "terms",
    [
        "g0 + sex + site",
        "g0 * site",
        "g0:site",
        "sex:site + g1",
        "sex * site * g0",
        "site / g0 + g1:g2",
        "(g0 + g1 + sex)**2 - g0:g1",
        "(g0 + g1):(g2 + site) + g1",
        "C(site, Treatment('b')) + C(sex, Sum) + C(site, Poly):g0",
        "C(site, levels=['c', 'a', 'b'])",
        "np.log(age) + I(g0 ** 2) + I(g1 * g2 + 1)",
        "center(age) + standardize(g0, ddof=1) + scale(center(g1)):sex",
        "bs(age, df=5) + bs(g0, df=2, degree=1):sex",
        "cr(age, df=4, constraints='center') + cc(g1, df=3)",
    ],
)
def test_columns_are_patsys_in_training_and_at_prediction(data, terms):
    expected = patsy.dmatrix(terms, data, return_type="dataframe")
    model = SOBL.from_formula(f"stage ~ {terms}", data, ridge=0.1)
    assert set(model.exog_names) == set(expected.columns) - {"Intercept"}
    assert_allclose(model.exog, expected[model.exog_names], atol=1e-10)
    results = model.fit(lam=0, eta=1)
    new = data.iloc[[3, 8]].assign(age=[40.5, 51.0])
    (columns,) = patsy.build_design_matrices([expected.design_info], new, return_type="dataframe")
    scores = columns[model.exog_names] @ results.basis
    assert_allclose(results.predict(new, "scores"), scores, atol=1e-9)


def test_the_dot(data):
    genes = data.drop(columns=["sex", "site", "age"]).assign(id=data.index)
    assert list(exog("stage ~ . - id", genes)) == ["g0", "g1", "g2", "g3"]
    assert list(exog("stage ~ 0 + . - (id + g1) - 1 + g0", genes)) == ["g0", "g2", "g3"]
    assert exog("stage ~ (. - id)**2", genes).shape[1] == 4 + 6
    crossed = exog("stage ~ (. - sex - site - age) * sex", data)
    assert_allclose(crossed["g2:sex[T.M]"], data["g2"] * (data["sex"] == "M"))
    assert crossed.shape[1] == 9


NAMES = ["1007_s_at", "HLA-A", "gène 1", "a+b (c)", "it's", "class", "µ", "x~y"]


@pytest.mark.parametrize("name", NAMES)
def test_awkward_names(data, name):
    data = data[["stage", "g0", "g1"]].rename(columns={"g0": name, "stage": "tumour stage"})
    for terms in (".", f"`{name}` + g1", f"Q({name!r}) + g1"):
        assert list(exog(f"`tumour stage` ~ {terms}", data)) == [name, "g1"]
    results = SOBL.from_formula(f"`tumour stage` ~ np.abs(`{name}`)", data).fit(0.1)
    assert_allclose(results.model.exog.iloc[:, 0], data[name].abs())
    assert results.predict(data[[name]]).equals(results.predict())


def test_thousands_of_named_terms(leukaemia):
    names = list(leukaemia.columns[1:5001])
    terms = " + ".join(f"`{name}`" for name in names)
    for formula in (f"stage ~ {terms}", f"stage ~ ({terms})"):
        assert exog(formula, leukaemia).equals(leukaemia[names])


def test_callers_variables(data):
    C = Q = 3  # noqa: F841
    power, shift = 2, lambda x: x + 1  # noqa: F841
    formula = "stage ~ C(sex) + Q('g0') + I(shift(g1) ** power)"
    model = SOBL.from_formula(formula, data)
    assert_allclose(model.exog.iloc[:, 2], (data["g1"] + 1) ** 2)
    assert list(model.exog_names[:2]) == ["g0", "C(sex)[T.M]"]


def test_columns_called_c_and_q(data):
    data = data.rename(columns={"g0": "C", "g1": "Q"})
    found = exog("stage ~ C + C(sex) + I(Q('C') + Q)", data)
    assert_allclose(found.iloc[:, 2], data["C"] + data["Q"])


def test_small_integers_do_not_wrap_round(data):
    data["count"] = np.arange(42, dtype=np.uint8) + 200
    found = exog("stage ~ I(count + count) + I(count ** 9)", data)
    assert found.iloc[0].tolist() == [400, 200.0**9]


def test_only_the_selected_terms_are_needed(data):
    results = SOBL.from_formula("stage ~ center(g0) + np.log(age) + site", data).fit(0.5, 1)
    assert list(results.selected) == ["center(g0)"]
    assert results.predict(data[["g0"]].iloc[:1]).iloc[0] == results.predict().iloc[0]


def test_subset(data):
    assert SOBL.from_formula("stage ~ g0", data, data["sex"] == "F").nobs == 21
    assert list(SOBL.from_formula("stage ~ g0", data, data.index[5:]).endog.index[:1]) == ["s5"]
    with pytest.raises(InputError, match="subset"):
        SOBL.from_formula("stage ~ g0", data, ["nobody"])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("stage ~ g00", "'g00'.*Did you mean 'g0'"),
        ("STAGE ~ .", "'stage'.*case-sensitive"),
        ("stage ~ . - idd", "'idd'"),
        ("stag ~ .", "Did you mean 'stage'"),
        ("stage ~ np.log(gone)", "'gone'"),
        ("stage ~ HLA-A", "backticks"),
        ("g0 + g1", "one column, then '~'"),
        ("stage ~ g0 +", "lacks a term"),
        ("stage ~ (g0", "brackets"),
        ("stage ~ `g0", "unclosed"),
        ("stage ~ 1", "no variables"),
        ("stage ~ g0**2", r"I\(x\*\*2\)"),
        ("stage ~ g0 + stage", "cannot also be a predictor"),
        ("stage ~ I(stage == 'low')", "cannot also be a predictor"),
        ("C(stage) ~ g0", "must be a column"),
        ("stage ~ I(g0 - g0.mean())", "depends on the other rows"),
        ("stage ~ I(g0 / np.max(g0))", "depends on the other rows"),
        ("stage ~ g0.rank()", "depends on the other rows"),
        ("stage ~ nothing(g0)", "NameError"),
        ("stage ~ " + "(" * 40 + "g0" + ")" * 40, "limit of 30"),
        ("stage ~ " + "g0 + " * 500_000 + "g1", "limit is 2,000,000"),
        ("stage ~ bs(age, df=1000000000)", "at most 1,000"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_formulas(data, formula, message):
    with pytest.raises(FormulaError, match=message):
        SOBL.from_formula(formula, data)


def test_too_many_interactions_are_refused(leukaemia):
    with pytest.raises(FormulaError, match="12,625 terms with 12,625"):
        SOBL.from_formula("stage ~ (.)**2", leukaemia)


def test_bad_values_in_terms(data):
    with pytest.raises(InputError, match=r"np.log\(age - 50\).*NaN or infinity in row"):
        exog("stage ~ np.log(age - 50)", data)
    with pytest.raises(InputError, match="'g1' has inf"):
        exog("stage ~ g1:I(age > 99)", data.assign(g1=data["g1"].mask(data.index == "s0", np.inf)))
    results = SOBL.from_formula("stage ~ g0 + site", data, unpenalized="site").fit(0.1)
    with pytest.raises(InputError, match="'z'.*'s0'"):
        results.predict(data.assign(site="z"))


def test_text_columns_inside_the_dot(data):
    with pytest.raises(InputError, match="'patient' looks like an identifier"):
        exog("stage ~ .", data.assign(patient=[f"P{i}" for i in range(42)]))
    stray = data["g1"].astype(object).mask(data.index == "s7", "n.d.")
    with pytest.raises(InputError, match="'g1'.*'n.d.' in row 's7'"):
        exog("stage ~ .", data.assign(g1=stray))
    with pytest.raises(InputError, match="'day' holds datetime"):
        exog("stage ~ .", data.assign(day=pd.Timestamp("2020-01-01")))
    with pytest.raises(InputError, match="'sex'.*case or spaces"):
        exog("stage ~ .", data.assign(sex=np.resize(["F", "M", "m"], 42)))


def test_a_columns_kind_is_kept_at_prediction(data):
    data = data.assign(
        a=(data["g0"] > 9).astype(int), b=(data["g1"] < 5).astype(int), c=data["g2"] > 8
    )
    results = SOBL.from_formula("stage ~ I(a + b) + I(~c) + I(sex == 'M')", data).fit(0, 1)
    swapped = data.astype({"a": bool, "b": bool, "c": int})
    assert results.predict(swapped, "prob").equals(results.predict(which="prob"))
    for column, values in (("a", "1"), ("c", 2), ("sex", 1)):
        with pytest.raises(InputError, match=f"'{column}'"):
            results.predict(data.assign(**{column: values}))


def test_what_would_silently_mean_something_else(data):
    with pytest.raises(InputError, match="Series"):
        SOBL.from_formula("stage ~ sex + g0", data, weighting=[0, 1])
    with pytest.raises(InputError, match=r"astype\(bool\)"):
        SOBL.from_formula("stage ~ g0", data.reset_index(), subset=np.arange(42) % 2)
    with pytest.raises(FormulaError, match=r"removes 'C\(sex\)'"):
        exog("stage ~ . - C(sex)", data)


@pytest.mark.parametrize(
    "terms",
    ["t:g0", "t/g0", "I(age > 40):g0", "t*g0", "g0 + t:g0", "t:sex", "t*sex*g0", "t + t:site"],
)
def test_booleans_in_interactions_have_patsys_columns(data, terms):
    data["t"] = data["g1"] > data["g1"].median()
    expected = patsy.dmatrix(terms, data, return_type="dataframe").drop(columns="Intercept")
    expected.columns = expected.columns.str.replace("[T.True]", "")
    results = SOBL.from_formula(f"stage ~ {terms}", data).fit(0, 1)
    assert set(results.model.exog_names) == set(expected.columns)
    assert_allclose(results.model.exog[expected.columns], expected)
    assert_allclose(results.predict(data[:1], "prob"), results.predict(which="prob")[:1])


def test_a_caret_is_no_power(data):
    with pytest.warns(DataWarning, match=r"write \*\* instead"):
        exog("stage ~ I(age^2)", data.astype({"age": int}))
    assert exog("stage ~ I((g0 > 9) ^ (g1 > 5))", data).shape[1] == 1
