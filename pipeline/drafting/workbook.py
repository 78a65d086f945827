"""Writes a draft as a workbook that is easy to fill in."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pipeline.assumptions.basis_sheets import SECTION_OF, SHEETS
from pipeline.display.forms import Form
from pipeline.display.sheets import Book
from pipeline.drafting import guide
from pipeline.drafting.cells import Shown, as_name, dotted, from_cell
from pipeline.drafting.draft import Contents
from pipeline.drafting.extracts import CODED
from pipeline.drafting.key_sheets import KeySheets, Row
from pipeline.drafting.plan_sheets import write_plans
from pipeline.drafting.tables import TableSheets, header_of
from pipeline.language import tr
from schemas.basis import NamedInput
from schemas.columns import ALL_INPUT_COLUMNS, COMPUTABLE
from schemas.key_paths import KeyPath, holds

_OFFERED_SETTINGS = ("report.company", "accounts.reserve", "accounts.change_in_reserve")


def write_draft(contents: Contents, tables: TableSheets, command: str) -> tuple[bytes, list[str]]:
    """The workbook, and the cells that are still to be filled in."""
    book = Book(tr("Basis"), dt.date.today())
    guide.write_guide(book, command)
    sheets = KeySheets(book, contents, tables)
    forms = [write_plans(sheets, "Plans"), write_plans(sheets, "Families")]
    forms += [_write_settings(sheets), _write_inputs(sheets), _write_codes(sheets)]
    for form in forms:
        form.mark_questions()
    for title, cells in tables.sheets.items():
        form, header = Form(book, title), header_of(cells)
        for cell in cells:
            value, style = from_cell(cell)
            form.put(cell.row - 1, cell.column, value, "header" if cell in header else style)
    guide.write_keys(book)
    if contents.headers:
        sheet = book.sheet(tr("Headers"), tr("The headers of your files"))
        sheet.header([tr("Input"), tr("Header"), tr("Read as"), tr("First values")], 4, frozen=1)
        for row in contents.headers:
            sheet.append(row)
    sheets.lists.write(book)
    return book.content(), [cell for form in forms for cell in form.to_fill]


def _write_settings(sheets: KeySheets) -> Form:
    contents, elsewhere = sheets.contents, (*SECTION_OF.values(), "input", "inputs")
    # An empty [exchange] says that the accounts are in rupiah. Other empty sections say nothing.
    keys = {
        n: own
        for n, own in contents.keys.items()
        if n not in elsewhere and (own or n == "exchange")
    }
    cells = dict(dotted(keys, ()))
    entries = {entry.key: entry for entry in guide.setting_entries()}
    for key in _OFFERED_SETTINGS if contents.new_plans else ():
        if (path := tuple(key.split("."))) not in cells:
            cells[path] = Shown(None, "text")
            contents.notes[path] = {"note": entries[key].meaning}
    rows = [
        Row(path, {"key": Shown(".".join(path)), "value": cell}) for path, cell in cells.items()
    ]
    names = [key for key in entries if not key.endswith("…")]
    names += [
        f"defaults.{entry.key}" for entry in guide.plan_entries() if entry.key != "issued_from"
    ]
    return _write_rows(sheets, "Settings", rows, [names])


def _write_inputs(sheets: KeySheets) -> Form:
    rows = []
    for place, name, keys in _inputs(sheets.contents):
        own = {key: value for key, value in keys.items() if key != "values" and value != {}}
        for steps, cell in dotted(own, place):
            cells = {"input": name, "key": Shown(".".join(steps)), "value": cell}
            rows.append(Row((*place, *steps), cells))
    names = [key for key in NamedInput.model_fields if not holds(("inputs", "", key)).entries.types]
    names += [f"{key}.{column}" for key in ("columns", "fill") for column in ALL_INPUT_COLUMNS]
    names += [f"compute.{column}" for column in COMPUTABLE]
    return _write_rows(
        sheets, "Inputs", rows, [list(sheets.contents.keys.get("inputs", ())), names]
    )


def _write_codes(sheets: KeySheets) -> Form:
    rows = []
    for place, name, keys in _inputs(sheets.contents):
        for column, codes in keys.get("values", {}).items():
            for (code,), means in dotted(codes, path := (*place, "values", column)):
                cells = (name, Shown(column), Shown(as_name(code), "text"), means)
                rows.append(Row((*path, code), dict(zip(SHEETS["Codes"], cells, strict=True))))
    names = list(sheets.contents.keys.get("inputs", ()))
    form = _write_rows(sheets, "Codes", rows, [names, [*CODED, "plan"]])
    form.keep_as_text(form.headers.index("code"))
    return form


def _inputs(contents: Contents) -> Iterator[tuple[KeyPath, Shown, Mapping[str, Any]]]:
    yield ("input",), Shown(None), contents.keys.get("input", {})
    for name, keys in contents.keys.get("inputs", {}).items():
        yield ("inputs", name), Shown(as_name(name)), keys


def _write_rows(
    sheets: KeySheets, title: str, rows: Sequence[Row], for_new_rows: Sequence[Sequence[str]]
) -> Form:
    """A sheet whose last header is that of the values. Its first columns get the lists given."""
    form = sheets.form(title, SHEETS[title], (), rows)
    for number, row in enumerate(rows, 1):
        sheets.offer_values(form, range(number, number + 1), len(SHEETS[title]) - 1, row.path)
    for column, choices in enumerate(for_new_rows):
        sheets.offer(form, form.spare_rows, column, choices)
    return form
