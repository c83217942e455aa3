"""Errors and warnings about columns that would be used in the wrong role, such as a gene's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, FormulaError, InputError, listing, quoted, warn
from sobl._remedies import Fault, Remedy, option
from sobl.core.arrays import Ints
from sobl.core.data.sparse import Values
from sobl.design.tables.frames import column_names
from sobl.io.column_names import is_batch_name, is_donor_name
from sobl.io.roles import CELLS, Roles

_MOST_FACTS = 20


@contextmanager
def metadata_in_dot_warning(names: Sequence[str]) -> Iterator[None]:
    """Warn of metadata columns in '.'. If one of them is refused, say how to leave them out."""
    remedy = Remedy(dot="measured")
    taken = f"'.' in the formula includes the sample metadata {listing(names)}"
    fields: dict[str, Any] = {
        "advice": f"Read the file with {remedy}, so that metadata are used only if you name them.",
        "kind": Fault.METADATA_IN_DOT,
        "columns": names,
        "remedy": remedy,
    }
    try:
        yield
    except InputError as error:
        if isinstance(error, FormulaError) or set(names).isdisjoint(error.columns):
            raise
        raise InputError(f"{error.finding} {taken}.", **fields) from None
    if names:
        warn(DataWarning(f"{taken} as variables.", **fields))


def roles_of(frame: pd.DataFrame) -> Roles:
    """Columns added to a table of sums are sample metadata, unless genes were renamed."""
    roles = Roles.of(frame)
    if roles.cells is None:
        return roles
    names, known = column_names(frame), {*roles.cells.genes, *roles.covariates}
    added = [name for name in names if name not in known]
    is_unsure = bool(added) and not set(roles.cells.genes) <= set(names)
    are_facts = not is_unsure or len(added) <= _MOST_FACTS
    if are_facts:
        roles.covariates += added
        roles.outside_dot += added
    if is_unsure:
        taken = "sample metadata, which are used only if you name them"
        if not are_facts:
            taken = (
                f"renamed genes. If one is not a gene, list it in {option('unpenalized')} or "
                "leave it out"
            )
        warn(
            DataWarning(
                f"The columns changed after pseudobulk. The new columns {listing(added)} are "
                f"treated as {taken}."
            )
        )
    return roles


def numeric_batches(x: Values, names: pd.Index, covariates: Ints) -> Iterator[str]:
    """The covariates that enter as one slope, though their names and values are those of labels."""
    for j in covariates:
        if is_batch_name(str(names[j])):
            values = np.unique(np.nan_to_num(x[j : j + 1], nan=np.nanmin(x[j : j + 1])))
            if len(values) > 2 and (values == values.round()).all():
                yield str(names[j])


def repeated_donors(frame: pd.DataFrame, sheet: Iterable[str]) -> Iterator[str]:
    """The columns of the `sheet` that seem to name donors, of whom some have several rows."""
    for name in filter(is_donor_name, sheet):
        if isinstance(own := frame.get(name), pd.Series) and own.dropna().duplicated().any():
            yield name


def check_sums(roles: Roles, names: pd.Index) -> None:
    if CELLS in names and roles.cells is None:
        warn(
            DataWarning(
                f"{CELLS!r} is among the variables. If this table came from pseudobulk, pandas' "
                "merge or join has removed its attrs. sobl needs them to tell genes from "
                "metadata, and to allow for sequencing depth in rare genes. Add columns with "
                "assign instead."
            )
        )


def refuse_left_out(roles: Roles, wanted: Iterable[str]) -> None:
    """Say why a column is not there, where the table knows."""
    for name in sorted(wanted):
        if name in roles.disputed:
            raise FormulaError(
                f"Repeated rows of the sample metadata differ in {quoted(name)}, so it was left "
                "out. Keep one row for each sample."
            )
        if name in roles.unshared:
            raise FormulaError(
                f"The cohort {quoted(roles.unshared[name])} has no column {quoted(name)}, so the "
                "combined table lacks it. Give it the same name in every cohort."
            )
        if roles.cells and name in roles.cells.varying:
            raise FormulaError(
                f"{quoted(name)} varies among the cells of the sample "
                f"{roles.cells.varying[name]}, so the summed table lacks it. Correct it, or sum "
                "by that column too."
            )


def refuse_summed(roles: Roles, facts: Iterable[str]) -> None:
    """`facts` are the columns that are used as facts about a sample, and not as counts."""
    cells = roles.cells
    if cells and cells.is_guessed and (summed := sorted(set(facts).intersection(cells.genes))):
        raise InputError(
            f"{quoted(summed[0])} varies among the cells of a sample, so it was summed like a "
            "gene, and cannot be used as sample metadata. Correct it, or sum by that column too."
        )
