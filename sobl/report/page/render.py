"""One HTML page with everything in it, which makes no request to anywhere."""

from __future__ import annotations

import base64
import hashlib
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import TYPE_CHECKING, Literal

import pandas as pd

from sobl._errors import require
from sobl.report.escape import frame_csv, printable
from sobl.report.evaluations import Study
from sobl.report.page import equation, first_screen, methods_paragraph, page_tables, verdicts
from sobl.report.plots.axes import SIZE
from sobl.report.text import fit_header, missing_values, order_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Section = Literal[
    "finding", "samples", "all_variables", "variables", "held_out", "cohort", "solver"
]
_MOST_COLUMNS = 16  # that fit across a screen of 1280 pixels


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str  # a data URL
    is_wide: bool


def picture(caption: str, draw: Callable[..., object], height: float = SIZE[1]) -> Picture:
    """Draw on axes of our own, apart from pyplot."""
    figure = _figure()
    figure.set_figheight(height)
    draw(ax=figure.subplots())
    return Picture(caption, _png(figure), is_wide=False)


def panels(caption: str, draw: Callable[..., object]) -> Picture:
    figure = _figure()
    draw(figure=figure)
    return Picture(caption, _png(figure), is_wide=figure.get_figwidth() > SIZE[0])


def _figure() -> Figure:
    return require("matplotlib.figure", "plot").Figure(SIZE, dpi=130, layout="constrained")


def _png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return f"data:image/png;base64,{_encoded(buffer.getvalue())}"


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _asset(name: str) -> str:
    return (resources.files("sobl.report.page") / "templates" / name).read_text(encoding="utf-8")


def page(
    study: Study,
    title: str | None,
    pictures: Mapping[Section, Sequence[Picture]],
    analysis: Mapping[str, object] | None,
) -> str:
    """`analysis` has the parts that the report of a whole analysis adds."""
    import jinja2
    from markupsafe import Markup

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    record, genes, script = study.record, page_tables.genes(study), _asset("sort.js")
    download, means = _download(genes.drop(columns="Variable"), "Variable"), list[list[str]]()
    if genes.shape[1] > _MOST_COLUMNS:  # the class means then get a table of their own
        genes, apart = genes.iloc[:, : -len(record.classes)], genes.iloc[:, -len(record.classes) :]
        means = page_tables.class_means(record, apart)
    return environment.from_string(_asset("report.html")).render(
        title=f"Variables that follow {record.response}" if title is None else title,
        study=study,
        analysis=analysis,
        samples=first_screen.samples(record),
        found=list(first_screen.found(study)),
        evidence=list(first_screen.evidence(study)),
        gain=list(verdicts.gain(study)),
        accuracy=list(verdicts.accuracy(study)),
        cautions=list(first_screen.cautions(study)),
        columns={name: pd.api.types.is_float_dtype(kind) for name, kind in genes.dtypes.items()},
        genes=[_cells(genes.columns, row) for row in genes.itertuples(index=False, name=None)],
        download=download,
        means=means,
        equation=_equation(study),
        not_adjusted=list(order_test.not_adjusted(record, ["direction", *page_tables.TESTS])),
        tables=page_tables,
        missing_values=missing_values,
        pictures=pictures,
        methods=methods_paragraph.paragraph(study),
        method=fit_header.title(record),
        details=[*fit_header.facts(record), ("Seed", record.seed), *record.versions.items()],
        style=Markup(_asset("report.css")),
        script=Markup(script),
        script_hash=_encoded(hashlib.sha256(script.encode()).digest()),
    )


def _download(table: pd.DataFrame, first: str) -> str:
    """The byte-order mark tells a spreadsheet the encoding."""
    content = frame_csv(table, first).encode("utf-8-sig", "backslashreplace")
    return f"data:text/csv;base64,{_encoded(content)}"


def _equation(study: Study) -> dict[str, object] | None:
    if not len(study.record.selected):
        return None
    table = equation.table(study.record, study.equation)
    steps = list(equation.steps(study.record, study.equation, table))
    if study.record.is_dense:  # its table would be nearly all of the file
        return {"steps": steps, "cells": equation.cells(table.head(6)), "download": None}
    return {"steps": steps, "cells": equation.cells(table), "download": _download(table, "Term")}


def _cells(columns: pd.Index, row: Sequence[object]) -> list[tuple[str, float | None]]:
    """Each cell's text, and the number that it sorts by."""
    cells: list[tuple[str, float | None]] = []
    for name, value in zip(columns, row, strict=True):
        if isinstance(value, float):
            text = "" if pd.isna(value) else format(value, page_tables.FORMATS.get(name, "#.4g"))
            cells.append((text, float(value)))
        else:
            cells.append((str(value), None))
    return cells
