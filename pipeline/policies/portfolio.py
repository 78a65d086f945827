"""A portfolio, read twice: first surveyed as a whole, then cleaned a batch at a time."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.files.opening import open_sheets
from pipeline.files.sheet import Kind, Sheet
from pipeline.files.text import SPACES, as_text
from pipeline.policies import (
    conventions,
    guesses,
    headers,
    survey,
    time_zones,
    total_row,
    unread_columns,
)
from pipeline.policies.cleaning import Cleaner
from pipeline.policies.conventions import CONVENTIONS
from pipeline.policies.ids import are_plain, clean_ids, hashed, repeated_rows
from pipeline.policies.layout import match
from pipeline.policies.survey import FIRST_ROWS, Source, Survey
from pipeline.policies.unread_columns import Inspector, suspects_of
from pipeline.reading_ahead import ahead
from pipeline.spelling import squeezed
from schemas.basis import Input

_HEADERS_OF_A_PORTFOLIO = 4  # a sheet with as many of our columns may hold policies
_WORDS = ("plan", "sex", "sex_2", "premium_frequency", "status", "currency")


@dataclass(frozen=True)
class Batch:
    file: str
    policies: pl.DataFrame  # cleaned
    carried: pl.DataFrame  # the user's own columns
    cells: pl.DataFrame  # as read, to quote in a fault
    positions: dict[str, int]


def open_policies(path: Path, name: str, options: Input) -> list[Sheet]:
    return open_sheets(
        path,
        name,
        partial(headers.find_header, options=options),
        fit=_HEADERS_OF_A_PORTFOLIO,
        sheets=options.sheet,
        encoding=options.encoding,
        keys_under="[input] ",
    )


class Portfolio:
    def __init__(self, sheets: Sequence[Sheet], basis: Basis, date: dt.date) -> None:
        self._basis, self._date = basis, date
        self.sources = [
            Source(s, match(s.name, s.header, basis.input, basis.columns)) for s in sheets
        ]
        hashes = pl.concat([self._survey(source) for source in self.sources], rechunk=False)
        self._repeated = repeated_rows(hashes, self._ids)
        self.rows = sum(source.rows for source in self.sources)
        # One spelling and one type for each carried column, whichever files have it.
        self._spellings: dict[str, str] = {}
        types: dict[str, set[pl.DataType]] = {}
        for source in self.sources:
            source.carried = self._respelt(source.carried)
            for name, position in source.carried.items():
                dtype = source.sheet.types[position] if source.sheet.types else pl.String()
                types.setdefault(name, set()).add(dtype)
        self.carried = {name: carried_type(found) for name, found in types.items()}

    def _respelt(self, carried: dict[str, int]) -> dict[str, int]:
        names: dict[str, int] = {}
        for name, position in carried.items():
            usual = self._spellings.setdefault(squeezed(name) or name, name)
            names[usual if usual not in carried and usual not in names else name] = position
        return names

    def batches(self) -> Iterator[Batch]:
        start = 0
        for source in self.sources:
            ours = source.layout.ours
            clean = Cleaner(self._basis, self._date, ours, source.conventions, source.plain_ids)
            for cells in source.read([*ours.values(), *source.carried.values()]):
                repeated = self._repeats_among(start, cells.height)
                start += cells.height
                if source.total_row is not None:
                    is_policy = cells["row"] != source.total_row
                    cells, repeated = cells.filter(is_policy), repeated.filter(is_policy)
                policies = clean(cells).with_columns(repeated=repeated)
                yield Batch(source.sheet.name, policies, self._carry(source, cells), cells, ours)

    def _repeats_among(self, start: int, rows: int) -> pl.Series:
        first, end = (self._repeated.search_sorted(at) for at in (start, start + rows))
        repeated = pl.repeat(False, rows, eager=True)
        return (
            repeated.scatter(self._repeated[first:end] - start, True) if end > first else repeated
        )

    def _carry(self, source: Source, cells: pl.DataFrame) -> pl.DataFrame:
        columns = {}
        for name, dtype in self.carried.items():
            if name not in source.carried:
                columns[name] = pl.repeat(None, cells.height, dtype=dtype, eager=True)
            else:
                columns[name] = carried_column(cells[str(source.carried[name])], dtype)
                if not source.sheet.types:
                    columns[name] = columns[name].str.strip_chars(SPACES).replace("", None)
        return pl.DataFrame(columns)

    def _ids(self) -> Iterator[pl.Series]:
        for source in self.sources:
            position = source.layout.ours["policy_id"]
            for cells in source.read([position]):
                yield clean_ids(cells[str(position)]).rename("id")

    def _survey(self, source: Source) -> pl.Series:
        """Learn all that depends on whole columns, and return a hash of each row's id."""
        sheet, ours, options = source.sheet, source.layout.ours, self._basis.input
        surveyed = {"policy_id", *(name for c in CONVENTIONS for name in c.columns)} & set(ours)
        derived = source.layout.derived
        sheet.holds.update({at: _kind(name) for name, at in ours.items() if at < derived.width})
        sheet.holds.update(dict.fromkeys(derived.id_parts, "id"))
        empty = set(source.layout.unnamed)
        hashes, last_rows = [pl.Series("hash", dtype=pl.UInt64)], pl.DataFrame()
        for cells in ahead(source.read({ours[name] for name in surveyed} | empty)):
            ids = cells[str(ours["policy_id"])]
            source.plain_ids &= are_plain(ids)
            hashes.append(hashed(clean_ids(ids, source.plain_ids)).rename("hash"))
            source.survey.look(cells, ours, options)
            empty -= {n for n in empty if (as_text(cells[str(n)]).str.strip_chars() != "").any()}
            last_rows = pl.concat([last_rows, cells.tail(total_row.LOOKED_AT)], how="diagonal")
            last_rows = last_rows.tail(total_row.LOOKED_AT).rechunk()
            source.rows += cells.height
        source.carried = {n: at for n, at in source.layout.carried.items() if at not in empty}
        source.settle(self._basis)
        self._set_total_aside(source, last_rows.drop(derived.names(), strict=False))
        if not source.rows:
            # An empty part-… file among others is how Spark writes an empty partition.
            part = sheet.types and Path(sheet.name).name.startswith("part-")
            if not part or (source is self.sources[-1] and not any(s.rows for s in self.sources)):
                raise CadanganError(f"{sheet.name} has a header but no policies. Export it again.")
        self._look_at_the_rest(source)
        has_total = source.total_row is not None
        sheet.warnings.extend(survey.reading_warnings(sheet, ours, options, has_total))
        return pl.concat(hashes, rechunk=False)

    def _set_total_aside(self, source: Source, last_rows: pl.DataFrame) -> None:
        if (total := total_row.find_total(last_rows, source.layout.ours)) is None:
            return
        source.total_row = total["row"].item()
        source.rows -= 1
        if str(position := source.layout.ours["sum_assured"]) in total.columns:
            clean = Cleaner(self._basis, self._date, {"sum_assured": position}, source.conventions)
            stated = clean(total_row.with_sum_in_place(total, position))
            source.stated_total = stated["sum_assured"].item()

    def _look_at_the_rest(self, source: Source) -> None:
        """The columns that are neither read nor declared to be the user's own."""
        layout, name, basis = source.layout, source.sheet.name, self._basis
        if not source.rows:
            return
        first_rows = pl.DataFrame()
        if layout.unexplained:
            first_rows = next(source.read(layout.unexplained)).head(FIRST_ROWS)
        if suspects := suspects_of(layout, source.sheet.header, first_rows, source.rows):
            inspector = Inspector(suspects, layout, source.conventions, basis, self._date)
            for cells in source.read(inspector.positions):
                if not inspector.look(cells.filter(pl.col.row.ne_missing(source.total_row))):
                    break
            source.sheet.warnings.extend(
                unread_columns.check_suspects(name, suspects, source.header_of("term"), basis)
            )
        source.sheet.warnings.extend(
            guesses.for_optional(name, layout.ours, layout.unexplained, basis.columns, first_rows)
        )


def _kind(column: str) -> Kind:
    if column in conventions.DATE_ORDER.columns:
        return "date"
    if column in conventions.SHARES:
        return "share"
    return "id" if column == "policy_id" else "word" if column in _WORDS else "number"


def clean_whole(
    cells: pl.DataFrame, positions: dict[str, int], basis: Basis, date: dt.date
) -> pl.DataFrame:
    """Clean a batch that is all there is, and so decides its own conventions."""
    survey = Survey()
    survey.look(cells, positions, basis.input)
    time_zones.check("The policy", survey.times, basis.input.time_zone)
    decided = {
        column: choice
        for convention in CONVENTIONS
        for column, (choice, _) in survey.settled("The policy", convention, basis.input).items()
    }
    return Cleaner(basis, date, positions, decided)(cells)


def carried_column(cells: pl.Series, dtype: pl.DataType) -> pl.Series:
    return as_text(cells) if dtype == pl.String else cells


def carried_type(types: set[pl.DataType]) -> pl.DataType:
    dtype = next(iter(types))
    simple = dtype.is_numeric() or dtype in (pl.Date, pl.Datetime, pl.Boolean)
    return dtype if len(types) == 1 and simple else pl.String()
