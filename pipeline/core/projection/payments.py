"""What is paid in month j and on boundary b."""

from pipeline.core.projection.compiling import compiled, inlined
from pipeline.core.projection.lanes import (
    Lanes,
    Mask,
    at,
    expm1,
    greatest,
    least,
    log1p,
    same,
    some,
    where,
)
from pipeline.core.projection.records import (
    BY_YEAR,
    FEWEST_INSTALMENTS,
    LOAN,
    OF_PREMIUMS,
    OF_SUM_ASSURED,
    UNEXPIRED_PREMIUM,
    Floats,
    Policies,
)


@inlined
def is_due(p: Policies, b: int) -> Mask:
    due: Mask = p.c >= FEWEST_INSTALMENTS[b % 12]
    return due & (b < p.paying_until)


@inlined
def premium(p: Policies, b: int) -> Lanes:
    return where(is_due(p, b), p.G, 0.0)


@inlined
def commission(p: Policies, b: int) -> Lanes:
    rate: float = p.plan.commission[b // 12]
    return rate * premium(p, b)


@inlined
def paid(p: Policies, j: Lanes | int) -> Lanes:
    """The instalments of boundaries 0 to j."""
    return p.G * least(j * p.c // 12 + 1, p.instalments)


@inlined
def price(p: Policies, b: int) -> float:
    level: float = p.plan.price[p.issue_month + b]
    return level


@inlined
def expenses(p: Policies, b: int) -> Lanes:
    """E(b), but for commission."""
    plan = p.plan
    if p.dead:
        return same(0.0)
    with_instalment = plan.collection * p.G + plan.per_premium * price(p, b)
    E = plan.per_month * price(p, b) + where(is_due(p, b), with_instalment, 0.0)
    if b % 12 == 0:
        E += p.S * where(b < p.paying_until, plan.upkeep, plan.upkeep_paid_up)
    if b == 0:
        E += plan.acquisition * p.S + plan.at_issue * price(p, b)
    return where(b < p.N, E, 0.0)


@inlined
def cover(p: Policies, j: int) -> Lanes:
    """S·cover(j)"""
    if p.plan.cover == BY_YEAR:
        share: float = p.plan.cover_by_year[j // 12]
        return p.S * share
    straight_line = p.S * (p.N - j) / p.N
    if p.plan.cover == LOAN:
        return where(p.loan_rate > 0, p.owed[j], straight_line)
    return straight_line


@inlined
def death(p: Policies, j: int) -> Lanes:
    if not p.plan.refund_on_death:
        return cover(p, j)
    until = p.A if p.plan.annuity_frequency else p.N
    return cover(p, j) + where(j < until, p.plan.refund_on_death * paid(p, j), 0.0)


@inlined
def benefits(p: Policies, b: int) -> tuple[Lanes, Lanes]:
    """alive(b) and certain(b)."""
    plan, alive, certain = p.plan, same(0.0), same(0.0)
    if some(p.N == b):
        maturity = plan.at_maturity * p.S + plan.refund_at_maturity * paid(p, p.N - 1)
        alive = where(p.N == b, maturity, 0.0)
    if plan.scheduled_years:
        alive, certain = scheduled(p, b, alive, 0), scheduled(p, b, certain, 1)
    if plan.annuity_frequency:
        payment, year = annuity(p, b)
        alive += where(year >= plan.guaranteed, payment, 0.0)
        certain += where(year < plan.guaranteed, payment, 0.0)
    return same(0.0) if p.dead else alive, certain


@inlined
def scheduled(p: Policies, b: int, others: Lanes, if_certain: int) -> Lanes:
    """Adds to the `others` what falls due in this year from the end, and in this from issue."""
    years_left = greatest((p.N - b) // 12, 0)
    now = b + 12 * years_left == p.N
    if some(now):
        others += where(now, p.S * at(p.plan.before_end[if_certain], years_left), 0.0)
    if b % 12 == 0:
        others += where(b <= p.N, p.S * p.plan.scheduled[if_certain, b // 12], 0.0)
    return others


@inlined
def annuity(p: Policies, b: int) -> tuple[Lanes, Lanes]:
    """The payment, and how many whole years of payments have gone before it."""
    frequency = p.plan.annuity_frequency
    if b * frequency % 12:
        return same(0.0), same(0.0)
    start, stop = (p.A, p.N) if p.plan.in_advance else (p.A + 12 // frequency, p.N + 1)
    year = greatest((b - start) // 12, 0)
    payment = p.S / frequency * at(p.plan.growth, year)
    return where((start <= b) & (b < stop), payment, 0.0), year


@inlined
def surrender(p: Policies, j: int) -> Lanes:
    """surrender(j + 1), for a lapse at the end of month j."""
    plan, k = p.plan, j // 12
    share: float = plan.surrender_share[k]
    if plan.surrender == UNEXPIRED_PREMIUM:
        return share / p.N * paid(p, j) * (p.N - j - 1)
    if plan.surrender == OF_PREMIUMS:
        return share * paid(p, j)
    if plan.surrender == OF_SUM_ASSURED:
        before: Lanes = p.on_anniversary[k]
        after: Lanes = p.on_anniversary[k + 1]
        return before + (after - before) / 12 * (j % 12 + 1)
    return same(0.0)


@compiled
def lay_out_loan(p: Policies, first: int) -> None:
    """What is owed is the value of the repayments left: S·(1 − y^(N−j)) / (1 − y^N)."""
    rate, owed = p.loan_rate / 12, same(0.0)
    y, repayment = 1 / (1 + rate), p.S * rate / (0 - expm1((0 - p.N) * log1p(rate)))
    for j in range(p.last - 1, first - 1, -1):
        p.owed[j] = owed = where(j < p.N, y * (repayment + owed), 0.0)


@compiled
def lay_out_surrender_values(p: Policies, table: Floats, first: int) -> None:
    """On each anniversary. The table's last entry repeats."""
    p.on_anniversary[0] = same(0.0)
    for k in range(max(first // 12, 1), (p.last + 11) // 12 + 1):
        p.on_anniversary[k] = p.S * at(table, p.surrender_start + least(k, p.surrender_years) - 1)
