"""Reads a portfolio twice: first to survey it as a whole, then to clean it a batch at a time."""

import datetime as dt
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.core.basis import Basis
from pipeline.files.opening import ROW_CELLS, open_sheets
from pipeline.files.sheet import Sheet, no_policies, number
from pipeline.files.text import SPACES, as_text
from pipeline.messages import fragment
from pipeline.policies.cleaning import Cleaner
from pipeline.policies.derived import operand_name
from pipeline.policies.headers import find_header, named_columns
from pipeline.policies.ids import are_plain, clean_ids, hash_ids, repeated_rows
from pipeline.policies.layout import Layout, in_either_layout
from pipeline.policies.named_inputs import INPUT, advising, for_input
from pipeline.policies.parsing import SEXES, conventions
from pipeline.policies.survey import Source, Survey, check_time_zone
from pipeline.policies.unread_columns import FIRST_ROWS, Inspector, check_unread, find_suspects
from pipeline.reading_ahead import prefetched
from pipeline.spelling import squeezed
from schemas.basis import Input
from schemas.columns import LIABILITY_AMOUNTS
from schemas.policies import TOTAL_LABEL
from schemas.vocabulary import SUPPLIED

TOTAL_WITHIN = 10  # rows from the end, since a few lines of signatures may follow a total
_LEAST_HEADERS = 4  # a sheet with this many known headers may hold policies
_SUPPLIED_COLUMNS = 2  # an id and an amount are all that a supplied reserve needs
_EXACT = pl.Decimal(38, 6)
_DATE_LIKE = re.compile(r"\d[-/ ]\w+[-/ ]\d|\d\.\d\d?\.\d\d|^\d{5}$|^(19|20)\d\d[01]\d[0-3]\d$")


@dataclass(frozen=True)
class Batch:
    file: str
    policies: pl.DataFrame  # cleaned
    carried: pl.DataFrame  # the user's columns
    cells: pl.DataFrame  # as read, to quote in a fault
    positions: dict[str, int]
    input: str = ""  # the name of its [inputs.NAME]


def open_policies(path: Path, name: str, options: Input, with_supplied: bool) -> list[Sheet]:
    """The header is looked for by its short forms only if too few of its words are in full."""
    finder = partial(find_header, options=options, with_supplied=with_supplied)
    open_with = partial(
        open_sheets,
        path,
        name,
        fit=_SUPPLIED_COLUMNS if with_supplied else _LEAST_HEADERS,
        row_cells=_SUPPLIED_COLUMNS if with_supplied else ROW_CELLS,
        sheets=options.sheet,
        encoding=options.encoding,
        keys_under="[input] ",
    )
    sheets = open_with(finder)
    if all(sheet.types or finder([sheet.header])[0] >= _LEAST_HEADERS for sheet in sheets):
        return sheets
    return open_with(partial(finder, by_words=True))


