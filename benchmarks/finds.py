"""The robust order test beside limma's linear trend: finds on few samples that the rest confirm.

FOLDER is as for `benchmarks.studies`. It needs R with limma.
"""

from __future__ import annotations

import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import sobl
from benchmarks.methods import Samples
from benchmarks.pages import markdown, publish
from benchmarks.studies import STUDIES, load, parser_of_folder

DRAWS = 20
SIZES = (3, 5)


def draw(study: Samples, size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Samples of each class, no two from one group, and all the other samples."""
    groups = np.arange(len(study.y)) if study.groups is None else study.groups
    order = np.random.default_rng(seed).permutation(len(groups))
    order = order[np.sort(np.unique(groups[order], return_index=True)[1])]
    drawn = np.concatenate([order[study.y[order] == g][:size] for g in np.unique(study.y)])
    return drawn, np.setdiff1d(np.arange(len(groups)), drawn)


def confirmed(study: Samples) -> np.ndarray:
    """Each variable's sign where Spearman's test, which is neither method's own, passes at 5%."""
    ranks, classes = study.x.rank(), stats.rankdata(study.y)
    with np.errstate(invalid="ignore", divide="ignore"):
        rho = np.nan_to_num(((ranks - ranks.mean()) / ranks.std(ddof=0)).T @ stats.zscore(classes))
        rho, df = (rho / len(classes)).clip(-1, 1), len(classes) - 2
        p = 2 * stats.t.sf(np.abs(rho) * np.sqrt(df / (1 - rho**2)), df)
    return np.sign(rho) * (stats.false_discovery_control(p) <= 0.05)


def ours(study: Samples) -> np.ndarray:
    """The sign of each find, and 0 for the other variables. Neither method tests a constant."""
    varies = (study.x.max() > study.x.min()).to_numpy()
    with warnings.catch_warnings(action="ignore", category=sobl.SoblWarning):
        model = sobl.StableSOBL(study.y, study.x.loc[:, varies], test="robust")
        tests = model.fit(calibrate=False).tests
    signs = np.zeros(len(varies))
    signs[varies] = np.where(tests["direction"] == "up", 1, -1) * (tests["order_q"] <= 0.05)
    return signs


def limma(study: Samples, draws: list[np.ndarray]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"x": study.x, "y": study.y, "draws": np.add(draws, 1)}.items():
            np.asarray(values, dtype=float).tofile(Path(folder, name))
        script = Path(__file__).with_name("limma.R")
        subprocess.run(["Rscript", script, folder, str(len(draws))], check=True)
        return np.fromfile(Path(folder, "signs")).reshape(len(draws), -1)


def counts(folder: Path, name: str) -> np.ndarray:
    """Totals over the draws (sizes, ours and limma's, finds and confirmed finds)."""
    study, totals = load(folder, name), []
    for size in SIZES:
        drawn, rest = zip(*(draw(study, size, seed) for seed in range(DRAWS)), strict=True)
        truth = np.array([confirmed(study.take(rows)) for rows in rest])
        methods = np.array([ours(study.take(rows)) for rows in drawn]), limma(study, list(drawn))
        totals.append([[np.sum(signs != 0), np.sum(signs * truth > 0)] for signs in methods])
    return np.array(totals)


def table(folder: Path) -> str:
    totals = np.array(Parallel(-1)(delayed(counts)(folder, name) for name in STUDIES))
    ratios = (totals[..., 0, 1] + 1) / (totals[..., 1, 1] + 1)
    rows = []
    for name, by_size, own in zip(STUDIES, totals / DRAWS, ratios, strict=True):
        rows.append([name])
        for methods, ratio in zip(by_size, own, strict=True):
            rows[-1] += [f"{right:,.1f} of {found:,.1f}" for found, right in methods]
            rows[-1].append(f"{ratio:.2f}")
    means = [cell for mean in stats.gmean(ratios) for cell in ("", "", f"**{mean:.2f}**")]
    header = [cell for size in SIZES for cell in (f"{size} per class: robust", "limma", "Ratio")]
    return markdown(["Study", *header], [*rows, ["Geometric mean", *means]])


if __name__ == "__main__":
    publish("studies.md", "finds", table(parser_of_folder(__doc__).parse_args().folder), True)
