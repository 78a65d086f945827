"""The short cut for plain rows gives the cells that the XML parser gives, or leaves them to it."""

import io
from zipfile import ZipFile

import polars as pl
import pytest

from books import SHEET, unzipped, xlsx_with_zeros, zipped
from pipeline.files.workbooks import parts, plain_rows
from pipeline.files.workbooks.xlsx import open_xlsx

HEAD = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
TAIL = '</sheetData><mergeCells><mergeCell ref="A2:A3"/></mergeCells></worksheet>'
PLAIN = (
    '<row r="{n}" spans="1:28" ht="12.8">\n<c r="A{n}" t="s"><v>0</v></c><c r="B{n}" s="0"/>'
    '<c r="C{n}" s="0" t="n"><v>{n}.5</v></c><c r="D{n}" t="b"><v>1</v></c><c r="E{n}" t="e" />'
    '<c r="AB{n}" t="inlineStr"><is><t xml:space="preserve"> é &amp;lt; &lt;c r="A1" _x0041_</t>'
    "</is></c></row>\n"
).replace('r="A1"', "r=&quot;A1&quot;")
ODD = {
    "a formula": '<row r="30"><c r="A30"><f>1+1</f><v>2</v></c></row>',
    "no numbers": '<row r="30"/><row><c><v>7</v></c><c><v>8</v></c></row>',
    "a comment": f"<!--{''.join(PLAIN.format(n=n) for n in range(100, 120))}-->",
    "a code": '<row r="30"><c r="A30" t="str"><v>&#65;</v></c></row>',
    "a return": '<row r="30"><c r="A30" t="str"><v>a\r\nb</v></c></row>',
    "runs": '<row r="30"><c r="A30" t="inlineStr"><is><r><t>a</t></r></is></c></row>',
}


def sheet(odd="", head=HEAD, encoding="utf-8"):
    above, below = ("".join(PLAIN.format(n=n + k) for n in range(29)) for k in (1, 40))
    return (head + above + odd + below + TAIL).encode(encoding)


@pytest.fixture
def read(monkeypatch):
    """A sheet's cells and merged ranges, and how many cells took the short cut."""
    quick, cells = [], plain_rows._cells
    monkeypatch.setattr(parts, "BLOCK_BYTES", 700)
    monkeypatch.setattr(plain_rows, "_cells", lambda rows: quick.append(cells(rows)) or quick[-1])

    def read(xml, block_bytes):
        quick.clear()
        monkeypatch.setattr(plain_rows, "FIRST_BYTES", block_bytes)
        monkeypatch.setattr(plain_rows, "BYTES", block_bytes)
        package = ZipFile(
            io.BytesIO(zipped(unzipped(xlsx_with_zeros(Data=[["shared"]])) | {SHEET: xml}))
        )
        book = open_xlsx(package, "xl/workbook.xml", as_saved=True)
        return pl.concat(book.read("Data")).rows(), book.merged, sum(map(len, quick))

    return read


def test_plain_rows_take_the_short_cut(read):
    found, merged, quick = read(sheet(), 1000)
    texts = ["shared", "1.5", "true", "#ERROR", ' é &lt; <c r="A1" A']
    assert [cell[:3] for cell in found[:5]] == list(
        zip([1] * 5, (0, 2, 3, 4, 27), texts, strict=True)
    )
    assert (len(found), merged) == (58 * 5, {"Data": {"A2:A3": 3}})
    assert quick > 50 * 5
    assert read(sheet(), 10**9) == (found, merged, 0)


@pytest.mark.parametrize("odd", ODD)
def test_the_parser_takes_over_at_anything_else(odd, read):
    *found, quick = read(sheet(ODD[odd]), 1000)
    assert 20 * 5 < quick <= 29 * 5
    assert read(sheet(ODD[odd]), 10**9) == (*found, 0)


@pytest.mark.parametrize(
    "xml",
    [
        sheet(head='<?xml version="1.0" encoding="ISO-8859-1"?>' + HEAD),
        sheet(encoding="utf-16"),
        sheet(head=HEAD.replace("<sheetData>", "<!--<sheetData>"), odd="--><sheetData>"),
        sheet(head='<!DOCTYPE worksheet [<!ATTLIST c t CDATA "e">]>' + HEAD),
    ],
    ids=["latin", "utf-16", "comment", "default attribute"],
)
def test_there_is_no_short_cut_after_an_unusual_start(xml, read):
    assert read(xml, 1000) == read(xml, 10**9)
    assert read(xml, 1000)[-1] == 0


def test_a_sheet_that_stops_among_plain_rows_is_damaged(read):
    with pytest.raises(SyntaxError):
        read(sheet().removesuffix(TAIL.encode()), 1000)
