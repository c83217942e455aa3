"""The model's equation, for a reader who would apply it without the software."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sobl.design.formula.recipes import has_state
from sobl.design.options import FILLING
from sobl.record.record import Record
from sobl.report.labels import in_words, its_cells, metadata_labels
from sobl.report.text.cohorts import if_several, taken_to_logs

_HEADINGS = {"clip_low": "Lower limit", "clip_high": "Upper limit"}
_TO_PROBABILITIES = {
    "score": "A class's probability is the exponential of its score, divided by the sum of those "
    "of all classes. Any calibration and prior probabilities are already in the scores.",
    "cut": (
        "For the cut A|B, the inverse logit gives the probability of class A or lower. Subtract "
        "consecutive values to get each class's probability."
    ),
}


def table(record: Record, equation: pd.DataFrame) -> pd.DataFrame:
    """With the numbers that `steps` need, and without columns that hold none."""
    before = {}
    if facts := if_several(record):
        scales, own = facts.scales, dict[str, np.ndarray]()
        for label, mean, sd in zip(facts.labels, scales.means, scales.sds, strict=True):
            own |= {f"Mean in {label}": mean, f"SD in {label}": sd}
        own |= {"Common mean": scales.centre, "Common SD": scales.spread}
        before = {name: np.where(scales.is_moved, values, np.nan) for name, values in own.items()}
    if record.missing in FILLING:
        before["If missing"] = record.rule.centre
    found = equation.replace([-np.inf, np.inf], np.nan).rename(columns=_heading)
    for position, (name, values) in enumerate(before.items()):
        found.insert(position, name, np.append(np.nan, values))
    return found.dropna(axis=1, how="all").rename(index=metadata_labels(record))


def _heading(name: str) -> str:
    kind, _, label = name.partition("[")
    if not label:
        return _HEADINGS.get(name, name.capitalize())
    return f"{kind.capitalize()}{'' if kind == 'cut' else ' of'} {label[:-1]}"


def cells(found: pd.DataFrame) -> list[list[str]]:
    rows = [
        [str(name), *("" if np.isnan(value) else f"{value:z.5g}" for value in values)]
        for name, *values in found.itertuples(name=None)
    ]
    return [["Term", *found.columns], *rows]


def steps(record: Record, equation: pd.DataFrame, found: pd.DataFrame) -> Iterator[str]:
    """`found` is the `table` of the `equation`."""
    if record.layer is not None:
        yield f"Take the values from the layer {record.layer}."
    if record.data.cells:
        yield f"For each sample, sum the raw counts of {its_cells(record)}, as was done here."
    if record.data.logged:
        yield " ".join(["Start from log-transformed values.", *taken_to_logs(record)])
    if record.intensities is not None:
        yield "Take the base-2 logarithm of each raw intensity. An intensity of 0 is missing."
    yield from _normalising(record)
    if derived := [name for name in map(str, record.selected) if name in record.recipes]:
        yield from _deriving(record, derived)
    if "Common mean" in found:
        yield (
            "For each term that has a common mean, subtract its cohort's mean and divide by its "
            "cohort's SD; then multiply by the common SD and add the common mean. A new cohort "
            "supplies its own means and SDs. Where an SD is 0, take the common mean."
        )
    if "If missing" in found:
        yield "Impute a missing value with the number that the table gives for it."
    if "Lower limit" in found:
        yield "Set a value that lies beyond its lower or upper limit to that limit."
    kind = equation.columns.drop(list(_HEADINGS))[0].partition("[")[0]
    yield f"For each {kind}, multiply the values by its column, and add them to its intercept."
    yield _TO_PROBABILITIES.get(
        kind, f"Each sum is the {kind} of the probability that its heading names."
    )
    if "Power" in found:
        yield (
            "Raise each class's probability to the power in the table, multiply it by that "
            "class's factor, and divide by the sum over the classes."
        )


def _normalising(record: Record) -> Iterator[str]:
    normalizer = record.normalizer
    if normalizer is None or not np.isin(record.selection.index, normalizer.counts).any():
        return
    basis = f"{len(normalizer.basis):,} variables"
    factor = f"its total over the {basis} that were counted, divided by {normalizer.unit:.10g}"
    if normalizer.method == "median-ratio":
        factor = (
            f"the median ratio of its positive counts of {basis} to their geometric means in "
            "training, which the saved model holds"
        )
        if normalizer.unit != 1:
            factor += f"; divided by {normalizer.unit:.10g}"
    yield (
        "Divide each raw count by the sample's size factor, add 1, and take the base-2 logarithm. "
        f"Covariates are left as they are. A sample's size factor is {factor}."
    )


def _deriving(record: Record, derived: list[str]) -> Iterator[str]:
    recipes = {name: record.recipes[name] for name in derived}
    picks = [part.pick for recipe in recipes.values() for part in recipe if part.source.levels]
    is_plain = all(set(np.ravel(pick)) <= {0, 1} for pick in picks)
    names = [metadata_labels(record).get(name, name) for name in derived]
    text = f"Compute {in_words(names, 4)} from the data's own columns, as named."
    if picks and is_plain:
        text += " A level in brackets counts 1 for a sample that has it, and 0 otherwise."
    if not is_plain or any(map(has_state, recipes.values())):
        text += " The saved model holds the contrasts, centres and knots that were used."
    yield text
