"""What a formula may call, and how a transform's training state becomes plain numbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import patsy

from sobl._errors import FormulaError
from sobl._limits import MAX_LEVELS
from sobl._types import Column

Argument: TypeAlias = Any
"""Whatever a formula passes to a transform."""
Spline: TypeAlias = Any
"""One of patsy's spline objects, which share no type."""
State = dict[str, Argument]
"""Numbers and lists that fix a transform, so that it can be pickled and saved."""


@dataclass(frozen=True)
class Categorical:
    """What ``C(values, contrast, levels)`` gives."""

    values: Column
    contrast: object = None
    levels: Column = None


NUMPY_FUNCTIONS = frozenset(
    "abs absolute arcsin arcsinh arctan arctanh cbrt ceil clip cos exp exp2 expm1 floor log log10 "
    "log1p log2 maximum minimum sign sin sqrt square tan tanh where".split()
)
CONTRASTS = ("Treatment", "Sum", "Poly", "Helmert", "Diff")
SPLINES = ("bs", "cr", "cc")
STATEFUL = ("center", "standardize", "scale", *SPLINES)
FUNCTIONS: dict[str, object] = {
    "I": lambda x: x,
    "C": Categorical,
    "abs": np.abs,
    **{name: getattr(patsy, name) for name in CONTRASTS},
}


def learn_state(name: str, x: Column, *args: Argument, **kwargs: Argument) -> State:
    """Learn a stateful transform from the training values `x` and the call's other arguments."""
    x = np.asarray(x, dtype=float)
    if name == "center":
        return {"mean": x.mean(axis=0, *args, **kwargs).tolist(), "sd": 1.0}  # noqa: B026
    if name not in SPLINES:
        return _standardize(x, *args, **kwargs)
    state = _bs(x, *args, **kwargs) if name == "bs" else _cubic(name, x, *args, **kwargs)
    return {key: np.asarray(value).tolist() for key, value in state.items()}


def apply_state(name: str, x: Column, state: State) -> np.ndarray:
    """Apply a transform with the state that `learn_state` gave."""
    x = np.asarray(x, dtype=float)
    if name not in SPLINES:
        return (x - np.asarray(state["mean"], float)) / np.asarray(state["sd"], float)
    _check_size(state.get("degree"), len(state["knots"]))
    if name == "bs" and (x.min() < state["lower_bound"] or x.max() > state["upper_bound"]):
        raise FormulaError(
            f"bs() has no values outside its training range, {state['lower_bound']:g} to "
            f"{state['upper_bound']:g}. Give it a wider lower_bound and upper_bound, or use cr()."
        )
    return getattr(patsy, name)(x, **state)


def _check_size(*sizes: int | None) -> None:
    if any(size is not None and size > MAX_LEVELS for size in sizes):
        raise FormulaError(f"A spline may have at most {MAX_LEVELS:,} columns.")


def _standardize(x: Column, center: bool = True, rescale: bool = True, ddof: int = 0) -> State:
    return {
        "mean": x.mean(axis=0).tolist() if center else 0.0,
        "sd": x.std(axis=0, ddof=ddof).tolist() if rescale else 1.0,
    }


def _memorised(name: str, x: Column, *args: Argument, **kwargs: Argument) -> Spline:
    transform = getattr(patsy, name).__patsy_stateful_transform__()
    transform.memorize_chunk(x, *args, **kwargs)
    transform.memorize_finish()
    return transform


def _bs(
    x: Column,
    df: int | None = None,
    knots: Column = None,
    degree: int = 3,
    include_intercept: bool = False,
    **bounds: float,
) -> State:
    _check_size(df, degree)
    placed = _memorised("bs", x, df, knots, degree, include_intercept, **bounds)._all_knots
    return {
        "knots": placed[degree + 1 : -(degree + 1)],
        "degree": degree,
        "include_intercept": include_intercept,
        "lower_bound": placed[0],
        "upper_bound": placed[-1],
    }


def _cubic(
    name: str, x: Column, df: int | None = None, *args: Argument, **kwargs: Argument
) -> State:
    _check_size(df)
    spline = _memorised(name, x, df, *args, **kwargs)
    placed = spline._all_knots
    return {
        "knots": placed[1:-1],
        "lower_bound": placed[0],
        "upper_bound": placed[-1],
        "constraints": spline._constraints,
    }
