"""Turns the keys of each cohort into the records that the loops read."""

from typing import Any

import numpy as np

from pipeline.core.basis import YEARS, Basis, Cohort, each_year
from pipeline.core.projection import records
from pipeline.core.projection.records import CALENDAR_MONTHS, FIRST_MONTH, Floats, Plan, Records
from schemas.basis import EXPENSE_AMOUNTS, EXPENSE_SHARES
from schemas.basis import Plan as PlanKeys
from schemas.projection_keys import OfPremiumsPaid, UnexpiredPremium

_COVERS = {"straight_line": records.STRAIGHT_LINE, "loan": records.LOAN}
_DEATH_BENEFITS = {
    "end_of_month": records.END_OF_MONTH,
    "start_of_month": records.START_OF_MONTH,
    "immediate": records.IMMEDIATE,
    "end_of_year": records.END_OF_YEAR,
}


def monthly(yearly: Floats) -> Floats:
    """A yearly rate of death or lapse, spread over twelve months."""
    return 1 - (1 - yearly) ** (1 / 12)


def plan_records(basis: Basis) -> Records:
    plans = records.new(Plan, len(basis.cohorts))
    for plan, cohort in zip(plans, basis.cohorts, strict=True):
        if cohort.keys.projected:
            fields = _benefits(cohort) | _surrender(cohort.keys) | _assumptions(cohort)
            for name, value in fields.items():
                plan[name] = value
    return plans


def _benefits(cohort: Cohort) -> dict[str, Any]:
    keys, annuity = cohort.keys, cohort.keys.annuity
    scheduled, before_end = np.zeros((2, 2, YEARS))
    for benefit in keys.scheduled_benefits:
        shares = scheduled if benefit.year else before_end
        shares[int(benefit.certain), benefit.year or benefit.before_end] += benefit.share
    years = [b.year or b.before_end or 0 for b in keys.scheduled_benefits]
    return {
        "cover": _COVERS.get(str(keys.cover), records.BY_YEAR),
        "cover_by_year": 0.0 if keys.product in ("pure_endowment", "annuity") else cohort.cover,
        "refund_on_death": keys.refund.on_death,
        "refund_at_maturity": keys.refund.at_maturity,
        "at_maturity": keys.product not in ("term", "annuity"),
        "scheduled": scheduled,
        "before_end": before_end,
        "scheduled_years": max(years, default=-1) + 1,
        "annuity_frequency": annuity.frequency if keys.product == "annuity" else 0,
        "in_advance": annuity.timing == "advance",
        "guaranteed": annuity.guaranteed,
        "growth": [(1 + annuity.growth) ** year for year in range(YEARS)],
        "death_benefit": _DEATH_BENEFITS[keys.death_benefit],
    }


def _surrender(keys: PlanKeys) -> dict[str, Any]:
    match keys.surrender_value:
        case None | "none":
            return {"surrender": records.NO_VALUE}
        case UnexpiredPremium(unexpired_premium=share):
            return {"surrender": records.UNEXPIRED_PREMIUM, "surrender_share": share}
        case OfPremiumsPaid(premiums=shares):
            return {"surrender": records.OF_PREMIUMS, "surrender_share": each_year(shares)}
    return {"surrender": records.OF_SUM_ASSURED}


def _assumptions(cohort: Cohort) -> dict[str, Any]:
    keys, margins = cohort.keys, cohort.keys.margins

    def lapses(rates: list[float]) -> Floats:
        return monthly(np.minimum(np.outer([1, 1 + margins.lapse], each_year(rates)), 1))

    return {
        **{name: getattr(cohort.expenses, name) for name in EXPENSE_SHARES},
        **{name: 100 * getattr(cohort.expenses, name) for name in EXPENSE_AMOUNTS},
        "per_month": 100 * cohort.expenses.per_policy / 12,
        "commission": each_year(keys.commission),
        "price": _prices(keys),
        "expense_scale": [1, 1 + margins.expenses],
        "w": lapses(keys.lapse),
        "w_paid_up": lapses(keys.lapse_paid_up or keys.lapse),
        "loss_ratio": -1 if keys.loss_ratio is None else keys.loss_ratio,
    }


def _prices(keys: PlanKeys) -> Floats:
    """price(b), for each calendar month."""
    if not keys.inflation:
        return np.ones(CALENDAR_MONTHS)
    start = 12 * keys.inflation.start.year + keys.inflation.start.month - 1 - FIRST_MONTH
    return (1 + keys.inflation.rate) ** ((np.arange(CALENDAR_MONTHS) - start) / 12)
