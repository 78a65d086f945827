"""Explains one policy, whether it is in a run or not."""

import datetime as dt
from dataclasses import replace
from typing import Any

import polars as pl

from pipeline.arguments import DateLike, PathLike, as_date, checked, choose_language
from pipeline.assumptions.basis import as_basis
from pipeline.assumptions.in_words import in_words, title
from pipeline.core.basis import Basis, Cohort, has_bonus
from pipeline.core.kinds import kind_named
from pipeline.core.money import from_decimal
from pipeline.core.noise import with_stored_cents
from pipeline.display.figures import label, money, percent
from pipeline.errors import CadanganError
from pipeline.explaining.explanation import Explanation, Values, explainer_of
from pipeline.language import (
    N_,
    Language,
    current_locale,
    in_locale,
    number,
    separator,
    tr,
)
from pipeline.runs.batch import BatchValuer, published
from pipeline.runs.stored import StoredRun, as_given
from pipeline.spelling import likely
from schemas.basis import Input
from schemas.columns import INPUT_COLUMNS


@checked
def explain(run: PathLike, policy_id: str, *, language: Language | None = None) -> Explanation:
    """Show how the reserve of one policy in a run is worked out.

    Args:
        run: A run folder.
        policy_id: The policy's id, as it is in reserves.parquet.
        language: "en" or "id". By default, that of the run.

    Returns:
        The policy's data, basis, steps and schedule.
    """
    stored = StoredRun(run)
    stored.require_intact("basis/")
    row = stored.policies([policy_id])
    with in_locale(choose_language(language, stored.manifest.language)):
        explanation = _explain(row.select(as_given(stored.basis)), stored.basis, stored.date, row)
    for name in stored.basis.columns.amounts:
        if row[name].item() != explanation.result[name]:
            raise CadanganError(
                "{folder} holds {stored} as {name} of policy {policy_id}, but its data and basis "
                "give {computed}. Run `cadangan verify` on it.",
                folder=stored.folder,
                stored=row[name].item(),
                name=name,
                policy_id=policy_id,
                computed=explanation.result[name],
            )
    return replace(
        explanation, fingerprint=stored.manifest.fingerprint, result=row.row(0, named=True)
    )


@checked
def explain_contract(
    basis: Basis | PathLike,
    date: DateLike = None,
    *,
    language: Language | None = None,
    **policy: Any,
) -> Explanation:
    """Show how the reserve of a contract is worked out, without a run or a policy file.

    Args:
        basis: A basis file, or a loaded basis.
        date: The valuation date, today by default. A contract without `issue_date` is issued on
            this date.
        language: "en" or "id". By default, that of the basis.
        **policy: The contract's data, under the names of a policy file's columns, such as
            `plan="ENDOW"`.

    Returns:
        The contract's data, basis, steps and schedule.
    """
    basis, day = as_basis(basis).for_columns(policy), as_date(date)
    for name in policy:
        if name not in basis.columns.read:
            raise CadanganError(
                "A policy has no column '{name}'. {advice}",
                name=name,
                advice=likely(name, basis.columns.read),
            )
    cells = dict.fromkeys(INPUT_COLUMNS) | {"policy_id": "example", "issue_date": day} | policy
    row = pl.DataFrame({name: [cell] for name, cell in cells.items()})
    notation = Input(**basis.input.model_dump(include={"date_order", "decimal", "time_zone"}))
    with in_locale(choose_language(language, basis.report.language)):
        return _explain(row, replace(basis, input=notation), day)


def _explain(
    policy: pl.DataFrame, basis: Basis, date: dt.date, stored: pl.DataFrame | None = None
) -> Explanation:
    """Value one policy and explain it. If it is in a run, `stored` is its row there."""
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
        contract=_contract_in_words(result, values, cohort),
        basis={
            N_("Plan"): title(cohort),
            **in_words(cohort),
            **({N_("Source of the table"): tr(cohort.table.source)} if cohort.tables else {}),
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
        kind=values["kind"],
    )
    method = valuer.methods.of(kind_named(outline.kind))
    explanation = explainer_of(outline.kind).work_out(outline, valued.contracts, cohort, method)
    minimum = result.get("reserve_minimum")
    if minimum is None or result["reserve_booked"] >= minimum:
        return explanation
    why = tr("The reserve is below its minimum, because the business line is floored as a whole.")
    return replace(explanation, rule=f"{explanation.rule} {why}")


def _contract_in_words(result: Values, values: Values, cohort: Cohort) -> dict[str, str]:
    """The keys are English in every language, because programs look them up."""
    rating, cash_value = result["mortality_rating"], result["cash_value"]
    insured, sum_assured = "" if values["supplied"] else _life(result, ""), result["sum_assured"]
    if insured and rating not in (None, 1):
        insured += ", " + tr("rated {rating}", rating=percent(rating))
    words = {
        N_("Insured"): insured,
        N_("Second life"): _life(result, "_2")
        if values["two_lives"] or values["has_spouse"]
        else "",
        N_("Issued"): str(result["issue_date"] or ""),
        N_("Sum assured"): f"{result['currency']} {money(sum_assured)}" if sum_assured else "",
        **explainer_of(values["kind"]).terms(result, values),
        N_("Vested bonus"): money(values["accrued_bonus"] or 0) if has_bonus(cohort) else "",
        N_("Spouse's share"): percent(values["spouse_share"]) if values["has_spouse"] else "",
        N_("Cash value"): "" if cash_value is None else money(cash_value),
        N_("State"): label(result["state"]),
        N_("Policy year"): _policy_year(values) if result["policy_year"] else "",
    }
    return {name: text for name, text in words.items() if text}


def _policy_year(values: Values) -> str:
    return f"{values['t'] + 1}: t = {values['t']}{separator()} s = {number(values['s'], '.10f')}"


def _life(result: Values, suffix: str) -> str:
    born = result[f"birth_date{suffix}"]
    sex = tr("Male") if result[f"sex{suffix}"] == "M" else tr("Female")
    life = tr("{sex}, aged {age} at issue", sex=sex, age=result[f"issue_age{suffix}"])
    return f"{life}, {tr('born {date}', date=born)}" if born else life
