"""Parses numbers as people write them."""

import re

import polars as pl
from polars import col

from pipeline.files.text import outcome

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.000 may be one, or a thousand

_SCIENTIFIC = r"^-?\d+(?:[.,]\d+)?e[+-]?\d+$"
_CURRENCY_SIGN = r"rp\.?|us\$|\$|[a-z]{3}"
_CURRENCY_OF_SIGN = {"rp": "idr", "rp.": "idr", "$": "usd", "us$": "usd"}


def _with_hyphen(text: pl.Expr) -> pl.Expr:
    """Replace the minus sign U+2212, and the dash that word processors use for it, by a hyphen."""
    return text.str.replace_all("[−–]", "-")


def _digits(text: pl.Expr) -> pl.Expr:
    """Remove the currency sign, and the spaces or apostrophes between groups of digits."""
    bare = (
        _with_hyphen(text)
        .str.replace(rf"^(-?)(?:{_CURRENCY_SIGN})\s*", "${1}")
        .str.replace(r"\s*[a-z]{3}$", "")
    )
    bare = bare.str.replace(r"^\((.*)\)$", "-${1}")
    spaced = bare.str.contains(r"^-?[1-9]\d{0,2}(?:[\s']\d{3})+(?:[.,]|$)")
    return pl.when(spaced).then(bare.str.replace_all(r"[\s']", "")).otherwise(bare)


def _is_valid(digits: pl.Expr, mark: str) -> pl.Expr:
    group = "," if mark == "." else "."
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    return digits.str.contains(rf"^-?(?:{whole}(?:[{mark}](?:\d*|-+))?|[{mark}]\d+)$")


def decimal_clues(cells: pl.LazyFrame) -> pl.LazyFrame:
    """Add `clue`, what each text says of the decimal mark: ".", ",", either, shortened or null."""
    point, comma = _is_valid(col.digits, "."), _is_valid(col.digits, ",")
    return cells.with_columns(digits=_digits(col.text)).with_columns(
        clue=pl.when(col.digits.str.contains(r"^\d[.,]\d{2,5}e\+"))
        .then(pl.lit("shortened"))
        .when(point & comma)
        .then(pl.when(col.digits.str.contains("[.,]")).then(pl.lit("either")))
        .when(point)
        .then(pl.lit("."))
        .when(comma)
        .then(pl.lit(","))
    )


def amounts(cells: pl.LazyFrame, mark: str, currencies: pl.Enum) -> pl.LazyFrame:
    """Parse amounts such as Rp 10.000.000,00, and the `currency` that their sign names."""
    group = "," if mark == "." else "."
    ungrouped = col.digits.str.replace_all(group, "", literal=True).str.replace(r"[.,]-*$", "")
    plain = (
        pl.when(col.digits.str.contains(_SCIENTIFIC))
        .then(col.digits)
        .when(_is_valid(col.digits, mark))
        .then(ungrouped)
    )
    sign = pl.coalesce(
        col.text.str.extract(f"^[-−–]?({_CURRENCY_SIGN})"), col.text.str.extract("([a-z]{3})$")
    )
    return (
        cells.with_columns(
            digits=_digits(col.text), sign=sign.replace(_CURRENCY_OF_SIGN).str.to_uppercase()
        )
        .with_columns(currency=col.sign.cast(currencies, strict=False))
        .with_columns(
            value=pl.when(col.sign.is_null() | col.currency.is_not_null()).then(_float(plain))
        )
        .select("currency", **outcome(col.value))
    )


def _float(text: pl.Expr) -> pl.Expr:
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def small_number(text: pl.Expr) -> pl.Expr:
    """Parse an age, term or rating. It is never in the thousands, so either mark is decimal."""
    return _float(_with_hyphen(text).str.extract(r"^(-?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)$"))


def whole(number: pl.Expr) -> pl.Expr:
    return pl.when(number % 1 == 0).then(number).cast(pl.Int32, strict=False)


def years(text: pl.Expr) -> pl.Expr:
    return whole(small_number(text.str.replace(r"\s*(?:tahun|thn?|years?|yrs?)\.?$", "")))


def multiple(text: pl.Expr) -> pl.Expr:
    """Parse a multiple that is written as 1.5 or as 150%."""
    percent = small_number(text.str.extract(r"^(.*?)\s*%$"))
    # The divisor is a column, because for a constant polars may multiply by an inexact reciprocal.
    return pl.coalesce(percent / (percent * 0 + 100), small_number(text))
