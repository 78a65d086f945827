"""Learns the notations and time zones of whole columns, before any row is cleaned."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import cast

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.files import notation
from pipeline.files.encoding import FALLBACK
from pipeline.files.notation import Clues, Convention, example
from pipeline.files.sheet import Sheet, number
from pipeline.files.text import CachedParser, as_text, tidy
from pipeline.messages import fragment, warning
from pipeline.policies import dates, headers
from pipeline.policies.cleaning import decoded_text, plan_code
from pipeline.policies.layout import Layout
from pipeline.policies.parsing import DATE_ORDER, DECIMAL, SHARES, conventions
from schemas.basis import Input
from schemas.vocabulary import SUPPLIED

# A file that is cut off in one of these columns still ends in a valid number.
_CAN_BE_CUT = (
    *DECIMAL.columns,
    *SHARES,
    *("term", "term_months", "premium_term", "deferral", "issue_age", "issue_age_2"),
)

# Stored as UTC, midnight in Jakarta is 17:00 of the day before. West of Greenwich the day stays the
# same. Each group has one country's midnights in UTC, in winter and summer or across its zones.
_MIDNIGHTS = (
    ("15:00", "16:00", "16:30", "17:00"),  # Indonesia and its neighbours, today and in the past
    *((f"{hour}:00", f"{hour + 1}:00") for hour in range(11, 23)),
    ("13:30", "14:30"),
    ("17:30",),
    ("18:15", "18:30"),
    ("19:30", "20:30"),
)
_LIKELY_ZONES = {"17:00": "Asia/Jakarta", "16:00": "Asia/Makassar", "15:00": "Asia/Jayapura"}
_QUARTER_HOURS = {900 * n: f"{n // 4:02}:{n % 4 * 15:02}" for n in range(1, 96)}
_ANY_TIME, _MOVED = "any time", " moved"
_MANY_AT_ONE_HOUR = 5  # this many on the same hour are no chance, if the other times are scattered


@dataclass
class Findings:
    """How often each clue occurs in a column, and the first cell that gave it."""

    counts: Counter[str] = field(default_factory=Counter)
    first: Clues = field(default_factory=dict)
    cents: int = 0  # the sum of a column of amounts

    def add(self, cells: pl.DataFrame, position: int, clues: pl.Series) -> None:
        """Count the clue of each row of a batch. A `row` of 0 means that rows have no numbers."""
        rows = cells.select("row", cell=str(position), clue=clues)
        if "broken" in cells.columns:
            rows = rows.filter(cells["broken"].is_null())
        groups = rows.drop_nulls("clue").group_by("clue").agg(pl.len(), col("row", "cell").first())
        for clue, count, row, cell in groups.with_columns(as_text(groups["cell"])).rows():
            self.counts[clue] += count
            self.first.setdefault(clue, (row or None, cell[:60]))

    def merge(self, later: "Findings") -> None:
        self.counts += later.counts
        self.cents += later.cents
        self.first = later.first | self.first


@dataclass
class Survey:
    """For each column, the clues to its notation and the times of day in its dates."""

    clues: dict[str, Clues] = field(default_factory=dict)
    times: dict[str, Findings] = field(default_factory=dict)
    plans: set[str] = field(default_factory=set)  # in lower case

    def add_plans(self, cells: pl.DataFrame, layout: Layout, options: Input) -> None:
        """Note the file's plans, if its headers suit only some."""
        if layout.depends_on_plans:
            codes = as_text(cells[str(layout.positions["plan"])].unique()).to_frame("cell")
            self.plans.update(codes.select(plan_code(col.cell, options)).to_series().drop_nulls())

    def add(self, cells: pl.DataFrame, positions: Mapping[str, int], options: Input) -> None:
        for convention in conventions(positions):
            for name in set(convention.columns) & set(positions):
                if (texts := _texts_with_clues(name, cells, positions[name])) is not None:
                    clues = self.clues.setdefault(name, {})
                    notation.add_clues(
                        clues, convention, texts, decoded_text(col.cell, name, options)
                    )
        if options.time_zone != "UTC":
            for name in set(DATE_ORDER.columns) & set(positions):
                times = _times_of_day(cells[str(positions[name])], options.time_zone)
                if times.count():
                    self.times.setdefault(name, Findings()).add(cells, positions[name], times)

    def merge(self, partition: "Survey") -> None:
        """Add the survey of a Spark partition, whose rows have no numbers."""
        self.plans |= partition.plans
        for name, clues in partition.clues.items():
            unnumbered: Clues = {clue: (None, text) for clue, (_, text) in clues.items()}
            self.clues[name] = unnumbered | self.clues.get(name, {})
        for name, times in partition.times.items():
            self.times.setdefault(name, Findings()).merge(times)

    def settle(self, name: str, convention: Convention, keys: Input) -> dict[str, tuple[str, str]]:
        """For each column of a convention, the choice and the reason for it."""
        stated = {"date_order": keys.date_order, "decimal": keys.decimal}
        return notation.decide(name, convention, self.clues, stated.get(convention.name))


