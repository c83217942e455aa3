"""What `analyze` gives."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from sobl._errors import DataWarning, InputError, warn
from sobl._files import as_path, write_atomically, write_together
from sobl._option_checks import checked
from sobl._types import FilePath
from sobl.record.storage import record_bytes
from sobl.report.analysis.facts import DENSE, AnalysisFacts, Choice, SampleChecks
from sobl.report.escape import frame_csv
from sobl.report.evaluations import Study
from sobl.report.text.notebook import display
from sobl.resampling.comparison import Comparison
from sobl.resampling.stability import Stability
from sobl.resampling.validation import CrossValidation
from sobl.results.interface import measured, record_of
from sobl.results.reporting import report_page, study_of
from sobl.results.results import DiscriminantResults

if TYPE_CHECKING:
    from sobl.report.text.summary import Summary

_FILES = ("report.html", "panel.csv", "tests.csv", "samples.csv", "model.sobl", "dense.sobl")


class Analysis:
    """The outcome of `analyze`. A step that was skipped is None, and `choices` says why.

    Attributes
    ----------
    results : DiscriminantResults
        The fitted `StableSOBL`. Its ``table`` is the panel, and its ``tests`` has every variable.
    dense : DiscriminantResults or None
        The fitted `DenseOBL`.
    held_out : CrossValidation or None
        The panel's accuracy.
    comparison : Comparison or None
        The two models on the same folds.
    stability : Stability or None
        The selection frequencies.
    samples : pandas.DataFrame
        A row for each sample, with its ``class``, and its first two principal components ``pc1``
        and ``pc2``. It has three flags, each with the measures that it is based on.

        ``outlier``: ``variance`` is the sample's mean square, and ``isolation`` is the squared
        distance to its second nearest neighbour. Both are relative to the median sample.
        ``observed`` is the share of its values that are not missing.

        ``duplicate_of`` is the ID of a nearly identical sample: ``nearest_distance`` is the
        distance to its nearest neighbour, relative to that of the fifth nearest.

        ``misfit`` marks a possibly wrong label: ``predicted`` is the cross-validated class, and
        ``own_class_probability`` is the probability of the recorded class.
    metadata : pandas.DataFrame
        A row for each column of sample metadata that the model does not use. It is ``confounded``
        if it is associated both with the class (``class_p``) and with the measurements within
        classes (``measurements_p``), or if the class determines it (``follows_from_class``).
    choices : pandas.DataFrame
        The ``value`` of each option that `analyze` chose, and its ``reason``.
    code : str
        The explicit calls that give the same results, as Python source. A table that you gave
        appears as a variable, such as ``data``.
    """

    def __init__(
        self,
        results: DiscriminantResults,
        dense: DiscriminantResults | None,
        held_out: CrossValidation | None,
        comparison: Comparison | None,
        stability: Stability | None,
        checks: SampleChecks,
        choices: Mapping[str, Choice],
        code: str,
        inputs: Iterable[FilePath],
    ) -> None:
        self.results, self.dense, self.code = results, dense, code
        self.held_out, self.comparison, self.stability = held_out, comparison, stability
        self.samples, self.metadata = checks.samples.copy(), checks.metadata.copy()
        rows = [(choice.value, choice.reason) for choice in choices.values()]
        index = pd.Index(list(choices), name="option")
        self.choices = pd.DataFrame(rows, index, ["value", "reason"], object)
        self._inputs = [os.path.realpath(as_path(path)) for path in inputs]
        self._whole = AnalysisFacts(
            checks=checks,
            choices=dict(choices),
            code=code,
            dense=record_of(dense) if dense else None,
            dense_held_out=measured(comparison.results[DENSE]) if comparison else None,
            dense_gain=None if comparison is None else comparison.metric_differences.loc[DENSE],
        )

    def summary(self) -> Summary:
        """Say on one screen what was found, and how far to believe it.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from sobl.report.analysis.summary import summarise

        return summarise(self._study(), self._whole)

    @checked
    def report(self, path: FilePath, *, title: str | None = None) -> None:
        """Write the whole study as one HTML file.

        Parameters
        ----------
        path : str or path
        title : str, optional
        """
        refuse_inputs([path], self._inputs)
        write_atomically(path, self._page(title))

    @checked
    def save(self, folder: FilePath, *, title: str | None = None) -> None:
        """Write the report, the tables and both models into a folder.

        The files are ``report.html``, ``panel.csv``, ``tests.csv``, ``samples.csv``,
        ``model.sobl`` and ``dense.sobl``. If one cannot be written, the folder stays as it was.

        Parameters
        ----------
        folder : str or path
            It is made if it does not exist. Other files in it are left alone.
        title : str, optional
            The title of the report.
        """
        check_folder(folder, self._inputs)
        panel = self.results.table
        if self.stability:
            panel["frequency"] = self.stability.frequency
        contents = [
            self._page(title),
            frame_csv(panel, "variable").encode(),
            frame_csv(self.results.tests, "variable").encode(),
            frame_csv(self.samples, "sample").encode(),
            *(record_bytes(record_of(own)) for own in (self.results, self.dense) if own),
        ]
        write_together(folder, dict(zip(_FILES, contents, strict=False)))
        if self.dense is None and (stale := as_path(folder) / _FILES[-1]).exists():
            warn(DataWarning(f"{stale} is from another analysis. This one has no DenseOBL."))

    def _study(self) -> Study:
        return study_of(self.results, self.held_out, self.stability, None, None)

    def _page(self, title: str | None) -> bytes:
        outcomes = self.held_out, self.stability, None, None
        return report_page(self.results, title, *outcomes, self._whole).encode()

    _repr_html_ = display

    def __repr__(self) -> str:
        n_selected = int((~record_of(self.results).selection.free).sum())
        return f"<Analysis: {self.results.nobs:,} samples, a panel of {n_selected:,}>"


def check_folder(folder: FilePath, inputs: Iterable[FilePath]) -> None:
    path = as_path(folder)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Name a folder for the results.")
    refuse_inputs([path / name for name in _FILES], inputs)


def refuse_inputs(paths: Iterable[FilePath], inputs: Iterable[FilePath]) -> None:
    taken = {os.path.realpath(as_path(path)) for path in inputs}
    for path in paths:
        if os.path.realpath(as_path(path)) in taken:
            raise InputError(
                f"{path} is one of the data files, and would be lost. Write elsewhere."
            )
