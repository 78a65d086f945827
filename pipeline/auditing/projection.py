"""What the projected methods share in cell formulas: the contract and its rates."""

from collections.abc import Callable, Mapping

import polars as pl
from polars import col

from pipeline.auditing import lives
from pipeline.auditing.layout import (
    About,
    Auditor,
    Block,
    Policy,
    Steps,
    Tables,
    Worker,
    whole_months,
)
from pipeline.display.cells import EDATE, IF, INT, MAX, MIN, NOTHING, ONE, SQRT, Formula
from pipeline.display.sheets import Sheet
from pipeline.language import tr

_SHEETS = {
    "Years": About("The yearly rates of each projected policy, and the monthly rates that follow."),
    "Months": About(
        "Each projected policy, a month to a row.",
        "Month j runs from boundary b = j to the next. An empty cell counts as 0.",
    ),
}
DATA = {
    "policy_id": ("Policy", "left"),
    "plan": ("Plan", "left"),
    "status": ("Status", "left"),
    "status_date": ("Status date", "date"),
    "issue_date": ("Issue date", "date"),
    "x": ("Issue age", "count"),
    "x_2": ("Issue age, second life", "count"),
    "term": ("Term, in years", "count"),
    "term_months": ("Term, in months", "count"),
    "end_date": ("End date", "date"),
    "premium_term": ("Premium term", "count"),
    "deferral": ("Deferral, in years", "count"),
    "c": ("c, the instalments a year", "count"),
    "sum_assured": ("S, the sum assured", "money"),
    "premium": ("Premium", "money"),
    "annual_premium": ("Annual premium", "money"),
    "rating": ("Mortality rating", "percent"),
    "loan_rate": ("Loan rate in the file", "percent"),
}
# These have a column only in a run that reads them.
_FURTHER_DATA = {
    "fund_value": ("Fund in the file", "money"),
    "accrued_bonus": ("Vested bonus", "money"),
    "reversion": ("Spouse's share in the file", "percent"),
}
_LIVE = ("sum_assured", "premium", "annual_premium", "rating", "loan_rate", *_FURTHER_DATA)
CONTRACT = {
    "years": ("Years to the end of the table", "count"),
    "months_to_end": ("Whole months to the end date", "count"),
    "N": ("N, the term in months", "count"),
    "A": ("A, the months of deferral", "count"),
    "M": ("M, the months of premiums", "count"),
    "G": ("G, the instalment", "money"),
    "instalments": ("Instalments in all", "count"),
    "months_paid": ("Whole months before it became paid up", "count"),
    "payable": ("Instalments paid or to be paid", "count"),
    "loan": ("Loan rate", "percent"),
    "y": ("y = 1/(1 + loan rate/12)", "factor"),
}
TIME = {
    "u": ("u, the whole months since issue", "count"),
    "last": ("Boundary u", "date"),
    "next": ("Boundary u+1", "date"),
    "σ": ("σ, the share of the month", "factor"),
    "t": ("t, the anniversaries passed", "count"),
}

BEST = "_best"  # ends the name of a column without margins
_TWELFTH = ONE / 12
_YEARS = lives.TITLES | {
    "monthly_q": ("q of a month", "factor"),
    "monthly_q_best": ("q of a month, without margin", "factor"),
    "monthly_qy": ("The spouse's q of a month", "factor"),
    "monthly_qy_best": ("The spouse's q of a month, without margin", "factor"),
    "table_charge": ("q in the table of the charge", "factor"),
    "monthly_qc": ("qc, rated, of a month", "factor"),
    "monthly_w": ("w, the lapses of a month", "factor"),
    "monthly_w_best": ("w, the lapses of a month, without margin", "factor"),
    "monthly_v": ("Discount over a month", "factor"),
    "monthly_v_best": ("Discount over a month, without margin", "factor"),
}
RATE_TITLES = {
    "τ": ("τ, years from the valuation date", "factor"),
    "r": ("r(τ), the spot rate", "factor"),
    "v": ("v(b)", "factor"),
    "f": ("f, on a claim", "factor"),
    "q": ("q", "factor"),
    "qy": ("qy, of the spouse", "factor"),
    "qy_best": ("qy, without margin", "factor"),
    "w": ("w", "factor"),
    "v_best": ("v(b), without margin", "factor"),
    "f_best": ("f, without margin", "factor"),
    "q_best": ("q, without margin", "factor"),
    "w_best": ("w, without margin", "factor"),
}


