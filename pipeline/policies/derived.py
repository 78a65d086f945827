"""The columns that the basis adds to a file: a joined id, filled columns and computed ones."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import polars as pl
from polars import col

from pipeline.files import numbers
from pipeline.files.arithmetic import Arithmetic
from pipeline.files.sheet import in_percent, number
from pipeline.files.text import CachedParser, as_text, tidy
from pipeline.policies import ids

COMPUTED_AS = "compute = "  # how a run's record of a computed column starts
_DIGITS = 15  # as in a spreadsheet, so that 0.1 * 30 is 3

_CELL, _FORMULA = "cannot be computed, as [{header}] ", "cannot be computed, as {formula} "
_NO_NUMBER = _CELL + "is not a number in this file's notation; correct that cell"
_TWICE = _CELL + "has a % sign, so dividing it by 100 would do that twice; remove one of them"
_BY_ZERO = _FORMULA + "divides by zero; correct the row, or the formula"
_TOO_LARGE = _FORMULA + "gives a number that is too large; correct the row, or the formula"
_MIXED = _FORMULA + "mixes currencies; correct the row, or the formula"
COMPUTE_FAULTS = (_NO_NUMBER, _TWICE, _BY_ZERO, _TOO_LARGE, _MIXED)


def operand_name(header: str) -> str:
    """What a header in a formula is called among the policy columns."""
    return f"[{header}]"


def detail_name(position: int, what: str) -> str:
    """The name of a computed column's `fault`, the `cell` that caused it, or its `currency`."""
    return f"{what} {position}"


