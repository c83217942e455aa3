"""The leukaemia data and the paper's simulations."""

from sobl.datasets._leukaemia import load_all
from sobl.datasets._simulations import simulate

__all__ = ["load_all", "simulate"]
