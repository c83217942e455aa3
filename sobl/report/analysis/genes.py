"""All variables of a fit, whether or not they are in the panel."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl.core.solving.panel import LARGEST_DIP, LEAST_SHARE
from sobl.record import tables
from sobl.record.record import Record
from sobl.report.escape import shortened
from sobl.report.labels import shown

_SMALL_CLASS = 6  # samples, in the average class
_LONGEST_NAME = 32


def level(record: Record) -> float:
    assert record.panel is not None
    return record.panel.fdr


def n_passed(record: Record) -> int:
    return int(np.sum(record.tests["order_q"] <= level(record)))


def is_small(record: Record) -> bool:
    """With so few samples, chance dips keep many of the strongest variables from the panel."""
    groups = record.data.groups
    n = min(record.class_sizes.sum(), groups.count * 2 if groups else np.inf)
    return bool(n < _SMALL_CLASS * len(record.classes))


def n_out_of_order(record: Record, *columns: str) -> int:
    """The variables that pass by one of these q-values, and dip by more than noise."""
    tests = record.tests
    differs = np.any([tests[name] <= level(record) for name in columns], axis=0)
    return int(
        np.sum(differs & (tests["order_share"] < LEAST_SHARE) & (tests["dip"] > LARGEST_DIP))
    )


def strongest(record: Record, count: int) -> pd.DataFrame:
    """The tests with the smallest p-values, with a ``name`` to show and ``in_panel``."""
    p = record.tests["order_p"]
    rows = np.lexsort((-np.abs(record.tests["effect"]), p))[: min(count, np.sum(~np.isnan(p)))]
    table = tables.with_n_observed(record, tables.tests(record, rows), rows)
    labels = shown(record, table.index)
    names = [shortened(str(labels.get(name, name)), _LONGEST_NAME) for name in table.index]
    return table.assign(name=names, in_panel=np.isin(rows, record.selection.index))
