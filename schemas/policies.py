"""What a policy must look like before it is valued, and its results before they reach a total.

A rule passes where it cannot be judged (a null), so a row is told of each fault just once.
Besides the cleaned columns, the rules see `unreadable_<column>` from the reader, and what the
basis says of the row: `whole_life`, `two_lives`, `life_years` and so on.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import pandera.polars as pa
import polars as pl
from polars import col

from schemas.columns import LIABILITY_AMOUNTS, TOTALLED
from schemas.rules import column_of, given, readable, required, rule
from schemas.vocabulary import FREQUENCY, HIGHEST_FACTOR, OLDEST_AGE, SEX, STATUS

LARGEST_AMOUNT = 1e13

A_DATE = "is not a date; write it as 2019-08-17"
AN_AMOUNT = "is not an amount in this file's notation; write digits, as in 10000000"
YEARS = "is not a whole number of years"
_A_SEX = "is not a known sex; use M or F, or map the code under [input.values]"

_NEEDS_END_DATE = ~col.whole_life & (
    ~col.whole_years | (col.term.is_null() & col.term_months.is_null())
)

_LIMIT = 10**18  # of DECIMAL(18,2), in cents
NO_RESULT = (
    "cannot be computed: an amount grows too large, or next to nobody in the table lives this "
    "long; check the row's amounts and the basis"
)
TOTAL_LABEL = r"(?i)^((grand|sub) ?)?(total|jumlah)([ :.].*)?$"


def _life(suffix: str, insured: pl.Expr) -> dict[str, pa.Column]:
    """The columns of the first life, or of the second with the suffix `_2`."""
    sex, age, birth = f"sex{suffix}", f"issue_age{suffix}", f"birth_date{suffix}"
    x, by_birth = f"x{suffix}", f"age_by_birth_date{suffix}"
    second = "a last survivor or joint life policy needs one, and so does a spouse's pension"
    needs = second if suffix else "every policy needs one"
    in_table = ~insured | (col(f"life_years{suffix}") > 0)
    return {
        sex: column_of(
            SEX, readable(sex, _A_SEX), rule(~insured | given(sex), f"is empty; {needs}")
        ),
        age: column_of(
            pl.Int32,
            readable(age, YEARS),
            rule(~insured | given(age) | given(birth), f"is empty, as is {birth}; {needs}"),
            rule(~insured | col(age).is_between(0, OLDEST_AGE), f"must be from 0 to {OLDEST_AGE}"),
            rule(
                col(age).is_null() | (col(age) > OLDEST_AGE) | in_table,
                "is an age that the plan's table lacks for this sex; correct it or the table",
            ),
            rule(
                ~insured | ((col(age) - col(by_birth)).abs() <= 1),
                f"is more than a year from the age by {birth}, {{{by_birth}}}; correct one of them",
            ),
        ),
        birth: column_of(
            pl.Date,
            readable(birth, A_DATE),
            rule(
                ~insured | (col(birth) <= col.issue_date),
                "is after the issue date; correct one of them",
            ),
            rule(
                col(age).is_not_null() | in_table,
                f"gives age {{{x}}}, which the plan's table lacks; correct it or the table",
            ),
        ),
    }


def _agrees(months: pl.Expr, other: pl.Expr, named: str) -> pa.Check:
    reason = f"is more than a month away from {named}; correct one of them"
    return rule(col.whole_life | ((months - other).abs() <= 1), reason)


def _in_months(months: pl.Expr) -> list[pa.Check]:
    """The rules for a term that is given in months or by its end, and not in years."""
    unused = col.whole_life | (col.term.is_not_null() & col.whole_years)
    return [
        rule(
            unused | (col.years <= 0) | (months <= 12 * col.years),
            "runs past the table's end; the longest term at this age is {years} years",
        ),
        rule(
            unused | ~col.whole_years | (months % 12 == 0),
            "gives {N} months, and the plan's method values only whole years; "
            'use method = "gross_premium" or "unearned_premium"',
        ),
    ]


def _money(name: str, lowest: float = 0) -> pa.Column:
    return column_of(
        pl.Float64,
        readable(name, AN_AMOUNT),
        rule(
            col(name).is_between(lowest, LARGEST_AMOUNT),
            f"must be from {'-10^13' if lowest else 0} to 10^13",
        ),
        rule(
            col(f"{name}_currency") == col.plan_currency,
            f"is written in {{{name}_currency}}, but the plan is in {{plan_currency}}",
        ),
    )


def _share(name: str) -> pa.Column:
    return column_of(
        pl.Float64,
        readable(name, "is not a share such as 30% or 0.3"),
        rule(col(name).is_between(0, 1), "must be from 0 to 100%"),
    )


POLICIES = pa.DataFrameSchema(
    {
        "policy_id": column_of(
            pl.String,
            required("policy_id"),
            readable("policy_id", "has lost digits in a spreadsheet; export the column as text"),
            rule(
                ~col.repeated,
                "appears more than once. If these are riders or group members, make the id from "
                'several columns with [input] columns.policy_id = ["…", "…"]; '
                "if they are copies, export the file again",
            ),
        ),
        "plan": column_of(
            None,
            required("plan"),
            readable("plan", "is not a plan of the basis; add it under [plans] or correct it"),
        ),
        **_life("", pl.lit(True)),
        "issue_date": column_of(
            pl.Date,
            required("issue_date"),
            readable("issue_date", A_DATE),
            rule(
                col.issue_date >= dt.date(1901, 1, 1),
                "is before 1901, so it stands for an empty cell; give the real date",
            ),
        ),
        "sum_assured": column_of(
            pl.Float64,
            required("sum_assured"),
            readable("sum_assured", AN_AMOUNT),
            rule(
                col.sum_assured.is_between(0.005, LARGEST_AMOUNT),
                "must be above 0 and at most 10^13",
            ),
            rule(
                col.sum_assured_currency == col.plan_currency,
                "is written in {sum_assured_currency}, but the plan is in {plan_currency}",
            ),
        ),
        "term": column_of(
            pl.Int32,
            rule(col.whole_life | ~col.unreadable_term, YEARS),
            rule(
                col.for_life | given("term") | given("term_months") | given("end_date"),
                "is empty; only whole life, annuities and unit-linked policies may go without",
            ),
            rule(col.whole_life | (col.term >= 1), "must be at least 1"),
            rule(
                col.whole_life | (col.years <= 0) | (col.term <= col.years),
                "runs past the table's end; the longest term at this age is {years} years "
                "(a term in months belongs in term_months)",
            ),
            rule(
                (col.N < 1) | (12 * col.last_benefit_year <= col.N),
                "ends before the plan's scheduled benefit of year {last_benefit_year}",
            ),
        ),
        "term_months": column_of(
            pl.Int32,
            rule(col.whole_life | ~col.unreadable_term_months, "is not a whole number of months"),
            rule(col.whole_life | (col.term_months >= 1), "must be at least 1"),
            _agrees(col.term_months, 12 * col.term, "the term of {term} years"),
            *_in_months(col.term_months),
        ),
        "end_date": column_of(
            pl.Date,
            # Beside a term, the formula methods need it only as a check.
            rule(~col.unreadable_end_date | ~_NEEDS_END_DATE, A_DATE),
            rule(
                ~_NEEDS_END_DATE | (col.end_date > col.issue_date),
                "is not after the issue date; correct one of them",
            ),
            _agrees(col.months_to_end, col.term_months, "the term of {term_months} months"),
            _agrees(
                pl.when(col.term_months.is_null()).then(col.months_to_end),
                12 * col.term,
                "the term of {term} years (a term in months belongs in term_months)",
            ),
            *_in_months(pl.when(col.term_months.is_null()).then(col.months_to_end)),
        ),
        "premium_term": column_of(
            pl.Int32,
            readable("premium_term", YEARS),
            rule(
                (col.premium_term >= 1) | (col.pays_once & (col.premium_term == 0)),
                "must be at least 1, or empty for the whole term",
            ),
            rule(
                col.whole_life | (col.n < 1) | (col.premium_term <= col.n),
                "is longer than the term, {n}; correct one of them",
            ),
            rule(
                ~col.single_premium | ((col.premium_term == 1) & (col.premium_frequency == "1")),
                "does not agree with the frequency: a single premium is 1 year, paid yearly",
            ),
            rule(
                ~col.pays_once | (col.premium_term <= 1),
                "is more than 1, but the plan has single_premium = true; correct one of them",
            ),
        ),
        "premium_frequency": column_of(
            FREQUENCY,
            readable(
                "premium_frequency",
                "is not 1, 2, 4 or 12 payments a year, or continuous; "
                "map other codes under [input.values]",
            ),
            rule(
                ~col.pays_once | (col.premium_frequency == "1"),
                "is for instalments, but the plan has single_premium = true; correct one of them",
            ),
        ),
        "status": column_of(
            STATUS,
            readable(
                "status",
                "is not in_force, paid_up, died, lapsed, surrendered or matured; "
                "map other codes under [input.values]",
            ),
        ),
        "status_date": column_of(pl.Date, readable("status_date", A_DATE)),
        **_life("_2", col.two_lives | col.has_spouse),
        "mortality_rating": column_of(
            pl.Float64,
            readable("mortality_rating", "is not a multiple of the table such as 1.5 or 150%"),
            rule(
                col.mortality_rating.is_between(0, HIGHEST_FACTOR, closed="right"),
                f"must be a multiple above 0 and at most {HIGHEST_FACTOR}, such as 1.5 or 150%; "
                "a column of extras, where 0 is standard, belongs in extra_mortality",
            ),
        ),
        "extra_mortality": column_of(
            pl.Float64,
            readable("extra_mortality", "is not an extra mortality such as 50% or 0.5"),
            rule(
                col.extra_mortality.is_between(-1, HIGHEST_FACTOR - 1, closed="right"),
                f"must be above -100% and at most {100 * (HIGHEST_FACTOR - 1)}%",
            ),
            rule(
                (1 + col.extra_mortality - col.mortality_rating).abs() < 1e-9,
                "does not agree with the rating, {mortality_rating}; give only one of them",
            ),
        ),
        "ceded_share": _share("ceded_share"),
        "cash_value": _money("cash_value"),
        "reversion": _share("reversion"),
        "fund_value": _money("fund_value"),
        "accrued_bonus": _money("accrued_bonus"),
        "supplied_reserve": _money("supplied_reserve", -LARGEST_AMOUNT),
        "currency": column_of(
            None,
            rule(
                ~col.unreadable_currency & (col.currency == col.plan_currency),
                "is not the plan's currency, {plan_currency}; correct it or the basis",
            ),
        ),
    },
    name="policies",
)


@dataclass(frozen=True, eq=False)
class Refusal:
    """A fault that only some kinds of method reject."""

    column: str
    fault: pl.Expr
    reason: str


# The other columns describe a contract, and so are not checked where the reserve is supplied.
_OF_EVERY_ROW = ("policy_id", "plan", "currency", "ceded_share", "cash_value", *LIABILITY_AMOUNTS)


def _of_contracts(column: pa.Column) -> pa.Column:
    exempt = col.supplied | col.plan.is_null()  # an unknown plan may be a misspelt supplied one
    checks = (rule(exempt | c.statistics["holds"], c.error) for c in column.checks)
    return column_of(column.dtype, *checks)


def policy_rules(
    refusals: Mapping[str, Sequence[Refusal]], any_supplied: bool
) -> pa.DataFrameSchema:
    """POLICIES with the refusals of each kind of method, which hold for its own policies."""
    columns = {
        name: _of_contracts(column) if any_supplied and name not in _OF_EVERY_ROW else column
        for name, column in POLICIES.columns.items()
    }
    for refusal in dict.fromkeys(refusal for own in refusals.values() for refusal in own):
        applies = col.kind.is_in([kind for kind in refusals if refusal in refusals[kind]])
        known = columns.get(refusal.column, column_of(None))
        check = rule(~(applies & refusal.fault), refusal.reason)
        columns[refusal.column] = pa.Column(known.dtype, [*known.checks, check], nullable=True)
    return pa.DataFrameSchema(columns, name="policies")


def _amount(name: str) -> pa.Column:
    fits = pl.col(name).abs() < _LIMIT
    sound = pl.col(name).is_not_null() & fits if name in TOTALLED else fits
    return pa.Column(pl.Int64, [rule(sound, NO_RESULT)], nullable=True)


@cache
def result_rules(amounts: tuple[str, ...]) -> pa.DataFrameSchema:
    return pa.DataFrameSchema({name: _amount(name) for name in amounts}, name="results")
