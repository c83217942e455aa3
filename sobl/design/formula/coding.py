"""Expand factors, transforms and interactions into columns. patsy chooses the contrasts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from sobl._errors import FormulaError, InputError, listing, quoted
from sobl._limits import MAX_DERIVED_CELLS, MAX_DERIVED_COLUMNS, MAX_LEVELS
from sobl._types import Column, Label
from sobl.core.arrays import Floats
from sobl.design.formula.expressions import Expression
from sobl.design.formula.parsing import Factor, Term
from sobl.design.formula.recipes import (
    Part,
    Recipe,
    Source,
    complete_rows,
    compute_column,
    labels_of,
)
from sobl.design.formula.transforms import Categorical
from sobl.design.samples.response import distinct, plain, refuse_lookalikes
from sobl.design.tables.columns import check_text_columns, is_numeric

_Options = list[tuple[str, Part]]  # the columns that one factor offers to a term
_Coding = list[dict[Factor, _Options]]  # a term's factors, for each of patsy's subterms


@dataclass(frozen=True)
class Derived:
    """One derived column."""

    name: str
    recipe: Recipe


class Expander:
    """Learns every factor of the `terms` from the training data, and codes the terms.

    `plain_terms` are the formula's other terms: numeric columns that need no coding. The columns
    `labels` were declared to be text, so they are factors however they look.
    """

    def __init__(
        self,
        terms: list[Term],
        plain_terms: Container[Term],
        origins: Mapping[Factor, str | Expression],
        data: Mapping[str, pd.Series],
        labels: Container[str],
    ) -> None:
        self._data = data
        self._values: dict[Source, Floats] = {}
        self._contrasts: dict[Factor, object] = {}
        columns = (
            data[origin]
            for origin in origins.values()
            if isinstance(origin, str) and origin not in labels
        )
        check_text_columns(values for values in columns if not is_numeric(values))
        self._crossed = {factor for term in terms if len(term) > 1 for factor in term}
        self._booleans: set[Factor] = set()
        self._sources = {factor: self._learn(factor, origin) for factor, origin in origins.items()}
        self._check_size(terms)
        # In patsy a term's contrasts depend only on the terms with the same numeric factors,
        # so thousands of gene-by-sex terms are one question to it.
        buckets: dict[Term, list[Term]] = defaultdict(list)
        main_effects = [(factor,) for factor in self._booleans if (factor,) in plain_terms]
        for term in [*sorted(main_effects), *terms]:
            buckets[tuple(sorted(set(term) - set(self._categorical(term)), key=repr))].append(term)
        self._codings: dict[Term, _Coding] = {}
        answers: dict[tuple[Term, ...], dict[Term, _Coding]] = {}
        for numeric, members in buckets.items():
            shape = tuple(self._categorical(term) for term in members)
            if not numeric or numeric in plain_terms:
                shape = ((), *shape)
            if shape not in answers:
                answers[shape] = self._ask_patsy(shape)
            self._codings |= {term: answers[shape][self._categorical(term)] for term in members}

    def name(self, term: Term) -> str:
        return ":".join(self._sources[factor].name for factor in term)

    def columns(self, term: Term) -> list[Derived]:
        """The term's columns, named and ordered as patsy would."""
        derived = []
        numeric = {f: self._numeric(f) for f in term if self._sources[f].levels is None}
        for subterm in self._codings[term]:
            offers = numeric | subterm
            for choice in product(*(offers[f] for f in reversed(term) if f in offers)):
                names, parts = zip(*reversed(choice), strict=True)
                derived.append(Derived(":".join(names), parts))
        return derived

    def values(self, column: Derived) -> Floats:
        return compute_column(column.recipe, self._data, self._values)

    def _categorical(self, term: Term) -> Term:
        return tuple(factor for factor in term if self._sources[factor].levels is not None)

    def _numeric(self, factor: Factor) -> _Options:
        source = self._sources[factor]
        width = self._values[source].shape[1]
        if width == 1:
            return [(source.name, Part(source, 0))]
        return [(f"{source.name}[{k}]", Part(source, k)) for k in range(width)]

    def _learn(self, factor: Factor, origin: str | Expression) -> Source:
        source = Source(origin)
        if isinstance(origin, str) and is_numeric(self._data[origin]):
            is_boolean = pd.api.types.infer_dtype(self._data[origin].dropna()) == "boolean"
        else:
            inputs, complete = complete_rows(self._data, source.columns)
            raw = inputs[origin] if isinstance(origin, str) else origin.evaluate(inputs, learn=True)
            if isinstance(origin, str) or _is_factor(raw):
                source = replace(source, levels=_levels(raw, int(complete.sum()), source.name))
                self._contrasts[factor] = raw.contrast if isinstance(raw, Categorical) else None
            is_boolean = getattr(raw, "dtype", None) == np.dtype(bool)
        if is_boolean and factor in self._crossed:
            # In an interaction it is a factor, as in patsy and R, so that False has a slope too.
            source = replace(source, levels=(False, True))
            self._contrasts.setdefault(factor, None)
            self._booleans.add(factor)
        self._values[source] = source.values(self._data)
        if isinstance(origin, Expression):
            _check_row_wise(source, self._data, self._values[source])
        return source

    def _check_size(self, terms: list[Term]) -> None:
        widths = {
            factor: self._values[source].shape[1] if source.levels is None else len(source.levels)
            for factor, source in self._sources.items()
        }
        size = sum(prod(widths[factor] for factor in term) for term in terms)
        n = max((len(values) for values in self._values.values()), default=0)
        if size > MAX_DERIVED_COLUMNS or size * n > MAX_DERIVED_CELLS:
            raise FormulaError(
                f"The formula expands to {size:,} derived columns of {n:,} rows, and the limits "
                f"are {MAX_DERIVED_COLUMNS:,} columns and {MAX_DERIVED_CELLS:,} cells. Name the "
                "few interactions that matter."
            )

    def _ask_patsy(self, shape: tuple[Term, ...]) -> dict[Term, _Coding]:
        """Full-rank contrasts for terms of categorical factors; () is the intercept."""
        lookups = {f: patsy.LookupFactor(repr(f)) for term in shape for f in term}
        factors = {lookup: factor for factor, lookup in lookups.items()}
        sample = {}
        for factor in lookups:
            levels = list(self._sources[factor].levels or ())
            sample[repr(factor)] = patsy.builtins.C(levels[:1], self._contrasts[factor], levels)
        terms = {term: patsy.Term([lookups[factor] for factor in term]) for term in shape}
        try:
            (info,) = patsy.design_matrix_builders(
                [list(terms.values())], lambda: iter([sample]), 0, patsy.NAAction(NA_types=[])
            )
        except Exception as error:
            names = listing(self._sources[factor].name for factor in lookups)
            raise FormulaError(f"The contrasts of {names} cannot be built: {error}") from error

        def options(factor: Factor, contrast: patsy.ContrastMatrix) -> _Options:
            source = self._sources[factor]
            if len(contrast.matrix) != len(source.levels or ()):
                raise FormulaError(
                    f"The contrast of {quoted(source.name)} needs one row for each level."
                )
            suffixes = contrast.column_suffixes
            if factor in self._booleans and suffixes == ["[T.True]"]:
                suffixes = [""]  # it is the column itself
            return [
                (source.name + suffix, Part(source, tuple(map(float, column))))
                for suffix, column in zip(suffixes, contrast.matrix.T, strict=True)
            ]

        return {
            term: [
                {factors[f]: options(factors[f], c) for f, c in subterm.contrast_matrices.items()}
                for subterm in info.term_codings[patsy_term]
            ]
            for term, patsy_term in terms.items()
        }


