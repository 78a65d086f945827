"""The mortality that the loops read, worked out once for each distinct life."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from polars import col

from pipeline.core.basis import Basis, can_have_a_spouse
from pipeline.core.lives import yearly_rates
from pipeline.core.look_up import PlanKeys, pick, slot
from pipeline.core.mortality import AGES
from pipeline.core.projection.plans import monthly
from pipeline.core.projection.records import CHARGED, WITH_MARGINS, Floats
from schemas.vocabulary import SEX

RATE_ROWS = 2_000_000  # years of rated and joint lives that are held at once
_LIFE = ("cohort", "sex", "x", "sex_2", "x_2")


class Lives:
    """Single lives with no rating are few, so they are kept. The others are dropped after use."""

    def __init__(self, basis: Basis) -> None:
        self._basis = basis
        self._starts = pl.Series(dtype=pl.Int32).clear(len(basis.flat_rates.starts))  # by slot
        self._rates: Floats = np.zeros((CHARGED + _has_funds(basis), 0))

    def parts(self, policies: pl.DataFrame) -> Iterator[tuple[pl.DataFrame, Floats]]:
        """The policies with where their `life` starts among the rates: in one part, if they fit.

        The rates are the monthly ones for each set of assumptions, and then YEARLY and CHARGED.
        """
        starts = self._starts_of(policies["slot"])
        if "spouse_slot" in policies.columns:
            # A policy with no spouse has no pension either, so any rates will do.
            spouses = policies["spouse_slot"].fill_null(policies["slot"])
            policies = policies.with_columns(spouse=self._starts_of(spouses))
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

    def _starts_of(self, slots: pl.Series) -> pl.Series:
        if (starts := self._starts[slots]).has_nulls():
            self._keep(slots.filter(starts.is_null()).unique().sort())
            starts = self._starts[slots]
        return starts

    def _keep(self, slots: pl.Series) -> None:
        slot, keys = pl.first().cast(pl.Int32), PlanKeys(self._basis)
        lives = slots.to_frame().select(
            cohort=slot // (2 * AGES),
            sex=(slot // AGES % 2).cast(pl.UInt8).cat.to(SEX),
            x=slot % AGES,
            sex_2=pl.lit(None, SEX),
            x_2=pl.lit(None, pl.Int32),
            rating=1.0,
            years=pick(self._basis.flat_rates.years, slot) - 1,
        )
        # An annuitant and a spouse may each outlast the other's table.
        years = pl.when(keys.key(can_have_a_spouse)).then(AGES).otherwise(col.years)
        lives = lives.with_columns(years=years)
        self._starts.scatter(slots, lives.select(_start() + self._rates.shape[1]).to_series())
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
    rows = [monthly(yearly), yearly[WITH_MARGINS]]
    if _has_funds(basis):
        charged = yearly_rates(lives.lazy(), keys, pl.lit(1.0), basis.flat_charge_rates)
        rows.append(monthly(charged.select("q").collect()["q"].to_numpy()))
    return np.vstack(rows)


def _has_funds(basis: Basis) -> bool:
    return any(cohort.keys.fund for cohort in basis.cohorts)
