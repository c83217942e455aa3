"""How often the sample checks find planted faults in the ten studies, and flag their own samples.

FOLDER is as for `benchmarks.studies`, with tb__GSE62525, in which each patient appears twice.
"""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

import sobl
from benchmarks.methods import Samples
from benchmarks.pages import markdown, publish
from benchmarks.studies import STUDIES, load, parser_of_folder
from sobl.analysis.sample_checks import check_samples
from sobl.models.interface import design_of

DRAWS, COLUMNS = 20, 100
HEADER = [
    "Study",
    "Copies found",
    "Outliers found",
    "Own samples flagged",
    "Random columns flagged",
]


def _model(x: pd.DataFrame | np.ndarray, study: Samples) -> sobl.StableSOBL:
    return sobl.StableSOBL(study.y, x, groups=study.groups, test="robust")


def rates(study: Samples) -> list[float]:
    rng, x, n = np.random.default_rng(1), study.x.to_numpy(), len(study.y)
    found = []
    for _ in range(DRAWS):
        (outlier, copy, original), planted = rng.choice(n, 3, replace=False), x.copy()
        noise = rng.normal(size=(2, x.shape[1])) * x.std(axis=0)
        planted[outlier] += 2 * noise[0]
        planted[copy] = x[original] + 0.3 * noise[1]
        own = check_samples(design_of(_model(planted, study)), pd.DataFrame(index=range(n)), None)
        found.append(
            [own.samples["duplicate_of"][copy] == original, own.samples["outlier"][outlier]]
        )
    columns = [
        rng.normal(size=n) if j % 2 else rng.integers(0, 2 + j % 5, n).astype(str)
        for j in range(COLUMNS)
    ]
    model, metadata = _model(x, study), pd.DataFrame(dict(enumerate(columns)))
    real = check_samples(design_of(model), metadata, sobl.cross_validate(model, progress=False))
    samples = real.samples
    is_flagged = samples["outlier"] | samples["misfit"] | samples["duplicate_of"].notna()
    return [*np.mean(found, axis=0), is_flagged.mean(), real.metadata["confounded"].mean()]


def real_pairs(study: Samples) -> str:
    design = design_of(sobl.StableSOBL(study.y, study.x))
    first, second = study.groups[check_samples(design, study.x.iloc[:, :0], None).pairs.T]
    return (
        f"In GSE62525, where each of {study.groups.max() + 1} patients appears twice, the check "
        f"finds {np.sum(first == second)} of those pairs and {np.sum(first != second)} others."
    )


if __name__ == "__main__":
    folder = parser_of_folder(__doc__).parse_args().folder
    warnings.simplefilter("ignore", sobl.SoblWarning)
    by_study = {name: rates(load(folder, name)) for name in STUDIES}
    by_study["Mean"] = list(np.mean(list(by_study.values()), axis=0))
    rows = [[name, *(f"{rate:.1%}" for rate in own)] for name, own in by_study.items()]
    text = f"{markdown(HEADER, rows)}\n\n{real_pairs(load(folder, 'tb__GSE62525'))}"
    publish("studies.md", "sample checks", text, True)
