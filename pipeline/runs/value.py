"""Values a portfolio: into a run folder, or in memory."""

import datetime as dt
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.arguments import (
    DateLike,
    Frame,
    PathLike,
    Progress,
    as_date,
    checked,
    choose_language,
    no_progress,
)
from pipeline.assumptions.basis import as_basis
from pipeline.core.basis import Basis
from pipeline.display.warnings import merged
from pipeline.errors import CadanganError
from pipeline.files.columnar import open_frame
from pipeline.files.frames import as_polars
from pipeline.language import Language, in_locale
from pipeline.messages import fragment, joined
from pipeline.policies.named_inputs import inputs_of
from pipeline.policies.portfolio import Portfolio
from pipeline.runs.batch import BatchValuer, published
from pipeline.runs.inputs import as_files
from pipeline.runs.report import run_page
from pipeline.runs.result import Run, Valuation
from pipeline.runs.tally import Tally
from pipeline.runs.total_rows import agreed_totals
from pipeline.runs.workbook import WORKBOOK, write_workbook
from pipeline.storage.manifests import ResultFolder
from pipeline.storage.writers import Outputs
from schemas.columns import REJECTED_COLUMNS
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
    """Value a portfolio, and write the run to a folder.

    Args:
        portfolio: Policy files, folders of them, a .sql query, or a polars, pandas or Arrow frame.
        basis: A basis file, or a loaded basis.
        date: The valuation date, today by default.
        output: The run folder, output/<date> by default.
        by: Further columns to total by.
        csv: Whether to write reserves.csv too.
        overwrite: Whether to replace a different run in the folder.
        progress: A function that is called with the stage, the rows done and the rows in all.
        strict: Whether to fail, and write nothing, on any warning that the basis does not accept.
        database: The address of the database for a query. By default, it is taken from the
            environment variable `CADANGAN_DATABASE`.
        xlsx: Whether to write reserves.xlsx too.
        language: "en" or "id". By default, that of the basis.

    Returns:
        The run's totals. Check `complete` before you use them.
    """
    basis, day = as_basis(basis), as_date(date)
    language = choose_language(language, basis.report.language)
    path = Path("output", str(day)) if output is None else Path(output)
    folder = ResultFolder(path, RunManifest, overwrite)
    progress("Reading", 0, 0)
    with as_files(portfolio, database) as inputs:
        policies = inputs.open(basis, day)
        basis = policies.basis
        tally = Tally(policies, BatchValuer(basis, day), by)
        warnings = inputs.warnings + ([] if date else inputs.named_for_another_date(day))
        with folder.writing() as outputs:
            basis_file, *tables = _store_basis(basis, outputs)
            is_same = partial(_is_same_run, day, inputs.hashes, outputs.hashes)
            folder.require(is_same)
            _refuse_to_drop(folder, {"reserves.csv": csv, WORKBOOK: xlsx}, tally.totals.by)
            _write_detail(tally, basis, outputs, csv, progress, policies.rows)
            inputs.check_unchanged()
            warnings += tally.warnings()
            if strict:
                _refuse_warnings(warnings, basis.accepted)
            folder.require(is_same)  # now with the reserves
            rows, figures = tally.rows(), tally.figures
            manifest = RunManifest(
                warnings=warnings,
                accepted=list(basis.accepted),
                language=language,
                valuation_date=day,
                complete=not rows.rejected,
                rows=rows,
                by=tally.totals.by,
                inputs=inputs.records(),
                basis=basis_file,
                tables=tables,
                rejections=tally.rejections(),
                by_input=tally.by_input(inputs.files_of),
                rates=basis.exchange.rates if basis.exchange else None,
            )
            folder.write_tables(figures.files(rows.rejected))
            if xlsx:
                with in_locale(language):
                    write_workbook(manifest, basis, figures, outputs, progress)
            fingerprint = folder.finish(manifest, {REPORT: partial(run_page, basis, figures)})
    totals = (rows, figures.summary, manifest.rejections, warnings)
    further = (figures.statement, figures.cash_flows, language, figures.supplied)
    checks = (manifest.by_input, manifest.accepted, agreed_totals(manifest.inputs))
    return Run(path, day, fingerprint, *totals, *further, *checks)


