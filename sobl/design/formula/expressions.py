"""One Python expression of a formula, such as ``np.log(age)``: binding, vetting, evaluating."""

from __future__ import annotations

import ast
import builtins
import copy
import importlib
import re
import sys
import warnings
from collections import ChainMap
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, FormulaError, SoblError, quoted, warn
from sobl._limits import MAX_EXPRESSION_LENGTH
from sobl._types import Column
from sobl.design.formula.transforms import (
    FUNCTIONS,
    NUMPY_FUNCTIONS,
    STATEFUL,
    State,
    apply_state,
    learn_state,
)
from sobl.design.tables.columns import as_kind, kind_of

QUOTED = r"""`[^`]*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_XOR = "^ is Python's exclusive or, so 20^2 is 22. For a power, write ** instead."
_OURS = frozenset([*FUNCTIONS, *STATEFUL, "Q"])
# In floating point, products neither wrap round nor repeat text, and powers stay bounded.
_ARITHMETIC = {ast.Mult: "_sobl_multiply", ast.Pow: "_sobl_power"}
_ORDINARY_NODES = (
    ast.Expression, ast.Load, ast.Constant, ast.List, ast.Tuple, ast.keyword, ast.Call,
    ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.BitAnd, ast.BitOr,
    ast.UnaryOp, ast.USub, ast.UAdd, ast.Invert,
    ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE,
)  # fmt: skip


@dataclass(frozen=True)
class Module:
    """A module that an expression uses, kept by name so that it can be pickled."""

    name: str


def _parse(code: str) -> ast.Expression:
    if len(code) > MAX_EXPRESSION_LENGTH:
        raise FormulaError(
            f"The term {quoted(code)} is longer than the limit of {MAX_EXPRESSION_LENGTH:,} "
            "characters. Compute it as a column of the table."
        )
    try:
        tree = ast.parse(code, mode="eval")
        ast.unparse(tree)  # fails where the tree is too deep to be walked
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise FormulaError(
            f"The term {quoted(code)} cannot be read ({getattr(error, 'msg', 'it is malformed')}). "
            "Put an unusual column name in backticks: `1007_s_at`."
        ) from None
    return tree


def normalise(operand: str) -> str:
    """Turn backticks into ``Q(...)`` and space the code in one way."""

    def unquote(match: re.Match[str]) -> str:
        return f"Q({match[0][1:-1]!r})" if match[0][0] == "`" else match[0]

    return ast.unparse(_parse(re.sub(QUOTED, unquote, operand)))


def _quoted_name(node: ast.AST) -> str | None:
    match node:
        case ast.Call(ast.Name("Q"), [ast.Constant(str() | int() as name)], []):
            return str(name)
    return None


def only_column(code: str) -> str | None:
    """The column's name, if the code is nothing but ``Q("name")``."""
    return _quoted_name(_parse(code).body)


def _names(tree: ast.AST) -> Iterator[tuple[str, bool]]:
    """Each free name, and whether it stands where a column could: not called, not ``np.``."""
    nodes = list(ast.walk(tree))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    called |= {id(n.value) for n in nodes if isinstance(n, ast.Attribute) and _is_np(n.value)}
    local = {n.arg for n in nodes if isinstance(n, ast.arg)}
    local |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    for node in nodes:
        if isinstance(node, ast.Name) and node.id not in local:
            yield node.id, id(node) not in called


def _is_np(node: ast.AST) -> bool:
    return isinstance(node, ast.Name) and node.id == "np"


def is_literal(value: object) -> bool:
    """Whether a caller's variable is a number, text, or a flat list of them."""
    items = value if isinstance(value, list) else [value]
    return all(item is None or isinstance(item, bool | int | float | str) for item in items)


