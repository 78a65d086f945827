"""The cells of the user's reserve column, as whole cents and a currency."""

import re
from functools import cache

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.files import notation, numbers
from pipeline.files.text import SPACES, tidy
from schemas.words import CURRENCIES

_DASHES = r"^(?:rp\.?|\$)?\s*[-−–—]$"  # how an accountant writes 0
_FINE = pl.Decimal(38, 18)


@cache
def known_currencies() -> pl.Enum:
    from babel.numbers import list_currencies

    return pl.Enum(sorted(list_currencies()))


def currency_code(text: pl.Expr, currencies: pl.Enum) -> pl.Expr:
    signs = {"rp": "idr", "rp.": "idr", "rupiah": "idr", "$": "usd", "us$": "usd"}
    return text.replace(signs).str.to_uppercase().cast(currencies, strict=False)


def currency_in_header(header: str, currencies: pl.Enum) -> pl.Expr:
    """As in Cadangan (Rp) or Reserve USD. Other codes need brackets: CAD is also cadangan.

    Only a likely currency counts, since words such as (all), (net) and (top) can be codes too.
    """
    named = re.findall(r"(?<![a-z])(rp|rupiah|idr|usd)(?![a-z])|\(([a-z]{3})\)", header.lower())
    codes = [CURRENCIES[word] for word in map("".join, named) if word in CURRENCIES]
    return pl.lit(codes[0] if codes else None, pl.String).cast(currencies, strict=False)


def decimal_mark(place: str, cells: pl.DataFrame) -> str:
    """Settled from the whole column, which is given as `row` and `cell`."""
    clues: notation.Clues = {}
    notation.gather(clues, notation.decimal_mark(), cells, tidy(col.cell))
    remedy = 'add --decimal "." for a decimal point or --decimal "," for a decimal comma'
    if "." in clues and "," in clues:
        raise CadanganError(
            f"{place}: {notation.example(clues, '.')} suggests a decimal point, but "
            f"{notation.example(clues, ',')} a decimal comma. Correct the file, or {remedy}."
        )
    if "either" in clues and not {".", ","} & set(clues):
        raise CadanganError(
            f"{place}: {notation.example(clues, 'either')} is ambiguous, and nothing in the "
            f"column decides it. To say which is meant, {remedy}."
        )
    return "," if "," in clues else "."


def in_cents(cells: pl.DataFrame, mark: str, currencies: pl.Enum) -> pl.DataFrame:
    """`cell` is the text, and `number` the value of a numeric cell, written plainly.

    Gives the `amount`, the `currency` that its sign names, and whether it is `unreadable`.
    """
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
    """Null if it is no number, or is past what a run can hold."""
    rounded = plain.cast(_FINE, strict=False).round(2, mode="half_away_from_zero")
    return rounded.cast(pl.Decimal(18, 2), strict=False).to_physical().cast(pl.Int64)
