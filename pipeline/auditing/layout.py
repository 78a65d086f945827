"""The two layouts of a working: a block of years or months, and a row of steps for each policy."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import polars as pl

from pipeline.auditing.assumptions import CohortCells
from pipeline.core.basis import Cohort
from pipeline.core.mortality import Rates
from pipeline.display.cells import EDATE, IF, MONTH, NOTHING, YEAR, Formula
from pipeline.display.sheets import Sheet, address
from pipeline.language import tr

Tables = Mapping[Rates, Mapping[int, Formula]]  # the cell of each age of each table
Titles = Mapping[str, tuple[str, str]]  # for each name, its header and its style

Amounts = dict[str, Formula]  # the result columns in money, not yet rounded


class Block:
    """A row for each of `keys`. A column appears when something is first written in it."""

    def __init__(self, sheet: Sheet, heading: str, titles: Titles, keys: range) -> None:
        sheet.line(heading, "section")
        self.keys, self.first_row = keys, sheet.row + 1
        self._sheet, self._titles = sheet, titles
        self._places: dict[str, int] = {}
        self._cells: dict[tuple[str, int], Formula] = {}
        sheet.row = self.first_row + len(keys) + 1

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def __getitem__(self, at: tuple[str, int]) -> Formula:
        """A cell for the block's own formulas. It is NOTHING if there is no such column."""
        name, key = at
        if name not in self._places:
            return NOTHING
        return self._cells.get(at) or Formula(address(self._row(key), self._places[name]), 0)

    def put(self, name: str, key: int, cell: Formula | float) -> Formula:
        """Write a cell, unless it is NOTHING. A plain rate is an input, and so is blue."""
        if isinstance(cell, Formula) and cell.is_nothing:
            return cell
        row, column = self._row(key), self._places.setdefault(name, len(self._places))
        styles = [self._titles[name][1]]
        if isinstance(cell, float):
            styles.append("input")
        value = self._sheet.put(row, column, cell, *styles).value
        self._cells[name, key] = written = Formula(address(row, column), value)
        return written

    def fill(self, name: str, keys: Iterable[int], cell: Callable[[int], Formula | float]) -> None:
        for key in keys:
            self.put(name, key, cell(key))

    def at(self, name: str, key: int) -> Formula:
        """A cell for the formulas of another sheet."""
        return self._sheet.at(self._row(key), self._places[name]) if name in self else NOTHING

    def down(self, name: str, keys: range) -> Formula:
        rows = range(self._row(keys.start), self._row(keys.stop))
        return self._sheet.down(rows, self._places[name])

    def write_header(self) -> None:
        below, self._sheet.row = self._sheet.row, self.first_row - 1
        self._sheet.header([tr(self._titles[name][0]) for name in self._places], texts=0)
        self._sheet.row = below

    def _row(self, key: int) -> int:
        return self.first_row + key - self.keys.start


@dataclass(frozen=True)
class Policy:
    data: Mapping[str, Any]
    cohort: Cohort
    basis: CohortCells
    date: Formula
    inputs: Collection[str]  # the columns that the run reads, for this plan or any other


@dataclass(frozen=True)
class Column:
    place: int
    section: str
    title: str
    style: str


class StepSheet:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.section_row, self.header_row = sheet, sheet.row, sheet.row + 1
        self.columns: dict[str, Column] = {}
        sheet.row += 2

    def declare(self, section: str, titles: Titles, **in_titles: str) -> None:
        for name, (title, style) in titles.items():
            if name not in self.columns:
                self.columns[name] = Column(
                    len(self.columns), tr(section), tr(title, **in_titles), style
                )

    @property
    def sections(self) -> dict[int, str]:
        """The title of each section, by the position of its first column."""
        firsts = {column.section: column.place for column in reversed(self.columns.values())}
        return {place: section for section, place in firsts.items()}

    def write_header(self) -> None:
        sheet, columns = self.sheet, self.columns.values()
        for place, section in self.sections.items():
            sheet.put(self.section_row, place, section, "section")
        below, sheet.row = sheet.row, self.header_row
        texts = [column.place for column in columns if column.style == "left"]
        sheet.header([column.title for column in columns], texts, frozen=1)
        sheet.row = below


class Steps(dict[str, Formula]):
    """One policy's row. A step that was not written is NOTHING."""

    def __init__(self, table: StepSheet) -> None:
        self.table, self.row = table, table.sheet.row
        table.sheet.row += 1

    def __missing__(self, name: str) -> Formula:
        return NOTHING

    def put(self, name: str, cell: object, *styles: str) -> Formula:
        column = self.table.columns[name]
        nothing = isinstance(cell, Formula) and cell.is_nothing
        cell = 0 if nothing else float(cell) if isinstance(cell, Decimal) else cell
        written = self.table.sheet.put(self.row, column.place, cell, column.style, *styles)
        self[name] = NOTHING if nothing else written
        return self[name]


class About(NamedTuple):
    """What a sheet is for, and a note for its top."""

    purpose: str
    note: str = ""
    printed: bool = False


Worker = Callable[[Steps, Policy], Amounts]  # writes one policy's steps


@dataclass(frozen=True)
class Auditor:
    """A kind of method's part in the audit workbook."""

    sheets: Mapping[str, About]  # the first has its steps
    rows: pl.Expr  # the most that a contract takes on any of them
    worker: Callable[[Mapping[str, Sheet], Tables], Worker]

    @property
    def sheet_of_steps(self) -> str:
        return next(iter(self.sheets))


def calendar_months(start: Formula, end: Formula) -> Formula:
    return 12 * (YEAR(end) - YEAR(start)) + MONTH(end) - MONTH(start)


def whole_months(start: Formula, end: Formula) -> Formula:
    apart = calendar_months(start, end)
    return apart - IF(EDATE(start, apart) > end, 1, 0)
