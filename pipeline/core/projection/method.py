"""The two projected methods, in the shape that all methods have."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, partial
from types import ModuleType

import numpy as np
import polars as pl
from polars import col

from pipeline.core import time
from pipeline.core.basis import YEARS, Basis, has_bonus
from pipeline.core.contracts import covered
from pipeline.core.look_up import PlanKeys, slot
from pipeline.core.method import BOOKED, FLOWS, Results, When
from pipeline.core.money import Rounding, rounded, unrounded
from pipeline.core.projection import gross_premium, records, unearned_premium
from pipeline.core.projection.blocks import Projector, Task, policy_columns
from pipeline.core.projection.cash_flows import LOW_BITS
from pipeline.core.projection.plans import discount_records
from pipeline.core.projection.records import BEST_ESTIMATE, Integers, Records
from pipeline.core.projection.terms import pays_after_death
from pipeline.core.results import gaps, result_columns
from schemas.columns import PRESENT_VALUES

_BEFORE_ANY_ISSUE = dt.date(1900, 1, 1)
_OUTGO = pl.sum_horizontal(PRESENT_VALUES[1:])

# The method of another basis, whose discount factors are wanted, and each contract's cohort in it.
Factors = tuple["Projection", pl.Series]


class Projection(ABC):
    """A method that works back to its reserves, and forward to its cash flows."""

    loops: ModuleType  # with `work_back`, its RESULTS, `work_forward` and its FLOWS

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self.discounts = cache(partial(discount_records, basis))
        self._projector = Projector(basis)

    @abstractmethod
    def _own_columns(self, contracts: pl.DataFrame, run_date: dt.date) -> dict[str, pl.Expr]:
        """The columns that its loops read besides the usual ones, and which rows have a value."""

    @abstractmethod
    def _columns(
        self, contracts: pl.DataFrame, values: pl.DataFrame, rounding: Rounding
    ) -> pl.DataFrame:
        """The result columns, from what the loops give."""

    def _published_flows(self, flows: pl.DataFrame) -> pl.DataFrame:
        absent = {name: pl.lit(0) for name in FLOWS if name not in flows.columns}
        return flows.with_columns(**absent).select(FLOWS.names()).cast(FLOWS)

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        values, flows = self._project(contracts, date, date, back=True, forward=True, flows=True)
        return Results(self._columns(contracts, values, rounded), flows)

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        values, _ = self._project(contracts, date, date, back=True, forward=True)
        return self._columns(contracts, values, unrounded)

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        values, _ = self._project(contracts, date, date, back=True)
        values = values.with_columns(**{f"pv_{flow}": 0.0 for flow in self.loops.FLOWS})
        return self._columns(contracts, values, rounded).select(BOOKED)

    def flows(self, contracts: pl.DataFrame, date: dt.date, tilt: float) -> pl.DataFrame:
        """The highest cash flows if each rate may be off by `tilt`; below 0, the lowest."""
        return self._project(contracts, date, date, forward=True, flows=True, tilt=tilt)[1]

    def values(
        self, contracts: pl.DataFrame, date: When, run_date: dt.date, on: Factors | None = None
    ) -> pl.Series:
        return self._project(contracts, date, run_date, on, back=True)[0]["value"]

    def _policies(
        self,
        contracts: pl.DataFrame,
        start: When,
        date: When,
        run_date: dt.date,
        on: Factors | None = None,
    ) -> tuple[pl.DataFrame, Records]:
        method, cohorts = on or (self, contracts["cohort"])
        discounts, of_cohort = method.discounts(run_date)
        own = self._own_columns(contracts, run_date)
        own["wanted"] &= (col.u >= 0) & (col.u_from < col.N)
        policies = policy_columns(contracts, start, date, **own, t=col.u_from.clip(0) // 12)
        return policies.with_columns(discount=of_cohort.gather(cohorts)), discounts

    def _work_back(self, result: type) -> Callable[[Task, Records], None]:
        """The loop that fills just this one of the RESULTS."""

        def work(task: Task, rows: Records) -> None:
            results = (rows if own is result else records.new(own, 0) for own in self.loops.RESULTS)
            self.loops.work_back(task, *results)

        return work

    def _project(
        self,
        contracts: pl.DataFrame,
        date: When,
        run_date: dt.date,
        on: Factors | None = None,
        *,
        back: bool = False,
        forward: bool = False,
        flows: bool = False,
        margins: int = BEST_ESTIMATE,
        tilt: float = 0.0,
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Work `back` to the reserves, or `forward` to the present values and the `flows`."""
        policies, discounts = self._policies(contracts, date, date, run_date, on)
        loops = self.loops
        month, totals = 12 * run_date.year + run_date.month - 1, [FLOWS.to_frame()]
        reserves = records.new(loops.RESERVE, policies.height if back else 0)
        present_values = np.zeros((len(loops.FLOWS), policies.height if forward else 0))
        months = (policies["N"] - policies["u"]).to_numpy().max(initial=0) + 1 if flows else 0

        def work(task: Task) -> None:
            sums = np.zeros((len(self.basis.cohorts), months, 2, len(loops.FLOWS)), np.int64)
            if back:
                self._work_back(loops.RESERVE)(task, reserves)
            if forward:
                first_month = month - records.FIRST_MONTH
                loops.work_forward(task, present_values, sums, first_month, margins, tilt)
            if flows:
                totals.append(self._published_flows(_flows(sums, loops.FLOWS, month)))

        self._projector.run(work, policies, discounts)
        values = records.columns(reserves) if back else {}
        if forward:
            values |= zip((f"pv_{flow}" for flow in loops.FLOWS), present_values, strict=True)
        ended = policies["u"] >= policies["N"]
        return pl.DataFrame(values).with_columns(ended=ended), pl.concat(totals)


