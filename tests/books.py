"""Workbooks in each format, from rows of cells."""

import datetime as dt
import io
import struct
import zipfile
from dataclasses import dataclass

import openpyxl
import xlsxwriter
import xlwt
from odf import opendocument, table
from odf import text as odf_text
from openpyxl.utils.datetime import CALENDAR_MAC_1904

SHEET = "xl/worksheets/sheet1.xml"


@dataclass
class Shown:
    """A number, its cell format, and the text that the two give."""

    number: float
    format: str
    text: str = ""


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def is_formula(value):
    return isinstance(value, str) and value.startswith("=")


def places(lines):
    return ((r, c, cell) for r, line in enumerate(lines) for c, cell in enumerate(line))


def xlsx(in_1904=False, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if in_1904:
        book.epoch = CALENDAR_MAC_1904
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for r, c, cell in places(lines):
            if isinstance(cell, Shown):
                sheet.cell(r + 1, c + 1, cell.number).number_format = cell.format
            else:
                sheet.cell(r + 1, c + 1, cell)
    return saved(book)


def xlsx_with_zeros(in_1904=False, **sheets):
    """XlsxWriter saves 0 as the value of each formula."""
    file = io.BytesIO()
    options = {"date_1904": in_1904, "default_date_format": "d-mmm-yy"}
    with xlsxwriter.Workbook(file, options) as book:
        for title, lines in sheets.items():
            sheet = book.add_worksheet(title)
            for r, c, cell in places(lines):
                if isinstance(cell, Shown):
                    sheet.write(r, c, cell.number, book.add_format({"num_format": cell.format}))
                else:
                    sheet.write(r, c, cell)
    return file.getvalue()


def xls(in_1904=False, **sheets):
    book = xlwt.Workbook(style_compression=2)
    book.dates_1904 = in_1904
    for title, lines in sheets.items():
        sheet = book.add_sheet(title)
        for r, c, cell in places(lines):
            if isinstance(cell, Shown):
                sheet.write(r, c, cell.number, xlwt.easyxf(num_format_str=cell.format))
            elif isinstance(cell, dt.date):
                sheet.write(r, c, cell, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
            elif cell == "#N/A":
                sheet.row(r).set_cell_error(c, "#N/A!")
            else:
                sheet.write(r, c, xlwt.Formula(cell[1:]) if is_formula(cell) else cell)
    return saved(book)


def _ods_cell(value):
    if isinstance(value, dt.date):
        return table.TableCell(valuetype="date", datevalue=str(value))
    if isinstance(value, int | float):
        return table.TableCell(valuetype="float", value=value)
    if is_formula(value):
        return table.TableCell(formula=f"of:{value}")
    if isinstance(value, Shown):
        kind = "percentage" if value.format.endswith("%") else "float"
        cell, value = table.TableCell(valuetype=kind, value=value.number), value.text
    elif value == "#N/A":
        cell = table.TableCell(formula="of:=NA()", valuetype="float", value=0)
    else:
        cell = table.TableCell(**{"valuetype": "string"} if value else {})
    cell.addElement(odf_text.P(text=value or ""))
    return cell


def ods(in_1904=False, **sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    if in_1904:
        book.spreadsheet.addElement(settings := table.CalculationSettings())
        settings.addElement(table.NullDate(datevalue="1904-01-01"))
    for title, lines in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title))
        for line in lines:
            sheet.addElement(row := table.TableRow())
            for value in line or [None]:
                row.addElement(_ods_cell(value))
    return saved(book)


def repacked(book, part, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(file, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return file.getvalue()


def xlsb(lines, in_1904=False):
    """No library writes these. The records are the fewest that make a sheet."""

    def record(kind, data=b""):
        name = bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])
        return name + bytes([len(data)]) + data

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(lines) - 1, 0, 20)) + record(145)
    for r, line in enumerate(lines):
        sheet += record(0, struct.pack("<I13x", r))
        for c, cell in enumerate(line):
            place = struct.pack("<II", c, 0)
            if cell == "#N/A":
                sheet += record(3, place + b"\x2a")
            elif isinstance(cell, int | float):
                sheet += record(5, place + struct.pack("<d", cell))
            elif cell:
                sheet += record(6, place + wide(str(cell)))
    book = record(131) + record(153, struct.pack("<I8x", in_1904)) + record(143)
    book += (
        record(156, bytes(8) + wide("rId1") + wide("Data")) + record(144) + record(157, bytes(26))
    )
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/s.bin"/></Relationships>'
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as package:
        package.writestr("xl/workbook.bin", book + record(132))
        package.writestr("xl/_rels/workbook.bin.rels", link)
        package.writestr("xl/worksheets/s.bin", sheet + record(146) + record(130))
    return file.getvalue()
