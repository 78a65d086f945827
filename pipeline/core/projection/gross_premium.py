"""The loops of "The gross-premium reserve" in docs/reference/projection.md.

The month is the outer loop. Within it, each step is a short loop over the policies of a block,
which the compiler turns into work on several policies at once.
"""

from typing import Any

from pipeline.core.projection import payments, rates, records, spouse
from pipeline.core.projection.blocks import Task, count_running, next_block
from pipeline.core.projection.cash_flows import (
    add_flows,
    keep_rest_of_month,
    note_present_values,
    start_forward,
)
from pipeline.core.projection.compiling import loop, step
from pipeline.core.projection.payments import E, claim_expense
from pipeline.core.projection.rates import q_over, to_month_end, w, yearly_q
from pipeline.core.projection.records import Block, Discount, Plan, Records, Tables
from schemas.columns import CASH_FLOWS

FLOWS = CASH_FLOWS
PREMIUMS, CLAIMS, SURVIVAL, SURRENDERS, COMMISSION, EXPENSES = range(len(FLOWS))


@step
def start_projection(p: Block, margins: int) -> None:
    p.margins, p.year = margins, -1
    for i in range(p.count):
        p.alive[i] = p.certain[i] = p.surrender[i] = p.premium[i] = p.expenses[i] = 0.0
        p.q[i] = p.lapse[i] = p.V[i] = p.K[i] = p.pension[i] = p.R[i] = p.Y[i] = 0.0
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


# Working back. Until `step_back` is taken, the block holds the values on j + 1.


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
    """V(j) and K(j), and for a spouse R(j) and Y(j)."""
    if plan.has_spouses:
        spouse.step_back(p, j)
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
                if plan.has_spouses:
                    _add_spouse(p, tables, i, j, reserve)
            step_back(p, plan, j)
            for i in range(in_this_year):
                reserves[p.row[i]].valuation_premium += p.premium[i]
        for i in range(p.count):
            reserves[p.row[i]].prior_year_end = p.V[i] + p.R[i]


@step
def _add_spouse(p: Block, tables: Tables, i: int, j: int, reserve: Any) -> None:
    """Add the spouse's pension to each amount that month j has just given."""
    if j + 1 == min(12, p.N[i]):
        reserve.year_end += p.R[i] + (p.pension[i] if p.dead else 0.0)
    if j == 0:
        reserve.beginning += spouse.R(p, i, j, 0.0, p.d[i])
    if j == p.u:
        v = to_month_end(p, tables.discounts[p.discount], i, j, p.sigma[i])
        R = spouse.R(p, i, j, p.sigma[i], v)
        reserve.value += R
        if not p.dead:
            reserve.at_risk += spouse.on_death(p, i, j) - R
            reserve.cost_of_insurance = yearly_q(p, tables, i, j) * reserve.at_risk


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
    if plan.has_spouses:
        for i in range(p.running):
            p.spouse_alive[i] *= 1 - (p.qy[i] + tilt)
            widowed = p.spouse_alive[i] * (p.in_force[i] if p.dead else p.bereaved[i])
            p.flow[SURVIVAL, i] += widowed * p.pension[i]
            p.pv[SURVIVAL, i] += p.v[i] * p.d[i] * widowed * p.pension[i]
    if plan.surrender or plan.bonus_on_surrender:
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
        start_forward(p, tilt)
        for j in range(p.u, p.N[0]):
            if j // 12 != p.year:
                start_year(p, tables, j)
            month(p, plan, discount, j)
            if j == p.u:
                keep_rest_of_month(p, plan, discount)
            step_forward(p, plan, j, tilt)
            if flows.size:
                add_flows(p, flows[p.cohort, p.month_0 + j + 1 - first_month])
        note_present_values(p, present_values)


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
                if plan.has_spouses:
                    spouse.roll(p, i, j, (sigma_1, sigma_2), (v_1, v_2), lines)
            step_back(p, plan, j)
            if j > p.u_from:
                for i in range(in_the_period):
                    movements[p.row[i]].premiums += p.premium[i]
                    movements[p.row[i]].expenses -= E(p, i)
        if p.u_from < 0:
            for i in range(p.count):
                movements[p.row[i]].new_business = p.V[i] + p.R[i]


# Month j and boundary j of one policy, as `explain` shows them.
MONTH = records.of_floats(
    "premium commission expenses death per_claim alive certain surrender q w v f K Z V end "
    "to_month_end pension qy Y R bonus"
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
        then.alive, then.certain, then.pension = p.alive[0], p.certain[0], p.pension[0]
        now.qy, now.bonus = p.qy[0] if plan.has_spouses else 0.0, p.bonus[0]
        then.surrender = 0.0 if p.dead else p.surrender[0]
        step_back(p, plan, j)
        now.premium, now.commission = p.premium[0], p.commission[0] * p.premium[0]
        now.expenses, now.K, now.V = p.expenses[0], p.K[0], p.V[0]
        now.Y, now.R = p.Y[0], p.R[0]
