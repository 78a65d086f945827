"""Money is computed in floats, rounded once to whole cents, and from then on exact."""

from collections.abc import Callable, Sequence
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import cast

import polars as pl
from polars import col

from schemas.vocabulary import MONEY

CENT = Decimal("0.01")

Rounding = Callable[[pl.Expr], pl.Expr]


def rounded(cents: pl.Expr) -> pl.Expr:
    """Whole cents, half away from zero. NaN and infinity give null, which the schema refuses."""
    whole = cents.round(mode="half_away_from_zero").cast(pl.Int64, wrap_numerical=True)
    return pl.when(cents.abs() < 2.0**63).then(whole)  # quicker than a cast that checks


def unrounded(cents: pl.Expr) -> pl.Expr:
    return cents.cast(pl.Float64)


def in_cents(amount: pl.Expr) -> pl.Expr:
    """An amount that was given as input, as a whole number in a float."""
    return (amount * 100).round(mode="half_away_from_zero")


def as_decimal(cents: pl.Expr, dtype: pl.Decimal = MONEY) -> pl.Expr:
    return cents.cast(pl.Int128).reinterpret(dtype=dtype)


def from_cents(cents: int) -> Decimal:
    """An exact amount, however many digits it has."""
    return Decimal(f"{cents}e-2")


def from_decimal(amount: pl.Expr) -> pl.Expr:
    """The cents of a DECIMAL(18,2), which always fit in 64 bits."""
    return amount.to_physical().cast(pl.Int64, wrap_numerical=True)


def total(cents: pl.Expr) -> pl.Expr:
    """A sum that cannot overflow: rupiah totals pass what 64 bits hold."""
    return cents.cast(pl.Int128).sum()


def totals(rows: pl.DataFrame, names: Sequence[str]) -> list[pl.Expr]:
    """The `total` of each column. Where no sum can pass 64 bits, adding in them is quicker."""
    most = 2**63 // (rows.height + 1)

    def is_small(cents: pl.Series) -> bool:
        return -most < cast(int, cents.min() or 0) and cast(int, cents.max() or 0) < most

    return [col(n).sum().cast(pl.Int128) if is_small(rows[n]) else total(col(n)) for n in names]


def converted(amount: Decimal, rate: float) -> Decimal:
    """An exact amount at an exchange rate as it was written, to the cent."""
    exact = Context(prec=60, rounding=ROUND_HALF_UP)
    return exact.plus(exact.multiply(amount, Decimal(repr(rate))).quantize(CENT, context=exact))
