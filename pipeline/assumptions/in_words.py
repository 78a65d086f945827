"""A cohort's assumptions in words."""

from pydantic import BaseModel

from pipeline.core.basis import Cohort
from pipeline.display.figures import digits, label, money, percent
from pipeline.language import N_, separator, tr
from schemas.basis import EXPENSE_SHARES, Plan, ScheduledBenefit, Treaty
from schemas.projection_keys import OfPremiumsPaid, OfTheSumAssured, UnexpiredPremium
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
    """The keys are English in every language, because programs look them up."""
    keys, table = cohort.keys, cohort.table.name
    if keys.mortality_factor != 1:
        table = tr("{table} at {factor}", table=table, factor=percent(keys.mortality_factor))
    has_cover = keys.product not in ("pure_endowment", "annuity") or keys.refund.on_death
    words = {
        N_("Product"): _product(keys),
        N_("Mortality"): table,
        N_("Interest"): _interest(cohort),
        N_("Method"): _method(cohort),
        N_("Death benefit"): tr(_DEATH_BENEFIT[keys.death_benefit]) if has_cover else tr("none"),
        N_("Instalments"): ""
        if keys.projected
        else "UDD"
        if keys.fractional == "udd"
        else "Woolhouse",
        N_("Age"): label(keys.age_basis).lower(),
        N_("Booked"): f"{_booked(keys)}, {tr(_FLOORS[keys.floor])}",
        N_("Expenses"): _expenses(keys) if keys.expenses else "",
        N_("Scheduled benefits"): ", ".join(map(_scheduled, keys.scheduled_benefits)),
        N_("Cover"): _cover(keys),
        N_("Premiums"): tr("a single premium") * keys.single_premium,
        N_("Business line"): keys.business_line or "",
        N_("Reinsurance"): _reinsurance(keys),
    }
    if keys.method == "unearned_premium":
        words["Death benefit"] = ""
    return {name: text for name, text in (words | _of_a_projection(keys)).items() if text}


def _product(keys: Plan) -> str:
    product = tr("Term insurance") if keys.product == "term" else label(keys.product)
    return product if keys.lives == "single" else f"{product}, {tr(_LIVES[keys.lives])}"


def _booked(keys: Plan) -> str:
    if keys.projected:
        return tr("the value")
    return tr("{reserve} less deferred premium", reserve=label(f"reserve_{keys.booked}").lower())


def _annuity(keys: Plan) -> str:
    return tr(
        "{times} a year {timing}, guaranteed for {years} years, growing by {growth} a year",
        times=keys.annuity.frequency,
        timing=tr("in advance") if keys.annuity.timing == "advance" else tr("in arrears"),
        years=keys.annuity.guaranteed,
        growth=percent(keys.annuity.growth),
    )


def _inflation(keys: Plan) -> str:
    if not (inflation := keys.inflation):
        return ""
    return tr("{rate} from {date}", rate=percent(inflation.rate), date=inflation.start)


def _of_a_projection(keys: Plan) -> dict[str, str]:
    return {
        N_("Annuity"): _annuity(keys) if keys.product == "annuity" else "",
        N_("Refund of premiums"): _shares(keys.refund),
        N_("Surrender value"): _surrender_value(keys),
        N_("Lapses"): _by_year(keys.lapse) * any(keys.lapse),
        N_("Lapses without premiums"): _by_year(keys.lapse_paid_up or []),
        N_("Commission"): _by_year(keys.commission) * any(keys.commission),
        N_("Inflation"): _inflation(keys),
        N_("Margins"): _shares(keys.margins),
        N_("Loss ratio"): "" if keys.loss_ratio is None else percent(keys.loss_ratio),
    }


def _shares(keys: BaseModel) -> str:
    return ", ".join(f"{label(name).lower()} {percent(share)}" for name, share in keys if share)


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


def _expenses(keys: Plan) -> str:
    return ", ".join(
        f"{label(name).lower()} {percent(value) if name in EXPENSE_SHARES else money(value)}"
        for name, value in keys.expenses or ()
        if value or (name in EXPENSE_SHARES and not keys.projected)
    )


def _scheduled(benefit: ScheduledBenefit) -> str:
    when = (
        tr("after year {year}", year=benefit.year)
        if benefit.year
        else tr("{years} years before the end", years=benefit.before_end)
    )
    condition = tr("certain") if benefit.certain else tr("if alive")
    return f"{percent(benefit.share)} {when} ({condition})"


def _cover(keys: Plan) -> str:
    if isinstance(keys.cover, list):
        return _by_year(keys.cover)
    if keys.cover == "loan":
        rate = tr("each policy's rate") if keys.loan_rate is None else percent(keys.loan_rate)
        return tr("a loan's balance at {rate}", rate=rate)
    return tr("falling in a straight line") if keys.cover == "straight_line" else ""


def _surrender_value(keys: Plan) -> str:
    match keys.surrender_value:
        case UnexpiredPremium(unexpired_premium=share):
            return tr("{share} of the unexpired premium", share=percent(share))
        case OfPremiumsPaid(premiums=shares):
            return tr("of the premiums paid, {shares}", shares=_by_year(shares))
        case OfTheSumAssured(sum_assured=shares):
            return tr("of the sum assured, {shares}", shares=_by_year(shares))
        case SurrenderFile(file=file):
            return tr("as in {file}", file=file)
    return label(keys.surrender_value).lower() if keys.surrender_value else ""


def _reinsurance(keys: Plan) -> str:
    if not isinstance(treaty := keys.reinsurance, Treaty):
        return tr("each policy's ceded share") if treaty else ""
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
