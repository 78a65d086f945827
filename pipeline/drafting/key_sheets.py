"""What the five sheets of keys have in common: their rows, their notes and their lists."""

from collections.abc import Sequence
from typing import NamedTuple

from pipeline.display.forms import SPARE_ROWS, Form, Lists
from pipeline.display.sheets import Book
from pipeline.drafting import guide
from pipeline.drafting.cells import Shown
from pipeline.drafting.draft import Contents
from pipeline.drafting.tables import TableSheets
from pipeline.language import tr
from schemas.key_paths import KeyPath, holds
from schemas.vocabulary import FREQUENCIES, SEXES, STATUSES

_OUR_WORDS = {
    "sex": SEXES,
    "sex_2": SEXES,
    "status": STATUSES,
    "premium_frequency": (*FREQUENCIES[:-1], "single", FREQUENCIES[-1]),
}
_BY_TABLE = {"mortality": "age", "charge_table": "age", "yield_curve": "tenor"}  # others go by year


class Row(NamedTuple):
    path: KeyPath
    cells: dict[str, Shown]  # by header


class KeySheets:
    def __init__(self, book: Book, contents: Contents, tables: TableSheets) -> None:
        self._book, self.contents = book, contents
        self._references = list(tables.references())
        self.lists = Lists(tr("Lists"))

    def form(
        self, title: str, first: Sequence[str], keys: Sequence[str], rows: Sequence[Row]
    ) -> Form:
        """A sheet with the `first` headers, then the notes, and then the keys."""
        notes = [self.contents.notes.get(row.path, {}) for row in rows]
        filled = (header for own in notes for header, note in own.items() if note is not None)
        remarks = list(dict.fromkeys(filled))
        if not (remarks or keys):
            remarks = ["note"]
        form = Form(self._book, title)
        form.header([*first, *remarks, *keys], remarks)
        for number, (row, own) in enumerate(zip(rows, notes, strict=True), 1):
            for column, header in enumerate(form.headers):
                if header in row.cells:
                    form.put(number, column, *row.cells[header])
                elif own.get(header) is not None:
                    form.note(number, column, own[header])
        return form

    def offer(self, form: Form, rows: range, column: int, choices: Sequence[str]) -> None:
        form.offer(rows, column, self.lists.of(choices))

    def offer_values(self, form: Form, rows: range, column: int, path: KeyPath) -> None:
        """Give the cells of a key a list of what it may hold."""
        if path[-1] == "family":
            last_row = len(self.contents.keys.get("families", ())) + SPARE_ROWS
            form.offer(rows, column, f"=Families!$A$2:$A${last_row}")
            return
        kind = holds(path)
        choices = self.contents.choices.get(path) or guide.choices_of(".".join(path[1:]), kind)
        match path:
            case (*_, "fill", name) | (*_, "values", name, _):
                choices = list(_OUR_WORDS.get(name, ()))
        if "file" in kind.parts:
            by = _BY_TABLE.get(path[-1], "year")
            choices = [*choices, *(str(own) for own, goes_by in self._references if goes_by == by)]
        is_closed = bool(kind.choices) and not kind.parts and not kind.items.types
        form.offer(rows, column, self.lists.of(choices), strict=is_closed)
