"""Excel workbooks of 2007 and later."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain
from xml.etree.ElementTree import Element
from zipfile import ZipFile

import polars as pl
from polars import col

from pipeline.files.workbooks import cells, parts
from pipeline.files.workbooks.cells import ERROR, UNCALCULATED, Book
from pipeline.files.workbooks.plain_rows import plain_cells
from pipeline.messages import fragment
from pipeline.reading_ahead import prefetched

_YES, _NO = ("1", "true"), ("0", "false")
_RANGE = re.compile(r"[A-Z]{1,3}(\d{1,9}):[A-Z]{1,3}(\d{1,9})")
# Any character may be written as its UTF-16 code, which takes two for an emoji.
_ESCAPE = r"_x[dD][89abAB][0-9A-Fa-f]{2}__x[dD][c-fC-F][0-9A-Fa-f]{2}_|_x[0-9A-Fa-f]{4}_"


def open_xlsx(package: ZipFile, part: str, as_saved: bool) -> Book:
    """`part` is the main part. `as_saved` trusts the value saved with every formula."""
    workbook, links = parts.parse(package, part), parts.links_of(package, part)
    if parts.local_name(workbook) != "workbook":
        raise ValueError(fragment("it is another kind of Office file"))
    sheets = {
        _unescape(sheet.attrib["name"]): links.by_id[link]
        for sheet in workbook.iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link  # a module of macros has none
    }
    strings_part, styles_part = parts.strings_and_styles(package, links, "xml")
    strings = _strings(package, strings_part) if strings_part else pl.Series(dtype=pl.String)
    codes = _formats(parts.parse(package, styles_part)) if styles_part else {}
    in_1904 = _settings(workbook, "workbookPr").get("date1904") in _YES
    day_zero = cells.DAY_ZERO_OF_1904 if in_1904 else cells.USUAL_DAY_ZERO
    calculation = _settings(workbook, "calcPr")
    unfinished = calculation.get("calcCompleted") in _NO
    # A program that cannot calculate saves 0, and asks Excel to calculate on opening.
    postponed = calculation.get("fullCalcOnLoad") in _YES or (
        calculation.get("calcOnSave") in _NO and "calcChain" not in links.by_kind
    )

    @cache
    def was_calculated(title: str) -> bool:
        return not (unfinished or postponed or _asks_to_calculate(package, sheets[title]))

    def read(title: str) -> Iterator[pl.DataFrame]:
        merged = book.merged.setdefault(title, {})
        for placed in prefetched(_cells(package, sheets[title], merged)):
            values = cells.with_formats(_values(placed, strings), codes, day_zero)
            if values["formula"].count():
                values = _with_uncalculated(values, as_saved or was_calculated(title))
                if unfinished:
                    book.stale.add(title)
            yield cells.standardise(values)

    book = Book(list(sheets), read, day_zero)
    return book


def _settings(workbook: Element, name: str) -> dict[str, str]:
    elements = workbook.iterfind(f"{{*}}{name}")
    return {key: value.strip() for element in elements for key, value in element.items()}


def _asks_to_calculate(package: ZipFile, part: str) -> bool:
    """Whether a sheet asks to be calculated on opening, which it says after its last row."""
    return parts.mentions(package, part, "sheetCalcPr") and any(
        element.get("fullCalcOnLoad", "").strip() in _YES
        for elements in parts.stream_elements(package, part, ["sheetCalcPr"], ["sheetData"])
        for element in elements
    )


def _formats(styles: Element) -> dict[int, str]:
    custom = {
        int(element.attrib["numFmtId"]): _unescape(element.get("formatCode", ""))
        for element in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    format_ids = (int(xf.get("numFmtId", 0)) for xf in styles.iterfind("{*}cellXfs/{*}xf"))
    return cells.style_formats(custom, format_ids)


def _strings(package: ZipFile, part: str) -> pl.Series:
    chunks = [pl.Series(dtype=pl.String)]
    for strings in parts.stream_elements(package, part, ["si"], ()):
        namespace = parts.namespace(strings[0])
        chunks.append(pl.Series([_text(string, namespace) for string in strings], dtype=pl.String))
    return _unescape_all(pl.concat(chunks, rechunk=True))


def _text(string: Element | None, namespace: str) -> str | None:
    """Join the runs of a text. Its phonetic guide is not shown, and is left out."""
    if string is None:
        return None
    runs = [run.findtext(f"{namespace}t", "") for run in string.findall(f"{namespace}r")]
    return string.findtext(f"{namespace}t", "") + "".join(runs)


def _unescape(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        try:
            return bytes.fromhex(re.sub("[_x]", "", escape[0])).decode("utf-16-be")
        except UnicodeDecodeError:
            return escape[0]  # half of a character stays as it is written

    return re.sub(_ESCAPE, character, text)


def _unescape_all(texts: pl.Series) -> pl.Series:
    escaped = texts.filter(texts.str.contains(_ESCAPE)).unique()
    return texts.replace(escaped, list(map(_unescape, escaped))) if len(escaped) else texts


def _cells(package: ZipFile, part: str, merged: dict[str, int]) -> Iterator[pl.DataFrame]:
    """Yield the place, the attributes and the texts of a sheet's cells, in chunks of whole rows."""
    blocks, rest, last_row = parts.blocks_of(package, part), bytearray(), 0
    for plain in plain_cells(blocks, rest):
        letters = plain["letters"].unique()
        columns = pl.select(_column_of(pl.lit(letters))).to_series()
        yield plain.with_columns(
            col.row.cast(pl.Int64).clip(1),
            column=col.letters.replace_strict(letters, columns, return_dtype=pl.Int64),
            formula=pl.lit(None, pl.String),
        )
    wanted, within = ("row", "mergeCell"), ("sheetData", "mergeCells")
    elements = parts.stream_elements(package, part, wanted, within, chain([bytes(rest)], blocks))
    for raw in parts.as_frames(map(_raw_texts, _rows(elements, merged))):
        placed = _with_positions(raw, last_row)
        last_row = placed["row"][-1]
        yield placed.filter(~col.is_row)


