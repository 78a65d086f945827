"""Excel's binary workbooks, whose records are those of Microsoft's specification MS-XLSB."""

import struct
from collections.abc import Iterator
from zipfile import ZipFile

import polars as pl
from polars import col

from pipeline.files import limits
from pipeline.files.workbooks import cells, parts
from pipeline.files.workbooks.cells import ERROR, UNCALCULATED, Book
from pipeline.messages import fragment

# The record types that are read.
_ROW, _STRING, _FORMAT, _STYLE, _END_OF_SHEET, _PROPERTIES = 0, 19, 44, 47, 130, 153
_SHEET, _CALCULATION, _MERGED, _CELL_STYLES, _SHEET_CALCULATION = 156, 157, 176, 617, 651
# What each kind of cell holds. A short cell has no column, and follows the cell before it.
_HOLDS = ("nothing", "rk", "error", "boolean", "real", "text", "index")
_SHORT_CELLS = dict(enumerate(_HOLDS, 12))
_FORMULAS = dict(enumerate(("text", "real", "boolean", "error"), 8))
_CELLS = dict(enumerate(_HOLDS, 1)) | _FORMULAS | _SHORT_CELLS | {62: "rich text"}
_CALCULATE_ON_OPENING, _UNFINISHED = 0x01, 0x10

_SCHEMA = {"row": int, "column": int, "style": int, "formula": bool, "text": str, "number": float}


def open_xlsb(package: ZipFile, part: str, as_saved: bool) -> Book:
    """`part` is the main part. `as_saved` trusts the value saved with every formula."""
    links, sheets = parts.links_of(package, part), {}
    day_zero, flags = cells.USUAL_DAY_ZERO, 0
    for kind, data in _records(package, part):
        if kind == _PROPERTIES and data[0] & 1:
            day_zero = cells.DAY_ZERO_OF_1904
        elif kind == _CALCULATION:
            flags = data[24]
        elif kind == _SHEET and (link := _text(data, 8)):  # a module of macros has none
            sheets[_text(data, 12 + 2 * _int32(data, 8))] = links.by_id[link]
    strings_part, styles_part = parts.strings_and_styles(package, links, "bin")
    strings = [_text(data, 1) for kind, data in _records(package, strings_part) if kind == _STRING]
    codes = _formats(package, styles_part)

    def read(title: str) -> Iterator[pl.DataFrame]:
        merged, calculated = book.merged.setdefault(title, {}), None
        for chunk in _chunks(package, sheets[title], strings, merged):
            values = cells.with_formats(chunk, codes, day_zero)
            if as_saved:  # runs of format 2 read a formula's error as an empty cell
                values = values.filter(~col.formula | (col.text != ERROR))
            elif values["formula"].any():
                if calculated is None:
                    postponed = flags & (_CALCULATE_ON_OPENING | _UNFINISHED)
                    calculated = not (postponed or _asks_to_calculate(package, sheets[title]))
                if not calculated:
                    lacking = col.formula & cells.MAY_BE_PLACEHOLDER
                    values = cells.overwrite(values, pl.when(lacking).then(pl.lit(UNCALCULATED)))
                if flags & _UNFINISHED:
                    book.stale.add(title)
            yield cells.standardise(values)

    book = Book(list(sheets), read, day_zero)
    return book


def _records(package: ZipFile, part: str | None) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the content of each record."""
    if part is None:
        return
    content, offset = package.read(part), 0
    while offset < len(content):
        kind, offset = _varint(content, offset)
        size, offset = _varint(content, offset)
        if size > limits.WORKBOOK_ELEMENT_BYTES:
            raise parts.too_long(part)
        yield kind, content[offset : offset + size]
        offset += size
    if offset > len(content):
        raise ValueError(fragment("{part} stops before its end", part=part))


def _varint(content: bytes, offset: int) -> tuple[int, int]:
    """Read seven bits from each of up to four bytes. The eighth says that another follows."""
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (content[offset] & 0x7F) << shift
        offset += 1
        if content[offset - 1] < 0x80:
            break
    return number, offset


def _int32(data: bytes, offset: int) -> int:
    return int(struct.unpack_from("<i", data, offset)[0])


def _text(data: bytes, offset: int) -> str:
    """Read a count of characters and then the characters. A null text has the count -1."""
    size = 2 * max(_int32(data, offset), 0)
    return data[offset + 4 : offset + 4 + size].decode("utf-16-le", "replace")


def _formats(package: ZipFile, part: str | None) -> dict[int, str]:
    custom: dict[int, str] = {}
    format_ids: list[int] = []
    for kind, data in _records(package, part):
        if kind == _FORMAT:
            custom[int.from_bytes(data[:2], "little")] = _text(data, 2)
        elif kind == _CELL_STYLES:
            format_ids.clear()  # those were the named styles, which come first
        elif kind == _STYLE:
            format_ids.append(int.from_bytes(data[2:4], "little"))
    return cells.style_formats(custom, format_ids)


def _asks_to_calculate(package: ZipFile, part: str) -> bool:
    """Whether a sheet asks to be calculated on opening, which it says after its last row."""
    records = _records(package, part)
    return any(kind == _SHEET_CALCULATION and data[0] & 1 for kind, data in records)


def _chunks(
    package: ZipFile, part: str, strings: list[str], merged: dict[str, int]
) -> Iterator[pl.DataFrame]:
    """Yield a sheet's cells in whole rows, and add the ranges that span rows to `merged`."""
    chunk: list[tuple[object, ...]] = []
    row, column, kind = 0, -1, None
    for kind, data in _records(package, part):
        if kind in _CELLS:
            offset = 0 if kind in _SHORT_CELLS else 4
            column = _int32(data, 0) if offset else column + 1
            style = _int32(data, offset) & 0xFFFFFF
            value = _value(_CELLS[kind], data, offset + 4, strings)
            chunk.append((row, column, style, kind in _FORMULAS, *value))
        elif kind == _ROW:
            row, column = _int32(data, 0) + 1, -1
            if len(chunk) >= cells.FIRST_CHUNK_CELLS:
                yield pl.DataFrame(chunk, _SCHEMA, orient="row")
                chunk = []
        elif kind == _MERGED:
            top, bottom, left, right = struct.unpack_from("<4i", data)
            if bottom > top:
                merged[cells.range_address(top + 1, left, bottom + 1, right)] = bottom + 1
    if row and kind != _END_OF_SHEET:
        raise ValueError(fragment("{part} stops before its end", part=part))
    yield pl.DataFrame(chunk, _SCHEMA, orient="row")


def _value(
    holds: str, data: bytes, offset: int, strings: list[str]
) -> tuple[str | None, float | None]:
    """Return a cell's text and its number, of which at least one is None."""
    match holds:
        case "index":
            return strings[_int32(data, offset)], None
        case "real":
            return None, struct.unpack_from("<d", data, offset)[0]
        case "rk":
            return None, _rk(_int32(data, offset))
        case "text" | "rich text":
            return _text(data, offset + (holds == "rich text")) or None, None
        case "boolean":
            return "true" if data[offset] else "false", None
        case "error":
            return ERROR, None
    return None, None


def _rk(bits: int) -> float:
    """Decode an RK number: 30 bits of an integer or a float. The lowest bit divides it by 100."""
    number = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<4xi", bits & ~3))[0]
    return number / 100 if bits & 1 else float(number)
