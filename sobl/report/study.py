"""All that a report is made from: a fit, and whatever was done to check it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

import pandas as pd

from sobl.core.options import Loss
from sobl.record.record import Record


class Performance(Protocol):
    """What a cross-validation and an evaluation share."""

    metrics: pd.DataFrame
    recall: pd.DataFrame
    confusion: pd.DataFrame
    predictions: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """How a check came about."""

    model: str  # the name of its class
    n_runs: int = 1  # held-out folds, half-samples or shuffles
    n_units: int = 0  # that the intervals are over
    unit: Literal["sample", "group"] = "sample"
    loss: Loss = "l0"
    is_aligned: bool = False
    n_seen: int = 0  # training samples among those predicted


@dataclass(frozen=True)
class Measured:
    performance: Performance
    provenance: Provenance
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Frequencies:
    by_variable: pd.Series
    provenance: Provenance


@dataclass(frozen=True)
class Shuffles:
    pvalue: float
    provenance: Provenance


@dataclass(frozen=True, kw_only=True)
class Study:
    record: Record
    model: str | None  # the name of its class, where that is known
    held_out: Measured | None
    compared: dict[str, Measured]
    cohort: Measured | None
    frequencies: Frequencies | None
    shuffles: Shuffles | None
