"""`read_table`: one file, or expression values joined to a file of samples."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from sobl._option_checks import checked
from sobl._types import FilePath
from sobl.io.files import read_files
from sobl.io.options import Dot, Duplicates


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
    na_values: Sequence[str | float] = (),
    layer: str | None = None,
    duplicates: Duplicates | None = None,
    samples_name: str | None = None,
    loose_ids: bool = False,
    dot: Dot = "all",
    id_pattern: str | None = None,
    thousands: str | None = None,
    label_col: str | None = None,
) -> pd.DataFrame:
    """Read expression data into a table with samples in rows, or say why it cannot be read.

    Parameters
    ----------
    path : str or path
        Delimited text, GCT, CLS, a GEO series matrix, cBioPortal, QIIME or BIOM text; xlsx;
        parquet; rds or rda; h5ad; SPSS, Stata or SAS; or a 10x folder or h5 file. It may be
        compressed. The format is known by the content.
    genes_in_rows : bool, optional
        Whether genes are in rows, and samples in columns. By default they are so only if the format
        declares it.
    samples : str, path or pandas.DataFrame, optional
        The sample metadata, with the outcome. They are joined by sample ID.
    pair_by_position : bool
        Pair the two tables row by row, where they share no IDs.
    drop_unmatched : bool
        Leave out samples that only one table has, with a warning, instead of raising an error.
    index_col : str or False, optional
        The column of IDs, or False for none. By default one named like ``sample`` or ``id``,
        or a first column of distinct text. IDs stay text.
    text : sequence of str
        Columns to read as text, although most of their cells are numbers.
    name : str, optional
        The worksheet of a workbook, or the object of an rda file.
    sep, decimal, encoding : str, optional
        For text files only. By default they are detected; ``" "`` is any run of blanks.
    skip_rows : int, optional
        The exact number of lines above the header. By default titles and comments are skipped.
    na_values : sequence of str or float
        More codes for a missing value, in both tables.
    layer : str, optional
        The layer of an h5ad file, or the assay of a Bioconductor object. By default the first.
    duplicates : {"first", "mean", "sum"}, optional
        How to merge variables that have the same name. By default all are kept.
    samples_name : str, optional
        As `name`, for the file of `samples`.
    loose_ids : bool
        Also join IDs that differ only in punctuation, case, or a leading X or 0.
    dot : {"all", "measured"}
        What ``.`` in a formula stands for. With "measured", a metadata column is used only if you
        name it, as is always so for an AnnData. With "all", the metadata are included, with a
        warning.
    id_pattern : str, optional
        A regular expression with one group, which extracts the ID that `samples` uses, such as the
        patient in a barcode. Several samples may then match one row. With genes in rows, columns
        that do not match are left out, even without `samples`. Use only a pattern that you trust.
    thousands : str, optional
        The separator in numbers such as 1,008, in a text file.
    label_col : str, optional
        With genes in rows, the column of gene symbols. They are shown beside the genes' own names.

    Returns
    -------
    pandas.DataFrame
        Indexed by sample ID, or by row number from 1 if there is none. ``attrs["reading"]`` holds
        what the reader decided, with a ``summary`` in words.

    Raises
    ------
    FileFormatError

    Warns
    -----
    DataWarning
        If names repeat, if gene names have become dates, or if anything was merged or left out.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    files = read_files(path, **given)
    files.refuse_bad_cells()
    return files.table
