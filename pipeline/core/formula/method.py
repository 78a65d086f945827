"""Values, rolls and checks the policies of the formula methods."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core import time
from pipeline.core.basis import Basis
from pipeline.core.formula import movement, reserves, routes
from pipeline.core.formula.benefits import P
from pipeline.core.formula.lives import Lives
from pipeline.core.formula.methods import method
from pipeline.core.formula.premiums import sufficient_premium
from pipeline.core.formula.symbols import floor, has_expenses, in_force, s, state
from pipeline.core.method import BOOKED, Results, When
from pipeline.core.money import Rounding, rounded, unrounded


def results(with_minimum: bool, rounding: Rounding = rounded) -> dict[str, pl.Expr]:
    """The result columns, with the amounts in cents."""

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


class FormulaMethod:
    def __init__(self, basis: Basis) -> None:
        self.lives = Lives(basis)
        self._results = results(with_minimum="reserve_minimum" in basis.columns.further)

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        return Results(self.lives.apply(self._results, contracts))

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self.lives.apply(results(with_minimum=True, rounding=unrounded), contracts)

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        columns = results(with_minimum=True)
        return self.lives.apply({name: columns[name] for name in BOOKED}, contracts)

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        value = {"value": reserves.unfloored() * col.sum_assured_cents}
        return self.lives.apply(value, time.at(contracts.lazy(), date).collect()).to_series()

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        rows = contracts.lazy()
        position = {"t": col.t, "s": col.s, "deferred": time.share_deferred()}
        for side, date in (("from", start), ("to", end)):
            columns = {f"{name}_{side}": value for name, value in position.items()}
            rows = time.at(rows, date).with_columns(**columns)
        return movement.roll(rows.collect(), self.lives)

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return routes.fackler_gaps(contracts, self.lives)
