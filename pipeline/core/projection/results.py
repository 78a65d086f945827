"""The result columns of the projected methods."""

import polars as pl
from polars import col

from pipeline.core import contracts, floors
from pipeline.core.look_up import PlanKeys
from pipeline.core.money import Rounding, in_cents
from schemas.columns import PRESENT_VALUES
from schemas.vocabulary import FLOOR, METHOD


def outgo() -> pl.Expr:
    return pl.sum_horizontal(PRESENT_VALUES[1:])


def results(values: pl.LazyFrame, keys: PlanKeys, rounding: Rounding) -> pl.LazyFrame:
    """From the loops' `Values`, in cents."""
    ended = pl.when(col.unearned).then(col.day >= col.end_day).otherwise(col.u >= col.N)
    floor = keys.key(lambda c: c.keys.floor, FLOOR)
    cash_value = pl.when(contracts.covered(col.state)).then(in_cents(col.cash_value))
    unexpired_risk = pl.when(col.unearned).then(col.unexpired_risk)
    minimum = floors.minimum(pl.coalesce(cash_value, col.surrender_value), unexpired_risk)
    stated = pl.max_horizontal(cash_value, unexpired_risk)
    gross_premium = {name: col(name) for name in PRESENT_VALUES}
    gross_premium |= {"best_estimate": col.best_estimate, "margin": col.value - col.best_estimate}
    amounts = {
        "net_premium": pl.lit(0.0),
        "sufficient_premium": pl.lit(None, pl.Float64),
        "valuation_premium": col.valuation_premium,
        "reserve_prior_year_end": col.prior_year_end,
        "reserve_beginning_of_year": col.beginning,
        "reserve_year_end": col.year_end,
        "reserve_mean": (col.beginning + col.year_end) / 2,
        # Null rejects the policy, so it also stands for an amount that may otherwise be empty.
        "reserve_interpolated": pl.when(col.all_fit).then(col.value),
        "deferred_premium": pl.lit(0.0),
        "reserve_booked": floors.booked(col.value, floor, minimum, stated),
        "amount_at_risk": col.at_risk,
        "cost_of_insurance": col.cost_of_insurance,
        **{name: pl.when(~col.unearned).then(amount) for name, amount in gross_premium.items()},
        "unexpired_risk": unexpired_risk,
        "reserve_minimum": pl.when(floor == "group").then(minimum),
    }
    return values.with_columns(
        state=contracts.state(ended),
        best_estimate=outgo() - col.pv_premiums,
        all_fit=(outgo() + col.pv_premiums + col.unexpired_risk + col.surrender_value) < 1e18,
    ).select(
        "state",
        method=pl.when(col.unearned)
        .then(pl.lit("unearned_premium", METHOD))
        .otherwise(pl.lit("gross_premium", METHOD)),
        policy_year=pl.when(col.t >= 0).then(col.t + 1),
        year_fraction=pl.when(col.t >= 0).then(col.s),
        **{name: rounding(amount) for name, amount in amounts.items()},
    )
