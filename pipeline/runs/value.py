"""Values a portfolio: into a run folder, or in memory."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.arguments import DateLike, Frame, PathLike, Progress, as_date, checked, no_progress
from pipeline.assumptions.basis import as_basis
from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.files.columnar import open_frame
from pipeline.files.frames import as_polars
from pipeline.language import Language, choose_language, in_locale
from pipeline.policies.portfolio import Portfolio
from pipeline.runs.batch import BatchValuer, published
from pipeline.runs.inputs import Inputs, as_files
from pipeline.runs.report import Figures, run_page
from pipeline.runs.result import Run, Valuation
from pipeline.runs.tally import Tally
from pipeline.runs.totals import total_files
from pipeline.runs.workbook import WORKBOOK, write_workbook
from pipeline.storage.manifests import library_versions, sealed, write_manifest
from pipeline.storage.staging import earlier_manifest, staged_folder
from pipeline.storage.writers import Outputs
from schemas.columns import NEVER_EMPTY, REJECTED_COLUMNS
from schemas.manifest import REPORT, BasisFile, RunManifest


@checked
def value(
    portfolio: PathLike | Sequence[PathLike] | Frame,
    basis: Basis | PathLike,
    date: DateLike = None,
    output: PathLike | None = None,
    *,
    by: Sequence[str] = (),
    csv: bool = False,
    overwrite: bool = False,
    progress: Progress = no_progress,
    strict: bool = False,
    database: str | None = None,
    xlsx: bool = False,
    language: Language | None = None,
) -> Run:
    """Value files, folders, a query or a frame, and write the run to `output` or output/<date>."""
    basis, day = as_basis(basis), as_date(date)
    language = choose_language(language, basis.report.language)
    folder = Path("output", str(day)) if output is None else Path(output)
    earlier_manifest(folder, "run")
    progress("Reading", 0, 0)
    with as_files(portfolio, database) as inputs:
        policies = inputs.open(basis, day)
        tally = Tally(policies, BatchValuer(basis, day), by)
        doubts = inputs.warnings + ([] if date else inputs.named_for_another_date(day))
        with staged_folder(folder) as staging:
            outputs = Outputs(staging)
            basis_files = _store_basis(basis, outputs)
            same = {"valuation_date": str(day), "inputs": inputs.hashes} | outputs.hashes
            check_replaceable(folder, same, overwrite)
            check_nothing_dropped(
                folder, {"reserves.csv": csv, WORKBOOK: xlsx}, tally.totals.by, overwrite
            )
            _write_detail(tally, basis, outputs, csv, progress, policies.rows)
            inputs.check_unchanged()
            warnings = doubts + tally.warnings()
            if strict and warnings:
                lead = "--strict allows no warning, so nothing was written. Put these right:"
                raise CadanganError("\n".join([lead, *warnings]))
            results = {"reserves.parquet": outputs.hashes["reserves.parquet"]}
            manifest = _manifest(tally, inputs, basis_files, warnings, language)
            figures = _write_totals(tally, manifest.rows.rejected, outputs)
            if xlsx:
                with in_locale(language):
                    write_workbook(manifest, basis, figures, outputs, progress)
            fingerprint = _seal(manifest, basis, figures, outputs)
            check_replaceable(folder, same | results, overwrite)
    found = (manifest.rows, figures.summary, manifest.rejections, warnings)
    return Run(folder, day, fingerprint, *found, figures.statement, figures.cash_flows, language)


def _manifest(
    tally: Tally,
    inputs: Inputs,
    basis_files: list[BasisFile],
    warnings: list[str],
    language: Language,
) -> RunManifest:
    """With no outputs and no fingerprint yet."""
    rows = tally.rows()
    return RunManifest(
        versions=library_versions(),
        outputs={},
        warnings=warnings,
        language=language,
        valuation_date=tally.date,
        complete=not rows.rejected,
        rows=rows,
        by=tally.totals.by,
        inputs=inputs.records(),
        basis=basis_files[0],
        tables=basis_files[1:],
        rejections=tally.rejections(),
    )


def _write_totals(tally: Tally, rejected: int, outputs: Outputs) -> Figures:
    summary, statement, cash_flows = (
        tally.summary(),
        tally.totals.statement(),
        tally.cash_flows.result(),
    )
    for name, totals in total_files(summary, statement, cash_flows, rejected).items():
        with outputs.csv(name) as write:
            write(totals)
    return Figures(summary, tally.totals.kinds(), statement, cash_flows)


def _seal(manifest: RunManifest, basis: Basis, figures: Figures, outputs: Outputs) -> str:
    """Write the page and the manifest, and return the fingerprint."""
    manifest = manifest.model_copy(update={"outputs": dict(sorted(outputs.hashes.items()))})
    manifest = sealed(manifest, outputs, {REPORT: lambda m: run_page(m, basis, figures).encode()})
    write_manifest(manifest, outputs)
    return manifest.fingerprint


def _store_basis(basis: Basis, outputs: Outputs) -> list[BasisFile]:
    records = []
    for file in basis.files:
        stored_as = f"basis/{file.stored_as}"
        outputs.write(stored_as, file.content)
        records.append(
            BasisFile(
                name=file.name,
                sha256=outputs.hashes[stored_as],
                stored_as=stored_as,
                source=file.source,
                read_as=file.how,
            )
        )
    return records


def _write_detail(
    tally: Tally, basis: Basis, outputs: Outputs, csv: bool, progress: Progress, rows: int
) -> None:
    with ExitStack() as files:
        write_reserves = files.enter_context(
            outputs.parquet("reserves.parquet", basis.columns.money, NEVER_EMPTY)
        )
        write_rejected = files.enter_context(outputs.csv("rejected.csv"))
        write_csv = files.enter_context(outputs.csv("reserves.csv")) if csv else None
        for valued in tally.batches():
            write_reserves(valued.reserves)
            write_rejected(valued.rejected.select(REJECTED_COLUMNS))
            if write_csv:
                write_csv(published(valued.reserves.lazy(), basis).collect())
            progress("Valuing", tally.rows_done, rows)
            del valued  # before the next batch needs the memory


@checked
def value_frame(
    policies: Frame,
    basis: Basis | PathLike,
    date: DateLike = None,
    *,
    by: Sequence[str] = (),
) -> Valuation:
    """Value a frame that has the columns of a policy file."""
    basis, date = as_basis(basis), as_date(date)
    # Collected once, because a lazy frame need not give its rows in the same order twice.
    if (rows := as_polars(policies)) is None:
        raise CadanganError("The policies must be a polars, pandas or Arrow frame.")
    portfolio = Portfolio([open_frame(rows.lazy(), "the frame")], basis, date)
    tally = Tally(portfolio, BatchValuer(basis, date), by)
    reserves, rejected = zip(*((v.reserves, v.rejected) for v in tally.batches()), strict=True)
    tally.rows()  # fails if a row was lost
    return Valuation(
        published(pl.concat(reserves).lazy(), basis).collect(),
        pl.concat(rejected).select(REJECTED_COLUMNS),
        tally.summary(),
        tally.warnings(),
        tally.totals.statement(),
        tally.cash_flows.result(),
    )


def check_replaceable(folder: Path, same: dict[str, Any], overwrite: bool) -> None:
    earlier = earlier_manifest(folder, "run")
    if earlier is None or overwrite:
        return
    try:
        inputs = [file["sha256"] for file in earlier["inputs"]]
        facts = earlier | earlier["outputs"] | {"inputs": inputs}
    except (KeyError, TypeError):
        facts = {}
    if any(facts.get(key) != value for key, value in same.items()):
        raise CadanganError(
            f"{folder} holds a different run. Add --overwrite to replace it, "
            "or choose another --output."
        )


def check_nothing_dropped(
    folder: Path, optional: Mapping[str, bool], by: Sequence[str], overwrite: bool
) -> None:
    """The same run may be written again, but not with less than the folder has."""
    earlier = earlier_manifest(folder, "run")
    if earlier is None or overwrite:
        return
    lost = [name for name, wanted in optional.items() if name in earlier["outputs"] and not wanted]
    lost += [f"totals by {name}" for name in earlier.get("by", []) if name not in by]
    if lost:
        raise CadanganError(
            f"{folder} holds this run with {lost[0]}, which these options would drop. Give the "
            "same options again, add --overwrite, or choose another --output."
        )
