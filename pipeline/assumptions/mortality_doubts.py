"""Signs that a column of a sheet is not the mortality that the basis means."""

from dataclasses import replace

import polars as pl
from polars import col

from pipeline.assumptions import descriptions, headers, mortality_columns, select_columns
from pipeline.assumptions.grid import Grid, listed
from pipeline.assumptions.mortality_columns import AGES, RATES, Column
from pipeline.assumptions.reading import Reading
from pipeline.errors import CadanganError
from pipeline.files import numbers
from pipeline.files.text import tidy


def doubt_choice(reading: Reading, grid: Grid, columns: list[Column], taken: list[Column]) -> None:
    """For a table that is read without select rates, from the columns `taken`."""
    keys, first = reading.keys, taken[0]
    reading.refuse_idle_keys(["select_by"], "the table has no columns of select rates")
    if not select_columns.may_be_ultimate(first, columns):
        reading.refuse_idle_keys(["ultimate_by"], f"'{first.name}' follows no select rates")
    if first.holds == "lx":
        reading.refuse_idle_keys(["per"], f"'{first.name}' holds lives, l_x")
    if keys.holds:
        return
    last = select_columns.ultimate_column(columns) or select_columns.last_duration(columns)
    select = select_columns.durations_before(last, columns) if last else []
    if first.position in (column.position for column in select):
        reading.warnings.append(
            f"{place(grid, first)} seems to hold the select rates of one year, but they serve for "
            "life. For a select table, remove column and add select_by and ultimate_by. If this "
            'column is meant, add holds = "qx".'
        )
    if first.holds == "qx":
        grid.doubt_notes(headers.period_of_rates, "its rates were read as yearly", 'holds = "qx"')
    if mortality_columns.is_lookalike(first.header):
        reading.warnings.append(
            f"{place(grid, first)} seems to hold something else, such as chances of survival or "
            'central rates, but was read as q_x. If that is right, add holds = "qx" beside file.'
        )
    if keys.column:
        return
    # One column's name would give both sexes its rates.
    kind = replace(RATES, settled_by=f'holds = "{first.holds}"') if first.sex else RATES
    for column in taken:
        read_as = "lives, l_x" if column.holds == "lx" else "yearly rates of death, q_x"
        grid.doubt_words(column.position, kind, read_as)
    apart = [c for c in columns if mortality_columns.is_in_another_table(c, grid.sheet.above)]
    known = {c.position for c in columns if c.holds or c in taken or c in apart}
    highest = max(_highest(grid, column.position) for column in taken)
    rivals = [
        n for n in grid.rivals(known, RATES) if highest / 5 <= _highest(grid, n) <= 5 * highest
    ]
    ages = {mortality_columns.age_position(grid, column, keys) for column in taken}
    grid.doubt_rivals(first.position, [n for n in rivals if n not in ages], kind)


def _highest(grid: Grid, position: int) -> float:
    texts = grid.texts(position).to_frame("text")
    return texts.select(numbers.small_number(tidy(col.text)).max()).item() or 0.0


def place(grid: Grid, column: Column) -> str:
    return f"{grid.sheet.name}, column '{column.name}'"


def check_description(reading: Reading, grid: Grid, column: Column, sexes: str) -> None:
    """Whether the words around a column say that it is no mortality, or that of another sex."""
    sheet = grid.sheet
    # A title over another column of numbers is that column's. With `column`, any of them may be.
    titles = mortality_columns.titles_over(column.position, sheet.above) + [
        title
        for row in sheet.above
        for n, title in enumerate(row)
        if n > column.position and not (n < len(sheet.header) and grid.holds_numbers(n))
    ]
    descriptions.require_mortality(
        reading.keys, column.header, [] if reading.keys.column else titles
    )
    if not column.sex:
        names = [column.header, str(sheet.how.get("sheet", "")), " ".join(sheet.titles)]
        reading.check_sex(sexes, names)
    elif descriptions.sexes_named(column.name):
        reading.check_sex(sexes, [column.name])
    else:  # only an initial gives the sex
        reading.check_sex(sexes, [f"{column.name} ({'male' if column.sex == 'M' else 'female'})"])


def check_ages(reading: Reading, grid: Grid, column: Column, found: pl.DataFrame) -> None:
    """Where every age comes twice, another column must be telling two tables apart."""
    ages_at = mortality_columns.age_position(grid, column, reading.keys)
    if not reading.keys.age_column:
        grid.doubt_words(ages_at, AGES, "ages in years")
    ages = found.filter(col.text.is_not_null())["age"].drop_nulls()
    if 1 < ages.n_unique() <= len(ages) / 2:
        few = [
            name
            for n, name in enumerate(grid.names)
            if 1 < grid.texts(n).n_unique() < len(ages) / 2
        ]
        raise CadanganError(
            f"{grid.sheet.name} has each age more than once, so it seems to hold several tables"
            + (f", one for each {listed(few[:1])}" if few else "")
            + ". Only a column of sexes may tell rows apart. Give each table its own columns."
        )


def require_yearly_rates(reading: Reading, grid: Grid, column: Column) -> None:
    period = headers.period_of_rates(caption := grid.caption(column.position))
    if period and column.holds == "qx" and not reading.keys.holds:
        raise CadanganError(
            f"{grid.sheet.name}: '{caption}' seems to hold rates for one "
            f"{period[:-1].replace('_', ' ')}, but a table gives yearly rates. Turn each q into "
            f"1 − (1 − q)^{headers.PERIODS[period][0]}, and head the column 'qx'. If they are "
            'yearly rates, add holds = "qx" beside file.'
        )
