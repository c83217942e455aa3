"""What an analysis adds to the report's template: its sentences, tables and pictures."""

from __future__ import annotations

from functools import partial

import pandas as pd

from sobl.record import tables
from sobl.record.columns import COLUMNS
from sobl.record.record import Record
from sobl.report.advice import without_advice
from sobl.report.analysis import genes, sentences
from sobl.report.analysis.facts import AnalysisFacts, SampleChecks
from sobl.report.evaluations import Study
from sobl.report.page import captions, page_tables
from sobl.report.page.render import Picture, Section, picture
from sobl.report.plots import overview
from sobl.report.text import missing_values
from sobl.report.text.summary import cell

_ON_TOP, _IN_ALL, _MOST_FLAGGED = 8, 20, 50
_COLUMNS = ["order_q", "effect", "effect_low", "effect_high", "effect_shrunk", "n_observed"]


def context(study: Study, whole: AnalysisFacts) -> dict[str, object]:
    record, checks = study.record, whole.checks
    leads_with_genes = genes.n_passed(record) and (genes.is_small(record) or record.is_empty)
    sample_notes = list(sentences.flagged(checks))
    flags = [*sample_notes, *sentences.decoys(record)]
    return {
        "alerts": list(map(str, sentences.duplicates(checks))),
        "cautions": [*map(without_advice, flags), *sentences.skipped(whole)],
        "all_variables": sentences.all_variables(record),
        "out_of_order": list(sentences.out_of_order(record)),
        "presence": list(missing_values.presence(record)),
        "has_found": genes.n_passed(record) > 0,
        "on_top": _strongest(record, min(_ON_TOP, genes.n_passed(record)), is_short=True)
        if leads_with_genes
        else [],
        "strongest": _strongest(record, _IN_ALL, is_short=False),
        "sample_counts": sentences.sample_counts(checks),
        "sample_notes": list(map(str, sample_notes)),
        "flagged": _flagged(checks),
        "metadata": _metadata(checks.metadata),
        "dense_gain": list(sentences.dense_gain(whole)),
        "dense": _dense(study, whole),
        "choices": [
            ["Option", "Value", "Reason"],
            *([name, str(c.value), c.reason] for name, c in whole.choices.items()),
        ],
        "methods": " ".join(sentences.methods(whole)),
        "code": whole.code.splitlines(),
    }


def pictures(
    record: Record, whole: AnalysisFacts, of_panel: Picture | None
) -> dict[Section, list[Picture]]:
    checks, tests = whole.checks, tables.tests(record)
    named = genes.strongest(record, min(8, genes.n_passed(record)))["name"]
    draw = partial(overview.volcano, tests, genes.level(record), record.selected, named)
    volcano = picture(captions.VOLCANO, draw)
    histogram = picture(captions.P_VALUES, partial(overview.p_values, tests["order_p"]))
    first = volcano if genes.is_small(record) or of_panel is None else of_panel
    pca = partial(overview.samples, checks.samples, checks.shares, checks.pairs, checks.flagged)
    return {
        "finding": [first if genes.n_passed(record) else histogram],
        "samples": [picture(captions.SAMPLES, pca)],
        "all_variables": [volcano, histogram],
    }


def _strongest(record: Record, count: int, is_short: bool) -> list[list[str]]:
    table = genes.strongest(record, count)
    columns = ["order_q", "effect", "effect_shrunk"] if is_short else _COLUMNS
    columns = [name for name in columns if name in table]
    rows = [
        [
            row["name"],
            page_tables.DIRECTIONS.get(row["direction"], ""),
            *(cell(row[name], COLUMNS[name].spec) for name in columns),
            "yes" if row["in_panel"] else "no",
        ]
        for _, row in table.iterrows()
    ]
    headings = [str(COLUMNS[name].plain_heading) for name in columns]
    return [["Variable", "Direction", *headings, "In the panel"], *rows] if rows else []


def _flagged(checks: SampleChecks) -> list[list[str]]:
    flagged = checks.samples.iloc[checks.flagged]
    rows = [
        [
            str(name),
            str(row["class"]),
            "yes" if row["outlier"] else "",
            cell(row["duplicate_of"] if row["duplicate_of"] is None else str(row["duplicate_of"])),
            f"predicted {row['predicted']}" if row["misfit"] else "",
        ]
        for name, row in flagged.head(_MOST_FLAGGED).iterrows()
    ]
    if len(flagged) > _MOST_FLAGGED:
        rows.append([f"and {len(flagged) - _MOST_FLAGGED:,} more", "", "", "", ""])
    return (
        [["Sample", "Class", "Outlier", "Duplicate of", "Possibly mislabelled"], *rows]
        if rows
        else []
    )


def _metadata(table: pd.DataFrame) -> list[list[str]]:
    rows = [
        [
            str(name),
            "yes" if row["confounded"] else "not tested" if pd.isna(row["class_p"]) else "no",
            *(cell(row[key], "#.2g") for key in ("class_p", "measurements_p")),
        ]
        for name, row in table.sort_values("class_p").head(_MOST_FLAGGED).iterrows()
    ]
    headings = ["Column", "Confounded", "p, with the class", "p, with the measurements"]
    return [headings, *rows] if rows else []


def _dense(study: Study, whole: AnalysisFacts) -> list[list[str]]:
    if not (study.held_out and whole.dense_held_out) or whole.dense_gain is None:
        return []
    both = {
        name: own.performance.metrics["estimate"]
        for name, own in (("panel", study.held_out), ("dense", whole.dense_held_out))
    }
    table = pd.DataFrame(both).join(whole.dense_gain)
    return page_tables.side_by_side(table, "The panel", "All variables")
