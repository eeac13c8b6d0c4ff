"""The rows of a Parquet file, with its numbers and times as numbers and times."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rationing.core.errors import InputError, require
from rationing.core.files import too_large
from rationing.orders.labels import squash

if TYPE_CHECKING:
    import pyarrow

_BATCH = 1024


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data[:1000]


def _cells(column: "pyarrow.Array") -> Sequence[Any]:
    from pyarrow import types

    if types.is_timestamp(column.type) or types.is_date(column.type):
        # Databases write the year 1 or 9999 for "never", which Python's dates may not reach.
        utc = column.to_numpy(zero_copy_only=False)
        years = utc.astype("datetime64[Y]").astype(np.int64) + 1970
        real = np.where((years > 1900) & (years < 2200), utc, np.array("NaT", utc.dtype))
        times = pd.DatetimeIndex(real.astype("datetime64[us]"))
        if zone := getattr(column.type, "tz", None):
            times = times.tz_localize("UTC").tz_convert(zone)
        return times.to_pydatetime().tolist()
    if types.is_float32(column.type):  # 2.55, and not 2.549999952.
        return column.cast("string").cast("float64").to_pylist()
    return column.to_pylist()


def rows(
    data: bytes, source: str, wanted: Sequence[str], limit: int
) -> tuple[Callable[[], Iterator[Sequence[Any]]], int]:
    """A function that gives the header and then the rows, and the number of rows.

    If any columns are `wanted`, the others are not read, and come out empty.
    """
    require("pyarrow", "orders", "reading a Parquet file")
    import pyarrow
    import pyarrow.parquet

    damage = (pyarrow.ArrowException, OSError, OverflowError, UnicodeError)
    damaged = InputError(f"{source}: the Parquet file is damaged. Export it again, or as CSV.")
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
    except damage:
        raise damaged from None
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    if sum(group.total_byte_size for group in groups) > limit:
        raise too_large(source, limit)
    names, keys = file.schema_arrow.names, set(map(squash, wanted))
    used = [name for name in names if not keys or squash(name) in keys]

    def header_and_rows() -> Iterator[Sequence[Any]]:
        yield names
        size = 0  # A value that repeats is stored once, so the declared size can be far too low.
        try:
            for batch in file.iter_batches(_BATCH, columns=used):
                size += batch.nbytes
                if size > limit:
                    raise too_large(source, limit)
                cells = dict(zip(batch.schema.names, map(_cells, batch.columns), strict=True))
                empty = [None] * len(batch)
                yield from zip(*(cells.get(name, empty) for name in names), strict=True)
        except damage:
            raise damaged from None

    return header_and_rows, file.metadata.num_rows
