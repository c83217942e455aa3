"""Types of what users pass in."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

Label: TypeAlias = Hashable
"""The name of a class, a variable or a sample: usually text or a number."""

FilePath: TypeAlias = str | os.PathLike[str]

Candidates: TypeAlias = float | Sequence[float] | np.ndarray | None
"""A number that fixes a parameter, numbers to choose among, or None for the default."""

Table: TypeAlias = Any
"""A DataFrame, or whatever can become one: an array, a dict, another library's table."""

Column: TypeAlias = Any
"""Values by sample or by variable: a Series, an array, a list, another library's column."""


class Splitter(Protocol):
    """A scikit-learn cross-validator."""

    def split(
        self, x: np.ndarray, y: np.ndarray, groups: np.ndarray | None, /
    ) -> Iterable[tuple[np.ndarray, np.ndarray]]: ...
