"""What 0bfd242 added: the robust test, effects, cohorts, sums of cells, equations and added value.

Some of its results are wrong, and are not asked for: the tests and effects of variables with
missing values, `cohort_effects` under normalize=, and the interval of the AUC.

At that release, ``python -m tests.released.answers_0bfd242`` wrote the recording and the models.
"""

import contextlib
import io
import json
import tempfile

import numpy as np
import pandas as pd

import sobl
import sobl.sklearn
from tests.helpers import DATA, toy, with_covariates
from tests.released.answers import SCALARS, command, flags, names, plain
from tests.released.answers_96cd21e import DOT, GENES, SYMBOLS, counts, measured, patients, quietly

SHEETS = DATA / "sheets"


def clinical(seed):
    return with_covariates(measured(seed)).drop(columns="site")


def with_missing_age(seed):
    data = clinical(seed)
    data.loc["s3", "age"] = np.nan
    return data


def with_missing_genes(seed):
    data = measured(seed)
    data.iloc[:, 1:] = data.iloc[:, 1:].mask(np.random.default_rng(seed).random((52, 30)) < 0.1)
    return data


def cohorts(seed):
    data = toy(seed, (18, 18, 18, 18), 30)
    number = np.arange(72) % 3
    data.iloc[:, 1:] = data.iloc[:, 1:] * (1 + number[:, None] / 2) + number[:, None]
    return data.assign(site=np.array(["a", "b", "c"])[number])


def counts_in_cohorts(seed):
    return counts(seed).assign(site=np.resize(["a", "b"], 52))


def cells(seed):
    """Twelve cells of each of 52 donors, of two types."""
    donors, rng = counts(seed), np.random.default_rng(seed)
    rows = np.repeat(np.arange(52), 12)
    values = rng.poisson(donors.drop(columns="stage").to_numpy()[rows] / 6)
    return pd.DataFrame(values, columns=donors.columns.drop("stage")).assign(
        stage=donors["stage"].array[rows], donor=donors.index[rows], type=np.resize(["T", "B"], 624)
    )


def sums(seed):
    return sobl.pseudobulk(cells(seed), "donor", subset={"type": "T"}, min_cells=5)


ROBUST = {"test": "robust"}
COVARIATES = ROBUST | {"unpenalized": ["age", "sex"]}
MERGED = {"early": ["low", "mid"], "high": ["high"], "late": ["top"]}
CELLS = {"normalize": "total", "groups": "donor"}
FITS = {
    "robust": (sobl.StableSOBL, DOT, measured, ROBUST | {"annotation": SYMBOLS}, {}),
    "merged": (sobl.StableSOBL, DOT, measured, {"order": MERGED}, {}),
    "covariates": (sobl.StableSOBL, DOT, clinical, COVARIATES | {"priors": "equal"}, {}),
    "missing-age": (sobl.StableSOBL, DOT, with_missing_age, COVARIATES | {"missing": "mean"}, {}),
    "between": (sobl.StableSOBL, GENES, patients, ROBUST | {"groups": "between"}, {}),
    "within": (sobl.StableSOBL, GENES, patients, ROBUST | {"groups": "within"}, {}),
    "mixed": (sobl.StableSOBL, GENES, patients, ROBUST | {"groups": "mixed"}, {}),
    "cohorts": (sobl.StableSOBL, DOT, cohorts, ROBUST | {"cohort": "site"}, {}),
    "cohorts-sobl": (sobl.SOBL, DOT, cohorts, {"cohort": "site"}, {}),
    "cohorts-counts": (
        sobl.StableSOBL,
        DOT,
        counts_in_cohorts,
        {"cohort": "site", "normalize": "median-ratio"},
        {},
    ),
    "cells": (sobl.StableSOBL, "stage ~ . - type", cells, ROBUST | CELLS, {}),
    "sums": (sobl.StableSOBL, DOT, sums, ROBUST | {"normalize": "total"}, {}),
    "pclm": (sobl.PCLM, DOT, measured, {"priors": "equal"}, {"lam": 0.05, "calibrate": True}),
    "missing-genes": (sobl.SOBL, DOT, with_missing_genes, {"missing": "mean", "screen": 10}, {}),
}


def model(name):
    kind, formula, draw, options, _ = FITS[name]
    return kind.from_formula(formula, draw(0), **options)


@quietly()
def fitted(name):
    return model(name).fit(**FITS[name][-1])


def _cuts(performance):
    return performance.cuts.drop(columns=["auc_low", "auc_high"])


