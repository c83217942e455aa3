"""Raw cohorts beside logged ones."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, InputError, listing, prefixed, quoted, warn
from sobl._remedies import Fault
from sobl.design.raw.kinds import (
    LARGEST_LOG,
    are_whole,
    as_logs,
    how_logged,
    measured_columns,
    table_kind,
    values_of,
)
from sobl.io.roles import Logged, Raw


def on_one_scale(
    frames: Mapping[str, pd.DataFrame], shared: pd.Index, metadata: Collection[str]
) -> tuple[dict[str, pd.DataFrame], Logged | None]:
    """Each cohort is judged by itself. Raw ones become logs, unless all are raw in the same way."""
    kinds = {name: table_kind(one, measured_columns(one, metadata)) for name, one in frames.items()}
    if len(set(kinds.values())) == 1:
        return dict(frames), None
    raw = {name: kind for name, kind in kinds.items() if kind}
    kept = _facts(frames, kinds, shared, metadata)
    logged, totals = dict(frames), {}
    for name, kind in raw.items():
        columns = measured_columns(frames[name], [*metadata, *kept])
        try:
            logged[name], total = as_logs(frames[name], columns, kind, shared)
        except InputError as error:
            raise prefixed(f"In the cohort {quoted(name)}: ", error) from None
        if total:
            totals[name] = total
        left = f" These columns were left as they are: {listing(kept)}." if kept else ""
        warn(
            DataWarning(
                f"The cohort {quoted(name)} looks like raw {kind}, and not all of the others do. "
                f"Its values {how_logged(kind, total)}.{left}",
                kind=Fault.RAW_VALUES,
            )
        )
    return logged, Logged(kinds=raw, totals=totals, kept=sorted({*kept, *metadata}))


def _facts(
    frames: Mapping[str, pd.DataFrame],
    kinds: Mapping[str, Raw | None],
    shared: pd.Index,
    metadata: Collection[str],
) -> list[str]:
    """Numeric columns, such as stage or age, that no reader marked as metadata."""
    names = shared
    for frame in frames.values():
        names = names[names.isin(frame.columns[measured_columns(frame, metadata)])]
    values = {name: values_of(one[names], np.arange(len(names))) for name, one in frames.items()}
    plain = [values[name] for name, kind in kinds.items() if kind is None]
    # With no logs to compare with, counts are set beside intensities.
    reference = np.hstack(
        plain or [values[n] for n, kind in kinds.items() if kind == "intensities"]
    )
    low, high = np.fmin.reduce(reference, axis=1), np.fmax.reduce(reference, axis=1)
    if not plain:
        is_small = (high > 0) & (high < np.nanquantile(high, 0.5) / 1000)
        return list(names[is_small & ((high < 200) | are_whole(reference))])
    usual = np.nanquantile(np.abs(high), 0.9)
    is_fact = high > max(LARGEST_LOG, 3 * usual)  # such as a date
    is_unusual = high > 1.5 * usual
    if are_whole(reference).mean() < 0.5:  # the logs of a gene are not all whole numbers
        is_unusual |= are_whole(reference) & (high > 0)
    for name, kind in kinds.items():
        if kind is None:
            continue
        own = values[name]
        is_odd = is_unusual | (kind == "intensities")
        if kind == "counts" and are_whole(own).mean() > 0.8:
            is_odd |= ~are_whole(own) & (np.fmin.reduce(own, axis=1) >= low / 2)
        # Metadata is of the same size in every cohort, and a gene's raw values exceed its logs.
        is_alike = (np.fmax.reduce(own, axis=1) <= 2 * np.abs(high) + 1) & (own > 0).any(axis=1)
        is_fact |= (is_odd & is_alike) | ((own < 0).any(axis=1) & (low < 0))
    return list(names[is_fact])
