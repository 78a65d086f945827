"""Reads the rows of a basis workbook into the keys that a TOML basis would have."""

import datetime as dt
from typing import Any

from pipeline.assumptions.basis_sheets import SECTION_OF, SHEETS, BasisSheets, Row, spelled
from pipeline.assumptions.cell_values import CellReader, name_of, text_of
from pipeline.assumptions.faults import Origin, Unfinished
from pipeline.assumptions.layers import CohortRows, Parts
from pipeline.assumptions.written import Document
from pipeline.errors import CadanganError
from pipeline.files.workbook import SmallWorkbook
from pipeline.messages import fragment, warning
from schemas.key_paths import Holds, KeyPath, holds, of_a_plan

_SHEET_OF = {"families": "Families", "plans": "Plans", "input": "Inputs", "inputs": "Inputs"}


def read_workbook(content: bytes, name: str, shown: str, warnings: list[str]) -> Document:
    """`name` is that by which the basis knows this file, and `shown` is that for messages."""
    book = SmallWorkbook(content, shown)
    sheets = BasisSheets(book, name, warnings)
    reader = _Reader(sheets, CellReader(name, book.titles), warnings)
    for row in sheets.rows("Settings"):
        reader.setting(row, ())
    for row in sheets.rows("Inputs"):
        reader.setting(row, reader.input_of(row))
    for row in sheets.rows("Codes"):
        reader.code(row)
    for sheet, section in SECTION_OF.items():
        for row in sheets.rows(sheet):
            reader.plan(row, section, SHEETS[sheet][0])
    document = reader.document
    document.titles[name] = book.titles
    if not (document.keys or document.faults):
        raise CadanganError(
            "{file} is a workbook, but not a basis: it has no sheet Plans with a row for each "
            "plan. Draft a basis from your policy files with `cadangan init`, whose option "
            "--tables copies the sheets of your own workbook into it.",
            file=shown,
        )
    dated = (path[:2] for path in document.notes if path[2:3] == ("cohorts",))
    document.only_cohorts = [path for path in dict.fromkeys(dated) if path not in document.notes]
    return document


