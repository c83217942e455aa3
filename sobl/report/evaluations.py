"""What was done to check a fit, and how, as summaries and the report take it."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np
import pandas as pd

from sobl.core.options import Loss
from sobl.design.design import Design
from sobl.design.formula.recipes import columns_needed
from sobl.record.record import Record
from sobl.report.advice import Note

Novelty = Literal["known", "new", "mixed"]


def novelty(is_known: Sequence[bool]) -> Novelty:
    """Of some cohorts together, from whether each was among the training cohorts."""
    return "known" if all(is_known) else "mixed" if any(is_known) else "new"


def covariates_of(design: Design) -> tuple[str, ...]:
    """The table's own columns, in place of their transforms and contrasts."""
    names = design.names[design.free] if design.has_covariates else ()
    return tuple(columns_needed(names, design.recipes))


class Scored(Protocol):
    """What a cross-validation and an evaluation share."""

    metrics: pd.DataFrame
    recall: pd.DataFrame
    confusion: pd.DataFrame
    predictions: pd.DataFrame

    @property
    def cuts(self) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Fingerprint:
    """Enough of some training data to notice other data, whatever the order of their rows."""

    class_sizes: tuple[int, ...]
    n_variables: int
    checksum: int | None = None  # of a few variables' values; a loaded fit has none

    @classmethod
    def of(cls, design: Design) -> Fingerprint:
        count = len(design.names)
        some = np.linspace(0, count - 1, min(count, 5)).astype(np.intp)
        checksum = zlib.crc32(np.sort(design.x[some], axis=1).round(8).tobytes())
        return cls(tuple(np.bincount(design.y).tolist()), count, checksum)

    def matches(self, other: Fingerprint | None) -> bool:
        if other is None:
            return True
        return self == (replace(other, checksum=None) if self.checksum is None else other)


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """How a check came about."""

    model: str  # the name of its class
    data: Fingerprint | None = None
    n_runs: int = 1  # held-out folds, half-samples or shuffles
    n_units: int = 0  # that the intervals are over
    unit: Literal["sample", "group"] = "sample"
    loss: Loss = "l0"
    is_aligned: bool = False
    n_seen: int = 0  # training samples among those predicted
    cohorts: Novelty | None = None  # to the fits that predicted their samples
    can_leave_out: bool = False  # whether cv="cohort" is possible
    has_priors: bool = False  # of the user's own
    n_empty: int = 0  # runs that selected no penalised variable
    covariates: tuple[str, ...] = ()  # empty unless there are other variables too
    given_covariates: bool = False  # shuffles kept the link between those and the class


@dataclass(frozen=True)
class Measured:
    performance: Scored
    provenance: Provenance
    notes: tuple[Note, ...] = ()

    @property
    def added_value(self) -> pd.DataFrame | None:
        return getattr(self.performance, "added_value", None)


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
    data: Fingerprint
    held_out: Measured | None
    compared: dict[str, Measured]
    cohort: Measured | None
    frequencies: Frequencies | None
    shuffles: Shuffles | None
    equation: pd.DataFrame

    @property
    def model(self) -> str | None:
        """The name of the fitted model's class, which a fit in R does not record."""
        return None if self.record.kind == "R" else self.record.kind
