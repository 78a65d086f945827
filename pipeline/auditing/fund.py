"""What both methods share for a unit-linked policy: its fund, its risk and its rate of charge."""

from pipeline.auditing import floors, lives
from pipeline.auditing.gross_premium import SECTIONS, write_state
from pipeline.auditing.layout import Amounts, Block, Policy, Steps, Tables
from pipeline.auditing.projection import instalments_of_the_year, monthly, write_contract
from pipeline.display.cells import IF, MAX, NOTHING, ROUND, Formula

_FUND = {
    "F": ("F, the fund", "money"),
    "at_risk": ("Amount at risk", "money"),
    "q[t]": ("q of this policy year", "factor"),
    "premiums": ("Instalments of this year", "money"),
}
_RESERVES = ("prior_year_end", "beginning_of_year", "year_end", "mean", "interpolated")


def write_fund(step: Steps, policy: Policy) -> None:
    """Write the contract, its state, its fund and what is at risk on the valuation date."""
    write_contract(step, policy)
    step.table.declare("State", SECTIONS["State"])
    step.table.declare("Fund", _FUND)
    write_state(step, policy)
    keys, given = policy.cohort.keys.fund, ROUND(step["fund_value"], 2)
    step.put("F", given if keys and keys.after_exit == "owed" else IF(step["covered"], given, 0))
    if step["covered"].value:
        step.put("at_risk", risk(step["F"], step, policy))
    if step["paying"].value:
        step.put("premiums", instalments_of_the_year(step))


def risk(fund: Formula, step: Steps, policy: Policy) -> Formula:
    keys, S = policy.cohort.keys.fund, step["sum_assured"]
    return S if keys and keys.on_death == "added" else MAX(S - fund, 0)


def write_charge_rates(years: Block, step: Steps, policy: Policy, tables: Tables) -> None:
    rates = policy.cohort.tables[-1].of(policy.data["sex"])
    lives.write_column(years, "table_charge", years.keys, rates, policy.data["x"], tables)
    for k in years.keys:
        years.put("monthly_qc", k, monthly(lives.rated(years["table_charge", k], step["rating"])))


def amounts(step: Steps, policy: Policy) -> Amounts:
    """The result columns, once the `value` outside the fund has been written."""
    F, reserve = step["F"], step["F"] + step["value"]
    return {
        "net_premium": NOTHING,
        "deferred_premium": NOTHING,
        "valuation_premium": step["premiums"],
        **{f"reserve_{name}": reserve for name in _RESERVES},
        "amount_at_risk": step["at_risk"],
        "cost_of_insurance": step["q[t]"] * step["at_risk"],
        "reserve_fund": F,
        **floors.booked(step, policy, reserve, unexpired_risk=step["unexpired_risk"], fund=F),
    }
