"""The saved-model format: a zip of one JSON document and raw arrays. See docs/files.md.

Every key is written out here, so that renaming a field of `Record` cannot change the format.
A new version adds a migration to `_read` and a saved model to the tests.
"""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sobl import _limits
from sobl._errors import FileFormatError, one_line
from sobl._files import write_atomically
from sobl._options import checked, flag
from sobl.core.rule import LOSSES, Rule
from sobl.design.design import MISSING
from sobl.design.expression import caller_variables
from sobl.io.table import FilePath
from sobl.io.unpack import as_path, check_size, read_bytes
from sobl.models.pclm import PCLMResults
from sobl.models.results import DiscriminantResults, Results
from sobl.record.recipe_format import recipes_from_json, recipes_to_json, storable
from sobl.record.record import Record

FORMAT, VERSION = "sobl-model", 1
_TESTS = ("tau", "tau_means", "F", "F_p", "F_q", "trend_p", "trend_q", "mvsis")
_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}
_SCALARS = ("lam", "kkt_violation", "converged")


def save(record: Record, path: FilePath) -> None:
    arrays = {
        "screened": record.kept,
        "selected": record.support,
        "params": record.params,
        "basis": record.basis,
        "sd": record.sd,
        "class_means": record.class_means,
        "unpenalised": record.free,
        "centre": record.rule.centre,
        "coef": record.rule.coef,
        "intercept": record.rule.intercept,
        "confusion": record.confusion,
        **({} if record.weights is None else {"weights": record.weights}),
        **{f"tests/{name}": record.tests[name] for name in _TESTS},
        **{f"tuning/{name}": values for name, values in record.tuning.items()},
    }
    document = {
        "format": FORMAT,
        "version": VERSION,
        "versions": record.versions,
        "title": record.title,
        "link": record.rule.link,
        "response": storable(record.response, "The response's name"),
        "classes": [storable(label, "The class") for label in record.classes],
        "variables": [storable(name, "The column name") for name in record.names.tolist()],
        "formula": record.formula,
        "missing": record.missing,
        "loss": record.loss,
        "seed": record.seed,
        "scalars": record.scalars,
        "param_names": record.param_names,
        "direction": record.direction,
        "terms": recipes_to_json(record.recipes),
        "facts": record.facts,
        "notes": record.notes,
        "arrays": {
            name: {"dtype": _DTYPES[values.dtype.kind], "shape": values.shape}
            for name, values in arrays.items()
        },
    }
    members = {"model.json": json.dumps(document).encode()}
    for name, values in arrays.items():
        members[f"{name}.bin"] = values.astype(_DTYPES[values.dtype.kind]).tobytes(order="C")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():  # with no time stamp, equal fits give equal files
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    write_atomically(path, buffer.getvalue())


@checked
def load(path: FilePath, *, trusted: bool = False) -> Results:
    """Open a model that ``results.save`` wrote.

    Parameters
    ----------
    path : str or path
    trusted : bool
        A formula is code. By default a model is refused if it uses more than plain columns,
        arithmetic and the ordinary transforms. With True any term is run, and functions of
        your own are looked up where `load` is called.

    Returns
    -------
    Results
        It predicts and summarises as the saved one did. It holds no training samples, so
        ``predict`` needs data.

    Raises
    ------
    FileFormatError
        If the file is cut off, foreign, newer than this version, or not trusted.
    """
    path, trusted = as_path(path), flag("trusted", trusted)
    caller = caller_variables(2)  # past the wrapper that checks the options
    try:
        data = read_bytes(path, _limits.MAX_MODEL_BYTES)
        try:
            record = _read(data, trusted, caller)
        except FileFormatError:
            raise
        except Exception as error:
            raise FileFormatError(f"it is cut off or damaged ({one_line(error)}).") from error
    except FileFormatError as error:
        raise FileFormatError(f"Cannot load {path}: {error}") from error.__cause__
    return (PCLMResults if record.rule.link == "cumulative" else DiscriminantResults)(record, None)


