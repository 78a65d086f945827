"""ytd.xlsx: a column for each month, and the year to date as formulas."""

from collections.abc import Sequence

import polars as pl

from pipeline.closing.profit import CONVERTED, with_source_labels
from pipeline.closing.stored import StoredClose
from pipeline.closing.workbook import by_plan, profit_by_group
from pipeline.display.cells import SUM
from pipeline.display.figures import label, with_labels
from pipeline.display.sheets import Book, Sheet, digits_note
from pipeline.display.warnings import as_lines
from pipeline.language import tr
from pipeline.year_to_date.months import WHOLE, ByMonth, by_month
from pipeline.year_to_date.report import INCOMPLETE, rows_used
from pipeline.year_to_date.result import YearToDate
from schemas.basis import Report
from schemas.manifest import YearToDateManifest
from schemas.vocabulary import TOTAL

WORKBOOK = "ytd.xlsx"


def ytd_workbook(
    whole: YearToDate, closes: Sequence[StoredClose], report: Report, manifest: YearToDateManifest
) -> bytes:
    period, months = tr("{opening} to {closing}", **whole.period), by_month(whole, closes)
    book = Book(f"{tr('Year to date')}, {period}", whole.closing_date)
    alert, exact = "" if whole.complete else tr(INCOMPLETE), digits_note(whole.movement, source="")

    def sheet(name: str, title: str, *notes: str) -> Sheet:
        return book.sheet(name, f"{title}, {period}", report.company, report.title, alert, *notes)

    warnings = [text for text, _ in as_lines(whole.warnings, whole.accepted)]
    fingerprint = f"{tr('Fingerprint')} {manifest.fingerprint}"
    movement = sheet(tr("Movement"), tr("Movement in the reserve"), fingerprint, exact, *warnings)
    _by_month(movement, rows_used(months.movement), "money")
    if whole.profit is not None and months.sources is not None and months.groups is not None:
        converted = tr(CONVERTED) if whole.company else ""
        profit = sheet(tr("Profit"), tr("Profit by source"), converted, *warnings)
        _by_month(profit, with_source_labels(rows_used(months.sources)), "money")
        _by_month(profit, months.groups, "money")
        profit_by_group(sheet(tr("Profit by group"), tr("Profit by group")), whole.profit)
    _by_month(sheet(tr("Exhibit"), tr("Policies in force or paid up")), months.exhibit, "count")
    lines = whole.movement["line"].unique(maintain_order=True).to_list()
    by = whole.movement.columns[2 : whole.movement.columns.index("line")]
    plans = sheet(tr("By plan"), tr("Movement by plan"), exact)
    by_plan(plans, whole.movement, by, lines, "amount", "money")
    _trend(book, sheet(tr("Trend"), tr("Booked reserve")), months)
    return book.content()


def _by_month(sheet: Sheet, table: pl.DataFrame, style: str) -> None:
    """The last column adds the months up. The two ends are those of the first and the last."""
    key, months = table.columns[1], range(2, table.width - 1)
    names = [label(name, table.columns[2:-1]) for name in table.columns]
    sheet.header(names, texts=2, frozen=2 * (key != "group"))
    for (_,), own in table.group_by("currency", maintain_order=True):
        for name, row in zip(own[key], with_labels(own.drop(WHOLE), "line").rows(), strict=True):
            styles = [style, "total"] if name in ("opening", "closing", TOTAL) else [style]
            cells = sheet.append(row, *styles)
            ends = {"opening": cells[2], "closing": cells[-1]}
            added = SUM(sheet.span(range(sheet.row - 1, sheet.row), months))
            sheet.put(sheet.row - 1, len(cells), ends.get(name, added), *styles)
        sheet.row += 1


def _trend(book: Book, sheet: Sheet, months: ByMonth) -> None:
    for place, (currency, levels) in enumerate(months.reserves.items()):
        sheet.header([label("date"), f"{label('reserve_booked')}, {currency}"], texts=1)
        first = sheet.row
        for level in levels.items():
            sheet.append(level)
        chart = book.workbook.add_chart({"type": "line"})
        dates, amounts = ([sheet.name, first, n, sheet.row - 1, n] for n in (0, 1))
        line, marker = {"color": "#1F4E79"}, {"type": "circle", "fill": {"color": "#1F4E79"}}
        chart.add_series({"categories": dates, "values": amounts, "line": line, "marker": marker})
        chart.set_title(
            {"name": f"{label('reserve_booked')}, {currency}", "name_font": {"size": 12}}
        )
        chart.set_y_axis({"num_format": "#,##0"})
        chart.set_legend({"none": True})
        chart.set_size({"width": 720, "height": 300})
        sheet.worksheet.insert_chart(4 + 16 * place, 3, chart)
        sheet.row += 1
