"""close.xlsx, for a finance manager."""

from collections.abc import Sequence

import polars as pl
from polars import col

from pipeline.closing.profit import (
    CONVERTED,
    in_accounts,
)
from pipeline.closing.report import (
    INCOMPLETE,
    needs_a_look,
    points_in_words,
    profit_shown,
    sources_used,
)
from pipeline.closing.result import Close
from pipeline.display.cells import SUM, Formula
from pipeline.display.figures import label, used_columns, with_labels
from pipeline.display.sheets import Book, Sheet, digits_note
from pipeline.display.warnings import as_lines
from pipeline.language import tr
from pipeline.runs.report import supplied_note, user_columns
from schemas.basis import Report
from schemas.columns import EXHIBIT_LINES
from schemas.manifest import Booking, CloseManifest
from schemas.vocabulary import TOTAL

Totals = dict[str, list[Formula]]  # for each currency, the cell of each line


def close_workbook(close: Close, report: Report, manifest: CloseManifest) -> bytes:
    period = tr("{opening} to {closing}", **close.period)
    alert = "" if close.complete else tr(INCOMPLETE)
    book, by = Book(f"{tr('Close')}, {period}", close.closing_date), manifest.booking.by

    def sheet(name: str, title: str, *notes: str) -> Sheet:
        return book.sheet(name, f"{title}, {period}", report.company, report.title, alert, *notes)

    exact = digits_note(close.movement, source="movement.csv")
    fingerprint = f"{tr('Fingerprint')} {manifest.fingerprint}"
    notes = fingerprint, exact, supplied_note(close.supplied)
    summary = sheet(tr("Movement"), tr("Movement in the reserve"), *notes)
    _attention(summary, close)
    lines = close.movement["line"].unique(maintain_order=True).to_list()
    if close.profit is not None:
        sources = sheet(tr("Profit"), tr("Profit by source"), exact)
        _profit(sources, close.profit, manifest.booking)
        profit_by_group(sheet(tr("Profit by group"), tr("Profit by group"), exact), close.profit)
    plans = sheet(tr("By plan"), tr("Movement by plan"), exact)
    _summary(summary, close.movement, by_plan(plans, close.movement, by, lines, "amount", "money"))
    summary.facts(
        {
            tr("Opening run"): manifest.opening.fingerprint,
            tr("Closing run"): manifest.closing.fingerprint,
        }
    )
    if close.kinds is not None:
        kinds = sheet(tr("By kind"), tr("By kind of reserve"), exact)
        kinds.table(with_labels(close.kinds, "reserve"), frozen=1)
    if close.business_lines is not None:
        sheet(tr("By line"), tr("By business line"), exact).table(close.business_lines, frozen=1)
    counts = sheet(tr("Exhibit"), tr("Policies in force or paid up"))
    by_plan(counts, close.exhibit, [], EXHIBIT_LINES, "policies", "count")
    exact = digits_note(close.exhibit, source="policy_exhibit.csv")
    sums = sheet(tr("Exhibit sum assured"), tr("Sum assured in force or paid up"), exact)
    by_plan(sums, close.exhibit, [], EXHIBIT_LINES, "sum_assured", "money")
    exact, currency = digits_note(close.journal, source="journal.csv"), manifest.booking.currency
    converted = currency and tr("The converted amounts are in {currency}.", currency=currency)
    printed = tr("The description is not printed, so that an entry fits across the page.")
    _journal(
        sheet(tr("Journal"), tr("Journal"), exact, converted or "", printed), close, by, period
    )
    points = points_in_words(close)
    left_out = close.attention["policies"].sum() - points.height
    more = tr("{count} smaller points are only in review.csv.", count=left_out) if left_out else ""
    sheet(tr("Review"), tr("Policies to review"), more).table(points, frozen=2)
    largest = sheet(tr("Largest movements"), tr("Largest movements by policy"))
    largest.table(used_columns(close.largest), frozen=1)
    return book.content()


def _attention(sheet: Sheet, close: Close) -> None:
    if needs_a_look(close):
        sheet.line(tr("Look at these before booking"), "alert")
    elif close.complete:
        sheet.line(tr("Nothing needs a look before booking."), "note")
    if close.attention.height:
        points = close.attention.select("point", "currency", "policies", "change")
        sheet.header([label(name) for name in points.columns], texts=2)
        for point, *figures in points.rows():
            sheet.append([label(point), *figures[:-1]], "count")
            sheet.put(sheet.row - 1, 3, figures[-1])
    for text, is_accepted in as_lines(close.warnings, close.accepted):
        sheet.lines(f"• {text}", *(["note"] if is_accepted else []))
    sheet.row += 1


