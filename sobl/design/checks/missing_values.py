"""The errors for missing values that the `missing` option does not allow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sobl._errors import InputError, counted, listing
from sobl._remedies import Fault, Remedy
from sobl._types import Label
from sobl.core.arrays import Flags
from sobl.design.options import Missing


def missing_error(
    rows: pd.Index,
    names: Sequence[Label],
    advice: str,
    remedy: Remedy | None = None,
    kind: Fault = Fault.MISSING_VALUES,
) -> InputError:
    return InputError(
        f"Values are missing in {counted(len(rows), 'row')} ({listing(rows)}) of "
        f"{counted(len(names), 'column')} ({listing(names)}).",
        advice=advice,
        kind=kind,
        columns=names,
        remedy=remedy,
    )


def refuse_missing(
    response: pd.Series, gaps: Mapping[str, Flags], n_numeric: int, missing: Missing
) -> None:
    """`gaps` has the missing rows of each incomplete column. The model has `n_numeric` in all."""
    index, unlabelled = response.index, response.isna().to_numpy()
    incomplete = np.any([unlabelled, *gaps.values()], axis=0)
    drop = Remedy(missing="drop")
    impute = Remedy(missing="drop-mean" if unlabelled.any() else "mean")
    dropping = f"{drop} keeps {np.sum(~incomplete):,} of the {len(index):,} rows"
    if unlabelled.any() and missing in ("raise", "mean"):
        remedy = impute if gaps else drop
        advice = f"A response cannot be imputed: supply it, or use {remedy}"
        if gaps:
            advice += f", which drops these rows and imputes the rest. By comparison, {dropping}"
        rows, names = index[unlabelled], [response.name]
        raise missing_error(rows, names, f"{advice}.", remedy, Fault.MISSING_CLASS)
    if incomplete.any() and missing == "raise":
        remedy, advice = impute, f"Supply them, or impute them with {impute}; {dropping}."
        if len(gaps) == n_numeric > 1 and all(gap[incomplete].all() for gap in gaps.values()):
            remedy, advice = (
                drop,
                f"Those rows have no measurement at all. Leave them out with {drop}.",
            )
        raise missing_error(index[incomplete], list(gaps), advice, remedy)
    if missing == "drop" and incomplete.all():
        raise InputError(
            "Every row has a missing value.",
            advice=f"Use {impute}, or fewer columns.",
            kind=Fault.MISSING_VALUES,
            remedy=impute,
        )
