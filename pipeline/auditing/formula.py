"""The formula methods in cell formulas: the Commutation sheet and the Working sheet."""

from collections.abc import Mapping
from dataclasses import dataclass

from polars import col

from pipeline.auditing import floors, lives
from pipeline.auditing.layout import (
    About,
    Amounts,
    Auditor,
    Block,
    Policy,
    Steps,
    Tables,
    Worker,
    whole_months,
)
from pipeline.display.cells import (
    AND,
    EDATE,
    IF,
    INDEX,
    INT,
    ISNUMBER,
    LN,
    MAX,
    MIN,
    NOTHING,
    ONE,
    OR,
    SQRT,
    Formula,
)
from pipeline.display.sheets import Sheet
from pipeline.language import tr

_OWN = {
    "i": "i",
    "v": "v = 1/(1+i)",
    "f": "f, on the death benefit",
    "i_c": "i(c)",
    "d_c": "d(c)",
    "w": "w, a year of instalments",
    "if_alive": "Benefit due at k, if alive",
    "certain": "Benefit due at k, certain",
    "D": "D",
    "C": "C = D·v·q·f",
    "N": "N = Σ D",
    "Nc": "Nc = Σ D·w",
    "M": "M = Σ C",
    "f_level": "f, on a bonus",
    "M_level": "M, for a bonus",
    "S": "S = Σ later benefit·D",
    "K": "K, later certain benefits",
}
_LIFE_TITLES = lives.TITLES | {name: (title, "factor") for name, title in _OWN.items()}
_SUMS = ("N", "Nc", "M", "S", "K")

_BONUS = {
    "vested": ("Vested bonus", "money"),
    "bonus": ("The same, per unit", "factor"),
    "bonus(t)": ("Its value at t", "factor"),
    "bonus(t+1)": ("Its value at t+1", "factor"),
    "bonus_on_death": ("Its cost on a death", "factor"),
}

_FPT = "full_preliminary_term"


@dataclass(frozen=True)
class Life:
    number: int
    years: Formula
    c: Formula
    column: dict[str, Formula]  # each from k = 0 to the life's end


class CommutationSheet:
    def __init__(self, sheet: Sheet, tables: Tables) -> None:
        self._sheet, self._tables = sheet, tables
        self._lives: dict[tuple[object, ...], Life] = {}

    def life(self, policy: Policy) -> Life:
        names = ("cohort", "sex", "x", "sex_2", "x_2", "rating", "premium_frequency")
        key = tuple(policy.data[name] for name in names)
        if key not in self._lives:
            self._lives[key] = self._block(policy)
        return self._lives[key]

    def _block(self, policy: Policy) -> Life:
        sheet, data, number = self._sheet, policy.data, len(self._lives) + 1
        who = " + ".join(f"{sex} {x}" for sex, x in lives.people(policy))
        heading = tr("Life {number}: {plan}, {who}", number=number, plan=data["plan"], who=who)
        row, years = sheet.row, data["years"]
        block = Block(sheet, heading, _LIFE_TITLES, range(years + 1))
        for column, name in ((4, tr("Rating")), (6, tr("Payments, c"))):
            sheet.put(row, column, name, "note", "right")
        rating = sheet.put(row, 5, data["rating"] or 1.0, "input")
        frequency = data["premium_frequency"]
        c = sheet.put(row, 7, int(frequency) if frequency.isdigit() else frequency, "right")
        lives.write_table_rates(block, range(years), policy, self._tables)
        lives.write_q(block, range(years), policy, policy.basis.key["mortality_factor"], rating)
        for k in range(years):
            _interest(block, k, policy, c)
        _scheduled(block, policy)
        _commutation(block, years)
        block.write_header()
        columns = {name: block.down(name, block.keys) for name in _LIFE_TITLES if name in block}
        return Life(number, block.at("k", years), c, columns)


