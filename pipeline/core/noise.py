"""Tells a cent that was altered from one that another machine rounded the other way.

Maths libraries differ in the last digits of a power. So does a sum that is added in another order.
"""

import datetime as dt
import sys

import polars as pl
from polars import col

from pipeline.core.kinds import KINDS, by_kind
from pipeline.core.look_up import PlanKeys
from pipeline.core.valuation import Methods, reinsurable, share_ceded

# How far a rate or a factor near 1 may be off: by four in its last binary digit.
NOISE = 2 * sys.float_info.epsilon


def with_stored_cents(
    methods: Methods,
    contracts: pl.DataFrame,
    date: dt.date,
    fresh: pl.DataFrame,
    stored: pl.DataFrame,
) -> pl.DataFrame:
    """`fresh` results, with the `stored` cent wherever that is a right rounding too."""
    names = [name for name in methods.basis.columns.amounts if name in fresh and name in stored]
    differs = fresh.select(pl.any_horizontal(col(n) != stored[n] for n in names)).to_series()
    if not differs.any():
        return fresh
    at = differs.arg_true()
    contracts, ours, theirs = contracts[at], fresh[at], stored[at]
    exact = methods.unrounded(contracts, date)
    noise = noise_of(contracts, exact.select(col(pl.Float64).exclude("year_fraction")))

    def either(name: str, amount: pl.Series) -> pl.Series:
        is_right = ((theirs[name] - amount).abs() <= 0.5 + noise).fill_null(False)
        return theirs[name].zip_with(is_right, ours[name])

    ours = ours.with_columns(either(name, exact[name]) for name in names if name in exact.columns)
    if "reserve_ceded" in names:
        # It is a share of the booked cents, and so is checked against those that were stored.
        share = contracts.select(share_ceded(PlanKeys(methods.basis))).to_series()
        ours = ours.with_columns(either("reserve_ceded", reinsurable(ours) * share))
        ours = ours.with_columns(reserve_retained=col.reserve_booked - col.reserve_ceded)
    return fresh.with_columns(fresh[name].clone().scatter(at, ours[name]) for name in names)


def noise_of(contracts: pl.DataFrame, amounts: pl.DataFrame) -> pl.Series:
    """In cents. A reserve is a difference of larger amounts, and each step adds to the noise."""
    largest = amounts.select(pl.max_horizontal(pl.all().abs()))
    steps = by_kind(KINDS, lambda kind: kind.arithmetic_steps)
    size = pl.max_horizontal(col.sum_assured_cents, largest.to_series())
    return contracts.select(NOISE * size * (steps + 16)).to_series()
