"""The warnings of a close: its own, and those of its two runs."""

from collections.abc import Iterator, Mapping

import polars as pl
from polars import col

from pipeline.display.warnings import topic
from pipeline.messages import warning
from pipeline.nights.log import is_held
from pipeline.runs.stored import StoredRun


def own_warnings(old: StoredRun, new: StoredRun, points: Mapping[str, int]) -> Iterator[str]:
    if vanished := points.get("vanished_with_no_exit_status"):
        yield warning("policies_vanished", count=vanished)
    for run in (old, new):
        if is_held(run.folder, run.manifest.fingerprint):
            yield warning("run_was_held", date=run.date)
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


def warnings_of_the_runs(old: StoredRun, new: StoredRun) -> Iterator[str]:
    """One that both runs have is given once, with the closing run's figures."""
    before, after = ({topic(own) for own in run.manifest.warnings} for run in (old, new))
    for own in old.manifest.warnings:
        if topic(own) not in after:
            yield warning("of_the_opening_run", date=old.date, warning=own)
    for own in new.manifest.warnings:
        if topic(own) in before:
            yield warning("of_both_runs", warning=own)
        else:
            yield warning("of_the_closing_run", date=new.date, warning=own)
