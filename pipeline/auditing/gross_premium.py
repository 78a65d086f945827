"""The gross-premium reserve: backward with margins, and forward without them.

No two columns of the Months sheet refer to each other. LibreOffice works out a column at a time, on
several threads, and can then give an error for such a pair.
"""

from collections.abc import Callable, Mapping
from functools import partial

from pipeline.auditing import floors, payments, projection
from pipeline.auditing.layout import Amounts, Block, Policy, Steps, Tables, Titles
from pipeline.auditing.projection import BEST, instalments_of_the_year, write_contract
from pipeline.display.cells import AND, EDATE, NOTHING, ONE, OR, SUMPRODUCT, Formula
from pipeline.display.figures import label
from pipeline.display.sheets import Sheet
from pipeline.language import tr
from schemas.columns import GROSS_PREMIUM_AMOUNTS, PRESENT_VALUES

Cell = Callable[[str, int], Formula]  # by its column's name and its month

MONTHS = {
    **payments.TITLES,
    **projection.RATE_TITLES,
    "K": ("K, later certain benefits", "money"),
    "Z": ("Z, the cost of a death", "money"),
    "V": ("V(b)", "money"),
    "Y": ("Y, the spouse's pension after the annuitant's death", "money"),
    "R": ("R, the spouse's pension before it", "money"),
    "spouse_alive": ("The spouse survives j", "factor"),
    "widowed": ("Share that leaves a living spouse", "factor"),
    "in_force": ("Share in force on b", "factor"),
    "deaths": ("Share that dies in j", "factor"),
    "survivors": ("Share that survives j", "factor"),
    "bereaved": ("Share dead, with certain benefits", "factor"),
}
SECTIONS = {
    "State": {
        "running": ("Within its term", "right"),
        "paying": ("In force", "right"),
        "covered": ("In force or paid up", "right"),
        "dead": ("Died, and certain benefits remain due", "right"),
    },
    "Projection": {
        "years_row": ("First row on the Years sheet", "count"),
        "months_row": ("First row on the Months sheet", "count"),
        "tenor": ("Tenor of the policy's one rate", "factor"),
        "one_rate": ("The curve's rate at that tenor", "factor"),
        "inflated": ("Months of inflation at issue", "count"),
        "first_payment": ("Boundary of the first annuity payment", "count"),
    },
    "Month u": {
        "q[t]": ("q of this policy year", "factor"),
        "q′": ("q′, over the rest of the month", "factor"),
        "death": ("Death benefit", "money"),
        "Z": ("Z(u), the cost of a death", "money"),
        "benefits": ("Benefits due on u+1", "money"),
        "w": ("w(u), the lapses", "factor"),
        "surrender": ("Surrender value on u+1", "money"),
        "V": ("V(u+1)", "money"),
        "end": ("end(u), the value of a survivor", "money"),
        "v": ("v(u+1)", "factor"),
        "value": ("Value = v·(q′·Z + (1 − q′)·end)", "money"),
    },
    "Policy year": {
        "premiums": ("Instalments of this year", "money"),
        "prior": ("V on the last anniversary", "money"),
        "beginning": ("The same, after its premium and expenses", "money"),
        "year_end": ("V at the year's end, with the benefits then due", "money"),
        "at_risk": ("Amount at risk = Z − value", "money"),
    },
    "Without margins": {name: (label(name), "money") for name in GROSS_PREMIUM_AMOUNTS},
}

_SPOUSE = {
    "qy′": ("qy′, of the spouse, over the rest of the month", "factor"),
    "R": ("Of the value, the spouse's pension", "money"),
}


