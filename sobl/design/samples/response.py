"""The response: its classes, their order, and the codes 0 to K - 1."""

from __future__ import annotations

import numbers
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import groupby
from typing import cast
from unicodedata import normalize

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing, quoted
from sobl._limits import MAX_CLASSES
from sobl._remedies import Fault, Remedy, in_pandas, option
from sobl._types import Column, Label
from sobl.core.arrays import Floats, Ints
from sobl.io.parsing.missing_codes import is_usual_code


def plain(value: Label) -> Label:
    """A NumPy scalar as the Python value that it holds."""
    return value.item() if isinstance(value, np.generic) else value


def distinct(values: pd.Series, what: str) -> list[Label]:
    """The labels present, in order of appearance."""
    try:
        return [plain(value) for value in pd.unique(values.dropna().astype(object))]
    except TypeError as error:
        raise InputError(f"{what} holds values that are not labels ({error}).") from error


def refuse_lookalikes(labels: Iterable[Label], what: str, remedy: str, column: Label) -> None:
    """Refuse labels that differ only in case or spaces."""
    groups = defaultdict(list)
    for label in labels:
        groups["".join(normalize("NFC", str(label)).split()).casefold()].append(label)
    clashes = [label for group in groups.values() if len(group) > 1 for label in group]
    if clashes:
        raise InputError(
            f"{what} has labels that differ only in case or spaces: {listing(clashes)}.",
            advice=f"Spell each one way, or {remedy} if they really differ.",
            kind=Fault.BAD_COLUMN,
            columns=[column],
        )


Merged = tuple[tuple[Label, Label], ...]


def merging(order: Column, response: pd.Series) -> tuple[Sequence[Label] | None, Merged]:
    """The classes of an `order`, and if it is a dict, each label with its class."""
    if not isinstance(order, Mapping):
        return order, ()
    _refuse_ranks(order, distinct(response, f"The response {quoted(response.name)}"))
    pairs = tuple(
        (plain(label), plain(name))
        for name, labels in order.items()
        for label in (labels if pd.api.types.is_list_like(labels) else [labels])
    )
    _checked_order([label for label, _ in pairs])
    return list(order), pairs


def _refuse_ranks(order: Mapping[Label, Column], found: list[Label]) -> None:
    """A dict from each label to its rank would be read as classes in the order written."""
    is_numbers = all(isinstance(rank, numbers.Real) for rank in order.values())
    if is_numbers and set(found) <= set(order) and any(k != v for k, v in order.items()):
        remedy = Remedy(order=[plain(label) for label in sorted(order, key=order.__getitem__)])
        raise InputError(
            "order cannot give each class a rank. A dict there says which labels to merge.",
            advice=f"List the classes from low to high: {remedy}",
            kind=Fault.UNORDERED_CLASSES,
            remedy=remedy,
        )


def with_merged(response: pd.Series, merged: Merged) -> pd.Series:
    """Labels that are not merged stay as they are."""
    classes = dict(merged)
    return (
        response.astype(object).map(lambda label: classes.get(label, label)) if merged else response
    )


def encode_response(
    response: pd.Series, order: Sequence[Label] | None
) -> tuple[Ints, tuple[Label, ...], tuple[Label, ...]]:
    """Return the codes, the classes from low to high, and the levels with no sample."""
    what = f"The response {quoted(response.name)}"
    found = distinct(response, what)
    numeric = all(isinstance(label, numbers.Real) for label in found)
    _refuse_continuous(what, found, len(response), numeric)
    if order is not None:
        levels = _checked_order(order)
    elif isinstance(response.dtype, pd.CategoricalDtype) and response.dtype.ordered:
        levels = [plain(level) for level in response.dtype.categories]
    elif numeric:
        values = cast(list[float], found)
        all_integers = all(isinstance(value, float) and value.is_integer() for value in values)
        levels = [int(value) if all_integers else value for value in sorted(values)]
    else:
        refuse_lookalikes(found, what, f"list them all in {option('order')}", response.name)
        if unknown := [label for label in found if is_usual_code(str(label))]:
            raise InputError(
                f"{what} has {listing(unknown)}, which stands for a missing value. Recode it as "
                f"missing, and give {Remedy(missing='drop')}."
            )
        guess = Remedy(order=sorted(found, key=_natural))
        raise InputError(
            f"{what} has text labels, whose order cannot be guessed.",
            advice=f"List them from low to high. Check the order before you use this: {guess}",
            kind=Fault.UNORDERED_CLASSES,
            columns=[response.name],
            alternatives=[guess],
        )
    present = set(found)
    classes = tuple(level for level in levels if level in present)
    remedy = (
        f"the order {listing(levels)}. If it is a class, add it to the order. If it means that the "
        f"class is unknown, read the file with that label in {option('na_values')}, and give "
        f"{Remedy(missing='drop')}"
    )
    codes = class_codes(response, classes, remedy)
    _check_class_sizes(codes, classes, what)
    return codes, classes, tuple(level for level in levels if level not in present)


