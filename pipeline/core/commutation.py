"""Commutation columns, indexed by life and by k, the years since issue."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl
from polars import col

from pipeline.core.basis import Basis, Terms, has_later_upkeep, has_survival_benefits, pick, slot
from pipeline.core.mortality import rated

# Below this, D is about to lose its digits. At 0 it makes a valuation fail instead of mislead.
_VANISHING = 1e-290


def commutation_columns(
    lives: pl.DataFrame, basis: Basis, also: Sequence[str] = ()
) -> pl.DataFrame:
    """For each life in turn, a row for k = 0 to the life's end, where every column is 0."""
    terms = Terms(basis, lives["cohort"].unique().to_list())
    rates, starts, _ = basis.flat_rates

    def q(start: pl.Expr, factor: pl.Expr) -> pl.Expr:
        return rated(pick(rates, start + pl.min_horizontal(col.k, col.years - 1)), factor)

    def to_the_end(column: pl.Expr) -> pl.Expr:
        return column.cum_sum(reverse=True).over("life")

    alpha_c, beta_c = terms.coefficients(col.c, col.k)
    sums = {"M": to_the_end(col.C), "Nc": to_the_end(col.D * col.w)}
    due_next = (col.D * terms.by_year(lambda c: c.due_if_alive, col.k)).shift(-1, fill_value=0)
    for name, summed, needs in (
        ("N", col.D, has_later_upkeep),
        ("S", due_next, has_survival_benefits),
    ):
        if Terms(basis).any(needs):
            sums[name] = to_the_end(summed) if terms.any(needs) else pl.lit(0.0)
    q_2 = pl.lit(0.0)
    if lives["x_2"].count():
        q_2 = pl.when(col.start_2.is_null()).then(0.0).otherwise(q(col.start_2, col.factor))
    return (
        lives.lazy()
        .select(
            "cohort",
            "c",
            "years",
            "rating",
            life=pl.int_range(pl.len(), dtype=pl.UInt32),
            start=pick(starts, slot(col.sex, col.x)),
            start_2=pick(starts, slot(col.sex_2, col.x_2)),
            factor=terms.key(lambda c: c.keys.mortality_factor),
            k=pl.int_ranges(0, col.years + 1, dtype=pl.Int32),
        )
        .explode("k")
        .set_sorted("life")
        .with_columns(
            q_1=q(col.start, col.factor * col.rating),
            q_2=q_2,
            v=1 / (1 + terms.by_year(lambda c: c.i, col.k)),
        )
        .with_columns(
            q=col.q_1 + (1 - col.q_1) * col.q_2,
            vp=col.v * (1 - col.q_1) * (1 - col.q_2),
        )
        .with_columns(D=col.vp.cum_prod().over("life").shift(1))
        .with_columns(
            D=pl.when(col.k == 0).then(1.0).when(col.D > _VANISHING).then(col.D).otherwise(0.0)
        )
        .with_columns(
            C=col.D * col.v * col.q * terms.by_year(lambda c: c.f, col.k),
            w=alpha_c - beta_c * (1 - col.vp),
        )
        .select("q", "D", *also, **sums)
        .collect(engine="in-memory")
    )


@dataclass(frozen=True)
class Columns:
    """Commutation columns for contracts whose lives start at their `row`."""

    table: pl.DataFrame
    terms: Terms
    any_instalments: bool

    def look_up(self, contracts: pl.LazyFrame, **years: pl.Expr) -> pl.LazyFrame:
        """Add D_t, M_t, Nc_t and so on for `t=...`. Polars fetches only those that are used.

        A year must not pass the contract's `years`, or it would read the next life.
        """
        contracts = contracts.with_columns(
            (col.row + k.cast(pl.UInt32, wrap_numerical=True)).alias(f"row_{at}")
            for at, k in years.items()
        ).with_columns(
            pick(column, col(f"row_{at}")).alias(f"{column.name}_{at}")
            for at in years
            for column in self.table
        )
        if not self.any_instalments:
            return contracts
        # The instalments that the life's own Nc leaves out: see lives.py.
        return contracts.with_columns(
            (col.alpha_c * col(f"Nc_{at}") - col.beta_c * col(f"D_{at}")).alias(f"Nc_{at}")
            for at in years
        )


def D(at: str) -> pl.Expr:
    return col(f"D_{at}")


def per_survivor(value: pl.Expr, at: str) -> pl.Expr:
    return value if at == "0" else value / D(at)  # D[0] is 1


def a(t: str, h: str) -> pl.Expr:
    """The premium annuity from anniversary t to year h; 0 from h on."""
    return per_survivor(pl.max_horizontal(col(f"Nc_{t}") - col(f"Nc_{h}"), 0.0), t)


def a_due(t: str, h: str) -> pl.Expr:
    """The same, paid yearly in advance."""
    return per_survivor(pl.max_horizontal(col(f"N_{t}") - col(f"N_{h}"), 0.0), t)
