"""Lays the keys of a basis over those of the basis that it extends.

The keys are not checked yet. One of the wrong type is passed on as it is, to be reported later.
"""

from collections.abc import Iterator
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from pipeline.assumptions import built_in
from pipeline.assumptions.key_uses import KEYS, RIVALS
from pipeline.errors import CadanganError
from pipeline.messages import warning
from pipeline.spelling import likely

Keys = dict[str, Any]

# Tables that are lists of separate entries. Any other is one assumption, and is replaced whole.
_BY_ENTRY = ("columns", "values", "fill", "rates", "accounts")
_OF_PLANS, _SEXES = ("defaults", "plans"), ("male", "female")


def beside(basis: str, name: str) -> str:
    """The path of a file that `basis` names. It is the same on every system, as runs record it."""
    folder = PurePosixPath(basis.replace("\\", "/")).parent
    if not folder.parts or PureWindowsPath(name).anchor:
        return name
    return str(folder / name.replace("\\", "/"))


def with_files_beside(basis: str, document: Keys) -> Keys:
    """The keys of an extended basis, with each file named from the folder of the top one."""

    def moved(name: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {part: moved(name if part in _SEXES else part, v) for part, v in value.items()}
        if isinstance(value, list) and name == "cohorts":
            return [moved("", cohort) for cohort in value]
        if not isinstance(value, str) or not value:
            return value
        is_built_in = name == "mortality" and value.lower() in built_in.SOURCES
        is_file = name == "file" or (name in KEYS and KEYS[name].names_a_file)
        return beside(basis, value) if is_file and not is_built_in else value

    return document | {name: moved("", document[name]) for name in _OF_PLANS if name in document}


def merged_keys(lower: Keys, upper: Keys, name: str, warnings: list[str]) -> Keys:
    """Merge the keys of the file `name`, which are `upper`, into those that it extends."""
    merged = dict(lower)
    for section, keys in upper.items():
        below = lower.get(section, {})
        if section == "plans" and isinstance(below, dict) and isinstance(keys, dict):
            merged[section] = below | {
                code: _section(below.get(code, {}), plan, f"{name}: [plans.{code}]")
                for code, plan in keys.items()
            }
        else:
            merged[section] = _section(below, keys, f"{name}: [{section}]")
    warnings.extend(_overridden(merged, upper, name))
    return merged


def _section(lower: Any, upper: Any, place: str) -> Any:
    if not (isinstance(lower, dict) and isinstance(upper, dict)):
        return upper
    gone = {RIVALS[key] for key in upper if key in RIVALS} | _unset(lower, upper, place)
    if "interest" in upper:
        gone.add("curve_by")
    if str(upper.get("currency", "")).upper() not in ("", str(lower.get("currency")).upper()):
        gone.add("rates")  # of exchange, into another currency
    merged = {key: value for key, value in lower.items() if key not in gone}
    for key, value in upper.items():
        if key != "unset":
            merged[key] = _entries(key, merged.get(key), value) if key in _BY_ENTRY else value
    return merged


def _unset(lower: Keys, upper: Keys, place: str) -> set[str]:
    keys = upper.get("unset", [])
    keys = keys if isinstance(keys, list) else [keys]
    for key in keys:
        if not isinstance(key, str) or key not in lower:
            raise CadanganError(
                f"{place} unset names '{key}', which the extended basis does not have in this "
                f"place. {likely(str(key), lower) if lower else 'Remove it.'}"
            )
    return set(keys)


def _entries(key: str, lower: Any, upper: Any) -> Any:
    if not (isinstance(lower, dict) and isinstance(upper, dict)):
        return upper
    if key == "values":
        upper = {name: _entries("", lower.get(name), codes) for name, codes in upper.items()}
    if key == "columns":  # a header serves only one column
        lower = {column: header for column, header in lower.items() if header not in upper.values()}
    if key == "rates":  # a currency's code is the same in any case
        lower = {c: rate for c, rate in lower.items() if c.upper() not in map(str.upper, upper)}
    return lower | upper


def _overridden(merged: Keys, upper: Keys, name: str) -> Iterator[str]:
    """Warn of a new key that a plan or cohort of the extended basis overrides with its own."""
    defaults, plans = _table(upper, "defaults"), _table(upper, "plans")
    for code in _table(merged, "plans"):
        plan, own = _table(merged["plans"], code), _table(plans, code)
        cohorts = plan.get("cohorts", _table(merged, "defaults").get("cohorts"))
        restated = "cohorts" in (own if "cohorts" in plan else defaults)
        inherited = cohorts if isinstance(cohorts, list) and not restated else []
        for key, value in (defaults | own).items():
            rivals = {key, RIVALS.get(key, key)}
            if key in ("accounts", "unset"):
                continue
            if not rivals & set(own) and _differs(plan, rivals, value):
                yield warning("default_misses_a_plan", file=name, key=key, plan=code)
            elif any(_differs(cohort, rivals, value) for cohort in inherited):
                yield warning("key_misses_a_cohort", file=name, key=key, plan=code)


def _table(keys: Keys, key: str) -> Keys:
    table = keys.get(key)
    return table if isinstance(table, dict) else {}


def _differs(keys: Any, rivals: set[str], value: Any) -> bool:
    return isinstance(keys, dict) and any(keys[key] != value for key in rivals & set(keys))
