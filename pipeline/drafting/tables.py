"""Brings the tables of a basis into its workbook, as sheets."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import polars as pl

from pipeline.assumptions import built_in, soa
from pipeline.assumptions.basis_sheets import SHEETS
from pipeline.assumptions.headers import words, words_of
from pipeline.assumptions.table_loader import TableLoader, private_copy
from pipeline.core.basis import SourceFile
from pipeline.core.mortality import Rates
from pipeline.errors import CadanganError
from pipeline.files import encoding
from pipeline.files.delimited import SEPARATORS
from pipeline.files.opening import is_markup, is_workbook
from pipeline.files.text import SPACES, as_text
from pipeline.files.workbook import Cell, SmallWorkbook
from pipeline.language import tr
from schemas.key_paths import KeyPath, of_a_plan
from schemas.table_keys import TableFile

_PLAIN_NUMBER = re.compile(r"-?\d{1,15}([.,]\d+)?(e-?\d\d?)?", re.IGNORECASE)
_EITHER_WAY = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_GOES_BY = {"age": words("age usia umur x"), "tenor": words("tenor maturity term jangka ttm")}
_LONGEST_TITLE = 31


class Reference(NamedTuple):
    """A sheet of the workbook that is being written, or one column of it."""

    sheet: str
    column: str | None = None

    def __str__(self) -> str:
        return f"{self.sheet}[{self.column or ''}]"


class TableSheets:
    """`reserved` are the titles that the workbook needs for itself."""

    def __init__(self, loader: TableLoader, reserved: Collection[str]) -> None:
        self._loader, self._reserved = loader, {title.lower() for title in (*SHEETS, *reserved)}
        self._titles: dict[object, str] = {}
        self.sheets: dict[str, list[Cell]] = {}

    def copy_workbook(self, file: SourceFile, with_ours: bool) -> None:
        """Copy every sheet. A basis has sheets of ours too, which are written anew."""
        book = SmallWorkbook(file.content, file.name)
        for title in book.titles:
            if not (with_ours and title.strip().lower() in self._reserved) and book.first_rows(
                title
            ):
                self._copy(file, title, with_ours)

    def _copy(self, file: SourceFile, title: str, with_ours: bool) -> None:
        is_taken = title.strip().lower() in map(str.lower, self.sheets)
        if is_taken and not with_ours:
            raise CadanganError(
                f"{file.name} has a sheet {title}, and so has the draft already. The plans would "
                "go on using the old one. Paste the new figures over it, or rename the sheet."
            )
        self._sheet_of(file, title)

    def with_sheets(self, keys: dict[str, Any], within: KeyPath = ()) -> dict[str, Any]:
        """A plan's keys, in which the `file` of each table is a Reference."""
        return type(keys)(
            (n, self._moved((*within, n), v)) for n, v in keys.items() if n != "encoding"
        )

    def _moved(self, path: KeyPath, value: Any) -> Any:
        if path == ("cohorts",):
            return type(value)(map(self.with_sheets, value))
        if path == ("yield_curve",) and isinstance(value, list):
            return {"file": Reference(self._curve(value))}
        holds = of_a_plan(path)
        if isinstance(value, str) and str in holds.types and "file" in holds.parts:
            return value if value.lower() in built_in.SOURCES else self._table({"file": value})
        if isinstance(value, dict) and "file" in value:
            return self._table(value)
        return self.with_sheets(value, path) if isinstance(value, dict) else value

    def _table(self, keys: dict[str, Any]) -> dict[str, Any]:
        try:
            file = self._loader.file(keys["file"], "")
            rest = {
                k: v for k, v in keys.items() if k not in ("file", "sheet", "column", "encoding")
            }
            if is_workbook(file.content):
                title = self._sheet_of(file, keys.get("sheet") or _read_as(file, "sheet"))
            elif is_markup(file.content[:512]) or soa.is_export(file.content[:512]):
                return self._mortality(keys)
            else:
                title = self._add(
                    file.name, _stem(file), _cells(_rows_of(file, keys.get("encoding")))
                )
        except CadanganError:
            return keys  # no plan uses it, or the basis would not have been read
        column = keys.get("column")
        return {"file": Reference(title, None if column is None else str(column)), **rest}

    def _sheet_of(self, file: SourceFile, wanted: object) -> str:
        if (file.content, str(wanted).strip().casefold()) not in self._titles:
            book = SmallWorkbook(file.content, file.name)
            named = (
                t for t in book.titles if t.strip().casefold() == str(wanted).strip().casefold()
            )
            title = next(named, book.titles[0])
            return self._add((file.content, title.strip().casefold()), title, book.cells(title))
        return self._titles[file.content, str(wanted).strip().casefold()]

    def _mortality(self, keys: dict[str, Any]) -> dict[str, Any]:
        """A file of the Society of Actuaries has no grid to copy, so its rates are written out."""
        table = self._loader.table(TableFile.model_validate(keys))
        rates = table.male or table.female
        assert rates
        source = self._loader.files[keys["file"]]
        title = self._add(
            TableFile.model_validate(keys), _stem(source), _cells(_rows_of_rates(rates))
        )
        kept: dict[str, Any] = {
            name: keys[name] for name in ("serves", "is_mortality") if name in keys
        }
        by = {"select_by": "issue_age", "ultimate_by": "attained_age"} if rates.select else {}
        return {"file": Reference(title), **kept, **by}

    def _curve(self, points: list[list[float]]) -> str:
        # A tenor is read to nine decimals, unless it is text.
        rows = [[t if round(t, 9) == t else f"{t!r} years", float(rate)] for t, rate in points]
        header, *cells = _cells([[tr("Tenor (years)"), "Spot rate"], *rows])
        shown = [cell._replace(in_percent=cell.column == 1 and cell.row > 1) for cell in cells]
        return self._add(str(points), tr("Curve"), [header, *shown])

    def _add(self, identity: object, name: str, cells: list[Cell]) -> str:
        if identity not in self._titles:
            stem = re.sub(r"""[][:*?/\\{}"='\x00-\x1f]""", " ", name)[:_LONGEST_TITLE].strip()
            taken = self._reserved | {title.lower() for title in self.sheets} | {"", "history"}
            titles = (
                f"{stem[: _LONGEST_TITLE - 4]} {n}".strip() if n > 1 else stem
                for n in range(1, len(taken) + 2)
            )
            self._titles[identity] = title = next(t for t in titles if t.lower() not in taken)
            self.sheets[title] = cells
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


