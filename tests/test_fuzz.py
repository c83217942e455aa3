"""Seeded fuzzing: whatever goes in, only the package's own errors come out."""

import contextlib
import gzip
import io
import json
import os

import h5py
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sobl
from sobl import SOBL, SoblError
from tests.helpers import DATA, toy, with_covariates
from tests.io.test_containers import tenx
from tests.io.test_formats import BIOM, FEATURECOUNTS, OTU
from tests.io.test_read_table import CLEAN, SAME, gct, geo
from tests.record.test_storage import rewrite
from tests.released.answers import study

pytestmark = pytest.mark.filterwarnings("ignore::sobl.SoblWarning")
many = settings(max_examples=int(os.environ.get("SOBL_FUZZ_EXAMPLES", "400")))
FRAME = with_covariates(toy(sizes=(5, 5, 5), p=3))

NAMES = "g0 g1 sex site age `g2` stage . 0 1 2 -1 1e400 'a' [] None np C".split()
CALLS = ["C", "I", "Q", "np.log", "center", "scale", "bs", "cr", "cc", "Treatment", "np.where", ""]
OPERATORS = ["+", "-", "*", "/", ":", "**", ",", ">", "==", ", df=", ", levels=", "~", " "]
terms = st.recursive(
    st.sampled_from(NAMES),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(CALLS), inner)
        | st.builds("{}{}{}".format, inner, st.sampled_from(OPERATORS), inner)
    ),
    max_leaves=5,
)
soup = st.lists(st.sampled_from([*NAMES, *OPERATORS, *"()[]`'\"\\\n\0é"]), max_size=8).map("".join)


@pytest.mark.slow
@many
@given(terms | soup, st.sampled_from(["stage ~ ", "stage ~ g0 + ", ""]))
def test_formulas(right, left):
    with contextlib.suppress(SoblError):
        results = SOBL.from_formula(left + right, FRAME).fit(0.05, 1)
        assert results.predict(FRAME).equals(results.predict())


def written(method, **options):
    buffer = io.BytesIO()
    getattr(CLEAN, method)(buffer, **options)
    return buffer.getvalue()


FILES = [c.encode() if isinstance(c, str) else c for c in [*SAME.values(), gct(), geo()]]
FILES += [
    written("to_parquet"),
    written("to_excel"),
    gzip.decompress((DATA / "frame.rds").read_bytes()),
]
FIELD = [content.encode() for content in (OTU, BIOM, FEATURECOUNTS)]
FIELD += [
    path.read_bytes()
    for path in sorted((DATA / "inputs").glob("*.[gct][clxs][tsv]"))
    if path.stat().st_size < 2000
]
FIELD += [gzip.decompress((DATA / "r" / f"{name}.rds").read_bytes()) for name in ("eset", "sce")]
SHEETS = DATA / "sheets"
FIELD += [gzip.decompress((SHEETS / "12-dgelist.rds").read_bytes())]
FIELD += [(SHEETS / name).read_bytes() for name in ("08-gdc-two-rows.tsv", "02b-patients.tsv")]
pieces = st.sampled_from([b"", *(bytes([c]) for c in b',;\t "\n\r#.x0'), b"1e999", b"9" * 30])
edits = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(0, 40), pieces | st.binary(max_size=3)), max_size=4
)


def edited(content, changes):
    for start, length, piece in changes:
        start %= len(content) + 1
        content = (
            content[:start] + piece + content[start + (length if length > 30 else length % 2) :]
        )
    return content


@pytest.mark.slow
@many
@given(
    st.sampled_from(FILES) | st.lists(pieces).map(b"".join), edits, st.sampled_from([None, True])
)
def test_reader(tmp_path, content, changes, genes_in_rows):
    (tmp_path / "f").write_bytes(edited(content, changes))
    with contextlib.suppress(SoblError):
        table = sobl.read_table(tmp_path / "f", genes_in_rows=genes_in_rows)
        assert len(table) > 0
        SOBL.from_formula("stage ~ .", table, order=["None", "mid", "high"])


