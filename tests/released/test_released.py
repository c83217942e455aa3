"""Today's package answers as each release did. It may add, and do nothing else."""

import copy
import json

import pytest

import sobl
from tests.helpers import DATA
from tests.released import answers, answers_0bfd242, answers_96cd21e

SAVERS = {"96cd21e": answers_96cd21e, "0bfd242": answers_0bfd242}
PARTS = {"826f871": answers.PARTS} | {name: module.PARTS for name, module in SAVERS.items()}
RECORDED = {name: json.loads((DATA / f"released-{name}.json").read_text()) for name in PARTS}
RELEASED = RECORDED["826f871"]


def changed_arguments(old, new):
    """Old arguments keep their default, and any place that they had. New ones are keywords."""
    placed = [[argument for argument in one if argument[1] != "KEYWORD_ONLY"] for one in (old, new)]
    is_lost = any(argument not in new for argument in old)
    is_required = any(argument not in old and not argument[2] for argument in new)
    return placed[0] != placed[1] or is_lost or is_required


def changes(old, new, path=()):
    """The places where `new` does more than add to `old`."""
    if path[-1:] == ("arguments",):
        return [path] if changed_arguments(old, new) else []
    if path[-1:] == ("columns",):
        new = new[: len(old)]
    if isinstance(old, dict):
        if not isinstance(new, dict) or set(old) - set(new):
            return [path]
        return [place for key in old for place in changes(old[key], new[key], (*path, key))]
    if isinstance(old, list):
        if not isinstance(new, list) or len(old) != len(new):
            return [path]
        pairs = enumerate(zip(old, new, strict=True))
        return [place for i, pair in pairs for place in changes(*pair, (*path, i))]
    if isinstance(old, float):
        is_pvalue = 0 < old < 1e-12
        same = pytest.approx(old, rel=1e-6, abs=0 if is_pvalue else 1e-9, nan_ok=True)
        return [] if new == same else [path]
    return [] if old == new else [path]


def is_corrected(recorded, place):
    """The first two releases tested the imputed value of g1, which moved every q-value too."""
    if len(place) != 6 or place[1] not in ("tests", "table") or place[2] != "columns":
        return False
    table = recorded[place[0]][place[1]]
    column, row = table["columns"][place[3]][0], table["index"][place[5]]
    is_of_g1 = row == "g1" and column.startswith(("F", "trend", "order", "dip", "mean["))
    return is_of_g1 or column.endswith("_q")


def is_tied_by_rounding(recorded, place):
    """Cells' normalised counts tie or not by the last bit of log2, which differs between NumPys."""
    if len(place) != 6 or place[0] != "cells" or place[2] != "columns":
        return False
    return recorded["cells"][place[1]]["columns"][place[3]][0] in ("tau", "mvsis")


IMPUTED = {"826f871": answers.FITS, "96cd21e": ("covariates", "priors"), "0bfd242": ()}


@pytest.mark.parametrize(("release", "part"), [(r, part) for r in PARTS for part in PARTS[r]])
def test_nothing_released_has_changed(release, part):
    recorded = RECORDED[release][part]
    found = changes(recorded, PARTS[release][part]())
    if part == "fits":
        found = [p for p in found if not (p[0] in IMPUTED[release] and is_corrected(recorded, p))]
        found = [place for place in found if not is_tied_by_rounding(recorded, place)]
    assert found == []


@pytest.mark.parametrize(
    ("release", "name"), [(r, name) for r in SAVERS for name in SAVERS[r].FITS]
)
def test_a_model_that_a_release_saved_opens_whole(release, name, tmp_path):
    saved = sobl.load(DATA / "version2" / f"{release}-{name}.sobl")
    saved.save(tmp_path / "again.sobl")
    for results in (saved, sobl.load(tmp_path / "again.sobl")):
        found = SAVERS[release].answers_of(name, results)
        assert changes(RECORDED[release]["fits"][name], found) == []
        assert str(results.summary()).count("\n") > 10


def fit_arguments(answers):
    return answers["names"]["sobl.SOBL"]["members"]["fit"]["arguments"]


def columns(answers):
    return answers["fits"]["default"]["table"]["columns"]


@pytest.mark.parametrize(
    ("alter", "is_allowed"),
    [
        (lambda a: a["names"].update({"sobl.New": {}}), True),
        (lambda a: fit_arguments(a).insert(3, ["new", "KEYWORD_ONLY", "None"]), True),
        (lambda a: columns(a).append(["new", []]), True),
        (lambda a: a["names"].pop("sobl.OSBL"), False),
        (lambda a: a["flags"]["fit"]["--method"].pop("fwoc"), False),
        (lambda a: fit_arguments(a).insert(0, ["new", "POSITIONAL_OR_KEYWORD", "None"]), False),
        (lambda a: fit_arguments(a).append(["new", "KEYWORD_ONLY", None]), False),
        (lambda a: fit_arguments(a)[-1].__setitem__(2, "True"), False),
        (lambda a: fit_arguments(a).insert(0, fit_arguments(a).pop(1)), False),
        (lambda a: fit_arguments(a).pop(), False),
        (lambda a: columns(a).insert(1, ["new", []]), False),
        (lambda a: a["fits"]["default"].update(lam=a["fits"]["default"]["lam"] * 1.00001), False),
    ],
)
def test_the_comparison_allows_additions_alone(alter, is_allowed):
    altered = copy.deepcopy(RELEASED)
    alter(altered)
    assert (changes(RELEASED, altered) == []) == is_allowed
