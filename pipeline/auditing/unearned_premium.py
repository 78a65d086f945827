"""The unearned premium and the unexpired risk, counted in days."""

from collections.abc import Mapping

from pipeline.auditing import floors, payments, projection
from pipeline.auditing.layout import Amounts, Block, Policy, Steps, Tables
from pipeline.auditing.projection import instalments_of_the_year, write_contract
from pipeline.display.cells import AND, EDATE, IF, INT, MAX, MIN, NOTHING, SUMPRODUCT, Formula
from pipeline.display.sheets import Sheet
from pipeline.language import tr

_MONTHS = payments.TITLES | {
    "q": ("q of the year", "factor"),
    "from": ("Cover from", "date"),
    "to": ("Cover to", "date"),
    "days": ("Days", "count"),
}
_MOMENTS = {
    "value": "At the valuation date",
    "prior": "Last anniversary, before its premium",
    "beginning": "Last anniversary, after its premium",
    "year_end": "Next anniversary, before its premium",
}
_OF_A_MOMENT = {
    "day": ("Date", "date"),
    "b": ("Boundary of the last instalment", "count"),
    "due": ("It was due on", "date"),
    "until": ("It pays for cover until", "date"),
    "share": ("Share of its days still to come", "factor"),
    "unearned": ("Unearned premium, less commission", "money"),
}
_SECTIONS = {
    "State": {"end": ("Cover ends on", "date"), "covered": ("In force", "right")},
    **{
        section: {f"{moment} {name}": title for name, title in _OF_A_MOMENT.items()}
        for moment, section in _MOMENTS.items()
    },
    "Risk": {
        "premiums": ("Instalments of this year", "money"),
        "months_row": ("First row on the Months sheet", "count"),
        "q": ("q of this policy year", "factor"),
        "at_risk": ("Amount at risk = death benefit − unearned premium", "money"),
        "unexpired_risk": ("Unexpired risk", "money"),
    },
}


class UnearnedPremium:
    def __init__(self, sheets: Mapping[str, Sheet], tables: Tables) -> None:
        self.months, self.years, self.tables = sheets["Months"], sheets["Years"], tables

    def __call__(self, step: Steps, policy: Policy) -> Amounts:
        write_contract(step, policy)
        for section, titles in _SECTIONS.items():
            step.table.declare(section, titles)
        issue, u, first = step["issue_date"], step["u"], 12 * step["t"]
        end = step.put("end", step.get("end_date", EDATE(issue, step["N"])))
        if step.put("covered", AND(step["status"].eq("in_force"), u >= 0, policy.date < end)).value:
            _unearned(step, policy, "value", u, policy.date)
            if first.value:
                _unearned(step, policy, "prior", first - 1, EDATE(issue, first))
            _unearned(step, policy, "beginning", first, EDATE(issue, first))
            _unearned(step, policy, "year_end", first + 11, EDATE(issue, first + 12))
            step.put("premiums", instalments_of_the_year(step))
            self._risk(step, policy)
        value, prior, beginning, year_end = (step[f"{moment} unearned"] for moment in _MOMENTS)
        return {
            "net_premium": NOTHING,
            "deferred_premium": NOTHING,
            "valuation_premium": step["premiums"],
            "reserve_prior_year_end": prior,
            "reserve_beginning_of_year": beginning,
            "reserve_year_end": year_end,
            "reserve_mean": (beginning + year_end) / 2,
            "reserve_interpolated": value,
            "amount_at_risk": step["at_risk"],
            "cost_of_insurance": step["q"] * step["at_risk"],
            "unexpired_risk": step["unexpired_risk"],
            **floors.booked(step, policy, value, unexpired_risk=step["unexpired_risk"]),
        }

    def _risk(self, step: Steps, policy: Policy) -> None:
        N, until, basis = step["N"].value, step["value until"], policy.basis
        j = MIN(step["u"], step["N"] - 1)
        following = round(step["value b"].value) + 12 // step["c"].value
        stop = following if following < step["M"].value else N
        months = range(j.value, j.value + 1 if basis.has("loss_ratio") else stop)
        needed = range(months[0] // 12, months[-1] // 12 + 1)
        years = projection.write_years(self.years, self.tables, step, policy, needed)
        m = Block(self.months, tr("Policy {id}", id=policy.data["policy_id"]), _MONTHS, months)
        step.put("months_row", m.first_row + 1)
        payments.write_boundaries(m, j)
        payments.write_deaths(m, months, step, policy)
        m.fill("q", months, lambda month: years.at("q", month // 12))
        step.put("q", m.at("q", j.value))
        step.put("at_risk", m.at("death", j.value) - step["value unearned"])
        if basis.has("loss_ratio"):
            step.put("unexpired_risk", basis.key["loss_ratio"] * step["G"] * step["value share"])
        else:
            start = policy.date
            for month in months:
                boundary = EDATE(step["issue_date"], m["b", month] + 1)
                start = m.put("from", month, start)
                end = m.put("to", month, until if month == N - 1 else MIN(boundary, until))
                m.put("days", month, end - start)
                start = end
            risk = SUMPRODUCT(*(m.down(name, months) for name in ("death", "q", "days")))
            step.put("unexpired_risk", risk / 365)
        m.write_header()
        years.write_header()


def _unearned(step: Steps, policy: Policy, moment: str, j: Formula, day: Formula) -> None:
    """Write what is unearned on `day` of the instalment that pays for month j."""
    issue, c, end = step["issue_date"], step["c"], step["end"]
    day = step.put(f"{moment} day", day)
    b = step.put(f"{moment} b", MIN(INT(j * c / 12), step["instalments"] - 1) * 12 / c)
    due, following = step.put(f"{moment} due", EDATE(issue, INT(b))), INT(b + 12 / c)
    until = IF(following < step["M"], MIN(EDATE(issue, following), end), end)
    until = step.put(f"{moment} until", until)
    share = IF(until > due, MIN(MAX((until - day) / (until - due), 0), 1), 0)
    share = step.put(f"{moment} share", share)
    commission = policy.basis.in_year("commission", round(b.value) // 12)
    step.put(f"{moment} unearned", step["G"] * (1 - commission) * share)


PART = projection.auditor(
    "Unearned", "The steps of the unearned premium, one in each column.", UnearnedPremium
)
