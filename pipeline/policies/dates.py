"""Parses dates as people write them, and moves UTC timestamps to their local day."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core.time import FIRST_DAY, LAST_DAY
from pipeline.files.numbers import small_number
from pipeline.files.text import outcome

_MONTH_NAMES = (
    "jan januari january",
    "feb februari february peb pebruari",
    "mar maret march mrt",
    "apr april",
    "mei may",
    "jun juni june",
    "jul juli july",
    "agu agt ags agus agust agustus aug august",
    "sep sept september",
    "okt oktober oct october",
    "nov november nop nopember",
    "des desember dec december",
)
MONTHS = {name: str(n) for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_WEEKDAY = r"^[a-z']+,\s*"
_TIME = (
    r"(\d)(?:t|,?\s+)(?<h>\d{1,2})[:.](?<min>\d\d)(?:[:.](?<s>\d\d(?:[.,]\d+)?))?"
    r"(?<rest>(?:\s*(?:am|pm|z|utc|gmt|wib|wita|wit|[+-]\d\d(?::?\d\d)?))*)$"
)
_NOT_UTC = r"wi[bt]|[+-].*[1-9]"
_UTC = (None, "UTC", "Etc/UTC", "GMT", "Etc/GMT")  # a timestamp without a zone may be UTC too
_NO_DATE = r"^(?:[0\s/.-]+|31.?12.?9999|12.?31.?9999|295846[45](?:[.,]\d+)?)$"
NEVER = dt.date(9999, 12, 30)  # 31 December stands for no date, and UTC may show it a day early
# Nanoseconds cannot hold that day: readers give the last day that they can, or wrap round.
_NEVER_IN_NANOSECONDS = [dt.date(2262, 4, 11), *(dt.date(1816, 3, day) for day in (28, 29, 30))]
_YEAR = r"(?<y>\d{4}|\d\d)"
_NUMERIC = rf"^(?<a>\d\d?)[-/. ](?<b>\d\d?)[-/. ]{_YEAR}$"
_PLAIN = (
    r"^(?<y>\d{4})[-/. ](?<m>\d\d?|[a-z]+)[-/. ](?<d>\d\d?)$",
    r"^(?<y>\d{4})(?<m>\d\d)(?<d>\d\d)(?:[.,]0+)?$",
    rf"^(?<d>\d\d?)[-/.\s]*(?<m>[a-z]+)[-/.,\s]*{_YEAR}$",
    rf"^(?<m>[a-z]+)[-/.\s]*(?<d>\d\d?)[-/,\s]+{_YEAR}$",
)
# Five digits only: 1985 is more likely a year than a day in 1905.
_SERIAL = r"^(\d{5})(?:[.,]\d+)?$"
_SERIAL_OF_1970 = 25_569


def _without_time(cells: pl.LazyFrame) -> pl.LazyFrame:
    return cells.with_columns(
        text=col.text.str.replace(_WEEKDAY, "").str.replace(_TIME, "${1}")
    ).with_columns(text=pl.when(~col.text.str.contains(_NO_DATE)).then(col.text))


def order_clues(cells: pl.LazyFrame) -> pl.LazyFrame:
    """What each text says of the day order: `dmy`, `mdy`, `either`, or nothing.

    A date with its year first is `swappable` if its day could be a month, and otherwise `fixed`.
    """
    parts = col.text.str.extract_groups(_NUMERIC)
    a, b = (parts.struct.field(name).cast(pl.Int32, strict=False) for name in "ab")
    day = col.text.str.extract(r"^\d{4}-\d\d-(\d\d)$").cast(pl.Int32, strict=False)
    return _without_time(cells).with_columns(
        clue=pl.when(a.is_between(13, 31) & b.is_between(1, 12))
        .then(pl.lit("dmy"))
        .when(b.is_between(13, 31) & a.is_between(1, 12))
        .then(pl.lit("mdy"))
        .when(a.is_between(1, 12) & b.is_between(1, 12) & (a != b))
        .then(pl.lit("either"))
        .when(day > 12)
        .then(pl.lit("fixed"))
        .when(day <= 12)
        .then(pl.lit("swappable"))
    )


def parse_dates(cells: pl.LazyFrame, order: str, zone: str | None = None) -> pl.LazyFrame:
    """A date with a `two_digit_year` is put in this century, until `in_century` moves it."""
    return (
        split_text(cells, order, with_times=zone is not None)
        .with_columns(text=pl.when((col.date < NEVER).fill_null(True)).then(col.text))
        .select("two_digit_year", **outcome(in_zone(zone)))
    )


def in_zone(zone: str | None) -> pl.Expr:
    """The local day of a UTC `date` and its `seconds`. A time of 00:00 counts as a plain date."""
    date = in_range(col.date)
    if zone is None:
        return date
    moment = date.cast(pl.Datetime("ms")) + pl.duration(seconds=col.seconds.cast(pl.Int64))
    local = moment.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.date()
    return pl.when(col.seconds > 0).then(in_range(local)).otherwise(date)


def split_timestamp(cell: pl.Expr, dtype: pl.DataType) -> dict[str, pl.Expr]:
    """The `date` and the `seconds` since midnight, which are null in a zone other than UTC."""
    in_utc = dtype == pl.Datetime and getattr(dtype, "time_zone", None) in _UTC
    seconds = (
        cell.dt.time().cast(pl.Int64) // 1_000_000 / 1000 if in_utc else pl.lit(None, pl.Float64)
    )
    date = cell.dt.date()
    if getattr(dtype, "time_unit", None) == "ns":
        date = pl.when(~date.is_in(_NEVER_IN_NANOSECONDS)).then(date)
    return {"date": date, "seconds": seconds}


def _seconds() -> pl.Expr:
    h, minutes, s = (small_number(col.time.struct.field(name)) for name in ("h", "min", "s"))
    rest = col.time.struct.field("rest")
    hour = (
        pl.when(rest.str.contains("[ap]m")).then(h % 12 + 12 * rest.str.contains("pm")).otherwise(h)
    )
    written = pl.when(~rest.str.contains(_NOT_UTC)).then(
        3600 * hour + 60 * minutes + s.fill_null(0)
    )
    of_serial = (small_number(col.text.str.extract(_SERIAL, 0)) % 1 * 1440).round() * 60
    return pl.coalesce(written, of_serial)


def split_text(cells: pl.LazyFrame, order: str, with_times: bool = True) -> pl.LazyFrame:
    """Add the `date` of each text and, if `with_times`, its `seconds` since midnight in UTC."""
    if with_times:
        cells = cells.with_columns(time=col.text.str.extract_groups(_TIME))
        cells = cells.with_columns(seconds=_seconds())
    first, second = ("<d>", "<m>") if order == "dmy" else ("<m>", "<d>")
    forms = (*_PLAIN, _NUMERIC.replace("<a>", first).replace("<b>", second))

    def part(name: str) -> pl.Expr:
        return pl.coalesce(col(f"form {n}").struct.field(name) for n in range(len(forms)))

    year = pl.when(col.two_digit_year).then("20" + col.y).otherwise(col.y)
    written = pl.format("{}-{}-{}", year, col.m.replace(MONTHS), col.d)
    serial = col.text.str.extract(_SERIAL).cast(pl.Int32, strict=False) - _SERIAL_OF_1970
    date = pl.coalesce(written.str.to_date("%Y-%m-%d", strict=False), serial.cast(pl.Date))
    return (
        _without_time(cells)
        .with_columns(
            col.text.str.extract_groups(f).alias(f"form {n}") for n, f in enumerate(forms)
        )
        .with_columns(y=part("y"), m=part("m"), d=part("d"))
        .with_columns(two_digit_year=(col.y.str.len_bytes() == 2).fill_null(False))
        .with_columns(date=date)
    )


def in_range(date: pl.Expr) -> pl.Expr:
    return pl.when(date.is_between(FIRST_DAY, LAST_DAY)).then(date)


def in_century(date: pl.Expr, two_digit_year: pl.Expr, latest: pl.Expr) -> pl.Expr:
    """Move a date with a two-digit year to the last century that keeps it at or before `latest`."""
    earlier, later = date.dt.offset_by("-100y"), date.dt.offset_by("100y")
    return (
        pl.when(~two_digit_year | latest.is_null())
        .then(date)
        .when(later <= latest)
        .then(later)
        .when(date <= latest)
        .then(date)
        .otherwise(earlier)
    )
