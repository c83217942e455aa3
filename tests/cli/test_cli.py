import io
import os
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sobl import PCLM, SOBL, StableSOBL, load
from sobl.cli import main
from tests.design.test_counts import Y, counts
from tests.helpers import toy, with_covariates

FIT = "fit data.csv --formula 'stage ~ .' --order low,mid,high"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, data):
    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def without_kkt(summary):
    """The last digits of a number that went through a file may differ."""
    return [line for line in str(summary).splitlines() if not line.startswith("Converged")]


def test_fit_then_predict(run, data):
    expected = SOBL.from_formula("stage ~ .", data).fit()
    code, out, _ = run(f"{FIT} --save m.sobl --table genes.csv --report report.html")
    assert (code, without_kkt(out)) == (0, without_kkt(expected.summary()))
    written, text = pd.read_csv("genes.csv", index_col=0), ["direction", "step"]
    assert_allclose(written.drop(columns=text), expected.table.drop(columns=text))
    assert written[text].to_numpy().tolist() == expected.table[text].to_numpy().tolist()
    code, out, err = run("predict m.sobl data.csv")
    found = pd.read_csv(io.StringIO(out), index_col="sample")
    assert code == 0
    assert err == (
        "sobl: read data.csv: text, 42 samples and 26 columns; samples in rows; IDs from "
        "'sample'.\n"
    )
    assert found["class"].to_dict() == expected.predict().to_dict()
    assert_allclose(found[["prob[low]", "prob[mid]", "prob[high]"]], expected.predict(which="prob"))


def test_options_reach_the_model(run):
    data = with_covariates(toy())
    data["stage"] = data["stage"].cat.rename_categories([3, 1, 2])
    data.to_csv("data.csv")
    start = "fit data.csv --formula 'stage ~ .' --order 3,1,2"
    model = SOBL.from_formula(
        "stage ~ .", data, groups="site", base="msda", weighting="trend", standardize=False,
        ridge=0.1, screen=9, unpenalized=["age", "sex"],
    )  # fmt: skip
    expected = model.fit([1, 0.5], [1, 2], tuning="grid", cv=3, loss="l1", seed=4)
    out = run(
        f"{start} --base msda --weighting trend --no-standardize --ridge 0.1 --screen 9 "
        "--lam 1,0.5 --unpenalized age,sex --eta 1,2 --tuning grid --cv 3 --groups site "
        "--loss l1 --seed 4"
    )[1]
    assert without_kkt(out) == without_kkt(expected.summary())
    expected = PCLM.from_formula("stage ~ .", data).fit(criterion="bic")
    assert without_kkt(run(f"{start} --method pclm --criterion bic")[1]) == without_kkt(
        expected.summary()
    )


