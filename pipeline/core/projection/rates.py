"""The rates of death, lapse and discount in month j: "Rates" in docs/reference/projection.md."""

from math import sqrt

from pipeline.core.projection import records
from pipeline.core.projection.compiling import loop, step
from pipeline.core.projection.records import Block, Discount, Floats, Plan, Records, Tables


@step
def look_up_year(p: Block, plan: Plan, discount: Discount, mortality: Floats, year: int) -> None:
    """Look up the rates that hold for a whole policy year. Premium terms are whole years."""
    margins = p.margins
    for i in range(0 if p.dead else p.running):
        k, paying = p.t[i] + year, 12 * year < p.M[i]
        p.q[i] = mortality[margins, p.life[i] + k]
        p.lapse[i] = plan.w[margins, k] if paying else plan.w_paid_up[margins, k]
    if plan.has_spouses:
        for i in range(p.running):
            p.qy[i] = mortality[margins, p.spouse[i] + p.t[i] + year]
    if discount.kind == records.BY_POLICY_YEAR:
        for i in range(p.running):
            p.d[i] = discount.by_year[margins, p.t[i] + year]
    elif discount.kind != records.BY_PAYMENT:
        for i in range(p.running):
            left = months_to(discount, p.issue_day[i], p.month_0 + p.N[i])
            tenor = p.term[i] if discount.kind == records.BY_TERM else left
            p.d[i] = (1 + r(discount, margins, tenor / 12)) ** (-1 / 12)


@step
def yearly_q(p: Block, tables: Tables, i: int, j: int) -> float:
    """q[k], with the margin."""
    q: float = tables.mortality[records.YEARLY, p.life[i] + p.t[i] + j // 12]
    return q


@step
def q_over(q: float, share_of_month: float) -> float:
    """The chance of death in a part of the month."""
    survival: float = (1 - q) ** share_of_month
    return 1 - survival


@step
def w(p: Block, i: int, j: int) -> float:
    """The chance that a survivor lapses at the end of the month."""
    lapse = p.lapse[i]
    return lapse if j + 1 < p.lapses_until[i] else 0.0


@step
def discounts(p: Block, plan: Plan, discount: Discount, j: int) -> None:
    """d = v(j+1)/v(j), and f(j). For a claim at the end of the month, f stays 1."""
    if plan.death_benefit == records.END_OF_YEAR:
        for i in range(p.running):
            p.f[i] = 1.0
        for later in range(j // 12 * 12 + 11, j, -1):
            _d(p, discount, later)
            for i in range(p.running):
                p.f[i] *= p.d[i]
    _d(p, discount, j)
    if plan.death_benefit == records.START_OF_MONTH:
        for i in range(p.running):
            p.f[i] = 1 / p.d[i]
    elif plan.death_benefit == records.IMMEDIATE:
        for i in range(p.running):
            p.f[i] = sqrt(1 / p.d[i])


@step
def _d(p: Block, discount: Discount, j: int) -> None:
    if discount.kind == records.BY_PAYMENT:  # otherwise d is the same all year
        # The curve is flat in the past, so the table's first month serves for all before it.
        month = min(max(p.month_0 + j - discount.first_month, 0), records.MONTHS - 1)
        by_day = discount.by_payment[p.margins, month]
        for i in range(p.running):
            p.d[i] = by_day[p.issue_day[i]]


@step
def to_month_end(p: Block, discount: Discount, i: int, j: int, sigma: float) -> float:
    """v(j+1)/v(j+σ), which discounts over the rest of month j."""
    if sigma == 0:
        return p.d[i]
    if discount.kind != records.BY_PAYMENT:
        part: float = p.d[i] ** (1 - sigma)
        return part
    start = months_to(discount, p.issue_day[i], p.month_0 + j)
    return v(discount, p.margins, start + 1) / v(discount, p.margins, start + sigma)


@step
def months_to(discount: Discount, issue_day: int, calendar_month: int) -> float:
    """b − u − σ, the months from the run's date to the boundary b in that calendar month."""
    return calendar_month - discount.u[issue_day] - discount.sigma[issue_day]


@step
def v(discount: Discount, margins: int, months: float) -> float:
    """(1 + r)^−τ"""
    factor: float = (1 + r(discount, margins, months / 12)) ** (-months / 12)
    return factor


@step
def r(discount: Discount, margins: int, tau: float) -> float:
    """The spot rate, from straight lines between the curve's points. It is flat beyond them."""
    tenors, rates, low, high = discount.tenors, discount.rates, 0, discount.points - 1
    if not tenors[low] < tau < tenors[high]:
        return rates[low if tau <= tenors[low] else high] + discount.margin[margins]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if tenors[middle] <= tau else (low, middle)
    share = (tau - tenors[low]) / (tenors[high] - tenors[low])
    return rates[low] + share * (rates[high] - rates[low]) + discount.margin[margins]


@loop
def tabulate_curve(discounts: Records, which: int) -> None:
    """Fill `by_payment`, so that the months of a policy need no powers."""
    discount = discounts[which]
    for margins in (records.BEST_ESTIMATE, records.WITH_MARGINS):
        for day in range(1, 32):
            at_start = v(discount, margins, months_to(discount, day, discount.first_month))
            for month in range(records.MONTHS):
                months = months_to(discount, day, discount.first_month + month + 1)
                at_end = v(discount, margins, months)
                discount.by_payment[margins, month, day] = at_end / at_start
                at_start = at_end
