"""The rates of each month j: mortality, lapses and discount, with margins or without.

`margins` is BEST_ESTIMATE or WITH_MARGINS. The rates that were last laid out must be of that set.
"""

from pipeline.core.projection.compiling import compiled, inlined
from pipeline.core.projection.lanes import (
    Lanes,
    at,
    greatest,
    least,
    same,
    some,
    sqrt,
    where,
)
from pipeline.core.projection.records import (
    BY_PAYMENT,
    BY_POLICY_YEAR,
    BY_TERM,
    END_OF_YEAR,
    FACTORS,
    IMMEDIATE,
    MONTHS,
    START_OF_MONTH,
    Discount,
    Policies,
    Tables,
)


@compiled
def lay_out_deaths(p: Policies, tables: Tables, margins: int, first: int) -> None:
    monthly, last_year = tables.monthly_q[margins], (p.N - 1) // 12
    for k in range(first // 12, (p.last + 11) // 12):
        p.q[k] = same(0.0) if p.dead else at(monthly, p.life + least(k, last_year))


@inlined
def last_lapse(p: Policies) -> Lanes:
    """The last boundary on which a policy can lapse."""
    return same(0.0) if p.dead else (p.A if p.plan.annuity_frequency else p.N) - 1


@inlined
def w(p: Policies, margins: int, j: int) -> Lanes:
    year = margins, j // 12
    rate = where(j < p.paying_until, p.plan.w[year], p.plan.w_paid_up[year])
    return where(j < last_lapse(p), rate, 0.0)


@compiled
def lay_out_discounts(p: Policies, tables: Tables, margins: int, first: int) -> None:
    """To the end of the last policy year."""
    discount, months = p.discount, range(max(first, 0), (p.last + 11) // 12 * 12)
    if discount.kind == BY_POLICY_YEAR:
        for j in months:
            p.v[j] = same(discount.monthly[margins, j // 12])
    elif discount.kind == BY_PAYMENT:
        factors = tables.factors[margins]
        at_issue = least(greatest(MONTHS + 1 - p.u_run, 0), 2 * MONTHS + 1)
        for j in months:
            p.v[j] = at(factors[j:], p.factors * FACTORS + at_issue)
    else:
        tenor = p.N if discount.kind == BY_TERM else p.N - p.u_run - p.sigma_run
        monthly = (1 + r(discount, margins, tenor / 12)) ** (-1 / 12)
        for j in months:
            p.v[j] = monthly


@compiled
def r(discount: Discount, margins: int, tau: Lanes) -> Lanes:
    """The spot rate: a straight line between the tenors, and flat outside them."""
    tenors, rates, last = discount.tenors, discount.rates, discount.points - 1
    margin: float = discount.margin[margins]
    if not last:
        return same(rates[0]) + margin
    tau = least(greatest(tau, tenors[0]), tenors[last])
    low, high = same(0.0), same(last)
    while some(tau >= at(tenors, least(low + 1, last))) and some(high - low > 1):
        middle = (low + high) // 2
        passed = at(tenors, middle) <= tau
        low, high = where(passed, middle, low), where(passed, high, middle)
    share = (tau - at(tenors, low)) / (at(tenors, low + 1) - at(tenors, low))
    return at(rates, low) + share * (at(rates, low + 1) - at(rates, low)) + margin


@compiled
def v(discount: Discount, margins: int, months_ahead: Lanes) -> Lanes:
    """(1 + r(τ))^−τ"""
    return (1 + r(discount, margins, months_ahead / 12)) ** ((0 - months_ahead) / 12)


@compiled
def to_month_end(p: Policies, margins: int, j: int, sigma: Lanes) -> Lanes:
    """v(j+1)/v(j+σ)"""
    whole_month: Lanes = p.v[j]
    if not some(sigma > 0):
        return whole_month
    if p.discount.kind != BY_PAYMENT:
        return whole_month ** (1 - sigma)
    start = j - p.u_run - p.sigma_run
    part = v(p.discount, margins, start + 1) / v(p.discount, margins, start + sigma)
    return where(sigma > 0, part, whole_month)


@inlined
def f(p: Policies, j: int) -> Lanes:
    """Carries a claim to the month's end."""
    monthly: Lanes = p.v[j]
    if p.plan.death_benefit == START_OF_MONTH:
        return 1 / monthly
    if p.plan.death_benefit == IMMEDIATE:
        return sqrt(1 / monthly)
    to_year_end = same(1.0)
    if p.plan.death_benefit == END_OF_YEAR:
        for later in range(j // 12 * 12 + 11, j, -1):
            to_year_end *= p.v[later]
    return to_year_end
