"""Saved models as results."""

from __future__ import annotations

from sobl._option_checks import checked, flag
from sobl._types import FilePath
from sobl.design.formula.expressions import caller_variables
from sobl.record.storage import read_record
from sobl.results.results import DiscriminantResults, PCLMResults, Results


@checked
def load(path: FilePath, *, trusted: bool = False) -> Results:
    """Open a model that ``results.save`` wrote.

    Parameters
    ----------
    path : str or path
    trusted : bool
        A formula is code. By default a model is refused if it uses more than plain columns,
        arithmetic and the ordinary transforms. With True any term is run, and functions of
        your own are looked up where `load` is called.

    Returns
    -------
    Results
        It predicts and summarises as the saved one did. It holds no training samples, so
        ``predict`` needs data.

    Raises
    ------
    FileFormatError
        If the file is truncated, not a sobl model, newer than this version, or not trusted.
    """
    caller = caller_variables(2)  # past the wrapper that checks the options
    record = read_record(path, flag("trusted", trusted), caller)
    if record.kind == "PCLM":
        return PCLMResults(record)
    return DiscriminantResults(record)
