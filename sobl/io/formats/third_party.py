"""What the readers that rest on another library share."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from sobl._errors import FileFormatError, SoblError, listing, one_line
from sobl._remedies import Remedy
from sobl.io.options import ReadOptions

T = TypeVar("T")


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """The libraries raise and warn of many things; a user needs to hear only one."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl|rdata|anndata")
            yield
    except SoblError:
        raise
    except Exception as error:
        raise FileFormatError(f"it is not a readable {kind} file ({one_line(error)}).") from error


def choosing(name: str, options: ReadOptions) -> Remedy:
    return Remedy(samples_name=name) if options.is_sheet else Remedy(name=name)


def pick(found: Mapping[str, T], name: str | None, kind: str, options: ReadOptions) -> T:
    if not found:
        raise FileFormatError(f"it holds no {kind}.")
    if name is None and len(found) == 1:
        return next(iter(found.values()))
    if name not in found:
        raise FileFormatError(
            f"it holds these {kind}s: {listing(found)}. Choose one, as in "
            f"{choosing(next(iter(found)), options)}.",
            alternatives=[choosing(own, options) for own in found],
        )
    return found[str(name)]
