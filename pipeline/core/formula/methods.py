"""The reserve methods. A method is an allowance E, repaid over h years."""

from collections.abc import Mapping

import polars as pl

from pipeline.core.formula.benefits import P, Vnet, a
from pipeline.core.formula.evaluation import formula
from pipeline.core.formula.symbols import (
    M,
    Nc,
    Year,
    acquisition,
    chosen_method,
    k_minus_1,
    m,
    zillmer_period,
    zillmer_rate,
)
from schemas.vocabulary import METHOD


@formula
def w0() -> pl.Expr:
    """w[0], the first year's instalments."""
    return a(0, 1)


@formula
def c1() -> pl.Expr:
    """C[0], the first year's claims."""
    return M[0] - M[1]


@formula
def Pwl() -> pl.Expr:
    """The whole life premium."""
    return M[0] / Nc[0]


@formula
def P20() -> pl.Expr:
    """The 20-pay life premium."""
    return M[0] / a(0, 20)


@formula
def fpt(h: Year) -> pl.Expr:
    """The allowance that leaves V(1) = 0."""
    return Vnet(1) * a(0, h) / a(1, h)


@formula
def cap(j: Year) -> pl.Expr:
    """The allowance from a j-pay life premium at age x + 1."""
    return w0() * M[1] / (Nc[1] - Nc[j + 1]) - c1()


@formula
def method() -> pl.Expr:
    """The rule that applies, after any fallback."""
    preliminary_term = pl.lit("full_preliminary_term", METHOD)
    illinois = _either(_above(P(), P20()), "illinois", preliminary_term)
    conditional = {
        "illinois": illinois,
        "canadian": _either(_above(P(), Pwl()), "canadian", preliminary_term),
        "new_jersey": _either((m > 20) & ~_above(P(), P20()), "new_jersey", illinois),
    }
    rule = _cases(chosen_method, conditional, otherwise=chosen_method)
    return _either((m == 1) & (chosen_method != "premium_sufficiency"), "net_level", rule)


@formula
def h() -> pl.Expr:
    """The years over which the allowance is repaid."""
    years = {
        "zillmer": pl.min_horizontal(m, zillmer_period),
        "illinois": pl.min_horizontal(m, 20),
        "new_jersey": pl.lit(20),
    }
    return _cases(method(), years, otherwise=m)


@formula
def allowance() -> pl.Expr:
    """Each method's allowance, as in the table of docs/reference/formulas.md."""
    allowances = {
        "zillmer": zillmer_rate,
        "full_preliminary_term": fpt(h()),
        "commissioners": pl.min_horizontal(fpt(h()), cap(19)),
        "illinois": pl.when(k_minus_1).then(cap(h() - 1)).otherwise(cap(19)),
        "canadian": (w0() * Pwl() - c1()) * a(0, m) / (a(0, m) - w0()),
        "new_jersey": fpt(h()),
        "premium_sufficiency": acquisition,
    }
    return _cases(method(), allowances, otherwise=pl.lit(0.0))


@formula
def E() -> pl.Expr:
    """The allowance: 0 with one year of premiums, and below 0 only for preliminary term."""
    return (
        pl.when(m == 1)
        .then(0.0)
        .when(chosen_method == "full_preliminary_term")
        .then(allowance())
        .otherwise(allowance().clip(0.0))
    )


@formula
def repayment() -> pl.Expr:
    """What each of h premiums repays of the allowance."""
    return E() / a(0, h())


@formula
def unrepaid(t: Year) -> pl.Expr:
    return repayment() * a(t, h())


def _above(premium: pl.Expr, reference: pl.Expr) -> pl.Expr:
    """Whether a premium is higher by more than rounding, so that equal ones count as equal."""
    return premium > reference * (1 + 1e-9)


def _either(condition: pl.Expr, rule: str, fallback: pl.Expr) -> pl.Expr:
    return pl.when(condition).then(pl.lit(rule, METHOD)).otherwise(fallback)


def _cases(rule: pl.Expr, cases: Mapping[str, pl.Expr], otherwise: pl.Expr) -> pl.Expr:
    for name, value in cases.items():
        otherwise = pl.when(rule == name).then(value).otherwise(otherwise)
    return otherwise
