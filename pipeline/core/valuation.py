"""The results that follow from the booked reserve, whatever its method."""

import datetime as dt
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import polars as pl
from polars import col

from pipeline.core.basis import Basis, Cohort
from pipeline.core.formula.method import FormulaMethod
from pipeline.core.instalments import per_year
from pipeline.core.look_up import PlanKeys
from pipeline.core.method import FLOWS, ROLLED, Method, Results, When
from pipeline.core.money import rounded
from pipeline.core.rows import merged
from schemas.basis import Treaty
from schemas.vocabulary import PAYMENT

if TYPE_CHECKING:
    from pipeline.core.projection.method import ProjectedMethod


def discounted(contracts: pl.DataFrame) -> pl.Series:
    """Whether the method is gross premium, whose discount factors belong to one run."""
    projected = contracts["projected"].fill_null(False)
    return projected & ~contracts["unearned"].fill_null(False) if projected.any() else projected


class Methods:
    """All the methods of a basis, in the shape of one."""

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self.formula = FormulaMethod(basis)

    @cached_property
    def projected(self) -> "ProjectedMethod":
        from pipeline.core.projection.method import ProjectedMethod  # numba is slow to load

        return ProjectedMethod(self.basis)

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        found: list[Results] = []

        def rows(method: Method, own: pl.DataFrame) -> pl.DataFrame:
            found.append(method.results(own, date))
            return found[-1].rows

        results = reported(contracts, self._each(contracts, rows), self.basis)
        return Results(results, pl.concat(part.flows for part in found))

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._each(contracts, lambda method, own: method.unrounded(own, date))

    def tilted_flows(self, contracts: pl.DataFrame, date: dt.date, tilt: float) -> pl.DataFrame:
        """The highest cash flows if each rate may be off by `tilt`; below 0, the lowest."""
        projected = contracts.filter(discounted(contracts))
        return self.projected.flows(projected, date, tilt) if projected.height else FLOWS.to_frame()

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._each(contracts, lambda method, own: method.booked(own, date))

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        def value(method: Method, own: pl.DataFrame) -> pl.DataFrame:
            return method.values(own, date, run_date).to_frame("value")

        return self._each(contracts, value).to_series()

    def values_on_factors_of(
        self,
        other: "Methods",
        other_date: dt.date,
        cohorts: pl.Series,
        contracts: pl.DataFrame,
        date: dt.date,
    ) -> pl.Series:
        """For `discounted` contracts, each of which has one of the `cohorts` of the other basis."""
        return self.projected.values(contracts, date, other_date, (other.projected, cohorts))

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        """Every one of the ROLLED lines."""

        def lines(method: Method, own: pl.DataFrame) -> pl.DataFrame:
            found = method.roll(own, start, end, run_date)
            absent = {line: pl.lit(0.0) for line in ROLLED if line not in found.columns}
            return found.with_columns(**absent).select(ROLLED)

        return self._each(contracts, lines)

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._each(contracts, lambda method, own: method.gaps(own, date))

    def _each(
        self, contracts: pl.DataFrame, work: Callable[[Method, pl.DataFrame], pl.DataFrame]
    ) -> pl.DataFrame:
        projected = contracts["projected"]
        if not projected.any():
            return work(self.formula, contracts)
        if projected.all():
            return work(self.projected, contracts)
        return merged(
            projected,
            work(self.projected, contracts.filter(projected)),
            work(self.formula, contracts.filter(~projected)),
        )


def share_ceded(keys: PlanKeys) -> pl.Expr:
    def treaty(cohort: Cohort) -> Treaty:
        own = cohort.keys.reinsurance
        return own if isinstance(own, Treaty) else Treaty(quota_share=0.0)

    quota_share = keys.key(lambda c: treaty(c).quota_share or 0.0)
    retention = keys.key(lambda c: treaty(c).retention, pl.Float64())
    by_treaty = 1 - pl.min_horizontal(1 - quota_share, 100 * retention / col.sum_assured_cents)
    reinsured = keys.key(lambda c: c.keys.reinsurance is not None)
    return pl.when(reinsured).then(pl.coalesce(col.ceded_share, by_treaty)).otherwise(0.0)


def payment(basis: Basis) -> pl.Expr:
    """Whether the policy pays once, has no premium left to pay, or still pays."""
    M = pl.when(col.projected).then(col.M).otherwise(12 * col.m) if basis.projected else 12 * col.m
    instalments, u = (M * per_year() + 11) // 12, 12 * col.t + col.months
    continuous = col.premium_frequency == "continuous"
    left = pl.when(continuous).then(u < M).otherwise(u * per_year() // 12 + 1 < instalments)
    return (
        pl.when(instalments == 1)
        .then(pl.lit("single", PAYMENT))
        .when(left & (col.status == "in_force"))
        .then(pl.lit("regular", PAYMENT))
        .otherwise(pl.lit("paid_up", PAYMENT))
    )


def reported(contracts: pl.DataFrame, results: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    """Every result column of the basis, in its place."""
    keys, wanted = PlanKeys(basis), basis.columns.results
    ceded = rounded(col.reserve_booked * share_ceded(keys))
    further = {
        "business_line": keys.key(lambda c: c.business_line, basis.line_type),
        "payment": payment(basis),
        "reserve_ceded": ceded,
        "reserve_retained": col.reserve_booked - ceded,
    }
    missing = {
        name: further.get(name, pl.lit(None, pl.Int64)) for name in wanted if name not in results
    }
    if missing:
        rows = contracts.lazy().with_columns(results["reserve_booked"]).with_columns(**missing)
        results = results.hstack(rows.select(*missing).collect())
    return results[list(wanted)]