@dataclass(frozen=True)
class Expression:
    """Code, the columns that it reads, and all else that evaluating it again needs."""

    code: str
    columns: tuple[str, ...]
    names: dict[str, object] = field(default_factory=dict)  # the caller's variables that it uses
    states: dict[int, State] = field(default_factory=dict)  # by stateful call
    kinds: dict[str, str] = field(default_factory=dict)  # of each column, as it was in training

    @classmethod
    def bind(cls, code: str, columns: Container[str], caller: Mapping[str, object]) -> Expression:
        """Resolve each name: a column, else a formula's own function, else the caller's."""
        tree = _parse(code)
        used = [name for node in ast.walk(tree) if (name := _quoted_name(node)) is not None]
        names: dict[str, object] = {}
        for name, is_value in _names(tree):
            if is_value and name in columns:
                used.append(name)
            elif name == "np" or name in _OURS:
                continue
            elif name in caller:
                names[name] = _captured(name, caller[name], code)
            elif is_value and not hasattr(builtins, name):
                used.append(name)
        for name in used:
            if name not in columns:
                raise FormulaError(
                    f"The term {quoted(code)} uses {quoted(name)}, which is not a column of the "
                    "data. Put an unusual column name in backticks."
                )
        if not used:
            raise FormulaError(f"The term {quoted(code)} uses no column of the data.")
        return cls(code, tuple(dict.fromkeys(used)), names)

    def is_ordinary(self) -> bool:
        """Whether the code is only arithmetic and the fixed list of functions, so safe to run."""
        tree = _parse(self.code)
        for name, is_value in _names(tree):
            known = name in self.columns or name in self.names
            if not ((is_value and known) or name in _OURS or (name == "np" and not is_value)):
                return False
        if any(name in _OURS or name == "np" or "_sobl_" in name for name in self.names):
            return False
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                if not (_is_np(node.value) and node.attr in NUMPY_FUNCTIONS):
                    return False
            elif not isinstance(node, (ast.Name, *_ORDINARY_NODES)):
                return False
        return all(is_literal(value) for value in self.names.values())

    def _warn_of_xor(self) -> None:
        sides: list[ast.expr] = []
        for node in ast.walk(_parse(self.code)):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
                sides += [node.left, node.right]
        if not all(self._is_logical(side) for side in sides):
            warn(DataWarning(f"In the term {quoted(self.code)}: {_XOR}"))

    def _is_logical(self, node: ast.expr) -> bool:
        if isinstance(node, ast.BinOp):
            return self._is_logical(node.left) and self._is_logical(node.right)
        if isinstance(node, ast.UnaryOp):
            return self._is_logical(node.operand)
        name = node.id if isinstance(node, ast.Name) else _quoted_name(node)
        return isinstance(node, ast.Compare) or self.kinds.get(name or "") == "boolean"

    def evaluate(self, data: Mapping[str, pd.Series], learn: bool = False) -> Column:
        """Run the code on complete rows. With `learn`, stateful calls fill `states` first."""

        if learn:
            self.kinds.update({name: kind_of(data[name]) for name in self.columns})
            self._warn_of_xor()
        data = {name: as_kind(data[name], self.kinds.get(name)) for name in self.columns}

        def stateful(key: int, name: str, x: Column, /, *args: object, **kwargs: object) -> Column:
            if learn:
                self.states[key] = learn_state(name, x, *args, **kwargs)
            return apply_state(name, x, self.states[key])

        try:
            namespace = {
                name: importlib.import_module(value.name) if isinstance(value, Module) else value
                for name, value in self.names.items()
            }
            namespace |= FUNCTIONS | {
                "np": np,
                "Q": lambda name: data[str(name)].copy(),
                "_sobl_stateful": stateful,
                "_sobl_multiply": lambda a, b: np.multiply(a, b, dtype=float),
                "_sobl_power": np.float_power,
            }
            tree = ast.fix_missing_locations(_Rewriter(self.columns).visit(_parse(self.code)))
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", SyntaxWarning)
                return eval(compile(tree, "<formula>", "eval"), namespace)
        except SoblError:
            raise
        except Exception as error:
            raise FormulaError(
                f"The term {quoted(self.code)} failed: {type(error).__name__}: {error}"
            ) from error


def caller_variables(levels: int) -> Mapping[str, object]:
    """The variables of the code `levels` calls above the function that asks."""
    try:
        frame = sys._getframe(levels + 1)
    except ValueError:  # the caller is not Python: R, through reticulate
        return {}
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def _captured(name: str, value: object, code: str) -> object:
    """Take a caller's variable as it is now, so that a later change to it alters nothing."""
    if isinstance(value, ModuleType):
        return Module(value.__name__)
    if hasattr(value, "__patsy_stateful_transform__"):
        raise FormulaError(
            f"The term {quoted(code)} uses the stateful transform {name!r}, whose training state "
            f"cannot be kept. Use one of {', '.join(STATEFUL)}."
        )
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | range):
        return list(value)
    return copy.copy(value) if isinstance(value, list | dict | set) else value


class _Rewriter(ast.NodeTransformer):
    """Route columns through ``Q``, and stateful calls and products through their helpers."""

    def __init__(self, columns: Container[str]) -> None:
        self.columns, self.n_stateful = columns, 0

    @staticmethod
    def _call(function: str, *args: ast.expr) -> ast.Call:
        return ast.Call(ast.Name(function, ast.Load()), list(args), [])

    def visit_Name(self, node: ast.Name) -> ast.expr:
        is_column = node.id in self.columns and isinstance(node.ctx, ast.Load)
        return self._call("Q", ast.Constant(node.id)) if is_column else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return node if _is_np(node.value) else self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        helper = _ARITHMETIC.get(type(node.op))
        return self._call(helper, node.left, node.right) if helper else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        function = node.func
        self.generic_visit(node)
        if isinstance(function, ast.Name):
            node.func = function
            if function.id in STATEFUL:
                self.n_stateful += 1
                node.args[:0] = [ast.Constant(self.n_stateful), ast.Constant(function.id)]
                node.func = ast.Name("_sobl_stateful", ast.Load())
        return node
