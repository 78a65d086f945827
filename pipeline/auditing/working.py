"""The Working sheet: a policy on each row and one step in each column, per unit of sum assured."""

from collections.abc import Mapping
from typing import Any

from pipeline.auditing.commutation import Life
from pipeline.display.cells import (
    AND,
    EDATE,
    IF,
    INDEX,
    INT,
    ISNUMBER,
    MAX,
    MIN,
    MONTH,
    OR,
    YEAR,
    Formula,
)
from pipeline.display.sheets import Sheet

_FPT = "full_preliminary_term"


class Working:
    """One policy's row. `cell` has the steps by short name, and `titles` their headers."""

    def __init__(
        self, sheet: Sheet, contract: Mapping[str, Any], key: Mapping[str, Formula], life: Life
    ) -> None:
        self._sheet, self._contract, self._key, self._life = sheet, contract, key, life
        self.cell: dict[str, Formula] = {}
        self.titles: list[str] = []

    def _step(self, name: str, title: str, cell: object, *styles: str) -> Formula:
        self.cell[name] = self._sheet.put(self._sheet.row, len(self.titles), cell, *styles)
        self.titles.append(title)
        return self.cell[name]

    def _number(self, name: str, title: str, cell: Formula) -> Formula:
        return self._step(name, title, cell, "factor")

    def _at(self, column: str, at: str, k: Formula | int) -> Formula:
        return self._number(f"{column}[{at}]", f"{column}[{at}]", self._look_up(column, k))

    def _look_up(self, column: str, k: Formula | int) -> Formula:
        return INDEX(self._life.column[column], k + 1)

    def amounts(self, date: Formula) -> dict[str, Formula]:
        """Writes the row, and returns the result columns in money, not yet rounded."""
        self._data()
        self._time(date)
        self._premium()
        self._method()
        self._policy_year()
        self._sheet.row += 1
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
        return {name: cell * S for name, cell in per_unit.items()} | {"reserve_booked": c["booked"]}

    def _data(self) -> None:
        contract = self._contract
        self._step("id", "Policy", contract["policy_id"])
        self._step("plan", "Plan", contract["plan"])
        self._step("life", "Life", self._life.number)
        self._step("status", "Status", contract["status"], "input")
        self._step("issue", "Issue date", contract["issue_date"], "input")
        self._step("sum_assured", "Sum assured", contract["sum_assured"], "money", "input")
        self._step("term", "Term", contract["term"], "input")
        self._step("premium_term", "Premium term", contract["premium_term"], "input")
        self._step("cash_value", "Cash value", contract["cash_value"], "money", "input")

    def _time(self, date: Formula) -> None:
        c, step, issue = self.cell, self._step, self.cell["issue"]
        whole_life = self._key["product"].eq("whole_life")
        n = step("n", "n, the term", IF(whole_life, self._life.years, c["term"]))
        step("m", "m, the premium term", MIN(n, c["premium_term"]))
        apart = 12 * (YEAR(date) - YEAR(issue)) + MONTH(date) - MONTH(issue)
        apart = step("apart", "Calendar months since issue", apart)
        months = step("months", "Whole months", IF(EDATE(issue, apart) > date, apart - 1, apart))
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
        return self._number(f"B({at})", f"B({at}), the benefits", IF(c["n"] > k, value, 0))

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
        # MAX reads an empty cell of the basis as 0.
        upkeep = number("γ′", "γ′, upkeep after the premiums", MAX(key["upkeep_paid_up"], 0))
        g = number("g", "g, its loading", upkeep * (c["N[m]"] - c["N[n]"]) / annuity)
        loaded = (P + g + key["acquisition"] / annuity + key["upkeep"]) / (1 - key["collection"])
        number("sufficient", "Sufficient premium", IF(ISNUMBER(key["upkeep"]), loaded, 0))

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
        h = IF(method.eq("zillmer"), MIN(m, key["zillmer_period"]), h)
        h = self._step("h", "h, the years of repayment", h)
        Nc_h = self._at("Nc", "h", h)
        a_0h = self._annuity("Nc", "0", 0, "h")
        benefits = self._benefits("1", 1)
        net = number("Vnet(1)", "Vnet(1)", benefits - P * self._annuity("Nc", "1", 1, "m"))
        a_1h = self._annuity("Nc", "1", 1, "h")
        fpt = number("fpt", "fpt(h)", IF(h > 1, net * a_0h / a_1h, 0))
        own_cap = AND(method.eq("illinois"), key["illinois_cap"].eq("k_minus_1"))
        cap = w_0 * c["M[1]"] / (Nc_1 - IF(own_cap, Nc_h, Nc_20)) - c_1
        cap = number("cap", "cap(19), or cap(h−1)", IF(m > 1, cap, 0))
        canadian = IF(m > 1, (w_0 * P_wl - c_1) * a_0m / (a_0m - w_0), 0)
        canadian = number("canadian", "Canadian allowance", canadian)
        allowance = IF(method.eq("net_level"), 0, fpt)
        for name, value in (
            ("premium_sufficiency", key["acquisition"]),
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

    def _reserve(self, at: str, k: Formula) -> Formula:
        c = self.cell
        benefits = self._benefits(at, k)
        for column in ("Nc", "N"):
            self._at(column, at, k)
        a_m, a_h = (self._annuity("Nc", at, k, end) for end in "mh")
        due_m, due_n = (self._annuity("N", at, k, end) for end in "mn")
        paid_up = benefits + c["reserved"] * due_n
        paid_up = self._number(f"paid up {at}", f"V({at}) if paid up", paid_up)
        income = c["level"] * a_m + c["E"] * a_h / c["a(0,h)"] + c["reserved"] * due_m
        in_force = self._number(
            f"in force {at}", f"V({at}) if in force", IF(k > 0, paid_up - income, 0)
        )
        others = IF(c["covered"], paid_up, IF(c["dead"], c[f"K[{at}]"], 0))
        return self._number(f"V({at})", f"V({at})", IF(c["paying"], in_force, others))

    def _policy_year(self) -> None:
        c, key, number, k = self.cell, self._key, self._number, self.cell["k"]
        V = self._reserve("t", k)
        k1 = self._step("k1", "t+1", k + 1)
        V_next = self._reserve("t+1", k1)
        pi = IF(k.eq(0), c["α"], IF(k < c["h"], c["β"], c["level"]))
        pi = number("pi", "π, the valuation premium", IF(AND(c["paying"], k < c["m"]), pi, 0))
        certain = number("certain", "Certain benefit at t+1", self._look_up("certain", k1))
        if_alive = self._look_up("if_alive", k1) + IF(k1.eq(c["n"]), c["maturity"], 0)
        if_alive = number("if_alive", "Survival benefit at t+1", if_alive)
        due = IF(c["covered"], certain + if_alive, IF(c["dead"], certain, 0))
        beginning = number("beginning", "Beginning of year = V(t) + π", V + pi)
        year_end = number("year_end", "Year end = V(t+1) + benefits", V_next + due)
        mean = number("mean", "Mean", (beginning + year_end) / 2)
        between = number(
            "interpolated", "Interpolated", (1 - c["s"]) * beginning + c["s"] * year_end
        )
        deferred = number("deferred", "Deferred premium", pi * c["unpaid"])
        death = c["death"] * self._at("f", "t", k) + c["K[t+1]"] + certain
        at_risk = number("at_risk", "Amount at risk", IF(c["covered"], death - year_end, 0))
        number("cost", "Cost of insurance", self._at("q", "t", k) * at_risk)
        booked = (IF(key["booked"].eq("mean"), mean, between) - deferred) * c["sum_assured"]
        booked = self._step("unfloored", "Booked, before floors", booked, "money")
        booked = IF(key["floor"].eq("zero"), MAX(booked, 0), booked)
        booked = self._step("floored", "At least 0, if so floored", booked, "money")
        booked = IF(c["covered"], MAX(booked, c["cash_value"]), booked)
        self._step("booked", "At least the cash value", booked, "money")
