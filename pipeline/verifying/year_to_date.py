"""Proves a year to date from the copies that it keeps of its closes' totals."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from polars import col

from pipeline.arguments import Progress
from pipeline.closing.stored import StoredClose
from pipeline.language import N_
from pipeline.messages import fragment
from pipeline.runs.totals import files_of_totals
from pipeline.storage.staging import MANIFEST
from pipeline.verifying.close import adding_up
from pipeline.verifying.findings import (
    FILES,
    Verification,
    absent_amounts,
    changed_files,
    csv_differences,
    guarded,
)
from pipeline.year_to_date.adding import totals
from pipeline.year_to_date.workbook import WORKBOOK
from pipeline.year_to_date.ytd import copy_name, rows_rejected
from schemas.manifest import REPORT, YearToDateManifest
from schemas.vocabulary import TOTAL

_NEEDED = ("movement.csv", "policy_exhibit.csv", WORKBOOK, REPORT)
_CLOSES = fragment("the closes")
_MONTHS = N_("The closes follow one another, and add up to the year to date and its report")


def verify_year_to_date(folder: Path, manifest: YearToDateManifest, _: Progress) -> Verification:
    months: list[StoredClose] = []
    checks = {
        FILES: changed_files(folder, manifest, _NEEDED),
        _MONTHS: guarded(partial(_added_up, folder, manifest, months)),
    }
    unproved = fragment(
        "The closes themselves. Verify each, and compare its fingerprint with these: {closes}.",
        closes=", ".join(manifest.closes),
    )
    return Verification(manifest.fingerprint, 0, rows_rejected(months), checks, [unproved], "ytd")


def _added_up(
    folder: Path, manifest: YearToDateManifest, months: list[StoredClose]
) -> Iterator[str]:
    """The closes that it opens are added to `months`."""
    for number, fingerprint in enumerate(manifest.closes, 1):
        months.append(StoredClose(folder / copy_name(number)))
        if months[-1].manifest.fingerprint != fingerprint:
            yield fragment("{file} is of another close.", file=f"{copy_name(number)}/{MANIFEST}")
    if manifest.complete != all(own.manifest.complete for own in months):
        yield fragment("{file} does not say rightly whether the close is complete.", file=MANIFEST)
    tables = files_of_totals(totals(months), rows_rejected(months))
    if ("profit.csv" in tables) != ("profit.csv" in manifest.outputs):
        yield fragment("{file} does not follow from {source}.", file="profit.csv", source=_CLOSES)
    for name, rows in tables.items():
        yield from csv_differences(folder / name, rows, manifest, _CLOSES)
    movement = tables["movement.csv"]
    keys, lines = movement.columns[: movement.columns.index("line")], movement["line"]
    yield from adding_up(
        "movement.csv", movement, keys, "amount", list(lines.unique(maintain_order=True))
    )
    yield from absent_amounts(
        folder, manifest, movement.filter(col.amount != 0, plan=TOTAL)["amount"]
    )
