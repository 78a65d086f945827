"""OpenDocument workbooks."""

import datetime as dt
import re
from zipfile import ZipFile

import polars as pl
from polars import col

from pipeline.files.workbooks import cells, markup
from pipeline.files.workbooks.cells import ERROR, FAR, UNCALCULATED, Book
from pipeline.files.workbooks.markup import attribute

_CELL = r"table:(?:covered-)?table-cell"
_ATTRIBUTES = r"""(?:[ \t\r\n](?:[^>"'/]|"[^"]*"|'[^']*')*)?"""
_ELEMENT = rf"<table:table(?:-row)?{_ATTRIBUTES}/?>|<{_CELL}{_ATTRIBUTES}(?:/>|>(?s:.)*?</{_CELL}>)"
_OPENING = rf"^<[a-z:-]+{_ATTRIBUTES}/?>"
_NOTES = r"(?s)<office:annotation[ >].*?</office:annotation>|<draw:.*</draw:[a-z-]+>"
_DAY_ZERO = re.compile(r"""<table:null-date [^>]*date-value=["'](\d{4}-\d\d-\d\d)""")
_CALCULATORS = re.compile(r"office|calligra|gnumeric", re.IGNORECASE)
_AN_ERROR = r"^(?:#[A-Z/0]+[!?]?|Err:[0-9]+)$"
_MOST_SPACES = 1_000


def open_ods(package: ZipFile) -> Book:
    """All the sheets lie in one part, so they are read together. Repeats stay as counts."""
    calculated, day_zero = _was_calculated(package), cells.USUAL_DAY_ZERO
    sheets: dict[str, list[pl.DataFrame]] = {}
    merged: dict[str, dict[str, int]] = {}
    title, next_row = "", 1
    for xml in markup.pieces(package, "content.xml", "table:table-row"):
        if not sheets and (stated := _DAY_ZERO.search(xml)):
            day_zero = dt.date.fromisoformat(stated[1])
        found = markup.elements(xml, _ELEMENT).with_columns(
            tag=col.xml.str.extract(_OPENING, 0),
            is_sheet=col.xml.str.contains("^<table:table[^-]"),
            is_row=col.xml.str.starts_with("<table:table-row"),
        )
        for part in found.with_columns(sheet=col.is_sheet.cum_sum()).partition_by("sheet"):
            if part["is_sheet"][0]:
                title, next_row = _quoted(part.head(1), "table:name").item(), 1
                sheets[title], merged[title] = [], {}
            placed, next_row = _placed(part.filter(~col.is_sheet), next_row)
            sheets[title].append(_cells(placed, day_zero, calculated))
            merged[title] |= _merged(placed)
    # A table with no name is no sheet, but what a link to another program last gave.
    return Book(list(filter(None, sheets)), lambda title: sheets[title], day_zero, merged)


def _was_calculated(package: ZipFile) -> bool:
    """Whether a spreadsheet program saved it, and not a script that cannot calculate."""
    if "meta.xml" not in package.namelist():
        return False
    writer = markup.tree(package, "meta.xml").findtext(".//{*}generator", "")
    return bool(_CALCULATORS.search(writer))


def _quoted(found: pl.DataFrame, name: str) -> pl.Series:
    """An attribute that may hold any text."""
    quoted = col.tag.str.extract(rf"""{name}=("[^"]*"|'[^']*')""")
    return markup.unescaped(found.select(quoted.str.slice(1).str.head(-1)).to_series())


def _placed(found: pl.DataFrame, next_row: int) -> tuple[pl.DataFrame, int]:
    """The cells with their places, and the number of the row after them."""
    found = found.with_columns(
        times=markup.count(attribute("table:number-(?:rows|columns)-repeated")).fill_null(1)
    )
    down, across = col.times * col.is_row, col.times * ~col.is_row
    before = across.cum_sum() - across
    placed = found.with_columns(
        row=pl.when(col.is_row).then(down.cum_sum() - down + next_row).forward_fill(),
        rows=pl.when(col.is_row).then(col.times).forward_fill(),
        column=before - pl.when(col.is_row).then(before).forward_fill(),
        columns=col.times,
    ).with_columns(col("row", "column").clip(upper_bound=FAR))
    return placed.filter(~col.is_row), next_row + found.select(down.sum()).item()


