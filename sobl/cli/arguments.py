"""The command line's flags. One that is not given is absent, so the library's default holds."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn, get_args

from sobl._errors import InputError
from sobl._remedies import flag
from sobl._version import __version__
from sobl.cells.pseudobulk import MIN_CELLS
from sobl.cli.model_flags import ANALYSIS, FIT, METHODS, MODEL, NAMES, Flags
from sobl.core.options import LOSSES
from sobl.io.options import Dot, Duplicates


def _separator(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


_SWITCH = {"action": "store_true"}
_DATA = "a data file, such as CSV, xlsx, h5ad or rds; several files are treated as cohorts"
_FILE = {"metavar": "FILE"}

READING: Flags = {
    "genes_in_rows": ("genes are in rows, and samples in columns", _SWITCH),
    "samples": (
        "the sample metadata, with the outcome, joined by sample ID; give one file, or one for "
        "each data file",
        {"action": "append", **_FILE},
    ),
    "pair_by_position": ("match the sample metadata by row order, and not by ID", _SWITCH),
    "drop_unmatched": ("leave out samples that only one table has", _SWITCH),
    "index_col": ("the column of sample IDs", {"metavar": "COLUMN"}),
    "text": ("columns to read as text, although they look numeric", NAMES),
    "name": ("the worksheet of a workbook, or the object of an rda file", {}),
    "samples_name": ("the same, for the file of --samples", {"metavar": "NAME"}),
    "layer": ("the layer of an h5ad file, or the assay of a Bioconductor object", {}),
    "na_values": ("more codes for a missing value", NAMES),
    "duplicates": (
        "how to merge variables that have the same name",
        {"choices": get_args(Duplicates)},
    ),
    "loose_ids": (
        "also match sample IDs that differ only in case, punctuation, or a leading X or 0; and "
        "the genes of cohorts that differ only in case or version suffix",
        _SWITCH,
    ),
    "id_pattern": (
        "a regular expression with one group, which extracts the sample ID, such as 'LFQ "
        "intensity (.+)'",
        {"metavar": "REGEX"},
    ),
    "dot": (
        "whether '.' in the formula stands for all columns, or for the measured variables "
        "without the sample metadata (default: all; in 'sobl analyze', measured)",
        {"choices": get_args(Dot)},
    ),
    "thousands": ("the separator in numbers such as 1,008", {"metavar": "MARK"}),
    "label_col": ("with genes in rows, the column of gene symbols", {"metavar": "COLUMN"}),
    "sep": ("the separator: a character, 'tab' or 'space'", {"type": _separator}),
    "decimal": ("the decimal mark", {"metavar": "MARK"}),
    "encoding": ("such as utf-8 or cp1250", {}),
    "skip_rows": ("the number of lines above the header", {"type": int, "metavar": "N"}),
}
CELLS: Flags = {
    "pseudobulk": ("sum the counts of single cells by these columns, such as donor", NAMES),
    "subset": (
        "use only these cells, such as cell_type=T; repeat the flag for more labels or columns",
        {"action": "append", "metavar": "COLUMN=LABEL"},
    ),
    "min_cells": (
        f"leave out samples with fewer cells (default: {MIN_CELLS})",
        {"type": int, "metavar": "N"},
    ),
}
_REPORT: Flags = {
    "report": ("write a self-contained HTML report", _FILE),
    "title": ("the report's title", {"metavar": "TEXT"}),
}
OUTPUT: Flags = {
    "save": ("write the model, for 'sobl predict'", _FILE),
    "table": ("write the selected variables as CSV", _FILE),
    "tests": ("write every variable's tests and effect as CSV", _FILE),
    **_REPORT,
    "evaluate": ("also measure held-out error and selection stability", _SWITCH),
    "permutations": (
        "also run a permutation test of the accuracy, with N permutations",
        {"type": int, "metavar": "N"},
    ),
    "given_covariates": (
        "let --permutations test whether the variables add to the covariates (default: yes, if "
        "there are covariates)",
        {"action": argparse.BooleanOptionalAction},
    ),
}
_FOLDER: Flags = {
    "out": ("write the report, the tables and the models into this folder", {"metavar": "FOLDER"}),
    **_REPORT,
}
_PREDICT: Flags = {
    "loss": (
        "l0 predicts the most probable class, l1 the median class, and l2 the class nearest to "
        "the mean (default: as in training)",
        {"choices": LOSSES},
    ),
    "align": ("first standardise the cohort to the training means and SDs", _SWITCH),
    "cohort": (
        "the cohort column, or the name of the training cohort that all new samples come from "
        "(default: the column used in training)",
        {"metavar": "NAME"},
    ),
    "trusted": (
        "allow the model's formula to run any code; use it only for a model that you trust",
        _SWITCH,
    ),
}
_WHICH: Flags = {
    "which": (
        "print only this kind of prediction",
        {"choices": ("class", "prob", "scores", "expected")},
    ),
}
_GROUPS: Flags = {
    "groups": (
        "the patient column, for the confidence intervals (default: as in training)",
        {"metavar": "COLUMN"},
    ),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(argument_default=argparse.SUPPRESS, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def add_flags(self, title: str, flags: Flags) -> None:
        group = self.add_argument_group(title)
        for name, (text, options) in flags.items():
            group.add_argument(flag(name), help=text, **options)


def parse(argv: Sequence[str]) -> dict[str, Any]:
    """The flags that were given, by the names of the library's arguments."""
    # argparse would take a value that starts with a dash, such as the grades -,+,++, for a flag.
    groups = (READING, CELLS, MODEL, FIT, OUTPUT, _FOLDER, _PREDICT, _WHICH)
    flags = {flag(name): options for group in groups for name, (_, options) in group.items()}
    words: list[str] = []
    for word in argv:
        before = flags.get(words[-1]) if words else None
        takes_value = before is not None and before.get("action", "extend") in ("extend", "append")
        if takes_value and word.startswith("-") and not re.match(r"--[a-z]|-h$", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
        if words[-1].startswith("--") and words[-1].partition("=")[2] == "--":
            words[-1] = words[-1].replace("=", "= ", 1)  # argparse drops it, and lists trim it
    return vars(_build_parser().parse_args(words))


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sobl", description="Sparse ordinal basis learning.")
    parser.add_argument("--version", action="version", version=f"sobl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    fit = commands.add_parser("fit", help="fit one model to a data file, and print its summary")
    fit.add_argument("data", nargs="+", help=_DATA)
    fit.add_argument(
        "--formula", required=True, help='such as "stage ~ .", where . stands for all other columns'
    )
    fit.add_argument("--method", choices=METHODS, default="sobl", help="the model (default: sobl)")
    groups = {"output": OUTPUT, "reading": READING, "cells": CELLS, "model": MODEL, "fit": FIT}
    for title, flags in groups.items():
        fit.add_flags(title, flags)

    analyze = commands.add_parser(
        "analyze", help="run the recommended analysis; --out writes its report"
    )
    analyze.add_argument("data", nargs="+", help=_DATA)
    analyze.add_argument("--formula", required=True, help="the outcome's column, or a formula")
    groups = {"output": _FOLDER, "reading": READING, "cells": CELLS, "model": ANALYSIS}
    for title, flags in groups.items():
        analyze.add_flags(title, flags)

    for name, text, flags in (
        ("predict", "print classes and probabilities as CSV", _PREDICT | _WHICH),
        (
            "evaluate",
            "measure the accuracy of a saved model on new samples",
            _PREDICT | _GROUPS | _REPORT,
        ),
    ):
        command = commands.add_parser(name, help=text)
        command.add_argument("model", help="a model from 'sobl analyze --out' or 'sobl fit --save'")
        command.add_argument("data", help="the new samples")
        command.add_flags("prediction", flags)
        command.add_flags("reading", READING)
        command.add_flags("cells", CELLS)

    commands.add_parser("demo", help="run an example on the leukaemia data").add_flags(
        "output", OUTPUT
    )
    return parser
