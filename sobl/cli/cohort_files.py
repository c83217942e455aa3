"""Several files as the cohorts of one table."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, InputError, counted, listing, warn
from sobl.design.frames import refuse_repeated
from sobl.io.files import Files
from sobl.io.reading import Roles
from sobl.report.escape import printable

COLUMN = "cohort"


def stacked(paths: Sequence[str], files: Sequence[Files], response: str, is_named: bool) -> Files:
    """The columns that all share. Unless the cohorts' column `is_named`, each file is a cohort."""
    tables = [one.table for one in files]
    if lacking := [
        path for path, table in zip(paths, tables, strict=True) if response not in table
    ]:
        raise InputError(f"{listing(lacking)} has no column {response!r}, the response.")
    shared = [name for name in dict.fromkeys(tables[0]) if all(name in table for table in tables)]
    roles = _roles(tables)
    if not set(shared) - {response, *roles.covariates}:
        raise InputError(f"{listing(paths)} share no variable. Give them the same kind of names.")
    for path, table in zip(paths, tables, strict=True):
        refuse_repeated(table, shared)
        lost = table.columns.difference(shared, sort=False)
        text = f"{path} lost {counted(len(lost), 'column')} of {table.shape[1]:,}"
        text += f" that not all files have: {listing(lost, 3)}" if len(lost) else ""
        print(f"sobl: {printable(text)}.", file=sys.stderr)

    has_ids = not all(isinstance(table.index, pd.RangeIndex) for table in tables)
    whole = pd.concat([table[shared] for table in tables], ignore_index=not has_ids)
    if whole.index.has_duplicates:
        repeated = listing(whole.index[whole.index.duplicated()].unique())
        warn(DataWarning(f"Sample IDs repeat, and are taken for different samples: {repeated}."))
    if not is_named:
        if COLUMN in shared:
            raise InputError(
                f"The files have a column {COLUMN!r}. Give cohort='{COLUMN}' to use it."
            )
        labels = np.repeat(_labels(paths), [len(table) for table in tables])
        whole = pd.concat([whole, pd.Series(labels, whole.index, name=COLUMN)], axis=1)
    whole.attrs = {}
    roles.attach(whole)
    return Files(whole, {path: cells for one in files for path, cells in one.bad_cells.items()})


def _labels(paths: Sequence[str]) -> Sequence[str]:
    """The files' names, as short as still tells them apart."""
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise InputError(f"A file is given twice among {listing(paths)}.")
    stems = [Path(path).name.partition(".")[0] for path in paths]
    return stems if len(set(stems)) == len(stems) and all(stems) else paths


def _roles(tables: Sequence[pd.DataFrame]) -> Roles:
    roles = [Roles.of(table) for table in tables]
    return Roles(
        covariates=list(dict.fromkeys(name for one in roles for name in one.covariates)),
        outside_dot=list(dict.fromkeys(name for one in roles for name in one.outside_dot)),
        labels={name: label for one in roles[::-1] for name, label in one.labels.items()},
        layer=roles[0].layer,
        disputed=[name for one in roles for name in one.disputed],
        summed=[name for name in roles[0].summed if all(name in table for table in tables)],
        is_guessed=any(one.is_guessed for one in roles),
        which_cells=roles[0].which_cells,
        varying={name: sample for one in roles for name, sample in one.varying.items()},
    )
