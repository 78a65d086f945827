"""A unit-linked policy on gross premium: the fund, and the projected non-unit reserve."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core.look_up import PlanKeys
from pipeline.core.method import When
from pipeline.core.money import Rounding
from pipeline.core.projection.method import Factors, Projection
from pipeline.core.results import gaps
from pipeline.core.unit_linked import loops
from pipeline.core.unit_linked.results import with_fund

_OUTGO = col.pv_death_benefits + col.pv_commission + col.pv_expenses + col.pv_extra_allocation
_INCOME = col.pv_premiums + col.pv_charges


class NonUnitReserve(Projection):
    loops = loops

    def values(
        self, contracts: pl.DataFrame, date: When, run_date: dt.date, on: Factors | None = None
    ) -> pl.Series:
        return contracts["F"] + super().values(contracts, date, run_date, on)

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """The second route follows the policy forward, with margins."""
        policies, discounts = self._policies(contracts, date, date, date)
        route = self._projector.fill(loops.check, loops.ROUTE, policies, discounts)
        route = route.with_columns(contracts["F"])
        return gaps(contracts, route, col.F + col.value, col.F + col.size)

    def months(self, contract: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """One running policy laid out with margins, from month u until its cover ends."""
        policy, discounts = self._policies(contract, date, date, date)
        loop, rows = self._work_back(loops.MONTH), policy["N"][0]
        months = self._projector.fill(loop, loops.MONTH, policy, discounts, rows)
        months = months.with_columns(b=pl.int_range(pl.len(), dtype=pl.Int32) + 12 * policy["t"][0])
        return months.filter(col.is_covered > 0)

    def _own_columns(self, contracts: pl.DataFrame, run_date: dt.date) -> dict[str, pl.Expr]:
        return {"wanted": col.running, "F": col.F}

    def _published_flows(self, flows: pl.DataFrame) -> pl.DataFrame:
        return super()._published_flows(flows.with_columns(col.premiums - col.extra_allocation))

    def _columns(
        self, contracts: pl.DataFrame, values: pl.DataFrame, rounding: Rounding
    ) -> pl.DataFrame:
        best_estimate = col.fund + (_OUTGO - _INCOME)
        own = {
            f"pv_{flow}": col(f"pv_{flow}") for flow in loops.FLOWS if flow != "extra_allocation"
        }
        own |= {
            "pv_premiums": col.pv_premiums - col.pv_extra_allocation,
            "pv_survival_benefits": pl.lit(0.0),
            "pv_surrenders": pl.lit(0.0),
            "best_estimate": best_estimate,
            "margin": col.value - best_estimate,
        }
        values = values.with_columns(unexpired_risk=pl.lit(None, pl.Float64), size=_OUTGO + _INCOME)
        rows = with_fund("gross_premium", self.basis, contracts, values, own, rounding)
        unfloored = PlanKeys(self.basis).key(lambda c: c.keys.floor == "none")
        below = rows["reserve_booked"] < rows["reserve_fund"]
        return rows.with_columns(
            fund_runs_out=values["runs_out"] > 0,
            booked_below_fund=contracts.select(unfloored & below).to_series(),
        )
