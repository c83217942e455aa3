"""Each format by its own specification, and names that must not decide."""

import json
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sobl import SOBL, DataWarning, FileFormatError, InputError, read_table
from tests.helpers import DATA

INPUTS, R = DATA / "inputs", DATA / "r"
OK = pd.read_csv(INPUTS / "ok.csv", index_col=0)
GENES = OK.drop(columns="stage")
OTU = (
    "# Constructed from biom file\n#OTU ID\t1\t2\ttaxonomy\n"
    "40\t5.0\t0.0\tk__A\n41\t1.0\t2.0\tk__B\n"
)
BIOM = json.dumps(
    {
        "matrix_type": "sparse",
        "rows": [{"id": "40"}, {"id": "41"}],
        "columns": [{"id": "1", "metadata": None}, {"id": "2", "metadata": None}],
        "data": [[0, 0, 5], [1, 0, 1], [1, 1, 2]],
    }
)
FEATURECOUNTS = (
    "# Program:featureCounts v2.0.1\nGeneid\tChr\tStart\tEnd\tStrand\tLength\t1\t2\n"
    "40\t1;1\t3;9\t4;12\t+;+\t4\t5\t0\n41\t2\t2\t3\t-\t2\t1\t2\n"
)


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "f"

    return write


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


@pytest.mark.parametrize("content", [OTU, BIOM, FEATURECOUNTS])
def test_formats_that_declare_genes_in_rows(write, content):
    assert read_table(write(content)).to_dict() == {"40": {"1": 5, "2": 0}, "41": {"1": 1, "2": 2}}


def test_a_header_that_starts_with_a_hash():
    assert read_table(INPUTS / "03-hash-header.tsv", genes_in_rows=True).shape == (18, 4)


@pytest.mark.parametrize("name", ["IDS", "index", "Cells", "NAME", "case", "ID"])
def test_a_measurement_is_no_id_whatever_its_name(write, name):
    table = read_table(write(OK.rename(columns={"G1": name}).to_csv(index=False)))
    assert_allclose(table[name], OK["G1"])


def test_counts_of_the_gene_ids_are_no_ids(write):
    assert read_table(write("IDS,G\n512,1\n33,2\n1040,3\n7,4\n"))["IDS"].tolist() == [
        512,
        33,
        1040,
        7,
    ]


@pytest.mark.filterwarnings("ignore:The column.*kept as samples")
@pytest.mark.parametrize("name", ["PR_1", "Start", "End", "Length", "FDR"])
def test_a_sample_is_no_annotation_whatever_its_name(write, name):
    table = read_table(write(GENES.rename({"S05": name}).T.to_csv()), genes_in_rows=True)
    assert_allclose(table.loc[name], GENES.loc["S05"])


def test_annotation_is_known_by_its_content(write):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(
        rng.poisson(np.exp(rng.uniform(2, 9, (60, 1))), (60, 4)), columns=list("ABCD")
    )
    extra = {"Length": rng.integers(300, 900, 60), "logFC": rng.normal(size=60)}
    text = counts.rename(lambda j: f"G{j}").assign(**extra, chrom=["1", "X", "12"] * 20).to_csv()
    with pytest.warns(DataWarning, match="left out: 'Length', 'logFC', 'chrom'"):
        assert list(read_table(write(text), genes_in_rows=True).index) == list("ABCD")


@pytest.mark.parametrize("name", ["__ambiguous", "N_noFeature", "Unassigned_Ambiguity"])
@pytest.mark.parametrize("flipped", [True, False])
def test_counter_rows(write, name, flipped):
    table = GENES.rename(columns={"G4": name, "G3": "N_cadherin"})
    with pytest.warns(DataWarning, match=name):
        found = read_table(write((table.T if flipped else table).to_csv()), genes_in_rows=flipped)
    assert list(found.columns) == ["G1", "G2", "N_cadherin"]


def test_a_gct_must_have_the_samples_that_it_declares(write):
    text = (INPUTS / "02-gct13-row-metadata.gct").read_text()
    with pytest.raises(FileFormatError, match="declares 19 samples"):
        read_table(write(text.replace("4\t18", "4\t19")))


@pytest.mark.parametrize("labels", ["0 0 1", "b b a", "x x y"])
def test_cls(write, labels):
    assert cells(read_table(write(f"3 2 1\n# b a\n{labels}\n"))) == {"class": ["b", "b", "a"]}


def test_a_cls_that_programs_read_differently(write):
    with pytest.warns(DataWarning, match="GSEA would take 1"):
        assert cells(read_table(write("3 2 1\n# b a\n1 0 0\n"))) == {"class": ["a", "b", "b"]}


def test_geo_characteristics_are_read_by_key_and_stay_out_of_the_dot():
    table = read_table(INPUTS / "12-geo.txt")
    assert table["stage"].tolist() == OK["stage"].tolist()
    assert cells(table[["age"]]) == {"age": [50, None] * 9}
    options = {"order": ["low", "mid", "high"], "missing": "mean"}
    assert list(SOBL.from_formula("stage ~ .", table, **options).exog_names) == list(GENES)
    assert "age" in SOBL.from_formula("stage ~ . + age", table, **options).exog_names


