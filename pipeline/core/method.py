"""The interface of a kind of method. Amounts are in cents."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import polars as pl

from pipeline.core.basis import Basis
from pipeline.core.look_up import PlanKeys
from schemas.columns import ALL_CASH_FLOWS, MOVEMENT_LINES
from schemas.policies import Refusal

When = dt.date | pl.Expr  # one date for all, or a column of dates

# The lines that time alone moves, from new business to premium earned.
ROLLED = MOVEMENT_LINES[1 : MOVEMENT_LINES.index("premium_earned") + 1]

BOOKED = ("reserve_booked", "reserve_minimum")

# Cash flows are added in whole hundredths of a cent, so that their order cannot matter.
PARTS_OF_A_CENT = 100
FLOWS = pl.Schema(
    {"cohort": pl.Int32(), "month": pl.Int32(), **dict.fromkeys(ALL_CASH_FLOWS, pl.Int128())}
)


@dataclass(frozen=True)
class Results:
    rows: pl.DataFrame  # one for each contract, in whole cents; null for what cannot be computed
    flows: pl.DataFrame = field(default_factory=FLOWS.to_frame)
    notices: pl.DataFrame = field(default_factory=pl.DataFrame)  # true where a warning applies


class Method(Protocol):
    """Values contracts on one basis. Each function takes valid ones, and keeps their order."""

    def results(self, contracts: pl.DataFrame, date: dt.date) -> Results:
        """The result columns. The contracts have their t and s at the date."""

    def unrounded(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """The same columns, with each amount as it is before it is rounded."""

    def booked(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """Just the BOOKED columns, which is quicker."""

    def values(self, contracts: pl.DataFrame, date: When, run_date: dt.date) -> pl.Series:
        """The reserve before floors, not rounded, with the discount factors of `run_date`."""

    def gaps(self, contracts: pl.DataFrame, date: dt.date) -> pl.DataFrame:
        """The `gap` between the `stored_` amounts and a second route, and the gap `allowed`."""


class RolledMethod(Method, Protocol):
    """What a close needs besides, unless the policies have a fund or their reserve is supplied."""

    def roll(
        self, contracts: pl.DataFrame, start: When, end: When, run_date: dt.date
    ) -> pl.DataFrame:
        """Some of the ROLLED lines, from `start`, which may be before issue, to `end`.

        A method that finds the `value` at `end` on its way gives that too.
        """


class DiscountedMethod(Method, Protocol):
    """What a kind that is `discounted` can do besides."""

    def values(
        self, contracts: pl.DataFrame, date: When, run_date: dt.date, on: Any = None
    ) -> pl.Series:
        """`on` is the method of another basis and each contract's cohort there, for its factors."""

    def flows(self, contracts: pl.DataFrame, date: dt.date, tilt: float) -> pl.DataFrame:
        """The highest cash flows if each rate may be off by `tilt`; below 0, the lowest."""


class SecondRoute(NamedTuple):
    """The words of `verify` for the check that `Method.gaps` makes."""

    check: str
    sides: str  # the two things that may differ
    check_if_alone: str = ""  # in a run that has no other kind


@dataclass(frozen=True, eq=False, kw_only=True)
class Kind:
    """A kind of method. Other code asks it what it needs, and never asks which one it is."""

    name: str  # also of its modules in `explaining` and `auditing`
    methods: Sequence[str]  # the values of the key `method` that choose it
    product: str | None = None  # if it takes just this product from the kind that has the others
    method: Callable[[Basis], Method]
    defaults: Mapping[str, object] = field(default_factory=dict)  # of plan keys
    takes_short_terms: str = ""  # a key of other plans, with the longest term that they hand over

    # Its contracts
    inputs: tuple[str, ...] = ()  # the further columns that it reads
    whole_years: bool = False  # whether a term must be whole years
    with_terms: Sequence[Callable[[pl.LazyFrame, PlanKeys], pl.LazyFrame]] = ()  # add columns
    premium_months: pl.Expr
    end_date: pl.Expr | None = None  # the day on which cover stops, if not on boundary N
    refusals: Sequence[Refusal] = ()
    notices: Mapping[str, pl.Expr] = field(default_factory=dict)  # by the code of their warning

    # Its results
    amounts: tuple[str, ...] = ()  # the further result columns
    result_notices: tuple[str, ...] = ()  # the codes of warnings, as columns among its results
    reserve: str | None = "premium_reserve"  # its line in the statement, or else the plan says
    lines: tuple[str, ...] = ()  # the further lines of the movement
    discounted: bool = False  # whether it has cash flows, with discount factors for each run
    uses_status_date: bool = False
    has_own_floors: bool = False  # if so, `reserve_interpolated` is its value before any floor
    second_route: SecondRoute | None
    arithmetic_steps: pl.Expr  # each adds to the noise of floating point
