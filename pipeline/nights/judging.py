"""Holds a night's run against the last good one, and decides its result."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import polars as pl
from polars import col

from pipeline.display.warnings import topic
from pipeline.messages import fragment
from pipeline.nights import controls
from pipeline.nights.figures import Figures, Part, company_figures, currency_of_accounts, figures_of
from pipeline.nights.log import with_folders
from pipeline.nights.result import Night
from pipeline.runs.result import Run
from pipeline.runs.stored import StoredRun
from schemas.basis import Controls
from schemas.vocabulary import TOTAL_MONEY

_LINES = pl.Schema(
    {
        **dict.fromkeys(Part._fields, pl.String()),
        **dict.fromkeys(("policies", "policies_before"), pl.Int64()),
        **dict.fromkeys(("reserve_booked", "reserve_before"), TOTAL_MONEY),
    }
)


def judged(night: Night, run: Run, log: pl.DataFrame, limits: Controls, accept: bool) -> Night:
    tonight = StoredRun(run.folder)
    nights = controls.good_nights(with_folders(night.folder, log), tonight.manifest)
    earlier = controls.runs_of(night.folder, nights)
    last, accounts = next(earlier, None), currency_of_accounts(tonight)
    before, after = dict[Part, Figures](), figures_of(tonight, accounts)
    night = replace(night, **company_figures(after))
    tripped = list(controls.faults_of_its_own(tonight.manifest, limits))
    if last:
        if currency_of_accounts(last) != accounts:
            accounts, after = None, figures_of(tonight, None)
        before = figures_of(last, accounts)
        tripped += controls.moved_rates(last.manifest, tonight.manifest, limits)
        tripped += controls.stale_files(tonight.manifest, chain([last], earlier), limits.stale_days)
        tripped += controls.changes(before, after, limits)
    elif nights.height:
        tripped.append(
            fragment(
                "The run of {date} is gone or has changed, so there is nothing to compare with.",
                date=nights["date"][0],
            )
        )
    known = {topic(own) for own in last.manifest.warnings} if last else set()
    night = replace(
        night,
        run=run,
        reasons=tripped,
        compared_with=last.date if last else None,
        lines=_by_line(before, after),
        new_warnings=[own for own in run.warnings if topic(own) not in known],
    )
    if not run.complete:
        rejected = fragment(
            "Rows that were rejected, and are missing from the totals: {count}. See {file}.",
            count=run.rows.rejected,
            file=f"{run.folder.name}/rejected.csv",
        )
        return replace(night, result="incomplete", reasons=[rejected, *tripped])
    accept |= not log.filter(fingerprint=run.fingerprint, result="accepted").is_empty()
    return replace(night, result=("accepted" if accept else "held") if tripped else "passed")


def _by_line(before: Mapping[Part, Figures], after: Mapping[Part, Figures]) -> pl.DataFrame:
    """Each currency's business lines, then its reserves for claims, then its total."""
    order, rows = ("line", "claims", "company"), []
    parts = sorted(part for part in {*before, *after} if part.scope in order)
    for part in sorted(parts, key=lambda part: (part.currency, order.index(part.scope))):
        was, now = (night.get(part, Figures()) for night in (before, after))
        rows.append((*part, now.policies, was.policies, now.reserve, was.reserve))
    lines = pl.DataFrame(rows, _LINES, orient="row")
    if not before:
        return lines.drop("policies_before", "reserve_before")
    return lines.with_columns(change=col.reserve_booked - col.reserve_before)
