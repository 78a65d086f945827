"""The amounts of policy year t + 1 by the prospective route, per unit of sum assured."""

import polars as pl
from polars import col

from pipeline.core import floors
from pipeline.core.formula.benefits import A, B, Vnet
from pipeline.core.formula.evaluation import formula
from pipeline.core.formula.methods import unrepaid
from pipeline.core.formula.premiums import later_upkeep, pi, upkeep_reserve
from pipeline.core.formula.symbols import (
    K,
    at_maturity,
    books_mean,
    covered,
    dead,
    due_certain,
    due_if_alive,
    f,
    f_level,
    floor,
    in_force,
    m,
    n,
    on_death,
    q,
    s,
    t,
    with_bonus,
)
from pipeline.core.money import in_cents
from pipeline.core.time import share_deferred


def V(t: pl.Expr) -> pl.Expr:
    """The reserve of a policy in force, from the first anniversary."""
    return Vnet(t) - unrepaid(t) + upkeep_reserve(t)


def V_paid_up(t: pl.Expr) -> pl.Expr:
    return B(t) + later_upkeep(t)


def V_by_state(t: pl.Expr) -> pl.Expr:
    after_death = pl.when(dead).then(K[t]).otherwise(0.0)
    return pl.when(in_force).then(V(t)).when(covered).then(V_paid_up(t)).otherwise(after_death)


@formula
def bonus() -> pl.Expr:
    """The vested bonus."""
    vested = 100 * col.accrued_bonus.fill_null(0.0) / col.sum_assured_cents
    return pl.when(covered & with_bonus).then(vested).otherwise(0.0)


@formula
def V_bonus(t: pl.Expr) -> pl.Expr:
    return pl.when(covered).then(bonus() * A(t)).otherwise(0.0)


@formula
def valuation_premium() -> pl.Expr:
    return pl.when(in_force & (t < m)).then(pi(t)).otherwise(0.0)


@formula
def benefits_due() -> pl.Expr:
    """The benefits that fall due on the next anniversary."""
    maturity = pl.when(t + 1 == n).then(at_maturity + bonus()).otherwise(0.0)
    if_alive = maturity + due_if_alive[t + 1] + due_certain[t + 1]
    return pl.when(covered).then(if_alive).when(dead).then(due_certain[t + 1]).otherwise(0.0)


@formula
def prior_year_end() -> pl.Expr:
    """V(t), where V(0) = 0 for a policy in force, but for its bonus."""
    return pl.when(in_force & (t == 0)).then(0.0).otherwise(V_by_state(t)) + V_bonus(t)


@formula
def next_anniversary() -> pl.Expr:
    """V(t + 1), where V(n) = 0."""
    return pl.when(t + 1 < n).then(V_by_state(t + 1) + V_bonus(t + 1)).otherwise(0.0)


@formula
def beginning() -> pl.Expr:
    return prior_year_end() + valuation_premium()


@formula
def year_end() -> pl.Expr:
    return next_anniversary() + benefits_due()


@formula
def mean() -> pl.Expr:
    return (beginning() + year_end()) / 2


@formula
def interpolated() -> pl.Expr:
    return (1 - s) * beginning() + s * year_end()


@formula
def deferred_premium() -> pl.Expr:
    return valuation_premium() * share_deferred()


@formula
def unfloored() -> pl.Expr:
    return pl.when(books_mean).then(mean()).otherwise(interpolated()) - deferred_premium()


@formula
def cash_value() -> pl.Expr:
    """The file's cash value. It is in cents, as are the minimum and the booked reserve."""
    return pl.when(covered).then(in_cents(col.cash_value))


def minimum() -> pl.Expr:
    return floors.minimum(cash_value())


def booked() -> pl.Expr:
    return floors.booked(unfloored() * col.sum_assured_cents, floor, minimum(), cash_value())


@formula
def Z() -> pl.Expr:
    """What a death costs."""
    return on_death * (f[t] + bonus() * f_level[t]) + K[t + 1] + due_certain[t + 1]


@formula
def amount_at_risk() -> pl.Expr:
    return pl.when(covered).then(Z() - year_end()).otherwise(0.0)


def cost_of_insurance() -> pl.Expr:
    return q[t] * amount_at_risk()
