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


def _record(kind, data=b""):
    def short(number):
        return bytes([number]) if number < 128 else bytes([number % 128 + 128, number // 128])

    return short(kind) + short(len(data)) + data


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _xlsb_cell(cell, codes, in_1904):
    """The kind of record, the style and the value."""
    if isinstance(cell, dt.date):
        zero = dt.date(1904, 1, 1) if in_1904 else dt.date(1899, 12, 30)
        cell = Shown((cell - zero).days, "d/m/yyyy")
    if isinstance(cell, Shown):
        codes.append(cell.format)
        return 5, len(codes), struct.pack("<d", cell.number)
    if cell == "#N/A":
        return 3, 0, b"\x2a"
    if cell == "=NA()":
        return 11, 0, b"\x2a" + bytes(10)
    if is_formula(cell) and cell[1] != '"':
        return 9, 0, bytes(18)  # saved as 0
    if isinstance(cell, int) and abs(cell) < 2**29:
        return 2, 0, struct.pack("<i", cell << 2 | 2)
    if isinstance(cell, int | float):
        return 5, 0, struct.pack("<d", cell)
    return (6, 0, _wide(cell)) if cell else (1, 0, b"")


def xlsb(in_1904=False, flags=1, sheet_flags=0, short=False, **sheets):
    """No library writes these. Bit 0 of the flags asks for a calculation on opening."""
    parts, codes, links, book = {}, [], "", b""
    for n, (title, lines) in enumerate(sheets.items(), 1):
        sheet = _record(129) + _record(148, struct.pack("<4I", 0, len(lines) - 1, 0, 20))
        sheet += _record(145)
        for r, line in enumerate(lines):
            sheet += _record(0, struct.pack("<I13x", r))
            for c, cell in enumerate(line):
                kind, style, value = _xlsb_cell(cell, codes, in_1904)
                if short and c and kind < 8:
                    sheet += _record(kind + 11, struct.pack("<I", style) + value)
                else:
                    sheet += _record(kind, struct.pack("<II", c, style) + value)
        sheet += _record(146) + _record(651, bytes([sheet_flags])) + _record(130)
        parts[f"xl/worksheets/{n}.bin"] = sheet
        links += f'<Relationship Id="r{n}" Target="worksheets/{n}.bin"/>'
        book += _record(156, bytes(8) + _wide(f"r{n}") + _wide(title))
    start = _record(131) + _record(153, struct.pack("<I8x", in_1904)) + _record(143)
    parts["xl/workbook.bin"] = (
        start + book + _record(144) + _record(157, struct.pack("<24xH", flags)) + _record(132)
    )
    parts["xl/_rels/workbook.bin.rels"] = f"<Relationships>{links}</Relationships>"
    styles = [_record(44, struct.pack("<H", n) + _wide(c)) for n, c in enumerate(codes, 164)]
    used = [_record(47, struct.pack("<2xH12x", n)) for n in (0, *range(164, 164 + len(codes)))]
    parts["xl/styles.bin"] = b"".join([*styles, _record(626), used[0], _record(617), *used])
    return zipped(parts)


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", 8) as package:
        for name, content in parts.items():
            package.writestr(name, content)
    return file.getvalue()


def unzipped(book):
    with zipfile.ZipFile(io.BytesIO(book)) as package:
        return {name: package.read(name) for name in package.namelist()}


def repacked(book, part, change):
    parts = unzipped(book)
    return zipped(parts | {part: change(parts[part])})
