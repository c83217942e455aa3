"""Raw intensities as logs, with 0 as a missing value: in training, and in new samples."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing, quoted
from sobl._remedies import Fault, option
from sobl.core.arrays import Floats, Ints, chunks
from sobl.design.raw.counts import LARGEST_LOG2


def take_logs(x: Floats, index: Ints, names: pd.Index, samples: pd.Index, is_judged: bool) -> None:
    """Replace the rows `index` of `x` in place. If `is_judged`, small values are no intensities."""
    start = "The model needs raw intensities, to take their log2. But"
    largest = np.zeros(x.shape[1])
    for part in chunks(len(index), x.shape[1]):
        values = x[index[part]]
        for j, i in np.argwhere(values < 0)[:1]:
            name = names[index[part][j]]
            raise InputError(
                f"{start} {quoted(name)} is {values[j, i]:g} in row {quoted(samples[i])}.",
                advice="Give the values before logs were taken.",
                kind=Fault.RAW_VALUES,
                columns=[name],
            )
        largest = np.fmax(largest, np.fmax.reduce(values, axis=0))
        x[index[part]] = np.log2(np.where(values > 0, values, np.nan))
    if is_judged and (is_small := (largest > 0) & (largest < LARGEST_LOG2)).any():
        raise InputError(
            f"{start} row(s) {listing(samples[is_small])} look already logged: no value is above "
            f"{largest[is_small].max():.3g}.",
            advice=(
                f"Give the values before logs were taken, or fit without {option('normalize')}. "
                "If those are not samples but other columns of a file, read the file with "
                f"{option('id_pattern')}."
            ),
            kind=Fault.RAW_VALUES,
        )
