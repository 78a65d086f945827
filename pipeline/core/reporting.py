"""The results that follow from the booked reserve, whatever its method."""

import polars as pl
from polars import col

from pipeline.core.basis import Basis, Cohort
from pipeline.core.instalments import per_year
from pipeline.core.look_up import PlanKeys
from pipeline.core.money import rounded
from schemas.basis import Treaty
from schemas.vocabulary import PAYMENT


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
