"""Files as the field stores them: each gives the right fit, or advice that does."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest

import sobl

FIT = "--formula 'stage ~ .' --order low,mid,high"
JOINED = f"{FIT} --genes-in-rows --samples sheet.csv"


def genes(out):
    """The summary's tables of selected variables and class means."""
    return re.search(r"Selected variables.*?\n=", out, re.DOTALL)[0].split()


@pytest.mark.parametrize(
    "line",
    [
        f"01-gene-IDS.csv {FIT}",
        f"genes.tsv {JOINED}",
        f"02-gct13-row-metadata.gct {FIT} --samples sheet.csv",
        f"12-geo.txt {FIT}",
        f"genes.tsv {JOINED} --samples 12-geo.txt --formula 'stage ~ . - age'",
        f"genes.tsv {JOINED} --samples 13-clinical.txt --formula 'stage ~ . - YEAR'",
        f"genes.tsv {JOINED} --samples 14-qiime-sheet.tsv --formula 'stage ~ . - day'",
        f"15-mixed-annotation.tsv {JOINED}",
        f"15-mixed-annotation.tsv {JOINED} --drop-unmatched",
        f"17-blank-symbol.tsv {JOINED}",
        f"18-two-sheets.xlsx {JOINED} --name expr --samples 18-two-sheets.xlsx --samples-name clin",
        "19-minus-label.csv --formula 'stage ~ .' --order -,+,++",
        f"20-stata.dta {FIT}",
        f"genes.tsv {JOINED} --samples 22-labels.cls --pair-by-position",
        f"genes.tsv {JOINED} --samples 22-labels.cls",
        f"10-dotted-ids.tsv {JOINED} --samples 10-dashed-sheet.csv --loose-ids",
    ],
)
def test_the_fit_of_the_clean_file(sobl_, line):
    expected = sobl_(f"fit ok.csv {FIT} --table a.csv")
    code, out, err = sobl_(f"fit {line} --table b.csv")
    assert code == 0, err
    assert "18 samples, 4 variables" in out
    tables = (pd.read_csv(name).drop(columns="step") for name in ("a.csv", "b.csv"))  # of labels
    a, b = (table.to_numpy().tolist() for table in tables)
    assert b == [pytest.approx(["IDS" if "IDS" in line else "G1", *row[1:]]) for row in a]
    assert "G1" in genes(expected[1])


@pytest.mark.parametrize(
    ("line", "in_out", "in_err"),
    [
        (
            f"04-mostly-unknown-age.csv {FIT} --missing mean",
            "11 missing values in 1 variable",
            "Not Av",
        ),
        (
            f"05-dot-level.csv {FIT} --missing mean",
            "3 missing values in 1 variable",
            "missing: '.'",
        ),
        (
            "06-gct13-minus666.gct --formula dose~. --missing drop",
            "1 (6) < 5 (6) < 10 (4)",
            "'-666'",
        ),
        (
            "07-spss-user-missing.rds --formula stage~. --missing drop",
            "1 (3) < 2 (6) < 3 (6)\n",
            "'9'",
        ),
        (f"08-htseq-counter.tsv {JOINED}", "3 variables", "left out: '__no_feature'"),
        (
            "09-samples-named-PR.csv --genes-in-rows --formula stage~. --order PD,SD,PR,CR",
            "PR (5)",
            "",
        ),
        (f"13c-unknown-stage.csv {FIT} --missing drop", "17 samples", "Not Available"),
        (f"16-gaps-in-both.csv {FIT} --missing drop-mean", "17 samples", ""),
        (f"16b-empty-gene.csv {FIT} --missing mean", "are missing: 1 variable ('G5')", ""),
        (f"16b-empty-gene.csv {FIT} --missing drop", "18 samples", ""),
        (f"17b-repeated-symbol.tsv {JOINED} --formula 'stage ~ G1 + G2'", "2 variables", "repeat"),
        (f"24-hyphen.csv {FIT} --formula 'stage ~ HLA-A + G2'", "2 variables", "`HLA-A`"),
        ("sce.rds --formula stage~. --unpenalized age --layer logs", "TP53", "sample metadata:"),
        ("coded.sav --formula stage~. --missing drop", "low (5) < mid (6) < high (6)", "SPSS"),
    ],
)
def test_what_is_fitted_and_said(sobl_, line, in_out, in_err):
    code, out, err = sobl_(f"fit {line}")
    assert code == 0, err
    assert in_out in out
    assert in_err in err


def test_a_file_with_no_header_is_not_read_silently(sobl_):
    code, _, err = sobl_(f"fit 03b-no-header.tsv {JOINED} --pair-by-position")
    assert "no header" in err, code


def test_a_series_with_no_table(sobl_):
    assert "supplementary files" in sobl_(f"fit 21-geo-no-table.txt {FIT}")[2]


