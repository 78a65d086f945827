"""Reads the suspect columns of a file to their end, and counts what their cells show."""

import datetime as dt
from collections.abc import Mapping
from functools import partial

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.money import in_cents, total
from pipeline.core.time import months_to_end
from pipeline.files.numbers import amounts, small_number
from pipeline.files.sheet import number
from pipeline.files.text import Dictionary, tidy
from pipeline.policies import dates
from pipeline.policies.cleaning import Cleaner
from pipeline.policies.layout import Layout
from pipeline.policies.suspects import CURRENCY, ENOUGH, MONTH, Kind, Suspect
from schemas.words import CURRENCIES

_OF_EXITS = ("issue_date", "status", "status_date")
_NEEDS = {
    "currency": ("plan",),
    "unit": ("term",),
    "end": ("issue_date", "term"),
    **dict.fromkeys(("exit", "change", "date", "exit_in_force"), _OF_EXITS),
}


class Inspector:
    """Looks at the suspects of one file, beside the columns of ours that they may contradict."""

    def __init__(
        self,
        suspects: list[Suspect],
        layout: Layout,
        conventions: Mapping[str, str],
        basis: Basis,
        date: dt.date,
    ) -> None:
        self.suspects, self._basis, self._date = suspects, basis, date
        needed = {name for suspect in suspects for name in _NEEDS.get(suspect.kind, ())}
        ours = {name: position for name, position in layout.ours.items() if name in needed}
        self._has_status = "status" in layout.ours
        self.positions = {*ours.values(), *(suspect.position for suspect in suspects)}
        self._clean = Cleaner(basis, date, ours, conventions) if ours else None
        order = conventions.get("issue_date", "dmy")
        self._dates = Dictionary(partial(_dates, order, basis.input.time_zone))
        self._texts = Dictionary(lambda texts: texts.select(tidy(col.text)))
        self._amounts = Dictionary(partial(_amounts, conventions.get("sum_assured"), basis))

    def look(self, cells: pl.DataFrame) -> bool:
        """False once nothing is left to look for."""
        # Most suspects are cleared by a few rows, which spares the rest.
        for part in (cells.head(2 * ENOUGH), cells.slice(2 * ENOUGH)):
            if filled := [s for s in self._remaining() if part[str(s.position)].count()]:
                self._count(part, filled)
        return bool(self._remaining())

    def _count(self, cells: pl.DataFrame, suspects: list[Suspect]) -> None:
        policies = self._clean(cells) if self._clean else cells.select("row")
        for suspect in suspects:
            rows = policies.hstack(self._parsed(cells, suspect))
            clues = rows.select(self._clue(suspect.kind)).to_series()
            suspect.found.add(cells, suspect.position, clues)
            if suspect.kind == "benefit":
                cents = in_cents(col.amount).cast(pl.Int64, strict=False)
                suspect.found.cents += rows.select(total(cents)).item()

    def _parsed(self, cells: pl.DataFrame, suspect: Suspect) -> pl.DataFrame:
        column = cells[str(suspect.position)]
        if suspect.kind in ("count", "currency", "unit"):
            return self._texts(column)
        if suspect.kind != "benefit":
            return self._dates(column)
        if column.dtype.is_numeric():
            return pl.DataFrame({"text": column, "amount": column.cast(pl.Float64).fill_nan(None)})
        exact = cells.get_column(number(suspect.position), default=None)
        return self._amounts(column).with_columns(amount=pl.coalesce(pl.lit(exact), col.amount))

    def _remaining(self) -> list[Suspect]:
        return [suspect for suspect in self.suspects if not suspect.is_cleared()]

    def _clue(self, kind: Kind) -> pl.Expr:
        filled = col.text.is_not_null()
        left, past = col.status != "in_force", col.date <= self._date
        match kind:
            case "count":
                alike = col.text.str.contains(r"^\d")
                odd = alike & small_number(col.text.str.extract(r"^([\d.,]+)")).ne_missing(1)
                odd |= col.text.str.contains(r"^1[.,]000$")
            case "unit":
                alike, odd = filled, col.text.str.contains(MONTH) & col.term.is_not_null()
            case "currency":
                held = [f"{c.plan} {c.keys.currency}" for c in self._basis.cohorts]
                pair = pl.format("{} {}", col.plan, col.text.replace(CURRENCIES))
                alike = col.text.str.contains(CURRENCY)
                odd = alike & ~pair.is_in(held)
            case "end":
                months = months_to_end(col.issue_date, col.date)
                filled &= col.term.is_not_null()
                alike, odd = (months - 12 * col.term).abs() <= 1, months == col.term
            case "exit":
                filled &= col.date >= col.issue_date  # 1900-01-01 stands for no date
                alike = odd = pl.when(left).then(col.status_date.is_null()).otherwise(past)
            case "change":
                alike = odd = left & col.status_date.is_null() & ~past
            case "date":
                filled &= col.date > col.issue_date
                alike = odd = left if self._has_status else past
            case "exit_in_force":
                alike = odd = col.status_stated & ~left & (col.status_date <= self._date)
            case "benefit":
                alike = odd = col.amount > 0
        clue = pl.when(odd).then(pl.lit("odd")).when(alike).then(pl.lit("alike"))
        return pl.when(filled).then(clue.otherwise(pl.lit("other")))


def _amounts(mark: str | None, basis: Basis, texts: pl.LazyFrame) -> pl.LazyFrame:
    """With the decimal mark that the cells show, or else with that of the sums assured."""
    texts = texts.select(tidy(col.text).str.strip_suffix("%").str.strip_chars())
    point, comma = (
        amounts(texts, own, basis.currency_type).collect()["value"] for own in (".", ",")
    )
    if point.count() != comma.count():
        mark = "." if point.count() > comma.count() else ","
    # If nothing decides 22.500, its mark is taken to stand between thousands.
    amount = pl.max_horizontal(point, comma)
    if mark:
        amount = pl.coalesce(point if mark == "." else comma, amount)
    return texts.with_columns(amount=amount)


def _dates(order: str, zone: str | None, texts: pl.LazyFrame) -> pl.LazyFrame:
    found = dates.dates(texts.select(tidy(col.text)), order, zone)
    return found.select(date=col.value, text=col.value.cast(pl.String))
