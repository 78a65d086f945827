"""What the projected methods share in cell formulas: the contract, its rates and its payments."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import polars as pl
from polars import col

from pipeline.auditing import lives
from pipeline.auditing.assumptions import write_by_year
from pipeline.auditing.layout import (
    About,
    Auditor,
    Block,
    Policy,
    Steps,
    Tables,
    Worker,
    calendar_months,
    whole_months,
)
from pipeline.core.projection.terms import depends_on_paid
from pipeline.display.cells import EDATE, IF, INT, MAX, MIN, NOTHING, ONE, SQRT, Formula
from pipeline.display.sheets import Sheet
from pipeline.language import tr
from schemas.plan_values import EXPENSE_AMOUNTS
from schemas.tables import SURRENDER_KEYS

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
_LIVE = ("sum_assured", "premium", "annual_premium", "rating", "loan_rate")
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
    "w": ("w", "factor"),
    "v_best": ("v(b), without margin", "factor"),
    "f_best": ("f, without margin", "factor"),
    "q_best": ("q, without margin", "factor"),
    "w_best": ("w, without margin", "factor"),
}

PAYMENT_TITLES = {
    "b": ("b or j, months since issue", "count"),
    "paid": ("Premiums paid", "money"),
    "price": ("Price level", "factor"),
    "premium": ("Premium on b", "money"),
    "commission": ("Commission on b", "money"),
    "expenses": ("Expenses on b, without margin", "money"),
    "death": ("Death benefit in j", "money"),
    "per_claim": ("Expense of a claim, without margin", "money"),
    "alive": ("Benefit on b, if alive", "money"),
    "certain": ("Benefit on b, certain", "money"),
    "surrender": ("Surrender value on b", "money"),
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
    for section, titles in (("Data", DATA), ("Contract", CONTRACT), ("Time", TIME)):
        step.table.declare(section, titles)
    for name in DATA:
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

    def _deaths(self, suffix: str, _margin: Formula) -> None:
        if not self._step["covered"].value:
            return
        years, policy = self._years, self._policy
        if suffix:
            factor = policy.basis.key["mortality_factor"]
            lives.write_q(years, years.keys, policy, factor, self._step["rating"], suffix)
        years.fill(f"monthly_q{suffix}", years.keys, lambda k: _monthly(years[f"q{suffix}", k]))
        self._by_month(f"q{suffix}", self._running)

    def _lapses(self, suffix: str, margin: Formula) -> None:
        basis, step = self._policy.basis, self._step
        months = range(self._running.start, last_lapse(step, self._policy))
        for k in sorted({j // 12 for j in months}):
            paying = step["paying"].value and step["M"].value > 12 * k
            name = "lapse" if paying or not basis.has("lapse_paid_up") else "lapse_paid_up"
            if basis.has(name):
                yearly = MIN(basis.in_year(name, k) * (1 + margin), 1)
                self._years.put(f"monthly_w{suffix}", k, _monthly(yearly))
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


def _monthly(yearly: Formula) -> Formula:
    return 1 - (1 - yearly) ** _TWELFTH


def write_boundaries(m: Block, first: Formula) -> None:
    m.put("b", m.keys[0], first)
    m.fill("b", m.keys[1:], lambda b: m["b", b - 1] + 1)


def write_deaths(m: Block, months: range, step: Steps, policy: Policy) -> None:
    """Write the death benefit of each month, and the premiums paid if a benefit needs them."""
    basis, G, c = policy.basis, step["G"], step["c"]
    if depends_on_paid(policy.cohort):
        m.fill("paid", months, lambda j: G * MIN(INT(m["b", j] * c / 12) + 1, step["payable"]))
    refunded = range(step["A"].value) if policy.cohort.keys.product == "annuity" else months
    for j in months:
        refund = basis.key["refund.on_death"] * m["paid", j] if j in refunded else NOTHING
        m.put("death", j, step["sum_assured"] * _cover(j, m["b", j], step, policy) + refund)


def _cover(month: int, j: Formula, step: Steps, policy: Policy) -> Formula:
    keys, N, y = policy.cohort.keys, step["N"], step["y"]
    if keys.product in ("pure_endowment", "annuity"):
        return NOTHING
    match keys.cover:
        case "level":
            return ONE
        case "straight_line":
            return (N - j) / N
        case "loan":
            return IF(step["loan"].eq(0), (N - j) / N, (1 - y ** (N - j)) / (1 - y**N))
    return policy.basis.in_year("cover", month // 12)


def write_premiums_and_expenses(m: Block, months: range, step: Steps, policy: Policy) -> None:
    basis, key, S = policy.basis, policy.basis.key, step["sum_assured"]
    paying_until = step["M"].value if step["paying"].value else 0
    due = range(months.start, paying_until, 12 // step["c"].value)
    m.fill("premium", due, lambda _: step["G"])
    m.fill("commission", due, lambda b: basis.in_year("commission", b // 12) * m["premium", b])
    if basis.has("inflation.rate") and any(
        basis.has(f"expenses.{name}") for name in EXPENSE_AMOUNTS
    ):
        ahead = step.put("inflated", calendar_months(key["inflation.start"], step["issue_date"]))
        m.fill("price", months, lambda b: (1 + key["inflation.rate"]) ** ((ahead + m["b", b]) / 12))
    for b in months:
        price = m["price", b] if "price" in m else ONE
        spent = key["expenses.per_policy"] / 12 * price
        if b in due:
            spent += (
                key["expenses.collection"] * m["premium", b] + key["expenses.per_premium"] * price
            )
        if b % 12 == 0:
            spent += key["expenses.upkeep" if b < paying_until else "expenses.upkeep_paid_up"] * S
        if b == 0:
            spent += key["expenses.acquisition"] * S + key["expenses.at_issue"] * price
        m.put("expenses", b, spent)
        m.put("per_claim", b, key["expenses.per_claim"] * price)


def write_survival_benefits(m: Block, step: Steps, policy: Policy) -> None:
    """Write the benefits due on each boundary. After a death, only the certain ones remain."""
    keys, basis, S, N = policy.cohort.keys, policy.basis, step["sum_assured"], step["N"].value
    due: dict[tuple[bool, int], Formula] = defaultdict(lambda: NOTHING)  # by certainty and b
    if keys.product not in ("term", "annuity"):
        due[False, N] += S
    due[False, N] += basis.key["refund.at_maturity"] * m["paid", N - 1]
    for benefit, share in basis.scheduled:
        b = 12 * benefit.year if benefit.year else N - 12 * (benefit.before_end or 0)
        due[benefit.certain, b] += share * S
    if keys.product == "annuity":
        frequency, arrears = basis.key["annuity.frequency"], keys.annuity.timing == "arrears"
        start = step.put("first_payment", step["A"] + (12 / frequency if arrears else 0))
        first = round(start.value)
        for b in range(first, N + arrears, 12 // frequency.value):
            if b > m.keys.start:
                growth = (1 + basis.key["annuity.growth"]) ** INT((m["b", b] - start) / 12)
                due[(b - first) // 12 < keys.annuity.guaranteed, b] += S / frequency * growth
    for (certain, b), amount in sorted(due.items()):
        if b > m.keys.start and (certain or step["covered"].value):
            m.put("certain" if certain else "alive", b, amount)


def write_surrenders(m: Block, step: Steps, policy: Policy, table: Sequence[Formula]) -> None:
    """Write the surrender values. A `table` has a share of the sum for each anniversary."""
    basis, N = policy.basis, step["N"]

    def on_anniversary(k: int) -> Formula:
        return table[min(k, len(table)) - 1] if k else NOTHING

    def value(b: int) -> Formula:
        paid, k = m["paid", b - 1], (b - 1) // 12
        if table:
            before, gone = on_anniversary(k), (m["b", b] - 12 * k) / 12
            return step["sum_assured"] * (before + (on_anniversary(k + 1) - before) * gone)
        if basis.has("surrender_value.unexpired_premium"):
            return basis.key["surrender_value.unexpired_premium"] * paid * (N - m["b", b]) / N
        return basis.in_year("surrender_value.premiums", k) * paid

    boundaries = range(m.keys.start + 1, last_lapse(step, policy) + 1)
    # Without lapses, only the next one matters: it is a floor.
    m.fill("surrender", (b for b in boundaries if "w" in m or b == step["u"].value + 1), value)


class SurrenderTables:
    """Writes the rows of a plan's surrender file that the sampled policies need."""

    def __init__(self, sheet: Sheet | None) -> None:
        self._sheet = sheet
        self._written: dict[tuple[object, ...], list[Formula]] = {}

    def of(self, step: Steps, policy: Policy) -> Sequence[Formula]:
        table = policy.cohort.surrender_table
        if table is None:
            return policy.basis.lists.get("surrender_value.sum_assured", [])
        own = {
            "issue_age": policy.data["x"],
            "term": step["N"].value // 12,
            "premium_term": (step["M"].value + 11) // 12,
            "sex": policy.data["sex"],
        }
        keys = {name: own[name] for name in SURRENDER_KEYS if name in table.columns}
        which = (policy.cohort, *keys.values())
        if which not in self._written:
            assert self._sheet
            values = (table.filter(**keys) if keys else table).sort("year")["value"].to_list()
            name = ", ".join([policy.data["plan"], *(f"{k} = {v}" for k, v in keys.items())])
            self._written[which] = write_by_year(self._sheet, name, values)
        return self._written[which]
