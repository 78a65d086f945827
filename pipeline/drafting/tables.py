"""Brings the tables of a basis into its workbook, as sheets."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, count
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from pipeline.assumptions import built_in, soa
from pipeline.assumptions.basis_sheets import SHEETS
from pipeline.assumptions.headers import words, words_of
from pipeline.assumptions.table_loader import TableLoader
from pipeline.core.basis import SourceFile
from pipeline.drafting import table_cells
from pipeline.errors import CadanganError
from pipeline.files.opening import is_markup, is_workbook
from pipeline.files.text import SPACES
from pipeline.files.workbook import Cell, SmallWorkbook
from pipeline.language import tr
from schemas.key_paths import KeyPath, of_a_plan
from schemas.table_keys import TableFile

_OF_A_FILE = ("file", "sheet", "column", "encoding")  # a Reference stands for these keys
_GOES_BY = {"age": words("age usia umur x"), "tenor": words("tenor maturity term jangka ttm")}
_LONGEST_TITLE = 31


class Reference(NamedTuple):
    """A sheet of the workbook that is being written, or one column of it."""

    sheet: str
    column: str = ""

    def __str__(self) -> str:
        return f"{self.sheet}[{self.column}]"


class TableSheets:
    """`reserved` are the titles that the workbook needs for itself."""

    def __init__(self, loader: TableLoader, reserved: Collection[str]) -> None:
        self._loader, self._reserved = loader, set(map(_folded, (*SHEETS, *reserved)))
        self._titles: dict[object, str] = {}
        self.sheets: dict[str, list[Cell]] = {}

    def copy_other_sheets(self, basis: SourceFile) -> None:
        """Copy the sheets of a basis, but for those that a draft writes anew."""
        book = SmallWorkbook(basis.content, basis.name)
        for title in book.titles:
            if _folded(title) not in self._reserved and book.first_rows(title):
                self._sheet_of(basis, title)

    def copy_workbook(self, file: SourceFile) -> None:
        book = SmallWorkbook(file.content, file.name)
        for title in filter(book.first_rows, book.titles):
            if _folded(title) in map(_folded, self.sheets):
                raise CadanganError(
                    "{file} has a sheet {sheet}, and so has the draft already. The plans would go "
                    "on using the old one. Paste the new figures over it, or rename one.",
                    file=file.name,
                    sheet=title,
                )
            self._sheet_of(file, title)

    def with_sheets(self, keys: dict[str, Any], within: KeyPath = ()) -> dict[str, Any]:
        """A plan's keys, in which the `file` of each table is a Reference."""
        names = (name for name in keys if name != "encoding")
        return type(keys)((name, self._moved((*within, name), keys[name])) for name in names)

    def _moved(self, path: KeyPath, value: Any) -> Any:
        if path == ("cohorts",):
            return type(value)(map(self.with_sheets, value))
        if path == ("yield_curve",) and isinstance(value, list):
            title = self._add(str(value), tr("Curve"), table_cells.of_a_curve(value))
            return {"file": Reference(title)}
        holds = of_a_plan(path)
        is_a_name = isinstance(value, str) and str in holds.types and "file" in holds.parts
        if is_a_name and value.lower() not in built_in.SOURCES:
            value = {"file": value}
        if not isinstance(value, dict):
            return value
        try:
            return self._table(value) if "file" in value else self.with_sheets(value, path)
        except CadanganError:
            return value  # no plan uses it, or the basis would not have been read

    def _table(self, keys: dict[str, Any]) -> dict[str, Any]:
        file = self._loader.file(keys["file"], "")
        if is_workbook(file.content):
            title = self._sheet_of(
                file, str(keys.get("sheet") or table_cells.read_as(file, "sheet"))
            )
        elif is_markup(file.content[:512]) or soa.is_export(file.content[:512]):
            return self._mortality(file, TableFile.model_validate(keys))
        else:
            title = self._add(
                file.name, _stem(file), table_cells.of_a_file(file, keys.get("encoding"))
            )
        rest = {name: keys[name] for name in keys if name not in _OF_A_FILE}
        return {"file": Reference(title, str(keys.get("column") or "")), **rest}

    def _sheet_of(self, file: SourceFile, wanted: str) -> str:
        if copied := self._titles.get((file.content, _folded(wanted))):
            return copied
        book = SmallWorkbook(file.content, file.name)
        title = next(
            (own for own in book.titles if _folded(own) == _folded(wanted)), book.titles[0]
        )
        return self._add((file.content, _folded(title)), title, book.cells(title))

    def _mortality(self, file: SourceFile, keys: TableFile) -> dict[str, Any]:
        """A file of the Society of Actuaries has no grid to copy, so its rates are written out."""
        table = self._loader.table(keys)
        [rates, *_] = filter(None, (table.male, table.female))
        title = self._add(keys, _stem(file), table_cells.of_mortality(rates))
        kept = keys.model_dump(include={"serves", "is_mortality"}, exclude_unset=True)
        by = {"select_by": "issue_age", "ultimate_by": "attained_age"} if rates.select else {}
        return {"file": Reference(title), **kept, **by}

    def _add(self, identity: object, name: str, cells: list[Cell]) -> str:
        """Add a sheet once, under a title that Excel allows and that a cell can name."""
        if identity not in self._titles:
            stem = re.sub(r"""[][:*?/\\{}"='\x00-\x1f]""", " ", name)[:_LONGEST_TITLE].strip()
            taken = {*self._reserved, *map(_folded, self.sheets), "", "history"}
            numbered = (f"{stem[: _LONGEST_TITLE - 4]} {n}".strip() for n in count(2))
            title = next(own for own in chain([stem], numbered) if _folded(own) not in taken)
            self._titles[identity], self.sheets[title] = title, cells
        return self._titles[identity]

    def references(self) -> Iterator[tuple[Reference, str]]:
        """The columns to choose from, each with what its sheet goes by: age, tenor or year."""
        for title, cells in self.sheets.items():
            if not (header := [cell.text.strip(SPACES) for cell in header_of(cells)]):
                continue
            first = set(words_of(header[0]))
            by = next((kind for kind, names in _GOES_BY.items() if first & names), "year")
            if by == "age" and any(set(words_of(own)) & {"polis", "policy"} for own in header):
                by = "year"  # surrender values by age at issue
            if by != "year":
                yield Reference(title), by
            yield from ((Reference(title, column), by) for column in header[1:])


def header_of(cells: Sequence[Cell]) -> list[Cell]:
    """The last row of texts above the first row that starts with a number."""
    rows: dict[int, list[Cell]] = {}
    for cell in cells:
        rows.setdefault(cell.row, []).append(cell)
    header: list[Cell] = []
    for row in rows.values():
        if len(row) > 1 and row[0].text[:1].isdigit():
            return header
        header = row if len(row) > 1 else header
    return []


def _folded(title: str) -> str:
    return title.strip().casefold()


def _stem(file: SourceFile) -> str:
    return PurePosixPath(file.name.replace("\\", "/")).name.split(".")[0]
