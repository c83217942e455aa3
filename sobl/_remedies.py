"""What is wrong and what fixes it, as data. A remedy is worded here for Python, and as flags."""

from __future__ import annotations

import csv
import io
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto

_on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)


class Fault(Enum):
    """The kinds of error and warning that code has to tell apart."""

    BAD_CELLS = auto()
    BAD_COLUMN = auto()  # its values cannot be used as they are
    BATCH_AS_NUMBER = auto()
    COHORTS_IGNORED = auto()
    COHORTS_NOT_LINKED = auto()
    CONSTANT_IN_COHORT = auto()
    DEPTH = auto()
    DUPLICATES = auto()
    FEW_SIZE_FACTORS = auto()
    IDS_RESPELT = auto()
    IDS_WITHIN_IDS = auto()
    LEFT_OUT = auto()  # columns of a file that hold no measurements
    LONG_TABLE = auto()
    METADATA_IN_DOT = auto()
    MISSING_CLASS = auto()
    MISSING_VALUES = auto()
    NAMES_RESPELT = auto()
    NOT_CONVERGED = auto()
    NO_SHARED_IDS = auto()
    RAW_VALUES = auto()
    REPEATED_DONORS = auto()
    REPEATED_NAMES = auto()
    RESPONSE_IN_ROWS = auto()
    SEPARATED = auto()
    SEVERAL_BLOCKS = auto()
    SINGLE_CELLS = auto()
    TOO_LARGE = auto()
    UNCALIBRATED = auto()
    UNKNOWN_COLUMN = auto()
    UNMATCHED_IDS = auto()
    UNORDERED_CLASSES = auto()
    UNSOLVED = auto()


class Remedy:
    """Options to give. As text it can be pasted into the call, or into the command."""

    def __init__(self, **options: object) -> None:
        self.options = options

    def __str__(self) -> str:
        if is_on_command_line():
            return " ".join(_as_flag(name, value) for name, value in self.options.items())
        return ", ".join(f"{name}={value!r}" for name, value in self.options.items())

    def __repr__(self) -> str:
        return f"<Remedy: {self.options}>"


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_flag(name: str, value: object) -> str:
    if value is True:
        return flag(name)
    if isinstance(value, dict):  # classes, with the labels that each merges
        value = ["|".join(map(str, labels)) for labels in value.values()]
    if isinstance(value, list):
        line = io.StringIO()
        csv.writer(line).writerow(value)
        value = line.getvalue().removesuffix("\r\n")
    joint = "=" if str(value).startswith("-") else " "  # or it would be taken for a flag
    return f"{flag(name)}{joint}{shlex.quote(str(value))}"


def option(name: str) -> str:
    """An option's name, where no value is advised."""
    return either(f"{name}=", flag(name))


def either(in_python: str, on_command_line: str = "") -> str:
    """For advice that is not an option. By default the command line leaves it out."""
    return on_command_line if is_on_command_line() else in_python


def in_pandas(code: str) -> str:
    return either(f" In pandas: {code}")


def is_on_command_line() -> bool:
    return _on_command_line.get()


@contextmanager
def wording(on_command_line: bool) -> Iterator[None]:
    """Messages that are made within this are worded for the command line, or for Python."""
    token = _on_command_line.set(on_command_line)
    try:
        yield
    finally:
        _on_command_line.reset(token)
