"""``sobl fit``, ``sobl predict``, ``sobl evaluate`` and ``sobl demo``."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

import sobl
from sobl._errors import InputError, SoblError, collect_warnings, listing, require
from sobl._files import write_atomically
from sobl._options import keywords
from sobl._types import Label
from sobl.cli import arguments
from sobl.core.options import WEIGHTINGS
from sobl.design.columns import column_positions, is_numeric
from sobl.design.formula import parse_formula
from sobl.design.recipe import text_columns
from sobl.models.base import Model
from sobl.models.interface import predictor_of
from sobl.report.escape import frame_csv, printable

Options = dict[str, Any]
"""The flags that were given, by the names of the library's arguments."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments; by default the process's own.

    Returns
    -------
    int
        0 on success, 2 after a mistake in the input, 130 after Ctrl-C.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Output that goes to a file keeps every name whole, whatever the locale.
        sys.stdout.reconfigure(
            encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("always", sobl.SoblWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            options = vars(arguments.build_parser().parse_args(argv))
            commands = {"fit": _fit, "predict": _predict, "evaluate": _evaluate, "demo": _demo}
            commands[options["command"]](options)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (SoblError, OSError, MemoryError) as error:
            _say("error", str(error) or "there is not enough memory for these data.")
            return 2
        except KeyboardInterrupt:
            return 130
    return 0


def _say(kind: str, message: object) -> None:
    print(f"sobl: {kind}: {printable(arguments.in_flags(str(message)))}", file=sys.stderr)


def _among(options: Options, names: Iterable[str]) -> Options:
    return {name: options[name] for name in names if name in options}


def _read(options: Options) -> pd.DataFrame:
    return sobl.read_table(options["data"], **_among(options, arguments.READING))


def _fit(options: Options) -> None:
    _check_outputs(options)
    kind = getattr(sobl, arguments.METHODS[options["method"]])
    model_options, fit_options = _among(options, arguments.MODEL), _among(options, arguments.FIT)
    for name in [*model_options, *fit_options]:
        if name not in keywords(kind.__init__) + keywords(kind.fit):
            raise InputError(
                f"{arguments.flag(name)} does not apply to --method {options['method']}."
            )
    data = _read(options)
    if "order" in options:
        formula = parse_formula(options["formula"], column_positions(data), data.index.name)
        model_options["order"] = _labels(options["order"], data.iloc[:, formula.response])
    if options.get("weighting", WEIGHTINGS[0]) not in WEIGHTINGS:
        model_options["weighting"] = _weights(options["weighting"])
    if "annotation" in options:
        model_options["annotation"] = sobl.read_table(options["annotation"], index_col=True)
    _run(kind.from_formula(options["formula"], data, **model_options), fit_options, options)


def _demo(options: Options) -> None:
    _check_outputs(options)
    _run(sobl.SOBL.from_formula("stage ~ .", sobl.datasets.load_all()), {}, options)


def _run(model: Model, fit_options: Options, options: Options) -> None:
    results, checks = model.fit(**fit_options), {}
    print(results.summary(), flush=True)
    if "save" in options:
        results.save(options["save"])
    if "table" in options:
        write_atomically(options["table"], frame_csv(results.table, "variable").encode())
    if "evaluate" in options:
        shared = _among(fit_options, ("seed", "n_jobs", "progress"))
        own = {name: value for name, value in fit_options.items() if name not in shared}
        for name, check in (
            ("cross_validation", sobl.cross_validate),
            ("stability", sobl.stability),
        ):
            checks[name] = found = check(model, fit_options=own, **shared)
            print(f"\n{found.summary()}", flush=True)
    if "report" in options:
        results.report(options["report"], **checks)
    for path in _outputs(options).values():
        print(f"Wrote {printable(path)}", file=sys.stderr)


def _new_samples(options: Options) -> tuple[sobl.Results, pd.DataFrame]:
    results = sobl.load(options["model"], **_among(options, ["trusted"]))
    record, needed = predictor_of(results).record, predictor_of(results).columns
    options = options | {"text": [*options.get("text", ()), *text_columns(record.recipes)]}
    data = _read(options)
    if data.index.name in needed and data.index.name not in data:
        data = _read(options | {"index_col": False})
    elif isinstance(data.index, pd.RangeIndex):
        first, known = data.iloc[:, 0], {str(record.response), *needed}
        is_distinct = first.is_unique and first.notna().all() and first.dtype.kind != "f"
        is_variable = any(str(name).partition("[")[0] == first.name for name in record.names)
        if is_distinct and first.name not in known and not is_variable:
            data = _read(options | {"index_col": first.name})
    return results, data


def _predict(options: Options) -> None:
    results, data = _new_samples(options)
    parts: list[pd.DataFrame] = []
    for which in [options["which"]] if "which" in options else ["class", "prob"]:
        with collect_warnings() if parts else nullcontext():  # the second call would repeat them
            part = results.predict(data, which, **_among(options, ["loss", "align"]))
        if which == "prob":
            part = part.rename(columns=lambda label: f"prob[{label}]")
        parts.append(part.to_frame(which) if isinstance(part, pd.Series) else part)
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1).set_axis(data.index)
    sys.stdout.write(frame_csv(table, "row" if isinstance(data.index, pd.RangeIndex) else "sample"))


def _evaluate(options: Options) -> None:
    results, data = _new_samples(options)
    print(results.evaluate(data, **_among(options, ["loss", "align", "groups"])).summary())


def _labels(order: list[str], response: pd.Series) -> list[Label]:
    """The classes as the table holds them: the text "1" may stand for the number 1."""
    if response.dtype == bool:
        return [{"true": True, "false": False}.get(text.lower(), text) for text in order]
    if is_numeric(response):
        values = pd.to_numeric(pd.Series(order), errors="coerce").tolist()
        return [text if pd.isna(v) else v for text, v in zip(order, values, strict=True)]
    known = {str(label): label for label in response.dropna().unique()}
    return [known.get(text, text) for text in order]


def _weights(path: str) -> pd.Series:
    if not os.path.exists(path):
        raise InputError(f"--weighting must be {listing(WEIGHTINGS)} or a file, not {path!r}.")
    table = sobl.read_table(path, index_col=True)
    if table.shape[1] != 1:
        raise InputError(f"{path} must have two columns: the variable's name and its weight.")
    return table.iloc[:, 0]


def _outputs(options: Options) -> Options:
    return _among(options, ("save", "table", "report"))


def _check_outputs(options: Options) -> None:
    """Refuse before the work, not after it, and never write over an input."""
    if "report" in options:
        require("matplotlib", "plot")
    inputs = _among(options, ("data", "samples", "weighting", "annotation")).values()
    taken = {os.path.realpath(os.path.expanduser(path)) for path in inputs}
    for name, given in _outputs(options).items():
        path = Path(os.path.realpath(os.path.expanduser(given)))
        if str(path) in taken:
            raise InputError(f"--{name} {given} would write over another of this command's files.")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"--{name} {given} is not a file in a folder that exists.")
        taken.add(str(path))
