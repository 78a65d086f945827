"""What the rows of a mortality table, a yield curve and a surrender table must look like.

A rule sees one row, so the reader puts the values of the row before beside it.
"""

from collections.abc import Sequence

import pandera.polars as pa
import polars as pl
from polars import col

from schemas.rules import rule
from schemas.vocabulary import OLDEST_AGE, SEX

LOWEST_YIELD, DOUBTFUL_YIELD = -0.05, 0.25
HIGHEST_SHARE = 5  # of the sum assured
SURRENDER_KEYS = ("issue_age", "term", "premium_term", "sex")

_AGE = pa.Column(
    pl.Float64,
    [
        rule(
            col.age.is_not_null() & (col.age % 1 == 0) & col.age.is_between(0, OLDEST_AGE),
            f"'{{age_text}}' is not a whole age from 0 to {OLDEST_AGE}; correct or remove the row",
        ),
        rule(
            col.age == col.previous_age + 1,
            "age {age_text} does not follow the age before it; give each age once, without a gap",
        ),
    ],
    nullable=True,
)


def _number(name: str, *checks: pa.Check) -> pa.Column:
    filled = rule(col.text.is_not_null(), "age {age_text} has no value; fill the gap")
    readable = rule(
        col.text.is_null() | col(name).is_not_null(),
        "'{text}' at age {age_text} is not a number; correct it",
    )
    return pa.Column(pl.Float64, [filled, readable, *checks], nullable=True)


RATES = pa.DataFrameSchema(
    {
        "age": _AGE,
        "qx": _number(
            "qx",
            rule(
                col.qx.is_between(0, 1),
                "the rate {text} at age {age_text} is outside 0 to 1; correct it, "
                "or add per = 1000 if the rates are per mille",
            ),
        ),
    },
    name="rates",
)

LIVES = pa.DataFrameSchema(
    {
        "age": _AGE,
        "lx": _number(
            "lx",
            rule(col.lx >= 0, "l_x at age {age_text} is {text}, below 0; correct it"),
            rule(col.lx <= col.previous_lx, "l_x rises to {text} at age {age_text}; correct it"),
        ),
    },
    name="lives",
)

CURVE = pa.DataFrameSchema(
    {
        "tenor": pa.Column(
            pl.Float64,
            [
                rule(col.tenor_text.is_not_null(), "the rate {text} has no tenor; fill the gap"),
                rule(
                    col.tenor_text.is_null() | col.tenor.is_not_null(),
                    "'{tenor_text}' is not a tenor; write it as in 5, 5Y or 6 months",
                ),
                rule(
                    col.tenor <= OLDEST_AGE,
                    f"the tenor {{tenor_text}} is more than {OLDEST_AGE} years; give the time from "
                    "the valuation date, and add tenor_unit if it is not in years",
                ),
                rule(
                    col.tenor != col.previous_tenor,
                    "the tenor {tenor_text} repeats the one before it; give each tenor once",
                ),
                rule(
                    col.tenor >= col.previous_tenor,
                    "the tenor {tenor_text} is out of order, after {previous_tenor_text}; "
                    "correct it, or sort the rows from the shortest tenor to the longest",
                ),
            ],
            nullable=True,
        ),
        "rate": pa.Column(
            pl.Float64,
            [
                rule(
                    col.text.is_not_null(),
                    "the tenor {tenor_text} has no rate; fill the gap, or remove the row",
                ),
                rule(
                    col.text.is_null() | col.rate.is_not_null(),
                    "'{text}' at tenor {tenor_text} is not a number; correct it",
                ),
                rule(
                    col.unit_stated | col.rate.is_between(LOWEST_YIELD, DOUBTFUL_YIELD, "left"),
                    "the rate {text} at tenor {tenor_text} is not likely as a fraction, where 0.06 "
                    "is 6%; correct it, or add per = 100 if all the rates are in percent",
                ),
                rule(
                    ~col.unit_stated | col.rate.is_between(LOWEST_YIELD, 1, "left"),
                    f"the rate {{text}} at tenor {{tenor_text}} is outside {LOWEST_YIELD:.0%} to "
                    "100%; correct it, or check per, which is 100 for rates in percent",
                ),
            ],
            nullable=True,
        ),
    },
    name="curve",
)


def _years(name: str, least: int) -> pa.Column:
    whole = rule(
        col(f"{name}_text").is_null() | col(name).is_between(least, OLDEST_AGE).fill_null(False),
        f"{name} '{{{name}_text}}' is not a whole number of years from {least} to {OLDEST_AGE}; "
        "correct it",
    )
    return pa.Column(pl.Int32, [_filled(name), whole], nullable=True)


def _filled(name: str) -> pa.Check:
    return rule(col(f"{name}_text").is_not_null(), f"{name} is empty; fill it in every row")


def surrender_cells(keys: Sequence[str]) -> pa.DataFrameSchema:
    """The rules for a surrender table that has these of the SURRENDER_KEYS."""
    sex = rule(
        col.sex_text.is_null() | col.sex.is_not_null(),
        "it is not clear which sex '{sex_text}' is; write M or F",
    )
    value = [
        rule(col.text.is_not_null(), "year {year_text} has no value; write 0 if nothing is paid"),
        rule(
            col.text.is_null() | col.value.is_not_null(),
            "'{text}' in year {year_text} is not a number; correct it",
        ),
        rule(col.value >= 0, "the value {text} is below 0; write 0 if nothing is paid"),
        rule(
            col.value < HIGHEST_SHARE,
            "the value {text} would be {value} times the sum assured; set per to the sum assured "
            "that the values are for, as in per = 1000, or per = 100 for percentages",
        ),
    ]
    columns = {
        "issue_age": _years("issue_age", 0),
        "term": _years("term", 1),
        "premium_term": _years("premium_term", 1),
        "sex": pa.Column(SEX, [_filled("sex"), sex], nullable=True),
        "year": _years("year", 1),
        "value": pa.Column(pl.Float64, value, nullable=True),
    }
    return pa.DataFrameSchema({name: columns[name] for name in (*keys, "year", "value")})


# For rows sorted by their keys and year. `of` names the keys, and `next_year` is the one expected.
SURRENDER_YEARS = pa.DataFrameSchema(
    {
        "year": pa.Column(
            pl.Int32,
            [
                rule(
                    col.year >= col.next_year,
                    "year {year}{of} is also in row {previous_row}; {remedy}",
                ),
                rule(
                    col.year <= col.next_year,
                    "year {year}{of} has no year {next_year} before it; give every year from 1, "
                    "with the value 0 where nothing is paid",
                ),
            ],
        )
    },
    name="surrender years",
)
