"""Benefits, annuities and the net level reserve, per unit of sum assured."""

import polars as pl

from pipeline.core.formula.evaluation import formula
from pipeline.core.formula.symbols import (
    D,
    K,
    M,
    M_level,
    N,
    Nc,
    S,
    Year,
    at_maturity,
    m,
    n,
    on_death,
)


@formula
def a(t: Year, h: Year) -> pl.Expr:
    """The premium annuity from anniversary t to year h; 0 from h on."""
    return pl.max_horizontal(Nc[t] - Nc[h], 0.0) / D[t]


@formula
def a_due(t: Year, h: Year) -> pl.Expr:
    """ä: the same, paid yearly in advance."""
    return pl.max_horizontal(N[t] - N[h], 0.0) / D[t]


@formula
def B(t: Year) -> pl.Expr:
    """What is paid later than anniversary t: on death, at maturity, on survival, and certain."""
    return (on_death * (M[t] - M[n]) + at_maturity * D[n] + S[t]) / D[t] + K[t]


@formula
def A(t: Year) -> pl.Expr:
    """The same for a bonus of 1, which has level cover and no scheduled benefits."""
    return (on_death * (M_level[t] - M_level[n]) + at_maturity * D[n]) / D[t]


@formula
def P() -> pl.Expr:
    """The net level premium for a year."""
    return B(0) / a(0, m)


@formula
def Vnet(t: Year) -> pl.Expr:
    return B(t) - P() * a(t, m)
