"""The steps of an analysis. Each is one public call, and adds that call to the code."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import pandas as pd

from sobl._errors import (
    DataWarning,
    EmptyModelWarning,
    InputError,
    SoblWarning,
    collect_warnings,
    quoted,
    warn,
)
from sobl._option_checks import keywords
from sobl._remedies import Fault, Remedy
from sobl.analysis import choosing
from sobl.analysis.reading import Loaded, Options
from sobl.analysis.result import Analysis
from sobl.analysis.sample_checks import check_samples
from sobl.analysis.source_code import Source, call
from sobl.design.design import Design
from sobl.design.predictors import read_formula
from sobl.models.base import Model
from sobl.models.dense import DenseOBL
from sobl.models.interface import design_of
from sobl.models.stable import StableSOBL
from sobl.report.advice import as_warning
from sobl.report.analysis.facts import DENSE, PANEL, SKIPPED, Choice
from sobl.report.analysis.sentences import duplicates
from sobl.report.escape import printable
from sobl.resampling.comparison import Comparison, compare
from sobl.resampling.stability import Stability, stability
from sobl.resampling.validation import CrossValidation, cross_validate

Value = TypeVar("Value")
Built = TypeVar("Built", StableSOBL, DenseOBL)
_OF_PANEL = ("max_selected", "fdr", "ridge")
_FEWEST_TO_HOLD_OUT, _FEWEST_TO_HALVE = 3, 4  # samples, or groups, in every class
_LARGEST_SYSTEM = 2000  # the side of DenseOBL's matrix, which an analysis solves some 70 times


def say(text: str, progress: object) -> None:
    if progress is not False:
        print(f"sobl: {printable(text)}", file=sys.stderr, flush=True)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """The steps often meet the same fault. That nothing was found is a result, and no warning."""
    said: dict[object, SoblWarning] = {}
    try:
        with collect_warnings() as found:
            yield
    finally:  # a warning may explain the error that follows it
        for warning in found:
            if not isinstance(warning, EmptyModelWarning) and warning.kind is not Fault.LEFT_OUT:
                is_of_data = warning.kind in (Fault.RAW_VALUES, None)  # each cohort has its own
                said.setdefault(warning.args if is_of_data else warning.kind, warning)
        for warning in said.values():
            warn(warning)


@contextmanager
def _of_resamples() -> Iterator[list[SoblWarning]]:
    """Some warnings only say that a resample is smaller than the data."""
    with collect_warnings() as found:
        yield found
    for warning in found:
        if warning.kind not in (Fault.CONSTANT_IN_COHORT, Fault.UNCALIBRATED):
            warn(warning)


class Steps:
    """`options` are those of StableSOBL and of its fit. `written` has code for some of them."""

    def __init__(
        self,
        formula: str,
        loaded: Loaded,
        options: Options,
        caller: Mapping[str, object],
        written: Mapping[str, Source],
    ) -> None:
        def among(*names: str) -> Options:
            return {name: options[name] for name in names if name in options}

        self._loaded, self._caller, self._written = loaded, caller, written
        self._progress = options.get("progress")
        self._shared, self._cv = among("seed", "n_jobs", "progress"), among("cv")
        self._of_fit = among("calibrate", "loss", "tol")
        given = among(*keywords(StableSOBL.__init__), "dot")
        self._layer = {"layer": given.pop("layer", None)}
        self._plan = choosing.plan(formula, loaded, given, caller)
        self._options, self._choices = dict(self._plan.options), loaded.choices | self._plan.choices
        self._lines: list[str] = []

    def run(self) -> Analysis:
        panel = self._panel()
        design = design_of(panel)
        for name, choice in self._choices.items():
            is_option = not isinstance(choice.value, dict)  # or it has a value for each cohort
            text = Remedy(**{name: choice.value}) if is_option else f"{name} {choice.value}"
            self._say(f"chose {text}. {choice.reason}")
        self._say(
            f"fitting StableSOBL to {panel.nobs:,} samples and {len(design.names):,} variables"
        )
        results = self._do("results", "model.fit", panel.fit, **self._shared, **self._of_fit)
        dense_model = self._unless_skipped("dense", lambda: self._dense(design))
        dense = None
        if dense_model:
            self._say("fitting DenseOBL, which uses every variable")
            options = self._shared | self._of_dense_fit
            dense = self._do("dense", "dense_model.fit", dense_model.fit, **options)
        with _of_resamples() as found:
            validated = self._unless_skipped("held_out", lambda: self._validate(panel, dense_model))
        held_out, comparison = validated or (None, None)
        with _of_resamples():
            frequencies = self._unless_skipped("stability", lambda: self._stability(panel))
        self._say("checking the samples")
        is_uncalibrated = any(warning.kind is Fault.UNCALIBRATED for warning in found)
        if held_out and (is_uncalibrated or self._of_fit.get("calibrate") is False):
            reason = "The held-out probabilities are not calibrated, so they are too confident."
            self._choices["misfit"] = Choice(SKIPPED, reason)
        checks = check_samples(design, self._plan.metadata, held_out, "misfit" not in self._choices)
        for note in duplicates(checks):
            warn(as_warning(note, DataWarning))
        return Analysis(
            results, dense, held_out, comparison, frequencies, checks, self._choices, self._code(),
            self._loaded.paths,
        )  # fmt: skip

    def _say(self, text: str) -> None:
        say(text, self._progress)

    def _do(self, name: str, text: str, function: Callable[..., Value], **options: object) -> Value:
        value = function(**options)
        self._write(name, text, **options)
        return value

    def _write(self, name: str, function: str, *arguments: object, **options: object) -> None:
        """Without the options that change no result."""
        shown = {k: v for k, v in options.items() if k not in ("n_jobs", "progress")}
        shown |= {k: source for k, source in self._written.items() if k in shown}
        self._lines.append(f"{name} = {call(function, *arguments, **shown).text}")

    def _code(self) -> str:
        source = self._loaded.source.text
        lines = [*([] if source == "data" else [f"data = {source}"]), *self._lines]
        body = "\n".join(lines)
        modules = {"np.": "import numpy as np\n", "pd.": "import pandas as pd\n"}
        return f"{''.join(line for k, line in modules.items() if k in body)}import sobl\n\n{body}\n"

    def _unless_skipped(self, name: str, step: Callable[[], Value]) -> Value | None:
        try:
            return step()
        except InputError as error:
            if name == "held_out" and self._cv:  # the user's own folds must work
                raise
            self._choices[name] = Choice(SKIPPED, error.finding)
            self._say(f"skipping {name}. {error.finding}")
            return None

    def _build(self, name: str, kind: type[Built], options: Options) -> Built:
        formula = self._plan.formula
        parts = read_formula(formula, self._loaded.table, None, self._caller, options)
        model = kind(*parts, **options)
        if self._layer["layer"] is not None and not self._loaded.paths:
            options = options | self._layer
        self._write(name, f"sobl.{kind.__name__}.from_formula", formula, Source("data"), **options)
        return model

    def _panel(self) -> StableSOBL:
        try:
            return self._build("model", StableSOBL, self._options)
        except InputError as error:
            if error.kind is not Fault.MISSING_VALUES or "missing" in self._options:
                raise
        self._choices["missing"] = choosing.MISSING
        self._options["missing"] = choosing.MISSING.value
        return self._build("model", StableSOBL, self._options)

    def _dense(self, design: Design) -> DenseOBL:
        p, n = design.x.shape
        if min(n, p, design.screen or p) > _LARGEST_SYSTEM:
            raise InputError(
                f"With {n:,} samples and {p:,} variables, cross-validating DenseOBL takes too long."
            )
        options = {name: value for name, value in self._options.items() if name not in _OF_PANEL}
        with collect_warnings():  # the panel's model has given them
            return self._build("dense_model", DenseOBL, options)

    @property
    def _of_dense_fit(self) -> Options:
        return {name: value for name, value in self._of_fit.items() if name != "tol"}

    def _validate(
        self, panel: Model, dense: Model | None
    ) -> tuple[CrossValidation, Comparison | None]:
        design, options = design_of(panel), self._shared | self._cv
        if not self._cv:
            _require(design, _FEWEST_TO_HOLD_OUT, "Cross-validation")
        if not self._cv and design.can_leave_out:
            try:
                found = self._on_folds(panel, dense, options | {"cv": "cohort"})
            except InputError as error:
                reason = f"The cohorts cannot be left out in turn. {error.finding}"
                self._choices["cv"] = Choice(5, reason)
            else:
                reason = "Leaving each cohort out measures the accuracy on a new cohort."
                self._choices["cv"] = Choice("cohort", reason)
                return found
        return self._on_folds(panel, dense, options)

    def _on_folds(
        self, panel: Model, dense: Model | None, options: Options
    ) -> tuple[CrossValidation, Comparison | None]:
        self._say("cross-validating" + (", a cohort at a time" * (options.get("cv") == "cohort")))
        if dense is None:
            options = options | self._fit_options
            held_out = cross_validate(panel, **options)
            self._write("held_out", "sobl.cross_validate", Source("model"), **options)
            return held_out, None
        models = {PANEL: (panel, self._of_fit), DENSE: (dense, self._of_dense_fit)}
        comparison = compare(models, **options)
        names = {PANEL: "model", DENSE: "dense_model"}
        shown = {
            key: call("", Source(names[key]), own) if own else Source(names[key])
            for key, (_, own) in models.items()
        }
        self._write("comparison", "sobl.compare", shown, **options)
        self._lines.append(f"held_out = comparison.results[{PANEL!r}]")
        return comparison.results[PANEL], comparison

    @property
    def _fit_options(self) -> Options:
        return {"fit_options": self._of_fit} if self._of_fit else {}

    def _stability(self, panel: Model) -> Stability:
        _require(design_of(panel), _FEWEST_TO_HALVE, "Refitting on half of the samples")
        self._say("refitting on 100 random halves, for the selection frequencies")
        options = self._shared | self._fit_options
        found = stability(panel, **options)
        self._write("stability", "sobl.stability", Source("model"), **options)
        return found


def _require(design: Design, fewest: int, step: str) -> None:
    units = np.arange(len(design.y)) if design.groups is None else design.groups
    sizes = pd.Series(units).groupby(design.y).nunique()
    if sizes.min() < fewest:
        raise InputError(
            f"{step} needs {fewest} or more {'samples' if design.groups is None else 'groups'} in "
            f"every class. Class {quoted(design.classes[int(sizes.argmin())])} has {sizes.min()}."
        )
