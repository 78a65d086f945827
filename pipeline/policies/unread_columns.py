"""Inspects the columns that are not read, but that may show that the total is wrong.

Such a column is a suspect. Each of its filled cells gives a clue: `match` if it is of the kind that
is suspected, `fault` if it also proves a fault, and otherwise `other`.
"""

import datetime as dt
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import polars as pl
from polars import col

from pipeline.core.basis import Basis, can_have_a_spouse
from pipeline.core.money import from_cents, in_cents, total
from pipeline.core.time import months_to_end
from pipeline.errors import CadanganError
from pipeline.files.notation import example
from pipeline.files.numbers import amounts, small_number
from pipeline.files.sheet import number
from pipeline.files.text import CachedParser, as_text, tidy
from pipeline.messages import fragment, joined, warning
from pipeline.policies.cleaning import Cleaner
from pipeline.policies.dates import parse_dates
from pipeline.policies.guesses import check_optional_columns
from pipeline.policies.headers import OF_A_SPOUSE, words_of
from pipeline.policies.layout import Layout
from pipeline.policies.survey import Findings, Source
from schemas.words import CURRENCIES

FIRST_ROWS = 20_000  # enough to guess what a column of unknown name holds
_ENOUGH_CELLS = 1000  # this many filled cells can show that a column is not what was suspected

_COUNTED = (
    "(policy|policies|pols?|polis|contracts?|kontrak|lives|members?|peserta|tertanggung|insureds?"
    "|jiwa|orang|debitur|sertifikat|certificates?)"
)
_COUNT = re.compile(
    rf"(jumlah|jml|jmlh|jlh|banyak(nya)?|cacah|total|count(of)?|(number|no|nr|num)of|num|nb|n){_COUNTED}"
    rf"(aktif|inforce|if)?|{_COUNTED}(count(?!r)|cnt|qty).*|(init)?(pols|policies)(if|inforce)(init)?"
    "|policies|lives|count|cnt|headcount|qty|quantity|nop"
)
_UNIT = re.compile("satuan|unit")
_MONTH = r"^(bulan|bln|b|months?|mths?|m)$"
_CURRENCY = f"^({'|'.join(map(re.escape, CURRENCIES))})$"
_DATE = r"^\d{1,4}[-/. ]\w+[-/. ]\d\d|^\d{5}$|^(19|20|21)\d{6}$"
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
    r"|tabungan|savings|vested|unit reserve|(nilai|saldo) top ?up"
)
_CLAIMS = re.compile(
    r"\bibnr\b|(cadangan|estimasi|outstanding|unpaid) (klaim|claim)|claims? (reserve|outstanding)"
    r"|klaim (belum|outstanding)"
)
_OF_A_LIFE = re.compile(
    r"\b(jk|sex|gender|kelamin|lahir|birth|dob|usia|umur|age|status|meninggal|wafat|death)\b"
)
_NO_AMOUNT = re.compile(
    r"\b(kode|code|kd|id|no|nomor|nik|jenis|type|nama|name|tgl|tanggal|date|dob|usia|umur|age|sex"
    r"|gender|kelamin|lahir|birth|sumber|agen|agent|komisi|commission|year|flag"
    r"|tahun(?! berjalan| ini))\b"
)

Kind = Literal[
    "count",  # of the policies that a row stands for
    "currency",
    "unit",  # of the term
    "end",  # of cover
    "exit",  # a date whose header says that it is of an exit
    "change",  # a date whose header speaks of a change, which matters after the valuation date
    "date",  # any other date, which is that of an exit if only those who left have one
    "exit_in_force",  # the status_date that is read, under a header that says that it is of an exit
    "benefit",  # a bonus, a fund or a spouse's pension
    "claims",  # a reserve for them
    "spouse",  # the sex, age or death of an annuitant's spouse
]
_STOPS_THE_RUN = ("count", "currency", "unit", "end")  # the others give a warning
_AMOUNTS = {"benefit": "benefit_not_valued", "claims": "claims_not_valued"}  # and their warnings
_PROVED_BY_ONE_CELL = ("exit", "change", "exit_in_force", "spouse", *_AMOUNTS)

