"""Which cohort each sample is from, and whether the cohorts can be standardised."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sobl._errors import InputError, counted, listing, quoted
from sobl._limits import MAX_COHORTS
from sobl._remedies import Fault, Remedy, either, option
from sobl._types import Column, Label
from sobl.core.arrays import Flags, Ints
from sobl.core.classify.shift import FEWEST_SAMPLES
from sobl.design.samples.labels import joined, label_codes, labels_of_rows


@dataclass(frozen=True, kw_only=True)
class Cohorts:
    name: str | None  # of their column
    labels: tuple[str, ...]  # as text, since files do not keep the number 1 and "1" apart
    codes: Ints  # (N,)
    is_recoded: bool = False  # the table's column of that name holds other labels

    @classmethod
    def of(cls, cohort: Column, given: pd.Index, used: Ints) -> Cohorts:
        """Of the rows `used` among those `given`. A Series aligns by index."""
        values = labels_of_rows(cohort, given, used, "cohort")
        label_codes(values, given[used], "cohort")
        labels, codes = np.unique([_as_text(value) for value in values], return_inverse=True)
        name = cohort.name if isinstance(cohort, pd.Series) else None
        return cls(
            name=None if name is None else str(name), labels=tuple(labels.tolist()), codes=codes
        )

    def take(self, rows: Ints) -> Cohorts:
        return replace(self, codes=self.codes[rows])

    def class_counts(self, y: Ints, n_classes: int) -> Ints:
        """(cohorts, classes), with a row for every label."""
        counts = np.zeros((len(self.labels), n_classes), np.intp)
        np.add.at(counts, (self.codes, y), 1)
        return counts

    def named(self, flags: Flags) -> str:
        return listing(label for label, flag in zip(self.labels, flags, strict=True) if flag)


def _as_text(label: Label) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def check_cohorts(cohorts: Cohorts, y: Ints, classes: Sequence[Label]) -> None:
    if len(cohorts.labels) == 1:
        return
    if len(cohorts.labels) > MAX_COHORTS:
        raise InputError(
            f"There are {len(cohorts.labels):,} cohorts, and the limit is {MAX_COHORTS}, because "
            "every variable is tested again without each one. If they were measured in the same "
            "way, as sites or batches are, list their column as a factor in "
            f"{option('unpenalized')}."
        )
    counts = cohorts.class_counts(y, len(classes))
    if (is_small := counts.sum(axis=1) < FEWEST_SAMPLES).any():
        raise InputError(
            f"The cohort(s) {cohorts.named(is_small)} have too few samples. Each needs "
            f"{FEWEST_SAMPLES} or more, for its own means and variances. Merge a small cohort "
            "with one that was measured in the same way, or leave it out."
        )
    if (is_pure := np.count_nonzero(counts, axis=1) == 1).any():
        raise InputError(
            f"The cohort(s) {cohorts.named(is_pure)} have only one class, so class and cohort are "
            "confounded. Leave out such a cohort."
        )
    linked = joined(cohorts.codes, y)
    if linked.any():
        apart = listing(classes[g] for g in np.unique(y[linked == 0]))
        raise InputError(
            f"The cohort determines the class: {apart} never share a cohort with the other "
            "classes, so class and cohort are confounded. Fit each set of classes separately."
        )


def needed_cohort(class_counts: Ints) -> int | None:
    """The first cohort that cannot be left out, from the counts (cohorts, classes).

    The others must have every class, and link all of them by the classes that they share.
    """
    for code in range(len(class_counts)):
        cohorts, classes = np.nonzero(np.delete(class_counts, code, axis=0))
        if len(set(classes)) < class_counts.shape[1] or joined(cohorts, classes).any():
            return code
    return None


def check_nested(cohorts: Cohorts, groups: Ints, index: pd.Index) -> None:
    """Every group must lie in one cohort."""
    spans = pd.Series(cohorts.codes).groupby(groups).nunique()
    if len(shared := spans.index[spans > 1]):
        rows = groups == shared[0]
        where = cohorts.named(np.isin(np.arange(len(cohorts.labels)), cohorts.codes[rows]))
        raise InputError(
            f"There are samples in several cohorts for {counted(len(shared), 'group')}, such as "
            f"the rows {listing(index[rows])} in {where}. If each cohort numbers its own "
            "patients, put the cohort's name before the number. If not, keep each patient in one "
            "cohort."
        )


def refuse_absent(cohorts: Cohorts, gaps: Mapping[str, Flags]) -> None:
    """Columns that a whole cohort lacks, where nothing is imputed. `gaps` are on its rows."""
    for code, label in enumerate(cohorts.labels if gaps and len(cohorts.labels) > 1 else ()):
        rows = cohorts.codes == code
        if absent := [name for name, gap in gaps.items() if gap[rows].all() and not gap.all()]:
            remedy, combining = Remedy(missing="mean"), either(", as sobl.combine does")
            raise InputError(
                f"The cohort {quoted(label)} has no value of {listing(absent)}.",
                advice=f"Keep the columns that all cohorts share{combining}, or give {remedy}.",
                kind=Fault.MISSING_VALUES,
                columns=absent,
                remedy=remedy,
            )
