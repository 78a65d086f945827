"""The loops of "The gross-premium reserve" in docs/projection.md.

The month is the outer loop. Within it, each step is a short loop over the policies of a block,
which the compiler turns into work on several policies at once.
"""

from math import nan

import numpy as np

from pipeline.core.method import PARTS_OF_A_CENT
from pipeline.core.projection import payments, rates, records
from pipeline.core.projection.blocks import Task, count_running, next_block
from pipeline.core.projection.compiling import loop, step
from pipeline.core.projection.payments import E, claim_expense
from pipeline.core.projection.rates import q_over, to_month_end, w, yearly_q
from pipeline.core.projection.records import Block, Discount, Plan, Records, Tables

PREMIUMS, CLAIMS, SURVIVAL, SURRENDERS, COMMISSION, EXPENSES = range(6)  # as in CASH_FLOWS
LARGEST_FLOW = 2.0**59  # in parts of a cent, for one policy and month
LOW_BITS = 32  # a sum of flows is kept as its low and its high bits, so that it cannot overflow


@step
def start_projection(p: Block, margins: int) -> None:
    p.margins, p.year = margins, -1
    for i in range(p.count):
        p.alive[i] = p.certain[i] = p.surrender[i] = p.premium[i] = p.expenses[i] = 0.0
        p.q[i] = p.lapse[i] = p.V[i] = p.K[i] = 0.0
        p.f[i] = 1.0


@step
def start_year(p: Block, tables: Tables, j: int) -> None:
    """Look up what holds for the whole policy year of month j."""
    plan, discount, p.year = tables.plans[p.cohort], tables.discounts[p.discount], j // 12
    count_running(p, 12 * p.year)
    payments.look_up_year(p, plan, tables.surrender_values, p.year)
    rates.look_up_year(p, plan, discount, tables.mortality, p.year)


@step
def month(p: Block, plan: Plan, discount: Discount, j: int) -> None:
    """Work out the benefits and the discounts of month j."""
    count_running(p, j)
    payments.death(p, plan, j)
    payments.survival_benefits(p, plan, j + 1)
    payments.surrender(p, plan, j + 1)
    rates.discounts(p, plan, discount, j)


# Working back. Until `step_back` is taken, the block holds V(j+1) and K(j+1).


@step
def Z(p: Block, i: int, j: int, per_claim: float) -> float:
    """What a death in the month costs."""
    certain = p.certain[i] + p.K[i]
    return p.f[i] * (p.death[i] + per_claim) + (certain if j >= p.A[i] else 0.0)


@step
def end(p: Block, i: int, j: int) -> float:
    """What a survivor of the month costs."""
    return p.alive[i] + p.certain[i] + w(p, i, j) * p.surrender[i] + (1 - w(p, i, j)) * p.V[i]


@step
def after(p: Block, i: int, j: int, per_claim: float) -> float:
    """The reserve at the start of the month, after its premium and expenses."""
    return p.d[i] * (p.q[i] * Z(p, i, j, per_claim) + (1 - p.q[i]) * end(p, i, j))


@step
def value(p: Block, i: int, j: int, per_claim: float, sigma: float, v: float) -> float:
    """The reserve when the share σ of the month has gone. v discounts over the rest of it."""
    q = q_over(p.q[i], 1 - sigma)
    return v * (q * Z(p, i, j, per_claim) + (1 - q) * end(p, i, j))


@step
def step_back(p: Block, plan: Plan, j: int) -> None:
    """V(j) and K(j)"""
    payments.premium_and_expenses(p, plan, j)
    per_claim = claim_expense(p, plan, j)
    for i in range(p.running):
        p.V[i] = after(p, i, j, per_claim) + E(p, i) - p.premium[i]
        p.K[i] = p.d[i] * (p.certain[i] + p.K[i])


# The amounts of the policy year that holds the valuation date.
RESERVE = records.of_floats(
    "valuation_premium prior_year_end beginning year_end value at_risk cost_of_insurance "
    "surrender_value"
)


@loop
def work_back(task: Task, reserves: Records) -> None:
    """Work back from the end of the term to the last anniversary, and note each RESERVE."""
    p, tables = task.blocks[0], task.tables
    while next_block(task, p):
        plan, discount = tables.plans[p.cohort], tables.discounts[p.discount]
        start_projection(p, records.WITH_MARGINS)
        for j in range(p.N[0] - 1, -1, -1):
            if j // 12 != p.year:
                start_year(p, tables, j)
            month(p, plan, discount, j)
            per_claim, in_this_year = claim_expense(p, plan, j), p.running if j < 12 else 0
            for i in range(in_this_year):
                reserve = reserves[p.row[i]]
                if j + 1 == min(12, p.N[i]):
                    reserve.year_end = p.V[i] + p.alive[i] + p.certain[i]
                if j == 0:
                    reserve.beginning = after(p, i, j, per_claim)
                if j == p.u:
                    v = to_month_end(p, discount, i, j, p.sigma[i])
                    reserve.value = value(p, i, j, per_claim, p.sigma[i], v)
                    reserve.surrender_value = p.surrender[i] if j + 1 < p.lapses_until[i] else 0.0
                if j == p.u and not p.dead:
                    reserve.at_risk = Z(p, i, j, per_claim) - reserve.value
                    reserve.cost_of_insurance = yearly_q(p, tables, i, j) * reserve.at_risk
            step_back(p, plan, j)
            for i in range(in_this_year):
                reserves[p.row[i]].valuation_premium += p.premium[i]
        for i in range(p.count):
            reserves[p.row[i]].prior_year_end = p.V[i]


