"""Files that once gave a wrong result without a word, and the remedies that they provoke."""

import re
import shlex
import shutil
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import sobl
from sobl._remedies import Fault, Remedy, wording
from sobl.cli import main
from tests.helpers import DATA

ORDER = ["low", "mid", "high"]
FIT = "--formula stage~. --method stable --table t.csv"
F = f"{FIT} --order low,mid,high"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(DATA / "combined", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(["fit", *shlex.split(line)]), *capsys.readouterr())


def directions():
    return pd.read_csv("t.csv", index_col=0)["direction"].to_dict()


RIGHT = {"G1": "up", "G2": "down"}


@pytest.mark.parametrize(
    "line",
    [
        f"01-three-blocks.tsv --genes-in-rows --samples sheet.csv --id-pattern 'LFQ.* (.+)' {F}",
        f"02-counts.csv 02-logs.csv {F}",
        f"03-elist.rds {F}",
        f"05-a.h5ad 05-b.h5ad {FIT}",
        f"05-b.h5ad 05-a.h5ad {FIT}",
        f"06-cells.h5ad --samples 06-donors.csv --pseudobulk donor --normalize total {F}",
        f"07-row-numbers.csv --genes-in-rows --samples ok-sheet.csv {F}",
        f"07-row-numbers.csv --genes-in-rows --samples ok-sheet.csv --drop-unmatched {F}",
    ],
)
def test_g1_rises_and_g2_falls(run, line):
    assert run(line)[0] == 0
    assert directions() == RIGHT


def test_counts_beside_logs_give_the_effects_of_logs(run):
    _, _, err = run(f"02-counts.csv 02-logs.csv {F}")
    assert err.count("warning") == 1 and "'02-counts' looks like raw counts" in err
    assert pd.read_csv("t.csv")["effect"].abs().tolist() == pytest.approx([2, 2], abs=0.15)


def test_every_block_is_offered_and_each_pattern_takes_its_own(run):
    line = f"01-three-blocks.tsv --genes-in-rows --samples sheet.csv {F}"
    status, _, err = run(line)
    offers = dict(re.findall(r"for '(.*?) s00', give (--id-pattern '.*?')", err))
    assert status == 2 and list(offers) == ["Peptides", "Sequence coverage", "LFQ intensity"]
    for block, remedy in offers.items():
        status, _, err = run(f"{line} {remedy}")
        assert status == 0 and f"'{block} s00'" not in err  # it names the columns left out
    assert directions() == RIGHT


def test_blocks_that_end_in_their_kind_are_offered_too(run):
    genes = pd.read_csv("ok-genes.tsv", sep="\t", index_col=0)
    pd.concat([genes.add_suffix(".q"), genes.add_suffix(" (raw)"), genes], axis=1).to_csv("x.csv")
    with pytest.raises(sobl.InputError) as error:
        sobl.read_table("x.csv", genes_in_rows=True, samples="ok-sheet.csv")
    assert error.value.kind is Fault.SEVERAL_BLOCKS and error.value.remedy is None
    for remedy, suffix in zip(error.value.alternatives, (".q", " (raw)", ""), strict=False):
        with warnings.catch_warnings(action="ignore"):
            table = sobl.read_table(
                "x.csv", genes_in_rows=True, samples="ok-sheet.csv", **remedy.options
            )
        assert table.index.tolist() == [name + suffix for name in genes]


def write_awkward_files():
    genes = pd.read_csv("ok-genes.tsv", sep="\t", index_col=0)
    sheet = pd.read_csv("ok-sheet.csv", index_col=0)
    table = sheet.join(genes.T)
    table.to_csv("plain.csv")
    for name, code in {"dashes": "--", "dash": "-", "flag": "--x", "comma": "no, none"}.items():
        table.astype(object).mask(np.eye(18, 13, 3, dtype=bool), code).to_csv(f"{name}.csv")
    table.mask(np.eye(18, 13, 3, dtype=bool)).to_csv("gaps.csv")
    table.mask(np.eye(18, 13, dtype=bool)).to_csv("unlabelled.csv")
    genes.add_prefix("run/").add_suffix(".bam").to_csv("paths.csv")
    genes.rename(columns=str.lower).to_csv("lower.csv")
    genes.assign(other=genes["S01"]).to_csv("extra.csv")
    pd.concat([genes, genes.tail(1)]).to_csv("twice.csv")
    sheet.assign(note=[f"note {i}" for i in range(18)]).to_csv("notes.csv")
    table.T.to_csv("turned.csv")


SHEET = {"genes_in_rows": True, "samples": "ok-sheet.csv"}
PROVOKING = [
    *((f"{name}.csv", {"missing": "mean"}) for name in ("dashes", "dash", "flag", "comma")),
    ("gaps.csv", {}),
    ("unlabelled.csv", {}),
    ("paths.csv", SHEET),
    ("lower.csv", SHEET),
    ("extra.csv", SHEET),
    ("twice.csv", SHEET),
    ("ok-genes.tsv", SHEET | {"samples": "notes.csv"}),
    ("turned.csv", {}),
]


