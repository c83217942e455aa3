"""The bridge to R: its packages behind sobl's interface, cross-checks, and data both ways.

Importing it needs neither R nor rpy2. They are started by the first call that uses them.
"""

from r_compat._convert import from_r, to_r
from r_compat._cross_check import CrossCheck, cross_check
from r_compat._discriminants import MGSDA, MSDA
from r_compat._errors import RError, RUnavailableError, RWarning
from r_compat._gmifs import OrdinalGMIFS
from r_compat._results import RResults
from r_compat._status import status

__all__ = [
    "MGSDA",
    "MSDA",
    "CrossCheck",
    "OrdinalGMIFS",
    "RError",
    "RResults",
    "RUnavailableError",
    "RWarning",
    "cross_check",
    "from_r",
    "status",
    "to_r",
]
