"""GCT 1.2 and 1.3, whose second line declares the layout, and the CLS files that go with them."""

from __future__ import annotations

import re
from dataclasses import replace

import pandas as pd

from sobl._errors import DataWarning, FileFormatError, counted, warn
from sobl.io.decisions import Reading
from sobl.io.formats.delimited import parse_rows
from sobl.io.grid import Grid, label_text
from sobl.io.options import ReadOptions
from sobl.io.parsing.lines import Line

_CMAP_NULL = "-666"


def is_gct(lines: list[Line]) -> bool:
    return len(lines) > 2 and bool(re.fullmatch(r"#1\.[23][\s,;]*", lines[0][1]))


def read_gct(lines: list[Line], options: ReadOptions, reading: Reading) -> Grid:
    version = lines[0][1][1:4]
    reading.format = f"GCT {version}"
    sizes = [int(size) for size in re.findall(r"\d{1,12}", lines[1][1])]
    if len(sizes) not in ((2,) if version == "1.2" else (2, 4)):
        raise FileFormatError(
            f"line {lines[1][0]} does not give the sizes that GCT {version} needs."
        )
    # Without its sizes of metadata, 1.3 has none, and 1.2 has the one column Description.
    n_genes, n_samples, n_annotation, n_sheet_rows = [*sizes, int(version == "1.2"), 0][:4]
    n_rows = len(lines) - 3 - n_sheet_rows
    if n_rows < n_genes:
        raise FileFormatError(f"it declares {n_genes} rows and has {max(n_rows, 0)}.")
    if n_rows > n_genes:
        warn(DataWarning(f"The file declares {n_genes:,} rows and has {n_rows:,}. All were read."))
    sep = options.sep or next((mark for mark in "\t,;" if mark in lines[2][1]), "\t")
    missing = (_CMAP_NULL,) if version == "1.3" else ()
    grid = parse_rows(lines[2], lines[3:], sep, options, reading, missing, has_comments=False)
    n_found = len(grid.names) - 1 - n_annotation
    while n_found > n_samples and not grid.names[n_found + n_annotation]:  # a separator at the end
        n_found -= 1
    if n_found != n_samples:
        raise FileFormatError(
            f"it declares {counted(n_samples, 'sample')} after {counted(n_annotation, 'column')} "
            f"of annotation, and has {max(n_found, 0):,}. Correct line {lines[1][0]}."
        )
    return replace(
        grid,
        genes_in_rows=True,
        id_position=0,
        annotation=tuple(range(1, 1 + n_annotation)),
        has_only_samples=True,
        n_sheet_rows=n_sheet_rows,
        may_be_labels=tuple(label_text(name) for name in grid.body.iloc[:n_sheet_rows, 0]),
    )


def is_cls(lines: list[Line]) -> bool:
    if len(lines) < 3 or not lines[1][1].startswith("#"):
        return False
    return bool(re.fullmatch(r"\s*(\d{1,9}\s+\d{1,9}\s+1|#numeric)\s*", lines[0][1]))


def read_cls(lines: list[Line], options: ReadOptions, reading: Reading) -> Grid:
    """The class of each sample of another file, in that file's order."""
    reading.format = "CLS"
    if lines[0][1].strip() == "#numeric":  # a name and a line of values, as often as there are
        names = [line.lstrip("#").strip() for _, line in lines[1::2]]
        rows = [line.split() for _, line in lines[2::2]]
        if len(rows) != len(names) or len(set(map(len, rows))) != 1:
            raise FileFormatError("each of its names needs one line with a value for every sample.")
        return Grid(names=names, body=pd.DataFrame(rows, dtype=object).T, is_by_position=True)
    n_samples, n_classes = map(int, lines[0][1].split()[:2])
    classes = lines[1][1].lstrip("#").split()
    labels = " ".join(line for _, line in lines[2:]).split()
    used = list(dict.fromkeys(labels))
    if len(labels) != n_samples or len(classes) != n_classes or len(used) > n_classes:
        raise FileFormatError(
            f"it declares {n_samples:,} samples in {n_classes} classes, but names {len(classes)} "
            f"classes and has {len(labels):,} labels of {len(used)} kinds."
        )
    meaning = _class_names(used, classes)
    body = pd.DataFrame([meaning[label] for label in labels], dtype=object)
    return Grid(names=[options.response], body=body, is_by_position=True)


def _class_names(used: list[str], classes: list[str]) -> dict[str, str]:
    """A label is a class's name, or its number from 0, or stands for the next class not yet met."""
    if set(used) <= set(classes):
        return dict(zip(used, used, strict=True))
    as_met = dict(zip(used, classes, strict=False))
    by_number = {str(number): name for number, name in enumerate(classes)}
    if not set(used) <= set(by_number):
        return as_met
    if not as_met.items() <= by_number.items():
        warn(
            DataWarning(
                f"In this CLS file 0 was taken as {classes[0]!r}, 1 as the next class, and so on, "
                f"as GenePattern does. GSEA would take {used[0]}, which comes first, as "
                f"{classes[0]!r}."
            )
        )
    return by_number
