"""What is paid in month j and on boundary b, as in docs/reference/projection.md.

Each step fills a field of the block for its running policies. It asks about the plan outside its
loop, and leaves at 0 what the plan does not pay.
"""

from math import expm1, log1p

import numpy as np

from pipeline.core.projection import records
from pipeline.core.projection.compiling import step
from pipeline.core.projection.records import Block, Floats, Plan

# For each month of the year, the fewest instalments a year of which one falls due on it.
_FEWEST_INSTALMENTS = np.array([1.0, 12, 12, 4, 12, 12, 2, 12, 12, 4, 12, 12])


@step
def is_due(p: Block, i: int, b: int) -> bool:
    """Whether an instalment is due on boundary b."""
    fewest: float = _FEWEST_INSTALMENTS[b % 12]
    return (p.c[i] >= fewest) & (b < p.M[i])


@step
def paid(p: Block, i: int, j: int) -> float:
    """All instalments from issue up to and including boundary j."""
    due: float = p.earlier_instalments[i] + np.floor(j * p.c[i] / 12) + 1
    return p.G[i] * min(due, p.instalments[i])


@step
def price(p: Block, plan: Plan, b: int) -> float:
    return plan.price[p.month_0 + b]


@step
def bonus(p: Block, plan: Plan, i: int, k: int) -> float:
    """bonus(k): the vested bonus, and those that are expected up to anniversary k."""
    years = max(k - p.declared[i], 0)
    return p.accrued_bonus[i] * plan.bonus_growth[years] + p.S[i] * plan.bonus_added[years]


@step
def look_up_year(p: Block, plan: Plan, values: Floats, year: int) -> None:
    """Look up the cover, commission, surrender values and bonus of the policy year."""
    for i in range(p.running):
        k = p.t[i] + year
        p.cover[i] = p.S[i] * plan.cover_by_year[k]
        p.commission[i], p.surrender_entry[i] = plan.commission[k], plan.surrender_share[k]
        first, years = p.surrender_start[i], p.surrender_years[i]
        if years:  # the table starts at 0, and its last entry repeats
            start = p.S[i] * values[first + min(k, years) - 1] if k else 0.0
            end = p.S[i] * values[first + min(k + 1, years) - 1]
            p.surrender_entry[i], p.surrender_rise[i] = start, (end - start) / 12
    if plan.has_bonus:
        for i in range(p.running):
            p.bonus[i] = bonus(p, plan, i, p.t[i] + year)


@step
def death(p: Block, plan: Plan, j: int) -> None:
    """death(j) = S·cover(j) + refund.on_death·paid(j) + bonus(k)"""
    if plan.cover == records.BY_YEAR:
        for i in range(p.running):
            p.death[i] = p.cover[i]
    elif plan.cover == records.STRAIGHT_LINE:
        for i in range(p.running):
            p.death[i] = p.S[i] * (p.N[i] - j) / p.term[i]
    else:
        for i in range(p.running):
            p.death[i] = p.owed[j, i]
    if plan.refund_on_death:
        refund, is_annuity = plan.refund_on_death, plan.annuity_frequency > 0
        for i in range(p.running):
            refunded = refund * paid(p, i, j)
            p.death[i] += 0.0 if is_annuity & (j >= p.A[i]) else refunded
    if plan.bonus_on_death:
        for i in range(p.running):
            p.death[i] += p.bonus[i]


@step
def lay_out_loan(p: Block, i: int) -> None:
    """S·cover(j) of a loan, which is the value of the repayments that are left."""
    S, N, term, rate, owed = p.S[i], p.N[i], p.term[i], p.loan_rate[i] / 12, 0.0
    y = 1 / (1 + rate)
    repayment = S * rate / -expm1(-term * log1p(rate)) if rate else 0.0
    for j in range(N - 1, -1, -1):
        p.owed[j, i] = owed = y * (repayment + owed) if rate else S * (N - j) / term


