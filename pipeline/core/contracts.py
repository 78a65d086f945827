"""From a policy's data to its contract: the cohort, the ages, the term and the state."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core.basis import Basis, can_have_a_spouse, once_per_basis
from pipeline.core.kinds import KIND, by_kind, kind_of_plan
from pipeline.core.look_up import PlanKeys, pick, years_in
from pipeline.core.method import Kind
from pipeline.core.money import in_cents
from pipeline.core.time import FIRST_DAY, LAST_DAY, age_at, day_number, month_at, months_to_end
from schemas.vocabulary import STATE, SUPPLIED

_INT = pl.Int32()
_FOR_LIFE = ("whole_life", "annuity", "unit_linked")  # these need no term


def place(policies: pl.DataFrame, basis: Basis, date: dt.date) -> pl.LazyFrame:
    """Add what the basis says of each policy. What cannot be worked out is null, not an error.

    `date` is that of the run that the data come from. It falls in their `data_month`.
    """
    plans = set(policies["plan"].unique())
    keys = PlanKeys(basis, [n for n, cohort in enumerate(basis.cohorts) if cohort.plan in plans])
    with_spouses = "reversion" in basis.columns.inputs and keys.any(can_have_a_spouse)
    joint = with_spouses or keys.any(lambda c: c.keys.lives != "single")

    def has(name: str) -> bool:
        return policies[name].null_count() < policies.height

    def of_plan(expression: pl.Expr) -> pl.Expr:
        return pl.when(col.cohort.is_not_null()).then(expression) if None in plans else expression

    def age_by(birth_date: str) -> pl.Expr:
        if not has(birth_date):
            return pl.lit(None, _INT)
        nearest = keys.key(lambda c: c.keys.age_basis == "nearest_birthday")
        age = age_at(col(birth_date), col.issue_date, nearest)
        return pl.when(col(birth_date) <= col.issue_date).then(age)

    contracts = (
        policies.lazy()
        .with_columns(cohort=_cohort(keys))
        .with_columns(
            whole_life=of_plan(keys.key(lambda c: c.keys.product == "whole_life")),
            for_life=of_plan(keys.key(lambda c: c.keys.product in _FOR_LIFE)),
            two_lives=of_plan(keys.key(lambda c: c.keys.lives != "single")),
            kind=of_plan(keys.key(lambda c: kind_of_plan(c.keys).name, KIND)),
            whole_years=of_plan(keys.key(lambda c: kind_of_plan(c.keys).whole_years)),
            supplied=of_plan(keys.key(lambda c: c.keys.method == SUPPLIED)).fill_null(False),
            data_month=month_at(date)[0]
            if keys.any(lambda c: c.keys.bonus or c.keys.fund)
            else pl.lit(None, _INT),
            **_spouse(keys, with_spouses),
            pays_once=of_plan(keys.key(lambda c: c.keys.single_premium)),
            plan_currency=of_plan(keys.key(lambda c: c.keys.currency, basis.currency_type)),
            last_benefit_year=keys.key(
                lambda c: max((b.year or 0 for b in c.keys.scheduled_benefits), default=0), _INT
            ),
            age_by_birth_date=age_by("birth_date"),
            age_by_birth_date_2=age_by("birth_date_2"),
            sum_assured_cents=in_cents(col.sum_assured),
            rating=pl.coalesce(col.mortality_rating, 1 + col.extra_mortality)
            if has("extra_mortality")
            else col.mortality_rating,
            months_to_end=months_to_end(col.issue_date, col.end_date)
            if has("end_date")
            else pl.lit(None, _INT),
        )
        .with_columns(
            x=pl.coalesce(col.issue_age, col.age_by_birth_date),
            x_2=pl.coalesce(col.issue_age_2, col.age_by_birth_date_2),
        )
        .with_columns(
            life_years=years_in(basis.flat_rates, col.sex, col.x),
            life_years_2=pl.when(col.two_lives | col.has_spouse).then(
                years_in(basis.flat_rates, col.sex_2, col.x_2)
            )
            if joint
            else pl.lit(None, _INT),
        )
        .with_columns(years=_years_of_both(keys) if joint else col.life_years)
    )
    contracts = _with_terms(contracts, keys, has("term_months") or has("end_date"))
    for kind in basis.kinds:
        contracts = _with_short_terms(contracts, keys, kind)
    for with_terms in dict.fromkeys(step for kind in basis.kinds for step in kind.with_terms):
        contracts = with_terms(contracts, keys)
    return contracts


def _spouse(keys: PlanKeys, is_valued: bool) -> dict[str, pl.Expr]:
    """The `spouse_share` of an annuity that is promised, and whether there is a spouse for it."""
    if not is_valued:
        nobody = dict.fromkeys(("has_spouse", "lacks_spouse"), pl.lit(False))
        return {"spouse_share": pl.lit(0.0), **nobody}
    of_plan = keys.key(lambda c: c.keys.annuity.reversion or 0.0)
    share = col.reversion.fill_null(of_plan) * keys.key(can_have_a_spouse)
    is_given = pl.any_horizontal(col("sex_2", "issue_age_2", "birth_date_2").is_not_null())
    return {
        "spouse_share": share,
        "has_spouse": (share > 0) & is_given,
        "lacks_spouse": (share > 0) & ~is_given,
    }


def _with_short_terms(contracts: pl.LazyFrame, keys: PlanKeys, kind: Kind) -> pl.LazyFrame:
    """A plan may hand its short policies to another kind of method."""
    if not kind.takes_short_terms:
        return contracts
    longest = keys.key(lambda c: getattr(c.keys, kind.takes_short_terms) or 0, _INT)
    is_short = pl.when(col.N.is_between(1, longest))
    return contracts.with_columns(kind=is_short.then(pl.lit(kind.name, KIND)).otherwise("kind"))


def _years_of_both(keys: PlanKeys) -> pl.Expr:
    """The years to the first death or to the second. It is 0 if the table lacks either age."""
    first = pl.min_horizontal(col.life_years, col.life_years_2)
    second = pl.max_horizontal(col.life_years, col.life_years_2)
    to_the_second = (keys.key(lambda c: c.keys.lives == "last_survivor") | col.has_spouse) & (
        first > 0
    )
    return pl.when(to_the_second).then(second).otherwise(first)


def _with_terms(contracts: pl.LazyFrame, keys: PlanKeys, any_in_months: bool) -> pl.LazyFrame:
    """Add the term, N in months and n in whole years, and m, the years of premiums."""
    stated = 12 * col.term.clip(-1, 10_000)
    if any_in_months:
        in_months = pl.coalesce(col.term_months.clip(-1, 120_000), col.months_to_end)
        by_method = pl.when(~col.whole_years).then(in_months).otherwise(stated)
        stated = pl.coalesce(by_method, in_months, stated)
    to_the_end = col.whole_life | (col.for_life & stated.is_null())
    m = pl.min_horizontal(col.premium_term, col.n)
    if keys.any(lambda c: c.keys.single_premium):
        m = pl.when(col.pays_once).then(1).otherwise(m)
    return (
        contracts.with_columns(N=pl.when(to_the_end).then(12 * col.years).otherwise(stated))
        .with_columns(n=(col.N + 11) // 12)
        .with_columns(m=m)
    )


def _cohort(keys: PlanKeys) -> pl.Expr:
    """The position in the basis of the plan's latest cohort on or before the issue date."""
    era_of_day, cohort_of_era = _eras(keys.basis)
    at = col.plan.to_physical().cast(_INT) * (era_of_day[-1] + 1)
    if keys.any(lambda c: c.issued_from):
        at += pick(era_of_day, day_number(col.issue_date).fill_null(0))
    return pick(cohort_of_era, at)