_EXIT_COLUMNS = ("issue_date", "status", "status_date")
# The policy columns that each kind of suspect is compared with.
_NEEDS = {
    "currency": ("plan",),
    "spouse": ("plan",),
    "unit": ("term",),
    "end": ("issue_date", "term"),
    **dict.fromkeys(("exit", "change", "date", "exit_in_force"), _EXIT_COLUMNS),
}


@dataclass
class Suspect:
    kind: Kind
    position: int
    header: str
    findings: Findings = field(default_factory=Findings)

    def matching_share(self) -> float:
        counts = self.findings.counts
        return (counts["match"] + counts["fault"]) / max(counts.total(), 1)

    def is_cleared(self) -> bool:
        if self.kind in _PROVED_BY_ONE_CELL:
            return False
        least = 0.9 if self.kind == "date" else 0.1
        return self.findings.counts.total() >= _ENOUGH_CELLS and self.matching_share() < least

    def is_proved(self) -> bool:
        if "fault" not in self.findings.first:
            return False
        least = 0.9 if self.kind in ("end", "date") else 0.5
        return self.kind in _PROVED_BY_ONE_CELL or self.matching_share() > least


def find_suspects(
    layout: Layout, header: Sequence[str], first_rows: pl.DataFrame, rows: int
) -> list[Suspect]:
    """The columns that are worth reading to their end. `header` is that of the file."""
    suspects = [
        Suspect(kind, position, cell)
        for position, cell in layout.unread.items()
        for kind in _kinds(cell, first_rows[str(position)], layout.positions, rows)
    ]
    position = layout.positions.get("status_date", len(header))
    has_status_date = "status" in layout.positions and position < len(header)
    if has_status_date and _EXIT.search(words_of(header[position])):
        suspects.append(Suspect("exit_in_force", position, header[position].strip()))
    has_dates = "issue_date" in layout.positions  # a file of supplied reserves needs none
    return [s for s in suspects if has_dates or "issue_date" not in _NEEDS.get(s.kind, ())]


def _kinds(header: str, cells: pl.Series, present: Collection[str], rows: int) -> Iterator[Kind]:
    """What an unread column may hold, judged by its header and its first cells."""
    texts = as_text(cells).unique().to_frame("text").select(tidy(col.text)).to_series().drop_nulls()
    too_few = len(cells) < rows and len(texts) < 3
    words = words_of(re.sub(r"[(\[].*", "", header))
    if re.search(OF_A_SPOUSE, words) and _OF_A_LIFE.search(words) and not _AMOUNT.search(words):
        yield "spouse"
        return
    if _COUNT.fullmatch(words.replace(" ", "")):
        yield "count"
    if "currency" not in present and (too_few or texts.str.contains(_CURRENCY).any()):
        yield "currency"
    if "term" in present and not {"term_months", "end_date"} & set(present):
        if _UNIT.search(words):
            yield "unit"
        if texts.str.contains(_DATE).any():
            yield "end"
    # A death benefit of 45000 only looks like Excel's number for a date.
    is_amount = _AMOUNT.search(words) and not _SAYS_DATE.search(words)
    if not is_amount and (too_few or texts.str.contains(_DATE).any()):
        yield from _kinds_of_date(words, cells, present)
    if _BENEFIT.search(words) and not _NO_AMOUNT.search(words):
        yield "benefit"
    elif _CLAIMS.search(words) and not _NO_AMOUNT.search(words):
        yield "claims"


def _kinds_of_date(words: str, cells: pl.Series, present: Collection[str]) -> Iterator[Kind]:
    if _EXIT.search(words):
        yield "exit"
    elif "status" in present and _STATUS_CHANGE.search(words):
        yield "change"
    elif "status_date" not in present and not _OTHER_DATE.search(words):
        # With no status to go by, only a column that most rows leave empty can be of exits.
        filled = as_text(cells).to_frame("text").select(tidy(col.text)).to_series().count()
        if "status" in present or 2 * filled <= len(cells):
            yield "date"


