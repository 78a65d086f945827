"""The register of exits, for systems that list only their active members."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl
from polars import col

from pipeline.closing.pairs import Pairs
from pipeline.closing.user_files import all_rows, open_table, record, refuse
from pipeline.core.basis import Basis
from pipeline.core.contracts import covered
from pipeline.errors import CadanganError
from pipeline.files.notation import example
from pipeline.files.sheet import Sheet
from pipeline.files.text import as_text
from pipeline.language import N_
from pipeline.messages import warning
from pipeline.policies import headers
from pipeline.policies.cleaning import Cleaner, codes_of
from pipeline.policies.derived import DerivedColumns
from pipeline.policies.headers import header_key
from pipeline.policies.layout import list_headers
from pipeline.policies.parsing import DATE_ORDER
from pipeline.policies.survey import Survey, check_time_zone
from pipeline.spelling import by_spelling
from schemas.basis import Input
from schemas.manifest import InputFile
from schemas.policies import TOTAL_LABEL

_COLUMNS = ("policy_id", "status", "status_date")
# These count only if the register has no header that a policy file could have.
_OF_A_REGISTER = by_spelling(
    {
        "status": "reason, exit reason, cause, sebab, sebab keluar, alasan, alasan keluar",
        "status_date": "date, date of exit, date of death, tgl, tgl kejadian, tgl meninggal",
    }
)
_TIERS: tuple[headers.Tier, ...] = (
    *headers.known_headers(_COLUMNS, True),
    lambda cell: _OF_A_REGISTER.get(header_key(cell)),
)


class Register:
    """Gives the exits of a period to the policies that the closing run lacks."""

    def __init__(
        self, within: pl.DataFrame, outside: pl.DataFrame, file: InputFile, warnings: list[str]
    ) -> None:
        self._within, self._outside, self.file, self._warnings = within, outside, file, warnings
        self._matched: list[pl.Series] = []
        self._absent: list[pl.Series] = []

    def applied(self, batch: Pairs) -> Pairs:
        old, new = batch.old, batch.new
        ids = new["policy_id"].fill_null(old["policy_id"])
        exits = ids.to_frame().join(self._within, "policy_id", "left", maintain_order="left")
        was_in_force = old.select(covered(col.state).fill_null(False)).to_series()
        left = was_in_force & new["state"].is_null() & ~batch.rejected
        self._matched.append(ids.filter(exits["status"].is_not_null()))
        self._absent.append(ids.filter(left))
        stated = (exits[name].zip_with(left, new[name]) for name in _COLUMNS[1:])
        return replace(batch, new=new.with_columns(stated), registered=exits["status"])

    def warnings(self) -> Iterator[str]:
        """To be asked for only after the last batch."""
        yield from self._warnings
        matched, absent = (pl.concat(ids).implode() for ids in (self._matched, self._absent))
        for code, rows in (
            ("exits_not_matched", self._within.filter(~col.policy_id.is_in(matched))),
            ("exits_outside_the_period", self._outside.filter(col.policy_id.is_in(absent))),
        ):
            if rows.height:
                yield warning(code, file=self.file.name, count=rows.height, first=rows[0, 0])


def read_register(path: Path, basis: Basis, start: dt.date, end: dt.date) -> Register:
    """Read a register with the headers and codes that the basis gives for its policy files."""
    inputs = [*basis.inputs.values(), basis.input]
    sheet = open_table(path, partial(_column_of, inputs), len(_COLUMNS))
    options = _options(sheet.header, inputs)
    places = {name: _places(sheet, name, options, inputs) for name in _COLUMNS}
    derived = DerivedColumns(len(sheet.header), places["policy_id"])
    positions = {name: at[0] for name, at in places.items()} | {"policy_id": derived.id_position}
    sheet.holds.update(dict.fromkeys(derived.id_parts, "id"))
    sheet.holds.update({positions["status"]: "word", positions["status_date"]: "date"})
    cells = derived.add_to(all_rows(sheet, list(sheet.holds)), positions.values())
    sheet.how["columns"] = {n: derived.header_at(at, sheet.header) for n, at in positions.items()}
    order = _date_order(sheet, cells, positions, options)
    rows = Cleaner(replace(basis, input=options), end, positions, order)(cells).with_columns(
        row=cells["row"],
        word=as_text(cells[str(positions["status"])]),
        day=as_text(cells[str(positions["status_date"])]),
    )
    exits, is_within = _checked(sheet, rows), col.status_date.is_between(start, end, "right")
    within, outside = exits.filter(is_within), exits.filter(~is_within)
    return Register(within, outside, record(path, sheet), sheet.warnings)


def _column_of(inputs: Sequence[Input], cell: str) -> str | None:
    stated = (
        name
        for own in inputs
        for name in _COLUMNS
        if _positions_of(own.columns.get(name, ()), cell)
    )
    known = (tier(cell) for tier in _TIERS)
    return next((name for name in (*stated, *known) if name in _COLUMNS), None)


def _positions_of(header: Sequence[str], theirs: str) -> list[int]:
    return [n for n, cell in enumerate(header) if header_key(cell) == header_key(theirs)]


def _options(header: Sequence[str], inputs: Sequence[Input]) -> Input:
    """The keys of the input whose id the register has, with every code that has one meaning."""

    def id_parts(own: Input) -> int:
        parts = own.columns.get("policy_id", ())
        return len(parts) if all(_positions_of(header, part) for part in parts) else 0

    chosen = max(reversed(inputs), key=id_parts)
    codes = [codes_of("status", own) for own in inputs]
    agreed = {c: m for own in codes for c, m in own.items() if all(o.get(c, m) == m for o in codes)}
    return chosen.model_copy(update={"values": {"status": agreed | codes_of("status", chosen)}})


def _places(sheet: Sheet, name: str, options: Input, inputs: Sequence[Input]) -> list[int]:
    """The position of a column, or of each part of a joined id."""
    header = sheet.header
    stated = (
        [_positions_of(header, part) for part in own.columns.get(name, ())]
        for own in (options, *inputs)
    )
    known = ([[n for n, cell in enumerate(header) if tier(cell) == name]] for tier in _TIERS)
    parts = next((parts for parts in (*stated, *known) if parts and all(parts)), None)
    if parts is None:
        raise CadanganError(
            "{file} has no column for {column}. Its headers are: {headers}. Give the right one "
            "the header {column}.",
            file=sheet.name,
            column=name,
            headers=list_headers(header),
        )
    for first, *others in parts:
        if others:
            raise CadanganError(
                "{file}: both '{one}' and '{other}' could be {column}. Remove or rename one.",
                file=sheet.name,
                one=header[first],
                other=header[others[0]],
                column=name,
            )
    return [first for first, *_ in parts]


def _date_order(
    sheet: Sheet, cells: pl.DataFrame, positions: dict[str, int], options: Input
) -> dict[str, str]:
    survey = Survey()
    survey.add(cells, positions, options)
    check_time_zone(sheet.name, survey.times, options.time_zone)
    try:
        decided = survey.settle(sheet.name, DATE_ORDER, options)
    except CadanganError:  # its advice is to change the basis, which the run has already stored
        clues = survey.clues["status_date"]
        raise CadanganError(
            "{file}: the dates do not show whether the day or the month comes first, as in "
            "{example}. Write them as 2026-12-31, or save them as dates in a workbook.",
            file=sheet.name,
            example=example(clues, "either" if "either" in clues else "mdy"),
        ) from None
    sheet.how["date_order"] = order = {name: choice for name, (choice, _) in decided.items()}
    return order


def _checked(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """Keep the exits. A title, a total or a signature has no status and no date."""
    has_date = col.status_date.is_not_null() | col.unreadable_status_date
    has_status = col.status_stated | col.unreadable_status
    is_total = col.policy_id.str.contains(TOTAL_LABEL).fill_null(False)
    rows = rows.filter((has_date | has_status) & ~(is_total & col.status_date.is_null()))
    rows = rows.with_columns(first=col.row.first().over("policy_id"))
    is_exit = ~covered(col.status)
    faults = {
        N_("it has no policy id. Fill it in."): col.policy_id.is_null(),
        N_(
            "the id '{policy_id}' has lost digits, as a long number does in Excel. Export the ids "
            "again, as text."
        ): col.unreadable_policy_id,
        N_(
            "the id '{policy_id}' is in row {first:d} too. Keep only the last exit of each policy."
        ): col.row != col.first,
        N_(
            "the status '{word}' is not known. Write died, lapsed, surrendered or matured."
        ): ~col.status_stated,
        N_("'{day}' is not the date of an exit. Write it as 2026-12-31."): is_exit
        & col.status_date.is_null(),
    }
    for text, is_faulty in faults.items():
        refuse(
            sheet, rows.filter(is_faulty).select("row", "policy_id", "first", "word", "day"), text
        )
    return rows.filter(is_exit).select(_COLUMNS)
