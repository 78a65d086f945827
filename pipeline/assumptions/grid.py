"""Opens the sheet of a table, and refuses or warns where it is unclear which column is meant."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from pipeline.assumptions import headers
from pipeline.assumptions.headers import PARAMETER_ROWS, Vocabulary, advice_on_repeats, quoted
from pipeline.errors import CadanganError
from pipeline.files import limits
from pipeline.files.opening import open_sheets
from pipeline.files.records import BROKEN_LINES
from pipeline.files.sheet import HeaderFinder, Preview, Sheet, titles_of, whole_rows
from pipeline.files.text import SPACES, as_text
from pipeline.messages import fragment, pattern_of, warning
from pipeline.spelling import squeezed
from schemas.table_keys import CurveFile, TableFile, YearlyFile

FileKeys = TableFile | CurveFile | YearlyFile

KEYS_UNDER = fragment("the table's key ")  # as in mortality = { file = …, sheet = … }
_HAS_NUMBERS = r"^\W*\d|([,;\t|]|  )\W*\d[\d.,]*\w?\W*([,;\t|]|  |$)"
_NUMBER = r"(?i)^(rp)?\W*\d[\d.,]*(e[+-]?\d+)?\W*$"


@dataclass(frozen=True)
class Grid:
    """The rows of a table under their header. A column is identified by its position."""

    sheet: Sheet
    rows: pl.DataFrame
    warnings: list[str]
    remarks: Sequence[str]  # for each column, what stands under its header, such as (%)
    notes: Sequence[str]  # the titles, and all other text around the table

    @cached_property
    def names(self) -> list[str]:
        """The headers, with the label above each one that occurs twice."""
        row = [header.strip(SPACES) for header in self.sheet.header]
        labelled = zip(headers.labels_above(row, self.sheet.above), row, strict=True)
        return [f"{label} {header}".strip() for label, header in labelled]

    def caption(self, position: int) -> str:
        """A column's header, with any unit under it."""
        return f"{self.sheet.header[position].strip(SPACES)} {self.remarks[position]}".strip()

    def texts(self, position: int) -> pl.Series:
        """A column's cells without the spaces around them; null where nothing is left."""
        return self._texts[str(position)]

    @cached_property
    def _texts(self) -> pl.DataFrame:
        cells = pl.DataFrame(as_text(self.rows[str(n)]) for n in range(len(self.sheet.header)))
        text = pl.all().str.strip_chars(SPACES)
        return cells.select(pl.when(text != "").then(text))

    def holds_numbers(self, position: int) -> bool:
        """Whether most cells are numbers, and do more than count the rows."""
        texts = self.texts(position).drop_nulls()
        numbers = texts.filter(texts.str.contains(_NUMBER))
        steps = numbers.cast(pl.Int64, strict=False).diff().slice(1)
        counts_rows = len(steps) > 0 and steps.eq_missing(1).all() and numbers[0] in ("0", "1")
        return 2 * len(numbers) > len(texts) and not counts_rows

    def position_of(self, name: str, key: str) -> int:
        """The position of the column that a key names, exactly or else in a loose spelling."""
        spellings = list(zip(self.sheet.header, self.names, strict=True))
        for normal in (lambda text: text.strip(SPACES), squeezed):
            matching = [n for n, pair in enumerate(spellings) if normal(name) in map(normal, pair)]
            if matching:
                break
        if len(matching) != 1:
            raise headers.not_one_column(self.sheet.name, name, len(matching), key, self.names)
        return matching[0]

    def without_parameters(self, position: int, kind: Vocabulary, *, settled: bool) -> "Grid":
        """Start at the first row that has a number in this column of ages, tenors or years.

        A row of units above it joins the headers. Other rows are skipped, and warned of unless
        the basis has `settled` the column.
        """
        remarks, notes, passed_over, start = list(self.remarks), list(self.notes), [], 0
        for cells in self._texts.head(PARAMETER_ROWS).rows():
            row = [text or "" for text in cells]
            label, has_numbers = row[position], pl.Series(row).str.contains(_NUMBER).any()
            if re.fullmatch(r"(\(\d+\)){2,}", "".join(row)):
                pass  # printed tables number their columns
            elif re.search(r"\d", label) or (has_numbers and not label):
                break
            elif not has_numbers and not kind.unknown_words(label):
                remarks = [" ".join(texts) for texts in zip(remarks, row, strict=True)]
            else:
                passed_over.append(label)
                notes.append(" ".join(row))
            start += 1
        if passed_over and not settled:
            setting = self._setting(position, kind)
            self.warn("rows_passed_over", rows=quoted(passed_over), setting=setting)
        return replace(self, rows=self.rows.slice(start), remarks=remarks, notes=notes)

    def check_words(self, position: int, kind: Vocabulary, read_as: str, remedy: str = "") -> None:
        """Warn of each word in a header that is not understood."""
        if unknown := kind.unknown_words(caption := self.caption(position)):
            about = {"header": caption[:200], "words": quoted(unknown[:5]), "read_as": read_as}
            setting = self._setting(position, kind)
            self.warn("unknown_header_words", **about, setting=setting, remedy=remedy)

    def check_notes(self, contradicts: Callable[[str], object], read_as: str, setting: str) -> None:
        """Warn of the first title or footnote that contradicts how the table was read."""
        if note := next(filter(contradicts, self.notes), None):
            note = note.strip()[:200]
            self.warn("note_contradicts_table", note=note, read_as=read_as, setting=setting)

    def other_numeric(self, taken: Collection[int], kind: Vocabulary) -> list[int]:
        """The other columns of numbers, unless their headers say that they are something else."""
        return [
            n
            for n, name in enumerate(self.names)
            if n not in taken and not kind.is_ruled_out_by(name) and self.holds_numbers(n)
        ]

    def check_alternatives(self, position: int, others: Sequence[int], kind: Vocabulary) -> None:
        """Refuse if another column's header claims to be this kind, and otherwise warn of them."""
        if any(kind.is_named_by(self.names[n]) for n in others):
            raise self.unclear_error(kind)
        if others:
            names = quoted([self.names[n] or f"column {n + 1}" for n in others[:5]])
            about = {"header": self.names[position], "read_as": kind.holds, "others": names}
            self.warn("other_columns_of_numbers", **about, setting=self._setting(position, kind))

    def unclear_error(self, kind: Vocabulary, remedy: str = "") -> CadanganError:
        return CadanganError(
            "{file}: it is not clear which column holds {holds}. Its columns are {headers}. If "
            'one of them does, name it with {key} = "…" beside file.{repeats}{remedy}',
            file=self.sheet.name,
            holds=kind.holds,
            headers=quoted(self.names),
            key=kind.key,
            repeats=advice_on_repeats(self.names),
            remedy=remedy,
        )

    def warn(self, code: str, **values: object) -> None:
        self.warnings.append(warning(code, file=self.sheet.name, **values))

    def _setting(self, position: int, kind: Vocabulary) -> str:
        return kind.setting or f'{kind.key} = "{self.names[position]}"'


