import csv
import io
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from statsmodels.iolib.summary import Summary

from sobl import SOBL
from tests.helpers import toy

NAMES = ["<b>x</b>", "a_b%^~", "=1+1", 'one, "two"', "[\\&#{$}]", "-2+3"]


@pytest.fixture(scope="module")
def hostile():
    data = toy(sizes=(8,) * 6, p=6).set_axis(["stage", *NAMES], axis=1)
    data["stage"] = data["stage"].cat.rename_categories(NAMES)
    return SOBL.from_formula("stage ~ .", data).fit(0.01, 1).summary()


def test_the_leukaemia_summary(leukaemia_fit):
    summary = leukaemia_fit.summary()
    assert isinstance(summary, Summary)
    text = str(summary)
    assert max(map(len, text.splitlines())) <= 100
    for part in ("B1 (19) < B2 (36) < B3 (23) < B4 (12)", "111 of 12,625", "5-fold CV", "marginal"):
        assert part in text
    assert re.search(r"^1914_at +down +0\.377 +-0\.335 ", text, re.MULTILINE)


def test_long_lists_and_names_are_shortened_and_say_so():
    data = toy(sizes=(20,) * 6, p=50)
    data = data.rename(
        columns=lambda c: c if c == "stage" else "遺伝子" * 30 * (c == "g1") + "n" * 90 + c
    )
    data["stage"] = data["stage"].cat.rename_categories(lambda label: label * 20)
    results = SOBL.from_formula("stage ~ .", data).fit(0.001, 1)
    text = str(results.summary())
    assert max(len(line) + sum(c > "\u3000" for c in line) for line in text.splitlines()) <= 100
    assert "the first 30 of 50" in text
    assert "Long names are shortened" in text
    assert all(name in results.summary(max_rows=None).as_csv() for name in results.selected)


def test_html_keeps_text(hostile):
    page = ElementTree.fromstring(f"<div>{hostile.as_html()}</div>")
    assert page.find(".//b") is None
    cells = [cell.text for cell in page.iter("th")]
    assert all(cells.count(name) == 3 for name in NAMES)
    assert "<b>" not in hostile.tables[1].as_html() + hostile._repr_html_()


def test_csv_keeps_text(hostile):
    cells = [cell for row in csv.reader(io.StringIO(hostile.as_csv())) for cell in row]
    assert {"'=1+1", "'-2+3", 'one, "two"', "<b>x</b>"} <= set(cells)
    risky = [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert risky
    assert all(re.fullmatch(r"-[0-9.]+", cell) for cell in risky)


def test_latex_keeps_text(hostile):
    source = hostile.as_latex()
    assert r"a\_b\%\textasciicircum{}\textasciitilde{} &" in source
    assert r"\textless{}b\textgreater{}x\textless{}/b\textgreater{} &" in source


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_within_the_margins(hostile, leukaemia_fit, tmp_path):
    body = hostile.as_latex() + leukaemia_fit.summary().as_latex()
    (tmp_path / "s.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "s.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, input="")
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
