"""The loops of "The gross-premium reserve" in docs/reference/projection.md.

The month is the outer loop. Within it, each step is a short loop over the policies of a block,
which the compiler turns into work on several policies at once.
"""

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
# The lines of a close that time alone moves, and the value that they lead to.
MOVEMENT = records.of_floats(
    "new_business premiums interest cost_of_insurance expenses benefits_due expected_lapses value"
)
# Month j and boundary j of one policy, as `explain` shows them.
MONTH = records.of_floats(
    "premium commission expenses death per_claim alive certain surrender q w v f K Z V end "
    "to_month_end pension qy Y R bonus"
)
RESULTS = (RESERVE, MOVEMENT, MONTH)


@loop
def work_back(task: Task, reserves: Records, movements: Records, months: Records) -> None:
    """Work back from the end of the term, with margins, and fill one of the RESULTS.

    The other two are empty. A reserve goes back to the last anniversary, and a movement to the
    start of its period.
    """
    p, tables = task.blocks[0], task.tables
    while next_block(task, p):
        plan, discount = tables.plans[p.cohort], tables.discounts[p.discount]
        start_projection(p, records.WITH_MARGINS)
        first = max(p.u_from, 0) if movements.size else 0
        for j in range(p.N[0] - 1, first - 1, -1):
            if j // 12 != p.year:
                start_year(p, tables, j)
            month(p, plan, discount, j)
            in_this_year = reserves.size > 0 and j < 12
            in_the_period = movements.size > 0 and j <= p.u
            if in_this_year:
                _note_reserves(p, tables, j, reserves)
            if in_the_period:
                _note_movements(p, tables, j, movements)
            if months.size:
                _note_month(p, tables, j, months)
            step_back(p, plan, j)
            if in_this_year or in_the_period or months.size:
                _note_boundary(p, j, reserves, movements, months)


@step
def _note_reserves(p: Block, tables: Tables, j: int, reserves: Records) -> None:
    plan, discount = tables.plans[p.cohort], tables.discounts[p.discount]
    per_claim = claim_expense(p, plan, j)
    for i in range(p.running):
        reserve = reserves[p.row[i]]
        if j == 11 or j + 1 == p.N[i]:
            reserve.year_end = p.V[i] + p.alive[i] + p.certain[i]
            if plan.has_spouses:
                reserve.year_end += p.R[i] + (p.pension[i] if p.dead else 0.0)
        if j == 0:
            reserve.beginning = after(p, i, j, per_claim)
            if plan.has_spouses:
                reserve.beginning += spouse.R(p, i, j, 0.0, p.d[i])
        if j == p.u:
            v = to_month_end(p, discount, i, j, p.sigma[i])
            reserve.value = value(p, i, j, per_claim, p.sigma[i], v)
            reserve.surrender_value = p.surrender[i] if j + 1 < p.lapses_until[i] else 0.0
            at_risk = Z(p, i, j, per_claim) - reserve.value
            if plan.has_spouses:
                R = spouse.R(p, i, j, p.sigma[i], v)
                reserve.value += R
                at_risk += spouse.on_death(p, i, j) - R
            if not p.dead:
                reserve.at_risk = at_risk
                reserve.cost_of_insurance = yearly_q(p, tables, i, j) * at_risk


@step
def _note_movements(p: Block, tables: Tables, j: int, movements: Records) -> None:
    """Add month j to a period, which includes its closing boundary only."""
    plan, discount = tables.plans[p.cohort], tables.discounts[p.discount]
    per_claim = claim_expense(p, plan, j)
    for i in range(p.running):
        lines = movements[p.row[i]]
        sigma_1 = p.sigma_from[i] if j == p.u_from else 0.0
        sigma_2 = p.sigma[i] if j == p.u else 1.0
        v_1 = to_month_end(p, discount, i, j, sigma_1)
        v_2 = to_month_end(p, discount, i, j, sigma_2)
        value_2 = value(p, i, j, per_claim, sigma_2, v_2)
        at_risk = Z(p, i, j, per_claim) * v_2 - value_2
        lines.interest += value(p, i, j, per_claim, sigma_1, v_1) * (v_2 / v_1 - 1)
        lines.cost_of_insurance -= q_over(p.q[i], sigma_2 - sigma_1) * at_risk
        if j < p.u:
            lines.benefits_due -= p.alive[i] + p.certain[i]
            lines.expected_lapses -= w(p, i, j) * (p.surrender[i] - p.V[i])
        else:
            lines.value = value_2
        if plan.has_spouses:
            spouse.roll(p, i, j, (sigma_1, sigma_2), (v_1, v_2), lines)


@step
def _note_month(p: Block, tables: Tables, j: int, months: Records) -> None:
    """Note month j and boundary j + 1 of the block's only policy."""
    plan, discount = tables.plans[p.cohort], tables.discounts[p.discount]
    now, then, i = months[j], months[j + 1], p.count - 1
    now.death, now.per_claim = p.death[i], claim_expense(p, plan, j)
    now.Z, now.end = Z(p, i, j, now.per_claim), end(p, i, j)
    now.q, now.w, now.v, now.f = p.q[i], w(p, i, j), p.d[i], p.f[i]
    now.to_month_end = to_month_end(p, discount, i, j, p.sigma[i])
    then.alive, then.certain, then.pension = p.alive[i], p.certain[i], p.pension[i]
    now.qy, now.bonus = p.qy[i] if plan.has_spouses else 0.0, p.bonus[i]
    then.surrender = 0.0 if p.dead else p.surrender[i]


@step
def _note_boundary(
    p: Block, j: int, reserves: Records, movements: Records, months: Records
) -> None:
    """Note what `step_back` has just found on boundary j."""
    for i in range(p.running):
        if reserves.size:
            reserves[p.row[i]].valuation_premium += p.premium[i]
            reserves[p.row[i]].prior_year_end = p.V[i] + p.R[i]  # boundary 0 comes last
        if movements.size and j > p.u_from:
            lines = movements[p.row[i]]
            lines.premiums += p.premium[i]
            lines.expenses -= E(p, i)
            lines.new_business = p.V[i] + p.R[i] if j == 0 else 0.0
        if months.size:
            now = months[j]
            now.premium, now.commission = p.premium[i], p.commission[i] * p.premium[i]
            now.expenses, now.K, now.V = p.expenses[i], p.K[i], p.V[i]
            now.Y, now.R = p.Y[i], p.R[i]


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