@dataclass
class Source:
    """One sheet of a portfolio, and what the survey found in it."""

    sheet: Sheet
    layout: Layout
    input: str = ""  # the name of its [inputs.NAME]
    rows: int = 0
    plain_ids: bool = True
    survey: Survey = field(default_factory=Survey)
    conventions: dict[str, str] = field(default_factory=dict)
    carried: dict[str, int] = field(default_factory=dict)
    total_row: int | None = None
    stated_totals: dict[str, float] = field(default_factory=dict)  # in that row, by column
    operand_sums: dict[str, Decimal] = field(default_factory=dict)  # of a formula's headers in it

    def read(self, positions: Collection[int]) -> Iterator[pl.DataFrame]:
        derived = self.layout.derived
        for cells in self.sheet.read(derived.file_positions(positions)):
            yield derived.add_to(cells, positions)

    def header_of(self, column: str) -> str:
        if (position := (self.layout.in_cells | self.layout.positions).get(column)) is None:
            return column
        return self.layout.derived.header_at(position, self.sheet.header)

    def settle(self, basis: Basis) -> None:
        """Decide how each column is read, and record why."""
        sheet, options = self.sheet, basis.input
        for plan, refusal in self.layout.refusals.items():
            if self._holds(plan):
                raise CadanganError(refusal)
        self._check_currency({cohort.keys.currency for cohort in basis.cohorts})
        sheet.how["columns"] = {name: self.header_of(name) for name in self.layout.positions}
        for convention in conventions(self.layout.in_cells):
            self._record(convention.name, self.survey.settle(sheet.name, convention, options))
        self.layout.derived.marks = self.conventions
        self.layout.derived.currencies = basis.currency_type
        self._record("unit", dict.fromkeys(self.layout.in_months, ("months", "its header")))
        check_time_zone(sheet.name, self.survey.times, options.time_zone)
        if options.time_zone:
            sheet.how["time_zone"] = options.time_zone
        sheet.warnings.extend(self._notation_warnings())
        sheet.warnings.extend(text for plan, text in self.layout.warnings if self._holds(plan))

    def _holds(self, plan: str) -> bool:
        """A file that suits every plan is not surveyed for its plans, and may hold any."""
        return not self.layout.depends_on_plans or plan.strip().lower() in self.survey.plans

    def holds_only_supplied(self, basis: Basis) -> bool:
        """Whether it is a file of its own for supplied reserves, such as a list of claims."""
        return {c.keys.method for c in basis.cohorts if self._holds(c.plan)} == {SUPPLIED}

    def file_warnings(self, options: Input) -> Iterator[str]:
        """Warn of stale formulas, a title in thousands, a guessed encoding or a cut-off end."""
        sheet, last_column = self.sheet, len(self.sheet.header) - 1
        yield from sheet.stale_formulas()
        for title in filter(headers.IN_THOUSANDS.search, sheet.titles):
            yield warning("title_says_thousands", file=sheet.name, title=title[:80])
        if sheet.how.get("encoding") == FALLBACK and not options.encoding:
            yield warning("not_utf_8", file=sheet.name)
        unended = sheet.how.get("last_line_ended") is False and self.total_row is None
        numeric = [
            *map(self.layout.positions.get, _CAN_BE_CUT),
            *self.layout.derived.operands.values(),
        ]
        if unended and last_column in numeric:
            yield warning("no_last_line_end", file=sheet.name)

    def _notation_warnings(self) -> Iterator[str]:
        """Warn of signs that a spreadsheet has changed a column on its way here."""
        for column, clues in self.survey.clues.items():
            warn = partial(warning, file=self.sheet.name, column=column)
            if "shortened" in clues:
                yield warn("shortened_number", cell=example(clues, "shortened"))
            if {"percent", "fraction"} <= set(clues):
                percentage, fraction = example(clues, "percent"), example(clues, "fraction")
                yield warn("fraction_among_percentages", percentage=percentage, fraction=fraction)
            if {"dmy", "mdy"} & set(clues) and set(clues) - {"dmy", "mdy"} == {"swappable"}:
                yield warn("day_and_month_swapped", cell=example(clues, "swappable"))
            # Units and prices often have three decimals, so a formula's own column may settle it.
            is_settled = column not in self.layout.positions and {".", ","} & set(clues)
            is_amount = column in DECIMAL.columns or column not in self.layout.positions
            is_ambiguous = is_amount and "either" in clues and not is_settled
            if is_ambiguous and self.conventions[column] in clues["either"][1]:
                yield warn("three_decimals", cell=example(clues, "either"))

    def _check_currency(self, currencies: Collection[str]) -> None:
        header = self.header_of("sum_assured") if "sum_assured" in self.layout.in_cells else ""
        if (other := headers.currency_of(header)) and other not in currencies:
            raise CadanganError(
                "{file}: '{header}' is in {currency}, but no plan of the basis is. Give its plans "
                'currency = "{currency}". If the header is wrong, correct it in the file.',
                file=self.sheet.name,
                header=header,
                currency=other,
            )

    def _record(self, topic: str, decided: Mapping[str, tuple[str, str]]) -> None:
        for name, (choice, why) in decided.items():
            self.conventions[name] = choice
            how = cast(dict[str, object], self.sheet.how.setdefault(topic, {}))
            how[name] = {"read_as": choice, "because": why}


