"""The words that options may be."""

from __future__ import annotations

from typing import Literal, get_args

Base = Literal["mgsda", "msda", "fastpoi"]
Weighting = Literal["two-step", "kendall", "spearman", "trend"]
NamedWeights = Literal[Weighting, "tau-b"]  # users cannot ask for tau-b: it is FWOC's own
Loss = Literal["l0", "l1", "l2"]
Link = Literal["softmax", "cumulative"]  # a score for each class, or logits of P(Y <= k)
Normalize = Literal["median-ratio", "total"]
Test = Literal["classical", "robust"]
Direction = Literal["up", "down", "mixed"]

BASES: tuple[Base, ...] = get_args(Base)
WEIGHTINGS: tuple[Weighting, ...] = get_args(Weighting)
LOSSES: tuple[Loss, ...] = get_args(Loss)
TESTS: tuple[Test, ...] = get_args(Test)
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
