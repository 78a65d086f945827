"""Turns cells into policy columns. A bad cell becomes null, and sets `unreadable_<column>`."""

import datetime as dt
from collections.abc import Mapping
from functools import partial

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.files import numbers
from pipeline.files.sheet import number
from pipeline.files.text import SPACES, CachedParser, outcome, tidy
from pipeline.policies import dates, ids, parsing
from pipeline.policies.derived import detail_name
from pipeline.policies.parsing import DATE_ORDER, DECIMAL, LETTER_P, SHARES
from schemas.basis import Input
from schemas.columns import ALL_INPUT_COLUMNS
from schemas.vocabulary import FREQUENCY, SEX, STATUS

_WHOLE_NUMBERS = ("issue_age", "issue_age_2", "term", "premium_term", "deferral", "term_months")


def codes_of(column: str, options: Input) -> dict[str, str]:
    """What each code of a column means, by the code in lower case."""
    codes = options.values.get(column, {})
    return {theirs.strip().lower(): str(ours) for theirs, ours in codes.items()}


def decoded_text(cell: pl.Expr, column: str, options: Input) -> pl.Expr:
    """A cell's tidy text, after the codes in [input] values are replaced by what they mean."""
    if codes := codes_of(column, options):
        cell = cell.str.strip_chars(SPACES).str.to_lowercase().replace(codes)
    return tidy(cell)


def plan_code(cell: pl.Expr, options: Input) -> pl.Expr:
    """A plan's code in lower case. A plan may be called NA, which elsewhere means nothing."""
    plain = cell.str.strip_chars(SPACES).str.to_lowercase()
    return pl.coalesce(decoded_text(cell, "plan", options), plain)