def fit_in_python(path, options):
    reading = {name: value for name, value in options.items() if name != "missing"}
    model = {name: value for name, value in options.items() if name == "missing"}
    with warnings.catch_warnings(action="ignore"):
        table = sobl.read_table(path, **reading)
        return sobl.StableSOBL.from_formula("stage ~ .", table, order=ORDER, **model).fit()


@pytest.mark.parametrize(("path", "options"), PROVOKING, ids=[path for path, _ in PROVOKING])
def test_a_remedy_works_when_it_is_pasted(run, path, options):
    write_awkward_files()
    with pytest.raises(sobl.InputError) as error:
        fit_in_python(path, options)
    remedy = error.value.remedy or error.value.alternatives[0]
    assert error.value.kind and str(remedy) in str(error.value)
    assert set(fit_in_python(path, options | eval(f"dict({remedy})")).selected) == set(RIGHT)

    with wording(on_command_line=True):
        line, flags = f"{path} {Remedy(**options)} {F}", str(remedy)
    status, _, err = run(line)
    assert status == 2 and flags in err and "=True" not in err and "pandas" not in err
    assert run(f"{line} {flags}")[0] == 0
    assert directions() == RIGHT


def test_a_missing_value_code_of_two_dashes_can_be_typed_either_way(run):
    write_awkward_files()
    for flags in ("--na-values --", "--na-values=--"):
        assert run(f"dashes.csv {flags} --missing mean {F}")[0] == 0


def test_the_offered_order_and_loose_ids_work_when_pasted(run):
    line = f"04-versions-a.csv 04-versions-b.csv {FIT}"
    _, _, err = run(line)
    assert "30 columns left out" in err and "Ensembl's version suffix" in err
    flags = re.findall(r"--loose-ids|--order \S+", err)
    status, out, err = run(f"{line} {' '.join(flags)}")
    assert status == 0 and len(flags) == 2 and "40 variables" in out


def test_a_users_text_is_not_taken_for_an_option(run):
    pd.read_csv("02-logs.csv").assign(stage=["missing='drop'", "b"] * 9).to_csv("x.csv")
    assert "\"missing='drop'\"" in run(f"x.csv {FIT} --order a,b")[2]


def test_a_long_table_with_control_samples_is_refused_with_a_pivot_that_works(run):
    status, _, err = run(f"08-long-with-controls.csv {F} --missing drop-mean")
    assert status == 2 and "long table" in err
    wide = eval(err[err.index("data.pivot") :], {"data": pd.read_csv("08-long-with-controls.csv")})
    assert wide.shape == (18, 13)


@pytest.mark.parametrize("header", [",Unnamed: 0", "Unnamed: 0.1,Unnamed: 0", ",X", "...1,index"])
def test_columns_of_row_numbers_are_neither_samples_nor_variables(run, header):
    for source, turned in (("ok-genes.tsv", True), ("02-logs.csv", False)):
        lines = open(source).read().replace("\t", ",").splitlines()  # noqa: SIM115
        rows = [f"{i},{i + 1},{line}" for i, line in enumerate(lines[1:])]
        with open("x.csv", "w") as file:
            file.write("\n".join([f"{header},{lines[0]}", *rows]))
        found, expected = (sobl.read_table(f, genes_in_rows=turned) for f in ("x.csv", source))
        pd.testing.assert_frame_equal(found, expected)


def test_a_file_of_donors_joins_under_any_heading(run):
    donors = pd.read_csv("06-donors.csv").iloc[::-1]
    line = f"06-cells.h5ad --samples x.csv --pseudobulk donor --normalize total {F}"
    for sheet in (donors.rename(columns={"donor": "sample"}), donors.assign(age=range(12))):
        pd.concat([sheet, sheet.tail(1).replace("D1", "D99")]).to_csv("x.csv", index=False)
        assert run(line)[0] == 0
        assert directions() == RIGHT
    donors.iloc[1:].to_csv("x.csv", index=False)
    assert "Only in the data (1)" in run(line)[2]


def test_donors_that_read_as_one_number_stay_two(run):
    rng = np.random.default_rng(0)
    cells = pd.DataFrame(rng.poisson(3, (120, 12))).add_prefix("g")
    for column in ("donor", "who"):
        names = np.repeat(["1.1", "1.10", "2.1", "2.10", "3.1", "3.10"], 20)
        cells.assign(**{column: names}, stage=np.repeat(ORDER, 40)).to_csv("x.csv", index=False)
        assert len(sobl.pseudobulk("x.csv", column)) == 6
        assert re.search(r"Groups: +6 by", run(f"x.csv --groups {column} {F}")[1])


