"""Reads a table of surrender values: a share of the sum assured for each anniversary."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl
from polars import col

from pipeline.assumptions import cells, headers
from pipeline.assumptions.grid import Grid, first_row, open_grid
from pipeline.assumptions.headers import MULTIPLES, PER_YEAR, UNIT_OF, Vocabulary, words
from pipeline.errors import CadanganError
from pipeline.files import numbers
from pipeline.files.text import tidy
from pipeline.messages import fragment
from pipeline.spelling import by_spelling, squeezed
from schemas.table_keys import SurrenderFile
from schemas.tables import SURRENDER_KEYS, SURRENDER_YEARS, surrender_cells
from schemas.words import CURRENCIES, SINGLE_PREMIUM

_MOST_ROWS = 1_000_000
_HEADERS = by_spelling(
    {
        "year": "policy year, end of year, end of policy year, anniversary, duration, t, tahun, "
        "tahun ke, tahun polis, tahun polis ke, akhir tahun, akhir tahun ke, akhir tahun polis, "
        "akhir tahun polis ke, thn, thn ke, durasi, usia polis",
        "value": "surrender, surrender value, cash value, cash surrender value, csv, sv, cv, rate, "
        "factor, surrender factor, nilai, nilai tunai, nilai tebus, nilai penebusan, faktor, "
        "faktor nilai tunai, faktor nilai tebus, nt",
        "issue_age": "age, entry age, age at issue, age at entry, x, usia, umur, usia masuk, "
        "umur masuk, usia awal",
        "term": "policy term, n, masa, masa asuransi, masa pertanggungan, jangka waktu, tenor",
        "premium_term": "premium payment term, premium paying term, payment term, ppt, m, mpp, "
        "masa bayar, masa premi, masa bayar premi, masa pembayaran, masa pembayaran premi",
        "sex": "gender, jenis kelamin, kelamin, jk, l/p",
    }
)
_REMARK = re.compile(r"[(\[%‰].*|(?<![a-z])(per|in|dalam)(?![a-z]).*", re.IGNORECASE)
_SHARE_OF = re.compile(r"%|\b(per ?cent|persen|share|bagian|per [\d.,]+)", re.IGNORECASE)
_YEARS = Vocabulary(
    fragment("the policy years"),
    "year_column",
    words("policy anniversary duration polis durasi"),
    words("end akhir usia").union(UNIT_OF),
)
_SUM_ASSURED = words("assured insured sa si up pertanggungan face")
_OTHER_AMOUNTS = words(
    "premi premium premiums kontribusi contribution contributions iuran reserve cadangan "
    "dana fund account akun saldo charge charges penalty biaya denda potongan"
)
_VALUES = Vocabulary(
    fragment("surrender values"),
    "column",
    words("surrender cash csv sv cv tunai tebus penebusan nt"),
    words(
        "value values rate factor nilai faktor sum uang amount dari unit share fraction guaranteed "
        "manfaat asuransi"
    ).union(_SUM_ASSURED, CURRENCIES),
    _OTHER_AMOUNTS
    | words(
        "death meninggal kematian paid bebas rpu eti extended loan pinjaman bonus dividend no "
        "nomor age usia umur benefit manfaat santunan"
    ),
)


def read_surrender(
    path: Path, keys: SurrenderFile, warnings: list[str], format_version: int
) -> tuple[pl.DataFrame, dict[str, object]]:
    """The keys that the file has, `year` and `value`, in that order; and how the file was read."""
    is_year = headers.header_test(keys.year_column, lambda header: _column_of(header) == "year")
    is_value = headers.header_test(keys.column, lambda header: _column_of(header) == "value")
    find_header = headers.header_finder([is_year, is_value], past_parameters=format_version >= 3)
    grid = open_grid(path, keys, find_header, warnings, format_version, _MOST_ROWS)
    positions, name = _positions(grid, keys), grid.sheet.name
    by = [key for key in SURRENDER_KEYS if key in positions]
    if format_version >= 3:
        grid = grid.without_parameters(positions["year"], _YEARS, settled=bool(keys.year_column))
        _require_the_sum_assured(grid, positions["value"])

    rows = cells.read_numbers(grid, positions["value"], keys.decimal)
    per = keys.per or headers.per_amount(grid.caption(positions["value"]))
    if not keys.per:
        cells.refuse_if_divided_already(name, rows, per, usual=2)
    rows = rows.with_columns(
        **{f"{key}_text": grid.texts(positions[key]) for key in (*by, "year")},
        value=cells.fractions(per),
        divided=cells.shown_in_percent(grid, positions["value"]),
        written=grid.texts(positions["value"]),
    ).filter(col.text.is_not_null() | col.year_text.str.contains(r"^\W*\d"))  # drops the notes
    units = {key: _in_a_year(grid.caption(n), format_version) for key, n in positions.items()}
    rows = rows.with_columns(_parse_key(key, units[key]) for key in (*by, "year"))
    rows = rows.filter(~((col.year == 0) & (col.value.fill_null(0) == 0)).fill_null(False))
    if keys.column:
        rows = cells.without_empty_foot(rows.sort("year", maintain_order=True), *by).sort("row")
    if rows.is_empty():
        raise CadanganError("{file} holds no values. Check the column and the sheet.", file=name)
    cells.refuse_faults(name, surrender_cells(by), rows)

    rows = rows.sort(*by, "year", "row")
    _check_years(grid, rows, by, _unread(grid, positions))
    if format_version >= 3:
        cells.refuse_unused_per(name, rows, keys.per, fragment("value"))
        _check_meaning(grid, keys, positions, rows)
    if format_version >= 6 and per != 1:
        cells.check_per(grid, positions["value"], keys.per)
        _refuse_percentages(name, rows, per)
    how = {"columns": {key: grid.names[n] for key, n in positions.items()}, "per": per}
    return rows.select(*by, "year", "value"), grid.sheet.how | how


def _refuse_percentages(name: str, rows: pl.DataFrame, per: float) -> None:
    """A `per` that comes from a family may meet a sheet whose cells are shares already."""
    if row := first_row(rows.filter(col.divided, col.value > 0, col.value.max() * per <= 2)):
        raise CadanganError(
            "{file}, cell {address} shows a percentage, which would be divided by {per:,.0f} "
            "again. If it is a share of the sum assured, add per = 1 beside file.",
            file=name,
            address=row["address"],
            per=per,
        )


def _column_of(header: str) -> str | None:
    return _HEADERS.get(squeezed(header)) or _HEADERS.get(squeezed(_REMARK.sub("", header)))


def _positions(grid: Grid, keys: SurrenderFile) -> dict[str, int]:
    """Of two tables side by side, the years are those nearest to the left of the values."""
    kinds, header = {"year": _YEARS, "value": _VALUES}, grid.sheet.header
    named = {"year": keys.year_column, "value": keys.column}
    positions = {key: grid.position_of(name, kinds[key].key) for key, name in named.items() if name}
    for key in ("value", "year", *SURRENDER_KEYS):
        free = [n for n in range(len(header)) if n not in positions.values()]
        matches = [n for n in free if _column_of(header[n]) == key]
        if key in positions or (not matches and key not in kinds):
            continue
        if key != "value" and len({header[n] for n in matches}) == 1:
            positions[key] = headers.nearest_on_the_left(matches, of=positions["value"])
        elif len(matches) == 1:
            positions[key] = matches[0]
        elif key in kinds:
            advice = fragment(
                " Each value has a row, under the headers year and value, and any of {keys}.",
                keys=", ".join(SURRENDER_KEYS),
            )
            raise grid.unclear_error(kinds[key], advice)
        else:
            raise CadanganError(
                "{file}: both '{first}' and '{second}' could be the column {key}. Keep one of "
                "them.",
                file=grid.sheet.name,
                first=header[matches[0]],
                second=header[matches[1]],
                key=key,
            )
    return positions


def _names_another_amount(text: str) -> bool:
    return headers.has_word(text, _OTHER_AMOUNTS) and not headers.has_word(text, _SUM_ASSURED)


def _require_the_sum_assured(grid: Grid, position: int) -> None:
    caption = f"{grid.names[position]} {grid.remarks[position]}".strip()
    if _names_another_amount(caption):
        raise CadanganError(
            "{file}: '{header}' is not a share of the sum assured, which a file must give. For "
            "shares of the premiums paid, write surrender_value = {{ premiums = […] }}. If the "
            "header is wrong, correct it in the file.",
            file=grid.sheet.name,
            header=caption,
        )


def _unread(grid: Grid, positions: dict[str, int]) -> list[int]:
    return [n for n, header in enumerate(grid.names) if header and n not in positions.values()]


def _check_meaning(
    grid: Grid, keys: SurrenderFile, positions: dict[str, int], rows: pl.DataFrame
) -> None:
    """Refuse or warn where the headers, notes or values suggest another reading of the table."""
    values_at = positions["value"]
    row, text, share, percent = rows.sort("value").select("row", "text", "value", "percent").row(-1)
    read_as = fragment(
        "shares of the sum assured, where {text} is {share:.2%} of it", text=text, share=share
    )
    per_in_header = headers.per_amount(grid.caption(values_at)) > 1
    like_keys = [n for n in _unread(grid, positions) if _repeats_itself(grid.texts(n))]
    if not keys.column:
        others = grid.other_numeric(positions.values(), _VALUES)
        others = [n for n in others if n not in like_keys or _VALUES.is_named_by(grid.names[n])]
        grid.check_alternatives(values_at, others, _VALUES)
        # Ribu and juta are understood only after per.
        with_multiples = replace(_VALUES, allowed={*_VALUES.allowed, *MULTIPLES})
        grid.check_words(values_at, with_multiples if per_in_header else _VALUES, read_as)
        grid.check_notes(
            lambda note: _SHARE_OF.search(note) and _names_another_amount(note),
            fragment("its values were read as {read_as}", read_as=read_as),
            f'column = "{grid.names[values_at]}"',
        )
    if not keys.year_column:
        anniversaries = fragment("anniversaries, where 1 ends the first year")
        grid.check_words(positions["year"], _YEARS, anniversaries)
    if share > 1 and not (keys.per or percent or per_in_header):
        grid.warn("surrender_above_the_sum", row=row, read_as=read_as)
    for position in like_keys:
        grid.warn("surrender_column_not_read", header=grid.names[position])


def _repeats_itself(texts: pl.Series) -> bool:
    return 0 < 2 * texts.drop_nulls().n_unique() <= texts.count()


def _in_a_year(header: str, format_version: int) -> int:
    """How many of the header's units of time make a year."""
    if format_version < 3:
        return 12 if headers.has_word(header, words("month months bulan bln")) else 1
    # A single letter is a symbol here, such as m for the premium term, and not a unit.
    units = [word for word in headers.words_of(header) if word in UNIT_OF and len(word) > 1]
    return max((PER_YEAR[UNIT_OF[word]] for word in units), default=1)