def open_grid(
    path: Path,
    keys: FileKeys,
    find_header: HeaderFinder,
    warnings: list[str],
    format_version: int,
    most_rows: int = limits.TABLE_ROWS,
    like_a_row: str = _HAS_NUMBERS,
) -> Grid:
    """A line with too few or too many cells is taken for a note, unless it is `like_a_row`."""
    # A sheet with a column for each product is asked for once for each, but is opened only once.
    seen = _Seen()
    if keys.sheet:
        seen = _seen(path.read_bytes(), keys.file, keys.sheet, format_version, most_rows)

    def noting_the_rows(rows: Preview) -> tuple[int, int]:
        seen.first_rows = rows
        return find_header(rows)

    grid = seen.grids.get(find_header(seen.first_rows)[1]) if seen.grids else None
    sheet = grid.sheet if grid else _open(path, keys, noting_the_rows, format_version)
    if format_version >= 3:
        if sheet.how.get("format") != "workbook":
            refuse_unused_keys(keys, ["sheet"], fragment("the file is no workbook"))
        if sheet.how.get("format") != "csv":
            refuse_unused_keys(keys, ["encoding"], fragment("the file is not plain text"))
    if not grid:
        rows = _all_rows(sheet, most_rows, like_a_row)
        notes = [*sheet.titles, *_footnotes(rows.tail(PARAMETER_ROWS), len(sheet.header))]
        grid = Grid(sheet, whole_rows(rows), [], [""] * len(sheet.header), notes)
        if "sheet" in sheet.how:
            seen.grids[len(sheet.above)] = grid
    warnings.extend(sheet.stale_formulas())
    return replace(grid, warnings=warnings)


