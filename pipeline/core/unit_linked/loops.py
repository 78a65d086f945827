"""The loops of "Unit-linked policies" in docs/reference/liabilities.md.

The fund's path comes first. An empty fund may end a policy's cover before N, so each step asks
whether the policy's cover `ends` later than the month.
"""

from math import inf

from pipeline.core.projection import payments, rates, records
from pipeline.core.projection.blocks import Task, count_running, next_block
from pipeline.core.projection.cash_flows import (
    add_flows,
    keep_rest_of_month,
    note_present_values,
    start_forward,
)
from pipeline.core.projection.compiling import loop, step
from pipeline.core.projection.gross_premium import start_projection, start_year
from pipeline.core.projection.payments import E, claim_expense, is_due
from pipeline.core.projection.rates import q_over, to_month_end, w, yearly_q
from pipeline.core.projection.records import Block, Plan, Records, Tables

# No flow may be negative, so what is allocated above the premium is a flow of its own.
FLOWS = ("premiums", "charges", "extra_allocation", "death_benefits", "commission", "expenses")
PREMIUMS, CHARGES, EXTRA_ALLOCATION, CLAIMS, COMMISSION, EXPENSES = range(len(FLOWS))


@step
def risk(p: Block, i: int, fund: float, in_cover: float) -> float:
    """What a death costs above the fund."""
    return max(p.S[i] - in_cover * fund, 0.0)


@step
def lay_out_fund(p: Block, tables: Tables) -> int:
    """F(b) and charges(b) after u, and where each cover ends. Return the last of those ends."""
    plan = tables.plans[p.cohort]
    g, monthly_charge, fee = plan.g, plan.management_charge / 12, plan.policy_fee
    in_cover = plan.fund_is_in_cover
    for i in range(p.count):
        p.fund[p.u + 1, i], p.ends[i] = p.F[i] * g ** (1 - p.sigma[i]), p.N[i]
    for b in range(p.u + 1, p.N[0]):
        count_running(p, b)
        if b % 12 == 0 or b == p.u + 1:
            for i in range(p.running):
                k = p.t[i] + b // 12
                qc = tables.mortality[records.CHARGED, p.life[i] + k]
                p.allocation[i], p.charge_rate[i] = plan.allocation[k], plan.insurance_charge * qc
        first_t = plan.no_lapse_years - b // 12  # from this t on, an empty fund ends the cover
        for i in range(p.running):
            held = p.fund[b, i] + (p.allocation[i] * p.G[i] if is_due(p, i, b) else 0.0)
            due = monthly_charge * held + fee + p.charge_rate[i] * risk(p, i, held, in_cover)
            p.charges[b, i] = charges = min(due, held)
            p.fund[b + 1, i] = (held - charges) * g
            ends = p.ends[i]
            p.ends[i] = b if (due > held) & (p.t[i] >= first_t) & (b < ends) else ends
    last = 0
    for i in range(p.count):
        p.lapses_until[i], last = p.ends[i], max(last, p.ends[i])
    return last


@step
def month(p: Block, tables: Tables, j: int) -> None:
    """Look up the rates of month j, and what a death and a surrender at its end cost and give."""
    plan = tables.plans[p.cohort]
    if j // 12 != p.year:
        start_year(p, tables, j)
        for i in range(p.running):
            k = p.t[i] + p.year
            p.allocation[i], p.surrender_charge[i] = plan.allocation[k], plan.surrender_charge[k]
    count_running(p, j)
    rates.discounts(p, plan, tables.discounts[p.discount], j)
    in_cover = plan.fund_is_in_cover
    for i in range(p.running):
        fund = p.fund[j + 1, i]
        p.death[i], p.surrender[i] = risk(p, i, fund, in_cover), p.surrender_charge[i] * fund


# Working back. Until `step_back` is taken, the block's V holds W(j+1).


@step
def Z(p: Block, i: int, per_claim: float) -> float:
    """What a death in the month costs."""
    return p.f[i] * (p.death[i] + per_claim)


@step
def end(p: Block, i: int, j: int) -> float:
    """What a survivor of the month costs."""
    return (1 - w(p, i, j)) * p.V[i] - w(p, i, j) * p.surrender[i]


