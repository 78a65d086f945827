"""What must be learnt from whole columns before any row is cleaned, on one machine or many."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import cast

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.files import notation
from pipeline.files.encoding import FALLBACK
from pipeline.files.notation import Clues, Convention
from pipeline.files.sheet import Sheet, number
from pipeline.files.text import as_text
from pipeline.messages import warning
from pipeline.policies import conventions, time_zones, units
from pipeline.policies.cleaning import tidied
from pipeline.policies.conventions import CONVENTIONS, DECIMAL, SHARES, Findings
from pipeline.policies.layout import Layout
from pipeline.policies.units import IN_THOUSANDS
from schemas.basis import Input

FIRST_ROWS = 20_000  # enough to guess what a column of unknown name holds

_CAN_BE_CUT = (
    *DECIMAL.columns,
    *SHARES,
    *("term", "term_months", "premium_term", "deferral", "issue_age", "issue_age_2"),
)


@dataclass
class Survey:
    clues: dict[str, Clues] = field(default_factory=dict)
    times: dict[str, Findings] = field(default_factory=dict)

    def look(self, cells: pl.DataFrame, positions: Mapping[str, int], options: Input) -> None:
        _gather_clues(self.clues, cells, positions, options)
        time_zones.gather(self.times, cells, positions, options.time_zone)

    def merge(self, partition: "Survey") -> None:
        """The rows of a partition have no numbers."""
        for name, clues in partition.clues.items():
            unnumbered: Clues = {clue: (None, text) for clue, (_, text) in clues.items()}
            self.clues[name] = unnumbered | self.clues.get(name, {})
        for name, found in partition.times.items():
            self.times.setdefault(name, Findings()).merge(found)

    def settled(
        self, name: str, convention: Convention, options: Input
    ) -> dict[str, tuple[str, str]]:
        stated = {"date_order": options.date_order, "decimal": options.decimal}
        return notation.settle(name, convention, self.clues, stated.get(convention.name))


@dataclass
class Source:
    """One sheet of a portfolio, and what the survey found in it."""

    sheet: Sheet
    layout: Layout
    rows: int = 0
    plain_ids: bool = True
    survey: Survey = field(default_factory=Survey)
    conventions: dict[str, str] = field(default_factory=dict)
    carried: dict[str, int] = field(default_factory=dict)
    total_row: int | None = None
    stated_total: float | None = None

    def read(self, positions: Collection[int]) -> Iterator[pl.DataFrame]:
        derived = self.layout.derived
        for cells in self.sheet.read(derived.sources(positions)):
            yield derived.added(cells, positions)

    def header_of(self, column: str) -> str:
        position = self.layout.ours.get(column)
        return (
            column
            if position is None
            else self.layout.derived.described(position, self.sheet.header)
        )

    def settle(self, basis: Basis) -> None:
        """Decide how each column is read, and record why."""
        sheet, options = self.sheet, basis.input
        self._check_currency({cohort.keys.currency for cohort in basis.cohorts})
        sheet.how["columns"] = {name: self.header_of(name) for name in self.layout.ours}
        for convention in CONVENTIONS:
            self._decide(convention.name, self.survey.settled(sheet.name, convention, options))
        self._decide("unit", dict.fromkeys(self.layout.in_months, ("months", "its header")))
        time_zones.check(sheet.name, self.survey.times, options.time_zone)
        if options.time_zone:
            sheet.how["time_zone"] = options.time_zone
        sheet.warnings.extend(
            conventions.notation_warnings(sheet.name, self.survey.clues, self.conventions)
        )

    def _check_currency(self, currencies: Collection[str]) -> None:
        header = self.header_of("sum_assured")
        if other := units.other_currency(header, currencies):
            raise CadanganError(
                f"{self.sheet.name}: '{header}' is in {other}, but no plan of the basis is. Give "
                f'its plans currency = "{other}". If the header is wrong, correct it in the file.'
            )

    def _decide(self, topic: str, decided: Mapping[str, tuple[str, str]]) -> None:
        for name, (choice, why) in decided.items():
            self.conventions[name] = choice
            how = cast(dict[str, object], self.sheet.how.setdefault(topic, {}))
            how[name] = {"read_as": choice, "because": why}


def _gather_clues(
    clues: dict[str, Clues], cells: pl.DataFrame, positions: Mapping[str, int], options: Input
) -> None:
    for convention in CONVENTIONS:
        for name in set(convention.columns) & set(positions):
            position = positions[name]
            dtype = cells[str(position)].dtype
            share = name in conventions.SHARES
            if dtype.is_temporal() or (dtype.is_numeric() and not share):
                continue
            column = cells[str(position)]
            if not (isinstance(dtype, pl.Categorical) or dtype.is_numeric()):
                column = as_text(column)
            texts = pl.DataFrame({"row": cells["row"], "cell": column})
            if others := [n for n in ("broken", number(position)) if n in cells.columns]:
                texts = texts.filter(cells.select(pl.all_horizontal(col(others).is_null()))[:, 0])
            found = clues.setdefault(name, {})
            notation.gather(found, convention, texts, tidied(col.cell, name, options))


def reading_warnings(
    sheet: Sheet, ours: Mapping[str, int], options: Input, has_total: bool
) -> Iterator[str]:
    yield from sheet.stale_formulas()
    for title in filter(IN_THOUSANDS.search, sheet.titles):
        yield warning("title_says_thousands", file=sheet.name, title=title[:80])
    if sheet.how.get("encoding") == FALLBACK and not options.encoding:
        yield warning("not_utf_8", file=sheet.name)
    unended = sheet.how.get("last_line_ended") is False and not has_total
    if unended and any(ours.get(name) == len(sheet.header) - 1 for name in _CAN_BE_CUT):
        yield warning("no_last_line_end", file=sheet.name)
