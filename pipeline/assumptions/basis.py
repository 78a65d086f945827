"""Reads a basis file, and reports all that is wrong with it at once."""

import os
from collections.abc import Iterator
from pathlib import Path

from pipeline.arguments import checked
from pipeline.assumptions.basis_checks import (
    ambiguous_amounts,
    doubtful_figures,
    doubtful_rates,
    impossible_rates,
    input_faults,
    repeated_rates,
)
from pipeline.assumptions.document import read_document
from pipeline.assumptions.layers import validated
from pipeline.assumptions.plans import cohorts_of
from pipeline.assumptions.table_loader import TableLoader
from pipeline.core.basis import Basis, Cohort, SourceFile
from pipeline.errors import CadanganError
from schemas.basis import BasisFile
from schemas.vocabulary import TOP_UP, TOTAL


@checked
def load_basis(path: str | os.PathLike[str]) -> Basis:
    """Read and check a basis, with the tables that it names.

    Args:
        path: A TOML file.

    Returns:
        The basis, which any function takes in place of its path.
    """
    return read_basis(Path(path), TableLoader(Path(path).parent))


def as_basis(basis: Basis | str | os.PathLike[str]) -> Basis:
    return basis if isinstance(basis, Basis) else load_basis(basis)


def read_basis(path: Path, tables: TableLoader) -> Basis:
    document, content = read_document(path, tables)
    chain = [content, *(extended.content for extended in tables.files.values())]
    faults = [fault for text in chain for fault in ambiguous_amounts(text)]
    file = validated(BasisFile, {"": document}, faults)
    cohorts: list[Cohort] = []
    warnings: list[str] = []
    if file:
        faults += input_faults(file.input, file) + _code_faults(file)
        for code in file.plans:
            cohorts += cohorts_of(code, file, tables, faults, warnings)
        faults += _reporting_faults(file, cohorts)
        if file.exchange and tables.format_version >= 3:  # a stored run keeps what it booked
            faults += repeated_rates(document["exchange"].get("rates", ()))
            faults += impossible_rates(file.exchange)
            warnings += doubtful_rates(file.exchange)
    if faults or not file:
        raise CadanganError("\n".join(f"{path}: {fault}" for fault in dict.fromkeys(faults)))
    warnings += [doubt for cohort in cohorts for doubt in doubtful_figures(cohort)]
    return Basis(
        tuple(cohorts),
        file.input,
        (SourceFile(path.name, "basis.toml", content), *tables.files.values()),
        tuple(dict.fromkeys(tables.warnings + warnings)),
        file.exchange,
        file.report,
    )


def _reporting_faults(file: BasisFile, cohorts: list[Cohort]) -> Iterator[str]:
    kinds = {c.plan: c.keys.reserve_kind for c in cohorts if c.keys.reserve_kind}
    for cohort in cohorts:
        if cohort.plan.startswith(TOP_UP) and any(c.keys.floor == "group" for c in cohorts):
            yield f"[plans.{cohort.plan}] cannot be told from a row of top-ups. Rename it."
        if (cohort.keys.business_line or "").strip().upper() == TOTAL:
            yield (
                f'[plans.{cohort.plan}] business_line = "{cohort.business_line}" cannot be told '
                "from a row of totals. Rename it."
            )
        if cohort.keys.reserve_kind not in (None, kinds.get(cohort.plan)):
            yield f"[plans.{cohort.plan}] has two values of reserve_kind. Give each a plan."
        currency, exchange = cohort.keys.currency, file.exchange
        if exchange and currency not in (exchange.currency, *exchange.rates):
            yield (
                f"[exchange] rates has no rate for {currency}, the currency of plan {cohort.plan}. "
                f"Add what one {currency} is worth in {exchange.currency} on the valuation date."
            )
    if file.exchange and file.exchange.rates.get(file.exchange.currency, 1) != 1:
        yield f"[exchange] rates has {file.exchange.currency}, the accounts' currency. Remove it."


def _code_faults(file: BasisFile) -> list[str]:
    faults = []
    seen: dict[str, str] = {}
    for code in file.plans:
        if code.strip().upper() in (TOTAL, ""):
            faults.append(f"[plans.{code}] cannot be told from a row of totals. Rename it.")
        if (other := seen.setdefault(code.strip().lower(), code)) != code:
            faults.append(f"[plans.{code}] differs from [plans.{other}] only in case. Rename one.")
    return faults
