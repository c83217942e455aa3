"""Recipes as JSON values, and back. A formula is code, so what comes back is vetted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sobl._errors import FileFormatError, InputError, quoted
from sobl._remedies import Remedy
from sobl._types import Label
from sobl.design.formula.expressions import Expression, Module, is_literal
from sobl.design.formula.recipes import Part, Recipe, Source
from sobl.record.archive import Json


def storable(label: Label, what: str) -> Label:
    """A label that JSON gives back unchanged."""
    if label is None or not is_literal([label]):
        raise InputError(
            f"{what} {quoted(label)} is of type {type(label).__name__}, and a saved model holds "
            "only text and numbers. Convert them with .astype(str) and fit again."
        )
    return label


def recipes_to_json(recipes: Mapping[str, Recipe]) -> dict[str, Json]:
    sources = list(dict.fromkeys(part.source for recipe in recipes.values() for part in recipe))
    position = {source: i for i, source in enumerate(sources)}
    return {
        "sources": [_source_to_json(source) for source in sources],
        "columns": {
            name: [{"source": position[part.source], "pick": part.pick} for part in recipe]
            for name, recipe in recipes.items()
        },
    }


def _source_to_json(source: Source) -> dict[str, Json]:
    origin = source.origin
    levels = source.levels and [storable(level, "The level") for level in source.levels]
    if isinstance(origin, str):
        return {"column": origin, "levels": levels}
    names = origin.names.items()
    return {
        "code": origin.code,
        "columns": origin.columns,
        "levels": levels,
        "states": origin.states,
        "kinds": origin.kinds,
        "values": {name: value for name, value in names if is_literal(value)},
        "modules": {name: value.name for name, value in names if isinstance(value, Module)},
        "outside": [n for n, v in names if not (is_literal(v) or isinstance(v, Module))],
    }


def recipes_from_json(
    stored: Mapping[str, Json], trusted: bool, caller: Mapping[str, object]
) -> dict[str, Recipe]:
    sources = [_source_from_json(source, trusted, caller) for source in stored["sources"]]
    recipes = {}
    for name, parts in stored["columns"].items():
        recipes[name] = tuple(_part(sources[part["source"]], part["pick"]) for part in parts)
        if not parts:
            raise ValueError(f"the column {name!r} has no parts")
    return recipes


def _part(source: Source, pick: Json) -> Part:
    if source.levels is None and type(pick) is int and pick >= 0:
        return Part(source, pick)
    if source.levels is None:
        raise ValueError("a numeric term has no column number")
    coding = np.array(pick, dtype=float).reshape(len(source.levels))
    return Part(source, tuple(coding.tolist()))


def _source_from_json(
    stored: Mapping[str, Json], trusted: bool, caller: Mapping[str, object]
) -> Source:
    levels = stored["levels"] and tuple(storable(level, "The level") for level in stored["levels"])
    if "code" not in stored:
        return Source(str(stored["column"]), levels or None)
    names = dict(stored["values"]) | {k: Module(str(v)) for k, v in stored["modules"].items()}
    states = {int(key): dict(state) for key, state in stored["states"].items()}
    columns, kinds = tuple(map(str, stored["columns"])), dict(stored["kinds"])
    expression = Expression(str(stored["code"]), columns, names, states, kinds)
    if not expression.columns:
        raise ValueError("a term has no column")
    if not trusted and (stored["outside"] or not expression.is_ordinary()):
        raise FileFormatError(
            f"its term {quoted(expression.code)} would run code beyond the ordinary transforms. "
            f"If you trust the file's author, load it with {Remedy(trusted=True)}."
        )
    for name in stored["outside"]:
        if name not in caller:
            raise FileFormatError(
                f"its term {quoted(expression.code)} uses {quoted(name)}, which a file cannot "
                "hold. Define it where load is called."
            )
    found = {name: caller[name] for name in stored["outside"]}
    return Source(replace(expression, names=names | found), levels or None)
