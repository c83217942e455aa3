"""How to compute a design's derived columns again, from plain data that pickles and saves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sobl._errors import FormulaError, InputError, listing, quoted, suggestion
from sobl._remedies import Fault, Remedy, in_pandas, option
from sobl._types import Column, Label
from sobl.core.arrays import Flags, Floats
from sobl.design.formula.expressions import Expression
from sobl.design.formula.transforms import Categorical
from sobl.design.tables.columns import (
    copy_numeric,
    find_missing,
    is_numeric,
    numbers_of,
    numeric_flags,
)
from sobl.design.tables.frames import refuse_duplicates
from sobl.io.floats import as_floats


@dataclass(frozen=True, eq=False)
class Source:
    """A column of the table by name, or an expression. A factor has `levels`."""

    origin: str | Expression
    levels: tuple[Label, ...] | None = None

    @property
    def name(self) -> str:
        return self.origin if isinstance(self.origin, str) else self.origin.code

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.origin,) if isinstance(self.origin, str) else self.origin.columns

    def values(self, data: Mapping[str, pd.Series]) -> Floats:
        """Numbers (n, columns), or level codes (n, 1); NaN wherever an input is missing."""
        if isinstance(self.origin, str) and self.levels is None:
            numbers = numbers_of(data[self.origin])
            find_missing(numbers[None], pd.Index([self.origin]), data[self.origin].index)
            return numbers[:, None]
        inputs, complete = complete_rows(data, self.columns)
        if not complete.any():
            return np.full((len(complete), 1), np.nan)
        raw = inputs[self.origin] if isinstance(self.origin, str) else self.origin.evaluate(inputs)
        index = data[self.columns[0]].index[complete]
        found = self._numbers(raw, index) if self.levels is None else self._codes(raw, index)
        out = np.full((len(complete), found.shape[1]), np.nan)
        out[complete] = found
        return out

    def _numbers(self, raw: Column, index: pd.Index) -> Floats:
        try:
            values = np.asarray(raw)
            if values.dtype.kind not in "biufO" or values.ndim > 2 or len(values) != len(index):
                raise ValueError
            values = values.astype(float).reshape(len(index), -1)
        except (TypeError, ValueError, OverflowError):
            raise FormulaError(
                f"The term {quoted(self.name)} must give one number for each row."
            ) from None
        bad = ~np.isfinite(values).all(axis=1)
        if bad.any():
            raise InputError(
                f"The term {quoted(self.name)} gives NaN or infinity in row(s) "
                f"{listing(index[bad])}. Check that the transform suits those values."
            )
        return values

    def _codes(self, raw: Column, index: pd.Index) -> Floats:
        assert self.levels is not None
        labels = labels_of(raw, len(index), self.name)
        position = {level: float(code) for code, level in enumerate(self.levels)}
        codes = np.array([position.get(label, np.nan) for label in labels.astype(object)])
        unknown = np.isnan(codes)
        if unknown.any():
            raise InputError(
                f"{quoted(self.name)} has the level {listing(labels[unknown].unique())} in row(s) "
                f"{listing(index[unknown])}, which is not among {listing(self.levels)}. "
                "Correct it, or leave those rows out. If it is a new cohort or site, fit with that "
                f"column as {option('cohort')} instead."
            )
        return codes[:, None]


def labels_of(raw: Column, n: int, name: str) -> pd.Series:
    """What an expression gave, as n labels."""
    values = raw.values if isinstance(raw, Categorical) else raw
    is_vector = isinstance(values, pd.Series | pd.Categorical | np.ndarray | list)
    if not is_vector or getattr(values, "ndim", 1) != 1 or len(values) != n:
        raise FormulaError(f"The term {quoted(name)} must give one value for each row.")
    labels = pd.Series(values).reset_index(drop=True)
    if not all(pd.api.types.is_hashable(label) for label in labels):
        raise FormulaError(f"The term {quoted(name)} holds values that are not labels.")
    return labels


def complete_rows(
    data: Mapping[str, pd.Series], columns: Iterable[str]
) -> tuple[dict[str, pd.Series], Flags]:
    """The rows where no column is missing, with numbers as float64, and their mask."""
    complete = np.all([data[name].notna().to_numpy() for name in columns], axis=0)
    inputs = {}
    for name in columns:
        values = data[name][complete]
        if is_numeric(values) and pd.api.types.infer_dtype(values) not in ("boolean", "integer"):
            values = pd.Series(as_floats(values), values.index, name=name)
        elif is_numeric(values):  # wide enough that arithmetic cannot wrap round
            values = pd.Series(np.array(values.tolist()), values.index, name=name)
        inputs[name] = values
    return inputs, complete


@dataclass(frozen=True)
class Part:
    """One multiplicand of a derived column: a source's column, or a number for each level."""

    source: Source
    pick: int | tuple[float, ...]

    def values(self, source_values: Floats) -> Floats:
        if isinstance(self.pick, int):
            return source_values[:, min(self.pick, source_values.shape[1] - 1)]
        codes = np.nan_to_num(source_values[:, 0], nan=len(self.pick)).astype(np.intp)
        return np.append(self.pick, np.nan)[codes]


