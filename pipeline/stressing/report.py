"""The page, the workbook and the terminal's table of a stress test."""

from polars import col

from pipeline.display.pages import render
from pipeline.display.sheets import Book, digits_note
from pipeline.display.terminal import ALARM, Screen
from pipeline.display.warnings import as_lines
from pipeline.language import N_, tr
from pipeline.runs.report import say_written, supplied_note
from pipeline.stressing.result import Stress
from schemas.basis import Report
from schemas.manifest import StressManifest
from schemas.vocabulary import BASE, TOTAL

_INCOMPLETE = N_("INCOMPLETE: the run rejected rows, and they are missing from every scenario.")


def stress_page(stress: Stress, report: Report, manifest: StressManifest) -> bytes:
    changes = stress.reserves.filter(col.scenario != BASE, col.change != 0)
    context = {"manifest": manifest, "stress": stress, "report": report, "changes": changes}
    context["supplied"] = _supplied(stress)
    return render("pipeline.stressing", "stress.html", **context, TOTAL=TOTAL, BASE=BASE).encode()


def _supplied(stress: Stress) -> str:
    note = supplied_note(stress.supplied)
    return note and f"{note} {tr('No scenario changes that part.')}"


def stress_workbook(stress: Stress, report: Report, manifest: StressManifest) -> bytes:
    title = tr("Stress tests at {date}", date=stress.date)
    book = Book(title, stress.date)
    notes = (
        report.company,
        report.title,
        "" if stress.complete else tr(_INCOMPLETE),
        _supplied(stress),
        *(text for text, _ in as_lines(stress.warnings, stress.accepted)),
    )
    exact = digits_note(stress.reserves, source="stress.csv")
    fingerprint = f"{tr('Fingerprint')} {manifest.fingerprint}"
    of_the_run = f"{tr('Run fingerprint')} {manifest.run}"
    totals = book.sheet(tr("Scenarios"), title, *notes, fingerprint, of_the_run, exact)
    for currency in stress.currencies:
        totals.line(currency, "section")
        totals.table(stress.totals(currency))
        totals.row += 1
    plans = book.sheet(tr("By plan"), title, *notes, exact)
    first = plans.row
    plans.table(stress.reserves, frozen=3)
    plans.worksheet.autofilter(first, 0, plans.row - 1, stress.reserves.width - 1)
    return book.content()


def as_json(stress: Stress) -> dict[str, object]:
    return {
        "valuation_date": stress.date,
        "scenarios": stress.scenarios,
        "reserves": stress.reserves,
    }


def shortfall(stress: Stress) -> str | None:
    why = "The run rejected rows, so every scenario's total is incomplete."
    return None if stress.complete else why


def show(stress: Stress) -> None:
    screen = Screen()
    say_written(screen, stress.folder, stress.fingerprint, "stress.xlsx")
    if not stress.complete:
        screen.say(tr(_INCOMPLETE), ALARM)
    if stress.supplied:
        screen.say(_supplied(stress))
    for currency in stress.currencies:
        screen.heading(f"{tr('Stress tests at {date}', date=stress.date)}, {currency}")
        screen.say()
        screen.table(stress.totals(currency), spare=["assumptions"], bold=[BASE])
