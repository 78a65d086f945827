"""Writes the auditor's workbook."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import polars as pl
from polars import col

from pipeline.arguments import PathLike, checked
from pipeline.auditing import summary
from pipeline.auditing.assumptions import write_basis, write_mortality
from pipeline.auditing.formula import CommutationSheet, Working
from pipeline.auditing.gross_premium import GrossPremium
from pipeline.auditing.layout import Amounts, Policy, Steps, StepSheet
from pipeline.auditing.lives import Tables
from pipeline.auditing.policies import PolicySheet, write_one_policy
from pipeline.auditing.projection import SurrenderTables
from pipeline.auditing.selection import select
from pipeline.auditing.unearned_premium import UnearnedPremium
from pipeline.core.basis import Basis
from pipeline.display.cells import Formula
from pipeline.display.sheets import EXCEL_ROWS, Book, Sheet, digits_note
from pipeline.errors import CadanganError
from pipeline.language import Language, choose_language, in_locale, tr, trn
from pipeline.runs.batch import BatchValuer
from pipeline.runs.stored import StoredRun, as_given
from pipeline.storage.saving import save_bytes

_GUIDE = {
    "Totals": "The run's totals by plan.",
    "Statement": "The run's totals by business line.",
    "Control": "Rows and sums assured: read = valued + rejected.",
    "Policies": "Each sampled policy's amounts by cell formula, beside ours and the difference.",
    "One policy": "Pick a sampled policy in the yellow cell, and read its working from the top.",
    "Basis": "The assumptions. Change a yellow cell and the worked reserves follow.",
    "Curves": "The yield curves. From each tenor on, the rate is intercept + slope × years.",
    "Surrender": "The sampled policies' surrender values, by anniversary from the first.",
    "Mortality": "The tables' rates.",
    "Working": "The steps of the formula methods, one in each column.",
    "Commutation": "The commutation columns of each sampled life, built from q and i.",
    "Gross": "The steps of the gross-premium reserve, one in each column.",
    "Unearned": "The steps of the unearned premium, one in each column.",
    "Years": "The yearly rates of each projected policy, and the monthly rates that follow.",
    "Months": "Each projected policy, a month to a row.",
    "Rejected": "The rows that were not valued, and why.",
}
_ALWAYS = ("Totals", "Control", "Policies", "Basis", "Mortality", "Rejected")
_UNPRINTED = (
    *("Surrender", "Mortality", "Working", "Commutation"),
    *("Gross", "Unearned", "Years", "Months"),
)
_NOT_PRINTED = "This sheet is not printed. To print it, clear its print area."
_LIVE_DATA = "Blue data may be changed. Black data chose the formulas, and must be left alone."
_NOTES = {
    "Policies": ("Only the booked reserve is printed. The largest difference is of all amounts.",),
    "Basis": (
        "A list's last year repeats. Black entries chose the formulas, and must be left alone.",
    ),
    "Working": ("Amounts are per unit of sum assured until the floors. Blue is data.",),
    "Commutation": ("k counts the years since issue, and D[0] = 1. A blue rate is a select rate.",),
    "Gross": (_LIVE_DATA,),
    "Unearned": (_LIVE_DATA,),
    "Months": ("Month j runs from boundary b = j to the next. An empty cell counts as 0.",),
}

Method = Callable[[Steps, Policy], Amounts]

_FORMULA = "Working"
_PROJECTED = {"gross_premium": "Gross", "unearned_premium": "Unearned"}
_BLOCKS = {_FORMULA: ("Commutation",)} | dict.fromkeys(_PROJECTED.values(), ("Years", "Months"))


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
    """Write a workbook that works out a sample of a run's policies in live cell formulas.

    The largest reserves, each plan and method, and `policies` are always in it; random policies
    fill it up to `sample`. Returns each one's largest difference from the run.
    """
    file, stored = Path(output), StoredRun(run)
    if file.suffix.lower() != ".xlsx":
        raise CadanganError(f"{file} must end in .xlsx: the audit file is an Excel workbook.")
    language = choose_language(language, stored.manifest.language)
    stored.require_intact()
    asked = [policies] if isinstance(policies, str) else list(policies)
    rows = select(stored, max(sample, 0), asked, seed).with_columns(sheet=sheet_of_steps())
    contracts = (
        BatchValuer(stored.basis, stored.date, stored=True)
        .all_of(rows.select(as_given(stored.basis)))
        .contracts
    )
    if rows_needed(contracts) > EXCEL_ROWS - 10:
        raise CadanganError(
            f"The working of {rows.height:,} policies may pass Excel's {EXCEL_ROWS:,} rows. "
            "Choose a smaller --sample."
        )
    with in_locale(language):
        book, differences = _book(stored, rows, contracts, seed)
        save_bytes(file, book.content())
    found = rows.select("policy_id", "plan", "method", chosen_as="audit_reason")
    largest = pl.Series(differences.value if differences else [], dtype=pl.Float64)
    return found.with_columns(largest_difference=largest)


def _book(
    stored: StoredRun, rows: pl.DataFrame, contracts: pl.DataFrame, seed: int
) -> tuple[Book, Formula | None]:
    plans, guide = summary.plan_totals(stored), _guide(stored, rows)
    book, sheets = _sheets(stored, plans, guide)
    date = summary.write_top(sheets["Summary"], stored)
    summary.write_totals(sheets["Totals"], plans)
    if "Statement" in sheets:
        summary.write_statement(sheets["Statement"], stored)
    summary.write_control(sheets["Control"], stored.manifest.rows)
    summary.write_rejected(sheets["Rejected"], stored)
    differences = _write_policies(sheets, stored.basis, rows, contracts, date)
    summary.write_rest(sheets["Summary"], stored, plans, differences, seed, guide)
    for name in filter(sheets.get, _UNPRINTED):
        sheets[name].leave_unprinted()
    return book, differences


def _guide(run: StoredRun, rows: pl.DataFrame) -> dict[str, str]:
    """The sheets that this run and this sample need."""
    needed, cohorts = {*_ALWAYS, *sheets_needed(rows["sheet"])}, run.basis.cohorts
    optional = {
        "Statement": summary.STATEMENT in run.manifest.outputs,
        "One policy": rows.height,
        "Curves": any(cohort.curve for cohort in cohorts),
        "Surrender": any(cohort.surrender_table is not None for cohort in cohorts),
    }
    return {name: about for name, about in _GUIDE.items() if name in needed or optional.get(name)}


def _sheets(
    run: StoredRun, plans: pl.DataFrame, guide: Mapping[str, str]
) -> tuple[Book, dict[str, Sheet]]:
    manifest, report = run.manifest, run.basis.report
    title = tr("Audit of the reserves at {date}", date=run.date)
    rejected, faults = manifest.rows.rejected, sum(r.faults for r in manifest.rejections)
    alert = (
        trn(
            "INCOMPLETE: {count} rejected row is left out of the totals.",
            "INCOMPLETE: {count} rejected rows are left out of the totals.",
            rejected,
        )
        if rejected
        else ""
    )
    sources = {cohort.table.name: cohort.table.source for cohort in run.basis.cohorts}
    notes = {name: tuple(map(tr, texts)) for name, texts in _NOTES.items()} | {
        "Totals": (alert, digits_note(plans, source="summary.csv")),
        "Statement": (alert, digits_note(plans, source=summary.STATEMENT)),
        "Mortality": tuple(f"{name}: {tr(source)}" for name, source in sources.items()),
        "Rejected": (
            tr(
                "INCOMPLETE: these are the first {shown} of {count} faults. "
                "rejected.csv has them all.",
                shown=summary.REJECTED_SHOWN,
                count=faults,
            )
            * (faults > summary.REJECTED_SHOWN),
            tr(
                "Only the first {shown} of {count} faults are printed.",
                shown=summary.REJECTED_PRINTED,
                count=faults,
            )
            * (faults > summary.REJECTED_PRINTED),
        ),
    }
    book = Book(title, run.date)
    sheets = {"Summary": book.sheet(tr("Summary"), title, alert, report.company, report.title)}
    for name, about in guide.items():
        unprinted = tr(_NOT_PRINTED) * (name in _UNPRINTED)
        sheets[name] = book.sheet(tr(name), tr(name), tr(about), *notes.get(name, ()), unprinted)
    return book, sheets


def _write_policies(
    sheets: Mapping[str, Sheet],
    basis: Basis,
    rows: pl.DataFrame,
    contracts: pl.DataFrame,
    date: Formula,
) -> Formula | None:
    """Returns the cells of each policy's largest difference, if there is a policy."""
    cohorts = write_basis(sheets["Basis"], sheets.get("Curves"), basis)
    by_sheet = methods(sheets, write_mortality(sheets["Mortality"], basis))
    policies = PolicySheet(sheets["Policies"], basis.columns.amounts)
    for stored, data in zip(rows.rows(named=True), contracts.rows(named=True), strict=True):
        table, work = by_sheet[stored["sheet"]]
        policy = Policy(data, basis.cohorts[data["cohort"]], cohorts[data["cohort"]], date)
        steps = Steps(table)
        policies.add(stored, steps, work(steps, policy))
    policies.print_the_booked_reserve()
    tables = [table for table, _ in by_sheet.values()]
    for table in tables:
        table.write_header()
    if rows.is_empty():
        return None
    write_one_policy(sheets["One policy"], policies, tables, rows["policy_id"][0])
    return policies.column("largest")