def _stem(file: SourceFile) -> str:
    return PurePosixPath(file.name.replace("\\", "/")).name.split(".")[0]


def _read_as(file: SourceFile, what: str) -> Any:
    return next((how[what] for how in file.how if what in how), None)


def _rows_of(file: SourceFile, stated_encoding: str | None) -> list[Sequence[object]]:
    """The cells of a Parquet or text file. A column becomes numbers only if none is ambiguous."""
    if file.content.startswith(b"PAR1"):
        frame = pl.read_parquet(io.BytesIO(file.content))
        columns = (c.cast(pl.Float64) if c.dtype.is_numeric() else as_text(c) for c in frame)
        return [frame.columns, *pl.DataFrame(columns).rows()]
    with private_copy(file.content, file.name) as path:
        text = encoding.whole_text(path, file.name, _read_as(file, "encoding") or stated_encoding)
    separator = _read_as(file, "separator") or max(SEPARATORS, key=text.count)
    if separator == " ":
        lines = (line.strip() for line in text.splitlines())
        rows = [
            re.split(r"\s{2,}|\t" if re.search(r"  |\t", line) else r"\s", line) for line in lines
        ]
    else:
        rows = list(csv.reader(io.StringIO(text), delimiter=separator))
    as_written = {
        n for row in rows for n, cell in enumerate(row) if _EITHER_WAY.fullmatch(cell.strip())
    }
    return [
        [
            float(cell.replace(",", "."))
            if n not in as_written and _PLAIN_NUMBER.fullmatch(cell.strip())
            else cell
            for n, cell in enumerate(row)
        ]
        for row in rows
    ]


def _rows_of_rates(rates: Rates) -> list[Sequence[object]]:
    years = max(map(len, rates.select.values()), default=0)
    header = [*(f"Year {n}" for n in range(1, years + 1)), "Ultimate"] if years else ["qx"]
    rows: list[Sequence[object]] = [["Age", *header]]
    for age in range(min([rates.first_age, *rates.select]), rates.last_age + 1):
        select = [*rates.select.get(age, ()), *[None] * years][:years]
        ultimate = rates.ultimate[age - rates.first_age] if age >= rates.first_age else None
        rows.append([age, *select, ultimate])
    return rows


def _cells(rows: Sequence[Sequence[object]]) -> list[Cell]:
    return [
        Cell(row, column, str(value), value if isinstance(value, int | float) else None)
        for row, values in enumerate(rows, 1)
        for column, value in enumerate(values)
        if value not in (None, "")
    ]
