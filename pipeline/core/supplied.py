"""Reserves that are computed elsewhere, and booked as they stand."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.look_up import PlanKeys
from pipeline.core.method import BOOKED, Kind, Results, When
from pipeline.core.money import Rounding, in_cents, rounded, unrounded
from schemas import projected_policies as rules
from schemas import vocabulary
from schemas.columns import AMOUNTS
from schemas.vocabulary import METHOD, NOT_A_POLICY, RESERVES_FOR_CLAIMS, STATE

_AMOUNT = in_cents(col.supplied_reserve)


class Supplied:
    def __init__(self, basis: Basis) -> None:
        self._keys = PlanKeys(basis)

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        return Results(self._columns(contracts, rounded))

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._columns(contracts, unrounded)

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._columns(contracts, rounded).select(BOOKED)

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        return contracts.select(_AMOUNT).to_series()

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """There is no second route, and so no gap."""
        return (
            pl.Schema({"gap": pl.Float64, "allowed": pl.Float64}).to_frame().clear(len(contracts))
        )

    def _columns(self, contracts: pl.DataFrame, rounding: Rounding) -> pl.DataFrame:
        for_claims = self._keys.key(lambda c: c.keys.reserve_kind in RESERVES_FOR_CLAIMS)
        status, empty = col.status.to_physical().cat.to(STATE), pl.lit(None, pl.Float64)
        amounts = {n: _AMOUNT if n.startswith("reserve_") else pl.lit(0.0) for n in AMOUNTS}
        amounts |= {"sufficient_premium": empty, "reserve_minimum": empty}
        columns = {
            "state": pl.when(for_claims).then(pl.lit(NOT_A_POLICY, STATE)).otherwise(status),
            "method": pl.lit(vocabulary.SUPPLIED, METHOD),
            "policy_year": pl.lit(None, pl.Int32),
            "year_fraction": empty,
            **{name: rounding(amount) for name, amount in amounts.items()},
        }
        return contracts.with_columns(**columns).select(*columns)


SUPPLIED = Kind(
    name="supplied",
    methods=[vocabulary.SUPPLIED],
    method=Supplied,
    inputs=("supplied_reserve",),
    premium_months=pl.lit(None, pl.Int32),
    refusals=rules.SUPPLIED,
    reserve=None,
    lines=("supplied_change",),
    second_route=None,
    arithmetic_steps=pl.lit(0),
)
