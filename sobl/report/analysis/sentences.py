"""The sentences of an analysis: all variables, the sample checks, and what DenseOBL adds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sobl._errors import counted, listing, quoted
from sobl._remedies import Fault, Remedy, option
from sobl.record.record import Record
from sobl.report.advice import Advised, Note
from sobl.report.analysis import genes
from sobl.report.analysis.facts import STEPS, AnalysisFacts, SampleChecks
from sobl.report.labels import in_words
from sobl.report.page.methods_paragraph import dense_method
from sobl.report.text.order_test import n_tested

_MOST_NAMED = 5
_VISIBLE = 0.0005  # an interval that is printed as reaching 0.000 shows no difference


def duplicates(checks: SampleChecks) -> Iterator[Note]:
    """Those that the model's groups do not cover."""
    if not len(checks.pairs):
        return
    ids, classes = checks.samples.index, checks.samples["class"].to_numpy()[checks.pairs]
    is_crossing = classes[:, 0] != classes[:, 1]
    crossing_first = checks.pairs[np.argsort(~is_crossing, kind="stable")]
    pairs = [f"{ids[a]} with {ids[b]}" for a, b in crossing_first]
    finding = (
        f"{counted(len(pairs), 'pair')} of samples {'look' if len(pairs) > 1 else 'looks'} like "
        f"duplicates: {in_words(pairs, 3)}. They were counted as independent. If they are not, "
        "every p-value and accuracy here is optimistic."
    )
    remedy = Remedy(groups=checks.pairing) if checks.pairing else None
    n_crossing = int(is_crossing.sum())
    if n_crossing and not remedy:
        which = f"the first {counted(n_crossing, 'pair')}" if n_crossing > 1 else "the first pair"
        finding += f" In {which}, the classes differ, as after a sample swap."
    patients = f"give the patient column as {option('groups')}"
    if remedy:
        advice = f"They share their {quoted(checks.pairing)}, so give {remedy}."
    elif checks.has_groups:
        advice = "They are in different groups, so check their IDs and labels in your records."
    elif n_crossing:
        advice = f"Check your records. If a pair comes from one patient, {patients}."
    else:
        advice = f"If they are duplicates, {patients}, or keep one sample of each pair."
    yield Advised(finding, advice, Fault.DUPLICATES, remedy)


def flagged(checks: SampleChecks) -> Iterator[Note]:
    """Outliers, misfits and confounded metadata."""
    samples, metadata = checks.samples, checks.metadata
    for name in checks.repeated:
        if name != checks.pairing:
            yield Advised(
                f"Some samples share a value of {quoted(name)}. If it names patients, their "
                "samples are not independent, and the results here are optimistic.",
                f"In that case, give {Remedy(groups=name)}.",
            )
    if len(names := samples.index[samples["outlier"]]):
        yield Advised(
            f"Outliers, which are unlike the other samples: {in_words(names, _MOST_NAMED)}.",
            "Check their quality. They were kept in the analysis.",
        )
    if len(misfits := samples[samples["misfit"]]):
        cases = [
            f"{name} ({row['class']}, predicted {row['predicted']})"
            for name, row in misfits.iterrows()
        ]
        yield Advised(
            f"Samples that contradict their recorded class: {in_words(cases, _MOST_NAMED)}.",
            "Check for a wrong label. Do not remove a sample only because it is predicted badly.",
        )
    confounded = metadata[metadata["confounded"] & (metadata.index != checks.pairing)]
    if len(names := confounded.index[~confounded["follows_from_class"]]):
        yield Advised(
            f"Confounded with the class, and related to the measurements: {listing(names)}. Some "
            "variables may reflect this confounder, and not the class.",
            f"To adjust for a batch or a covariate, name it in {option('unpenalized')}. If it "
            f"names patients, give it as {option('groups')}.",
        )
    if len(names := confounded.index[confounded["follows_from_class"]]):
        yield (
            f"The class determines the column(s) {listing(names)}. If that is a batch, and not "
            "another name for the class, no analysis can tell their effects apart."
        )


def sample_counts(checks: SampleChecks) -> str:
    samples, metadata = checks.samples, checks.metadata
    parts = [counted(int(samples["outlier"].sum()), "outlier")]
    if not checks.has_neighbours:
        parts.append("duplicates not looked for")
    elif len(checks.pairs):
        parts.append(f"{counted(len(checks.pairs), 'pair')} of duplicates")
    elif samples["duplicate_of"].notna().any():
        parts.append("duplicates only within groups")
    else:
        parts.append("0 duplicates")
    if checks.has_misfits:
        parts.append(f"{int(samples['misfit'].sum()):,} possibly mislabelled")
    if len(metadata := metadata[metadata.index != checks.pairing]):
        names = metadata.index[metadata["confounded"]]
        parts.append(f"confounding by {listing(names, 3)}" if len(names) else "no confounding")
    return ", ".join(parts)


def decoys(record: Record) -> Iterator[Note]:
    if count := sum(str(name).startswith(("REV__", "CON__")) for name in record.names):
        yield (
            f"MaxQuant's decoys and contaminants, named REV__ or CON__, were analysed with the "
            f"rest: {counted(count, 'variable')}. For a final list, delete those rows first."
        )


def skipped(whole: AnalysisFacts) -> Iterator[str]:
    for step, reason in whole.skipped.items():
        yield f"{STEPS[step]} {reason}"


def all_variables(record: Record) -> str:
    passes = record.tests["order_q"] <= genes.level(record)
    n_up, n_down = (int(np.sum(passes & (record.tests["direction"] == way))) for way in (1, 0))
    rate = f"at a false discovery rate of {100 * genes.level(record):g}%"
    tested = f"{n_tested(record):,} variables tested"
    if record.order and record.order.n_too_few:
        tested += f" ({record.order.n_too_few:,} more had too few values)"
    if not passes.any():
        return f"Nothing was found: none of the {tested} rises or falls with the class, {rate}."
    verbs = f"{n_up:,} {'rises' if n_up == 1 else 'rise'} and {n_down:,} fall{'s' * (n_down == 1)}"
    return f"Of {tested}, {verbs} with the class, {rate}."


def out_of_order(record: Record) -> Iterator[str]:
    count = genes.n_out_of_order(record, "F_q", "order_q")
    if len(record.classes) > 2 and not count:
        yield "No variable clearly differs between the classes without following their order."
    elif count:
        yield (
            f"{counted(count, 'variable')} {'differs' if count == 1 else 'differ'} between the "
            "classes without following their order: they pass the F test or the order test, but "
            "their class means are clearly not monotone."
        )


def dense_gain(whole: AnalysisFacts) -> Iterator[str]:
    if whole.dense_gain is None or whole.dense_held_out is None:
        return
    difference, low, high = whole.dense_gain.loc["rps"]
    verdict = "does not differ significantly from the panel"
    if high <= -_VISIBLE or low >= _VISIBLE:
        verdict = f"predicts {'better' if difference < 0 else 'worse'} than the panel"
    kappa, error = whole.dense_held_out.performance.metrics.loc[["kappa", "error"], "estimate"]
    yield (
        f"A model of all variables (DenseOBL) has kappa {kappa:z.2f} and error {error:.0%}. "
        f"It {verdict}."
    )


def methods(whole: AnalysisFacts) -> Iterator[str]:
    if whole.dense and whole.dense_held_out:
        yield "For comparison, a model of all variables was cross-validated on the same folds."
        yield dense_method(whole.dense)
    yield (
        f"Samples were checked for duplicates and outliers on the {whole.checks.n_variables:,} "
        "variables that varied most, and none was removed."
    )
