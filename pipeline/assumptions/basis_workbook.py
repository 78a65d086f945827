"""Reads the sheets of a basis workbook into the keys that a TOML basis would have."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from pipeline.assumptions.cell_values import CellReader, name_of, text_of
from pipeline.assumptions.faults import Origin, Unfinished
from pipeline.assumptions.layers import Parts
from pipeline.errors import CadanganError
from pipeline.files.workbook import Cell, SmallWorkbook
from pipeline.files.workbooks.cells import address
from pipeline.messages import warning
from pipeline.spelling import likely, squeezed
from schemas.key_paths import Holds, KeyPath, holds, of_a_plan

# The headers that each sheet must have. The last two have a further column for each key.
SHEETS = {
    "Settings": ("key", "value"),
    "Inputs": ("input", "key", "value"),
    "Codes": ("input", "column", "code", "means"),
    "Families": ("name",),
    "Plans": ("plan",),
}
SECTION_OF = {"Families": "families", "Plans": "plans"}
_BY_COLUMN = ("columns", "compute", "fill", "values")  # what follows these is one of our columns
_HEADER_ROWS = 20


@dataclass
class Document:
    """The keys of a basis as they are written, and where each is."""

    keys: dict[str, Any] = field(default_factory=dict)
    origins: dict[KeyPath, Origin] = field(default_factory=dict)
    empty_cells: dict[KeyPath, Origin] = field(default_factory=dict)  # where a key could go
    faults: list[tuple[Origin, str]] = field(default_factory=list)  # of cells that cannot be read
    notes: dict[KeyPath, dict[str, Cell]] = field(default_factory=dict)  # of each row, by header


@dataclass(frozen=True)
class _Row:
    title: str
    number: int
    cells: dict[str, Cell]  # the filled ones, by header
    columns: dict[str, int]  # of every header
    notes: dict[str, Cell]


def read_workbook(content: bytes, name: str, shown: str, warnings: list[str]) -> Document:
    """`name` is that by which the basis knows this file, and `shown` is that for messages."""
    return _Reader(SmallWorkbook(content, shown), name, warnings).read()


class _Reader:
    def __init__(self, book: SmallWorkbook, name: str, warnings: list[str]) -> None:
        self._book, self._name, self._warnings = book, name, warnings
        self._cells, self._document = CellReader(name, book.titles), Document()
        self._rows_seen: dict[object, Origin] = {}

    def read(self) -> Document:
        titles = {s: t for s in SHEETS for t in self._book.titles if squeezed(t) == s.lower()}
        self._check_other_sheets(titles)
        readers: dict[str, Callable[[_Row], None]] = {
            "Settings": lambda row: self._setting(row, ()),
            "Inputs": lambda row: self._setting(row, self._input(row)),
            "Codes": self._code,
            "Families": lambda row: self._plan(row, "families", "name"),
            "Plans": lambda row: self._plan(row, "plans", "plan"),
        }
        for sheet, title in titles.items():
            for row in self._rows(sheet, title):
                readers[sheet](row)
        if not self._document.keys and not self._document.faults:
            raise CadanganError(
                f"{self._book.name} is a workbook, but not a basis: it has no sheet Plans with a "
                "row for each plan. Draft a basis from your policy files with `cadangan init`, "
                "whose option --tables copies the sheets of your own workbook into it."
            )
        self._document.keys = _with_cohorts_listed(self._document.keys)
        return self._document

    def _check_other_sheets(self, titles: dict[str, str]) -> None:
        """A sheet with a misspelt name must not pass for a table that no cell names."""
        for title in (title for title in self._book.titles if title not in titles.values()):
            rows = self._book.first_rows(title)[:_HEADER_ROWS]
            for number, row in enumerate(rows, 1):
                if not (sheet := _sheet_with_headers(row)):
                    continue
                if sheet in titles:
                    about = {"file": self._name, "sheet": title, "read": titles[sheet]}
                    self._warnings.append(warning("basis_sheet_not_read", **about))
                else:
                    text = (
                        f"the sheet has the headers of {sheet}, but is not read. Name it {sheet}."
                    )
                    self._fault(title, number, 0, text)
                break

    def _rows(self, sheet: str, title: str) -> Iterator[_Row]:
        rows = [list(cells) for _, cells in groupby(self._book.cells(title), lambda cell: cell.row)]
        needed = set(SHEETS[sheet]) - {"input"}
        has_headers = (needed <= {squeezed(c.text) for c in row} for row in rows[:_HEADER_ROWS])
        start = next((n for n, found in enumerate(has_headers) if found), None)
        if start is None:
            if rows:
                text = f"the sheet needs a row with the headers {', '.join(SHEETS[sheet])}. Add it."
                self._fault(title, rows[0][0].row, rows[0][0].column, text)
            return
        self._check_sheet(title, rows[start][0].row)
        notes = {c.column: c.text for c in rows[start] if squeezed(c.text).startswith("note")}
        headers = self._headers(sheet, title, [c for c in rows[start] if c.column not in notes])
        columns = {header: column for column, header in headers.items()}
        headed = {cell.column for cell in rows[start]}
        for row in rows[start + 1 :]:
            for stray in (cell for cell in row if cell.column not in headed):
                text = "the cell has no header. Give its column a key, or note for a remark."
                self._fault(title, stray.row, stray.column, text)
                headed.add(stray.column)
            if cells := {headers[cell.column]: cell for cell in row if cell.column in headers}:
                remarks = {notes[cell.column]: cell for cell in row if cell.column in notes}
                yield _Row(title, row[0].row, cells, columns, remarks)

    def _check_sheet(self, title: str, header_row: int) -> None:
        if self._book.is_stale(title):
            self._warnings.append(warning("stale_formulas", file=self._name))
        for cells, last_row in self._book.merged(title).items():
            if last_row > header_row:
                text = "the cells are merged, so only the first row has the value. Fill each row."
                self._document.faults.append((Origin(self._book.name, _on(title, cells)), text))

    def _headers(self, sheet: str, title: str, cells: Sequence[Cell]) -> dict[int, str]:
        """Each column's header, in our own spelling."""
        own = [*SHEETS[sheet], "issued_from"] if sheet in SECTION_OF else SHEETS[sheet]
        headers: dict[int, str] = {}
        for cell in cells:
            with self._reading(title, cell):
                text = text_of(cell)
                header = next((name for name in own if squeezed(name) == squeezed(text)), None)
                if not header and sheet not in SECTION_OF:
                    remedy = likely(text, [*own, "note"])
                    raise CadanganError(f"{text} is not a header of this sheet. {remedy}")
                header = header or ".".join(_spelled(text, ("defaults",))[1:])
                if header in headers.values():
                    raise CadanganError(f"{header} heads two columns. Keep one of them.")
                headers[cell.column] = header
        return headers

    def _input(self, row: _Row) -> KeyPath:
        name = self._name_in(row, "input") if "input" in row.cells else None
        if name is None:
            return ("input",)
        known = self._document.keys.get("inputs", ())
        return ("inputs", next((other for other in known if other.lower() == name.lower()), name))

    def _setting(self, row: _Row, within: KeyPath) -> None:
        if "value" not in row.cells or not (key := self._name_in(row, "key")):
            return
        with self._reading(row.title, row.cells["key"]):
            self._put(_spelled(key, within), row, "value")

    def _code(self, row: _Row) -> None:
        column, code = self._name_in(row, "column"), self._name_in(row, "code")
        if column is None or code is None:
            return
        path = (*_spelled(f"values.{column}", self._input(row)), code)
        if self._is_new((*path[:-1], code.lower()), row, "code", f"the code {code}"):
            if "means" in row.cells:
                self._put(path, row, "means")
            else:
                text = f'say what the code {code} means. If it means an empty cell, write "".'
                self._fault(row.title, row.number, row.columns.get("means", 0), text)

    def _plan(self, row: _Row, section: str, header: str) -> None:
        if (name := self._name_in(row, header)) is None:
            return
        known = self._document.keys.setdefault(section, {})
        name = next((other for other in known if other.lower() == name.lower()), name)
        path: KeyPath = (section, name)
        what = f"{name}, with no issued_from,"
        if cell := row.cells.get("issued_from"):
            date = self._value(row, cell, Holds((dt.date,)))
            if not isinstance(date, dt.date):
                if date is not Unfinished.CELL or cell.text == Unfinished.CELL.value:
                    text = "issued_from must be a date. Type it as in 2026-07-01."
                    self._fault(row.title, cell.row, cell.column, text)
                return
            path, what = (*path, "cohorts", str(date)), f"{name}, issued from {date},"
        if not self._is_new(path, row, header, what):
            return
        origin = self._origin(row, header)
        self._document.origins.setdefault((section, name), origin)
        self._document.origins[path], self._document.notes[path] = origin, row.notes
        known.setdefault(name, {})
        with self._reading(row.title, row.cells[header]):
            if cell:
                self._set((*path, "issued_from"), date, self._origin(row, "issued_from"))
        # A table's own cell comes before the dotted columns that add to it.
        for key in sorted(
            row.columns.keys() - {header, "issued_from"},
            key=lambda k: (k.count("."), row.columns[k]),
        ):
            steps = tuple(key.split("."))
            if key in row.cells:
                with self._reading(row.title, row.cells[key]):
                    self._put((*path, *steps), row, key, of_a_plan(steps))
            else:
                for n in range(1, len(steps) + 1):
                    self._document.empty_cells.setdefault(
                        (*path, *steps[:n]), self._origin(row, key)
                    )

    def _put(self, path: KeyPath, row: _Row, header: str, kind: Holds | None = None) -> None:
        cell = row.cells[header]
        if path[-2:-1] == ("compute",):
            value: Any = self._value(row, cell, Holds(()), plain=True)
        else:
            value = self._value(row, cell, kind or holds(path))
        self._set(path, value, self._origin(row, header))
        if not kind:
            self._document.notes[path] = row.notes

    def _set(self, path: KeyPath, value: object, origin: Origin) -> None:
        table, origins = self._document.keys, self._document.origins
        for n, step in enumerate(path[:-1], 1):
            is_cohorts = step == "cohorts" and n < len(path) - 1
            inner = table.setdefault(step, _ByDate() if is_cohorts else Parts())
            origins.setdefault(path[:n], origin)
            if inner is Unfinished.CELL:
                return
            if isinstance(inner, str) and "file" in holds(_without_cohort(path[:n])).parts:
                inner = table[step] = {"file": inner}
            if not isinstance(inner, dict):
                raise CadanganError(
                    f"it adds to {step}, but {origins[path[:n]].cell} gives that another way. "
                    "Empty one of the two cells."
                )
            table = inner
        earlier = table.get(path[-1])
        if isinstance(earlier, Parts) and isinstance(value, dict) and not earlier.keys() & value:
            value = value | earlier
        elif earlier is not None:
            other = origins.get(path) or origins[path[:-1]]
            raise CadanganError(f"{path[-1]} is given in {other.cell} too. Keep one of the two.")
        table[path[-1]], origins[path] = value, origin

    def _value(self, row: _Row, cell: Cell, kind: Holds, plain: bool = False) -> Any:
        def warn(bare: str) -> None:
            place = _on(row.title, address(cell.row, cell.column))
            self._warnings.append(warning("bare_in_a_list", file=self._name, cell=place, bare=bare))

        with self._reading(row.title, cell):
            if plain and text_of(cell) != Unfinished.CELL.value:
                return text_of(cell)
            return self._cells.value(cell, kind, warn)
        return Unfinished.CELL

    def _name_in(self, row: _Row, header: str) -> str | None:
        if header not in row.cells:
            text = f"the row has no {header}. Fill it in, or empty the row."
            self._fault(row.title, row.number, row.columns.get(header, 0), text)
            return None
        with self._reading(row.title, row.cells[header]):
            return name_of(row.cells[header])
        return None

    def _is_new(self, identity: KeyPath, row: _Row, header: str, what: str) -> bool:
        origin = self._origin(row, header)
        if (first := self._rows_seen.setdefault(identity, origin)) != origin:
            text = f"{what} is given twice, here and in {first.cell}. Keep one of the rows."
            self._document.faults.append((origin, text))
        return first == origin

    def _origin(self, row: _Row, header: str) -> Origin:
        return Origin(self._book.name, _on(row.title, address(row.number, row.columns[header])))

    def _fault(self, title: str, row: int, column: int, text: str) -> None:
        origin = Origin(self._book.name, _on(title, address(row, column)))
        self._document.faults.append((origin, text))

    @contextmanager
    def _reading(self, title: str, cell: Cell) -> Iterator[None]:
        """Note an error as a fault of this cell, and go on."""
        try:
            yield
        except CadanganError as error:
            self._fault(title, cell.row, cell.column, str(error))


