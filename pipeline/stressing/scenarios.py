"""Reads the scenarios, and gives the basis that each one makes."""

from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from pipeline.assumptions import table_loader
from pipeline.assumptions.document import keys_in
from pipeline.assumptions.layers import worded
from pipeline.core.basis import Basis, Cohort
from pipeline.errors import CadanganError
from schemas.scenarios import BASE, Scenario, Scenarios

USUAL = {
    "mortality_up": Scenario(mortality=0.1),
    "mortality_down": Scenario(mortality=-0.1),
    "lapse_up": Scenario(lapse=0.25),
    "lapse_down": Scenario(lapse=-0.25),
    "expenses_up": Scenario(expenses=0.1),
    "interest_up": Scenario(interest=0.01),
    "interest_down": Scenario(interest=-0.01),
}


def read_scenarios(path: Path) -> dict[str, Scenario]:
    try:
        found = Scenarios.model_validate(keys_in(table_loader.read_bytes(path, str(path)), path))
    except ValidationError as error:
        faults = [worded(e, Scenario if len(e["loc"]) > 2 else Scenarios) for e in error.errors()]
        raise CadanganError("\n".join(f"{path}: {fault}" for fault in faults)) from None
    for name, scenario in found.scenarios.items():
        if name.strip().lower() in (BASE, ""):
            raise CadanganError(
                f"{path}: [scenarios.{name}] is the name of the run itself. Rename it."
            )
        if not scenario.model_fields_set:
            raise CadanganError(
                f"{path}: [scenarios.{name}] changes nothing. Add a key, such as lapse = 0.1."
            )
    return found.scenarios


def stressed(basis: Basis, scenario: Scenario) -> Basis:
    return replace(basis, cohorts=tuple(_stressed(cohort, scenario) for cohort in basis.cohorts))


def _stressed(cohort: Cohort, scenario: Scenario) -> Cohort:
    keys, rates = cohort.keys, [i + scenario.interest for i in cohort.keys.interest]
    changes: dict[str, object] = {
        "mortality_factor": keys.mortality_factor * (1 + scenario.mortality)
    }
    if not keys.projected:
        changes["interest"] = [max(i, 0.0) for i in rates]
        return replace(cohort, keys=keys.model_copy(update=changes))
    changes |= {"interest": rates, "margins": scenario.margins or keys.margins}
    for name in ("lapse", "lapse_paid_up"):
        if lapses := getattr(keys, name):
            changes[name] = [min(rate * (1 + scenario.lapse), 1.0) for rate in lapses]
    if keys.expenses:
        scaled = {name: amount * (1 + scenario.expenses) for name, amount in keys.expenses}
        changes["expenses"] = keys.expenses.model_copy(update=scaled)
    curve = tuple((tenor, rate + scenario.interest) for tenor, rate in cohort.curve)
    return replace(cohort, keys=keys.model_copy(update=changes), curve=curve)
