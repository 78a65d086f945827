"""Proves what a comparison or a stress test can show by itself. Neither holds its policies."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from polars import col

from pipeline.arguments import Progress
from pipeline.comparing.matching import DIFFERENCES, SIDES
from pipeline.language import N_, in_locale, number
from pipeline.verifying.findings import (
    FILES,
    Differences,
    Verification,
    absent_amounts,
    changed_files,
    guarded,
    stored_table,
)
from schemas.manifest import REPORT, CompareManifest, StressManifest
from schemas.vocabulary import BASE, TOTAL

_DIFFERENCES = N_(
    "Each difference is ours less theirs, and the manifest and the report count them all"
)
_SCENARIOS = N_(
    "Each scenario adds up, its changes are from the base, and the report has its totals"
)


def verify_comparison(folder: Path, manifest: CompareManifest, _: Progress) -> Verification:
    checks = {
        FILES: changed_files(folder, manifest, ("differences.csv", "compare.xlsx", REPORT)),
        _DIFFERENCES: guarded(partial(_differences, folder, manifest)),
    }
    unproved = (
        "The amounts themselves, and the policies that agree. Verify our run, "
        f"{manifest.ours.fingerprint}, and compare it with {manifest.theirs.name} again."
    )
    rejected = manifest.ours.rows_rejected + manifest.theirs.rows_rejected
    return Verification(manifest.fingerprint, 0, rejected, checks, [unproved], manifest.kind)


def _differences(folder: Path, manifest: CompareManifest) -> Iterator[str]:
    rows = stored_table(folder, manifest, "differences.csv", *SIDES).with_row_index("row", 2)
    faults = {
        "the difference is not ours less theirs": col.difference.ne_missing(
            col.ours.fill_null(0) - col.theirs.fill_null(0)
        ),
        "the finding is no difference": ~col.finding.is_in(DIFFERENCES).fill_null(False),
        "the amounts agree within the tolerance": col.finding.is_in(
            ["amounts_differ", "top_ups_differ"]
        )
        & (col.difference.abs() <= manifest.tolerance),
    }
    named = Differences()
    for fault, applies in faults.items():
        named.add(rows.filter(applies).select("row"), f"differences.csv, row {{}}: {fault}.")
    yield from named
    # A policy whose currencies differ has a row for each side.
    count = rows.height - rows.filter(finding="currencies_differ").height // 2
    if count != manifest.differing:
        yield f"differences.csv has {count:,} differences, but the manifest {manifest.differing:,}."
    with in_locale(manifest.language):
        verdict = f": {number(count, ',')}.</b>" if count else ""
    if verdict.encode() not in (folder / REPORT).read_bytes():
        yield f"{REPORT} does not show the count of differences, {count:,}."
    largest = rows.group_by("currency", "finding").first()
    yield from absent_amounts(folder, manifest, largest["difference"])


def verify_stress(folder: Path, manifest: StressManifest, _: Progress) -> Verification:
    rejected: list[int] = []
    checks = {
        FILES: changed_files(folder, manifest, ("stress.csv", "stress.xlsx", REPORT)),
        _SCENARIOS: guarded(partial(_scenarios, folder, manifest, rejected)),
    }
    unproved = f"The reserves themselves. Verify the run, {manifest.run}, and stress it again."
    return Verification(manifest.fingerprint, 0, sum(rejected), checks, [unproved], manifest.kind)


def _scenarios(folder: Path, manifest: StressManifest, rejected: list[int]) -> Iterator[str]:
    """Only the file's note says how many rows the run rejected. That is added to `rejected`."""
    rows = stored_table(folder, manifest, "stress.csv", "reserve_booked", "change")
    if "note" in rows and rows.height:
        rejected += map(int, re.findall(r"\d+", rows["note"][0]))
    if manifest.complete == ("note" in rows):
        yield "stress.csv and the manifest do not agree on whether the run is complete."
    plans = rows.select("currency", "plan").unique(maintain_order=True).rows()
    expected = [(name, *plan) for name in (BASE, *manifest.scenarios) for plan in plans]
    if rows.select("scenario", "currency", "plan").rows() != expected:
        yield "stress.csv does not have each plan once under each scenario of the manifest."
    base = col.reserve_booked.first().over("currency", "plan")
    of_plans = col.reserve_booked.filter(col.plan != TOTAL).sum().over("scenario", "currency")
    faults = {
        "the change is not from the base": col.change.ne_missing(col.reserve_booked - base),
        "it is not the sum of the plans": (col.plan == TOTAL)
        & col.reserve_booked.ne_missing(of_plans),
    }
    named = Differences()
    for fault, applies in faults.items():
        places = rows.filter(applies).select("scenario", "currency", "plan")
        named.add(places, f"stress.csv, {{}}, {{}}, {{}}: {fault}.")
    yield from named
    totals = rows.filter(plan=TOTAL)
    yield from absent_amounts(folder, manifest, [*totals["reserve_booked"], *totals["change"]])
