"""The basis as the core sees it: a list of cohorts, whose keys become columns of the policies."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast
from weakref import WeakKeyDictionary

import polars as pl

from pipeline.core.interest import PAYMENTS, death_benefit_factor, instalment_coefficients
from pipeline.core.mortality import AGES, Table
from schemas.basis import Controls, Exchange, Input, NamedInput, Report
from schemas.columns import Columns, columns_of
from schemas.plan import Plan
from schemas.plan_values import Expenses
from schemas.vocabulary import PROJECTED

if TYPE_CHECKING:
    from pipeline.core.method import Kind

Function = TypeVar("Function", bound=Callable[..., Any])

YEARS = AGES + 1  # k runs from 0 to the end of the longest life


class FlatRates(NamedTuple):
    """The yearly rates of all lives end to end, with each `slot`'s start and length in them."""

    rates: pl.Series
    starts: pl.Series
    years: pl.Series


def each_year(by_policy_year: list[float]) -> list[float]:
    """Extend a list to every policy year, by repeating its last entry."""
    return by_policy_year + by_policy_year[-1:] * (YEARS - len(by_policy_year))


@dataclass(frozen=True, eq=False)
class Cohort:
    """The policies of a plan issued from one date on. Its lists are indexed by k."""

    plan: str
    issued_from: dt.date | None
    keys: Plan
    table: Table
    curve: tuple[tuple[float, float], ...] = ()  # tenors and spot rates, in place of interest
    surrender_table: pl.DataFrame | None = None  # `year`, `value`, and what they are keyed by
    charge_table: Table | None = None  # of a fund, if it is not `table`
    sources: Mapping[str, str] = field(default_factory=dict)  # the table of each key that has one

    @property
    def tables(self) -> list[Table]:
        """Its tables of mortality. A fund is charged by the last."""
        return [table for table in (self.table, self.charge_table) if table and table.name]

    @property
    def business_line(self) -> str:
        return self.keys.business_line or self.plan

    @cached_property
    def i(self) -> list[float]:
        return each_year(self.keys.interest or [0.0])

    @cached_property
    def cover(self) -> list[float]:
        return each_year(self.keys.cover if isinstance(self.keys.cover, list) else [1.0])

    @cached_property
    def f_level(self) -> list[float]:
        """f for level cover, such as that of a bonus."""
        return [death_benefit_factor(self.keys.death_benefit, i) for i in self.i]

    @cached_property
    def f(self) -> list[float]:
        return [f * cover for f, cover in zip(self.f_level, self.cover, strict=True)]

    @cached_property
    def due_if_alive(self) -> list[float]:
        return self._due(certain=False)

    @cached_property
    def due_certain(self) -> list[float]:
        return self._due(certain=True)

    @cached_property
    def K(self) -> list[float]:
        """The certain benefits after anniversary k, discounted at interest only."""
        K = [0.0] * YEARS
        for k in reversed(range(YEARS - 1)):
            K[k] = (K[k + 1] + self.due_certain[k + 1]) / (1 + self.i[k])
        return K

    @cached_property
    def alpha_c(self) -> list[float]:
        return [alpha for alpha, _ in self._coefficients]

    @cached_property
    def beta_c(self) -> list[float]:
        return [beta for _, beta in self._coefficients]

    @property
    def level_coefficients(self) -> bool:
        """Whether α(c) and β(c) are the same in every year."""
        return self.keys.fractional == "woolhouse" or len(set(self.keys.interest)) == 1

    @property
    def expenses(self) -> Expenses:
        return self.keys.expenses or Expenses()

    @property
    def reserved_upkeep(self) -> float:
        """γ′, where the method reserves for it."""
        return self.expenses.upkeep_paid_up if self.keys.method == "premium_sufficiency" else 0.0

    @cached_property
    def _coefficients(self) -> list[tuple[float, float]]:
        """For each frequency in turn, a pair for each year."""
        fractional = self.keys.fractional
        return [instalment_coefficients(fractional, c, i) for c in PAYMENTS for i in self.i]

    def _due(self, certain: bool) -> list[float]:
        due = [0.0] * YEARS
        for benefit in self.keys.scheduled_benefits:
            if benefit.certain == certain and benefit.year:
                due[benefit.year] += benefit.share
        return due


def has_certain_benefits(cohort: Cohort) -> bool:
    return any(cohort.due_certain)


def has_survival_benefits(cohort: Cohort) -> bool:
    return any(cohort.due_if_alive)


def has_later_upkeep(cohort: Cohort) -> bool:
    return cohort.expenses.upkeep_paid_up > 0


def has_bonus(cohort: Cohort) -> bool:
    return cohort.keys.bonus is not None


def can_have_a_spouse(cohort: Cohort) -> bool:
    return cohort.keys.product == "annuity" and cohort.keys.lives == "single"


