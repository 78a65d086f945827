"""Finds the five sheets of a basis workbook, and gives their rows under their headers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import groupby

from pipeline.assumptions.cell_values import text_of
from pipeline.assumptions.faults import Origin
from pipeline.errors import CadanganError
from pipeline.files.workbook import Cell, SmallWorkbook
from pipeline.files.workbooks.cells import address
from pipeline.messages import fragment, warning
from pipeline.spelling import likely, squeezed
from schemas.key_paths import KeyPath, holds, of_a_plan

# The headers of each sheet. The last two have a further column for each key.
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


@dataclass(frozen=True)
class Row:
    cells: dict[str, Cell]  # the filled ones, by header
    origins: dict[str, Origin]  # of the cell under every header
    notes: dict[str, Cell]


class BasisSheets:
    """`name` is that by which the basis knows the file, as warnings are stored with it."""

    def __init__(self, book: SmallWorkbook, name: str, warnings: list[str]) -> None:
        self._book, self._name, self._warnings = book, name, warnings
        self._titles = {s: t for s in SHEETS for t in book.titles if squeezed(t) == s.lower()}
        self.faults: list[tuple[Origin, str]] = []
        for title in book.titles:
            if title not in self._titles.values():
                self._check_other_sheet(title)

    @contextmanager
    def reading(self, origin: Origin) -> Iterator[None]:
        """Note an error as a fault of this cell, and go on."""
        try:
            yield
        except CadanganError as error:
            self.faults.append((origin, error.message))

    def rows(self, sheet: str) -> Iterator[Row]:
        if not (title := self._titles.get(sheet)):
            return
        rows = [list(cells) for _, cells in groupby(self._book.cells(title), lambda cell: cell.row)]
        if (start := self._header_index(sheet, title, rows)) is None:
            return
        self._check_sheet(title, rows[start][0].row)
        notes = {c.column: c.text for c in rows[start] if _is_a_note(c.text)}
        headers = self._headers(sheet, title, [c for c in rows[start] if c.column not in notes])
        self._check_titles(sheet, title, rows[:start], headers)
        headed = {cell.column for cell in rows[start]}
        for row in rows[start + 1 :]:
            for stray in (cell for cell in row if cell.column not in headed):
                text = fragment(
                    "the cell has no header. Give its column a key, or note for a remark."
                )
                self._fault(title, stray, text)
                headed.add(stray.column)
            if cells := {headers[cell.column]: cell for cell in row if cell.column in headers}:
                origins = {
                    h: self._origin(title, address(row[0].row, n)) for n, h in headers.items()
                }
                for header, cell in cells.items():
                    origins[header] = origins[header]._replace(is_number=cell.number is not None)
                yield Row(cells, origins, {notes[c.column]: c for c in row if c.column in notes})

    def _check_other_sheet(self, title: str) -> None:
        """A sheet with a misspelt name must not pass for a table that no cell names."""
        for number, row in enumerate(self._book.first_rows(title)[:_HEADER_ROWS], 1):
            if not (alike := _sheets_with_headers(row)):
                continue
            [sheet] = get_close_matches(title.capitalize(), alike, 1) or alike[:1]
            if sheet in self._titles:
                about = {"file": self._name, "sheet": title, "read": self._titles[sheet]}
                self._warnings.append(warning("basis_sheet_not_read", **about))
            else:
                text = fragment(
                    "the sheet has the headers of {sheet}, but is not read. Name it {sheet}. If "
                    "it is something else, change its headers.",
                    sheet=sheet,
                )
                self._fault(title, Cell(number, 0, ""), text)
            return

    def _header_index(self, sheet: str, title: str, rows: Sequence[list[Cell]]) -> int | None:
        for index, row in enumerate(rows[:_HEADER_ROWS]):
            if _needed(sheet) <= {squeezed(cell.text) for cell in row}:
                return index
        if rows:
            text = fragment(
                "the sheet needs a row with the headers {headers}. Add it.",
                headers=", ".join(SHEETS[sheet]),
            )
            self._fault(title, rows[0][0], text)
        return None

    def _check_sheet(self, title: str, header_row: int) -> None:
        if self._book.is_stale(title):
            self._warnings.append(warning("stale_formulas", file=self._name))
        for cells, last_row in self._book.merged(title).items():
            if last_row > header_row:
                text = fragment(
                    "the cells are merged, so only the first row has the value. Fill each row."
                )
                self.faults.append((self._origin(title, cells), text))

    def _check_titles(
        self, sheet: str, title: str, above: Sequence[list[Cell]], headers: dict[int, str]
    ) -> None:
        """Sorting a sheet can move its header below some of its rows."""
        for row in above:
            filled = {headers[cell.column] for cell in row if cell.column in headers}
            if len(filled) > 1 and filled >= _needed(sheet):
                about = {"file": self._name, "sheet": title, "row": row[0].row}
                self._warnings.append(warning("row_above_the_header", **about))

    def _headers(self, sheet: str, title: str, cells: Sequence[Cell]) -> dict[int, str]:
        """Each column's header, in our own spelling."""
        own = [*SHEETS[sheet], "issued_from"] if sheet in SECTION_OF else SHEETS[sheet]
        headers: dict[int, str] = {}
        for cell in cells:
            with self.reading(self._origin(title, address(cell.row, cell.column))):
                text = text_of(cell)
                header = next((name for name in own if squeezed(name) == squeezed(text)), None)
                if not header and sheet not in SECTION_OF:
                    remedy = likely(text, [*own, "note"])
                    raise CadanganError(
                        "{text} is not a header of this sheet. {remedy}", text=text, remedy=remedy
                    )
                header = header or ".".join(spelled(text.split("."), ("defaults",))[1:])
                if header in headers.values():
                    raise CadanganError(
                        "{header} heads two columns. Keep one of them.", header=header
                    )
                headers[cell.column] = header
        return headers

    def _origin(self, title: str, cells: str) -> Origin:
        return Origin(
            self._book.name, f"{title}!{cells}" if title.isalnum() else f"'{title}'!{cells}"
        )

    def _fault(self, title: str, cell: Cell, text: str) -> None:
        self.faults.append((self._origin(title, address(cell.row, cell.column)), text))


