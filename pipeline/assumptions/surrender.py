"""A table of surrender values from a file: a share of the sum assured for each anniversary."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl
from polars import col

from pipeline.assumptions import cells, headers
from pipeline.assumptions.grid import (
    Grid,
    header_with,
    is_called,
    listed,
    nearest_on_the_left,
    open_grid,
)
from pipeline.assumptions.headers import MULTIPLES, PERIODS, UNIT_OF, Vocabulary, words
from pipeline.errors import CadanganError
from pipeline.files import numbers
from pipeline.files.text import tidy
from pipeline.messages import fragment
from pipeline.spelling import by_spelling, squeezed
from schemas.table_keys import SurrenderFile
from schemas.tables import SURRENDER_KEYS, SURRENDER_YEARS, surrender_cells
from schemas.words import CURRENCIES, SINGLE_PREMIUM

MOST_ROWS = 1_000_000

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
_THE_SUM = words("assured insured sa si up pertanggungan face")
_NOT_THE_SUM = words(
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
    ).union(_THE_SUM, CURRENCIES),
    _NOT_THE_SUM
    | words(
        "death meninggal kematian paid bebas rpu eti extended loan pinjaman bonus dividend no "
        "nomor age usia umur benefit manfaat santunan"
    ),
)


def read_surrender(
    path: Path, keys: SurrenderFile, warnings: list[str], format_version: int
) -> tuple[pl.DataFrame, dict[str, object]]:
    """The keys that the file has, `year` and `value`, in that order; and how the file was read."""
    named = {"year": keys.year_column, "value": keys.column}
    wanted = [partial(_heads, key, name) for key, name in named.items()]
    find_header = header_with(wanted, past_parameters=format_version >= 3)
    grid = open_grid(path, keys, find_header, warnings, format_version, MOST_ROWS)
    positions, name = _positions(grid, named), grid.sheet.name
    by = [key for key in SURRENDER_KEYS if key in positions]
    unread = [n for n, header in enumerate(grid.names) if header and n not in positions.values()]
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
    ).filter(col.text.is_not_null() | col.year_text.str.contains(r"^\W*\d"))  # not the notes
    units = {key: _in_a_year(grid.caption(n), format_version) for key, n in positions.items()}
    rows = rows.with_columns(_parsed(key, units[key]) for key in (*by, "year"))
    rows = rows.filter(~((col.year == 0) & (col.value.fill_null(0) == 0)).fill_null(False))
    if rows.is_empty():
        raise CadanganError(f"{name} holds no values. Check the column and the sheet.")
    cells.refuse_faults(name, surrender_cells(by), rows)

    rows = rows.sort(*by, "year", "row")
    _check_years(grid, rows, by, unread)
    if format_version >= 3:
        _doubt(grid, keys, positions, unread, rows)
    how = {"columns": {key: grid.names[n] for key, n in positions.items()}, "per": per}
    return rows.select(*by, "year", "value"), grid.sheet.how | how


def _ours(header: str) -> str | None:
    return _HEADERS.get(squeezed(header)) or _HEADERS.get(squeezed(_REMARK.sub("", header)))


def _heads(key: str, name: str | None, header: str) -> bool:
    return is_called(header, name) if name else _ours(header) == key


def _positions(grid: Grid, named: dict[str, str | None]) -> dict[str, int]:
    """Of two tables side by side, the years are those nearest to the left of the values."""
    kinds, header = {"year": _YEARS, "value": _VALUES}, grid.sheet.header
    positions = {key: grid.position_of(name, kinds[key].key) for key, name in named.items() if name}
    for key in ("value", "year", *SURRENDER_KEYS):
        own = [n for n, h in enumerate(header) if _ours(h) == key and n not in positions.values()]
        if key != "value" and len({header[n] for n in own}) == 1:
            own = [nearest_on_the_left(own, of=positions["value"])]
        if key in positions or (not own and key not in kinds):
            continue
        if len(own) == 1:
            positions[key] = own[0]
        elif key in kinds:
            layout = f"year and value, and any of {', '.join(SURRENDER_KEYS)}"
            raise grid.not_clear(kinds[key], f" Each value has a row, under the headers {layout}.")
        else:
            raise CadanganError(
                f"{grid.sheet.name}: both '{header[own[0]]}' and '{header[own[1]]}' could be the "
                f"column {key}. Keep one of them."
            )
    return positions


def _is_of_something_else(text: str) -> bool:
    return headers.says(text, _NOT_THE_SUM) and not headers.says(text, _THE_SUM)


def _require_the_sum_assured(grid: Grid, position: int) -> None:
    caption = f"{grid.names[position]} {grid.remarks[position]}".strip()
    if _is_of_something_else(caption):
        raise CadanganError(
            f"{grid.sheet.name}: '{caption}' is not a share of the sum assured, which a file must "
            "give. For shares of the premiums paid, write surrender_value = { premiums = […] }. "
            "If the header is wrong, correct it in the file."
        )


def _doubt(
    grid: Grid,
    keys: SurrenderFile,
    positions: dict[str, int],
    unread: list[int],
    rows: pl.DataFrame,
) -> None:
    name, values_at = grid.sheet.name, positions["value"]
    if keys.per not in (None, 1, 100) and rows["percent"].all():
        raise CadanganError(f"{name}: per has no effect, as each value has a % sign. Remove it.")
    row, text, share, percent = rows.sort("value").select("row", "text", "value", "percent").row(-1)
    read_as = fragment(
        "shares of the sum assured, where {text} is {share:.2%} of it", text=text, share=share
    )
    per_in_header = headers.per_amount(grid.caption(values_at)) > 1
    like_keys = [n for n in unread if 0 < 2 * _distinct(grid.texts(n)) <= grid.texts(n).count()]
    if not keys.column:
        rivals = grid.rivals(positions.values(), _VALUES)
        rivals = [n for n in rivals if n not in like_keys or _VALUES.is_named_by(grid.names[n])]
        grid.doubt_rivals(values_at, rivals, _VALUES)
        # Ribu and juta are understood only after per.
        kind = replace(_VALUES, also={*_VALUES.also, *MULTIPLES}) if per_in_header else _VALUES
        grid.doubt_words(values_at, kind, read_as)
        grid.doubt_notes(
            lambda note: _SHARE_OF.search(note) and _is_of_something_else(note),
            fragment("its values were read as {read_as}", read_as=read_as),
            f'column = "{grid.names[values_at]}"',
        )
    if not keys.year_column:
        grid.doubt_words(
            positions["year"], _YEARS, fragment("anniversaries, where 1 ends the first year")
        )
    if share > 1 and not (keys.per or percent or per_in_header):
        grid.warn("surrender_above_the_sum", row=row, read_as=read_as)
    for position in like_keys:
        grid.warn("surrender_column_not_read", header=grid.names[position])


def _distinct(texts: pl.Series) -> int:
    return texts.drop_nulls().n_unique()


def _in_a_year(header: str, format_version: int) -> int:
    if format_version < 3:
        return 12 if headers.says(header, words("month months bulan bln")) else 1
    # A single letter is a symbol here, such as m for the premium term, and not a unit.
    units = [word for word in headers.words_of(header) if word in UNIT_OF and len(word) > 1]
    return max((PERIODS[UNIT_OF[word]][0] for word in units), default=1)


def _parsed(key: str, in_a_year: int) -> pl.Expr:
    text = tidy(col(f"{key}_text"))
    if key == "sex":
        return cells.sexes(text).alias(key)
    if in_a_year > 1:
        return numbers.whole((numbers.small_number(text) / in_a_year).round(9)).alias(key)
    if key == "premium_term":
        text = text.replace([word.strip() for word in SINGLE_PREMIUM.split(",")], ["1"])
    return numbers.years(text).alias(key)


def _check_years(grid: Grid, rows: pl.DataFrame, by: list[str], unread: list[int]) -> None:
    same_key = pl.all_horizontal(True, *(col(key) == col(key).shift() for key in by))
    remedy = "keep one of them"
    if unread:
        remedy = (
            f"only {', '.join(SURRENDER_KEYS)} tell rows apart, and not "
            f"{listed([grid.names[n] for n in unread])}; rename the column if it is one "
            "of those, or else give each plan a file or sheet of its own"
        )
    rows = rows.with_columns(
        next_year=pl.when(same_key).then(col.year.shift()).fill_null(0) + 1,
        previous_row=col.row.shift(),
        of=pl.concat_str(pl.lit(""), *(pl.format(f", {key} {{}}", key) for key in by)),
        remedy=pl.lit(remedy),
    )
    cells.refuse_faults(grid.sheet.name, SURRENDER_YEARS, rows)
