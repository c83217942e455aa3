"""Bad input is named, awkward input works, and the user's data is never changed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sobl
from sobl import SOBL, InputError
from tests.helpers import split, toy, with_covariates


def model(data, **options):
    return SOBL.from_formula("stage ~ .", data, **options)


def notes(results):
    return " ".join(results.summary().notes)


def put(data, row, column, value):
    data = data.astype({"stage": object}) if column == "stage" else data.copy()
    data.loc[row, column] = value
    return data


ORDER = {"order": ["low", "mid", "high"]}


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda d: d.astype({"stage": str}), {}, r"order=\['high', 'low', 'mid'\]"),
        (lambda d: d.assign(stage=d["stage"].cat.as_unordered()), {}, "cannot be guessed"),
        (lambda d: put(d, "s3", "stage", "Low "), {}, "case or spaces.*'Low '"),
        (lambda d: put(d, "s3", "stage", "odd"), ORDER, "'odd' in row.*'s3'.*add it to the order"),
        (lambda d: put(d, "s3", "stage", None), ORDER, "'s3'.*'stage'.*missing='drop'"),
        (lambda d: put(d, "s3", "stage", None), ORDER | {"missing": "mean"}, "cannot be imputed"),
        (lambda d: put(d, "s3", "g4", np.nan), {}, "'s3'.*'g4'.*missing='mean'"),
        (lambda d: put(d, "s3", "g4", np.inf), {"missing": "drop"}, "'g4' has inf in row 's3'"),
        (lambda d: d.assign(g4=np.nan), {}, "'g4' have no values"),
        (lambda d: d.rename(columns={"g4": "g5"}), {}, "more than once: 'g5'"),
        (
            lambda d: put(d, "s3", "stage", "x"),
            {"order": [*ORDER["order"], "x"]},
            "one sample.*'x'",
        ),
        (lambda d: d[d["stage"] == "mid"], {}, "one class only, 'mid'"),
        (lambda d: d.assign(stage=d["g0"]), {}, r"continuous.*qcut\(values, 4"),
        (lambda d: d.assign(stage=d["g0"])[:8], {}, r"continuous.*qcut\(values, 2"),
        (lambda d: d.iloc[:0], {}, "no rows"),
        (None, {"order": "low,mid,high"}, "order must be a list"),
        (None, {"order": ["low", "low", "mid", "high"]}, "distinct.*'low'"),
        (None, {"base": "lda"}, "base must be one of 'mgsda'"),
        (None, {"weighting": "tau"}, "weighting must be one of"),
        (None, {"weighting": [0.5] * 3}, "each of the 25"),
        (None, {"weighting": [2] + [0] * 24}, r"\[0, 1\].*'g0'"),
        (None, {"weighting": pd.Series({"g0": 1})}, "no value for 'g1'"),
        (None, {"missing": "ignore"}, "missing must be"),
        (None, {"ridge": -1}, "ridge must be"),
        (None, {"screen": 0.5}, "screen must be"),
        (None, {"standardize": "no"}, "True or False"),
        (None, {"unpenalized": ["age"]}, "'age', which is not a term"),
        (None, {"standardise": True}, "Did you mean 'standardize'"),
    ],
)
def test_bad_models(data, spoil, options, message):
    data = spoil(data) if spoil else data
    before = data.copy()
    with pytest.raises(InputError, match=message):
        model(data, **options)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    "options",
    [
        {"lam": -1}, {"lam": "0.3"}, {"lam": []}, {"lam": np.nan}, {"eta": 0.5}, {"cv": 1},
        {"tuning": "best"}, {"loss": "mse"}, {"seed": None}, {"tol": 0}, {"n_jobs": 0},
        {"groups": [1, 2]}, {"alpha": 1}, {"progress": "yes"},
    ],
    ids=str,
)  # fmt: skip
def test_bad_fit_options(data, options):
    with pytest.raises(InputError, match=next(iter(options))):
        model(data).fit(**options)


def test_endog_and_exog_must_line_up(data):
    genes = data.drop(columns="stage")
    with pytest.raises(InputError, match="'s41' and 's0'.*endog.loc"):
        SOBL(data["stage"][::-1], genes)
    with pytest.raises(InputError, match="42 rows and exog has 25"):
        SOBL(data["stage"], genes.T)
    with pytest.raises(InputError, match="exog holds the response"):
        SOBL(data["stage"], data)
    assert SOBL(data["stage"], genes.to_numpy()).fit().predict().index.equals(data.index)


def test_the_data_is_copied_and_results_are_read_only(data):
    before = data.copy()
    built = model(data)
    expected = built.fit(0.2)
    pd.testing.assert_frame_equal(data, before)
    data.iloc[:, 1:] = 0.0
    for frame in (expected.params, expected.tests, expected.pred_table()):
        frame.loc[:, frame.select_dtypes("number").columns] = 0
    again = built.fit(0.2)
    assert again.params.to_numpy().any()
    assert str(again.summary()) == str(expected.summary())


def test_unused_level_and_small_class():
    data = toy(sizes=(14, 2, 16))
    data["stage"] = data["stage"].cat.add_categories("unseen")
    results = model(data).fit()
    assert list(results.classes) == ["low", "mid", "high"]
    assert "left out: 'unseen'" in notes(results)
    assert "'mid' has fewer samples than the 5 folds" in notes(results)


@pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")
@pytest.mark.parametrize("weighting", ["two-step", "trend"])
def test_the_smallest_data(weighting):
    results = SOBL([1, 1, 2, 2], [0.1, 0.2, 1.1, 1.3], weighting=weighting).fit(tuning="grid")
    assert results.converged


@pytest.mark.parametrize("base", ["mgsda", "msda", "fastpoi"])
@pytest.mark.parametrize("standardize", [True, False])
def test_degenerate_columns(data, base, standardize):
    options = {"base": base, "standardize": standardize}
    plain = model(data, **options).fit()
    constant = model(data.assign(flat=0.1, zero=0), **options).fit()
    assert_allclose(constant.params.iloc[:25], plain.params, atol=1e-8)
    assert "2 constant variables left out: 'flat', 'zero'" in notes(constant)

    assert model(data.assign(once=np.arange(42) == 5), **options).fit().converged

    twins = model(data.assign(twin=data["g0"]), **options).fit(plain.lam, 1)
    assert_allclose(twins.params.loc["twin"], twins.params.loc["g0"], atol=1e-6)
    assert "twin" in twins.selected

    copied = data.assign(copy=data["stage"].cat.codes * 9.9)
    for frame in (copied, copied[["stage", "copy"]]):
        results = model(frame, **options).fit()
        assert results.predict().equals(data["stage"])
        assert "Constant within every class" in notes(results)


@pytest.mark.parametrize(
    "dtype", ["int16", "float32", "Int64", "Float64", "int64[pyarrow]", "double[pyarrow]", object]
)
def test_dtypes(data, dtype):
    genes = (data.iloc[:, 1:] * 10).round()
    expected = SOBL(data["stage"], genes).fit(0.2)
    results = SOBL(data["stage"], genes.astype(dtype)).fit(0.2)
    assert results.params.equals(expected.params)
    assert results.predict(genes.astype(dtype), "prob").equals(expected.predict(which="prob"))


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]"])
def test_boolean_predictors(data, dtype):
    flags = data.iloc[:, 1:] > data.iloc[:, 1:].median()
    expected = SOBL(data["stage"], flags.astype(float)).fit(0.2)
    assert SOBL(data["stage"], flags.astype(dtype)).fit(0.2).params.equals(expected.params)


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_gaps_in_nullable_tables(backend):
    data = with_covariates(toy()).astype({"stage": object})
    data.loc["s2", ["g1", "sex"]] = np.nan
    options = {"missing": "mean", "unpenalized": "sex", **ORDER}
    expected = model(data, **options).fit(0.2)
    results = model(data.convert_dtypes(dtype_backend=backend), **options).fit(0.2)
    assert_allclose(results.params, expected.params)


@pytest.mark.parametrize("labels", [[10, 2, 33], [0.5, 0.25, 2.0]])
def test_numbers_bring_their_order(data, labels):
    x, y = split(data)
    assert list(SOBL(np.array(labels)[y], x).classes) == sorted(labels)


def test_missing_values(data):
    incomplete = put(put(data, "s3", "g0", np.nan), "s9", "g1", np.nan)
    dropped = model(incomplete, missing="drop").fit(0.2)
    assert dropped.params.equals(model(incomplete.dropna()).fit(0.2).params)
    assert "Dropped for missing values: 2 rows" in notes(dropped)
    assert list(incomplete.index[dropped.predict(incomplete).isna()]) == ["s3", "s9"]
    assert dropped.pred_table(incomplete).equals(dropped.pred_table())

    filled = incomplete.fillna(incomplete.mean(numeric_only=True))
    imputed, expected = model(incomplete, missing="mean").fit(0.2), model(filled).fit(0.2)
    assert_allclose(imputed.params, expected.params, atol=1e-9)
    row = imputed.predict(incomplete.loc[["s3"]], "prob")
    assert_allclose(row, expected.predict(filled.loc[["s3"]], "prob"), atol=1e-9)
    with pytest.raises(InputError, match="'s3'.*'g0'"):
        expected.predict(incomplete)


def test_prediction_matches_columns_by_name(data):
    results = model(data).fit()
    expected = results.predict()
    assert expected.cat.ordered
    assert expected.index.equals(data.index)
    assert results.predict(data.iloc[:, ::-1].assign(extra="text")).equals(expected)
    assert results.predict(data[results.selected]).equals(expected)
    assert results.predict(data.iloc[[4]]).equals(expected.iloc[[4]])
    assert results.predict(data.iloc[4]).tolist() == [expected.iloc[4]]
    assert results.predict(data.iloc[:0]).empty
    assert_allclose(results.pred_table(data), pd.crosstab(data["stage"], expected))
    with pytest.raises(InputError, match="lack the column.*'g0'"):
        results.predict(data.drop(columns="g0"))
    with pytest.raises(InputError, match="array has no column names"):
        results.predict(data.iloc[:, 1:].to_numpy())
    with pytest.raises(InputError, match="'g0' has inf"):
        results.predict(data.assign(g0=np.inf))


def test_integer_column_names_are_kept(data):
    genes = pd.DataFrame(split(data)[0], data.index)
    results = SOBL(data["stage"], genes).fit()
    assert 0 in results.selected
    assert results.predict(genes[results.selected]).equals(results.predict())


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_a_table_built_column_by_column(data):
    scattered = data[["stage"]].copy()
    for name, dtype in zip(data.columns[1:], ["float64", "Float64", object] * 9, strict=False):
        scattered[name] = data[name].astype(dtype)
    assert_allclose(model(scattered).exog, data.iloc[:, 1:], rtol=0)


def test_errors_name_only_what_users_can_import(data, tmp_path):
    results = model(data).fit(0.2)
    with pytest.raises(sobl.UnknownOptionError, match="SOBL.fit has no option"):
        model(data).fit(alpha=1)
    with pytest.raises(sobl.WriteError):
        results.save(tmp_path / "no" / "folder")
    with pytest.raises(sobl.UnknownOptionError, match="^DiscriminantResults.plot_genes has no"):
        results.plot_genes(genes=1)


def test_a_sample_with_no_measurement_is_not_offered_imputation(data):
    data.iloc[3, 1:] = np.nan
    with pytest.raises(
        InputError, match="no measurement at all. Leave them out with missing='drop'"
    ):
        model(data)
