"""Writes the auditor's workbook."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import polars as pl

from pipeline.arguments import PathLike, checked, choose_language
from pipeline.auditing import summary
from pipeline.auditing.assumptions import write_basis, write_mortality
from pipeline.auditing.layout import About, Auditor, Policy, Steps, StepSheet
from pipeline.auditing.policies import PolicySheet, write_one_policy
from pipeline.auditing.selection import select
from pipeline.core.basis import Basis
from pipeline.core.kinds import KINDS, by_kind, part_of
from pipeline.display.cells import Formula
from pipeline.display.sheets import EXCEL_ROWS, Book, Sheet, digits_note
from pipeline.errors import CadanganError
from pipeline.language import Language, in_locale, tr, trn
from pipeline.runs.batch import BatchValuer
from pipeline.runs.stored import StoredRun, as_given
from pipeline.storage.saving import save_bytes

_AUDITORS: dict[str, Auditor] = {kind.name: part_of(__package__, kind) for kind in KINDS}
_SHEETS = {
    "Totals": About("The run's totals by plan.", printed=True),
    "Statement": About("The run's totals by business line.", printed=True),
    "Control": About("Rows and sums assured: read = valued + rejected.", printed=True),
    "Policies": About(
        "Each sampled policy's amounts by cell formula, beside ours and the difference.",
        "Only the booked reserve is printed. The largest difference is of all amounts.",
        printed=True,
    ),
    "One policy": About(
        "Pick a sampled policy in the yellow cell, and read its working from the top.", printed=True
    ),
    "Basis": About(
        "The assumptions. Change a yellow cell and the worked reserves follow.",
        "A list's last year repeats. Black entries chose the formulas, and must be left alone.",
        printed=True,
    ),
    "Curves": About(
        "The yield curves. From each tenor on, the rate is intercept + slope × years.", printed=True
    ),
    "Surrender": About("The sampled policies' surrender values, by anniversary from the first."),
    "Mortality": About("The tables' rates."),
}
_REJECTED = About("The rows that were not valued, and why.", printed=True)
_NOT_PRINTED = "This sheet is not printed. To print it, clear its print area."


@checked
def audit(
    run: PathLike,
    output: PathLike,
    *,
    sample: int = 50,
    policies: Sequence[str] = (),
    seed: int = 1,
    language: Language | None = None,
) -> pl.DataFrame:
    """Write a workbook that works out a sample of a run's policies again in Excel formulas.

    Args:
        run: A run folder.
        output: The workbook to write, ending in .xlsx.
        sample: Random policies are added until the sample has this many. It always has the largest
            reserves, and a policy of each plan and method.
        policies: The ids of further policies to include.
        seed: Another seed gives other random policies.
        language: "en" or "id". By default, that of the run.

    Returns:
        A frame of the sampled policies, with each one's `largest_difference` from the run.
    """
    file, stored = Path(output), StoredRun(run)
    if file.suffix.lower() != ".xlsx":
        raise CadanganError(
            "{file} must end in .xlsx: the audit file is an Excel workbook.", file=file
        )
    language = choose_language(language, stored.manifest.language)
    stored.require_intact()
    asked = [policies] if isinstance(policies, str) else list(policies)
    rows = select(stored, max(sample, 0), asked, seed)
    contracts = (
        BatchValuer(stored.basis, stored.date, stored=True)
        .all_of(rows.select(as_given(stored.basis)))
        .contracts
    )
    rows_needed = by_kind(KINDS, lambda kind: _AUDITORS[kind.name].rows).sum()
    if contracts.select(rows_needed).item() > EXCEL_ROWS - 10:
        raise CadanganError(
            "The working of {count} policies may pass Excel's {limit} rows. Choose a smaller "
            "--sample.",
            count=rows.height,
            limit=EXCEL_ROWS,
        )
    with in_locale(language):
        book, differences = _book(stored, rows, contracts, seed)
        save_bytes(file, book.content())
    largest = pl.Series(differences.value if differences else [], dtype=pl.Float64)
    return rows.select(
        "policy_id", "plan", "method", chosen_as="audit_reason", largest_difference=largest
    )


def _book(
    stored: StoredRun, rows: pl.DataFrame, contracts: pl.DataFrame, seed: int
) -> tuple[Book, Formula | None]:
    auditors = {name: own for name, own in _AUDITORS.items() if name in contracts["kind"]}
    plans, guide = summary.plan_totals(stored), _guide(stored, auditors.values())
    book, sheets = _sheets(stored, plans, guide)
    date = summary.write_top(sheets["Summary"], stored)
    summary.write_totals(sheets["Totals"], plans)
    if "Statement" in sheets:
        summary.write_statement(sheets["Statement"], stored)
    summary.write_control(sheets["Control"], stored.manifest.rows)
    summary.write_rejected(sheets["Rejected"], stored)
    differences = _write_policies(sheets, auditors, stored.basis, rows, contracts, date)
    purposes = {name: about.purpose for name, about in guide.items()}
    summary.write_rest(sheets["Summary"], stored, plans, differences, seed, purposes)
    for name, about in guide.items():
        if not about.printed:
            sheets[name].leave_unprinted()
    return book, differences


def _guide(run: StoredRun, auditors: Collection[Auditor]) -> dict[str, About]:
    """The sheets that this run and this sample need, in their order."""
    is_needed = {
        "Statement": summary.STATEMENT in run.manifest.outputs,
        "One policy": bool(auditors),
        "Curves": any(cohort.curve for cohort in run.basis.cohorts),
        "Surrender": any(cohort.surrender_table is not None for cohort in run.basis.cohorts),
    }
    guide = {name: about for name, about in _SHEETS.items() if is_needed.get(name, True)}
    for auditor in auditors:  # a sheet that two kinds share follows the steps of both
        guide = {name: guide[name] for name in guide if name not in auditor.sheets}
        guide |= auditor.sheets
    return guide | {"Rejected": _REJECTED}


def _sheets(
    run: StoredRun, plans: pl.DataFrame, guide: Mapping[str, About]
) -> tuple[Book, dict[str, Sheet]]:
    manifest, report = run.manifest, run.basis.report
    title = tr("Audit of the reserves at {date}", date=run.date)
    alert = ""
    if rejected := manifest.rows.rejected:
        alert = trn(
            "INCOMPLETE: {count} rejected row is left out of the totals.",
            "INCOMPLETE: {count} rejected rows are left out of the totals.",
            rejected,
        )
    sources = {table.name: table.source for c in run.basis.cohorts for table in c.tables}
    notes = {
        "Totals": [alert, digits_note(plans, source="summary.csv")],
        "Statement": [alert, digits_note(plans, source=summary.STATEMENT)],
        "Mortality": [f"{name}: {tr(source)}" for name, source in sources.items()],
        "Rejected": list(summary.notes_on_rejected(run)),
    }
    book = Book(title, run.date)
    sheets = {"Summary": book.sheet(tr("Summary"), title, alert, report.company, report.title)}
    for name, about in guide.items():
        lines = [tr(about.purpose), tr(about.note), *notes.get(name, ())]
        unprinted = "" if about.printed else tr(_NOT_PRINTED)
        sheets[name] = book.sheet(tr(name), tr(name), *lines, unprinted)
    return book, sheets


def _write_policies(
    sheets: Mapping[str, Sheet],
    auditors: Mapping[str, Auditor],
    basis: Basis,
    rows: pl.DataFrame,
    contracts: pl.DataFrame,
    date: Formula,
) -> Formula | None:
    """Work out each policy, and return the cells of their largest differences, if any."""
    cohorts = write_basis(sheets["Basis"], sheets.get("Curves"), basis)
    mortality = write_mortality(sheets["Mortality"], basis)
    workers = {kind: auditor.worker(sheets, mortality) for kind, auditor in auditors.items()}
    tables = {kind: StepSheet(sheets[auditor.sheet_of_steps]) for kind, auditor in auditors.items()}
    policies = PolicySheet(sheets["Policies"], basis.columns.amounts)
    for stored, data in zip(rows.rows(named=True), contracts.rows(named=True), strict=True):
        at = data["cohort"]
        policy = Policy(data, basis.cohorts[at], cohorts[at], date, basis.columns.inputs)
        steps, sheet = Steps(tables[data["kind"]]), auditors[data["kind"]].sheet_of_steps
        policies.add(stored | {"sheet": sheet}, steps, workers[data["kind"]](steps, policy))
    policies.print_the_booked_reserve()
    for table in tables.values():
        table.write_header()
    if rows.is_empty():
        return None
    write_one_policy(sheets["One policy"], policies, [*tables.values()], rows["policy_id"][0])
    return policies.column("largest")
