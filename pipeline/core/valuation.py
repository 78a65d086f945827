"""Gives each contract to its kind of method, and adds the results that every kind has."""

import datetime as dt
from collections.abc import Callable
from functools import cache
from typing import cast

import polars as pl
from polars import col

from pipeline.core.basis import Basis, Cohort
from pipeline.core.kinds import KINDS, by_kind, is_of_kind
from pipeline.core.look_up import PlanKeys
from pipeline.core.method import (
    FLOWS,
    ROLLED,
    DiscountedMethod,
    Kind,
    Method,
    Results,
    RolledMethod,
    When,
)
from pipeline.core.money import rounded
from pipeline.core.rows import merged
from pipeline.core.time import per_year
from schemas.plan_values import Treaty
from schemas.vocabulary import PAYMENT


def discounted(contracts: pl.DataFrame) -> pl.Series:
    return contracts.select(is_of_kind(lambda kind: kind.discounted)).to_series()


class Methods:
    """All the methods of a basis, behind the interface of one."""

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self.of: Callable[[Kind], Method] = cache(lambda kind: kind.method(basis))

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        flows = []

        def rows(kind: Kind, part: pl.DataFrame) -> pl.DataFrame:
            results = self.of(kind).results(part, date)
            flows.append(results.flows)
            return results.rows

        every = _each(contracts, rows)
        codes = {code for kind in KINDS for code in kind.result_notices}
        notices = every.select(name for name in every.columns if name in codes)
        return Results(reported(contracts, every, self.basis), pl.concat(flows), notices)

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return _each(contracts, lambda kind, part: self.of(kind).unrounded(part, date))

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return _each(contracts, lambda kind, part: self.of(kind).booked(part, date))

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return _each(contracts, lambda kind, part: self.of(kind).gaps(part, date))

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        def value(kind: Kind, part: pl.DataFrame) -> pl.DataFrame:
            return self.of(kind).values(part, date, run_date).to_frame("value")

        return _each(contracts, value).to_series()

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        """Every one of the ROLLED lines, and the `value` at `end` or else null."""

        def lines(kind: Kind, part: pl.DataFrame) -> pl.DataFrame:
            rolled = cast(RolledMethod, self.of(kind)).roll(part, start, end, run_date)
            every = dict.fromkeys(ROLLED, pl.lit(0.0)) | {"value": pl.lit(None, pl.Float64)}
            absent = {name: own for name, own in every.items() if name not in rolled.columns}
            return rolled.with_columns(**absent).select(*every)

        return _each(contracts, lines)

    def values_on_factors_of(
        self, other: "Methods", other_date: dt.date, contracts: pl.DataFrame, date: dt.date
    ) -> pl.DataFrame:
        """The `value` of `discounted` contracts, whose `other_cohort` is in the other basis."""

        def value(kind: Kind, part: pl.DataFrame) -> pl.DataFrame:
            method, factors = self._discounted(kind), (other.of(kind), part["other_cohort"])
            return method.values(part, date, other_date, factors).to_frame("value")

        return _each(contracts, value)

    def tilted_flows(self, contracts: pl.DataFrame, date: dt.date, tilt: float) -> pl.DataFrame:
        """The highest cash flows if each rate may be off by `tilt`; below 0, the lowest."""
        parts = [(kind, contracts.filter(kind=kind.name)) for kind in KINDS if kind.discounted]
        flows = [self._discounted(k).flows(part, date, tilt) for k, part in parts if part.height]
        return pl.concat([FLOWS.to_frame(), *flows])

    def _discounted(self, kind: Kind) -> DiscountedMethod:
        return cast(DiscountedMethod, self.of(kind))


def _each(
    contracts: pl.DataFrame, work: Callable[[Kind, pl.DataFrame], pl.DataFrame]
) -> pl.DataFrame:
    """Do the work for the contracts of each kind, and put the results in the contracts' order."""
    masks = {kind: mask for kind in KINDS if (mask := contracts["kind"] == kind.name).any()}
    if len(masks) <= 1:
        return work(next(iter(masks), KINDS[0]), contracts)
    parts = [work(kind, contracts.filter(mask)) for kind, mask in masks.items()]
    return merged(list(masks.values()), parts)


def share_ceded(keys: PlanKeys) -> pl.Expr:
    def treaty(cohort: Cohort) -> Treaty:
        own = cohort.keys.reinsurance
        return own if isinstance(own, Treaty) else Treaty(quota_share=0.0)

    quota_share = keys.key(lambda c: treaty(c).quota_share or 0.0)
    retention = keys.key(lambda c: treaty(c).retention, pl.Float64())
    by_treaty = 1 - pl.min_horizontal(1 - quota_share, 100 * retention / col.sum_assured_cents)
    reinsured = keys.key(lambda c: c.keys.reinsurance is not None)
    return pl.when(reinsured).then(pl.coalesce(col.ceded_share, by_treaty)).otherwise(0.0)


def reinsurable(results: pl.DataFrame) -> pl.Series:
    """The booked reserve without any fund, which is never ceded."""
    fund = results.get_column("reserve_fund", default=None)
    return results["reserve_booked"] - (0 if fund is None else fund.fill_null(0))


def payment(basis: Basis) -> pl.Expr:
    """Whether the policy pays once, has no premium left to pay, or still pays."""
    M = by_kind(basis.kinds, lambda kind: kind.premium_months)
    instalments, u = (M * per_year() + 11) // 12, 12 * col.t + col.months
    continuous = col.premium_frequency == "continuous"
    left = pl.when(continuous).then(u < M).otherwise(u * per_year() // 12 + 1 < instalments)
    return (
        pl.when(col.supplied)
        .then(None)
        .when(instalments == 1)
        .then(pl.lit("single", PAYMENT))
        .when(left & (col.status == "in_force"))
        .then(pl.lit("regular", PAYMENT))
        .otherwise(pl.lit("paid_up", PAYMENT))
    )


def reported(contracts: pl.DataFrame, results: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    """Every result column of the basis, in its place."""
    keys, wanted = PlanKeys(basis), basis.columns.results
    ceded = rounded(col.reinsurable * share_ceded(keys))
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
        booked = results["reserve_booked"], reinsurable(results).alias("reinsurable")
        rows = contracts.lazy().with_columns(booked).with_columns(**missing)
        results = results.hstack(rows.select(*missing).collect())
    return results[list(wanted)]
