"""`read_table`: one file, or expression values joined to a file of samples."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from sobl._errors import FileFormatError, InputError, listing, quoted
from sobl._files import as_path
from sobl._options import checked, flag, integer, one_of
from sobl._types import FilePath
from sobl.io import binary
from sobl.io.cells import to_table
from sobl.io.delimited import read_delimited
from sobl.io.join import join
from sobl.io.lines import decode
from sobl.io.unpack import read_bytes, unpacked


@checked
def read_table(
    path: FilePath,
    *,
    genes_in_rows: bool | None = None,
    samples: FilePath | pd.DataFrame | None = None,
    pair_by_position: bool = False,
    drop_unmatched: bool = False,
    index_col: str | bool | None = None,
    text: Sequence[str] = (),
    name: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
) -> pd.DataFrame:
    """Read expression data into a table with samples in rows, or say why it cannot be read.

    Parameters
    ----------
    path : str or path
        Delimited text (also GCT and GEO series matrices), compressed or not; xlsx; parquet;
        or R's rds and rda. The format is known by the content.
    genes_in_rows : bool, optional
        Whether the first column names genes, and the header samples. By default only for
        GCT and GEO files.
    samples : str, path or pandas.DataFrame, optional
        The outcome and other facts about the samples, joined by sample ID.
    pair_by_position : bool
        Pair the two tables row by row, where they share no IDs.
    drop_unmatched : bool
        Leave out samples that only one table has, with a warning, where otherwise it is an error.
    index_col : str or False, optional
        The column of IDs, or False for none. By default one named like ``sample`` or ``id``,
        or a first column of distinct text. IDs stay text.
    text : sequence of str
        Columns to take as labels though most of their cells are numbers.
    name : str, optional
        The sheet of a workbook, or the object of an rda file.
    sep, decimal, encoding : str, optional
        Of a text file. By default they are found from the file; ``" "`` is any run of blanks.
    skip_rows : int, optional
        The exact number of lines above the header. By default titles and comments are passed over.

    Returns
    -------
    pandas.DataFrame
        Indexed by sample ID, or by row number from 1 if there is none.

    Raises
    ------
    FileFormatError

    Warns
    -----
    DataWarning
        Of repeated names, gene names turned into dates, and anything merged or left out.
    """
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1 and sep not in '"\r\n'):
        raise InputError(f"sep must be one character, not {quoted(sep)}.")
    text = [text] if isinstance(text, str) else list(text)
    table = _read(
        path,
        None if genes_in_rows is None else flag("genes_in_rows", genes_in_rows),
        index_col if isinstance(index_col, str | None) else flag("index_col", index_col),
        text,
        name,
        sep,
        None if decimal is None else one_of("decimal", decimal, (".", ",")),
        encoding,
        None if skip_rows is None else integer("skip_rows", skip_rows, 0),
    )
    if samples is not None:
        facts = samples
        if not isinstance(facts, pd.DataFrame):
            facts = _read(facts, False, None, text, encoding=encoding)
        by_position = flag("pair_by_position", pair_by_position)
        table = join(facts, table, by_position, flag("drop_unmatched", drop_unmatched))
    elif pair_by_position or drop_unmatched:
        raise InputError("pair_by_position and drop_unmatched need a second table, samples.")
    if absent := [name for name in text if name not in table and name != table.index.name]:
        raise InputError(f"The data lack the column(s) {listing(absent)}, expected to hold text.")
    return table


def _read(
    path: FilePath,
    genes_in_rows: bool | None,
    index_col: str | bool | None,
    text: Sequence[str],
    name: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
) -> pd.DataFrame:
    path = as_path(path)
    try:
        data = unpacked(read_bytes(path))
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise FileFormatError("it is an old or encrypted Excel file. Save it as plain xlsx.")
        if data.startswith(b"PAR1\x15"):
            grid = binary.read_parquet(data)
        elif data.startswith(binary.R_MAGIC):
            grid = binary.read_r(data, name)
        elif data.startswith(b"PK\x03\x04"):
            sheet = binary.excel_as_text(data, name)
            grid = read_delimited(sheet, "\t", decimal, skip_rows, index_col, text)
        else:
            grid = read_delimited(decode(data, encoding), sep, decimal, skip_rows, index_col, text)
        flipped = grid.genes_in_rows if genes_in_rows is None else genes_in_rows
        return to_table(grid, flipped, index_col, text)
    except FileFormatError as error:
        raise FileFormatError(f"Cannot read {path}: {error}") from error.__cause__
