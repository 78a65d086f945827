"""Unit-linked policies, bonuses, a spouse's pension and supplied reserves, in plain Python.

It shares no code with the product. A plan is a dict of basis keys; a policy, of input columns.
It takes the plans of the other two references too, so that a policy can move between any two.
"""

from collections import Counter
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property, partial

import monthly_reference
import reference
from monthly_reference import (
    RELEASED,
    RUNNING,
    Contract,
    GrossPremium,
    by_year,
    position,
    roll,
    state_of,
)

FLOWS = (*monthly_reference.FLOWS, "charges")
RESERVES = (
    *("reserve_prior_year_end", "reserve_beginning_of_year", "reserve_year_end"),
    *("reserve_mean", "reserve_interpolated"),
)
NOT_OF_THE_CONTRACT = ("fund_value", "accrued_bonus", "supplied_reserve", "status", "status_date")


def cents(amount):
    return float(Decimal(str(amount)).quantize(Decimal("0.01"), ROUND_HALF_UP))


def without(keys, *names):
    return {name: value for name, value in keys.items() if name not in names}


def monthly_rate(yearly, j, share=1):
    """Past the table's end, the yearly rate is 1."""
    return 1 - (1 - (yearly[j // 12] if j // 12 < len(yearly) else 1)) ** (share / 12)


class UnitLinked(Contract):
    """What both methods have in common."""

    def has_ended(self, date):
        return date >= self.day(self.N)

    def key(self, name, default, b=0):
        return by_year(self.plan["fund"].get(name, default), b // 12)

    @cached_property
    def F(self):
        booked = state_of(self) in RUNNING or self.key("after_exit", None) == "owed"
        return cents(self.policy.get("fund_value") or 0) * booked

    def risk(self, fund):
        return self.S if self.key("on_death", None) == "added" else max(self.S - fund, 0)

    @cached_property
    def charge_rates(self):
        table = self.key("charge_table", self.plan["mortality"])
        return reference.rates(self.plan | {"mortality": table, "mortality_factor": 1}, self.policy)

    def insurance_charge(self, b, fund):
        rate = self.key("insurance_charge", 1) * monthly_rate(self.charge_rates, b)
        return rate * self.risk(fund)

    def value(self, date):
        """Outside the fund, which is known only on the date of the data."""
        assert date == self.date
        return self.non_unit(*position(self.issue, date)) if state_of(self) in RUNNING else 0

    def results(self):
        F, t = self.F, position(self.issue, self.date)[0] // 12
        amount, stated = F + self.value(self.date), []
        found = dict.fromkeys(("net_premium", "deferred_premium", "valuation_premium"), 0)
        if state_of(self) in RUNNING:
            found |= self.own_columns() | {
                "valuation_premium": sum(map(self.premium, range(12 * t, 12 * t + 12))),
                "amount_at_risk": self.risk(F),
                "cost_of_insurance": self.yearly_q[t] * self.risk(F),
            }
            stated += [F + found["unexpired_risk"]] if "unexpired_risk" in found else []
            stated += [self.policy["cash_value"]] if "cash_value" in self.policy else []
        else:
            found |= {"amount_at_risk": 0, "cost_of_insurance": 0}
        words = {"state": state_of(self), "method": self.method, "reserve_fund": F}
        return words | found | dict.fromkeys(RESERVES, amount) | floored(self, amount, stated, F)


class UnitLinkedUnearned(UnitLinked):
    method = "unearned_premium"

    def non_unit(self, u, sigma):
        return self.insurance_charge(u, self.F) * (1 - sigma)

    def own_columns(self):
        u, _ = position(self.issue, self.date)
        days = (self.day(u + 1) - self.date).days
        return {"unexpired_risk": self.risk(self.F) * self.yearly_q[u // 12] * days / 365}


class UnitLinkedGross(UnitLinked, GrossPremium):
    method = "gross_premium"

    @cached_property
    def path(self):
        """The fund on reaching each boundary, its charges, and the boundary where cover ends."""
        (u, sigma), g = position(self.issue, self.date), (1 + self.key("growth", None)) ** (1 / 12)
        fund, charges = {u + 1: self.F * g ** (1 - sigma)}, {}
        for b in range(u + 1, self.N):
            held = fund[b] + self.key("allocation", 1, b) * self.premium(b)
            due = self.key("management_charge", 0) / 12 * held + self.key("policy_fee", 0)
            due += self.insurance_charge(b, held)
            if due > held and b >= 12 * self.key("no_lapse_years", 0):
                return fund, charges, b
            charges[b] = min(due, held)
            fund[b + 1] = (held - charges[b]) * g
        return fund, charges, self.N

    def may_lapse(self, b):
        return b < self.path[2]

    def unallocated(self, b):
        return (1 - self.key("allocation", 1, b)) * self.premium(b)

    def non_unit(self, u, sigma):
        (fund, charges, N), W = self.path, 0

        def expected(j, gone):
            q, w = self.q(j, 1 - gone), self.w(j)
            Z = self.f(j) * (self.risk(fund[j + 1]) + self.expense("per_claim", j))
            end = (1 - w) * W - w * self.key("surrender_charge", 0, j) * fund[j + 1]
            return self.v(j + 1) / self.v(j + gone) * (q * Z + (1 - q) * end)

        for j in reversed(range(u + 1, N)):
            W = expected(j, 0) + self.expenses(j) + self.commission(j)
            W -= self.unallocated(j) + charges[j]
            W = max(W, 0) if self.key("zeroise", False) else W
        return expected(u, sigma)

    def flows(self):
        if state_of(self) not in RUNNING:
            return
        (fund, charges, N), (u, sigma), living = self.path, position(self.issue, self.date), 1
        for j in range(u, N):
            b, deaths = j + 1, living * self.q(j, 1 - sigma if j == u else 1)
            lapses = (living - deaths) * self.w(j)
            living = (living - deaths - lapses) * (b < N)
            claim_costs, running_costs = deaths * self.expense("per_claim", j), self.expenses(b)
            kept = lapses * self.key("surrender_charge", 0, j) * fund[b]
            flows = {
                "premiums": living * self.unallocated(b),
                "death_benefits": deaths * self.risk(fund[b]),
                "commission": living * self.commission(b),
                "expenses": living * running_costs + claim_costs,
                "charges": living * charges.get(b, 0) + kept,
            }
            carried = flows | {
                "death_benefits": flows["death_benefits"] * self.f(j),
                "expenses": living * running_costs + claim_costs * self.f(j),
            }
            v = self.v(b) / self.v(self.now)
            yield self.day(b), flows, {name: v * amount for name, amount in carried.items()}

    def own_columns(self):
        pv = Counter()
        for _, _, present in self.without_margins().flows():
            pv.update(present)
        best = pv.total() - 2 * (pv["premiums"] + pv["charges"])
        both = {"best_estimate": self.F + best, "margin": self.value(self.date) - best}
        return both | {f"pv_{name}": pv[name] for name in FLOWS}


class WithBonus(GrossPremium):
    @cached_property
    def bonus(self):
        """By anniversary."""
        keys, t = self.plan["bonus"], position(self.issue, self.date)[0] // 12
        bonus = [self.policy.get("accrued_bonus") or 0]
        for k in range(1, self.N // 12 + 1):
            earning = self.S + bonus[-1] * keys.get("compound", False)
            earns = k > t and self.status != "paid_up"
            bonus.append(bonus[-1] + keys.get("rate", 0) * earning * earns)
        return bonus

    def death(self, j):
        return super().death(j) + self.bonus[j // 12] * (self.plan["product"] != "pure_endowment")

    @cached_property
    def benefits(self):
        (alive, certain), bonus = super().benefits, self.bonus[-1]
        terminal = self.plan["bonus"].get("terminal", 0) * (self.S + bonus)
        alive[self.N] += (bonus + terminal) * (self.status != "died")
        return alive, certain

    def surrender(self, b):
        share = self.plan["bonus"].get("on_surrender", 0)
        return super().surrender(b) + share * self.bonus[(b - 1) // 12]


def reversion(plan, policy):
    own = policy.get("reversion")
    return plan.get("annuity", {}).get("reversion", 0) if own is None else own


class WithSpouse(GrossPremium):
    """The annuity is valued as if there were no spouse, and the spouse's pension is added."""

    def _term(self):
        factor = self.plan.get("mortality_factor", 1) * (1 + self.margins["mortality"])
        spouse = {"sex": self.policy["sex_2"]}
        spouse["issue_age"] = reference.age(self.plan, self.policy, "_2")
        self.spouse_q = reference.rates(self.plan | {"mortality_factor": factor}, spouse)
        self.yearly_q += [1] * (len(self.spouse_q) - len(self.yearly_q))
        return super()._term()

    def qy(self, j, share=1):
        return monthly_rate(self.spouse_q, j, share)

    @cached_property
    def pension(self):
        """r·pay(b)"""
        died_on = self.policy.get("status_date") or self.date
        if self.status == "died" and self.A and died_on < self.day(self.A):
            return Counter()
        plan = without(self.plan, "refund", "scheduled_benefits")
        pay, _ = WithSpouse(plan, self.policy | {"status": "in_force"}, self.date).benefits
        return Counter({b: reversion(self.plan, self.policy) * pay[b] for b in pay})

    def _back(self, j, sigma, Y, R):
        """Y and R when the share σ of month j has gone, from those on boundary j + 1."""
        v = self.v(j + 1) / self.v(j + sigma) * (1 - self.qy(j, 1 - sigma))
        q, widowed = self.q(j, 1 - sigma), self.pension[j + 1] + Y
        return v * widowed, v * (q * widowed * (j >= self.A) + (1 - q) * (1 - self.w(j)) * R)

    @cached_property
    def on_boundary(self):
        values = {self.N: (0, 0)}
        for j in reversed(range(self.N)):
            values[j] = self._back(j, 0, *values[j + 1])
        return values

    def within(self, j, sigma):
        return self._back(j, sigma, *self.on_boundary[j + 1])

    def held(self, values):
        Y, R = values
        return Y if self.status == "died" else R

    def value(self, date):
        u, sigma = position(self.issue, date)
        holds = 0 <= u < self.N and self.status in (*RUNNING, "died")
        return super().value(date) + (self.held(self.within(u, sigma)) if holds else 0)

    def flows(self):
        u, sigma = position(self.issue, self.date)
        bereaved, living, spouse = self.status == "died", self.status != "died", 1
        for j, (day, flows, present) in enumerate(super().flows(), u):
            share = 1 - sigma if j == u else 1
            bereaved += living * self.q(j, share) * (j >= self.A)
            living *= (1 - self.q(j, share)) * (1 - self.w(j))
            spouse *= 1 - self.qy(j, share)
            paid = bereaved * spouse * self.pension[j + 1]
            flows["survival_benefits"] += paid
            present["survival_benefits"] += paid * self.v(j + 1) / self.v(self.now)
            yield day, flows, present

    def amounts(self):
        found, u = super().amounts(), position(self.issue, self.date)[0]
        b, dead = u // 12 * 12, self.status == "died"
        L = min(b + 12, self.N)
        found["reserve_prior_year_end"] += self.held(self.on_boundary[b])
        found["reserve_beginning_of_year"] += self.held(self.on_boundary[b])
        found["reserve_year_end"] += self.held(self.on_boundary[L]) + self.pension[L] * dead
        if u >= self.A and not dead:
            found["amount_at_risk"] += self.pension[u + 1] + self.on_boundary[u + 1][0]
        return found | {"cost_of_insurance": self.yearly_q[u // 12] * found["amount_at_risk"]}

    def rolled(self, start, end):
        lines, dead = super().rolled(start, end), self.status == "died"
        if self.status not in (*RUNNING, "died"):
            return lines
        (first, gone), (last, reached) = position(self.issue, start), position(self.issue, end)
        for b in range(max(first + 1, 0), min(last, self.N) + 1):
            R = self.on_boundary[b][1]
            if b == 0:
                lines["new_business"] += self.held(self.on_boundary[0])
            elif dead:
                lines["benefits_due"] -= self.pension[b]
            else:
                lines["expected_lapses"] += self.w(b - 1) * R
        for j in range(max(first, 0), min(last + 1, self.N)):
            s1, s2 = gone if j == first else 0, reached if j == last else 1
            q, qy, (Y, R) = self.q(j, s2 - s1), self.qy(j, s2 - s1), self.within(j, s2)
            growth = self.v(j + s1) / self.v(j + s2) - 1
            lines["interest"] += self.held(self.within(j, s1)) * growth
            left = (1 - qy) * (q * Y * (j >= self.A) + (1 - q) * R)
            lines["cost_of_insurance"] += qy * Y if dead else R - left
        return lines


class Formula:
    """A policy on a formula method, and a paid-up one for its vested bonus."""

    method = "formula"

    def __init__(self, plan, policy, date):
        self.plan, self.policy, self.date, self.issue = plan, policy, date, policy["issue_date"]
        self.status, plain = policy.get("status", "in_force"), without(policy, "cash_value")
        self.parts = [(plan | {"floor": "none"}, plain)]
        if "bonus" in plan and policy.get("accrued_bonus") and self.status in RUNNING:
            level = without(plan, "cover", "scheduled_benefits", "expenses")
            paid_up = plain | {"sum_assured": policy["accrued_bonus"], "status": "paid_up"}
            self.parts.append((level | {"method": "net_level", "floor": "none"}, paid_up))

    def has_ended(self, date):
        years = reference.Contract(*self.parts[0]).n
        return date >= reference.months_after(self.issue, 12 * years)

    def value(self, date):
        return sum(reference.unfloored(*part, date) for part in self.parts)

    def rolled(self, start, end):
        lines = Counter()
        for part in self.parts:
            lines.update(reference.rolled(*part, start, end))
        for part in self.parts[1:] if start < self.issue <= end else ():
            # No premium pays for the bonus that a new policy already has.
            lines["new_business"] = reference.results(*part, self.issue)["reserve_prior_year_end"]
        return lines

    def results(self):
        found, *bonus = (reference.results(*part, self.date) for part in self.parts)
        for more in bonus:
            for name in {*RESERVES, "amount_at_risk", "cost_of_insurance"} & set(more):
                found[name] += more[name]
        has_one = found["state"] in RUNNING and "cash_value" in self.policy
        stated = [self.policy["cash_value"]] if has_one else []
        return found | floored(self, self.value(self.date), stated)


class Supplied:
    method, F = "supplied", 0

    def __init__(self, plan, policy, date):
        self.plan, self.policy, self.date, self.status = plan, policy, date, policy["status"]

    def value(self, date):
        return cents(self.policy["supplied_reserve"])

    def results(self):
        return dict.fromkeys((*RESERVES, "reserve_booked"), self.value(self.date))


def floored(it, amount, stated, fund=0):
    minimum = max([fund, *stated])
    floors = {"zero": [minimum], "none": stated, "group": []}[it.plan.get("floor", "zero")]
    return {"reserve_booked": max([amount, *floors]), "reserve_minimum": minimum}


def contract(plan, policy, date):
    method = plan.get("method")
    if method == "supplied":
        return Supplied(plan, policy, date)
    if method not in ("gross_premium", "unearned_premium"):
        return Formula(plan, policy, date)
    if plan["product"] == "unit_linked":
        kind = UnitLinkedGross if method == "gross_premium" else UnitLinkedUnearned
        return kind(plan, policy, date)
    if "bonus" in plan:
        return WithBonus(plan, policy, date)
    if plan["product"] == "annuity" and reversion(plan, policy) and policy.get("sex_2"):
        return WithSpouse(plan, policy, date)
    return monthly_reference.contract(plan, policy, date)


as_at = partial(monthly_reference.as_at, contract=contract)
cash_flows = partial(monthly_reference.cash_flows, contract=contract)


def results(plan, policy, date):
    """The result columns, not rounded, and a policy's `reserve_minimum` whatever its floor."""
    it = as_at(plan, policy, date)
    if isinstance(it, UnitLinked | Formula | Supplied):
        return it.results()
    return monthly_reference.results(plan, policy, date, contract)


def ceded_share(plan, policy):
    """Of the booked reserve less the fund."""
    if policy.get("ceded_share") is not None:
        return policy["ceded_share"]
    treaty = plan["reinsurance"]
    kept = treaty["retention"] / policy["sum_assured"] if "retention" in treaty else 1
    return 1 - min(1 - treaty.get("quota_share", 0), kept)


def fund(it):
    return it.F if isinstance(it, UnitLinked) else 0


def amount(it):
    """Before the floors."""
    return fund(it) + it.value(it.date) if it else 0


def on_opening_basis(plans, closing, start):
    """The closing data with the opening basis and discount factors, if that basis can value it."""
    plan, policy = plans.get(closing.policy["plan"]), closing.policy
    if plan is None:
        return None
    if plan["method"] == "gross_premium" and not {"premium", "annual_premium"} & set(policy):
        return None
    it = contract(plan, policy, closing.date)
    if isinstance(it, Contract) and it.N > 12 * len(it.yearly_q):
        return None
    it.now = sum(position(it.issue, start))
    return it


def change_of_basis(new_data, closing):
    on_old_factors, end = contract(closing.plan, closing.policy, closing.date), closing.date
    if new_data.method == closing.method == "gross_premium":
        on_old_factors.v = new_data.v
    return {
        "basis_change": on_old_factors.value(end) - new_data.value(end),
        "discount_change": closing.value(end) - on_old_factors.value(end),
    }


def rolled_lines(plans, opening, closing, dates):
    (start, end), lines = dates, Counter()
    if not closing:
        return {"released_missing": -amount(opening)}
    if not opening or opening.issue > start:
        if closing.issue <= start:
            return {"policy_changes" if opening else "late_entries": amount(closing)}
        issued = contract(closing.plan, closing.policy | {"status": "in_force"}, end)
        roll(lines, issued, closing, dates, contract)
        return lines
    after = roll(lines, opening, closing, dates, contract)
    value = after.value(end)
    if "bonus" in after.plan:
        bonus = {"accrued_bonus": closing.policy.get("accrued_bonus")}
        declared = contract(after.plan, after.policy | bonus, end)
        declared.now = sum(position(after.issue, start))
        lines["bonus_declared"], value = declared.value(end) - value, declared.value(end)
    if new_data := on_opening_basis(plans, closing, start):
        lines.update(change_of_basis(new_data, closing))
        if opening.method != "gross_premium":
            lines["basis_change"] += lines.pop("discount_change")
    lines["policy_changes"] += (new_data or closing).value(end) - value
    return lines


def leaves_and_enters(opening, closing):
    old, new = (without(it.policy, *NOT_OF_THE_CONTRACT) for it in (opening, closing))
    same_data = all(old[name] == new[name] for name in old.keys() & new.keys())
    same = same_data and opening.status == closing.status and on_one_plan(opening, closing)
    return {"basis_change" if same else "policy_changes": amount(closing) - amount(opening)}


def on_one_plan(*both):
    return len({(it.policy["plan"], it.plan.get("currency", "IDR")) for it in both}) == 1


def unit_linked_lines(plans, opening, closing, dates):
    (start, end), change = dates, amount(closing) - amount(opening)
    if not closing:
        return {"released_missing": change}
    if not opening or opening.issue > start:
        older = "policy_changes" if opening else "late_entries"
        return {"new_business" if closing.issue > start else older: change}
    was_running, status = state_of(opening) in RUNNING, closing.status
    if status in RUNNING and opening.status not in RUNNING:
        return {"reinstated": change}
    if state_of(closing) in RUNNING:
        if not (new_data := on_opening_basis(plans, closing, start)):
            return leaves_and_enters(opening, closing)
        return change_of_basis(new_data, closing) | {
            "fund_change": closing.F - opening.F,
            "non_unit_change": new_data.value(end) - opening.value(start),
        }
    at_its_end = status in RUNNING or (status == "matured" and opening.has_ended(end))
    if at_its_end or status == opening.status:
        return {"benefits_due" if was_running else "fund_change": change}
    too_late = was_running and opening.has_ended(closing.policy.get("status_date") or start)
    return {"benefits_due" if too_late else RELEASED[status]: change}


def movement(bases, rows, dates):
    """A policy's lines. `bases` has the plans of each run; a row is None if its file lacks it."""
    opening, closing = both = [
        row and as_at(plans[row["plan"]], row, date)
        for plans, row, date in zip(bases, rows, dates, strict=True)
    ]
    has_left = opening and not closing and opening.method != "supplied"
    if has_left and opening.issue <= dates[0] and opening.has_ended(dates[1]):
        is_owed = isinstance(opening, UnitLinked) and state_of(opening) not in RUNNING
        if not is_owed:  # as if it had stayed in the file, and been paid
            paid = rows[0] | {"fund_value": 0} if isinstance(opening, UnitLinked) else rows[0]
            return movement((bases[0], bases[0]), (rows[0], paid), dates)
    present = [it for it in both if it]
    if all(it and it.method != "supplied" and it.issue > dates[0] for it in both):
        present = [closing]  # new business, whatever the opening run had for it
    if not any(isinstance(it, UnitLinked | Supplied) for it in present):
        lines = rolled_lines(bases[0], opening, closing, dates)
    elif on_one_plan(*present) and all(isinstance(it, Supplied) for it in present):
        lines = {"supplied_change": amount(closing) - amount(opening)}
    elif on_one_plan(*present) and all(isinstance(it, UnitLinked) for it in present):
        lines = unit_linked_lines(bases[0], opening, closing, dates)
    else:
        lines = leaves_and_enters(opening, closing)
    old, new = (results(it.plan, it.policy, it.date)["reserve_booked"] if it else 0 for it in both)
    floors = new - amount(closing) - (old - amount(opening))
    return Counter({**lines, "opening": old, "floor_change": floors, "closing": new})