@step
def step_back(p: Block, plan: Plan, j: int) -> None:
    """W(j)"""
    payments.premium_and_expenses(p, plan, j)
    per_claim, least = claim_expense(p, plan, j), 0.0 if plan.zeroise else -inf
    for i in range(p.running):
        after = p.d[i] * (p.q[i] * Z(p, i, per_claim) + (1 - p.q[i]) * end(p, i, j))
        W = after + E(p, i) - (1 - p.allocation[i]) * p.premium[i] - p.charges[j, i]
        p.V[i] = max(W, least) if j < p.ends[i] else 0.0


RESERVE = records.of_floats("value at_risk cost_of_insurance runs_out")
# Month j and boundary j of one policy, as `explain` shows them. Boundary u has been paid.
MONTH = records.of_floats(
    "is_covered fund premium allocated charges commission expenses W "
    "next_fund risk per_claim surrender_charge q w v f Z end to_month_end"
)
RESULTS = (RESERVE, MONTH)


@loop
def work_back(task: Task, reserves: Records, months: Records) -> None:
    """Work back from the end of cover to the date. One of the RESULTS is empty, and stays so."""
    p, tables = task.blocks[0], task.tables
    while next_block(task, p):
        plan = tables.plans[p.cohort]
        start_projection(p, records.WITH_MARGINS)
        for j in range(lay_out_fund(p, tables) - 1, p.u - 1, -1):
            month(p, tables, j)
            if months.size:
                _note_month(p, tables, j, months)
            if j > p.u:
                step_back(p, plan, j)
                if months.size:
                    _note_boundary(p, j, months)
        if reserves.size:
            _note_reserves(p, tables, reserves)


@step
def _note_reserves(p: Block, tables: Tables, reserves: Records) -> None:
    plan, discount, u = tables.plans[p.cohort], tables.discounts[p.discount], p.u
    per_claim = claim_expense(p, plan, u)
    for i in range(p.count):
        reserve, q = reserves[p.row[i]], q_over(p.q[i], 1 - p.sigma[i])
        v = to_month_end(p, discount, i, u, p.sigma[i])
        reserve.value = v * (q * Z(p, i, per_claim) + (1 - q) * end(p, i, u))
        reserve.at_risk = risk(p, i, p.F[i], plan.fund_is_in_cover)
        reserve.cost_of_insurance = yearly_q(p, tables, i, u) * reserve.at_risk
        last_instalment = p.M[i] - 1 - (p.M[i] - 1) % (12 / p.c[i])
        reserve.runs_out = 1.0 if p.ends[i] <= last_instalment else 0.0


@step
def _note_month(p: Block, tables: Tables, j: int, months: Records) -> None:
    """Note month j of the block's only policy."""
    now, i = months[j], p.count - 1
    now.is_covered, now.next_fund = 1.0, p.fund[j + 1, i]
    now.risk, now.per_claim = p.death[i], claim_expense(p, tables.plans[p.cohort], j)
    now.Z, now.end = Z(p, i, now.per_claim), end(p, i, j)
    now.q, now.w, now.v, now.f = p.q[i], w(p, i, j), p.d[i], p.f[i]
    now.surrender_charge = p.surrender[i]
    now.to_month_end = to_month_end(p, tables.discounts[p.discount], i, j, p.sigma[i])


@step
def _note_boundary(p: Block, j: int, months: Records) -> None:
    now = months[j]
    now.fund, now.charges, now.W = p.fund[j, 0], p.charges[j, 0], p.V[0]
    now.premium, now.allocated = p.premium[0], p.allocation[0] * p.premium[0]
    now.commission, now.expenses = p.commission[0] * p.premium[0], p.expenses[0]


# Working forward.


