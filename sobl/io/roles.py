"""What a table's columns are for, and how that stays with the table.

pandas copies `attrs` at every step and writes them to parquet, so they hold only small, plain
values. The long ones are packed into one string, which is never copied.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import pandas as pd

CELLS = "n_cells"
"""The column that counts the cells of a sum."""
COHORT = "cohort"
"""The column that names each sample's table, where several were combined."""
Raw = Literal["counts", "intensities"]


@dataclass(frozen=True, kw_only=True)
class CellSums:
    """How cells were summed into samples."""

    genes: list[str] = field(default_factory=list)  # the columns that hold sums
    which: str = ""  # such as "type = T", where the cells were chosen by their labels
    is_guessed: bool = False  # they came from a table, which may not say which columns are genes
    # Columns that were left out, each with a sample within which it varies and two of its values.
    varying: dict[str, str] = field(default_factory=dict)
    min_cells: int = 0
    n_small: int = 0  # samples that were left out for having fewer cells than that
    lost: dict[str, list[str]] = field(default_factory=dict)  # by column: labels only those had

    def for_record(self, response: str) -> CellSums:
        """Without the names of samples, or of all the genes."""
        lost = {name: labels for name, labels in self.lost.items() if name == response}
        return replace(self, genes=[], varying={}, lost=lost)


@dataclass(frozen=True, kw_only=True)
class Logged:
    """The raw cohorts that were taken to logs."""

    kinds: dict[str, Raw]  # by cohort
    totals: dict[str, float]  # that each sample of a cohort of counts was scaled to
    kept: list[str]  # numeric columns that are no measurements, and were left alone


@dataclass(kw_only=True)
class Roles:
    """What a table's columns are for."""

    covariates: list[str] = field(default_factory=list)  # from a sheet of samples: never counts
    outside_dot: list[str] = field(default_factory=list)  # those that enter only by name
    text: list[str] = field(default_factory=list)  # declared to be labels, however they look
    labels: dict[str, str] = field(default_factory=dict)  # the variables' annotation
    layer: str | None = None
    other_layers: list[str] = field(default_factory=list)
    disputed: list[str] = field(default_factory=list)  # left out: a sheet's repeated rows differ
    unshared: dict[str, str] = field(default_factory=dict)  # left out: this cohort lacks it
    is_combined: bool = False  # from several tables, which the column `COHORT` names
    logged: Logged | None = None
    cells: CellSums | None = None

    def attach(self, table: pd.DataFrame, reading: Mapping[str, Any] | None = None) -> None:
        table.attrs["sobl"] = _KeptText(json.dumps(self, default=vars))
        table.attrs["reading"] = _KeptFacts(reading or table.attrs.get("reading", {}))

    @classmethod
    def of(cls, table: pd.DataFrame) -> Roles:
        stored = json.loads(table.attrs.get("sobl", "{}"))
        if "summed" in stored:  # a table that an earlier version made, and pandas then saved
            old = {
                "genes": "summed",
                "which": "which_cells",
                "is_guessed": "is_guessed",
                "varying": "varying",
            }
            cells = {name: stored.pop(key) for name, key in old.items() if key in stored}
            stored["cells"] = cells if cells["genes"] else None
        parts = {"cells": CellSums, "logged": Logged}
        return cls(
            **stored | {key: kind(**stored[key]) for key, kind in parts.items() if stored.get(key)}
        )


class _Kept:
    """Equal to any other of its class, because `pandas.concat` keeps attrs only if all are equal.

    The stacked table then has the first table's facts. Without them its metadata would be genes.
    """

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) or super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __deepcopy__(self, memo: object) -> Self:
        return self


class _KeptText(_Kept, str):
    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)  # a pickled table opens without this package


class _KeptFacts(_Kept, dict[str, Any]):
    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return dict, (dict(self),)
