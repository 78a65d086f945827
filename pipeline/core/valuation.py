"""Gives each contract to its kind of method. This is the one place that chooses."""

import datetime as dt
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import polars as pl

from pipeline.core.basis import Basis
from pipeline.core.formula.method import FormulaMethod
from pipeline.core.method import FLOWS, ROLLED, Method, Results, When
from pipeline.core.reporting import reported
from pipeline.core.rows import merged

if TYPE_CHECKING:
    from pipeline.core.projection.method import ProjectedMethod


def discounted(contracts: pl.DataFrame) -> pl.Series:
    """Whether the method is gross premium, whose discount factors belong to one run."""
    projected = contracts["projected"].fill_null(False)
    return projected & ~contracts["unearned"].fill_null(False) if projected.any() else projected


class Methods:
    """All the methods of a basis, in the shape of one."""

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self.formula = FormulaMethod(basis)

    @cached_property
    def projected(self) -> "ProjectedMethod":
        from pipeline.core.projection.method import ProjectedMethod  # numba is slow to load

        return ProjectedMethod(self.basis)

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        found: list[Results] = []

        def rows(method: Method, own: pl.DataFrame) -> pl.DataFrame:
            found.append(method.results(own, date))
            return found[-1].rows

        results = reported(contracts, self._each(contracts, rows), self.basis)
        return Results(results, pl.concat(part.flows for part in found))

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._each(contracts, lambda method, own: method.unrounded(own, date))

    def tilted_flows(self, contracts: pl.DataFrame, date: dt.date, tilt: float) -> pl.DataFrame:
        """The highest cash flows if each rate may be off by `tilt`; below 0, the lowest."""
        projected = contracts.filter(discounted(contracts))
        return self.projected.flows(projected, date, tilt) if projected.height else FLOWS.to_frame()

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._each(contracts, lambda method, own: method.booked(own, date))

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        def value(method: Method, own: pl.DataFrame) -> pl.DataFrame:
            return method.values(own, date, run_date).to_frame("value")

        return self._each(contracts, value).to_series()

    def values_on_factors_of(
        self,
        other: "Methods",
        other_date: dt.date,
        cohorts: pl.Series,
        contracts: pl.DataFrame,
        date: dt.date,
    ) -> pl.Series:
        """For `discounted` contracts, each of which has one of the `cohorts` of the other basis."""
        return self.projected.values(contracts, date, other_date, (other.projected, cohorts))

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        """Every one of the ROLLED lines."""

        def lines(method: Method, own: pl.DataFrame) -> pl.DataFrame:
            found = method.roll(own, start, end, run_date)
            absent = {line: pl.lit(0.0) for line in ROLLED if line not in found.columns}
            return found.with_columns(**absent).select(ROLLED)

        return self._each(contracts, lines)

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._each(contracts, lambda method, own: method.gaps(own, date))

    def _each(
        self, contracts: pl.DataFrame, work: Callable[[Method, pl.DataFrame], pl.DataFrame]
    ) -> pl.DataFrame:
        projected = contracts["projected"]
        if not projected.any():
            return work(self.formula, contracts)
        if projected.all():
            return work(self.projected, contracts)
        return merged(
            projected,
            work(self.projected, contracts.filter(projected)),
            work(self.formula, contracts.filter(~projected)),
        )