@dataclass
class DerivedColumns:
    """They are placed after the file's own columns, the joined id first."""

    width: int  # the number of columns in the file
    id_parts: Sequence[int]
    filled: dict[int, object] = field(default_factory=dict)
    computed: dict[int, Arithmetic] = field(default_factory=dict)
    operands: dict[str, int] = field(default_factory=dict)  # the position of each header in those
    # These are known only after the survey.
    marks: Mapping[str, str] = field(default_factory=dict)  # decimal, by `operand_name`
    currencies: pl.Enum = field(default_factory=lambda: pl.Enum([]))

    @property
    def id_position(self) -> int:
        return self.width

    def fill(self, value: object) -> int:
        self.filled[position := self._next_position()] = value
        return position

    def compute(self, formula: Arithmetic, operands: Mapping[str, int]) -> int:
        self.operands |= operands
        self.computed[position := self._next_position()] = formula
        return position

    def _next_position(self) -> int:
        return self.width + 1 + len(self.filled) + len(self.computed)

    def names(self) -> list[str]:
        """The names of the id and the filled columns in a batch."""
        return [*map(str, (self.id_position, *self.filled)), number(self.id_position)]

    def header_at(self, position: int, header: Sequence[str]) -> str:
        if position == self.id_position:
            return " / ".join(header[part] for part in self.id_parts)
        if position in self.computed:
            return COMPUTED_AS + self.computed[position].text
        return f"fill = {self.filled[position]}" if position in self.filled else header[position]

    def file_positions(self, positions: Collection[int]) -> list[int]:
        """The columns that must be read from the file to give these positions."""
        parts = self.id_parts if self.id_position in positions else ()
        formulas = (self.computed[n] for n in positions if n in self.computed)
        operands = (self.operands[header] for formula in formulas for header in formula.headers)
        return sorted({*parts, *operands, *(n for n in positions if n < self.width)})

    def add_to(self, cells: pl.DataFrame, positions: Collection[int]) -> pl.DataFrame:
        columns = {str(n): pl.lit(value) for n, value in self.filled.items() if n in positions}
        if self.id_position in positions:
            columns |= self._joined_id(cells)
        for position in self.computed.keys() & set(positions):
            columns |= self._computed(cells, position)
        return cells.with_columns(**columns) if columns else cells

    def _joined_id(self, cells: pl.DataFrame) -> dict[str, pl.Expr]:
        parts = [ids.read_ids(cells, n, ids.are_plain(cells[str(n)])) for n in self.id_parts]
        joined = pl.concat_str([part["value"] for part in parts], separator="/", ignore_nulls=True)
        lost = pl.any_horizontal(part["unreadable"] for part in parts)
        return {
            str(self.id_position): joined,
            # If a part has lost digits, so has the whole.
            number(self.id_position): pl.when(lost).then(ids.TOO_LONG_FOR_EXCEL),
        }

    def operand(self, cells: pl.DataFrame, header: str) -> pl.DataFrame:
        """A column of a formula as `value`, with `unreadable` and the `currency` of any sign."""
        position = self.operands[header]
        column, no_sign = cells[str(position)], pl.lit(None, self.currencies)
        if column.dtype.is_numeric():
            # Through text, a 32-bit 1.1 stays 1.1.
            exact = (as_text(column) if column.dtype == pl.Float32 else column).cast(pl.Float64)
            rows = exact.to_frame("value")
            return rows.with_columns(
                unreadable=~col.value.is_finite().fill_null(True), currency=no_sign
            )
        parse = partial(_amounts, self.marks.get(operand_name(header), "."), self.currencies)
        if (exact := cells.get_column(number(position), default=None)) is None:
            return CachedParser(parse)(column)
        parsed = CachedParser(parse)(column.set(exact.is_not_null(), ""))
        return parsed.with_columns(value=pl.coalesce(exact, col.value))

    def _computed(self, cells: pl.DataFrame, position: int) -> dict[str, pl.Expr]:
        formula = self.computed[position]
        operands = {header: self.operand(cells, header) for header in formula.headers}
        values = {header: pl.lit(own["value"]) for header, own in operands.items()}
        signs = [pl.lit(own["currency"]) for own in operands.values()]
        value, currency = formula.value(values), pl.coalesce(signs)
        of_cells = {(header, _NO_NUMBER): own["unreadable"] for header, own in operands.items()}
        if formula.divides_by_100:
            of_cells |= {(h, _TWICE): _is_percentage(cells, self.operands[h]) for h in operands}
        cell = pl.coalesce(
            pl.when(applies).then(as_text(cells[str(self.operands[header])]))
            for (header, _), applies in of_cells.items()
        )
        of_the_whole = {
            _BY_ZERO: formula.divides_by_zero(values),
            _TOO_LARGE: ~value.is_finite(),
            _MIXED: pl.any_horizontal(sign != currency for sign in signs),
        }
        reasons = {why.format(header=h): pl.lit(applies) for (h, why), applies in of_cells.items()}
        for why, applies in of_the_whole.items():
            reasons[why.format(formula=formula.text)] = applies
        fault = pl.coalesce(
            pl.when(applies).then(pl.lit(reason)) for reason, applies in reasons.items()
        )
        return {
            str(position): pl.when(fault.is_null()).then(value.round_sig_figs(_DIGITS)),
            detail_name(position, "fault"): fault,
            detail_name(position, "cell"): cell,
            detail_name(position, "currency"): currency,
        }


def _is_percentage(cells: pl.DataFrame, position: int) -> pl.Series:
    written = as_text(cells[str(position)]).str.contains("%", literal=True)
    shown = cells.get_column(in_percent(position), default=written)
    return (written | (shown & written.is_not_null())).fill_null(False)


def _amounts(mark: str, currencies: pl.Enum, cells: pl.LazyFrame) -> pl.LazyFrame:
    texts = cells.select(tidy(col.text))
    percentage = texts.select(
        share=pl.when(col.text.str.ends_with("%")).then(numbers.multiple(col.text))
    )
    parsed = pl.concat([numbers.amounts(texts, mark, currencies), percentage], how="horizontal")
    return parsed.select(
        "currency", col.value.fill_null(col.share), col.unreadable & col.share.is_null()
    )
