"""The gross-premium reserve, worked back from the end of the term."""

from pipeline.core.projection.compiling import compiled, inlined
from pipeline.core.projection.lanes import Lanes, same, where
from pipeline.core.projection.months import Month, month, q_over
from pipeline.core.projection.payments import commission, expenses, premium
from pipeline.core.projection.rates import last_lapse, to_month_end
from pipeline.core.projection.records import MONTH, WITH_MARGINS, Policies, Reserve


@compiled
def work_back(p: Policies, first: int) -> None:
    """K and V, for every boundary from the last to `first`."""
    K = V = p.K[p.last] = p.V[p.last] = same(0.0)
    for j in MONTH[first : p.last][::-1]:
        m = month(p, WITH_MARGINS, j)
        # V(j) is this month's own part, and a share of V(j+1).
        own = after(m, K, due(m)) + m.expense_scale * expenses(p, j) + commission(p, j)
        share = m.v * (1 - m.q) * (1 - m.w)
        V = where(j < p.N, own - premium(p, j) + share * V, 0.0)
        K = m.v * (m.certain + K)
        p.K[j], p.V[j] = K, V


@inlined
def Z(m: Month, K: Lanes) -> Lanes:
    """What a death costs. Here and below, K and V are those of the month's end."""
    claim = m.f * (m.death + m.expense_scale * m.per_claim)
    return claim + where(m.vested, m.certain + K, 0.0)


@inlined
def due(m: Month) -> Lanes:
    """To a survivor of the month: the benefits, and a lapse's surrender value."""
    return m.alive + m.certain + m.w * m.surrender


@inlined
def end(m: Month, V: Lanes) -> Lanes:
    return due(m) + (1 - m.w) * V


@inlined
def after(m: Month, K: Lanes, at_end: Lanes) -> Lanes:
    """The reserve at the start of the month, after its premium and expenses."""
    return m.v * (m.q * Z(m, K) + (1 - m.q) * at_end)


@inlined
def value(m: Month, K: Lanes, V: Lanes, sigma: Lanes, to_month_end: Lanes) -> Lanes:
    """The reserve when the share σ of the month has gone."""
    q = q_over(m.q, 1 - sigma)
    return to_month_end * (q * Z(m, K) + (1 - q) * end(m, V))


@compiled
def policy_year(p: Policies, yearly_q: Lanes) -> Reserve:
    """The amounts of the policy year that holds month u."""
    anniversary = p.u // 12 * 12
    premiums = beginning = year_end = now = at_risk = surrender = same(0.0)
    for j in MONTH[anniversary : min(anniversary + 12, p.last)]:
        m, K, V = month(p, WITH_MARGINS, j), p.K[j + 1], p.V[j + 1]
        premiums += premium(p, j)
        year_end = where(j < p.N, V + m.alive + m.certain, year_end)
        if j == anniversary:
            beginning = after(m, K, end(m, V))
        if j == p.u:
            now = value(m, K, V, p.sigma, to_month_end(p, WITH_MARGINS, j, p.sigma))
            at_risk = same(0.0) if p.dead else Z(m, K) - now
            surrender = where(j < last_lapse(p), m.surrender, 0.0)
    return Reserve(
        valuation_premium=premiums,
        prior_year_end=p.V[anniversary],
        beginning=beginning,
        year_end=year_end,
        value=now,
        at_risk=at_risk,
        cost_of_insurance=yearly_q * at_risk,
        surrender_value=surrender,
        unexpired_risk=same(0.0),
    )
