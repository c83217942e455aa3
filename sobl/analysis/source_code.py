"""Calls as Python source, in which a user's text stays text."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

_WIDTH = 96


@dataclass(frozen=True)
class Source:
    """Code that gives a value."""

    text: str


def call(function: str, *arguments: object, **options: object) -> Source:
    """An option that has no literal, such as a table, appears as a variable of its own name."""
    parts = [literal(value, "data") for value in arguments]
    parts += [f"{name}={literal(value, name)}" for name, value in options.items()]
    if len(line := f"{function}({', '.join(parts)})") <= _WIDTH - 10 and "\n" not in line:
        return Source(line)
    lines = "".join(f"{part},\n" for part in parts).removesuffix("\n").replace("\n", "\n    ")
    return Source(f"{function}(\n    {lines}\n)")


def literal(value: object, name: str) -> str:
    if isinstance(value, Source):
        return value.text
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, float) and not math.isfinite(value):
        return f"float({str(value)!r})"
    if isinstance(value, str):
        return str.__repr__(value)  # a subclass could write anything
    if value is None or type(value) in (bool, int, float):
        return repr(value)
    if isinstance(value, Mapping):
        pairs = (f"{literal(key, name)}: {literal(own, name)}" for key, own in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, pd.Series) and all(map(_is_plain, [*value, *value.index])):
        labels = f"index={literal(value.index, name)}, name={literal(value.name, name)}"
        return f"pd.Series({literal(value.tolist(), name)}, {labels})"
    is_vector = isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.Categorical)
    if is_vector and all(map(_is_plain, items := list(value))):  # type: ignore[call-overload]
        return f"[{', '.join(literal(item, name) for item in items)}]"
    return name


def _is_plain(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float | np.number | np.bool_ | Source)
