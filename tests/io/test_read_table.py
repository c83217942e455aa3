"""A file gives the clean file's table, or an error that names the cause."""

import bz2
import datetime
import gzip
import lzma
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sobl import SOBL, DataWarning, FileFormatError, InputError, _limits, read_table
from tests.helpers import DATA, toy

CLEAN = toy(sizes=(3, 4, 3), p=6).round(2).rename(columns={"g1": "gène 1"})
CLEAN["stage"] = CLEAN["stage"].cat.rename_categories(["None", "mid", "high"]).astype(object)
CLEAN.index = pd.Index([f"{1005 + i:05}" for i in range(10)], name="sample")
CSV, TSV = CLEAN.to_csv(), CLEAN.to_csv(sep="\t")
GENES = CLEAN.drop(columns="stage").T.rename_axis("gene")


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def assert_clean(table):
    assert list(table.index) == list(CLEAN.index)
    assert list(table.columns) == list(CLEAN.columns)
    assert table["stage"].tolist() == CLEAN["stage"].tolist()
    assert_allclose(table.iloc[:, 1:].to_numpy(float), CLEAN.iloc[:, 1:], rtol=1e-15)


SAME = {
    "csv": CSV,
    "tsv": TSV,
    "spaces": CLEAN.to_csv(sep=" ").replace("0 ", "0   "),
    "pipes": CLEAN.to_csv(sep="|"),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(TSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": TSV.encode("utf-16"),
    "utf-16 without bom": TSV.encode("utf-16-be"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "decimal commas": CLEAN.to_csv(sep=";", decimal=","),
    "decimal commas and tabs": CLEAN.to_csv(sep="\t", decimal=","),
    "decimal commas and spaces": CLEAN.to_csv(sep=" ", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(decimal=","),
    "all quoted": CLEAN.to_csv(quoting=1),
    "excel's hint": "sep=;\n" + CLEAN.to_csv(sep=";"),
    "empty rows": "\n" + CSV.replace("\n", "\n,,,,,,,\n\n"),
    "title": "Expression, by stage\n\n" + CSV,
    "padded title": "Expression,,,,,,,\n" + CSV,
    "comments": '# a "b, c\n# d,e,f,g,h,i,j,k\n' + CSV + "# end\n",
    "commented header": "#" + CSV,
    "stray spaces": CSV.replace(",", " , "),
    "r's short header": CLEAN.to_csv(sep=" ", index_label=False, quoting=2),
    "nameless ids": CSV.removeprefix("sample"),
    "ids by their look": CSV.replace("sample", "chip"),
    "empty edge columns": re.sub(r"(?m)^(.+)$", r",\1,", CSV),
}


@pytest.mark.parametrize("variant", SAME)
def test_same_table(write, variant):
    assert_clean(read_table(write(SAME[variant])))


def test_windows_1252(write):
    with pytest.warns(DataWarning, match="Windows-1252"):
        assert_clean(read_table(write(CSV.encode("cp1252"))))
    assert_clean(read_table(write(CSV.encode("cp850")), encoding="cp850"))


def test_xlsx_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        CLEAN.to_excel(book, sheet_name="data", startrow=2, startcol=1)
        book.sheets["data"]["A1"] = "A title"
    assert_clean(read_table(tmp_path / "a.xlsx"))
    ordered = CLEAN.astype({"stage": pd.CategoricalDtype(["None", "mid", "high"], ordered=True)})
    for frame in (ordered, ordered.reset_index()):
        frame.to_parquet(tmp_path / "a.parquet")
        table = read_table(tmp_path / "a.parquet")
        assert_clean(table)
        assert table["stage"].dtype == ordered["stage"].dtype


def test_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        GENES.to_excel(book, sheet_name="genes")
        CLEAN.to_excel(book, sheet_name="data")
    assert_clean(read_table(tmp_path / "a.xlsx", name="data"))
    with pytest.warns(DataWarning, match="first of the sheets 'genes', 'data'"):
        read_table(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("file", "options"), [("frame.rds", {}), ("objects.rda", {"name": "frame"})]
)
def test_r_files_keep_ordered_factors(file, options):
    table = read_table(DATA / file, **options)
    assert list(table.index) == ["01", "02", "03"]
    assert table["stage"].dtype == pd.CategoricalDtype(["None", "low", "high"], ordered=True)
    assert table.astype(object).where(table.notna(), None).to_numpy().tolist() == [
        ["high", 1.5, 1],
        ["None", None, None],
        [None, 2.5, 3],
    ]


def test_other_r_objects():
    table = read_table(DATA / "objects.rda", name="genes", genes_in_rows=True)
    assert table.to_dict() == {"a": {"s1": 1, "s2": 3}, "b": {"s1": 2, "s2": 4}}
    with pytest.raises(FileFormatError, match="'frame', 'genes'.*Choose"):
        read_table(DATA / "objects.rda")
    with pytest.raises(FileFormatError, match="repeat: 'TP53'"):
        read_table(DATA / "repeated.rds")


def gct():
    table = GENES.rename_axis("Name")
    table.insert(0, "Description", "na")
    return "#1.2\n6\t10\n" + table.to_csv(sep="\t")


def geo():
    above = '!Series_title\t"A study"\n!Sample_title' + '\t"x"' * 10 + "\n"
    table = GENES.rename_axis("ID_REF").to_csv(sep="\t", quoting=2)
    return f"{above}!series_matrix_table_begin\n{table}!series_matrix_table_end\n"


@pytest.mark.filterwarnings("ignore:Annotation columns")
@pytest.mark.parametrize(
    ("content", "options"), [(GENES.to_csv(), {"genes_in_rows": True}), (gct(), {}), (geo(), {})]
)
def test_genes_in_rows_are_joined_by_id(write, content, options):
    samples = write(CLEAN[["stage"]].iloc[::-1].to_csv(), "samples.csv")
    assert_clean(read_table(write(content), samples=samples, **options))


def test_a_whole_table_on_its_side(write):
    assert_clean(read_table(write(CLEAN.T.to_csv(sep=";")), genes_in_rows=True))


def test_unmatched_ids(write):
    path, samples = write(GENES.to_csv()), CLEAN[["stage"]].rename({"01005": "1005"})
    with pytest.raises(InputError, match=r"data \(1\): '01005'.*metadata \(1\): '1005'"):
        read_table(path, genes_in_rows=True, samples=samples)
    with pytest.warns(DataWarning, match="left out.*'01005'"):
        assert len(read_table(path, genes_in_rows=True, samples=samples, drop_unmatched=True)) == 9
    repeated = CLEAN[["stage"]].iloc[[0, *range(10)]].copy()
    assert_clean(read_table(path, genes_in_rows=True, samples=repeated))
    repeated.iloc[0, 0] = "high"
    with pytest.raises(InputError, match="IDs repeat.*in rows that differ"):
        read_table(path, genes_in_rows=True, samples=repeated)


def test_pairing_by_position_must_be_asked_for(write):
    path = write(CLEAN.drop(columns="stage").to_csv())
    rows = "".join(f'"{i}" "{stage}"\n' for i, stage in enumerate(CLEAN["stage"], 1))
    samples = write('"stage"\n' + rows, "response.txt")
    with pytest.raises(InputError, match="No sample IDs.*pair_by_position"):
        read_table(path, samples=samples)
    assert_clean(read_table(path, samples=samples, pair_by_position=True))
    with pytest.raises(InputError, match="same IDs in another order"):
        read_table(path, samples=CLEAN[["stage"]].iloc[::-1], pair_by_position=True)


def cell(value):
    return CLEAN.astype(object).assign(g3=[*CLEAN["g3"][:4], value, *CLEAN["g3"][5:]])


LINES = CSV.splitlines()
REFUSED = {
    "stray text": (cell("n.d.").to_csv(), "row '01009', column 'g3' holds 'n.d.'"),
    "stray none": (cell("None").to_csv(), "row '01009', column 'g3'"),
    "mixed marks": (cell("1,5").to_csv(sep="\t"), "row '01009', column 'g3'"),
    "short row": (CSV[:-12], "line 11 .* has 6 fields"),
    "long row": (CSV.replace("01009,", "01009,1,"), "line 6 .* has 9 fields"),
    "broken header": (CSV.replace("g3", "g,3"), "header in line 1 has 9 fields"),
    "no header": ("\n".join(LINES[1:]), "line 1 holds numbers"),
    "header only": (LINES[0], "no table"),
    "empty": ("", "no table"),
    "open quote": (CSV.replace("01009", '"01009'), "line 6 opens a quote"),
    "ambiguous comma": ("id\ta\tb\nx\t1,234\t567\ny\t2,500\t12\n", "thousands"),
    "ambiguous last field": (LINES[0] + "\n" + ",\n".join(LINES[1:]) + ",", "lacks a name"),
    "nameless column": (CSV.replace("g3", ""), "after 'g2' has no name"),
    "cut gzip": (gzip.compress(CSV.encode())[:-20], "cut off"),
    "cut gct": (gct().rsplit("g5", 1)[0], "declares 6 rows and has 5"),
    "cut geo": (geo()[:-30], "cut off"),
    "binary": (bytes(range(256)), "not readable text|binary"),
    "foreign zip": (b"PK\x03\x04" + bytes(40), "not a readable xlsx"),
}


@pytest.mark.parametrize("variant", REFUSED)
def test_refused(write, variant):
    content, message = REFUSED[variant]
    with pytest.raises(FileFormatError, match=f"data.txt: .*({message})"):
        read_table(write(content))


def test_a_stray_cell_is_named_as_it_stands_in_the_file(write):
    with pytest.raises(FileFormatError, match="row 'g3', column '01009' holds 'x'"):
        read_table(write(cell("x").drop(columns="stage").T.to_csv()), genes_in_rows=True)


@pytest.mark.parametrize("gap", ["", "NA", "null", "#N/A"])
def test_gaps(write, gap):
    assert np.isnan(read_table(write(cell(gap).to_csv())).loc["01009", "g3"])


def test_labels_among_numbers(write):
    grades = CLEAN.assign(stage=["None", "1", "2", "1", "2", "1", "2", "None", "1", "2"])
    assert read_table(write(grades.to_csv()))["stage"].tolist() == grades["stage"].tolist()
    assert read_table(write(cell("n.d.").to_csv()), text=["g3"]).loc["01009", "g3"] == "n.d."


def test_labels_that_differ_in_spaces_or_case(write):
    with pytest.warns(DataWarning, match="'stage'.*merged"):
        assert_clean(read_table(write(CSV.replace("mid", "mid ", 1))))
    with pytest.raises(InputError, match="'Mid'"):
        SOBL.from_formula("stage ~ .", read_table(write(CSV.replace("mid", "Mid", 1))))


def test_repeated_names_are_reported_and_never_renamed(write):
    with pytest.warns(DataWarning, match="repeat: 'g2'"):
        table = read_table(write(CSV.replace("g3", "g2")))
    assert list(table.columns).count("g2") == 2


def test_a_row_of_totals(write):
    with pytest.warns(DataWarning, match="'Total' looks like a total"):
        read_table(write(CSV + "Total,,1,2,3,4,5,6\n"))


def test_names_turned_into_dates(write, tmp_path):
    with pytest.warns(DataWarning, match="dates: '1-Mar', 'Sep-02'"):
        read_table(write(CSV.replace("g2", "1-Mar").replace("g3", "Sep-02")))
    GENES.rename({"g2": datetime.datetime(2024, 3, 1)}).to_excel(tmp_path / "a.xlsx")
    with pytest.warns(DataWarning, match="dates: '2024-03-01'"):
        read_table(tmp_path / "a.xlsx", genes_in_rows=True)


def test_ids_may_be_taken_out_of_a_formula_though_they_are_the_index(write):
    model = SOBL.from_formula(
        "stage ~ . - sample", read_table(write(CSV)), order=["None", "mid", "high"]
    )
    assert len(model.exog_names) == 6


def test_the_unpacked_size_is_limited(write, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_DATA_BYTES", 2**20)
    for packed in (gzip.compress(bytes(2**22)), bz2.compress(bytes(2**22))):
        with pytest.raises(FileFormatError, match="more than the limit"):
            read_table(write(packed))


NUMBERED = "gene,1,2,3\nG1,1.5,2.5,3.5\n"


@pytest.mark.parametrize(
    "sheet",
    [
        '"","sample","stage"\n"1",3,"III"\n"2",1,"I"\n"3",2,"II"\n',
        '"","stage","sample"\n"7","III",3\n"2","I",1\n"1","II",2\n',
        "patient,sample,stage\n1,3,III\n2,1,I\n3,2,II\n",
        pd.DataFrame({"sample": [3, 1, 2], "stage": ["III", "I", "II"]}),
    ],
)
def test_the_join_is_on_the_samples_ids_and_not_on_row_numbers(write, sheet):
    samples = write(sheet, "s.csv") if isinstance(sheet, str) else sheet
    table = read_table(write(NUMBERED), genes_in_rows=True, samples=samples)
    assert table["stage"].to_dict() == {"1": "I", "2": "II", "3": "III"}
    with pytest.raises(InputError, match="another order"):
        read_table(write(NUMBERED), genes_in_rows=True, samples=samples, pair_by_position=True)


def test_row_numbers_alone_are_no_ids(write):
    sheets = [write('"x"\n"1" "c"\n"2" "a"\n"3" "b"\n', "s.txt"), pd.DataFrame({"x": [1, 2, 3]})]
    for samples in sheets:
        with pytest.raises(InputError, match="No sample IDs were found in the sample metadata"):
            read_table(write(NUMBERED), genes_in_rows=True, samples=samples, drop_unmatched=True)
    with pytest.raises(InputError, match="in the data.*index_col"):
        read_table(write("PID,g\n2,1.5\n1,2.5\n"), samples=write("PID,x\n1,a\n2,b\n", "s.csv"))


@pytest.mark.parametrize(
    ("content", "columns", "rows"),
    [
        ("#SampleID\tstage\tsex\tage\nS1\tI\tM\t50\nS2\tII\tF\t51\n", ["stage", "sex", "age"], 2),
        ("# Study 12, exported 2024\nsample,101,102\nA,1,5\nB,2,6\n", ["101", "102"], 2),
        ("sample,drugs,g1\nS1,a;b,1.5\nS2,c;d,2.5\n", ["drugs", "g1"], 2),
        ("sample,x,drugs\nS1,I,a;b\nS2,II,c;d\nS3,II,e\nS4,II,e\n", ["x", "drugs"], 4),
    ],
)
def test_misleading_layouts(write, content, columns, rows):
    table = read_table(write(content))
    assert (list(table.columns), len(table)) == (columns, rows)


@pytest.mark.parametrize("rows", ["A;1.234\nB;87", "A\t1.234\nB\t987", "A;1,234\nB;987"])
def test_counts_with_thousands_separators(write, rows):
    with pytest.raises(FileFormatError, match="thousands"):
        read_table(write(f"sample{rows[1]}g\n{rows}"))


def test_text_columns_keep_their_spelling(write):
    path = write("sample,site,g\nA,1.10,1.5\nB,1.1,2.5\nC,01,3.5\n")
    assert read_table(path, text=["site"])["site"].tolist() == ["1.10", "1.1", "01"]
    with pytest.raises(InputError, match="'gone'"):
        read_table(path, text=["gone"])


def test_count_tables(write):
    with pytest.warns(DataWarning, match="left out: 'Length'"):
        table = read_table(
            write("Geneid,Length,A,B\nG1,1500,5,6\nG2,900,7,8\n"), genes_in_rows=True
        )
    assert list(table.index) == ["A", "B"]
    with pytest.warns(DataWarning, match="'G1' was taken as the header"):
        read_table(write("G1,5,6\nG2,7,8\nG3,1,2\n"), genes_in_rows=True)


def test_a_gene_that_is_mostly_text_is_no_factor(write):
    data = CLEAN.assign(g3=["ND"] * 7 + ["1.5", "2.5", "3.5"])
    with pytest.raises(FileFormatError, match="'g3' holds 'ND'"):
        read_table(write(data.to_csv()))
    with pytest.raises(InputError, match="'g3'.*'ND'"):
        SOBL.from_formula("stage ~ .", data, order=["None", "mid", "high"])


def test_gene_names_need_not_come_first(write):
    table = read_table(write("A,B,gene\n1.5,2.5,G1\n3.5,4.5,G2\n"), genes_in_rows=True)
    assert table.to_dict() == {"G1": {"A": 1.5, "B": 2.5}, "G2": {"A": 3.5, "B": 4.5}}


def test_a_typeset_minus_sign(write):
    assert read_table(write("sample,g\nA,\u22121.5\nB,2.5\n"))["g"].tolist() == [-1.5, 2.5]


def test_skip_rows_passes_over_what_looks_like_a_table(write):
    assert_clean(read_table(write("a,b,c,d,e,f,g,h\n1,2,3,4,5,6,7,8\n" + CSV), skip_rows=2))


def test_a_column_in_both_tables_is_refused(write):
    with pytest.raises(InputError, match="Both tables have.*'stage'"):
        read_table(write(CSV), samples=CLEAN[["stage"]])


def test_the_samples_left_after_dropping_keep_their_own_values(write):
    with pytest.warns(DataWarning, match="left out"):
        table = read_table(
            write(GENES.to_csv()),
            genes_in_rows=True,
            samples=CLEAN[["stage"]][3:],
            drop_unmatched=True,
        )
    assert table["g0"].to_dict() == CLEAN["g0"][3:].to_dict()
