"""The embedded R: starting it, and calling the bridge's R functions with plain data.

Only rpy2's low-level interface is used, so no converter is ever registered. The functions
live in a private R environment, and one lock lets any thread call them.
"""

from __future__ import annotations

import functools
import os
import shutil
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import resources
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from r_compat._errors import RError, RUnavailableError, RWarning
from sobl import InputError
from sobl._errors import quoted, warn

Plain: TypeAlias = Any
"""What travels to and from R: arrays, text, and lists and dicts of them."""
RObject: TypeAlias = Any
"""An object of rpy2, which is imported only when R starts."""

RPY2_REMEDY = "pip install rpy2 (with R older than 4.5: pip install rpy2==3.5.17)"
R_REMEDY = "install R from https://www.r-project.org (Debian: apt install r-base-core r-base-dev)"
_SCRIPTS = ("session.R", "models.R", "references.R", "convert.R")
_BIOCONDUCTOR = "ALL Biobase DESeq2 SingleCellExperiment SummarizedExperiment edgeR limma".split()
_lock = threading.RLock()


def install_line(package: str) -> str:
    if package in _BIOCONDUCTOR:
        return f'in R, install.packages("BiocManager"); BiocManager::install("{package}")'
    return f'in R, install.packages("{package}")'


def r_is_installed() -> bool:
    home = os.environ.get("R_HOME")
    # On Windows rpy2 also finds R through the registry.
    return os.path.isdir(home) if home else bool(shutil.which("R")) or os.name == "nt"


@functools.cache
def _start() -> tuple[ModuleType, RObject]:
    """rpy2's interface, and the environment that holds the bridge's functions."""
    if not r_is_installed():
        raise RUnavailableError(f"R was not found on PATH or at R_HOME. To get it, {R_REMEDY}.")
    search_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", 'Environment variable ".*" redefined by R')
            rinterface.initr()
    except Exception as error:  # a mismatch with R surfaces as cffi's own error
        absent = isinstance(error, ModuleNotFoundError) and error.name == "rpy2"
        cause = "is not installed" if absent else f"does not work with this R ({error})"
        raise RUnavailableError(f"rpy2 {cause}. Run: {RPY2_REMEDY}") from error
    finally:
        # rpy2 puts R's library folders first, where they can shadow Python's own library and
        # break every worker process started later. This process does not read it again.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if search_path is not None:
            os.environ["LD_LIBRARY_PATH"] = search_path
    base = rinterface.baseenv
    environment = base["new.env"](parent=base["asNamespace"]("stats"))
    for script in _SCRIPTS:
        code = (resources.files("r_compat") / script).read_text(encoding="utf-8")
        base["eval"](base["parse"](text=code, **{"keep.source": False}), environment)
    return rinterface, environment


@contextmanager
def _interruptible() -> Iterator[None]:
    """Pass Ctrl-C on to R and raise it afterwards. Raised inside R's callbacks, it is lost."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    from rpy2.rinterface_lib import openrlib

    pressed = []

    def tell_r(pending: int) -> None:
        with suppress(AttributeError):  # where R does not export the flag, it finishes its call
            openrlib.rlib.R_interrupts_pending = pending

    def handler(*_: object) -> None:
        pressed.append(True)
        tell_r(1)

    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler if before is None else before)
        if pressed:
            tell_r(0)
            raise KeyboardInterrupt


def call(
    function: str, /, *, seed: int | None = None, raw: bool = False, **arguments: Plain
) -> Plain:
    """Call one of the bridge's R functions. Arguments travel as data, never as code.

    Returns arrays, lists and dicts, or with `raw` the R object itself.
    """
    with _lock:
        _, environment = _start()
        inputs = environment.find(function), _to_r(arguments), _to_r(seed)
        with _interruptible():
            out = environment["guarded"](*inputs)
        value, errors, cautions = out
        for message in dict.fromkeys(cautions):
            warn(RWarning(f"R: {message}"))
        for message in errors:
            raise RError(f"R: {message}")
        return value if raw else _from_r(value)


def as_r(value: Plain) -> RObject:
    """Plain data as an R object."""
    with _lock:
        return _to_r(value)


def is_r_object(value: object) -> bool:
    with _lock:
        return isinstance(value, _start()[0].Sexp)


def package_version(package: str) -> str | None:
    found = call("package_version_or_null", package=package)
    return None if found is None else str(found[0])


def require_package(package: str) -> str:
    """Load an R package and return its version, or say how to install it."""
    version = package_version(package)
    if version is None:
        raise RUnavailableError(
            f"The R package {package} is not installed. To get it: {install_line(package)}"
        )
    return version


def _to_r(value: Plain) -> RObject:
    ri = _start()[0]
    if value is None:
        return ri.NULL
    if isinstance(value, ri.Sexp):
        return value
    if isinstance(value, dict | list):
        items = [_to_r(item) for item in (value.values() if isinstance(value, dict) else value)]
        made = ri.ListSexpVector(items)
        if isinstance(value, dict) and value:
            made.names = ri.StrSexpVector(list(value))
        return made
    if isinstance(value, str | tuple):  # a tuple is a character vector
        texts = [value] if isinstance(value, str) else value
        for text in texts:
            if "\0" in text:
                raise InputError(f"R cannot hold the NUL character in {quoted(text)}. Rename it.")
        return ri.StrSexpVector(texts)
    array = np.asarray(value)
    flat = array.ravel(order="F")
    if array.dtype.kind == "b":
        made = ri.BoolSexpVector(flat.tolist())
    elif array.dtype.kind in "iu":
        made = ri.IntSexpVector(flat.tolist())
    elif flat.size:
        made = ri.FloatSexpVector.from_memoryview(flat.astype(float).data)
    else:
        made = ri.FloatSexpVector([])
    if array.ndim == 2:
        made.do_slot_assign("dim", ri.IntSexpVector(array.shape))
    return made


def _from_r(value: RObject) -> Plain:
    ri = _start()[0]
    if value.typeof == ri.RTYPES.NILSXP:
        return None
    attributes = tuple(value.list_attrs())
    if value.typeof == ri.RTYPES.VECSXP:
        items = [_from_r(item) for item in value]
        return dict(zip(value.names, items, strict=True)) if "names" in attributes else items
    if value.typeof == ri.RTYPES.STRSXP:
        return [str(text) for text in ri.baseenv["enc2utf8"](value)]
    dtype = {ri.RTYPES.LGLSXP: bool, ri.RTYPES.INTSXP: np.intp}.get(value.typeof, float)
    flat = ri.baseenv["as.double"](value)
    array = np.array(flat.memoryview() if len(flat) else [], dtype=float).astype(dtype)
    array = np.where(np.isnan(array), np.nan, array) if dtype is float else array  # NA signals
    return array.reshape(tuple(value.do_slot("dim")), order="F") if "dim" in attributes else array
