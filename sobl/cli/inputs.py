"""The files that a command is given, as the library's arguments."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from typing import Any

import pandas as pd

import sobl
from sobl._errors import InputError, collect_warnings, listing
from sobl._remedies import flag
from sobl._types import Label
from sobl.cells.pseudobulk import Summing
from sobl.cli.arguments import CELLS, READING
from sobl.combining.combine import by_name, stacked
from sobl.core.options import WEIGHTINGS
from sobl.design.formula.recipes import columns_needed, text_columns
from sobl.design.predictors import read_formula, response_name
from sobl.design.tables.columns import is_numeric
from sobl.io.files import Files, read_files
from sobl.io.roles import COHORT
from sobl.report.escape import printable
from sobl.results.interface import record_of

Options = dict[str, Any]
"""The flags that were given, by the names of the library's arguments."""


def among(options: Options, names: Iterable[str]) -> Options:
    return {name: options[name] for name in names if name in options}


def _keys(options: Options) -> frozenset[str]:
    return frozenset(among(options, ["groups", "cohort"]).values())


def _reading(options: Options, n_files: int = 1, number: int = 0) -> Options:
    """The options for one of the files. Of several sheets for one file, the last counts."""
    reading: Options = among(options, READING) | {"keys": _keys(options)}
    if n_files > 1 and "samples" not in reading:
        reading.pop("loose_ids", None)  # it is then about the variables alone
    if sheets := reading.get("samples"):
        if n_files > 1 and len(sheets) not in (1, n_files):
            raise InputError(f"Give --samples once, or once for each of the {n_files} files.")
        reading["samples"] = sheets[number if len(sheets) == n_files else -1]
    return reading


def _read(options: Options, path: str, **reading: Any) -> Files:
    if summing := summing_options(options):
        return Summing.of(**summing, **among(options, ["progress"])).of_file(path, **reading)
    return read_files(path, **reading)


def summing_options(options: Options) -> Options:
    """The arguments of `pseudobulk`, or none if cells are not to be summed."""
    if "pseudobulk" not in options:
        if given := among(options, CELLS):
            raise InputError(
                f"{flag(next(iter(given)))} is for summing cells. Give --pseudobulk too."
            )
        return {}
    subset: dict[str, list[str]] = {}
    for item in options.get("subset", ()):
        column, has_label, label = item.partition("=")
        if not has_label:
            raise InputError(f"--subset takes COLUMN=LABEL, such as cell_type=T, not {item!r}.")
        subset.setdefault(column, []).append(label)
    chosen = {"subset": subset} if subset else {}
    return {"by": options["pseudobulk"], **chosen, **among(options, ["min_cells"])}


def training_files(options: Options) -> tuple[Files, list[pd.DataFrame]]:
    """One table, and those that it was made of. Several files set the option `cohort`."""
    response, paths = response_name(options["formula"]), options["data"]
    names = list(by_name(paths))
    files = [
        _read(options, path, response=response, **_reading(options, len(paths), number))
        for number, path in enumerate(paths)
    ]
    tables = [one.table for one in files]
    if len(files) == 1:
        return files[0], tables
    if lacking := [path for path, own in zip(paths, tables, strict=True) if response not in own]:
        raise InputError(f"{listing(lacking)} has no column {response!r}, the response.")
    facts = [response, *options.get("unpenalized", ()), *_keys(options)]
    loose_ids, is_named = options.get("loose_ids", False), "cohort" in options
    whole = stacked(
        dict(zip(names, tables, strict=True)), loose_ids, facts, is_named, "normalize" in options
    )
    options.setdefault("cohort", COHORT)
    for path, loss in zip(paths, whole.attrs["reading"]["losses"], strict=True):
        print(f"sobl: {printable(f'{path} {loss}')}", file=sys.stderr)
    if remark := whole.attrs["reading"]["respelt"]:
        print(f"sobl: {printable(remark)}", file=sys.stderr)
    return Files(
        whole, {path: cells for one in files for path, cells in one.bad_cells.items()}
    ), tables