def by_plan(
    sheet: Sheet, rows: pl.DataFrame, by: list[str], lines: Sequence[str], figure: str, style: str
) -> Totals:
    """A row for each plan and a column for each line. The closing line and the total add up."""
    keys = ["currency", "plan", *by]
    headers = [label(name, user_columns(by)) for name in (*keys, *lines)]
    sheet.header(headers, texts=len(keys), frozen=len(keys))
    start, last, totals = len(keys), len(keys) + len(lines) - 1, {}
    plans = rows.filter(col.plan != TOTAL).group_by(keys, maintain_order=True)
    for (currency,), own in plans.agg(figure).group_by("currency", maintain_order=True):
        first = sheet.row
        for *group, figures in own.rows():
            sheet.append([*group, *figures[:-1]], style)
            across = sheet.span(range(sheet.row - 1, sheet.row), range(start, last))
            sheet.put(sheet.row - 1, last, SUM(across), style)
        sums = [SUM(sheet.down(range(first, sheet.row), n)) for n in range(start, last + 1)]
        row = [currency, TOTAL, *[None] * len(by), *sums]
        totals[currency] = sheet.append(row, style, "total")[start:]
        sheet.row += 1
    return totals


def _profit(sheet: Sheet, profit: pl.DataFrame, booking: Booking) -> None:
    """The sources of the whole company if there are several currencies, and then of each."""
    if booking.currency and set(profit["currency"]) != {booking.currency}:
        sheet.line(tr("Company total in {currency}", currency=booking.currency), "section")
        sheet.lines(tr(CONVERTED), "note")
        _sources(sheet, sources_used(in_accounts(profit, booking)), ["currency"])
        sheet.line(tr("In each currency"), "section")
    _sources(sheet, sources_used(profit), ["currency"])


def profit_by_group(sheet: Sheet, profit: pl.DataFrame) -> None:
    rows = profit_shown(profit.filter(col.group != TOTAL))
    _sources(sheet, rows, ["currency", "group"], frozen=2)


def _sources(sheet: Sheet, rows: pl.DataFrame, keys: list[str], frozen: int = 0) -> None:
    """The profit and the totals are formulas. A group with no ledger row gets neither."""
    start = len(keys) + 1
    sheet.header([label(name) for name in rows.columns], texts=start, frozen=frozen)
    for _, own in rows.group_by(keys, maintain_order=True):
        first = sheet.row
        for *names, actual, change, _ in own.rows():
            styles = ["total"] if names[-1] == TOTAL else []
            if styles and sheet.row > first:
                above = range(first, sheet.row)
                actual, change = (SUM(sheet.down(above, n)) for n in (start, start + 1))
            cells = sheet.append([*names, actual, change], "money", *styles)
            if actual is not None:
                sheet.put(sheet.row - 1, start + 2, cells[-2] - cells[-1], "money", *styles)
        sheet.row += 1


def _summary(sheet: Sheet, movement: pl.DataFrame, totals: Totals) -> None:
    names = ("line", "currency", "policies_with_an_amount", "amount")
    sheet.header([label(name) for name in names], texts=2)
    sheet.worksheet.freeze_panes(1, 1)  # the title alone, as the warnings may be many
    for currency, cells in totals.items():
        first, own = sheet.row, movement.filter(currency=currency, plan=TOTAL)
        for line, policies, cell in zip(own["line"], own["policies"], cells, strict=True):
            bold = ["total"] if line in ("opening", "closing") else []
            sheet.append([label(line), currency, policies], "count", *bold)
            amount = SUM(sheet.down(range(first, sheet.row - 1), 3)) if line == "closing" else cell
            sheet.put(sheet.row - 1, 3, amount, *bold)
        change = SUM(sheet.down(range(first + 1, sheet.row - 1), 3))
        sheet.append([tr("Change in reserve"), currency, None, change], "section")
        sheet.row += 1


def _journal(sheet: Sheet, close: Close, by: list[str], period: str) -> None:
    """The two rows of an entry share a voucher number."""
    number = (pl.int_range(pl.len()) // 2 + 1).cast(pl.String).str.zfill(4)
    voucher = pl.format(f"CAD-{close.closing_date:%Y%m%d}-{{}}", number)
    when = period if close.complete else f"{period} ({tr('INCOMPLETE')})"
    words = {text: f"{_entry(text)}, {when}" for text in close.journal["description"].unique()}
    journal = close.journal.select(
        voucher.alias("voucher"), pl.exclude("description"), col.description.replace(words)
    )
    first_amount, last = journal.columns.index("debit"), journal.width - 1
    amounts = range(first_amount, last)
    headers = [label(name, user_columns(by)) for name in journal.columns]
    sheet.header(headers, texts=[*range(first_amount), last], frozen=1)
    for (currency,), entries in journal.group_by("currency", maintain_order=True):
        first = sheet.row
        for entry in entries.rows():
            sheet.append(entry[:first_amount], "left")
            for column in (*amounts, last):
                sheet.put(sheet.row - 1, column, entry[column] or None)
        sums = [SUM(sheet.down(range(first, sheet.row), column)) for column in amounts]
        gap = [None] * (first_amount - 4)
        sheet.append([None, None, currency, TOTAL, *gap, *sums], "money", "total")
        sheet.row += 1
    sheet.print_only(sheet.row, last)


def _entry(description: str) -> str:
    """What journal.csv says before the period, as in 'Increase in reserve'."""
    direction, subject = description.split(",")[0].split(" in ", 1)
    if direction == "Increase":
        return tr("Increase in {subject}", subject=tr(subject))
    return tr("Decrease in {subject}", subject=tr(subject))