def _refuse_warnings(warnings: Sequence[str], accepted: Sequence[str]) -> None:
    if not (left := [own for own in merged(warnings, accepted) if not own.accepted]):
        return
    lead = fragment("--strict allows no warning, so nothing was written. Put these right:")
    advice = fragment(
        "To accept a warning that you have checked, add its code to the basis, as in "
        '[warnings] accept = ["{code}"].',
        code=left[0].code,
    )
    lines = [joined("", [own.message, own.tag]) for own in left]
    message = joined("\n", [lead, *lines, advice])
    raise CadanganError(message)


def _is_same_run(
    date: dt.date, inputs: list[str], written: Mapping[str, str], earlier: Mapping[str, Any]
) -> bool:
    """The same inputs at the same date, and so far the same basis and reserves."""
    compared = [name for name in written if name.startswith(("basis/", "reserves.parquet"))]
    return (
        earlier["valuation_date"] == str(date)
        and [file["sha256"] for file in earlier["inputs"]] == inputs
        and all(earlier["outputs"][name] == written[name] for name in compared)
    )


def _refuse_to_drop(
    folder: ResultFolder[RunManifest], optional: Mapping[str, bool], by: Sequence[str]
) -> None:
    """The same run may be written again, but not with less than the folder has."""
    if not (earlier := folder.earlier()):
        return
    lost = [name for name, wanted in optional.items() if name in earlier["outputs"] and not wanted]
    dropped = [name for name in earlier.get("by", []) if name not in by]
    lost += [fragment("totals by {column}", column=name) for name in dropped]
    if lost:
        raise CadanganError(
            "{folder} holds this run with {part}, which these options would drop. Give "
            "the same options again, add --overwrite, or choose another --output.",
            folder=folder.path,
            part=lost[0],
        )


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
            outputs.parquet("reserves.parquet", basis.columns.money, basis.columns.never_empty)
        )
        write_rejected = files.enter_context(outputs.csv("rejected.csv"))
        write_csv = files.enter_context(outputs.csv("reserves.csv")) if csv else None
        words = basis.columns.stored_words
        narrowed = [pl.col(name).to_physical().cat.to(pl.Enum(words[name])) for name in words]
        for valued in tally.batches():
            write_reserves(valued.reserves.with_columns(narrowed))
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
    """Value a frame that has the columns of a policy file, and write nothing.

    Args:
        policies: A polars, pandas or Arrow frame.
        basis: A basis file, or a loaded basis.
        date: The valuation date, today by default.
        by: Further columns to total by.

    Returns:
        What the files of a run would hold. Check `complete` before you use a total.
    """
    basis, date = as_basis(basis), as_date(date)
    # Collected once, because a lazy frame need not give its rows in the same order twice.
    if (rows := as_polars(policies)) is None:
        raise CadanganError("The policies must be a polars, pandas or Arrow frame.")
    [name] = inputs_of(["the frame"], basis)
    portfolio = Portfolio([(name, open_frame(rows.lazy(), "the frame"))], basis, date)
    basis = portfolio.basis
    tally = Tally(portfolio, BatchValuer(basis, date), by)
    reserves, rejected = zip(*((v.reserves, v.rejected) for v in tally.batches()), strict=True)
    tally.rows()  # fails if a row was lost
    figures = tally.figures
    return Valuation(
        published(pl.concat(reserves).lazy(), basis).collect(),
        pl.concat(rejected).select(REJECTED_COLUMNS),
        figures.summary,
        tally.warnings(),
        figures.statement,
        figures.cash_flows,
    )
