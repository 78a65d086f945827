"""A run's reserves.xlsx: its totals, its statement, its rejected rows and every policy."""

import os
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import partial
from tempfile import TemporaryFile

import polars as pl
from polars import col

from pipeline.arguments import Progress
from pipeline.core.basis import Basis
from pipeline.display.figures import label, with_labels
from pipeline.display.long_tables import LongBook, LongTable
from pipeline.display.sheets import Sheet, digits_note
from pipeline.language import tr
from pipeline.messages import worded
from pipeline.runs.reasons import worded_reasons
from pipeline.runs.report import company_total, subtotals, supplied_note, terms_among, user_columns
from pipeline.runs.total_rows import agreed_totals
from pipeline.runs.totals import Figures
from pipeline.storage.writers import Outputs, sha256, unescape_formula
from schemas.manifest import RunManifest
from schemas.vocabulary import TOTAL

WORKBOOK = "reserves.xlsx"
_BATCH_ROWS = 25_000
_FIRST = ("policy_id", "plan", "reserve_booked", "currency")
_SUMMARY_WIDTHS = {0: 36, 1: 24, 2: 30}


def write_workbook(
    manifest: RunManifest, basis: Basis, figures: Figures, outputs: Outputs, progress: Progress
) -> None:
    """Write the workbook from the files that `outputs` already has."""
    path, report = outputs.folder / WORKBOOK, basis.report
    title = tr("Reserves at {date}", date=manifest.valuation_date)
    alert = "" if manifest.complete else tr("INCOMPLETE: the totals leave out the rejected rows.")
    totals = [rows for rows in (figures.summary, figures.statement) if rows is not None]
    exact = digits_note(*totals, source="summary.csv")
    table = partial(LongTable, title=title, notes=(alert, exact))
    with TemporaryFile(dir=outputs.folder) as scratch:
        book = LongBook(title, manifest.valuation_date, scratch)
        top = book.sheet(tr("Summary"), title, report.company, report.title, alert, exact)
        _summary(top, manifest, figures)
        rows, by = with_labels(figures.summary, *terms_among(manifest.by)), manifest.by
        rows = rows[list(dict.fromkeys(["currency", "plan", *by, "reserve_booked", *rows.columns]))]
        plans = table(
            tr("Totals"), own=user_columns(by), frozen=2 + len(by), bold=col.plan == TOTAL
        )
        book.table(plans, [rows])
        if figures.statement is not None:
            rows = with_labels(figures.statement, "reserve", "payment")
            book.table(table(tr("Statement"), bold=col.reserve.is_null()), [rows])
        _rejected(book, title, manifest, outputs)
        _policies(book, (title, alert), manifest, basis, outputs, progress)
        progress(f"Saving {WORKBOOK}", 0, 0)
        book.save(path)
    with path.open("r+b") as file:
        os.fsync(file.fileno())
    outputs.hashes[WORKBOOK] = sha256(path)


def _summary(sheet: Sheet, manifest: RunManifest, figures: Figures) -> None:
    sheet.widths |= _SUMMARY_WIDTHS
    if manifest.warnings:
        sheet.line(tr("Warnings"), "alert")
        sheet.warnings(manifest.warnings, manifest.accepted, len(_SUMMARY_WIDTHS))
        sheet.row += 1
    booked = figures.summary.filter(plan=TOTAL).select("currency", "reserve_booked")
    for currency, amount in booked.rows():
        sheet.append([f"{tr('Booked reserve')}, {currency}", amount], "section")
    if company := company_total(figures.summary, figures.statement):
        sheet.append([tr("Company total in {currency}", currency=company[0]), company[1]], "total")
    write_subtotals(sheet, figures.statement, figures.supplied)
    sheet.row += 1
    sheet.append([tr("Rows read"), manifest.rows.read], "count")
    sheet.append([tr("Rows valued"), manifest.rows.valued], "count")
    sheet.append([tr("Rows rejected"), manifest.rows.rejected], "count")
    for sentence in agreed_totals(manifest.inputs):
        sheet.paragraph(worded(sentence), len(_SUMMARY_WIDTHS), "note")


def write_subtotals(
    sheet: Sheet, statement: pl.DataFrame | None, supplied: Mapping[str, Decimal]
) -> None:
    """Write the booked reserve of each kind, and how much of it all was supplied."""
    if (kinds := subtotals(statement)) is None:
        return
    sheet.row += 1
    sheet.line(tr("By kind of reserve"), "section")
    for kind, currency, amount in kinds.select("reserve", "currency", "reserve_booked").rows():
        styles = ["total"] if kind == "total" else []
        sheet.append([f"{label(kind)}, {currency}", amount], *styles)
    if supplied:
        sheet.paragraph(supplied_note(supplied), len(_SUMMARY_WIDTHS))


def _rejected(book: LongBook, title: str, manifest: RunManifest, outputs: Outputs) -> None:
    cells = pl.scan_csv(outputs.folder / "rejected.csv", infer_schema=False, glob=False)
    faults = cells.select(unescape_formula(pl.all())).with_columns(col.row.cast(pl.Int64))
    count = sum(rejection.faults for rejection in manifest.rejections)
    about = tr("The rows that were not valued, and why.")
    batches = (own.with_columns(worded_reasons(own["reason"])) for own in _batches(faults, count))
    book.table(LongTable(tr("Rejected"), title, [about], frozen=3), batches)


def _policies(
    book: LongBook,
    heading: tuple[str, str],
    manifest: RunManifest,
    basis: Basis,
    outputs: Outputs,
    progress: Progress,
) -> None:
    path, count = outputs.folder / "reserves.parquet", manifest.rows.valued
    stored = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    names = stored.collect_schema().names()
    own = [name for name in names if name not in basis.columns.reserved]
    terms = [name for name in ("state", "status", "method", "payment") if name not in own]
    ordered = stored.select(
        pl.nth([names.index(name) for name in dict.fromkeys([*_FIRST, *names])])
    )
    largest = stored.select(col(basis.columns.money).abs().max()).collect()
    notes = heading[1], digits_note(largest, source=path.name)

    def batches() -> Iterator[pl.DataFrame]:
        for number, batch in enumerate(_batches(ordered, count)):
            progress(f"Writing {WORKBOOK}", number * _BATCH_ROWS, count)
            yield with_labels(batch, *terms)

    book.table(LongTable(tr("Policies"), heading[0], notes, own), batches())


def _batches(rows: pl.LazyFrame, count: int) -> Iterator[pl.DataFrame]:
    for start in range(0, max(count, 1), _BATCH_ROWS):
        yield rows.slice(start, _BATCH_ROWS).collect()