def _merged(found: pl.DataFrame) -> dict[str, int]:
    spans = found.filter(col.tag.str.contains("rows-spanned")).select(
        "row",
        "column",
        down=markup.count(attribute("table:number-rows-spanned")) - 1,
        across=markup.count(attribute("table:number-columns-spanned")).fill_null(1) - 1,
    )
    return {
        f"{cells.address(row, column)}:{cells.address(row + down, column + across)}": row + down
        for row, column, down, across in spans.filter(col.down > 0).rows()
    }


def _shown(found: pl.DataFrame) -> pl.Series:
    """The paragraphs of each cell, without the notes and drawings that hang on it."""
    inner = col.xml.str.slice(col.tag.str.len_chars()).str.replace_all(_NOTES, "")
    texts = found.select(inner.str.extract(r"(?s)<text:p.*</text:p>|<text:p ?/>", 0)).to_series()
    marked = texts.filter(texts.str.contains("<text:(?:s[ /]|tab|line-break)"))
    meanings = {}
    for tag in marked.str.extract_all(r"<text:(?:s|tab|line-break)\b[^>]*>").explode().unique():
        times = re.search(r"\d+", tag or "")
        letter = {"s": " ", "t": "\t", "l": "\n"}[tag[len("<text:")]] if tag else ""
        meanings[tag] = letter * min(int(times[0]) if times else 1, _MOST_SPACES)
    meanings.pop(None, None)
    texts = texts.str.replace_all(r"(?:</text:p>|<text:p ?/>)[ \t\r\n]*<text:p", "\n<text:p")
    texts = texts.str.replace_many(meanings) if meanings else texts
    return markup.unescaped(texts.str.replace_all("<[^>]*>", ""))


def _cells(found: pl.DataFrame, day_zero: dt.date, calculated: bool) -> pl.DataFrame:
    found = found.filter(col.xml.str.contains("value|formula|<text:p"))
    found = found.with_columns(
        shown=_shown(found),
        stated=_quoted(found, "office:string-value"),
        formula=_quoted(found, "table:formula"),
        value=attribute("office:value").cast(pl.Float64, strict=False),
        date=attribute("office:date-value"),
        truth=attribute("office:boolean-value"),
        typed=col.tag.str.contains("office:value-type", literal=True),
        failed=col.tag.str.contains("value-type=.error"),
    )
    has_formula = col.formula.is_not_null()
    found = found.with_columns(plain=cells.number_text(found["value"]))
    text = pl.coalesce("plain", "date", "truth", "stated", "shown")
    lacks = col.shown.is_null() & ~col.typed
    if not calculated:
        lacks = text.fill_null("").is_in(["", "0", "false"])
    failed = col.failed | (has_formula & col.shown.str.contains(_AN_ERROR))
    instead = (
        pl.when(failed)
        .then(pl.lit(ERROR))
        .when(has_formula & lacks)
        .then(cells.constant(col.formula).fill_null(UNCALCULATED))
        # The calendar ends before a large amount does, so such a date has lost its value.
        .when(col.date.str.starts_with("32767-"))
        .then(pl.lit(ERROR))
    )
    found = found.with_columns(
        text=text,
        number=pl.coalesce(col.value, _serial(col.date, day_zero)),
        dated=col.date.is_not_null(),
        in_percent=col.tag.str.contains("office:value-type=.percentage"),
        as_id=pl.when(_shows_an_id()).then(col.shown),
    )
    return cells.cells(cells.overwritten(found, instead))


def _serial(date: pl.Expr, day_zero: dt.date) -> pl.Expr:
    # A year of five digits needs a sign.
    day = date.str.replace(r"T.*", "").str.replace(r"^([0-9]{5})", "+${1}")
    time = date.str.extract(r"T([0-9:.]+)").str.to_time("%H:%M:%S%.f", strict=False)
    days = (day.str.to_date("%Y-%m-%d", strict=False) - day_zero).dt.total_days()
    return days + time.cast(pl.Int64).fill_null(0) / (cells.DAY_MS * 1e6)


def _shows_an_id() -> pl.Expr:
    """000012 and P-0012 do, but 1,200 is only a number in groups."""
    shown = pl.when(col.value.is_not_null(), col.shown != col.plain).then(col.shown)
    digits = shown.str.replace_all("[^0-9]", "").cast(pl.Float64, strict=False)
    return (digits == col.value) & ~shown.str.contains(r"^[1-9][0-9]{0,2}(?:[.,'\s][0-9]{3})+$")