class Portfolio:
    def __init__(self, sheets: Sequence[tuple[str, Sheet]], basis: Basis, date: dt.date) -> None:
        """Each sheet comes with the name of its input."""
        named = (
            named_columns(sheet.header, for_input(basis, name).input) for name, sheet in sheets
        )
        self.basis = basis = basis.for_columns(set().union(*named))
        self._bases = {name: for_input(basis, name) for name, _ in sheets}
        self._date = date
        self.sources: list[Source] = []
        parts = []
        for name, sheet in sheets:
            with advising(basis, name):
                survey = partial(self._survey, sheet, name)
                source, own = in_either_layout(
                    sheet, self._bases[name].input, basis.columns, survey
                )
            self.sources.append(source)
            parts.append(own)
        if not any(source.rows for source in self.sources):
            raise no_policies(self.sources[-1].sheet.name)
        hashes = pl.concat(parts, rechunk=False)
        self._repeated = repeated_rows(hashes, self._ids)
        self.rows = sum(source.rows for source in self.sources)
        # One spelling and one type for each carried column, whichever files have it.
        self._spellings: dict[str, str] = {}
        types: dict[str, set[pl.DataType]] = {INPUT: {pl.String()}} if basis.inputs else {}
        for source in self.sources:
            source.carried = self._with_common_spellings(source.carried)
            for name, position in source.carried.items():
                dtype = source.sheet.types[position] if source.sheet.types else pl.String()
                types.setdefault(name, set()).add(dtype)
        self.carried = {name: carried_type(dtypes) for name, dtypes in types.items()}

    def _with_common_spellings(self, carried: dict[str, int]) -> dict[str, int]:
        names: dict[str, int] = {}
        for name, position in carried.items():
            if self.basis.inputs and name.casefold() == INPUT:
                name = f"input_{name}"
            usual = self._spellings.setdefault(squeezed(name) or name, name)
            names[usual if usual not in carried and usual not in names else name] = position
        return names

    def batches(self) -> Iterator[Batch]:
        start = 0
        for source in self.sources:
            positions, basis = source.layout.positions, self._bases[source.input]
            clean = Cleaner(basis, self._date, positions, source.conventions, source.plain_ids)
            for cells in source.read([*positions.values(), *source.carried.values()]):
                repeated = self._repeats_among(start, cells.height)
                start += cells.height
                if source.total_row is not None:
                    is_policy = cells["row"] != source.total_row
                    cells, repeated = cells.filter(is_policy), repeated.filter(is_policy)
                policies = clean(cells).with_columns(repeated=repeated)
                carried = self._carry(source, cells)
                yield Batch(source.sheet.name, policies, carried, cells, positions, source.input)

    def _repeats_among(self, start: int, rows: int) -> pl.Series:
        first, end = (self._repeated.search_sorted(at) for at in (start, start + rows))
        repeated = pl.repeat(False, rows, eager=True)
        if end > first:
            repeated = repeated.scatter(self._repeated[first:end] - start, True)
        return repeated

    def _carry(self, source: Source, cells: pl.DataFrame) -> pl.DataFrame:
        columns = {}
        for name, dtype in self.carried.items():
            if name not in source.carried:
                value = source.input if name == INPUT and source.input else None
                columns[name] = pl.repeat(value, cells.height, dtype=dtype, eager=True)
            else:
                columns[name] = carried_column(cells[str(source.carried[name])], dtype)
                if not source.sheet.types:
                    columns[name] = columns[name].str.strip_chars(SPACES).replace("", None)
        return pl.DataFrame(columns)

    def _ids(self) -> Iterator[pl.Series]:
        for source in self.sources:
            position = source.layout.positions["policy_id"]
            for cells in source.read([position]):
                yield clean_ids(cells[str(position)]).rename("id")

    def _survey(self, sheet: Sheet, name: str, layout: Layout) -> tuple[Source, pl.Series]:
        """Learn all that depends on whole columns, and hash each row's id."""
        source, basis = Source(sheet, layout, name), self._bases[name]
        positions, options = layout.in_cells, basis.input
        in_doubt = {"policy_id", *(c for own in conventions(positions) for c in own.columns)}
        surveyed = {position for column, position in positions.items() if column in in_doubt}
        if source.layout.depends_on_plans:
            surveyed.add(positions["plan"])
        derived = source.layout.derived
        layout.tell_kinds(sheet)
        empty = set(source.layout.unnamed)
        hashes, last_rows = [pl.Series("hash", dtype=pl.UInt64)], pl.DataFrame()
        for cells in prefetched(source.read(surveyed | empty)):
            ids = cells[str(positions["policy_id"])]
            source.plain_ids &= are_plain(ids)
            hashes.append(hash_ids(clean_ids(ids, source.plain_ids)).rename("hash"))
            source.survey.add(cells, positions, options)
            source.survey.add_plans(cells, source.layout, options)
            empty -= {n for n in empty if (as_text(cells[str(n)]).str.strip_chars() != "").any()}
            last_rows = pl.concat([last_rows, cells.tail(TOTAL_WITHIN)], how="diagonal")
            last_rows = last_rows.tail(TOTAL_WITHIN).rechunk()
            source.rows += cells.height
        source.carried = {n: at for n, at in source.layout.carried.items() if at not in empty}
        source.settle(basis)
        self._set_total_aside(source, last_rows.drop(derived.names(), strict=False))
        if source.rows:
            self._check_unread_columns(source)
        elif not (sheet.types and Path(sheet.name).name.startswith("part-")):
            raise no_policies(sheet.name)  # an empty part-… file is only Spark's empty partition
        sheet.warnings.extend(source.file_warnings(options))
        return source, pl.concat(hashes, rechunk=False)

    def _set_total_aside(self, source: Source, last_rows: pl.DataFrame) -> None:
        """A closing Total or Jumlah row is reported and compared, but never valued."""
        supplied = {c.plan.lower() for c in self.basis.cohorts if c.keys.method == SUPPLIED}
        if (total := _find_total(last_rows, source.layout.positions, supplied)) is None:
            return
        source.total_row = total["row"].item()
        source.rows -= 1
        positions = source.layout.positions
        amounts = [n for n in ("sum_assured", *LIABILITY_AMOUNTS) if n in positions]
        for name in amounts:
            if formula := source.layout.derived.computed.get(positions[name]):
                _add_up_operands(source, total, formula.additive)
        for name in (name for name in amounts if str(positions[name]) in total.columns):
            clean = Cleaner(
                self._bases[source.input], self._date, {name: positions[name]}, source.conventions
            )
            cells = _with_sum_in_place(total, positions[name]) if name == amounts[0] else total
            if (stated := clean(cells)[name].item()) is not None:
                source.stated_totals[name] = stated

    def _check_unread_columns(self, source: Source) -> None:
        layout, basis = source.layout, self._bases[source.input]
        first_rows = pl.DataFrame()
        if layout.unread:
            first_rows = next(source.read(layout.unread)).head(FIRST_ROWS)
        if suspects := find_suspects(layout, source.sheet.header, first_rows, source.rows):
            inspector = Inspector(suspects, layout, source.conventions, basis, self._date)
            for cells in source.read(inspector.positions):
                if not inspector.inspect(cells.filter(pl.col.row.ne_missing(source.total_row))):
                    break
        check_unread(source, suspects, first_rows, basis)


