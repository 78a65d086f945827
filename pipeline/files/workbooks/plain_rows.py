"""Reads the plain rows at the top of a long xlsx sheet with polars, several times as fast.

A row is plain if it holds only values, written in the way that Excel and most programs write them.
From the first block that has anything else, such as a formula, the XML parser reads the sheet.
"""

from collections.abc import Iterator
from xml.etree.ElementTree import ParseError, fromstring

import polars as pl
from polars import col

FIRST_BYTES, BYTES = 500_000, 4_000_000  # the first block is small, as the header may be enough

_ENTITIES = {"&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'"}
_TEXT = rf"(?:[^<&\x00-\x08\x0B-\x1F]|{'|'.join(_ENTITIES)})*"
_INLINE = '<is><t(?: xml:space="preserve")?>'
_CELL = (
    '<c r="[A-Z]{1,3}[0-9]{1,7}"(?: s="[0-9]+")?(?: t="[a-zA-Z]+")?'
    f"(?: ?/>|>(?:<v>{_TEXT}</v>|{_INLINE}{_TEXT}</t></is>)?</c>)"
)
_SETTING = '(?:[a-w][a-zA-Z]*|x14ac:dyDescent)="[^"<&]*"'  # anything but a namespace
_ROW = rf'<row r="[0-9]+"(?: {_SETTING})*(?: ?/>|>\n?(?:{_CELL})*</row>)'
_ROWS = rf"^(?:[\r\n]|{_ROW})+$"
_PARTS_OF_A_CELL = (
    '^(?<letters>[A-Z]+)(?<row>[0-9]+)"(?: s="(?<style>[0-9]+)")?(?: t="(?<kind>[a-zA-Z]+)")?'
    f"(?:><v>(?<value>[^<]*)|>{_INLINE}(?<inline>[^<]*))?"
)


def plain_cells(blocks: Iterator[bytes], rest: bytearray) -> Iterator[pl.DataFrame]:
    """Yield the cells of the plain rows, and leave in `rest` all else that was taken of `blocks`.

    So `rest` and the remaining blocks are the sheet without those rows.
    """
    size, start = FIRST_BYTES, 0
    for block in blocks:
        rest += block
        if len(rest) - start < size:
            continue
        # The last row stays, so what is left always begins with a row that has its number.
        start, end = start or _start_of_rows(rest), rest.rfind(b'<row r="')
        if not start or (rows := _if_plain(rest[start:end])) is None:
            return
        yield _cells(rows)
        del rest[start:end]
        size = BYTES


def _start_of_rows(sheet: bytearray) -> int:
    """Return 0 unless the sheet's rows surely start at <sheetData>, and are in UTF-8."""
    head = b"".join(sheet.partition(b"<sheetData>")[:2])
    try:
        probe = fromstring(head + "é</sheetData></worksheet>".encode())
    except ParseError:
        return 0
    return len(head) if probe[-1].text == "é" and b"<!" not in head else 0


def _if_plain(xml: bytearray) -> pl.Series | None:
    try:
        rows = pl.Series("xml", [xml.decode()])
    except UnicodeDecodeError:
        return None
    return rows if rows.str.contains(_ROWS).item() else None


def _cells(rows: pl.Series) -> pl.DataFrame:
    pieces = rows.str.split('<c r="').explode().slice(1).to_frame()
    filled = pieces.filter(col.xml.str.contains_any([' t="', "<v>"]))
    cells = filled.select(col.xml.str.extract_groups(_PARTS_OF_A_CELL)).unnest("xml")
    if rows.str.contains("&", literal=True).item():
        cells = cells.with_columns(col("value", "inline").str.replace_many(_ENTITIES))
    return cells
