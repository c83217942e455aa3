import copy
import json
import os
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sobl
from sobl import FWOC, OSBL, PCLM, SOBL, FileFormatError, InputError, SoblError, _limits
from sobl.record.storage import write_record
from tests.helpers import DATA, toy, with_covariates
from tests.released.answers import results_of, study
from tests.released.test_released import RELEASED, changes

FORMULA = (
    "stage ~ g0 + center(g1) + scale(g2):sex + np.log(age) "
    "+ cr(g3, df=3) + bs(g4, df=4) + C(site, Sum)"
)


@pytest.fixture
def data():
    return with_covariates(toy())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.sobl"


def assert_same(a, b, data):
    assert type(a) is type(b)
    for which in ("class", "prob", "scores"):
        assert a.predict(data, which).equals(b.predict(data, which))
    for form in ("as_text", "as_html", "as_latex", "as_csv"):
        assert getattr(a.summary(), form)() == getattr(b.summary(), form)()
    for name in ("params", "basis", "tests", "table", "tuning", "selected", "classes"):
        assert getattr(a, name).equals(getattr(b, name))
    assert a.pred_table().equals(b.pred_table())


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: SOBL.from_formula(FORMULA, d).fit(0.001, 1),
        lambda d: SOBL.from_formula("stage ~ .", d, screen=5, missing="mean").fit(loss="l2"),
        lambda d: PCLM.from_formula("stage ~ .", d, groups="site").fit(calibrate=True),
        lambda d: OSBL.from_formula("stage ~ .", d).fit(),
        lambda d: FWOC.from_formula("stage ~ .", d).fit(),
        lambda d: PCLM.from_formula(FORMULA, d).fit(),
        lambda d: SOBL.from_formula("stage ~ .", d).fit(10),
    ],
)
@pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")
def test_results_survive_saving_pickle_and_deepcopy(data, path, fit):
    results = fit(data)
    results.save(path)
    loaded = sobl.load(path)
    for twin in (loaded, pickle.loads(pickle.dumps(results)), copy.deepcopy(results)):
        assert_same(results, twin, data.iloc[5:9])
    before = path.read_bytes()
    loaded.save(path)
    assert path.read_bytes() == before


def test_labels_keep_their_types(data, path):
    x = pd.DataFrame(data.iloc[:, 1:6].to_numpy())
    results = SOBL(data["stage"].cat.codes.to_numpy() / 2, x).fit()
    results.save(path)
    assert_same(results, sobl.load(path), x)
    binned = SOBL.from_formula("stage ~ g1", data.assign(stage=pd.qcut(data["g0"], 3))).fit(0.1, 1)
    with pytest.raises(InputError, match="Interval.*astype"):
        binned.save(path)


def test_no_sample_is_saved(data, path):
    data.loc["s17", "g5"] = np.nan
    SOBL.from_formula("stage ~ .", data, missing="drop").fit().save(path)
    with zipfile.ZipFile(path) as archive:
        content = b"".join(archive.read(name) for name in archive.namelist())
    assert b"s17" not in content
    assert not any(value.tobytes() in content for value in data["g0"].to_numpy())
    with pytest.raises(InputError, match="no training samples"):
        sobl.load(path).predict()


@pytest.mark.parametrize("name", ["sobl", "pclm"])
def test_format_version_1_opens_whole(name):
    """These files were saved by the release that began the format. Never write them again."""
    results, new = sobl.load(DATA / f"{name}-v1.sobl"), pd.read_csv(DATA / "saved-v1.csv")
    assert_allclose(results.predict(new, "prob"), new.filter(like=f"{name}["), rtol=1e-9)
    assert results.predict(new).tolist() == new[name].tolist()
    assert (results.nobs, results.tests.shape, len(results.tuning)) == (42, (14, 8), 3)
    assert list(results.classes) == ["low", "mid", "high"]
    assert "center(g1)" in str(results.summary())


VERSION_1 = json.loads((DATA / "version1" / "summaries.json").read_text())


@pytest.mark.parametrize("name", VERSION_1)
def test_version_1_is_summarised_as_before_and_can_be_saved_again(name, path):
    is_first = name.endswith("-v1")
    results = sobl.load(DATA / ("" if is_first else "version1") / f"{name.replace(' ', '-')}.sobl")
    assert str(results.summary()) == VERSION_1[name]
    results.save(path)
    assert_same(
        results, sobl.load(path), pd.read_csv(DATA / "saved-v1.csv") if is_first else study()
    )
    if not is_first:
        assert changes(RELEASED["fits"][name], results_of(results)) == []


def test_version_1_still_knows_how_it_was_tuned():
    for name, label in (("pclm-bic", "BIC"), ("fwoc", "Cross-validated l0 loss")):
        results = sobl.load(DATA / "version1" / f"{name}.sobl")
        assert results.plot_tuning(ax=Figure().subplots()).get_ylabel() == label


