"""What a projected policy pays and is paid in each month, in cell formulas."""

from collections import defaultdict
from collections.abc import Sequence

from pipeline.auditing.assumptions import write_by_year
from pipeline.auditing.layout import Block, Policy, Steps, calendar_months
from pipeline.auditing.projection import last_lapse
from pipeline.core.projection.terms import depends_on_paid
from pipeline.display.cells import IF, INT, MIN, NOTHING, ONE, Formula
from pipeline.display.sheets import Sheet
from schemas.plan_values import EXPENSE_AMOUNTS
from schemas.tables import SURRENDER_KEYS

TITLES = {
    "b": ("b or j, months since issue", "count"),
    "paid": ("Premiums paid", "money"),
    "price": ("Price level", "factor"),
    "premium": ("Premium on b", "money"),
    "commission": ("Commission on b", "money"),
    "expenses": ("Expenses on b, without margin", "money"),
    "bonus": ("Bonus on b", "money"),
    "pension": ("Spouse's pension on b", "money"),
    "death": ("Death benefit in j", "money"),
    "per_claim": ("Expense of a claim, without margin", "money"),
    "alive": ("Benefit on b, if alive", "money"),
    "certain": ("Benefit on b, certain", "money"),
    "surrender": ("Surrender value on b", "money"),
}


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
        bonus = NOTHING if policy.cohort.keys.product == "pure_endowment" else m["bonus", j]
        m.put("death", j, step["sum_assured"] * _cover(j, m["b", j], step, policy) + refund + bonus)


def write_bonuses(m: Block, step: Steps, policy: Policy) -> None:
    """Write the bonus on each boundary from anniversary t. Only a policy in force earns more."""
    if not (keys := policy.cohort.keys.bonus):
        return
    rate = policy.basis.key["bonus.rate"] if step["paying"].value else NOTHING
    bonus = m.put("bonus", m.keys.start, step["accrued_bonus"])
    for b in range(m.keys.start + 1, step["N"].value + 1):
        earned = rate * (step["sum_assured"] + (bonus if keys.compound else NOTHING))
        bonus = m.put("bonus", b, bonus if b % 12 else bonus + earned)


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
        due[False, N] += (S + m["bonus", N]) * (1 + basis.key["bonus.terminal"])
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
                certain = (b - first) // 12 < keys.annuity.guaranteed
                due[certain, b] += S / frequency * growth
                if policy.data["has_spouse"] and not certain:
                    share = step.get("reversion", basis.key["annuity.reversion"])
                    m.put("pension", b, share * S / frequency * growth)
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
    for b in boundaries:
        if "w" in m or b == step["u"].value + 1:
            m.put("surrender", b, value(b) + basis.key["bonus.on_surrender"] * m["bonus", b - 1])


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
