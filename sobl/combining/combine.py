"""`combine`: several cohorts as one table, with all that each of them knew."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, InputError, counted, listing, quoted, warn
from sobl._option_checks import checked, flag
from sobl._remedies import Remedy, either
from sobl._types import FilePath, Label, Table
from sobl.combining.labels import common_labels
from sobl.combining.names import with_common_names
from sobl.combining.scales import on_one_scale
from sobl.design.checks.column_roles import roles_of
from sobl.design.tables.frames import as_frame, column_names, refuse_repeated
from sobl.io.read_table import read_table
from sobl.io.roles import COHORT, CellSums, Roles

_MOST_UNSHARED = 200  # columns for which a later error can say why they are gone


@checked
def combine(
    tables: Mapping[Label, Table | FilePath] | Sequence[FilePath], *, loose_ids: bool = False
) -> pd.DataFrame:
    """Stack several cohorts, on the columns that all of them have.

    Unlike `pandas.concat`, it keeps each table's attributes: which columns are sample metadata, the
    gene symbols, the order of the classes, and whether the samples are sums of cells.

    Where some cohorts hold logs, any cohort of raw counts or raw intensities is log-transformed
    too. Counts are first scaled to the same total in every sample. Cohorts that all hold raw counts
    are left as they are, for the model's ``normalize``.

    Parameters
    ----------
    tables : dict, or list of paths
        Maps each cohort's name to a DataFrame with samples in rows, an AnnData, or a file that
        `read_table` reads. In a list, each file's name is its cohort's name.
    loose_ids : bool
        Also join variables whose names differ only in case, or in Ensembl's version suffix. They
        take the first cohort's spelling. Two variables of one cohort are never merged.

    Returns
    -------
    pandas.DataFrame
        With a column ``cohort``, so give the model ``cohort="cohort"``.
        ``attrs["reading"]["summary"]`` says how many columns each cohort lost.

    Warns
    -----
    DataWarning
        If a cohort was log-transformed, if names differ only in spelling, or if IDs repeat.

    Examples
    --------
    >>> import sobl
    >>> a, b = (sobl.datasets.simulate("II", seed=seed) for seed in (0, 1))
    >>> data = sobl.combine({"a": a, "b": b})
    >>> data["cohort"].unique().tolist()
    ['a', 'b']
    """
    frames = {
        name: read_table(table) if is_path(table) else as_frame(table, f"The cohort {quoted(name)}")
        for name, table in by_name(tables).items()
    }
    return stacked(frames, flag("loose_ids", loose_ids))


def is_path(table: object) -> bool:
    return isinstance(table, str | os.PathLike)


def by_name(tables: Mapping[Label, Table] | Sequence[FilePath]) -> dict[str, Table]:
    """A file's name is as short as still tells it from the others."""
    if isinstance(tables, Mapping) and len({str(name) for name in tables}) == len(tables) > 0:
        return {str(name): table for name, table in tables.items()}
    if not (isinstance(tables, list | tuple) and tables and all(map(is_path, tables))):
        raise InputError(
            "Give the cohorts as a dict with a distinct name for each, such as {'first': table, "
            "'second': other}, or as a list of files."
        )
    if len({Path(path).resolve() for path in tables}) < len(tables):
        raise InputError(f"A file is given twice among {listing(map(str, tables))}.")
    stems = [Path(path).name.partition(".")[0] for path in tables]
    is_clear = len(set(stems)) == len(stems) and all(stems)
    return dict(zip(stems if is_clear else map(str, tables), tables, strict=True))


