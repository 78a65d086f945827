"""Excel's binary workbooks, whose records are those of Microsoft's specification MS-XLSB."""

import struct
from collections.abc import Iterator
from zipfile import ZipFile

import polars as pl
from polars import col

from pipeline.files import limits
from pipeline.files.workbooks import cells, formats, markup, parts
from pipeline.files.workbooks.cells import ERROR, UNCALCULATED, Book

# The kinds of record that are read.
_ROW, _STRING, _FORMAT, _STYLE, _END_OF_SHEET, _PROPERTIES = 0, 19, 44, 47, 130, 153
_SHEET, _CALCULATION, _MERGED, _CELL_STYLES, _SHEET_CALCULATION = 156, 157, 176, 617, 651
# What each kind of cell holds. A short cell has no column, and follows the cell before it.
_HOLDS = ("nothing", "rk", "error", "truth", "real", "text", "index")
_SHORT_CELLS = dict(enumerate(_HOLDS, 12))
_FORMULAS = dict(enumerate(("text", "real", "truth", "error"), 8))
_CELLS = dict(enumerate(_HOLDS, 1)) | _FORMULAS | _SHORT_CELLS | {62: "rich text"}
_CALCULATE_ON_OPENING, _UNFINISHED = 0x01, 0x10

_CELL = {"row": int, "column": int, "style": int, "formula": bool, "text": str, "number": float}


def open_xlsb(package: ZipFile, part: str, as_saved: bool) -> Book:
    """`part` is the workbook's own. `as_saved` believes the value saved with every formula."""
    links, sheets = parts.links_of(package, part), {}
    day_zero, flags = cells.USUAL_DAY_ZERO, 0
    for kind, data in _records(package, part):
        if kind == _PROPERTIES and data[0] & 1:
            day_zero = cells.DAY_ZERO_OF_1904
        elif kind == _CALCULATION:
            flags = data[24]
        elif kind == _SHEET and (link := _text(data, 8)):  # a module of macros has none
            sheets[_text(data, 12 + 2 * _int32(data, 8))] = links.by_id[link]
    strings_part, styles_part = (
        parts.first_present(package, links.by_kind.get(kind, f"xl/{kind}.bin"))
        for kind in ("sharedStrings", "styles")
    )
    strings = [_text(data, 1) for kind, data in _records(package, strings_part) if kind == _STRING]
    codes = _formats(package, styles_part)

    def read(title: str) -> Iterator[pl.DataFrame]:
        merged, calculated = book.merged.setdefault(title, {}), None
        for piece in _pieces(package, sheets[title], strings, merged):
            values = formats.with_formats(piece, codes, day_zero)
            if as_saved:  # format 2 took the error of a formula for an empty cell
                values = values.filter(~col.formula | (col.text != ERROR))
            elif values["formula"].any():
                if calculated is None:
                    postponed = flags & (_CALCULATE_ON_OPENING | _UNFINISHED)
                    calculated = not (postponed or _postpones(package, sheets[title]))
                if not calculated:
                    lacking = col.formula & cells.may_be_a_placeholder()
                    values = cells.overwritten(values, pl.when(lacking).then(pl.lit(UNCALCULATED)))
                if flags & _UNFINISHED:
                    book.stale.add(title)
            yield cells.cells(values)

    book = Book(list(sheets), read, day_zero)
    return book


def _records(package: ZipFile, part: str | None) -> Iterator[tuple[int, bytes]]:
    """The kind and the content of each record."""
    if part is None:
        return
    content, at = package.read(part), 0
    while at < len(content):
        kind, at = _varint(content, at)
        size, at = _varint(content, at)
        if size > limits.WORKBOOK_ELEMENT_BYTES:
            raise markup.too_long(part)
        yield kind, content[at : at + size]
        at += size
    if at > len(content):
        raise ValueError(f"{part} stops before its end")


def _varint(content: bytes, at: int) -> tuple[int, int]:
    """Seven bits from each of up to four bytes. The eighth bit says that another byte follows."""
    number = 0
    for shift in (0, 7, 14, 21):
        number, at = number | (content[at] & 0x7F) << shift, at + 1
        if content[at - 1] < 0x80:
            break
    return number, at


def _int32(data: bytes, at: int) -> int:
    return int(struct.unpack_from("<i", data, at)[0])


def _text(data: bytes, at: int) -> str:
    """A count of letters, and then those. The count of no text at all is -1."""
    return data[at + 4 : at + 4 + 2 * max(_int32(data, at), 0)].decode("utf-16-le", "replace")


def _formats(package: ZipFile, part: str | None) -> dict[int, str]:
    """The format of each style of cell."""
    codes, used = dict(formats.BUILT_IN), list[int]()
    for kind, data in _records(package, part):
        if kind == _FORMAT:
            codes[int.from_bytes(data[:2], "little")] = _text(data, 2)
        elif kind == _CELL_STYLES:
            used.clear()  # those were the named styles, which come first
        elif kind == _STYLE:
            used.append(int.from_bytes(data[2:4], "little"))
    return {style: codes.get(code, "") for style, code in enumerate(used)}


def _postpones(package: ZipFile, part: str) -> bool:
    """Whether one sheet asks to be calculated on opening, which it says after its last row."""
    records = _records(package, part)
    return any(kind == _SHEET_CALCULATION and data[0] & 1 for kind, data in records)


def _pieces(
    package: ZipFile, part: str, strings: list[str], merged: dict[str, int]
) -> Iterator[pl.DataFrame]:
    """A sheet's cells, in whole rows. The ranges that are merged down are added to `merged`."""
    piece: list[tuple[object, ...]] = []
    row, column, kind = 0, -1, None
    for kind, data in _records(package, part):
        if kind in _CELLS:
            at = 0 if kind in _SHORT_CELLS else 4
            column = _int32(data, 0) if at else column + 1
            style = _int32(data, at) & 0xFFFFFF
            value = _value(_CELLS[kind], data, at + 4, strings)
            piece.append((row, column, style, kind in _FORMULAS, *value))
        elif kind == _ROW:
            row, column = _int32(data, 0) + 1, -1
            if len(piece) >= cells.FIRST_CELLS:
                yield pl.DataFrame(piece, _CELL, orient="row")
                piece = []
        elif kind == _MERGED:
            top, bottom, left, right = struct.unpack_from("<4i", data)
            if bottom > top:
                corners = cells.address(top + 1, left), cells.address(bottom + 1, right)
                merged[":".join(corners)] = bottom + 1
    if row and kind != _END_OF_SHEET:
        raise ValueError(f"{part} stops before its end")
    yield pl.DataFrame(piece, _CELL, orient="row")


def _value(holds: str, data: bytes, at: int, strings: list[str]) -> tuple[str | None, float | None]:
    """A cell's text or its number."""
    match holds:
        case "index":
            return strings[_int32(data, at)], None
        case "real":
            return None, struct.unpack_from("<d", data, at)[0]
        case "rk":
            return None, _rk(_int32(data, at))
        case "text" | "rich text":
            return _text(data, at + (holds == "rich text")) or None, None
        case "truth":
            return "true" if data[at] else "false", None
        case "error":
            return ERROR, None
    return None, None


def _rk(bits: int) -> float:
    """Thirty bits of a whole number or of a float. The lowest bit asks for a hundredth of it."""
    number = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<4xi", bits & ~3))[0]
    return number / 100 if bits & 1 else float(number)
