"""Options are declared once, as the fields of a dataclass whose docstring describes them.

Signatures, docstrings and the command line's flags are all made from that.
"""

from __future__ import annotations

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from sobl._option_checks import keywords, method_name, refuse_unknown

Keywords = ParamSpec("Keywords")
Declared = TypeVar("Declared")
Owner = TypeVar("Owner")
Value = TypeVar("Value")
Class = TypeVar("Class", bound=type)

_ENTRY = re.compile(r"^(\w+) : (.*)\n((?: {4}.*\n?)+)", re.MULTILINE)
_SECTION = re.compile(r"^\w[\w ]*\n-{3,}$", re.MULTILINE)


class Entry(NamedTuple):
    """An option as numpydoc describes it."""

    kind: str
    text: str


def entries(declaration: Callable[..., object]) -> dict[str, Entry]:
    """Each option's description, from the last class in the line of descent that has one."""
    found = {}
    for base in getattr(declaration, "__mro__", ())[::-1]:
        for name, kind, text in _ENTRY.findall(inspect.cleandoc(base.__doc__ or "")):
            found[name] = Entry(kind, textwrap.dedent(text).strip())
    names = inspect.signature(declaration).parameters
    return {name: found[name] for name in names if name in found}


def takes(
    declaration: Callable[Keywords, Declared],
) -> Callable[[Callable[[Owner, Declared], Value]], Callable[Concatenate[Owner, Keywords], Value]]:
    """Turn ``method(self, options)`` into a method whose arguments are the declaration's fields."""
    known, parameters = keywords(declaration), inspect.signature(declaration).parameters

    def decorate(method: Callable[[Owner, Declared], Value]) -> Any:  # noqa: ANN401
        @functools.wraps(method, assigned=("__module__", "__name__", "__qualname__"))
        def public(self: Owner, *args: Keywords.args, **kwargs: Keywords.kwargs) -> Value:
            owner = method_name(self, method)
            refuse_unknown([name for name in kwargs if name not in parameters], known, owner)
            return method(self, declaration(*args, **kwargs))

        own = inspect.signature(method)
        signature = own.replace(parameters=[own.parameters["self"], *parameters.values()])
        vars(public).update(__signature__=signature, declaration=declaration)
        # Or the manual's reference would show the method's own signature.
        del vars(public)["__wrapped__"]
        if method.__doc__:
            public.__doc__ = _with_parameters(method.__doc__, declaration)
        return public

    return decorate


def declaration_of(method: Callable[..., object]) -> type:
    """The dataclass that a method `takes`."""
    return vars(method)["declaration"]


def documented(model: Class) -> Class:
    """Describe in a class's docstring the options that its constructor `takes`."""
    constructor = inspect.getattr_static(model, "__init__")
    model.__doc__ = _with_parameters(model.__doc__ or "", declaration_of(constructor))
    return model


def _with_parameters(docstring: str, declaration: Callable[..., object]) -> str:
    lines = ["Parameters", "----------"]
    for name, entry in entries(declaration).items():
        lines += [f"{name} : {entry.kind}", textwrap.indent(entry.text, "    ")]
    docstring = inspect.cleandoc(docstring)
    cut = section.start() if (section := _SECTION.search(docstring)) else len(docstring)
    return "\n\n".join([docstring[:cut].rstrip(), "\n".join(lines), docstring[cut:]]).rstrip()
