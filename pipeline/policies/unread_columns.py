"""Inspects the columns that are not read, but that may show that the total is wrong.

A cell is `alike` if it is of the kind that we look for, and `odd` if it also proves a fault.
"""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Literal

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.money import in_cents, total
from pipeline.core.time import months_to_end
from pipeline.errors import CadanganError
from pipeline.files.notation import example
from pipeline.files.numbers import amounts, small_number
from pipeline.files.sheet import number
from pipeline.files.text import Dictionary, as_text, tidy
from pipeline.messages import warning
from pipeline.policies import dates
from pipeline.policies.cleaning import Cleaner
from pipeline.policies.conventions import Findings
from pipeline.policies.headers import words_of
from pipeline.policies.layout import Layout
from schemas.words import CURRENCIES

_THINGS = (
    "(policy|policies|pols?|polis|contracts?|kontrak|lives|members?|peserta|tertanggung|insureds?"
    "|jiwa|orang|debitur|sertifikat|certificates?)"
)
_COUNT = re.compile(
    rf"(jumlah|jml|jmlh|jlh|banyak(nya)?|cacah|total|count(of)?|(number|no|nr|num)of|num|nb|n){_THINGS}"
    rf"(aktif|inforce|if)?|{_THINGS}(count(?!r)|cnt|qty).*|(init)?(pols|policies)(if|inforce)(init)?"
    "|policies|lives|count|cnt|headcount|qty|quantity|nop"
)
_UNIT = re.compile("satuan|unit")
MONTH = r"^(bulan|bln|b|months?|mths?|m)$"
CURRENCY = f"^({'|'.join(map(re.escape, CURRENCIES))})$"
_DATE = r"^\d{1,4}[-/. ]\w+[-/. ]\d\d|^\d{5}$|^(19|20|21)\d{6}$"
ENOUGH = 1000  # filled cells, to tell that a column is of another kind

_EXIT = re.compile(
    r"exit|termina|lapse|surrender|death|died|decease|cancel|withdr|resign|\bkeluar|berhenti|batal"
    r"|tebus|meninggal|kematian|wafat|non ?aktif|lewat waktu|putus"
)
_STATUS_CHANGE = re.compile(r"status|\bsts\b|mutasi|perubahan|change|\bchg\b")
_AMOUNT = re.compile(r"benefit|value|amount|charge|nilai|manfaat|biaya|jumlah|santunan")
_SAYS_DATE = re.compile(r"\b(date|dt|tgl|tanggal)\b")
_OTHER_DATE = re.compile(
    r"birth|lahir|dob|pay|paid|bayar|premi|due|tempo|reinstat|pulih|loan|pinjam|issue|terbit|mulai"
    r"|start|updat|ubah|endors|print|cetak"
)
_BENEFIT = re.compile(
    r"bonus|dividen|(?<!re)fund|\bdana\b|(nilai|saldo) ?(dana|akun|unit|polis)|investasi|investment"
    r"|account (value|balance)|\bunits\b|unit (value|balance)|jumlah unit|\bna[bv]\b"
    r"|janda|\bduda\b|widow|spouse|reversion|survivor|pasangan|\bistri|suami"
    r"|tabungan|savings|vested"
)
_NO_AMOUNT = re.compile(
    r"\b(kode|code|kd|id|no|nomor|nik|jenis|type|nama|name|tgl|tanggal|date|dob|usia|umur|age|sex"
    r"|gender|kelamin|lahir|birth|sumber|agen|agent|komisi|commission|tahun|year|flag)\b"
)

Kind = Literal[
    "count",  # of the policies that a row stands for
    "currency",
    "unit",  # of the term
    "end",  # of cover
    "exit",  # a date whose header says that it is of an exit
    "change",  # a date whose header speaks of a change, which matters after the valuation date
    "date",  # any other date, which is that of an exit if only those who left have one
    "exit_in_force",  # our own status_date, under a header that says that it is of an exit
    "benefit",  # a bonus, a fund or a spouse's pension
]
STOPS = ("count", "currency", "unit", "end")  # the others give a warning
_BY_ONE_CELL = ("exit", "change", "exit_in_force", "benefit")

_OF_EXITS = ("issue_date", "status", "status_date")
_NEEDS = {
    "currency": ("plan",),
    "unit": ("term",),
    "end": ("issue_date", "term"),
    **dict.fromkeys(("exit", "change", "date", "exit_in_force"), _OF_EXITS),
}


@dataclass
class Suspect:
    kind: Kind
    position: int
    header: str
    found: Findings = field(default_factory=Findings)

    def share(self) -> float:
        counts = self.found.counts
        return (counts["alike"] + counts["odd"]) / max(counts.total(), 1)

    def is_cleared(self) -> bool:
        if self.kind in _BY_ONE_CELL:
            return False
        least = 0.9 if self.kind == "date" else 0.1
        return self.found.counts.total() >= ENOUGH and self.share() < least

    def is_proved(self) -> bool:
        least = 0 if self.kind in _BY_ONE_CELL else 0.9 if self.kind in ("end", "date") else 0.5
        return "odd" in self.found.first and self.share() > least


