"""The result columns and the check of every kind of method that is not a formula."""

import polars as pl
from polars import col

from pipeline.core import floors
from pipeline.core.basis import Basis
from pipeline.core.contracts import covered, state
from pipeline.core.look_up import PlanKeys
from pipeline.core.money import Rounding, in_cents
from schemas.vocabulary import FLOOR, METHOD


def gaps(
    contracts: pl.DataFrame, route: pl.DataFrame, value: pl.Expr, size: pl.Expr
) -> pl.DataFrame:
    """Allow half a cent of rounding, and the last digits of a float in each of many months."""
    stored = pl.lit(contracts["stored_reserve_interpolated"])
    return route.select(gap=stored - value, allowed=0.5 + 1e-12 * (size + 1))


def result_columns(
    method: str,
    basis: Basis,
    contracts: pl.DataFrame,
    values: pl.DataFrame,
    own_amounts: dict[str, pl.Expr],
    rounding: Rounding,
) -> pl.DataFrame:
    """The columns that all have, with the method's own amounts. A `fund` is a part of `value`."""
    floor = PlanKeys(basis).key(lambda c: c.keys.floor, FLOOR)
    cash_value = pl.when(covered(col.state)).then(in_cents(col.cash_value))
    fund = col.fund if "fund" in values.columns else pl.lit(0.0)
    risk = fund + col.unexpired_risk
    minimum = floors.minimum(pl.coalesce(cash_value, col.surrender_value), fund, risk)
    stated = pl.max_horizontal(cash_value, risk)
    amounts = {
        "net_premium": pl.lit(0.0),
        "sufficient_premium": pl.lit(None, pl.Float64),
        "valuation_premium": col.valuation_premium,
        "reserve_prior_year_end": col.prior_year_end,
        "reserve_beginning_of_year": col.beginning,
        "reserve_year_end": col.year_end,
        "reserve_mean": (col.beginning + col.year_end) / 2,
        # A null here rejects the policy. The `size` covers the amounts that may be null anyway.
        "reserve_interpolated": pl.when(col.size < 1e18).then(col.value),
        "deferred_premium": pl.lit(0.0),
        "reserve_booked": floors.booked(col.value, floor, minimum, stated),
        "amount_at_risk": col.at_risk,
        "cost_of_insurance": col.cost_of_insurance,
        **own_amounts,
        "reserve_minimum": pl.when(floor == "group").then(minimum),
    }
    rows = contracts["cohort", "status", "t", "s", "cash_value"].hstack(values).lazy()
    columns = rows.with_columns(state=state(col.ended)).select(
        "state",
        method=pl.lit(method, METHOD),
        policy_year=pl.when(col.t >= 0).then(col.t + 1),
        year_fraction=pl.when(col.t >= 0).then(col.s),
        **{name: rounding(amount) for name, amount in amounts.items()},
    )
    return columns.collect()