@once_per_basis
def _eras(basis: Basis) -> tuple[pl.Series, pl.Series]:
    """The era of each day, and each plan's cohort in each era. Any new cohort starts an era."""
    starts = sorted({cohort.issued_from or FIRST_DAY for cohort in basis.cohorts})
    latest = {
        (cohort.plan, start): position
        for position, cohort in enumerate(basis.cohorts)
        for start in starts
        if (cohort.issued_from or FIRST_DAY) <= start
    }
    days = pl.date_range(FIRST_DAY, LAST_DAY, eager=True)
    eras = pl.Series(starts).search_sorted(days, side="right").cast(_INT) - 1
    return eras, pl.Series(list(latest.values()), dtype=_INT)


def covered(state: pl.Expr) -> pl.Expr:
    """Whether it is in force or paid up. These come first among both statuses and states."""
    return state.to_physical() <= 1


def state(ended: pl.Expr) -> pl.Expr:
    return (
        pl.when(covered(col.status) & (col.t < 0))
        .then(pl.lit("not_started", STATE))
        .when(covered(col.status) & ended)
        .then(pl.lit("matured", STATE))
        .otherwise(col.status.to_physical().cat.to(STATE))
    )


def has_ended(date: dt.date, basis: Basis) -> pl.Expr:
    """Whether the term is over. A kind with an end date of its own runs to that very day."""
    by_months = month_at(date)[0] >= col.N

    def ended(kind: Kind) -> pl.Expr:
        return by_months if kind.end_date is None else (kind.end_date <= date).fill_null(by_months)

    return by_kind(basis.kinds, ended)
