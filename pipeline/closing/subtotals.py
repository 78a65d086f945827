"""The company total at both dates of a close, and its parts by kind and by business line."""

from collections.abc import Sequence

import polars as pl
from polars import col

from pipeline.closing.result import CompanyTotal
from pipeline.runs.stored import StoredRun
from schemas.manifest import Booking
from schemas.vocabulary import RESERVES, TOTAL, TOTAL_MONEY

_ENDS = ("opening", "closing")


def company_total(bookings: Sequence[Booking]) -> CompanyTotal | None:
    """Over closes that follow one another, if all convert to the same currency."""
    currency, total = bookings[-1].currency, bookings[-1].closing_total
    if not currency or total is None or any(own.currency != currency for own in bookings):
        return None
    change = sum(rate.reserve_change for own in bookings for rate in own.rates.values())
    return CompanyTotal(currency, total - change, total)


def subtotals(old: StoredRun, new: StoredRun, key: str) -> pl.DataFrame | None:
    """By `reserve` or `business_line`, if both runs have a statement in the same currencies."""
    before, after = (_booked(run, key, end) for run, end in zip((old, new), _ENDS, strict=True))
    if before is None or after is None or set(before["currency"]) != set(after["currency"]):
        return None
    rows = pl.concat([before, after], how="diagonal")
    is_a_kind = key == "reserve"
    order = col(key).cast(pl.Enum([*RESERVES, "top_up"])) if is_a_kind else col(key)
    parts = rows.group_by(key, "currency").sum().sort(order)
    totals = rows.drop(key).group_by("currency").sum()
    totals = totals.with_columns(pl.lit("total" if is_a_kind else TOTAL).alias(key))
    every = pl.concat([parts, totals], how="diagonal").sort("currency", maintain_order=True)
    return every.with_columns(change=col.closing - col.opening)


def _booked(run: StoredRun, key: str, name: str) -> pl.DataFrame | None:
    """The rows of a run's statement, in the currency of the accounts if it converts."""
    if (statement := run.statement()) is None or statement.height == 1:
        return None
    rows = statement.head(-1)
    if accounts := statement["currency"][-1]:
        rows = rows.with_columns(currency=pl.lit(accounts), reserve_booked="booked_converted")
    return rows.select(key, "currency", col.reserve_booked.cast(TOTAL_MONEY).alias(name))