def _texts_with_clues(name: str, cells: pl.DataFrame, position: int) -> pl.DataFrame | None:
    """The `row` and `cell` of whole lines and text cells. None if the type settles the notation."""
    column = cells[str(position)]
    if column.dtype.is_temporal() or (column.dtype.is_numeric() and name not in SHARES):
        return None
    if not (isinstance(column.dtype, pl.Categorical) or column.dtype.is_numeric()):
        column = as_text(column)
    texts = pl.DataFrame({"row": cells["row"], "cell": column})
    if others := [n for n in ("broken", number(position)) if n in cells.columns]:
        texts = texts.filter(cells.select(pl.all_horizontal(col(others).is_null()))[:, 0])
    return texts


def _times_of_day(column: pl.Series, zone: str | None) -> pl.Series:
    """The time of each date, marked if the zone moves it a day on. Empty if there are no times."""
    if column.dtype == pl.Datetime:
        stamps = column.to_frame().select(**dates.split_timestamp(pl.first(), column.dtype))
        return stamps.select(_time_clue(_is_moved(zone))).to_series()
    if _may_have_times(column):
        return CachedParser(partial(_time_clues_of_texts, zone))(column).to_series()
    return pl.Series()


def _may_have_times(column: pl.Series) -> bool:
    if column.dtype == pl.Date or column.dtype.is_integer():
        return False
    joined: str = as_text(column).str.join("").item()
    return any(sign in joined for sign in ":.,")


def _time_clues_of_texts(zone: str | None, texts: pl.LazyFrame) -> pl.LazyFrame:
    # The day order is not settled yet, and summer time depends on it. Either order may be right.
    texts = texts.select(tidy(col.text))
    other = dates.split_text(texts, "mdy").select(other_date=col.date, other=_is_moved(zone))
    both = pl.concat([dates.split_text(texts, "dmy"), other], how="horizontal")
    both = both.with_columns(
        moved=_is_moved(zone) | col.other, date=col.date.fill_null(col.other_date)
    )
    return both.select(clue=_time_clue(col.moved))


def _is_moved(zone: str | None) -> pl.Expr:
    return (dates.in_zone(zone) > col.date).fill_null(False)


def _time_clue(moved: pl.Expr) -> pl.Expr:
    time = col.seconds.replace_strict(_QUARTER_HOURS, default=_ANY_TIME, return_dtype=pl.String)
    dated = dates.in_range(col.date).is_not_null() & (col.seconds > 0)
    return pl.when(dated).then(pl.when(moved).then(time + _MOVED).otherwise(time))


def check_time_zone(name: str, times: Mapping[str, Findings], zone: str | None) -> None:
    """Refuse local midnights that were stored as UTC and would be read as the day before."""
    for column in DATE_ORDER.columns:
        seen = times.get(column, Findings())
        if early := [time for time in _midnights(seen) if time in seen.counts]:
            time = min(early)  # the zone furthest east also reads the others rightly
            likely = _LIKELY_ZONES.get(time, "Asia/Jakarta" if time == "16:30" else None)
            advice = fragment("by a name like Region/City")
            if likely and likely != zone:
                advice = fragment('such as "{zone}"', zone=likely)
            effect = fragment("If so, it would be read a day early.")
            if zone:
                effect = fragment(
                    "It is not midnight in {zone}, and so would be read a day early.", zone=zone
                )
            raise CadanganError(
                "{file}, {column}: {example} looks like midnight of the next day, stored as UTC. "
                "{effect} In the basis, set [input] time_zone to the zone where {time} UTC is "
                "midnight, {advice}. Only if the dates are right as they are written, set "
                'time_zone = "UTC".',
                file=name,
                column=column,
                example=example(seen.first, time),
                effect=effect,
                time=time,
                advice=advice,
            )


def _midnights(seen: Findings) -> tuple[str, ...]:
    """One country's midnights in UTC, if they occur too often to be real times of day."""
    counts: Counter[str] = Counter()
    for clue, count in seen.counts.items():
        counts[clue.removesuffix(_MOVED)] += count
    times = max(_MIDNIGHTS, key=lambda times: sum(counts[time] for time in times))
    hits, round_times = sum(counts[time] for time in times), counts.total() - counts[_ANY_TIME]
    only_noon = hits == counts["12:00"]  # the usual hour for cover to start
    stand_out = hits >= 0.9 * round_times and (
        2 * hits > counts.total() or hits >= _MANY_AT_ONE_HOUR
    )
    return times if stand_out and not only_noon else ()
