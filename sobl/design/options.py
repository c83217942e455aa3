"""The options by which every model prepares its data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import pandas as pd

from sobl._options import integer, one_of
from sobl._types import Column, Label
from sobl.core.options import NORMALIZE, Normalize

Missing = Literal["raise", "drop", "mean", "drop-mean"]
"""The last drops the rows with no class, and fills the other gaps."""
FILLING = ("mean", "drop-mean")
MISSING: tuple[Missing, ...] = get_args(Missing)


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """As `sobl.SOBL` documents them. Those that need no data are checked here."""

    order: Sequence[Label] | None
    screen: int | None = None
    unpenalized: Sequence[Label] = ()
    missing: Missing
    groups: Column
    normalize: Normalize | None
    priors: Column
    layer: str | None
    annotation: pd.DataFrame | None

    def __post_init__(self) -> None:
        if self.screen is not None:
            integer("screen", self.screen, 1)
        one_of("missing", self.missing, MISSING)
        if self.normalize is not None:
            one_of("normalize", self.normalize, NORMALIZE)
