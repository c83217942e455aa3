"""Apache Parquet."""

from __future__ import annotations

import io

from sobl._errors import require
from sobl.io.decisions import Reading
from sobl.io.formats.third_party import parsing
from sobl.io.grid import Grid, grid_of
from sobl.io.options import ReadOptions
from sobl.io.parsing.unpack import check_size


def read_parquet(data: bytes, options: ReadOptions, reading: Reading) -> Grid:
    parquet = require("pyarrow.parquet", "io")
    reading.format = "parquet"
    with parsing("parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        meta = file.metadata
        check_size(8 * meta.num_rows * meta.num_columns)
        check_size(sum(meta.row_group(g).total_byte_size for g in range(meta.num_row_groups)))
        return grid_of(file.read().to_pandas(), is_typed=True)
