"""Adds up closes into a folder of its own, which keeps a copy of their totals."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import polars as pl

from pipeline.arguments import PathLike, Progress, checked, choose_language, no_progress
from pipeline.closing.profit import groups_without_a_row
from pipeline.closing.stored import StoredClose
from pipeline.closing.subtotals import company_total
from pipeline.errors import CadanganError
from pipeline.language import Language
from pipeline.messages import warning
from pipeline.runs.totals import files_of_totals
from pipeline.storage.manifests import ResultFolder
from pipeline.storage.staging import MANIFEST
from pipeline.year_to_date.adding import totals
from pipeline.year_to_date.report import ytd_page
from pipeline.year_to_date.result import YearToDate
from pipeline.year_to_date.workbook import WORKBOOK, ytd_workbook
from schemas.basis import Report
from schemas.manifest import REPORT, YearToDateManifest


@checked
def ytd(
    closes: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    overwrite: bool = False,
    language: Language | None = None,
    progress: Progress = no_progress,
) -> YearToDate:
    """Add up closes that follow one another, and write the year to date.

    Args:
        closes: The close folders, in any order.
        output: The folder to write.
        overwrite: Whether to replace a year to date that has other closes.
        language: "en" or "id". By default, that of the last close.
        progress: A function that is called with the stage, the closes done and the closes in all.

    Returns:
        The movement, the policy exhibit and the profit of the whole period.
    """
    folders = [closes] if isinstance(closes, str | os.PathLike) else closes
    if not folders:
        raise CadanganError("No close was given. Name one or more close folders.")
    progress("Adding up", 0, len(folders))
    months = sorted((StoredClose(Path(own)) for own in folders), key=lambda c: (c.start, c.end))
    last = months[-1].manifest
    language, tables = choose_language(language, last.language), totals(months)
    result = YearToDate(
        folder=Path(output),
        opening_date=months[0].start,
        closing_date=months[-1].end,
        fingerprint="",
        complete=all(own.manifest.complete for own in months),
        movement=cast(pl.DataFrame, tables["movement"]),
        exhibit=cast(pl.DataFrame, tables["policy_exhibit"]),
        profit=tables["profit"],
        company=company_total([own.manifest.booking for own in months]),
        warnings=list(_warnings(months)),
        language=language,
        accepted=last.accepted,
    )
    manifest = YearToDateManifest(
        warnings=result.warnings,
        accepted=last.accepted,
        language=language,
        complete=result.complete,
        closes=[own.manifest.fingerprint for own in months],
    )
    folder = ResultFolder(result.folder, YearToDateManifest, overwrite)
    with folder.writing() as outputs:
        for number, own in enumerate(months, 1):
            for name in (MANIFEST, *own.files):
                outputs.write(f"{copy_name(number)}/{name}", (own.folder / name).read_bytes())
        folder.write_tables(files_of_totals(tables, rows_rejected(months)))
        report = Report.model_validate(last.report)
        documents = {
            REPORT: partial(ytd_page, result, months, report),
            WORKBOOK: partial(ytd_workbook, result, months, report),
        }
        return replace(result, fingerprint=folder.finish(manifest, documents))


def copy_name(number: int) -> str:
    """Where the folder keeps the totals of its first, second or later close."""
    return f"closes/{number:02}"


def rows_rejected(months: Sequence[StoredClose]) -> int:
    runs = (run for own in months for run in (own.manifest.opening, own.manifest.closing))
    return sum({run.fingerprint: run.rows_rejected for run in runs}.values())


def _warnings(months: Sequence[StoredClose]) -> Iterator[str]:
    ledgers: dict[object, list[str]] = defaultdict(list)  # the closing dates, by hash
    for own in months:
        if own.manifest.actuals or own.start < own.end:
            ledgers[own.manifest.actuals and own.manifest.actuals.sha256].append(str(own.end))
    if without := ledgers.pop(None, []):
        if ledgers:
            yield warning("closes_without_a_ledger", dates=", ".join(without))
        return
    for dates in (dates for dates in ledgers.values() if len(dates) > 1):
        yield warning("same_ledger_twice", dates=", ".join(dates))
    if len({own.manifest.grouping.by for own in months if own.manifest.grouping}) > 1:
        yield warning("ledgers_grouped_differently")
    for own in months:
        for text in () if own.profit is None else groups_without_a_row(own.profit):
            yield warning("of_a_close", date=own.end, warning=text)