def test_cbioportal_and_qiime_sheets(write):
    clinical = (
        "#Patient\tSample\tGrade\tAge\n#a\tb\tc\td\n#STRING\tSTRING\tSTRING\tNUMBER\n#1\t1\t1\t1\n"
        "PATIENT_ID\tSAMPLE_ID\tGRADE\tAGE\nP1\tS1\t10\t[Discrepancy]\nP2\tS2\tGX\t61\nP3\tS3\t20\t62\n"
    )
    table = read_table(write(clinical))
    assert list(table.index) == ["S1", "S2", "S3"]
    assert cells(table.iloc[:, 1:]) == {"GRADE": ["10", "GX", "20"], "AGE": [None, 61, 62]}
    qiime = "#SampleID\tlane\tday\n#q2:types\tcategorical\tnumeric\n#x\ty\tz\n1\t01\t5\n2\t2\t6\n"
    assert read_table(write(qiime)).to_dict() == {
        "lane": {"1": "01", "2": "2"},
        "day": {"1": 5, "2": 6},
    }


def test_na_values_and_what_is_kept_with_the_table(write, tmp_path):
    path = write("sample,a,b,c\nA,-999,x,?\nB,1.5,?,-999.0\nC,2.5,y,3\nD,.,y,4\n")
    table = read_table(path, na_values=[-999, "?"])
    expected = {"a": [None, 1.5, 2.5, None], "b": ["x", None, "y", "y"], "c": [None, None, 3, 4]}
    assert cells(table) == expected
    reading = table.attrs["reading"]
    assert (reading["id_column"], reading["genes_in_rows"]) == ("sample", False)
    assert set(reading["missing_codes"]) == {"-999", "?", "."}
    table.to_parquet(tmp_path / "t.parquet")
    assert read_table(path, text=["a"], na_values="?")["a"].iloc[-1] == "."


def test_mostly_unknown_numbers_are_no_factor(write):
    data = OK.assign(age=["unknown"] * 11 + [str(age) for age in range(51, 58)])
    with pytest.raises(FileFormatError, match=r"na_values=\['unknown'\]"):
        read_table(write(data.to_csv()))
    with pytest.raises(InputError, match="'age' should be numeric"):
        SOBL.from_formula("stage ~ .", data, order=["low", "mid", "high"])
    with pytest.warns(DataWarning, match=r"'\.' is taken as a level"):
        SOBL.from_formula("stage ~ .", OK.assign(s=list("ab.") * 6), order=["low", "mid", "high"])


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("first", GENES["G3"]),
        ("mean", (GENES["G3"] + GENES["G4"]) / 2),
        ("sum", GENES["G3"] + GENES["G4"]),
    ],
)
def test_duplicates(how, expected):
    table = read_table(INPUTS / "17b-repeated-symbol.tsv", genes_in_rows=True, duplicates=how)
    assert_allclose(table["G3"], expected)


def test_workbooks_count_blank_rows_and_trust_typed_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in (["A title"], [], ["sample", "g"], ["A", 5.123], ["B", 10], ["C", 7.456]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for options in ({}, {"skip_rows": 2}, {"decimal": ","}):
        table = read_table(tmp_path / "a.xlsx", **options)
        assert table.to_dict() == {"g": {"A": 5.123, "B": 10, "C": 7.456}}


def test_awkward_r_columns(write):
    table = read_table(R / "odd.rds")
    assert list(table.index) == ["101", "102", "100000"]
    assert cells(table) == {
        "big": [1, 2, None],
        "day": [pd.Timestamp("2020-01-02"), None, pd.Timestamp("2021-03-04")],
        "score": [1, None, 3],
        "scaled": [-1, 0, 1],
    }
    sheet = pd.DataFrame({"sample": [102.0, 101.0], "x": ["b", "a"]})
    joined = read_table(write("gene,101,102\nG,1.5,2.5\n"), genes_in_rows=True, samples=sheet)
    assert joined["x"].tolist() == ["a", "b"]


@pytest.mark.parametrize("kind", ["sav", "dta", "sas7bdat", "xpt"])
def test_spss_stata_and_sas(kind):
    table = read_table(R / f"coded.{kind}")
    assert list(table.index) == list(OK.index)
    assert_allclose(table[GENES.columns], GENES)
    classes = ["low", "mid", "high"] if kind in ("sav", "dta") else [1, 2, 3]
    assert cells(table)["stage"] == [None, *(classes * 6)[1:]]
    assert list(SOBL.from_formula("stage ~ .", table, missing="drop").classes) == classes


def archive(path):
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("a.csv", "a,b")
    return path.read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        lambda _: b"%PDF-1.4\n\xe2\xe3",
        lambda _: pickle.dumps(OK),
        lambda _: np.random.default_rng(0).bytes(3000),
        lambda _: np.arange(500).tobytes(),
        lambda _: np.arange(500, dtype=np.int16).tobytes(),
        lambda _: np.linspace(0, 1, 500).tobytes(),
        archive,
    ],
)
def test_other_binary_files_are_unsupported(write, tmp_path, content):
    with pytest.raises(FileFormatError, match="unsupported") as caught:
        read_table(write(content(tmp_path / "z")))
    assert "encoding" not in str(caught.value).rpartition(":")[2]
