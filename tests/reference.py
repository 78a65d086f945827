"""The manual's formulas, year by year in plain Python, with no commutation columns.

It shares no code with the product. A plan is a dict of basis keys; a policy, of input columns.
"""

import calendar
import csv
import datetime as dt
from functools import cache
from itertools import accumulate, count, pairwise
from math import exp, inf, log
from pathlib import Path

TABLES = Path(__file__).parents[1] / "pipeline" / "assumptions" / "tables"


def months_after(date, months):
    year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
    return dt.date(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1]))


def anniversaries(start, date):
    return next(t for t in count() if months_after(start, 12 * (t + 1)) > date)


def age(plan, policy, suffix=""):
    if policy.get(f"issue_age{suffix}") is not None:
        return policy[f"issue_age{suffix}"]
    birth, issue = policy[f"birth_date{suffix}"], policy["issue_date"]
    x = anniversaries(birth, issue)
    nearest = plan.get("age_basis") == "nearest_birthday"
    return x + (nearest and months_after(birth, 12 * x + 6) <= issue)


@cache
def built_in(name, sex):
    with (TABLES / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    if "lx" in rows[0]:
        l = [float(row["lx"]) for row in rows if float(row["lx"])]
        return [1 - after / before for before, after in pairwise([*l, 0])]
    cells = [row["qx_male" if sex == "M" else "qx_female"] for row in rows]
    q = [float(cell) for cell in cells if cell]
    return q[: q.index(1) + 1]


def table(mortality, sex):
    if isinstance(mortality, str):
        return built_in(mortality, sex)
    law, omega = mortality, mortality.get("omega", 130)
    if law["law"] == "de_moivre":
        return [1 / (omega - x) for x in range(omega)]

    def integral(x):
        if law["law"] == "weibull":
            return law["k"] * x ** (law["n"] + 1) / (law["n"] + 1)
        return law.get("A", 0) * x + law["B"] * law["c"] ** x / log(law["c"])

    q = [1 - exp(integral(x) - integral(x + 1)) for x in range(omega - 1)] + [1]
    return q[: q.index(1) + 1]


def rates(plan, policy):
    def life(suffix, factor):
        own = table(plan["mortality"], policy[f"sex{suffix}"])[age(plan, policy, suffix) :]
        return [1 if q == 1 else min(q * factor, max(q, 0.99)) for q in own]

    factor = plan.get("mortality_factor", 1)
    first = life("", factor * (policy.get("mortality_rating") or 1))
    if plan.get("lives") not in ("joint_life", "last_survivor"):
        return first
    lives = first, life("_2", factor)
    if plan["lives"] == "joint_life":
        return [1 - (1 - a) * (1 - b) for a, b in zip(*lives, strict=False)]
    years = max(map(len, lives))
    p1, p2 = (list(accumulate(q + [1] * years, lambda p, q: p * (1 - q), initial=1)) for q in lives)
    either = [a + b - a * b for a, b in zip(p1, p2, strict=False)]
    return [1 - either[k + 1] / either[k] for k in range(years)]


class Contract:
    """Values per unit of sum assured."""

    def __init__(self, plan, policy):
        cohorts = [c for c in plan.get("cohorts", []) if c["issued_from"] <= policy["issue_date"]]
        self.plan = plan = plan | max(cohorts, key=lambda c: c["issued_from"], default={})
        self.q = rates(plan, policy)
        self.years = len(self.q)
        given = plan["interest"] if isinstance(plan["interest"], list) else [plan["interest"]]
        self.i = [given[min(k, len(given) - 1)] for k in range(self.years)]
        self.n = self.years if plan["product"] == "whole_life" else policy["term"]
        self.m = min(policy.get("premium_term") or self.n, self.n)
        frequency = policy.get("premium_frequency") or 1
        self.c = inf if frequency == "continuous" else int(frequency)
        self.death = plan["product"] != "pure_endowment"
        self.expenses = dict.fromkeys(("acquisition", "collection", "upkeep", "upkeep_paid_up"), 0)
        self.expenses |= plan.get("expenses", {})
        self.P = self.B(0) / self.a(0, self.m)
        later_years = self.a_due(0, self.n) - self.a_due(0, self.m)
        self.g = self.expenses["upkeep_paid_up"] * later_years / self.a(0, self.m)
        self.method, self.E, self.h = self._rule(plan.get("method", "net_level"))
        sufficiency = self.method == "premium_sufficiency"
        self.gamma = self.expenses["upkeep_paid_up"] * sufficiency
        self.level = self.P + self.g * sufficiency
        self.beta = self.level + self.E / self.a(0, self.h)
        self.alpha = self.beta - self.E / self.w(0)

    def f(self, k):
        i, cover = self.i[k], self.plan.get("cover", [1])
        factors = {"mid_year": (1 + i) ** 0.5, "immediate": i / log(1 + i) if i else 1}
        return factors.get(self.plan.get("death_benefit"), 1) * cover[min(k, len(cover) - 1)]

    def w(self, k, q=None):
        i, c, q = self.i[k], self.c, self.q[k] if q is None else q
        if self.plan.get("fractional") != "udd" or i == 0:
            return 1 - (1 - 1 / c) / 2 * (1 - (1 - q) / (1 + i))
        if c == inf:  # the integral of v^u·(1 − u·q) over the year
            delta, v = log(1 + i), 1 / (1 + i)
            return (1 - v) / delta - q * (1 - v - delta * v) / delta**2
        return sum((1 + i) ** (-j / c) * (1 - q * j / c) for j in range(c)) / c

    def _back(self, t, end, flow):
        """The value at t of `flow(k)` at the start of each year k before `end`, while alive."""
        value = 0
        for k in reversed(range(t, min(end, self.years))):
            value = flow(k) + value * (1 - self.q[k]) / (1 + self.i[k])
        return value

    def a(self, t, h):
        return self._back(t, h, self.w)

    def a_due(self, t, h):
        return self._back(t, h, lambda k: 1)

    def A(self, t, n):
        return self._back(t, n, lambda k: self.q[k] * self.f(k) / (1 + self.i[k]))

    def due(self, year, certain):
        benefits = self.plan.get("scheduled_benefits", [])
        maturity = not certain and year == self.n and self.plan["product"] != "term"
        own = [b for b in benefits if (b["year"], b.get("certain", False)) == (year, certain)]
        return maturity + sum(benefit["share"] for benefit in own)

    def K(self, t):
        return (self.K(t + 1) + self.due(t + 1, True)) / (1 + self.i[t]) if t < self.n else 0

    def B(self, t):
        def on_survival(k):
            return self.due(k + 1, False) * (1 - self.q[k]) / (1 + self.i[k])

        return self.death * self.A(t, self.n) + self._back(t, self.n, on_survival) + self.K(t)

    def V_net(self, t):
        return self.B(t) - self.P * self.a(t, self.m)

    def _rule(self, chosen):
        m, a, whole = self.m, self.a, self.years
        if m == 1 or chosen == "net_level":
            return chosen if chosen == "premium_sufficiency" else "net_level", 0, m

        def fpt(h):
            return self.V_net(1) * a(0, h) / a(1, h)

        def cap(j):
            return self.w(0) * self.A(1, whole) / a(1, j + 1) - self.A(0, 1)

        def above(years):
            return self.P > self.A(0, whole) / a(0, years) * (1 + 1e-9)

        if chosen == "full_preliminary_term":
            return chosen, fpt(m), m
        method, h = chosen, m
        if chosen == "zillmer":
            E, h = self.plan["zillmer_rate"], min(m, self.plan.get("zillmer_period", m))
        elif chosen == "premium_sufficiency":
            E = self.expenses["acquisition"]
        elif chosen == "commissioners":
            E = min(fpt(m), cap(19))
        elif chosen == "canadian" and above(whole):
            first = self.w(0) * self.A(0, whole) / a(0, whole) - self.A(0, 1)
            E = first * a(0, m) / (a(0, m) - self.w(0))
        elif chosen == "new_jersey" and m > 20 and not above(20):
            E, h = fpt(20), 20
        elif chosen != "canadian" and above(20):
            method, h = "illinois", min(m, 20)
            E = cap(h - 1 if self.plan.get("illinois_cap") == "k_minus_1" else 19)
        else:
            method, E = "full_preliminary_term", fpt(m)
        return method, max(E, 0), h

    def pi(self, t, state):
        if state != "in_force" or t >= self.m:
            return 0
        return self.alpha if t == 0 else self.beta if t < self.h else self.level

    def V(self, t, state):
        if state == "died":
            return self.K(t)
        if state == "paid_up":
            return self.B(t) + self.gamma * self.a_due(t, self.n)
        upkeep = self.gamma * (self.a_due(t, self.n) - self.a_due(t, self.m))
        upkeep -= (self.level - self.P) * self.a(t, self.m)
        return t and self.V_net(t) - self.E * self.a(t, self.h) / self.a(0, self.h) + upkeep

    def year_end(self, t, state):
        due = self.due(t + 1, True) + self.due(t + 1, False) * (state != "died")
        return self.V(t + 1, state) + due


def results(plan, policy, date):
    """The result columns, not rounded."""
    it, issue, state = (
        Contract(plan, policy),
        policy["issue_date"],
        policy.get("status", "in_force"),
    )
    t = anniversaries(issue, date) if issue <= date else -1
    if state in ("in_force", "paid_up") and not 0 <= t < it.n:
        state = "not_started" if t < 0 else "matured"
    words = {"state": state, "method": it.method, "policy_year": t + 1 or None}
    if state not in ("in_force", "paid_up", "died") or not 0 <= t < it.n:
        return words | dict.fromkeys(("reserve_booked", "reserve_year_end", "net_premium"), 0)
    last, following = months_after(issue, 12 * t), months_after(issue, 12 * t + 12)
    s = (date - last) / (following - last)
    unpaid = 1 - s
    if it.c != inf:
        instalments = [months_after(issue, 12 * t + 12 * j // it.c) for j in range(it.c)]
        unpaid = sum(due > date for due in instalments) / it.c
    pi, alive, keys = it.pi(t, state), state != "died", it.expenses
    beginning, year_end = it.V(t, state) + pi, it.year_end(t, state)
    mean, interpolated = (beginning + year_end) / 2, (1 - s) * beginning + s * year_end
    floors = [0] * (it.plan.get("floor") != "none")
    if alive and policy.get("cash_value") is not None:
        floors.append(policy["cash_value"] / policy["sum_assured"])
    booked = (mean if it.plan.get("booked") == "mean" else interpolated) - pi * unpaid
    at_risk = alive * (it.death * it.f(t) + it.K(t + 1) + it.due(t + 1, True) - year_end)
    per_unit = {
        "net_premium": it.P * (state == "in_force"),
        "valuation_premium": pi,
        "reserve_prior_year_end": it.V(t, state),
        "reserve_beginning_of_year": beginning,
        "reserve_year_end": year_end,
        "reserve_mean": mean,
        "reserve_interpolated": interpolated,
        "deferred_premium": pi * unpaid,
        "reserve_booked": max([booked, *floors]),
        "amount_at_risk": at_risk,
        "cost_of_insurance": it.q[t] * at_risk,
    }
    if "expenses" in it.plan and state == "in_force":
        loaded = it.P + it.g + keys["acquisition"] / it.a(0, it.m) + keys["upkeep"]
        per_unit["sufficient_premium"] = loaded / (1 - keys["collection"])
    amounts = {name: value * policy["sum_assured"] for name, value in per_unit.items()}
    return words | {"sufficient_premium": None} | amounts


def unfloored(plan, policy, date):
    """The booked reserve before its floors."""
    plain = policy | {"cash_value": None}
    return results(plan | {"floor": "none"}, plain, date)["reserve_booked"]


def rolled(plan, policy, start, end):
    """The lines that carry a reserve from the close of `start` to the close of `end`."""
    it, issue, state = Contract(plan, policy), policy["issue_date"], policy.get("status")
    state, dead = state or "in_force", state == "died"
    lines = dict.fromkeys(("premiums", "interest", "cost_of_insurance", "expenses"), 0)
    lines["benefits_due"] = 0
    for t in range(it.n if state in ("in_force", "paid_up", "died") else 0):
        first, last = months_after(issue, 12 * t), months_after(issue, 12 * t + 12)
        if first > end or last <= start:
            continue
        passed = (min(end, last) - max(start, first)) / (last - first)
        share = passed
        if it.plan.get("booked") == "mean":
            share = (first > start) / 2 + (last <= end) / 2
        if it.c != inf:
            instalments = [months_after(issue, 12 * t + 12 * j // it.c) for j in range(it.c)]
            passed = sum(start < due <= end for due in instalments) / it.c
        q, i, pi = it.q[t] * (not dead), it.i[t], it.pi(t, state)
        w, w_sure = it.w(t, q), it.w(t, 0)
        e = it.gamma * (not dead and (state == "paid_up" or t >= it.m))
        at_risk = it.death * it.f(t) + it.K(t + 1) + it.due(t + 1, True) - it.year_end(t, state)
        lines["premiums"] += passed * pi
        lines["interest"] += share * (i * (it.V(t, state) + pi * w_sure - e) - pi * (1 - w_sure))
        lines["cost_of_insurance"] -= share * (q * at_risk + pi * (w_sure - w) * (1 + i))
        lines["expenses"] -= share * e
        lines["benefits_due"] -= (last <= end) * (it.year_end(t, state) - it.V(t + 1, state))
    return {line: amount * policy["sum_assured"] for line, amount in lines.items()}
