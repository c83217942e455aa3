"""Data both ways, and how the embedded R behaves."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import r_compat
from r_compat import RError, RUnavailableError, RWarning, _session, cross_check, from_r, to_r
from sobl import SOBL, InputError
from tests.helpers import toy

NAMES = ['"); stop("injected', "gène 1", "1007_s_at", "NA", "a`b\\"]


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


@pytest.mark.r()
def test_from_a_data_frame(r):
    found = from_r(
        r(
            """data.frame(stage = ordered(c("II", NA, "I"), c("II", "I", "0")),
            `a b` = c(1.5, NA, 2),
            n = c(1L, NA, 3L), flag = c(TRUE, FALSE, NA), text = c("NA", NA, "\\u00e9"),
            day = as.Date(c("2020-01-02", NA, "2021-03-04")),
            row.names = c("01", "02", "03"), check.names = FALSE)""",
            raw=True,
        )
    )
    assert list(found.columns) == ["stage", "a b", "n", "flag", "text", "day"]
    assert list(found.index) == ["01", "02", "03"]
    assert found["stage"].dtype == pd.CategoricalDtype(["II", "I", "0"], ordered=True)
    assert found.astype(object).where(found.notna(), None).to_numpy().tolist() == [
        ["II", 1.5, 1, True, "NA", pd.Timestamp("2020-01-02")],
        [None, None, None, False, None, None],
        ["I", 2.0, 3, None, "é", pd.Timestamp("2021-03-04")],
    ]
    pd.testing.assert_frame_equal(from_r(to_r(found)), found)
    with pytest.raises(InputError, match="not matrix"):
        from_r(r("diag(2)", raw=True))


@pytest.mark.r("ALL")
def test_from_an_expression_set(r, leukaemia):
    found = from_r(r('data("ALL", package = "ALL", envir = environment()); ALL', raw=True))
    assert found.shape == (128, 21 + 12_625)
    assert found["age"].isna().sum() == 5
    ours = found.loc[leukaemia.index]
    assert ours["BT"].tolist() == leukaemia["stage"].tolist()
    assert_allclose(ours[leukaemia.columns[1:]], leukaemia.iloc[:, 1:], atol=5.001e-4)


@pytest.mark.r("glmnet")
def test_names_reach_r_as_data_and_survive_saverds(r, tmp_path):
    data = toy(sizes=(9,) * 5, p=5).set_axis(["stage", *NAMES], axis=1)
    data["stage"] = data["stage"].cat.rename_categories(NAMES)
    results = SOBL.from_formula("stage ~ .", data).fit(0.01, 1)
    assert cross_check(results, "glmnet").passed
    r(
        "saveRDS(fit, path); fit <- readRDS(path)",
        fit=to_r(results),
        path=str(tmp_path / "f.rds"),
        raw=True,
    )
    assert r("fit$classes") == r("rownames(fit$params)") == r("names(fit$weights)") == NAMES
    assert r("fit$selected") == list(results.selected)
    assert_allclose(r("unname(fit$params)"), results.params)
    table, text = from_r(r("fit$table", raw=True)), ["direction", "step"]
    assert_allclose(table.drop(columns=text), results.table.drop(columns=text))
    assert table[text].to_numpy().tolist() == results.table[text].to_numpy().tolist()


@pytest.mark.r()
def test_conditions_printing_and_seeds(r, capfd):
    noisy = r('function(x) { print("loud"); message("loud"); warning(x); runif(1) }', raw=True)
    r("set.seed(7); expected <- runif(1); set.seed(1); before <- .Random.seed")
    with pytest.warns(RWarning, match="careful"):
        drawn = _session.call("do.call", seed=7, what=noisy, args=["careful"])
    assert drawn == r("expected")
    assert r("identical(before, .Random.seed)")
    with pytest.raises(RError, match="broken"):
        _session.call("stop", message="broken")
    assert capfd.readouterr() == ("", "")


@pytest.mark.r("glmnet")
def test_a_second_thread_and_nothing_left_behind(r, data):
    r("rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())")
    attached = r("search()")
    results = SOBL.from_formula("stage ~ .", data).fit()
    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(lambda _: cross_check(results, "glmnet").passed, range(4)))
    assert r("ls(globalenv(), all.names = TRUE)") == []
    assert r("search()") == attached
    assert "rpy2.robjects.pandas2ri" not in sys.modules


@pytest.mark.slow
@pytest.mark.r()
def test_r_can_be_started_from_a_thread():
    code = (
        "import r_compat, concurrent.futures as f;"
        "print(f.ThreadPoolExecutor().submit(r_compat.status).result().available['R'],"
        " r_compat.status().available['MASS'])"
    )
    assert python("-c", code).stdout.split() == ["True", "True"]


@pytest.mark.slow
@pytest.mark.r()
def test_starting_r_leaves_the_library_path_alone():
    code = "import os, r_compat; r_compat.status(); print(os.environ['LD_LIBRARY_PATH'])"
    assert python("-c", code, LD_LIBRARY_PATH="/nowhere").stdout.strip() == "/nowhere"


@pytest.mark.r()
def test_a_missing_package_names_its_install_line():
    with pytest.raises(RUnavailableError, match='install.packages\\("absentpackage"'):
        _session.require_package("absentpackage")
    assert r_compat.status().loc[["R", "rpy2", "MASS"], "available"].all()


@pytest.mark.slow
@pytest.mark.r("glmnet")
def test_the_command():
    run = python("-m", "r_compat")
    assert run.returncode == 0, run.stderr
    assert "Cross-check against R: PASSED" in run.stdout


def test_without_r(tmp_path):
    run = python("-m", "r_compat", R_HOME=str(tmp_path / "none"))
    assert (run.returncode, run.stderr) == (1, "")
    assert "install R" in run.stdout


def test_imports_need_no_r():
    code = "import sys, sobl, r_compat; print({'rpy2', 'numba', 'sklearn'} & set(sys.modules))"
    assert python("-c", code).stdout.strip() == "set()"


def test_an_rpy2_that_fails_at_import(tmp_path):
    (tmp_path / "rpy2.py").write_text("raise Exception(\"symbol 'R_getVar' not found\")")
    code = "import r_compat; r_compat.MGSDA([1, 1, 2, 2], [[1, 2], [2, 1], [3, 5], [4, 4]]).fit()"
    run = python("-c", code, PYTHONPATH=str(tmp_path), R_HOME=str(tmp_path))
    last = run.stderr.splitlines()[-1]
    assert "RUnavailableError: rpy2 does not work with this R" in last
    assert "rpy2==3.5.17" in last


@pytest.mark.r()
def test_gaps_go_to_r_as_na(r):
    frame = pd.DataFrame({"x": [1.0, np.nan], "big": [2**40, 1]})
    assert r("c(is.na(f$x[2]), !is.nan(f$x[2]), f$big[1] == 2^40)", f=to_r(frame)).all()


@pytest.mark.r()
@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_inside_r_reaches_python(r):
    endless = r(
        "function() { tools::pskill(Sys.getpid(), tools::SIGINT)\n"
        "for (i in 1:3e8) NULL; done <<- TRUE }",
        raw=True, done=False,
    )  # fmt: skip
    with pytest.raises(KeyboardInterrupt):
        _session.call("do.call", what=endless, args=[])
    assert not r("done")[0]


@pytest.mark.r()
def test_an_empty_data_frame(r):
    assert from_r(r("data.frame(a = numeric(), b = character())", raw=True)).shape == (0, 2)
