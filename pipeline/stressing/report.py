"""The page, the workbook and the terminal's table of a stress test."""

from polars import col

from pipeline.display.pages import render
from pipeline.display.sheets import Book, digits_note
from pipeline.display.terminal import ALARM, Screen
from pipeline.language import N_, in_locale, tr
from pipeline.messages import worded
from pipeline.stressing.result import Stress, StressManifest
from schemas.basis import Report
from schemas.scenarios import BASE
from schemas.vocabulary import TOTAL

_INCOMPLETE = N_("INCOMPLETE: the run rejected rows, and they are missing from every scenario.")


def stress_page(manifest: StressManifest, stress: Stress, report: Report) -> bytes:
    changes = stress.reserves.filter(col.scenario != BASE, col.change != 0)
    context = {"manifest": manifest, "stress": stress, "report": report, "changes": changes}
    return render("pipeline.stressing", "stress.html", **context, TOTAL=TOTAL, BASE=BASE).encode()


def stress_workbook(manifest: StressManifest, stress: Stress, report: Report) -> bytes:
    title = tr("Stress tests at {date}", date=stress.date)
    book = Book(title, stress.date)
    notes = (
        report.company,
        report.title,
        "" if stress.complete else tr(_INCOMPLETE),
        *map(worded, stress.warnings),
    )
    exact = digits_note(stress.reserves, source="stress.csv")
    totals = book.sheet(
        tr("Scenarios"), title, *notes, f"{tr('Run fingerprint')} {manifest.run}", exact
    )
    for currency in stress.currencies:
        totals.line(currency, "section")
        totals.table(stress.totals(currency))
        totals.row += 1
    plans = book.sheet(tr("By plan"), title, *notes, exact)
    first = plans.row
    plans.table(stress.reserves, frozen=3)
    plans.worksheet.autofilter(first, 0, plans.row - 1, stress.reserves.width - 1)
    return book.content()


def show_stress(stress: Stress) -> None:
    screen = Screen()
    with in_locale(stress.language):
        where = tr(
            "Written to {folder}; open {workbook} or report.html there.",
            folder=stress.folder,
            workbook="stress.xlsx",
        )
        screen.say(where)
        if not stress.complete:
            screen.say(tr(_INCOMPLETE), ALARM)
        for currency in stress.currencies:
            screen.heading(f"{tr('Stress tests at {date}', date=stress.date)}, {currency}")
            screen.say()
            screen.table(stress.totals(currency), spare=["assumptions"], bold=[BASE])
