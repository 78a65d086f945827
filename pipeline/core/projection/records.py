"""The records that the compiled loops read and write. Money is in cents.

A plain class here only describes a numpy record, which `new` makes. Numba passes a record as one
address, and can see that its fields do not overlap. That lets it work on several policies at once.
"""

from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from pipeline.core.basis import YEARS
from schemas.columns import CASH_FLOWS
from schemas.plan_values import CURVE_POINTS

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Unsigned = NDArray[np.uint64]
Records = NDArray[Any]

BLOCK = 120  # the most policies in a block. A power of two would crowd the processor's cache
MONTHS = 12 * YEARS
FIRST_MONTH = 12 * 1901  # calendar months are counted from January 1901
CALENDAR_MONTHS = 12 * 302 + MONTHS

Each = Annotated[list[float], BLOCK]  # a number for each policy of a block
EachInteger = Annotated[list[int], BLOCK]
ByYear = Annotated[list[float], YEARS]

BEST_ESTIMATE, WITH_MARGINS = 0, 1  # the two sets of assumptions
YEARLY = 2  # the row of mortality after their monthly rates; it has the margin
CHARGED = 3  # the next row, if the basis has funds: the monthly rates that they are charged by
BY_YEAR, STRAIGHT_LINE, LOAN = range(3)  # cover
NO_VALUE, UNEXPIRED_PREMIUM, OF_PREMIUMS, OF_SUM_ASSURED = range(4)  # surrender
END_OF_MONTH, START_OF_MONTH, IMMEDIATE, END_OF_YEAR = range(4)  # death benefit
BY_POLICY_YEAR, BY_PAYMENT, BY_REMAINING_TERM, BY_TERM = range(4)  # discounting


class Plan:
    """The keys of one cohort."""

    cover: int
    cover_by_year: ByYear
    refund_on_death: float
    refund_at_maturity: float
    at_maturity: float  # the share of the sum assured
    scheduled: Annotated[Floats, 2, YEARS]  # the shares if alive and certain, by year
    before_end: Annotated[Floats, 2, YEARS]
    has_scheduled: int
    pays_on_survival: int
    annuity_frequency: int  # 0 for other products
    in_advance: int
    guaranteed: int
    growth: ByYear
    has_spouses: int
    has_bonus: int
    bonus_growth: ByYear  # (1 + rate)^n if compound, by the years n of future bonuses
    bonus_added: ByYear  # what those years add, as a share of the sum assured
    bonus_on_death: float  # this and the next two are shares of the bonus
    bonus_on_surrender: float
    terminal_bonus: float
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
    per_claim: float
    price: Annotated[list[float], CALENDAR_MONTHS]
    expense_scale: Annotated[list[float], 2]  # this and the next two are by set of assumptions
    w: Annotated[Floats, 2, YEARS]
    w_paid_up: Annotated[Floats, 2, YEARS]
    death_benefit: int
    loss_ratio: float  # negative if there is none

    # The keys of a fund.
    fund_is_in_cover: float  # 1 if a death pays the greater of the sum assured and the fund
    g: float  # its growth over a month
    allocation: ByYear
    management_charge: float
    policy_fee: float
    insurance_charge: float
    surrender_charge: ByYear
    no_lapse_years: int
    zeroise: int


class Discount:
    """The discount factors of one cohort in one run. The first index is the set of assumptions."""

    kind: int
    margin: Annotated[list[float], 2]
    points: int
    tenors: Annotated[list[float], CURVE_POINTS]
    rates: Annotated[list[float], CURVE_POINTS]
    # The run's u and σ depend only on the day of issue. Here u is counted as a calendar month.
    u: Annotated[list[int], 32]
    sigma: Annotated[list[float], 32]
    first_month: int  # the calendar month at which `by_payment` starts
    by_year: Annotated[Floats, 2, YEARS]  # d in each policy year
    by_payment: Annotated[Floats, 2, MONTHS, 32]  # d by calendar month and day of issue


