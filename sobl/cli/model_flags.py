"""The flags of the models' options, made from their declarations."""

from __future__ import annotations

import argparse
import csv
import inspect
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin, get_type_hints

import sobl
from sobl._option_declarations import declaration_of, entries
from sobl.core.options import WEIGHTINGS

Flags = dict[str, tuple[str, dict[str, Any]]]
"""By the library's name for each: its help, and how argparse reads it."""

METHODS: dict[str, Any] = {
    "sobl": sobl.SOBL,
    "stable": sobl.StableSOBL,
    "dense": sobl.DenseOBL,
    "osbl": sobl.OSBL,
    "sparse-lda": sobl.SparseLDA,
    "fwoc": sobl.FWOC,
    "pclm": sobl.PCLM,
}


def _names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def priors(text: str) -> str | list[float]:
    return text if text == "equal" else numbers(text)


NAMES = {"type": _names, "action": "extend", "metavar": "A,B"}
_BY_TYPE: dict[str, dict[str, Any]] = {  # by the first name in an option's annotation
    "bool": {"action": argparse.BooleanOptionalAction},
    "int": {"type": int, "metavar": "N"},
    "float": {"type": float},
    "Candidates": {"type": numbers, "metavar": "X,Y"},
    "Sequence": NAMES,
    "Column": {"metavar": "COLUMN"},
    "pd.DataFrame": {"metavar": "FILE"},
}
_BY_NAME: dict[str, dict[str, Any]] = {
    "order": NAMES | {"metavar": "A,B|C"},
    "priors": {"type": priors, "metavar": "X,Y"},
    "weighting": {"metavar": f"{{{','.join(WEIGHTINGS)},FILE}}"},
}
_NOT_FLAGS = ("endog", "exog", "layer")  # the layer is chosen as the file is read


def _flags(
    method: str, skipped: tuple[str, ...], models: Mapping[str, Any] = METHODS, **own_defaults: str
) -> Flags:
    """An option is described as the first model that takes it describes it.

    `own_defaults` are shown in place of the models' defaults.
    """
    described: Flags = {}
    defaults: dict[str, dict[str, object]] = {}
    for word, model in models.items():
        declaration = declaration_of(getattr(model, method))
        texts, hints = entries(declaration), get_type_hints(declaration)
        for name, parameter in inspect.signature(declaration).parameters.items():
            if name not in skipped:
                text = _first_sentence(texts[name].text) if name in texts else ""
                described.setdefault(name, (text, _reading(parameter, hints[name])))
                defaults.setdefault(name, {})[word] = own_defaults.get(name, parameter.default)
    return {n: (_help(text, defaults[n], len(models)), how) for n, (text, how) in described.items()}


def _reading(parameter: inspect.Parameter, hint: object) -> dict[str, Any]:
    if parameter.name in _BY_NAME:
        return _BY_NAME[parameter.name]
    for kind in (hint, *get_args(hint)):
        if get_origin(kind) is Literal:
            return {"choices": get_args(kind)}
    return _BY_TYPE[re.split(r"[ \[]", parameter.annotation)[0]]


def _first_sentence(text: str) -> str:
    sentence = re.split(r"\.(?: |$)", " ".join(text.replace("`", "").split()))[0]
    return sentence[0].lower() + sentence[1:]


def _help(text: str, defaults: Mapping[str, object], n_models: int) -> str:
    takers = "" if len(defaults) == n_models else f"{', '.join(defaults)}: "
    return f"{takers}{text}{_defaults(defaults)}".replace("%", "%%")


def _defaults(by_model: Mapping[str, object]) -> str:
    """Such as " (default: 0.001; stable: 0.1)"."""
    usual = Counter(by_model.values()).most_common(1)[0][0]
    others = [f"{word}: {_short(value)}" for word, value in by_model.items() if value != usual]
    return "" if usual in (None, ()) else f" (default: {'; '.join([str(usual), *others])})"


def _short(value: object) -> object:
    return f"{value:.3g}" if isinstance(value, float) else value


MODEL = _flags("__init__", _NOT_FLAGS)
FIT = _flags("fit", tuple(MODEL))


def _folds(text: str) -> int | str:
    return text if text == "cohort" else int(text)


_PANEL = {"stable": sobl.StableSOBL}
ANALYSIS = _flags("__init__", _NOT_FLAGS, _PANEL, missing="chosen from the data", test="robust")
ANALYSIS |= _flags("fit", tuple(MODEL), _PANEL)
ANALYSIS |= {
    "normalize": (
        "normalise and log-transform raw counts or intensities (default: chosen from the values)",
        {"choices": (*MODEL["normalize"][1]["choices"], "none")},
    ),
    "cv": (
        "the number of folds, or 'cohort' to leave one cohort out at a time (default: cohort if "
        "possible, or else 5)",
        {"type": _folds},
    ),
    "progress": ("print each step as it starts (default: True)", FIT["progress"][1]),
}
