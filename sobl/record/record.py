"""Everything that results report, as plain data with no sample in it. This is what is saved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from sobl.core.arrays import Flags, Floats, Ints
from sobl.core.rule import Rule
from sobl.design.recipe import Recipe


@dataclass(frozen=True)
class Record:
    """A fit of p variables, s of them selected, to K classes."""

    title: str
    response: Any
    classes: tuple[Any, ...]
    formula: str | None
    missing: str
    loss: str
    names: pd.Index  # (p,)
    kept: Ints  # the variables that passed screening
    tests: dict[str, Floats]  # each (p,)
    weights: Floats | None  # (p,)
    support: Ints  # (s,) strongest first; the arrays below are in this order
    params: Floats  # (s, columns), in the data's units
    param_names: tuple[str, ...]
    basis: Floats  # (s, rank)
    sd: Floats  # (s,)
    class_means: Floats  # (K, s)
    direction: tuple[str, ...]  # (s,)
    free: Flags  # (s,)
    rule: Rule
    recipes: dict[str, Recipe]  # of the selected variables
    confusion: Ints  # (K, K) on the training rows
    scalars: dict[str, float]  # lam, eta or r, kkt_violation, converged, and a model's own
    tuning: dict[str, Any]  # columns of the tuning table
    seed: int
    facts: tuple[tuple[str, str], ...]  # the summary's lines on the method
    notes: tuple[str, ...]
    versions: dict[str, str]
