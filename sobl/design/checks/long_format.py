"""The error for a table in long format, which has a row for each sample and variable."""

from __future__ import annotations

from itertools import permutations

import numpy as np
import pandas as pd

from sobl._errors import InputError
from sobl._remedies import Fault

_FEWEST_LEVELS = 5
_MOST_REPEATED = 0.5  # the share of a long table's rows, such as those of control samples


def refuse_long(frame: pd.DataFrame, response: pd.Series) -> None:
    """`frame` has the columns that the terms use."""
    if frame.columns.has_duplicates:
        return
    values = [name for name in frame if frame[name].dtype.kind == "f"]
    labels = [
        n for n in frame if frame[n].dtype.kind == "O" and frame[n].nunique() >= _FEWEST_LEVELS
    ]
    for sample, variable in permutations(labels if 0 < len(values) <= 3 else (), 2):
        is_repeat = frame.duplicated([sample, variable]).to_numpy()
        n_cells = frame[sample].nunique() * frame[variable].nunique()
        is_grid = np.sum(~is_repeat) > n_cells / 2 and is_repeat.mean() <= _MOST_REPEATED
        repeated = frame[sample][is_repeat].nunique()
        if not is_grid or repeated > frame[sample].nunique() / 2:
            continue
        if response.groupby(frame[sample].to_numpy()).nunique().max() == 1:
            value = max(values, key=lambda name: frame[name].nunique())
            pivot = (
                f"data.pivot{'_table' if repeated else ''}(index={[sample, response.name]!r}, "
                f"columns={variable!r}, values={value!r}).reset_index({response.name!r})"
            )
            raise InputError(
                f"This is a long table, with a row for each {sample} and {variable}.",
                advice="A model needs one row for each sample. With the table as data, in Python"
                f"{', averaging repeated samples' if repeated else ''}: {pivot}",
                kind=Fault.LONG_TABLE,
            )
