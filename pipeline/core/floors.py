"""The floors under a booked reserve, for every method. Amounts are in cents."""

import polars as pl


def minimum(*amounts: pl.Expr) -> pl.Expr:
    """The least that may be booked: a cash value, an unexpired risk or a fund. Any may be null."""
    return pl.max_horizontal(0.0, *amounts)


def booked(value: pl.Expr, floor: pl.Expr, least: pl.Expr, stated: pl.Expr) -> pl.Expr:
    """Apply the plan's floor. `stated` is the file's cash value or the unexpired risk."""
    return (
        pl.when(floor == "zero")
        .then(pl.max_horizontal(value, least))
        .when(floor == "none")
        .then(pl.max_horizontal(value, stated))
        .otherwise(value)
    )


def top_up(minimums: pl.Expr, reserves: pl.Expr) -> pl.Expr:
    """What the `group` policies of one business line and currency lack of their minimums."""
    return (minimums - reserves).clip(0)
