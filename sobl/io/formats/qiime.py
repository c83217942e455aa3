"""QIIME's metadata files, and BIOM tables as text or JSON."""

from __future__ import annotations

import json
from dataclasses import replace

import numpy as np
import pandas as pd

from sobl._errors import FileFormatError
from sobl.io.containers import Container
from sobl.io.decisions import Reading
from sobl.io.formats.delimited import parse_rows, split_line
from sobl.io.formats.third_party import parsing
from sobl.io.grid import Grid
from sobl.io.options import ReadOptions
from sobl.io.parsing.lines import Line

_OLD_HEADERS = ("#SampleID", "#Sample ID")
_OTU_HEADERS = ("#OTU ID", "#OTUID")
_TAXONOMY = ("taxonomy", "consensuslineage", "consensus lineage")
_INSDC_CODES = ("not applicable", "missing", "not collected", "not provided", "restricted access")


def _starts(line: Line, starts: tuple[str, ...]) -> bool:
    return "\t" in line[1] and line[1].split("\t")[0].strip('" ') in starts


def is_metadata(lines: list[Line]) -> bool:
    return any(_starts(line, ("#q2:types", "#q2:missing", *_OLD_HEADERS)) for line in lines[:50])


def read_metadata(lines: list[Line], options: ReadOptions, reading: Reading) -> Grid:
    """The first column has the IDs. Any line but the header that starts with '#' is no sample."""
    reading.format = "QIIME metadata"
    kept = [line for line in lines if _starts(line, _OLD_HEADERS) or line[1].lstrip('"')[0] != "#"]
    if not kept:
        raise FileFormatError("it has no header.")

    def directive(name: str) -> list[str]:
        found = (split_line(line[1], "\t") for line in lines if _starts(line, (name,)))
        return [cell.strip().lower() for cell in next(found, [])]

    names = [name.strip() for name in split_line(kept[0][1], "\t")]
    types = zip(names, directive("#q2:types"), strict=False)
    labels = tuple(name for name, kind in types if kind == "categorical")
    missing = _INSDC_CODES if "insdc:missing" in directive("#q2:missing") else ()
    options = replace(options, text=(*options.text, *labels))
    grid = parse_rows(kept[0], kept[1:], "\t", options, reading, missing)
    return replace(grid, id_position=0, labels=labels)


def is_otu_table(lines: list[Line]) -> bool:
    return any(_starts(line, _OTU_HEADERS) for line in lines[:10])


def read_otu_table(lines: list[Line], options: ReadOptions, reading: Reading) -> Grid:
    reading.format = "BIOM text"
    start = next(i for i, line in enumerate(lines) if _starts(line, _OTU_HEADERS))
    grid = parse_rows(lines[start], lines[start + 1 :], "\t", options, reading)
    taxonomy = tuple(j for j, name in enumerate(grid.names) if name.lower() in _TAXONOMY)
    return replace(grid, genes_in_rows=True, id_position=0, annotation=taxonomy)


def is_biom_json(data: bytes) -> bool:
    return data[:100].lstrip().startswith(b"{") and b'"matrix_type"' in data


def read_biom_json(data: bytes, options: ReadOptions, reading: Reading) -> Container:
    from scipy.sparse import coo_array

    reading.format, reading.genes_in_rows = "BIOM 1.0", True
    with parsing("BIOM"):
        table = json.loads(data)
        taxa, samples = table["rows"], table["columns"]
        values = np.array(table["data"], dtype=float)
        if table["matrix_type"] == "sparse":
            rows, columns, counts = values.reshape(-1, 3).T
            places = rows.astype(np.intp), columns.astype(np.intp)
            values = coo_array((counts, places), shape=(len(taxa), len(samples)))
        ids = pd.Index([str(sample["id"]) for sample in samples], name="sample")
        sheet = pd.DataFrame([sample.get("metadata") or {} for sample in samples], ids)
        return Container(
            values=values.reshape(len(taxa), len(samples)).T,
            variables=[str(taxon["id"]) for taxon in taxa],
            sheet=sheet.map(str, na_action="ignore"),
        )
