"""The package's errors and warnings, and helpers that word them."""

from __future__ import annotations

import difflib
import importlib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from types import FrameType, ModuleType
from typing import TypeVar

from sobl._remedies import Fault, Remedy


class _Explained(Exception):
    """What code may decide on. It never looks at the text.

    The message is the `finding`, followed by any `advice`. The `remedy` is the options that are
    advised. Where only the user can choose among several, they are the `alternatives`.
    """

    def __init__(
        self,
        finding: object = "",
        *more: object,
        advice: str = "",
        kind: Fault | None = None,
        columns: Iterable[object] = (),
        remedy: Remedy | None = None,
        alternatives: Iterable[Remedy] = (),
    ) -> None:
        super().__init__(f"{finding} {advice}" if advice else finding, *more)
        self.finding, self.advice, self.kind = str(finding), advice, kind
        self.columns = tuple(map(str, columns))
        self.remedy, self.alternatives = remedy, tuple(alternatives)


Explained = TypeVar("Explained", bound=_Explained)


def prefixed(start: str, fault: Explained, category: type[Explained] | None = None) -> Explained:
    """The same error or warning, with words before it that say where it arose."""
    return (category or type(fault))(
        f"{start}{fault.finding}",
        advice=fault.advice,
        kind=fault.kind,
        columns=fault.columns,
        remedy=fault.remedy,
        alternatives=fault.alternatives,
    )


class SoblError(_Explained):
    """Base class of every error that the package raises on purpose."""


class InputError(SoblError, ValueError):
    """The data or an option cannot be used. The message names the cause."""


class FormulaError(InputError):
    """A formula cannot be read or evaluated."""


class FileFormatError(InputError):
    """A data file or a saved model cannot be read."""


class UnknownOptionError(InputError, TypeError):
    """A keyword that the call does not take."""


class MissingExtraError(SoblError, ImportError):
    """An optional dependency is absent. The message has the line that installs it."""


class WriteError(SoblError, OSError):
    """A file could not be written. Any earlier file at that path is unchanged."""


class SoblWarning(_Explained, UserWarning):
    """Base class of the package's warnings."""


class ConvergenceWarning(SoblWarning):
    """The solver stopped before it met the tolerance."""


class EmptyModelWarning(SoblWarning):
    """No penalised variable was selected."""


class DataWarning(SoblWarning):
    """There may be a problem in the data."""


_NOT_THE_CALLER = ("sobl", "r_compat", "contextlib")
_collected: ContextVar[list[SoblWarning] | None] = ContextVar("sobl_warnings", default=None)


def warn(warning: SoblWarning) -> None:
    """Issue a warning at the caller's own line, or hand it to `collect_warnings`."""
    collected = _collected.get()
    if collected is not None:
        collected.append(warning)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[SoblWarning]]:
    """Gather the package's warnings. Unlike `warnings.catch_warnings`, safe on threads."""
    collected: list[SoblWarning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def quoted(value: object) -> str:
    """Show a label on one short line, without NumPy's type names."""
    text = repr(value.item() if hasattr(value, "item") else value)
    return text if len(text) <= 80 else text[:76] + "...'"


def one_line(error: Exception) -> str:
    """A library's error, short enough to quote inside one of ours."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]


def listing(values: Iterable[object], most: int = 8) -> str:
    """Name the first few labels and count the rest."""
    values = list(values)
    shown = ", ".join(quoted(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(n: int, noun: str) -> str:
    """Write "1 row" or "2 rows"."""
    return f"{n:,} {noun}" if n == 1 else f"{n:,} {noun}{'es' if noun.endswith('s') else 's'}"


def _spelling(name: str) -> str:
    """Without what programs change in a name: case, punctuation, R's X and leading zeros."""
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"^X(?=\d)", "", name).casefold())
    return " ".join(part.lstrip("0") or "0" for part in parts)


def suggestion(name: object, known: Iterable[object], words: bool = True) -> str:
    """Offer another spelling of the name, or with `words` the closest word.

    Names with a digit, or in capitals, are probes and genes. A near one is another gene.
    """
    wanted, names = str(name)[:200], [str(other) for other in islice(known, 600_000)]
    for other in names:
        if other.casefold() == wanted.casefold():
            return f" Did you mean {other!r}? Names are case-sensitive."
    spelling = _spelling(wanted)
    if same := next((other for other in names if _spelling(other) == spelling), None):
        return f" Did you mean {same!r}?"
    plain = {n.casefold(): n for n in names if words and not (n.isupper() or re.search(r"\d", n))}
    close = difflib.get_close_matches(wanted.casefold(), list(plain)[:60_000], n=1, cutoff=0.7)
    return f" Did you mean {plain[close[0]]!r}?" if close else ""


def require(module: str, extra: str, install: str | None = None) -> ModuleType:
    """Import an optional dependency, or say to `install` it or a package that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".")[0]
        raise MissingExtraError(
            f"This needs {package}, from sobl's '{extra}' extra. Install it with: "
            f"pip install {install or package} ({error})"
        ) from error
