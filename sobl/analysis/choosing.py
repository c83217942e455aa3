"""The model's options, where the data leave only one sensible reading."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sobl._errors import InputError, collect_warnings, listing
from sobl._remedies import Remedy
from sobl.analysis.grouping import choose_groups
from sobl.analysis.normalising import Measurements, choose_normalize
from sobl.analysis.reading import Loaded, Options, as_options
from sobl.design.formula.parsing import as_term, parse_formula
from sobl.design.matrix import spellings_of
from sobl.design.predictors import Predictors, read_formula, unpenalized_names
from sobl.design.raw.kinds import measured_columns
from sobl.design.samples.labels import column_name
from sobl.design.tables.columns import quantity_flags
from sobl.io.column_names import is_covariate_name, is_label_name, is_specimen_name
from sobl.io.roles import COHORT
from sobl.report.analysis.facts import Choice

_FEWEST_MEASURED = 10


@dataclass(frozen=True)
class Plan:
    formula: str
    options: Options  # of the model, as given and as chosen
    choices: dict[str, Choice]
    metadata: pd.DataFrame  # the columns that the model does not use


def plan(formula: str, loaded: Loaded, given: Options, caller: Mapping[str, object]) -> Plan:
    choices: dict[str, Choice] = {}  # of the model's options
    of_formula: dict[str, Choice] = {}

    def choose(name: str, choice: Choice | None) -> None:
        if choice and name not in given:
            choices[name] = choice

    with collect_warnings():  # the model reads the formula again, and warns then
        response, predictors = read_formula(formula, loaded.table, None, caller, given)
        roles = predictors.roles
        found = [] if set(roles.outside_dot) - {COHORT} else _guessed_metadata(predictors)
        found = [
            n for n in [*found, *_covariate_columns(predictors, given)] if n != str(response.name)
        ]
        marked = [name for name in roles.covariates if name in predictors.positions]
        metadata = [n for n in dict.fromkeys([*marked, *found]) if n != str(response.name)]
        wanted = [] if given.pop("dot", None) == "all" else metadata
        if left_out := _only_in_dot(formula, predictors, wanted, given):
            formula += "".join(f" - {as_term(name)}" for name in left_out)
            reason = (
                f"'.' stands for the measured variables alone, and not for {listing(left_out)}."
            )
            of_formula["formula"] = Choice(formula, reason)
    gone = {(predictors.positions[name],) for name in left_out}
    used = replace(predictors, terms=[t for t in predictors.terms if t not in gone]).columns
    if roles.is_combined and COHORT in predictors.positions and COHORT not in used:
        choose("cohort", Choice(COHORT, "The data come from several cohorts."))
    keys = [column_name((given | as_options(choices)).get(name)) for name in ("groups", "cohort")]
    unused = [name for name in metadata if name not in used and name not in keys]

    not_genes = {*metadata, *unpenalized_names(given.get("unpenalized")), str(response.name)}
    measured = measured_columns(loaded.table, not_genes)
    terms = set(predictors.terms)
    own = np.array([j for j in measured.tolist() if (j,) in terms], np.intp)
    values = Measurements.of(loaded.table, own, measured, np.flatnonzero(response.notna()))
    if "groups" not in given:
        choose("groups", choose_groups(loaded, unused, str(response.name), values.judged))
    if "normalize" not in given:
        choose("normalize", choose_normalize(values, is_summed=roles.cells is not None))
    if (given | as_options(choices)).get("normalize"):
        _refuse_normalising_metadata(found, predictors, {*left_out, *marked}, given)
    if response.isna().any():
        reason = (
            f"{int(response.isna().sum()):,} of the {len(response):,} rows have no class, and are "
            "left out. Tests use the observed values, and the model imputes any missing ones."
        )
        choose("missing", Choice("drop-mean", reason))
    choose(
        "test",
        Choice("robust", "It controls the type I error even when variances differ by class."),
    )
    unused = [name for name in unused if name != getattr(choices.get("groups"), "value", None)]
    table = loaded.table.iloc[:, [predictors.positions[name] for name in unused]]
    return Plan(
        formula, given | as_options(choices), of_formula | choices, table.set_axis(unused, axis=1)
    )


MISSING = Choice(
    "mean", "Values are missing. Tests use the observed values, and the model imputes."
)


def _guessed_metadata(predictors: Predictors) -> list[str]:
    """In a table of many numbers: its labels, and numbers with a name such as age or batch."""
    frame = predictors.frame
    is_number = quantity_flags(frame)
    if is_number.sum() < max(_FEWEST_MEASURED, len(is_number) / 2):
        return []
    return [
        name
        for name, j in predictors.positions.items()
        if is_covariate_name(name)
        or is_specimen_name(name)
        or (is_label_name(name) and _holds_labels(name, frame.iloc[:, j]))
        or not (is_number[j] or _is_mostly_numeric(frame.iloc[:, j]))
    ]


def _covariate_columns(predictors: Predictors, given: Options) -> list[str]:
    """The columns that covariates such as C(visit) are made of."""
    codes = {
        one for name in unpenalized_names(given.get("unpenalized")) for one in spellings_of(name)
    }
    return [c for code, own in predictors.expressions.items() if code in codes for c in own.columns]


def _holds_labels(name: str, column: pd.Series) -> bool:
    """CHIP is also a gene, and a "site" may be a phosphorylation site."""
    is_gene = name == "CHIP" and column.nunique() > len(column) / 2
    return not is_gene and (column.dtype.kind != "f" or not (column % 1 > 0).any())


def _refuse_normalising_metadata(
    found: list[str], predictors: Predictors, safe: set[str], given: Options
) -> None:
    """Metadata that a plain table does not mark would be normalised as the genes are."""
    terms, frame = set(predictors.terms), predictors.frame
    covariates = unpenalized_names(given.get("unpenalized"))
    names = [
        name
        for name in found
        if (predictors.positions[name],) in terms
        and name not in {*safe, *covariates}
        and frame.dtypes.iloc[predictors.positions[name]].kind in "iuf"
    ]
    if names:
        remedy = Remedy(unpenalized=[*covariates, *names])
        raise InputError(
            f"Should the model adjust for {listing(names)}? Otherwise it would be normalised and "
            "log-transformed like a gene.",
            advice=f"To adjust for it, give {remedy}.",
            columns=names,
            remedy=remedy,
        )


def _is_mostly_numeric(column: pd.Series) -> bool:
    """A measurement with some text in it stays in the model, which names the cell."""
    if column.dtype.kind != "O":
        return False
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    return bool(numbers.count() > column.count() / 2 and (numbers.dropna() % 1).nunique() > 2)


def _only_in_dot(
    formula: str, predictors: Predictors, names: list[str], given: Options
) -> list[str]:
    """Those of the `names` that are terms only because the dot takes every column."""
    positions, terms = predictors.positions, set(predictors.terms)
    wanted = unpenalized_names(given.get("unpenalized"))
    names = [n for n in names if (positions[n],) in terms and {n, as_term(n)}.isdisjoint(wanted)]
    if not names:
        return []
    without = set(parse_formula(formula, positions, predictors.frame.index.name, names).terms)
    return [name for name in names if (positions[name],) not in without]
