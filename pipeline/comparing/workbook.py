"""compare.xlsx, for the actuary who works through the differences."""

import polars as pl
from polars import col

from pipeline.comparing import sentences
from pipeline.comparing.result import Comparison
from pipeline.display.cells import SUM
from pipeline.display.figures import label, with_labels
from pipeline.display.sheets import Book, Sheet, digits_note
from pipeline.display.warnings import as_lines
from pipeline.language import N_, tr
from schemas.basis import Report
from schemas.manifest import CompareManifest
from schemas.vocabulary import TOTAL

LISTED = 10_000  # of each currency

_SHEETS = {
    "plan": N_("By plan"),
    "issue_year": N_("By issue year"),
    "state": N_("By state"),
}


def comparison_workbook(comparison: Comparison, report: Report, manifest: CompareManifest) -> bytes:
    title = tr("Comparison at {date}", date=comparison.date)
    book = Book(title, comparison.date)
    alert = "" if comparison.complete else tr(sentences.INCOMPLETE)
    exact = digits_note(comparison.findings, comparison.totals, source="report.html")
    fingerprint = f"{tr('Fingerprint')} {manifest.fingerprint}"
    notes = report.company, report.title, sentences.subject(comparison), fingerprint, alert, exact
    summary = book.sheet(tr("Summary"), title, *notes)
    _summary(summary, manifest, comparison)
    listed = comparison.differences.group_by("currency", maintain_order=True).head(LISTED)
    left_out = comparison.differences.height - listed.height
    more = tr("{count} smaller differences are only in differences.csv.", count=left_out)
    exact = digits_note(listed, source="differences.csv")
    sheet = book.sheet(
        tr("Differences"),
        tr("Policies that differ or that one side lacks"),
        alert,
        more if left_out else "",
        exact,
    )
    _differences(sheet, with_labels(listed.select(comparison.differences.columns), "finding"))
    for group, rows in comparison.groups.items():
        about = tr(sentences.GROSS), alert, digits_note(rows, source="report.html")
        sheet = book.sheet(tr(_SHEETS[group]), tr(sentences.GROUP_TITLES[group]), *about)
        rows = with_labels(rows, group) if group == "state" else rows
        _with_totals(
            sheet, rows.with_columns(col(group).cast(pl.String).fill_null(tr("Not in our run"))), 2
        )
    return book.content()


def _summary(sheet: Sheet, manifest: CompareManifest, comparison: Comparison) -> None:
    sheet.line(sentences.verdict(comparison), "section" if comparison.agrees else "alert")
    for text in comparison.hints:
        sheet.lines(text, "alert")
    for text, is_accepted in as_lines(comparison.warnings, comparison.accepted):
        sheet.lines(text, "note" if is_accepted else "alert")
    sheet.row += 1
    _with_totals(sheet, with_labels(comparison.findings, "finding"))
    if comparison.top_ups.height:
        sheet.table(comparison.top_ups)
        sheet.row += 1
    for note in sentences.notes(comparison):
        sheet.lines(note, "note")
    for title, source in ((tr("Our side"), manifest.ours), (tr("Their side"), manifest.theirs)):
        sheet.facts({title: source.name})
        if source.fingerprint:
            sheet.facts({tr("Fingerprint"): source.fingerprint})


def _with_totals(sheet: Sheet, rows: pl.DataFrame, frozen: int = 0) -> None:
    """Two columns of text, then figures, which each currency's last row adds up."""
    sheet.header([label(name) for name in rows.columns], texts=2, frozen=frozen)
    styles = ["money" if dtype == pl.Decimal else "count" for dtype in rows.dtypes]
    for (currency,), own in rows.group_by("currency", maintain_order=True):
        first = sheet.row
        for row in own.rows():
            sheet.append(row[:2])
            for n in range(2, rows.width):
                sheet.put(sheet.row - 1, n, row[n], styles[n])
        above = range(first, sheet.row)
        sheet.append([currency, TOTAL], "total")
        for n in range(2, rows.width):
            sheet.put(sheet.row - 1, n, SUM(sheet.down(above, n)), styles[n], "total")
        sheet.row += 1


def _differences(sheet: Sheet, rows: pl.DataFrame) -> None:
    header = sheet.row
    sheet.table(rows, frozen=1)
    sheet.worksheet.autofilter(header, 0, sheet.row - 1, rows.width - 1)