class GrossPremium(Projection):
    loops = gross_premium

    def present_values(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """The projection alone: no margins, no reserve and no rounding."""
        return self._project(contracts, date, date, forward=True)[0].select(PRESENT_VALUES)

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        policies, discounts = self._policies(contracts, start, end, run_date)
        policies = policies.hstack(contracts.select(sigma_from=time.month_at(start)[1]))
        lines = gross_premium.MOVEMENT
        return self._projector.fill(self._work_back(lines), lines, policies, discounts)

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """The second route follows the policy forward, with margins."""
        values, _ = self._project(contracts, date, date, forward=True, margins=records.WITH_MARGINS)
        return gaps(contracts, values, _OUTGO - col.pv_premiums, _OUTGO + col.pv_premiums)

    def months(self, contract: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """One policy laid out with margins: a row for each boundary from 0 to N."""
        policy, discounts = self._policies(contract, _BEFORE_ANY_ISSUE, date, date)
        month, rows = gross_premium.MONTH, contract["N"].item() + 1
        policy = policy.with_columns(wanted=True)
        return self._projector.fill(self._work_back(month), month, policy, discounts, rows)

    def _own_columns(self, contracts: pl.DataFrame, run_date: dt.date) -> dict[str, pl.Expr]:
        keys, own = PlanKeys(self.basis), {"wanted": covered(col.status)}
        if (contracts["status"] == "died").any():
            own["dead"] = _is_dead(run_date)
            own["wanted"] |= own["dead"] & pays_after_death(keys)
        if keys.any(has_bonus):
            # A paid-up policy earns no more bonuses.
            declared = pl.when(col.status == "in_force").then(col.data_month.clip(0) // 12)
            own["declared"] = declared.fill_null(YEARS)
            own["accrued_bonus"] = 100 * col.accrued_bonus.fill_null(0.0)
        if "reversion" in self.basis.columns.inputs:
            spouse = pl.when(col.has_spouse)
            own["reversion"] = spouse.then(col.spouse_share).otherwise(0.0)
            own["spouse_slot"] = slot(spouse.then(col.sex_2), col.x_2).cast(pl.UInt32)
        return own

    def _columns(
        self, contracts: pl.DataFrame, values: pl.DataFrame, rounding: Rounding
    ) -> pl.DataFrame:
        best_estimate = _OUTGO - col.pv_premiums
        own = {name: col(name) for name in PRESENT_VALUES}
        own |= {"best_estimate": best_estimate, "margin": col.value - best_estimate}
        values = values.with_columns(
            unexpired_risk=pl.lit(None, pl.Float64),
            size=_OUTGO + col.pv_premiums + col.surrender_value,
        )
        return result_columns("gross_premium", self.basis, contracts, values, own, rounding)


def _is_dead(run_date: dt.date) -> pl.Expr:
    """A death counts only from boundary A on, since an earlier one leaves no certain benefits."""
    vested = col.status_date.fill_null(run_date) >= time.boundary(col.issue_date, col.A)
    return (col.status == "died") & ((col.A == 0) | vested)


def _flows(totals: Integers, names: Sequence[str], first_month: int) -> pl.DataFrame:
    """Join the low and the high bits of the totals that `add_flows` has added up."""
    cohorts, months = np.nonzero(totals.any(axis=(2, 3)))
    low, high = (
        pl.from_numpy(totals[cohorts, months, half], names, orient="row").cast(pl.Int128)
        for half in (0, 1)
    )
    places = pl.DataFrame({"cohort": cohorts, "month": first_month + months})
    return places.hstack(low + high * 2**LOW_BITS)


class UnearnedPremium:
    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self._projector = Projector(basis)
        self._no_discount = records.new(records.Discount, 1)

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        return Results(self._columns(contracts, date, rounded))

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._columns(contracts, date, unrounded)

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._columns(contracts, date, rounded).select(BOOKED)

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        return self._reserves(contracts, date)["value"]

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        policies = self._policies(contracts, start, end)
        loop, lines = unearned_premium.roll, unearned_premium.MOVEMENT
        return self._projector.fill(loop, lines, policies, self._no_discount)

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """The second route rolls the policy from its issue."""
        rolled = self.roll(contracts, _BEFORE_ANY_ISSUE, date, date)
        return gaps(contracts, rolled, col.premiums + col.premium_earned, col.premiums.abs())

    def months(self, contract: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """One policy laid out: a row for each boundary from 0 to N."""
        policy = self._policies(contract, _BEFORE_ANY_ISSUE, date).with_columns(wanted=True)
        loop, month, rows = unearned_premium.lay_out, unearned_premium.MONTH, policy["N"].item() + 1
        return self._projector.fill(loop, month, policy, self._no_discount, rows)

    def _policies(self, contracts: pl.DataFrame, start: When, date: When) -> pl.DataFrame:
        end_date = col.end_date.fill_null(time.boundary(col.issue_date, col.N))
        dates = {"day_from": start, "day": date, "end_day": end_date}
        days = {name: _day_number(when) for name, when in dates.items()}
        wanted = (col.status == "in_force") & (col.u >= 0)
        return policy_columns(contracts, start, date, **days, t=pl.lit(0, pl.Int32), wanted=wanted)

    def _reserves(self, contracts: pl.DataFrame, date: When) -> pl.DataFrame:
        ended = col.day >= col.end_day
        policies = self._policies(contracts, date, date).with_columns(col.wanted & ~ended)
        loop, reserve = unearned_premium.value, unearned_premium.RESERVE
        reserves = self._projector.fill(loop, reserve, policies, self._no_discount)
        return reserves.hstack(policies.select(ended=ended))

    def _columns(self, contracts: pl.DataFrame, date: dt.date, rounding: Rounding) -> pl.DataFrame:
        values = self._reserves(contracts, date)
        values = values.with_columns(surrender_value=0.0, size=col.unexpired_risk)
        own = {"unexpired_risk": col.unexpired_risk}
        return result_columns("unearned_premium", self.basis, contracts, values, own, rounding)


def _day_number(date: When) -> pl.Expr:
    return (pl.lit(date) if isinstance(date, dt.date) else date).to_physical()