class GrossPremium:
    def __init__(self, sheets: Mapping[str, Sheet], tables: Tables) -> None:
        self.months, self.years, self.tables = sheets["Months"], sheets["Years"], tables
        self.surrender = payments.SurrenderTables(sheets.get("Surrender"))

    def __call__(self, step: Steps, policy: Policy) -> Amounts:
        write_contract(step, policy)
        for section, titles in SECTIONS.items():
            step.table.declare(section, titles)
            if section == "Month u" and "reversion" in policy.inputs:
                step.table.declare(section, _SPOUSE)
        write_state(step, policy)
        if step["covered"].value or step["dead"].value:
            self._project(step, policy)
        return {
            "net_premium": NOTHING,
            "deferred_premium": NOTHING,
            "valuation_premium": step["premiums"],
            "reserve_prior_year_end": step["prior"],
            "reserve_beginning_of_year": step["beginning"],
            "reserve_year_end": step["year_end"],
            "reserve_mean": (step["beginning"] + step["year_end"]) / 2,
            "reserve_interpolated": step["value"],
            "amount_at_risk": step["at_risk"],
            "cost_of_insurance": step["q[t]"] * step["at_risk"],
            **{name: step[name] for name in GROSS_PREMIUM_AMOUNTS},
            **floors.booked(step, policy, step["value"], surrender=step["surrender"]),
        }

    def open_blocks(
        self, step: Steps, policy: Policy, titles: Titles
    ) -> tuple[Block, Block, projection.Rates]:
        """Start the policy's months and years, with their rates. The caller writes the headers."""
        t, N = step["t"].value, step["N"].value
        n = (N + 11) // 12
        years = projection.write_years(self.years, self.tables, step, policy, range(t, n))
        # A claim that waits for the end of the policy year may be paid after the term.
        last = 12 * n if policy.cohort.keys.death_benefit == "end_of_year" else N
        heading = tr("Policy {id}", id=policy.data["policy_id"])
        m = Block(self.months, heading, titles, range(12 * t, last + 1))
        step.put("years_row", years.first_row + 1)
        step.put("months_row", m.first_row + 1)
        payments.write_boundaries(m, 12 * step["t"])
        monthly = projection.Rates(m, years, step, policy)
        monthly.write()
        return m, years, monthly

    def _project(self, step: Steps, policy: Policy) -> None:
        m, years, monthly = self.open_blocks(step, policy, MONTHS)
        months = range(m.keys.start, step["N"].value)
        if step["covered"].value:
            payments.write_bonuses(m, step, policy)
            payments.write_deaths(m, months, step, policy)
            payments.write_premiums_and_expenses(m, months, step, policy)
            payments.write_surrenders(m, step, policy, self.surrender.of(step, policy))
        payments.write_survival_benefits(m, step, policy)
        _work_back(m, months, step, policy)
        _work_back_for_spouse(m, months, step)
        _value(m, years, step)
        monthly.write(BEST)
        follow_forward(m, step)
        _follow_spouse(m, step)
        _present_values(m, step)
        m.write_header()
        years.write_header()


def write_state(step: Steps, policy: Policy) -> None:
    status = step["status"]
    running = step.put("running", AND(step["u"] >= 0, step["u"] < step["N"]))
    paying = step.put("paying", AND(running, status.eq("in_force")))
    step.put("covered", OR(paying, AND(running, status.eq("paid_up"))))
    dead = [running, status.eq("died")]
    if step["A"].value:
        dead.append(step.get("status_date", policy.date) >= EDATE(step["issue_date"], step["A"]))
    step.put("dead", AND(*dead))


def _end(cell: Cell, j: int) -> Formula:
    """The value of a survivor at the end of month j."""
    due, w = cell("alive", j + 1) + cell("certain", j + 1), cell("w", j)
    return due + w * cell("surrender", j + 1) + (1 - w) * cell("V", j + 1)


def _after(cell: Cell, j: int) -> Formula:
    """The value on boundary j, after its premium and expenses."""
    q = cell("q", j)
    return cell("v", j + 1) / cell("v", j) * (q * cell("Z", j) + (1 - q) * _end(cell, j))


def _work_back(m: Block, months: range, step: Steps, policy: Policy) -> None:
    loaded, A = 1 + policy.basis.key["margins.expenses"], step["A"].value
    for j in reversed(months):
        if step["covered"].value:
            certain = m["certain", j + 1] + m["K", j + 1]
            m.put("K", j, m["v", j + 1] / m["v", j] * certain)
            claim = (m["f", j] if "f" in m else ONE) * (m["death", j] + loaded * m["per_claim", j])
            m.put("Z", j, claim + certain if j >= A else claim)
        after = _after(lambda name, b: m[name, b], j)
        m.put("V", j, after + loaded * m["expenses", j] + m["commission", j] - m["premium", j])


def _to_spouse(cell: Cell, j: int, step: Steps) -> Formula:
    """What a living spouse gets from the end of month j on, if the annuitant has died."""
    return cell("pension", j + 1) + cell("Y", j + 1) if j >= step["A"].value else NOTHING


def _spouse(cell: Cell, j: int, step: Steps, q: Formula, qy: Formula) -> Formula:
    """The pension's value at the end of month j, if these are the rates of death until then."""
    if step["dead"].value:
        return (1 - qy) * _to_spouse(cell, j, step)
    return (1 - qy) * (
        q * _to_spouse(cell, j, step) + (1 - q) * (1 - cell("w", j)) * cell("R", j + 1)
    )


def _work_back_for_spouse(m: Block, months: range, step: Steps) -> None:
    """After the annuitant's death, R is Y."""
    for j in reversed(months) if "pension" in m else ():
        v, qy = m["v", j + 1] / m["v", j], m["qy", j]
        m.put("Y", j, v * (1 - qy) * (m["pension", j + 1] + m["Y", j + 1]))
        m.put("R", j, v * _spouse(lambda name, b: m[name, b], j, step, m["q", j], qy))


