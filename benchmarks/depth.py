"""Single cells with no true gene, whose depth doubles from the first stage to the last."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

import sobl

DESIGNS = {
    "100 cells per donor": lambda rng, stage: np.full(len(stage), 100),
    "10 to 300 cells per donor": lambda rng, stage: np.geomspace(10, 300, 40)[rng.permutation(40)],
    "Later stages have more cells too": lambda rng, stage: rng.uniform(20, 60, 40) * (1 + stage),
}


def cells(rng: np.random.Generator, design: str, p: int = 1000) -> pd.DataFrame:
    """Forty donors, who differ from each other. A typical gene has a count in one cell of five."""
    stage = np.arange(40) % 4
    donor = np.repeat(np.arange(40), DESIGNS[design](rng, stage).astype(int))
    rates = np.exp(rng.normal(-2, 1.3, p) + rng.normal(0, 0.2, (40, p)))
    depth = 2 ** (stage[donor] / 3) * rng.lognormal(0, 0.3, len(donor))
    counts = pd.DataFrame(rng.poisson(rates[donor] * depth[:, None])).add_prefix("g")
    return counts.assign(stage=stage[donor], donor=donor)


def names_a_gene(design: str, run: int, p: int = 1000) -> list[bool]:
    """Under the robust test, and under the classical one."""
    data, found = cells(np.random.default_rng(run), design, p), []
    for test in ("robust", "classical"):
        options = {"normalize": "total", "groups": "donor", "test": test}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sobl.SoblWarning)
            results = sobl.StableSOBL.from_formula("stage ~ .", data, **options).fit(
                calibrate=False
            )
        found.append(len(results.selected) > 0)
    return found
