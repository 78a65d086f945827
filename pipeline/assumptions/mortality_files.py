"""Reads a mortality table from a user's file, and checks that it is the one the basis means."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl
from polars import col

from pipeline.assumptions import cells, headers, mortality_columns, soa
from pipeline.assumptions import mortality_checks as checks
from pipeline.assumptions.grid import KEYS_UNDER, Grid, first_row, open_grid
from pipeline.assumptions.mortality_checks import SEX_NAMES, Reading
from pipeline.assumptions.mortality_columns import AGES, RATES, Column
from pipeline.core.mortality import Rates, Table
from pipeline.errors import CadanganError
from pipeline.files import encoding, numbers
from pipeline.files.opening import first_bytes, is_markup
from pipeline.files.text import SPACES, as_text, tidy
from pipeline.language import N_
from pipeline.messages import fragment, joined
from schemas.manifest import FORMAT_VERSION
from schemas.table_keys import TableFile

RatesBySex = dict[str, Rates]

_SERVED = {"male": "M", "female": "F", "both": "MF", None: "MF"}
_SEX_HEADERS = headers.words("sex gender kelamin jk")


def read_table(
    path: Path,
    keys: TableFile,
    sex: str | None,
    warnings: list[str],
    format_version: int = FORMAT_VERSION,
) -> tuple[Table, dict[str, object]]:
    """The table, and how it was read. `sex` is given where the basis wants only that one."""
    name = keys.file
    if sex and sex not in _SERVED[keys.serves]:
        raise CadanganError(
            '{file} has serves = "{serves}", but is given for the other sex. Correct one.',
            file=name,
            serves=keys.serves,
        )
    reading = Reading(keys, sex or _SERVED[keys.serves], warnings, format_version)
    head = first_bytes(path, name)
    if is_markup(head):
        reading.refuse_unused_keys(["encoding"], fragment("an XML file states its own"))
        table, how = soa.as_table(soa.read_xtbml(path.read_bytes(), name), "xtbml", reading)
    elif soa.is_export(head):
        text = encoding.whole_text(path, name, keys.encoding, joined("", [KEYS_UNDER, "encoding"]))
        table, how = soa.as_table(soa.read_export(text, name), "soa_csv", reading)
    else:
        table, how = _read_sheet(path, reading)
    if not reading.as_format_1 and not keys.is_mortality:
        for rates in filter(None, (table.male, table.female)):
            checks.refuse_zeros(name, rates)
    return table, how


def _read_sheet(path: Path, reading: Reading) -> tuple[Table, dict[str, object]]:
    keys, grid = reading.keys, _open(path, reading)
    columns = mortality_columns.find_columns(grid.sheet, reading)
    sexes_at = _column_of_sexes(grid, reading) if reading.format_version >= 3 else None
    if sexes_at is None:
        by_sex, read = _read(reading, grid, columns)
    else:
        # The header of that column, such as L/P, is not that of a column of rates.
        columns[sexes_at] = columns[sexes_at].without_rates()
        by_sex, read = {}, {"sex": grid.names[sexes_at]}
        sexes = _sexes(grid, sexes_at)
        for sex in (sex for sex in reading.sexes if sex in sexes):
            grid_of_sex = replace(grid, rows=grid.rows.filter(sexes == sex))
            for_one = replace(reading, sexes=sex, keys=keys.model_copy(update={"serves": "both"}))
            rates_of_sex, columns_read = _read(for_one, grid_of_sex, columns)
            by_sex |= rates_of_sex
            read |= columns_read
    table = Table(keys.file, f"The file {keys.file}.", by_sex.get("M"), by_sex.get("F"))
    return table, grid.sheet.how | {"columns": read}


def _open(path: Path, reading: Reading) -> Grid:
    keys, version = reading.keys, reading.format_version
    find_header = partial(mortality_columns.find_header, keys=keys, format_version=version)
    grid = open_grid(path, keys, find_header, reading.warnings, version, like_a_row=r"^\W*\d")
    if reading.as_format_1:
        return replace(grid, sheet=replace(grid.sheet, above=()))
    ages = [n for n, cell in enumerate(grid.sheet.header) if mortality_columns.is_age(cell, keys)]
    if version < 3 or not ages:
        return grid
    return grid.without_parameters(ages[0], AGES, settled=bool(keys.age_column))


def _column_of_sexes(grid: Grid, reading: Reading) -> int | None:
    """The column that gives the sex of each row, if the table has one."""
    for position, name in enumerate(grid.names):
        texts, sexes = grid.texts(position), _sexes(grid, position)
        if sexes.drop_nulls().n_unique() == 2 and 2 * sexes.count() > texts.count():
            _require_every_sex(grid, position)
            return position
        if headers.has_word(name, _SEX_HEADERS) and texts.count():
            if texts.drop_nulls().n_unique() in (2, 3):  # codes, such as 1 and 2
                _require_every_sex(grid, position)
            if sexes.count():
                reading.check_sex(reading.sexes, [f"{name}: {SEX_NAMES[sexes.drop_nulls()[0]]}"])
            elif len(reading.sexes) == 2 and not reading.keys.serves and texts.n_unique() == 1:
                grid.warn("table_has_one_sex", cell=texts[0], header=name)
    return None


def _sexes(grid: Grid, position: int) -> pl.Series:
    return grid.texts(position).to_frame("sex").select(cells.parse_sexes(tidy(col.sex))).to_series()


def _require_every_sex(grid: Grid, position: int) -> None:
    """Refuse a row of numbers with no clear sex, since it would drop out of both tables."""
    digits = pl.any_horizontal(
        grid.texts(n).str.contains(r"^[\d.,]+$") for n in range(len(grid.names)) if n != position
    )
    rows = grid.rows.select("row", text=grid.texts(position).fill_null(""))
    if row := first_row(rows.filter(digits, _sexes(grid, position).is_null())):
        raise CadanganError(
            "{file}, row {row:d}: it is not clear which sex '{text}' under '{header}' is. Write M "
            "or F in every row, or remove the row.",
            file=grid.sheet.name,
            row=row["row"],
            text=row["text"],
            header=grid.names[position],
        )


def _read(reading: Reading, grid: Grid, columns: list[Column]) -> tuple[RatesBySex, dict[str, str]]:
    """The rates of each sex that is wanted, and the columns that they come from."""
    keys = reading.keys
    ultimate = mortality_columns.ultimate_column(columns)
    if keys.select_by:
        ultimate = ultimate or mortality_columns.last_duration(columns)
    if ultimate and not keys.column:
        durations = mortality_columns.durations_before(ultimate, columns)
        read = {"select": ", ".join(c.name for c in durations), "ultimate": ultimate.name}
        return dict.fromkeys(reading.sexes, _select_rates(reading, grid, durations, ultimate)), read
    if ultimate and keys.select_by and reading.format_version >= 3:
        raise CadanganError(
            "{file}: select_by has no effect, because column names one column, whose rates would "
            "serve for life. To use the select and the ultimate rates, remove column.",
            file=keys.file,
        )
    advice = mortality_columns.ADVICE_ON_A_GRID if mortality_columns.last_duration(columns) else ""
    chosen = mortality_columns.choose(columns, keys, reading.sexes, advice)
    taken = list(dict.fromkeys(chosen.values()))
    by_sex: RatesBySex = {}
    for column in taken:
        sexes = "".join(sex for sex in chosen if chosen[sex] == column)
        by_sex |= dict.fromkeys(sexes, _rates(reading, grid, column, sexes))
    if reading.format_version >= 3:
        _check_choice(reading, grid, columns, taken)
    return by_sex, {sex: column.name for sex, column in chosen.items()}


def _select_rates(reading: Reading, grid: Grid, durations: list[Column], ultimate: Column) -> Rates:
    keys = reading.keys
    by_duration = [checks.rates_by_age(_place(grid, c), _rows(reading, grid, c)) for c in durations]
    ages = sorted({age for column in by_duration for age in column})
    select = {age: [column.get(age) for column in by_duration] for age in ages}
    if not keys.select_by and checks.select_keyed_by(select) != "attained_age":
        raise CadanganError(
            "{file} is a select table, and it is not clear whether a row's age is the age at "
            'issue or the age attained. Add select_by = "issue_age" beside file if the rates of '
            'one life run along a row, or select_by = "attained_age" if they run down a diagonal.',
            file=keys.file,
        )
    if keys.select_by != "issue_age":
        select = checks.by_issue_age(select)
        keys = keys.model_copy(update={"ultimate_by": keys.ultimate_by or "attained_age"})
    ultimate_rates = _rates(replace(reading, keys=keys), grid, ultimate, reading.sexes)
    return replace(ultimate_rates, select=select)


def _rates(reading: Reading, grid: Grid, column: Column, sexes: str) -> Rates:
    if not reading.as_format_1:
        _check_description(reading, grid, column, sexes)
    rows = _rows(reading, grid, column)
    if reading.format_version >= 3:
        _check_ages(reading, grid, column, rows)
        _require_yearly_rates(reading, grid, column)
    return checks.checked_rates(_place(grid, column), rows, column.holds or "qx", reading.warnings)


def _rows(reading: Reading, grid: Grid, column: Column) -> pl.DataFrame:
    """A column beside its ages, as `checks.checked_rates` takes it."""
    keys, sheet = reading.keys, grid.sheet
    ages_at = mortality_columns.age_position(grid, column, keys)
    rows = cells.read_numbers(grid, column.position, keys.decimal)
    rows = rows.with_columns(age_text=as_text(grid.rows[str(ages_at)]).str.strip_chars(SPACES))
    # National tables end with an open age, such as 110+.
    age = numbers.years(tidy(col.age_text).str.strip_suffix("+")).cast(pl.Float64)
    remark = grid.remarks[column.position]
    per_cent = 100.0 if headers.PER_CENT.search(f"{column.header} {remark}") else 1
    name = f"{column.above} {column.header} {remark}".strip()
    stated = 1000 if headers.PER_MILLE.search(name) else per_cent
    if reading.format_version >= 3 and (rows["value"] > 1).any():
        stated = max(stated, headers.per_amount(name))  # as in per 100,000
    if column.holds and not reading.as_format_1:
        age += mortality_columns.years_past_the_row(sheet, column, ages_at, keys)
        if not keys.per and column.holds == "qx" and rows["value"].max() == 1:
            cells.refuse_if_divided_already(_place(grid, column), rows, stated, usual=1)
    value = col.value if column.holds == "lx" else cells.fractions(keys.per or stated)
    return rows.with_columns(age=age, value=value)


def _check_choice(reading: Reading, grid: Grid, columns: list[Column], taken: list[Column]) -> None:
    """Refuse or warn if the columns `taken`, which have no select rates, may be the wrong ones."""
    keys, first = reading.keys, taken[0]
    reading.refuse_unused_keys(["select_by"], fragment("the table has no columns of select rates"))
    if not mortality_columns.may_be_ultimate(first, columns):
        reading.refuse_unused_keys(
            ["ultimate_by"], fragment("'{header}' follows no select rates", header=first.name)
        )
    if first.holds == "lx":
        reading.refuse_unused_keys(
            ["per"], fragment("'{header}' holds lives, l_x", header=first.name)
        )
    if keys.holds:
        return
    last = mortality_columns.ultimate_column(columns) or mortality_columns.last_duration(columns)
    select = mortality_columns.durations_before(last, columns) if last else []
    if first.position in (column.position for column in select):
        grid.warn("select_rates_for_life", place=_place(grid, first))
    if first.holds == "qx":
        as_yearly = fragment("its rates were read as yearly")
        grid.check_notes(headers.period_of_rates, as_yearly, 'holds = "qx"')
    if mortality_columns.is_lookalike(first.header):
        grid.warn("column_may_not_be_qx", place=_place(grid, first))
    if keys.column:
        return
    # Naming one column would give its rates to both sexes, so the advice is to set `holds`.
    kind = replace(RATES, setting=f'holds = "{first.holds}"') if first.sex else RATES
    for column in taken:
        read_as = N_("lives, l_x") if column.holds == "lx" else N_("yearly rates of death, q_x")
        grid.check_words(column.position, kind, fragment(read_as))
    apart = [c for c in columns if mortality_columns.is_in_another_table(c, grid.sheet.above)]
    known = {c.position for c in columns if c.holds or c in taken or c in apart}
    highest = max(_highest(grid, column.position) for column in taken)
    ages = {mortality_columns.age_position(grid, column, keys) for column in taken}
    others = grid.other_numeric(known | ages, RATES)
    of_like_size = [n for n in others if highest / 5 <= _highest(grid, n) <= 5 * highest]
    grid.check_alternatives(first.position, of_like_size, kind)


def _highest(grid: Grid, position: int) -> float:
    texts = grid.texts(position).to_frame("text")
    return texts.select(numbers.small_number(tidy(col.text)).max()).item() or 0.0


def _place(grid: Grid, column: Column) -> str:
    return fragment("{file}, column '{header}'", file=grid.sheet.name, header=column.name)


def _check_description(reading: Reading, grid: Grid, column: Column, sexes: str) -> None:
    """Refuse or warn if the words around a column say it is not mortality, or of another sex."""
    sheet = grid.sheet
    # A title over another column of numbers is that column's. With `column`, any of them may be.
    titles = mortality_columns.titles_over(column.position, sheet.above) + [
        title
        for row in sheet.above
        for n, title in enumerate(row)
        if n > column.position and not (n < len(sheet.header) and grid.holds_numbers(n))
    ]
    checks.require_mortality(reading.keys, column.header, [] if reading.keys.column else titles)
    if not column.sex:
        names = [column.header, str(sheet.how.get("sheet", "")), " ".join(sheet.titles)]
        reading.check_sex(sexes, names)
    elif checks.sexes_named(column.name):
        reading.check_sex(sexes, [column.name])
    else:  # only an initial gives the sex
        reading.check_sex(sexes, [f"{column.name} ({SEX_NAMES[column.sex]})"])


def _check_ages(reading: Reading, grid: Grid, column: Column, rows: pl.DataFrame) -> None:
    """Check the header of the ages, and refuse a sheet whose repeated ages show several tables."""
    ages_at = mortality_columns.age_position(grid, column, reading.keys)
    if not reading.keys.age_column:
        grid.check_words(ages_at, AGES, fragment("ages in years"))
    ages = rows.filter(col.text.is_not_null())["age"].drop_nulls()
    if 1 < ages.n_unique() <= len(ages) / 2:
        counts = ((name, grid.texts(n).n_unique()) for n, name in enumerate(grid.names))
        few = [name for name, count in counts if 1 < count < len(ages) / 2]
        raise CadanganError(
            "{file} has each age more than once, so it seems to hold several tables{by}. Only a "
            "column of sexes may tell rows apart. Give each table its own columns.",
            file=grid.sheet.name,
            by=fragment(", one for each {header}", header=headers.quoted(few[:1])) if few else "",
        )


def _require_yearly_rates(reading: Reading, grid: Grid, column: Column) -> None:
    period = headers.period_of_rates(caption := grid.caption(column.position))
    if period and column.holds == "qx" and not reading.keys.holds:
        raise CadanganError(
            "{file}: '{header}' seems to hold rates for one {period}, but a table gives yearly "
            "rates. Turn each q into 1 − (1 − q)^{n}, and head the column 'qx'. If they are "
            'yearly rates, add holds = "qx" beside file.',
            file=grid.sheet.name,
            header=caption,
            period=headers.ONE[period],
            n=headers.PER_YEAR[period],
        )
