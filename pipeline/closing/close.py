"""Closes two runs into a close folder."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.arguments import PathLike, Progress, checked, choose_language, no_progress
from pipeline.closing.bookkeeping import as_rows, booking_points
from pipeline.closing.exits import Register, read_register
from pipeline.closing.journal import booking, journal, top_ups
from pipeline.closing.ledger import Ledger, read_ledger
from pipeline.closing.movement import Movement, movement
from pipeline.closing.pairs import Pairs, Split, pairs, split_by
from pipeline.closing.profit import groups_without_a_row, profit
from pipeline.closing.report import close_page
from pipeline.closing.result import Close
from pipeline.closing.review import LargestMovements, Review
from pipeline.closing.statements import Statements
from pipeline.closing.steps import Steps
from pipeline.closing.subtotals import company_total, subtotals
from pipeline.closing.warnings import own_warnings, warnings_of_the_runs
from pipeline.closing.workbook import close_workbook
from pipeline.core.kinds import movement_lines
from pipeline.errors import CadanganError
from pipeline.language import Language
from pipeline.messages import fragment, warning
from pipeline.reading_ahead import prefetched
from pipeline.runs.statement import by_business_line, by_kind_of_reserve
from pipeline.runs.stored import StoredRun
from pipeline.runs.totals import files_of_totals
from pipeline.storage.manifests import ResultFolder
from pipeline.storage.staging import MANIFEST
from pipeline.storage.writers import Outputs, sha256
from schemas.manifest import REPORT, CloseManifest, RunReference
from schemas.vocabulary import TOTAL


@checked
def close(
    opening: PathLike,
    closing: PathLike,
    output: PathLike,
    *,
    allow_rejects: bool = False,
    overwrite: bool = False,
    progress: Progress = no_progress,
    by: Sequence[str] = (),
    language: Language | None = None,
    exits: PathLike | None = None,
    actuals: PathLike | None = None,
) -> Close:
    """Explain the movement from one run to a later one, and write it with its journal.

    Args:
        opening: The earlier run's folder.
        closing: The later run's folder.
        output: The close folder.
        allow_rejects: Whether to close even if a run rejected rows.
        overwrite: Whether to replace a different close in the folder.
        progress: A function that is called with the stage, the rows done and the rows in all.
        by: Further columns to split the movement and the journal by.
        language: "en" or "id". By default, that of the closing run.
        exits: A register of the exits of policies that the closing run lacks.
        actuals: The period's ledger, which gives the profit by source.

    Returns:
        The movement, the journal and the points to review before booking.
    """
    old, new = StoredRun(opening), StoredRun(closing)
    progress("Checking both runs", 0, 0)
    _check_runs(old, new, allow_rejects)
    split = split_by(by, old, new)
    register = read_register(Path(exits), new.whole_basis, old.date, new.date) if exits else None
    ledger = read_ledger(Path(actuals), old.basis, new.basis, split.names) if actuals else None
    rejected = old.manifest.rows.rejected + new.manifest.rows.rejected
    manifest = CloseManifest(
        language=choose_language(language, new.manifest.language),
        complete=not rejected,
        opening=_reference(old),
        closing=_reference(new),
        booking=booking(old, new, split.names),
        accepted=list(new.basis.accepted),
        report=new.basis.report.model_dump(),
        exits=register.file if register else None,
        actuals=ledger.file if ledger else None,
        grouping=ledger.grouping if ledger else None,
    )
    folder = ResultFolder(Path(output), CloseManifest, overwrite)
    with folder.writing() as outputs:
        folder.require(manifest.is_same_as)
        result = _close_runs(folder.path, old, new, manifest, split, register, outputs, progress)
        if ledger:
            result = _with_profit(result, ledger)
            folder.write_tables({"actuals.csv": ledger.rows})
        result = replace(result, warnings=[*result.warnings, *warnings_of_the_runs(old, new)])
        totals = {
            "movement": result.movement,
            "policy_exhibit": result.exhibit,
            "reinsurance": result.reinsurance,
            "fund": result.fund,
            "profit": result.profit,
        }
        folder.write_tables(files_of_totals(totals, rejected) | {"journal.csv": result.journal})
        documents = {
            REPORT: partial(close_page, result, new.basis.report),
            "close.xlsx": partial(close_workbook, result, new.basis.report),
        }
        manifest = manifest.model_copy(update={"warnings": result.warnings})
        return replace(result, fingerprint=folder.finish(manifest, documents))


def _close_runs(
    folder: Path,
    old: StoredRun,
    new: StoredRun,
    manifest: CloseManifest,
    split: Split,
    register: Register | None,
    outputs: Outputs,
    progress: Progress,
) -> Close:
    """Write each policy's movement and points, and add them up."""
    plans = [cohort.keys for run in (old, new) for cohort in run.basis.cohorts]
    names = movement_lines(plans)
    steps, statements = Steps(old, new), Statements(names, split)
    review, largest = Review(), LargestMovements()
    done, rows = 0, new.manifest.rows.valued

    def with_movement(batch: Pairs) -> tuple[Pairs, Movement]:
        batch = register.applied(batch) if register else batch
        return batch, movement(batch, steps, names, split)

    with (
        outputs.parquet("movement.parquet", names, names) as write_movement,
        outputs.csv("review.csv") as write_review,
    ):
        for batch, moved in prefetched(map(with_movement, prefetched(pairs(old, new, split)))):
            write_movement(moved.policies)
            write_review(review.add(batch, moved))
            statements.add(moved.legs)
            largest.add(moved.policies)
            done += batch.new.height
            progress("Closing", min(done, rows), rows)
        lines, exhibit = statements.movement(top_ups(old, new)), statements.exhibit()
        _check_totals(old, "opening", lines, exhibit)
        _check_totals(new, "closing", lines, exhibit)
        ceded = statements.balances("ceded") if any(plan.reinsurance for plan in plans) else None
        funds = statements.balances("fund") if any(plan.fund for plan in plans) else None
        period = old.date, new.date
        entries = journal(lines, ceded, funds, manifest.booking, period, manifest.complete)
        points = booking_points(old, new, manifest.booking, entries)
        write_review(review.add_others(as_rows(points)))
        write_review(review.largest())
    warnings = [
        *(point.warning for point in points),
        *own_warnings(old, new, review.counts()),
        *(register.warnings() if register else ()),
    ]
    has_lines = any(plan.business_line for plan in plans)
    return Close(
        folder=folder,
        opening_date=old.date,
        closing_date=new.date,
        fingerprint="",
        complete=manifest.complete,
        movement=lines,
        exhibit=exhibit,
        journal=entries,
        review=review.kept(),
        review_counts=review.counts(),
        warnings=list(dict.fromkeys(warnings)),
        attention=review.attention(),
        largest=largest.result(names),
        reinsurance=ceded,
        company=company_total([manifest.booking]),
        language=manifest.language,
        fund=funds,
        kinds=subtotals(old, new, by_kind_of_reserve),
        supplied=new.supplied,
        business_lines=subtotals(old, new, by_business_line) if has_lines else None,
        accepted=manifest.accepted,
    )


