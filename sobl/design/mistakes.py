"""Tables that would fit without complaint, but not as the user means."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import permutations

import pandas as pd

from sobl._errors import DataWarning, FormulaError, InputError, listing, quoted, warn
from sobl.design.frames import column_names
from sobl.io.reading import CELLS, Roles

_MOST_FACTS = 20
_DONORS = re.compile(
    r"(donor|patient|subject|participant|individual|animal|mouse)([ _.]?id)?", re.IGNORECASE
)
_MEASURED = "Read the file with dot='measured', so that a sheet's columns enter only by name."
_FEWEST_LEVELS = 5


@contextmanager
def sheet_in_the_dot(names: Sequence[str]) -> Iterator[None]:
    """Warn of a sheet's columns that the dot takes. If one is refused, that is the remedy."""
    try:
        yield
    except InputError as error:
        cause = str(error).partition(". ")[0]
        if isinstance(error, FormulaError) or not any(quoted(name) in cause for name in names):
            raise
        raise InputError(
            f"{cause}. The dot takes the sheet's {listing(names)}. {_MEASURED}"
        ) from None
    if names:
        warn(DataWarning(f"The dot takes the sheet's {listing(names)} as variables. {_MEASURED}"))


def roles_of(frame: pd.DataFrame) -> Roles:
    """What was added to a table of sums is a fact about the samples, unless genes were renamed."""
    roles = Roles.of(frame)
    if not roles.summed:
        return roles
    names, known = column_names(frame), {*roles.summed, *roles.covariates}
    added = [name for name in names if name not in known]
    is_unsure = bool(added) and not set(roles.summed) <= set(names)
    are_facts = not is_unsure or len(added) <= _MOST_FACTS
    if are_facts:
        roles.covariates += added
        roles.outside_dot += added
    if is_unsure:
        taken = "facts about the samples, which enter only by name"
        if not are_facts:
            taken = "renamed genes. If one is no gene, list it in unpenalized or leave it out"
        warn(DataWarning(f"Some sums are gone, and {listing(added)} are new: taken for {taken}."))
    return roles


def repeated_donors(frame: pd.DataFrame, sheet: Iterable[str]) -> Iterator[str]:
    """The columns of the `sheet` that seem to name donors, of whom some have several rows."""
    for name in filter(_DONORS.fullmatch, sheet):
        if isinstance(own := frame.get(name), pd.Series) and own.dropna().duplicated().any():
            yield name


def check_sums(roles: Roles, names: pd.Index) -> None:
    if CELLS in names and not roles.is_summed:
        warn(
            DataWarning(
                f"{CELLS!r} is among the variables. If these are sums of cells, pandas' merge and "
                "join have dropped what the table knew: which columns are genes, and that rare "
                "ones need a guard against depth. Add columns with assign instead."
            )
        )


def refuse_left_out(roles: Roles, wanted: Iterable[str]) -> None:
    """Say why a column is not there, where the table knows."""
    for name in sorted(wanted):
        if name in roles.disputed:
            raise FormulaError(
                f"Repeated rows of the samples table differ in {quoted(name)}, so it was left "
                "out. Keep one row for each sample."
            )
        if name in roles.varying:
            raise FormulaError(
                f"{quoted(name)} varies among the cells of the sample "
                f"{roles.varying[name]}, so the summed table lacks it. Correct it, or sum "
                "by that column too."
            )


def refuse_summed(roles: Roles, facts: Iterable[str]) -> None:
    """`facts` are the columns that are used as facts about a sample, and not as counts."""
    if roles.is_guessed and (summed := sorted(set(facts).intersection(roles.summed))):
        raise InputError(
            f"{quoted(summed[0])} varies among the cells of a sample, so it was summed as a count "
            "is, and says nothing of the sample. Correct it, or sum by that column too."
        )


def refuse_long(frame: pd.DataFrame, response: pd.Series) -> None:
    """One row for each sample and variable. `frame` has the columns that the terms use."""
    if frame.columns.has_duplicates:
        return
    values = [name for name in frame if frame[name].dtype.kind == "f"]
    labels = [
        n for n in frame if frame[n].dtype.kind == "O" and frame[n].nunique() >= _FEWEST_LEVELS
    ]
    for sample, variable in permutations(labels if 0 < len(values) <= 3 else (), 2):
        n_cells = frame[sample].nunique() * frame[variable].nunique()
        is_grid = len(frame) > n_cells / 2 and not frame.duplicated([sample, variable]).any()
        if is_grid and response.groupby(frame[sample].to_numpy()).nunique().max() == 1:
            value = max(values, key=lambda name: frame[name].nunique())
            raise InputError(
                f"This is a long table, with a row for each {sample} and {variable}. A model needs "
                "one row for each sample. With the table as data, in Python: "
                f"data.pivot(index={[sample, response.name]!r}, columns={variable!r}, "
                f"values={value!r}).reset_index({response.name!r})"
            )