@dataclass(frozen=True)
class SourceFile:
    """A file that the basis was built from, kept so that a run can store it."""

    name: str
    stored_as: str
    content: bytes = field(repr=False)
    source: str = ""
    how: list[dict[str, object]] = field(default_factory=list)  # each way it was read
    is_a_basis: bool = False  # and not a table


@dataclass(frozen=True, eq=False)
class Basis:
    """A checked basis with its tables.

    Get one from `load_basis`, and pass it to the functions that value policies.

    Attributes:
        cohorts: The keys and tables of each plan, and of each of its cohorts by date.
        input: The section `[input]`.
        files: The basis file and the files that it names.
        warnings: What was doubtful in those files.
        exchange: The section `[exchange]`, or None.
        report: The section `[report]`.
        given: The columns of a portfolio that are valued although no key asks for them.
        inputs: Each section `[inputs.NAME]`, combined with `[input]`.
        sections: For each input, the words by which a message points to its keys. The name of
            `[input]` is empty.
        accepted: The codes of the warnings that it accepts.
        controls: The section `[controls]`.
    """

    cohorts: tuple[Cohort, ...]
    input: Input = field(default_factory=Input)
    files: tuple[SourceFile, ...] = ()
    warnings: tuple[str, ...] = ()
    exchange: Exchange | None = None
    report: Report = field(default_factory=Report)
    given: tuple[str, ...] = ()
    inputs: Mapping[str, NamedInput] = field(default_factory=dict)
    sections: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    accepted: tuple[str, ...] = ()
    controls: Controls = field(default_factory=Controls)

    @property
    def projected(self) -> bool:
        """Whether any plan is valued month by month."""
        return any(cohort.keys.method in PROJECTED for cohort in self.cohorts)

    @property
    def kinds(self) -> tuple["Kind", ...]:
        return _kinds(self)

    @cached_property
    def columns(self) -> Columns:
        inputs = [name for kind in self.kinds for name in kind.inputs]
        amounts = [name for kind in self.kinds for name in kind.amounts]
        plans = [(cohort.plan, cohort.keys) for cohort in self.cohorts]
        return columns_of(plans, [*inputs, *self.given], amounts, self.exchange is not None)

    def for_columns(self, columns: Collection[str]) -> "Basis":
        """The basis for a portfolio with these columns. An annuity values any `reversion`."""
        is_unread = "reversion" in columns and "reversion" not in self.columns.inputs
        if is_unread and any(map(can_have_a_spouse, self.cohorts)):
            return replace(self, given=("reversion",))
        return self

    @cached_property
    def line_type(self) -> pl.Enum:
        return pl.Enum(sorted({cohort.business_line for cohort in self.cohorts}))

    @cached_property
    def plan_type(self) -> pl.Enum:
        return pl.Enum(list(dict.fromkeys(cohort.plan for cohort in self.cohorts)))

    @cached_property
    def currency_type(self) -> pl.Enum:
        # Amounts may be written with either sign, and must then be told from the plan's currency.
        return pl.Enum(sorted({"IDR", "USD", *(c.keys.currency for c in self.cohorts)}))

    @cached_property
    def flat_rates(self) -> FlatRates:
        return _flat(cohort.table for cohort in self.cohorts)

    @cached_property
    def flat_charge_rates(self) -> FlatRates:
        return _flat(cohort.charge_table or cohort.table for cohort in self.cohorts)


def _flat(tables: Iterable[Table]) -> FlatRates:
    rates: list[float] = []
    places: dict[int, list[tuple[int, int]]] = {id(None): [(0, 0)] * AGES}
    slots: list[tuple[int, int]] = []
    for table in tables:
        for of_sex in (table.male, table.female):
            if of_sex and id(of_sex) not in places:
                places[id(of_sex)] = []
                for life in of_sex.by_issue_age:
                    places[id(of_sex)].append((len(rates), len(life)))
                    rates += life
            slots += places[id(of_sex)]
    starts, years = (pl.Series(column, dtype=pl.Int32) for column in zip(*slots, strict=True))
    return FlatRates(pl.Series(rates, dtype=pl.Float64), starts, years)


def once_per_basis(function: Function) -> Function:
    """Cache a function of a basis, but only while that basis is in use."""
    results: WeakKeyDictionary[Basis, dict[object, object]] = WeakKeyDictionary()

    @wraps(function)
    def cached(basis: Basis, *others: object) -> object:
        if others not in (own := results.setdefault(basis, {})):
            own[others] = function(basis, *others)
        return own[others]

    return cast(Function, cached)


@once_per_basis
def _kinds(basis: Basis) -> tuple["Kind", ...]:
    """Kept outside the basis, which must stay small to send to Spark's executors."""
    from pipeline.core.kinds import kinds_of  # each kind is built on this module

    return kinds_of(cohort.keys for cohort in basis.cohorts)
