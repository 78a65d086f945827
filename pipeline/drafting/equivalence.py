"""Checks that a basis means the same after it has been turned into a workbook."""

import math
from collections.abc import Iterator
from typing import Any

from pipeline.core.basis import Basis, Cohort
from pipeline.core.mortality import Table
from schemas.basis import Input

_DIGITS_KEPT = 1e-14  # a spreadsheet keeps 15


def differences(basis: Basis, other: Basis) -> Iterator[str]:
    """The dotted name of each assumption that differs."""
    return _differences(_meaning(basis), _meaning(other), "")


def _meaning(basis: Basis) -> dict[str, Any]:
    return {
        "plans": {f"{c.plan} {c.issued_from or ''}".strip(): _of_cohort(c) for c in basis.cohorts},
        "input": _of_input(basis.input),
        "inputs": {name: _of_input(own) for name, own in basis.inputs.items()},
        "exchange": basis.exchange and basis.exchange.model_dump(),
        "report": basis.report.model_dump(),
        "warnings": basis.accepted,
        "controls": basis.controls.model_dump(),
    }


def _of_cohort(cohort: Cohort) -> dict[str, Any]:
    """Its keys, with the rates of each table in place of the table's name."""
    keys = cohort.keys.model_dump()
    keys.update(mortality=_rates(cohort.table), yield_curve=cohort.curve)
    if cohort.charge_table:
        keys["fund"]["charge_table"] = _rates(cohort.charge_table)
    if cohort.surrender_table is not None:
        keys["surrender_value"] = cohort.surrender_table.to_dict(as_series=False)
    return keys


def _rates(table: Table) -> object:
    return [rates and rates.by_issue_age for rates in (table.male, table.female)]


def _of_input(options: Input) -> dict[str, Any]:
    codes = {
        column: {code: str(means).removesuffix(".0") for code, means in own.items()}
        for column, own in options.values.items()
        if own
    }
    return options.model_dump() | {"values": codes}


def _differences(one: Any, other: Any, name: str) -> Iterator[str]:
    if one == other:
        return
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one | other:
            yield from _differences(one.get(key), other.get(key), f"{name}.{key}".lstrip("."))
    elif isinstance(one, list | tuple) and isinstance(other, type(one)) and len(one) == len(other):
        for pair in zip(one, other, strict=True):
            yield from _differences(*pair, name)
    elif not (isinstance(one, float) and isinstance(other, float)) or not math.isclose(
        one, other, rel_tol=_DIGITS_KEPT, abs_tol=_DIGITS_KEPT
    ):
        yield name
