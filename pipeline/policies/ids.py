"""Cleans policy ids, and finds those that are repeated while holding only a hash of each."""

from collections.abc import Callable, Iterator

import polars as pl
from polars import col

from pipeline.files.sheet import number
from pipeline.files.text import SPACES, as_text

TOO_LONG_FOR_EXCEL = 1e15  # it keeps 15 digits
_NO_ID = ["", "-", "NULL", "null", "N/A", "n/a", "#N/A", "#ERROR", "NaN"]
# How Excel and floats write a long number once its last digits are gone.
_WITHOUT_DIGITS = r"^\d(?:[.,]\d+)?[eE]\+\d+$"

_HASHES_AT_ONCE = 12_000_000


def are_plain(cells: pl.Series) -> bool:
    """Whether the ids need no cleaning, which is true of nearly all files."""
    if cells.dtype != pl.String:
        return cells.dtype.is_integer()
    joined: str = cells.str.join("").item()
    if not joined.isascii() or any(sign in joined for sign in " \t\r\n+"):
        return False
    short = cells.str.len_bytes() <= max(map(len, _NO_ID))
    return not cells.filter(short).is_in(_NO_ID).any()


def clean_ids(cells: pl.Series, plain: bool = False) -> pl.Series:
    if plain:
        return as_text(cells)
    trimmed = as_text(cells).str.strip_chars(SPACES)
    return trimmed.set(trimmed.is_in(_NO_ID).fill_null(False), None)


def read_ids(batch: pl.DataFrame, position: int, plain: bool) -> pl.DataFrame:
    """The ids of a column as `value`, with `unreadable` true where one has lost digits."""
    cells, exact = batch[str(position)], batch.get_column(number(position), default=None)
    ids = clean_ids(cells, plain)
    lost = pl.repeat(False, len(cells), eager=True)
    if cells.dtype.is_float():
        lost = cells.abs() >= (1e15 if cells.dtype == pl.Float64 else 2**24)
    elif not plain:
        lost = ids.str.contains(_WITHOUT_DIGITS)
    if exact is not None:
        lost |= exact.abs() >= TOO_LONG_FOR_EXCEL
    return pl.DataFrame({"value": ids, "unreadable": lost.fill_null(False)})


def hash_ids(ids: pl.Series) -> pl.Series:
    hashes = ids.hash()
    return hashes.set(ids.is_null(), None) if ids.has_nulls() else hashes


def repeated_rows(hashes: pl.Series, id_batches: Callable[[], Iterator[pl.Series]]) -> pl.Series:
    """The sorted positions in the portfolio of all rows that share an id."""
    parts = len(hashes) // _HASHES_AT_ONCE + 1
    step = (2**64 - 1) // parts
    shared = pl.concat(
        _repeats(hashes if parts == 1 else _between(hashes, part * step, (part + 1) * step + parts))
        for part in range(parts)
    )
    if shared.is_empty():
        return pl.Series(dtype=pl.UInt32)
    # Different ids can share a hash, so the suspects are read again and compared in full.
    suspect = hashes.is_in(shared.implode()).fill_null(False)
    ids, start = [], 0
    for batch in id_batches():
        ids.append(batch.filter(suspect.slice(start, len(batch))))
        start += len(batch)
    return suspect.arg_true().filter(pl.concat(ids).is_duplicated())


def _between(hashes: pl.Series, low: int, high: int) -> pl.Series:
    within = col.hash.is_between(pl.lit(low, pl.UInt64), pl.lit(min(high, 2**64 - 1), pl.UInt64))
    return hashes.to_frame("hash").lazy().filter(within).collect().to_series()


def _repeats(hashes: pl.Series) -> pl.Series:
    ordered = hashes.drop_nulls().sort()
    return ordered.slice(1).filter(ordered.slice(1) == ordered.head(-1)).rename("hash")
