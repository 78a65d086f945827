"""The page of a year to date, and what `ytd` shows in the terminal."""

from collections.abc import Sequence
from decimal import Decimal

import polars as pl
from polars import col

from pipeline.closing.profit import CONVERTED, NO_LEDGER_ROW, with_source_labels
from pipeline.closing.report import show_movement, show_profit
from pipeline.closing.stored import StoredClose
from pipeline.display.pages import render
from pipeline.display.terminal import ALARM, Screen
from pipeline.language import N_, tr
from pipeline.runs.report import say_written
from pipeline.year_to_date.months import WHOLE, by_month
from pipeline.year_to_date.result import YearToDate
from schemas.basis import Report
from schemas.manifest import YearToDateManifest
from schemas.vocabulary import TOTAL

INCOMPLETE = N_("INCOMPLETE: a run rejected rows, and they are missing from these totals.")


def ytd_page(
    whole: YearToDate, months: Sequence[StoredClose], report: Report, manifest: YearToDateManifest
) -> bytes:
    tables = by_month(whole, months)
    return render(
        "pipeline.year_to_date",
        "ytd.html",
        manifest=manifest,
        whole=whole,
        report=report,
        months=tables,
        closes=dict(zip(tables.names, manifest.closes, strict=True)),
        is_partial=whole.profit is not None and NO_LEDGER_ROW in whole.profit["source"],
        incomplete=INCOMPLETE,
        converted=CONVERTED,
        rows_used=rows_used,
        with_source_labels=with_source_labels,
        of_months=lambda row: {name: row[name] or Decimal(0) for name in tables.names},
        TOTAL=TOTAL,
        WHOLE=WHOLE,
    ).encode()


def rows_used(table: pl.DataFrame) -> pl.DataFrame:
    """Drop the rows that are 0 in every month, but for the two ends and the total."""
    is_kept = col(table.columns[1]).is_in(["opening", "closing", TOTAL])
    return table.filter(pl.any_horizontal(is_kept, pl.selectors.numeric() != 0))


def as_json(whole: YearToDate) -> dict[str, object]:
    dates = {"opening_date": whole.opening_date, "closing_date": whole.closing_date}
    profit = {} if whole.profit is None else {"profit": whole.profit}
    return {**dates, "movement": whole.movement, "policy_exhibit": whole.exhibit, **profit}


def shortfall(whole: YearToDate) -> str | None:
    return None if whole.complete else tr(INCOMPLETE)


def show(whole: YearToDate) -> None:
    screen = Screen()
    say_written(screen, whole.folder, whole.fingerprint, "ytd.xlsx")
    if not whole.complete:
        screen.say(tr(INCOMPLETE), ALARM)
    show_profit(screen, whole.profit)
    show_movement(screen, whole.movement, whole.period, whole.complete, whole.company)
