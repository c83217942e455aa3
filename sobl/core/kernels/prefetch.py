"""A hint to the processor, for loops that would otherwise wait on memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from sobl.core.kernels.jit import jit

LINE = 8  # float64 values in a cache line


def _emit(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
) -> None:
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(start, [arguments[1]]), ir.IntType(8).as_pointer())
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    builder.call(function, [address, word(0), word(3), word(1)])  # to read; keep it; it is data


def _typed(_: object, array: types.Type, offset: types.Type) -> tuple[Signature, object]:
    return types.void(array, types.intp), _emit


def _nothing(array: np.ndarray, offset: int) -> None:
    """Stands in where NUMBA_DISABLE_JIT has the kernels run as Python."""


_IS_COMPILED = jit(_nothing) is not _nothing
prefetch = cast(Callable[[np.ndarray, int], None], intrinsic(_typed) if _IS_COMPILED else _nothing)
"""Start loading ``array.flat[offset]`` into the cache. An offset past the end is harmless."""


@jit
def prefetch_row(array: np.ndarray, row: int) -> None:
    """The same for the start of a row of float64 values. The processor finds the rest itself."""
    for i in range(0, min(array.shape[1], 32 * LINE), LINE):
        prefetch(array, row * array.shape[1] + i)
