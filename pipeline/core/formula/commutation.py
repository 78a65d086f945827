"""The commutation columns. A frame has a row for each life and k, the years since issue."""

import polars as pl
from polars import col

# Below this, D is about to lose its digits. At 0 it makes a valuation fail instead of mislead.
_VANISHING = 1e-290


def v(i: pl.Expr) -> pl.Expr:
    return 1 / (1 + i)


def w(vp: pl.Expr, alpha_c: pl.Expr, beta_c: pl.Expr) -> pl.Expr:
    """The value of 1 a year paid in c instalments, where vp is v·(1 − q)."""
    return alpha_c - beta_c * (1 - vp)


def D() -> pl.Expr:
    product = col.vp.cum_prod().over("life").shift(1)
    return pl.when(col.k == 0).then(1.0).otherwise(product * (product > _VANISHING))


def C() -> pl.Expr:
    return col.D * col.v * col.q * col.f


def N() -> pl.Expr:
    return _from_k_on(col.D)


def M() -> pl.Expr:
    return _from_k_on(col.C)


def M_level() -> pl.Expr:
    """M for level cover, which is that of a bonus."""
    return _from_k_on(col.D * col.v * col.q * col.f_level)


def Nc() -> pl.Expr:
    return _from_k_on(col.D * col.w)


def S() -> pl.Expr:
    """Σ share·D[year], over the benefits on survival that fall after anniversary k."""
    return _from_k_on((col.D * col.due_if_alive).shift(-1, fill_value=0))


def _from_k_on(column: pl.Expr) -> pl.Expr:
    return column.cum_sum(reverse=True).over("life")