def stacked(
    tables: Mapping[str, pd.DataFrame],
    loose_ids: bool,
    facts: Collection[str] = (),
    is_named: bool = False,
    stays_raw: bool = False,
) -> pd.DataFrame:
    """`facts` are columns known to be no measurements. If `is_named`, a column has the cohorts.

    With `stays_raw` the model will normalise the values, so none is taken to logs here.
    """
    roles = [roles_of(table) for table in tables.values()]
    metadata = {*facts, *(name for one in roles for name in (*one.covariates, *one.outside_dot))}
    frames = {name: table.set_axis(column_names(table), axis=1) for name, table in tables.items()}
    frames, spellings, respelt = with_common_names(frames, loose_ids, metadata)
    metadata |= {spellings[name] for name in metadata if name in spellings}
    first, *others = (frame.columns for frame in frames.values())
    shared = first.unique()
    for columns in others:
        shared = shared[shared.isin(columns)]
    if shared.isin(metadata).all() or not _has_numbers(frames, shared.difference(metadata)):
        raise InputError(f"{listing(tables)} share no variable. Give them the same kind of names.")
    if COHORT in shared and not is_named:
        use = either("Rename it first.", f"Give {Remedy(cohort=COHORT)} to use it.")
        raise InputError(f"The tables have a column {COHORT!r} already. {use}")
    for frame in frames.values():
        refuse_repeated(frame, shared)

    known = _roles(roles, spellings, shared)
    if not stays_raw:
        frames, known.logged = on_one_scale(frames, shared, metadata)
    whole = _concatenated({name: frame[shared] for name, frame in frames.items()})
    if not is_named:
        labels = np.repeat(list(frames), [len(frame) for frame in frames.values()]).astype(object)
        whole = pd.concat([whole, pd.Series(labels, whole.index, name=COHORT)], axis=1)
        known.is_combined = True
        known.covariates.append(COHORT)
        known.outside_dot.append(COHORT)
    losses = {name: frame.columns.difference(shared, sort=False) for name, frame in frames.items()}
    for lost in losses.values():
        for column in sorted(lost, key=lambda name: name not in metadata)[:_MOST_UNSHARED]:
            known.unshared[column] = next(n for n, own in frames.items() if column not in own)
    lines = {name: _loss(lost, frames[name].shape[1]) for name, lost in losses.items()}
    summary = " ".join(f"{name} {line}" for name, line in lines.items())
    said = {
        "summary": f"{summary} {respelt}".strip(),
        "losses": list(lines.values()),
        "respelt": respelt,
    }
    known.attach(whole, said)
    return whole


def _has_numbers(frames: Mapping[str, pd.DataFrame], columns: pd.Index) -> bool:
    first = next(iter(frames.values()))
    return any(kind.kind in "iufb" for kind in first.dtypes[first.columns.isin(columns)])


def _loss(lost: pd.Index, n_columns: int) -> str:
    if not len(lost):
        return f"kept all {n_columns:,} columns."
    count = counted(len(lost), "column")
    return f"lost {count} of {n_columns:,} that not all cohorts have: {listing(lost, 3)}."


def _concatenated(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    has_ids = not all(isinstance(frame.index, pd.RangeIndex) for frame in frames.values())
    whole = pd.concat(common_labels(frames), ignore_index=not has_ids)
    whole.attrs = {}
    if whole.index.has_duplicates:
        repeated = listing(whole.index[whole.index.duplicated()].unique())
        warn(DataWarning(f"Sample IDs repeat, and are treated as different samples: {repeated}."))
    return whole


def _roles(roles: Sequence[Roles], spellings: Mapping[str, str], shared: pd.Index) -> Roles:
    """`spellings` maps a cohort's own name for a variable to the common one."""

    def union(field: str) -> list[str]:
        names = (spellings.get(name, name) for one in roles for name in getattr(one, field))
        return list(dict.fromkeys(names))

    labels = {spellings.get(n, n): label for one in roles[::-1] for n, label in one.labels.items()}
    metadata = union("covariates")
    return Roles(
        covariates=metadata,
        outside_dot=union("outside_dot"),
        text=union("text"),
        labels=labels,
        layer=roles[0].layer,
        disputed=union("disputed"),
        cells=_cells([one.cells for one in roles], shared.difference(metadata, sort=False)),
    )


def _cells(given: Sequence[CellSums | None], genes: pd.Index) -> CellSums | None:
    sums = [cells for cells in given if cells]
    if len(sums) < len(given):
        return None
    if len(choices := sorted({cells.which or "all cells" for cells in sums})) > 1:
        warn(DataWarning(f"The cohorts are sums of different cells: {listing(choices)}."))
    lost = {
        name: sorted({label for cells in sums for label in cells.lost.get(name, ())})
        for cells in sums
        for name in cells.lost
    }
    return replace(
        sums[0],
        genes=genes.tolist(),
        is_guessed=any(cells.is_guessed for cells in sums),
        varying={name: sample for cells in sums for name, sample in cells.varying.items()},
        min_cells=max(cells.min_cells for cells in sums),
        n_small=sum(cells.n_small for cells in sums),
        lost=lost,
    )