# Working forward.


@step
def step_forward(p: Block, plan: Plan, j: int, tilt: float) -> None:
    """The expected cash flows of month j and of boundary j + 1, and their present values."""
    payments.premium_and_expenses(p, plan, j + 1)
    if j % 12 == 11:  # that premium is the first of the next policy year
        for i in range(p.running):
            p.commission[i] = plan.commission[p.t[i] + j // 12 + 1]
    per_claim = claim_expense(p, plan, j)
    if plan.pays_on_survival:
        for i in range(p.running):
            q = p.q[i] + tilt
            deaths, survivors = p.in_force[i] * q, p.in_force[i] * (1 - q)
            p.bereaved[i] += deaths if j >= p.A[i] else 0.0
            survival = survivors * p.alive[i] + (survivors + p.bereaved[i]) * p.certain[i]
            p.flow[SURVIVAL, i] = survival
            p.pv[SURVIVAL, i] += p.v[i] * p.d[i] * survival
    if plan.surrender:
        for i in range(p.running):
            lapses = p.in_force[i] * (1 - (p.q[i] + tilt)) * (w(p, i, j) + tilt)
            p.flow[SURRENDERS, i] = surrenders = lapses * p.surrender[i]
            p.pv[SURRENDERS, i] += p.v[i] * p.d[i] * surrenders
    for i in range(p.running):
        q, lapse, v = p.q[i] + tilt, w(p, i, j) + tilt, p.v[i] * p.d[i]
        deaths, staying = p.in_force[i] * q, p.in_force[i] * (1 - q) * (1 - lapse)
        p.flow[PREMIUMS, i] = premiums = staying * p.premium[i]
        p.flow[CLAIMS, i] = claims = deaths * p.death[i]
        p.flow[COMMISSION, i] = commission = staying * (p.commission[i] * p.premium[i])
        p.flow[EXPENSES, i] = expenses = staying * p.expenses[i] + deaths * per_claim
        p.pv[PREMIUMS, i] += v * premiums
        p.pv[CLAIMS, i] += v * p.f[i] * claims
        p.pv[COMMISSION, i] += v * commission
        p.pv[EXPENSES, i] += v * (expenses + (p.f[i] - 1) * (deaths * per_claim))
        p.v[i], p.in_force[i] = v, p.in_force[i] * ((1 - q) * (1 - lapse))


@step
def in_parts(cents: float, most: float) -> float:
    """Round to whole parts of a cent, from 0 to `most`."""
    parts: float = np.floor(cents * PARTS_OF_A_CENT + 0.5)
    return max(parts if parts < most else most, 0.0)


@step
def add_flows(p: Block, totals: records.Integers) -> None:
    """Add up the month's flows as integers, so that the order of the policies cannot matter."""
    for kind in range(len(p.flow)):
        total = 0
        for i in range(p.running):
            # The last 52 bits of 2⁵² + n are n. This is int(n), but for several policies at once.
            bits = np.float64(2.0**52 + in_parts(p.flow[kind, i], 2.0**52)).view(np.int64)
            total += int(bits - np.float64(2.0**52).view(np.int64))
        if total < 2**52:
            _add(totals, kind, total)
            continue
        for i in range(p.running):
            _add(totals, kind, int(in_parts(p.flow[kind, i], LARGEST_FLOW)))
            everything = 0.0
            for other in range(len(p.flow)):
                everything += p.flow[other, i]
            p.too_large[i] |= in_parts(everything, LARGEST_FLOW) == LARGEST_FLOW


@step
def _add(totals: records.Integers, kind: int, parts: int) -> None:
    totals[0, kind] += parts % 2**LOW_BITS
    totals[1, kind] += parts >> LOW_BITS


@loop
def work_forward(
    task: Task,
    present_values: records.Floats,
    flows: records.Integers,
    first_month: int,
    margins: int,
    tilt: float,
) -> None:
    """Follow the policies from the valuation date, and add to the `flows` unless they are empty.

    `flows` is by cohort, calendar month from `first_month`, low or high bits, and kind.
    A `tilt` other than 0 moves every flow as far as an error of that size in each rate could.
    """
    p, tables = task.blocks[0], task.tables
    while next_block(task, p):
        plan, discount = tables.plans[p.cohort], tables.discounts[p.discount]
        start_projection(p, margins)
        for i in range(p.count):
            # A tilt raises the rates of exit too, which lowers the later flows. Starting with
            # slightly more policies outweighs that, so that every flow moves the same way.
            p.in_force[i] = 1 + 5 * tilt * (p.N[i] - p.u)
            p.v[i], p.bereaved[i], p.too_large[i] = 1.0, 0.0, False
            for kind in range(len(p.pv)):
                p.flow[kind, i] = p.pv[kind, i] = 0.0
        for j in range(p.u, p.N[0]):
            if j // 12 != p.year:
                start_year(p, tables, j)
            month(p, plan, discount, j)
            if j == p.u:  # only the rest of this month remains
                for i in range(p.running):
                    p.q[i] = q_over(p.q[i], 1 - p.sigma[i])
                    p.d[i] = to_month_end(p, discount, i, j, p.sigma[i])
                p.year = -1  # so that the next month looks up the rates of a whole one
            step_forward(p, plan, j, tilt)
            if flows.size:
                add_flows(p, flows[p.cohort, p.month_0 + j + 1 - first_month])
        for i in range(p.count):
            for kind in range(len(p.pv)):
                present_values[kind, p.row[i]] = nan if p.too_large[i] else p.pv[kind, i]


# The lines of a close that time alone moves.
MOVEMENT = records.of_floats(
    "new_business premiums interest cost_of_insurance expenses benefits_due expected_lapses"
)


@loop
def roll(task: Task, movements: Records) -> None:
    """Roll each policy through a period, which includes its closing boundary only."""
    p, tables = task.blocks[0], task.tables
    while next_block(task, p):
        plan, discount = tables.plans[p.cohort], tables.discounts[p.discount]
        start_projection(p, records.WITH_MARGINS)
        for j in range(p.N[0] - 1, max(p.u_from, 0) - 1, -1):
            if j // 12 != p.year:
                start_year(p, tables, j)
            month(p, plan, discount, j)
            per_claim, in_the_period = claim_expense(p, plan, j), p.running if j <= p.u else 0
            for i in range(in_the_period):
                lines = movements[p.row[i]]
                sigma_1 = p.sigma_from[i] if j == p.u_from else 0.0
                sigma_2 = p.sigma[i] if j == p.u else 1.0
                v_1 = to_month_end(p, discount, i, j, sigma_1)
                v_2 = to_month_end(p, discount, i, j, sigma_2)
                at_risk = Z(p, i, j, per_claim) * v_2 - value(p, i, j, per_claim, sigma_2, v_2)
                lines.interest += value(p, i, j, per_claim, sigma_1, v_1) * (v_2 / v_1 - 1)
                lines.cost_of_insurance -= q_over(p.q[i], sigma_2 - sigma_1) * at_risk
                if j < p.u:
                    lines.benefits_due -= p.alive[i] + p.certain[i]
                    lines.expected_lapses -= w(p, i, j) * (p.surrender[i] - p.V[i])
            step_back(p, plan, j)
            if j > p.u_from:
                for i in range(in_the_period):
                    movements[p.row[i]].premiums += p.premium[i]
                    movements[p.row[i]].expenses -= E(p, i)
        if p.u_from < 0:
            for i in range(p.count):
                movements[p.row[i]].new_business = p.V[i]


# Month j and boundary j of one policy, as `explain` shows them.
MONTH = records.of_floats(
    "premium commission expenses death per_claim alive certain surrender q w v f K Z V end "
    "to_month_end"
)


@loop
def lay_out(task: Task, months: Records) -> None:
    """Every month of one policy, with margins."""
    p, tables = task.blocks[0], task.tables
    next_block(task, p)
    plan, discount = tables.plans[p.cohort], tables.discounts[p.discount]
    start_projection(p, records.WITH_MARGINS)
    for j in range(p.N[0] - 1, -1, -1):
        if j // 12 != p.year:
            start_year(p, tables, j)
        month(p, plan, discount, j)
        now, then = months[j], months[j + 1]
        now.death, now.per_claim = p.death[0], claim_expense(p, plan, j)
        now.Z, now.end = Z(p, 0, j, now.per_claim), end(p, 0, j)
        now.q, now.w, now.v, now.f = p.q[0], w(p, 0, j), p.d[0], p.f[0]
        now.to_month_end = to_month_end(p, discount, 0, j, p.sigma[0])
        then.alive, then.certain = p.alive[0], p.certain[0]
        then.surrender = 0.0 if p.dead else p.surrender[0]
        step_back(p, plan, j)
        now.premium, now.commission = p.premium[0], p.commission[0] * p.premium[0]
        now.expenses, now.K, now.V = p.expenses[0], p.K[0], p.V[0]