def suspects_of(
    layout: Layout, header: Sequence[str], first_rows: pl.DataFrame, rows: int
) -> list[Suspect]:
    """The columns that are worth reading to their end. `header` is that of the file."""
    suspects = [
        Suspect(kind, position, own)
        for position, own in layout.unexplained.items()
        for kind in _kinds(own, first_rows[str(position)], layout.ours, rows)
    ]
    dated = layout.ours.get("status_date", len(header))
    if "status" in layout.ours and dated < len(header) and _EXIT.search(words_of(header[dated])):
        suspects.append(Suspect("exit_in_force", dated, header[dated].strip()))
    return suspects


def _kinds(header: str, cells: pl.Series, ours: Mapping[str, int], rows: int) -> Iterator[Kind]:
    texts = as_text(cells).unique().to_frame("text").select(tidy(col.text)).to_series().drop_nulls()
    too_few = len(cells) < rows and len(texts) < 3
    words = words_of(re.sub(r"[(\[].*", "", header))
    if _COUNT.fullmatch(words.replace(" ", "")):
        yield "count"
    if "currency" not in ours and (too_few or texts.str.contains(CURRENCY).any()):
        yield "currency"
    if "term" in ours and not {"term_months", "end_date"} & set(ours):
        if _UNIT.search(words):
            yield "unit"
        if texts.str.contains(_DATE).any():
            yield "end"
    # A death benefit of 45000 only looks like Excel's number for a date.
    is_amount = _AMOUNT.search(words) and not _SAYS_DATE.search(words)
    if not is_amount and (too_few or texts.str.contains(_DATE).any()):
        yield from _kinds_of_date(words, cells, ours)
    if _BENEFIT.search(words) and not _NO_AMOUNT.search(words):
        yield "benefit"


def _kinds_of_date(words: str, cells: pl.Series, ours: Mapping[str, int]) -> Iterator[Kind]:
    if _EXIT.search(words):
        yield "exit"
    elif "status" in ours and _STATUS_CHANGE.search(words):
        yield "change"
    elif "status_date" not in ours and not _OTHER_DATE.search(words):
        # With no status to go by, only a column that most rows leave empty can be of exits.
        filled = as_text(cells).to_frame("text").select(tidy(col.text)).to_series().count()
        if "status" in ours or 2 * filled <= len(cells):
            yield "date"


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


def check_suspects(name: str, suspects: list[Suspect], term: str, basis: Basis) -> list[str]:
    """The warnings, unless a column stops the run. `term` is the header of the term."""
    proved = [suspect for suspect in suspects if suspect.is_proved()]
    faults = [
        f"{name}: '{suspect.header}' {_fault(suspect, term, basis)}, "
        f'add [input] carry = ["{suspect.header}"].'
        for suspect in proved
        if suspect.kind in STOPS
    ]
    if faults:
        raise CadanganError("\n".join(faults))
    return [_warning(name, suspect) for suspect in proved]


def _warning(name: str, suspect: Suspect) -> str:
    about = {"file": name, "header": suspect.header, "count": suspect.found.counts["odd"]}
    if suspect.kind == "benefit":
        return warning("benefit_not_valued", **about, total=Decimal(suspect.found.cents).scaleb(-2))
    code = "exit_date_but_in_force" if suspect.kind == "exit_in_force" else "exit_dates_not_read"
    return warning(code, **about, cell=example(suspect.found.first, "odd"))


def _fault(suspect: Suspect, term: str, basis: Basis) -> str:
    """The cause and the remedy, up to the one case in which the column may be passed over."""
    header, cell = suspect.header, example(suspect.found.first, "odd")
    match suspect.kind:
        case "count":
            return (
                f"seems to count policies, as in {cell}, but each row is valued as one policy. "
                f"{_for_counts(basis)} Only if it does not count the policies of its row, or the "
                "row's amounts are already the sum for all of them"
            )
        case "currency":
            return (
                f"seems to hold currencies, and {cell} is not that of the row's plan. Add "
                f'[input] columns.currency = "{header}" to the basis, and give such policies a '
                "plan with their currency. Only if all amounts are already in their plan's currency"
            )
        case "unit":
            return (
                f"seems to give the unit of '{term}', and {cell} would be read as years. Write "
                "such terms with their unit, as in 36 bulan. Only if it is not the term's unit"
            )
    return (
        f"seems to be the end of cover, and {cell} shows that '{term}' is in months, not "
        f'years. Add [input] columns.end_date = "{header}" to the basis, which checks each '
        f'term; and if all are in months, columns.term_months = "{term}". '
        "Only if it is another date"
    )


def _for_counts(basis: Basis) -> str:
    if "premium" in basis.columns.inputs or any(
        cohort.keys.reinsurance for cohort in basis.cohorts
    ):
        return "Give each policy a row of its own, since expenses and retentions go by the policy."
    return (
        "If the amounts are those of one policy, multiply the sum assured and any cash value by "
        "the count in the file, and then delete this column."
    )
