"""The projected methods, in the shape that all methods have."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.instalments import surrender_values
from pipeline.core.look_up import PlanKeys
from pipeline.core.method import BOOKED, FLOWS, Results, When
from pipeline.core.money import Rounding, rounded, unrounded
from pipeline.core.projection import loops, policies, records
from pipeline.core.projection.discounting import Discounting
from pipeline.core.projection.grouping import MOST_ROWS
from pipeline.core.projection.lives import Lives
from pipeline.core.projection.plans import plan_records
from pipeline.core.projection.records import (
    FIRST_MONTH,
    Floats,
    Lines,
    Piece,
    PresentValues,
    Reserve,
    Shown,
    Tables,
    Whole,
)
from pipeline.core.projection.results import outgo, results
from schemas.columns import CASH_FLOWS, PRESENT_VALUES

PIECE_ROWS = 25_000  # the fewest policies that are worth a thread, and fill its lanes


# The discount factors of a basis, and each contract's cohort in that basis.
Factors = tuple["ProjectedMethod", pl.Series]


class ProjectedMethod:
    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self.discounting = Discounting(basis)
        self._plans, self._lives = plan_records(basis), Lives(basis)
        self._surrender_values = np.array(surrender_values(basis)[0].to_numpy())
        # Kept, because each new thread would get a pool of memory of its own.
        self._threads = ThreadPoolExecutor(pl.thread_pool_size())

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        asked = loops.RESERVE | loops.PRESENT_VALUES | loops.CASH_FLOWS
        return self._results(contracts, date, asked)

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._results(contracts, date, loops.RESERVE | loops.PRESENT_VALUES, unrounded).rows

    def flows(self, contracts: pl.DataFrame, date: dt.date, tilt: float) -> pl.DataFrame:
        fields = self._fields(contracts, date, date, date)
        asked = loops.PRESENT_VALUES | loops.CASH_FLOWS
        return self._valued(fields, self.discounting, asked, date, tilt)[1]

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        return self._results(contracts, date, loops.RESERVE).rows.select(BOOKED)

    def present_values(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """The projection alone: no margins, no reserve and no rounding."""
        fields = self._fields(contracts, date, date, date)
        values, _ = self._valued(fields, self.discounting, loops.PRESENT_VALUES, date)
        return values.select(PRESENT_VALUES)

    def _results(
        self, contracts: pl.DataFrame, date: dt.date, asked: int, rounding: Rounding = rounded
    ) -> Results:
        fields = self._fields(contracts, date, date, date)
        values, flows = self._valued(fields, self.discounting, asked, date)
        rows = contracts["cohort", "status", "t", "s", "cash_value"].hstack(values)
        rows = rows.hstack(fields["u", "N", "day", "end_day", "unearned"])
        return Results(results(rows.lazy(), PlanKeys(self.basis), rounding).collect(), flows)

    def values(
        self, contracts: pl.DataFrame, date: When, run_date: dt.date, on: Factors | None = None
    ) -> pl.Series:
        fields = self._fields(contracts, date, date, run_date, on)
        discounting = (on[0] if on else self).discounting
        return self._valued(fields, discounting, loops.RESERVE, run_date)[0]["value"]

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        return self._rolled(self._fields(contracts, start, end, run_date))

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """A gross premium is followed forward. An unearned one is rolled from its issue."""
        fields = self._fields(contracts, dt.date(1900, 1, 1), date, date)
        asked = loops.PRESENT_VALUES | loops.MARGINS
        forward, _ = self._valued(fields, self.discounting, asked, date)
        rolled = self._rolled(fields.with_columns(col.has_value & col.unearned))
        found = outgo() - col.pv_premiums + col.premiums + col.premium_earned
        return (
            forward.hstack(rolled.select("premiums", "premium_earned"))
            .with_columns(stored=contracts["stored_reserve_interpolated"])
            .select(
                gap=col.stored - found,
                # Half a cent of rounding, and the last digits of a float in each of many months.
                allowed=0.5 + 1e-12 * (outgo() + col.pv_premiums + col.premiums.abs() + 1),
            )
        )

    def months(self, contract: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """One policy laid out with margins: a row for each boundary from 0 to N."""
        fields = self._fields(contract, date, date, date).with_columns(wanted=True)
        [(fields, tables)] = self._with_tables(fields, self.discounting)
        months = records.new(Shown, contract["N"].item() + 1)
        loops.lay_out_policy(policies.as_piece(fields), tables, months)
        return pl.DataFrame({name: months[name] for name in months.dtype.names or ()})

    def _fields(
        self,
        contracts: pl.DataFrame,
        start: When,
        date: When,
        run_date: dt.date,
        on: Factors | None = None,
    ) -> pl.DataFrame:
        fields = policies.with_policy_fields(contracts, start, date, run_date)
        method, cohorts = on or (self, contracts["cohort"])
        return method.discounting.place(fields, cohorts)

    def _valued(
        self,
        fields: pl.DataFrame,
        discounting: Discounting,
        asked: int,
        date: dt.date,
        tilt: float = 0.0,
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        month = 12 * date.year + date.month - 1
        found = [FLOWS.to_frame()]

        def value(piece: Piece, tables: Tables, values: Floats) -> None:
            flows, carried = (records.new_flows(len(self._plans)) for _ in range(2))
            reserves, present_values = np.split(values, [len(Reserve._fields)])
            loops.value_policies(
                piece,
                tables,
                reserves,
                present_values,
                asked,
                tilt,
                month - FIRST_MONTH,
                flows,
                carried,
            )
            if asked & loops.CASH_FLOWS:
                found.append(_flows(flows, carried, month))

        running = pl.when(col.unearned).then(col.day < col.end_day).otherwise(col.u < col.N)
        fields = fields.with_columns(wanted=col.has_value & running)
        names = (*Reserve._fields, *PresentValues._fields)
        return self._each_piece(fields, discounting, names, value), pl.concat(found)

    def _rolled(self, fields: pl.DataFrame) -> pl.DataFrame:
        fields = fields.with_columns(wanted=col.has_value & (col.unearned | (col.u_from < col.N)))
        return self._each_piece(fields, self.discounting, Lines._fields, loops.roll_policies)

    def _each_piece(
        self,
        fields: pl.DataFrame,
        discounting: Discounting,
        names: Sequence[str],
        work: Callable[[Piece, Tables, Floats], None],
    ) -> pl.DataFrame:
        def one(rows: pl.DataFrame, tables: Tables) -> pl.DataFrame:
            found = np.zeros((len(names), rows.height))
            work(policies.as_piece(rows), tables, found)
            return pl.DataFrame(dict(zip(names, found, strict=True)))

        parts: list[pl.DataFrame] = []
        for rows, tables in self._with_tables(fields, discounting):
            share = min(max(rows.height // pl.thread_pool_size() + 1, PIECE_ROWS), MOST_ROWS)
            parts += self._threads.map(partial(one, tables=tables), rows.iter_slices(share))
        return pl.concat(parts)

    def _with_tables(
        self, fields: pl.DataFrame, discounting: Discounting
    ) -> Iterator[tuple[pl.DataFrame, Tables]]:
        for rows, rates in self._lives.parts(fields):
            discounts = discounting.records, discounting.factors
            others = self._surrender_values, policies.FIRST_DAYS
            yield rows, Tables(self._plans, *discounts, rates[:2], rates[2], *others)


def _flows(low: Whole, high: Whole, first_month: int) -> pl.DataFrame:
    cohorts, months = np.nonzero((low | high).any(axis=2))
    parts = {"cohort": cohorts, "month": first_month + months}
    lows, highs = (
        pl.DataFrame(parts | dict(zip(CASH_FLOWS, half[cohorts, months].T, strict=True))).cast(
            FLOWS
        )
        for half in (low, high)
    )
    return pl.concat([lows, highs.with_columns(col(CASH_FLOWS) * (1 << loops.LOW_BITS))])
