"""What the projected methods need of a contract besides its term: premiums and surrender values."""

import polars as pl
from polars import col

from pipeline.core.basis import Basis, Cohort, once_per_basis
from pipeline.core.look_up import PlanKeys
from pipeline.core.time import per_year
from schemas.plan import Plan
from schemas.plan_values import OfPremiumsPaid, OfTheSumAssured, UnexpiredPremium

_INT = pl.Int32()
# What a surrender table may be keyed by.
_OF_THE_POLICY = {
    "issue_age": col.x,
    "term": pl.when(col.N % 12 == 0).then(col.n),
    "premium_term": (col.M + 11) // 12,
    "sex": col.sex,
}


def depends_on_paid(cohort: Cohort) -> bool:
    keys = cohort.keys
    of_premiums = isinstance(keys.surrender_value, UnexpiredPremium | OfPremiumsPaid)
    return bool(keys.refund.on_death or keys.refund.at_maturity or of_premiums)


def pays_after_death(keys: PlanKeys) -> pl.Expr:
    """Whether certain benefits, guaranteed payments or a pension can outlast the insured."""

    def has_certain_benefits(plan: Plan) -> bool:
        return plan.annuity.guaranteed > 0 or any(b.certain for b in plan.scheduled_benefits)

    return keys.key(lambda c: has_certain_benefits(c.keys)) | col.has_spouse


def with_projected_terms(contracts: pl.LazyFrame, keys: PlanKeys) -> pl.LazyFrame:
    """Add A, M, G, the number of `instalments`, and what the rules need to know of the plan."""
    annuity = keys.key(lambda c: c.keys.product == "annuity")
    until = (
        pl.when(col.pays_once | col.premium_term.is_not_null())
        .then(12 * col.m)
        .when(col.annuity)
        .then(col.A.clip(1))
        .otherwise(col.N)
    )
    contracts = (
        contracts.with_columns(
            annuity=annuity,
            loan=keys.key(lambda c: c.keys.cover == "loan"),
            rate_of_loan=col.loan_rate.fill_null(
                keys.key(lambda c: c.keys.loan_rate, pl.Float64())
            ),
            depends_on_paid=keys.key(depends_on_paid),
            pays_on_survival=keys.key(
                lambda c: bool(c.keys.scheduled_benefits or c.keys.refund.at_maturity)
            ),
            first_before_end=keys.key(
                lambda c: max((b.before_end or 0 for b in c.keys.scheduled_benefits), default=0),
                _INT,
            ),
            surrender_from_file=keys.key(lambda c: c.surrender_table is not None),
            A=pl.when(annuity).then(12 * col.deferral.fill_null(0).clip(0, 1000)).otherwise(0),
            c=per_year(),
        )
        .with_columns(
            M=pl.min_horizontal(col.N, until),
            G=pl.coalesce(col.premium, col.annual_premium / (col.c + 0 * col.annual_premium)),
        )
        .with_columns(instalments=(col.M * col.c + 11) // 12)
    )
    return surrender_rows(contracts, keys)


def surrender_rows(contracts: pl.LazyFrame, keys: PlanKeys) -> pl.LazyFrame:
    """Add the `surrender_start` and `surrender_years` of each policy among `surrender_values`."""
    _, places = surrender_values(keys.basis)
    numbers = pl.lit(0, pl.Int64)
    for at, cohort in enumerate(keys.basis.cohorts):
        if cohort in keys.cohorts and (names := _keyed_by(cohort)):
            own = _number({name: _OF_THE_POLICY[name] for name in names})
            numbers = pl.when(col.cohort == at).then(own).otherwise(numbers)
    number = numbers * len(keys.basis.cohorts) + col.cohort
    has_rows = keys.key(lambda c: _table(c) is not None)
    return contracts.with_columns(
        number.replace_strict(places["number"], places[name], default=None).alias(name)
        if keys.any(lambda c: _table(c) is not None)
        else pl.lit(None, _INT).alias(name)
        for name in ("surrender_start", "surrender_years")
    ).with_columns(
        lacks_surrender_rows=has_rows
        & col.surrender_start.is_null()
        & pl.all_horizontal(col("x", "N", "sex").is_not_null())
    )


@once_per_basis
def surrender_values(basis: Basis) -> tuple[pl.Series, pl.DataFrame]:
    """All shares of the sum assured end to end, and where those of each `number` are."""
    parts = [pl.DataFrame(schema={"number": pl.Int64, "value": pl.Float64})]
    for at, cohort in enumerate(basis.cohorts):
        if (table := _table(cohort)) is not None:
            own = _number({name: col(name) for name in _keyed_by(cohort)})
            parts.append(table.select((own * len(basis.cohorts) + at).alias("number"), "value"))
    rows = pl.concat(parts, rechunk=True).with_row_index()
    return rows["value"], rows.group_by("number").agg(
        surrender_start=col("index").min().cast(_INT), surrender_years=pl.len().cast(_INT)
    )


def _table(cohort: Cohort) -> pl.DataFrame | None:
    if isinstance(form := cohort.keys.surrender_value, OfTheSumAssured):
        return pl.DataFrame({"value": form.sum_assured}, {"value": pl.Float64})
    return cohort.surrender_table


def _keyed_by(cohort: Cohort) -> list[str]:
    table = cohort.surrender_table
    return [name for name in _OF_THE_POLICY if table is not None and name in table.columns]


def _number(keys: dict[str, pl.Expr]) -> pl.Expr:
    number = pl.lit(0, pl.Int64)
    for key in keys.values():
        number = number * 256 + key.to_physical().cast(pl.Int64).clip(0, 255)
    return number