Recipe = tuple[Part, ...]


def columns_needed(names: Iterable[Label], recipes: Mapping[str, Recipe]) -> list[str]:
    """The table's columns from which these design columns are made."""
    needed: list[str] = []
    for name in map(str, names):
        parts = recipes.get(name)
        needed += [name] if parts is None else [c for part in parts for c in part.source.columns]
    return list(dict.fromkeys(needed))


def has_state(recipe: Recipe) -> bool:
    return any(getattr(part.source.origin, "states", None) for part in recipe)


def relearnt(recipes: Mapping[str, Recipe], data: Mapping[str, pd.Series]) -> dict[str, Recipe]:
    """The recipes that have a training state, with that state learnt from `data` instead."""
    stateful = {name: recipe for name, recipe in recipes.items() if has_state(recipe)}
    anew = {}
    for source in {part.source for recipe in stateful.values() for part in recipe}:
        if isinstance(source.origin, Expression) and source.origin.states:
            origin = replace(source.origin, states={}, kinds={})
            origin.evaluate(complete_rows(data, origin.columns)[0], learn=True)
            anew[source] = replace(source, origin=origin)
    return {
        name: tuple(replace(part, source=anew.get(part.source, part.source)) for part in recipe)
        for name, recipe in stateful.items()
    }


def text_columns(recipes: Mapping[str, Recipe]) -> list[str]:
    """The table's columns that held text in training."""
    found = []
    for source in {part.source for recipe in recipes.values() for part in recipe}:
        if not isinstance(source.origin, str):
            found += [name for name, kind in source.origin.kinds.items() if kind == "text"]
        elif source.levels and all(isinstance(level, str) for level in source.levels):
            found.append(source.origin)
    return sorted(set(found))


def compute_column(
    recipe: Recipe, data: Mapping[str, pd.Series], known: dict[Source, Floats]
) -> Floats:
    """Compute one derived column. `known` saves evaluating a source twice."""
    for part in recipe:
        if part.source not in known:
            known[part.source] = part.source.values(data)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.prod([part.values(known[part.source]) for part in recipe], axis=0)


def find_columns(frame: pd.DataFrame, needed: Iterable[str]) -> dict[str, int]:
    """The positions of those columns that are there. Others may repeat, or be of any type."""
    wanted = set(needed)
    labels = [str(label) for label in frame.columns.tolist()]
    found = [(label, j) for j, label in enumerate(labels) if label in wanted]
    refuse_duplicates([label for label, _ in found])
    return dict(found)


def absence_error(
    frame: pd.DataFrame, absent: list[str], purpose: str, remedy: str = ""
) -> InputError:
    if frame.index.map(str).isin(absent).any():
        turning = Remedy(genes_in_rows=True)
        return InputError(
            f"The data lack the column(s) {listing(absent)}, needed {purpose}, but have them as "
            "rows.",
            advice=f"Read the file with {turning}.{in_pandas('data.T')}",
            columns=absent,
            remedy=turning,
        )
    return InputError(
        f"The data lack the column(s) {listing(absent)}, needed {purpose}. Add them under those "
        f"names{remedy}.{suggestion(absent[0], frame.columns, words=False)}",
        kind=Fault.UNKNOWN_COLUMN,
        columns=absent,
    )


def pick_columns(frame: pd.DataFrame, needed: list[str], purpose: str) -> dict[str, pd.Series]:
    found = find_columns(frame, needed)
    if absent := [name for name in needed if name not in found]:
        raise absence_error(frame, absent, purpose)
    return {name: frame.iloc[:, j] for name, j in found.items()}


def rebuild(frame: pd.DataFrame, names: pd.Index, recipes: Mapping[str, Recipe]) -> Floats:
    """The design columns `names` (s, n) for new data. NaN where a column is absent."""
    positions = find_columns(frame, columns_needed(names, recipes))
    x = np.full((len(names), len(frame)), np.nan)
    is_numeric_column = numeric_flags(frame)
    known: dict[Source, Floats] = {}
    rows, sources = [], []
    for j, name in enumerate(map(str, names)):
        needed = columns_needed([name], recipes) if name in recipes else [name]
        if not all(column in positions for column in needed):
            continue
        if name in recipes:
            data = {column: frame.iloc[:, positions[column]] for column in needed}
            x[j] = compute_column(recipes[name], data, known)
        elif is_numeric_column[positions[name]]:
            rows.append(j)
            sources.append(positions[name])
        else:
            x[j] = numbers_of(frame.iloc[:, positions[name]])
    block = np.empty((len(rows), len(frame)))
    copy_numeric(frame, np.array(sources, dtype=np.intp), block)
    x[rows] = block
    return x


def has_no_factor(names: pd.Index, recipes: Mapping[str, Recipe], booleans: Sequence[int]) -> Flags:
    """The variables that are numbers throughout. `booleans` are positions among the `names`."""
    coded = [n for n, recipe in recipes.items() if any(p.source.levels for p in recipe)]
    return np.asarray(~names.isin([*coded, *names[list(booleans)]]))
