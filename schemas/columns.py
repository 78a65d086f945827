"""The names of the columns that users see, in the order in which they are written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from schemas.plan import Plan
from schemas.vocabulary import COMPUTED, GROSS, NOT_A_POLICY, PROJECTED, STATES, SUPPLIED

INPUT_COLUMNS = (
    "policy_id",
    "plan",
    "sex",
    "issue_date",
    "issue_age",
    "birth_date",
    "sum_assured",
    "term",
    "premium_term",
    "premium_frequency",
    "status",
    "status_date",
    "sex_2",
    "issue_age_2",
    "birth_date_2",
    "mortality_rating",
    "cash_value",
    "currency",
)
# These say again what `term` or `mortality_rating` says, so they are read under every basis.
OTHER_FORMS = ("term_months", "end_date", "extra_mortality")
# These are ours only if a plan of the basis needs them. Otherwise they stay the user's own.
LIABILITY_AMOUNTS = ("fund_value", "accrued_bonus", "supplied_reserve")
PLAN_COLUMNS = (
    *("premium", "annual_premium", "deferral", "loan_rate", "ceded_share", "reversion"),
    *LIABILITY_AMOUNTS,
)
ALL_INPUT_COLUMNS = (*INPUT_COLUMNS, *OTHER_FORMS, *PLAN_COLUMNS)
COMPUTABLE = (
    *("issue_age", "issue_age_2", "sum_assured", "term", "term_months", "premium_term"),
    *("premium_frequency", "mortality_rating", "extra_mortality", "cash_value", *PLAN_COLUMNS),
)
REQUIRED_COLUMNS = ("policy_id", "plan", "sex", "issue_date", "sum_assured")

# True where the age was worked out from the birth date, so that another age basis can redo it.
DERIVED_AGES = {"issue_age": "issue_age_derived", "issue_age_2": "issue_age_2_derived"}

AMOUNTS = (
    "net_premium",
    "sufficient_premium",
    "valuation_premium",
    "reserve_prior_year_end",
    "reserve_beginning_of_year",
    "reserve_year_end",
    "reserve_mean",
    "reserve_interpolated",
    "deferred_premium",
    "reserve_booked",
    "amount_at_risk",
    "cost_of_insurance",
)
TOTALLED = tuple(name for name in AMOUNTS if name != "sufficient_premium")
RESULT_COLUMNS = ("state", "method", "policy_year", "year_fraction", *AMOUNTS)
CASH_FLOWS = (
    "premiums",
    "death_benefits",
    "survival_benefits",
    "surrenders",
    "commission",
    "expenses",
)
PRESENT_VALUES = tuple(f"pv_{flow}" for flow in CASH_FLOWS)
ALL_CASH_FLOWS = (*CASH_FLOWS, "charges")
INCOME = ("premiums", "charges")  # the other cash flows are outgo
GROSS_PREMIUM_AMOUNTS = (*PRESENT_VALUES, "best_estimate", "margin")
REINSURANCE_AMOUNTS = ("reserve_ceded", "reserve_retained")
_NEVER_EMPTY = frozenset(
    {*REQUIRED_COLUMNS, *DERIVED_AGES.values(), *TOTALLED}
    | {"issue_age", "premium_frequency", "status", "currency", "state", "method"}
)

# A user's own column of one of these names is kept as input_<name>.
RESERVED_NAMES = frozenset(
    {*INPUT_COLUMNS, *DERIVED_AGES.values(), *RESULT_COLUMNS, "issue_year", "policies"}
)


class PlanColumns(NamedTuple):
    """What a file must have if it holds a row of the plan."""

    required: tuple[tuple[str, ...], ...]  # one column of each
    used: frozenset[str]  # these must be there if [input] columns names them
    currency: str
    of_rows: tuple[tuple[str, ...], ...] = ()  # without one column of each, its rows are rejected


def plan_columns(plan: Plan) -> PlanColumns:
    required: list[tuple[str, ...]]
    if plan.method == SUPPLIED:
        required = [("policy_id",), ("plan",), ("supplied_reserve",)]
        used = {"ceded_share"} if plan.reinsurance else set()
    else:
        required = [*((name,) for name in REQUIRED_COLUMNS), ("issue_age", "birth_date")]
        used = set(ALL_INPUT_COLUMNS) - set(LIABILITY_AMOUNTS)
    if plan.fund:
        required.append(("fund_value",))
    if plan.bonus:
        required.append(("accrued_bonus",))
    used = used.union(*required)
    return PlanColumns(tuple(required), frozenset(used), plan.currency, tuple(_of_rows(plan)))


def _of_rows(plan: Plan) -> Iterator[tuple[str, ...]]:
    if plan.product in ("term", "endowment", "pure_endowment"):
        yield "term", "term_months", "end_date"
    if plan.method in GROSS or (plan.method in PROJECTED and not plan.fund):
        yield "premium", "annual_premium"
    if plan.cover == "loan" and plan.loan_rate is None:
        yield ("loan_rate",)
    if plan.lives != "single":
        yield from (("sex_2",), ("issue_age_2", "birth_date_2"))


@dataclass(frozen=True)
class Columns:
    """The columns of a run. One that belongs to a feature is there only if the basis uses it."""

    inputs: tuple[str, ...] = INPUT_COLUMNS
    words: tuple[str, ...] = ()  # results after `method`
    further: tuple[str, ...] = ()  # amounts after the usual ones
    of_plans: tuple[tuple[str, PlanColumns], ...] = ()  # a plan's cohorts may differ

    @property
    def read(self) -> tuple[str, ...]:
        return tuple(name for name in ALL_INPUT_COLUMNS if name in (*self.inputs, *OTHER_FORMS))

    @property
    def amounts(self) -> tuple[str, ...]:
        return (*AMOUNTS, *self.further)

    @property
    def results(self) -> tuple[str, ...]:
        return ("state", "method", *self.words, "policy_year", "year_fraction", *self.amounts)

    @property
    def totalled(self) -> tuple[str, ...]:
        return (*TOTALLED, *self.further)

    @property
    def cash_flows(self) -> tuple[str, ...]:
        return tuple(flow for flow in ALL_CASH_FLOWS if f"pv_{flow}" in self.further)

    @property
    def never_empty(self) -> frozenset[str]:
        may_lack = ("sex", "issue_date", "issue_age") if "supplied_reserve" in self.inputs else ()
        return _NEVER_EMPTY.difference(may_lack)

    @property
    def stored_words(self) -> dict[str, tuple[str, ...]]:
        """A Parquet file lists unused words too, and a run is known again by that file's hash."""
        if "supplied_reserve" in self.inputs:
            return {}
        return {"state": STATES[: STATES.index(NOT_A_POLICY)], "method": COMPUTED}

    @property
    def money(self) -> tuple[str, ...]:
        return ("sum_assured", "cash_value", *self.amounts)

    @property
    def reserved(self) -> frozenset[str]:
        return RESERVED_NAMES | {*self.inputs, *self.results}


