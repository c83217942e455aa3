"""Checks of options, each with an error that says what would do."""

from __future__ import annotations

import functools
import inspect
import numbers
from collections.abc import Callable, Collection, Iterable
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from sobl._errors import InputError, UnknownOptionError, listing, quoted, suggestion
from sobl._types import Candidates

F = TypeVar("F", bound=Callable[..., object])
Word = TypeVar("Word", bound=str)


def keywords(function: Callable[..., object]) -> list[str]:
    """The names of a function's optional arguments."""
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.default is not inspect.Parameter.empty]


def refuse_unknown(given: Iterable[str], known: Collection[str], owner: str) -> None:
    for name in given:
        if name not in known:
            raise UnknownOptionError(
                f"{owner} has no option {name!r}.{suggestion(name, known)} "
                f"Its options are: {', '.join(known)}."
            )


def method_name(owner: object, method: Callable[..., object]) -> str:
    """By the class that the user knows, and not the one that defines it."""
    return f"{type(owner).__name__}.{method.__name__}".removesuffix(".__init__")


def checked(function: F) -> F:
    """Make an unknown keyword an error that lists the known ones."""
    options = keywords(function)
    required = set(inspect.signature(function).parameters) - set(options)
    is_method = "self" in required

    @functools.wraps(function)
    def wrapper(*args: object, **kwargs: object) -> object:
        owner = method_name(args[0], function) if is_method and args else function.__name__
        refuse_unknown([name for name in kwargs if name not in required], options, owner)
        return function(*args, **kwargs)

    return cast(F, wrapper)


def one_of(name: str, value: object, allowed: Collection[Word]) -> Word:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {listing(allowed)}, not {quoted(value)}.")
    return cast(Word, value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {quoted(value)}.")
    return bool(value)


def integer(name: str, value: object, low: int, high: float = np.inf) -> int:
    is_flag = isinstance(value, bool)
    if isinstance(value, numbers.Integral) and not is_flag and low <= int(value) <= high:
        return int(value)
    raise InputError(f"{name} must be a whole number {_range(low, high)}, not {quoted(value)}.")


def number(name: str, value: object, low: float, high: float = np.inf) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        given = float(value)
        if low <= given <= high and given < np.inf:
            return given
    raise InputError(f"{name} must be a number {_range(low, high)}, not {quoted(value)}.")


def rising(
    name: str, values: Candidates, low: float, high: float = np.inf
) -> NDArray[np.float64] | None:
    """A number or a sequence as sorted, distinct candidates. None stays None."""
    if values is None:
        return None
    given = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not given:
        raise InputError(f"{name} has no candidates. Give a number, a sequence or None.")
    return np.unique([number(name, np.asarray(v)[()], low, high) for v in given])


def penalties(lam: Candidates) -> NDArray[np.float64] | None:
    """Candidates for lambda, largest first."""
    lams = rising("lam", lam, 0)
    return None if lams is None else lams[::-1].copy()


def checked_seed(seed: object) -> int:
    return integer("seed", seed, 0, 2**31 - 1)


def _range(low: float, high: float) -> str:
    return f"of at least {low:g}" if high == np.inf else f"from {low:g} to {high:.10g}"
