"""Closes two runs into a close folder."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path

import polars as pl
from polars import col

from pipeline.arguments import PathLike, Progress, checked, choose_language, no_progress
from pipeline.closing.journal import booking, journal, top_ups
from pipeline.closing.movement import Movement, movement
from pipeline.closing.pairs import Pairs, Split, pairs, split_by
from pipeline.closing.report import close_page
from pipeline.closing.result import Close, CompanyTotal
from pipeline.closing.review import LargestMovements, Review
from pipeline.closing.statements import Statements
from pipeline.closing.steps import Steps
from pipeline.closing.workbook import close_workbook
from pipeline.core.kinds import movement_lines
from pipeline.errors import CadanganError
from pipeline.language import Language, trn
from pipeline.messages import warning
from pipeline.reading_ahead import prefetched
from pipeline.runs.report import subtotals
from pipeline.runs.stored import StoredRun
from pipeline.runs.totals import files_of_totals
from pipeline.storage.manifests import ResultFolder
from pipeline.storage.staging import MANIFEST
from pipeline.storage.writers import Outputs, sha256
from schemas.manifest import REPORT, Booking, CloseManifest, RunReference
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
) -> Close:
    """Explain the movement from one run to a later one, and write it with its journal.

    Args:
        opening: The earlier run's folder.
        closing: The later run's folder.
        output: The close folder.
        allow_rejects: Whether to close even if a run rejected rows.
        overwrite: Whether to replace a different close in the folder.
        progress: Is called with the stage, the rows done and the rows in all.
        by: Further columns to split the movement and the journal by.
        language: "en" or "id". By default, that of the closing run.

    Returns:
        The movement, the journal and the points to review before booking.
    """
    old, new = StoredRun(opening), StoredRun(closing)
    progress("Checking both runs", 0, 0)
    _check_runs(old, new, allow_rejects)
    split = split_by(by, old, new)
    rejected = old.manifest.rows.rejected + new.manifest.rows.rejected
    manifest = CloseManifest(
        language=choose_language(language, new.manifest.language),
        complete=not rejected,
        opening=_reference(old),
        closing=_reference(new),
        booking=booking(old, new, split.names),
    )
    folder = ResultFolder(Path(output), CloseManifest, overwrite)
    with folder.writing() as outputs:
        folder.require(manifest.is_same_as)
        result = _close_runs(folder.path, old, new, manifest, split, outputs, progress)
        totals = {
            "movement": result.movement,
            "policy_exhibit": result.exhibit,
            "reinsurance": result.reinsurance,
            "fund": result.fund,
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
        write_review(review.largest())
    lines, exhibit = statements.movement(top_ups(old, new)), statements.exhibit()
    _check_totals(old, "opening", lines, exhibit)
    _check_totals(new, "closing", lines, exhibit)
    ceded = statements.balances("ceded") if any(plan.reinsurance for plan in plans) else None
    funds = statements.balances("fund") if any(plan.fund for plan in plans) else None
    return Close(
        folder,
        old.date,
        new.date,
        "",
        manifest.complete,
        lines,
        exhibit,
        journal(lines, ceded, funds, manifest.booking, (old.date, new.date), manifest.complete),
        review.kept(),
        review.counts(),
        list(_warnings(old, new, review.counts())),
        review.attention(),
        largest.result(names),
        ceded,
        _company_total(new, manifest.booking),
        manifest.language,
        funds,
        _subtotals(old, new),
        new.supplied,
    )


def _subtotals(old: StoredRun, new: StoredRun) -> pl.DataFrame | None:
    """Each kind of reserve at both dates, if both runs have a statement in the same currencies."""
    before, after = (subtotals(run.statement()) for run in (old, new))
    if before is None or after is None or set(before["currency"]) != set(after["currency"]):
        return None
    keys = ["reserve", "currency"]
    both = after.select(*keys, closing="reserve_booked").join(
        before.select(*keys, opening="reserve_booked"),
        keys,
        "full",
        coalesce=True,
        maintain_order="left_right",
    )
    return (
        both.sort(col.currency, col.reserve == "total", maintain_order=True)
        .select(*keys, col("opening", "closing").fill_null(0))
        .with_columns(change=col.closing - col.opening)
    )


def _company_total(closing: StoredRun, booking: Booking) -> CompanyTotal | None:
    if not booking.currency:
        return None
    total = Decimal(closing.table("statement.csv").collect()["booked_converted"][-1])
    change = sum(rate.reserve_change for rate in booking.rates.values())
    return CompanyTotal(booking.currency, total - change, total)


def _check_runs(old: StoredRun, new: StoredRun, allow_rejects: bool) -> None:
    if old.date > new.date:
        raise CadanganError(
            f"The runs are in the wrong order: {old.folder} is at {old.date}, after "
            f"{new.folder} at {new.date}. Name the earlier run first."
        )
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(StoredRun.require_intact, (old, new)))
    for run in (old, new):
        if (rejected := run.manifest.rows.rejected) and not allow_rejects:
            rows = trn("{count} rejected row", "{count} rejected rows", rejected)
            raise CadanganError(
                f"{run.folder} has {rows}, so its totals are incomplete. Correct the rows in its "
                "rejected.csv and value it again, or add --allow-rejects to show them on a line of "
                "their own."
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
                    f"{run.folder}: summary.csv gives {name} as {booked[name]}, but the policies "
                    f"add up to {added}. Check the run with `cadangan verify`."
                )


def _warnings(old: StoredRun, new: StoredRun, points: dict[str, int]) -> Iterator[str]:
    if vanished := points.get("vanished_with_no_exit_status"):
        yield warning("policies_vanished", count=vanished)
    for run in (old, new):
        nameless = run.rejected().filter(col.policy_id.is_null()).select("file", "row").unique()
        if count := nameless.select(pl.len()).collect().item():
            yield warning("rejected_without_id", date=run.date, count=count)
    if old.supplied:
        plans = [set(run.summary()["plan"]) for run in (old, new)]
        supplied = {cohort.plan for cohort in old.basis.cohorts if cohort.keys.reserve_kind}
        for plan in sorted(supplied & (plans[0] - plans[1])):
            yield warning("supplied_plan_vanished", plan=plan)
    if old.basis.exchange and not new.basis.exchange:
        yield warning("journal_not_converted")
    for code, run in (("of_the_opening_run", old), ("of_the_closing_run", new)):
        yield from (warning(code, date=run.date, warning=own) for own in run.manifest.warnings)
