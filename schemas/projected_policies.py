"""The further faults for which each kind of method rejects a row."""

from polars import col

from schemas.policies import AN_AMOUNT, LARGEST_AMOUNT, TOTAL_LABEL, YEARS, Refusal
from schemas.rules import given
from schemas.vocabulary import OLDEST_AGE

_IN_FORCE, _PAID_UP = col.status == "in_force", col.status == "paid_up"


def _amount(name: str) -> list[Refusal]:
    return [
        Refusal(name, col(f"unreadable_{name}"), AN_AMOUNT),
        Refusal(name, ~col(name).is_between(0, LARGEST_AMOUNT), "must be from 0 to 10^13"),
        Refusal(
            name,
            col(f"{name}_currency") != col.plan_currency,
            f"is written in {{{name}_currency}}, but the plan is in {{plan_currency}}",
        ),
    ]


_NOT_UNEARNED = (
    'which unearned premium cannot value; give it a plan with method = "gross_premium" '
    "whose unearned_up_to_months, if any, is below its {N} months"
)
# Instalments carry a loading, so they need not add up to a year's premium exactly.
_PREMIUMS_AGREE = (col.premium * col.c / col.annual_premium).is_between(2 / 3, 3 / 2)
_NO_PREMIUM = ~given("premium") & ~given("annual_premium")

_CONTINUOUS = Refusal(
    "premium_frequency",
    col.premium_frequency == "continuous",
    "is only for the formula methods; give 1, 2, 4 or 12",
)
_PREMIUM, _ANNUAL_PREMIUM = _amount("premium"), _amount("annual_premium")

PROJECTED = [
    *_PREMIUM,
    Refusal(
        "premium",
        _IN_FORCE & _NO_PREMIUM,
        "is empty, and the plan's method needs it; give one instalment as premium, "
        "or a year's as annual_premium",
    ),
    Refusal(
        "premium",
        _PAID_UP & col.depends_on_paid & _NO_PREMIUM,
        "is empty, but the plan pays back a share of the premiums; give the instalment "
        "that the policy used to pay",
    ),
    *_ANNUAL_PREMIUM,
    Refusal(
        "annual_premium",
        _IN_FORCE & (col.instalments > 1) & (col.annual_premium > 0) & ~_PREMIUMS_AGREE,
        "is far from {c} instalment(s) of the premium, {premium}; premium must be one "
        "instalment as billed, so correct one of them",
    ),
    Refusal("deferral", col.annuity & col.unreadable_deferral, YEARS),
    Refusal(
        "deferral", ~col.deferral.is_between(0, OLDEST_AGE), f"must be from 0 to {OLDEST_AGE} years"
    ),
    Refusal(
        "deferral",
        (col.N > 0) & (col.A >= col.N),
        "leaves nothing to pay: an annuity's term counts from issue, so it must be longer "
        "than the deferral",
    ),
    Refusal(
        "loan_rate", col.loan & col.unreadable_loan_rate, "is not a yearly rate such as 12% or 0.12"
    ),
    Refusal(
        "loan_rate", col.loan & ~col.loan_rate.is_between(0, 1), "must be from 0 to 100% a year"
    ),
    Refusal(
        "loan_rate",
        col.loan & col.rate_of_loan.is_null() & ~col.unreadable_loan_rate,
        "is empty, and the plan's cover is a loan; give it here, or as loan_rate in the plan",
    ),
    Refusal(
        "premium_term",
        _IN_FORCE
        & ~given("premium_term")
        & ~col.frequency_stated
        & (col.N > 12)
        & ~col.pays_once
        & ~(col.annuity & (col.A == 0)),
        "is empty, as is premium_frequency, so a single premium could pass for a yearly one; "
        "give one of them, or single_premium = true if every policy of the plan pays once",
    ),
    _CONTINUOUS,
    Refusal(
        "status_date",
        _PAID_UP & col.depends_on_paid & ~given("status_date"),
        "is empty, but the plan pays back a share of the premiums, so it needs the day "
        "that they stopped",
    ),
    Refusal(
        "status_date",
        _PAID_UP & col.depends_on_paid & (col.status_date < col.issue_date),
        "is before the issue date, so no premium would be paid back; give the day that the "
        "premiums stopped",
    ),
    Refusal(
        "plan",
        (col.N > 0) & (12 * col.first_before_end >= col.N),
        "has a benefit {first_before_end} years before the end, which this term of {N} months "
        "cannot hold; correct the term, or give such policies a plan of their own",
    ),
]
GROSS_PREMIUM = [
    Refusal(
        "plan",
        col.lacks_surrender_rows,
        "has a surrender table with no rows for this policy (age {x}, term {n}, "
        "premium term {m}, sex {sex}); add them",
    ),
    Refusal(
        "reversion",
        col.lacks_spouse & (col.reversion > 0),
        "promises a spouse's pension, but the row has no second life; give sex_2 with "
        "issue_age_2 or birth_date_2, or make it 0 if there is no spouse",
    ),
]
UNEARNED_PREMIUM = [
    Refusal(
        "premium_term",
        (col.instalments > 1) & (12 * col.instalments < col.N * col.c),
        f"ends before the cover, {_NOT_UNEARNED}",
    ),
    Refusal("status", _PAID_UP, f"is paid up, {_NOT_UNEARNED}"),
    Refusal(
        "plan",
        col.pays_on_survival,
        "pays on survival, which unearned premium cannot value, and unearned_up_to_months "
        "moves this policy to it; lower or remove that key",
    ),
]
FUND = [
    Refusal(
        "fund_value",
        col.repeated,
        "may be just one of the policy's funds; if so, add them up in one row, because each row "
        "has its own cover",
    ),
    Refusal(
        "fund_value",
        col.running & ~given("fund_value"),
        "is empty; give the fund on the valuation date, or 0 if it has no units",
    ),
    Refusal(
        "fund_value",
        ~col.running & (col.fund_value > 0) & col.after_exit.is_null(),
        "is above 0, but the policy is not in force or paid up on the valuation date; add "
        'after_exit = "owed" to the plan\'s fund if this is still to be paid, or "paid" if it '
        "has been paid",
    ),
    Refusal(
        "plan",
        (col.life_years > 0) & (col.charge_years == 0),
        "has a charge_table that lacks age {x} for sex {sex}; correct the age or the table",
    ),
]
UNEARNED_CHARGE = [*_PREMIUM, *_ANNUAL_PREMIUM, _CONTINUOUS, *FUND]
SUPPLIED = [
    Refusal(
        "policy_id",
        col.policy_id.str.replace("/", " ").str.contains(TOTAL_LABEL),
        "looks like a total of other rows, which would be booked twice; remove the row, or give "
        "it another id if it is a reserve of its own",
    ),
    *_amount("sum_assured"),
    Refusal(
        "supplied_reserve",
        ~given("supplied_reserve"),
        "is empty, and the plan's method books it; give the amount, which may be 0",
    ),
]
