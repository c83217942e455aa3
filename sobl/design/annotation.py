"""The labels, such as gene symbols, that are shown beside the variables' own names."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from sobl._errors import InputError, listing


def labels_of_variables(
    annotation: pd.DataFrame | pd.Series | None, names: pd.Index, own: Mapping[str, str]
) -> tuple[str, ...] | None:
    """A label for each variable, or "". Several labels for one variable are joined.

    Without the user's `annotation`, a container's `own` labels are used.
    """
    if annotation is None:
        return tuple(own.get(str(name), "") for name in names) if own else None
    if isinstance(annotation, pd.DataFrame) and annotation.shape[1]:
        annotation = annotation.iloc[:, 0]
    if not isinstance(annotation, pd.Series):
        raise InputError(
            "annotation must be a DataFrame indexed by variable, with the labels in its first "
            "column."
        )
    found: dict[str, dict[str, None]] = {}
    for name, label in zip(annotation.index, annotation.tolist(), strict=True):
        label = "" if pd.isna(label) is True else label
        is_whole = isinstance(label, float) and label.is_integer()
        found.setdefault(str(name), {})[str(int(label) if is_whole else label).strip()] = None
    wanted = [str(name) for name in names]
    if found.keys().isdisjoint(wanted):
        raise InputError(
            f"annotation is indexed by {listing(found, 3)}, and the variables are "
            f"{listing(wanted, 3)}. Index it by the variables' names."
        )
    return tuple(", ".join(filter(None, found.get(name, ()))) for name in wanted)