@step
def exits(p: Block, plan: Plan, j: int, tilt: float) -> None:
    """The claims of month j, and the charges on the surrenders at its end."""
    per_claim = claim_expense(p, plan, j)
    for i in range(p.running):
        q, lapse = p.q[i] + tilt, w(p, i, j) + tilt
        deaths, survivors = p.in_force[i] * q, p.in_force[i] * (1 - q)
        p.v[i] = v = p.v[i] * p.d[i]
        p.flow[CLAIMS, i] = claims = deaths * p.death[i]
        p.flow[EXPENSES, i] = expenses = deaths * per_claim
        p.flow[CHARGES, i] = charges = survivors * lapse * p.surrender[i]
        p.pv[CLAIMS, i] += v * p.f[i] * claims
        p.pv[EXPENSES, i] += v * p.f[i] * expenses
        p.pv[CHARGES, i] += v * charges
        p.in_force[i] = survivors * (1 - lapse) if j + 1 < p.ends[i] else 0.0


@step
def boundary(p: Block, plan: Plan, b: int) -> None:
    """What those who stay pay and cost on boundary b."""
    payments.premium_and_expenses(p, plan, b)
    if b % 12 == 0:  # its premium is the first of the next policy year
        for i in range(p.running):
            k = p.t[i] + b // 12
            p.commission[i], p.allocation[i] = plan.commission[k], plan.allocation[k]
    for i in range(p.running):
        charges = p.in_force[i] * p.charges[b, i]
        p.flow[CHARGES, i] += charges
        p.pv[CHARGES, i] += p.v[i] * charges
    for i in range(p.running):
        staying, v = p.in_force[i], p.v[i]
        kept = staying * (1 - p.allocation[i]) * p.premium[i]
        expenses = staying * p.expenses[i]
        p.flow[PREMIUMS, i] = premiums = max(kept, 0.0)
        p.flow[EXTRA_ALLOCATION, i] = extra = premiums - kept
        p.flow[COMMISSION, i] = commission = staying * p.commission[i] * p.premium[i]
        p.flow[EXPENSES, i] += expenses
        p.pv[PREMIUMS, i] += v * premiums
        p.pv[EXTRA_ALLOCATION, i] += v * extra
        p.pv[COMMISSION, i] += v * commission
        p.pv[EXPENSES, i] += v * expenses


@loop
def work_forward(
    task: Task,
    present_values: records.Floats,
    flows: records.Integers,
    first_month: int,
    margins: int,
    tilt: float,
) -> None:
    """Follow the policies from the valuation date, as gross premium's loop of this name does."""
    p, tables = task.blocks[0], task.tables
    while next_block(task, p):
        plan = tables.plans[p.cohort]
        start_projection(p, margins)
        start_forward(p, tilt)
        for j in range(p.u, lay_out_fund(p, tables)):
            month(p, tables, j)
            if j == p.u:
                keep_rest_of_month(p, plan, tables.discounts[p.discount])
            exits(p, plan, j, tilt)
            boundary(p, plan, j + 1)
            if flows.size:
                add_flows(p, flows[p.cohort, p.month_0 + j + 1 - first_month])
        note_present_values(p, present_values)


@step
def _net_outgo(p: Block, i: int) -> float:
    outgo = p.pv[CLAIMS, i] + p.pv[EXPENSES, i] + p.pv[COMMISSION, i] + p.pv[EXTRA_ALLOCATION, i]
    net: float = outgo - p.pv[PREMIUMS, i] - p.pv[CHARGES, i]
    return net


ROUTE = records.of_floats("value size")


@loop
def check(task: Task, routes: Records) -> None:
    """Reach the reserve forward. If it is zeroised, it is the most that the outgo adds up to."""
    p, tables = task.blocks[0], task.tables
    while next_block(task, p):
        plan = tables.plans[p.cohort]
        start_projection(p, records.WITH_MARGINS)
        start_forward(p, 0.0)
        for j in range(p.u, lay_out_fund(p, tables)):
            month(p, tables, j)
            if j == p.u:
                keep_rest_of_month(p, plan, tables.discounts[p.discount])
            exits(p, plan, j, 0.0)
            keeps_the_most = plan.zeroise and j > p.u
            for i in range(p.running):
                p.V[i] = max(p.V[i], _net_outgo(p, i)) if keeps_the_most else _net_outgo(p, i)
            boundary(p, plan, j + 1)
        for i in range(p.count):
            routes[p.row[i]].value = p.V[i]
            for kind in range(len(p.pv)):
                routes[p.row[i]].size += p.pv[kind, i]