@quietly()
def answers_of(name, results):
    """All that a loaded model answers too."""
    new = FITS[name][2](1)
    found = {key: getattr(results, key) for key in SCALARS if hasattr(results, key)}
    for key in ("selected", "screened", "params", "basis", "equation", "tests", "table", "tuning"):
        found[key] = getattr(results, key)
    if name == "missing-genes":  # only what the paper's weights and screening are made of
        found |= {"tests": results.tests[["tau", "tau_means", "mvsis"]], "table": results.weights}
    if name == "missing-age":
        for key in ("tests", "table"):
            found[key] = found[key].drop(index="age", columns=["F_q", "trend_q"])
    if name in ("cohorts", "cohorts-sobl"):
        found["cohort effects"] = results.cohort_effects
        found["new cohort"] = results.predict(new.assign(site="d"), "prob").head(6)
    for which in ("class", "prob", "scores", "expected"):
        found[which] = results.predict(new, which).head(6)
    evaluation = results.evaluate(new)
    found |= {"metrics": evaluation.metrics, "cuts": _cuts(evaluation)}
    return {key: plain(value) for key, value in found.items()}


def fits():
    return {name: answers_of(name, fitted(name)) for name in FITS}


@quietly()
def resamples():
    held_out = sobl.cross_validate(model("covariates"), 3, 2, seed=1)
    left_out = sobl.cross_validate(model("cohorts"), "cohort")
    both = sobl.compare({"robust": model("robust"), "pclm": model("pclm")}, cv=3)
    given = sobl.permutation_test(model("covariates"), 3, cv=3, given_covariates=True)
    found = {
        "metrics": held_out.metrics,
        "cuts": _cuts(held_out),
        "added value": held_out.added_value,
        "by cohort": left_out.by_cohort,
        "left out": left_out.predictions.head(10),
        "differences": both.metric_differences,
        "given covariates": given.null_distribution,
        "within cohorts": sobl.permutation_test(model("cohorts"), 3, cv=3).null_distribution,
        "cells": sobl.cross_validate(model("cells"), 3).metrics,
        "stability": sobl.stability(model("mixed"), 6).table,
    }
    return {name: plain(value) for name, value in found.items()}


@quietly()
def tables():
    found = {
        "sums": sums(0),
        "DGEList": sobl.read_table(SHEETS / "12-dgelist.rds"),
        "10x": sobl.read_table(SHEETS / "12e-10x.h5"),
        "thousands": sobl.read_table(
            SHEETS / "13-thousands.tsv", genes_in_rows=True, thousands=","
        ),
        "barcodes": sobl.read_table(
            SHEETS / "02b-barcodes.tsv",
            genes_in_rows=True,
            samples=SHEETS / "02b-patients.tsv",
            id_pattern="^(.{12})",
            dot="measured",
        ),
    }
    as_text = {name: table.astype(object).where(table.notna(), "") for name, table in found.items()}
    return {name: plain(table) for name, table in as_text.items()}


@quietly()
def outer_layers():
    data = cohorts(0)
    x, y = data.drop(columns="stage"), data["stage"]
    classifier = sobl.sklearn.StableSOBLClassifier(test="robust", cohort="site").fit(x, y)
    options = "--formula stage~. --order low,mid,high,top --method stable --test robust"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for site, own in data.groupby("site"):
            own.drop(columns="site").to_csv(f"{site}.csv")
        command(f"fit a.csv b.csv c.csv {options} --save m --tests t.csv")
        tests = pd.read_csv("t.csv")
        predicted = pd.read_csv(io.StringIO(command("predict m b.csv --cohort b")))
        cells(0).to_csv("cells.csv", index=False)
        command(f"fit cells.csv {options} --pseudobulk donor --normalize total --table t.csv")
        summed = pd.read_csv("t.csv")
    leukaemia = sobl.StableSOBL.from_formula(DOT, sobl.datasets.load_all(), **ROBUST).fit()
    found = {
        "scikit-learn": classifier.predict_proba(x[:5]),
        "sobl fit": tests,
        "sobl predict": predicted,
        "--pseudobulk": summed,
        "leukaemia": leukaemia.table,
        "leukaemia's tests": leukaemia.tests.iloc[::250],
        "leukaemia's equation": leukaemia.equation,
    }
    return {name: plain(value) for name, value in found.items()}


PARTS = {part.__name__: part for part in (names, flags, fits, resamples, tables, outer_layers)}

if __name__ == "__main__":
    answers = {name: part() for name, part in PARTS.items()}
    with (DATA / "released-0bfd242.json").open("x") as file:
        json.dump(answers, file, separators=(",", ":"))
    for name in FITS:
        fitted(name).save(DATA / "version2" / f"0bfd242-{name}.sobl")
