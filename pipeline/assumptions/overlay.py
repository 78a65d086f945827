"""Lays the keys of a basis over those of the basis that it extends.

The keys are not checked yet. One of the wrong type is passed on as it is, to be reported later.
"""

from collections.abc import Iterator
from functools import reduce
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from pipeline.assumptions import built_in
from pipeline.assumptions.families import with_families
from pipeline.assumptions.faults import DEFAULTS, Place
from pipeline.assumptions.key_uses import RIVALS
from pipeline.assumptions.layers import dropped_parts
from pipeline.errors import CadanganError
from pipeline.messages import fragment, joined, readdressed, warning
from pipeline.spelling import likely
from schemas.keys import listed

Keys = dict[str, Any]

# Tables that are lists of separate entries. Any other is one assumption, and is replaced whole.
_BY_ENTRY = ("columns", "compute", "values", "fill", "rates", "accounts")
_BY_NAME = ("families", "plans", "inputs")  # sections that hold a section for each name
_SEXES = ("male", "female")


def beside(basis: str, name: str) -> str:
    """The path of a file that `basis` names. It is the same on every system, as runs record it."""
    folder = PurePosixPath(basis.replace("\\", "/")).parent
    if not folder.parts or PureWindowsPath(name).anchor:
        return name
    return str(folder / name.replace("\\", "/"))


def with_files_beside(basis: str, document: Keys, format_version: int) -> Keys:
    """The keys of an extended basis, with each file named from the folder of the top one."""
    of_mortality = ("mortality", "charge_table") if format_version >= 6 else ("mortality",)

    def moved(name: str, value: Any) -> Any:
        if isinstance(value, dict):
            parts = (
                (part, moved(name if part in _SEXES else part, v)) for part, v in value.items()
            )
            return type(value)(parts)
        if isinstance(value, list) and name == "cohorts":
            return type(value)(moved("", cohort) for cohort in value)
        if not isinstance(value, str) or value in ("", basis):  # a workbook names its own sheets
            return value
        is_table = name in of_mortality and value.lower() not in built_in.SOURCES
        return beside(basis, value) if is_table or name in ("file", "yield_curve") else value

    sections = document.keys() & {"defaults", "families", "plans"}
    return document | {name: moved("", document[name]) for name in sections}


def merged_keys(lower: Keys, upper: Keys, name: str, warnings: list[str]) -> Keys:
    """Merge the keys of the file `name`, which are `upper`, into those that it extends."""

    def merged(below: Any, keys: Any, place: Place) -> Any:
        for key, value in keys.items() if isinstance(keys, dict) else ():
            if key not in _BY_ENTRY and (lost := dropped_parts(_get(below, key), value)):
                warnings.append(warning("parts_dropped", place=place, key=key, parts=lost))
        return merged_section(below, keys, f"{name}: {place}")

    keys = dict(lower)
    for section, own in upper.items():
        below = lower.get(section, {})
        if section in _BY_NAME and isinstance(below, dict) and isinstance(own, dict):
            keys[section] = below | {
                code: merged(below.get(code, {}), own[code], Place(section, code)) for code in own
            }
        else:
            keys[section] = merged(below, own, Place(section))
    warnings.extend(_overridden(keys, upper, name))
    return keys


def merged_section(lower: Any, upper: Any, place: str) -> Any:
    if not (isinstance(lower, dict) and isinstance(upper, dict)):
        return upper
    gone = {RIVALS[key] for key in upper if key in RIVALS} | _unset(lower, upper, place)
    if "interest" in upper:
        gone.add("curve_by")
    if str(upper.get("currency", "")).upper() not in ("", str(lower.get("currency")).upper()):
        gone.add("rates")  # of exchange, into another currency
    merged = {key: value for key, value in lower.items() if key not in gone}
    if computed := _table(merged, "compute"):  # it would outrank a header that is named above it
        named = _table(upper, "columns") | _table(upper, "fill")
        merged["compute"] = {name: text for name, text in computed.items() if name not in named}
    for key, value in upper.items():
        if key != "unset":
            merged[key] = _entries(key, merged.get(key), value) if key in _BY_ENTRY else value
    return merged


def _unset(lower: Keys, upper: Keys, place: str) -> set[str]:
    keys = upper.get("unset", [])
    keys = keys if isinstance(keys, list) else [keys]
    for key in keys:
        if not isinstance(key, str) or key not in lower:
            fault = fragment(
                "unset names '{key}', which the extended basis does not have in this place. "
                "{advice}",
                key=str(key),
                advice=likely(str(key), lower) if lower else fragment("Remove it."),
            )
            raise CadanganError(joined(" ", [place, fault]) if place else fault)
    return set(keys)


def _entries(key: str, lower: Any, upper: Any) -> Any:
    if not (isinstance(lower, dict) and isinstance(upper, dict)):
        return upper
    if key == "values":
        upper = {name: _entries("", lower.get(name), codes) for name, codes in upper.items()}
    if key == "columns":  # a header serves only one column
        taken = list(map(listed, upper.values()))
        lower = {column: header for column, header in lower.items() if listed(header) not in taken}
    if key == "rates":  # a currency's code is the same in any case
        lower = {c: rate for c, rate in lower.items() if c.upper() not in map(str.upper, upper)}
    return lower | upper


def _overridden(merged: Keys, upper: Keys, name: str) -> Iterator[str]:
    """Warn of a new key that a family, plan or cohort of the extended basis overrides."""
    families = {code: _table(merged["families"], code) for code in _table(merged, "families")}
    for code in _table(merged, "plans"):
        own = {Place("plans", code): _table(merged["plans"], code)}
        layers = with_families({**own}, _table(merged, "defaults"), families, []) or {}
        new = {place: reduce(_table, place.path, upper) for place in layers}
        dated = [place for place, keys in layers.items() if "cohorts" in keys][-1:]
        cohorts = [layers[place]["cohorts"] for place in dated if "cohorts" not in new[place]]
        inherited = cohorts[0] if cohorts and isinstance(cohorts[0], list) else []
        for key, place in {key: place for place, keys in new.items() for key in keys}.items():
            value, rivals = new[place][key], {key, RIVALS.get(key, key)}
            later = list(layers)[list(layers).index(place) + 1 :]
            if key in ("accounts", "unset") or any(rivals & new[at].keys() for at in later):
                continue
            if blocking := [at for at in later if _differs(layers[at], rivals, value, place)]:
                message = warning("default_misses_a_plan", file=name, key=key, plan=code)
                if blocking[-1].section == "families":
                    about = {"file": name, "key": key, "family": blocking[-1].name}
                    message = warning("default_misses_a_family", **about)
                yield readdressed(message, {str(DEFAULTS): str(place)})
            elif any(_differs(cohort, rivals, value, DEFAULTS) for cohort in inherited):
                yield warning("key_misses_a_cohort", file=name, key=key, plan=code)


def _table(keys: Any, key: str) -> Keys:
    table = _get(keys, key)
    return table if isinstance(table, dict) else {}


def _get(keys: Any, key: str) -> Any:
    return keys.get(key) if isinstance(keys, dict) else None


def _differs(keys: Any, rivals: set[str], value: Any, place: Place) -> bool:
    """Whether these keys keep a value from that place out. A family's table only loses parts."""
    for own in (keys[key] for key in rivals & set(keys)) if isinstance(keys, dict) else ():
        if place.section == "families" and isinstance(own, dict) and isinstance(value, dict):
            own = value | {part: own[part] for part in own.keys() & value}
        if own != value:
            return True
    return False
