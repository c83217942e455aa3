"""Reading users' files: bytes, then a `Grid` of cells, then a table with samples in rows."""
