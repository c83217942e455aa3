"""Adding up each sample's counts, a block at a time."""

from __future__ import annotations

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from sobl._errors import FileFormatError, InputError, SoblError, listing, one_line, quoted
from sobl._memory import free_memory
from sobl._progress import shown
from sobl._remedies import option
from sobl.cells.samples import Samples
from sobl.core.arrays import Floats, Ints, frozen
from sobl.io.containers import Container, variable_names
from sobl.io.matrix_blocks import Block, blocks


def summed_counts(cells: Container, samples: Samples, progress: bool | None) -> np.ndarray:
    """(samples, genes), as whole numbers."""
    n, p = len(samples.sheet), len(variable_names(cells))
    if 16 * n * p > free_memory():
        raise InputError(
            f"The sums of {n:,} samples and {p:,} genes would not fit in memory. Sum by fewer "
            "columns, or pick a cell type with subset."
        )
    sums = None
    with (
        shown("Summing cells", progress, 100) as bar,
        closing(_read_ahead(blocks(cells.values, samples.of_cell >= 0))) as stream,
    ):
        for block in stream:
            if sums is None:  # laid out so that a line's sums lie together
                sums = np.zeros((n, p) if block.by_cell else (p, n))
            if (fault := _add(block, samples.of_cell, sums)) >= 0:
                raise _fault(cells, block, fault)
            n_lines = len(samples.of_cell) if block.by_cell else p
            bar.reach(100 * (block.first + len(block.starts) - 1) // n_lines)
    if sums is None:
        return np.zeros((n, p), np.int64)
    return (sums if block.by_cell else sums.T).astype(np.int64)


def _add(block: Block, sample: Ints, sums: Floats) -> int:
    """Returns an entry that could not be added, or -1."""
    from sobl.core import kernels

    values = block.values
    if values.dtype not in (np.float32, np.float64, np.int32, np.int64):
        values = values.astype(float)
    entries = block.starts, frozen(block.places), frozen(values)
    lines = slice(block.first, block.first + len(block.starts) - 1)
    if not block.by_cell:
        return kernels.add_genes(*entries, sample, sums[lines])
    # A sample's cells are added together, while its sums are still in the processor's cache.
    return kernels.add_cells(
        np.argsort(sample[lines], kind="stable"), *entries, sample[lines], sums
    )


def _read_ahead(stream: Generator[Block, None, None]) -> Generator[Block, None, None]:
    """The next block is read while this one is added."""
    with closing(stream), ThreadPoolExecutor(1) as reader:
        try:
            ahead = reader.submit(next, stream, None)
            while (block := ahead.result()) is not None:
                ahead = reader.submit(next, stream, None)
                yield block
        except (OSError, KeyError, ValueError) as error:
            if isinstance(error, SoblError):
                raise
            raise FileFormatError(f"its matrix cannot be read ({one_line(error)}).") from error


def _fault(cells: Container, block: Block, entry: int) -> InputError:
    line = block.first + int(block.starts.searchsorted(entry, "right")) - 1
    place, value = int(block.places[entry]), block.values[entry]
    cell, gene = (line, place) if block.by_cell else (place, line)
    names = variable_names(cells)
    if not (0 <= cell < len(cells.sheet) and 0 <= gene < len(names)):
        return FileFormatError("its sparse matrix is damaged: an entry lies outside it.")
    kind = "negative, as scaled values are" if value < 0 else "missing or infinite"
    if 0 < value < np.inf:
        kind = "a fraction, as normalised or logged values are" if value % 1 else "too large"
    others = f" The other layers are {listing(cells.other_layers)}." if cells.other_layers else ""
    return InputError(
        f"Only raw counts can be summed, but {quoted(names[gene])} is {value:g} in the cell "
        f"{quoted(cells.sheet.index[cell])}, which is {kind}. Choose the counts with "
        f"{option('layer')}, or round estimated ones.{others}"
    )
