"""SPSS, Stata and SAS, with their value labels and the codes that they declare missing."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path

import pandas as pd

from sobl._errors import DataWarning, listing, quoted, require, warn
from sobl._remedies import option
from sobl.io.decisions import Reading
from sobl.io.formats.third_party import parsing
from sobl.io.grid import Grid, grid_of, label_text
from sobl.io.parsing.unpack import check_size

_SAS_MAGIC = bytes(12) + bytes.fromhex("c2ea8160b31411cf")
_NAMES = {"sav": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS transport"}


def statistical_kind(data: bytes) -> str | None:
    if data.startswith((b"$FL2", b"$FL3")):
        return "sav"
    is_old_stata = re.match(rb"[\x68-\x73][\x01\x02]\x01[\x00\x01]", data)
    if data.startswith(b"<stata_dta>") or is_old_stata:
        return "dta"
    if data.startswith(_SAS_MAGIC):
        return "sas7bdat"
    return "xport" if data.startswith(b"HEADER RECORD*******LIB") else None


def read_statistical(data: bytes, kind: str, path: Path, reading: Reading) -> Grid:
    """A column whose values all have labels becomes a categorical, ordered as their codes are."""
    library = require("pyreadstat", "io")
    read, reading.format = getattr(library, f"read_{kind}"), _NAMES[kind]
    with parsing(reading.format), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "data")
        copy.write_bytes(data)
        about = read(str(copy), metadataonly=True)[1]
        check_size(8 * (about.number_rows or 0) * about.number_columns)
        frame, about = read(str(copy), **({"user_missing": True} if kind == "sav" else {}))
        labels = about.variable_value_labels
        if kind == "sas7bdat" and (catalogue := _catalogue(path)):
            formats = library.read_sas7bcat(str(catalogue))[1].value_labels
            labels = {
                name: formats[f] for name, f in about.variable_to_label.items() if f in formats
            }
            reading.remarks.append(f"labels from {catalogue.name}")
        for name, ranges in about.missing_ranges.items():
            for bounds in ranges:
                is_missing = frame[name].between(bounds["lo"], bounds["hi"])
                reading.take_as_missing([label_text(code) for code in frame[name][is_missing]])
                frame[name] = frame[name].mask(is_missing)
        for name, meaning in labels.items():
            frame[name] = _labelled(frame[name], meaning)
    return grid_of(frame, is_typed=True)


def _catalogue(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    places = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    return next((place for place in places if place.is_file()), None)


def _labelled(values: pd.Series, meaning: dict[object, str]) -> pd.Series:
    present = sorted(values.dropna().unique())
    labelled = [code for code in present if code in meaning]
    if labelled and labelled == present:
        levels = list(dict.fromkeys(meaning[code] for code in present))
        # Integers with a missing value come as objects too.
        is_ordered = not isinstance(present[0], str)
        return pd.Series(pd.Categorical(values.map(meaning), levels, is_ordered), values.index)
    if labelled:
        shown = listing(f"{label_text(code)} = {meaning[code]}" for code in labelled)
        warn(
            DataWarning(
                f"In {quoted(values.name)} only some values have labels ({shown}), so it keeps its "
                "numbers. If a label means that the value is missing, give its number in "
                f"{option('na_values')}."
            )
        )
    return values
