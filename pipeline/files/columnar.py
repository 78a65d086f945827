"""Parquet files and frames in memory, whose columns already have names and types."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from pipeline.files.encoding import damaged_file
from pipeline.files.sheet import BATCH_ROWS, Sheet


def open_parquet(path: Path, name: str) -> Sheet:
    with _reporting_damage(name):
        rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        return open_frame(rows, name, "parquet")


def open_frame(rows: pl.LazyFrame, name: str, kind: str = "frame") -> Sheet:
    schema = rows.collect_schema()
    categorical = pl.Categorical(pl.Categories.random())

    def read(positions: Collection[int]) -> Iterator[pl.DataFrame]:
        # Parquet dictionary-encodes a column of few words, and it is faster to keep it encoded.
        words = [n for n, holds in sheet.holds.items() if holds == "word" and n in positions]
        encoded = [n for n in words if kind == "parquet" and sheet.types[n] == pl.String]
        cells = rows.with_columns(pl.nth(n).cast(categorical) for n in encoded).select(
            pl.nth(position).alias(str(position)) for position in positions
        )
        with _reporting_damage(name):
            height = rows.select(pl.len()).collect().item()
        # Read a slice at a time, so that the reader never runs ahead of the valuation.
        for start in range(0, max(height, 1), BATCH_ROWS):
            with _reporting_damage(name):
                batch = cells.slice(start, BATCH_ROWS).collect()
            yield batch.with_columns(row=pl.int_range(start + 1, start + 1 + batch.height))

    sheet = Sheet(name, schema.names(), read, {"format": kind}, schema.dtypes())
    return sheet


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise damaged_file(name, error) from None
