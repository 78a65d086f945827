"""One policy month: what may be paid in it, and its rates."""

from typing import NamedTuple

from pipeline.core.projection.compiling import inlined
from pipeline.core.projection.lanes import Lanes, Mask
from pipeline.core.projection.payments import benefits, death, price, surrender
from pipeline.core.projection.rates import f, w
from pipeline.core.projection.records import Policies


class Month(NamedTuple):
    death: Lanes
    per_claim: float
    alive: Lanes  # these three fall on the month's end
    certain: Lanes
    surrender: Lanes
    q: Lanes
    w: Lanes
    v: Lanes  # v(j+1)/v(j)
    f: Lanes
    expense_scale: float  # the margin on expenses
    vested: Mask  # whether a death leaves the certain benefits


@inlined
def month(p: Policies, margins: int, j: int) -> Month:
    alive, certain = benefits(p, j + 1)
    return Month(
        death=death(p, j),
        per_claim=p.plan.per_claim * price(p, j),
        alive=alive,
        certain=certain,
        surrender=surrender(p, j),
        q=p.q[j // 12],
        w=w(p, margins, j),
        v=p.v[j],
        f=f(p, j),
        expense_scale=p.plan.expense_scale[margins],
        vested=j >= p.A,
    )


@inlined
def q_over(q: Lanes, share_of_month: Lanes) -> Lanes:
    return 1 - (1 - q) ** share_of_month
