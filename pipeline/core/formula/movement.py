"""What moves a reserve over a policy year, and the roll between two dates without the floors."""

import polars as pl
from polars import col

from pipeline.core.formula import commutation, symbols
from pipeline.core.formula.evaluation import formula
from pipeline.core.formula.lives import Lives
from pipeline.core.formula.reserves import (
    V_bonus,
    amount_at_risk,
    benefits_due,
    prior_year_end,
    valuation_premium,
)
from pipeline.core.formula.symbols import (
    alpha_c,
    beta_c,
    books_mean,
    covered,
    i,
    in_force,
    m,
    reserved_upkeep,
    t,
)


@formula
def v() -> pl.Expr:
    return commutation.v(i[t])


@formula
def q() -> pl.Expr:
    """The rate of death, which is 0 once the insured has died or left."""
    return pl.when(covered).then(symbols.q[t]).otherwise(0.0)


@formula
def e() -> pl.Expr:
    """γ′, in a year without premium."""
    return pl.when(covered & ~(in_force & (t < m))).then(reserved_upkeep).otherwise(0.0)


@formula
def w() -> pl.Expr:
    return commutation.w(v() * (1 - q()), alpha_c, beta_c)


@formula
def w_sure() -> pl.Expr:
    """w°: the year's instalments if nobody died."""
    return commutation.w(v(), alpha_c, beta_c)


def interest() -> pl.Expr:
    pi = valuation_premium()
    return i[t] * (prior_year_end() + pi * w_sure() - e()) - pi * (1 - w_sure())


def cost() -> pl.Expr:
    """The cost of insurance, and the instalments that deaths stop."""
    return q() * amount_at_risk() + valuation_premium() * (w_sure() - w()) * (1 + i[t])


def fackler_gap(V: pl.Expr, pi: pl.Expr, Z: pl.Expr, year_end: pl.Expr, S: pl.Expr) -> pl.Expr:
    """The left side of Fackler's identity less the right, for amounts on a sum assured of S."""
    return (V + pi * w() - e() * S) * (1 + i[t]) - (q() * Z + (1 - q()) * year_end)


def roll(contracts: pl.DataFrame, lives: Lives) -> pl.DataFrame:
    """Each line in cents not yet rounded, in the contracts' order.

    Each end of the period is given by its t, s and share of the premium deferred: `t_from`,
    `s_from`, `deferred_from`, `t_to` and so on. A period that starts before issue has t below 0.
    """
    first = pl.max_horizontal(col.t_from, 0)
    last = pl.min_horizontal(col.t_to, col.n - 1)
    # Most policies stay within one policy year; each pass takes those with a year still to go.
    remaining = contracts.with_row_index("index").with_columns(t=first)
    sums = lives.apply(_one_year(), remaining)
    while (remaining := remaining.filter(col.t < last).with_columns(t=col.t + 1)).height:
        at, year = remaining["index"], lives.apply(_one_year(), remaining)
        sums = pl.DataFrame([line.scatter(at, line[at] + year[line.name]) for line in sums])
    return sums


def _one_year() -> dict[str, pl.Expr]:
    """What falls within both the period and policy year t + 1."""
    entered, left = col.t > col.t_from, col.t < col.t_to

    def share(start: pl.Expr, end: pl.Expr) -> pl.Expr:
        return pl.when(left).then(1.0).otherwise(end) - pl.when(entered).then(0.0).otherwise(start)

    def progress(s: pl.Expr) -> pl.Expr:
        return pl.when(books_mean).then(0.5).otherwise(s)

    elapsed = share(progress(col.s_from), progress(col.s_to))
    lines = {
        "new_business": pl.when(entered & (col.t == 0)).then(V_bonus(t)).otherwise(0.0),
        "premiums": valuation_premium() * share(1 - col.deferred_from, 1 - col.deferred_to),
        "interest": elapsed * interest(),
        "cost_of_insurance": -elapsed * cost(),
        "expenses": -elapsed * e(),
        "benefits_due": pl.when(left).then(-benefits_due()).otherwise(0.0),
    }
    return {
        line: pl.when(col.t <= col.t_to).then(value * col.sum_assured_cents).otherwise(0.0)
        for line, value in lines.items()
    }
