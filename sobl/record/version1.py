"""The migration from format version 1.

That version kept the summary's sentences in place of facts. They are carried over as they are,
so that an old model is summarised as it always was. The few facts that anything else depends
on are read out of them here, and nowhere else.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sobl.record.archive import Json

_KINDS = {
    "Sparse Ordinal Basis Learning": "SOBL",
    "Ordinality-Screened Basis Learning": "OSBL",
    "Sparse Linear Discriminant Analysis": "SparseLDA",
    "Feature-Weighted Ordinal Classification": "FWOC",
    "Penalised Cumulative Logit Model": "PCLM",
}
_SAME = ("response", "classes", "formula", "missing", "loss", "seed", "versions")
_NO_VARIABLES = "none"


def migrate(
    old: Mapping[str, Json], arrays: Mapping[str, np.ndarray]
) -> tuple[dict[str, Json], dict[str, np.ndarray]]:
    """The record of version 2 and its arrays. As there, a record refers to arrays by name."""
    scalars = old["scalars"]

    def folder(name: str) -> dict[str, str]:
        return {key.removeprefix(name): key for key in arrays if key.startswith(name)}

    record = {key: old[key] for key in _SAME} | {
        "kind": _KINDS[old["title"]],
        "names": old["variables"],
        "screened": "screened",
        "tests": folder("tests/"),
        "weights": "weights" if "weights" in arrays else None,
        "selection": {
            "index": "selected",
            "params": "params",
            "param_names": old["param_names"],
            "basis": "basis",
            "sd": "sd",
            "class_means": "class_means",
            "direction": old["direction"],
            "free": "unpenalised",
        },
        "rule": {"link": old["link"], "centre": "centre", "coef": "coef", "intercept": "intercept"},
        "recipes": old["terms"],
        "confusion": "confusion",
        "solution": {
            "lam": scalars["lam"],
            "lam_rule": _lam_rule(dict(old["facts"])["Lambda"]),
            "eta": scalars.get("eta"),
            "r": scalars.get("r"),
            "converged": bool(scalars["converged"]),
            "kkt_violation": scalars["kkt_violation"],
        },
        "tuning": folder("tuning/") or None,
        "data": {"cleaning": {}, "constant": _NO_VARIABLES, "constant_within": _NO_VARIABLES},
        "wording": {key: old[key] for key in ("title", "facts", "notes")},
    }
    if old["link"] == "cumulative":
        record["likelihood"] = {key: scalars[key] for key in ("llf", "aic", "bic")}
    return record, {**arrays, _NO_VARIABLES: np.empty(0, np.int64)}


def _lam_rule(sentence: str) -> str:
    for words, rule in (("least AIC", "aic"), ("least BIC", "bic"), ("fixed", "fixed")):
        if words in sentence:
            return rule
    return "cv"