class _Reader:
    def __init__(self, sheets: BasisSheets, cells: CellReader, warnings: list[str]) -> None:
        self._reading, self._cells, self._warnings = sheets.reading, cells, warnings
        self.document = Document(faults=sheets.faults)
        self._rows_seen: dict[KeyPath, Origin] = {}

    def input_of(self, row: Row) -> KeyPath:
        name = self._name(row, "input") if "input" in row.cells else None
        return ("input",) if name is None else ("inputs", self._as_first_written("inputs", name))

    def setting(self, row: Row, within: KeyPath) -> None:
        if "value" not in row.cells or not (key := self._name(row, "key")):
            return
        with self._reading(row.origins["key"]):
            path = spelled(key.split("."), within)
            if path[0] in _SHEET_OF and len(path) <= (1 if path[0] == "input" else 2):
                raise CadanganError(
                    "{key} is not a key. Use the sheet {sheet}.", key=key, sheet=_SHEET_OF[path[0]]
                )
            self._put(path, row, "value")

    def code(self, row: Row) -> None:
        column, code = self._name(row, "column"), self._name(row, "code")
        if column is None or code is None:
            return
        with self._reading(row.origins["column"]):
            codes = spelled(["values", column], self.input_of(row))
            what = fragment("the code {code}", code=code)
            if not self._is_new((*codes, code.lower()), row.origins["code"], what):
                return
            if "means" in row.cells:
                self._put((*codes, code), row, "means")
            else:
                text = fragment(
                    'say what the code {code} means. If it means an empty cell, write "".',
                    code=code,
                )
                self.document.faults.append((row.origins["means"], text))

    def plan(self, row: Row, section: str, header: str) -> None:
        """A row of Plans or Families. `header` is that of its name."""
        if (name := self._name(row, header)) is None:
            return
        name, origin = self._as_first_written(section, name), row.origins[header]
        path: KeyPath = (section, name)
        what, date = fragment("{name}, with no issued_from,", name=name), None
        if "issued_from" in row.cells:
            if not (date := self._date(row)):
                return
            path = (*path, "cohorts", str(date))
            what = fragment("{name}, issued from {date},", name=name, date=date)
        if not self._is_new(path, origin, what):
            return
        document = self.document
        for n in range(1, len(path)):
            document.origins.setdefault(path[:n], origin)
        document.origins[path], document.notes[path] = origin, row.notes
        keys = document.keys.setdefault(section, {}).setdefault(name, {})
        with self._reading(origin):
            if date:
                if not isinstance(cohorts := keys.setdefault("cohorts", CohortRows()), CohortRows):
                    raise CadanganError(
                        "{name} has a cell of cohorts too. Keep one of the two.", name=name
                    )
                cohorts.append(keys := {"issued_from": date})
                document.origins[*path, "issued_from"] = row.origins["issued_from"]
            self._plan_keys(row, keys, path, header)

    def _plan_keys(self, row: Row, keys: dict[str, Any], path: KeyPath, header: str) -> None:
        headers = [key for key in row.origins if key not in (header, "issued_from")]
        # A table's own cell comes before the dotted columns that add to it.
        for key in sorted(headers, key=lambda key: key.count(".")):
            steps, origin = tuple(key.split(".")), row.origins[key]
            if key in row.cells:
                with self._reading(origin):
                    self._set(keys, path, steps, self._value(row, key, of_a_plan(steps)), origin)
            else:
                for n in range(1, len(steps) + 1):
                    self.document.empty_cells.setdefault((*path, *steps[:n]), origin)

    def _put(self, path: KeyPath, row: Row, header: str) -> None:
        value = self._value(row, header, None if path[-2:-1] == ("compute",) else holds(path))
        self._set(self.document.keys, (), path, value, row.origins[header])
        self.document.notes[path] = row.notes

    def _set(
        self, keys: dict[str, Any], within: KeyPath, steps: KeyPath, value: object, origin: Origin
    ) -> None:
        """Set a dotted key among the `keys`, which stand at the path `within`."""
        origins, name, path = self.document.origins, steps[0], (*within, steps[0])
        earlier = keys.get(name)
        if steps[1:]:
            origins.setdefault(path, origin)
            if isinstance(earlier, str) and name in ("mortality", "yield_curve", "charge_table"):
                keys[name] = {"file": earlier}
            if isinstance(table := keys.setdefault(name, Parts()), dict):
                self._set(table, path, steps[1:], value, origin)
            elif table is not Unfinished.CELL:
                raise CadanganError(
                    "it adds to {name}, but {cell} gives that another way. Empty one of the two "
                    "cells.",
                    name=name,
                    cell=origins[path].cell,
                )
            return
        if isinstance(earlier, Parts) and isinstance(value, dict) and not earlier.keys() & value:
            value = value | earlier
        elif earlier is not None:
            other = origins.get(path) or origins[within]
            raise CadanganError(
                "{name} is given in {cell} too. Keep one of the two.", name=name, cell=other.cell
            )
        keys[name], origins[path] = value, origin

    def _value(self, row: Row, header: str, kind: Holds | None) -> Any:
        """With no `kind`, the cell is plain text."""
        cell, origin = row.cells[header], row.origins[header]

        def warn(bare: str) -> None:
            about = {"file": self._cells.file, "cell": origin.cell, "bare": bare}
            self._warnings.append(warning("bare_in_a_list", **about))

        with self._reading(origin):
            if text_of(cell) != Unfinished.CELL.value:
                return self._cells.value(cell, kind, warn) if kind else text_of(cell)
        return Unfinished.CELL

    def _date(self, row: Row) -> dt.date | None:
        with self._reading(row.origins["issued_from"]):
            date = self._cells.value(row.cells["issued_from"], Holds((dt.date,)), lambda _: None)
            if isinstance(date, dt.date):
                return date
            raise CadanganError("issued_from must be a date. Type it as in 2026-07-01.")
        return None

    def _name(self, row: Row, header: str) -> str | None:
        with self._reading(row.origins[header]):
            if header not in row.cells or (header == "plan" and row.cells[header].text == "?"):
                raise CadanganError(
                    "the row has no {header}. Fill it in, or empty the row.", header=header
                )
            return name_of(row.cells[header])
        return None

    def _as_first_written(self, section: str, name: str) -> str:
        known = self.document.keys.get(section, ())
        return next((other for other in known if other.lower() == name.lower()), name)

    def _is_new(self, identity: KeyPath, origin: Origin, what: str) -> bool:
        if (first := self._rows_seen.setdefault(identity, origin)) != origin:
            text = fragment(
                "{what} is given twice, here and in {cell}. Keep one of the rows.",
                what=what,
                cell=first.cell,
            )
            self.document.faults.append((origin, text))
        return first == origin
