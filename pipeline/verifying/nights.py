"""Proves that the log of the nights says what their runs say."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from polars import col

from pipeline.arguments import Progress
from pipeline.language import N_
from pipeline.messages import fragment, joined
from pipeline.nights.figures import company_figures, currency_of_accounts, figures_of
from pipeline.nights.log import LOG, read_log, with_folders
from pipeline.runs.stored import StoredRun
from pipeline.verifying.findings import Verification, changed_files, guarded

_LOGGED = N_("Each run that is still there matches its hashes, and its row in the log")


def verify_nights(folder: Path, progress: Progress) -> Verification:
    log = with_folders(folder, read_log(folder)).drop_nulls("fingerprint")
    present, differences = log.drop_nulls("run"), []
    for done, ((name,), rows) in enumerate(present.group_by("run", maintain_order=True)):
        progress("Verifying", done, present["run"].n_unique())
        faults = guarded(partial(_differences, folder / name, rows.rows(named=True)))
        differences += [joined(": ", [name, fault]) for fault in faults]
    unproved = [
        fragment("The reserves themselves. Verify the run of each night that you book."),
        fragment("The results and reasons in the log, and index.html. No fingerprint covers them."),
    ]
    if gone := log.filter(col.run.is_null())["fingerprint"].n_unique():
        unproved.append(
            fragment("Runs in the log that were removed or replaced: {count}.", count=gone)
        )
    return Verification("", 0, 0, {_LOGGED: differences}, unproved, "nights")


def _differences(path: Path, rows: list[dict[str, object]]) -> Iterator[str]:
    run = StoredRun(path)
    yield from changed_files(path, run.manifest, ())
    expected = company_figures(figures_of(run, currency_of_accounts(run)))
    expected |= {"fingerprint": run.manifest.fingerprint, "date": run.date}
    for row in rows:
        for name in sorted(row.keys() & expected.keys()):
            if row[name] != expected[name]:
                yield fragment(
                    "{file} gives {name} as {logged}, but the run has {own}.",
                    file=LOG,
                    name=name,
                    logged=row[name],
                    own=expected[name],
                )
