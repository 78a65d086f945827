"""Reads a list by policy year, such as the rates of lapse, from a column of a table."""

from pathlib import Path

import polars as pl
from polars import col

from pipeline.assumptions import cells, headers
from pipeline.assumptions.grid import Grid, first_row, open_grid
from pipeline.assumptions.headers import PERIOD_WORDS, Vocabulary, words
from pipeline.errors import CadanganError
from pipeline.files import numbers
from pipeline.files.text import tidy
from pipeline.messages import fragment
from schemas.manifest import FORMAT_VERSION
from schemas.table_keys import YearlyFile
from schemas.tables import BY_YEAR

_YEARS = Vocabulary(
    fragment("the policy years"),
    "year_column",
    PERIOD_WORDS["years"] | words("duration durasi"),
    words("policy pol polis"),
)
# The words, besides its own name, by which a header says that it holds a key.
_ALSO_CALLED = {
    "lapse": "lapses batal pembatalan",
    "commission": "komisi",
    "interest": "bunga suku",
    "allocation": "alokasi",
    "cover": "pertanggungan",
    "surrender_charge": "biaya penebusan",
}
_FOR_A_YEAR = ("interest", "lapse", "lapse_paid_up")  # the others are shares, whatever the period


def read_by_year(
    path: Path, keys: YearlyFile, key: str, warnings: list[str]
) -> tuple[pl.DataFrame, dict[str, object]]:
    """Each year's `value` from 1, with its `file`, `row` and `address`; and how it was read."""
    is_year = headers.header_test(keys.year_column, _is_year)
    is_value = headers.header_test(keys.column, lambda header: not _is_year(header))
    find_header = headers.header_finder([is_year, is_value], past_parameters=True)
    grid = open_grid(path, keys, find_header, warnings, FORMAT_VERSION)
    years = _year_columns(grid, keys)
    grid = grid.without_parameters(years[0], _YEARS, settled=bool(keys.year_column))
    values_at = _value_column(grid, keys, key, years)
    years_at = headers.nearest_on_the_left(years, of=values_at)
    _check_periods(grid, keys, key, years_at, values_at)

    name, caption = grid.sheet.name, grid.caption(values_at)
    in_percent = cells.shown_in_percent(grid, values_at)
    rows = cells.read_numbers(grid, values_at, keys.decimal).with_columns(
        percent=col.percent | in_percent,
        divided=in_percent,
        year_text=grid.texts(years_at),
        written=grid.texts(values_at),
    )
    per = keys.per or headers.per_amount(caption)
    cells.check_per(grid, values_at, keys.per)
    if not keys.per:
        cells.refuse_if_divided_already(name, rows, per, usual=1)
    # The last year may be written as 5+. Empty cells at the foot end the list.
    year = numbers.years(tidy(col.year_text).str.replace(r"\s*(\+|dst\.?)$", ""))
    rows = rows.filter(col.text.is_not_null() | col.year_text.str.contains(r"^\W*\d"))
    rows = cells.without_empty_foot(rows).with_columns(
        value=pl.when(col.divided).then(col.value).otherwise(cells.fractions(per)),
        text=col.written,  # so that a dash, which often means 0, is no empty cell
        year=year,
        next_year=year.shift(fill_value=0) + 1,
        header=pl.lit(grid.names[values_at]),
    )
    if rows.is_empty():
        raise CadanganError(
            "{file} has no values under '{header}'. Fill them in from year 1.",
            file=name,
            header=caption,
        )
    cells.refuse_faults(name, BY_YEAR, rows)
    bare = first_row(rows.filter(~col.percent, col.value != 0))
    if bare and per == 1 and not keys.per and rows["percent"].any():
        grid.warn("bare_among_percentages", row=bare["row"], cell=bare["text"], rate=bare["value"])
    how = {"columns": {"year": grid.names[years_at], "value": grid.names[values_at]}, "per": per}
    return rows.select("value", "row", "address", file=pl.lit(name)), grid.sheet.how | how


def _is_year(header: str) -> bool:
    return _YEARS.is_named_by(header) and not _YEARS.unknown_words(header)


def _year_columns(grid: Grid, keys: YearlyFile) -> list[int]:
    """One column, or one for each of several tables that stand side by side."""
    if keys.year_column:
        return [grid.position_of(keys.year_column, _YEARS.key)]
    named = {n: header for n, header in enumerate(grid.sheet.header) if _is_year(header)}
    if len(set(named.values())) != 1:
        advice = fragment(
            " Each policy year has a row, under a header such as Policy Year or Tahun Polis."
        )
        raise grid.unclear_error(_YEARS, advice)
    return list(named)


def _value_column(grid: Grid, keys: YearlyFile, key: str, years: list[int]) -> int:
    if keys.column:
        position = grid.position_of(keys.column, "column")
        if position in years:
            raise CadanganError(
                "{file}: '{header}' holds the years. Name a column of values.",
                file=grid.sheet.name,
                header=keys.column,
            )
        return position
    own = words(f"{key.replace('_', ' ')} {_ALSO_CALLED.get(key, '')}")
    kind = Vocabulary(key, "column", own, words("rate rates share value tingkat nilai"))
    candidates = grid.other_numeric(years, kind)
    if len(candidates) != 1:
        raise grid.unclear_error(kind)
    grid.check_words(candidates[0], kind, key)
    return candidates[0]


def _check_periods(grid: Grid, keys: YearlyFile, key: str, years_at: int, values_at: int) -> None:
    if (unit := headers.unit_of_time(grid.caption(years_at))) and unit != "years":
        raise CadanganError(
            "{file}: '{header}' is in {unit}, but {key} goes by policy year. Give the table a row "
            "for each year.",
            file=grid.sheet.name,
            header=grid.caption(years_at),
            unit=headers.UNITS[unit],
            key=key,
        )
    texts = [grid.caption(values_at), *grid.notes] if key in _FOR_A_YEAR else []
    if text := next(filter(headers.period_of_rates, texts), None):
        grid.warn("rates_may_not_be_yearly", text=text.strip()[:200], key=key)
