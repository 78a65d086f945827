"""The projected methods of the manual, a month at a time in plain Python.

It shares no code with the product. A plan is a dict of basis keys; a policy, of input columns.
"""

from collections import Counter, defaultdict
from functools import cached_property
from itertools import pairwise
from math import floor, prod

import reference
from reference import months_after

FLOWS = ("premiums", "death_benefits", "survival_benefits", "surrenders", "commission", "expenses")
RUNNING = ("in_force", "paid_up")
RELEASED = {
    "died": "released_death",
    "lapsed": "released_lapse",
    "surrendered": "released_surrender",
    "matured": "released_missing",
}


def by_year(rates, k):
    return rates[min(k, len(rates) - 1)] if isinstance(rates, list) else rates


def on_a_line(points, x):
    """Straight between the points, and flat outside them."""
    for (x1, y1), (x2, y2) in pairwise(points):
        if x1 <= x <= x2:
            return y1 + (y2 - y1) * (x - x1) / (x2 - x1)
    return points[0][1] if x < points[0][0] else points[-1][1]


def position(issue, date):
    """The month u that holds the date, and the share σ of it that has gone."""
    u = 12 * (date.year - issue.year) + date.month - issue.month
    u -= months_after(issue, u) > date
    first, last = months_after(issue, u), months_after(issue, u + 1)
    return u, (date - first) / (last - first)


def status_at(policy, date):
    to_come = (policy.get("status_date") or date) > date
    return "in_force" if to_come else policy.get("status", "in_force")


