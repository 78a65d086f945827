"""OpenDocument workbooks."""

import datetime as dt
import re
from xml.etree.ElementTree import Element
from zipfile import ZipFile

import polars as pl
from polars import col

from pipeline.files.workbooks import cells, parts
from pipeline.files.workbooks.cells import ERROR, MAX_INDEX, UNCALCULATED, Book

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_ROW, _CELLS = f"{_TABLE}table-row", (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_PARAGRAPHS = (f"{_TEXT}p", f"{_TEXT}h")
_WANTED = ("null-date", "table", "table-row")
_WITHIN = (
    *("body", "spreadsheet", "calculation-settings"),
    *("table", "table-rows", "table-header-rows", "table-row-group"),
)
_ATTRIBUTES = {
    "day_zero": f"{_TABLE}date-value",
    "title": f"{_TABLE}name",
    "rows_repeated": f"{_TABLE}number-rows-repeated",
    "columns_repeated": f"{_TABLE}number-columns-repeated",
    "rows_spanned": f"{_TABLE}number-rows-spanned",
    "columns_spanned": f"{_TABLE}number-columns-spanned",
    "formula": f"{_TABLE}formula",
    "kind": f"{_OFFICE}value-type",
    "calc_kind": f"{_CALC}value-type",
    "value": f"{_OFFICE}value",
    "date": f"{_OFFICE}date-value",
    "boolean": f"{_OFFICE}boolean-value",
    "stated": f"{_OFFICE}string-value",
}
_BLANKS = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_CALCULATORS = re.compile(r"office|calligra|gnumeric", re.IGNORECASE)
_ERROR_TEXT = r"^(?:#[A-Z/0]+[!?]?|Err:[0-9]+)$"
_MOST_SPACES = 1_000


def open_ods(package: ZipFile) -> Book:
    """Read all the sheets at once, as they are in one part. Repeats are kept as counts."""
    calculated, day_zero = _was_calculated(package), cells.USUAL_DAY_ZERO
    sheets: dict[str, list[pl.DataFrame]] = {}
    merged: dict[str, dict[str, int]] = {}
    title, next_row = "", 1
    blocks = parts.stream_elements(package, "content.xml", _WANTED, _WITHIN)
    for chunk in parts.as_frames(map(_raw_texts, blocks)):
        for stated in chunk["day_zero"].drop_nulls():
            day_zero = dt.date.fromisoformat(stated[:10])
        chunk = chunk.filter(col.tag != f"{_TABLE}null-date").with_columns(
            is_sheet=col.tag == f"{_TABLE}table", is_row=col.tag == _ROW
        )
        for raw in chunk.with_columns(sheet=col.is_sheet.cum_sum()).partition_by("sheet"):
            if raw["is_sheet"][0]:
                title, next_row = raw["title"][0] or "", 1
                sheets[title], merged[title] = [], {}
            placed, next_row = _with_positions(raw.filter(~col.is_sheet), next_row)
            sheets[title].append(_cells(placed, day_zero, calculated))
            merged[title] |= _merged_ranges(placed)
    return Book(list(filter(None, sheets)), lambda title: sheets[title], day_zero, merged)


def _was_calculated(package: ZipFile) -> bool:
    """Whether a spreadsheet program saved the file, and not a script that cannot calculate."""
    if "meta.xml" not in package.namelist():
        return False
    writer = parts.parse(package, "meta.xml").findtext(".//{*}generator", "")
    return bool(_CALCULATORS.search(writer))


def _raw_texts(elements: list[Element]) -> parts.Texts:
    """List the attributes of each element. A row is followed by its cells."""
    nodes = []
    for element in elements:
        nodes += [element, *(child for child in element if child.tag in _CELLS)]
    columns = {name: [node.get(key) for node in nodes] for name, key in _ATTRIBUTES.items()}
    return columns | {"tag": [node.tag for node in nodes], "shown": list(map(_shown_text, nodes))}


def _shown_text(cell: Element) -> str | None:
    """Return the paragraphs of a cell, without the notes and drawings attached to it."""
    paragraphs = [_text(child) for child in cell if child.tag in _PARAGRAPHS]
    return "\n".join(paragraphs) if paragraphs else None


def _text(element: Element) -> str:
    text = element.text or ""
    for child in element:
        if child.tag in _BLANKS:
            text += _BLANKS[child.tag] * min(int(child.get(f"{_TEXT}c", 1)), _MOST_SPACES)
        elif child.tag.startswith(_TEXT):
            text += _text(child)
        text += child.tail or ""
    return text


def _with_positions(raw: pl.DataFrame, next_row: int) -> tuple[pl.DataFrame, int]:
    """Return the cells with their rows and columns, and the number of the next row."""
    repeated = pl.when(col.is_row).then(col.rows_repeated).otherwise(col.columns_repeated)
    raw = raw.with_columns(times=parts.parse_count(repeated).fill_null(1))
    down, across = col.times * col.is_row, col.times * ~col.is_row
    before = across.cum_sum() - across
    placed = raw.with_columns(
        row=pl.when(col.is_row).then(down.cum_sum() - down + next_row).forward_fill(),
        rows=pl.when(col.is_row).then(col.times).forward_fill(),
        column=before - pl.when(col.is_row).then(before).forward_fill(),
        columns=col.times,
    ).with_columns(col("row", "column").clip(upper_bound=MAX_INDEX))
    return placed.filter(~col.is_row), next_row + raw.select(down.sum()).item()


def _merged_ranges(placed: pl.DataFrame) -> dict[str, int]:
    spans = placed.select(
        "row",
        "column",
        down=parts.parse_count(col.rows_spanned) - 1,
        across=parts.parse_count(col.columns_spanned).fill_null(1) - 1,
    )
    return {
        cells.range_address(row, column, row + down, column + across): row + down
        for row, column, down, across in spans.filter(col.down > 0).rows()
    }


def _cells(placed: pl.DataFrame, day_zero: dt.date, calculated: bool) -> pl.DataFrame:
    values = placed.with_columns(col.value.str.strip_chars().cast(pl.Float64, strict=False))
    values = values.with_columns(plain=cells.number_text(values["value"]))
    has_formula = col.formula.is_not_null()
    text = pl.coalesce("plain", "date", "boolean", "stated", "shown")
    unsaved = col.shown.is_null() & col.kind.is_null()
    if not calculated:
        unsaved = text.fill_null("").is_in(["", "0", "false"])
    failed = (col.kind == "error") | (col.calc_kind == "error")
    instead = (
        pl.when(failed | (has_formula & col.shown.str.contains(_ERROR_TEXT)))
        .then(pl.lit(ERROR))
        .when(has_formula & unsaved)
        .then(cells.constant_text(col.formula).fill_null(UNCALCULATED))
        # The calendar ends before a large amount does, so such a date has lost its value.
        .when(col.date.str.starts_with("32767-"))
        .then(pl.lit(ERROR))
    )
    values = values.with_columns(
        text=text,
        number=pl.coalesce(col.value, _serial(col.date, day_zero)),
        is_date=col.date.is_not_null(),
        in_percent=col.kind.eq_missing("percentage"),
        as_id=pl.when(_shows_an_id()).then(col.shown),
    )
    return cells.standardise(cells.overwrite(values, instead))


def _serial(date: pl.Expr, day_zero: dt.date) -> pl.Expr:
    # A year of five digits needs a sign.
    day = date.str.replace(r"T.*", "").str.replace(r"^([0-9]{5})", "+${1}")
    time = date.str.extract(r"T([0-9:.]+)").str.to_time("%H:%M:%S%.f", strict=False)
    days = (day.str.to_date("%Y-%m-%d", strict=False) - day_zero).dt.total_days()
    return days + time.cast(pl.Int64).fill_null(0) / (cells.DAY_MS * 1e6)


def _shows_an_id() -> pl.Expr:
    """000012 and P-0012 are ids, but 1,200 is only a number with grouped digits."""
    shown = pl.when(col.value.is_not_null(), col.shown != col.plain).then(col.shown)
    digits = shown.str.replace_all("[^0-9]", "").cast(pl.Float64, strict=False)
    return (digits == col.value) & ~shown.str.contains(r"^[1-9][0-9]{0,2}(?:[.,'\s][0-9]{3})+$")
