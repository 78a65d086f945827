"""Columns that are not read, but may show that the total is wrong: which to look at, and why.

A cell is `alike` if it is of the kind that we look for, and `odd` if it also proves a fault.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl
from polars import col

from pipeline.files.text import as_text, tidy
from pipeline.policies.findings import Findings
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