def test_the_stable_method(run, data):
    data = data.assign(patient=np.arange(42) // 2)
    data.to_csv("data.csv")
    model = StableSOBL.from_formula("stage ~ .", data, max_selected=1, fdr=0.2, groups="patient")
    line = f"{FIT} --method stable --max-selected 1 --fdr 0.2 --groups patient"
    assert without_kkt(run(line)[1]) == without_kkt(model.fit().summary())
    assert "Calibrated" not in run(f"{line} --no-calibrate")[1]
    assert "Calibrated" in run(f"{FIT} --calibrate")[1]
    assert "--max-selected does not apply" in run(f"{FIT} --max-selected 3")[2]


def test_genes_in_rows_and_own_weights(run, data):
    data.drop(columns="stage").T.to_csv("genes.tsv", sep="\t")
    data[["stage"]][::-1].to_csv("samples.csv")
    line = FIT.replace("data.csv", "genes.tsv --genes-in-rows --samples samples.csv")
    assert run(line)[:2] == run(FIT)[:2]
    pd.Series(data.columns[1:] == "g2", data.columns[1:], float, "w").to_csv("w.csv")
    assert "1 (1 mixed)" in run(f"{FIT} --weighting w.csv")[1]


def test_exported_names_stay_text(run, data):
    data = data.rename(columns={"g0": "=cmd()", "g1": "@x"}, index={"s0": "+1", "s1": "-s"})
    data.assign(stage=data["stage"].cat.rename_categories({"low": "-ve"})).to_csv("data.csv")
    assert run("fit data.csv --formula stage~. --order=-ve,mid,high --save m --table t.csv")[0] == 0
    assert {"'=cmd()", "'@x"} <= set(pd.read_csv("t.csv")["variable"])
    found = pd.read_csv(io.StringIO(run("predict m data.csv")[1]))
    assert found["sample"][:2].tolist() == ["'+1", "'-s"]
    assert "'-ve" in set(found["class"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("fit data.csv", "--formula"),
        ("fit data.csv --formula 'stage ~ .'", "--order high,low,mid"),
        ("fit gone.csv --formula 'stage ~ .'", "gone.csv"),
        ("fit . --formula 'stage ~ .'", "cannot be opened"),
        (f"{FIT} --formula 'stage ~ (\n'", "lacks a term"),
        (f"{FIT} --lam x", "--lam"),
        (f"{FIT} --cv 1", "at least 2"),
        (f"{FIT} --method pclm --eta 2", "--eta does not apply"),
        (f"{FIT} --weighting kendal", "'kendall'"),
        (f"{FIT} --groups nobody", "'nobody'"),
        (f"{FIT} --table data.csv", "write over"),
        (f"{FIT} --save no/folder/m.sobl", "folder"),
        ("predict data.csv data.csv", "not a saved sobl model"),
    ],
)
def test_a_mistake_is_one_line(run, line, message):
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("sobl: error: ")
    assert message in err


def test_warnings_and_progress_go_to_standard_error(run):
    code, out, err = run(f"{FIT} --lam 50,60 --progress")
    assert code == 0
    assert "Tuning" in err
    assert "sobl: warning: No variable was selected" in err
    assert out.lstrip().startswith("Sparse Ordinal")


def test_evaluate(run):
    out = run(f"{FIT} --lam 0.3 --evaluate")[1]
    assert "Cross-Validation of SOBL" in out
    assert "Selection Stability" in out


def test_demo(leukaemia_fit):
    run = subprocess.run([sys.executable, "-m", "sobl", "demo"], capture_output=True, text=True)
    assert (run.returncode, run.stderr, run.stdout) == (0, "", f"{leukaemia_fit.summary()}\n")


@pytest.mark.parametrize(
    ("content", "start"),
    [
        ("PID,g0,site\n3,9.5,03\n1,7.5,02\n", ["sample,class", "3,", "1,"]),
        ("Tube,g0,site\nS44,9.5,03\n", ["sample,class", "S44,"]),
        ("site,g0\n03,9.5\n", ["row,class", "1,"]),
    ],
)
def test_predictions_carry_the_samples_own_ids(run, data, tmp_path, content, start):
    data = data.assign(site=pd.Categorical(["02", "03", "lab"] * 14))
    SOBL.from_formula("stage ~ g0 + site", data, unpenalized="site").fit(0.1).save("m")
    (tmp_path / "new.csv").write_text(content)
    lines = run("predict m new.csv")[1].splitlines()
    assert [line[: len(text)] for line, text in zip(lines, start, strict=True)] == start


def test_piped_output_is_utf_8_in_any_locale(data, tmp_path):
    SOBL.from_formula("stage ~ g0", data).fit(0.1).save(tmp_path / "m")
    (tmp_path / "new.csv").write_text("sample,g0\nZoë,7.5\n", encoding="utf-8")
    command = [sys.executable, "-m", "sobl", "predict", tmp_path / "m", tmp_path / "new.csv"]
    run = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert "Zoë," in run.stdout.decode()


def test_the_model_is_saved_though_the_pipe_is_closed(data, tmp_path):
    data.to_csv(tmp_path / "data.csv")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "sobl", *shlex.split(f"{FIT} --save m")]
    subprocess.run(command, stdout=writer, cwd=tmp_path, check=True)
    os.close(writer)
    assert len(load(tmp_path / "m").selected) > 0


def test_a_study_from_counts_to_a_second_cohort(run):
    x = counts().assign(stage=Y)
    x.to_csv("counts.csv")
    counts(1).assign(stage=Y).to_csv("second.csv")
    pd.DataFrame({"symbol": ["TP53"]}, pd.Index(["g0"], name="probe")).to_csv("symbols.csv")
    line = "fit counts.csv --formula stage~. --method stable --save m"
    assert "--normalize median-ratio" in run(line)[2]
    code, out, _ = run(f"{line} --normalize median-ratio --priors 2,1,1 --annotation symbols.csv")
    assert (code, "TP53" in out) == (0, True)
    results = StableSOBL.from_formula(
        "stage ~ .", x, normalize="median-ratio", priors=[2, 1, 1]
    ).fit()
    second = counts(1).assign(stage=Y)
    assert (
        run("evaluate m second.csv --align")[1] == f"{results.evaluate(second, True).summary()}\n"
    )
    found = pd.read_csv(io.StringIO(run("predict m second.csv --align --which expected")[1]))
    assert_allclose(found["expected"], results.predict(second, "expected", align=True))
    second.assign(g0=second["g0"] * 1000).to_csv("second.csv")
    err = run("predict m second.csv")[2]
    assert (err.count("far from"), "give --align" in err) == (1, True)
