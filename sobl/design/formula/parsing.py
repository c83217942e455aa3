"""The algebra of formulas: from text to a list of terms, with no data touched.

patsy's parser has no dot and recurses once a term, so it cannot read a formula over
thousands of genes. The operators here mean what they mean in patsy.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product

from sobl._errors import DataWarning, FormulaError, listing, quoted, suggestion, warn
from sobl._limits import (
    MAX_DERIVED_COLUMNS,
    MAX_FORMULA_LENGTH,
    MAX_INTERACTION_ORDER,
    MAX_NESTING,
)
from sobl._remedies import Fault, option
from sobl.design.formula.expressions import QUOTED, normalise, only_column

Factor = int | str
"""A column by its position, or the code of an expression."""
Term = tuple[Factor, ...]
_Terms = dict[Term | frozenset[Factor], Term]  # in order, keyed so that a:b is b:a

_TOKEN = re.compile(rf"{QUOTED}|\*\*|[-+*/:~()\[\]{{}}]|[^-+*/:~()\[\]{{}}`'\"]+|.", re.DOTALL)
_OPERATORS = frozenset(["+", "-", "*", "/", ":", "~", "**", ")"])
_OPEN, _CLOSE = frozenset("([{"), frozenset(")]}")


@dataclass(frozen=True)
class Formula:
    response: int
    terms: list[Term]

    @cached_property
    def factors(self) -> set[Factor]:
        return set(chain.from_iterable(self.terms))

    @property
    def codes(self) -> list[str]:
        """The expressions among the factors."""
        return sorted([factor for factor in self.factors if isinstance(factor, str)])


def parse_formula(
    text: str,
    columns: Mapping[str, int],
    index_name: object = None,
    outside_dot: Collection[str] = (),
) -> Formula:
    """Read "response ~ terms", where `columns` gives each column name's position.

    The dot leaves out the response and the columns `outside_dot`.
    Taking out the table's `index_name` is no error: ``. - id`` holds wherever the IDs are kept.
    """
    if not isinstance(text, str):
        raise FormulaError(f"The formula must be text such as 'stage ~ .', not {type(text)}.")
    if len(text) > MAX_FORMULA_LENGTH:
        raise FormulaError(
            f"The formula has {len(text):,} characters, and the limit is {MAX_FORMULA_LENGTH:,}. "
            "Select the columns in the table and use '.'."
        )
    tokens = list(_tokens(text))
    if tokens.count("~") != 1 or tokens.index("~") != 1:
        raise FormulaError(
            f"The formula {quoted(text)} must have one column, then '~', then the terms, as in "
            "'stage ~ .'. Put a name that holds an operator in backticks."
        )
    response = _factor(tokens[0], columns)
    if not isinstance(response, int):
        raise FormulaError(
            f"The response must be a column, not {quoted(tokens[0])}. Add it to the table first, "
            f"and give the order of its classes with {option('order')}."
        )
    left_out = {response, *(columns[name] for name in outside_dot if name in columns)}
    terms = _Parser(tokens[2:], columns, left_out, index_name).parse()
    _warn_of_split_names(text, columns)
    if not terms:
        raise FormulaError(f"The formula {quoted(text)} leaves no variables.")
    return Formula(response, terms)


def _warn_of_split_names(text: str, columns: Mapping[str, int]) -> None:
    """``HLA-A`` means HLA without A, even where a column has that very name."""
    pieces = _TOKEN.findall(text)
    split = {
        name: None
        for start in range(len(pieces))
        for size in range(2, 8)
        if (name := "".join(pieces[start : start + size]).strip()) in columns
        and len(_TOKEN.findall(name)) > 1
    }
    if split:
        warn(
            DataWarning(
                f"The formula reads {listing(split)} as an operation on other columns, though a "
                f"column has that name. For the column, write `{next(iter(split))}` in backticks."
            )
        )


def _tokens(text: str) -> Iterator[str]:
    """Operators, grouping brackets, and whole operands such as ``np.log(a + 1)``."""
    operand: list[str] = []
    depth = 0
    for token in _TOKEN.findall(text):
        if token in ("`", "'", '"'):
            raise FormulaError(f"The formula has an unclosed {token}.")
        if depth == 0 and (token in _OPERATORS or (token == "(" and not operand)):
            if operand:
                yield "".join(operand).strip()
                operand.clear()
            yield token
        elif operand or not token.isspace():
            operand.append(token)
            depth += (token in _OPEN) - (token in _CLOSE)
            _check_nesting(depth)
    if depth:
        raise FormulaError("The formula's brackets do not match.")
    if operand:
        yield "".join(operand).strip()


def _check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise FormulaError(f"The formula nests deeper than the limit of {MAX_NESTING} brackets.")


def _factor(operand: str, columns: Mapping[str, int]) -> Factor:
    if operand in columns:
        return columns[operand]
    if re.fullmatch(r"[\w. ]+", operand):
        name = operand
    else:
        code = normalise(operand)
        if (found := only_column(code)) is None:
            return code
        name = found
    if name not in columns:
        raise FormulaError(
            f"The formula names {quoted(name)}, which is not a column of the data."
            f"{suggestion(name, columns)}",
            advice="A name with an operator in it goes in backticks: `HLA-A`.",
            kind=Fault.UNKNOWN_COLUMN,
            columns=[name],
        )
    return columns[name]


def _keyed(terms: Iterable[Term]) -> _Terms:
    keyed: _Terms = {}
    for term in terms:
        keyed.setdefault(term if len(term) == 1 else frozenset(term), term)
    return keyed


class _Parser:
    """Recursive descent; from loosest to tightest: + and -, * and /, :, **."""

    def __init__(
        self,
        tokens: list[str],
        columns: Mapping[str, int],
        outside_dot: set[int],
        index_name: object,
    ) -> None:
        self.tokens = tokens[::-1]
        self.columns = columns
        self.outside_dot = outside_dot
        self.crossed = self.dots = 0
        in_index = index_name is not None and str(index_name) not in columns
        self.index_tokens = (str(index_name), f"`{index_name}`") if in_index else ()

    def parse(self) -> list[Term]:
        terms = self._sum(0)
        if self.tokens:
            raise FormulaError(f"The formula has an unexpected {quoted(self.tokens[-1])}.")
        return list(terms.values())

    def _accept(self, *operators: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in operators else None

    def _sum(self, depth: int) -> _Terms:
        _check_nesting(depth)
        terms: _Terms = {}
        operator = self._accept("+", "-") or "+"
        while operator:
            is_index = operator == "-" and self._accept(*self.index_tokens)
            operand = {} if is_index else self._product(depth)
            if operator == "+" and not terms:
                terms, operand = dict(operand), {}
            for key, term in operand.items():
                if operator == "+":
                    terms.setdefault(key, term)
                elif terms.pop(key, None) is None and len(term) == 1 and isinstance(term[0], str):
                    raise FormulaError(
                        f"The formula removes {quoted(term[0])}, which is not among its terms. To "
                        "leave a column out of '.', give its name without a function."
                    )
            operator = self._accept("+", "-") or ""
        return terms

    def _product(self, depth: int) -> _Terms:
        terms = self._interaction(depth)
        while operator := self._accept("*", "/"):
            right = self._interaction(depth)
            if operator == "*":
                terms = terms | right | self._cross(terms, right)
            else:
                everything = tuple(dict.fromkeys(f for term in terms.values() for f in term))
                terms = terms | self._cross(_keyed([everything]), right)
        return terms

    def _interaction(self, depth: int) -> _Terms:
        terms = self._power(depth)
        while self._accept(":"):
            terms = self._cross(terms, self._power(depth))
        return terms

    def _power(self, depth: int) -> _Terms:
        terms = base = self._operand(depth)
        if self._accept("**"):
            exponent = self.tokens.pop() if self.tokens else ""
            if not re.fullmatch(r"[1-9][0-9]{0,5}", exponent):
                raise FormulaError("'**' takes a positive whole number. For a square use I(x**2).")
            if len(base) == 1 and exponent != "1":
                raise FormulaError("'**' crosses several terms. For a square use I(x**2).")
            for _ in range(min(int(exponent), len(base)) - 1):
                terms = terms | self._cross(terms, base)
        return terms

    def _operand(self, depth: int) -> _Terms:
        if self._accept("("):
            terms = self._sum(depth + 1)
            if not self._accept(")"):
                raise FormulaError("The formula's brackets do not match.")
            return terms
        if not self.tokens or self.tokens[-1] in _OPERATORS:
            place = f"before {quoted(self.tokens[-1])}" if self.tokens else "at its end"
            raise FormulaError(f"The formula lacks a term {place}.")
        token = self.tokens.pop()
        if token in ("0", "1"):
            if token in self.columns:
                raise FormulaError(f"'{token}' is the intercept. For the column, write `{token}`.")
            return {}
        if token == ".":
            self.dots += 1
            if self.dots > MAX_NESTING:
                raise FormulaError(
                    f"The formula uses '.' more than the limit of {MAX_NESTING} times."
                )
            columns = [(j,) for j in self.columns.values() if j not in self.outside_dot]
            return dict(zip(columns, columns, strict=True))
        return _keyed([(_factor(token, self.columns),)])

    def _cross(self, left: _Terms, right: _Terms) -> _Terms:
        if not left or not right:
            raise FormulaError("An interaction needs a variable on each side.")
        self.crossed += len(left) * len(right)
        if self.crossed > 2 * MAX_DERIVED_COLUMNS:  # a:b and b:a are both counted
            raise FormulaError(
                f"The formula crosses {len(left):,} terms with {len(right):,}, and the limit is "
                f"{MAX_DERIVED_COLUMNS:,} derived columns. Name the few interactions that matter."
            )
        crossed = []
        for a, b in product(left.values(), right.values()):
            crossed.append(tuple(dict.fromkeys(a + b)))
            if len(crossed[-1]) > MAX_INTERACTION_ORDER:
                raise FormulaError(
                    f"An interaction has more than the limit of {MAX_INTERACTION_ORDER} variables."
                )
        return _keyed(crossed)


def as_term(name: str) -> str:
    """A column's name, as a formula must spell it."""
    if name.isidentifier():
        return name
    return f"Q({name!r})" if "`" in name else f"`{name}`"
