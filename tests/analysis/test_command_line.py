"""``sobl analyze``, and the command that it advises for new samples."""

import io
import shlex

import anndata
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import sobl
from sobl.cli import main
from tests.analysis.tables import Y, logs


def test_the_command_line_asks_one_question_and_then_writes_the_folder(proteins, tmp_path, capsys):
    _, path, sheet = proteins
    command = ["analyze", str(path), "--samples", str(sheet), "--formula", "dose"]
    assert main(command) == 2
    assert "--order high,low,mid" in capsys.readouterr().err
    assert main([*command, "--order", "low,mid,high", "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr()
    assert "GENE0" in printed.out and "cross-validating" in printed.err
    names = {"report.html", "panel.csv", "tests.csv", "samples.csv", "model.sobl", "dense.sobl"}
    assert {file.name for file in (tmp_path / "out").iterdir()} == names
    advised = shlex.split(printed.err.partition("For new samples: sobl")[2])
    assert main([str(path) if word == "FILE" else word for word in advised]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 25


def test_the_command_line_sums_cells_with_a_file_of_donors(tmp_path, capsys):
    obs = pd.DataFrame({"donor": [f"d{i // 20}" for i in range(240)]}, np.arange(240).astype(str))
    obs["kind"] = ["T", "B", "B"] * 80
    x = np.random.default_rng(0).poisson(0.5, (240, 50)) * 1.0
    anndata.AnnData(x, obs).write_h5ad(tmp_path / "c.h5ad")
    donors = pd.DataFrame({"donor": obs["donor"].unique(), "stage": np.arange(12) % 3})
    donors.to_csv(tmp_path / "d.csv", index=False)
    files = [str(tmp_path / "c.h5ad"), "--samples", str(tmp_path / "d.csv")]
    summing = ["--pseudobulk", "donor", "--subset", "kind=T", "--min-cells", "5"]
    out = ["--out", str(tmp_path / "out")]
    assert main(["analyze", *files, "--formula", "stage", *summing, *out]) == 0
    printed = capsys.readouterr()
    assert "12 samples" in printed.out
    advised = shlex.split(printed.err.partition("For new samples: sobl")[2])
    assert main([files[0] if word == "FILE" else word for word in advised]) == 0
    printed = capsys.readouterr()
    assert len(printed.out.splitlines()) == 1 + 12 and "warning" not in printed.err
    assert main(["analyze", files[0], "--formula", "kind", "--order", "B,T", *out,
                 "--pseudobulk", "donor,kind", "--min-cells", "5"]) == 0  # fmt: skip
    assert "FILE --pseudobulk donor --min-cells 5" in capsys.readouterr().err


def test_the_advised_predict_command_reads_new_data_as_the_training_data(tmp_path, capsys):
    values = logs().mask(np.random.default_rng(1).random((24, 40)) < 0.2)
    values.fillna(-99).add_suffix("-01", axis=0).to_csv(tmp_path / "x.tsv", sep="\t")
    pd.DataFrame({"stage": Y}, values.index).to_csv(tmp_path / "s.tsv", sep="\t")
    files = [str(tmp_path / "x.tsv"), "--samples", str(tmp_path / "s.tsv")]
    reading = ["--na-values", "-99", "--sep", "tab", "--id-pattern", "(.+)-01"]
    assert main(["analyze", *files, *reading, "--formula", "stage", "--out", str(tmp_path)]) == 0
    advised = shlex.split(capsys.readouterr().err.partition("For new samples: sobl")[2])
    assert main([files[0] if word == "FILE" else word for word in advised]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out)).filter(like="prob")
    assert_allclose(printed, sobl.load(tmp_path / "model.sobl").predict(values, "prob"))