def _add_up_operands(source: Source, total: pl.DataFrame, headers: Sequence[str]) -> None:
    """A total row gives the sums of the file's own columns, and not that of their formula."""
    derived = source.layout.derived
    for header in headers:
        if (stated := derived.operand(total, header)["value"].item()) is None:
            continue
        batches = source.read([derived.operands[header]])
        rows = (cells.filter(pl.col.row != source.total_row) for cells in batches)
        sums = (
            derived.operand(cells, header)["value"].cast(_EXACT, strict=False).sum()
            for cells in rows
        )
        source.stated_totals[operand_name(header)] = stated
        source.operand_sums[operand_name(header)] = sum(map(Decimal, sums), Decimal(0))


def clean_whole(
    cells: pl.DataFrame, positions: dict[str, int], basis: Basis, date: dt.date
) -> pl.DataFrame:
    """Clean a batch that is the whole input, so that its cells alone settle the conventions."""
    survey = Survey()
    survey.add(cells, positions, basis.input)
    name = fragment("The policy")
    check_time_zone(name, survey.times, basis.input.time_zone)
    decided = {
        column: choice
        for convention in conventions(positions)
        for column, (choice, _) in survey.settle(name, convention, basis.input).items()
    }
    return Cleaner(basis, date, positions, decided)(cells)


def carried_column(cells: pl.Series, dtype: pl.DataType) -> pl.Series:
    return as_text(cells) if dtype == pl.String else cells


def carried_type(types: set[pl.DataType]) -> pl.DataType:
    """A carried column keeps its type if that is simple and the same in every file."""
    dtype = next(iter(types))
    simple = dtype.is_numeric() or dtype in (pl.Date, pl.Datetime, pl.Boolean)
    return dtype if len(types) == 1 and simple else pl.String()


def _find_total(
    last_rows: pl.DataFrame, positions: Mapping[str, int], supplied: Collection[str]
) -> pl.DataFrame | None:
    """The row that starts with Total or Jumlah, is no policy, and has no policy after it."""
    for index, row in reversed(list(enumerate(last_rows.rows(named=True)))):
        cells = {
            int(name): text
            for name, cell in row.items()
            if name.isdigit() and cell is not None and (text := str(cell).strip(SPACES))
        }
        sex, date, plan = (
            cells.get(positions.get(n, -1), "") for n in ("sex", "issue_date", "plan")
        )
        if squeezed(sex) in (*SEXES, "p") or _DATE_LIKE.search(date) or plan.lower() in supplied:
            return None
        if cells and re.fullmatch(TOTAL_LABEL, cells[min(cells)]):
            return last_rows.slice(index, 1)
    return None


def _with_sum_in_place(total: pl.DataFrame, position: int) -> pl.DataFrame:
    """In a short line such as `Total;5000`, the only figure is taken for the first amount."""
    row = total.row(0, named=True)
    if row.get("broken") is None or number(position) in row:
        return total
    figures = [c for name, c in row.items() if name.isdigit() and c and re.search(r"\d", c)]
    figure = figures[0] if len(figures) == 1 else row[str(position)]
    return total.with_columns(pl.lit(figure, pl.String).alias(str(position)))