class Contract:
    """What a policy pays and is paid, as a run of `date` sees it."""

    def __init__(self, plan, policy, date, with_margins=True):
        self.plan, self.policy, self.date, self.issue = plan, policy, date, policy["issue_date"]
        self.status = policy.get("status", "in_force")
        self.margins = Counter(plan.get("margins", {}) if with_margins else {})
        factor = plan.get("mortality_factor", 1) * (1 + self.margins["mortality"])
        self.yearly_q = reference.rates(plan | {"mortality_factor": factor}, policy)
        self.S, self.annuity = policy["sum_assured"], plan["product"] == "annuity"
        self.N, self.A = self._term(), 12 * policy.get("deferral", 0) * self.annuity
        self.M = (self.A or 1) if self.annuity else self.N
        if "premium_term" in policy:
            self.M = min(self.N, 12 * policy["premium_term"])
        c = policy.get("premium_frequency", 1)
        if plan.get("single_premium"):
            self.M, c = min(self.N, 12), 1
        self.G = policy.get("premium", policy.get("annual_premium", 0) / c)
        self.dues = range(0, self.M, 12 // c)

    def _term(self):
        policy = self.policy
        if self.plan["product"] != "whole_life":
            if "term_months" in policy:
                return policy["term_months"]
            if "end_date" in policy:
                months, _ = position(self.issue, policy["end_date"])
                return max(1, months + ((policy["end_date"] - self.day(months)).days > 3))
            if "term" in policy:
                return 12 * policy["term"]
        return 12 * len(self.yearly_q)

    def day(self, b):
        return months_after(self.issue, b)

    def premium(self, b):
        return self.G * (self.status == "in_force" and b in self.dues)

    def commission(self, b):
        return by_year(self.plan.get("commission", 0), b // 12) * self.premium(b)

    @cached_property
    def _instalments_paid(self):
        stop = self.policy.get("status_date") if self.status == "paid_up" else None
        return sum(not stop or self.day(b) < stop for b in self.dues)

    def paid(self, j):
        return self.G * min(j // self.dues.step + 1, self._instalments_paid)

    def cover(self, j):
        cover, N = self.plan.get("cover", "level"), self.N
        if self.plan["product"] in ("annuity", "pure_endowment"):
            return 0
        if cover == "loan" and (rate := self.policy.get("loan_rate", self.plan.get("loan_rate"))):
            y = 1 / (1 + rate / 12)
            return (1 - y ** (N - j)) / (1 - y**N)
        if cover in ("loan", "straight_line"):
            return (N - j) / N
        return 1 if cover == "level" else by_year(cover, j // 12)

    def death(self, j):
        share = self.plan.get("refund", {}).get("on_death", 0) * (not self.annuity or j < self.A)
        return self.S * self.cover(j) + share * self.paid(j)


class UnearnedPremium(Contract):
    method = "unearned_premium"

    @cached_property
    def ends(self):
        return self.policy.get("end_date") or self.day(self.N)

    def has_ended(self, date):
        return date >= self.ends

    def periods(self):
        days = [*map(self.day, self.dues), self.ends]
        return zip(self.dues, days, days[1:], strict=False)

    def unearned(self, date, before_instalment=False):
        return sum(
            (self.premium(b) - self.commission(b)) * ((last - date) / (last - first))
            for b, first, last in self.periods()
            if first <= date < last and not (before_instalment and first == date)
        )

    value = unearned

    def unexpired_risk(self):
        [(first, last)] = [days for _, *days in self.periods() if days[0] <= self.date < days[1]]
        if "loss_ratio" in self.plan:
            return self.plan["loss_ratio"] * self.G * ((last - self.date) / (last - first))
        risk = 0
        for j in range(self.N):
            month_end = self.ends if j == self.N - 1 else self.day(j + 1)
            days = (min(month_end, last) - max(self.day(j), self.date)).days
            risk += self.death(j) * self.yearly_q[j // 12] * max(days, 0) / 365
        return risk

    def amounts(self):
        if self.status == "died":
            return {"reserve_interpolated": 0, "amount_at_risk": 0, "reserve_year_end": 0}
        u, _ = position(self.issue, self.date)
        j, b = min(u, self.N - 1), u // 12 * 12
        at_risk = self.death(j) - self.unearned(self.date)
        return {
            "valuation_premium": sum(map(self.premium, range(b, b + 12))),
            "reserve_prior_year_end": self.unearned(self.day(b), True),
            "reserve_beginning_of_year": self.unearned(self.day(b)),
            "reserve_year_end": self.unearned(self.day(b + 12), True),
            "reserve_interpolated": self.unearned(self.date),
            "amount_at_risk": at_risk,
            "cost_of_insurance": self.yearly_q[j // 12] * at_risk,
            "unexpired_risk": self.unexpired_risk(),
        }

    def rolled(self, start, end):
        lines = Counter()
        for b, first, last in self.periods():
            net = self.premium(b) - self.commission(b)
            days = max((min(end, last) - max(start, first)).days, 0)
            lines["premiums"] += net * (start < first <= end)
            lines["premium_earned"] -= net * days / (last - first).days
        return lines


class GrossPremium(Contract):
    method = "gross_premium"

    def has_ended(self, date):
        return date >= self.day(self.N)

    @cached_property
    def benefits(self):
        """By boundary: those paid only if alive, and the certain ones."""
        plan, N, S, due = self.plan, self.N, self.S, {False: Counter(), True: Counter()}
        due[False][N] += S * (plan["product"] not in ("term", "annuity"))
        due[False][N] += plan.get("refund", {}).get("at_maturity", 0) * self.paid(N - 1)
        for entry in plan.get("scheduled_benefits", []):
            b = 12 * entry["year"] if "year" in entry else N - 12 * entry["before_end"]
            due[entry.get("certain", False)][b] += S * entry["share"]
        if self.annuity:
            keys = plan.get("annuity", {})
            often = keys.get("frequency", 12)
            late = 0 if keys.get("timing") == "advance" else 12 // often
            for p, b in enumerate(range(self.A + late, N + bool(late), 12 // often)):
                amount = S / often * (1 + keys.get("growth", 0)) ** (p // often)
                due[p < keys.get("guaranteed", 0) * often][b] += amount
        if self.status == "died":
            due[False].clear()
            if (self.policy.get("status_date") or self.date) < self.day(self.A) and self.A:
                due[True].clear()
        return due[False], due[True]

    def surrender(self, b):
        form = self.plan.get("surrender_value", "none")
        if form == "none":
            return 0
        if "unexpired_premium" in form:
            return form["unexpired_premium"] * self.paid(b - 1) * (self.N - b) / self.N
        if "premiums" in form:
            return by_year(form["premiums"], (b - 1) // 12) * self.paid(b - 1)
        return self.S * on_a_line(list(enumerate([0, *form["sum_assured"]])), b / 12)

    def expense(self, key, b=None):
        amount = self.plan.get("expenses", {}).get(key, 0) * (1 + self.margins["expenses"])
        if b is not None and amount and (inflation := self.plan.get("inflation")):
            months = 12 * (self.issue.year - inflation["from"].year) + b
            months += self.issue.month - inflation["from"].month
            amount *= (1 + inflation["rate"]) ** (months / 12)
        return amount * (self.status != "died")

    def expenses(self, b):
        """Without commission."""
        if b >= self.N:
            return 0
        paying, spent = self.status == "in_force" and b < self.M, self.expense("per_policy", b) / 12
        if b == 0:
            spent += self.expense("acquisition") * self.S + self.expense("at_issue", b)
        if paying and b in self.dues:
            spent += self.expense("collection") * self.G + self.expense("per_premium", b)
        if b % 12 == 0:
            spent += self.expense("upkeep" if paying else "upkeep_paid_up") * self.S
        return spent

    def q(self, j, share=1):
        return (1 - (1 - self.yearly_q[j // 12]) ** (share / 12)) * (self.status != "died")

    def may_lapse(self, b):
        return self.status != "died" and b < (self.A if self.annuity else self.N)

    def w(self, j):
        rates = self.plan.get("lapse", 0)
        if self.status == "paid_up" or j >= self.M:
            rates = self.plan.get("lapse_paid_up", rates)
        rate = min(by_year(rates, j // 12) * (1 + self.margins["lapse"]), 1)
        return (1 - (1 - rate) ** (1 / 12)) * self.may_lapse(j + 1)

    @cached_property
    def now(self):
        return sum(position(self.issue, self.date))

    def v(self, b):
        """Only ratios of it are used. `b` may be part of the way through a month."""
        plan, more = self.plan, self.margins["interest"]
        if "yield_curve" not in plan:
            rates = plan["interest"] if isinstance(plan["interest"], list) else [plan["interest"]]
            k = min(floor(b / 12), len(rates) - 1)
            return prod(1 / (1 + i + more) for i in rates[:k]) * (1 + rates[k] + more) ** (
                k - b / 12
            )
        tau = (b - self.now) / 12
        tenors = {"remaining_term": (self.N - self.now) / 12, "term": self.N / 12}
        rate = on_a_line(plan["yield_curve"], tenors.get(plan.get("curve_by"), tau))
        return (1 + rate + more) ** -tau

    def f(self, j):
        timing, v = self.plan.get("death_benefit", "end_of_month"), self.v
        if timing == "end_of_year":
            return v(j // 12 * 12 + 12) / v(j + 1)
        return (v(j) / v(j + 1)) ** {"end_of_month": 0, "immediate": 0.5, "start_of_month": 1}[
            timing
        ]

    @cached_property
    def table(self):
        (alive, certain), N = self.benefits, self.N
        V, K, Z, end, after = {N: 0}, {N: 0}, {}, {}, {}
        for j in reversed(range(N)):
            v, q, w = self.v(j + 1) / self.v(j), self.q(j), self.w(j)
            K[j] = v * (certain[j + 1] + K[j + 1])
            Z[j] = self.f(j) * (self.death(j) + self.expense("per_claim", j))
            Z[j] += (certain[j + 1] + K[j + 1]) * (j >= self.A)
            end[j] = alive[j + 1] + certain[j + 1] + w * self.surrender(j + 1) + (1 - w) * V[j + 1]
            after[j] = v * (q * Z[j] + (1 - q) * end[j])
            V[j] = after[j] + self.expenses(j) + self.commission(j) - self.premium(j)
        return {"V": V, "Z": Z, "end": end, "after": after}

    def _within(self, j, sigma):
        q = self.q(j, 1 - sigma)
        expected = q * self.table["Z"][j] + (1 - q) * self.table["end"][j]
        return self.v(j + 1) / self.v(j + sigma) * expected

    def value(self, date):
        u, sigma = position(self.issue, date)
        return (
            self._within(u, sigma) if 0 <= u < self.N and self.status in (*RUNNING, "died") else 0
        )

    def flows(self):
        """For each boundary to come: the day, each flow, and each flow's present value."""
        (alive, certain), (u, sigma) = self.benefits, position(self.issue, self.date)
        living, bereaved = 1, 0
        for j in range(u, self.N):
            b, deaths = j + 1, living * self.q(j, 1 - sigma if j == u else 1)
            survivors, bereaved = living - deaths, bereaved + deaths * (j >= self.A)
            living = survivors * (1 - self.w(j))
            claim_costs, running_costs = deaths * self.expense("per_claim", j), self.expenses(b)
            flows = {
                "premiums": living * self.premium(b),
                "death_benefits": deaths * self.death(j),
                "survival_benefits": survivors * alive[b] + (survivors + bereaved) * certain[b],
                "surrenders": (survivors - living) * self.surrender(b),
                "commission": living * self.commission(b),
                "expenses": living * running_costs + claim_costs,
            }
            carried = flows | {
                "death_benefits": flows["death_benefits"] * self.f(j),
                "expenses": living * running_costs + claim_costs * self.f(j),
            }
            v = self.v(b) / self.v(self.now)
            yield self.day(b), flows, {name: v * amount for name, amount in carried.items()}

    def without_margins(self):
        return type(self)(self.plan, self.policy, self.date, with_margins=False)

    def amounts(self):
        (alive, certain), (u, _) = self.benefits, position(self.issue, self.date)
        b, value, pv = u // 12 * 12, self.value(self.date), Counter()
        L, at_risk = min(b + 12, self.N), (self.table["Z"][u] - value) * (self.status != "died")
        for _, _, present in self.without_margins().flows():
            pv.update(present)
        best_estimate = pv.total() - 2 * pv["premiums"]
        return {f"pv_{name}": pv[name] for name in FLOWS} | {
            "valuation_premium": sum(map(self.premium, range(b, L))),
            "reserve_prior_year_end": self.table["V"][b],
            "reserve_beginning_of_year": self.table["after"][b],
            "reserve_year_end": self.table["V"][L] + alive[L] + certain[L],
            "reserve_interpolated": value,
            "amount_at_risk": at_risk,
            "cost_of_insurance": self.yearly_q[u // 12] * at_risk,
            "best_estimate": best_estimate,
            "margin": value - best_estimate,
        }

    def rolled(self, start, end):
        lines, (alive, certain), v = Counter(), self.benefits, self.v
        if self.status not in (*RUNNING, "died"):
            return lines
        (first, gone), (last, reached) = position(self.issue, start), position(self.issue, end)
        V, Z = self.table["V"], self.table["Z"]
        for b in range(max(first + 1, 0), min(last, self.N) + 1):
            lines["premiums"] += self.premium(b)
            lines["expenses"] -= self.expenses(b) + self.commission(b)
            if b == 0:
                lines["new_business"] = V[0]
            else:
                lines["benefits_due"] -= alive[b] + certain[b]
                lines["expected_lapses"] -= self.w(b - 1) * (self.surrender(b) - V[b])
        for j in range(max(first, 0), min(last + 1, self.N)):
            s1, s2 = gone if j == first else 0, reached if j == last else 1
            lines["interest"] += self._within(j, s1) * (v(j + s1) / v(j + s2) - 1)
            at_risk = Z[j] * v(j + 1) / v(j + s2) - self._within(j, s2)
            lines["cost_of_insurance"] -= self.q(j, s2 - s1) * at_risk
        return lines


def contract(plan, policy, date):
    it = GrossPremium(plan, policy, date)
    if plan["method"] == "unearned_premium" or plan.get("unearned_up_to_months", 0) >= it.N:
        return UnearnedPremium(plan, policy, date)
    return it


def state_of(it):
    if it.status in RUNNING and it.issue > it.date:
        return "not_started"
    return "matured" if it.status in RUNNING and it.has_ended(it.date) else it.status


def has_amounts(it):
    return it.status in (*RUNNING, "died") and it.issue <= it.date and not it.has_ended(it.date)


def as_at(plan, policy, date, contract=contract):
    return contract(plan, policy | {"status": status_at(policy, date)}, date)


def results(plan, policy, date, contract=contract):
    """The result columns, not rounded, and the policy's `reserve_minimum` whatever its floor."""
    it = as_at(plan, policy, date, contract)
    words = {"state": state_of(it), "method": it.method}
    if not has_amounts(it):
        return words | dict.fromkeys(("reserve_booked", "reserve_year_end", "reserve_minimum"), 0)
    found, u = it.amounts(), position(it.issue, date)[0]
    value, running = found["reserve_interpolated"], it.status in RUNNING
    stated = [found["unexpired_risk"]] if "unexpired_risk" in found else []
    stated += [policy["cash_value"]] if running and "cash_value" in policy else []
    minimum = max([0, *stated])
    if it.method == "gross_premium" and "cash_value" not in policy and it.may_lapse(u + 1):
        minimum = max(minimum, it.surrender(u + 1))
    floors = {"zero": [minimum], "none": stated, "group": []}[plan.get("floor", "zero")]
    if "reserve_beginning_of_year" in found:
        found["reserve_mean"] = (found["reserve_beginning_of_year"] + found["reserve_year_end"]) / 2
    booked = {"reserve_booked": max([value, *floors]), "reserve_minimum": minimum}
    return words | {"net_premium": 0, "deferred_premium": 0} | found | booked


def cash_flows(plans, policies, date, contract=contract):
    """By plan and calendar month."""
    found = defaultdict(Counter)
    for policy in policies:
        it = as_at(plans[policy["plan"]], policy, date, contract)
        if it.method == "gross_premium" and has_amounts(it):
            for day, flows, _ in it.without_margins().flows():
                found[policy["plan"], f"{day:%Y-%m}"].update(flows)
    return found


def roll(lines, before, closing, dates, contract=contract):
    """Add steps 2 to 4 to the lines. Gives the contract `before` in its closing status."""
    start, end = dates
    after, on = before, end
    at_its_end = closing.status == "matured" and before.has_ended(end)
    if closing.status != before.status and not at_its_end:
        day = closing.policy.get("status_date")
        change = {"status": closing.status, "status_date": day}
        after = contract(before.plan, before.policy | change, before.date)
        on = min(max(day or start, start, before.issue), end)
        line = RELEASED.get(closing.status)
        if closing.status in RUNNING:
            line = "policy_changes" if before.status in RUNNING else "reinstated"
        lines[line] = after.value(on) - before.value(on)
    lines.update(before.rolled(start, on))
    lines.update(after.rolled(on, end))
    return after


def movement(bases, rows, dates):
    """The lines of a policy that is in the closing file. `rows[0]` is None if it is new there."""
    (old_plan, new_plan), (old, new), (start, end) = bases, rows, dates
    closing, lines = as_at(new_plan, new, end), Counter()
    lines["closing"] = results(new_plan, new, end)["reserve_booked"]
    lines["floor_change"] = lines["closing"] - closing.value(end)
    if old and old["issue_date"] <= start:
        before = as_at(old_plan, old, start)
        lines["opening"] = results(old_plan, old, start)["reserve_booked"]
        lines["floor_change"] -= lines["opening"] - before.value(start)
    elif new["issue_date"] > start:
        before = contract(new_plan, new | {"status": "in_force"}, end)
    else:
        lines["policy_changes" if old else "late_entries"] = closing.value(end)
        return lines
    after = roll(lines, before, closing, dates)
    if before.issue <= start:
        dated = {"status_date": new.get("status_date") or end} if closing.status == "died" else {}
        new_data = contract(old_plan, closing.policy | dated, start)
        on_old_factors = as_at(new_plan, new, end)
        if before.method == new_data.method == closing.method == "gross_premium":
            on_old_factors.v = new_data.v
        lines["policy_changes"] += new_data.value(end) - after.value(end)
        lines["basis_change"] = on_old_factors.value(end) - new_data.value(end)
        lines["discount_change"] = closing.value(end) - on_old_factors.value(end)
    return lines
