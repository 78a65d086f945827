"""The records that the compiled loops read and write. Money is in cents.

A plain class only describes a numpy record: `dtype_of` turns it into one.
"""

from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from pipeline.core.basis import YEARS
from pipeline.core.projection.lanes import Column, Lanes
from schemas.columns import CASH_FLOWS
from schemas.projection_keys import CURVE_POINTS

Floats = NDArray[np.float64]
Whole = NDArray[np.int64]
Records = NDArray[Any]

MONTHS = 12 * YEARS + 8
FACTORS = 3 * MONTHS + 2  # in a row: a whole term before the run, one after it, and one to spare
FIRST_MONTH = 12 * 1901  # calendar months are counted from January 1901
CALENDAR_MONTHS = 12 * 300 + MONTHS
ByYear = Annotated[Floats, YEARS]

# The loops take j from here, since a number with no sign is quicker to divide and to look up with.
MONTH = np.arange(MONTHS, dtype=np.uint16)
# For each month of the year, the fewest instalments a year of which one falls due on it.
FEWEST_INSTALMENTS: Floats = np.array([1.0, 12, 12, 4, 12, 12, 2, 12, 12, 4, 12, 12])

BEST_ESTIMATE, WITH_MARGINS = 0, 1  # the two sets of assumptions
BY_YEAR, STRAIGHT_LINE, LOAN = range(3)  # cover
NO_VALUE, UNEXPIRED_PREMIUM, OF_PREMIUMS, OF_SUM_ASSURED = range(4)  # surrender
END_OF_MONTH, START_OF_MONTH, IMMEDIATE, END_OF_YEAR = range(4)  # death benefit
BY_POLICY_YEAR, BY_PAYMENT, BY_REMAINING_TERM, BY_TERM = range(4)  # discounting


class Plan:
    cover: int
    cover_by_year: ByYear
    refund_on_death: float
    refund_at_maturity: float
    at_maturity: float
    scheduled: Annotated[Floats, 2, YEARS]  # if alive and certain, by year
    before_end: Annotated[Floats, 2, YEARS]
    scheduled_years: int  # the entries from here on are 0
    annuity_frequency: int  # 0 for other products
    in_advance: int
    guaranteed: int
    growth: ByYear
    surrender: int
    surrender_share: ByYear
    commission: ByYear
    acquisition: float
    collection: float
    upkeep: float
    upkeep_paid_up: float
    at_issue: float
    per_premium: float
    per_policy: float
    per_month: float  # a twelfth of per_policy
    per_claim: float
    price: Annotated[Floats, CALENDAR_MONTHS]
    expense_scale: Annotated[Floats, 2]  # these three for each set of assumptions
    w: Annotated[Floats, 2, YEARS]
    w_paid_up: Annotated[Floats, 2, YEARS]
    death_benefit: int
    loss_ratio: float  # negative if there is none


class Discount:
    kind: int
    margin: Annotated[Floats, 2]  # for each set of assumptions, as is the next
    monthly: Annotated[Floats, 2, YEARS]  # v(j+1)/v(j) in each policy year
    points: int
    tenors: Annotated[Floats, CURVE_POINTS]
    rates: Annotated[Floats, CURVE_POINTS]


class Policies(NamedTuple):
    """Up to eight like policies, side by side. Each has a lane of every number that is `Lanes`."""

    plan: Plan
    discount: Discount
    cohort: int
    issue_month: int
    u: int  # u and σ are those of the date that is asked for
    u_from: int  # of the start of a period
    unearned: bool
    dead: bool
    last: int  # the greatest N. The others go on to it, with nothing to pay
    owed: Column  # on a loan, in each month
    on_anniversary: Column  # the surrender value
    q: Column  # monthly, by policy year
    v: Column  # v(j+1)/v(j)
    K: Column
    V: Column
    counted: Lanes  # 0 in a spare lane. From here on, the fields are `OWN`
    N: Lanes
    S: Lanes
    G: Lanes
    A: Lanes
    c: Lanes
    paying_until: Lanes  # M, or 0 unless it is in force
    instalments: Lanes  # how many are ever paid
    loan_rate: Lanes
    sigma: Lanes
    sigma_from: Lanes
    u_run: Lanes  # of the run whose discount factors are used
    sigma_run: Lanes
    day: Lanes  # the dates as day numbers
    day_from: Lanes
    end_day: Lanes
    issue_day: Lanes  # of its month
    life: Lanes  # where its years start among the rates of mortality
    surrender_start: Lanes
    surrender_years: Lanes
    factors: Lanes  # its row of monthly factors, if it is discounted by payment


SCRATCH_COLUMNS = 6
OWN = Policies._fields[Policies._fields.index("N") :]
# Policies share lanes only if they agree in these. `overrun` is the months of cover past N.
SHARED = ("cohort", "discount", "issue_month", "u", "u_from", "unearned", "dead", "overrun")


class Piece(NamedTuple):
    """The policies that one thread works on, as columns."""

    shared: tuple[Whole, ...]
    own: tuple[NDArray[Any], ...]
    order: Whole  # the rows to work on, with like policies together
    by_row: Whole  # `shared` again, a policy at a time
    scratch: Floats  # for each `Column` of `Policies`


class Reserve(NamedTuple):
    valuation_premium: Lanes
    prior_year_end: Lanes
    beginning: Lanes
    year_end: Lanes
    value: Lanes
    at_risk: Lanes
    cost_of_insurance: Lanes
    surrender_value: Lanes
    unexpired_risk: Lanes


class PresentValues(NamedTuple):
    pv_premiums: Lanes
    pv_death_benefits: Lanes
    pv_survival_benefits: Lanes
    pv_surrenders: Lanes
    pv_commission: Lanes
    pv_expenses: Lanes


class Lines(NamedTuple):
    new_business: Lanes
    premiums: Lanes
    interest: Lanes
    cost_of_insurance: Lanes
    expenses: Lanes
    benefits_due: Lanes
    expected_lapses: Lanes
    premium_earned: Lanes


class Shown:
    """Month j and boundary j of one policy, as `explain` shows them."""

    premium: float
    commission: float
    expenses: float
    death: float
    per_claim: float
    alive: float
    certain: float
    surrender: float
    q: float
    yearly_q: float
    w: float
    v: float
    f: float
    K: float
    Z: float
    V: float
    end: float
    to_month_end: float


class Tables(NamedTuple):
    plans: Records
    discounts: Records
    factors: Floats  # by set of assumptions, and row and month
    monthly_q: Floats  # by set of assumptions, and life and year
    yearly_q: Floats  # with the margin
    surrender_values: Floats
    first_days: Whole  # the day number on which each calendar month starts


def new_flows(plans: int) -> Whole:
    """By plan, calendar month since the valuation date's, and kind of cash flow."""
    return np.zeros((plans, MONTHS + 1, len(CASH_FLOWS)), np.int64)


@cache
def dtype_of(record: type) -> np.dtype[Any]:
    fields: list[Any] = [
        (name, "i4" if hint is int else "f8", get_args(hint)[1:])
        for name, hint in get_type_hints(record, include_extras=True).items()
    ]
    return np.dtype(fields, align=True)


def new(record: type, count: int) -> Records:
    return np.zeros(count, dtype_of(record))
