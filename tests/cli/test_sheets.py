"""Sheets and files as people bring them. Each remedy is taken from its message, and tried."""

import ast
import io
import re
import shlex
import shutil
import subprocess

import pandas as pd
import pytest

import sobl
from sobl.cli import main
from tests.helpers import DATA

F = "--formula 'stage ~ .' --order low,mid,high --method stable"
G, COUNTS = "--genes-in-rows --samples", "--normalize median-ratio"
TRUE = {"G1": "up", "G2": "down"}
_FLAG = (
    r"--(?:dot|id-pattern|thousands|drop-unmatched|order)"
    r"(?: (?:'[^']*'|[\w.,|]+?(?=[.,;]?(?: |$))))?"
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    shutil.copytree(DATA / "sheets", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fit(capsys):
    def fit(line):
        """The selected variables' directions, or None; and the lines of warnings and errors."""
        status = main(["fit", *shlex.split(line), "--table", "t.csv"])
        said = [
            text for text in capsys.readouterr().err.splitlines() if re.match("sobl: (w|e)", text)
        ]
        table = pd.read_csv("t.csv", dtype=str, index_col=0) if status == 0 else None
        return None if table is None else table["direction"].rename(str).to_dict(), said

    return fit


@pytest.mark.parametrize(
    ("line", "genes"),
    [
        (f"ok-genes.tsv {G} ok-sheet.csv {F}", TRUE),
        (f"ok-genes.tsv {G} 17-rownames-and-sample.csv {F}", TRUE),
        (f"12-dgelist.rds {F} {COUNTS}", TRUE),
        (f"12e-10x.h5 --samples ok-sheet.csv {F} {COUNTS}", TRUE),
        (
            f"05-beta-detection.tsv {G} ok-sheet.csv {F} --drop-unmatched",
            {"cg99000000": "up", "cg99000001": "down"},
        ),
    ],
)
def test_files_that_need_no_remedy(fit, line, genes):
    assert fit(line)[0] == genes


@pytest.mark.parametrize(
    ("line", "genes"),
    [
        (f"ok-genes.tsv {G} 01-sheet-extra-columns.csv {F}", TRUE),
        (f"ok-genes.tsv {G} 01b-sheet-unused-gaps.csv {F}", TRUE),
        (
            f"01d-ncbi-counts.tsv {G} 01d-geo-series.txt {F} {COUNTS}",
            {"1001": "up", "1002": "down"},
        ),
        (f"02-bam-paths.txt --samples 02-sheet-sorted-by-stage.csv {F} {COUNTS}", TRUE),
        (f"02b-barcodes.tsv {G} 02b-patients.tsv {F}", TRUE),
        (f"ok-genes.tsv {G} 08-gdc-two-rows.tsv {F}", TRUE),
        (f"13-thousands.tsv {G} ok-sheet.csv {F} {COUNTS}", TRUE),
        (f"ok-genes.tsv {G} 11-dose-text.csv --formula stage~. --method stable", TRUE),
        (f"ok-genes.tsv {G} 07-substages.csv --formula stage~. --method stable", TRUE),
    ],
)
def test_every_remedy_that_is_offered_leads_to_the_true_genes(fit, line, genes):
    followed = []
    while (found := fit(line))[1] and (offered := re.search(_FLAG, found[1][-1])):
        assert offered[0] not in followed
        followed.append(offered[0])
        if offered[0].startswith("--order"):
            line = re.sub(r"--order ('[^']*'|\S+)", "", line)
        line += f" {offered[0]}"
    assert followed
    assert found[0] == genes, found
    assert len(pd.read_csv("t.csv")) == 2


def test_the_pivot_that_is_offered_works(fit):
    found, said = fit(f"04-long.csv {F}")
    assert found is None
    wide = eval(said[0].partition("in Python: ")[2], {"data": sobl.read_table("04-long.csv")})
    results = sobl.StableSOBL.from_formula("stage ~ .", wide, order=["low", "mid", "high"]).fit()
    assert results.table["direction"].to_dict() == TRUE


@pytest.mark.r()
@pytest.mark.parametrize("name", ["12d-list.rds", "units.csv"])
def test_the_line_of_r_that_is_offered_works(name):
    table = sobl.read_table("ok-counts.tsv", genes_in_rows=True)
    header, _, rows = table.to_csv().partition("\n")
    with open("units.csv", "w") as file:
        file.write(f"{header}\n{',reads' * table.shape[1]}\n{rows}")
    with pytest.raises(sobl.FileFormatError, match="list|units") as caught:
        sobl.read_table(name)
    code = str(caught.value).rpartition(": ")[2]
    start = f"f <- {name!r}; if (endsWith(f, 'rds')) x <- readRDS(f); "
    subprocess.run(["Rscript", "-e", start + code], check=True)
    found = sobl.read_table(ast.literal_eval(re.findall("'[^']*'", code)[-1]))
    assert found.to_numpy().tolist() == table.to_numpy().tolist()


@pytest.mark.parametrize(
    ("name", "words"),
    [("12c-seurat.rds", "'Seurat'.*as.SingleCell"), ("15-soma.adat", "ADAT.*read_adat")],
)
def test_other_formats_are_named_with_a_conversion(name, words):
    with pytest.raises(sobl.FileFormatError, match=words):
        sobl.read_table(name)


def test_a_sheets_column_in_the_dot_is_named_and_never_shown_as_measured(capsys):
    line = f"fit ok-genes.tsv {G} 01-sheet-extra-columns.csv {F} --report r.html"
    assert main(shlex.split(line)) == 0
    out, err = capsys.readouterr()
    assert "'.' in the formula includes the sample metadata 'months'" in err
    assert out.count("months (sheet)") == 2
    with open("r.html", encoding="utf-8") as file:
        assert not re.search(
            r"months(?! \(sheet\)|&#39;)", re.sub(r"base64,[^\"]*", "", file.read())
        )


@pytest.mark.parametrize("dot", ["all", "measured"])
def test_a_sheets_column_that_is_named_enters_with_no_warning(dot):
    data = sobl.read_table(
        "ok-genes.tsv", genes_in_rows=True, samples="01-sheet-extra-columns.csv", dot=dot
    )
    for formula, options in (("stage ~ . + months", {}), ("stage ~ .", {"unpenalized": "months"})):
        model = sobl.SOBL.from_formula(formula, data, order=["low", "mid", "high"], **options)
        assert "months" in model.exog_names


@pytest.mark.parametrize(
    "line",
    [
        "02-bam-paths.txt --samples 02-sheet-sorted-by-stage.csv",
        f"02b-barcodes.tsv {G} 02b-patients.tsv",
    ],
)
def test_pairing_by_position_is_refused_where_the_ids_show_another_order(fit, line):
    found, said = fit(f"{line} {F} --pair-by-position")
    assert found is None
    assert re.search("another order.*--id-pattern", said[-1])


def test_so_it_is_where_only_their_numbers_show_it():
    sheet = pd.DataFrame({"stage": 1}, [f"patient {i}" for i in range(18, 0, -1)])
    with pytest.raises(sobl.InputError, match="numbers in the IDs show"):
        sobl.read_table("ok-genes.tsv", genes_in_rows=True, samples=sheet, pair_by_position=True)


@pytest.mark.parametrize(
    "form",
    [
        "run1/{}_R1.fastq.gz",
        r"D:\ms\{}.raw",
        "/x/{}/quant.sf",
        "{}-01A-11R",
        "LFQ intensity {}",
        "{}T",
    ],
)
def test_the_pattern_that_is_offered_joins_ids_of_many_forms(form):
    sheet = pd.DataFrame({"stage": range(12)}, [f"P-{i + 100}" for i in range(12)])
    pd.DataFrame({"g": range(12)}, sheet.index.map(form.format))[::-1].to_csv("d.csv")
    with pytest.raises(sobl.InputError, match="id_pattern=") as caught:
        sobl.read_table("d.csv", samples=sheet)
    pattern = ast.literal_eval(str(caught.value).rpartition("id_pattern=")[2][:-1])
    table = sobl.read_table("d.csv", samples=sheet, id_pattern=pattern)
    assert table["stage"].tolist() == table["g"].tolist() == list(range(12))[::-1]


def test_several_samples_of_a_patient_lead_to_groups(fit):
    genes = pd.read_csv("02b-barcodes.tsv", sep="\t", index_col=0)
    genes.join((genes + 0.1).rename(columns=lambda name: name[:-1] + "6")).to_csv("twice.csv")
    line = f"twice.csv {G} 02b-patients.tsv {F} --id-pattern '^(.{{12}})'"
    remedy = re.search(r"--groups \w+", fit(line)[1][0])[0]
    assert fit(f"{line} {remedy}")[0] == TRUE
    assert pd.read_csv("t.csv")["trend_p"].isna().all()


def test_repeated_rows_that_differ_in_a_column_that_is_used(fit):
    line = f"ok-genes.tsv {G} 08-gdc-two-rows.tsv --formula 'stage ~ G1 + treatment_type'"
    assert "Repeated rows of the sample metadata differ in 'treatment_type'" in fit(line)[1][-1]


def test_annotation_that_is_numbers_is_no_sample_with_or_without_the_sheet(fit, capsys):
    assert len(
        fit(f"03-diann.pg_matrix.tsv {G} 03-diann-sheet.csv {F} --drop-unmatched --save m")[0]
    )
    assert main(["predict", "m", "03-diann.pg_matrix.tsv", "--genes-in-rows"]) == 0
    assert len(pd.read_csv(io.StringIO(capsys.readouterr().out))) == 18


def test_identical_variables_count_once_and_are_listed(capsys):
    assert main(shlex.split(f"fit 14-clades.tsv {G} ok-sheet.csv {F} --table t.csv")) == 0
    taxa = pd.read_csv("t.csv")["variable"].str.extract(r"p__(T\d+)")[0]
    assert taxa.is_unique
    assert len(taxa) >= 5
    assert "Identical variables count once" in capsys.readouterr().out


def test_merged_classes_are_saved_and_serve_new_samples(capsys):
    order = "'I=Stage IA|Stage IB,II=Stage IIA|Stage IIB,III=Stage IIIA|Stage IIIB|Stage IV'"
    data = f"ok-genes.tsv {G} 07-substages.csv"
    assert (
        main(shlex.split(f"fit {data} --formula stage~. --order {order} --save m --method stable"))
        == 0
    )
    assert set(sobl.load("m").selected) == set(TRUE)
    assert list(sobl.load("m").classes) == ["I", "II", "III"]
    assert main(shlex.split(f"evaluate m {data}")) == 0


def test_text_stays_text_and_one_word_is_one_level():
    assert sobl.read_table("16-version-string.parquet")["SoftwareVersion"].iloc[0] == "2.14.0"
    raw = pd.read_csv("18-look-alike-levels.csv")["site"]
    assert sobl.read_table("18-look-alike-levels.csv")["site"].nunique() == raw.nunique() - 1
