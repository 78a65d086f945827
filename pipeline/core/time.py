"""Anniversaries, ages and the place of a date within a policy year."""

import datetime as dt
from functools import cache, lru_cache

import polars as pl
from polars import col

from pipeline.core.look_up import pick

FIRST_DAY, LAST_DAY = dt.date(1800, 1, 1), dt.date(2199, 12, 31)
_YEARS = (1750, 2400)  # wide enough for any boundary of a policy issued between those days


def day_number(date: pl.Expr) -> pl.Expr:
    """Days since FIRST_DAY."""
    return date.to_physical() - (FIRST_DAY - dt.date(1970, 1, 1)).days


def whole_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Months completed by `end`. A day that a month lacks moves back to its last day."""
    short = day_of_month(start) > _looked_up("day_or_31", end)
    return month_number(end) - month_number(start) - short.cast(pl.Int32)


def age_at(birth: pl.Expr, date: pl.Expr, nearest: pl.Expr) -> pl.Expr:
    return (whole_months(birth, date) + 6 * nearest.cast(pl.Int32)) // 12


def boundary(issue: pl.Expr, b: pl.Expr) -> pl.Expr:
    """The date b whole months after issue."""
    month, firsts = month_number(issue) + b - 12 * _YEARS[0], _first_days()
    last = pick(firsts, month + 1) - 1
    return pl.min_horizontal(pick(firsts, month) + day_of_month(issue) - 1, last).cast(pl.Date)


def anniversary(issue: pl.Expr, t: pl.Expr) -> pl.Expr:
    return boundary(issue, 12 * t)


def month_number(date: pl.Expr) -> pl.Expr:
    """Calendar months since January of year 0."""
    return _looked_up("month", date)


def day_of_month(date: pl.Expr) -> pl.Expr:
    return _looked_up("day", date)


def _looked_up(part: str, date: pl.Expr) -> pl.Expr:
    """A look-up is several times quicker than working out the year, month and day."""
    return pick(_days()[part], date.to_physical() - _first_days()[0])


@cache
def _days() -> pl.DataFrame:
    firsts = _first_days()
    months = pl.DataFrame({"length": firsts.diff().drop_nulls()}).with_row_index(
        "month", 12 * _YEARS[0]
    )
    return (
        months.with_columns(day=pl.int_ranges(1, col.length + 1, dtype=pl.Int32))
        .explode("day")
        .select(
            col.month.cast(pl.Int32),
            "day",
            day_or_31=pl.when(col.day == col.length).then(31).otherwise(col.day),
        )
        .rechunk()
    )


@cache
def _first_days() -> pl.Series:
    """The first day of each month."""
    first, last = (dt.date(year, 1, 1) for year in _YEARS)
    return pl.date_range(first, last, "1mo", eager=True).to_physical()


def months_to_end(issue: pl.Expr, end: pl.Expr) -> pl.Expr:
    """A term in months from its last day. More than three days left over count as a month."""
    whole = whole_months(issue, end)
    left = (end - boundary(issue, whole)).dt.total_days()
    return (whole + (left > 3).cast(pl.Int32)).clip(1)


def month_at(date: dt.date | pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """u, the policy month that holds the date, and σ, the share of its days that has gone."""
    if isinstance(date, dt.date):
        u, sigma = (pick(column, day_number(col.issue_date)) for column in _months(date))
        return u, sigma
    u = whole_months(col.issue_date, date)
    last, following = boundary(col.issue_date, u), boundary(col.issue_date, u + 1)
    return u, (date - last).dt.total_days() / (following - last).dt.total_days()


@lru_cache(maxsize=8)
def _months(date: dt.date) -> pl.DataFrame:
    u, sigma = month_at(pl.lit(date))
    return _every_day().select(u=u, sigma=sigma).collect().rechunk()


def _every_day() -> pl.LazyFrame:
    return pl.date_range(FIRST_DAY, LAST_DAY, eager=True).to_frame("issue_date").lazy()


def at(policies: pl.LazyFrame, date: dt.date | pl.Expr) -> pl.LazyFrame:
    return at_date(policies, date) if isinstance(date, dt.date) else at_dates(policies, date)


def at_dates(policies: pl.LazyFrame, date: pl.Expr) -> pl.LazyFrame:
    """Add t, s and the whole `months` since the last anniversary. t is negative before issue."""
    last, following = anniversary(col.issue_date, col.t), anniversary(col.issue_date, col.t + 1)
    return (
        policies.with_columns(months=whole_months(col.issue_date, date))
        .with_columns(t=col.months // 12, months=(col.months % 12).cast(pl.UInt8))
        .with_columns(s=(date - last).dt.total_days() / (following - last).dt.total_days())
    )


def at_date(policies: pl.LazyFrame, date: dt.date) -> pl.LazyFrame:
    """The same for one date, where each issue date needs working out only once."""
    calendar = _calendar(date)
    return policies.with_columns(day=day_number(col.issue_date).cast(pl.UInt32)).with_columns(
        pick(calendar[name], col.day).alias(name) for name in ("t", "s", "months")
    )


@lru_cache(maxsize=8)
def _calendar(date: dt.date) -> pl.DataFrame:
    return at_dates(_every_day(), pl.lit(date)).collect().rechunk()


def per_year() -> pl.Expr:
    """c, the instalments in a year. Continuous premiums count as monthly."""
    return pick(pl.Series([1, 2, 4, 12, 12], dtype=pl.Int32), col.premium_frequency.to_physical())


def share_deferred() -> pl.Expr:
    """The share of this year's premium that falls due after the date."""
    shares = [(c - 1 - months * c // 12) / c for c in (1, 2, 4, 12) for months in range(12)]
    by_instalment = pick(
        pl.Series(shares + [0.0] * 12), col.premium_frequency.to_physical() * 12 + col.months
    )
    return pl.when(col.premium_frequency == "continuous").then(1 - col.s).otherwise(by_instalment)
