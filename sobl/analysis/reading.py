"""From the user's files to one table, with the reading options that the files leave no doubt of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sobl._errors import FileFormatError, InputError, collect_warnings, listing, quoted, warn
from sobl._remedies import Fault, option
from sobl._types import FilePath, Table
from sobl.analysis.source_code import Source, call, literal
from sobl.cells.pseudobulk import pseudobulk
from sobl.combining.combine import by_name, combine, is_path
from sobl.design.predictors import unpenalized_names
from sobl.design.tables.frames import as_frame
from sobl.io.containers import is_anndata
from sobl.io.files import Files, read_files
from sobl.io.read_table import read_table
from sobl.io.roles import COHORT, Roles
from sobl.report.analysis.facts import Choice

Options = dict[str, Any]


@dataclass(frozen=True)
class Question:
    """What a table must give."""

    formula: str
    response: str
    model_options: Mapping[str, Any]

    def names(self, column: str) -> bool:
        """Whether the user may have asked for the column. In doubt, yes."""
        keys = (self.model_options.get(name) for name in ("groups", "cohort"))
        texts = [self.formula, *unpenalized_names(self.model_options.get("unpenalized"))]
        return any(column in text for text in [*texts, *(k for k in keys if isinstance(k, str))])


@dataclass(frozen=True)
class Loaded:
    table: pd.DataFrame
    source: Source  # the code that gives it
    choices: dict[str, Choice] = field(default_factory=dict)
    paths: tuple[FilePath, ...] = ()  # that were read
    is_container: bool = False


def load(data: Table, question: Question, reading: Options, summing: Options) -> Loaded:
    """`reading` has options of `read_table`, and `summing` those of `pseudobulk`."""
    if isinstance(data, list | tuple) and len(data) == 1:
        return _one(data[0], "data[0]", question, reading, summing)
    if isinstance(data, list | tuple) and data and all(map(_is_cohort, data)):
        if all(map(is_path, data)):
            return _cohorts(by_name(data), {}, question, reading, summing)
        names = {f"cohort{i + 1}": f"data[{i}]" for i in range(len(data))}
        return _cohorts(dict(zip(names, data, strict=True)), names, question, reading, summing)
    if isinstance(data, Mapping) and data and all(map(_is_cohort, data.values())):
        names = {str(name): f"data[{literal(name, 'name')}]" for name in data}
        return _cohorts(by_name(data), names, question, reading, summing)
    return _one(data, "data", question, reading, summing)


def _is_cohort(part: object) -> bool:
    return is_path(part) or is_anndata(part) or hasattr(part, "columns")


def _one(data: Table, name: str, question: Question, reading: Options, summing: Options) -> Loaded:
    if isinstance(sheets := reading.get("samples"), list | tuple) and len(sheets) == 1:
        reading = reading | {"samples": sheets[0]}
    if is_path(data):
        return _summed(data, reading, summing) if summing else _file(data, question, reading)
    if given := [own for own in reading if own != "layer"]:
        raise InputError(
            f"{option(given[0])} is for reading a file, and these data are not a file."
        )
    table = as_frame(data, "data", reading.get("layer"))
    return Loaded(table, Source(name), is_container=is_anndata(data))


def _cohorts(
    parts: Mapping[str, Table],
    names: Mapping[str, str],
    question: Question,
    reading: Options,
    summing: Options,
) -> Loaded:
    found = {}
    for (label, part), sheet in zip(parts.items(), _sheets(parts, reading), strict=True):
        own = reading | {"samples": sheet}
        if sheet is None:
            own = {k: v for k, v in own.items() if k not in ("samples", "loose_ids")}
        if "layer" in own and not is_path(part):
            raise InputError(
                "layer does not work with several tables. Set each one's .X to that layer."
            )
        found[label] = one = _one(part, names.get(label, ""), question, own, summing)
        if question.response not in one.table:
            raise InputError(f"The cohort {quoted(label)} has no column {question.response!r}.")
    if all(COHORT in one.table for one in found.values()):
        raise InputError(
            f"The tables have a column {COHORT!r} already. Rename it, or stack the cohorts in one "
            f"table and name that column with {option('cohort')}."
        )
    how = {name: reading[name] for name in ("loose_ids",) if name in reading}
    table = combine({label: one.table for label, one in found.items()}, **how)
    entries = "".join(f"{label!r}: {one.source.text},\n" for label, one in found.items())
    tables = Source("{\n    " + entries.rstrip().replace("\n", "\n    ") + "\n}")
    return Loaded(
        table,
        call("sobl.combine", tables, **how),
        _merged({label: one.choices for label, one in found.items()}),
        tuple(path for one in found.values() for path in one.paths),
        all(one.is_container for one in found.values()),
    )


def _sheets(parts: Mapping[str, Table], reading: Options) -> list[object]:
    """Each cohort's `samples`: one for all, a list in their order, or a dict by their names."""
    sheets = reading.get("samples")
    if isinstance(sheets, Mapping):
        sheets = {str(name): sheet for name, sheet in sheets.items()}
        if unknown := sheets.keys() - parts.keys():
            raise InputError(
                f"samples has the cohort(s) {listing(unknown)}, but data has {listing(parts)}."
            )
        return [sheets.get(label) for label in parts]
    sheets = list(sheets) if isinstance(sheets, list | tuple) else [sheets]
    if len(sheets) not in (1, len(parts)):
        raise InputError(f"Give {option('samples')} once, or for each of the {len(parts)} cohorts.")
    return sheets * (len(parts) // len(sheets))


def _merged(by_cohort: Mapping[str, Mapping[str, Choice]]) -> dict[str, Choice]:
    """A choice that is not the same for all cohorts has a value for each."""
    merged = {}
    for name in dict.fromkeys(name for choices in by_cohort.values() for name in choices):
        own = {label: choices[name] for label, choices in by_cohort.items() if name in choices}
        first, values = next(iter(own.values())), {label: c.value for label, c in own.items()}
        is_common = list(values.values()) == [first.value] * len(by_cohort)
        merged[name] = first if is_common else Choice(values, first.reason)
    return merged


def _paths(path: FilePath, reading: Options) -> tuple[FilePath, ...]:
    return tuple(filter(is_path, (path, reading.get("samples"))))  # type: ignore[arg-type]


def _summed(path: FilePath, reading: Options, summing: Options) -> Loaded:
    if reading.keys() <= {"layer", "samples"}:
        options = summing | reading
        table, source = pseudobulk(path, **options), call("sobl.pseudobulk", path, **options)
    else:
        table = pseudobulk(read_table(path, **reading), **summing)
        source = call("sobl.pseudobulk", call("sobl.read_table", path, **reading), **summing)
    return Loaded(table, source, paths=_paths(path, reading))


@dataclass(frozen=True)
class _Attempt:
    """A file as some options read it. Its warnings count only if these options are kept."""

    files: Files
    choices: dict[str, Choice]
    warnings: list[Any]

    @classmethod
    def of(cls, path: FilePath, given: Options, choices: dict[str, Choice]) -> _Attempt:
        with collect_warnings() as warnings:
            return cls(read_files(path, **given | as_options(choices)), choices, warnings)


def as_options(choices: Mapping[str, Choice]) -> Options:
    return {name: choice.value for name, choice in choices.items()}


def _file(path: FilePath, question: Question, given: Options) -> Loaded:
    choices = {}
    if given.get("samples") is not None and "dot" not in given:
        choices["dot"] = Choice(
            "measured",
            "'.' stands for the measured variables. A metadata column is used only if you name it.",
        )
    attempt = _oriented(path, question, given, choices)
    files, more = attempt.files, {}
    if files.symbols and "label_col" not in given and "annotation" not in question.model_options:
        more["label_col"] = Choice(files.symbols, "This column has the gene symbols.")
    odd = {cell.column for cells in files.bad_cells.values() for cell in cells}
    unused = [n for n in Roles.of(files.table).covariates if n in odd and not question.names(n)]
    if unused and "text" not in given:
        more["text"] = Choice(unused, "These metadata mix numbers and text, and are not used.")
    if more:
        attempt = _Attempt.of(path, given, attempt.choices | more)
    attempt.files.refuse_bad_cells()
    for warning in attempt.warnings:
        warn(warning)
    source = call("sobl.read_table", path, **given | as_options(attempt.choices))
    paths = _paths(path, given)
    return Loaded(attempt.files.table, source, attempt.choices, paths, files.is_container)


def _oriented(
    path: FilePath, question: Question, given: Options, choices: dict[str, Choice]
) -> _Attempt:
    """With the genes in rows, if only then the file has the samples or the response."""
    if "genes_in_rows" in given:
        return _joined(path, given, choices)
    has_sheet = given.get("samples") is not None
    reason = "The sample IDs are in the header." if has_sheet else "The response is a row."
    turned = choices | {"genes_in_rows": Choice(True, reason)}
    try:
        attempt = _joined(path, given, choices)
    except InputError as plain:
        if not has_sheet:
            raise
        try:
            return _joined(path, given, turned)
        except InputError as error:
            is_better = plain.kind is Fault.NO_SHARED_IDS or (
                plain.kind is None and not isinstance(error, FileFormatError)
            )
            raise (
                error if is_better and error.kind is not Fault.NO_SHARED_IDS else plain
            ) from None
    table = attempt.files.table
    if question.response not in table and question.response in table.index:
        return _joined(path, given, turned)
    return attempt


def _joined(path: FilePath, given: Options, choices: dict[str, Choice]) -> _Attempt:
    """With the one pattern that gives each sample a row of the metadata to itself."""
    try:
        return _Attempt.of(path, given, choices)
    except InputError as error:
        if error.kind is not Fault.IDS_WITHIN_IDS or error.remedy is None or "id_pattern" in given:
            raise
        reason = "Exactly one block of columns matches the sample IDs of the metadata."
        pattern = Choice(error.remedy.options["id_pattern"], reason)
        try:
            attempt = _Attempt.of(path, given, choices | {"id_pattern": pattern})
        except InputError as later:
            raise later from None
        if any(warning.kind is Fault.REPEATED_DONORS for warning in attempt.warnings):
            raise  # such as a tumour and its normal tissue, which need not share a class
        return attempt
