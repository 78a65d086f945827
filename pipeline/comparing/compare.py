"""Compares a run with another, or with the user's own list, into a folder."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from functools import partial
from pathlib import Path

from polars import col

from pipeline.arguments import PathLike, Progress, checked, choose_language, no_progress
from pipeline.comparing import causes, matching
from pipeline.comparing.matching import matched, matched_top_ups
from pipeline.comparing.report import comparison_page
from pipeline.comparing.result import Comparison
from pipeline.comparing.sides import BOOKED, Side, side_of_run
from pipeline.comparing.their_file import FileOptions, WantedHeaders, side_of_file
from pipeline.comparing.workbook import comparison_workbook
from pipeline.core.money import from_cents
from pipeline.errors import CadanganError
from pipeline.language import Language
from pipeline.messages import warning
from pipeline.runs.stored import StoredRun
from pipeline.storage.manifests import ResultFolder
from pipeline.storage.staging import MANIFEST
from schemas.manifest import REPORT, CompareManifest

_LARGEST_TOLERANCE = 10**15


@checked
def compare(
    run: PathLike,
    other: PathLike,
    output: PathLike,
    *,
    id: str | Sequence[str] = (),
    column: str | None = None,
    tolerance: Decimal | float | str = 1,
    ours: str = BOOKED,
    sheet: str | Sequence[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
    language: Language | None = None,
) -> Comparison:
    """Compare a run, policy by policy, with another run or with a file of ids and reserves.

    Below, "ours" means `run`, and "theirs" means `other`.

    Args:
        run: Our run's folder.
        other: Another run's folder, or an Excel, CSV or Parquet file.
        output: The folder to write the comparison to.
        id: The header of their policy id, or a list of headers if the id has several parts.
        column: The header of their reserve.
        tolerance: A policy agrees if its two reserves differ by no more than this amount.
        ours: The column of our run to compare.
        sheet: The sheets to read, if their file is a workbook.
        decimal: Their decimal mark, "." or ",".
        encoding: The encoding of their text file.
        overwrite: Whether to replace a different comparison in the folder.
        progress: A function that is called with the stage, the rows done and the rows in all.
        language: "en" or "id". By default, that of our run.

    Returns:
        The totals, the differences and their likely causes. A difference raises no error, so check
        `agrees`.
    """
    stored, cents = StoredRun(run), _in_cents(tolerance)
    language = choose_language(language, stored.manifest.language)
    if decimal not in (None, ".", ","):
        raise CadanganError(
            "'{decimal}' is no decimal mark. Give a point or a comma.", decimal=decimal
        )
    folder = ResultFolder(Path(output), CompareManifest, overwrite)
    progress("Reading our run", 0, 0)
    our_side = side_of_run(stored, ours)
    progress("Reading theirs", 0, 0)
    if not (Path(other) / MANIFEST).is_file():
        wanted = WantedHeaders(_listed(id), _id_headers(stored), column, our_side.source.column)
        reading = FileOptions(wanted, _listed(sheet), decimal, encoding)
        their_side = side_of_file(Path(other), reading, our_side.policies["policy_id"])
    elif id or sheet or decimal or encoding:
        raise CadanganError(
            "{other} is a run, so --id, --sheet, --decimal and --encoding do not apply. Leave "
            "them out.",
            other=other,
        )
    else:
        their_side = side_of_run(StoredRun(other), column or ours)
    progress("Comparing", 0, 0)
    comparison = _compare_sides(folder.path, stored, our_side, their_side, cents)
    comparison = replace(comparison, language=language, accepted=stored.manifest.accepted)
    manifest = CompareManifest(
        warnings=comparison.warnings,
        accepted=comparison.accepted,
        language=language,
        ours=our_side.source,
        theirs=their_side.source,
        tolerance=comparison.tolerance,
        differing=comparison.differing,
    )
    progress("Writing", 0, 0)
    with folder.writing():
        folder.write_tables({"differences.csv": comparison.differences})
        documents = {
            REPORT: partial(comparison_page, comparison, stored.basis.report),
            "compare.xlsx": partial(comparison_workbook, comparison, stored.basis.report),
        }
        return replace(comparison, fingerprint=folder.finish(manifest, documents))


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _in_cents(tolerance: Decimal | float | str) -> int:
    """The tolerance is rounded down, which is harmless: every difference is in whole cents."""
    ambiguous = isinstance(tolerance, str) and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", tolerance)
    try:
        amount = Decimal(str(tolerance).replace(",", "."))
        if not ambiguous and 0 <= amount <= _LARGEST_TOLERANCE:
            return int(amount * 100)
    except InvalidOperation:
        pass
    raise CadanganError(
        "The tolerance '{tolerance}' is not a plain amount of 0 or more. Write it without "
        "thousands separators, as in 1000 or 0.50.",
        tolerance=tolerance,
    )


def _id_headers(run: StoredRun) -> list[list[str]]:
    """The headers that the run's basis makes its ids of, for each input that names any."""
    basis = run.whole_basis
    shared, *named = (own.columns.get("policy_id") for own in (basis.input, *basis.inputs.values()))
    # A file with the policies of all systems has every input's headers, each empty in some rows.
    return list(filter(None, (shared, ["policy_id"] if named else None, *named)))


def _compare_sides(
    folder: Path, run: StoredRun, ours: Side, theirs: Side, tolerance: int
) -> Comparison:
    policies, top_ups = matched(ours, theirs, tolerance), matched_top_ups(ours, theirs, tolerance)
    findings = matching.findings(policies, top_ups)
    differences = matching.differences(policies, top_ups)
    twice = differences.select((col.finding == "currencies_differ").sum()).item() // 2
    better, hints = causes.better_column(run, policies, ours.source.column, tolerance)
    return Comparison(
        folder=folder,
        date=run.date,
        our_column=ours.source.column,
        their_column=theirs.source.column,
        tolerance=from_cents(tolerance),
        differing=differences.height - twice,
        complete=not (ours.source.rows_rejected or theirs.source.rows_rejected),
        totals=matching.totals(findings),
        findings=findings,
        top_ups=matching.readable(top_ups.drop("finding")),
        groups={group: matching.by_group(policies, group) for group in matching.GROUPS},
        differences=differences,
        better_column=better,
        causes=[*hints, *causes.other_scales(policies), *causes.unmatched_ids(policies)],
        warnings=_warnings(ours, theirs),
        supplied=run.supplied,
    )


def _warnings(ours: Side, theirs: Side) -> list[str]:
    warnings = [
        warning("run_incomplete", run=source.name, count=source.rows_rejected)
        for source in (ours.source, theirs.source)
        if source.rows_rejected
    ]
    our_date, their_date = ours.source.valuation_date, theirs.source.valuation_date
    if their_date not in (None, our_date):
        warnings.append(warning("dates_differ", ours=our_date, theirs=their_date))
    return warnings + theirs.warnings
