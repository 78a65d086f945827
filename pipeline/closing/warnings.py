"""The warnings of a close: its own, and those of its two runs."""

from collections.abc import Iterator, Mapping

import polars as pl
from polars import col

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
    for code, run in (("of_the_opening_run", old), ("of_the_closing_run", new)):
        yield from (warning(code, date=run.date, warning=own) for own in run.manifest.warnings)
