"""Writes workbooks in one house style. Text is only ever written as text."""

import datetime as dt
import io
import math
import re
import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cache, partial
from typing import Any

import polars as pl

from pipeline.display.cells import Formula, serial
from pipeline.display.figures import label
from pipeline.display.warnings import as_lines
from pipeline.errors import CadanganError
from pipeline.language import current_locale, tr

EXCEL_ROWS = 1_048_576
EXACT_BELOW = 10**13  # a cell keeps 15 digits, and two of them are cents

_STYLES: dict[str, dict[str, object]] = {
    "title": {"bold": True, "font_size": 15, "font_color": "#1F4E79"},
    "section": {"bold": True, "font_color": "#1F4E79"},
    "note": {"font_color": "#5A6876"},
    "alert": {"bold": True, "font_color": "#B3261E"},
    "header": {
        "bold": True,
        "font_color": "#FFFFFF",
        "bg_color": "#1F4E79",
        "text_wrap": True,
        "valign": "top",
    },
    "note_header": {
        "italic": True,
        "font_color": "#3C4955",
        "bg_color": "#DDE4EB",
        "text_wrap": True,
        "valign": "top",
    },
    "to_fill": {"bold": True, "font_color": "#7A4B00", "bg_color": "#FFE699"},
    "answered": {"font_color": "#BFC7CF"},
    "unused": {"font_color": "#8894A0", "bg_color": "#EDF0F3"},
    "hairline": {"bottom": 1, "bottom_color": "#DDE4EB"},
    "total": {"bold": True, "top": 1, "bg_color": "#F3F6F9"},
    "input": {"font_color": "#0000FF"},
    "live": {"font_color": "#0000FF", "bg_color": "#FFF2CC"},
    "right": {"align": "right"},
    "text": {"num_format": "@"},
    "plain": {"num_format": "General"},
    "money": {"num_format": "#,##0.00"},
    "count": {"num_format": "#,##0"},
    "factor": {"num_format": "0.0000000000"},
    "percent": {"num_format": "0.00##%"},
    "date": {"num_format": "yyyy-mm-dd"},
    "time": {"num_format": "yyyy-mm-dd hh:mm:ss"},
    "wrapped": {"text_wrap": True, "valign": "top"},
    "ruled": {"bottom": 1},
    "left": {"align": "left"},
    "top": {"valign": "top"},
    "indented": {"align": "left", "indent": 1},
}
_WIDTHS = {"factor": 14, "percent": 8, "date": 10}
# The characters that are legible across an A4 page, and the most that are shrunk onto one page.
_PAGE_WIDTH, _WIDEST_SINGLE_PAGE = 200, 240
_SHORT_HEADER = 12  # characters that a header keeps on one line
_LOCALES = {"id": "[$-421]"}  # for LibreOffice; Excel takes its separators from Windows

_wrap_prose = partial(textwrap.wrap, width=110, break_long_words=False)


class Book:
    """A workbook that is being written, in memory."""

    def __init__(self, title: str, date: dt.date) -> None:
        import xlsxwriter

        self._file = io.BytesIO()
        self.workbook = xlsxwriter.Workbook(self._file, {"in_memory": True})
        # With a fixed date, equal contents give an equal file.
        created = dt.datetime(date.year, date.month, date.day)
        self.workbook.set_properties({"title": title, "author": "Cadangan", "created": created})
        self._formats: dict[tuple[str, ...], Any] = {}
        self._sheets: list[Sheet] = []

    def sheet(self, name: str, title: str, *notes: str) -> "Sheet":
        sheet = self.empty_sheet(name)
        sheet.line(title, "title")
        for note in filter(None, notes):
            sheet.lines(note, "alert" if note.startswith(tr("INCOMPLETE")) else "note")
        sheet.row += 1
        return sheet

    def empty_sheet(self, name: str) -> "Sheet":
        self._sheets.append(Sheet(self, name))
        return self._sheets[-1]

    def format(self, styles: tuple[str, ...]) -> Any:
        if styles not in self._formats:
            merged = {key: value for style in styles for key, value in _STYLES[style].items()}
            if (digits := str(merged.get("num_format"))) == "General" or "0" in digits:
                merged["num_format"] = _LOCALES.get(current_locale(), "") + digits
            self._formats[styles] = self.workbook.add_format(merged)
        return self._formats[styles]

    def style_number(self, styles: tuple[str, ...]) -> int:
        """Return the number by which the XML of a cell names these styles."""
        return int(self.format(styles)._get_xf_index())

    def content(self) -> bytes:
        for sheet in self._sheets:
            for column, width in sheet.widths.items():
                style = self.format(("text",)) if column in sheet.text_columns else None
                sheet.worksheet.set_column(column, column, _padded(width), style)
            sheet.worksheet.fit_to_pages(sheet.pages_across or sheet.legible_pages(), 0)
        self.workbook.close()
        return self._file.getvalue()