@pytest.mark.parametrize("name", ["screened", "pclm bic"])
def test_format_version_2_opens_whole(name):
    """A field that is renamed, or added without a default, fails here. Never write these again."""
    results = sobl.load(DATA / "version2" / f"{name.replace(' ', '-')}.sobl")
    assert changes(RELEASED["fits"][name], results_of(results)) == []


@pytest.mark.parametrize(
    "change",
    [
        lambda record: record.update(from_a_later_release=1),
        lambda record: record["selection"].update(sd=record["screened"]),
        lambda record: record["selection"].update(sd=record["weights"]),
        lambda record: record["selection"].update(index=record["selection"]["sd"]),
        lambda record: record["solution"].update(lam_rule="guessed"),
        lambda record: record.update(classes=["low", "low", "high"]),
        lambda record: record.update(names=record["names"][:-1]),
    ],
)
def test_parts_that_do_not_fit_together_are_refused(data, path, change):
    SOBL.from_formula("stage ~ .", data).fit().save(path)
    rewrite(path, lambda document: change(document["record"]))
    with pytest.raises(FileFormatError, match="damaged"):
        sobl.load(path)


@pytest.mark.parametrize(("part", "value"), [("sd", np.nan), ("index", 99)])
def test_impossible_values_are_refused(data, path, part, value):
    record = SOBL.from_formula("stage ~ .", data).fit()._record
    values = np.full(len(record.selected), value)
    write_record(replace(record, selection=replace(record.selection, **{part: values})), path)
    with pytest.raises(FileFormatError, match="damaged"):
        sobl.load(path)


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["model.json"])
    change(document)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(document)}).items():
            archive.writestr(name, content)


def test_cut_off_foreign_newer_and_huge_files(data, path, monkeypatch):
    results = SOBL.from_formula("stage ~ .", data).fit()
    results.save(path)
    whole = path.read_bytes()
    for content, message in [
        (whole[:-50], "truncated"),
        (pickle.dumps(1), "not a saved sobl model"),
    ]:
        path.write_bytes(content)
        with pytest.raises(FileFormatError, match=message):
            sobl.load(path)
    path.write_bytes(whole)
    rewrite(path, lambda document: document.update(version=4))
    with pytest.raises(FileFormatError, match="version 4.*Upgrade"):
        sobl.load(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", bytes(2**21))
    monkeypatch.setattr(_limits, "MAX_MODEL_BYTES", 2**20)
    with pytest.raises(FileFormatError, match="limit"):
        sobl.load(path)


@pytest.mark.parametrize(
    "change",
    [
        {"code": "open('x', 'w')"},
        {"code": "g0.to_csv('x')"},
        {"code": "np.save('x', g0)"},
        {"code": "I(np).log(g0)"},
        {"code": "g0.__class__"},
        {"code": "[g0 for g0 in g0]"},
        {"code": "(lambda: g0)()"},
        {"code": "I(open)('x', 'w')", "columns": ["g0", "open"], "outside": ["open"]},
        {"code": "open('x', 'w')", "columns": ["g0", "open"]},
        {"modules": {"np": "os"}},
        {"modules": {"m": "os"}},
    ],
    ids=str,
)
def test_code_in_a_file_is_refused(data, path, change):
    SOBL.from_formula("stage ~ np.abs(g0)", data).fit(0.1).save(path)
    rewrite(path, lambda document: document["record"]["recipes"]["sources"][0].update(change))
    with pytest.raises(FileFormatError, match="trusted=True"):
        sobl.load(path)


def test_trusted_models(data, path):
    def double(x):
        return 2 * x

    results = SOBL.from_formula("stage ~ double(g0) + g1.abs() + pd.to_numeric(g2)", data).fit(
        0.1, 1
    )
    results.save(path)
    with pytest.raises(FileFormatError, match="trusted=True"):
        sobl.load(path)
    assert_same(results, sobl.load(path, trusted=True), data)
    with pytest.raises(FileFormatError, match="'double'.*Define it"):
        (lambda: sobl.load(path, trusted=True))()


def test_callers_numbers_are_saved_with_the_model(data, path):
    shift = 100  # noqa: F841
    results = SOBL.from_formula("stage ~ np.log(g0 + shift)", data).fit(0.1)
    results.save(path)
    assert_same(results, (lambda: sobl.load(path))(), data)


@pytest.mark.parametrize("method", ["save", "report"])
def test_a_failed_write_leaves_the_old_file_whole(data, path, monkeypatch, method):
    def full(_):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SoblError, match="model.sobl: No space"):
        getattr(SOBL.from_formula("stage ~ g0", data).fit(0.1), method)(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
