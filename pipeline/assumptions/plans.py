"""Turns the keys of one plan into its cohorts, each with its tables."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter
from typing import Any, TypeVar

from pipeline.assumptions.key_uses import RIVALS, contradictions, usable
from pipeline.assumptions.layers import DEFAULTS, Layers, flattened, place_of, validated
from pipeline.assumptions.table_loader import TableLoader
from pipeline.core.basis import Cohort
from pipeline.core.mortality import NO_TABLE
from pipeline.core.time import FIRST_DAY, LAST_DAY
from pipeline.errors import CadanganError
from pipeline.messages import warning
from schemas.basis import BasisFile, Cohorts
from schemas.plan import Plan
from schemas.plan_values import CURVE_POINTS
from schemas.table_keys import CurveFile, SurrenderFile

Loaded = TypeVar("Loaded")


def checked_plan(keys: Mapping[str, Any]) -> Plan:
    """Validate a plan that is given in Python or on the command line, not in a file."""
    faults: list[str] = []
    if not (plan := validated(Plan, {"": keys}, faults)):
        raise CadanganError("\n".join(faults))
    return plan


def cohorts_of(
    code: str, file: BasisFile, tables: TableLoader, faults: list[str], warnings: list[str]
) -> Iterator[Cohort]:
    versions = _versions(code, file, faults)
    for date, written in versions.items():
        layers = usable(written, list(versions.values()), faults)
        if plan := validated(Plan, layers, faults):
            faults += contradictions(plan, layers)
            warnings += _warnings_of_defaults(code, plan, written, file, date)
            if cohort := _with_tables(code, date, plan, layers, tables, faults):
                yield cohort


def _versions(code: str, file: BasisFile, faults: list[str]) -> dict[dt.date | None, Layers]:
    """The plan's keys from the start, and from each cohort's date."""
    place = f"[plans.{code}]"
    layers: Layers = {DEFAULTS: file.defaults, place: file.plans[code]}
    dated = validated(Cohorts, layers, faults)
    accounts = file.accounts.model_dump()
    for keys in layers.values():
        given = keys.get("accounts", {})
        accounts = accounts | given if isinstance(given, dict) else given
        if not isinstance(accounts, dict):
            break
    layers = {at: {k: v for k, v in keys.items() if k != "cohorts"} for at, keys in layers.items()}
    layers[place] = {**layers[place], "accounts": accounts}
    versions: dict[dt.date | None, Layers] = {None: layers}
    inherited = "cohorts" not in file.plans[code]
    for cohort in sorted(dated.cohorts if dated else [], key=lambda c: c.issued_from):
        at = f"{DEFAULTS if inherited else place} cohort {cohort.issued_from}:"
        own = cohort.model_extra or {}
        if cohort.issued_from in versions:
            faults.append(f"{at} two cohorts start on this date. Merge them.")
        if not FIRST_DAY < cohort.issued_from <= LAST_DAY:
            faults.append(f"{at} issued_from is not a likely date. Correct it.")
        if "accounts" in own:
            faults.append(f"{at} accounts belong to the plan, not to a cohort. Move them.")
        versions[cohort.issued_from] = layers | {at: own}
    return versions


def _warnings_of_defaults(
    code: str, plan: Plan, written: Layers, file: BasisFile, date: dt.date | None
) -> Iterator[str]:
    """Warn where [defaults] reaches a plan in a way that its author may not expect."""
    pays_a_value = flattened(written).get("surrender_value", "none") != "none"
    if pays_a_value and not (plan.surrender_value or plan.fund or plan.reserve_kind):
        yield warning("surrender_value_unused", plan=code)
    if date and "cohorts" not in file.plans[code]:
        own, cohort = file.plans[code], list(written.values())[-1]
        for key, value in cohort.items():
            if own.get(key, value) != value or (RIVALS.get(key) in own and getattr(plan, key)):
                overridden = key if key in own else RIVALS[key]
                yield warning("default_cohort_overrides", plan=code, key=overridden, date=date)


def _with_tables(
    code: str,
    date: dt.date | None,
    plan: Plan,
    layers: Layers,
    tables: TableLoader,
    faults: list[str],
) -> Cohort | None:
    def loaded(key: str, load: Callable[[Any], Loaded]) -> Loaded | None:
        try:
            return load(attrgetter(key)(plan))
        except CadanganError as error:
            faults.append(f"{place_of(key.split('.')[0], layers)} {key}: {error}")
            return None

    table = loaded("mortality", tables.table) if plan.mortality is not None else NO_TABLE
    own_charges = plan.fund and plan.fund.charge_table is not None
    charges = loaded("fund.charge_table", tables.table) if own_charges else None
    curve = loaded("yield_curve", lambda keys: _curve(keys, plan.currency, tables))
    from_file = isinstance(plan.surrender_value, SurrenderFile)
    surrender = loaded("surrender_value", tables.surrender) if from_file else None
    return Cohort(code, date, plan, table, curve or (), surrender, charges) if table else None


def _curve(
    keys: str | CurveFile | list[list[float]] | None, currency: str, tables: TableLoader
) -> tuple[tuple[float, float], ...]:
    if keys is None or isinstance(keys, list):
        return tuple((tenor, rate) for tenor, rate in keys or ())
    curve = tables.curve(CurveFile(file=keys) if isinstance(keys, str) else keys, currency)
    if len(curve) > CURVE_POINTS:
        raise CadanganError(f"it has more than {CURVE_POINTS:,} tenors. Keep one for each month.")
    return curve
