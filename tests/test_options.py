"""An option that is declared once reaches signatures, docstrings, flags and the classifiers."""

import inspect
import re
import subprocess
import sys

import pytest

import r_compat
import sobl
from sobl._option_checks import keywords
from sobl.sklearn import SOBLClassifier, StableSOBLClassifier
from tests.released.answers import command

MODELS = [
    item
    for module in (sobl, r_compat)
    for name in module.__all__
    if hasattr(item := getattr(module, name), "fit")
]


@pytest.mark.parametrize("model", MODELS)
def test_help_describes_every_argument(model):
    for described in (model, model.fit):
        names = [name for name in inspect.signature(described).parameters if name != "self"]
        assert re.findall(r"(?m)^(\w+) : ", inspect.getdoc(described)) == names


def test_a_flag_has_the_description_and_defaults_of_its_option():
    text = " ".join(command("fit --help").split())
    assert "--screen N keep only this many variables" in text
    assert "mean variance (default: 0.001; stable: 0.1; dense: 0.00667)" in text
    assert "--max-selected N stable: the size of the panel" in text


@pytest.mark.parametrize(
    ("classifier", "model"), [(SOBLClassifier, sobl.SOBL), (StableSOBLClassifier, sobl.StableSOBL)]
)
def test_a_classifier_has_its_models_options_and_defaults(classifier, model):
    declared = inspect.signature(model).parameters | inspect.signature(model.fit).parameters
    elsewhere = {"groups", "layer", "seed", "progress"}
    names = {*keywords(model), *keywords(model.fit)} - elsewhere
    own = classifier().get_params()
    assert {name: own[name] for name in names} == {name: declared[name].default for name in names}


def test_the_command_line_needs_no_docstring():
    run = subprocess.run(
        [sys.executable, "-OO", "-m", "sobl", "fit", "--help"], capture_output=True
    )
    assert b"--base {mgsda,msda,fastpoi}" in run.stdout


@pytest.mark.slow
def test_a_type_checker_knows_the_keywords_of_from_formula(tmp_path):
    api = pytest.importorskip("mypy.api")
    calls = [
        "test='robust', max_selected=3",
        "tset='robust'",
        "test='robst'",
        "base='msda'",
        "fdr='a'",
    ]
    lines = [f"sobl.StableSOBL.from_formula('y ~ .', None, {call}).fit()" for call in calls]
    (tmp_path / "use.py").write_text("\n".join(["import sobl", *lines]))
    report = api.run([str(tmp_path / "use.py")])[0]
    assert re.findall(r"use\.py:(\d+): error", report) == ["3", "4", "5", "6"]
