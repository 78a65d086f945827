"""What the symbols in the formulas stand for: years, commutation columns and keys of the basis."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl
from polars import col

from pipeline.core import contracts
from pipeline.core.basis import Cohort, has_bonus
from pipeline.core.formula.evaluation import Batch, symbol
from pipeline.core.formula.table import OPTIONAL
from pipeline.core.look_up import PlanKeys, pick
from schemas.vocabulary import FLOOR, METHOD

Year = pl.Expr | int

n, m, s = col.n, col.m, col.s
# The anniversaries passed, kept within the term, so that there is always a year to look up.
t = symbol("t within the term", lambda _: pl.max_horizontal(pl.min_horizontal(col.t, n - 1), 0))

state = symbol("state at the date", lambda _: contracts.state(ended=col.t >= n))
in_force = symbol("is in force", lambda _: state == "in_force")
covered = symbol("is in force or paid up", lambda _: contracts.covered(state))
dead = symbol("is dead within the term", lambda _: (state == "died") & (col.t == t))


@dataclass(frozen=True)
class _Column:
    """A column of the commutation table: D[k] is that of each contract's own life."""

    name: str

    def __getitem__(self, k: Year) -> pl.Expr:
        row = symbol(f"row[{k}]", lambda batch: _row(batch, k))
        return symbol(f"{self.name}[{k}]", lambda batch: self._values(batch, k, row))

    def _values(self, batch: Batch, k: Year, row: pl.Expr) -> pl.Expr:
        if self.name == "D" and isinstance(k, int) and k == 0:
            return pl.lit(1.0)
        if self.name in OPTIONAL and not batch.keys.any(OPTIONAL[self.name][1]):
            return pl.lit(0.0)
        values = pick(batch.table[self.name], row)
        if self.name == "Nc" and batch.any_instalments:
            return _alpha_c * values - _beta_c * D[k]  # what the life's own Nc leaves out
        return values


@dataclass(frozen=True)
class _Yearly:
    """A list that a cohort has for each policy year."""

    name: str

    def __getitem__(self, k: Year) -> pl.Expr:
        year = _expression(k)
        return symbol(f"{self.name}[{k}]", lambda batch: batch.keys.by_year(self.name, year))


def _row(batch: Batch, k: Year) -> pl.Expr:
    """A year past the life's last row would read the next life."""
    beyond = k > 1 if isinstance(k, int) else batch.any_cut_short
    within = pl.min_horizontal(k, col.last) if beyond else _expression(k)
    return col.row + within.cast(pl.UInt32, wrap_numerical=True)


def _expression(k: Year) -> pl.Expr:
    return pl.lit(k) if isinstance(k, int) else k


def _key(name: str, of: Callable[[Cohort], object], dtype: pl.DataType | None = None) -> pl.Expr:
    return symbol(f"key {name}", lambda batch: batch.keys.key(of, dtype))


def frequency(keys: PlanKeys, of_life: bool) -> pl.Expr:
    """The frequency belongs either to the life or to the contract; the other is yearly.

    Where α(c) and β(c) are the same in every year, Nc = α(c)·N − β(c)·D, so one life serves all.
    """
    here = keys.key(lambda c: c.level_coefficients != of_life)
    return pl.when(here).then(col.premium_frequency.to_physical()).otherwise(0)


def _of_the_contract(batch: Batch) -> tuple[pl.Expr, pl.Expr]:
    return batch.keys.coefficients(frequency(batch.keys, of_life=False), pl.lit(0))


def _of_the_year(batch: Batch) -> tuple[pl.Expr, pl.Expr]:
    return batch.keys.coefficients(col.premium_frequency.to_physical(), t)


_alpha_c = symbol("α(c) of the contract", lambda batch: _of_the_contract(batch)[0])
_beta_c = symbol("β(c) of the contract", lambda batch: _of_the_contract(batch)[1])
alpha_c = symbol("α(c)", lambda batch: _of_the_year(batch)[0])
beta_c = symbol("β(c)", lambda batch: _of_the_year(batch)[1])

q, D, N, Nc, M, S, M_level = map(_Column, ("q", "D", "N", "Nc", "M", "S", "M_level"))
f_level = _Yearly("f_level")
i, f, K, due_if_alive, due_certain = map(_Yearly, ("i", "f", "K", "due_if_alive", "due_certain"))

on_death = _key("on death", lambda c: float(c.keys.product != "pure_endowment"))
at_maturity = _key("at maturity", lambda c: float(c.keys.product != "term"))
chosen_method = _key("method", lambda c: c.keys.method, METHOD)
zillmer_rate = _key("zillmer_rate", lambda c: c.keys.zillmer_rate or 0.0)
zillmer_period = _key("zillmer_period", lambda c: c.keys.zillmer_period, pl.Int32())
k_minus_1 = _key("illinois_cap", lambda c: c.keys.illinois_cap == "k_minus_1")
with_bonus = _key("bonus", has_bonus)
has_expenses = _key("expenses", lambda c: c.keys.expenses is not None)
acquisition = _key("acquisition", lambda c: c.expenses.acquisition)
upkeep = _key("upkeep", lambda c: c.expenses.upkeep)
upkeep_paid_up = _key("upkeep_paid_up", lambda c: c.expenses.upkeep_paid_up)
reserved_upkeep = _key("reserved upkeep", lambda c: c.reserved_upkeep)
# 1 / (1 − collection). Polars rounds a division by a constant differently, and a key may be one.
for_collection = _key("collection", lambda c: 1 / (1 - c.expenses.collection))
books_mean = _key("booked", lambda c: c.keys.booked == "mean")
floor = _key("floor", lambda c: c.keys.floor, FLOOR)