class _ByDate(dict[str, Any]):
    """The cohorts of a plan, until all its rows are read."""


def _with_cohorts_listed(value: Any) -> Any:
    if isinstance(value, _ByDate):
        return list(value.values())
    if isinstance(value, dict):
        return type(value)({name: _with_cohorts_listed(part) for name, part in value.items()})
    return value


def _without_cohort(path: KeyPath) -> KeyPath:
    return (*path[:2], *path[4:]) if path[2:3] == ("cohorts",) else path


def _on(title: str, cells: str) -> str:
    return f"{title}!{cells}" if title.isalnum() else f"'{title}'!{cells}"


def _spelled(key: str, within: KeyPath) -> KeyPath:
    """The path of a dotted key in our own spelling. An unknown key is an error."""
    path = within
    for step in (step.strip() for step in key.split(".")):
        parent = holds(path)
        name = next(
            (name for name in (*parent.parts, "unset") if squeezed(name) == squeezed(step)), None
        )
        if step and parent.entries.types:
            is_ours = path[-1] in _BY_COLUMN and path[0] in ("input", "inputs")
            name = "_".join(step.lower().split()) if is_ours else step
        if name is None:
            raise CadanganError(f"{key} is not a known key. {_advice(key, step, path, within)}")
        path = (*path, name)
    return path


def _advice(key: str, step: str, path: KeyPath, within: KeyPath) -> str:
    if not path and step.lower() in of_a_plan(()).parts:
        return f"For every plan, write defaults.{key}."
    if not (parts := holds(path).parts):
        return f"Nothing follows {path[-1]} after a dot."
    before = "".join(f"{name}." for name in path[len(within) :])
    dotted = [f"{name}.{part}" for name in parts for part in parts[name].parts if part == step]
    return likely(before + step, dotted or [before + name for name in parts])


def _sheet_with_headers(row: Sequence[str]) -> str | None:
    """The sheet of a basis whose headers these are."""
    headers = {header.strip().lower() for header in row if not squeezed(header).startswith("note")}
    headers.discard("")
    for sheet, own in SHEETS.items():
        keys = {header.partition(".")[0] for header in headers - {*own, "issued_from"}}
        if sheet in SECTION_OF:
            if own[0] in headers and 2 * len(keys & of_a_plan(()).parts.keys()) > len(keys):
                return sheet
        elif headers == set(own):
            return sheet
    return None
