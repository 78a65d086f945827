"""Values a night into its folder, holds it to the controls, and logs the attempt."""

import datetime as dt
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.arguments import (
    DateLike,
    Frame,
    PathLike,
    Progress,
    as_date,
    checked,
    choose_language,
    no_progress,
)
from pipeline.assumptions.basis import as_basis
from pipeline.core.basis import Basis
from pipeline.errors import CadanganError, cause
from pipeline.language import Language, forget_language, in_locale, note_language, reader_language
from pipeline.messages import fragment
from pipeline.nights import log
from pipeline.nights.judging import judged
from pipeline.nights.report import log_row, morning_page
from pipeline.nights.result import Night
from pipeline.runs.result import Run
from pipeline.runs.value import value
from pipeline.storage.manifests import read_manifest
from pipeline.storage.staging import files_in, move, refuse_inside_a_result, remove
from schemas.basis import Report

_WAIT_FOR_A_RUN, _WAIT_FOR_THE_LOG = 3600, 60  # seconds


@checked
def nightly(
    portfolio: PathLike | Sequence[PathLike] | Frame,
    basis: Basis | PathLike,
    date: DateLike = None,
    output: PathLike = "output",
    *,
    accept: bool = False,
    by: Sequence[str] = (),
    csv: bool = False,
    xlsx: bool = False,
    strict: bool = False,
    database: str | None = None,
    overwrite: bool = False,
    language: Language | None = None,
    progress: Progress = no_progress,
) -> Night:
    """Value a portfolio, check it against the last good night, and add the result to the log.

    Args:
        portfolio: Policy files, folders of them, a .sql query, or a polars, pandas or Arrow frame.
        basis: A basis file, or a loaded basis. Its `[controls]` set the limits.
        date: The valuation date, today by default.
        output: The folder that keeps all the nights. Each run goes into a folder there that is
            named for its date.
        accept: Whether to accept the night although it fails a control, because the change is real.
        by: Further columns to total by.
        csv: Whether to write reserves.csv too.
        xlsx: Whether to write reserves.xlsx too.
        strict: Whether to fail on any warning that the basis does not accept.
        database: The address of the database for a query. By default, it is taken from the
            environment variable `CADANGAN_DATABASE`.
        overwrite: Whether a different run may replace a good one of the same date. The earlier run
            is then kept in another folder.
        language: "en" or "id". By default, that of the basis.
        progress: A function that is called with the stage, the rows done and the rows in all.

    Returns:
        The night as it was logged. A failed valuation is a result and raises no error, so check
        `ok`. An error is raised only if the log itself cannot be kept.
    """
    forget_language()  # that of an earlier call
    note_language(language)
    clock, day = time.monotonic(), as_date(date)
    # This stays in the log and on the page if the job is killed.
    unfinished = fragment("It has not ended. It is still running, or it was stopped.")
    night = Night(Path(output), day, dt.datetime.now().astimezone(), "failed", [unfinished])
    try:
        basis = as_basis(basis)
    except CadanganError as error:
        night = replace(night, reasons=[error.message], seconds=time.monotonic() - clock)
        return _Entry(Report()).write(replace(night, language=reader_language()))
    night = replace(night, language=choose_language(language, basis.report.language))
    entry = _Entry(basis.report)
    entry.write(night)
    try:
        with log.locked(night.folder, "run", _WAIT_FOR_A_RUN):
            # Only without a date does `value` warn of a file that is named for another day.
            stated = None if date is None and as_date(None) == day else day
            valuation = partial(
                value,
                *(portfolio, basis, stated),
                by=by,
                csv=csv,
                xlsx=xlsx,
                strict=strict,
                database=database,
                overwrite=overwrite,
                language=night.language,
                progress=progress,
            )
            with log.locked(night.folder, "log", _WAIT_FOR_THE_LOG):
                earlier = log.read_log(night.folder)
            run = _valued(valuation, night, earlier, overwrite)
            night = judged(night, run, earlier, basis.controls, accept)
            return entry.write(replace(night, seconds=time.monotonic() - clock))
    except CadanganError as error:
        failed = replace(night, result="failed", reasons=[error.message])
        return entry.write(replace(failed, seconds=time.monotonic() - clock))


def _valued(
    valuation: Callable[..., Run], night: Night, earlier: pl.DataFrame, overwrite: bool
) -> Run:
    """An earlier run of this date is set aside. If it was held, that takes no option."""
    path, fingerprint = night.folder / str(night.date), ""
    with suppress(CadanganError):
        fingerprint = read_manifest(path).fingerprint
    if not (fingerprint and (overwrite or log.was_only_held(earlier, fingerprint))):
        return valuation(output=path)
    aside = night.folder / log.set_aside_name(night.date, fingerprint)
    if aside.exists():  # the same run was set aside before
        return valuation(output=path, overwrite=True)
    with _reporting(path):
        move(path, aside)
    try:
        run = valuation(output=path)
    finally:
        if not path.exists():
            move(aside, path)
    if run.fingerprint == fingerprint and files_in(aside) == files_in(path):
        remove(aside)  # it is the same run again
    return run


class _Entry:
    """An attempt's row in the log. It is written when the attempt starts, and again at its end."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._place: int | None = None

    def write(self, night: Night) -> Night:
        folder = night.folder
        _check_folder(folder)
        with _reporting(folder):
            folder.mkdir(parents=True, exist_ok=True)
            with log.locked(folder, "log", _WAIT_FOR_THE_LOG):
                try:
                    rows = log.read_log(folder)
                except CadanganError as error:
                    failed = replace(night, result="failed", reasons=[error.message])
                    self._write_page(failed, log.COLUMNS.to_frame())
                    raise
                self._place = rows.height if self._place is None else self._place
                rows = log.with_row(rows, self._place, log_row(night))
                warnings = log.write_log(folder, rows)
                night = replace(night, new_warnings=[*warnings, *night.new_warnings])
                self._write_page(night, rows)
        return night

    def _write_page(self, night: Night, rows: pl.DataFrame) -> None:
        with in_locale(night.language):
            page = morning_page(night, log.with_folders(night.folder, rows), self._report)
        log.replace_file(night.folder / log.PAGE, page)


def _check_folder(folder: Path) -> None:
    page = folder / log.PAGE
    refuse_inside_a_result(page, page.resolve())
    if page.is_file() and b"Cadangan" not in page.read_bytes():
        raise CadanganError(
            "{file} is not a page that Cadangan wrote, so it is never replaced. Choose another "
            "--output, or move that away.",
            file=page,
        )


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CadanganError(
            "{path} could not be written ({cause}). Check the free space and your permission, "
            "and close its files in other programs.",
            path=path,
            cause=cause(error),
        ) from None
