"""What the rows of a mortality table, a yield curve and a surrender table must look like.

A rule sees one row, so the reader puts the values of the row before beside it.
"""

from collections.abc import Sequence

import pandera.polars as pa
import polars as pl
from polars import col

from schemas.keys import N_
from schemas.rules import column_of, rule
from schemas.vocabulary import OLDEST_AGE, SEX

LOWEST_YIELD = -0.05
UNLIKELY_YIELD = 0.25  # a value from here up is more likely a percentage than a fraction
HIGHEST_SHARE = 5  # of the sum assured
SURRENDER_KEYS = ("issue_age", "term", "premium_term", "sex")
# A reason may quote these, besides the row's columns and the `key` that is faulty with its text.
QUOTED = {
    "oldest": str(OLDEST_AGE),
    "lowest_yield": f"{LOWEST_YIELD:.0%}",
    "key": "",
    "key_text": "",
}

_AGE = column_of(
    pl.Float64,
    rule(
        col.age.is_not_null() & (col.age % 1 == 0) & col.age.is_between(0, OLDEST_AGE),
        "'{age_text}' is not a whole age from 0 to {oldest}; correct or remove the row",
    ),
    rule(
        col.age == col.previous_age + 1,
        "age {age_text} does not follow the age before it; give each age once, without a gap",
    ),
)


def _filled(text: str, reason: str) -> pa.Check:
    return rule(col(text).is_not_null(), reason)


def _parsed(text: str, value: str, reason: str) -> pa.Check:
    return rule(col(text).is_null() | col(value).is_not_null(), reason)


def _by_age(name: str, title: str, *checks: pa.Check) -> pa.DataFrameSchema:
    filled = _filled("text", N_("age {age_text} has no value; fill the gap"))
    parsed = _parsed("text", name, N_("'{text}' at age {age_text} is not a number; correct it"))
    values = column_of(pl.Float64, filled, parsed, *checks)
    return pa.DataFrameSchema({"age": _AGE, name: values}, name=title)


RATES = _by_age(
    "qx",
    "rates",
    rule(
        col.qx.is_between(0, 1),
        "the rate {text} at age {age_text} is outside 0 to 1; correct it, "
        "or add per = 1000 if the rates are per mille",
    ),
)
LIVES = _by_age(
    "lx",
    "lives",
    rule(col.lx >= 0, "l_x at age {age_text} is {text}, below 0; correct it"),
    rule(col.lx <= col.previous_lx, "l_x rises to {text} at age {age_text}; correct it"),
)

_TENOR = column_of(
    pl.Float64,
    _filled("tenor_text", N_("the rate {text} has no tenor; fill the gap")),
    _parsed(
        "tenor_text", "tenor", N_("'{tenor_text}' is not a tenor; write it as in 5, 5Y or 6 months")
    ),
    rule(
        col.tenor <= OLDEST_AGE,
        "the tenor {tenor_text} is more than {oldest} years; give the time from "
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
)
_SPOT_RATE = column_of(
    pl.Float64,
    _filled("text", N_("the tenor {tenor_text} has no rate; fill the gap, or remove the row")),
    _parsed("text", "rate", N_("'{text}' at tenor {tenor_text} is not a number; correct it")),
    rule(
        col.unit_stated | col.rate.is_between(LOWEST_YIELD, UNLIKELY_YIELD, "left"),
        "the rate {text} at tenor {tenor_text} is not likely as a fraction, where 0.06 "
        "is 6%; correct it, or add per = 100 if all the rates are in percent",
    ),
    rule(
        ~col.unit_stated | col.rate.is_between(LOWEST_YIELD, 1, "left"),
        "the rate {text} at tenor {tenor_text} is outside {lowest_yield} to "
        "100%; correct it, or check per, which is 100 for rates in percent",
    ),
)
CURVE = pa.DataFrameSchema({"tenor": _TENOR, "rate": _SPOT_RATE}, name="curve")


def _years(name: str, least: int) -> pa.Column:
    whole = rule(
        col(f"{name}_text").is_null() | col(name).is_between(least, OLDEST_AGE).fill_null(False),
        N_("{key} '{key_text}' is not a whole number of years from 1 to {oldest}; correct it")
        if least
        else N_("{key} '{key_text}' is not a whole number of years from 0 to {oldest}; correct it"),
    )
    return _key(name, pl.Int32(), whole)


def _key(name: str, dtype: pl.DataType, check: pa.Check) -> pa.Column:
    filled = _filled(f"{name}_text", N_("{key} is empty; fill it in every row"))
    return column_of(dtype, filled, check)


def surrender_cells(keys: Sequence[str]) -> pa.DataFrameSchema:
    """The rules for a surrender table that has these of the SURRENDER_KEYS."""
    sex = _parsed("sex_text", "sex", N_("it is not clear which sex '{sex_text}' is; write M or F"))
    value = column_of(
        pl.Float64,
        _filled("text", N_("year {year_text} has no value; write 0 if nothing is paid")),
        _parsed("text", "value", N_("'{text}' in year {year_text} is not a number; correct it")),
        rule(col.value >= 0, "the value {text} is below 0; write 0 if nothing is paid"),
        rule(
            col.value < HIGHEST_SHARE,
            "the value {text} would be {value} times the sum assured; set per to the sum assured "
            "that the values are for, as in per = 1000, or per = 100 for percentages",
        ),
    )
    columns = {
        "issue_age": _years("issue_age", 0),
        "term": _years("term", 1),
        "premium_term": _years("premium_term", 1),
        "sex": _key("sex", SEX, sex),
        "year": _years("year", 1),
        "value": value,
    }
    return pa.DataFrameSchema({name: columns[name] for name in (*keys, "year", "value")})


BY_YEAR = pa.DataFrameSchema(
    {
        "year": column_of(
            pl.Int32,
            _filled("year_text", N_("the value {text} has no year; fill it in")),
            _parsed(
                "year_text", "year", N_("'{year_text}' is not a year; give each year its own row")
            ),
            rule(
                col.year == col.next_year,
                "the year is {year_text}, where {next_year} should be; the first policy year is 1, "
                "and each later year has a row, in order",
            ),
        ),
        "value": column_of(
            pl.Float64,
            _filled(
                "text",
                N_(
                    "year {year_text} of '{header}' is empty, though a later year is not; fill it "
                    "in"
                ),
            ),
            _parsed(
                "text",
                "value",
                N_("'{text}' under '{header}' is not a number; write a number, or 0 for none"),
            ),
        ),
    },
    name="by year",
)

# For rows sorted by their keys and year. `of` names the keys, and `next_year` is the one expected.
_YEAR_RULES = [
    rule(col.year >= col.next_year, "year {year}{of} is also in row {previous_row}; {remedy}"),
    rule(
        col.year <= col.next_year,
        "year {year}{of} has no year {next_year} before it; give every year from 1, "
        "with the value 0 where nothing is paid",
    ),
]
SURRENDER_YEARS = pa.DataFrameSchema(
    {"year": pa.Column(pl.Int32, _YEAR_RULES)}, name="surrender years"
)