def auditor(
    name: str, purpose: str, worker: Callable[[Mapping[str, Sheet], Tables], Worker]
) -> Auditor:
    """Make the auditor of a projected kind, with its own sheet of steps and two shared sheets."""
    live = "Blue data may be changed. Black data chose the formulas, and must be left alone."
    months = (col.N - 12 * col.t.clip(0)).clip(0) + 16
    rows = pl.max_horizontal(months, col.years + 4)
    return Auditor({name: About(purpose, live), **_SHEETS}, rows, worker)


def write_contract(step: Steps, policy: Policy) -> None:
    data = DATA | {name: title for name, title in _FURTHER_DATA.items() if name in policy.inputs}
    for section, titles in (("Data", data), ("Contract", CONTRACT), ("Time", TIME)):
        step.table.declare(section, titles)
    for name in data:
        if policy.data.get(name) is not None:
            step.put(name, policy.data[name], *(["input"] if name in _LIVE else []))
    if "rating" not in step:
        step.put("rating", 1.0, "input")
    step.put("N", _term(step, policy))
    _premiums(step, policy)
    if policy.cohort.keys.cover == "loan":
        rate = step.put("loan", step.get("loan_rate", policy.basis.key["loan_rate"]))
        step.put("y", 1 / (1 + rate / 12))
    issue, date = step["issue_date"], policy.date
    u = step.put("u", whole_months(issue, date))
    last, following = step.put("last", EDATE(issue, u)), step.put("next", EDATE(issue, u + 1))
    step.put("σ", (date - last) / (following - last))
    step.put("t", INT(u / 12))


def _term(step: Steps, policy: Policy) -> Formula:
    stated = {"term_months", "end_date", "term"} & step.keys()
    if policy.cohort.keys.product == "whole_life" or not stated:
        return 12 * step.put("years", policy.data["years"])
    if "term_months" in stated:
        return step["term_months"]
    if "end_date" in stated:
        issue, end = step["issue_date"], step["end_date"]
        whole = step.put("months_to_end", whole_months(issue, end))
        return MAX(whole + IF(end - EDATE(issue, whole) > 3, 1, 0), 1)
    return 12 * step["term"]


def _premiums(step: Steps, policy: Policy) -> None:
    keys, c, N = policy.cohort.keys, step["c"], step["N"]
    annuity = keys.product == "annuity"
    if annuity:
        step.put("A", 12 * step["deferral"])
    if keys.single_premium:
        M = MIN(N, 12)
    elif "premium_term" in step:
        M = MIN(N, 12 * step["premium_term"])
    else:
        M = MIN(N, MAX(step["A"], 1)) if annuity else N
    M = step.put("M", M)
    step.put("G", step.get("premium", step["annual_premium"] / c))
    payable = step.put("instalments", INT((M * c + 11) / 12))
    if policy.data["status"] == "paid_up" and "status_date" in step:
        months = step.put("months_paid", whole_months(step["issue_date"], step["status_date"] - 1))
        payable = MIN(payable, MAX(INT(months * c / 12) + 1, 0))
    step.put("payable", payable)


def instalments_of_the_year(step: Steps) -> Formula:
    return step["G"] * MAX(MIN(step["instalments"] - step["t"] * step["c"], step["c"]), 0)


def write_years(sheet: Sheet, tables: Tables, step: Steps, policy: Policy, years: range) -> Block:
    """Write the yearly q with its margin. The caller adds its own columns, then the header."""
    if policy.cohort.keys.lives == "last_survivor":
        years = range(years.stop)
    block = Block(sheet, tr("Policy {id}", id=policy.data["policy_id"]), _YEARS, years)
    key = policy.basis.key
    lives.write_table_rates(block, years, policy, tables)
    factor = key["mortality_factor"] * (1 + key["margins.mortality"])
    lives.write_q(block, years, policy, factor, step["rating"])
    return block


def last_lapse(step: Steps, policy: Policy) -> int:
    """The last boundary on which the policy can lapse."""
    end: int = step["A" if policy.cohort.keys.product == "annuity" else "N"].value
    return end - 1 if step["covered"].value else 0


