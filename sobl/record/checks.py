"""Whether the parts of a record that came from a file fit together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sobl._limits import MAX_CLASSES
from sobl._types import Label
from sobl.record.archive import expect
from sobl.record.columns import COLUMNS, Family, names_of
from sobl.record.recipe_format import storable
from sobl.record.record import CohortFacts, Record


def check_labels(record: Record) -> None:
    """Refuse labels that JSON would not give back unchanged."""
    storable(record.response, "The response's name")
    for label in (*record.classes, *(label for label, _ in record.merged)):
        storable(label, "The class")
    for name in record.names.tolist():
        storable(name, "The column name")


def check_record(record: Record) -> None:
    selection, rule = record.selection, record.rule
    p, k, s = len(record.names), len(record.classes), len(selection.direction)
    check_labels(record)
    _distinct("classes", record.classes)
    _distinct("variables", record.names.tolist())
    _distinct("coefficients", selection.param_names)
    expect(2 <= k <= MAX_CLASSES, "classes")
    data = record.data
    logged = () if record.intensities is None else (record.intensities,)
    for index in (record.screened, selection.index, data.constant, data.constant_within, *logged):
        expect(index.ndim == 1 and ((index >= 0) & (index < p)).all(), "variable")
    copies = [j for pair in record.panel.copies for j in pair] if record.panel else []
    barred = record.panel.mostly_missing if record.panel else ()
    expect(
        all(0 <= j < p for j in (*data.booleans, *data.from_sheet, *copies, *barred)), "variable"
    )
    _check_tests(record)
    if record.cohorts:
        _check_cohorts(record.cohorts, p, k, s)
    if record.tuning is not None:
        shapes = {values.shape for values in vars(record.tuning).values() if values is not None}
        expect(shapes == {(len(record.tuning.lam),)}, "tuning")

    _finite("selected", selection.index, s)
    _finite("params", selection.params, s, len(selection.param_names))
    _finite("basis", selection.basis, s, min(selection.basis.shape[-1], k))
    _finite("sd", selection.sd, s)
    _finite("class means", selection.class_means, k, s)
    expect(selection.shown_means.shape == (k, s), "class means")
    _finite("unpenalised", selection.free, s)
    _finite("confusion", record.confusion, k, k)
    _finite("centre", rule.centre, s)
    if order := record.order:
        variables = (
            *order.confounders,
            *order.fragile,
            *(order.priors.off_scale if order.priors else ()),
        )
        expect(all(0 <= j < p for j in variables), "variable")
        expect(all(0 <= g < k for g in order.lone_classes), "class")
    expect((record.kind == "StableSOBL") == bool(record.panel and order), "panel")
    expect(record.labels is None or len(record.labels) == p, "labels")
    if normalizer := record.normalizer:
        for index in (normalizer.counts, normalizer.basis):
            expect(index.ndim == 1 and ((index >= 0) & (index < p)).all(), "variable")
        _finite("reference", normalizer.reference, len(normalizer.basis))
        expect(len(normalizer.basis) and 0 < normalizer.unit < np.inf, "size factors")
    if rule.bounds is not None:
        expect(rule.bounds.shape == (2, s) and (rule.bounds[0] < rule.bounds[1]).all(), "bounds")
    if adjustment := rule.adjustment:
        _finite("scale", np.array(adjustment.scale))
        for shares in (adjustment.proportions, adjustment.priors):
            expect(shares.shape == (k,) and ((shares > 0) & (shares <= 1)).all(), "priors")
    expect((rule.link == "cumulative") == (record.kind == "PCLM"), "link")
    if rule.link == "softmax":
        _finite("coef", rule.coef, s, k)
        _finite("intercept", rule.intercept, k)
        _finite("weights", record.weights, p)
    else:
        _finite("coef", rule.coef, s, 1)
        _finite("intercept", rule.intercept, k - 1)
        expect(record.likelihood, "likelihood")


def _check_tests(record: Record) -> None:
    tests = record.tests
    families = {family for family in Family if names_of(family)[0] in tests}
    expect(set(tests) == set(names_of(Family.MARGINAL, *families)), "columns of the tests")
    expect((Family.ORDER in families) == (record.order is not None), "order test")
    expect(Family.EFFECT in families or not record.cohorts, "effects")
    for name, values in tests.items():
        expect(values.shape == (len(record.names),), name)
        expect(not COLUMNS[name].is_count or np.isfinite(values).all(), name)
        if words := COLUMNS[name].words:
            expect(
                np.isin(values[~np.isnan(values)], range(len(words(record.classes)))).all(), name
            )


def _check_cohorts(facts: CohortFacts, p: int, k: int, s: int) -> None:
    c, scales = len(facts.labels), facts.scales
    _distinct("cohorts", facts.labels)
    _finite("cohorts", scales.known, c)
    expect(c and scales.known[0] >= 0 and (np.diff(scales.known) > 0).all(), "cohorts")
    _finite("cohorts' classes", facts.class_counts, c, k)
    expect((facts.class_counts > 0).any(axis=1).all(), "cohorts' classes")
    for values in (scales.means, scales.sds):
        _finite("cohorts' scales", values, c, s)
    for own in (scales.centre, scales.spread, scales.is_moved):
        _finite("common scale", own, s)
    flat = facts.flat
    expect(flat.shape[1:] == (2,) and ((flat >= 0) & (flat < (p, c))).all(), "variable")
    if found := facts.replication:
        expect(found.without.shape == (c, s) and found.effects.shape == (3, c, s), "replication")


def _distinct(what: str, labels: Sequence[Label]) -> None:
    expect(len(set(map(str, labels))) == len(set(labels)) == len(labels), what)
    expect(all(label == label for label in labels), what)  # NaN


def _finite(what: str, values: np.ndarray | None, *shape: int) -> None:
    expect(values is not None and values.shape == shape and np.isfinite(values).all(), what)
