"""The loops that Python calls. Each takes the policies in `order`, a few like ones at a time."""

from math import nan

from pipeline.core.projection.cash_flows import ROOM, project
from pipeline.core.projection.compiling import compiled, loop
from pipeline.core.projection.gross_premium import Z, end, policy_year, work_back
from pipeline.core.projection.grouping import like_policies, put
from pipeline.core.projection.lanes import LANES, in_lane, lane_numbers, least, whole_sum
from pipeline.core.projection.months import month
from pipeline.core.projection.movement import roll_gross_premium, roll_unearned_premium
from pipeline.core.projection.payments import (
    commission,
    expenses,
    lay_out_loan,
    lay_out_surrender_values,
    premium,
)
from pipeline.core.projection.rates import lay_out_deaths, lay_out_discounts, to_month_end, v
from pipeline.core.projection.records import (
    BEST_ESTIMATE,
    LOAN,
    MONTH,
    OF_SUM_ASSURED,
    WITH_MARGINS,
    Floats,
    Piece,
    Policies,
    Records,
    Tables,
    Whole,
)
from pipeline.core.projection.unearned_premium import unearned_year, yearly_q

# What `value_policies` is asked for. The cash flows need the present values, which have no margins
# unless MARGINS is asked for too.
RESERVE, PRESENT_VALUES, CASH_FLOWS, MARGINS = 1, 2, 4, 8
LOW_BITS = 32


@loop
def value_policies(
    piece: Piece,
    tables: Tables,
    reserves: Floats,
    present_values: Floats,
    asked: int,
    tilt: float,
    first_month: int,
    flows: Whole,
    carried: Whole,
) -> None:
    """`flows` counts from the calendar `first_month`, and what outgrows it moves to `carried`."""
    start = used = 0
    while start < len(piece.order):
        p, rows = like_policies(piece, tables, start)
        start += len(rows)
        first = min(p.u, p.last - 1) // 12 * 12
        _lay_out_payments(p, tables, first)
        if p.unearned:
            if asked & RESERVE:
                put(reserves, rows, unearned_year(p, tables))
            continue
        if asked & RESERVE:
            _work_back(p, tables, first)
            put(reserves, rows, policy_year(p, yearly_q(p, tables, p.u)))
        if not asked & PRESENT_VALUES:
            continue
        margins = WITH_MARGINS if asked & MARGINS else BEST_ESTIMATE
        lay_out_deaths(p, tables, margins, p.u)
        if p.discount.margin[WITH_MARGINS] or not asked & RESERVE:  # else they are there already
            lay_out_discounts(p, tables, margins, p.u)
        own = flows[p.cohort, p.issue_month + p.u + 1 - first_month :]
        found, largest = project(p, margins, tilt, own if asked & CASH_FLOWS else own[:0])
        put(present_values, rows, found)
        for lane, row in enumerate(rows):
            if in_lane(largest, lane) >= ROOM:
                present_values[0, row] = nan
        if (used := used + whole_sum(least(largest, ROOM))) >= ROOM:
            _carry(flows, carried)
            used = 0


@loop
def roll_policies(piece: Piece, tables: Tables, lines: Floats) -> None:
    start = 0
    while start < len(piece.order):
        p, rows = like_policies(piece, tables, start)
        start += len(rows)
        if p.unearned:
            put(lines, rows, roll_unearned_premium(p, tables))
        else:
            first = max(p.u_from, 0) // 12 * 12
            _lay_out_payments(p, tables, first)
            _work_back(p, tables, first)
            put(lines, rows, roll_gross_premium(p))


@loop
def lay_out_policy(piece: Piece, tables: Tables, months: Records) -> None:
    """Every month of one policy, with margins."""
    p, _ = like_policies(piece, tables, 0)
    _lay_out_payments(p, tables, 0)
    _work_back(p, tables, 0)
    for j in MONTH[0 : p.last]:
        m, K, V, shown = month(p, WITH_MARGINS, j), p.K[j + 1], p.V[j + 1], months[j]
        shown.premium, shown.commission = in_lane(premium(p, j), 0), in_lane(commission(p, j), 0)
        shown.expenses = in_lane(expenses(p, j), 0) * m.expense_scale
        shown.death, shown.per_claim = in_lane(m.death, 0), m.per_claim * m.expense_scale
        shown.q, shown.yearly_q = in_lane(m.q, 0), in_lane(yearly_q(p, tables, j), 0)
        shown.w, shown.v, shown.f = in_lane(m.w, 0), in_lane(m.v, 0), in_lane(m.f, 0)
        shown.Z, shown.end = in_lane(Z(m, K), 0), in_lane(end(m, V), 0)
        shown.K, shown.V = in_lane(p.K[j], 0), in_lane(p.V[j], 0)
        shown.to_month_end = in_lane(to_month_end(p, WITH_MARGINS, j, p.sigma), 0)
        then = months[j + 1]
        then.alive, then.certain = in_lane(m.alive, 0), in_lane(m.certain, 0)
        then.surrender = 0.0 if p.dead else in_lane(m.surrender, 0)


@loop
def fill_factors(discounts: Records, which: int, sigma: float, factors: Floats) -> None:
    """v(j+1)/v(j) on a curve, from the month before that of the run's date."""
    for margins in (BEST_ESTIMATE, WITH_MARGINS):
        for start in range(0, factors.shape[1], LANES):
            months = start + lane_numbers()
            after = v(discounts[which], margins, months - sigma)
            ratio = after / v(discounts[which], margins, months - 1 - sigma)
            for lane in range(min(LANES, factors.shape[1] - start)):
                factors[margins, start + lane] = in_lane(ratio, lane)


@compiled
def _lay_out_payments(p: Policies, tables: Tables, first: int) -> None:
    if p.plan.cover == LOAN:
        lay_out_loan(p, first)
    if p.plan.surrender == OF_SUM_ASSURED and not p.unearned:  # which may have no rows
        lay_out_surrender_values(p, tables.surrender_values, first)


@compiled
def _work_back(p: Policies, tables: Tables, first: int) -> None:
    lay_out_deaths(p, tables, WITH_MARGINS, first)
    lay_out_discounts(p, tables, WITH_MARGINS, first)
    work_back(p, first)


@compiled
def _carry(flows: Whole, carried: Whole) -> None:
    for plan in range(flows.shape[0]):
        for later in range(flows.shape[1]):
            for kind in range(flows.shape[2]):
                carried[plan, later, kind] += flows[plan, later, kind] >> LOW_BITS
                flows[plan, later, kind] &= (1 << LOW_BITS) - 1
