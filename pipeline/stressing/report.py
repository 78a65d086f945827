"""The page, the workbook and the terminal's tables of a stress test."""

from dataclasses import dataclass

import polars as pl
from polars import col

from pipeline.display.figures import label, rate
from pipeline.display.pages import render
from pipeline.display.sheets import Book, Sheet, digits_note
from pipeline.display.terminal import ALARM, Screen
from pipeline.display.warnings import merged, warning_count
from pipeline.language import N_, tr
from pipeline.runs.report import say_written, supplied_note
from pipeline.stressing.lines import LINES, changes_by_line
from pipeline.stressing.result import Stress
from schemas.basis import Report
from schemas.manifest import StressManifest
from schemas.vocabulary import BASE, TOTAL

_INCOMPLETE = N_("INCOMPLETE: the run rejected rows, and they are missing from every scenario.")
_SIGNS = N_(
    "A positive change is a higher reserve, and so a loss. A negative one is a gain. Each line "
    "includes its top-up. The assets are left out, though interest and the funds move them too."
)


@dataclass(frozen=True)
class _Table:
    title: str
    currency: str
    rows: pl.DataFrame


def _company(stress: Stress) -> _Table | None:
    """The company total under each scenario, if any reserve had to be converted for it."""
    if (rows := stress.company) is None or set(stress.currencies) == set(rows["currency"]):
        return None
    currency = rows["currency"][0]
    title = tr("Company total in {currency}", currency=currency)
    return _Table(title, currency, rows.drop("currency"))


def _currencies(stress: Stress) -> list[_Table]:
    return [
        _Table(f"{label('reserve_booked')}, {currency}", currency, stress.totals(currency))
        for currency in stress.currencies
    ]


def _lines(stress: Stress) -> list[_Table]:
    if stress.lines is None:
        return []
    changes = changes_by_line(stress.lines)
    return _across(changes, "business_line", tr("Change by business line"))


def _plans(stress: Stress) -> list[_Table]:
    moves = (col.change != 0).any()
    is_shown = moves.over("currency", "plan") | ((col.plan == TOTAL) & moves.over("currency"))
    return _across(stress.reserves.filter(is_shown), "plan", tr("Change by plan"))


def _across(changes: pl.DataFrame, key: str, title: str) -> list[_Table]:
    """For each currency, a row for each `key` and a column for each scenario."""
    header, tables = label(key), []
    while header in changes["scenario"]:  # a scenario may have any name
        header += " "
    for (currency,), rows in changes.sort("currency", maintain_order=True).group_by(
        "currency", maintain_order=True
    ):
        columns = [rows.filter(scenario=BASE)[key].alias(header)]
        for (name,), own in rows.group_by("scenario", maintain_order=True):
            columns += [own["change"].alias(name)] if name != BASE else []
        tables.append(_Table(f"{title}, {currency}", currency, pl.DataFrame(columns)))
    return tables


def _rates(stress: Stress) -> str:
    if stress.lines is None or not (company := _company(stress)):
        return ""
    foreign = stress.lines.filter(col.currency != company.currency).drop_nulls("rate")
    rates = [
        f"1 {currency} = {company.currency} {rate(float(own))}"
        for currency, own in sorted(set(foreign.select("currency", "rate").rows()))
    ]
    return tr("Every scenario is converted at {rates}.", rates="; ".join(rates)) if rates else ""


def _supplied(stress: Stress) -> str:
    note = supplied_note(stress.supplied)
    return note and f"{note} {tr('No scenario changes that part.')}"


def stress_page(stress: Stress, report: Report, manifest: StressManifest) -> bytes:
    """The company total comes first, then the business lines, and then the plans."""
    return render(
        "pipeline.stressing",
        "stress.html",
        manifest=manifest,
        stress=stress,
        report=report,
        company=_company(stress),
        currencies=_currencies(stress),
        lines=_lines(stress),
        plans=_plans(stress),
        signs=tr(_SIGNS),
        rates=_rates(stress),
        supplied=_supplied(stress),
        TOTAL=TOTAL,
        BASE=BASE,
    ).encode()


def stress_workbook(stress: Stress, report: Report, manifest: StressManifest) -> bytes:
    """The totals of each scenario, the business lines if there are any, and every plan."""
    title = tr("Stress tests at {date}", date=stress.date)
    book = Book(title, stress.date)
    notes = (report.company, report.title, "" if stress.complete else tr(_INCOMPLETE))
    exact = digits_note(stress.reserves, source="stress.csv")
    converted = "" if stress.lines is None else digits_note(stress.lines, source=LINES)
    fingerprint = f"{tr('Fingerprint')} {manifest.fingerprint}"
    of_the_run = f"{tr('Run fingerprint')} {manifest.run}"
    count = warning_count(merged(stress.warnings, stress.accepted))
    about = count, _supplied(stress), _rates(stress), fingerprint, of_the_run, exact or converted
    totals = book.sheet(tr("Scenarios"), title, *notes, *about)
    for table in filter(None, [_company(stress), *_currencies(stress)]):
        totals.line(table.title, "section")
        totals.table(table.rows)
        totals.row += 1
    if stress.warnings:
        totals.line(tr("Warnings"), "alert")
        totals.warnings(stress.warnings, stress.accepted, len(totals.widths))
    if tables := _lines(stress):
        lines = book.sheet(tr("By business line"), title, *notes, tr(_SIGNS), converted)
        for table in tables:
            _write_across(lines, table)
    plans = book.sheet(tr("By plan"), title, *notes, _supplied(stress), exact)
    first = plans.row
    plans.table(stress.reserves, frozen=3)
    plans.worksheet.autofilter(first, 0, plans.row - 1, stress.reserves.width - 1)
    return book.content()


def _write_across(sheet: Sheet, table: _Table) -> None:
    sheet.line(table.title, "section")
    sheet.header(table.rows.columns, 1)
    *lines, total = table.rows.rows()
    for row in lines:
        sheet.append(row)
    sheet.append(total, "total")
    sheet.row += 1


def as_json(stress: Stress) -> dict[str, object]:
    lines = {} if stress.lines is None else {"lines": stress.lines}
    return {
        "valuation_date": stress.date,
        "scenarios": stress.scenarios,
        "reserves": stress.reserves,
        **lines,
    }


def shortfall(stress: Stress) -> str | None:
    why = tr("The run rejected rows, so every scenario's total is incomplete.")
    return None if stress.complete else why


def show(stress: Stress) -> None:
    """The screen ends on the company total, if there is one."""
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
    for table in _lines(stress):
        screen.heading(table.title)
        screen.prose(tr(_SIGNS))
        screen.table(table.rows, bold=[TOTAL], own=table.rows.columns)
    if company := _company(stress):
        screen.heading(company.title + ("" if stress.complete else f" ({tr('INCOMPLETE')})"))
        screen.say(_rates(stress))
        screen.table(company.rows, spare=["assumptions"], bold=[BASE])
