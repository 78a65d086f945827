"""One policy's contract in words."""

from collections.abc import Mapping
from typing import Any

from pipeline.display.figures import label, money, percent
from pipeline.language import N_, number, separator, tr

Values = Mapping[str, Any]

_FREQUENCIES = {
    "1": N_("yearly"),
    "2": N_("half-yearly"),
    "4": N_("quarterly"),
    "12": N_("monthly"),
    "continuous": N_("continuously"),
}


def contract_in_words(result: Values, values: Values) -> dict[str, str]:
    """The keys are English in every language, because programs look them up."""
    rating, cash_value, insured = (
        result["mortality_rating"],
        result["cash_value"],
        _life(result, ""),
    )
    if rating not in (None, 1):
        insured += ", " + tr("rated {rating}", rating=percent(rating))
    words = {
        N_("Insured"): insured,
        N_("Second life"): _life(result, "_2") if values["two_lives"] else "",
        N_("Issued"): str(result["issue_date"]),
        N_("Sum assured"): f"{result['currency']} {money(result['sum_assured'])}",
        **(_in_months if values["projected"] else _in_years)(result, values),
        N_("Cash value"): "" if cash_value is None else money(cash_value),
        N_("State"): label(result["state"]),
        N_("Policy year"): _policy_year(values) if result["policy_year"] else "",
    }
    return {name: text for name, text in words.items() if text}


def _policy_year(values: Values) -> str:
    return f"{values['t'] + 1}: t = {values['t']}{separator()} s = {number(values['s'], '.10f')}"


def _life(result: Values, suffix: str) -> str:
    born = result[f"birth_date{suffix}"]
    sex = tr("Male") if result[f"sex{suffix}"] == "M" else tr("Female")
    life = tr("{sex}, aged {age} at issue", sex=sex, age=result[f"issue_age{suffix}"])
    return f"{life}, {tr('born {date}', date=born)}" if born else life


def _in_years(result: Values, values: Values) -> dict[str, str]:
    frequency, term = result["premium_frequency"], tr("n = {n} years", n=values["n"])
    return {
        N_("Term"): f"{term}, {tr('to the end of the table')}" if values["whole_life"] else term,
        N_("Premiums"): f"m = 1, {tr('a single premium')}"
        if values["m"] == 1 and frequency == "1"
        else tr("m = {m} years, {often}", m=values["m"], often=tr(_FREQUENCIES[frequency])),
    }


def _in_months(result: Values, values: Values) -> dict[str, str]:
    G = tr("not given") if values["G"] is None else money(values["G"])
    often = tr(_FREQUENCIES[result["premium_frequency"]])
    instalments = tr("{often} for M = {M} months", often=often, M=values["M"])
    paid = tr("a single premium") if values["instalments"] == 1 else instalments
    return {
        N_("Term"): tr("N = {N} months", N=values["N"]),
        N_("Deferral"): tr("A = {A} months", A=values["A"]) if values["A"] else "",
        N_("Premiums"): f"G = {G}, {paid}",
        N_("Loan rate"): percent(values["rate_of_loan"]) if values["loan"] else "",
    }


def shown_as(state: str, status: str, certain_benefits: bool) -> tuple[str, str]:
    """The status that the schedule assumes in every year, and a note that says so."""
    if status == "died" and certain_benefits:
        return status, tr("The insured has died. The schedule holds only the certain benefits.")
    if status == "paid_up":
        return status, tr(
            "The policy is paid up. The schedule treats it as paid up from its issue."
        )
    if state == "in_force":
        return state, ""
    return "in_force", tr(
        "The policy's state is {state}, so all its amounts are 0. "
        "The schedule shows it as if it were in force.",
        state=label(state).lower(),
    )
