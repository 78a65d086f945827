"""Converts pandas and Arrow frames, and lists of Python values, to polars."""

import sys
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import polars as pl

from pipeline.errors import CadanganError, cause
from pipeline.files.text import as_text

_LARGEST_EXACT_FLOAT = 2**53


def as_polars(frame: object) -> pl.DataFrame | None:
    """Convert a polars, pandas or Arrow frame to a DataFrame. Return None for anything else."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy().collect()
    # A caller who has a pandas or Arrow frame has already imported that library.
    pandas, arrow = sys.modules.get("pandas"), sys.modules.get("pyarrow")
    if pandas and isinstance(frame, pandas.DataFrame):
        return _from_pandas(frame)
    if arrow and isinstance(frame, arrow.Table | arrow.RecordBatch | arrow.RecordBatchReader):
        return _from_arrow(arrow.table(frame))
    return None


def repeated_name(names: Sequence[str]) -> str | None:
    return next((name for name, uses in Counter(names).items() if uses > 1), None)


def _check_names(names: Sequence[str]) -> None:
    if (name := repeated_name(names)) is not None:
        raise CadanganError(
            "The frame has two columns named '{column}'. Rename or drop one.", column=name
        )


def _from_arrow(table: Any) -> pl.DataFrame:
    _check_names(table.column_names)
    try:
        return pl.DataFrame(table)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise CadanganError(
            "The frame has a column of a type that cannot be read ({cause}). Cast it to text, or "
            "drop it.",
            cause=cause(error),
        ) from None


def _from_pandas(frame: Any) -> pl.DataFrame:
    columns = [(_header(name), cells) for name, cells in frame.items()]
    levels = [
        (_header(name), frame.index.get_level_values(level).to_series())
        for level, name in enumerate(frame.index.names)
        if name is not None and _header(name) not in dict(columns)
    ]
    _check_names([name for name, _ in levels + columns])
    return pl.DataFrame({name: _pandas_column(cells) for name, cells in levels + columns})


def _header(name: object) -> str:
    """Join the levels of a MultiIndex name, which is a tuple."""
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _pandas_column(cells: Any) -> pl.Series:
    import pyarrow as pa

    if cells.dtype.kind in "iufbMm" and not hasattr(cells, "sparse"):
        return pl.Series(pa.array(cells, from_pandas=True))  # NaN becomes null
    return from_values(cells.astype(object).where(cells.notna(), None).tolist())


def from_values(values: Sequence[object]) -> pl.Series:
    """Build a column from values that may differ in type, as in SQLite and pandas."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) < 2:
        return _from_one_type(values)
    parts = [_from_one_type([v if type(v) is kind else None for v in values]) for kind in kinds]
    dtype = common_type([narrowest_type(part) for part in parts])
    return pl.select(pl.coalesce(pl.lit(convert(part, dtype)) for part in parts)).to_series()


def _from_one_type(values: Sequence[object]) -> pl.Series:
    import pyarrow as pa

    try:
        cells = pa.array(values)
        # Arrow would move times of several zones into one, and so perhaps into another day.
        is_time = pa.types.is_timestamp(cells.type)
        zones = {getattr(v, "tzinfo", None) for v in values if v} if is_time else ()
        if len(zones) < 2 and not pa.types.is_decimal256(cells.type):
            return pl.Series(cells)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        pass
    return pl.Series([None if v is None else _value_text(v) for v in values], dtype=pl.String)


def _value_text(value: object) -> str:
    return f"{value:f}e0" if isinstance(value, Decimal) and value.is_finite() else str(value)


def narrowest_type(cells: pl.Series) -> pl.DataType:
    """Return the column's type, or Int128 if it has integers that a float would change."""
    too_large = (
        cells.dtype.is_integer() and (cells.cast(pl.Int128).abs() > _LARGEST_EXACT_FLOAT).any()
    )
    return pl.Int128() if too_large else cells.dtype


def common_type(types: Sequence[pl.DataType]) -> pl.DataType:
    """Return the type that holds the values of all these types without changing any."""
    kinds = {dtype for dtype in types if dtype != pl.Null}
    if len(kinds) == 1 and pl.Int128() not in kinds:
        return kinds.pop()
    return pl.Float64() if kinds == {pl.Int64(), pl.Float64()} else pl.String()


def convert(cells: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Cast a column. As text, 10.125 becomes 10.125e0, so that it is never read as 10,125."""
    if dtype != pl.String:
        return cells.cast(dtype)
    text = as_text(cells)
    return text.str.replace(r"^(-?\d+\.\d+)$", "${1}e0") if cells.dtype.is_numeric() else text