class Cleaner:
    """Cleans the batches of one file, whose `positions` and `conventions` are settled."""

    def __init__(
        self,
        basis: Basis,
        date: dt.date,
        positions: Mapping[str, int],
        conventions: Mapping[str, str],
        plain_ids: bool = False,
    ) -> None:
        self._basis, self._date = basis, date
        self._positions, self._conventions = positions, conventions
        self._plain_ids = plain_ids
        self._parsers: dict[str, CachedParser] = {}

    def __call__(self, cells: pl.DataFrame) -> pl.DataFrame:
        columns: dict[str, pl.Series] = {}
        for name, position in self._positions.items():
            titles = {"value": name, "unreadable": f"unreadable_{name}"}
            for part in self._column(name, cells, position):
                columns[titles.get(part.name, f"{name}_{part.name}")] = part
        absent = {
            name: value
            for name, value in default_columns(self._basis).items()
            if name not in columns
        }
        policies = pl.DataFrame(columns).with_columns(**absent)
        policies = _with_centuries(policies, self._date)
        if "loan_rate" in self._positions:
            # If a run stored a rate above 1, the whole column would be read back as percentages.
            above = (col.loan_rate > 1).fill_null(False)
            rates = pl.when(~above).then(col.loan_rate)
            policies = policies.with_columns(rates, col.unreadable_loan_rate | above)
        return _with_defaults(policies).select(list(default_columns(self._basis)))

    def _column(self, name: str, batch: pl.DataFrame, position: int) -> pl.DataFrame:
        if name == "policy_id":
            return ids.read_ids(batch, position, self._plain_ids)
        cells, exact = batch[str(position)], batch.get_column(number(position), default=None)
        options = self._basis.input
        needs_no_text = name not in options.values and self._conventions.get(name) != "months"
        if needs_no_text and (typed := _read_typed(name, cells, options.time_zone)) is not None:
            sign = batch.get_column(detail_name(position, "currency"), default=None)
            return typed if sign is None else typed.with_columns(currency=sign)
        if name not in self._parsers:
            self._parsers[name] = CachedParser(partial(self._parse, name))
        if exact is None or name not in (*DECIMAL.columns, *SHARES):
            return self._parsers[name](cells)
        parsed = self._parsers[name](cells.set(exact.is_not_null(), ""))
        return parsed.with_columns(value=pl.coalesce(exact, col.value))

    def _parse(self, name: str, cells: pl.LazyFrame) -> pl.LazyFrame:
        cells = cells.select(raw=col.text, text=decoded_text(col.text, name, self._basis.input))
        chosen = self._conventions.get(name)
        if name in DATE_ORDER.columns:
            return dates.parse_dates(cells, chosen or "dmy", self._basis.input.time_zone)
        if name in DECIMAL.columns:
            return numbers.amounts(cells, chosen or ".", self._basis.currency_type)
        if name in LETTER_P.columns:
            sexes = parsing.SEXES | ({"p": chosen} if chosen else {})
            return cells.select(**outcome(parsing.word_meaning(sexes, SEX)))
        single = parsing.word().is_in(parsing.SINGLE_PREMIUM).fill_null(False)
        match name:
            case "plan":
                codes = {code.strip().lower(): code for code in self._basis.plan_type.categories}
                code = plan_code(col.raw, self._basis.input)
                plan = code.replace_strict(codes, default=None, return_dtype=pl.String)
                return cells.select(**outcome(plan.cast(self._basis.plan_type)))
            case "premium_frequency":
                frequency = parsing.word_meaning(parsing.FREQUENCIES, FREQUENCY)
                return cells.select(**outcome(frequency), single=single)
            case "premium_term":
                cells = cells.with_columns(
                    text=pl.when(~parsing.word().is_in(parsing.FOR_LIFE)).then(col.text)
                )
                years, months = _period(chosen)
                years = pl.when(single).then(pl.lit(1, pl.Int32)).otherwise(years)
                return cells.select(**outcome(years), single=single, in_months=months)
            case "term":
                months = parsing.stated_months(col.text)
                others = pl.when(months.is_null()).then(col.text)
                cells = cells.with_columns(in_months=months, text=others)
                return cells.select("in_months", **outcome(numbers.years(col.text)))
            case "term_months":
                value = parsing.months_of(col.text)
            case "deferral":
                value, _ = _period(chosen)
            case _ if name in SHARES:
                value = parsing.share_of(col.text, in_percent=chosen == "percent")
            case "status":
                value = parsing.word_meaning(parsing.STATUSES, STATUS)
            case "currency":
                code = parsing.word().replace({"rp": "idr", "rupiah": "idr"}).str.to_uppercase()
                value = code.cast(self._basis.currency_type, strict=False)
            case "mortality_rating":
                value = numbers.multiple(col.text)
            case _:
                value = numbers.years(col.text)
        return cells.select(**outcome(value))