class Rates:
    """Writes each rate with its margin, and again without if there is one."""

    def __init__(self, months: Block, years: Block, step: Steps, policy: Policy) -> None:
        self._months, self._years, self._step, self._policy = months, years, step, policy
        self._running = range(months.keys.start, step["N"].value)

    def write(self, suffix: str = "") -> None:
        for name, write in (
            ("margins.interest", self._discounts),
            ("margins.mortality", self._deaths),
            ("margins.lapse", self._lapses),
        ):
            if not suffix:
                write(suffix, self._policy.basis.key[name])
            elif self._policy.basis.has(name):
                write(suffix, NOTHING)

    def _deaths(self, suffix: str, margin: Formula) -> None:
        years, policy = self._years, self._policy
        if policy.data["has_spouse"]:
            factor = policy.basis.key["mortality_factor"] * (1 + margin)
            for k in years.keys:
                years.put(
                    f"monthly_qy{suffix}", k, monthly(lives.rated(years["table_2", k], factor))
                )
            self._by_month(f"qy{suffix}", self._running)
        if not self._step["covered"].value:
            return
        if suffix:
            factor = policy.basis.key["mortality_factor"]
            lives.write_q(years, years.keys, policy, factor, self._step["rating"], suffix)
        years.fill(f"monthly_q{suffix}", years.keys, lambda k: monthly(years[f"q{suffix}", k]))
        self._by_month(f"q{suffix}", self._running)

    def _lapses(self, suffix: str, margin: Formula) -> None:
        basis, step = self._policy.basis, self._step
        months = range(self._running.start, last_lapse(step, self._policy))
        for k in sorted({j // 12 for j in months}):
            paying = step["paying"].value and step["M"].value > 12 * k
            name = "lapse" if paying or not basis.has("lapse_paid_up") else "lapse_paid_up"
            if basis.has(name):
                yearly = MIN(basis.in_year(name, k) * (1 + margin), 1)
                self._years.put(f"monthly_w{suffix}", k, monthly(yearly))
        self._by_month(f"w{suffix}", months)

    def _by_month(self, name: str, months: range) -> None:
        self._months.fill(name, months, lambda j: self._years.at(f"monthly_{name}", j // 12))

    def _discounts(self, suffix: str, margin: Formula) -> None:
        m, v = self._months, f"v{suffix}"
        if self._policy.basis.curve:
            if not suffix:
                self._spot_rates()
            for b in m.keys:
                r = m["r", b] + self._step["one_rate"]
                m.put(v, b, (1 + r + margin) ** -m["τ", b])
        else:
            self._at_interest(v, margin)
        f = {
            "start_of_month": lambda j: m[v, j] / m[v, j + 1],
            "immediate": lambda j: SQRT(m[v, j] / m[v, j + 1]),
            "end_of_year": lambda j: m[v, j // 12 * 12 + 12] / m[v, j + 1],
        }.get(self._policy.cohort.keys.death_benefit)
        if f and self._step["covered"].value:
            m.fill(f"f{suffix}", self._running, f)

    def _spot_rates(self) -> None:
        m, step, curve = self._months, self._step, self._policy.basis.curve
        assert curve
        now = step["u"] + step["σ"]
        m.fill("τ", m.keys, lambda b: (m["b", b] - now) / 12)
        match self._policy.cohort.keys.curve_by:
            case "payment":
                m.fill("r", m.keys, lambda b: curve.rate(m["τ", b]))
            case by:
                tenor = step.put("tenor", (step["N"] if by == "term" else step["N"] - now) / 12)
                step.put("one_rate", curve.rate(tenor))

    def _at_interest(self, v: str, margin: Formula) -> None:
        m, years, u = self._months, self._years, self._step["u"].value
        for k in years.keys:
            i = self._policy.basis.in_year("interest", k) + margin
            years.put(f"monthly_{v}", k, (1 + i) ** -_TWELFTH)

        def over(j: int) -> Formula:
            return years.at(f"monthly_{v}", j // 12)

        m.put(v, u, over(u) ** -self._step["σ"])
        m.fill(v, range(u + 1, m.keys.stop), lambda b: m[v, b - 1] * over(b - 1))
        m.fill(v, reversed(range(m.keys.start, u)), lambda b: m[v, b + 1] / over(b))


def monthly(yearly: Formula) -> Formula:
    return 1 - (1 - yearly) ** _TWELFTH
