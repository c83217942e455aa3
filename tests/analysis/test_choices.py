"""What `analyze` chooses, what it asks, and that its code gives the same numbers."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sobl
from sobl import InputError
from sobl._remedies import Fault
from tests.analysis.tables import IDS, ORDER, Y, logs
from tests.helpers import toy


def analyze(formula, data, **options):
    """And check that its code, run by itself, gives the same numbers."""
    found, names = sobl.analyze(formula, data, progress=False, **options), {"data": data}
    with sobl._errors.collect_warnings():
        exec(found.code, names)
    assert_frame_equal(names["results"].tests, found.results.tests)
    assert_frame_equal(names["results"].equation, found.results.equation)
    assert_frame_equal(names["dense"].equation, found.dense.equation)
    if found.held_out:
        assert_frame_equal(names["held_out"].predictions, found.held_out.predictions)
    if found.stability:
        assert names["stability"].frequency.equals(found.stability.frequency)
    return found


def chosen(analysis):
    return analysis.choices["value"].drop("test", errors="ignore").to_dict()


def test_a_proteome_needs_only_its_files_and_the_order(proteins, tmp_path):
    raw, path, sheet = proteins
    found = analyze("dose", path, samples=sheet, order=ORDER)
    values = chosen(found)
    assert "LFQ" in values.pop("id_pattern")
    reading = {"dot": "measured", "genes_in_rows": True, "label_col": "Gene names"}
    assert values == reading | {"normalize": "log2", "missing": "mean"}
    means = np.log2(raw.replace(0, np.nan)).groupby(Y).mean()
    assert_allclose(found.results.tests["effect"], means.loc[2] - means.loc[0])
    assert found.results.table["label"].tolist() == ["GENE0"]

    found.save(tmp_path / "out")
    for name, own in (("model", found.results), ("dense", found.dense)):
        saved = sobl.load(tmp_path / "out" / f"{name}.sobl")
        assert_allclose(saved.predict(raw, "prob"), own.predict(which="prob"))
        with pytest.raises(InputError, match="already logged"):
            saved.predict(np.log2(raw + 1))


def test_two_blocks_of_columns_are_a_question(proteins):
    raw, path, sheet = proteins
    pd.concat([raw.T.add_prefix(kind) for kind in ("iBAQ ", "LFQ ")], axis=1).to_csv(path)
    with pytest.raises(InputError) as found:
        sobl.analyze("dose", path, samples=sheet, order=ORDER)
    assert found.value.kind is Fault.SEVERAL_BLOCKS


@pytest.mark.parametrize(("level", "method"), [(7, "median-ratio"), (-2, "total")])
def test_counts_are_normalised_unless_the_user_says_otherwise(level, method):
    counts = np.random.default_rng(0).poisson(2 ** logs(level=level, p=200))
    counts = counts * (1 if level > 0 else 4)
    data = pd.DataFrame(counts).add_prefix("g").assign(stage=Y)
    assert chosen(analyze("stage", data)) == {"normalize": method}
    with pytest.warns(sobl.DataWarning, match="raw counts"):
        found = analyze("stage", data, normalize=None, test="classical")
    assert found.choices.empty


def test_metadata_enters_by_name_and_only_rows_without_a_class_are_left_out():
    data = logs().assign(stage=np.where(np.arange(24) < 2, np.nan, Y), age=40.0 + Y, sex="F")
    data = data.assign(patient_id=np.arange(24) // 2, batch=np.arange(24) // 12)
    data.iloc[5, 7] = np.nan
    found = analyze("stage ~ . + batch", data)
    formula = "stage ~ . + batch - age - sex - patient_id"
    assert chosen(found) == {"formula": formula, "groups": "patient_id", "missing": "drop-mean"}
    assert found.samples.index.tolist() == IDS[2:] and "2 rows left out" in str(found.summary())
    assert found.metadata.index.tolist() == ["age", "sex"]


def test_two_columns_of_donors_and_single_cells_are_questions():
    data = logs().assign(stage=Y, patient=np.arange(24) // 2, donor=np.arange(24) // 3)
    with pytest.raises(InputError, match="groups='patient' or groups='donor'"):
        sobl.analyze("stage", data)
    donor = np.arange(240) // 20
    obs = pd.DataFrame({"donor": donor.astype(str), "stage": donor % 3}, np.arange(240).astype(str))
    cells = anndata.AnnData(np.random.default_rng(0).poisson(0.5, (240, 50)) * 1.0, obs)
    with pytest.raises(InputError, match=r"sobl.pseudobulk\(data, 'donor'\)"):
        sobl.analyze("stage", cells)
    for name in ("orig.ident", "sample_id"):
        renamed = anndata.AnnData(cells.X, obs.rename(columns={"donor": name}))
        with pytest.raises(InputError, match=rf"sobl.pseudobulk\(data, '{name}'\)"):
            sobl.analyze("stage", renamed)
    assert chosen(analyze("stage", sobl.pseudobulk(cells, "donor"))) == {"normalize": "total"}


def test_cohorts_are_combined_and_left_out_in_turn(tmp_path):
    tables = {
        name: logs(i).add_suffix(name, axis=0).assign(stage=Y) for i, name in enumerate("abc")
    }
    tables["c"].to_csv(tmp_path / "c.csv")
    found = analyze("stage", tables | {"c": tmp_path / "c.csv"}, seed=3, loss="l1", max_selected=2)
    assert chosen(found) == {"cohort": "cohort", "cv": "cohort"}
    assert found.held_out.by_cohort.index.tolist() == ["a", "b", "c"]


def test_a_users_text_stays_text_in_the_code_and_the_report(tmp_path):
    odd = "x'''\"\n</pre><script>\\"
    labels = [odd, "'); raise SystemExit #", "é"]
    data = logs().assign(**{"tumour grade": np.array(labels)[Y], "a `b`\"'": "text"})
    groups = pd.Series([f"{odd}{i // 2}" for i in range(24)], data.index)
    analyze("tumour grade", data, order=labels, groups=groups).report(tmp_path / "r.html")
    assert (tmp_path / "r.html").read_text().count("<script>") == 1


def test_steps_that_need_more_samples_are_skipped_with_the_reason(monkeypatch):
    found = analyze("stage", toy(sizes=(6, 2, 6)))
    assert found.held_out is found.comparison is found.stability is None
    assert (
        "3 or more samples in every class. Class 'mid' has 2"
        in found.choices.loc["held_out", "reason"]
    )
    monkeypatch.setattr("sobl.models.dense.free_memory", lambda: 0)
    found = sobl.analyze("stage", toy(), progress=False)
    assert found.dense is None and found.held_out and "DenseOBL was not" in str(found.summary())


def test_results_do_not_depend_on_the_workers(data):
    from joblib import parallel_config

    with parallel_config(backend="threading"):
        one, two = (sobl.analyze("stage", data, n_jobs=n, progress=False) for n in (1, 2))
    assert_frame_equal(one.samples, two.samples)
    assert str(one.summary()) == str(two.summary()) and one.code == two.code


def test_an_unknown_option_or_one_for_files_is_refused(data):
    with pytest.raises(sobl.UnknownOptionError, match="Did you mean 'normalize'"):
        sobl.analyze("stage", data, normalise="total")
    with pytest.raises(InputError, match="genes_in_rows= is for reading a file"):
        sobl.analyze("stage", data, genes_in_rows=True)


def test_the_metadata_of_plain_cohorts_are_no_genes():
    def cohort(i):
        facts = {"stage": Y, "age": 40 + 9 * Y, "patient": np.arange(24) // 3 + 100 * i}
        return logs(i).add_suffix(str(i), axis=0).rename(columns={"g0": "CHIP"}).assign(**facts)

    found = analyze("stage", [cohort(0), cohort(1)])
    assert found.results.selected[0] == "CHIP" and "age" not in found.results.tests.index
    assert chosen(found)["groups"] == "patient"
    with pytest.warns(sobl.DataWarning, match="has no column 'patient'"):
        analyze("stage", [cohort(0), cohort(1).drop(columns="patient")])
    with_second_name = analyze("stage", [cohort(0).assign(subject=Y), cohort(1)])  # and no warning
    assert chosen(with_second_name)["groups"] == "patient"


@pytest.mark.parametrize("name", ["SITE", "RUN", "CHIP"])
def test_numbered_batches_are_metadata_in_capitals_too(name):
    data = logs().assign(stage=Y, RAT=np.arange(24) % 12, **{name: Y + (np.arange(24) < 6)})
    found = analyze("stage", data)
    assert found.metadata.index.tolist() == [name] and chosen(found)["groups"] == "RAT"
    assert found.results.tests.index.equals(logs().columns)


def test_a_cohort_that_was_logged_is_a_note_and_no_option():
    raw = (2 ** logs(1, level=22)).add_suffix("b", axis=0).assign(stage=Y)
    with pytest.warns(sobl.DataWarning, match="raw intensities"):
        found = analyze("stage", {"a": logs().assign(stage=Y), "b": raw})
    assert chosen(found) == {"cohort": "cohort", "cv": "cohort"}
    assert "raw intensities of the cohort 'b'" in str(found.summary())


def test_a_short_formula_on_raw_values_is_logged_and_metadata_in_it_is_a_question():
    data = (2 ** logs(level=22)).assign(stage=Y, age=40 + Y, notes=[[1]] * 24)
    data.index = pd.Index(np.arange(24) // 3, name="patient").astype(str)
    assert chosen(analyze("stage ~ g0 + g1", [data])) == {"groups": "patient", "normalize": "log2"}
    with pytest.raises(InputError, match=r"unpenalized=\['age'\]"):
        sobl.analyze("stage ~ . + age", data)


@pytest.mark.parametrize("terms", ["g0", "g0 + g1", " + ".join(f"g{j}" for j in range(25)), "psa"])
def test_a_few_genes_are_never_normalised_by_their_own_counts(terms):
    data = (2 ** logs(p=100)).round().assign(stage=Y, psa=Y + np.linspace(0, 3, 24))
    with pytest.raises(InputError, match=r"size factors need all genes.*normalize=None"):
        sobl.analyze(f"stage ~ {terms}", data)


@pytest.mark.parametrize(
    ("own", "others", "method"),
    [("counts", "intensities", "median-ratio"), ("counts", "logs", "median-ratio"),
     ("intensities", "logs", "log2"), ("logs", "counts", None)],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:Size factors come from")
def test_one_block_of_a_table_with_several_kinds_is_judged_by_itself(own, others, method):
    def block(kind, p):
        values = logs(p, 22 if kind == "intensities" else 7, p)
        return {"counts": (2**values).round(), "intensities": 2**values, "logs": values}[kind]

    data = block(own, 30).join(block(others, 200).add_prefix("other_")).assign(stage=Y)
    found = analyze(f"stage ~ {' + '.join(data.columns[:30])}", data)
    assert chosen(found).get("normalize") == method


@pytest.mark.filterwarnings("ignore:.*explain too little")
def test_a_clinical_column_among_intensities_is_not_logged_unasked():
    data = (2 ** logs(level=22)).assign(stage=Y, psa=Y + np.linspace(0, 300, 24))
    with pytest.raises(InputError, match="'psa' look like another kind"):
        sobl.analyze("stage ~ g0 + psa", data)
    effect = analyze("stage ~ psa", data, normalize=None).results.tests.loc["psa", "effect"]
    assert_allclose(effect, data["psa"][Y == 2].mean() - data["psa"][Y == 0].mean())


def test_counts_are_recognised_after_many_rows_without_a_class():
    counts = (2 ** logs()).round().assign(stage=Y)
    data = pd.concat([counts.iloc[[0] * 2000].assign(stage=np.nan), counts], ignore_index=True)
    assert chosen(analyze("stage", data))["normalize"] == "median-ratio"


def test_the_header_wins_over_gene_names_that_contain_numbers_of_the_metadata(tmp_path):
    logs().T.to_csv(tmp_path / "x.csv")
    pd.DataFrame({"stage": Y, "patient": np.arange(24)}, logs().index).to_csv(tmp_path / "s.csv")
    assert chosen(analyze("stage", tmp_path / "x.csv", samples=tmp_path / "s.csv"))["genes_in_rows"]


def test_the_column_of_a_factor_is_neither_a_gene_nor_unused():
    data = logs().assign(stage=Y, visit=np.arange(24) // 8)
    found = analyze("stage ~ . + C(visit)", data, unpenalized="C(visit)")
    assert "visit" not in found.results.tests.index and found.metadata.empty
