"""``sobl analyze``, ``sobl fit``, ``sobl predict``, ``sobl evaluate`` and ``sobl demo``."""

from __future__ import annotations

import io
import os
import shlex
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import pandas as pd

import sobl
from sobl._errors import InputError, SoblError, collect_warnings, require, warn
from sobl._files import write_atomically
from sobl._option_checks import keywords
from sobl._remedies import Remedy, flag, wording
from sobl.analysis.analyze import as_formula, loaded
from sobl.analysis.result import check_folder
from sobl.analysis.source_code import call
from sobl.analysis.steps import Steps, each_warning_once
from sobl.cli import arguments, inputs
from sobl.cli.arguments import CELLS, READING
from sobl.cli.inputs import Options, among
from sobl.cli.model_flags import ANALYSIS, FIT, METHODS, MODEL
from sobl.design.predictors import response_name
from sobl.io.files import JOINING, Files
from sobl.models.interface import design_of
from sobl.report.escape import frame_csv, printable
from sobl.report.text.fit_notes import fit_warnings
from sobl.report.text.notebook import Summarised
from sobl.results.interface import record_of

_NOT_FOR_NEW_DATA = {*JOINING, "dot", "text", "label_col", "layer", "subset"}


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
    with warnings.catch_warnings(), wording(on_command_line=True):
        warnings.simplefilter("always", sobl.SoblWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            options = arguments.parse(sys.argv[1:] if argv is None else argv)
            commands = {"fit": _fit, "predict": _predict, "evaluate": _evaluate, "demo": _demo}
            commands["analyze"] = _analyze
            commands[options["command"]](options)
            sys.stdout.flush()
        except BrokenPipeError:
            _stop_printing()
            return 1
        except (SoblError, OSError, MemoryError) as error:
            _say("error", str(error) or "there is not enough memory for these data.")
            return 2
        except KeyboardInterrupt:
            return 130
    return 0


def _say(kind: str, message: object) -> None:
    print(f"sobl: {kind}: {printable(message)}", file=sys.stderr)


def _say_how_read(table: pd.DataFrame) -> None:
    reading = table.attrs["reading"]
    for file in (reading, reading.get("samples")):
        if file:
            print(f"sobl: read {printable(file['summary'])}", file=sys.stderr)


def _stop_printing() -> None:
    """The reader of the output, such as head, has seen enough."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show(outcome: Summarised, start: str = "") -> None:
    """Files that were asked for are still written if nobody reads this to its end."""
    with wording(on_command_line=False):  # a summary is the same text wherever it is printed
        text = f"{start}{outcome.summary()}"
    try:
        print(text, flush=True)
    except BrokenPipeError:
        _stop_printing()


def _fit(options: Options) -> None:
    _check_outputs(options)
    kind = METHODS[options["method"]]
    model_options, fit_options = among(options, MODEL), among(options, FIT)
    for name in [*model_options, *fit_options]:
        if name not in keywords(kind.__init__) + keywords(kind.fit):
            raise InputError(f"{flag(name)} does not apply to --method {options['method']}.")
    files, tables = inputs.training_files(options)
    model_options |= among(options, ["cohort"]) | inputs.from_files(options, files)
    model = kind.from_formula(options["formula"], files.table, **model_options)
    results = model.fit(**fit_options)
    for table in tables:
        _say_how_read(table)
    _report(results, _present(results, fit_options, options), options)


def _analyze(options: Options) -> None:
    sources = _sources(options)
    if "out" in options:
        require("matplotlib", "plot")
        check_folder(options["out"], sources)
    _check_outputs(options)
    formula, given = as_formula(options["formula"]), among(options, [*READING, *ANALYSIS])
    if given.get("normalize") == "none":
        given["normalize"] = None
    written = {}
    with each_warning_once():
        data = loaded(formula, options["data"], given, inputs.summing_options(options))
        given |= inputs.from_files(options | {"formula": formula}, Files(data.table, {}))
        if "annotation" in options:
            how = {"index_col": True, "text": list(given["annotation"])}
            written["annotation"] = call("sobl.read_table", options["annotation"], **how)
        analysis = Steps(formula, data, given, {}, written).run()
    _show(analysis)
    with wording(on_command_line=False):
        if "out" in options:
            analysis.save(options["out"], **among(options, ["title"]))
        if "report" in options:
            analysis.report(options["report"], **among(options, ["title"]))
    if "out" in options:
        print(
            f"Wrote the report, tables and models to {printable(options['out'])}", file=sys.stderr
        )
        command = _predict_command({**analysis.choices["value"], **options})
        print(f"For new samples: {printable(command)}", file=sys.stderr)
    _say_written(options)
    if not among(options, ["out", "report"]):
        print("For the report, the tables and the models, give --out FOLDER.", file=sys.stderr)


def _predict_command(options: Options) -> str:
    """With the flags that read a new file as the training data were read."""
    names = [name for name in (*READING, *CELLS) if name not in _NOT_FOR_NEW_DATA]
    if options.get("genes_in_rows"):  # otherwise the pattern serves only to join the metadata
        names.append("id_pattern")
    layout = {k: v for k, v in among(options, names).items() if not isinstance(v, dict)}
    if "pseudobulk" in layout:  # new cells have no class to sum by
        response = response_name(as_formula(options["formula"]))
        layout["pseudobulk"] = [name for name in layout["pseudobulk"] if name != response]
    flags = [Remedy(**layout), *(Remedy(subset=item) for item in options.get("subset", ()))]
    model = shlex.quote(os.path.join(options["out"], "model.sobl"))
    return " ".join(["sobl predict", model, "FILE", *map(str, flags)]).strip()


def _demo(options: Options) -> None:
    """The summary is the paper's method's. The report is that of `analyze`."""
    _check_outputs(options)
    data = sobl.datasets.load_all()
    _present(sobl.SOBL.from_formula("stage ~ .", data).fit(), {}, options)
    if "report" in options:
        title = options.get("title", "Probes that follow the stage of B-cell leukaemia")
        sobl.analyze("stage ~ .", data).report(options["report"], title=title)
    _say_written(options)


def _present(results: sobl.Results, fit_options: Options, options: Options) -> Options:
    """Print and save the fit, and give back the checks that were asked for."""
    _show(results)
    if "save" in options:
        results.save(options["save"])
    for name, path in among(options, ("table", "tests")).items():
        write_atomically(path, frame_csv(getattr(results, name), "variable").encode())
    design = design_of(results.model)
    checks: dict[str, Callable[..., Summarised]] = {}
    if "evaluate" in options:  # with several cohorts, the accuracy that matters is on a new one
        validate = partial(sobl.cross_validate, cv="cohort" if design.can_leave_out else 5)
        checks = {"cross_validation": validate}
        if not record_of(results).is_dense:
            checks["stability"] = sobl.stability
    if "permutations" in options:
        given = options.get("given_covariates", design.has_covariates)
        checks["permutation_test"] = partial(
            sobl.permutation_test, n_permutations=options["permutations"], given_covariates=given
        )
    shared = among(fit_options, ("seed", "n_jobs", "progress"))
    own = {name: value for name, value in fit_options.items() if name not in shared}
    outcomes, said = {}, {warning.kind for warning in fit_warnings(record_of(results))}
    for name, check in checks.items():
        with collect_warnings() as found:
            outcomes[name] = check(results.model, fit_options=own, **shared)
        for warning in found:  # the fit and each of its checks often meet the same fault
            if warning.kind is None or warning.kind not in said:
                warn(warning)
            said.add(warning.kind)
        _show(outcomes[name], "\n")
    return outcomes


def _report(results: sobl.Results, outcomes: Options, options: Options) -> None:
    if "report" in options:
        results.report(options["report"], title=options.get("title"), **outcomes)
    _say_written(options)


def _say_written(options: Options) -> None:
    for path in _outputs(options).values():
        print(f"Wrote {printable(path)}", file=sys.stderr)


def _predict(options: Options) -> None:
    results, data = inputs.new_samples(options)
    parts: list[pd.DataFrame] = []
    for which in [options["which"]] if "which" in options else ["class", "prob"]:
        with collect_warnings() if parts else nullcontext():  # the second call would repeat them
            part = results.predict(data, which, **among(options, ["loss", "align", "cohort"]))
        if which == "prob":
            part = part.rename(columns=lambda label: f"prob[{label}]")
        parts.append(part.to_frame(which) if isinstance(part, pd.Series) else part)
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1).set_axis(data.index)
    _say_how_read(data)
    sys.stdout.write(frame_csv(table, "row" if isinstance(data.index, pd.RangeIndex) else "sample"))


def _evaluate(options: Options) -> None:
    _check_outputs(options)
    results, data = inputs.new_samples(options)
    evaluation = results.evaluate(data, **among(options, ["loss", "align", "groups", "cohort"]))
    _say_how_read(data)
    _show(evaluation)
    _report(results, {"evaluation": evaluation}, options)


def _outputs(options: Options) -> Options:
    return among(options, ("save", "table", "tests", "report"))


def _sources(options: Options) -> list[str]:
    sources = among(options, ("model", "data", "samples", "weighting", "annotation")).values()
    return [path for given in sources for path in ([given] if isinstance(given, str) else given)]


def _check_outputs(options: Options) -> None:
    """Refuse before the work, not after it, and never write over an input."""
    if "report" in options:
        require("matplotlib", "plot")
    elif "title" in options and "out" not in options:
        raise InputError("--title is the title of a report. Give --report FILE too.")
    if options.get("permutations", 1) < 1:
        raise InputError("--permutations must be at least 1; 99 is usual.")
    if "given_covariates" in options and "permutations" not in options:
        raise InputError("--given-covariates is for a permutation test. Give --permutations N too.")
    taken = {os.path.realpath(os.path.expanduser(path)) for path in _sources(options)}
    for name, given in _outputs(options).items():
        path = Path(os.path.realpath(os.path.expanduser(given)))
        if str(path) in taken:
            raise InputError(f"--{name} {given} would write over another of this command's files.")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"--{name} {given} is not a file in a folder that exists.")
        taken.add(str(path))
