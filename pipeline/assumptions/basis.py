"""Reads a basis file, and reports all that is wrong with it at once."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pipeline.arguments import checked
from pipeline.assumptions.amounts import Use, doubtful_uses, uses_of
from pipeline.assumptions.basis_checks import (
    EXCHANGE,
    doubtful_figures,
    doubtful_rates,
    impossible_rates,
    repeated_rates,
    unknown_names,
)
from pipeline.assumptions.document import read_document, sheets_not_replaced
from pipeline.assumptions.families import family_faults
from pipeline.assumptions.faults import NOT_FILLED_IN, Fault, Place, Unfinished, report
from pipeline.assumptions.inputs import named_inputs, sections
from pipeline.assumptions.plans import cohorts_of
from pipeline.assumptions.table_loader import TableLoader
from pipeline.assumptions.validation import validated
from pipeline.assumptions.written import Document
from pipeline.core.basis import Basis, Cohort, SourceFile
from pipeline.errors import CadanganError
from pipeline.messages import fragment, joined
from schemas.basis import BasisFile
from schemas.key_paths import KeyPath
from schemas.vocabulary import TOP_UP, TOTAL


@checked
def load_basis(path: str | os.PathLike[str]) -> Basis:
    """Read and check a basis, with the tables that it names.

    Args:
        path: A workbook or a TOML file.

    Returns:
        The basis, which the functions that value policies take in place of its path.
    """
    return read_basis(Path(path), TableLoader(Path(path).parent))


def as_basis(basis: Basis | str | os.PathLike[str]) -> Basis:
    return basis if isinstance(basis, Basis) else load_basis(basis)


def read_basis(path: Path, tables: TableLoader, name: str = "") -> Basis:
    """`name` is what the file was called before a run stored it."""
    return checked_basis(*read_document(path, tables, name), tables)


def checked_basis(document: Document, top: SourceFile, tables: TableLoader) -> Basis:
    faults: list[Fault] = []
    keys = _finished(document.keys, faults)
    file, invalid = validated(BasisFile, {Place(): keys})
    if keys.get("plans") or not document.faults:  # or else those say why there is no plan
        faults += invalid
    cohorts: list[Cohort] = []
    uses: list[Use] = []
    warnings: list[str] = []
    if file:
        inputs = named_inputs(file, faults)
        faults += [*_code_faults(file), *family_faults(file.families), *unknown_names(file)]
        # Without its defaults or families, a plan would seem to lack what they give.
        if not {fault.key for fault in invalid} & {("defaults",), ("families",)}:
            for code in file.plans:
                for cohort, layers in cohorts_of(code, file, tables, faults, warnings):
                    cohorts.append(cohort)
                    uses += uses_of(cohort, layers)
        faults += _reporting_faults(file, cohorts)
        if file.exchange and tables.format_version >= 3:  # a stored run keeps what it booked
            faults += repeated_rates(keys["exchange"].get("rates", ()))
            faults += impossible_rates(file.exchange)
            warnings += doubtful_rates(file.exchange)
    if faults or document.faults or not file:
        origins = document.empty_cells | document.origins
        raise CadanganError(joined("\n", report(faults, origins, document.faults)))
    warnings += [doubt for cohort in cohorts for doubt in doubtful_figures(cohort)]
    warnings += doubtful_uses(uses, document.origins)
    warnings += sheets_not_replaced(document, tables)
    return Basis(
        tuple(cohorts),
        file.input,
        (top, *(own for own in tables.files.values() if own is not top)),
        tuple(dict.fromkeys(tables.warnings + warnings)),
        file.exchange,
        file.report,
        inputs=inputs,
        sections=sections(inputs, document.origins),
        accepted=tuple(file.warnings.accept),
        controls=file.controls,
    )


def _finished(keys: dict[str, Any], faults: list[Fault], within: KeyPath = ()) -> dict[str, Any]:
    """The keys without those that are still to be filled in. A plan's are judged with the plan."""
    finished = {}
    for name, value in keys.items():
        path = (*within, name)
        if value is Unfinished.CELL:
            place = (
                Place("inputs", within[1]) if within[:1] == ("inputs",) and within[1:] else Place()
            )
            faults.append(place.fault(path[len(place.path) :], NOT_FILLED_IN))
        elif isinstance(value, dict) and path[0] not in ("defaults", "families", "plans"):
            finished[name] = _finished(value, faults, path)
        else:
            finished[name] = value
    return finished


def _reporting_faults(file: BasisFile, cohorts: list[Cohort]) -> Iterator[Fault]:
    kinds = {c.plan: c.keys.reserve_kind for c in cohorts if c.keys.reserve_kind}
    for cohort in cohorts:
        plan = Place("plans", cohort.plan)
        if cohort.plan.startswith(TOP_UP) and any(c.keys.floor == "group" for c in cohorts):
            yield plan.fault((), fragment("cannot be told from a row of top-ups. Rename it."))
        if (cohort.keys.business_line or "").strip().upper() == TOTAL:
            yield plan.fault(
                "business_line",
                fragment(
                    'business_line = "{name}" cannot be told from a row of totals. Rename it.',
                    name=cohort.business_line,
                ),
            )
        if cohort.keys.reserve_kind not in (None, kinds.get(cohort.plan)):
            yield plan.fault(
                "reserve_kind", fragment("has two values of reserve_kind. Give each a plan.")
            )
        currency, exchange = cohort.keys.currency, file.exchange
        if exchange and currency not in (exchange.currency, *exchange.rates):
            yield EXCHANGE.fault(
                ["rates", currency],
                fragment(
                    "rates has no rate for {currency}, the currency of plan {plan}. Add what one "
                    "{currency} is worth in {accounts} on the valuation date, as "
                    "exchange.rates.{currency}.",
                    currency=currency,
                    plan=cohort.plan,
                    accounts=exchange.currency,
                ),
            )
    if file.exchange and file.exchange.rates.get(own := file.exchange.currency, 1) != 1:
        yield EXCHANGE.fault(
            ["rates", own],
            fragment("rates has {currency}, the accounts' currency. Remove it.", currency=own),
        )


def _code_faults(file: BasisFile) -> Iterator[Fault]:
    seen: dict[str, str] = {}
    for code in file.plans:
        plan = Place("plans", code)
        if code.strip().upper() in (TOTAL, ""):
            yield plan.fault((), fragment("cannot be told from a row of totals. Rename it."))
        if (other := seen.setdefault(code.strip().lower(), code)) != code:
            yield plan.fault(
                (),
                fragment(
                    "differs from [plans.{other}] only in case. Write both alike, or rename one.",
                    other=other,
                ),
            )
