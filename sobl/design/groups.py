"""Groups of samples that are not independent, such as those of one patient."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing, quoted, suggestion
from sobl._types import Column, Label
from sobl.core.arrays import Ints
from sobl.design.design import Design
from sobl.design.frames import as_column


def group_column(groups: Column) -> str | None:
    """The column's name, where `groups` is one."""
    return str(groups) if groups is not None and pd.api.types.is_scalar(groups) else None


def column_of(frame: pd.DataFrame, positions: Mapping[str, int], name: str) -> pd.Series:
    """The groups out of a table, which may keep them as its index."""
    if name in positions:
        return frame.iloc[:, positions[name]]
    if name in map(str, frame.index.names):
        level = list(map(str, frame.index.names)).index(name)
        return pd.Series(frame.index.get_level_values(level), frame.index, name=name)
    raise InputError(
        f"groups names {quoted(name)}, which is not a column of the data."
        f"{suggestion(name, positions)}"
    )


def with_groups(design: Design, groups: Column) -> Design:
    """The design with these groups. It may already have the same ones."""
    if groups is None:
        return design
    codes = _codes(design, groups)
    if design.groups is None:
        name: Label = groups.name if isinstance(groups, pd.Series) else None
        return replace(design, groups=codes, group_name=None if name is None else str(name))
    if not np.array_equal(pd.factorize(codes)[0], pd.factorize(design.groups)[0]):
        raise InputError("The model already has other groups. Give groups once, to the model.")
    return design


def kept_together(design: Design, groups: Column) -> Ints | None:
    """The smallest sets of rows that split neither the design's groups nor these."""
    if groups is None:
        return design.groups
    codes = _codes(design, groups)
    return codes if design.groups is None else joined(design.groups, codes)


def joined(first: Ints, second: Ints) -> Ints:
    """Link the rows that share either kind of group."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    offset = first.max() + 1
    size = offset + second.max() + 1
    ends = first.astype(np.int32), (second + offset).astype(np.int32)
    links = coo_array((np.ones(len(first)), ends), shape=(size, size))
    return pd.factorize(connected_components(links, directed=False)[1][first])[0].astype(np.intp)


def _codes(design: Design, groups: Column) -> Ints:
    if (name := group_column(groups)) is not None:
        if design.groups is None or name != design.group_name:
            raise InputError(
                f"Give groups={name!r} where the model is built, so that the column is not taken "
                "for a variable. Here, groups must hold a label for each row."
            )
        return design.groups
    return group_codes(groups, design.given, design.used)


def group_codes(groups: Column, given: pd.Index, used: Ints) -> Ints:
    """Code the rows `used` of those `given`. A Series aligns by index, the rest by position."""
    index, groups = given[used], as_column(groups)
    if isinstance(groups, pd.Series) and not groups.index.equals(given):
        if groups.index.has_duplicates or not index.isin(groups.index).all():
            raise InputError(
                "The index of groups does not match the data's. Align it, or pair by position "
                "with groups.to_numpy()."
            )
        values = groups.loc[index].to_numpy()
    elif np.ndim(groups) == 1 and len(groups) == len(given):
        values = np.asarray(groups, dtype=object)[used]
    else:
        raise InputError(f"groups must hold one label for each of the {len(given):,} rows.")
    try:
        codes = pd.factorize(values)[0].astype(np.intp)
    except TypeError as error:
        raise InputError(f"groups holds values that are not labels ({error}).") from error
    if np.any(codes < 0):
        raise InputError(
            f"groups is missing in row(s) {listing(index[codes < 0])}. Supply it, or leave "
            "those rows out."
        )
    return codes
