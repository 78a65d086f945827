"""Turns the keys of one plan into its cohorts, each with its tables."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.assumptions.families import with_families
from pipeline.assumptions.faults import DEFAULTS, Fault, Place, Unfinished
from pipeline.assumptions.key_uses import KEYS, RIVALS, contradictions, usable
from pipeline.assumptions.layers import (
    Layers,
    Parts,
    contributing_places,
    dropped_parts,
    flattened,
    place_of,
)
from pipeline.assumptions.plan_tables import PlanTables
from pipeline.assumptions.table_loader import TableLoader
from pipeline.assumptions.validation import validated
from pipeline.core.basis import Cohort
from pipeline.core.time import FIRST_DAY, LAST_DAY
from pipeline.errors import CadanganError
from pipeline.messages import fragment, joined, readdressed, warning
from schemas.basis import BasisFile, Cohorts
from schemas.plan import Plan
from schemas.vocabulary import METHODS


def checked_plan(keys: Mapping[str, Any]) -> Plan:
    """Validate a plan that is given in Python or on the command line, not in a file."""
    plan, faults = validated(Plan, {Place(): keys})
    if faults or not plan:
        raise CadanganError(joined("\n", (fault.text for fault in faults)))
    return plan


def cohorts_of(
    code: str, file: BasisFile, loader: TableLoader, faults: list[Fault], warnings: list[str]
) -> Iterator[tuple[Cohort, Layers]]:
    """Each sound cohort of a plan, with the layers that its keys come from."""
    versions = _versions(code, file, faults, warnings)
    for date, written in versions.items():
        layers = usable(written, list(versions.values()), faults)
        tables = PlanTables(layers, loader)
        plan, invalid = validated(Plan, layers, tables.with_lists(flattened(layers)))
        cohort = tables.cohort(code, date, plan) if plan else None
        invalid = tables.with_places(invalid)
        faults += invalid
        # A key that is invalid was left out of the plan, so nothing more is said of it.
        left_out = {str(fault.key[0]) for fault in invalid}
        left_out |= {RIVALS[name] for name in left_out & RIVALS.keys()}
        if plan and not left_out & {"method", "product"}:
            faults += [f for f in contradictions(plan, layers) if f.key[0] not in left_out]
        if cohort and not invalid:
            warnings += _warnings_of_inherited(code, cohort.keys, written)
            warnings += _warnings_of_dropped_parts(code, layers)
            yield cohort, layers


def _versions(
    code: str, file: BasisFile, faults: list[Fault], warnings: list[str]
) -> dict[dt.date | None, Layers]:
    """The plan's keys from the start, and from each cohort's date."""
    place = Place("plans", code)
    layers = with_families({place: file.plans[code]}, file.defaults, file.families, faults)
    if layers is None:
        return {}
    dated, invalid = validated(Cohorts, layers)
    faults += invalid
    lists = [keys["cohorts"] for keys in layers.values() if "cohorts" in keys]
    if len(lists) > 1 and (lost := dropped_parts(*lists[-2:])):
        warnings.append(warning("parts_dropped", place=place, key="cohorts", parts=lost))
    own: Layers = {place: file.plans[code] | {"accounts": _accounts(file, layers)}}
    versions: dict[dt.date | None, Layers | None] = {None: layers | own}
    for cohort in sorted(dated.cohorts if dated else [], key=lambda c: c.issued_from):
        date, keys = cohort.issued_from, cohort.model_extra or {}
        at = place_of(["cohorts"], layers)._replace(cohort=date)
        if date in versions:
            faults.append(
                at.fault("issued_from", fragment("two cohorts start on this date. Merge them."))
            )
        if not FIRST_DAY < date <= LAST_DAY:
            faults.append(
                at.fault("issued_from", fragment("issued_from is not a likely date. Correct it."))
            )
        if "accounts" in keys:
            text = fragment("accounts belong to the plan, not to a cohort. Move them.")
            faults.append(at.fault("accounts", text))
        versions[date] = with_families(own | {at: keys}, file.defaults, file.families, faults)
    return {date: _plan_keys(layers) for date, layers in versions.items() if layers}


def _accounts(file: BasisFile, layers: Layers) -> object:
    accounts = file.accounts.model_dump()
    for keys in layers.values():
        if not isinstance(given := keys.get("accounts", {}), dict):
            return given
        accounts |= given
    return accounts


def _plan_keys(layers: Layers) -> Layers:
    """Drop the cohorts, and each ? whose key is given elsewhere or is not used by the method."""
    layers = {
        place: {name: value for name, value in keys.items() if name != "cohorts" or place.cohort}
        for place, keys in layers.items()
    }
    pairs = [pair for keys in layers.values() for pair in keys.items()]
    given = {name: value for name, value in pairs if value is not Unfinished.CELL}
    method = given.get("method")
    unused = {name for name, key in KEYS.items() if method in METHODS and method not in key.methods}

    def is_answered(name: str, place: Place) -> bool:
        # A cohort is there to differ, and a new plan must not pass for the default product.
        is_open = place.cohort or (name == "product" and "family" not in layers[place])
        return name in unused or (name in given and not is_open)

    return {
        place: {
            n: v for n, v in keys.items() if not (v is Unfinished.CELL and is_answered(n, place))
        }
        for place, keys in layers.items()
    }


def _warnings_of_inherited(code: str, plan: Plan, written: Layers) -> Iterator[str]:
    """Warn where [defaults] or a family reaches a plan in a way that its author may not expect."""

    def from_(place: Place, message: str) -> str:
        return readdressed(message, {str(DEFAULTS): str(place._replace(cohort=None))})

    pays_a_value = flattened(written).get("surrender_value", "none") != "none"
    if pays_a_value and not (plan.surrender_value or plan.fund or plan.reserve_kind):
        place = place_of(["surrender_value"], written)
        message = warning("surrender_value_unused", plan=code)
        yield from_(place, message) if place.is_inherited else message
    place, cohort = list(written.items())[-1]
    if place.cohort and place.is_inherited:
        nearer = ("plans",) if place.section == "families" else ("families", "plans")
        own = flattened({at: keys for at, keys in written.items() if at.section in nearer})
        for key, value in cohort.items():
            if own.get(key, value) != value or (RIVALS.get(key) in own and getattr(plan, key)):
                about = {"plan": code, "key": key if key in own else RIVALS[key]}
                yield from_(place, warning("default_cohort_overrides", **about, date=place.cohort))


def _warnings_of_dropped_parts(code: str, layers: Layers) -> Iterator[str]:
    for name, value in flattened(layers).items():
        first = contributing_places(name, layers)[0]
        if not isinstance(layers[first][name], Parts):
            continue
        below = flattened(dict(list(layers.items())[: list(layers).index(first)]))
        if lost := dropped_parts(
            below.get(name), Parts(value) if isinstance(value, dict) else value
        ):
            place = Place("plans", code, first.cohort)
            yield warning("parts_dropped", place=place, key=name, parts=lost)