def _rows(blocks: Iterable[list[Element]], merged: dict[str, int]) -> Iterator[list[Element]]:
    """Yield a sheet's rows, a few at a time, and add the ranges that span rows to `merged`."""
    for elements in blocks:
        ranges = filter(None, (_RANGE.match(element.get("ref", "")) for element in elements))
        merged.update({match[0]: int(match[2]) for match in ranges if match[1] != match[2]})
        if rows := [element for element in elements if parts.local_name(element) == "row"]:
            yield rows


def _raw_texts(rows: list[Element]) -> parts.Texts:
    """List the attributes and texts of each row, followed by those of its cells."""
    namespace = parts.namespace(rows[0])
    c, v, f, inline = (namespace + name for name in ("c", "v", "f", "is"))
    nodes: list[Element] = []
    tags: list[str | None] = []
    for row in rows:
        row_cells = row.findall(c)
        nodes += [row, *row_cells]
        tags += ["row", *["c"] * len(row_cells)]
    kinds = [node.get("t") for node in nodes]
    nulls: list[str | None] = [None] * len(nodes)
    raw = {
        "tag": tags,
        "reference": [node.get("r") for node in nodes],
        "kind": kinds,
        "style": [node.get("s") for node in nodes],
        "value": [node.findtext(v) for node in nodes],  # empty for <v/>, and None without it
        **dict.fromkeys(("inline", "formula", "array"), nulls),
    }
    # Most blocks have no inline string and no formula, so these lookups are usually skipped.
    if "inlineStr" in kinds:
        raw["inline"] = [_text(node.find(inline), namespace) for node in nodes]
    if any(True for row in rows for _ in row.iter(f)):
        raw["formula"] = [node.findtext(f) for node in nodes]
        raw["array"] = [_array_range(node.find(f)) for node in nodes]
    return raw


