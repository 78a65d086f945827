"""Finds what the basis says of each policy, by position and without a join."""

from collections.abc import Callable, Sequence

import polars as pl
from polars import col

from pipeline.core.basis import YEARS, Basis, Cohort, FlatRates, once_per_basis
from pipeline.core.mortality import AGES


def slot(sex: pl.Expr, x: pl.Expr) -> pl.Expr:
    """A number for each cohort, sex and age at issue."""
    return (col.cohort * 2 + sex.to_physical()) * AGES + x


def pick(values: pl.Series, index: pl.Expr) -> pl.Expr:
    """A positional join. A negative index is an error, not a count from the end."""
    return pl.lit(values).gather(index.cast(pl.UInt32, wrap_numerical=True))


def years_in(table: FlatRates, sex: pl.Expr, x: pl.Expr) -> pl.Expr:
    """The years from issue to the table's end. It is 0 for an age that the table lacks."""
    known = pl.when(x.is_between(0, AGES - 1)).then(x)
    return pl.when(x >= AGES).then(0).otherwise(pick(table.years, slot(sex, known)))


def rate_in(table: FlatRates, sex: pl.Expr, x: pl.Expr, k: pl.Expr) -> pl.Expr:
    """The table's rate in policy year k + 1. Past its end, that is its last rate of 1."""
    life = slot(sex, x)
    year = pl.min_horizontal(k, pick(table.years, life) - 1)
    return pick(table.rates, pick(table.starts, life) + year)


class PlanKeys:
    """The basis keys of some policies, as expressions on their `cohort` column.

    A key that all of them share is a constant, and `any` lets a formula leave out what none uses.
    """

    def __init__(self, basis: Basis, present: Sequence[int] | None = None) -> None:
        self.basis = basis
        self.cohorts = [basis.cohorts[index] for index in present] if present else basis.cohorts

    def any(self, key: Callable[[Cohort], object]) -> bool:
        return any(key(cohort) for cohort in self.cohorts)

    def key(self, key: Callable[[Cohort], object], dtype: pl.DataType | None = None) -> pl.Expr:
        values = {key(cohort) for cohort in self.cohorts}
        of_each = pl.Series([key(cohort) for cohort in self.basis.cohorts], dtype=dtype)
        return (
            pl.lit(values.pop(), of_each.dtype) if len(values) == 1 else pick(of_each, col.cohort)
        )

    def by_year(self, name: str, k: pl.Expr) -> pl.Expr:
        """Entry k of the list that each cohort has under this name."""
        values, distinct = _lists(self.basis, name)
        if len(entries := set().union(*(distinct[cohort] for cohort in self.cohorts))) == 1:
            return pl.lit(entries.pop(), pl.Float64)
        return pick(values, col.cohort * (len(values) // len(self.basis.cohorts)) + k)

    def coefficients(self, c: pl.Expr, k: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
        """α(c) and β(c) in year k + 1, where c is the frequency's position in PAYMENTS."""
        at = c.cast(pl.Int32) * YEARS + k
        return self.by_year("alpha_c", at), self.by_year("beta_c", at)


@once_per_basis
def _lists(basis: Basis, name: str) -> tuple[pl.Series, dict[Cohort, set[float]]]:
    """All cohorts' lists end to end, and the distinct entries of each."""
    lists = {cohort: getattr(cohort, name) for cohort in basis.cohorts}
    values = pl.Series([value for own in lists.values() for value in own], dtype=pl.Float64)
    return values, {cohort: set(own) for cohort, own in lists.items()}