def _is_factor(raw: Column) -> bool:
    if isinstance(raw, Categorical | pd.Categorical):
        return True
    is_vector = isinstance(raw, pd.Series | np.ndarray) and raw.ndim == 1
    return is_vector and raw.dtype.kind != "c" and not is_numeric(pd.Series(raw))


def _levels(raw: Column, n: int, name: str) -> tuple[Label, ...]:
    what = f"The factor {quoted(name)}"
    labels = labels_of(raw, n, name)
    levels = distinct(labels, what)
    if isinstance(raw, Categorical) and raw.levels is not None:
        if not pd.api.types.is_list_like(raw.levels):
            raise FormulaError(f"{what} needs a list for its levels.")
        levels = distinct(pd.Series(list(raw.levels), dtype=object), what)
    elif isinstance(labels.dtype, pd.CategoricalDtype):
        levels = [plain(level) for level in labels.cat.remove_unused_categories().cat.categories]
    else:
        refuse_lookalikes(levels, what, "make the column categorical", name)
        levels.sort(key=lambda v: (0, v, "") if isinstance(v, int | float) else (1, 0, str(v)))
    if len(levels) > MAX_LEVELS:
        raise FormulaError(f"{what} has {len(levels):,} levels, and the limit is {MAX_LEVELS:,}.")
    return tuple(levels)


def _check_row_wise(source: Source, data: Mapping[str, pd.Series], values: Floats) -> None:
    """Refuse a term such as ``I(x - x.mean())``: a prediction would depend on its batch."""
    known = np.flatnonzero(~np.isnan(values[:, 0]))
    ranked = known[np.argsort(values[known, 0])]
    for rows in (ranked[:1], ranked[-1:], ranked[::-2]):
        try:
            again = source.values({name: data[name].iloc[rows] for name in source.columns})
            tolerance = 1e-9 * np.abs(values[known]).max()
            same = again.shape == values[rows].shape and np.all(
                np.abs(again - values[rows]) <= tolerance
            )
        except InputError:
            same = False
        if not same:
            raise FormulaError(
                f"The term {quoted(source.name)} depends on the other rows, so it would change at "
                "prediction. Use center(), standardize() or fixed numbers, or add it as a column."
            )
