"""The loops of "The unearned premium" in docs/reference/projection.md. Dates are day numbers.

These blocks count their months from issue, so t is 0.
"""

import numpy as np

from pipeline.core.projection import records
from pipeline.core.projection.blocks import Task, count_running, next_block
from pipeline.core.projection.compiling import loop, step
from pipeline.core.projection.payments import death, is_due, look_up_year
from pipeline.core.projection.rates import yearly_q
from pipeline.core.projection.records import CALENDAR_MONTHS, Block, Plan, Records, Tables

_FIRST_DAYS = (np.datetime64("1901-01") + np.arange(CALENDAR_MONTHS)).astype("M8[D]").astype(int)


@step
def boundary(p: Block, i: int, b: int) -> int:
    month = p.month_0 + b
    day: int = min(_FIRST_DAYS[month] + int(p.issue_day[i]), _FIRST_DAYS[month + 1]) - 1
    return day


@step
def interval(p: Block, i: int) -> int:
    """The months from one instalment to the next."""
    return int(12 / p.c[i])


@step
def instalment(p: Block, i: int, j: int) -> int:
    """The boundary of the instalment that pays for month j."""
    return min(j // interval(p, i), int(p.instalments[i]) - 1) * interval(p, i)


@step
def paid_until(p: Block, i: int, b: int) -> int:
    """An instalment buys the days up to the next one, and the last those to the end of cover."""
    following = b + interval(p, i)
    return min(boundary(p, i, following), p.end_day[i]) if following < p.M[i] else p.end_day[i]


@step
def share(p: Block, i: int, b: int, day: int) -> float:
    """The part of the days bought on boundary b that is still to come."""
    start, end = boundary(p, i, b), paid_until(p, i, b)
    return min(max((end - day) / (end - start), 0.0), 1.0) if end > start else 0.0


@step
def unearned(p: Block, plan: Plan, i: int, j: int, day: int) -> float:
    """G·(1 − commission[k])·share, for the instalment that pays for month j."""
    b = instalment(p, i, j)
    return p.G[i] * (1 - plan.commission[b // 12]) * share(p, i, b, day)


# The amounts of the policy year that holds the valuation date.
RESERVE = records.of_floats(
    "valuation_premium prior_year_end beginning year_end value at_risk cost_of_insurance "
    "unexpired_risk"
)


@loop
def value(task: Task, reserves: Records) -> None:
    p = task.blocks[0]
    while next_block(task, p):
        plan, anniversary = task.tables.plans[p.cohort], p.u // 12 * 12
        for i in range(p.count):
            reserve, day = reserves[p.row[i]], p.day[i]
            last, following = boundary(p, i, anniversary), boundary(p, i, anniversary + 12)
            reserve.value = unearned(p, plan, i, p.u, day)
            if anniversary:
                reserve.prior_year_end = unearned(p, plan, i, anniversary - 1, last)
            reserve.beginning = unearned(p, plan, i, anniversary, last)
            reserve.year_end = unearned(p, plan, i, anniversary + 11, following)
            for b in range(anniversary, anniversary + 12):
                reserve.valuation_premium += p.G[i] if is_due(p, i, b) else 0.0
            if plan.loss_ratio >= 0:
                to_come = share(p, i, instalment(p, i, p.u), day)
                reserve.unexpired_risk = plan.loss_ratio * p.G[i] * to_come
        _risks(p, task.tables, reserves)


@step
def _risks(p: Block, tables: Tables, reserves: Records) -> None:
    """The amount at risk, and without a loss ratio Σ death(j)·q[k]·days(j)/365.

    An end date may lie after boundary N. The days up to it then belong to month N − 1.
    """
    plan = tables.plans[p.cohort]
    for j in range(min(p.u, p.N[p.count - 1] - 1), p.N[0]):
        count_running(p, j)
        look_up_year(p, plan, tables.surrender_values, j // 12)
        death(p, plan, j)
        goes_on = j < p.u
        for i in range(p.running):
            reserve, day, q = reserves[p.row[i]], p.day[i], yearly_q(p, tables, i, j)
            if j == min(p.u, p.N[i] - 1):
                reserve.at_risk = p.death[i] - reserve.value
                reserve.cost_of_insurance = q * reserve.at_risk
            if plan.loss_ratio < 0:
                until = paid_until(p, i, instalment(p, i, p.u))
                start = max(boundary(p, i, j), day)
                end = min(boundary(p, i, j + 1), until) if j + 1 < p.N[i] else until
                reserve.unexpired_risk += p.death[i] * q * max(end - start, 0) / 365
                goes_on |= end < until
        if not goes_on:
            break


# The lines of a close that time alone moves.
MOVEMENT = records.of_floats("premiums premium_earned")


@loop
def roll(task: Task, movements: Records) -> None:
    """Roll each policy through a period, which includes its closing boundary only."""
    p = task.blocks[0]
    while next_block(task, p):
        plan = task.tables.plans[p.cohort]
        for i in range(p.count):
            row, first = p.row[i], instalment(p, i, max(p.u_from, 0))
            for b in range(first, instalment(p, i, p.u) + 1, interval(p, i)):
                at_start = unearned(p, plan, i, b, p.day_from[i])
                at_end = unearned(p, plan, i, b, p.day[i])
                if b > p.u_from:
                    movements[row].premiums += at_start  # all of it, unless cover had ended
                movements[row].premium_earned -= at_start - at_end


# Month j and boundary j of one policy, as `explain` shows them.
MONTH = records.of_floats("premium commission death yearly_q")


@loop
def lay_out(task: Task, months: Records) -> None:
    """Every month of one policy."""
    p = task.blocks[0]
    next_block(task, p)
    plan = task.tables.plans[p.cohort]
    for j in range(p.N[0]):
        look_up_year(p, plan, task.tables.surrender_values, j // 12)
        death(p, plan, j)
        now = months[j]
        now.premium = p.G[0] if is_due(p, 0, j) else 0.0
        now.commission = plan.commission[j // 12] * now.premium
        now.death, now.yearly_q = p.death[0], yearly_q(p, task.tables, 0, j)
