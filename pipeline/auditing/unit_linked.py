"""A unit-linked policy on gross premium: its fund's path, and the non-unit reserve.

As for any gross premium, no two columns of the Months sheet refer to each other. So the fund's
column works out its own charges, and the column of the charges only shows them.
"""

from functools import partial

from pipeline.auditing import fund, gross_premium, payments, projection
from pipeline.auditing.gross_premium import Cell, best, present_value, rest_of_the_month
from pipeline.auditing.layout import Amounts, Block, Policy, Steps
from pipeline.display.cells import AND, IF, MAX, MIN, NOTHING, ONE, Formula
from pipeline.display.figures import label
from schemas.columns import GROSS_PREMIUM_AMOUNTS

_AMOUNTS = (*GROSS_PREMIUM_AMOUNTS[:-2], "pv_charges", *GROSS_PREMIUM_AMOUNTS[-2:])
_MONTHS = gross_premium.MONTHS | {
    "allocated": ("Premium that buys units", "money"),
    "kept": ("Premium that buys no units", "money"),
    "fund": ("F(b), the fund on reaching b", "money"),
    "due": ("Charges due on b", "money"),
    "charges": ("Charges taken on b", "money"),
    "goes_on": ("1 if the cover goes on after b", "count"),
    "surrender": ("Surrender charge on b", "money"),
    "death": ("Amount at risk in j", "money"),
    "V": ("W(b), the non-unit reserve", "money"),
}
_SECTIONS = {
    "Projection": gross_premium.SECTIONS["Projection"] | {"g": ("g, a month's growth", "factor")},
    "Month u": {
        "q′": ("q′, over the rest of the month", "factor"),
        "Z": ("Z(u), the cost of a death", "money"),
        "end": ("end(u), the value of a survivor", "money"),
        "v": ("v(u+1)", "factor"),
        "value": ("Non-unit reserve = v·(q′·Z + (1 − q′)·end)", "money"),
    },
    "Without margins": {name: (label(name), "money") for name in _AMOUNTS},
}


class UnitLinked(gross_premium.GrossPremium):
    def __call__(self, step: Steps, policy: Policy) -> Amounts:
        fund.write_fund(step, policy)
        for section, titles in _SECTIONS.items():
            step.table.declare(section, titles)
        if step["covered"].value:
            self._project(step, policy)
        outgo = step["pv_death_benefits"] + step["pv_commission"] + step["pv_expenses"]
        estimate = step["F"] + outgo - step["pv_premiums"] - step["pv_charges"]
        step.put("margin", step["F"] + step["value"] - step.put("best_estimate", estimate))
        return fund.amounts(step, policy) | {name: step[name] for name in _AMOUNTS}

    def _project(self, step: Steps, policy: Policy) -> None:
        m, years, monthly = self.open_blocks(step, policy, _MONTHS)
        fund.write_charge_rates(years, step, policy, self.tables)
        payments.write_premiums_and_expenses(m, range(m.keys.start, step["N"].value), step, policy)
        _follow_the_fund(m, years, step, policy)
        _work_back(m, step, policy)
        step.put("q[t]", years.at("q", step["t"].value))
        monthly.write(projection.BEST)
        gross_premium.follow_forward(m, step)
        _present_values(m, step)
        m.write_header()
        years.write_header()


def _follow_the_fund(m: Block, years: Block, step: Steps, policy: Policy) -> None:
    basis, key, u, N = policy.basis, policy.basis.key, step["u"].value, step["N"].value
    g = step.put("g", (1 + key["fund.growth"]) ** (ONE / 12))
    F, goes_on = m.put("fund", u + 1, step["F"] * g ** (1 - step["σ"])), ONE
    for b in range(u + 1, N):
        premium = m["premium", b] if m["premium", b].value else NOTHING
        allocated = m.put("allocated", b, basis.in_year("fund.allocation", b // 12) * premium)
        m.put("kept", b, premium - allocated)
        held, rate = F + allocated, key["fund.insurance_charge"] * years.at("monthly_qc", b // 12)
        due = key["fund.management_charge"] / 12 * held + key["fund.policy_fee"]
        due += rate * fund.risk(held, step, policy)
        F = m.put("fund", b + 1, MAX(held - due, 0) * g)
        due = m.put("due", b, due)
        m.put("charges", b, MIN(due, held))
        ends = AND(due > held, m["b", b] >= 12 * key["fund.no_lapse_years"])
        goes_on = m.put("goes_on", b, IF(ends, 0, goes_on))
    for j in range(u, N):
        m.put("death", j, fund.risk(m["fund", j + 1], step, policy))
        charge = basis.in_year("fund.surrender_charge", j // 12) * m["fund", j + 1]
        m.put("surrender", j + 1, charge)


def _end(cell: Cell, j: int) -> Formula:
    """The value of a survivor at the end of month j."""
    w = cell("w", j)
    return cell("goes_on", j + 1) * ((1 - w) * cell("V", j + 1) - w * cell("surrender", j + 1))


def _work_back(m: Block, step: Steps, policy: Policy) -> None:
    loaded, u, keys = 1 + policy.basis.key["margins.expenses"], step["u"].value, policy.cohort.keys
    for j in reversed(range(u, step["N"].value)):
        claim = m["death", j] + loaded * m["per_claim", j]
        Z = m.put("Z", j, (m["f", j] if "f" in m else ONE) * claim)
        if j > u:
            q, v = m["q", j], m["v", j + 1] / m["v", j]
            W = v * (q * Z + (1 - q) * _end(lambda name, b: m[name, b], j))
            W += loaded * m["expenses", j] + m["commission", j] - m["kept", j] - m["charges", j]
            m.put("V", j, m["goes_on", j] * (MAX(W, 0) if keys.fund and keys.fund.zeroise else W))
    q = step.put("q′", rest_of_the_month(m.at("q", u), step))
    Z, end = step.put("Z", m.at("Z", u)), step.put("end", _end(m.at, u))
    step.put("value", step.put("v", m.at("v", u + 1)) * (q * Z + (1 - q) * end))


def _present_values(m: Block, step: Steps) -> None:
    pv = partial(present_value, m, step)
    claims = ("deaths", best(m, "f")) if "f" in m else ("deaths",)
    on_surrender = pv(("survivors", best(m, "w")), ("goes_on", "surrender"))
    step.put("pv_premiums", pv((), ("in_force", "kept")))
    step.put("pv_death_benefits", pv((*claims, "death")))
    step.put("pv_commission", pv((), ("in_force", "commission")))
    step.put("pv_expenses", pv((), ("in_force", "expenses")) + pv((*claims, "per_claim")))
    step.put("pv_charges", pv((), ("in_force", "charges")) + on_surrender)


PART = projection.auditor(
    "Linked", "The steps of a fund with its non-unit reserve, one in each column.", UnitLinked
)