@step
def survival_benefits(p: Block, plan: Plan, b: int) -> None:
    """alive(b), certain(b), and the pension that a spouse would get in place of alive(b)."""
    if not plan.pays_on_survival:
        return
    for i in range(p.running):
        p.alive[i] = p.certain[i] = p.pension[i] = 0.0
    for i in range(p.running - 1, -1, -1):  # those that mature come last
        if p.N[i] > b:
            break
        p.alive[i] = plan.at_maturity * p.S[i] + plan.refund_at_maturity * paid(p, i, b - 1)
        if plan.has_bonus:
            bonuses = bonus(p, plan, i, p.t[i] + b // 12)
            p.alive[i] += bonuses + plan.terminal_bonus * (p.S[i] + bonuses)
    if plan.has_scheduled:
        _add_scheduled_benefits(p, plan, b)
    if plan.annuity_frequency and b * plan.annuity_frequency % 12 == 0:
        _add_annuity(p, plan, b)
    if p.dead:
        for i in range(p.running):
            p.alive[i] = 0.0


@step
def _add_scheduled_benefits(p: Block, plan: Plan, b: int) -> None:
    for i in range(p.running):
        if (p.N[i] - b) % 12 == 0:
            p.alive[i] += p.S[i] * plan.before_end[0, (p.N[i] - b) // 12]
            p.certain[i] += p.S[i] * plan.before_end[1, (p.N[i] - b) // 12]
        if b % 12 == 0:
            p.alive[i] += p.S[i] * plan.scheduled[0, p.t[i] + b // 12]
            p.certain[i] += p.S[i] * plan.scheduled[1, p.t[i] + b // 12]


@step
def _add_annuity(p: Block, plan: Plan, b: int) -> None:
    # A payment in advance belongs to the month that starts on b, and one in arrears to that before.
    j = b if plan.in_advance else b - 1
    for i in range(p.running):
        if p.A[i] <= j < p.N[i]:
            year = (j - p.A[i]) // 12
            payment = p.S[i] / plan.annuity_frequency * plan.growth[year]
            if year < plan.guaranteed:
                p.certain[i] += payment
            else:
                p.alive[i] += payment
                p.pension[i] = p.reversion[i] * payment


@step
def surrender(p: Block, plan: Plan, b: int) -> None:
    """surrender(b)"""
    if plan.surrender == records.UNEXPIRED_PREMIUM:
        for i in range(p.running):
            p.surrender[i] = p.surrender_entry[i] / p.term[i] * paid(p, i, b - 1) * (p.N[i] - b)
    elif plan.surrender == records.OF_PREMIUMS:
        for i in range(p.running):
            p.surrender[i] = p.surrender_entry[i] * paid(p, i, b - 1)
    elif plan.surrender == records.OF_SUM_ASSURED:
        for i in range(p.running):
            p.surrender[i] = p.surrender_entry[i] + p.surrender_rise[i] * ((b - 1) % 12 + 1)
    if plan.bonus_on_surrender:
        for i in range(p.running):
            value = p.surrender[i] if plan.surrender else 0.0
            p.surrender[i] = value + plan.bonus_on_surrender * p.bonus[i]


@step
def premium_and_expenses(p: Block, plan: Plan, b: int) -> None:
    """G if an instalment is due on boundary b, and the parts of E(b)."""
    if p.dead:
        return
    level, scale = price(p, plan, b), plan.expense_scale[p.margins]
    per_month, per_premium = plan.per_policy / 12 * level, plan.per_premium * level
    collection = plan.collection
    for i in range(p.running):
        G, due = p.G[i], is_due(p, i, b)
        p.premium[i] = G if due else 0.0
        spent = per_month + (collection * G + per_premium if due else 0.0)
        p.expenses[i] = scale * spent if b < p.N[i] else 0.0
    if b % 12 == 0 and (plan.upkeep or plan.upkeep_paid_up):
        for i in range(p.running):
            upkeep = plan.upkeep if b < p.M[i] else plan.upkeep_paid_up
            p.expenses[i] += scale * p.S[i] * upkeep if b < p.N[i] else 0.0
    if b == 0:
        for i in range(p.running):
            if p.t[i] == 0:
                p.expenses[i] += scale * (plan.acquisition * p.S[i] + plan.at_issue * level)


@step
def E(p: Block, i: int) -> float:
    """All that is spent on the boundary."""
    return p.expenses[i] + p.commission[i] * p.premium[i]


@step
def claim_expense(p: Block, plan: Plan, j: int) -> float:
    """per_claim·price(j)"""
    return plan.expense_scale[p.margins] * plan.per_claim * price(p, plan, j)