def _with_profit(result: Close, ledger: Ledger) -> Close:
    rows = profit(result.movement, ledger.rows, ledger.grouping)
    warnings = [*groups_without_a_row(rows), *result.warnings, *ledger.warnings]
    if result.opening_date == result.closing_date and (rows["actual"] != 0).any():
        warnings.insert(0, warning("ledger_of_no_days", file=ledger.file.name))
    return replace(result, profit=rows, warnings=warnings)


def _check_runs(old: StoredRun, new: StoredRun, allow_rejects: bool) -> None:
    if old.date > new.date:
        raise CadanganError(
            "The runs are in the wrong order: {first} is at {later}, after {second} at {earlier}. "
            "Name the earlier run first.",
            first=old.folder,
            later=old.date,
            second=new.folder,
            earlier=new.date,
        )
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(StoredRun.require_intact, (old, new)))
    for run in (old, new):
        if (rejected := run.manifest.rows.rejected) and not allow_rejects:
            rows = fragment("{count} rejected rows", count=rejected)
            raise CadanganError(
                "{folder} has {rows}, so its totals are incomplete. Correct the rows in its "
                "rejected.csv and value it again, or add --allow-rejects to show them on a line of "
                "their own.",
                folder=run.folder,
                rows=fragment("1 rejected row") if rejected == 1 else rows,
            )


def _reference(run: StoredRun) -> RunReference:
    return RunReference(
        valuation_date=run.date,
        fingerprint=run.manifest.fingerprint,
        manifest_sha256=sha256(run.folder / MANIFEST),
        reserves_sha256=run.manifest.outputs["reserves.parquet"],
        rows_rejected=run.manifest.rows.rejected,
    )


def _check_totals(run: StoredRun, line: str, lines: pl.DataFrame, exhibit: pl.DataFrame) -> None:
    """The totals that were booked from the run must be those that the close starts or ends at."""
    for booked in run.summary().filter(plan=TOTAL).rows(named=True):
        own = {"currency": booked["currency"], "plan": TOTAL, "line": line}
        for name, added in (
            ("reserve_booked", lines.filter(**own)["amount"].sum()),
            ("policies", exhibit.filter(**own)["policies"].sum()),
        ):
            if added != Decimal(booked[name]):
                raise CadanganError(
                    "{folder}: summary.csv gives {name} as {stated}, but the policies add up to "
                    "{added}. Check the run with `cadangan verify`.",
                    folder=run.folder,
                    name=name,
                    stated=booked[name],
                    added=str(added),
                )
