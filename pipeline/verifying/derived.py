"""Proves what a comparison or a stress test can show by itself. Neither holds its policies."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from pathlib import Path

import polars as pl
from polars import col

from pipeline.arguments import Progress
from pipeline.comparing.matching import DIFFERENCES, SIDES
from pipeline.core.money import converted
from pipeline.language import N_, in_locale, number
from pipeline.messages import fragment
from pipeline.stressing.lines import AMOUNTS, LINES, changes_by_line, company_rows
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
from schemas.vocabulary import BASE, PAYMENT, RESERVES, TOTAL, TOTAL_MONEY

_DIFFERENCES = N_(
    "Each difference is ours less theirs, and the manifest and the report count them all"
)
_SCENARIOS = N_(
    "Each scenario adds up, its changes are from the base, and the report has its totals"
)
_LINES = N_("The business lines add up to each currency and to the company total in the report")
_IN_A_ROW = N_("{file}, row {row:d}: {fault}.")
# The statement rounds each kind of reserve and manner of payment of a line on its own.
_ROUNDING = Decimal("0.005") * (len(RESERVES) + 1) * (len(PAYMENT.categories) + 1)


def verify_comparison(folder: Path, manifest: CompareManifest, _: Progress) -> Verification:
    checks = {
        FILES: changed_files(folder, manifest, ("differences.csv", "compare.xlsx", REPORT)),
        _DIFFERENCES: guarded(partial(_differences, folder, manifest)),
    }
    unproved = fragment(
        "The amounts themselves, and the policies that agree. Verify our run, "
        "{fingerprint}, and compare it with {theirs} again.",
        fingerprint=manifest.ours.fingerprint,
        theirs=manifest.theirs.name,
    )
    rejected = manifest.ours.rows_rejected + manifest.theirs.rows_rejected
    return Verification(manifest.fingerprint, 0, rejected, checks, [unproved], manifest.kind)


def _differences(folder: Path, manifest: CompareManifest) -> Iterator[str]:
    rows = stored_table(folder, manifest, "differences.csv", *SIDES).with_row_index("row", 2)
    faults = {
        fragment("the difference is not ours less theirs"): col.difference.ne_missing(
            col.ours.fill_null(0) - col.theirs.fill_null(0)
        ),
        fragment("the finding is no difference"): ~col.finding.is_in(DIFFERENCES).fill_null(False),
        fragment("the amounts agree within the tolerance"): col.finding.is_in(
            ["amounts_differ", "top_ups_differ"]
        )
        & (col.difference.abs() <= manifest.tolerance),
    }
    named = Differences()
    for fault, applies in faults.items():
        named.add(
            rows.filter(applies).select("row"), _IN_A_ROW, file="differences.csv", fault=fault
        )
    yield from named
    # A policy whose currencies differ has a row for each side.
    count = rows.height - rows.filter(finding="currencies_differ").height // 2
    if count != manifest.differing:
        yield fragment(
            "differences.csv has {count} differences, but the manifest {stated}.",
            count=count,
            stated=manifest.differing,
        )
    with in_locale(manifest.language):
        verdict = f": {number(count, ',')}.</b>" if count else ""
    if verdict.encode() not in (folder / REPORT).read_bytes():
        yield fragment(
            "{file} does not show the count of differences, {count}.", file=REPORT, count=count
        )
    largest = rows.group_by("currency", "finding").first()
    yield from absent_amounts(folder, manifest, largest["difference"])


def verify_stress(folder: Path, manifest: StressManifest, _: Progress) -> Verification:
    rejected: list[int] = []
    checks = {
        FILES: changed_files(folder, manifest, ("stress.csv", "stress.xlsx", REPORT)),
        _SCENARIOS: guarded(partial(_scenarios, folder, manifest, rejected)),
    }
    text = N_("The reserves themselves. Verify the run, {fingerprint}, and stress it again.")
    unproved = [fragment(text, fingerprint=manifest.run)]
    if LINES in manifest.outputs:
        checks[_LINES] = guarded(partial(_lines, folder, manifest))
        text = N_("The exchange rates, and the business line of each plan. The run has them.")
        unproved.append(fragment(text))
    return Verification(manifest.fingerprint, 0, sum(rejected), checks, unproved, manifest.kind)


def _scenarios(folder: Path, manifest: StressManifest, rejected: list[int]) -> Iterator[str]:
    """Only the file's note says how many rows the run rejected. That is added to `rejected`."""
    rows = stored_table(folder, manifest, "stress.csv", "reserve_booked", "change")
    if "note" in rows and rows.height:
        rejected += map(int, re.findall(r"\d+", rows["note"][0]))
    if manifest.complete == ("note" in rows):
        yield fragment("stress.csv and the manifest do not agree on whether the run is complete.")
    plans = rows.select("currency", "plan").unique(maintain_order=True).rows()
    expected = [(name, *plan) for name in (BASE, *manifest.scenarios) for plan in plans]
    if rows.select("scenario", "currency", "plan").rows() != expected:
        yield fragment(
            "stress.csv does not have each plan once under each scenario of the manifest."
        )
    base = col.reserve_booked.first().over("currency", "plan")
    of_plans = col.reserve_booked.filter(col.plan != TOTAL).sum().over("scenario", "currency")
    faults = {
        fragment("the change is not from the base"): col.change.ne_missing(
            col.reserve_booked - base
        ),
        fragment("it is not the sum of the plans"): (col.plan == TOTAL)
        & col.reserve_booked.ne_missing(of_plans),
    }
    named = Differences()
    for fault, applies in faults.items():
        places = rows.filter(applies).select("scenario", "currency", "plan")
        named.add(places, N_("stress.csv, {scenario}, {currency}, {plan}: {fault}."), fault=fault)
    yield from named
    totals = rows.filter(plan=TOTAL)
    yield from absent_amounts(folder, manifest, [*totals["reserve_booked"], *totals["change"]])