@pytest.mark.slow
@many
@given(st.sampled_from(FIELD), edits, st.booleans())
def test_readers_of_the_fields_formats(tmp_path, content, changes, is_sheet):
    (tmp_path / "f").write_bytes(edited(content, changes))
    with contextlib.suppress(SoblError):
        if is_sheet:
            table = sobl.read_table(
                DATA / "inputs" / "genes.tsv", genes_in_rows=True, samples=tmp_path / "f"
            )
        else:
            table = sobl.read_table(tmp_path / "f")
        assert len(table) > 0
        SOBL.from_formula("stage ~ .", table, order=["low", "mid", "high"], missing="drop-mean")


@given(st.sampled_from(["matrix.mtx", "barcodes.tsv"]), edits)
def test_tenx_folders(tmp_path, name, changes):
    tenx(tmp_path)
    (tmp_path / name).write_bytes(edited((tmp_path / name).read_bytes(), changes))
    with contextlib.suppress(SoblError):
        assert sobl.read_table(tmp_path).shape == (18, 4)


@given(
    st.sampled_from(["data", "indices", "indptr", "shape", "barcodes", "features/id"]),
    st.lists(st.integers(-2, 2**31 - 1), max_size=3),
    st.integers(0, 40),
)
def test_tenx_h5(tmp_path, name, numbers, start):
    (tmp_path / "f").write_bytes((SHEETS / "12e-10x.h5").read_bytes())
    with h5py.File(tmp_path / "f", "r+") as file:
        old = file["matrix"].pop(name)[:].tolist()
        new = [str(n).encode() for n in numbers] if isinstance(old[0], bytes) else numbers
        file["matrix"][name] = old[:start] + new + old[start + 1 :]
    with contextlib.suppress(SoblError):
        assert sobl.read_table(tmp_path / "f").to_numpy().shape == (18, 30)


@pytest.mark.slow
@given(st.sampled_from(["02b-barcodes.tsv", "13-thousands.tsv"]), edits, st.booleans())
def test_patterns_and_thousands(tmp_path, name, changes, drop_unmatched):
    (tmp_path / "f").write_bytes(edited((SHEETS / name).read_bytes(), changes))
    sheet = SHEETS / ("ok-sheet.csv" if "thousands" in name else "02b-patients.tsv")
    options = {"id_pattern": "^(.{12})", "thousands": ",", "drop_unmatched": drop_unmatched}
    with contextlib.suppress(SoblError):
        assert len(sobl.read_table(tmp_path / "f", genes_in_rows=True, samples=sheet, **options))


saved = st.sampled_from(
    [(DATA / name).read_bytes() for name in ("sobl-v1.sobl", "version2/screened.sobl")]
)
NEW = study(1).head(6)
values = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 50) | st.floats() | terms,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=2)
    ),
    max_leaves=3,
)


def use(path):
    with contextlib.suppress(SoblError):
        results = sobl.load(path)
        assert str(results.summary())
        assert len(results.params) == len(results.weights) == len(results.basis)
        assert len(results.predict(NEW)) == len(NEW)


@pytest.mark.slow
@many
@given(saved, edits)
def test_load_damaged_bytes(tmp_path, content, changes):
    (tmp_path / "m").write_bytes(edited(content, changes))
    use(tmp_path / "m")


@pytest.mark.slow
@many
@given(st.data())
def test_load_altered_documents(tmp_path, data):
    def alter(node):
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 4)):
            return alter(node[key])
        node[key] = json.loads(json.dumps(data.draw(values)))

    (tmp_path / "m").write_bytes(data.draw(saved))

    def somewhere(document):
        record = document.get("record", document)
        terms = record.get("recipes") or record["terms"]
        alter(data.draw(st.sampled_from([document, record, terms])))

    rewrite(tmp_path / "m", somewhere)
    use(tmp_path / "m")
