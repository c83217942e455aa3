"""What 96cd21e added: StableSOBL, groups, counts, priors, calibration, evaluation and readers.

Three of its results are wrong, and are not asked for: those of groups given only to a resample,
the cross-validated c_index, and those of groups with normalize="total".

At that release, ``python -m tests.released.answers_96cd21e`` wrote the recording and the models.
"""

import contextlib
import io
import json
import tempfile
import warnings

import numpy as np
import pandas as pd
from scipy import sparse

import sobl
import sobl.sklearn
from tests.helpers import DATA, toy, with_covariates
from tests.released.answers import SCALARS, command, flags, names, plain

SYMBOLS = pd.DataFrame({"symbol": ["RISE", "FALL"]}, ["g0", "g1"])
FILES = [
    "inputs/ok.csv",
    "inputs/01-gene-IDS.csv",
    "inputs/02-gct13-row-metadata.gct",
    "inputs/06-gct13-minus666.gct",
    "inputs/12-geo.txt",
    "inputs/13-clinical.txt",
    "inputs/14-qiime-sheet.tsv",
    "inputs/20-stata.dta",
    "r/coded.sav",
    "r/eset.rds",
    "r/se.rds",
]


def measured(seed):
    return toy(seed, (14, 12, 16, 10), 30)


def clinical(seed):
    data = with_covariates(measured(seed)).drop(columns="site")
    data.loc["s3", "g1"] = np.nan
    return data


def patients(seed):
    """Groupings in which no patient spans classes, every one does, and some do."""
    data = toy(seed, (12, 12, 12, 12), 30).sort_values("stage", kind="stable")
    between, within = np.arange(48) // 2, np.arange(48) % 12
    return data.assign(
        between=between, within=within, mixed=np.where(within < 6, within, between + 12)
    )


def counts(seed):
    data, rng = measured(seed), np.random.default_rng(seed)
    logs = data.drop(columns="stage")
    means = 30 * np.exp((logs - logs.mean()) / logs.std()) * rng.uniform(0.5, 2, (len(data), 1))
    return means.apply(rng.poisson).assign(stage=data["stage"])


def sparse_counts(seed):
    data = counts(seed)
    values = data.drop(columns="stage")
    values = values.where(values > 20, 0).astype(pd.SparseDtype(float, 0))
    return values.assign(stage=data["stage"])


DOT, GENES = "stage ~ .", "stage ~ . - between - within - mixed"
COVARIATES = {"missing": "mean", "unpenalized": ["age", "sex"]}
FITS = {
    "stable": (sobl.StableSOBL, DOT, measured, {"annotation": SYMBOLS}, {}),
    "small": (sobl.StableSOBL, DOT, measured, {"max_selected": 1, "ridge": 0.3}, {"seed": 2}),
    "empty": (sobl.StableSOBL, "stage ~ g10 + g11", measured, {"fdr": 0.001}, {}),
    "covariates": (sobl.StableSOBL, DOT, clinical, COVARIATES | {"screen": 10}, {"cv": 3}),
    "between": (sobl.StableSOBL, GENES, patients, {"groups": "between"}, {}),
    "within": (sobl.StableSOBL, GENES, patients, {"groups": "within"}, {}),
    "mixed": (sobl.StableSOBL, GENES, patients, {"groups": "mixed"}, {}),
    "median-ratio": (sobl.StableSOBL, DOT, counts, {"normalize": "median-ratio"}, {}),
    "sparse": (sobl.StableSOBL, DOT, sparse_counts, {"normalize": "total"}, {}),
    "priors": (sobl.SOBL, DOT, clinical, COVARIATES | {"priors": "equal"}, {"calibrate": True}),
    "grouped-lda": (sobl.SparseLDA, GENES, patients, {"groups": "between"}, {}),
    "pclm": (sobl.PCLM, DOT, counts, {"normalize": "total"}, {"lam": 0.05, "calibrate": True}),
}


