"""Reads the scenarios, and gives the basis that each one makes."""

from dataclasses import replace
from pathlib import Path

import polars as pl
from pydantic import ValidationError

from pipeline.assumptions import table_loader
from pipeline.assumptions.document import keys_in
from pipeline.assumptions.validation import fault_in_words
from pipeline.core.basis import Basis, Cohort
from pipeline.errors import CadanganError
from pipeline.messages import joined
from schemas.basis import Scenarios
from schemas.keys import settings
from schemas.plan_values import Scenario
from schemas.vocabulary import BASE

# The reports have a column for each scenario, and a row for each plan under each scenario.
MOST_SCENARIOS, MOST_ROWS = 1000, 250_000

USUAL = {
    "mortality_up": Scenario(mortality=0.1),
    "mortality_down": Scenario(mortality=-0.1),
    "lapse_up": Scenario(lapse=0.25),
    "lapse_down": Scenario(lapse=-0.25),
    "expenses_up": Scenario(expenses=0.1),
    "interest_up": Scenario(interest=0.01),
    "interest_down": Scenario(interest=-0.01),
}


def read_scenarios(path: Path, plans: int) -> dict[str, Scenario]:
    try:
        file = Scenarios.model_validate(keys_in(table_loader.read_bytes(path, str(path)), path))
    except ValidationError as error:
        lines = (joined(": ", [str(path), fault_in_words(e, Scenarios)]) for e in error.errors())
        raise CadanganError(joined("\n", lines)) from None
    if len(file.scenarios) > (most := min(MOST_SCENARIOS, MOST_ROWS // max(plans, 1))):
        raise CadanganError(
            "{file} has {count} scenarios, and the limit for this run is {most}. "
            "Divide them among several files, and give each its own --output.",
            file=path,
            count=len(file.scenarios),
            most=most,
        )
    for name, scenario in file.scenarios.items():
        if name.strip().lower() in (BASE, ""):
            raise CadanganError(
                "{file}: [scenarios.{name}] is the name of the run itself. Rename it.",
                file=path,
                name=name,
            )
        if not scenario.model_fields_set:
            raise CadanganError(
                "{file}: [scenarios.{name}] changes nothing. Add a key, such as lapse = 0.1.",
                file=path,
                name=name,
            )
    return file.scenarios


def stressed(basis: Basis, scenario: Scenario) -> Basis:
    return replace(basis, cohorts=tuple(_stressed(cohort, scenario) for cohort in basis.cohorts))


def stressed_funds(contracts: pl.DataFrame, scenario: Scenario) -> pl.DataFrame:
    if not scenario.fund or "F" not in contracts.columns:
        return contracts
    return contracts.with_columns(
        F=(pl.col.F * (1 + scenario.fund)).round(mode="half_away_from_zero")
    )


def _stressed(cohort: Cohort, scenario: Scenario) -> Cohort:
    method = cohort.keys.method
    changes = {
        name: key.stress(value, scenario, method)
        for name, key, value in settings(cohort.keys, method)
        if key.stress
    }
    curve = tuple((tenor, rate + scenario.interest) for tenor, rate in cohort.curve)
    return replace(cohort, keys=cohort.keys.model_copy(update=changes), curve=curve)
