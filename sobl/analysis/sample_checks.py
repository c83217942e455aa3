"""The tables of the sample checks. They flag samples and metadata, and change nothing."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sobl._parallel import one_blas_thread
from sobl.core.arrays import Floats, Ints
from sobl.core.data import sample_checks as checks
from sobl.core.data.training import TrainingSet
from sobl.design.design import Design
from sobl.design.samples.response import labelled
from sobl.design.tables.columns import is_numeric
from sobl.io.column_names import is_label_name
from sobl.report.analysis.facts import SampleChecks
from sobl.resampling.validation import CrossValidation
from sobl.results.interface import rows_of

_UNLIKELY = 0.05  # a held-out probability, as a share of the class's own frequency
_WITH_CLASS, _WITH_MEASUREMENTS = 0.05, 0.01  # p-values


def check_samples(
    design: Design,
    metadata: pd.DataFrame,
    held_out: CrossValidation | None,
    is_calibrated: bool = True,
) -> SampleChecks:
    """`metadata` has the rows that the design was given."""
    with one_blas_thread:
        training = TrainingSet.unscreened(design.data)
        profiles = checks.Profiles.of(training, design.x if len(design.incomplete) else None)
        scores, shares = checks.components(profiles.x, 2)
        alike, pairs = _alike(design, profiles)
        metadata = metadata.iloc[design.used]
        confounding = _confounding(design, training, profiles.x, metadata)
    columns = {"class": labelled(design.y, design.classes, design.index, None).array}
    columns |= alike | _misfits(design, held_out) | {"pc1": scores[:, 0], "pc2": scores[:, 1]}
    if not is_calibrated:
        columns["misfit"] = np.zeros(len(design.y), dtype=bool)
    first = ["class", "outlier", "duplicate_of", "misfit"]
    samples = pd.DataFrame({name: columns.pop(name) for name in first} | columns)
    if design.groups is not None:
        pairs = pairs[design.groups[pairs[:, 0]] != design.groups[pairs[:, 1]]]
    sets = _small_sets(metadata)
    return SampleChecks(
        samples=samples.set_axis(design.index),
        metadata=confounding,
        shares=(shares[0], shares[1]),
        n_variables=profiles.x.shape[1],
        pairs=pairs,
        pairing=_pairing(sets, pairs),
        repeated=tuple(filter(is_label_name, sets)) if design.groups is None else (),
        has_groups=design.groups is not None,
        has_misfits=held_out is not None and is_calibrated,
        has_neighbours=_has_neighbours(profiles),
    )


def _has_neighbours(profiles: checks.Profiles) -> bool:
    return len(profiles.x) <= checks.MOST_SAMPLES and profiles.x.shape[1] > 0


def _alike(design: Design, profiles: checks.Profiles) -> tuple[dict[str, object], Ints]:
    """The columns on outliers and duplicates, and the positions (m, 2) of the duplicates."""
    n, spread = len(design.y), checks.spread(profiles)
    # A whole class may lie far from the rest, and is no outlier for that.
    of_class = pd.Series(spread).groupby(design.y).transform("median").to_numpy()
    is_outlier = checks.is_outlying(spread) & (spread > 2 * of_class)
    observed = profiles.is_observed.mean(axis=1) if profiles.x.size else np.ones(n)
    is_outlier |= observed < np.median(observed) / 2
    other, pairs = np.full(n, None), np.empty((0, 2), np.intp)
    isolation, ratio = np.full((2, n), np.nan)
    if _has_neighbours(profiles):
        found = checks.neighbours(profiles, design.y)
        isolation, ratio, rows = found.isolation, found.ratio, np.flatnonzero(found.is_duplicate)
        is_outlier |= checks.is_outlying(isolation)
        for row in rows:
            other[row] = design.index[found.nearest[row]]
        pairs = np.unique(np.sort(np.column_stack([rows, found.nearest[rows]]), axis=1), axis=0)
    columns: dict[str, object] = {
        "outlier": is_outlier,
        "duplicate_of": pd.Series(other, dtype=object),
        "variance": spread,
        "isolation": isolation,
        "observed": observed,
        "nearest_distance": ratio,
    }
    return columns, pairs


def _misfits(design: Design, held_out: CrossValidation | None) -> dict[str, object]:
    y, k = design.y, len(design.classes)
    chances = np.full((len(y), k), np.nan)
    if held_out is not None:
        rows = rows_of(held_out)
        means = pd.DataFrame(rows.probabilities).groupby(rows.sample).mean()
        chances[means.index] = means
    own = chances[np.arange(len(y)), y]
    predicted = np.where(np.isnan(own), -1, np.nan_to_num(chances).argmax(axis=1))
    usual = (np.bincount(y) / len(y) if design.priors is None else design.priors)[y]
    return {
        "misfit": (own < _UNLIKELY * usual) & (np.abs(predicted - y) >= min(2, k - 1)),
        "predicted": labelled(predicted, design.classes, design.index, None).array,
        "own_class_probability": own,
    }


def _small_sets(metadata: pd.DataFrame) -> dict[str, Ints]:
    """The codes of each column of labels that forms many small sets, as patients do."""
    found = {}
    for name, column in metadata.items():
        codes = pd.factorize(column.astype(str).where(column.notna()))[0]
        is_label = column.dtype.kind == "O" or is_label_name(str(name))
        if is_label and max(len(codes) / 4, 5) < codes.max() + 1 < np.sum(codes >= 0):
            found[str(name)] = codes
    return found


def _pairing(sets: Mapping[str, Ints], pairs: Ints) -> str | None:
    """The column that has one value for both samples of most pairs of duplicates."""
    for name, codes in sets.items() if len(pairs) else ():
        first, second = codes[pairs.T]
        if np.mean((first == second) & (first >= 0)) > 0.8:
            return name
    return None


def _confounding(
    design: Design, training: TrainingSet, x: Floats, metadata: pd.DataFrame
) -> pd.DataFrame:
    classes = np.eye(len(design.classes))[design.y]
    given = [np.ones((len(x), 1)), training.values[np.flatnonzero(design.free)].T]
    if design.cohorts:
        given.append(np.eye(len(design.cohorts.labels))[design.cohorts.codes])
    known = np.hstack(given) / np.abs(np.hstack(given)).max(axis=0).clip(1e-300)
    is_first = np.ones(len(x), dtype=bool)
    if design.groups is not None:  # a patient's repeated samples are no independent evidence
        is_first = (
            ~pd.Series(design.groups * len(design.classes) + design.y).duplicated().to_numpy()
        )
    rows = {}
    if metadata.shape[1] and x.size:
        whole = np.hstack([known, classes])
        rest = checks.left_over(x, whole)
    for name, column in metadata.items():
        used = np.flatnonzero(column.notna().to_numpy() & is_first)
        own, p_class, p_measured = _coded(str(name), column.iloc[used]), np.nan, np.nan
        is_nested = False
        if own is not None and x.size:
            p_class = checks.association(own, classes[used], known[used])
            p_class = np.maximum(p_class, checks.least_pvalue(design.y[used]))
            p_measured = checks.association(own, rest[used], whole[used])
            is_nested = checks.is_explained(own, whole[used])
        is_confounded = p_class <= _WITH_CLASS and (is_nested or p_measured <= _WITH_MEASUREMENTS)
        rows[name] = (
            is_confounded,
            p_class,
            p_measured,
            is_nested,
            column.dropna().map(str).nunique(),
        )
    names = ["confounded", "class_p", "measurements_p", "follows_from_class", "n_values"]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, object, name="column"), names)
    return table.astype(dict(zip(names, (bool, float, float, bool, int), strict=True)))


def _coded(name: str, column: pd.Series) -> Floats | None:
    """Ranks of numbers and dates, or a column for each label. None for IDs, and for a constant."""
    if (is_numeric(column) and not is_label_name(name)) or column.dtype.kind in "mM":
        return column.rank().to_numpy(float)[:, None] if column.nunique() > 1 else None
    codes, labels = pd.factorize(column.astype(str))
    return np.eye(len(labels))[codes] if 1 < len(labels) <= min(0.8 * len(codes), 500) else None
