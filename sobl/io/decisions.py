"""What a reader decided about a file."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from sobl._errors import DataWarning, counted, listing, warn
from sobl._remedies import Fault
from sobl.io.roles import Roles

_MOST_KEPT = 20


@dataclass(kw_only=True)
class Reading:
    """The decisions about one file, gathered as it is read."""

    format: str = "text"
    genes_in_rows: bool = False
    id_column: str | None = None
    missing_codes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    symbols: str | None = None  # a column that could label the genes
    n_unmatched: int = 0  # samples that were left out because the sheet lacks them
    roles: Roles = field(default_factory=Roles)

    def leave_out(self, names: list[str], warning: str | None = None) -> None:
        """What the file did not itself declare to be no data deserves a `warning`."""
        self.left_out += names
        if names and warning:
            warn(DataWarning(f"{warning} were left out: {listing(names)}.", kind=Fault.LEFT_OUT))

    def take_as_missing(self, codes: list[str]) -> None:
        self.missing_codes += [c for c in dict.fromkeys(codes) if c and c not in self.missing_codes]

    def sentence(self, name: str, table: pd.DataFrame) -> str:
        size = f"{counted(len(table), 'sample')} and {counted(table.shape[1], 'column')}"
        parts = [f"{name}: {self.format}, {size}"]
        parts.append("genes in rows" if self.genes_in_rows else "samples in rows")
        if self.id_column is not None:
            parts.append(f"IDs from {self.id_column!r}" if self.id_column else "IDs from row names")
        elif isinstance(table.index, pd.RangeIndex):
            parts.append("no IDs")
        if self.missing_codes:
            parts.append(f"missing: {listing(self.missing_codes, 5)}")
        if self.left_out:
            parts.append(f"left out: {listing(self.left_out, 5)}")
        if self.roles.outside_dot:
            parts.append(f"sample metadata: {listing(self.roles.outside_dot, 5)}")
        return "; ".join([*parts, *self.remarks]) + "."

    def as_attrs(self, name: str, table: pd.DataFrame) -> dict[str, object]:
        facts = {
            k: v for k, v in vars(self).items() if k not in ("roles", "symbols", "n_unmatched")
        }
        facts["left_out"] = self.left_out[:_MOST_KEPT]
        return facts | {"n_left_out": len(self.left_out), "summary": self.sentence(name, table)}