def _period(unit: str | None) -> tuple[pl.Expr, pl.Expr]:
    """A period in whole years, and also in months if the column or the cell is in months."""
    months = parsing.months_of(col.text) if unit == "months" else parsing.stated_months(col.text)
    years: pl.Expr = pl.when(months % 12 == 0).then(months // 12)
    if unit != "months":
        years = pl.coalesce(numbers.years(col.text), years)
    return years, months


def default_columns(basis: Basis) -> dict[str, pl.Expr]:
    """Every column of cleaned policies, as it is when the file does not have it."""
    types: dict[str, pl.DataType] = {
        "policy_id": pl.String(),
        "plan": basis.plan_type,
        "premium_frequency": FREQUENCY,
        "status": STATUS,
        "currency": basis.currency_type,
        **dict.fromkeys(LETTER_P.columns, SEX),
        **dict.fromkeys(DATE_ORDER.columns, pl.Date()),
        **dict.fromkeys(_WHOLE_NUMBERS, pl.Int32()),
        **dict.fromkeys((*DECIMAL.columns, *SHARES, "mortality_rating"), pl.Float64()),
    }
    return {
        **{name: pl.lit(None, types[name]) for name in ALL_INPUT_COLUMNS},
        **{f"unreadable_{name}": pl.lit(False) for name in ALL_INPUT_COLUMNS},
        **{f"{name}_currency": pl.lit(None, basis.currency_type) for name in DECIMAL.columns},
        "single_premium": pl.lit(False),
        "frequency_stated": pl.lit(True),
        "status_stated": pl.lit(True),
        "repeated": pl.lit(False),
    }


def _read_typed(name: str, cells: pl.Series, zone: str | None) -> pl.DataFrame | None:
    """Read a column that already has a suitable type. None means that it is parsed as text."""
    dtype, cell = cells.dtype, pl.first()
    if name in DATE_ORDER.columns and dtype in (pl.Date, pl.Datetime):
        stamps = cells.to_frame().lazy().select(**dates.split_timestamp(cell, dtype))
        days = stamps.select(value=dates.in_zone(zone)).collect()
        if days["value"].null_count() == cells.null_count():
            return days
        given = stamps.select(col.date < dates.NEVER).collect().to_series().fill_null(False)
        return days.with_columns(unreadable=col.value.is_null() & given)
    if not dtype.is_numeric():
        return None
    if name in _WHOLE_NUMBERS:
        exact = cell if dtype.is_integer() else numbers.whole(cell.cast(pl.Float64))
        value = exact.cast(pl.Int32, strict=False)
    elif name in (*DECIMAL.columns, "mortality_rating"):
        # Through text, a 32-bit 1.1 stays 1.1.
        value = (cell.cast(pl.String) if dtype == pl.Float32 else cell).cast(pl.Float64)
    else:
        return None
    return cells.to_frame().select(value=value, unreadable=value.is_null() & cell.is_not_null())


def _with_centuries(policies: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """Give each two-digit year the last century that is possible for its column."""
    latest_dates = dict.fromkeys(("birth_date", "birth_date_2"), col.issue_date)
    latest_dates["end_date"] = col.issue_date.dt.offset_by("99y")
    for name in DATE_ORDER.columns:
        short = f"{name}_two_digit_year"
        if short in policies.columns and policies[short].any():
            latest = latest_dates.get(name, pl.lit(date).dt.offset_by("1y"))
            moved = dates.in_century(col(name), col(short), latest)
            policies = policies.with_columns(moved.alias(name))
    return policies


def _with_defaults(policies: pl.DataFrame) -> pl.DataFrame:
    marks = [name for name in policies.columns if name.endswith("_single") and policies[name].any()]
    if marks:
        unstated = col.premium_term.is_null() | (col.premium_term == 0)
        policies = policies.with_columns(single_premium=pl.any_horizontal(marks)).with_columns(
            premium_term=pl.when(col.single_premium & unstated).then(1).otherwise(col.premium_term)
        )
    if "term_in_months" in policies.columns:
        differ = (col.term_months != col.term_in_months).fill_null(False)
        policies = policies.with_columns(
            col.term_months.fill_null(col.term_in_months), col.unreadable_term | differ
        )
    if "premium_term_in_months" in policies.columns and policies["unreadable_premium_term"].any():
        policies = _with_premium_months_rounded_up(policies)
    return policies.with_columns(
        col.premium_frequency.fill_null("1"),
        col.status.fill_null("in_force"),
        frequency_stated=col.premium_frequency.is_not_null() | col.unreadable_premium_frequency,
        status_stated=col.status.is_not_null(),
    )


def _with_premium_months_rounded_up(policies: pl.DataFrame) -> pl.DataFrame:
    """Round months up to years if that adds no premium, as for the whole term or one payment."""
    months = col.premium_term_in_months
    once = (months == 1) & (col.premium_frequency.fill_null("1") == "1")
    exact = ((months == col.term_months) | once).fill_null(False)
    return policies.with_columns(
        col.unreadable_premium_term & ~exact,
        premium_term=pl.when(exact).then((months + 11) // 12).otherwise(col.premium_term),
    )