class Inspector:
    """Compares the suspects of one file with the policy columns that they may contradict."""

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
        compared = {name: position for name, position in layout.positions.items() if name in needed}
        self._has_status = "status" in layout.positions
        self.positions = {*compared.values(), *(suspect.position for suspect in suspects)}
        self._clean = Cleaner(basis, date, compared, conventions) if compared else None
        order = conventions.get("issue_date", "dmy")
        self._dates = CachedParser(partial(_dates, order, basis.input.time_zone))
        self._texts = CachedParser(lambda texts: texts.select(tidy(col.text)))
        self._amounts = CachedParser(partial(_amounts, conventions.get("sum_assured"), basis))

    def inspect(self, cells: pl.DataFrame) -> bool:
        """Count the clues in a batch, and return whether any suspect remains."""
        # Most suspects are cleared by a few rows, which spares the rest.
        for part in (cells.head(2 * _ENOUGH_CELLS), cells.slice(2 * _ENOUGH_CELLS)):
            if filled := [s for s in self._remaining() if part[str(s.position)].count()]:
                self._count(part, filled)
        return bool(self._remaining())

    def _count(self, cells: pl.DataFrame, suspects: list[Suspect]) -> None:
        policies = self._clean(cells) if self._clean else cells.select("row")
        for suspect in suspects:
            rows = policies.hstack(self._parse(cells, suspect))
            clues = rows.select(self._clue(suspect.kind)).to_series()
            suspect.findings.add(cells, suspect.position, clues)
            if suspect.kind in _AMOUNTS:
                cents = in_cents(col.amount).cast(pl.Int64, strict=False)
                suspect.findings.cents += rows.select(total(cents)).item()

    def _parse(self, cells: pl.DataFrame, suspect: Suspect) -> pl.DataFrame:
        column = cells[str(suspect.position)]
        if suspect.kind in ("count", "currency", "unit", "spouse"):
            return self._texts(column)
        if suspect.kind not in _AMOUNTS:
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
                matches = col.text.str.contains(r"^\d")
                faulty = matches & small_number(col.text.str.extract(r"^([\d.,]+)")).ne_missing(1)
                faulty |= col.text.str.contains(r"^1[.,]000$")
            case "unit":
                matches, faulty = filled, col.text.str.contains(_MONTH) & col.term.is_not_null()
            case "currency":
                held = [f"{c.plan} {c.keys.currency}" for c in self._basis.cohorts]
                pair = pl.format("{} {}", col.plan, col.text.replace(CURRENCIES))
                matches = col.text.str.contains(_CURRENCY)
                faulty = matches & ~pair.is_in(held)
            case "end":
                months = months_to_end(col.issue_date, col.date)
                filled &= col.term.is_not_null()
                matches, faulty = (months - 12 * col.term).abs() <= 1, months == col.term
            case "exit":
                filled &= col.date >= col.issue_date  # 1900-01-01 stands for no date
                matches = faulty = pl.when(left).then(col.status_date.is_null()).otherwise(past)
            case "change":
                matches = faulty = left & col.status_date.is_null() & ~past
            case "date":
                filled &= col.date > col.issue_date
                matches = faulty = left if self._has_status else past
            case "exit_in_force":
                matches = faulty = col.status_stated & ~left & (col.status_date <= self._date)
            case "spouse":
                annuities = [c.plan for c in self._basis.cohorts if can_have_a_spouse(c)]
                matches = faulty = col.plan.is_in(annuities)
            case "benefit" | "claims":
                matches = faulty = col.amount > 0
        clue = pl.when(faulty).then(pl.lit("fault")).when(matches).then(pl.lit("match"))
        return pl.when(filled).then(clue.otherwise(pl.lit("other")))


def _amounts(mark: str | None, basis: Basis, texts: pl.LazyFrame) -> pl.LazyFrame:
    """Parse with the decimal mark that the cells show, or else with that of the sums assured."""
    texts = texts.select(tidy(col.text).str.strip_suffix("%").str.strip_chars())
    point = amounts(texts, ".", basis.currency_type).collect()["value"]
    comma = amounts(texts, ",", basis.currency_type).collect()["value"]
    if point.count() != comma.count():
        mark = "." if point.count() > comma.count() else ","
    # If nothing decides 22.500, its mark is taken to stand between thousands.
    amount = pl.max_horizontal(point, comma)
    if mark:
        amount = pl.coalesce(point if mark == "." else comma, amount)
    return texts.with_columns(amount=amount)


