"""The one shape that both kinds of method have. Amounts are in cents."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Protocol

import polars as pl

from schemas.columns import CASH_FLOWS, MOVEMENT_LINES

When = dt.date | pl.Expr  # one date for all, or a column of dates

# The lines that time alone moves, from new business to premium earned.
ROLLED = MOVEMENT_LINES[1 : MOVEMENT_LINES.index("released_death")]

BOOKED = ("reserve_booked", "reserve_minimum")

# Cash flows are added in whole hundredths of a cent, so that their order cannot matter.
PARTS_OF_A_CENT = 100
FLOWS = pl.Schema(
    {"cohort": pl.Int32(), "month": pl.Int32(), **dict.fromkeys(CASH_FLOWS, pl.Int128())}
)


@dataclass(frozen=True)
class Results:
    rows: pl.DataFrame  # one for each contract, in whole cents; null for what cannot be computed
    flows: pl.DataFrame = field(default_factory=FLOWS.to_frame)


class Method(Protocol):
    """Each function takes valid contracts, and keeps their order."""

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        """The result columns. The contracts have their t and s at the date."""

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """The same columns, with each amount as it is before it is rounded."""

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """Just the BOOKED columns, which is quicker."""

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        """The reserve before floors, not rounded, with the discount factors of `run_date`."""

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        """Some of the ROLLED lines, from `start`, which may be before issue, to `end`."""

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """By what `gap` the `stored_` amounts miss a second route, and what is `allowed`."""
