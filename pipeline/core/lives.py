"""Joins contracts to commutation columns, computing each distinct life once.

Two things keep the lives few. Cohorts with the same assumptions share theirs. And where α(c)
and β(c) are the same in every year, Nc = α(c)·N − β(c)·D, so one life serves all frequencies.
"""

from collections.abc import Callable

import polars as pl
from polars import col

from pipeline.core.basis import Basis, Cohort, Terms, pick, slot
from pipeline.core.commutation import Columns, commutation_columns
from pipeline.core.interest import PAYMENTS
from pipeline.core.mortality import AGES

# Memory stays bounded however many lives there are: those past the limit are computed, used
# and dropped. Both limits are in rows of the commutation table.
KEPT_ROWS = 8_000_000
NEW_ROWS = 1_500_000

Formula = Callable[[pl.LazyFrame, Columns], pl.LazyFrame]


class Lives:
    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        first: dict[object, int] = {}
        sharing = [first.setdefault(_assumptions(c), n) for n, c in enumerate(basis.cohorts)]
        self._sharing = pl.Series(sharing, dtype=pl.Int32)
        self._known = pl.DataFrame(schema={"key": pl.Int64, "rating": pl.Float64, "row": pl.UInt32})
        self._table = pl.DataFrame()

    def apply(self, formula: Formula, contracts: pl.DataFrame) -> pl.DataFrame:
        """Collect a formula over valid contracts, in their order."""
        terms = Terms(self.basis, contracts["cohort"].unique().to_list())
        lives = self._lives(contracts, terms)
        known, table = self._known, self._table
        rows = _rows(lives, known)
        if rows.has_nulls() or table.is_empty():
            new = lives.filter(rows.is_null()).unique(["key", "rating"]).collect()
            lengths = new["years"] + 1
            if lengths.sum() > NEW_ROWS:
                half = contracts.height // 2
                halves = contracts.head(half), contracts.slice(half)
                return pl.concat([self.apply(formula, part) for part in halves])
            starts = (table.height + lengths.cum_sum() - lengths).cast(pl.UInt32)
            known = pl.concat([known, new.select("key", "rating", row=starts)])
            table = _extended(table, commutation_columns(new, self.basis))
            if table.height <= KEPT_ROWS:
                self._known, self._table = known, table
            rows = _rows(lives, known)
        alpha_c, beta_c = terms.coefficients(_frequency(terms, of_life=False), pl.lit(0))
        joined = (
            contracts.with_columns(row=rows).lazy().with_columns(alpha_c=alpha_c, beta_c=beta_c)
        )
        return formula(joined, Columns(table, terms)).collect()

    def _lives(self, contracts: pl.DataFrame, terms: Terms) -> pl.LazyFrame:
        second = terms.key(lambda c: c.keys.lives == "joint_life")
        key = slot(col.sex, col.x).cast(pl.Int64) * len(PAYMENTS) + col.c
        second_life = pl.lit(0)
        if terms.any(lambda c: c.keys.lives == "joint_life"):
            second_life = (1 + col.sex_2.to_physical().cast(pl.Int32) * AGES + col.x_2).fill_null(0)
        return (
            contracts.lazy()
            .select(
                "sex",
                "x",
                "sex_2",
                "years",
                x_2=pl.when(second).then(col.x_2),
                rating=col.mortality_rating.fill_null(1.0),
                c=_frequency(terms, of_life=True),
                cohort=pick(self._sharing, col.cohort),
            )
            .with_columns(key=key * (2 * AGES + 1) + second_life)
        )


def _assumptions(cohort: Cohort) -> object:
    keys = cohort.keys
    return (
        cohort.table,
        keys.mortality_factor,
        keys.fractional,
        *map(tuple, (cohort.i, cohort.f, cohort.due_if_alive)),
    )


def _frequency(terms: Terms, of_life: bool) -> pl.Expr:
    """The frequency belongs either to the life or to the contract; the other is yearly."""
    here = terms.key(lambda c: c.level_coefficients != of_life)
    return pl.when(here).then(col.premium_frequency.to_physical()).otherwise(0)


def _rows(lives: pl.LazyFrame, known: pl.DataFrame) -> pl.Series:
    """Where each contract's life starts in the table; null if it is not there yet."""
    found = lives.join(known.lazy(), on=["key", "rating"], how="left", maintain_order="left")
    return found.select("row").collect().to_series()


def _extended(table: pl.DataFrame, more: pl.DataFrame) -> pl.DataFrame:
    """At most two chunks, a large and a small: look-ups stay fast and copying stays rare."""
    if table.is_empty():
        return more.rechunk()
    settled = table.to_series().chunk_lengths()[0]
    recent = pl.concat([table.slice(settled), more], rechunk=True)
    return pl.concat([table.head(settled), recent], rechunk=recent.height > settled)