def from_files(options: Options, files: Files) -> Options:
    """The model's options that need a file. Only a bad cell that the formula uses is refused."""
    with collect_warnings():  # the model reads the formula again, and warns then
        response, predictors = read_formula(
            options["formula"],
            files.table,
            None,
            {},
            among(options, ["groups", "cohort", "unpenalized"]),
        )
    files.refuse_bad_cells({*predictors.columns, str(response.name)})
    found: Options = {}
    if "order" in options:
        found["order"] = _order(options["order"], response)
    if options.get("weighting", WEIGHTINGS[0]) not in WEIGHTINGS:
        found["weighting"] = _weights(options["weighting"])
    if "annotation" in options:
        found["annotation"] = _by_variable(options["annotation"])
    return found


def new_samples(options: Options) -> tuple[sobl.Results, pd.DataFrame]:
    """A saved model, and a table that is read knowing what the model needs."""
    results = sobl.load(options["model"], **among(options, ["trusted"]))
    record = record_of(results)
    needed = set(columns_needed(record.selected, record.recipes))
    if record.normalizer:
        needed.update(map(str, record.names[record.normalizer.basis]))
    if options["command"] == "evaluate":
        needed.add(str(record.response))
    known = {str(name).partition("[")[0] for name in record.names}
    parts = [part for recipe in record.recipes.values() for part in recipe]
    labels = text_columns(record.recipes)
    merged = [label for label, _ in record.merged]
    if all(isinstance(label, str) for label in merged or record.classes):
        labels.append(str(record.response))
    levels = [level for part in parts for level in part.source.levels or ()]
    reading = _reading(options)
    reading["keys"] |= {
        own.name for own in (record.cohorts, record.data.groups) if own and own.name
    }
    reading["text"] = [*options.get("text", ()), *labels]
    files = _read(
        options,
        options["data"],
        **reading,
        variables=frozenset({*known, *needed, str(record.response)}),
        levels=frozenset(map(str, [*record.classes, *merged, *levels])),
        response=str(record.response),
        usual_layer=record.layer,
    )
    files.refuse_bad_cells(needed)
    return results, files.table


def _order(items: list[str], response: pd.Series) -> list[Label] | dict[Label, list[Label]]:
    """An item such as ``I=IA|IB``, or ``IA|IB``, merges labels, unless it is a label itself."""
    present = set(map(str, response.dropna().unique()))
    merges = {item for item in items if item not in present and "|" in item}
    if not merges:
        return _labels(items, response)
    order: dict[Label, list[Label]] = {}
    for item in items:
        name, _, labels = item.partition("=")
        if item not in merges or not labels or "|" in name or item.split("|")[0] in present:
            name = labels = item
        order[name] = _labels(labels.split("|") if item in merges else [item], response)
    return order


def _labels(order: list[str], response: pd.Series) -> list[Label]:
    """The classes as the table holds them: the text "1" may stand for the number 1."""
    if response.dtype == bool:
        return [{"true": True, "false": False}.get(text.lower(), text) for text in order]
    if is_numeric(response):
        values = pd.to_numeric(pd.Series(order), errors="coerce").tolist()
        return [text if pd.isna(v) else v for text, v in zip(order, values, strict=True)]
    known = {str(label): label for label in response.dropna().unique()}
    return [known.get(text, text) for text in order]


def _weights(path: str) -> pd.Series:
    if not os.path.exists(path):
        raise InputError(f"--weighting must be {listing(WEIGHTINGS)} or a file, not {path!r}.")
    table = sobl.read_table(path, index_col=True)
    if table.shape[1] != 1:
        raise InputError(f"{path} must have two columns: the variable's name and its weight.")
    return table.iloc[:, 0]


def _by_variable(path: str) -> pd.DataFrame:
    """Labels are text, so no cell is bad, and a variable may have several rows."""
    with collect_warnings():
        return read_files(path, index_col=True).table
