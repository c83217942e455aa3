"""Groups of samples that are not independent, such as those of one patient."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from sobl._errors import InputError
from sobl._types import Column, Label
from sobl.core.arrays import Ints
from sobl.design.design import Design
from sobl.design.samples.cohorts import check_nested
from sobl.design.samples.labels import column_name, joined, label_codes, labels_of_rows


def with_groups(design: Design, groups: Column) -> Design:
    """The design with these groups. It may already have the same ones."""
    if groups is None:
        return design
    codes = _codes(design, groups)
    if design.groups is None:
        if design.cohorts:
            check_nested(design.cohorts, codes, design.index)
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


def _codes(design: Design, groups: Column) -> Ints:
    if (name := column_name(groups)) is not None:
        if design.groups is None or name != design.group_name:
            raise InputError(
                f"Here, groups must hold a label for each row, such as data[{name!r}]. If they are "
                f"patients with several samples, give groups={name!r} where the model is built, so "
                "that the tests allow for them too."
            )
        return design.groups
    return group_codes(groups, design.given, design.used)


def group_codes(groups: Column, given: pd.Index, used: Ints) -> Ints:
    """Of the rows `used` among those `given`."""
    return label_codes(labels_of_rows(groups, given, used, "groups"), given[used], "groups")
