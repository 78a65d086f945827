"""Follows a gross-premium policy forward from the valuation date, to its cash flows."""

from pipeline.core.method import PARTS_OF_A_CENT
from pipeline.core.projection.compiling import compiled, inlined
from pipeline.core.projection.lanes import Lanes, greatest, least, same, some, where, whole_sum
from pipeline.core.projection.months import month, q_over
from pipeline.core.projection.payments import commission, expenses, premium
from pipeline.core.projection.rates import to_month_end
from pipeline.core.projection.records import MONTH, Policies, PresentValues, Whole

ROOM = 2**59  # parts of a cent that one policy may add to a month's cash flows


@compiled
def project(p: Policies, margins: int, tilt: float, flows: Whole) -> tuple[PresentValues, Lanes]:
    """Adds to `flows`, if there are any, from their first row. Second, the largest month's flow.

    A `tilt` other than 0 moves every flow as far as an error of that size in each rate could.
    """
    # A tilt raises the rates of exit too, which lowers the later flows. Starting with slightly
    # more policies outweighs that, so that every flow moves the same way.
    in_force = p.counted * (1 + 5 * tilt * (p.N - p.u))
    bereaved, largest = same(0.0), same(0.0)
    pv_premiums = pv_claims = pv_survival = pv_surrenders = pv_commission = pv_expenses = same(0.0)
    v = to_month_end(p, margins, p.u, p.sigma)
    first_q = q_over(p.q[p.u // 12], 1 - p.sigma)
    for j in MONTH[p.u : p.last]:
        m = month(p, margins, j)
        q, w = (first_q if j == p.u else m.q) + tilt, m.w + tilt
        v = v if j == p.u else v * m.v

        deaths = in_force * q
        survivors = in_force * (1 - q)
        lapses = survivors * w
        staying = survivors * (1 - w)
        bereaved += where(m.vested, deaths, 0.0)  # who still get the certain benefits
        in_force = where(j + 1 < p.N, in_force * ((1 - q) * (1 - w)), 0.0)

        claims = deaths * m.death
        claim_expenses = deaths * m.expense_scale * m.per_claim
        survival = survivors * m.alive + (survivors + bereaved) * m.certain
        surrenders = lapses * m.surrender
        premiums = staying * premium(p, j + 1)
        commissions = staying * commission(p, j + 1)
        outlay = staying * m.expense_scale * expenses(p, j + 1) + claim_expenses

        pv_premiums += v * premiums
        pv_claims += v * m.f * claims
        pv_survival += v * survival
        pv_surrenders += v * surrenders
        pv_commission += v * commissions
        pv_expenses += v * (outlay + (m.f - 1) * claim_expenses)

        if len(flows):
            row = flows[j - p.u]
            row[0] += _in_parts(premiums)
            row[1] += _in_parts(claims)
            row[2] += _in_parts(survival)
            row[3] += _in_parts(surrenders)
            row[4] += _in_parts(commissions)
            row[5] += _in_parts(outlay)
            everything = premiums + claims + survival + surrenders + commissions + outlay
            largest = greatest(everything, largest)
    found = PresentValues(
        pv_premiums, pv_claims, pv_survival, pv_surrenders, pv_commission, pv_expenses
    )
    return found, largest * PARTS_OF_A_CENT + 1


@inlined
def _in_parts(cents: Lanes) -> int:
    """In whole numbers, so that the order of the policies cannot matter."""
    return whole_sum(least(cents * PARTS_OF_A_CENT + 0.5, ROOM)) if some(cents > 0) else 0
