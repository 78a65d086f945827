"""The sheets that show the run itself: its summary, totals, statement and rejected rows."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

import polars as pl
from polars import col

from pipeline.display.cells import IF, MAX, SUM, Formula
from pipeline.display.figures import label, money
from pipeline.display.sheets import Sheet
from pipeline.language import tr
from pipeline.runs.stored import StoredRun
from pipeline.runs.totals import by_plan
from pipeline.runs.workbook import write_subtotals
from schemas.manifest import BasisFile, InputFile, Rows
from schemas.vocabulary import TOTAL, TOTAL_MONEY

TOLERANCE = 0.02
_WIDTHS = {0: 28, 1: 22, 2: 26, 3: 14}
_ROWS = {"read": "Rows read", "valued": "Rows valued", "rejected": "Rows rejected"}

REJECTED_SHOWN, REJECTED_PRINTED = 50_000, 100
STATEMENT = "statement.csv"
_FIRST = ("policies", "sum_assured", "reserve_booked")
_LINE = ("business_line", "currency", "reserve", "payment")


def write_top(sheet: Sheet, run: StoredRun) -> Formula:
    """Write the summary down to the valuation date, and return that cell."""
    sheet.widths |= _WIDTHS
    if warnings := run.manifest.warnings:
        sheet.line(tr("Warnings"), "alert")
        sheet.warnings(warnings, run.manifest.accepted, len(_WIDTHS))
        sheet.row += 1
    return sheet.append([tr("Valuation date"), run.date])[1]


def write_rest(
    sheet: Sheet,
    run: StoredRun,
    plans: pl.DataFrame,
    differences: Formula | None,
    seed: int,
    guide: Mapping[str, str],
) -> None:
    manifest = run.manifest
    for currency, booked in plans.filter(plan=TOTAL).select("currency", "reserve_booked").rows():
        exact = tr("exactly {amount}", amount=money(booked)) if len(str(booked)) > 16 else None
        sheet.append([f"{tr('Booked reserve')}, {currency}", booked, exact], "section")
    write_subtotals(sheet, run.statement(), run.supplied)
    if run.supplied:
        sheet.paragraph(tr("This workbook cannot check the supplied part."), len(_WIDTHS))
    sheet.row += 1
    for name, words in _ROWS.items():
        sheet.append([tr(words), getattr(manifest.rows, name)], "count")
    sampled = len(differences.value) if differences else 0
    sheet.append([tr("Policies worked (seed {seed})", seed=str(seed)), sampled], "count")
    if differences:
        largest = sheet.append([tr("Largest difference"), MAX(differences)], "money")[1]
        sheet.put(sheet.row, 1, IF(largest <= TOLERANCE, tr("yes"), tr("NO")), "section", "right")
        sheet.append([tr("All within {tolerance}", tolerance=money(TOLERANCE))], "section")
    _write_sign_off(sheet)
    files: list[InputFile | BasisFile] = [*manifest.inputs, manifest.basis, *manifest.tables]
    for section, facts in (
        (
            tr("Run"),
            {tr("Fingerprint"): manifest.fingerprint, "Cadangan": manifest.versions["cadangan"]},
        ),
        (tr("SHA-256 of the inputs"), {file.name: file.sha256 for file in files}),
        (tr("Sheets"), {tr(name): tr(about) for name, about in guide.items()}),
    ):
        sheet.row += 1
        sheet.line(section, "section")
        sheet.facts(facts)
    sheet.worksheet.set_portrait()
    sheet.print_only(sheet.row, len(_WIDTHS) + 1)


def _write_sign_off(sheet: Sheet) -> None:
    sheet.row += 1
    sheet.header([tr("Sign-off"), tr("Name"), tr("Signature"), tr("Date")], texts=4)
    for role in ("Prepared by", "Reviewed by", "Approved by"):
        sheet.worksheet.set_row(sheet.row, 30)
        sheet.append([tr(role), None, None, None], "ruled")


def plan_totals(run: StoredRun) -> pl.DataFrame:
    amounts = [name for name in ("sum_assured", *run.basis.columns.totalled) if name not in _FIRST]
    figures = col(*_FIRST[1:], *amounts).cast(TOTAL_MONEY)
    return by_plan(run.summary().select("currency", "plan", col.policies.cast(pl.Int64), figures))


def write_totals(sheet: Sheet, plans: pl.DataFrame) -> None:
    sheet.header([label(name) for name in plans.columns], texts=2, frozen=2)
    for (currency,), own in plans.group_by("currency", maintain_order=True):
        first = sheet.row
        for row in own.filter(col.plan != TOTAL).rows():
            sheet.append(row[:3], "count")
            for column, amount in enumerate(row[3:], 3):
                sheet.put(sheet.row - 1, column, amount)
        rows = range(first, sheet.row)
        sheet.append([currency, TOTAL], "total")
        for column in range(2, plans.width):
            added = SUM(sheet.down(rows, column)) if rows else 0
            sheet.put(sheet.row - 1, column, added, "count" if column == 2 else "money", "total")
        sheet.row += 1


def write_statement(sheet: Sheet, run: StoredRun) -> None:
    amounts = pl.exclude(*_LINE, "policies", "note").cast(TOTAL_MONEY)
    lines = run.table(STATEMENT).select(*_LINE, col.policies.cast(pl.Int64), amounts).collect()
    sheet.header([label(name) for name in lines.columns], texts=len(_LINE), frozen=1)
    *parts, total = lines.rows()
    rows = range(sheet.row, sheet.row + len(parts))
    for line, currency, reserve, payment, *figures in parts:
        sheet.append([line, currency, label(reserve), payment and label(payment), *figures])
    for column, cell in enumerate(total):
        added = SUM(sheet.down(rows, column)) if isinstance(cell, Decimal) and rows else cell
        sheet.put(rows.stop, column, added, "money", "total")
    sheet.row += 1


def write_control(sheet: Sheet, rows: Rows) -> None:
    currencies = list(rows.sum_assured)
    sheet.header(
        ["", tr("Rows"), *(f"{tr('Sum assured')}, {code}" for code in currencies)],
        texts=1,
        frozen=1,
    )

    def line(name: str, cells: list[object], *styles: str) -> None:
        sheet.append([name, cells[0]], "count", *styles)
        for column, amount in enumerate(cells[1:], 2):
            sheet.put(sheet.row - 1, column, amount, "money", *styles)

    def added(first: int) -> list[object]:
        return [SUM(sheet.down(range(first, sheet.row), n + 1)) for n in range(len(currencies) + 1)]

    first = sheet.row
    for state, count in rows.by_state.items():
        sums = (rows.sum_assured_by_state.get(code, {}) for code in currencies)
        line(label(state), [count, *(by_state.get(state, Decimal(0)) for by_state in sums)])
    line(tr("Valued"), added(first), "total")
    line(
        tr("Rejected"),
        [rows.rejected, *(control.rejected for control in rows.sum_assured.values())],
    )
    line(tr("Valued and rejected"), added(sheet.row - 2), "total")
    line(
        tr("Read from the files"),
        [rows.read, *(control.read for control in rows.sum_assured.values())],
    )


def notes_on_rejected(run: StoredRun) -> Iterator[str]:
    faults = sum(rejection.faults for rejection in run.manifest.rejections)
    if faults > REJECTED_SHOWN:
        text = (
            "INCOMPLETE: these are the first {shown} of {count} faults. rejected.csv has them all."
        )
        yield tr(text, shown=REJECTED_SHOWN, count=faults)
    if faults > REJECTED_PRINTED:
        text = "Only the first {shown} of {count} faults are printed."
        yield tr(text, shown=REJECTED_PRINTED, count=faults)


def write_rejected(sheet: Sheet, run: StoredRun) -> None:
    faults = run.rejected().head(REJECTED_SHOWN).with_columns(col.row.cast(pl.Int64)).collect()
    sheet.table(faults, frozen=3)
    if faults.is_empty():
        sheet.leave_unprinted()
    else:
        sheet.print_only(sheet.row - max(faults.height - REJECTED_PRINTED, 0), faults.width)
