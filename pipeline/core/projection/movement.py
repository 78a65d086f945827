"""Rolls a projected policy from one date to another. A period has its closing boundary only."""

from pipeline.core.projection.compiling import compiled, inlined
from pipeline.core.projection.gross_premium import Z, value
from pipeline.core.projection.lanes import Lanes, same, some, where
from pipeline.core.projection.months import month, q_over
from pipeline.core.projection.payments import commission, expenses, premium
from pipeline.core.projection.rates import to_month_end
from pipeline.core.projection.records import MONTH, WITH_MARGINS, Lines, Policies, Tables
from pipeline.core.projection.unearned_premium import instalment, net_of_commission, share


@inlined
def E(p: Policies, b: int) -> Lanes:
    """All that is spent on boundary b. The margin on expenses leaves commission alone."""
    scale: float = p.plan.expense_scale[WITH_MARGINS]
    return scale * expenses(p, b) + commission(p, b)


@compiled
def roll_gross_premium(p: Policies) -> Lines:
    none = new_business = premiums = interest = cost = spent = benefits = lapses = same(0.0)
    if p.u_from < 0:
        new_business, premiums, spent = p.V[0], premium(p, 0), 0 - E(p, 0)
    for j in MONTH[max(p.u_from, 0) : min(p.u + 1, p.last)]:
        m, K, V, running = month(p, WITH_MARGINS, j), p.K[j + 1], p.V[j + 1], j < p.N
        sigma_1 = p.sigma_from if j == p.u_from else same(0.0)
        sigma_2 = p.sigma if j == p.u else same(1.0)
        to_end_1 = to_month_end(p, WITH_MARGINS, j, sigma_1)
        to_end_2 = to_month_end(p, WITH_MARGINS, j, sigma_2)
        V_1, V_2 = value(m, K, V, sigma_1, to_end_1), value(m, K, V, sigma_2, to_end_2)
        interest += where(running, V_1 * (to_end_2 / to_end_1 - 1), 0.0)
        cost -= where(running, q_over(m.q, sigma_2 - sigma_1) * (Z(m, K) * to_end_2 - V_2), 0.0)
        if j < p.u:
            benefits -= m.alive + m.certain
            lapses -= m.w * (m.surrender - V)
            premiums += premium(p, j + 1)
            spent -= E(p, j + 1)
    return Lines(new_business, premiums, interest, cost, spent, benefits, lapses, none)


@compiled
def roll_unearned_premium(p: Policies, tables: Tables) -> Lines:
    none = premiums = earned = same(0.0)
    b, last = instalment(p, max(p.u_from, 0)), instalment(p, p.u)
    running = b <= last
    while some(running):
        net, at_the_start = net_of_commission(p, b), share(p, tables, b, p.day_from)
        # All of it is received, unless cover had ended.
        premiums += where(running & (b > p.u_from), net * at_the_start, 0.0)
        earned -= where(running, net * (at_the_start - share(p, tables, b, p.day)), 0.0)
        running = b < last
        b = where(running, b + 12 // p.c, b)
    return Lines(none, premiums, none, none, none, none, none, earned)
