"""R's rds and rda: data frames, matrices, and Bioconductor's containers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from sobl._errors import (
    FileFormatError,
    collect_warnings,
    listing,
)
from sobl.io.containers import Container, choose_layer
from sobl.io.decisions import Reading
from sobl.io.formats.r_values import RValue, parse
from sobl.io.formats.third_party import parsing, pick
from sobl.io.grid import Grid, grid_of
from sobl.io.options import ReadOptions

MAGIC = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0", b"A\n2\n", b"A\n3\n")
_LISTS = {"DGEList": "counts", "EList": "E", "EListRaw": "E", "MAList": "M"}  # and their values


def read_r(data: bytes, options: ReadOptions, reading: Reading) -> Grid | Container:
    with parsing("R data"):
        root = parse(data)
        objects = dict(root.items()) if data.startswith(b"RD") else {options.name or "": root}
        tables = {name: value for name, value in objects.items() if _reader(value)}
        if not tables:
            raise FileFormatError(_unsupported(objects))
        value = pick(tables, options.name, "table", options)
        reading.format = f"R {(value.classes or ['matrix'])[0]}"
        read = _reader(value)
        assert read is not None
        return read(value, options, reading)


def _unsupported(objects: dict[str, RValue]) -> str:
    kinds = [(v.classes or ["list" if v.type == "VEC" else "vector"])[0] for v in objects.values()]
    parts = [name for value in objects.values() for name, part in value.items() if _reader(part)]
    remedy = "Save a data.frame, a matrix with names, an ExpressionSet or a SummarizedExperiment."
    if "Seurat" in kinds:
        remedy = (
            "In R, with the object as x: saveRDS(Seurat::as.SingleCellExperiment(x), 'sce.rds')"
        )
    elif "phyloseq" in kinds:
        remedy = (
            "In R, with the object as x, write the counts and the sample metadata: "
            "write.csv(as(phyloseq::otu_table(x), 'matrix'), 'counts.csv'); "
            "write.csv(as(phyloseq::sample_data(x), 'data.frame'), 'samples.csv')"
        )
    elif any(parts):
        remedy = (
            f"Save one of its tables, {listing(parts)}. In R, with the list as x: "
            f"saveRDS(x[[{next(filter(None, parts))!r}]], 'table.rds')"
        )
    return f"it holds {listing(kinds)}, which is unsupported. {remedy}"


def _reader(value: RValue) -> Callable[[RValue, ReadOptions, Reading], Grid | Container] | None:
    """By slots, so that subclasses such as SingleCellExperiment and DESeqDataSet are known too."""
    slots = set(value.attributes)
    if "data.frame" in value.classes or {"listData", "nrows"} <= slots:
        return lambda value, _, reading: grid_of(value.frame(reading), is_typed=True)
    if {"assayData", "phenoData"} <= slots:
        return _expression_set
    if {"assays", "colData"} <= slots:
        return _summarized_experiment
    if value.type == "VEC" and set(value.classes) & set(_LISTS):
        return _expression_list
    return _matrix if value.is_matrix and any(value.dimnames()) else None


def _matrix(value: RValue, options: ReadOptions, reading: Reading) -> Grid | Container:
    values, (rows, columns) = value.matrix(), value.dimnames()
    if isinstance(values, np.ndarray):
        frame = pd.DataFrame(values, rows, columns)
        return grid_of(
            frame.astype("int32") if value.type == "INT" and frame.notna().all(axis=None) else frame
        )
    reading.genes_in_rows = bool(options.genes_in_rows)
    if options.genes_in_rows:
        values, rows, columns = values.T, columns, rows
    sheet = pd.DataFrame(index=rows or pd.RangeIndex(1, values.shape[0] + 1, name="row"))
    return Container(values=values, variables=columns, sheet=sheet)


def _expression_set(value: RValue, options: ReadOptions, reading: Reading) -> Container:
    slots = value.attributes
    assays = dict(
        sorted(slots["assayData"].items(), key=lambda item: (item[0] != "exprs", item[0]))
    )
    sheet, genes = (slots[name].attributes["data"] for name in ("phenoData", "featureData"))
    return _container(assays, sheet.frame(reading), genes.frame(Reading()), None, options, reading)


def _expression_list(value: RValue, options: ReadOptions, reading: Reading) -> Container:
    """edgeR's and limma's objects. Their weights and normalising factors are not applied."""
    parts = {name: part for name, part in value.items() if not part.is_null}
    name = next(_LISTS[kind] for kind in value.classes if kind in _LISTS)
    about, genes = parts.get("samples") or parts.get("targets"), parts.get("genes")
    size = int(parts[name].attributes["dim"].node.value[1])
    sheet = about.frame(reading) if about else pd.DataFrame(index=pd.RangeIndex(size))
    annotation = genes.frame(Reading()) if genes and "data.frame" in genes.classes else None
    return _container({name: parts[name]}, sheet, annotation, None, options, reading)


def _summarized_experiment(value: RValue, options: ReadOptions, reading: Reading) -> Container:
    slots = value.attributes
    holder = slots["assays"].attributes
    # Releases before 2019 keep the assays in an environment.
    listed = holder.get("data") or {k.lstrip(".->"): v for k, v in holder[".xData"].items()}["data"]
    items = listed.attributes["listData"].items()
    assays = {name or str(number): assay for number, (name, assay) in enumerate(items, 1)}
    names, annotated = value.names("NAMES"), value
    if ranges := slots.get("rowRanges"):
        parts = ranges.attributes.get("partitioning") or ranges.attributes["ranges"]
        names, annotated = parts.names("NAMES"), ranges
    genes = annotated.attributes.get("elementMetadata")
    with collect_warnings():  # only one of its columns is wanted
        annotation = genes.frame(Reading()) if genes else None
    return _container(assays, slots["colData"].frame(reading), annotation, names, options, reading)


def _container(
    assays: dict[str, RValue],
    sheet: pd.DataFrame,
    annotation: pd.DataFrame | None,
    names: list[str] | None,
    options: ReadOptions,
    reading: Reading,
) -> Container:
    reading.genes_in_rows = True
    layer = choose_layer(assays, options.layer or options.usual_layer)
    assay = assays[layer]
    if not assay.is_matrix:
        raise FileFormatError(
            f"its assay {layer!r} is a {(assay.classes or ['list'])[0]}, which is unsupported. In "
            "R, make it a matrix or a dgCMatrix."
        )
    rows, columns = assay.dimnames()
    sheet = _in_order(sheet, columns, "samples", reading)
    if annotation is not None:
        annotation = _in_order(annotation, names or rows, "genes", reading)
    if isinstance(sheet.index, pd.RangeIndex):
        sheet = sheet.set_axis(columns or pd.RangeIndex(1, len(sheet) + 1, name="row"))
    return Container(
        values=assay.matrix().T,
        variables=names or rows,
        sheet=sheet,
        annotation=annotation,
        layer=layer if len(assays) > 1 else None,
        other_layers=tuple(name for name in assays if name != layer),
    )


def _in_order(
    table: pd.DataFrame, ids: list[str] | None, what: str, reading: Reading
) -> pd.DataFrame:
    """R's lists do not keep a table in step with their matrix, so its rows are matched by ID.

    The IDs are its row names, or without those the first column that holds them. A table that has
    none of the matrix's IDs is taken to be in the matrix's order.
    """
    wanted = pd.Index(ids or [])
    candidates = [] if isinstance(table.index, pd.RangeIndex) else [table.index]
    candidates += [pd.Index(values) for _, values in table.items() if values.dtype.kind == "O"]
    for own in (keys.astype(str) for keys in candidates):
        if own.equals(wanted) or not wanted.is_unique:
            break
        if own.is_unique and len(wanted) and wanted.isin(own).all():
            reading.remarks.append(f"its table of {what} matched by ID")
            return table.iloc[own.get_indexer(wanted)].set_axis(wanted)
        is_shared = own.isin(wanted) if len(own) == len(wanted) else np.zeros(0, bool)
        if (
            what == "samples"
            and is_shared.sum() > len(own) / 2
            and (own != wanted)[is_shared].any()
        ):
            raise FileFormatError(
                "its table of samples has most of the matrix's IDs, in another order, and lacks "
                f"{listing(wanted.difference(own))}. Correct the IDs in R."
            )
    return table
