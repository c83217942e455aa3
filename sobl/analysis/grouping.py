"""Choosing the column of patients, and asking where the rows look like single cells."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, InputError, listing, quoted, warn
from sobl._remedies import Fault, Remedy, either
from sobl.analysis.reading import Loaded
from sobl.core.arrays import Floats
from sobl.design.checks.column_roles import repeated_donors
from sobl.io.column_names import is_donor_name, is_specimen_name
from sobl.io.roles import Roles
from sobl.report.analysis.facts import Choice

_FEWEST_DONORS = 3
_MANY_CELLS, _SOME_CELLS = 20, 4  # of a donor: in a plain table, and in a container such as h5ad


def choose_groups(
    loaded: Loaded, metadata: list[str], response: str, values: Floats
) -> Choice | None:
    is_fact = loaded.table.columns.astype(str).isin([response, *metadata])
    table = loaded.table.loc[:, is_fact].rename(columns=str)
    if table.index.name is not None and table.index.name not in table:
        table = table.reset_index()
    facts = [name for name in map(str, table) if name != response]
    repeated = repeated_donors(table, facts)
    names = [name for name in repeated if table[name].nunique() >= _FEWEST_DONORS]
    if not names:
        if not any(table[name].is_unique for name in filter(is_donor_name, facts)):
            for name in filter(is_specimen_name, facts):  # as Seurat and Scanpy name the donor
                _refuse_cells(loaded, table[name], table[response], values)
        _warn_of_lost_donors(Roles.of(loaded.table))
        return None
    if len({tuple(pd.factorize(table[name])[0]) for name in names}) > 1:
        remedies = [Remedy(groups=name) for name in names]
        raise InputError(
            f"Which column names the patients: {listing(names)}? Each has repeated values.",
            advice=f"Give {' or '.join(map(str, remedies))}.",
            kind=Fault.REPEATED_DONORS,
            columns=names,
            alternatives=remedies,
        )
    name, count = names[0], table[names[0]].nunique()
    _refuse_cells(loaded, table[name], table[response], values)
    reason = f"{quoted(name)} identifies {count:,} individuals, and some have several samples."
    return Choice(name, reason)


def _warn_of_lost_donors(roles: Roles) -> None:
    for name, cohort in roles.unshared.items():
        if is_donor_name(name):
            warn(
                DataWarning(
                    f"The cohort {quoted(cohort)} has no column {quoted(name)}, so all samples "
                    "count as independent. If some patients have several samples, add that column "
                    "to every cohort."
                )
            )


def _refuse_cells(loaded: Loaded, donors: pd.Series, response: pd.Series, values: Floats) -> None:
    size, zeros = len(donors) / max(donors.nunique(), 1), np.mean(values == 0) if values.size else 0
    is_many = size >= _MANY_CELLS or (loaded.is_container and size >= _SOME_CELLS)
    if not is_many or zeros < 0.3 or donors.nunique() < _FEWEST_DONORS:
        return
    varies = response.groupby(donors, observed=True).nunique().max() > 1
    by = [str(donors.name), str(response.name)] if varies else [str(donors.name)]
    data = loaded.source.text if len(loaded.paths) != 1 else repr(str(loaded.paths[0]))
    summing = either(
        f"analyze sobl.pseudobulk({data}, {by[0] if len(by) == 1 else by!r})",
        f"give {Remedy(pseudobulk=by)}",
    )
    otherwise = f"If the rows are not cells, give {Remedy(groups=by[0])}."
    if not is_donor_name(by[0]):  # a specimen may also be a kind of tissue
        independent = either("give groups=None", "rename that column")
        otherwise += f" But if every row is a different individual, {independent}."
    raise InputError(
        f"Are these single cells? Each {quoted(by[0])} has about {size:,.0f} rows, with many "
        "zeros. Cells of one donor are not independent samples.",
        advice=f"To sum each donor's counts, {summing}. {otherwise}",
        kind=Fault.SINGLE_CELLS,
        columns=by,
    )