def class_codes(response: pd.Series, classes: Sequence[Label], among: str) -> Ints:
    """Code labels by their place in `classes`; `among` words the error for any other."""
    position = {label: code for code, label in enumerate(classes)}
    codes = np.array([position.get(label, -1) for label in response.astype(object)], dtype=np.intp)
    if np.any(codes < 0):
        unknown = response[codes < 0]
        raise InputError(
            f"The response {quoted(response.name)} has {listing(unknown.astype(object).unique())} "
            f"in row(s) {listing(unknown.index)}, which is not in {among}."
        )
    return codes


def _check_class_sizes(codes: Ints, classes: Sequence[Label], what: str) -> None:
    if not classes:
        raise InputError(f"{what} has no value. Check that it is the outcome's column.")
    if len(classes) < 2:
        raise InputError(
            f"{what} has one class only, {listing(classes)}. Samples of two or more are needed."
        )
    sizes = np.bincount(codes, minlength=len(classes))
    lonely = [label for label, size in zip(classes, sizes, strict=True) if size < 2]
    if lonely:
        raise InputError(
            f"{what} has only one sample in class {listing(lonely)}. Every class needs two or "
            "more: drop the sample, or merge it with a neighbouring class"
            f"{_merger(classes, sizes)}."
        )


def _merger(classes: Sequence[Label], sizes: Ints) -> str:
    """An order that joins substages, and each lone sample to the neighbour most like it by name."""
    stages = [re.sub(r"(?<=[IV0-9])[A-Ca-c]$", "", str(label)) for label in classes]
    sets = [list(own) for _, own in groupby(range(len(classes)), stages.__getitem__)]
    while len(sets) > 2 and (lone := [i for i, own in enumerate(sets) if sizes[own].sum() < 2]):
        i, name = lone[0], str(classes[sets[lone[0]][0]])
        near = [j for j in (i - 1, i + 1) if 0 <= j < len(sets)]
        j = max(near, key=lambda j: SequenceMatcher(a=name, b=str(classes[sets[j][0]])).ratio())
        sets[min(i, j)] += sets.pop(max(i, j))
    if len(sets) < 2 or any(sizes[own].sum() < 2 for own in sets):
        return ""
    labels = [[classes[g] for g in own] for own in sets]
    order = {"|".join(map(str, own)): own for own in labels}
    return f". This is only a suggestion, so check it: {Remedy(order=order)}"


def _refuse_continuous(what: str, found: list[Label], n: int, numeric: bool) -> None:
    if numeric and not np.isfinite(np.array(found, dtype=float)).all():
        raise InputError(f"{what} has infinite values. Correct or drop those rows.")
    if numeric and len(found) > min(MAX_CLASSES, max(n / 2, 5)):
        cutting = f"pandas.qcut(values, {np.clip(n // 3, 2, 4)}, labels=False)"
        raise InputError(
            f"{what} looks continuous: it has {len(found):,} distinct values in {n:,} rows. "
            "Group it into ordered classes first, with three or more samples in each. Choose the "
            f"limits before you look at any result.{in_pandas(cutting)}"
        )
    if len(found) > MAX_CLASSES:
        raise InputError(
            f"{what} has {len(found):,} distinct labels, and the limit is {MAX_CLASSES} classes. "
            "Check that it is the outcome's column."
        )


def _checked_order(order: Sequence[Label]) -> list[Label]:
    wrong = InputError("order must be a list of distinct class labels, from low to high")
    if isinstance(order, str | bytes | set | frozenset | dict) or not np.iterable(order):
        raise InputError(f"{wrong}, not {quoted(order)}.")
    levels = [plain(level) for level in order]
    repeated = [level for i, level in enumerate(levels[: 10 * MAX_CLASSES]) if level in levels[:i]]
    if repeated or not all(pd.api.types.is_hashable(level) for level in levels):
        raise InputError(f"{wrong}, but has {listing(repeated or levels)}.")
    return levels


def _natural(label: Label) -> list[float | str]:
    """Sort "B2" before "B10", and "0.25 uM" before "0.5 uM"."""
    parts = re.split(r"((?:^-)?[0-9]+(?:[.,][0-9]+)?)", str(label))
    return [float(part.replace(",", ".")) if i % 2 else part for i, part in enumerate(parts)]


def labelled(codes: Ints, classes: Sequence[Label], index: pd.Index, name: Label) -> pd.Series:
    """Class codes as an ordered categorical Series; -1 is a missing value."""
    categories = pd.Index(classes, tupleize_cols=False)
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=True), index, name=name)


def class_priors(priors: Column, classes: Sequence[Label]) -> Floats | None:
    """The user's priors as shares (K,), or None for the sample's own."""
    if priors is None:
        return None
    wanted = f"priors must be 'equal', or a positive number for each of {listing(classes)}"
    if isinstance(priors, str) and priors == "equal":
        priors = [1.0] * len(classes)
    elif isinstance(priors, Mapping | pd.Series):
        by_class = dict(priors.items())
        if absent := [label for label in classes if label not in by_class]:
            raise InputError(f"{wanted}, but has none for {listing(absent)}.")
        priors = [by_class[label] for label in classes]
    try:
        values = np.array(priors, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, not {quoted(priors)}.") from None
    if values.shape != (len(classes),) or not np.all((values > 0) & np.isfinite(values)):
        raise InputError(f"{wanted}, not {quoted(values.tolist())}.")
    return values / values.sum()