def _dates(order: str, zone: str | None, texts: pl.LazyFrame) -> pl.LazyFrame:
    dates = parse_dates(texts.select(tidy(col.text)), order, zone)
    return dates.select(date=col.value, text=col.value.cast(pl.String))


def check_unread(
    source: Source, suspects: list[Suspect], first_rows: pl.DataFrame, basis: Basis
) -> None:
    """Refuse or warn of the proved suspects, and then of headers that may be optional columns."""
    name, layout, term = source.sheet.name, source.layout, source.header_of("term")
    proved = [suspect for suspect in suspects if suspect.is_proved()]
    has_contracts = not source.holds_only_supplied(basis)
    if not has_contracts:
        proved = [suspect for suspect in proved if suspect.kind in ("currency", "claims")]
    faults = [
        _fault(name, suspect, term, basis) for suspect in proved if suspect.kind in _STOPS_THE_RUN
    ]
    if faults:
        raise CadanganError(joined("\n", faults))
    source.sheet.warnings.extend(_warning(name, suspect) for suspect in proved)
    if has_contracts:
        source.sheet.warnings.extend(
            check_optional_columns(name, layout.positions, layout.unread, basis.columns, first_rows)
        )


def _warning(name: str, suspect: Suspect) -> str:
    about = {"file": name, "header": suspect.header, "count": suspect.findings.counts["fault"]}
    if suspect.kind in _AMOUNTS:
        amount = from_cents(suspect.findings.cents)
        return warning(_AMOUNTS[suspect.kind], **about, total=amount)
    if suspect.kind == "spouse":
        return warning("spouse_not_read", **about)
    code = "exit_date_but_in_force" if suspect.kind == "exit_in_force" else "exit_dates_not_read"
    return warning(code, **about, cell=example(suspect.findings.first, "fault"))


def _fault(name: str, suspect: Suspect, term: str, basis: Basis) -> str:
    header, cell = suspect.header, example(suspect.findings.first, "fault")
    match suspect.kind:
        case "count":
            return fragment(
                "{file}: '{header}' seems to count policies, as in {cell}, but each row is valued "
                "as one policy. {remedy} Only if it does not count the policies of its row, or "
                "the row's amounts are already the sum for all of them, add [input] carry = "
                '["{header}"].',
                file=name,
                header=header,
                cell=cell,
                remedy=_remedy_for_counts(basis),
            )
        case "currency":
            return fragment(
                "{file}: '{header}' seems to hold currencies, and {cell} is not that of the row's "
                'plan. Add [input] columns.currency = "{header}" to the basis, and give such '
                "policies a plan with their currency. Only if all amounts are already in their "
                'plan\'s currency, add [input] carry = ["{header}"].',
                file=name,
                header=header,
                cell=cell,
            )
        case "unit":
            return fragment(
                "{file}: '{header}' seems to give the unit of '{term}', and {cell} would be read "
                "as years. Write such terms with their unit, as in 36 bulan. Only if it is not "
                'the term\'s unit, add [input] carry = ["{header}"].',
                file=name,
                header=header,
                term=term,
                cell=cell,
            )
    return fragment(
        "{file}: '{header}' seems to be the end of cover, and {cell} shows that '{term}' is in "
        'months, not years. Add [input] columns.end_date = "{header}" to the basis, which '
        'checks each term; and if all are in months, columns.term_months = "{term}". Only if it '
        'is another date, add [input] carry = ["{header}"].',
        file=name,
        header=header,
        cell=cell,
        term=term,
    )


def _remedy_for_counts(basis: Basis) -> str:
    if "premium" in basis.columns.inputs or any(
        cohort.keys.reinsurance for cohort in basis.cohorts
    ):
        return fragment(
            "Give each policy a row of its own, since expenses and retentions go by the policy."
        )
    return fragment(
        "If the amounts are those of one policy, multiply the sum assured and any cash value by "
        "the count in the file, and then delete this column."
    )
