"""R's serialised objects, as rdata parses them, turned into arrays and tables on demand.

Only what is asked for is converted. A Bioconductor object also holds functions, environments and
much else that has no counterpart here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from sobl._errors import FileFormatError, listing, require
from sobl.io.decisions import Reading
from sobl.io.grid import label_text
from sobl.io.parsing.unpack import check_size

if TYPE_CHECKING:
    from rdata.parser import RObject
    from scipy.sparse import sparray

T = TypeVar("T")
_DIGITS = 15
_NULL_SLOT = b"\x01NULL\x01"
_NUMBER_TYPES = {"REAL": "float64", "INT": "Int32", "LGL": "boolean"}


def parse(data: bytes) -> RValue:
    parser = require("rdata.parser", "io")

    def counted_out(expand: Callable[[RObject], tuple[T, np.ndarray]]) -> Callable[..., object]:
        def sequence(state: RObject) -> tuple[T, np.ndarray]:
            """rdata loses the last two values of a sequence that falls, such as 6:1."""
            size, start, step = state.value
            check_size(8 * abs(size))
            info, values = expand(state)
            return info, (start + step * np.arange(int(size))).astype(values.dtype)

        return sequence

    compact = {
        name: counted_out(expand) if b"compact" in name else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    as_text = parser.DEFAULT_ALTREP_MAP[b"deferred_string"]

    def deferred_string(state: RObject) -> tuple[object, list[RObject]]:
        """rdata writes integers as R writes doubles, so that 200000 would become 2e+05."""
        numbers = state.value[0].value
        is_missing = np.ma.getmaskarray(numbers)
        state.value[0].value = np.ma.filled(numbers, 0)
        info, cells = as_text(state)
        for cell, number, is_na in zip(cells, state.value[0].value, is_missing, strict=True):
            if is_na:
                cell.value = None
            elif numbers.dtype.kind == "i":
                cell.value = str(number).encode()
            elif len(cell.value) > _DIGITS:  # R rounds to 15 digits, and rdata does not
                cell.value = format(number, f".{_DIGITS}g").encode()
        return info, cells

    compact[b"deferred_string"] = deferred_string
    extension = ".rda" if data.startswith(b"RD") else ".rds"
    return RValue(
        parser.parse_data(data, extension=extension, altrep_constructor_dict=compact).object
    )


class RValue:
    def __init__(self, node: RObject) -> None:
        self.node = node.referenced_object or node
        self.type: str = self.node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, RValue]:
        """And an S4 object's slots. Those that are NULL are left out."""
        pairs = RValue(self.node.attributes).items() if self.node.attributes else ()
        return {name: value for name, value in pairs if not value.is_null}

    @property
    def is_null(self) -> bool:
        if self.type == "SYM":
            return bool(self.node.value.value == _NULL_SLOT)
        return self.type in ("NIL", "NILVALUE")

    @property
    def classes(self) -> list[str]:
        return self.names("class") or []

    def names(self, attribute: str) -> list[str] | None:
        value = self.attributes.get(attribute)
        return None if value is None else [label_text(name) for name in value.vector()]

    def items(self) -> Iterator[tuple[str, RValue]]:
        """Of a list, a pairlist or an environment."""
        if self.type == "VEC":
            names = self.names("names") or [""] * len(self.node.value)
            yield from zip(names, map(RValue, self.node.value), strict=True)
        elif self.type == "ENV":
            table = RValue(self.node.value.hash_table)
            for chain in [RValue(self.node.value.frame), *(value for _, value in table.items())]:
                yield from chain.items()
        link = self
        while link.type == "LIST":
            name = _text(RValue(link.node.tag).node.value) if link.node.tag else None
            yield name or "", RValue(link.node.value[0])
            link = RValue(link.node.value[1])

    def vector(self) -> pd.Series:
        """The bare values, with R's NA as a missing value."""
        if self.type == "STR":
            return pd.Series([_text(cell) for cell in self.node.value], dtype=object)
        values = self.node.value
        series = pd.Series(np.ma.getdata(values)).astype(_NUMBER_TYPES[self.type])
        return series.mask(np.ma.getmaskarray(values) | series.isna())

    @property
    def is_matrix(self) -> bool:
        if self.type == "S4":
            return "Dim" in self.attributes and "x" in self.attributes
        return self.type in (*_NUMBER_TYPES, "STR") and len(self.names("dim") or ()) == 2

    def matrix(self) -> np.ndarray | sparray:
        from scipy import sparse

        if self.type != "S4":
            cells = self.vector()
            values = (
                cells.to_numpy() if self.type == "STR" else cells.to_numpy(float, na_value=np.nan)
            )
            return np.asarray(values).reshape(self.attributes["dim"].node.value, order="F")
        slots = {name: value.node.value for name, value in self.attributes.items()}
        shape, kind = tuple(slots["Dim"]), self.classes[0]
        values = self.attributes["x"].vector().to_numpy(float, na_value=np.nan)
        if kind == "dgeMatrix":
            return np.asarray(values).reshape(shape, order="F")
        if kind == "dgTMatrix":
            return sparse.coo_array((values, (slots["i"], slots["j"])), shape=shape)
        if kind not in ("dgCMatrix", "dgRMatrix"):
            raise FileFormatError(
                f"its matrix is a {kind}, which is unsupported. Make it a dgCMatrix."
            )
        build = sparse.csc_array if kind == "dgCMatrix" else sparse.csr_array
        matrix = build((values, slots.get("i", slots.get("j")), slots["p"]), shape=shape)
        matrix.check_format()
        return matrix

    def dimnames(self) -> list[list[str] | None]:
        both = self.attributes.get("dimnames") or self.attributes.get("Dimnames")
        if both is None:
            return [None, None]
        return [
            None if side.is_null else side.vector().map(str).tolist() for _, side in both.items()
        ]

    def frame(self, reading: Reading) -> pd.DataFrame:
        """A data.frame, or Bioconductor's DataFrame."""
        if self.type == "S4":
            source, ids = self.attributes.get("listData"), self.names("rownames")
            size = int(self.attributes["nrows"].node.value[0])
        else:
            source, rows = self, self.attributes["row.names"].vector()
            is_compact = len(rows) == 2 and pd.isna(rows[0])
            size = abs(int(rows[1])) if is_compact else len(rows)
            is_numbered = is_compact or rows.tolist() == list(range(1, size + 1))
            ids = None if is_numbered else [label_text(row) for row in rows]
        check_size(8 * size)
        items = list(source.items()) if source else []
        names = pd.Index([name for name, _ in items])
        if names.has_duplicates:
            repeated = listing(names[names.duplicated()].unique())
            raise FileFormatError(f"its column names repeat: {repeated}. Rename them in R.")
        columns: dict[str, pd.Series] = {}
        for name, value in items:
            found = value.columns(name, reading)
            if any(len(column) != size for column in found.values()):
                raise FileFormatError(f"its column {name!r} is not as long as its {size:,} rows.")
            columns |= found
            if not found:
                reading.leave_out([name], "Columns that hold lists or other objects")
        frame = pd.DataFrame(columns, pd.RangeIndex(size))
        return frame if ids is None else frame.set_axis(ids)

    def columns(self, name: str, reading: Reading) -> dict[str, pd.Series]:
        """A matrix in a data.frame gives several, and what is no vector gives none."""
        if "Rle" in self.classes:
            lengths = self.attributes["lengths"].node.value
            check_size(8 * np.sum(lengths, dtype=float))
            runs = self.attributes["values"].columns(name, reading)
            return {key: run.repeat(lengths).reset_index(drop=True) for key, run in runs.items()}
        if self.type not in (*_NUMBER_TYPES, "STR"):
            return {}
        if not self.is_matrix:
            return {name: self._typed(reading)}
        values = self.matrix()
        parts = self.dimnames()[1] or range(1, values.shape[1] + 1)
        names = [name] if values.shape[1] == 1 else [f"{name}.{part}" for part in parts]
        return {part: pd.Series(column) for part, column in zip(names, values.T, strict=True)}

    def _typed(self, reading: Reading) -> pd.Series:
        classes = self.classes
        if "integer64" in classes:  # its bits are kept in doubles, and the least integer is NA
            integers = np.ma.getdata(self.node.value).astype(np.float64).view(np.int64)
            return pd.Series(integers, dtype="Int64").mask(integers == np.iinfo(np.int64).min)
        values = self.vector()
        if "factor" in classes:
            levels = self.attributes["levels"].vector()
            labels = levels.reindex(values.fillna(0).to_numpy(int) - 1).to_numpy()
            return pd.Series(pd.Categorical(labels, levels.dropna().tolist(), "ordered" in classes))
        if "Date" in classes or "POSIXct" in classes:
            numbers = values.to_numpy(float, na_value=np.nan)
            return pd.Series(pd.to_datetime(numbers, unit="D" if "Date" in classes else "s"))
        is_missing = pd.Series(False, values.index)
        if "na_values" in self.attributes:  # haven keeps what SPSS declares
            is_missing |= values.isin(self.attributes["na_values"].vector())
        if "na_range" in self.attributes:
            is_missing |= values.between(*self.attributes["na_range"].vector()).fillna(False)
        reading.take_as_missing([label_text(code) for code in values[is_missing]])
        return values.mask(is_missing)


def _text(node: RObject) -> str | None:
    node = node.referenced_object or node
    if node.value is None:
        return None
    is_latin1 = node.info.gp & 4
    try:
        return str(node.value.decode("latin-1" if is_latin1 else "utf-8"))
    except UnicodeDecodeError:
        return str(node.value.decode("cp1252"))