def model(name):
    kind, formula, draw, options, _ = FITS[name]
    return kind.from_formula(formula, draw(0), **options)


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobl.SoblWarning)
        yield


@quietly()
def fitted(name):
    return model(name).fit(**FITS[name][-1])


@quietly()
def answers_of(name, results):
    """All that a loaded model answers too."""
    new = FITS[name][2](1)
    found = {key: getattr(results, key) for key in SCALARS if hasattr(results, key)}
    for key in ("selected", "screened", "params", "basis", "tests", "table", "tuning"):
        found[key] = getattr(results, key)
    for which in ("class", "prob", "scores", "expected"):
        found[which] = results.predict(new.head(6), which)
    found["aligned"] = results.predict(new, "prob", align=True).head(6)
    found["confusion"] = results.pred_table()
    evaluation = results.evaluate(new)
    for key in ("metrics", "recall", "confusion"):
        found[f"evaluated {key}"] = getattr(evaluation, key)
    return {key: plain(value) for key, value in found.items()}


def fits():
    return {name: answers_of(name, fitted(name)) for name in FITS}


@quietly()
def resamples():
    found = {}
    for name in ("covariates", "between", "sparse"):
        held_out = sobl.cross_validate(model(name), 3, 2, seed=1)
        found[f"{name} metrics"] = held_out.metrics.drop("c_index")
        found[f"{name} recall"] = held_out.recall
        found[f"{name} losses"] = held_out.losses
        found[f"{name} predictions"] = held_out.predictions.head(10)
        found[f"{name} stability"] = sobl.stability(model(name), 6).table
        found[f"{name} null"] = sobl.permutation_test(model(name), 3, cv=3).null_distribution
    path = model("stable").path()
    found |= {"path": path.lam, "path params": path.params(10)}
    return {name: plain(value) for name, value in found.items()}


@quietly()
def tables():
    found = {name: sobl.read_table(DATA / name) for name in FILES}
    found["joined"] = sobl.read_table(
        DATA / "inputs/genes.tsv", genes_in_rows=True, samples=DATA / "inputs/sheet.csv"
    )
    found["merged"] = sobl.read_table(
        DATA / "inputs/17b-repeated-symbol.tsv", genes_in_rows=True, duplicates="mean"
    )
    as_text = {name: table.astype(object).where(table.notna(), "") for name, table in found.items()}
    return {name: plain(table) for name, table in as_text.items()}


@quietly()
def outer_layers():
    data = counts(0)
    x, y = data.drop(columns="stage"), data["stage"]
    classifier = sobl.sklearn.StableSOBLClassifier(normalize="total", priors="equal")
    classifier.fit(sparse.csr_matrix(x), y)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        data.to_csv("data.csv")
        command(
            "fit data.csv --formula stage~. --order low,mid,high,top --method stable --fdr 0.1 "
            "--max-selected 3 --normalize median-ratio --priors equal --save m --table t.csv"
        )
        table = pd.read_csv("t.csv")
        predicted = pd.read_csv(io.StringIO(command("predict m data.csv --align --which expected")))
    leukaemia = sobl.StableSOBL.from_formula(DOT, sobl.datasets.load_all()).fit()
    found = {
        "scikit-learn": classifier.predict_proba(x.to_numpy()[:5]),
        "transformed": classifier.transform(x.to_numpy()[:5]),
        "sobl fit": table,
        "sobl predict": predicted,
        "leukaemia": leukaemia.table,
        "leukaemia's tests": leukaemia.tests.iloc[::250],
        "leukaemia's probabilities": leukaemia.predict(which="prob").head(),
    }
    return {name: plain(value) for name, value in found.items()}


PARTS = {part.__name__: part for part in (names, flags, fits, resamples, tables, outer_layers)}

if __name__ == "__main__":
    answers = {name: part() for name, part in PARTS.items()}
    with (DATA / "released-96cd21e.json").open("x") as file:
        json.dump(answers, file, separators=(",", ":"))
    for name in FITS:
        fitted(name).save(DATA / "version2" / f"96cd21e-{name}.sobl")