def test_only_the_declared_samples_are_predicted(sobl_):
    sobl_(f"fit ok.csv {FIT} --save m")
    assert sobl_("predict m 02-gct13-row-metadata.gct")[1] == sobl_("predict m ok.csv")[1]
    sobl_(f"fit 01-gene-IDS.csv {FIT} --save m")
    assert len(pd.read_csv(io.StringIO(sobl_("predict m 01-gene-IDS.csv")[1]))) == 18


def test_a_file_is_read_once(sobl_, monkeypatch):
    sobl_(f"fit ok.csv {FIT} --save m")
    Path("new.csv").write_text("Tube,G1,junk\n7,9.5,1.5\n3,7.5,2.5\n5,8.1,x\n")
    opened, real = [], Path.open
    monkeypatch.setattr(Path, "open", lambda path, *a: opened.append(path.name) or real(path, *a))
    code, out, _ = sobl_("predict m new.csv")
    assert (code, out.splitlines()[1][:2]) == (0, "7,")
    assert opened.count("new.csv") <= 2  # its first bytes, and then the whole


def test_a_saved_model_reads_its_own_layer(sobl_):
    sobl_("fit se.rds --formula stage~. --layer counts --normalize total --save m")
    expected = sobl.load("m").predict(sobl.read_table("se.rds", layer="counts"))
    found = pd.read_csv(io.StringIO(sobl_("predict m sce.rds")[1]))
    assert found["class"].tolist() == expected.tolist()


def spoil(name, *changes):
    text = Path("ok.csv").read_text()
    for old, new in changes:
        text = text.replace(old, new)
    Path(name).write_text(text)


def test_bad_cells_matter_only_where_used_and_are_reported_together(sobl_):
    spoil("bad.csv", ("4.44", "n.d."), ("7.23", "<LOD"))
    err = sobl_(f"fit bad.csv {FIT}")[2]
    assert "column 'G2' holds 'n.d.'; row 'S03', column 'G3' holds '<LOD'" in err
    assert sobl_(f"fit bad.csv {FIT} --formula 'stage ~ . - G2 - G3'")[0] == 0


@pytest.mark.parametrize(
    ("line", "advice", "expected"),
    [
        (f"fit bad.csv {FIT} --missing mean", r"--na-values \S+(?=\. )", "1 missing value"),
        (f"fit 16-gaps-in-both.csv {FIT} --missing mean", r"--missing [\w-]+", "17 samples"),
        (f"fit 16b-empty-gene.csv {FIT}", r"--missing \w+", "18 samples"),
        (f"fit 13c-unknown-stage.csv {FIT}", r"--missing \w+", "17 samples"),
        (f"fit 17b-repeated-symbol.tsv {JOINED}", r"--duplicates \w+", "3 variables"),
        (f"fit 10-dotted-ids.tsv {JOINED} --samples 10-dashed-sheet.csv", "--loose-ids", "G1 +up"),
        (f"fit genes.tsv {JOINED} --samples 18-two-sheets.xlsx", r"--samples-name \w+", "G1 +up"),
        (f"fit genes.tsv {JOINED} --samples part.csv", "--drop-unmatched", "15 samples"),
        (
            "fit 09-samples-named-PR.csv --formula stage~. --order PD,SD,PR,CR",
            "--genes-in-rows",
            "20 s",
        ),
        ("predict m genes.tsv", "--genes-in-rows", "S18,"),
    ],
)
def test_following_the_advice_works(sobl_, line, advice, expected):
    spoil("bad.csv", ("4.44", "n.d."))
    pd.read_csv("sheet.csv")[3:].to_csv("part.csv", index=False)
    sobl_(f"fit ok.csv {FIT} --save m")
    code, _, err = sobl_(line)
    assert code == 2
    assert not re.search(r"data\.|pandas|=True", err)
    code, out, err = sobl_(f"{line} {re.search(advice, err)[0]}")
    assert code == 0, err
    assert re.search(expected, out)


def test_leaving_out_the_columns_as_advised_works(sobl_):
    table = pd.read_csv("ok.csv")
    table.assign(tube=table["sample"] + "t", note=table["sample"] + "n").to_csv(
        "two.csv", index=False
    )
    without = re.search(r"leave them out with '(.*?)'", sobl_(f"fit two.csv {FIT}")[2])[1]
    assert "4 variables" in sobl_(f"fit two.csv {FIT} --formula 'stage ~ . {without}'")[1]


def test_respelt_ids_are_never_paired_in_another_order(sobl_):
    line = f"fit 10-dotted-ids.tsv {JOINED} --samples 10-dashed-sheet.csv"
    err = sobl_(line)[2]
    assert "dots and dashes" in err
    assert "--pair-by-position" not in err
    assert "same IDs in another order" in sobl_(f"{line} --pair-by-position")[2]
