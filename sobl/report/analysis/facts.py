"""What an analysis knows beyond its panel, as its summary and its report take it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sobl.core.arrays import Ints
from sobl.record.record import Record
from sobl.report.evaluations import Measured

PANEL, DENSE = "StableSOBL", "DenseOBL"
SKIPPED = "skipped"
STEPS = {
    "dense": "DenseOBL was not fitted.",
    "held_out": "Accuracy was not measured.",
    "stability": "Stability was not measured.",
    "misfit": "Wrong labels were not looked for.",
}


@dataclass(frozen=True)
class Choice:
    value: object
    reason: str


@dataclass(frozen=True, kw_only=True)
class SampleChecks:
    samples: pd.DataFrame
    metadata: pd.DataFrame
    shares: tuple[float, float]  # of the variance, in the first two principal components
    n_variables: int  # that the checks looked at
    pairs: Ints  # (m, 2) positions of the duplicates that the model's groups do not cover
    pairing: str | None  # a column of metadata that those pairs share
    repeated: tuple[str, ...]  # columns of metadata that could name patients, and are not used
    has_groups: bool  # whether the model has them
    has_misfits: bool  # whether they were looked for
    has_neighbours: bool  # whether duplicates were looked for

    @property
    def flagged(self) -> Ints:
        """The positions of the outliers and misfits, and then of the `pairs`."""
        unusual = np.flatnonzero(self.samples["outlier"] | self.samples["misfit"])
        return pd.unique(np.append(unusual, self.pairs))


@dataclass(frozen=True, kw_only=True)
class AnalysisFacts:
    checks: SampleChecks
    choices: dict[str, Choice]
    code: str
    dense: Record | None
    dense_held_out: Measured | None
    dense_gain: pd.DataFrame | None  # each metric of DenseOBL minus the panel's, with its interval

    @property
    def skipped(self) -> dict[str, str]:
        """The reason, by step."""
        return {name: self.choices[name].reason for name in STEPS if name in self.choices}
