"""A unit-linked policy on unearned premium: the fund, and the rest of this month's charge."""

from collections.abc import Mapping
from functools import partial

from pipeline.auditing import fund, projection
from pipeline.auditing.layout import Amounts, Policy, Steps, Tables, Worker
from pipeline.display.sheets import Sheet

_CHARGE = {
    "years_row": ("First row on the Years sheet", "count"),
    "charge": ("This month's charge", "money"),
    "value": ("Unearned charge", "money"),
    "unexpired_risk": ("Unexpired risk", "money"),
}


def _work_out(sheet: Sheet, tables: Tables, step: Steps, policy: Policy) -> Amounts:
    fund.write_fund(step, policy)
    step.table.declare("Month u", _CHARGE)
    if step["covered"].value:
        t, risk = step["t"].value, step["at_risk"]
        years = projection.write_years(sheet, tables, step, policy, range(t, t + 1))
        fund.write_charge_rates(years, step, policy, tables)
        years.write_header()
        step.put("years_row", years.first_row + 1)
        rate = policy.basis.key["fund.insurance_charge"] * years.at("monthly_qc", t)
        step.put("value", step.put("charge", rate * risk) * (1 - step["σ"]))
        q = step.put("q[t]", years.at("q", t))
        step.put("unexpired_risk", risk * q * (step["next"] - policy.date) / 365)
    return fund.amounts(step, policy) | {"unexpired_risk": step["unexpired_risk"]}


def _worker(sheets: Mapping[str, Sheet], tables: Tables) -> Worker:
    return partial(_work_out, sheets["Years"], tables)


PART = projection.auditor(
    "Charge", "The steps of a fund with its unearned charge, one in each column.", _worker
)
