"""Builds the table of commutation columns for some lives."""

from collections.abc import Sequence

import polars as pl
from polars import col

from pipeline.core.basis import Basis, has_bonus, has_later_upkeep, has_survival_benefits
from pipeline.core.formula.commutation import C, D, M, M_level, N, Nc, S, v, w
from pipeline.core.lives import yearly_rates
from pipeline.core.look_up import PlanKeys

# The columns that only some plans need.
OPTIONAL = {
    "N": (N, has_later_upkeep),
    "S": (S, has_survival_benefits),
    "M_level": (M_level, has_bonus),
}


def commutation_columns(
    lives: pl.DataFrame, basis: Basis, also: Sequence[str] = ()
) -> pl.DataFrame:
    """For each life in turn, the rows before its `last`, and that of its end, where all is 0."""
    if "last" not in lives.columns:
        lives = lives.with_columns(last=col.years)
    keys = PlanKeys(basis, lives["cohort"].unique().to_list())
    optional = {
        name: column() if keys.any(needs) else pl.lit(0.0)
        for name, (column, needs) in OPTIONAL.items()
        if PlanKeys(basis).any(needs)
    }
    return (
        yearly_rates(lives.lazy(), keys, keys.key(lambda c: c.keys.mortality_factor))
        .with_columns(
            v=v(keys.by_year("i", col.k)),
            f=keys.by_year("f", col.k),
            f_level=keys.by_year("f_level", col.k),
            due_if_alive=keys.by_year("due_if_alive", col.k),
        )
        .with_columns(vp=col.v * (1 - col.q_1) * (1 - col.q_2))
        .with_columns(D=D(), w=w(col.vp, *keys.coefficients(col.c, col.k)))
        .with_columns(C=C())
        .with_columns(M=M(), Nc=Nc(), **optional)
        .filter((col.k < col.last) | (col.k == col.years))
        .select("q", "D", *also, "M", "Nc", *optional)
        .collect(engine="in-memory")
    )