def _interest(block: Block, k: int, policy: Policy, c: Formula) -> None:
    keys, basis = policy.cohort.keys, policy.basis
    i = block.put("i", k, basis.in_year("interest", k))
    v = block.put("v", k, 1 / (1 + i))
    f = {"mid_year": SQRT(1 + i), "immediate": IF(i.eq(0), 1, i / LN(1 + i))}
    cover = basis.in_year("cover", k) if "cover" in basis.lists else ONE
    block.put("f", k, f.get(keys.death_benefit, ONE) * cover)
    if keys.bonus:
        block.put("f_level", k, f.get(keys.death_benefit, ONE))
    continuous = c.value == "continuous"
    L = 1 - v * (1 - block["q", k])
    w = 1 - (L / 2 if continuous else (c - 1) / (2 * c) * L)
    if keys.fractional == "udd":
        i_c = block.put("i_c", k, LN(1 + i) if continuous else c * ((1 + i) ** (1 / c) - 1))
        d_c = block.put("d_c", k, i_c if continuous else c * (1 - v ** (1 / c)))
        w = IF(OR(i.eq(0), c.eq(1)), w, (i * i * v - (i - i_c) * L) / (i_c * d_c))
    block.put("w", k, w)


def _scheduled(block: Block, policy: Policy) -> None:
    for name, certain in (("if_alive", False), ("certain", True)):
        for k in block.keys:
            shares = [s for b, s in policy.basis.scheduled if (b.year, b.certain) == (k, certain)]
            block.put(name, k, sum(shares, NOTHING) if shares else 0)


def _commutation(r: Block, years: int) -> None:
    r.put("D", 0, 1)
    for k in range(years):
        r.put("C", k, r["D", k] * r["v", k] * r["q", k] * r["f", k])
        r.put("D", k + 1, r["D", k] * r["v", k] * (1 - r["q", k]))
    for name in _SUMS:
        r.put(name, years, 0)
    for k in reversed(range(years)):
        r.put("N", k, r["D", k] + r["N", k + 1])
        r.put("Nc", k, r["D", k] * r["w", k] + r["Nc", k + 1])
        r.put("M", k, r["C", k] + r["M", k + 1])
        r.put("S", k, r["if_alive", k + 1] * r["D", k + 1] + r["S", k + 1])
        r.put("K", k, (r["certain", k + 1] + r["K", k + 1]) * r["v", k])
    if "f_level" in r:
        M = r.put("M_level", years, 0)
        for k in reversed(range(years)):
            M = r.put("M_level", k, r["D", k] * r["v", k] * r["q", k] * r["f_level", k] + M)