class Sheet:
    """A worksheet that is being written. `row` is the next free row, counted from 0."""

    def __init__(self, book: Book, name: str) -> None:
        self._book, self.name = book, name
        self.row = 0
        self._prefix = f"'{name}'!" if " " in name else f"{name}!"
        self._local_reference = re.compile(re.escape(self._prefix) + r"([$\w:]+)")
        self._values: dict[tuple[int, int], Any] = {}
        self.widths: dict[int, int] = {}
        self.text_columns: set[int] = set()  # what is typed there keeps its leading zeros
        self.pages_across = 0  # 0 leaves it to `legible_pages`
        self._frozen = 0
        self.worksheet = book.workbook.add_worksheet(name, _plain_worksheet())
        self.worksheet.hide_gridlines(2)
        self.worksheet.set_landscape()
        self.worksheet.set_paper(9)  # A4
        self.worksheet.set_margins(left=0.4, right=0.4, top=0.5)
        self.worksheet.set_footer("&L&A&R&P / &N")
        self.worksheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})

    def line(self, text: str, *styles: str) -> None:
        """Write a line of prose, which may run on past its column."""
        self.text(self.row, 0, text, styles)
        self.row += 1

    def paragraph(self, text: str, columns: int, *styles: str) -> None:
        """Write prose that wraps within the first columns, at their present widths."""
        width = sum(_padded(self.widths.get(column, 4)) for column in range(columns))
        style = self._book.format(("wrapped", *styles))
        self.worksheet.merge_range(self.row, 0, self.row, columns - 1, "", style)
        self.worksheet.set_row(self.row, min(15 * math.ceil(len(text) / width + 0.05), 409))
        self.line(text, "wrapped", *styles)

    def lines(self, text: str, *styles: str) -> None:
        """Write prose over as many rows as it needs, whatever the widths of the columns."""
        for line in _wrap_prose(text, break_on_hyphens=False):
            self.line(line, *styles)

    def warnings(self, warnings: Iterable[str], accepted: Collection[str], columns: int) -> None:
        """Write each warning once, as a paragraph. The accepted ones come last, and are marked."""
        for text, is_accepted in as_lines(warnings, accepted):
            self.paragraph(text, columns, *(["note"] if is_accepted else []))

    def legible_pages(self) -> int:
        """Return how many pages wide the sheet must print. Each repeats the frozen columns."""
        widths = [_padded(self.widths[column]) for column in sorted(self.widths)]
        if sum(widths) <= _WIDEST_SINGLE_PAGE:
            return 1
        free_width = max(_PAGE_WIDTH - sum(widths[: self._frozen]), _PAGE_WIDTH / 4)
        return math.ceil(sum(widths[self._frozen :]) / free_width)

    def print_only(self, rows: int, columns: int) -> None:
        """Limit printing to the first rows and columns, one page wide."""
        self.worksheet.print_area(0, 0, rows - 1, columns - 1)
        self.pages_across = 1

    def leave_unprinted(self) -> None:
        """Make the print area one empty cell, as Excel cannot exclude a sheet from printing."""
        self.worksheet.print_area(self.row + 1, 0, self.row + 1, 0)

    def style_when(self, cells: Sequence[tuple[int, int]], test: Formula, style: str) -> None:
        """Give these cells a style for as long as a test on this sheet holds."""
        rule = {
            "type": "formula",
            "criteria": "=" + test.text.replace(self._prefix, ""),
            "format": self._book.format((style,)),
            "multi_range": " ".join(address(*cell) for cell in cells),
        }
        self.worksheet.conditional_format(*cells[0], *cells[0], rule)

    def header(self, names: Sequence[str], texts: int | Iterable[int], frozen: int = 0) -> None:
        """Write a header. `texts` are the columns of text, or how many of the first are text."""
        left = set(range(texts) if isinstance(texts, int) else texts)
        lines = 1
        for column, name in enumerate(names):
            is_text = column in left
            self.text(self.row, column, name, ("header",) if is_text else ("header", "right"))
            width = max(min(len(name), _SHORT_HEADER), len(name) // 3 + 2, *map(len, name.split()))
            self.widen(column, width)
            lines = max(lines, len(textwrap.wrap(name, width + 2)) + ("\n" in name))
        self.worksheet.set_row(self.row, 15 * min(lines, 5) + 2)
        self.row += 1
        if frozen:
            self.freeze(self.row, frozen)

    def freeze(self, rows: int, columns: int) -> None:
        """Keep the first rows and columns in view, and repeat the last of those rows in print."""
        self._frozen = columns
        self.worksheet.freeze_panes(rows, columns)
        self.worksheet.repeat_rows(rows - 1)
        self.worksheet.repeat_columns(0, columns - 1)

    def wrapped_row(self, texts: Sequence[str], *styles: str) -> None:
        """Write a row of texts that each wrap within their column, at its present width."""
        lines = 1
        for column, text in enumerate(texts):
            self.text(self.row, column, text, ("wrapped", *styles))
            lines = max(lines, len(textwrap.wrap(text, self.widths[column] + 2)))
        self.worksheet.set_row(self.row, 15 * lines + 2)
        self.row += 1

    def append(self, cells: Iterable[object], *styles: str) -> list[Formula]:
        self.row += 1
        return [self.put(self.row - 1, n, cell, *styles) for n, cell in enumerate(cells)]

    def table(self, rows: pl.DataFrame, frozen: int = 0) -> None:
        texts = [n for n, dtype in enumerate(rows.dtypes) if dtype == pl.String]
        self.header([label(name) for name in rows.columns], texts, frozen)
        for row in rows.iter_rows():
            self.append(row)

    def facts(self, facts: Mapping[str, str]) -> None:
        for name, fact in facts.items():
            self.put(self.row, 0, name, "note")
            for line in _wrap_prose(fact) or [""]:
                self.text(self.row, 1, line, ())
                self.row += 1

    def put(self, row: int, column: int, cell: object, *styles: str) -> Formula:
        """Write a cell, and return a reference to it."""
        if row >= EXCEL_ROWS:
            raise CadanganError(
                "The workbook would pass Excel's {rows} rows. Choose a smaller sample.",
                rows=EXCEL_ROWS,
            )
        value = cell.value if isinstance(cell, Formula) else cell
        if isinstance(value, dt.date):
            value, styles = serial(value), ("date", *styles)
        elif isinstance(value, Decimal):
            styles = ("money", *styles)
        elif isinstance(value, float):
            styles = ("plain", *styles)
        if isinstance(value, float) and not math.isfinite(value):
            raise AssertionError(f"{self._reference(row, column)} has no value: {cell}")
        plain = float(value) if isinstance(value, Decimal) else value
        if isinstance(cell, Formula):
            text = cell.text
            if self._prefix in text:
                text = self._local_reference.sub(lambda match: match[1].replace("$", ""), text)
            self.worksheet.write_formula(row, column, text, self._book.format(styles), plain)
        elif isinstance(value, str):
            self.text(row, column, value, styles)
        else:
            self.worksheet.write(row, column, plain, self._book.format(styles))
        self.widen(column, _width(value, styles))
        self._values[row, column] = value
        return Formula(self._reference(row, column), value)

    def at(self, row: int, column: int) -> Formula:
        """Return a reference to a cell for use in arithmetic, where an empty one counts as 0."""
        return Formula(self._reference(row, column), self._values.get((row, column), 0))

    def span(self, rows: range, columns: range) -> Formula:
        """Return a reference to a range of cells that have been written."""
        text = f"{self._reference(rows[0], columns[0])}:{absolute_address(rows[-1], columns[-1])}"
        values = [self._values.get((row, column)) for row in rows for column in columns]
        return Formula(text, values)

    def down(self, rows: range, column: int) -> Formula:
        return self.span(rows, range(column, column + 1))

    def text(self, row: int, column: int, text: str, styles: tuple[str, ...]) -> None:
        if column and "right" not in styles:
            styles = ("indented", *styles)  # to set it off from a number on its left
        self.string(row, column, text, ("text", *styles) if len(text) < 255 else styles)

    def string(self, row: int, column: int, text: str, styles: tuple[str, ...]) -> None:
        """Write a text with just these styles."""
        style = self._book.format(styles)
        if text.startswith("<r>"):  # XlsxWriter would take this for its own XML
            self.worksheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
        else:
            self.worksheet.write_string(row, column, text, style)

    def widen(self, column: int, width: int) -> None:
        self.widths[column] = max(self.widths.get(column, 4), width)

    def _reference(self, row: int, column: int) -> str:
        return self._prefix + absolute_address(row, column)


@cache
def _plain_worksheet() -> type:
    from xlsxwriter.worksheet import Worksheet

    def unchanged(_sheet: object, formula: str, *_options: object, **_named: object) -> str:
        return formula.removeprefix("=")

    # XlsxWriter searches each formula thirty times for functions newer than ours, which is slow.
    return type("PlainWorksheet", (Worksheet,), {"_prepare_formula": unchanged})


@cache
def _column_letters(column: int) -> str:
    from xlsxwriter.utility import xl_col_to_name

    return str(xl_col_to_name(column))


def address(row: int, column: int) -> str:
    """Return a relative address, such as B3."""
    return f"{_column_letters(column)}{row + 1}"


def absolute_address(row: int, column: int) -> str:
    return f"${_column_letters(column)}${row + 1}"


def _padded(width: int) -> float:
    return min(width, 100) * 1.1 + 3


def _width(value: object, styles: tuple[str, ...]) -> int:
    if ("money" in styles or "count" in styles) and isinstance(value, int | float | Decimal):
        return len(f"{value:,.2f}") + 1
    fixed = next((_WIDTHS[style] for style in styles if style in _WIDTHS), None)
    return fixed or min(len(str(value or "")), 15 if isinstance(value, float) else 1000)


def digits_note(*frames: pl.DataFrame, source: str) -> str:
    """Return a note if a spreadsheet cannot hold some amount to the cent, and otherwise ""."""
    amounts = [c for frame in frames for c in frame if c.dtype == pl.Decimal]
    if not any((column.abs() >= EXACT_BELOW).any() for column in amounts):
        return ""
    exact = tr("{file} is exact.", file=source) if source else ""
    return f"{tr('A cell keeps 15 digits, so the largest amounts lose their last.')} {exact}"