def _array_range(formula: Element | None) -> str | None:
    if formula is None or formula.get("t") not in ("array", "dataTable"):
        return None
    return formula.get("ref")


def _column_of(reference: pl.Expr) -> pl.Expr:
    # The letters are read in base 36, where A is 10 and the padding 9 stands for no letter.
    letters = reference.str.strip_chars_end("0123456789").str.pad_start(4, "9")
    digits = letters.str.to_integer(base=36)
    return pl.sum_horizontal(
        ((digits // 36**power % 36 - 9) * 26**power for power in range(4)), ignore_nulls=False
    ) - pl.lit(1)


def _row_of(reference: pl.Expr) -> pl.Expr:
    return parts.parse_count(reference.str.strip_chars_start("ABCDEFGHIJKLMNOPQRSTUVWXYZ"))


def _with_positions(raw: pl.DataFrame, last_row: int) -> pl.DataFrame:
    """A row or a cell that does not say where it is follows the one before it."""
    rows, index = col.is_row.cum_sum().cast(pl.Int64), pl.int_range(pl.len())
    return (
        raw.lazy()
        .with_columns(col.reference.str.strip_chars().str.to_uppercase(), is_row=col.tag == "row")
        .with_columns(column=pl.when(col.is_row).then(-1).otherwise(_column_of(col.reference)))
        .with_columns(
            row=(rows + (_row_of(col.reference) - rows).forward_fill().fill_null(last_row)),
            column=index + (col.column - index).forward_fill(),
        )
        .with_columns(col.row.clip(upper_bound=cells.MAX_INDEX))
        .collect(engine="in-memory")
    )


def _values(placed: pl.DataFrame, strings: pl.Series) -> pl.DataFrame:
    value = pl.when(col.value != "").then(col.value)
    bare = value.str.strip_chars()
    typed = placed.with_columns(
        col.kind.fill_null("n"), col.style.str.strip_chars().cast(pl.Int32, strict=False)
    ).with_columns(
        col.style.fill_null(0),
        number=pl.when(col.kind == "n").then(bare).cast(float, strict=False),
        index=pl.when(col.kind == "s").then(bare).cast(pl.UInt32),
    )
    unshared = typed.select(
        pl.when(col.kind == "inlineStr")
        .then(pl.coalesce(value, col.inline))
        .when(col.kind == "e")
        .then(pl.lit(ERROR))
        .when(col.kind == "b", value.is_not_null())
        .then(bare.is_in(_YES).cast(pl.String))
        .when(col.kind != "s", col.number.is_null())
        .then(value)
    ).to_series()
    text = pl.coalesce(strings.gather(typed["index"]), _unescape_all(unshared))
    return typed.with_columns(text=text)


def _with_uncalculated(values: pl.DataFrame, calculated: bool) -> pl.DataFrame:
    # Excel saves an empty text as a text with no value.
    unsaved = col.text.is_null() & ~((col.kind == "str") & col.value.is_not_null())
    lacking = col.formula.is_not_null() & (unsaved if calculated else cells.MAY_BE_PLACEHOLDER)
    instead = cells.constant_text(col.formula).fill_null(UNCALCULATED)
    values = cells.overwrite(values, pl.when(lacking).then(instead))
    # Only an array's first cell holds the formula. Of two cells at one address, the later counts.
    arrays = (
        values.filter(col.text == UNCALCULATED)
        .with_columns(last=col.array.str.extract(":([A-Z]+[0-9]+)$"))
        .drop_nulls("last")
        .with_columns(
            rows=(_row_of(col.last) - col.row + 1).clip(1),
            columns=(_column_of(col.last) - col.column + 1).clip(1),
        )
    )
    return pl.concat([cells.standardise(values), cells.standardise(arrays)])
