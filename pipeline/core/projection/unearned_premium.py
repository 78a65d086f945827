"""The unearned premium and the unexpired risk. Time is counted in days."""

from pipeline.core.projection.compiling import compiled, inlined
from pipeline.core.projection.lanes import Lanes, at, greatest, least, same, some, where
from pipeline.core.projection.payments import death, premium
from pipeline.core.projection.records import Policies, Reserve, Tables


@inlined
def boundary(p: Policies, tables: Tables, b: Lanes) -> Lanes:
    month = p.issue_month + b
    return least(at(tables.first_days, month) + p.issue_day, at(tables.first_days, month + 1)) - 1


@inlined
def instalment(p: Policies, j: int) -> Lanes:
    """The boundary of the last instalment that is due by the start of month j."""
    return least(j * p.c // 12, p.instalments - 1) * 12 // p.c


@inlined
def paid_until(p: Policies, tables: Tables, b: Lanes) -> Lanes:
    """An instalment pays for the time up to the next one, or else to the end of cover."""
    following = b + 12 // p.c
    next_due = least(boundary(p, tables, following), p.end_day)
    return where(following < p.paying_until, next_due, p.end_day)


@compiled
def share(p: Policies, tables: Tables, b: Lanes, day: Lanes) -> Lanes:
    """How much of the time that instalment b pays for is still to come."""
    start, end = boundary(p, tables, b), paid_until(p, tables, b)
    return where(end > start, least(greatest((end - day) / (end - start), 0.0), 1.0), 0.0)


@inlined
def net_of_commission(p: Policies, b: Lanes) -> Lanes:
    return p.G * (1 - at(p.plan.commission, b // 12))


@compiled
def unearned(p: Policies, tables: Tables, j: int, day: Lanes) -> Lanes:
    """On a day, of the instalment that pays for month j."""
    b = instalment(p, j)
    return net_of_commission(p, b) * share(p, tables, b, day)


@inlined
def yearly_q(p: Policies, tables: Tables, j: int) -> Lanes:
    return at(tables.yearly_q, p.life + least(j, p.N - 1) // 12)


@compiled
def unexpired_risk(p: Policies, tables: Tables) -> Lanes:
    b = instalment(p, p.u)
    if p.plan.loss_ratio >= 0:
        return p.plan.loss_ratio * p.G * share(p, tables, b, p.day)
    risk, start, until = same(0.0), p.day, paid_until(p, tables, b)
    for j in range(min(p.u, p.last - 1), p.last):
        end = where(j + 1 < p.N, least(boundary(p, tables, same(j + 1)), until), until)
        risk += death(p, j) * yearly_q(p, tables, j) * (end - start) / 365
        if not some(end < until):
            break
        start = end
    return risk


@compiled
def unearned_year(p: Policies, tables: Tables) -> Reserve:
    """The amounts of the policy year that holds the valuation date."""
    anniversary, j = p.u // 12 * 12, min(p.u, p.last - 1)
    last = boundary(p, tables, same(anniversary))
    following = boundary(p, tables, same(anniversary + 12))
    premiums, now = same(0.0), unearned(p, tables, p.u, p.day)
    for b in range(anniversary, anniversary + 12):
        premiums += premium(p, b)
    at_risk = death(p, j) - now
    return Reserve(
        valuation_premium=premiums,
        prior_year_end=unearned(p, tables, anniversary - 1, last) if anniversary else same(0.0),
        beginning=unearned(p, tables, anniversary, last),
        year_end=unearned(p, tables, anniversary + 11, following),
        value=now,
        at_risk=at_risk,
        cost_of_insurance=yearly_q(p, tables, j) * at_risk,
        surrender_value=same(0.0),
        unexpired_risk=unexpired_risk(p, tables),
    )
