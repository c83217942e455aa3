"""How large a panel's effects are in new samples, by split halves of the ten studies."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

import sobl
from benchmarks.methods import Samples
from benchmarks.pages import markdown, publish
from benchmarks.studies import STUDIES, load, parser_of_folder
from sobl.design.folds import make_folds, seeds

DRAWS = 10


def _fit(half: Samples) -> sobl.Results:
    with warnings.catch_warnings(action="ignore", category=sobl.SoblWarning):
        model = sobl.StableSOBL(half.y, half.x, groups=half.groups, test="robust")
        return model.fit(calibrate=False, progress=False)


def replicated(study: Samples) -> tuple[float, float, float]:
    """The other half's effects over the printed and the shrunken ones; and the mean panel size."""
    panels = []
    for seed in seeds(0, DRAWS):
        halves = [_fit(study.take(rows)) for rows, _ in make_folds(study.y, 2, seed, study.groups)]
        for own, other in (halves, halves[::-1]):
            panels.append(own.table.assign(new=other.tests["effect"].loc[own.selected]))
    found = pd.concat([panel for panel in panels if len(panel)])
    sums = found[["new", "effect", "effect_shrunk"]].mul(np.sign(found["effect"]), axis=0).sum()
    size = len(found) / len(panels)
    return sums["new"] / sums["effect"], sums["new"] / sums["effect_shrunk"], size


if __name__ == "__main__":
    folder = parser_of_folder(__doc__).parse_args().folder
    by_study = {name: replicated(load(folder, name)) for name in STUDIES}
    by_study["Median"] = tuple(np.median(list(by_study.values()), axis=0))
    rows = [[name, f"{a:.0%}", f"{b:.0%}", f"{n:.1f}"] for name, (a, b, n) in by_study.items()]
    header = ["Study", "Share of `effect`", "Share of `effect_shrunk`", "Genes in a half's panel"]
    publish("studies.md", "shrinkage", markdown(header, rows), True)
