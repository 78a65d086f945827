"""Turns the keys of each cohort into the records that the loops read."""

import datetime as dt
from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pipeline.core import time
from pipeline.core.basis import YEARS, Basis, Cohort, can_have_a_spouse, each_year
from pipeline.core.projection import records
from pipeline.core.projection.rates import tabulate_curve
from pipeline.core.projection.records import CALENDAR_MONTHS, FIRST_MONTH, Floats, Records
from schemas.plan import Plan
from schemas.plan_values import EXPENSE_AMOUNTS, EXPENSE_SHARES, OfPremiumsPaid, UnexpiredPremium
from schemas.vocabulary import PROJECTED

_COVERS = {"straight_line": records.STRAIGHT_LINE, "loan": records.LOAN}
_DEATH_BENEFITS = {
    "end_of_month": records.END_OF_MONTH,
    "start_of_month": records.START_OF_MONTH,
    "immediate": records.IMMEDIATE,
    "end_of_year": records.END_OF_YEAR,
}
_CURVES = {
    "payment": records.BY_PAYMENT,
    "remaining_term": records.BY_REMAINING_TERM,
    "term": records.BY_TERM,
}


def _power(base: Floats | float, exponent: ArrayLike) -> Floats:
    """numpy's ** has other last digits on processors with AVX-512, which could move a cent."""
    powers: Floats = np.float_power(base, exponent)
    return powers


def monthly(yearly: Floats) -> Floats:
    """A yearly rate of death or lapse, spread over twelve months."""
    return 1 - _power(1 - yearly, 1 / 12)


def plan_records(basis: Basis) -> Records:
    plans = records.new(records.Plan, len(basis.cohorts))
    for plan, cohort in zip(plans, basis.cohorts, strict=True):
        if cohort.keys.method in PROJECTED:
            fields = (
                _benefits(cohort, basis.columns.inputs)
                | _surrender(cohort.keys)
                | _assumptions(cohort)
            )
            fields |= _bonus(cohort.keys) | _fund(cohort.keys)
            for name, value in fields.items():
                plan[name] = value
    return plans


def _benefits(cohort: Cohort, inputs: Collection[str]) -> dict[str, Any]:
    keys, annuity = cohort.keys, cohort.keys.annuity
    scheduled, before_end = np.zeros((2, 2, YEARS))
    for benefit in keys.scheduled_benefits:
        shares = scheduled if benefit.year else before_end
        shares[int(benefit.certain), benefit.year or benefit.before_end] += benefit.share
    return {
        "cover": _COVERS.get(str(keys.cover), records.BY_YEAR),
        "cover_by_year": 0.0 if keys.product in ("pure_endowment", "annuity") else cohort.cover,
        "refund_on_death": keys.refund.on_death,
        "refund_at_maturity": keys.refund.at_maturity,
        "at_maturity": keys.product not in ("term", "annuity"),
        "scheduled": scheduled,
        "before_end": before_end,
        "has_scheduled": bool(keys.scheduled_benefits),
        "pays_on_survival": keys.product != "term"
        or bool(keys.scheduled_benefits or keys.refund.at_maturity),
        "annuity_frequency": annuity.frequency if keys.product == "annuity" else 0,
        "in_advance": annuity.timing == "advance",
        "guaranteed": annuity.guaranteed,
        "growth": [(1 + annuity.growth) ** year for year in range(YEARS)],
        "has_spouses": "reversion" in inputs and can_have_a_spouse(cohort),
        "death_benefit": _DEATH_BENEFITS[keys.death_benefit],
    }


def _bonus(keys: Plan) -> dict[str, Any]:
    if not (bonus := keys.bonus):
        return {}
    years = np.arange(YEARS)
    growth = _power(1 + bonus.rate, years)
    return {
        "has_bonus": True,
        "bonus_growth": growth if bonus.compound else 1.0,
        "bonus_added": growth - 1 if bonus.compound else bonus.rate * years,
        "bonus_on_death": keys.product != "pure_endowment",
        "bonus_on_surrender": bonus.on_surrender,
        "terminal_bonus": bonus.terminal,
    }


def _fund(keys: Plan) -> dict[str, Any]:
    if not (fund := keys.fund):
        return {}
    return {
        "fund_is_in_cover": fund.on_death == "greater",
        "g": (1 + (fund.growth or 0)) ** (1 / 12),
        "allocation": each_year(fund.allocation),
        "management_charge": fund.management_charge,
        "policy_fee": 100 * fund.policy_fee,
        "insurance_charge": fund.insurance_charge,
        "surrender_charge": each_year(fund.surrender_charge),
        "no_lapse_years": fund.no_lapse_years,
        "zeroise": fund.zeroise,
    }


def _surrender(keys: Plan) -> dict[str, Any]:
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
        "commission": each_year(keys.commission),
        "price": _prices(keys),
        "expense_scale": [1, 1 + margins.expenses],
        "w": lapses(keys.lapse),
        "w_paid_up": lapses(keys.lapse_paid_up or keys.lapse),
        "loss_ratio": -1 if keys.loss_ratio is None else keys.loss_ratio,
    }


def _prices(keys: Plan) -> Floats:
    """price(b), for each calendar month."""
    if not keys.inflation:
        return np.ones(CALENDAR_MONTHS)
    start = 12 * keys.inflation.start.year + keys.inflation.start.month - 1 - FIRST_MONTH
    return _power(1 + keys.inflation.rate, (np.arange(CALENDAR_MONTHS) - start) / 12)


def discount_records(basis: Basis, run_date: dt.date) -> tuple[Records, pl.Series]:
    """Each distinct way of discounting in a run, and which of them each cohort has."""
    ways = [(tuple(c.i), c.curve, c.keys.curve_by, c.keys.margins.interest) for c in basis.cohorts]
    distinct = list(dict.fromkeys(ways))
    u, sigma = time.month_at(pl.lit(run_date))
    days = pl.DataFrame({"issue_date": [dt.date(1901, 1, day) for day in range(1, 32)]})
    days = days.select(u=u, sigma=sigma)
    discounts = records.new(records.Discount, len(distinct))
    for which, (interest, curve, curve_by, margin) in enumerate(distinct):
        discount = discounts[which]
        discount.margin = 0, margin
        discount.by_year = _power(1 + np.add.outer([0, margin], interest), -1 / 12)
        discount.u[1:], discount.sigma[1:] = days["u"], days["sigma"]
        discount.first_month = discount.u[1:].min() - 1
        if points := len(curve):
            discount.kind, discount.points = _CURVES[curve_by], points
            discount.tenors[:points], discount.rates[:points] = np.transpose(curve)
        if discount.kind == records.BY_PAYMENT:
            tabulate_curve(discounts, which)
    return discounts, pl.Series([distinct.index(way) for way in ways], dtype=pl.Int32)
