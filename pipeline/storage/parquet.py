"""Parquet from frames whose money is in cents and whose words are enums.

Readers see DECIMAL(18,2) and plain text. Arrow writes both as they are, with no conversion, and
packs whole numbers into their bits, which is quicker and smaller than compressing them.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import polars as pl

ROW_GROUP = 125_000


@contextmanager
def parquet_writer(
    file: IO[bytes], money: Collection[str], filled: Collection[str]
) -> Iterator[Callable[[pl.DataFrame], None]]:
    """`money` are the columns in cents, and `filled` those that never hold a null."""
    with ExitStack() as stack:
        writers: list[Any] = []

        def write(rows: pl.DataFrame) -> None:
            table = _table(rows, money, filled)
            if not writers:
                writers.append(stack.enter_context(_opened(file, table.schema, rows.schema)))
            writers[0].write_table(table, ROW_GROUP)

        yield write


def _table(rows: pl.DataFrame, money: Collection[str], filled: Collection[str]) -> Any:
    import pyarrow as pa

    # When a dictionary fills up must not depend on the pieces that the threads left.
    table = pl.DataFrame(c.rechunk() if _may_overflow(c.dtype) else c for c in rows).to_arrow()
    cents = pa.decimal64(18, 2)
    columns = {
        name: pa.chunked_array([part.view(cents) for part in column.chunks], cents)
        if name in money
        else column
        for name, column in zip(rows.columns, table.columns, strict=True)
    }
    fields = [pa.field(name, c.type, nullable=name not in filled) for name, c in columns.items()]
    return pa.Table.from_arrays(list(columns.values()), schema=pa.schema(fields))


def _is_packed(dtype: pl.DataType) -> bool:
    return dtype.is_integer() or dtype == pl.Date


def _may_overflow(dtype: pl.DataType) -> bool:
    return not _is_packed(dtype) and dtype not in (pl.Boolean, pl.Enum)


@contextmanager
def _opened(file: IO[bytes], schema: Any, types: pl.Schema) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    packed = [name for name, dtype in types.items() if _is_packed(dtype)]
    others = [name for name in types if name not in packed]
    buffer = pa.BufferedOutputStream(pa.PythonFile(file, "w"), 4 << 20)
    try:
        with pq.ParquetWriter(
            buffer,
            schema,
            column_encoding=dict.fromkeys(packed, "DELTA_BINARY_PACKED"),
            use_dictionary=[name for name in others if name != "policy_id"],
            compression=dict.fromkeys(others, "lz4"),
            store_decimal_as_integer=True,
            store_schema=False,
            write_statistics=False,
            write_batch_size=8192,
            data_page_size=8 << 20,
            max_rows_per_page=ROW_GROUP,
        ) as writer:
            yield writer
    finally:
        buffer.close()
