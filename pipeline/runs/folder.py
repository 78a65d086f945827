"""Values policy files into a run folder."""

import datetime as dt
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pipeline.arguments import DateLike, Frame, PathLike, Progress, as_date, checked, no_progress
from pipeline.assumptions.basis import as_basis
from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.language import Language, chosen, speaking
from pipeline.runs.batch import BatchValuer, published
from pipeline.runs.inputs import Inputs, as_files
from pipeline.runs.page import Figures, run_page
from pipeline.runs.replacing import check_nothing_dropped, check_replaceable
from pipeline.runs.tally import Tally
from pipeline.runs.totals import total_files
from pipeline.runs.workbook import WORKBOOK, write_workbook
from pipeline.storage.folders import earlier_manifest, staged_folder
from pipeline.storage.manifests import library_versions, sealed, write_manifest
from pipeline.storage.writers import Outputs
from schemas.columns import NEVER_EMPTY, REJECTED_COLUMNS
from schemas.manifest import REPORT, BasisFile, Rejection, Rows, RunManifest


@dataclass(frozen=True)
class Run:
    """A run that has been written. The detail is in `folder`."""

    folder: Path
    date: dt.date
    fingerprint: str
    rows: Rows
    summary: pl.DataFrame
    rejections: list[Rejection]
    warnings: list[str]
    statement: pl.DataFrame | None = None
    cash_flows: pl.DataFrame | None = None
    language: Language = "en"

    @property
    def complete(self) -> bool:
        """False if any row was rejected, and so is missing from the totals."""
        return not self.rows.rejected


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
    language = chosen(language, basis.report.language)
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
                with speaking(language):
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