def _lines(folder: Path, manifest: StressManifest) -> Iterator[str]:
    rows = stored_table(folder, manifest, LINES, *AMOUNTS).with_row_index("row", 2)
    keys = ["business_line", "currency"]
    places = rows.select(keys).unique(maintain_order=True).rows()
    expected = [(name, *place) for name in (BASE, *manifest.scenarios) for place in places]
    if rows.select("scenario", *keys).rows() != expected:
        yield fragment(
            "lines.csv does not have each line once under each scenario of the manifest."
        )
    plans = stored_table(folder, manifest, "stress.csv", "reserve_booked").filter(plan=TOTAL)
    lines, company = rows.filter(col.reserve_booked.is_not_null()), company_rows(rows)
    sums = lines.group_by("scenario", "currency").agg(col.reserve_booked.sum())
    if set(sums.rows()) != set(plans.select(sums.columns).rows()):
        yield fragment("The lines of lines.csv do not add up to the totals of stress.csv.")
    booked, change, booked_converted, change_converted = map(col, AMOUNTS)
    is_total = booked.is_null()
    of_lines = booked_converted.filter(~is_total).sum().over("scenario")
    faults = {
        fragment("the change is not from the base"): (
            change.ne_missing(booked - booked.first().over(keys))
            | change_converted.ne_missing(booked_converted - booked_converted.first().over(keys))
        ),
        fragment("it is not the sum of the lines"): is_total
        & booked_converted.ne_missing(of_lines),
    }
    if company.height:
        is_the_accounts = col.currency == company["currency"][0]
        rate = (
            pl.when(is_the_accounts)
            .then(pl.lit("1.0"))
            .otherwise(col.rate.first().over("currency"))
        )
        noise = pl.when(col.rate == "1.0").then(Decimal(0)).otherwise(_ROUNDING)
        faults[fragment("it is not converted at the rate of its currency")] = ~is_total & (
            col.rate.ne_missing(rate)
            | change_converted.ne_missing(_at_its_rate(rows, "change"))
            | ((booked_converted - _at_its_rate(rows, "reserve_booked")).abs() > noise)
        )
    named = Differences()
    for fault, applies in faults.items():
        named.add(rows.filter(applies).select("row"), _IN_A_ROW, file=LINES, fault=fault)
    yield from named
    changes = changes_by_line(rows).filter(col.scenario != BASE)["change"]
    yield from absent_amounts(folder, manifest, [*company["booked_converted"], *changes])


def _at_its_rate(rows: pl.DataFrame, name: str) -> pl.Series:
    pairs = rows.select(col(name).fill_null(0), col.rate.fill_null("0")).rows()
    return pl.Series([converted(amount, float(rate)) for amount, rate in pairs], dtype=TOTAL_MONEY)
