"""Columns of labels that the cohorts hold in different ways."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, listing, quoted, warn
from sobl._types import Label
from sobl.design.tables.columns import numeric_flags
from sobl.io.grid import label_text
from sobl.io.parsing.column_types import replaced


def common_labels(frames: Mapping[str, pd.DataFrame]) -> list[pd.DataFrame]:
    """The tables, which have the same columns, with one type for each that is not numeric."""
    tables = list(frames.values())
    is_numeric = np.all([numeric_flags(table) for table in tables], axis=0)
    columns = {
        j: _in_common([table.iloc[:, j] for table in tables])
        for j in np.flatnonzero(~is_numeric).tolist()
    }
    return [
        replaced(table, {j: parts[i] for j, parts in columns.items()})
        for i, table in enumerate(tables)
    ]


def _in_common(parts: list[pd.Series]) -> list[pd.Series]:
    if all(part.dtype == parts[0].dtype for part in parts):
        return parts
    orders = [
        part.cat.categories.tolist()
        for part in parts
        if isinstance(part.dtype, pd.CategoricalDtype) and part.cat.ordered
    ]
    parts = [part.astype(object) for part in parts]
    found = {label for part in parts for label in part.dropna()}
    if len({isinstance(label, str) for label in found}) > 1:  # grade 1 here, and "1" beside "3a"
        parts = [part.map(label_text, na_action="ignore").astype(object) for part in parts]
        found = set(map(label_text, found))
        orders = [list(map(label_text, order)) for order in orders]
    order = _merged(orders, parts[0].name)
    if order is None or not found <= set(order):
        return parts
    return [part.astype(pd.CategoricalDtype(order, ordered=True)) for part in parts]


def _merged(orders: list[list[Label]], name: Label) -> list[Label] | None:
    """The one order that agrees with all, if there is exactly one."""
    sorter = graphlib.TopologicalSorter[Label]()
    for order in orders:
        for label in order:
            sorter.add(label)
        for low, high in pairwise(order):
            sorter.add(high, low)
    try:
        merged = list(sorter.static_order())
    except graphlib.CycleError as error:
        warn(
            DataWarning(
                f"The cohorts put {listing(dict.fromkeys(error.args[1]))} of {quoted(name)} in "
                "different orders, so neither order was kept."
            )
        )
        return None
    neighbours = {pair for order in orders for pair in pairwise(order)}
    return merged if merged and neighbours.issuperset(pairwise(merged)) else None
