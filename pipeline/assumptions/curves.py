"""Reads a yield curve from a file: tenors in years, and yearly effective spot rates."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from pipeline.assumptions import cells, headers
from pipeline.assumptions.grid import Grid, first_row, open_grid, refuse_unused_keys
from pipeline.assumptions.headers import PER_YEAR, UNIT_OF, Vocabulary, has_word, words, words_of
from pipeline.errors import CadanganError
from pipeline.files import numbers
from pipeline.files.text import tidy
from pipeline.language import N_
from pipeline.messages import fragment
from pipeline.spelling import squeezed
from schemas.manifest import FORMAT_VERSION
from schemas.table_keys import CurveFile
from schemas.tables import CURVE, LOWEST_YIELD, UNLIKELY_YIELD
from schemas.words import CURRENCIES

Curve = tuple[tuple[float, float], ...]

_IN_A_YEAR = {word: PER_YEAR[unit] for word, unit in UNIT_OF.items()} | {"q": 4}
_GROUPED = r"^-?[1-9]\d?[.,]\d{3}\b"  # 1.050, which may be a thousand and fifty
_MAX_GAP = 0.015  # how far a rate may lie outside the range of its two neighbours
_MAX_GAP_AT_AN_END = 0.04  # how far the first or last rate may lie from its only neighbour
_TINY_YIELD = 0.0025
_UNITS_OF_FORMAT_2 = words(
    "y yr yrs year years t th thn tahun m mo mth mths month months b bl bln bulan "
    "w wk week weeks minggu d day days h hari"
)

_SPOT, _YIELD = words("spot zero"), words("yield yields ytm imbal")
_FACTOR = words("factor factors faktor df v vt")
_OTHER_RATES = words("forward fwd par continuous continuously")
_BASIS_POINTS = words("bp bps")
_RATE_WORDS = _BASIS_POINTS | words("suku tingkat hasil effective efektif curve kurva basis points")
# These words say whose curve it is or of when, and so matter only if there are several.
_LABELS = headers.MONTH_NAMES | words(
    "government govt bond bonds risk free pemerintah obligasi sun sbn igs igsyc ibpa phei q "
    "aktuaria valuasi valuation"
)
_TENORS = Vocabulary(
    fragment("the tenors"),
    "tenor_column",
    words("tenor tenors term maturity ttm jangka tempo durasi duration period periode time"),
    words("n to waktu jatuh sisa remaining").union(UNIT_OF),
)
_RATES = Vocabulary(
    fragment("yearly effective spot rates"),
    "column",
    _SPOT | _YIELD | words("rate rates bunga diskonto interest"),
    (_RATE_WORDS | _LABELS | words("r i discount to maturity")).union(CURRENCIES),
    _FACTOR
    | _OTHER_RATES
    | words(
        "coupon kupon price harga spread change perubahan selisih difference no nomor convexity "
        "volume inflation inflasi"
    ),
)
_FACTORS = Vocabulary(
    fragment("discount factors"),
    "column",
    _FACTOR,
    _RATES.allowed | {"diskonto"},
    _RATES.names - {"diskonto"},
)


def read_curve(
    path: Path, keys: CurveFile, currency: str, warnings: list[str]
) -> tuple[Curve, dict[str, object]]:
    """The curve for a plan in this currency, and how the file was read."""
    grid = _open(path, keys, warnings, FORMAT_VERSION)
    tenors = _tenor_columns(grid, keys)
    grid = grid.without_parameters(tenors[0], _TENORS, settled=bool(keys.tenor_column))
    rates_at = _rate_column(grid, keys, tenors, currency)
    tenors_at = headers.nearest_on_the_left(tenors, of=rates_at)
    stated_unit = _stated_unit(grid, tenors_at, keys)
    unit = stated_unit or "years"
    per = keys.per or _per_in_header(grid.caption(rates_at))

    # Only in basis points can a rate be in the thousands.
    small = per <= 1000 or not _may_be_grouped(grid.texts(rates_at), per)
    values = cells.read_numbers(grid, rates_at, keys.decimal, small=small)
    tenor_texts = _tenors_with_units(grid, tenors_at)
    if keys.tenor_unit and not tenor_texts.str.contains(r"^[\d.,]+$").any():
        refuse_unused_keys(keys, ["tenor_unit"], fragment("each tenor has a unit of its own"))
    if unit == "days":
        tenor_texts = tenor_texts.str.replace(r"^([1-9]\d?)[.,](\d{3})$", "${1}${2}")
    rows = _points(grid, values, tenor_texts, unit, per, bool(keys.per))
    if keys.holds == "discount_factors":
        rows = _from_factors(grid.sheet.name, rows)
    else:
        _check_scale(grid, rates_at, rows, keys, per)
    if not stated_unit:
        _check_bare_tenors(grid, rows)
    cells.refuse_faults(grid.sheet.name, CURVE, rows)

    if not (keys.tenor_column or keys.tenor_unit):
        remedy = fragment(' If not, add a key such as tenor_unit = "months".')
        grid.check_words(tenors_at, _TENORS, fragment("tenors in {unit}", unit=unit), remedy)
    last = rows.select("text", "rate").row(-1, named=True)
    read_as = fragment("{what}, where {text} is {rate:.4%}", what=_RATES.holds, **last)
    if not keys.holds:
        _check_rate_header(grid, rates_at, keys, rows.select(col.rate.max()).item(), read_as)
    if not keys.column:
        _check_currency(grid, rates_at, currency)
    _check_neighbours(grid, rows)
    columns = {"tenor": grid.names[tenors_at], "rate": grid.names[rates_at]}
    how = {"columns": columns, "per": per, "tenor_unit": unit}
    return tuple(rows.select("tenor", "rate").rows()), grid.sheet.how | how


def read_curve_of_format_2(
    path: Path, keys: CurveFile, how: Mapping[str, Any]
) -> tuple[Curve, dict[str, object]]:
    """The curve from the columns that a run of format 2 recorded. Its headers go unchecked."""
    tenor, rate = how["columns"]["tenor"], how["columns"]["rate"]
    named = {"tenor_column": tenor, "column": rate, "sheet": how.get("sheet")}
    grid = _open(path, keys.model_copy(update=named), [], format_version=2)
    rates_at, tenors_at = (grid.sheet.header.index(header) for header in (rate, tenor))
    unit = headers.unit_of_time(tenor, _UNITS_OF_FORMAT_2)
    values = cells.read_numbers(grid, rates_at, keys.decimal, small=True)
    rows = _points(grid, values, grid.texts(tenors_at), unit or "years", how["per"], True)
    cells.refuse_faults(grid.sheet.name, CURVE, rows)
    return tuple(rows.select("tenor", "rate").rows()), dict(how)


def _open(path: Path, keys: CurveFile, warnings: list[str], format_version: int) -> Grid:
    is_tenor = headers.header_test(keys.tenor_column, _is_tenor)
    is_rate = headers.header_test(keys.column, _is_rate)
    find_header = headers.header_finder([is_tenor, is_rate], past_parameters=format_version >= 3)
    return open_grid(path, keys, find_header, warnings, format_version)


def _stated_unit(grid: Grid, position: int, keys: CurveFile) -> str | None:
    in_header = headers.unit_of_time(caption := grid.caption(position))
    differs = keys.tenor_unit and in_header != keys.tenor_unit
    if in_header and differs and not _TENORS.unknown_words(caption):
        raise CadanganError(
            "{file}: '{header}' is in {unit}, but the basis has tenor_unit = \"{tenor_unit}\". "
            "Correct one of them.",
            file=grid.sheet.name,
            header=caption,
            unit=headers.UNITS[in_header],
            tenor_unit=keys.tenor_unit,
        )
    return keys.tenor_unit or in_header


def _tenors_with_units(grid: Grid, position: int) -> pl.Series:
    """The tenors, each joined to its unit if a column beside them gives that."""
    tenors = grid.texts(position)
    for beside in range(len(grid.names)):
        units = grid.texts(beside).str.to_lowercase()
        if units.count() and units.drop_nulls().is_in(list(_IN_A_YEAR)).all():
            return tenors.zip_with(~tenors.str.contains(r"\d$") | units.is_null(), tenors + units)
    return tenors


def _may_be_grouped(texts: pl.Series, per: float) -> bool:
    """Whether a mark may group thousands. It cannot in 612.500, which would be over 100%."""
    grouped = texts.str.extract(_GROUPED, 0).str.replace("[.,]", "").cast(pl.Float64)
    return bool((grouped < per).any())


def _points(
    grid: Grid, values: pl.DataFrame, tenors: pl.Series, unit: str, per: float, per_stated: bool
) -> pl.DataFrame:
    """The rows as the schema takes them, without the notes below them."""
    rows = (
        values.with_columns(tenor_text=tenors)
        .with_columns(
            tenor=_years(tidy(col.tenor_text), PER_YEAR[unit]),
            rate=cells.fractions(per),
            unit_stated=col.percent | (per_stated or per != 1),
        )
        .filter(col.text.is_not_null() | col.tenor_text.str.contains(r"^\W*\d"))
        .with_columns(col("tenor", "tenor_text").shift().name.prefix("previous_"))
    )
    if rows.is_empty():
        raise CadanganError(
            "{file} holds no rates. Check the column and the sheet.", file=grid.sheet.name
        )
    return rows


def _years(text: pl.Expr, in_a_year: int) -> pl.Expr:
    """Parse tenors such as 5Y and 6 bulan as years. A bare number is in the header's unit."""
    parts = text.str.extract_groups(r"^(?<count>[\d.,]+)[\s-]*(?<unit>[a-z]*)\.?$").struct
    unit = parts["unit"].replace_strict(_IN_A_YEAR | {"": in_a_year}, default=None)
    return numbers.small_number(parts["count"]) / unit