def test_formats_that_are_not_read_are_named_with_a_line_that_converts_them(run, tmp_path):
    import openpyxl

    (tmp_path / "store").mkdir()
    (tmp_path / "store" / ".zgroup").write_text("{}")
    with zipfile.ZipFile("store.zip", "w") as archive:
        archive.writestr("store/zarr.json", "{}")
    for path in ("store", "store.zip"):
        assert "zarr store" in (err := run(f"{path} {F}")[2]) and "write_h5ad" in err
    book = openpyxl.Workbook()
    for first in ("Project", "NPX data", "Panel", "Assay", "Uniprot ID", "OlinkID", None, "S1"):
        book.active.append([first, "x", "y"])
    book.save("npx.xlsx")
    assert "OlinkAnalyze::read_NPX" in run(f"npx.xlsx {F}")[2]


@pytest.mark.r
def test_objects_that_r_wrote(r, run):
    r("""saveRDS(data.frame(sample = as.character(199999L:200001L), x = 1:3 / 2), "ids.rds")
    saveRDS(data.frame(sample = as.character(c(1e5, 0.1 + 0.2, 7)), x = 1:3 / 2), "doubles.rds")
    saveRDS(asS4(structure(list(), class = "phyloseq")), "phyloseq.rds")
    E <- matrix(1:6 / 2, 2, dimnames = list(c("a", "b"), c("s1", "s2", "s3")))
    made <- function(...) structure(list(E = E, targets = data.frame(...)), class = "EList")
    saveRDS(made(file = c("s3", "s1", "s2"), dose = c(3, 1, 2)), "column.rds")
    saveRDS(made(dose = c(3, 1, 2), row.names = c("s3", "s1", "s9")), "partly.rds"); 0""")
    assert sobl.read_table("ids.rds").index.tolist() == ["199999", "200000", "200001"]
    assert sobl.read_table("doubles.rds").index.tolist() == ["1e+05", "0.3", "7"]
    assert "phyloseq::otu_table" in run(f"phyloseq.rds {F}")[2]
    assert sobl.read_table("column.rds")["dose"].to_dict() == {"s1": 1, "s2": 2, "s3": 3}
    with pytest.raises(sobl.FileFormatError, match="another order"):
        sobl.read_table("partly.rds")


def test_a_batch_of_the_metadata_can_be_a_factor_and_its_levels_are_not_listed(run):
    sheet = pd.read_csv("ok-sheet.csv").assign(batch=np.arange(18) % 3 + 1)
    sheet.to_csv("x.csv", index=False)
    line, found = f"ok-genes.tsv --genes-in-rows --samples x.csv --tests all.csv {F}", []
    for dot in ("all", "measured"):
        for flags in ("--unpenalized C(batch)", "--text batch --unpenalized batch"):
            status, out, err = run(f"{line} --dot {dot} {flags}")
            assert status == 0 and "warning" not in err
            assert "(3 levels)" in out and "[T." not in out and "2 (1 up, 1 down)" in out
            found.append(pd.read_csv("all.csv")["effect"][:12].tolist())
    assert all(own == pytest.approx(found[0]) for own in found)
    _, out, err = run(f"{line} --unpenalized batch")
    assert "batch (as a number)" in out and "'C(batch)' in --unpenalized" in err


def test_cohorts_that_cannot_be_left_out_get_ordinary_folds(run):
    rng, tables = np.random.default_rng(0), {}
    for name, classes in {"a": [0, 1], "b": [2, 3], "c": [0, 1, 2, 3]}.items():
        y = np.resize(classes, 24)
        x = pd.DataFrame(rng.normal(size=(24, 12)) + np.outer(y, np.arange(12) < 2))
        tables[name] = x.add_prefix("g").assign(stage=y)
        tables[name].to_csv(f"{name}.csv", index=False)
    status, out, _ = run(f"a.csv b.csv c.csv {FIT} --evaluate --report r.html")
    assert status == 0 and "new samples of the same cohorts" in out
    model = sobl.SOBL.from_formula("stage ~ .", sobl.combine(tables), cohort="cohort")
    with pytest.raises(sobl.InputError, match="cohort 'c' cannot be left out"):
        sobl.cross_validate(model, cv="cohort")


def test_resamples_give_one_warning_of_each_kind(run):
    rng = np.random.default_rng(0)
    for name in "ab":
        x = rng.normal(size=(24, 30)) * (rng.random((24, 30)) < np.linspace(1, 0.05, 30))
        table = pd.DataFrame(x).add_prefix("g").assign(stage=np.arange(24) % 2)
        table.assign(g0=table["g0"] + 3 * table["stage"]).to_csv(f"{name}.csv", index=False)
    assert run(f"a.csv b.csv {FIT} --evaluate")[2].count("constant or absent") == 1
    model = sobl.StableSOBL.from_formula(
        "stage ~ .", sobl.combine(["a.csv", "b.csv"]), cohort="cohort"
    )
    with pytest.warns(sobl.DataWarning, match="of 20 resamples") as found:
        sobl.stability(model, 20)
    assert [warning.message.kind for warning in found] == [Fault.CONSTANT_IN_COHORT]