def columns_of(
    plans: Sequence[tuple[str, Plan]], inputs: Sequence[str], amounts: Sequence[str], exchange: bool
) -> Columns:
    """`inputs` and `amounts` are those that the portfolio and the kinds of method add."""

    def if_any(names: tuple[str, ...], uses: Callable[[Plan], object]) -> tuple[str, ...]:
        return names if any(uses(plan) for _, plan in plans) else ()

    def needs_a_statement(plan: Plan) -> object:
        return plan.business_line or exchange or plan.fund or plan.reserve_kind

    inputs = (
        *inputs,
        *if_any(("deferral",), lambda p: p.product == "annuity"),
        *if_any(("loan_rate",), lambda p: p.cover == "loan"),
        *if_any(("ceded_share",), lambda p: p.reinsurance),
        *if_any(("reversion",), lambda p: p.annuity.reversion is not None),
        *if_any(("accrued_bonus",), lambda p: p.bonus),
    )
    return Columns(
        INPUT_COLUMNS + tuple(dict.fromkeys(inputs)),
        if_any(("business_line",), lambda p: needs_a_statement(p) or p.floor == "group")
        + if_any(("payment",), needs_a_statement),
        tuple(dict.fromkeys(amounts))
        + if_any(("reserve_minimum",), lambda p: p.floor == "group")
        + if_any(REINSURANCE_AMOUNTS, lambda p: p.reinsurance),
        tuple(dict.fromkeys((code, plan_columns(plan)) for code, plan in plans)),
    )


REJECTED_COLUMNS = ("file", "row", "policy_id", "column", "value", "reason")

MOVEMENT_LINES = (
    "opening",
    "new_business",
    "premiums",
    "interest",
    "cost_of_insurance",
    "expenses",
    "benefits_due",
    "expected_lapses",
    "premium_earned",
    "fund_change",
    "non_unit_change",
    "supplied_change",
    "released_death",
    "released_lapse",
    "released_surrender",
    "released_missing",
    "reinstated",
    "late_entries",
    "bonus_declared",
    "policy_changes",
    "discount_change",
    "basis_change",
    "rejected",
    "floor_change",
    "rounding",
    "closing",
)

# What a ledger may have, with the sign that each has in the profit.
LEDGER_ITEMS = {
    "premiums": 1,
    "investment_income": 1,
    "claims": -1,
    "survival_benefits": -1,
    "surrenders": -1,
    "commission": -1,
    "expenses": -1,
    "other": 1,
}

EXHIBIT_LINES = (
    "opening",
    "issued",
    "late_entries",
    "reinstated",
    "changed",
    "died",
    "lapsed",
    "surrendered",
    "matured",
    "missing",
    "rejected",
    "closing",
)