def _implied_rate(factor: pl.Expr) -> pl.Expr:
    return factor ** (-1 / col.tenor) - 1


def _from_factors(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Turn discount factors into spot rates. The factor 1 at the tenor 0 gives no rate."""
    rows = rows.filter(col.tenor.ne_missing(0) | col.rate.ne_missing(1))
    rows = rows.with_columns(rate=_implied_rate(col.rate), unit_stated=True)
    likely = (col.tenor > 0) & col.rate.is_between(LOWEST_YIELD, UNLIKELY_YIELD)
    if row := first_row(rows.filter(~likely)):
        raise CadanganError(
            "{file}, row {row:d}: {text} is not likely as the discount factor at tenor {tenor}, "
            "where 0.94 for one year is about 6%. Correct it, or check per and tenor_unit.",
            file=name,
            row=row["row"],
            text=row["text"],
            tenor=row["tenor_text"],
        )
    if rows.is_empty():
        raise CadanganError("{file} holds no factor after the tenor 0. Check the file.", file=name)
    return rows


def _check_scale(grid: Grid, column: int, rows: pl.DataFrame, keys: CurveFile, per: float) -> None:
    """Refuse or warn of values that look like discount factors, or that seem wrongly scaled."""
    name, caption = grid.sheet.name, grid.caption(column)
    if not keys.holds and any(
        _look_like_factors(rows.with_columns(v=col.value / s)) for s in (1, 100)
    ):
        text = N_(
            "{file}: the values of '{header}' fall from {first} to {last}, as discount factors do. "
            'If they are, add holds = "discount_factors" beside file, with no per unless the '
            'factors are in percent. If not, add holds = "spot_rates".'
        )
        first, last = rows["text"].gather([0, -1])
        message = fragment(text, file=name, header=caption, first=first, last=last)
        if not (_is_rate(caption) and rows.select((col.rate < UNLIKELY_YIELD).all()).item()):
            raise CadanganError(message)
        grid.warn("curve_like_factors", reason=message)
    if not keys.per:
        cells.refuse_if_divided_already(name, rows, per, UNLIKELY_YIELD)
    cells.refuse_unused_per(name, rows, keys.per, fragment("rate"))
    size = rows.select(col.rate.abs().max()).item()
    if size and not keys.holds and per != 1 and not _TINY_YIELD < size < UNLIKELY_YIELD:
        grid.warn("curve_scale", header=caption, per=per, highest=size)


def _look_like_factors(rows: pl.DataFrame) -> bool:
    """Whether the values `v` fall from near 1, as they would at some likely rate of interest."""
    implied = _implied_rate(col.v).filter(col.tenor > 0)
    falling = (col.v.first() >= UNLIKELY_YIELD) & (col.v.first() > col.v.last())
    # Tenors in months that pass for years only make the implied rates lower.
    likely = implied.is_between(-0.02, UNLIKELY_YIELD).all() & (col.v.max() < 1.1)
    return bool(rows.select(falling & likely).item())


def _check_bare_tenors(grid: Grid, rows: pl.DataFrame) -> None:
    """Tenors with no unit are years, but 3, 6, 12, 24 and 60 are more likely months."""
    bare = rows.filter(~col.tenor_text.str.contains("[A-Za-z]")).drop_nulls("tenor")
    if bare.is_empty():
        return
    row, text, longest = bare.select("row", "tenor_text", "tenor").row(-1)
    remedy = fragment('Add tenor_unit = "months" or "years" beside file, or say so in the header.')
    usual_months = (col.tenor % 6 == 0) | col.tenor.is_in([1.0, 2.0, 3.0, 9.0])
    whole_years = longest >= 12 and longest % 12 == 0
    if whole_years and bare.select(usual_months.all()).item():
        raise CadanganError(
            "{file}, row {row:d}: the tenor {text} could be months or years. {remedy}",
            file=grid.sheet.name,
            row=row,
            text=text,
            remedy=remedy,
        )
    if (whole_years and longest >= 24) or longest > 50:
        grid.warn("tenors_read_as_years", row=row, tenor=text, remedy=remedy)
    read_as = fragment("its tenors were read as years")
    grid.check_notes(_gives_another_unit, read_as, 'tenor_unit = "years"')


def _gives_another_unit(note: str) -> bool:
    units = re.findall(r"\b(?:in|dalam|units?|satuan|tenors?) (?=(\w+))", " ".join(words_of(note)))
    return any(UNIT_OF.get(word, "years") != "years" for word in units)


def _check_neighbours(grid: Grid, rows: pl.DataFrame) -> None:
    """Warn of a rate that is far from its neighbours, which is usually a slipped decimal mark."""
    before, after = col.rate.shift(1), col.rate.shift(-1)
    low, high = pl.min_horizontal(before, after), pl.max_horizontal(before, after)
    apart = (col.rate < low - _MAX_GAP) | (col.rate > high + _MAX_GAP)
    is_end = before.is_null() | after.is_null()
    jumps = ((col.rate - low).abs() > _MAX_GAP_AT_AN_END) & (pl.len() > 2)
    jumps |= (col.rate > 5 * high) | (5 * col.rate < low)
    inner = (apart & ~is_end).fill_null(False)
    beside_one = inner.shift(1, fill_value=False) | inner.shift(-1, fill_value=False)
    outliers = rows.filter(inner | (apart & is_end & jumps & ~beside_one)).head(3)
    for row, text, tenor, rate in outliers.select("row", "text", "tenor_text", "rate").rows():
        grid.warn("curve_out_of_line", row=row, cell=text, tenor=tenor, rate=rate)


def _is_rate(header: str) -> bool:
    named = _RATES.is_named_by(header) or squeezed(header) in ("r", "i")
    return named and not _RATES.is_ruled_out_by(header)


def _is_tenor(header: str) -> bool:
    only_a_unit = squeezed(header).removesuffix("ke") in {*UNIT_OF, "n"}
    return only_a_unit or (_TENORS.is_named_by(header) and not _RATES.is_named_by(header))


def _tenor_columns(grid: Grid, keys: CurveFile) -> list[int]:
    """One column, or one for each of several curves that stand side by side."""
    if keys.tenor_column:
        return [grid.position_of(keys.tenor_column, _TENORS.key)]
    header = grid.sheet.header
    named = [n for n, cell in enumerate(header) if _is_tenor(cell)]
    with_a_unit = [n for n, cell in enumerate(header) if headers.unit_of_time(cell)]
    columns = named or [n for n in with_a_unit if not _is_rate(header[n])]
    if len({squeezed(header[n]) for n in columns}) != 1:
        advice = fragment(" A curve has a row for each tenor, under tenor and rate.")
        raise grid.unclear_error(_TENORS, advice)
    return columns


def _rate_column(grid: Grid, keys: CurveFile, tenors: list[int], currency: str) -> int:
    """The position of the rates. A column in another currency counts only as a last resort."""
    if keys.column:
        return grid.position_of(keys.column, _RATES.key)
    kind = _FACTORS if keys.holds == "discount_factors" else _RATES
    names = grid.names
    others = [n for n, name in enumerate(names) if n not in tenors and not _is_tenor(name)]
    numeric = grid.other_numeric(tenors, kind)
    candidates = [n for n in others if n in numeric or (kind is _RATES and _is_rate(names[n]))]
    in_currency = [n for n in candidates if headers.currency_of(names[n]) in (None, currency)]
    not_ruled_out = [n for n in others if names[n] and not kind.is_ruled_out_by(names[n])]
    candidates = in_currency or candidates or not_ruled_out
    if spot := [n for n in candidates if has_word(names[n], _SPOT)]:
        candidates = [n for n in candidates if n in spot or not has_word(names[n], _YIELD)]
    named = [n for n in candidates if kind.is_named_by(names[n]) or _is_rate(names[n])]
    ranks = {n: sum((n in spot, n in named)) for n in candidates if names[n]}
    best = [n for n, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) != 1:
        has_factors = kind is _RATES and any(map(_FACTORS.is_named_by, names))
        advice = fragment(' For a column of discount factors, add holds = "discount_factors".')
        raise grid.unclear_error(kind, advice if has_factors else "")
    if alternatives := [n for n in candidates if n != best[0]]:
        # A bare Yield outweighs an unknown header, but Corporate Yield is only one of several.
        bare = replace(kind, allowed=_RATE_WORDS | {"r", "i", "discount"})
        is_qualified = bare.unknown_words(names[best[0]]) or re.search(r"\d", names[best[0]])
        if is_qualified or any(headers.currency_of(names[n]) for n in alternatives):
            raise grid.unclear_error(kind)
        grid.check_alternatives(best[0], alternatives, replace(kind, names=_SPOT))
    return best[0]


def _per_in_header(header: str) -> float:
    header = re.sub(r"(?i)[+−-]\s*\d+\s*(bps?|basis points?)", "", header)  # a margin, not a unit
    if has_word(header, _BASIS_POINTS) or "basis point" in header.casefold():
        return 10_000
    return 100 if has_word(header, {"pct"}) else headers.per_amount(header)


def _check_rate_header(
    grid: Grid, position: int, keys: CurveFile, highest: float, read_as: str
) -> None:
    """Refuse or warn if the words around the rates say that they are not yearly spot rates."""
    caption, place = grid.caption(position), grid.sheet.name
    remedy = fragment(
        'If they are yearly effective spot rates, add holds = "spot_rates" beside file.'
    )
    period = headers.period_of_rates(caption)
    if period and _is_for_one_period(period, caption, highest):
        n, one = PER_YEAR[period], headers.ONE[period]
        raise CadanganError(
            "{file}: '{header}' seems to hold rates for one {period}, but a curve gives yearly "
            "effective rates. If r is earned in one {period}, write (1 + r)^{n} − 1. If r is a "
            "yearly rate that compounds each {period}, write (1 + r/{n})^{n} − 1. Then head the "
            "column 'rate'. {remedy}",
            file=place,
            header=caption,
            period=one,
            n=n,
            remedy=remedy,
        )
    if period or _RATES.is_ruled_out_by(caption):
        grid.warn("curve_may_not_be_spot", header=caption, read_as=read_as, remedy=remedy)
    elif not keys.column:
        grid.check_words(position, _RATES, read_as)
    # A note on forward or par rates may be about another column.
    has_other = any(has_word(name, _OTHER_RATES) for name in grid.names)

    def contradicts(note: str) -> object:
        return headers.period_of_rates(note) or (has_word(note, _OTHER_RATES) and not has_other)

    read_as = fragment("'{header}' was read as {read_as}", header=caption, read_as=read_as)
    grid.check_notes(contradicts, read_as, 'holds = "spot_rates"')


def _check_currency(grid: Grid, position: int, currency: str) -> None:
    """Warn of another currency than the plan's. The header decides, or else a cell or a title."""
    firsts = [text for n in range(len(grid.names)) for text in grid.texts(n).drop_nulls().head(1)]
    header = f"{grid.names[position]} {grid.caption(position)}"
    for texts in ([header], firsts, grid.sheet.titles):
        codes = {CURRENCIES.get(word) for text in texts for word in words_of(text)}
        if stated := sorted(filter(None, codes)):
            if currency not in stated:
                about = {"stated": stated[0], "currency": currency, "header": grid.names[position]}
                grid.warn("curve_in_another_currency", **about)
            return


def _is_for_one_period(period: str, header: str, highest: float) -> bool:
    """Monthly Yield may be a yearly rate that is published monthly, so its size must decide."""
    spellings = "|".join(headers.PERIOD_WORDS[period])
    per_period = re.search(rf"(?i)(\bper[\s_]*|/\s*)({spellings})\b", header)
    return bool(per_period) or highest * PER_YEAR[period] < 0.15