class Contracts:
    """The first fields of a block. Each is copied from the column of its name, or else is 0."""

    row: EachInteger  # where the policy's results go
    t: EachInteger
    N: EachInteger
    A: EachInteger
    M: EachInteger  # not above 0 unless the policy is in force
    S: Each
    G: Each
    c: Each
    instalments: Each  # how many are ever paid
    loan_rate: Each
    sigma: Each
    sigma_from: Each  # σ at the start of a period
    day: EachInteger  # those two dates and the end of cover, as day numbers
    day_from: EachInteger
    end_day: EachInteger
    issue_day: Annotated[Unsigned, BLOCK]  # with no sign, it is quicker to look up with
    life: EachInteger  # where its years start in the mortality
    surrender_start: EachInteger
    surrender_years: EachInteger
    F: Each
    accrued_bonus: Each
    declared: EachInteger  # the last anniversary whose bonus is in that
    reversion: Each
    spouse: EachInteger  # where the spouse's years start in the mortality


class Block(Contracts):
    """Policies of one plan whose anniversaries fall in one month, with the most months left first.

    The steps call a block `p`, so `p.S[i]` is the sum assured of its policy i. The policies can
    share j and b because each counts its months from its own anniversary t, the last one before
    the projection starts. So do u, N, A and M. The policy year is then k = t + ⌊j/12⌋.
    """

    term: Each  # N, counted from issue
    earlier_instalments: Each  # how many were due before anniversary t
    lapses_until: EachInteger  # the first boundary on which it cannot lapse
    ends: EachInteger  # N, or the boundary on which an empty fund ends the cover

    # Policy year k.
    q: Each  # q(j), which is the same in all its months
    lapse: Each  # w(j), if the policy can lapse
    cover: Each  # S·cover(j), if that goes by the year
    commission: Each
    surrender_entry: Each  # the plan's share, or the value at the start of the year
    surrender_rise: Each  # by which that value moves in a month
    bonus: Each
    qy: Each  # the spouse's q(j)
    allocation: Each
    charge_rate: Each  # insurance_charge·qc(b)
    surrender_charge: Each

    # Month j. The survival benefits and the surrender value are those of boundary j + 1.
    death: Each
    alive: Each
    certain: Each
    pension: Each  # r·pay(j+1)
    surrender: Each
    d: Each
    f: Each

    # Boundary j when working back, and j + 1 when working forward.
    premium: Each
    expenses: Each  # E without the commission

    # Working back.
    V: Each
    K: Each
    R: Each
    Y: Each

    # Working forward.
    v: Each
    in_force: Each  # the chance that the policy is still in force
    bereaved: Each  # the chance of an earlier death that left certain benefits
    spouse_alive: Each
    too_large: EachInteger  # whether a month's cash flows were too large to add up
    flow: Annotated[Floats, len(CASH_FLOWS), BLOCK]
    pv: Annotated[Floats, len(CASH_FLOWS), BLOCK]

    owed: Annotated[Floats, MONTHS, BLOCK]  # on a loan, in each month
    fund: Annotated[Floats, MONTHS, BLOCK]  # F(b)
    charges: Annotated[Floats, MONTHS, BLOCK]

    # What the policies share.
    cohort: int
    discount: int
    month_0: int  # the calendar month of boundary 0
    u: int
    u_from: int  # u at the start of a period
    dead: int

    # How far the work has come.
    done: int  # how many of the task's policies have been in the block
    count: int
    running: int  # how many policies have a month j. These come first
    margins: int  # the set of assumptions
    year: int  # the ⌊j/12⌋ that has been looked up


class Tables(NamedTuple):
    """What the steps look up."""

    plans: Records
    discounts: Records
    mortality: Floats  # by row, such as WITH_MARGINS, and by life and year
    surrender_values: Floats


@cache
def dtype_of(record: type) -> np.dtype[Any]:
    fields = []
    for name, hint in get_type_hints(record, include_extras=True).items():
        kind, *shape = get_args(hint) or [hint]
        number = {int: "i8", list[int]: "i8", Unsigned: "u8"}.get(kind, "f8")
        fields.append((name, number, tuple(shape)))
    return np.dtype(fields, align=True)


def of_floats(names: str) -> type:
    """Describe a record of results by the names of its fields."""
    return type("Floats", (), {"__annotations__": dict.fromkeys(names.split(), float)})


def new(record: type, count: int) -> Records:
    """Make an array of zeroed records, whose fields are attributes in plain Python too."""
    size = count * dtype_of(record).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64  # the loops take twice as long if fields straddle cache lines
    return memory[start : start + size].view(dtype_of(record), np.recarray)


def columns(results: Records) -> dict[str, Floats]:
    return {name: results[name] for name in results.dtype.names or ()}
