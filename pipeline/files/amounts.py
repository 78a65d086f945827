"""Reads a column of amounts exactly, in cents, as accountants write them."""

from functools import cache

import polars as pl
from polars import col

from pipeline.files import numbers
from pipeline.files.sheet import number
from pipeline.files.text import SPACES, as_text, tidy

_DASHES = r"^(?:rp\.?|\$)?\s*[-−–—]$"  # how an accountant writes 0
_FINE = pl.Decimal(38, 18)


@cache
def known_currencies() -> pl.Enum:
    from babel.numbers import list_currencies

    return pl.Enum(sorted(list_currencies()))


def amount_cells(batch: pl.DataFrame, position: int) -> pl.DataFrame:
    """Each `row`, with its `cell` as text, and the `number` of a numeric cell, written plainly."""
    cells = batch[str(position)]
    exact = batch.get_column(number(position), default=cells)
    plain = exact.cast(pl.String) if exact.dtype.is_numeric() else pl.lit(None, pl.String)
    return batch.select("row").with_columns(cell=as_text(cells), number=plain)


def in_cents(cells: pl.DataFrame, mark: str, currencies: pl.Enum) -> pl.DataFrame:
    """Each row's `amount`, the `currency` that its sign names, and whether it is `unreadable`."""
    text = pl.when(col.number.is_null()).then(tidy(col.cell).str.replace(r"^\((.*)\)$", "-${1}"))
    parsed = numbers.amounts(cells.lazy().select(text=text), mark, currencies)
    # That reading is a float, which cannot hold the cents of the largest amounts.
    digits = text.str.replace(r"rp\.", "").str.replace_all(rf"[^\d{mark}]", "")
    plain = pl.when(~text.str.contains(r"\de[+-]?\d")).then(digits.str.replace(",", "."))
    amount = pl.coalesce(
        _cents(col.number),
        _cents(plain) * col.value.sign().cast(pl.Int64),
        _cents(col.value.cast(pl.String)),
        pl.when(col.cell.str.strip_chars(SPACES).str.to_lowercase().str.contains(_DASHES)).then(0),
    )
    given = col.number.is_not_null() | text.is_not_null()
    return (
        cells.hstack(parsed.collect(engine="streaming").select("value", "currency"))
        .lazy()
        .with_columns(amount=amount)
        .select("amount", "currency", unreadable=given & col.amount.is_null())
        .collect(engine="streaming")
    )


def _cents(plain: pl.Expr) -> pl.Expr:
    """Whole cents, or null if the text is no number or is too large for a run to hold."""
    rounded = plain.cast(_FINE, strict=False).round(2, mode="half_away_from_zero")
    return rounded.cast(pl.Decimal(18, 2), strict=False).to_physical().cast(pl.Int64)
