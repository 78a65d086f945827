"""Describes a cohort's assumptions in words, for pages and workbooks."""

from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from pipeline.assumptions.key_uses import KEYS
from pipeline.core.basis import Cohort
from pipeline.display.figures import digits, label, money, percent
from pipeline.language import N_, separator, tr
from schemas.keys import Key, settings
from schemas.plan_values import (
    Bonus,
    OfPremiumsPaid,
    OfTheSumAssured,
    ScheduledBenefit,
    Treaty,
    UnexpiredPremium,
)
from schemas.table_keys import SurrenderFile

_DEATH_BENEFIT = {
    "end_of_year": N_("at the end of the year of death"),
    "mid_year": N_("in the middle of the year of death"),
    "immediate": N_("at the moment of death"),
    "end_of_month": N_("at the end of the month of death"),
    "start_of_month": N_("at the start of the month of death"),
}
_LIVES = {
    "joint_life": N_("joint life, paying on the first death"),
    "last_survivor": N_("last survivor, paying on the second death"),
}
_FLOORS = {
    "zero": N_("at least 0"),
    "none": N_("not floored at 0"),
    "group": N_("floored by business line"),
}
_FLOORS_OF_A_FUND = {"zero": N_("at least the fund"), "none": N_("not floored at the fund")}
_FUND_CHOICES: dict[str, dict[object, str]] = {
    "on_death": {
        "added": N_("a death pays the sum assured and the fund"),
        "greater": N_("a death pays the greater of the sum assured and the fund"),
    },
    "after_exit": {
        "paid": N_("a fund that is listed after an exit has been paid"),
        "owed": N_("a fund that is listed after an exit is still owed"),
    },
    "zeroise": {True: N_("zeroised")},
}
_CURVE_BY = {
    "payment": N_("each payment at its own rate"),
    "remaining_term": N_("one rate for the remaining term"),
    "term": N_("one rate for the whole term"),
}


def title(cohort: Cohort) -> str:
    if not cohort.issued_from:
        return cohort.plan
    return tr("{plan}, issued from {date}", plan=cohort.plan, date=cohort.issued_from)


def in_words(cohort: Cohort) -> dict[str, str]:
    """Each assumption under its heading. Programs look the headings up, so they stay in English."""
    words = {}
    for _, key, value in settings(cohort.keys, cohort.keys.method):
        heading = key.title if key.heading is None else key.heading
        describe = _DESCRIBERS.get(heading)
        words[heading] = describe(cohort) if describe else _value(key, value, cohort.keys.method)
    return {heading: text for heading, text in words.items() if heading and text}


def _value(key: Key, value: Any, method: str) -> str:
    """The words for a key that needs no sentence of its own."""
    if isinstance(value, BaseModel):
        parts = settings(value, method)
        return ", ".join(f"{label(n).lower()} {_value(part, v, method)}" for n, part, v in parts)
    if isinstance(value, list):
        return _by_year(value)
    if key.unit == "choice":
        return label(str(value)).lower()
    return {"percent": percent, "money": money}.get(key.unit, str)(value)


def _product(cohort: Cohort) -> str:
    keys = cohort.keys
    product = tr("Term insurance") if keys.product == "term" else label(keys.product or "")
    return product if keys.lives == "single" else f"{product}, {tr(_LIVES[keys.lives])}"


def _mortality(cohort: Cohort) -> str:
    table, factor = cohort.table.name, cohort.keys.mortality_factor
    return table if factor == 1 else tr("{table} at {factor}", table=table, factor=percent(factor))


def _death_benefit(cohort: Cohort) -> str:
    keys = cohort.keys
    has_cover = keys.product not in ("pure_endowment", "annuity") or keys.refund.on_death
    return tr(_DEATH_BENEFIT[keys.death_benefit]) if has_cover else tr("none")


def _booked(cohort: Cohort) -> str:
    keys, reserve = cohort.keys, tr("the value")
    if keys.method in KEYS["booked"].methods:
        name = label(f"reserve_{keys.booked}").lower()
        reserve = tr("{reserve} less deferred premium", reserve=name)
    floors = _FLOORS | (_FLOORS_OF_A_FUND if keys.fund else {})
    return f"{reserve}, {tr(floors[keys.floor])}"


def _annuity(cohort: Cohort) -> str:
    annuity = cohort.keys.annuity
    words = tr(
        "{times} a year {timing}, guaranteed for {years} years, growing by {growth} a year",
        times=annuity.frequency,
        timing=tr("in advance") if annuity.timing == "advance" else tr("in arrears"),
        years=annuity.guaranteed,
        growth=percent(annuity.growth),
    )
    if annuity.reversion is None:
        return words
    return f"{words}, " + tr("with {share} going on to a spouse", share=percent(annuity.reversion))


def _fund(cohort: Cohort) -> str:
    fund, method, words = cohort.keys.fund, cohort.keys.method, []
    for name, key, value in settings(fund, method) if fund else ():
        if name == "charge_table":
            words.append(f"{tr(key.title).lower()} {cohort.tables[-1].name}")
        elif name in _FUND_CHOICES:
            words.append(tr(_FUND_CHOICES[name][value]))
        else:
            words.append(f"{tr(key.title).lower()}: {_value(key, value, method)}")
    return "; ".join(words)


