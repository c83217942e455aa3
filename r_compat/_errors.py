"""The bridge's errors and warning."""

from sobl import SoblError, SoblWarning


class RUnavailableError(SoblError, RuntimeError):
    """R, a working rpy2 or an R package is missing. The message has the remedy."""


class RError(SoblError, RuntimeError):
    """An error raised in R."""


class RWarning(SoblWarning):
    """A warning raised in R."""
