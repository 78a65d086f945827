"""A unit-linked policy on unearned premium: the fund, and the rest of this month's charge."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core import time
from pipeline.core.basis import Basis
from pipeline.core.look_up import PlanKeys, rate_in
from pipeline.core.method import BOOKED, Results, When
from pipeline.core.money import Rounding, rounded, unrounded
from pipeline.core.mortality import rated
from pipeline.core.results import gaps
from pipeline.core.unit_linked.results import with_fund


class UnearnedCharge:
    def __init__(self, basis: Basis) -> None:
        self.basis = basis

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        return Results(self._columns(contracts, date, rounded))

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._columns(contracts, date, unrounded)

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._columns(contracts, date, rounded).select(BOOKED)

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        return contracts["F"] + self.steps(contracts, date)["value"]

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """The second route charges the stored amount at risk, and takes off the days gone."""
        steps = self.steps(contracts, date).hstack(contracts["F", "stored_amount_at_risk"])
        charge = col.charge_rate * col.stored_amount_at_risk
        earned = charge * col.days_gone / (col.days_gone + col.days_left)
        route = gaps(contracts, steps, col.F + charge - earned, col.F + charge)
        return route.with_columns(col.allowed + steps["charge_rate"] / 2)  # its risk was rounded

    def steps(self, contracts: pl.DataFrame, date: When) -> pl.DataFrame:
        """Every figure of the formulas. A policy that is not running has no risk."""
        keys, basis, k = PlanKeys(self.basis), self.basis, col.u.clip(0) // 12
        factor = keys.key(lambda c: c.keys.mortality_factor * (1 + c.keys.margins.mortality))
        multiple = keys.key(lambda c: c.keys.fund.insurance_charge if c.keys.fund else 0.0)
        in_cover = keys.key(lambda c: bool(c.keys.fund and c.keys.fund.on_death == "greater"))
        risk = (col.sum_assured_cents - pl.when(in_cover).then(col.F).otherwise(0.0)).clip(0)
        rating, day = col.rating.fill_null(1.0), pl.lit(date) if isinstance(date, dt.date) else date
        yearly_charge = rated(rate_in(basis.flat_charge_rates, col.sex, col.x, k), rating)
        u, sigma = time.month_at(date)
        return (
            contracts.lazy()
            .with_columns(u=u, sigma=sigma)
            .select(
                "sigma",
                ended=col.u >= col.N,
                at_risk=pl.when(col.running).then(risk).otherwise(0.0),
                q=rated(rate_in(basis.flat_rates, col.sex, col.x, k), factor * rating),
                charge_rate=multiple * (1 - (1 - yearly_charge) ** (1 / 12)),
                days_gone=(day - time.boundary(col.issue_date, col.u)).dt.total_days(),
                days_left=(time.boundary(col.issue_date, col.u + 1) - day).dt.total_days(),
            )
            .with_columns(
                value=col.charge_rate * col.at_risk * (1 - col.sigma),
                unexpired_risk=col.at_risk * col.q * col.days_left / 365,
                cost_of_insurance=col.q * col.at_risk,
            )
            .collect()
        )

    def _columns(self, contracts: pl.DataFrame, date: dt.date, rounding: Rounding) -> pl.DataFrame:
        values = self.steps(contracts, date).with_columns(size=col.unexpired_risk)
        own = {"unexpired_risk": col.unexpired_risk}
        return with_fund("unearned_premium", self.basis, contracts, values, own, rounding)
