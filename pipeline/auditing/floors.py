"""From a policy's value to what is booked, ceded and retained, whatever its method."""

from pipeline.auditing.layout import Amounts, Policy, Steps
from pipeline.display.cells import IF, ISNUMBER, MAX, MIN, NOTHING, ROUND, Formula

_TITLES = {
    "unfloored": ("Reserve before floors", "money"),
    "cash_value": ("Cash value in the file", "money"),
    "minimum": ("Minimum reserve", "money"),
    "booked": ("Booked reserve, after the plan's floor", "money"),
}
_SHARES = {
    "share_in_file": ("Ceded share in the file", "percent"),
    "share": ("Share ceded", "percent"),
    "ceded": ("Ceded reserve", "money"),
}


def booked(
    step: Steps,
    policy: Policy,
    value: Formula,
    surrender: Formula = NOTHING,
    unexpired_risk: Formula = NOTHING,
    fund: Formula = NOTHING,
) -> Amounts:
    """Floor the value and split off what is ceded. Without a cash value, `surrender` counts."""
    step.table.declare("Floors and reinsurance", _TITLES)
    value, covered = step.put("unfloored", value), step["covered"]
    cash = step.put("cash_value", policy.data["cash_value"], "input")
    least = MAX(0, IF(ISNUMBER(cash), cash, surrender), fund + unexpired_risk)
    least = step.put("minimum", IF(covered, least, fund))
    if policy.cohort.keys.floor == "zero":
        value = MAX(value, least)
    elif policy.cohort.keys.floor == "none":  # MAX passes over an empty cash value
        stated = [cash] if unexpired_risk.is_nothing else [cash, fund + unexpired_risk]
        value = IF(covered, MAX(value, *stated), value)
    value = step.put("booked", ROUND(value, 2))
    return {"reserve_minimum": least, **reinsured(step, policy, value, fund)}


def reinsured(step: Steps, policy: Policy, booked: Formula, fund: Formula = NOTHING) -> Amounts:
    step.table.declare("Floors and reinsurance", _SHARES)
    ceded = NOTHING
    if policy.cohort.keys.reinsurance:
        ceded = step.put("ceded", ROUND((booked - fund) * _share_ceded(step, policy), 2))
    return {"reserve_booked": booked, "reserve_ceded": ceded, "reserve_retained": booked - ceded}


def _share_ceded(step: Steps, policy: Policy) -> Formula:
    key, by_treaty = policy.basis.key, policy.basis.key["reinsurance.quota_share"]
    if policy.basis.has("reinsurance.retention"):
        by_treaty = 1 - MIN(1 - by_treaty, key["reinsurance.retention"] / step["sum_assured"])
    given = step.put("share_in_file", policy.data["ceded_share"], "input")
    return step.put("share", IF(ISNUMBER(given), given, by_treaty))
