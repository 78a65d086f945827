"""Excel workbooks of 2007 and later."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from xml.etree.ElementTree import Element
from zipfile import ZipFile

import polars as pl
from polars import col

from pipeline.files.workbooks import cells, formats, markup, parts
from pipeline.files.workbooks.cells import ERROR, UNCALCULATED, Book

_YES, _NO = ("1", "true"), ("0", "false")
_RANGE = re.compile(r"[A-Z]{1,3}(\d{1,9}):[A-Z]{1,3}(\d{1,9})")
# Any character may be written as its UTF-16 code, which takes two for an emoji.
_ESCAPE = r"_x[dD][89abAB][0-9A-Fa-f]{2}__x[dD][c-fC-F][0-9A-Fa-f]{2}_|_x[0-9A-Fa-f]{4}_"


@dataclass(frozen=True)
class _Shared:
    """What all the sheets of a workbook have in common."""

    strings: pl.Series
    formats: dict[int, str]
    day_zero: dt.date


def open_xlsx(package: ZipFile, part: str, as_saved: bool) -> Book:
    """`part` is the workbook's own. `as_saved` believes the value saved with every formula."""
    workbook, links = markup.tree(package, part), parts.links_of(package, part)
    if markup.local_name(workbook) != "workbook":
        raise ValueError("it is another kind of Office file")
    sheets = {
        _unescaped(sheet.attrib["name"]): links.by_id[link]
        for sheet in workbook.iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link  # a module of macros has none
    }
    strings, styles = (
        parts.first_present(package, links.by_kind.get(kind, f"xl/{kind}.xml"))
        for kind in ("sharedStrings", "styles")
    )
    in_1904 = _settings(workbook, "workbookPr").get("date1904") in _YES
    shared = _Shared(
        _strings(package, strings) if strings else pl.Series(dtype=pl.String),
        _formats(markup.tree(package, styles)) if styles else {},
        cells.DAY_ZERO_OF_1904 if in_1904 else cells.USUAL_DAY_ZERO,
    )
    calculation = _settings(workbook, "calcPr")
    unfinished = calculation.get("calcCompleted") in _NO
    # A program that cannot calculate saves 0, and asks Excel to calculate on opening.
    postponed = calculation.get("fullCalcOnLoad") in _YES or (
        calculation.get("calcOnSave") in _NO and "calcChain" not in links.by_kind
    )

    @cache
    def was_calculated(title: str) -> bool:
        return as_saved or not (unfinished or postponed or _postpones(package, sheets[title]))

    def read(title: str) -> Iterator[pl.DataFrame]:
        last_row, merged = 0, book.merged.setdefault(title, {})
        small = map(_as_written, _rows(package, sheets[title], merged))
        for written in markup.framed(small):
            placed = _placed(written, last_row)
            last_row, values = placed["row"][-1], _values(placed.filter(~col.is_row), shared)
            if values["formula"].count():
                values = _with_uncalculated(values, was_calculated(title))
                if unfinished:
                    book.stale.add(title)
            yield cells.cells(values)

    book = Book(list(sheets), read, shared.day_zero)
    return book


def _settings(workbook: Element, name: str) -> dict[str, str]:
    elements = workbook.iterfind(f"{{*}}{name}")
    return {key: value.strip() for element in elements for key, value in element.items()}


def _postpones(package: ZipFile, part: str) -> bool:
    """Whether one sheet asks to be calculated on opening, which it says after its last row."""
    return markup.mentions(package, part, "sheetCalcPr") and any(
        element.get("fullCalcOnLoad", "").strip() in _YES
        for elements in markup.elements(package, part, ["sheetCalcPr"], ["sheetData"])
        for element in elements
    )