def _read(data: bytes, trusted: bool, caller: Mapping[str, Any]) -> Record:
    foreign = FileFormatError("it is not a saved sobl model.")
    if not data.startswith(b"PK\x03\x04"):
        raise foreign
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "model.json" not in archive.namelist():
        raise foreign
    check_size(sum(item.file_size for item in archive.infolist()), _limits.MAX_MODEL_BYTES)

    def member(name: str) -> bytes:
        item = archive.getinfo(name)
        _expect(item.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), "compression")
        return archive.open(item).read(item.file_size + 1)

    document = json.loads(member("model.json"))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    if document["version"] > VERSION:
        raise FileFormatError(
            f"it has format version {document['version']}, and this sobl reads up to {VERSION}. "
            "Upgrade sobl."
        )
    _expect(document["version"] == 1, "version")
    arrays = {}
    for name, entry in document["arrays"].items():
        _expect(entry["dtype"] in _DTYPES.values(), name)
        arrays[name] = np.frombuffer(member(f"{name}.bin"), entry["dtype"]).reshape(entry["shape"])
    return _record(document, arrays, trusted, caller)


def _expect(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"unexpected {what}")


def _record(
    document: dict[str, Any], arrays: dict[str, Any], trusted: bool, caller: Mapping[str, Any]
) -> Record:
    """Build the record, and check that its parts fit together."""

    def array(name: str, kind: str, *shape: int | None) -> Any:
        values = arrays[name]
        _expect(values.dtype.kind == kind, name)
        _expect(all(n in (None, m) for n, m in zip(shape, values.shape, strict=True)), name)
        _expect(name.startswith(("tests/", "tuning/")) or np.isfinite(values).all(), name)
        return values

    def one(key: str, allowed: Any) -> str:
        _expect(document[key] in allowed, key)
        return str(document[key])

    def labels(key: str) -> list[Any]:
        values = document[key]
        _expect(isinstance(values, list) and len(set(map(str, values))) == len(set(values)), key)
        _expect(len(set(values)) == len(values) and all(v == v for v in values), key)
        return [storable(value, "The label") for value in values]

    names, classes = pd.Index(labels("variables")), tuple(labels("classes"))
    p, k, s = len(names), len(classes), len(document["direction"])
    kept, support = array("screened", "i", None), array("selected", "i", s)
    _expect(2 <= k <= _limits.MAX_CLASSES, "classes")
    _expect(all(((rows >= 0) & (rows < p)).all() for rows in (kept, support)), "variable")
    link = one("link", ("softmax", "cumulative"))
    softmax = link == "softmax"
    scalars = {str(name): float(value) for name, value in document["scalars"].items()}
    _expect(set(scalars) >= {*_SCALARS, *(() if softmax else ("llf", "aic", "bic"))}, "scalars")
    tuning = [name.removeprefix("tuning/") for name in arrays if name.startswith("tuning/")]
    _expect(len({arrays[f"tuning/{name}"].shape for name in tuning}) <= 1, "tuning")
    param_names = tuple(map(str, labels("param_names")))
    return Record(
        title=str(document["title"]),
        response=storable(document["response"], "The response's name"),
        classes=classes,
        formula=None if document["formula"] is None else str(document["formula"]),
        missing=one("missing", MISSING),
        loss=one("loss", tuple(LOSSES)),
        names=names,
        kept=kept,
        tests={name: array(f"tests/{name}", "f", p) for name in _TESTS},
        weights=array("weights", "f", p) if softmax else None,
        support=support,
        params=array("params", "f", s, len(param_names)),
        param_names=param_names,
        basis=array("basis", "f", s, None)[:, :k],
        sd=array("sd", "f", s),
        class_means=array("class_means", "f", k, s),
        direction=tuple(map(str, document["direction"])),
        free=array("unpenalised", "b", s),
        rule=Rule(
            link,
            array("centre", "f", s),
            array("coef", "f", s, k if softmax else 1),
            array("intercept", "f", k if softmax else k - 1),
        ),
        recipes=recipes_from_json(document["terms"], trusted, caller),
        confusion=array("confusion", "i", k, k),
        scalars=scalars,
        tuning={n: array(f"tuning/{n}", arrays[f"tuning/{n}"].dtype.kind, None) for n in tuning},
        seed=int(document["seed"]),
        facts=tuple((str(key)[:40], str(value)) for key, value in document["facts"]),
        notes=tuple(map(str, document["notes"])),
        versions={str(name): str(version) for name, version in document["versions"].items()},
    )
