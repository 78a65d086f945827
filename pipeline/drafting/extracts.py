"""Looks through policy files for what a basis must say of them: columns, codes and plans."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.money import from_cents, in_cents, total
from pipeline.core.time import months_to_end
from pipeline.errors import CadanganError
from pipeline.files.opening import first_bytes, is_workbook, open_sheets
from pipeline.files.sheet import Preview, Sheet, no_policies, titles_of, whole_rows
from pipeline.files.text import SPACES, as_text, tidy
from pipeline.files.workbook import SmallWorkbook
from pipeline.policies import headers
from pipeline.policies.cleaning import Cleaner, codes_of, decoded_text
from pipeline.policies.layout import Layout, match_headers
from pipeline.policies.parsing import LETTER_P, conventions
from pipeline.policies.survey import Source, check_time_zone
from schemas.basis import Input
from schemas.columns import ALL_INPUT_COLUMNS, Columns
from schemas.policies import TOTAL_LABEL

CODED = ("sex", "sex_2", "status", "premium_frequency", "currency")
MOST_CODES = 2_000  # a column with more different texts holds no codes

_ALL_COLUMNS = Columns(ALL_INPUT_COLUMNS)
_OF_A_PLAN = (
    "sum_assured",
    "term",
    "term_months",
    "issue_date",
    "end_date",
    "currency",
    "loan_rate",
)
_ONLY_TOTAL = r"(?i)^((grand|sub) ?)?(total|jumlah)\W*$"  # a plan may be called Total Care
_FIRST_ROWS = 100_000
_KNOWN_HEADERS = 2  # a row with this many is a header, whatever else the sheet holds


@dataclass
class PlanFacts:
    """What the files show of one plan code."""

    code: str
    rows: int = 0
    sum_assured: Decimal = Decimal(0)
    months: Counter[int | None] = field(default_factory=Counter)  # the rows of each term
    currencies: set[str] = field(default_factory=set)
    has_loans: bool = False


@dataclass
class Findings:
    """What the files of one input hold."""

    codes: dict[str, Counter[str]] = field(default_factory=dict)  # the rows of each, by column
    plans: dict[str, PlanFacts] = field(default_factory=dict)  # by the code in lower case
    unsettled: dict[str, str] = field(default_factory=dict)  # a key that is needed, and for what
    letter_p: dict[str, set[str]] = field(default_factory=dict)  # its sex in each file, by column


def open_extract(path: Path, name: str, options: Input) -> list[Sheet]:
    """Every sheet that may hold policies, even if none of its headers is known."""

    def find_header(rows: Preview) -> tuple[int, int]:
        score, index = headers.find_header(rows, options, with_supplied=True, by_words=True)
        if score >= _KNOWN_HEADERS:
            return score, index
        widths = [len(titles_of([row])) for row in rows]
        return int(max(widths) > 1), next(n for n, w in enumerate(widths) if 2 * w >= max(widths))

    wanted = options.sheet
    if not wanted and is_workbook(first_bytes(path, name)):
        book = SmallWorkbook(path.read_bytes(), name)
        heads = {title: book.first_rows(title) for title in book.titles}
        found = {title: find_header(rows) for title, rows in heads.items() if rows}
        wanted = [
            t for t, (score, at) in found.items() if score >= _KNOWN_HEADERS and heads[t][at + 1 :]
        ]
    return open_sheets(
        path,
        name,
        find_header,
        fit=_KNOWN_HEADERS,
        sheets=wanted,
        encoding=options.encoding,
        keys_under="[input] ",
    )


def first_rows(sheet: Sheet) -> pl.DataFrame:
    """The first rows as text, by position, without a total or a broken line."""
    names = [str(position) for position in range(len(sheet.header))]
    cells = next(sheet.read(range(len(names))), None)
    if cells is None or cells.is_empty():
        raise no_policies(sheet.name)
    cells = whole_rows(cells.head(_FIRST_ROWS))
    texts = pl.DataFrame(as_text(cells[n]).str.strip_chars(SPACES).replace("", None) for n in names)
    return texts.filter(~pl.coalesce(names).str.contains(TOTAL_LABEL))


def layout_of(sheet: Sheet, options: Input, columns: Columns = _ALL_COLUMNS) -> Layout:
    return match_headers(sheet.name, sheet.header, options, columns, by_words=True)


def survey_files(sources: Sequence[Source], options: Input) -> Findings:
    findings = Findings()
    for source in sources:
        _survey(source, options, findings)
        if "plan" in source.layout.positions:
            _count_plans(source, options, findings)
    return findings


def _survey(source: Source, options: Input, findings: Findings) -> None:
    """Count the codes, and settle each notation that the cells can settle."""
    positions, name = source.layout.in_cells, source.sheet.name
    source.layout.tell_kinds(source.sheet)
    for cells in _policies(source, list(positions.values())):
        source.survey.add(cells, positions, options)
        for column in (column for column in CODED if column in positions):
            texts = as_text(cells[str(positions[column])]).str.strip_chars(SPACES).to_frame("code")
            counts = texts.filter(tidy(col.code).is_not_null()).group_by("code").len()
            findings.codes.setdefault(column, Counter()).update(
                dict(counts.head(MOST_CODES).rows())
            )
    for convention in conventions(positions):
        try:
            decided = source.survey.settle(name, convention, options)
        except CadanganError:
            columns = [c for c in convention.columns if c in source.survey.clues]
            findings.unsettled[convention.name] = ", ".join(map(source.header_of, columns))
            continue
        source.conventions |= {column: choice for column, (choice, _) in decided.items()}
        for column in decided if convention is LETTER_P else ():
            findings.letter_p.setdefault(column, set()).add(source.conventions[column])
    try:
        check_time_zone(name, source.survey.times, options.time_zone)
    except CadanganError:
        findings.unsettled["time_zone"] = ", ".join(map(source.header_of, source.survey.times))


def _policies(source: Source, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
    """The batches without the rows that have no plan, as a total or a signature has not."""
    plan = source.layout.positions.get("plan")
    for cells in source.read({*positions, plan or 0}):
        if plan is not None:
            text = as_text(cells[str(plan)]).str.strip_chars(SPACES)
            cells = cells.filter((text != "") & ~text.str.contains(_ONLY_TOTAL))
        yield whole_rows(cells)


def _count_plans(source: Source, options: Input, findings: Findings) -> None:
    basis, derived = Basis((), options), source.layout.derived
    derived.marks, derived.currencies = source.conventions, basis.currency_type
    positions = {c: n for c, n in source.layout.positions.items() if c in _OF_A_PLAN}
    clean = Cleaner(basis, dt.date.today(), positions, source.conventions)
    months = pl.coalesce(
        col.term_months, 12 * col.term, months_to_end(col.issue_date, col.end_date)
    )
    cents = in_cents(col.sum_assured).cast(pl.Int64, strict=False)
    meanings = codes_of("plan", options)
    for cells in _policies(source, list(positions.values())):
        rows = as_text(cells[str(source.layout.positions["plan"])]).to_frame("code")
        currency = as_text(cells[str(positions["currency"])]) if "currency" in positions else None
        rows = rows.with_columns(
            col.code.str.strip_chars(SPACES),
            currency=decoded_text(pl.lit(currency, pl.String), "currency", options),
            months=pl.lit(None, pl.Int32),
            cents=pl.lit(None, pl.Int64),
            loan=False,
        )
        if positions:
            rows = rows.with_columns(
                clean(cells).select(months=months, cents=cents, loan=col.loan_rate > 0)
            )
        groups = rows.group_by("code", "currency", "months", maintain_order=True)
        sums = groups.agg(pl.len(), total(col.cents), col.loan.any())
        for code, currency, term, count, amount, has_loans in sums.rows():
            code = meanings.get(code.lower(), code)
            plan = findings.plans.setdefault(code.lower(), PlanFacts(code))
            plan.rows += count
            plan.has_loans |= has_loans
            plan.sum_assured += from_cents(amount)
            plan.months[term] += count
            plan.currencies |= {currency} - {None}
            if len(findings.plans) > MOST_CODES:
                raise CadanganError(
                    "{file}: '{header}' has more than {most:,} different codes, so it hardly "
                    "holds plans. Head the column of plan codes Kode Produk or Plan Code.",
                    file=source.sheet.name,
                    header=source.header_of("plan"),
                    most=MOST_CODES,
                )


def is_read_by(basis: Basis, sheet: Sheet) -> bool:
    """Whether [input] alone lets the basis value some plan of a sheet."""
    with suppress(CadanganError):
        refusals = layout_of(sheet, basis.input, basis.columns).refusals
        return len(refusals) < len(basis.plan_type.categories)
    return False
