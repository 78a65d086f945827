"""The result columns of the formula methods."""

import polars as pl
from polars import col

from pipeline.core.formula import reserves
from pipeline.core.formula.benefits import P
from pipeline.core.formula.methods import method
from pipeline.core.formula.premiums import sufficient_premium
from pipeline.core.formula.symbols import floor, has_expenses, in_force, s, state
from pipeline.core.money import Rounding, rounded


def results(with_minimum: bool, rounding: Rounding = rounded) -> dict[str, pl.Expr]:
    """The amounts are in cents."""

    def amount(per_unit: pl.Expr) -> pl.Expr:
        return rounding(per_unit * col.sum_assured_cents)

    minimum = rounding(pl.when(floor == "group").then(reserves.minimum()))
    return ({"reserve_minimum": minimum} if with_minimum else {}) | {
        "state": state,
        "method": method(),
        "policy_year": pl.when(col.t >= 0).then(col.t + 1),
        "year_fraction": pl.when(col.t >= 0).then(s),
        "net_premium": amount(pl.when(in_force).then(P()).otherwise(0.0)),
        "sufficient_premium": amount(pl.when(in_force & has_expenses).then(sufficient_premium())),
        "valuation_premium": amount(reserves.valuation_premium()),
        "reserve_prior_year_end": amount(reserves.prior_year_end()),
        "reserve_beginning_of_year": amount(reserves.beginning()),
        "reserve_year_end": amount(reserves.year_end()),
        "reserve_mean": amount(reserves.mean()),
        "reserve_interpolated": amount(reserves.interpolated()),
        "deferred_premium": amount(reserves.deferred_premium()),
        "reserve_booked": rounding(reserves.booked()),
        "amount_at_risk": amount(reserves.amount_at_risk()),
        "cost_of_insurance": amount(reserves.cost_of_insurance()),
    }