def _is_a_note(header: str) -> bool:
    return squeezed(header).startswith(("note", "remark", "comment", "catatan", "keterangan"))


def _needed(sheet: str) -> set[str]:
    return set(SHEETS[sheet]) - {"input"}


def _sheets_with_headers(row: Sequence[str]) -> list[str]:
    """The sheets of a basis whose headers these could be, the likeliest first."""
    headers = [text.strip().lower() for text in row if text.strip() and not _is_a_note(text)]
    keys = {header.partition(".")[0] for header in headers[1:]} - {"issued_from"}
    are_plan_keys = 2 * len(keys & of_a_plan(()).parts.keys()) > len(keys)

    def fits(sheet: str) -> bool:
        if sheet in SECTION_OF:
            return are_plan_keys and headers[0] in SHEETS[sheet]
        return _needed(sheet) <= set(headers)

    return sorted(filter(fits, SHEETS), key=lambda sheet: len(set(headers) ^ set(SHEETS[sheet])))


def spelled(steps: Sequence[str], within: KeyPath) -> KeyPath:
    """The path of a dotted key in our own spelling. An unknown key is an error."""
    path = within
    for step in map(str.strip, steps):
        parent = holds(path)
        name = next(
            (own for own in (*parent.parts, "unset") if squeezed(own) == squeezed(step)), ""
        )
        if parent.entries.types:
            is_ours = path[-1] in _BY_COLUMN and path[0] in ("input", "inputs")
            name = "_".join(step.lower().split()) if is_ours else step
        if not name:
            key = ".".join(steps)
            raise CadanganError(
                "{key} is not a known key. {advice}",
                key=key,
                advice=_advice(key, step, path, within),
            )
        path = (*path, name)
    return path


def _advice(key: str, step: str, path: KeyPath, within: KeyPath) -> str:
    if not path and step.lower() in of_a_plan(()).parts:
        return fragment("For every plan, write defaults.{key}.", key=key)
    if not (parts := holds(path).parts):
        return fragment("Remove what follows {key}.", key=path[-1])
    before = "".join(f"{name}." for name in path[len(within) :])
    dotted = [f"{name}.{part}" for name in parts for part in parts[name].parts if part == step]
    return likely(before + step, dotted or [before + name for name in parts])