def sheet_of_steps() -> pl.Expr:
    """For stored rows."""
    return col.method.replace_strict(_PROJECTED, default=_FORMULA, return_dtype=pl.String)


def sheets_needed(of_steps: pl.Series) -> set[str]:
    return {name for own in of_steps.unique() for name in (own, *_BLOCKS[own])}


def rows_needed(contracts: pl.DataFrame) -> int:
    """At most, on the longest sheet."""
    months = (col.N - 12 * col.t.clip(0)).clip(0) + 16
    return int(
        contracts.select(
            pl.max_horizontal((months * col.projected).sum(), (col.years + 4).sum())
        ).item()
    )


def methods(sheets: Mapping[str, Sheet], tables: Tables) -> dict[str, tuple[StepSheet, Method]]:
    """By the name of its sheet of steps, each method that the sample needs."""
    found: dict[str, Method] = {}
    if _FORMULA in sheets:
        lives = CommutationSheet(sheets["Commutation"], tables)
        found[_FORMULA] = lambda steps, policy: Working(steps, policy, lives.life(policy)).amounts()
    if "Gross" in sheets:
        surrender = SurrenderTables(sheets.get("Surrender"))
        found["Gross"] = GrossPremium(sheets["Months"], sheets["Years"], tables, surrender)
    if "Unearned" in sheets:
        found["Unearned"] = UnearnedPremium(sheets["Months"], sheets["Years"], tables)
    return {name: (StepSheet(sheets[name]), method) for name, method in found.items()}
