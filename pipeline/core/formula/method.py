"""The formula methods, in the shape that all methods have."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core import time
from pipeline.core.basis import Basis
from pipeline.core.formula import reserves, rolling, routes
from pipeline.core.formula.lives import Lives
from pipeline.core.formula.results import results
from pipeline.core.method import BOOKED, Results, When
from pipeline.core.money import unrounded


class FormulaMethod:
    def __init__(self, basis: Basis) -> None:
        self.lives = Lives(basis)
        self._results = results(with_minimum="reserve_minimum" in basis.columns.further)

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        return Results(self.lives.apply(self._results, contracts))

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self.lives.apply(results(with_minimum=True, rounding=unrounded), contracts)

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        columns = results(with_minimum=True)
        return self.lives.apply({name: columns[name] for name in BOOKED}, contracts)

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        value = {"value": reserves.unfloored() * col.sum_assured_cents}
        return self.lives.apply(value, time.at(contracts.lazy(), date).collect()).to_series()

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        rows = contracts.lazy()
        for name, date in (("from", start), ("to", end)):
            place = {"t": col.t, "s": col.s, "deferred": time.share_deferred()}
            rows = time.at(rows, date).with_columns(
                e.alias(f"{n}_{name}") for n, e in place.items()
            )
        return rolling.roll(rows.collect(), self.lives)

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return routes.fackler_gaps(contracts, self.lives)
