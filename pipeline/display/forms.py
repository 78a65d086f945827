"""Sheets that people fill in: with drop-down lists, and colours that follow what is typed."""

import datetime as dt
from collections.abc import Collection, Sequence

from pipeline.display.sheets import Book, absolute_address, address

SPARE_ROWS = 200  # below the last row, which have the lists and colours too
QUESTION = "?"

_NOTE_WIDTH, _ANSWER_WIDTH, _WIDEST = 70, 13, 44


class Form:
    """Its cells keep the General format, so that a percentage, a date or a formula can be typed."""

    def __init__(self, book: Book, title: str) -> None:
        self._book, self._sheet = book, book.empty_sheet(title)
        self._sheet.worksheet.hide_gridlines(0)
        self._last_row = 0
        self.headers: list[str] = []
        self.to_fill: list[str] = []

    @property
    def rows(self) -> range:
        """The rows under the header, with the spare ones."""
        return range(1, self.spare_rows.stop)

    @property
    def spare_rows(self) -> range:
        return range(self._last_row + 1, self._last_row + SPARE_ROWS)

    def header(self, names: Sequence[str], notes: Collection[str]) -> None:
        """The headers of `notes` wrap, so that they take little room from the keys."""
        self.headers = list(names)
        for column, name in enumerate(names):
            if name in notes:
                self._sheet.string(0, column, name, ("note_header",))
                self._sheet.widen(column, max(*map(len, name.split()), len(name) // 2 - 1))
            else:
                self.put(0, column, name, "header")
        self._sheet.worksheet.set_row(0, 32 if any(" " in name for name in notes) else 17)
        self._sheet.freeze(1, 1)

    def put(self, row: int, column: int, value: object, style: str = "") -> None:
        self._last_row = max(self._last_row, row)
        styles = ("left", "top", style) if style else ("left", "top")
        if isinstance(value, str):
            self._sheet.string(row, column, value, styles)
            self._sheet.widen(column, min(len(value), _WIDEST))
        else:
            self._sheet.put(row, column, value, *styles)
        if value == QUESTION:
            self.to_fill.append(f"{self._sheet.name}!{address(row, column)}")
            self._sheet.widen(column, _ANSWER_WIDTH)

    def keep_as_text(self, column: int) -> None:
        """Keep Excel from turning a code such as 007, typed in this column, into a number."""
        self._sheet.text_columns.add(column)

    def note(self, row: int, column: int, value: object) -> None:
        if isinstance(value, int | float | dt.date):
            styles = ("note", "top", "count") if isinstance(value, int) else ("note", "top")
            self._sheet.put(row, column, value, *styles)
            return
        text = str(value)
        self._sheet.widen(column, min(len(text), _NOTE_WIDTH))
        self._sheet.string(row, column, text, ("note", "indented", "wrapped"))
        if len(text) > _NOTE_WIDTH + 10:
            self._sheet.worksheet.set_row(row, 15 * (len(text) // (_NOTE_WIDTH + 10) + 1))

    def offer(self, rows: range, column: int, source: str, strict: bool = False) -> None:
        """Give cells a drop-down list. Unless it is `strict`, anything else may be typed too."""
        if source:
            self._sheet.widen(column, _ANSWER_WIDTH)
            rule = {"validate": "list", "source": source, "show_error": strict}
            self._sheet.worksheet.data_validation(rows[0], column, rows[-1], column, rule)

    def explain(self, row: int, column: int, title: str, text: str) -> None:
        """Show a text while a cell is selected. Excel limits its length."""
        message = text if len(text) <= 255 else text[:250].rpartition(" ")[0] + " …"
        rule = {"validate": "any", "input_title": title[:32], "input_message": message or title}
        self._sheet.worksheet.data_validation(row, column, row, column, rule)

    def mark(self, column: int, test: str, style: str) -> None:
        """Give a column's cells a style while a test holds, which is written for row 2.

        An earlier mark of the same cells comes first.
        """
        look = self._book.format((style,))
        rule = {"type": "formula", "criteria": f"={test}", "format": look, "stop_if_true": True}
        self._sheet.worksheet.conditional_format(1, column, self.rows[-1], column, rule)

    def mark_questions(self) -> None:
        """Mark each cell under the header that holds a question mark."""
        for column in self._sheet.widths:
            self.mark(column, f'{address(1, column)}="{QUESTION}"', "to_fill")


class Lists:
    """The entries of the drop-down lists, a row for each list, on a hidden sheet."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._rows: dict[tuple[str, ...], int] = {}

    def of(self, choices: Sequence[str]) -> str:
        """The range that holds these choices. It is empty if there are none."""
        if not (entries := tuple(choices[:900])):
            return ""
        row = self._rows.setdefault(entries, len(self._rows))
        return (
            f"={self._title}!{absolute_address(row, 0)}:{absolute_address(row, len(entries) - 1)}"
        )

    def write(self, book: Book) -> None:
        sheet = book.empty_sheet(self._title)
        sheet.worksheet.hide()
        for entries, row in self._rows.items():
            for column, entry in enumerate(entries):
                sheet.string(row, column, entry, ())
