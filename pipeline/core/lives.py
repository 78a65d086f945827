"""The yearly mortality of each life: one or two people, with their factors and rating."""

import polars as pl
from polars import col

from pipeline.core.basis import FlatRates
from pipeline.core.look_up import PlanKeys, pick, slot
from pipeline.core.mortality import joint_life, last_survivor, rated


def yearly_rates(
    lives: pl.LazyFrame, keys: PlanKeys, factor: pl.Expr, table: FlatRates | None = None
) -> pl.LazyFrame:
    """For each `life` in turn, a row for k = 0 to its `years`, with `q` and its parts.

    `lives` has the cohort, the sexes and ages, and the first life's `rating`.
    """
    rates, starts, lengths = table or keys.basis.flat_rates

    def q(who: str, multiple: pl.Expr) -> pl.Expr:
        year = pl.min_horizontal(col.k, col(f"length{who}") - 1)
        return rated(pick(rates, col(f"start{who}") + year), multiple)

    q_2 = pl.lit(0.0)
    if keys.any(lambda c: c.keys.lives != "single"):
        q_2 = pl.when(col.start_2.is_null()).then(0.0).otherwise(q("_2", col.factor))
    years = (
        lives.with_columns(
            life=pl.int_range(pl.len(), dtype=pl.UInt32),
            factor=factor,
            start=pick(starts, slot(col.sex, col.x)),
            start_2=pick(starts, slot(col.sex_2, col.x_2)),
            length=pick(lengths, slot(col.sex, col.x)),
            length_2=pick(lengths, slot(col.sex_2, col.x_2)),
            k=pl.int_ranges(0, col.years + 1, dtype=pl.Int32),
        )
        .explode("k")
        .set_sorted("life")
        .with_columns(q_1=q("", col.factor * col.rating), q_2=q_2)
    )
    if keys.any(lambda c: c.keys.lives == "last_survivor"):
        years = _on_the_second_death(years, keys.key(lambda c: c.keys.lives == "last_survivor"))
    return years.with_columns(q=joint_life(col.q_1, col.q_2))


def _on_the_second_death(years: pl.LazyFrame, applies: pl.Expr) -> pl.LazyFrame:
    """Such a pair is from here on one life, with q[k] = 1 − p̄[k+1]/p̄[k]."""
    p_1, p_2 = ((1 - q).cum_prod().over("life") for q in (col.q_1, col.q_2))
    before = pl.when(col.k == 0).then(1.0).otherwise(col.either.shift(1))
    q = pl.when(col.either > 0).then((1 - col.either / before).clip(0.0)).otherwise(1.0)
    return years.with_columns(either=last_survivor(p_1, p_2)).with_columns(
        q_1=pl.when(applies).then(q).otherwise(col.q_1),
        q_2=pl.when(applies).then(0.0).otherwise(col.q_2),
    )