class Working:
    """One policy's row. `cell` has the steps by short name."""

    def __init__(self, steps: Steps, policy: Policy, life: Life) -> None:
        self.cell, self._policy, self._life = steps, policy, life
        self._key, self._section = policy.basis.key, ""

    def _step(
        self, name: str, title: str, cell: object, style: str = "right", *styles: str
    ) -> Formula:
        self.cell.table.declare(self._section, {name: (title, style)})
        return self.cell.put(name, cell, *styles)

    def _number(self, name: str, title: str, cell: Formula, **in_title: str) -> Formula:
        self.cell.table.declare(self._section, {name: (title, "factor")}, **in_title)
        return self.cell.put(name, cell)

    def _at(self, column: str, at: str, k: Formula | int) -> Formula:
        return self._number(f"{column}[{at}]", f"{column}[{at}]", self._look_up(column, k))

    def _look_up(self, column: str, k: Formula | int) -> Formula:
        return INDEX(self._life.column[column], k + 1)

    def amounts(self) -> Amounts:
        for section, write in (
            ("Data", self._data),
            ("Time", self._time),
            ("Net premium", self._premium),
            ("Method", self._method),
            ("Bonus", self._bonus),
            ("Policy year", self._policy_year),
        ):
            self._section = section
            write()
        c, S = self.cell, self.cell["sum_assured"]
        per_unit = {
            "net_premium": IF(c["paying"], c["P"], 0),
            "sufficient_premium": IF(c["paying"], c["sufficient"], 0),
            "valuation_premium": c["pi"],
            "reserve_prior_year_end": c["V(t)"],
            "reserve_beginning_of_year": c["beginning"],
            "reserve_year_end": c["year_end"],
            "reserve_mean": c["mean"],
            "reserve_interpolated": c["interpolated"],
            "deferred_premium": c["deferred"],
            "amount_at_risk": c["at_risk"],
            "cost_of_insurance": c["cost"],
        }
        reserve = IF(self._key["booked"].eq("mean"), c["mean"], c["interpolated"]) - c["deferred"]
        booked = floors.booked(c, self._policy, reserve * S)
        return {name: cell * S for name, cell in per_unit.items()} | booked

    def _data(self) -> None:
        contract = self._policy.data
        self._step("id", "Policy", contract["policy_id"], "left")
        self._step("plan", "Plan", contract["plan"], "left")
        self._step("life", "Life, on the Commutation sheet", self._life.number)
        self._step("status", "Status", contract["status"], "left", "input")
        self._step("issue", "Issue date", contract["issue_date"], "date", "input")
        self._step("sum_assured", "Sum assured", contract["sum_assured"], "money", "input")
        term = contract["term"] or (None if contract["whole_life"] else contract["n"])
        self._step("term", "Term", term, "right", "input")
        self._step("premium_term", "Premium term", contract["premium_term"], "right", "input")

    def _time(self) -> None:
        c, step, issue, date = self.cell, self._step, self.cell["issue"], self._policy.date
        whole_life = self._key["product"].eq("whole_life")
        n = step("n", "n, the term", IF(whole_life, self._life.years, c["term"]))
        once = self._policy.cohort.keys.single_premium
        step("m", "m, the premium term", ONE if once else MIN(n, c["premium_term"]))
        months = step("months", "Whole months since issue", whole_months(issue, date))
        t = step("t", "t, the anniversaries passed", INT(months / 12))
        last = step("last", "Last anniversary", EDATE(issue, 12 * t), "date")
        following = step("next", "Next anniversary", EDATE(issue, 12 * (t + 1)), "date")
        s = self._number("s", "s, the share of the year", (date - last) / (following - last))
        per_year = self._life.c
        unpaid = (per_year - 1 - INT((months - 12 * t) * per_year / 12)) / per_year
        self._number("unpaid", "Share of premium deferred", IF(ISNUMBER(per_year), unpaid, 1 - s))
        running = step("running", "Within its term", AND(t >= 0, t < n))
        paying = step("paying", "In force", AND(running, c["status"].eq("in_force")))
        step("covered", "In force or paid up", OR(paying, AND(running, c["status"].eq("paid_up"))))
        step("dead", "Died, within its term", AND(running, c["status"].eq("died")))
        step("k", "t, kept within the term", MAX(MIN(t, n - 1), 0))

    def _benefits(self, at: str, k: Formula | int) -> Formula:
        c = self.cell
        D, M, S, K = (self._at(column, at, k) for column in "DMSK")
        value = (c["death"] * (M - c["M[n]"]) + c["maturity"] * c["D[n]"] + S) / D + K
        return self._number(f"B({at})", "B({at}), the benefits", IF(c["n"] > k, value, 0), at=at)

    def _annuity(self, column: str, at: str, k: Formula | int, end: str) -> Formula:
        c, name = self.cell, f"{'a' if column == 'Nc' else 'ä'}({at},{end})"
        value = (c[f"{column}[{at}]"] - c[f"{column}[{end}]"]) / c[f"D[{at}]"]
        return self._number(name, name, IF(c[end] > k, value, 0))

    def _premium(self) -> None:
        c, key, number = self.cell, self._key, self._number
        self._step("death", "Paid on death", IF(key["product"].eq("pure_endowment"), 0, 1))
        self._step("maturity", "Paid at maturity", IF(key["product"].eq("term"), 0, 1))
        for column, at in (("D", "n"), ("M", "n"), ("N", "n"), ("N", "m"), ("Nc", "m")):
            self._at(column, at, c[at])
        benefits = self._benefits("0", 0)
        self._at("Nc", "0", 0)
        annuity = self._annuity("Nc", "0", 0, "m")
        P = number("P", "P = B(0) / a(0,m)", benefits / annuity)
        upkeep = number("γ′", "γ′, upkeep after the premiums", key["expenses.upkeep_paid_up"])
        g = number("g", "g, its loading", upkeep * (c["N[m]"] - c["N[n]"]) / annuity)
        loaded = (P + g + key["expenses.acquisition"] / annuity + key["expenses.upkeep"]) / (
            1 - key["expenses.collection"]
        )
        self._step(
            "sufficient",
            "Sufficient premium",
            loaded if self._policy.basis.has("expenses.upkeep") else None,
            "factor",
        )

    def _method(self) -> None:
        c, key, number = self.cell, self._key, self._number
        P, m, a_0m, chosen = c["P"], c["m"], c["a(0,m)"], key["method"]
        Nc_1, Nc_20 = self._at("Nc", "1", 1), self._at("Nc", "20", MIN(20, self._life.years))
        w_0 = number("w[0]", "w[0]", self._look_up("w", 0))
        c_1 = number("c1", "c1 = C[0]", self._look_up("C", 0))
        P_wl = number("Pwl", "Pwl, whole life premium", c["M[0]"] / c["Nc[0]"])
        P_20 = number("P20", "P20, 20-pay life premium", c["M[0]"] / (c["Nc[0]"] - Nc_20))
        above_wl = self._step("above_wl", "P above Pwl", P > P_wl * 1.000000001)
        above_20 = self._step("above_20", "P above P20", P > P_20 * 1.000000001)
        illinois = IF(above_20, "illinois", IF(AND(chosen.eq("new_jersey"), m > 20), chosen, _FPT))
        rule = IF(chosen.eq("canadian"), IF(above_wl, chosen, _FPT), chosen)
        rule = IF(OR(chosen.eq("illinois"), chosen.eq("new_jersey")), illinois, rule)
        sufficiency = chosen.eq("premium_sufficiency")
        method = IF(AND(m.eq(1), chosen.ne("premium_sufficiency")), "net_level", rule)
        method = self._step("method", "Method applied", method)
        h = IF(OR(method.eq("illinois"), method.eq("new_jersey")), MIN(m, 20), m)
        if self._policy.basis.has("zillmer_period"):
            h = IF(method.eq("zillmer"), MIN(m, key["zillmer_period"]), h)
        h = self._step("h", "h, the years of repayment", h)
        Nc_h = self._at("Nc", "h", h)
        a_0h = self._annuity("Nc", "0", 0, "h")
        benefits = self._benefits("1", 1)
        net = number("Vnet(1)", "Vnet(1)", benefits - P * self._annuity("Nc", "1", 1, "m"))
        a_1h = self._annuity("Nc", "1", 1, "h")
        fpt = number("fpt", "fpt(h)", IF(h > 1, net * a_0h / a_1h, 0))
        own_cap = key["illinois_cap"].value == "k_minus_1"
        Nc_end = IF(method.eq("illinois"), Nc_h, Nc_20) if own_cap else Nc_20
        cap = w_0 * c["M[1]"] / (Nc_1 - Nc_end) - c_1
        cap = number("cap", "cap(19), or cap(h−1)", IF(m > 1, cap, 0))
        canadian = IF(m > 1, (w_0 * P_wl - c_1) * a_0m / (a_0m - w_0), 0)
        canadian = number("canadian", "Canadian allowance", canadian)
        allowance = IF(method.eq("net_level"), 0, fpt)
        for name, value in (
            ("premium_sufficiency", key["expenses.acquisition"]),
            ("canadian", canadian),
            ("illinois", cap),
            ("commissioners", MIN(fpt, cap)),
            ("zillmer", key["zillmer_rate"]),
        ):
            allowance = IF(method.eq(name), value, allowance)
        allowance = number("allowance", "The method's allowance", IF(m > 1, allowance, 0))
        E = number("E", "E, not below 0", IF(chosen.eq(_FPT), allowance, MAX(allowance, 0)))
        number("reserved", "γ′, if reserved for", IF(sufficiency, c["γ′"], 0))
        level = number("level", "P, or P + g", IF(sufficiency, P + c["g"], P))
        beta = number("β", "β = P + E / a(0,h)", level + E / a_0h)
        number("α", "α = β − E / w[0]", beta - E / w_0)

    def _bonus(self) -> None:
        """A vested bonus is valued as a paid-up policy with level cover."""
        c, policy = self.cell, self._policy
        if "accrued_bonus" in policy.inputs:
            c.table.declare(self._section, _BONUS)
        if not policy.cohort.keys.bonus:
            return
        vested = c.put("vested", policy.data["accrued_bonus"] or 0, "input")
        bonus = c.put("bonus", IF(c["covered"], vested / c["sum_assured"], 0))
        for at, k in (("t", c["k"]), ("t+1", c["k"] + 1)):
            claims = self._look_up("M_level", k) - self._look_up("M_level", c["n"])
            A = (c["death"] * claims + c["D[n]"]) / self._look_up("D", k)
            c.put(f"bonus({at})", IF(c["n"] > k, bonus * A, 0))
        c.put("bonus_on_death", c["death"] * bonus * self._look_up("f_level", c["k"]))

    def _reserve(self, at: str, k: Formula) -> Formula:
        c = self.cell
        benefits = self._benefits(at, k)
        for column in ("Nc", "N"):
            self._at(column, at, k)
        a_m, a_h = (self._annuity("Nc", at, k, end) for end in "mh")
        due_m, due_n = (self._annuity("N", at, k, end) for end in "mn")
        paid_up = benefits + c["reserved"] * due_n
        paid_up = self._number(f"paid up {at}", "V({at}) if paid up", paid_up, at=at)
        income = c["level"] * a_m + c["E"] * a_h / c["a(0,h)"] + c["reserved"] * due_m
        in_force = self._number(
            f"in force {at}", "V({at}) if in force", IF(k > 0, paid_up - income, 0), at=at
        )
        others = IF(c["covered"], paid_up, IF(c["dead"], c[f"K[{at}]"], 0))
        return self._number(
            f"V({at})", f"V({at})", IF(c["paying"], in_force, others) + c[f"bonus({at})"]
        )

    def _policy_year(self) -> None:
        c, number, k = self.cell, self._number, self.cell["k"]
        V = self._reserve("t", k)
        k1 = self._step("k1", "t+1", k + 1)
        V_next = self._reserve("t+1", k1)
        pi = IF(k.eq(0), c["α"], IF(k < c["h"], c["β"], c["level"]))
        pi = number("pi", "π, the valuation premium", IF(AND(c["paying"], k < c["m"]), pi, 0))
        certain = number("certain", "Certain benefit at t+1", self._look_up("certain", k1))
        if_alive = self._look_up("if_alive", k1) + IF(k1.eq(c["n"]), c["maturity"] + c["bonus"], 0)
        if_alive = number("if_alive", "Survival benefit at t+1", if_alive)
        due = IF(c["covered"], certain + if_alive, IF(c["dead"], certain, 0))
        beginning = number("beginning", "Policy year start = V(t) + π", V + pi)
        year_end = number("year_end", "Policy year end = V(t+1) + benefits", V_next + due)
        number("mean", "Mean", (beginning + year_end) / 2)
        number("interpolated", "Interpolated", (1 - c["s"]) * beginning + c["s"] * year_end)
        number("deferred", "Deferred premium", pi * c["unpaid"])
        death = c["death"] * self._at("f", "t", k) + c["K[t+1]"] + certain + c["bonus_on_death"]
        at_risk = number("at_risk", "Amount at risk", IF(c["covered"], death - year_end, 0))
        number("cost", "Cost of insurance", self._at("q", "t", k) * at_risk)


def _worker(sheets: Mapping[str, Sheet], tables: Tables) -> Worker:
    commutation = CommutationSheet(sheets["Commutation"], tables)
    return lambda steps, policy: Working(steps, policy, commutation.life(policy)).amounts()


_SHEETS = {
    "Working": About(
        "The steps of the formula methods, one in each column.",
        "Amounts are per unit of sum assured until the floors. Blue is data.",
    ),
    "Commutation": About(
        "The commutation columns of each sampled life, built from q and i.",
        "k counts the years since issue, and D[0] = 1. A blue rate is a select rate.",
    ),
}
PART = Auditor(_SHEETS, col.years + 4, _worker)
