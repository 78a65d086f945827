"""Explains one policy, whether it is in a run or not."""

import datetime as dt
from dataclasses import replace
from typing import Any

import polars as pl

from pipeline.arguments import DateLike, PathLike, as_date, checked
from pipeline.assumptions.basis import as_basis
from pipeline.assumptions.in_words import in_words, title
from pipeline.core.basis import Basis
from pipeline.core.money import from_decimal
from pipeline.core.noise import with_stored_cents
from pipeline.errors import CadanganError
from pipeline.explaining.contract import contract_in_words
from pipeline.explaining.explanation import Explanation
from pipeline.explaining.formula import by_formula
from pipeline.explaining.projected_policy import by_projection
from pipeline.language import N_, Language, choose_language, current_locale, in_locale, tr
from pipeline.runs.batch import BatchValuer, published
from pipeline.runs.stored import StoredRun, as_given
from pipeline.spelling import likely
from schemas.basis import Input
from schemas.columns import INPUT_COLUMNS


@checked
def explain(run: PathLike, policy_id: str, *, language: Language | None = None) -> Explanation:
    """Show how each number of one policy in a run arises."""
    stored = StoredRun(run)
    stored.require_intact("basis/")
    row = stored.policies([policy_id])
    with in_locale(choose_language(language, stored.manifest.language)):
        found = _explained(row.select(as_given(stored.basis)), stored.basis, stored.date, row)
    for name in stored.basis.columns.amounts:
        if row[name].item() != found.result[name]:
            raise CadanganError(
                f"{stored.folder} holds {row[name].item()} as {name} of policy {policy_id}, but "
                f"its data and basis give {found.result[name]}. Run `cadangan verify` on it."
            )
    return replace(found, fingerprint=stored.manifest.fingerprint, result=row.row(0, named=True))


@checked
def explain_contract(
    basis: Basis | PathLike,
    date: DateLike = None,
    *,
    language: Language | None = None,
    **policy: Any,
) -> Explanation:
    """The same for a contract given by a policy file's columns; by default issued on `date`."""
    basis, day = as_basis(basis), as_date(date)
    for name in policy:
        if name not in basis.columns.read:
            raise CadanganError(
                f"A policy has no column '{name}'. {likely(name, basis.columns.read)}"
            )
    cells = dict.fromkeys(INPUT_COLUMNS) | {"policy_id": "example", "issue_date": day} | policy
    row = pl.DataFrame({name: [cell] for name, cell in cells.items()})
    notation = Input(**basis.input.model_dump(include={"date_order", "decimal", "time_zone"}))
    with in_locale(choose_language(language, basis.report.language)):
        return _explained(row, replace(basis, input=notation), day)


def _explained(
    policy: pl.DataFrame, basis: Basis, date: dt.date, stored: pl.DataFrame | None = None
) -> Explanation:
    """`stored` is the policy's row in a run."""
    valuer = BatchValuer(basis, date, stored=stored is not None)
    valued = valuer.all_of(policy)
    reserves = valued.reserves
    if stored is not None:
        cents = stored.select(from_decimal(pl.col(basis.columns.amounts)))
        reserves = with_stored_cents(valuer.methods, valued.contracts, date, reserves, cents)
    values = valued.contracts.row(0, named=True)
    cohort = basis.cohorts[values["cohort"]]
    result = published(reserves.lazy(), basis).collect().row(0, named=True)
    outline = Explanation(
        title=tr("Policy {id} at {date}", id=result["policy_id"], date=date),
        date=date,
        fingerprint=None,
        contract=contract_in_words(result, values),
        basis={
            N_("Plan"): title(cohort),
            **in_words(cohort),
            N_("Source of the table"): tr(cohort.table.source),
        },
        rule="",
        notes=[],
        result=result,
        looked_up=pl.DataFrame(),
        steps=pl.DataFrame(),
        schedule=pl.DataFrame(),
        fund=pl.DataFrame(),
        report=basis.report,
        language=current_locale(),
    )
    work_out = by_projection if values["projected"] else by_formula
    return _with_group_floor(work_out(outline, valued.contracts, cohort, valuer.methods))


def _with_group_floor(found: Explanation) -> Explanation:
    minimum = found.result.get("reserve_minimum")
    if minimum is None or found.result["reserve_booked"] >= minimum:
        return found
    why = tr("The reserve is below its minimum, because the business line is floored as a whole.")
    return replace(found, rule=f"{found.rule} {why}")
