"""Stacking cohorts, and the faults that arise where tables are put together."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sobl
from sobl import DataWarning, InputError, StableSOBL
from sobl._remedies import Fault

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")
Y = np.arange(24) % 3


def logs(seed, level=7.0, p=40):
    rng = np.random.default_rng(seed)
    x = level + np.linspace(-2, 3, p) + rng.normal(0, 0.4, (24, p))
    x[:, 0] += Y
    index = pd.Index([f"{seed}-{i}" for i in range(24)], name="sample")
    return pd.DataFrame(x, index).add_prefix("g")


def with_facts(table):
    return table.assign(stage=Y, age=np.arange(40, 64), size=np.linspace(1.05, 3.3, 24))


def counts(seed):
    return np.round(2 ** logs(seed) * (1 + Y[:, None])).astype(int)


def fit(data, formula="stage ~ . - age - size", **options):
    return StableSOBL.from_formula(formula, data, cohort="cohort", **options).fit()


def test_raw_counts_are_taken_to_logs_and_other_numbers_are_left_alone():
    raw = counts(1)
    with pytest.warns(
        DataWarning, match="'b' looks like raw counts.*'stage', 'age', 'size'"
    ) as found:
        data = sobl.combine({"a": with_facts(logs(0)), "b": with_facts(raw)})
    assert len(found) == 1 and found[0].message.kind is Fault.RAW_VALUES
    totals = raw.sum(axis=1)
    assert_allclose(data[raw.columns][24:], np.log2(1 + raw.div(totals, axis=0) * totals.median()))
    assert_allclose(data[["stage", "age", "size"]][24:], with_facts(raw).iloc[:, -3:])
    assert data["cohort"].tolist() == ["a"] * 24 + ["b"] * 24
    results = fit(data)
    assert results.selected.tolist() == ["g0"]
    assert "raw counts of the cohort 'b' were scaled" in str(results.summary())


@pytest.mark.parametrize("is_whole", [False, True])
def test_raw_intensities_are_taken_to_logs_with_zero_as_missing(is_whole):
    raw = (2 ** logs(1, 22)).mask(np.eye(24, 40, dtype=bool), 0)
    raw = raw.round() if is_whole else raw
    with pytest.warns(DataWarning, match="'b' looks like raw intensities"):
        data = sobl.combine({"a": with_facts(logs(0, 22)), "b": with_facts(raw)})
    assert_allclose(data[raw.columns][24:], np.log2(raw.replace(0, np.nan)))
    assert_allclose(data[["stage", "age", "size"]][24:], with_facts(raw).iloc[:, -3:])


def test_cohorts_on_one_kind_of_scale_are_left_as_they_are():
    for a, b in ((counts(0), counts(1)), (logs(0), 30 * logs(1) + 500), (logs(0), logs(1, -3))):
        assert_allclose(sobl.combine({"a": a, "b": b})[a.columns], pd.concat([a, b]))


def test_a_saved_model_treats_a_raw_cohort_as_in_training(tmp_path):
    raw = with_facts(counts(1))
    with pytest.warns(DataWarning):
        results = fit(sobl.combine({"a": with_facts(logs(0)), "b": raw}))
    results.save(tmp_path / "m")
    with pytest.warns(DataWarning, match="'b' looks like raw counts"):
        found = sobl.load(tmp_path / "m").predict(raw.iloc[:3], "prob", cohort="b")
    assert_allclose(found, results.predict(which="prob")[24:27])


def test_each_cohort_of_one_table_and_each_new_cohort_is_judged_by_itself():
    parts = {"a": logs(0), "b": logs(2), "raw": counts(1)}
    data = pd.concat([with_facts(one).assign(cohort=name) for name, one in parts.items()])
    with pytest.warns(DataWarning, match=r"cohort\(s\) 'raw' look like raw counts"):
        fit(data)
    with pytest.warns(DataWarning) as found:
        fit(data[:48]).predict(data[24:])
    assert "The cohort 'raw' looks like raw counts" in " ".join(str(w.message) for w in found)


def ordered(labels, categories):
    return logs(len(categories)).assign(
        stage=pd.Categorical(np.resize(labels, 24), categories, True)
    )


@pytest.mark.filterwarnings("ignore:Sample IDs repeat")
def test_declared_orders_are_merged_only_where_one_order_follows():
    def order_of(*orders):
        data = sobl.combine({i: ordered(own, own) for i, own in enumerate(orders)})
        return list(data["stage"].cat.categories) if data["stage"].dtype == "category" else None

    assert order_of(["mid", "high"], ["low", "mid"]) == ["low", "mid", "high"]
    assert order_of(["low", "high"], ["low", "mid", "high"]) == ["low", "mid", "high"]
    assert order_of(["low", "high"], ["low", "mid"]) is None
    with pytest.warns(DataWarning, match="different orders"):
        assert order_of(["low", "high"], ["high", "low"]) is None


def test_a_grade_that_is_a_number_in_one_cohort_and_text_in_another_is_one_class():
    a, b = logs(0).assign(stage=Y + 1), logs(1).assign(stage=np.array(["1", "2", "3a"])[Y])
    assert set(sobl.combine({"a": a, "b": b})["stage"]) == {"1", "2", "3", "3a"}


def test_names_that_differ_in_case_are_joined_unless_two_would_merge():
    a, b = logs(0), logs(1).rename(columns={"g0": "G0", "g1": "G1"})
    with pytest.warns(DataWarning, match="2 columns left out .* only in case") as found:
        assert "g0" not in sobl.combine({"a": a, "b": b})
    assert found[0].message.remedy.options == {"loose_ids": True}
    assert_allclose(sobl.combine({"a": a, "b": b}, loose_ids=True)["g0"][24:], b["G0"])
    a, b = (
        a.rename(columns={"g2": "ENSG01.1", "g3": "ENSG01.2"}),
        b.rename(columns={"g2": "ENSG01"}),
    )
    with pytest.warns(DataWarning, match="would merge two variables"):
        data = sobl.combine({"a": a, "b": b}, loose_ids=True)
    assert "g1" in data and not data.columns.str.startswith("ENSG").any()


@pytest.fixture
def read(tmp_path):
    """Noise, with a tumour size in its metadata that follows the stage."""

    def table(seed, **more):
        genes = logs(seed).drop(columns="g0")
        genes.to_csv(tmp_path / f"{seed}.csv")
        sheet = pd.DataFrame(
            {"stage": Y, "tumour_mm": 10 * Y + np.arange(24) / 9, **more}, genes.index
        )
        return sobl.read_table(tmp_path / f"{seed}.csv", samples=sheet, dot="measured")

    return table


def test_metadata_stays_metadata_through_combine_and_through_concat(read, tmp_path):
    a, b = read(0), read(1, site="x")
    stacked = pd.concat([a.assign(cohort="a"), b.assign(cohort="b")], join="inner")
    for data in (sobl.combine({"a": a, "b": b}), stacked):
        data.to_parquet(tmp_path / "x")
        assert b"sobl.io" not in pickle.dumps(data)
        for own in (data, pd.read_parquet(tmp_path / "x"), pickle.loads(pickle.dumps(data))):
            assert "tumour_mm" not in fit(own, "stage ~ .").tests.index


def test_a_column_that_one_cohort_lacks_and_a_forgotten_cohort_are_named(read):
    data = sobl.combine({"a": read(0), "b": read(1, site="x")})
    with pytest.raises(InputError, match="cohort 'a' has no column 'site'"):
        fit(data, "stage ~ . + site")
    with pytest.warns(DataWarning, match="Give cohort='cohort'"):
        StableSOBL.from_formula("stage ~ .", data).fit()


def test_labels_and_sums_are_kept():
    anndata = pytest.importorskip("anndata")

    def sums(seed, symbol):
        obs = pd.DataFrame(
            {"donor": [f"{seed}-{i // 2}" for i in range(24)], "stage": Y.repeat(2)[:24]}
        )
        var = pd.DataFrame({"symbol": [symbol] + [None] * 39}, counts(0).columns)
        cells = anndata.AnnData(counts(seed).to_numpy(), obs.rename(index=str), var)
        return sobl.pseudobulk(cells, "donor", min_cells=2)

    data = sobl.combine({"a": sums(0, None), "b": sums(1, "TP53")})
    results = fit(data, "stage ~ .", normalize="total")
    assert results.tests["label"].iloc[0] == "TP53" and len(results.tests) == 40
    assert "the sum of its cells" in str(results.summary())


def test_a_table_of_sums_that_an_earlier_version_made_is_still_known():
    data = counts(0).assign(stage=Y, n_cells=20)
    genes = str(list(counts(0))).replace("'", '"')
    data.attrs["sobl"] = (
        '{"covariates": ["stage", "n_cells"], "outside_dot": ["stage", "n_cells"], "which_cells": '
        f'"type = T", "summed": {genes}, "is_guessed": false, "varying": {{}}}}'
    )
    results = StableSOBL.from_formula("stage ~ .", data, normalize="total").fit()
    assert "its cells with type = T" in str(results.summary())


@pytest.mark.parametrize(
    "tables", [[], {}, [logs(0), logs(1)], "a.csv", {1: logs(0), "1": logs(1)}]
)
def test_what_is_no_set_of_cohorts_is_refused(tables):
    with pytest.raises(InputError, match="as a dict"):
        sobl.combine(tables)


def test_effects_by_cohort_are_on_the_scale_of_exog_under_normalize():
    data = sobl.combine(
        {"deep": counts(0).assign(stage=Y), "thin": (counts(1) // 40).assign(stage=Y)}
    )
    results = fit(data, "stage ~ .", normalize="total")
    means = results.model.exog["g0"].groupby([data["cohort"], data["stage"]]).mean().unstack()
    assert_allclose(results.cohort_effects.loc["g0", "effect"], means[2] - means[0])


def test_cohorts_that_were_made_from_a_column_are_not_read_from_it():
    data = pd.concat([logs(0), logs(1) + 3]).assign(stage=np.tile(Y, 2), batch=np.arange(48) // 12)
    cohort = data["batch"].map({0: 1, 1: 1, 2: 2, 3: 2})
    results = StableSOBL.from_formula("stage ~ .", data, cohort=cohort).fit()
    with pytest.raises(InputError, match="derived from the column 'batch'"):
        results.predict(data)
    assert results.predict(data, cohort=cohort).equals(results.predict())


def test_too_many_cohorts_are_refused_at_once():
    data = pd.concat([logs(0)] * 51, ignore_index=True).assign(stage=np.arange(1224) % 3)
    with pytest.raises(InputError, match="102 cohorts, and the limit is 100"):
        StableSOBL.from_formula("stage ~ .", data, cohort=np.arange(1224) // 12)


@pytest.mark.parametrize("labels", [["low", "mid", "high"], [1, 2, 3]])
def test_an_order_that_is_a_dict_of_ranks_is_refused_with_the_list_to_give(labels):
    data = logs(0).assign(stage=np.array(labels)[Y])
    with pytest.raises(InputError, match="a rank") as error:
        StableSOBL.from_formula(
            "stage ~ .", data, order=dict(zip(labels[::-1], (2, 1, 0), strict=True))
        )
    assert error.value.remedy.options == {"order": labels}
    named = {"none": 0, "some": 1, "much": 2}
    assert list(StableSOBL(Y, logs(0), order=named).classes) == list(named)


def test_an_errors_fields_survive_pickling():
    with pytest.raises(InputError) as error:
        StableSOBL(Y, logs(0).assign(g3=np.nan, g4=[np.nan] + [1.0] * 23))
    copy = pickle.loads(pickle.dumps(error.value))
    assert (copy.kind, copy.columns, str(copy)) == (Fault.MISSING_VALUES, ("g3",), str(error.value))


@pytest.mark.filterwarnings("ignore::sobl.DataWarning")
def test_a_date_that_only_the_raw_cohort_has_stays_out_of_the_totals():
    a, b = with_facts(logs(0)), with_facts(counts(1))
    odd = {"scanned": 20240101, "change": -1.5}
    data = sobl.combine({"a": a, "b": b})
    pd.testing.assert_frame_equal(sobl.combine({"a": a, "b": b.assign(**odd)}), data)
    results = fit(data)
    expected = results.predict(which="prob")[24:]
    assert_allclose(results.predict(b.assign(**odd), "prob", cohort="b"), expected)
    with pytest.raises(InputError, match="total count is needed"):
        results.predict(b[["g0"]])


@pytest.mark.filterwarnings("ignore::sobl.DataWarning")
def test_fractional_counts_are_genes_and_an_age_with_decimals_is_not():
    raw = counts(1).astype(float)
    raw.iloc[:, :4] += 0.37
    age = np.linspace(30.5, 79.9, 24)
    data = sobl.combine({"a": logs(0).assign(age=age), "b": raw.assign(age=age.round())})
    totals = raw.sum(axis=1)
    assert_allclose(data[raw.columns][24:], np.log2(1 + raw.div(totals, axis=0) * totals.median()))
    assert_allclose(data["age"][24:], age.round())


def test_metadata_that_is_respelt_stays_metadata(read):
    first = with_facts(logs(5))
    data = sobl.combine({"a": first, "b": read(0, Age=np.arange(24))}, loose_ids=True)
    assert "age" in data and "age" not in fit(data, "stage ~ .").tests.index


def test_blocks_are_found_though_the_sheet_lists_more_samples(tmp_path):
    ids = [f"S{i}" for i in range(36)]
    names = [f"{kind} {name}" for kind in ("Intensity", "Coverage") for name in ids[:12]]
    logs(0).set_axis(names).T.to_csv(tmp_path / "x.csv", index_label="gene")
    sheet = pd.DataFrame({"stage": np.arange(36) % 3}, pd.Index(ids, name="sample"))
    with pytest.raises(InputError) as found:
        sobl.read_table(tmp_path / "x.csv", genes_in_rows=True, samples=sheet)
    assert found.value.kind is Fault.SEVERAL_BLOCKS
