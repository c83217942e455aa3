"""The summary of an analysis, which fits one screen of a terminal."""

from __future__ import annotations

from collections.abc import Iterator

from sobl._errors import counted
from sobl.record.columns import COLUMNS
from sobl.record.record import Record
from sobl.report.advice import Note
from sobl.report.analysis import genes, sentences
from sobl.report.analysis.facts import AnalysisFacts
from sobl.report.escape import shortened
from sobl.report.evaluations import Study
from sobl.report.labels import covariates_in_words, in_words, shown
from sobl.report.page import first_screen, verdicts
from sobl.report.text import missing_values
from sobl.report.text.summary import Summary, Table

_ROWS, _MOST_NOTES, _LONGEST_NOTE = 5, 3, 380
_COLUMNS = ["order_q", "effect", "effect_low", "effect_high", "effect_shrunk"]
_HEADINGS = {"order_q": "order q (FDR)", "effect_low": "95% low", "effect_high": "95% high"}
_TITLE = (
    "Strongest variables (effect: highest class minus lowest; "
    "shrunk: effect expected in new samples)"
)


def summarise(study: Study, whole: AnalysisFacts) -> Summary:
    record, checks = study.record, whole.checks
    parts = [Table("", list(_facts(study, whole)))]
    if genes.n_passed(record):
        parts.append(_strongest(record))
    notes: list[Note] = [*sentences.duplicates(checks), *sentences.flagged(checks)]
    notes += [
        *sentences.decoys(record),
        *missing_values.presence(record),
        *first_screen.cautions(study),
    ]
    kept = [shortened(str(note), _LONGEST_NOTE) for note in notes[:_MOST_NOTES]]
    if len(notes) > _MOST_NOTES:
        kept.append(f"The report has {counted(len(notes) - _MOST_NOTES, 'more note')}.")
    return Summary(f"Analysis of {shortened(str(record.response), 60)}", parts, kept)


def _facts(study: Study, whole: AnalysisFacts) -> Iterator[tuple[str, str]]:
    record, sizes = study.record, study.record.class_sizes
    classes = [f"{label} ({n:,})" for label, n in zip(record.classes, sizes, strict=True)]
    groups = record.data.groups
    source = f" from {counted(groups.count, 'group')}" if groups and groups.is_repeated else ""
    data = f"{sizes.sum():,} samples{source}: {in_words(classes, 9)}"
    if n_dropped := record.data.cleaning.n_dropped_rows:
        data += f"; {counted(n_dropped, 'row')} left out"
    if terms := covariates_in_words(record):
        data += f"; adjusted for {in_words(terms, 4)}"
    yield "Data", data
    found = sentences.all_variables(record)
    if count := genes.n_out_of_order(record, "order_q"):
        found += f" In {count:,} of these, the class means are clearly not monotone."
    yield "Found", found
    if genes.n_passed(record):
        yield "Panel", _panel(study)
    if study.held_out:
        yield "Accuracy", verdicts.in_short(study.held_out)
    for text in list(verdicts.gain(study))[:1]:
        yield "Added value", text
    for text in sentences.dense_gain(whole):
        yield "All genes", text
    yield "Samples", sentences.sample_counts(whole.checks)
    chosen = {name: c.value for name, c in whole.choices.items() if name not in whole.skipped}
    if chosen:
        yield "Chosen", ", ".join(f"{k}={shortened(repr(v), 40)}" for k, v in chosen.items())
    for text in sentences.skipped(whole):
        yield "Skipped", shortened(text, 170)


def _panel(study: Study) -> str:
    record = study.record
    names = record.selected[~record.selection.free]
    if not len(names):
        return "No variable is both significant and monotone enough for the panel."
    labels = shown(record)
    text = in_words([shortened(str(labels.get(name, name)), 20) for name in names], 5)
    if genes.is_small(record):
        text += ". In a study this small, start from the table below"
    elif study.frequencies:
        count = int((study.frequencies.by_variable[names] >= 0.5).sum())
        text += f"; {count:,} selected in at least 50% of subsamples"
    return f"{counted(len(names), 'variable')}: {text}"


def _strongest(record: Record) -> Table:
    table = genes.strongest(record, _ROWS)
    columns = [name for name in (*_COLUMNS, "n_observed") if name in table]
    cells = table[["direction", *columns]].set_axis(table["name"])
    cells["in panel"] = table["in_panel"].map({True: "yes", False: "no"}).to_numpy()
    headings = {name: str(COLUMNS[name].heading) for name in columns} | _HEADINGS
    formats = {headings[name]: COLUMNS[name].spec for name in columns}
    return Table.from_frame(_TITLE, cells.rename(columns=headings), "variable", formats)
