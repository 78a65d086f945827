"""Turns contracts into the columns that the loops read."""

import datetime as dt
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from pipeline.core import time
from pipeline.core.contracts import covered
from pipeline.core.method import When
from pipeline.core.projection.grouping import sort_alike
from pipeline.core.projection.lanes import new_columns
from pipeline.core.projection.lives import with_lives
from pipeline.core.projection.records import (
    CALENDAR_MONTHS,
    FIRST_MONTH,
    MONTHS,
    OWN,
    SCRATCH_COLUMNS,
    SHARED,
    Piece,
)

FIRST_DAYS = (
    (np.datetime64("1901-01") + np.arange(CALENDAR_MONTHS + 24)).astype("M8[D]").astype(np.int64)
)


def with_policy_fields(
    contracts: pl.DataFrame, start: When, date: When, run_date: dt.date
) -> pl.DataFrame:
    """All that `Policies` need, but for their life and their discount factors."""
    dates = _at(date)
    repeats: dict[str, pl.Expr] = {}
    for suffix, when in (("_from", start), ("_run", run_date)):
        if when is date:
            repeats |= {name + suffix: col(name) for name in ("u", "sigma", "day")}
        else:
            dates |= {name + suffix: value for name, value in _at(when).items()}
    in_force, statuses = col.status == "in_force", set(contracts["status"].unique())
    dead = _is_dead(run_date) if "died" in statuses else pl.lit(False)
    fields = (
        contracts.lazy()
        .with_columns(**dates, dead=dead)
        .select(
            *dates,
            *with_lives(),
            *("cohort", "N", "A", "c", "unearned", "dead"),
            col("surrender_start", "surrender_years").fill_null(0),
            S=col.sum_assured_cents,
            G=100 * col.G.fill_null(0.0),
            loan_rate=col.rate_of_loan.fill_null(0.0),
            paying_until=col.M * in_force,
            instalments=_instalments_paid() if "paid_up" in statuses else col.instalments,
            issue_month=time.month_number(col.issue_date) - FIRST_MONTH,
            issue_day=time.day_of_month(col.issue_date),
            end_day=_end_day() if contracts["unearned"].any() else col.N,
            overrun=(col.u - col.N + 1).clip(0) * col.unearned,
            has_value=(col.u >= 0)
            & (in_force | (~col.unearned & (covered(col.status) | col.dead))),
        )
    )
    return fields.collect().rechunk().with_columns(**repeats)


def _at(date: When) -> dict[str, pl.Expr]:
    u, sigma = time.month_at(date)
    day = pl.lit(date) if isinstance(date, dt.date) else date
    return {"u": u, "sigma": sigma, "day": day.to_physical()}


def _end_day() -> pl.Expr:
    return col.end_date.fill_null(time.boundary(col.issue_date, col.N)).to_physical()


def _instalments_paid() -> pl.Expr:
    """A paid-up policy has paid those that were due before its status date."""
    months = time.whole_months(col.issue_date, col.status_date - dt.timedelta(days=1))
    before = pl.when(col.status == "paid_up").then((months * col.c // 12 + 1).clip(0))
    return pl.min_horizontal(col.instalments, before)


def _is_dead(run_date: dt.date) -> pl.Expr:
    """With certain benefits, which a death leaves only from boundary A on."""
    vested = col.status_date.fill_null(run_date) >= time.boundary(col.issue_date, col.A)
    return (col.status == "died") & ((col.A == 0) | vested)


def as_piece(policies: pl.DataFrame) -> Piece:
    """To work on those that are `wanted`."""
    piece = Piece(
        tuple(_as_array(policies[name]) for name in SHARED),
        tuple(_as_array(policies[name]) for name in OWN),
        np.flatnonzero(policies["wanted"].to_numpy()),
        np.empty((policies.height, len(SHARED)), np.int32),
        new_columns(SCRATCH_COLUMNS, MONTHS),
    )
    sort_alike(piece)
    return piece


def _as_array(column: pl.Series) -> NDArray[Any]:
    """Always of one type, since numba would compile the loops again for another."""
    if column.has_nulls():
        raise AssertionError(f"a policy has no {column.name}")
    values = column.cast(pl.Float64 if column.dtype.is_float() else pl.Int32).to_numpy()
    values.flags.writeable = False
    return values
