"""The company total at both dates of a close, and its parts by kind and by business line."""

from collections.abc import Callable, Sequence

import polars as pl
from polars import col

from pipeline.closing.result import CompanyTotal
from pipeline.runs.stored import StoredRun
from schemas.manifest import Booking


def company_total(bookings: Sequence[Booking]) -> CompanyTotal | None:
    """Over closes that follow one another, if all convert to the same currency."""
    currency, total = bookings[-1].currency, bookings[-1].closing_total
    if not currency or total is None or any(own.currency != currency for own in bookings):
        return None
    change = sum(rate.reserve_change for own in bookings for rate in own.rates.values())
    return CompanyTotal(currency, total - change, total)


def subtotals(
    old: StoredRun, new: StoredRun, of_a_statement: Callable[[pl.DataFrame], pl.DataFrame]
) -> pl.DataFrame | None:
    """The parts at both dates, if both runs have a statement in the same currencies."""
    statements = [own for run in (old, new) if (own := run.statement()) is not None]
    if len(statements) < 2 or min(own.height for own in statements) == 1:
        return None
    before, after = map(of_a_statement, statements)
    if set(before["currency"]) != set(after["currency"]):
        return None
    keys, total = before.columns[:2], before[-1, 0]
    both = after.select(*keys, closing="reserve_booked").join(
        before.select(*keys, opening="reserve_booked"),
        keys,
        "full",
        coalesce=True,
        maintain_order="left_right",
    )
    return (
        both.sort(col.currency, pl.first() == total, maintain_order=True)
        .select(*keys, col("opening", "closing").fill_null(0))
        .with_columns(change=col.closing - col.opening)
    )
