"""Records to files and back. docs/saved-models.md describes the format.

The document holds the record's fields under their own names, and arrays by reference. A field
with a default can be added without a new version. Any other change needs one, with a migration
and a saved model among the tests, which fail if a key is renamed.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl import _limits
from sobl._errors import FileFormatError, one_line
from sobl._files import as_path, write_atomically
from sobl._types import FilePath, Label
from sobl.core.arrays import Flags, Floats, Ints
from sobl.design.formula.expressions import is_literal
from sobl.design.formula.recipes import Recipe
from sobl.io.parsing.unpack import read_bytes
from sobl.record import version1, version2
from sobl.record.archive import Json, expect, pack, unpack
from sobl.record.checks import check_labels, check_record
from sobl.record.recipe_format import recipes_from_json, recipes_to_json
from sobl.record.record import Record

if TYPE_CHECKING:
    from cattrs import Converter

VERSION = 3
_ARRAY_KINDS: dict[object, str] = {Floats: "f", Ints: "i", Flags: "b", Ints | Floats: "if"}
_RECIPES = dict[str, Recipe]


def write_record(record: Record, path: FilePath) -> None:
    write_atomically(path, record_bytes(record))


def record_bytes(record: Record) -> bytes:
    check_labels(record)
    arrays: dict[str, np.ndarray] = {}

    def set_aside(values: np.ndarray) -> str:
        name = f"arrays/{len(arrays)}"
        arrays[name] = values
        return name

    converter = _converter()
    converter.register_unstructure_hook_func(lambda kind: kind in _ARRAY_KINDS, set_aside)
    converter.register_unstructure_hook_func(lambda kind: kind == _RECIPES, recipes_to_json)
    converter.register_unstructure_hook(pd.Index, lambda names: names.tolist())
    converter.register_unstructure_hook_func(lambda kind: kind is Label, _plain_label)
    document = {"version": VERSION, "record": converter.unstructure(record)}
    return pack(document, arrays)


def read_record(path: FilePath, trusted: bool, caller: Mapping[str, object]) -> Record:
    """Open a file of any version. Its terms may use the `caller`'s names only if `trusted`."""
    path = as_path(path)
    try:
        data = read_bytes(path, _limits.MAX_MODEL_BYTES)
        try:
            return _record(data, trusted, caller)
        except FileFormatError:
            raise
        except Exception as error:
            raise FileFormatError(f"it is truncated or damaged ({one_line(error)}).") from error
    except FileFormatError as error:
        raise FileFormatError(f"Cannot load {path}: {error}") from error.__cause__


def _record(data: bytes, trusted: bool, caller: Mapping[str, object]) -> Record:
    document, arrays = unpack(data, VERSION)
    version = document["version"]
    expect(version in range(1, VERSION + 1), "version")
    if version == 1:
        stored, arrays = version1.migrate(document, arrays)
    else:
        stored = document["record"]
    if version <= 2:
        stored = version2.migrate(stored)

    def look_up(name: str, kind: object) -> np.ndarray:
        expect(arrays[name].dtype.kind in _ARRAY_KINDS[kind], name)
        return arrays[name]

    converter = _converter()
    converter.register_structure_hook_func(lambda kind: kind in _ARRAY_KINDS, look_up)
    converter.register_structure_hook(Ints | Floats, look_up)
    converter.register_structure_hook_func(
        lambda kind: kind == _RECIPES, lambda terms, _: recipes_from_json(terms, trusted, caller)
    )
    converter.register_structure_hook(pd.Index, lambda names, _: pd.Index(list(names)))
    converter.register_structure_hook_func(lambda kind: kind is Label, lambda label, _: label)
    record = converter.structure(stored, Record)
    check_record(record)
    return record


def _converter() -> Converter:
    """A key that this release does not know may change predictions, so it is never passed over."""
    from cattrs import Converter

    return Converter(detailed_validation=False, forbid_extra_keys=True)


def _plain_label(label: Label) -> Json:
    """Labels that predictions rest on have been checked. One that is only shown may be text."""
    return label if is_literal([label]) else str(label)