def _bonus(cohort: Cohort) -> str:
    bonus, words = cohort.keys.bonus or Bonus(), [tr("the vested bonus")]
    if bonus.rate:
        text = N_("{rate} a year, compound") if bonus.compound else N_("{rate} a year, simple")
        words.append(tr(text, rate=percent(bonus.rate)))
    if bonus.terminal:
        words.append(tr("a terminal bonus of {share}", share=percent(bonus.terminal)))
    if bonus.on_surrender:
        words.append(tr("{share} of it paid on surrender", share=percent(bonus.on_surrender)))
    return "; ".join(words)


def _inflation(cohort: Cohort) -> str:
    if not (inflation := cohort.keys.inflation):
        return ""
    return tr("{rate} from {date}", rate=percent(inflation.rate), date=inflation.start)


def _by_year(rates: list[float]) -> str:
    if len(rates) <= 1:
        return "".join(map(percent, rates))
    listed = f"{separator()} ".join(map(percent, rates))
    return tr("{rates} by policy year, the last repeating", rates=listed)


def _interest(cohort: Cohort) -> str:
    if not (curve := cohort.curve):
        return _by_year(cohort.keys.interest)
    (first, low), (last, high) = curve[0], curve[-1]
    return tr(
        "a curve from {low} at {first} years to {high} at {last} years, {use}",
        low=percent(low),
        first=digits(first),
        high=percent(high),
        last=digits(last),
        use=tr(_CURVE_BY[cohort.keys.curve_by]),
    )


def _scheduled(benefit: ScheduledBenefit) -> str:
    when = (
        tr("after year {year}", year=benefit.year)
        if benefit.year
        else tr("{years} years before the end", years=benefit.before_end)
    )
    condition = tr("certain") if benefit.certain else tr("if alive")
    return f"{percent(benefit.share)} {when} ({condition})"


def _cover(cohort: Cohort) -> str:
    keys = cohort.keys
    if isinstance(keys.cover, list):
        return _by_year(keys.cover)
    if keys.cover == "loan":
        rate = tr("each policy's rate") if keys.loan_rate is None else percent(keys.loan_rate)
        return tr("a loan's balance at {rate}", rate=rate)
    return tr("falling in a straight line") if keys.cover == "straight_line" else ""


def _surrender_value(cohort: Cohort) -> str:
    match cohort.keys.surrender_value:
        case UnexpiredPremium(unexpired_premium=share):
            return tr("{share} of the unexpired premium", share=percent(share))
        case OfPremiumsPaid(premiums=shares):
            return tr("of the premiums paid, {shares}", shares=_by_year(shares))
        case OfTheSumAssured(sum_assured=shares):
            return tr("of the sum assured, {shares}", shares=_by_year(shares))
        case SurrenderFile():
            return tr("as in {file}", file=cohort.sources["surrender_value"])
    return label("none").lower()


def _reinsurance(cohort: Cohort) -> str:
    if not isinstance(treaty := cohort.keys.reinsurance, Treaty):
        return tr("each policy's ceded share")
    parts = []
    if treaty.quota_share is not None:
        parts.append(tr("quota share {share}", share=percent(treaty.quota_share)))
    if treaty.retention is not None:
        parts.append(tr("retention {amount}", amount=money(treaty.retention)))
    return ", ".join(parts)


def _method(cohort: Cohort) -> str:
    keys, name = cohort.keys, label(cohort.keys.method)
    if keys.method == "zillmer":
        rate = percent(keys.zillmer_rate or 0)
        if years := keys.zillmer_period:
            return f"{name}, " + tr("{rate} over at most {years} years", rate=rate, years=years)
        return f"{name}, " + tr("{rate} over the premium term", rate=rate)
    if keys.method in ("illinois", "new_jersey"):
        return f"{name}, " + (
            tr("19-pay cap") if keys.illinois_cap == "19_pay" else tr("k − 1 cap")
        )
    if months := keys.unearned_up_to_months:
        return f"{name}; " + tr("unearned premium up to {months} months", months=months)
    return name


# Any other heading is described by `_value`.
_DESCRIBERS: dict[str, Callable[[Cohort], str]] = {
    "Family": lambda cohort: cohort.keys.family or "",
    "Product": _product,
    "Mortality": _mortality,
    "Interest": _interest,
    "Method": _method,
    "Death benefit": _death_benefit,
    "Instalments": lambda cohort: "UDD" if cohort.keys.fractional == "udd" else "Woolhouse",
    "Booked": _booked,
    "Scheduled benefits": lambda cohort: ", ".join(map(_scheduled, cohort.keys.scheduled_benefits)),
    "Cover": _cover,
    "Premiums": lambda cohort: tr("a single premium"),
    "Business line": lambda cohort: cohort.business_line,
    "Reinsurance": _reinsurance,
    "Annuity": _annuity,
    "Fund": _fund,
    "Bonus": _bonus,
    "Surrender value": _surrender_value,
    "Inflation": _inflation,
}
