"""Explains a policy on a formula method: its steps, the three routes and the fund."""

from dataclasses import replace

import polars as pl
from polars import col

from pipeline.core.basis import Cohort, has_certain_benefits
from pipeline.core.formula import routes
from pipeline.core.money import as_decimal, rounded
from pipeline.core.valuation import Methods
from pipeline.explaining import steps
from pipeline.explaining.contract import shown_as
from pipeline.explaining.explanation import Explanation
from pipeline.explaining.working import working
from pipeline.language import tr
from schemas.vocabulary import STATUS

_MEANINGLESS = 0.01  # of the sum assured: a forward route that may be this far out is left empty


def by_formula(
    outline: Explanation, contract: pl.DataFrame, cohort: Cohort, methods: Methods
) -> Explanation:
    lives = methods.formula.lives
    values = working(contract, lives)
    status, note = shown_as(outline.result["state"], values["status"], has_certain_benefits(cohort))
    years = routes.years_of_one(contract.with_columns(status=pl.lit(status, STATUS)), lives)
    cents = values["sum_assured_cents"]
    unsure = years.filter(col.uncertainty * cents > 1)["t"] + 1
    notes = [note] * bool(note) + [
        tr(
            "From year {year} the forward routes may differ by more than a cent: they divide by D, "
            "which multiplies their rounding errors. Where that leaves no digits they are empty.",
            year=year,
        )
        for year in unsure.head(1)
    ]
    return replace(
        outline,
        rule=steps.rule(values, cohort),
        notes=notes,
        looked_up=steps.looked_up(values, cohort),
        steps=steps.steps(values, cohort).with_columns(_money(col.amount, cents)),
        schedule=_schedule(routes.with_fackler(years), cents),
        fund=routes.fund_table(years, cents / 100).with_columns(
            # A fund this large has no reliable cents in a float.
            pl.exclude("policy_year", "lives", "deaths", "fund_per_survivor").cast(
                pl.Decimal(38, 0), strict=False
            ),
            pl.when(years["uncertainty"] < _MEANINGLESS).then(_money(col.fund_per_survivor, 100)),
        ),
    )


def _money(per_unit: pl.Expr, cents: float) -> pl.Expr:
    return as_decimal(rounded(per_unit * cents))


def _schedule(years: pl.DataFrame, cents: float) -> pl.DataFrame:
    has_digits = col.uncertainty < _MEANINGLESS
    amounts = {
        "valuation_premium": col.pi,
        "reserve_prior_year_end": col.V_t,
        "reserve_beginning_of_year": col.beginning,
        "reserve_prospective": col.year_end,
        "reserve_retrospective": pl.when(has_digits).then(col.retrospective),
        "reserve_fackler": pl.when(has_digits).then(col.fackler),
        "benefits_due": col.due,
        "natural_premium": col.natural_premium,
        "amount_at_risk": col.at_risk,
        "cost_of_insurance": col.q * col.at_risk,
    }
    return years.select(
        policy_year=col.t + 1,
        age=col.x + col.t,
        q=col.q,
        **{name: _money(per_unit, cents) for name, per_unit in amounts.items()},
    )
