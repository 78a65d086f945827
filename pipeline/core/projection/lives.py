"""The mortality that the loops read, worked out once for each distinct life."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.lives import yearly_rates
from pipeline.core.look_up import PlanKeys, pick, slot
from pipeline.core.mortality import AGES
from pipeline.core.projection.plans import monthly
from pipeline.core.projection.records import WITH_MARGINS, Floats

RATE_ROWS = 2_000_000  # years of rated and joint lives that are held at once
_LIFE = ("cohort", "sex", "x", "sex_2", "x_2")


class Lives:
    """Single lives with no rating are few, so they are kept. The others are dropped after use."""

    def __init__(self, basis: Basis) -> None:
        self._basis = basis
        self._starts = pl.Series(dtype=pl.Int32).clear(len(basis.flat_rates[1]))  # by slot
        self._rates: Floats = np.zeros((3, 0))

    def parts(self, policies: pl.DataFrame) -> Iterator[tuple[pl.DataFrame, Floats]]:
        """The policies with where their `life` starts among the rates: in one part, if they fit.

        The rates are the monthly ones for each set of assumptions, and then the YEARLY ones.
        """
        if (starts := self._starts[policies["slot"]]).has_nulls():
            self._keep(policies.filter(starts.is_null()).unique("slot").sort("slot"))
            starts = self._starts[policies["slot"]]
        rates = self._rates
        if (others := policies["x_2"].is_not_null() | (policies["rating"] != 1)).any():
            lives, places = _distinct(policies.select(*_LIFE, "rating", "slot", "n").filter(others))
            if lives["years"].sum() > RATE_ROWS and policies.height > 1:
                for half in policies.iter_slices((policies.height + 1) // 2):
                    yield from self.parts(half)
                return
            starts.scatter(others.arg_true(), places + rates.shape[1])
            rates = np.hstack([rates, _rates(lives, self._basis)])
        yield policies.with_columns(life=starts), rates

    def _keep(self, policies: pl.DataFrame) -> None:
        years = pick(self._basis.flat_rates[2], col.slot) - 1
        alone = pl.when(False).then(col("sex_2", "x_2"))
        lives = policies.select("cohort", "sex", "x", alone, rating=1.0, years=years)
        self._starts.scatter(
            policies["slot"], lives.select(_start() + self._rates.shape[1]).to_series()
        )
        self._rates = np.hstack([self._rates, _rates(lives, self._basis)])


def with_lives() -> list[pl.Expr]:
    """The columns that `Lives` needs of a contract."""
    return [
        col("sex", "x", "n"),
        pl.when(col.two_lives).then(col("sex_2", "x_2")),
        col.rating.fill_null(1.0),
        slot(col.sex, col.x).cast(pl.UInt32).alias("slot"),
    ]


def _start() -> pl.Expr:
    return (col.years + 1).cum_sum() - col.years - 1


def _distinct(policies: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """The lives, each with the `years` that its policies need, and where each policy's start."""
    second = (1 + col.sex_2.to_physical().cast(pl.Int64) * AGES + col.x_2).fill_null(0)
    keyed = policies.with_columns(people=col.slot.cast(pl.Int64) * 512 + second)
    keys = ["people", "rating"]
    lives = keyed.group_by(keys).agg(col(_LIFE).first(), years=col.n.max() - 1)
    placed = keyed.select(keys).join(
        lives.select(*keys, start=_start()), keys, maintain_order="left"
    )
    return lives, placed["start"]


def _rates(lives: pl.DataFrame, basis: Basis) -> Floats:
    keys = PlanKeys(basis, lives["cohort"].unique().to_list())
    factors = (
        keys.key(lambda c: c.keys.mortality_factor),
        keys.key(lambda c: c.keys.mortality_factor * (1 + c.keys.margins.mortality)),
    )
    both = pl.collect_all(yearly_rates(lives.lazy(), keys, f).select("q") for f in factors)
    yearly = np.array([rates["q"].to_numpy() for rates in both])
    return np.vstack([monthly(yearly), yearly[WITH_MARGINS]])