def _parse_key(key: str, in_a_year: int) -> pl.Expr:
    text = tidy(col(f"{key}_text"))
    if key == "sex":
        return cells.parse_sexes(text).alias(key)
    if in_a_year > 1:
        return numbers.whole((numbers.small_number(text) / in_a_year).round(9)).alias(key)
    if key == "premium_term":
        text = text.replace([word.strip() for word in SINGLE_PREMIUM.split(",")], ["1"])
    return numbers.years(text).alias(key)


def _check_years(grid: Grid, rows: pl.DataFrame, by: list[str], unread: list[int]) -> None:
    same_key = pl.all_horizontal(True, *(col(key) == col(key).shift() for key in by))
    remedy = fragment("keep one of them")
    if unread:
        remedy = fragment(
            "only {keys} tell rows apart, and not {headers}; rename the column if it is one of "
            "those, or else give each plan a file or sheet of its own",
            keys=", ".join(SURRENDER_KEYS),
            headers=headers.quoted([grid.names[n] for n in unread]),
        )
    rows = rows.with_columns(
        next_year=pl.when(same_key).then(col.year.shift()).fill_null(0) + 1,
        previous_row=col.row.shift(),
        of=pl.concat_str(pl.lit(""), *(pl.format(f", {key} {{}}", key) for key in by)),
    )
    cells.refuse_faults(grid.sheet.name, SURRENDER_YEARS, rows, remedy=remedy)