def _formats(styles: Element) -> dict[int, str]:
    codes = formats.BUILT_IN | {
        int(own.attrib["numFmtId"]): _unescaped(own.get("formatCode", ""))
        for own in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return {style: codes.get(int(xf.get("numFmtId", 0)), "") for style, xf in enumerate(used)}


def _strings(package: ZipFile, part: str) -> pl.Series:
    pieces = [pl.Series(dtype=pl.String)]
    for strings in markup.elements(package, part, ["si"], ()):
        space = markup.namespace(strings[0])
        pieces.append(pl.Series([_text(string, space) for string in strings], dtype=pl.String))
    return _all_unescaped(pl.concat(pieces, rechunk=True))


def _text(string: Element | None, space: str) -> str | None:
    """A text may come in several runs. The guide to its sound is not shown, and is left out."""
    if string is None:
        return None
    runs = [run.findtext(f"{space}t", "") for run in string.findall(f"{space}r")]
    return string.findtext(f"{space}t", "") + "".join(runs)


def _unescaped(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        try:
            return bytes.fromhex(re.sub("[_x]", "", escape[0])).decode("utf-16-be")
        except UnicodeDecodeError:
            return escape[0]  # half of a character stays as it is written

    return re.sub(_ESCAPE, character, text)


def _all_unescaped(texts: pl.Series) -> pl.Series:
    escaped = texts.filter(texts.str.contains(_ESCAPE)).unique()
    return texts.replace(escaped, list(map(_unescaped, escaped))) if len(escaped) else texts


def _rows(package: ZipFile, part: str, merged: dict[str, int]) -> Iterator[list[Element]]:
    """A sheet's rows, a few at a time. The ranges that are merged down are added to `merged`."""
    within = ("sheetData", "mergeCells")
    for elements in markup.elements(package, part, ("row", "mergeCell"), within):
        ranges = filter(None, (_RANGE.match(element.get("ref", "")) for element in elements))
        merged.update({at[0]: int(at[2]) for at in ranges if at[1] != at[2]})
        if rows := [element for element in elements if markup.local_name(element) == "row"]:
            yield rows


def _as_written(rows: list[Element]) -> markup.Texts:
    """A line for each row, followed by a line for each of its cells."""
    space = markup.namespace(rows[0])
    c, v, f, inline = (space + name for name in ("c", "v", "f", "is"))
    lines: list[Element] = []
    tags: list[str | None] = []
    for row in rows:
        own = row.findall(c)
        lines += [row, *own]
        tags += ["row", *["c"] * len(own)]
    kinds, nothing = [line.get("t") for line in lines], list[str | None]([None]) * len(lines)
    written = {
        "tag": tags,
        "at": [line.get("r") for line in lines],
        "kind": kinds,
        "style": [line.get("s") for line in lines],
        "value": [line.findtext(v) for line in lines],  # empty for <v/>, and None without it
        **dict.fromkeys(("inline", "formula", "array"), nothing),
    }
    # Most blocks have neither of these.
    if "inlineStr" in kinds:
        written["inline"] = [_text(line.find(inline), space) for line in lines]
    if any(True for row in rows for _ in row.iter(f)):
        written["formula"] = [line.findtext(f) for line in lines]
        written["array"] = [_array_range(line.find(f)) for line in lines]
    return written


def _array_range(formula: Element | None) -> str | None:
    if formula is None or formula.get("t") not in ("array", "dataTable"):
        return None
    return formula.get("ref")


def _column_of(reference: pl.Expr) -> pl.Expr:
    # In base 36, A is 10.
    letters = reference.str.strip_chars_end("0123456789").str.pad_start(4, "9")
    digits = letters.str.to_integer(base=36)
    return pl.sum_horizontal(
        ((digits // 36**place % 36 - 9) * 26**place for place in range(4)), ignore_nulls=False
    ) - pl.lit(1)


def _row_of(reference: pl.Expr) -> pl.Expr:
    return markup.count(reference.str.strip_chars_start("ABCDEFGHIJKLMNOPQRSTUVWXYZ"))


def _placed(written: pl.DataFrame, last_row: int) -> pl.DataFrame:
    """A row or a cell that does not say where it is follows the one before it."""
    rows, index = col.is_row.cum_sum().cast(pl.Int64), pl.int_range(pl.len())
    return (
        written.lazy()
        .with_columns(col.at.str.strip_chars().str.to_uppercase(), is_row=col.tag == "row")
        .with_columns(column=pl.when(col.is_row).then(-1).otherwise(_column_of(col.at)))
        .with_columns(
            row=(rows + (_row_of(col.at) - rows).forward_fill().fill_null(last_row)),
            column=index + (col.column - index).forward_fill(),
        )
        .with_columns(col.row.clip(upper_bound=cells.FAR))
        .collect(engine="in-memory")
    )


def _values(placed: pl.DataFrame, shared: _Shared) -> pl.DataFrame:
    value = pl.when(col.value != "").then(col.value)
    bare = value.str.strip_chars()
    typed = placed.with_columns(
        col.kind.fill_null("n"), col.style.str.strip_chars().cast(pl.Int32, strict=False)
    ).with_columns(
        col.style.fill_null(0),
        number=pl.when(col.kind == "n").then(bare).cast(float, strict=False),
        index=pl.when(col.kind == "s").then(bare).cast(pl.UInt32),
    )
    own = typed.select(
        pl.when(col.kind == "inlineStr")
        .then(pl.coalesce(value, col.inline))
        .when(col.kind == "e")
        .then(pl.lit(ERROR))
        .when(col.kind == "b", value.is_not_null())
        .then(bare.is_in(_YES).cast(pl.String))
        .when(col.kind != "s", col.number.is_null())
        .then(value)
    ).to_series()
    text = pl.coalesce(shared.strings.gather(typed["index"]), _all_unescaped(own))
    return formats.with_formats(typed.with_columns(text=text), shared.formats, shared.day_zero)


def _with_uncalculated(values: pl.DataFrame, calculated: bool) -> pl.DataFrame:
    # Excel saves an empty text as a text with no value.
    unsaved = col.text.is_null() & ~((col.kind == "str") & col.value.is_not_null())
    lacking = col.formula.is_not_null() & (unsaved if calculated else cells.may_be_a_placeholder())
    instead = cells.constant(col.formula).fill_null(UNCALCULATED)
    values = cells.overwritten(values, pl.when(lacking).then(instead))
    # Only the first cell of an array holds the formula. The later of two cells in a place counts.
    arrays = (
        values.filter(col.text == UNCALCULATED)
        .with_columns(last=col.array.str.extract(":([A-Z]+[0-9]+)$"))
        .drop_nulls("last")
        .with_columns(
            rows=(_row_of(col.last) - col.row + 1).clip(1),
            columns=(_column_of(col.last) - col.column + 1).clip(1),
        )
    )
    return pl.concat([cells.cells(values), cells.cells(arrays)])