def _value(m: Block, years: Block, step: Steps) -> None:
    u, first = step["u"].value, m.keys.start
    for name in ("death", "Z", "w"):
        step.put(name, m.at(name, u))
    for name in ("surrender", "V", "v"):
        step.put(name, m.at(name, u + 1))
    step.put("benefits", m.at("alive", u + 1) + m.at("certain", u + 1))
    step.put("end", _end(m.at, u))
    q = step.put("q′", rest_of_the_month(m.at("q", u), step))
    if "R" in m:
        qy = step.put("qy′", rest_of_the_month(m.at("qy", u), step))
        step.put("R", step["v"] * _spouse(m.at, u, step, q, qy))
    value = step.put("value", step["v"] * (q * step["Z"] + (1 - q) * step["end"]) + step["R"])
    if step["paying"].value:
        step.put("premiums", instalments_of_the_year(step))
    step.put("prior", m.at("V", first) + m.at("R", first))
    step.put("beginning", _after(m.at, first) + m.at("R", first))
    L = min(first + 12, step["N"].value)
    due = m.at("certain", L) + m.at("pension" if step["dead"].value else "alive", L)
    step.put("year_end", m.at("V", L) + m.at("R", L) + due)
    if step["covered"].value:
        step.put("q[t]", years.at("q", first // 12))
        step.put("at_risk", step["Z"] + _to_spouse(m.at, u, step) - value)


def rest_of_the_month(q: Formula, step: Steps) -> Formula:
    return q if q.is_nothing else 1 - (1 - q) ** (1 - step["σ"])


def best(m: Block, name: str) -> str:
    return name + BEST if name + BEST in m else name


def follow_forward(m: Block, step: Steps) -> None:
    u, q, w = step["u"].value, best(m, "q"), best(m, "w")
    in_force = m.put("in_force", u, ONE)
    for j in range(u, step["N"].value):
        rate = rest_of_the_month(m[q, j], step) if j == u else m[q, j]
        deaths = m.put("deaths", j, in_force * rate)
        m.put("survivors", j, in_force - deaths)
        if ("certain" in m or "pension" in m) and j >= step["A"].value:
            m.put("bereaved", j, m["bereaved", j - 1] + deaths)
        goes_on = m["goes_on", j + 1] if "goes_on" in m else ONE
        in_force = m.put("in_force", j + 1, in_force * (1 - rate) * (1 - m[w, j]) * goes_on)


def _follow_spouse(m: Block, step: Steps) -> None:
    u, qy = step["u"].value, best(m, "qy")
    for j in range(u, step["N"].value) if "pension" in m else ():
        rate = rest_of_the_month(m[qy, j], step) if j == u else m[qy, j]
        alive = m.put("spouse_alive", j, (m["spouse_alive", j - 1] if j > u else ONE) * (1 - rate))
        m.put("widowed", j, alive * (ONE if step["dead"].value else m["bereaved", j]))


def present_value(
    m: Block, step: Steps, in_month: tuple[str, ...], at_its_end: tuple[str, ...] = ()
) -> Formula:
    """Multiply the columns and the discount, and add up the months to come."""
    if not all(name in m for name in (*in_month, *at_its_end)):
        return NOTHING
    months = range(step["u"].value, step["N"].value)
    ends = range(months.start + 1, months.stop + 1)
    later = (m.down(name, ends) for name in (*at_its_end, best(m, "v")))
    return SUMPRODUCT(*(m.down(name, months) for name in in_month), *later)


def _present_values(m: Block, step: Steps) -> None:
    pv = partial(present_value, m, step)
    claims = ("deaths", best(m, "f")) if "f" in m else ("deaths",)
    certain = pv(("survivors",), ("certain",)) + pv(("bereaved",), ("certain",))
    parts = (
        pv((), ("in_force", "premium")),
        pv((*claims, "death")),
        pv(("survivors",), ("alive",)) + certain + pv(("widowed",), ("pension",)),
        pv(("survivors", best(m, "w")), ("surrender",)),
        pv((), ("in_force", "commission")),
        pv((), ("in_force", "expenses")) + pv((*claims, "per_claim")),
    )
    premiums, *outgo = (step.put(*named) for named in zip(PRESENT_VALUES, parts, strict=True))
    best_estimate = step.put("best_estimate", sum(outgo, NOTHING) - premiums)
    step.put("margin", step["value"] - best_estimate)


PART = projection.auditor(
    "Gross", "The steps of the gross-premium reserve, one in each column.", GrossPremium
)
