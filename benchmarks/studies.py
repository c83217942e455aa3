"""Nine methods on the same nested folds of ten real studies, and across two cohorts.

FOLDER holds NAME.csv.gz, with `sample`, `stage` (from 0) and the variables, and optionally
NAME.covariates.csv, whose `group` column marks samples that are not independent.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed
from sklearn.metrics import cohen_kappa_score

import sobl
from benchmarks.methods import METHODS, Answer, Samples
from benchmarks.pages import markdown, publish
from sobl.design.folds import make_folds, seeds

LIVER = ("nafld_fibrosis_govaere", "nafld_fibrosis_hoang")
STUDIES = (
    "leukaemia",
    *LIVER,
    "breast_grade_nki",
    "lung_grade_shedden",
    "rat_liver_dose",
    "sc_myoblast_hours",
    "ald_plasma_proteome",
    "grass_infection_ms",
    "crc_16s_baxter",
)
LOSSES = ["Ranked probability score", "l0", "l1", "l2", "Log loss"]


def load(folder: Path, name: str) -> Samples:
    """Counts become logs here, so that every method gets the same numbers."""
    if name == "leukaemia":
        data = sobl.datasets.load_all()
        return Samples(data.drop(columns="stage"), data["stage"].cat.codes.to_numpy(np.intp))
    data = pd.read_csv(folder / f"{name}.csv.gz", index_col="sample")
    x = data.drop(columns="stage").to_numpy(float)
    if (x >= 0).all() and (x == x.round()).all():
        totals = x.sum(axis=1, keepdims=True)
        x = np.log2(1 + x / totals * min(1e6, np.median(totals)))
    groups, sheet = None, folder / f"{name}.covariates.csv"
    if sheet.exists() and "group" in (facts := pd.read_csv(sheet, index_col="sample")):
        groups = pd.factorize(facts.loc[data.index, "group"])[0]
    exog = pd.DataFrame(x, data.index, data.columns.drop("stage"))
    return Samples(exog, data["stage"].to_numpy(np.intp), groups)


def folds_of(study: Samples) -> list[tuple[np.ndarray, np.ndarray]]:
    draws = seeds(0, 4 if len(study.y) < 140 else 2)
    return [fold for seed in draws for fold in make_folds(study.y, 5, seed, study.groups)]


def losses(p: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Summed over the samples. l0, l1 and l2 are each under their own rule."""
    ranks = np.arange(p.shape[1])
    return np.array(
        [
            ((p.cumsum(axis=1) - (y[:, None] <= ranks)) ** 2).sum(),
            np.sum(p.argmax(axis=1) != y),
            np.abs((p.cumsum(axis=1) < 0.5).sum(axis=1) - y).sum(),
            np.sum((np.rint(p @ ranks) - y) ** 2),
            -np.log(p[np.arange(len(y)), y].clip(1e-15)).sum(),
        ]
    )


def score(study: Samples, answers: Sequence[Answer]) -> pd.Series:
    """Losses as shares of the loss of predicting each training fold's class proportions."""
    own, guessed, overconfidence = 0, 0, []
    for (train, test), answer in zip(folds_of(study), answers, strict=True):
        p, y = answer.probabilities, study.y[test]
        own += losses(p, y)
        guessed += losses(np.tile(np.bincount(study.y[train]) / len(train), (len(y), 1)), y)
        overconfidence += list(p.max(axis=1) - (p.argmax(axis=1) == y))
    found = dict(zip(LOSSES, own / guessed, strict=True))
    found["Confidence minus accuracy"] = np.mean(overconfidence)
    lists = [answer.genes for answer in answers if answer.genes is not None]
    if lists:
        found["Genes"] = np.mean([len(genes) for genes in lists])
        found["Overlap"] = np.mean(
            [len(a & b) / (len(a | b) or 1) for a, b in combinations(lists, 2)]
        )
    return pd.Series(found)


def nested(folder: Path, name: str, method: str) -> pd.Series:
    study = load(folder, name)
    run = METHODS[method]
    return score(study, [run(study.take(a), study.x.iloc[b]) for a, b in folds_of(study)])


def across_cohorts(folder: Path, source: str, target: str, method: str) -> list[float]:
    """Kappa as the cohort comes, and with each gene moved to the training mean and spread."""
    train, test = load(folder, source), load(folder, target)
    new = test.x[train.x.columns]
    aligned = ((new - new.mean()) / new.std()).fillna(0.0) * train.x.std() + train.x.mean()
    predicted = METHODS[method](train, pd.concat([new, aligned])).probabilities.argmax(axis=1)
    labels = np.unique(train.y)
    return [
        cohen_kappa_score(test.y, part, labels=labels, weights="quadratic")
        for part in np.split(predicted, 2)
    ]


def _table(first: str, frame: pd.DataFrame) -> str:
    def cell(column: str, value: float) -> str:
        return "" if np.isnan(value) else f"{value:.{0 if column == 'Genes' else 3}f}"

    rows = [[name, *(cell(*pair) for pair in row.items())] for name, row in frame.iterrows()]
    return markdown([first, *frame.columns], rows)


def tables(folder: Path, methods: Sequence[str], cache: Memory) -> Iterator[tuple[str, str]]:
    jobs = [(name, method) for method in methods for name in STUDIES]
    rows = Parallel(-1)(delayed(cache.cache(nested))(folder, *job) for job in jobs)
    found = pd.DataFrame(rows, pd.MultiIndex.from_tuples(jobs))
    yield "means", _table("Method", found.groupby(level=1, sort=False).mean())
    yield "by study", _table("Study", found[LOSSES[0]].unstack().loc[list(STUDIES), list(methods)])

    jobs = [(*pair, method) for method in methods for pair in (LIVER, LIVER[::-1])]
    kappas = Parallel(-1)(delayed(cache.cache(across_cohorts))(folder, *job) for job in jobs)
    columns = ["Govaere to Hoang", "aligned", "Hoang to Govaere", "aligned"]
    yield "cohorts", _table("Method", pd.DataFrame(np.reshape(kappas, (-1, 4)), methods, columns))


def folder_of_studies(text: str) -> Path:
    if absent := [name for name in STUDIES[1:] if not Path(text, f"{name}.csv.gz").exists()]:
        raise argparse.ArgumentTypeError(f"{text} lacks the .csv.gz files of {', '.join(absent)}")
    return Path(text)


def parser_of_folder(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=folder_of_studies, metavar="FOLDER")
    return parser


def main() -> None:
    parser = parser_of_folder(__doc__)
    parser.add_argument("--only", choices=METHODS, action="append", help="print, and write nothing")
    parser.add_argument("--cache", metavar="FOLDER", help="keep results here, to resume a long run")
    arguments = parser.parse_args()
    cache = Memory(arguments.cache, verbose=0)
    for name, text in tables(arguments.folder, arguments.only or list(METHODS), cache):
        publish("studies.md", name, text, not arguments.only)


if __name__ == "__main__":
    main()