@dataclass
class _Seen:
    """What has been read of one sheet of a workbook."""

    first_rows: Preview = ()
    grids: dict[int, Grid] = field(default_factory=dict)  # by the index of their header


@lru_cache(maxsize=16)
def _seen(*identity: object) -> _Seen:
    return _Seen()


def _open(path: Path, keys: FileKeys, find_header: HeaderFinder, format_version: int) -> Sheet:
    [sheet] = open_sheets(
        path,
        keys.file,
        find_header,
        fit=2,
        sheets=[keys.sheet] if keys.sheet else [],
        encoding=keys.encoding,
        keys_under=KEYS_UNDER,
        as_saved=format_version < 3,
    )
    if keys.sheet and "sheet" in sheet.how:
        return replace(sheet, name=f"{keys.file} [{sheet.how['sheet']}]")
    return sheet


def _footnotes(rows: pl.DataFrame, width: int) -> list[str]:
    """The rows that have a single text, and no number."""
    cells = pl.DataFrame(as_text(rows[str(position)]) for position in range(width)).fill_null("")
    filled = (titles_of([row]) for row in cells.rows())
    return [texts[0] for texts in filled if len(texts) == 1 and not re.match(_NUMBER, texts[0])]


def _all_rows(sheet: Sheet, most_rows: int, like_a_row: str) -> pl.DataFrame:
    batches = [pl.DataFrame()]
    for batch in sheet.read(range(len(sheet.header))):
        batches.append(batch)
        if sum(part.height for part in batches) > most_rows:
            raise CadanganError(
                "{file} has more than {most:,} rows, the limit for such a table. Check that it is "
                "the right file.",
                file=sheet.name,
                most=most_rows,
            )
    cells = pl.concat(batches, how="diagonal")
    if cells.is_empty():
        raise CadanganError(
            "{file} holds no rates. Check that it is the right file.", file=sheet.name
        )
    if "broken" in cells.columns:
        rows = cells.filter(col.broken.is_not_null(), col.line.str.contains(like_a_row))
        if row := first_row(rows):
            raise CadanganError(
                "{file}, row {row:d} {fault}.",
                file=sheet.name,
                row=row["row"],
                fault=_why_broken(row["broken"]),
            )
    return cells


def _why_broken(reason: str) -> str:
    for template in BROKEN_LINES:
        if match := re.match(pattern_of(template), reason):
            return fragment(template, **match.groupdict())
    return reason


def first_row(rows: pl.DataFrame) -> dict[str, Any] | None:
    return rows.row(0, named=True) if rows.height else None


def refuse_unused_keys(keys: FileKeys, names: Sequence[str], why: str) -> None:
    """A key that has no effect shows that the user expects the file to be read in another way."""
    for name in names:
        if getattr(keys, name) is not None:
            raise CadanganError(
                "{file}: the key {key} has no effect, because {why}. Check that this is the file "
                "and the column that you mean. If so, remove the key.",
                file=keys.file,
                key=name,
                why=why,
            )
