"""`analyze`, and its options: those of StableSOBL, of its fit, and of `read_table`."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

from sobl._errors import InputError
from sobl._option_checks import flag, keywords, refuse_unknown
from sobl._types import Table
from sobl.analysis.reading import Loaded, Options, Question, load
from sobl.analysis.result import Analysis
from sobl.analysis.steps import Steps, each_warning_once, say
from sobl.design.formula.expressions import caller_variables
from sobl.design.formula.parsing import as_term
from sobl.design.predictors import response_name
from sobl.io.read_table import read_table
from sobl.models.stable import StableSOBL

OPTIONS = list(
    dict.fromkeys(
        name for own in (StableSOBL.__init__, StableSOBL.fit, read_table) for name in keywords(own)
    )
)


def analyze(formula: str, data: Table, **options: Any) -> Analysis:
    """Run the recommended analysis, from your own files to a report.

    It fits `StableSOBL` with the robust test, cross-validates it, measures how stable its panel
    is, compares it with `DenseOBL` on the same folds, and checks the samples. It chooses an option
    only when the data make the choice clear, and lists each choice with its reason.

    The keywords are the options of `StableSOBL`, of its ``fit``, and of `read_table`. Your options
    always override its choices, even ``normalize=None``. Text classes need ``order``. For several
    cohorts, ``samples`` may be a list or a dict. ``cv`` gives the folds of the cross-validation, as
    for `cross_validate`. ``progress=False`` stops the line that is printed for each step.

    Parameters
    ----------
    formula : str
        The name of the outcome's column, or a formula such as ``"stage ~ ."``. ``.`` stands for
        all measured variables. A metadata column is used only if you name it.
    data : pandas.DataFrame, anndata.AnnData, str or path
        A table with samples in rows, or a file that `read_table` reads. A dict or a list of them
        is taken as several cohorts.

    Returns
    -------
    Analysis

    Raises
    ------
    InputError
        If a choice is ambiguous. The message names the option to give.

    Warns
    -----
    DataWarning
        If samples look like duplicates, and are not in the same group. Each step may also warn.

    Examples
    --------
    >>> import sobl
    >>> data = sobl.datasets.simulate("II", seed=0)
    >>> analysis = sobl.analyze("stage", data, progress=False)
    >>> analysis.choices.index.tolist()
    ['test']
    """
    refuse_unknown(options, OPTIONS, "analyze")
    formula, caller = as_formula(formula), caller_variables(1)
    with each_warning_once():
        return Steps(formula, loaded(formula, data, options, {}), options, caller, {}).run()


def as_formula(formula: object) -> str:
    if not isinstance(formula, str):
        raise InputError(
            f"formula must be a column's name or a formula, not a {type(formula).__name__}."
        )
    return formula if "~" in formula else f"{as_term(formula.strip().strip('`'))} ~ ."


def loaded(formula: str, data: Table, options: Mapping[str, Any], summing: Options) -> Loaded:
    progress = options.get("progress")
    if progress is not None:
        flag("progress", progress)
    reading = {name: options[name] for name in keywords(read_table) if name in options}
    found = load(data, Question(formula, response_name(formula), options), reading, summing)
    if found.paths and (summary := found.table.attrs.get("reading", {}).get("summary")):
        say(f"read {summary}", progress)
    return found


def _with_every_option() -> inspect.Signature:
    """So that help() and editors list the options, which are declared where they are used."""
    own, found = inspect.signature(analyze), dict[str, inspect.Parameter]()
    for function in (StableSOBL.__init__, StableSOBL.fit, read_table):
        found = dict(inspect.signature(function).parameters) | found
    more = [
        found[name].replace(kind=inspect.Parameter.KEYWORD_ONLY, default=...) for name in OPTIONS
    ]
    return own.replace(parameters=[*list(own.parameters.values())[:2], *more])


vars(analyze)["__signature__"] = _with_every_option()
