"""Leave each cohort out, in four families of real cohorts.

FOLDER is as for `benchmarks.studies`, with FAMILY__COHORT.csv.gz for each cohort. The lung study's
cohorts are its sites. It needs R with glmnet.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import sobl
from benchmarks import methods
from benchmarks.methods import Answer, Samples
from benchmarks.pages import markdown, publish
from benchmarks.studies import load, parser_of_folder

FAMILIES = ("lung", "crc16s", "ovarian", "metabric")
SHUFFLES = 100


def family(folder: Path, name: str) -> tuple[Samples, np.ndarray]:
    """The variables that all cohorts share, with gaps filled in each; and each sample's cohort."""
    if name == "lung":
        study = load(folder, "lung_grade_shedden")
        sheet = pd.read_csv(folder / "lung_grade_shedden.covariates.csv", index_col="sample")
        return study, sheet.loc[study.x.index, "batch"].to_numpy()
    names = sorted(path.name.removesuffix(".csv.gz") for path in folder.glob(f"{name}__*.csv.gz"))
    parts = [load(folder, one) for one in names]
    x = pd.concat([one.x.fillna(one.x.mean()) for one in parts], join="inner", ignore_index=True)
    y = np.concatenate([one.y for one in parts])
    return Samples(x.dropna(axis=1), y), np.repeat(names, [len(one.y) for one in parts])


def _fit(train: Samples, cohort: np.ndarray | None, **options: object) -> sobl.Results:
    with warnings.catch_warnings(action="ignore", category=sobl.SoblWarning):
        model = sobl.StableSOBL(train.y, train.x, test="robust", cohort=cohort)
        return model.fit(progress=False, **options)


def _ours(train: Samples, cohort: np.ndarray, new: pd.DataFrame, how: str) -> Answer:
    results = _fit(train, cohort if how == "cohort" else None)
    with warnings.catch_warnings(action="ignore", category=sobl.SoblWarning):
        probabilities = results.predict(new, "prob", align=how == "align")
    return Answer(probabilities.to_numpy(), frozenset(results.selected))


def _dense(train: Samples, cohort: np.ndarray, new: pd.DataFrame) -> Answer:
    with warnings.catch_warnings(action="ignore", category=sobl.SoblWarning):
        results = sobl.DenseOBL(train.y, train.x, cohort=cohort).fit(progress=False)
        return Answer(results.predict(new, "prob").to_numpy(), None)


def _glmnet(
    train: Samples, cohort: np.ndarray, new: pd.DataFrame, name: str = "cv.glmnet"
) -> Answer:
    def standardised(x: pd.DataFrame) -> pd.DataFrame:
        return ((x - x.mean()) / x.std()).fillna(0.0)

    x = train.x.groupby(cohort, group_keys=False).apply(standardised).loc[train.x.index]
    return methods.METHODS[name](Samples(x, train.y), standardised(new))


METHODS: dict[str, Callable[[Samples, np.ndarray, pd.DataFrame], Answer]] = {
    "`cohort=`": partial(_ours, how="cohort"),
    "Pooled": partial(_ours, how="pooled"),
    "Pooled, `align=True`": partial(_ours, how="align"),
    "DenseOBL, `cohort=`": _dense,
    "cv.glmnet, standardised by cohort": _glmnet,
    "cv.glmnet's ridge, the same": partial(_glmnet, name="cv.glmnet, ridge"),
}


def left_out(study: Samples, cohort: np.ndarray, method: Callable[..., Answer]) -> np.ndarray:
    """Means over the cohorts of the C-index, confidence minus accuracy, and the number of genes."""
    found = []
    for label in np.unique(cohort):
        train, test = np.flatnonzero(cohort != label), np.flatnonzero(cohort == label)
        answer = method(study.take(train), cohort[train], study.x.iloc[test])
        p, y = answer.probabilities, study.y[test]
        somers = np.nan_to_num(stats.somersd(y, p @ np.arange(p.shape[1])).statistic)
        excess = np.mean(p.max(axis=1) - (p.argmax(axis=1) == y))
        found.append(
            [
                (somers + 1) / 2,
                excess,
                len(study.x.columns if answer.genes is None else answer.genes),
            ]
        )
    return np.mean(found, axis=0)


def accuracy(folder: Path, names: Sequence[str]) -> str:
    families = [family(folder, name) for name in FAMILIES]
    rows = []
    for name in names:
        method = METHODS[name]
        # One fit of cv.glmnet to the last family takes many minutes.
        run = families[:-1] if method is _glmnet else families
        found = np.array(Parallel(-1)(delayed(left_out)(*one, method) for one in run))
        c_index, excess, genes = found.mean(axis=0)
        cells = [f"{value:.3f}" for value in found[:, 0]]
        means = [f"{c_index:.3f}", f"{excess:.3f}", f"{genes:.0f}"]
        rows.append([name, *cells, *(means if run is families else ["not run", "", "", ""])])
    return markdown(["Method", *FAMILIES, "Mean", "Confidence minus accuracy", "Genes"], rows)


def names_a_gene(study: Samples, cohort: np.ndarray, seed: int) -> list[bool]:
    """With `cohort=` and pooled, when the classes are shuffled within each cohort."""
    rng = np.random.default_rng(seed)
    y = pd.Series(study.y).groupby(cohort).transform(rng.permutation).to_numpy()
    fits = (_fit(Samples(study.x, y), own, calibrate=False) for own in (cohort, None))
    return [len(results.selected) > 0 for results in fits]


def shuffles(folder: Path) -> str:
    rates = []
    for name in FAMILIES:
        study = family(folder, name)
        runs = Parallel(-1)(delayed(names_a_gene)(*study, seed) for seed in range(SHUFFLES))
        rates.append([f"{rate:.0%}" for rate in np.mean(runs, axis=0)])
    return markdown(["Method", *FAMILIES], zip(list(METHODS)[:2], *rates, strict=True))


if __name__ == "__main__":
    parser = parser_of_folder(__doc__)
    parser.add_argument("--only", choices=METHODS, action="append", help="print, and write nothing")
    folder, only = vars(parser.parse_args()).values()
    if not only:
        publish("studies.md", "shuffles", shuffles(folder), True)
    publish("studies.md", "left out", accuracy(folder, only or list(METHODS)), not only)
