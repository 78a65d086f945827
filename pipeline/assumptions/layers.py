"""Combines the keys that a plan gets from [defaults], its families, its own and its cohort."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

from pipeline.assumptions.faults import DEFAULTS, Place

Layers = dict[Place, Mapping[str, Any]]  # keys by their place; later places override earlier ones

# A table with one of these keys is of another form than a table without it.
_FORMS = ("law", "unexpired_premium", "premiums", "sum_assured")
_PLACE = ("file", "sheet")


class Parts(dict[str, Any]):
    """A table that was put together from the dotted columns of a workbook."""


class CohortRows(list[dict[str, Any]]):
    """Cohorts that were put together from the further rows of a plan in a workbook."""


def flattened(layers: Layers) -> dict[str, Any]:
    keys = {name: value for own in layers.values() for name, value in own.items()}
    shared = (name for place, own in layers.items() if place.section == "families" for name in own)
    for name in shared:
        if isinstance(keys[name], dict):
            keys[name] = reduce(
                _merged, (layers[place][name] for place in contributing_places(name, layers))
            )
    return keys


def contributing_places(name: str, layers: Layers) -> list[Place]:
    """The places whose values make up a key. Only a family's table is merged with a later one."""
    places = [place for place, keys in layers.items() if name in keys]
    from_a_family = any(place.section == "families" for place in places)
    if from_a_family and (not places[-1].cohort or "family" in layers[places[-1]]):
        return [place for place in places if place != DEFAULTS]
    return places[-1:]


def _merged(lower: Any, upper: Any) -> Any:
    if not (isinstance(lower, dict) and isinstance(upper, dict)):
        return upper
    if (_form(upper) or "file" in upper) and _form(upper) != _form(lower):
        return upper
    if "file" in lower and any(lower.get(key) != upper[key] for key in upper.keys() & _PLACE):
        # The unit of one table says nothing of another.
        lower = {name: value for name, value in lower.items() if name != "per"}
    return lower | {name: _merged(lower.get(name), value) for name, value in upper.items()}


def _form(table: Mapping[str, Any]) -> object:
    if table.keys() & {"male", "female"}:
        return "by sex"
    return table.get("law") or next((name for name in _FORMS if name in table), None)


def dropped_parts(lower: object, upper: object) -> str:
    """What is lost where a workbook's columns or rows seem to add to a key, but replace it."""
    if isinstance(lower, list) and isinstance(upper, CohortRows):
        dates = [str(cohort.get("issued_from")) for cohort in lower if isinstance(cohort, dict)]
        kept = [str(cohort["issued_from"]) for cohort in upper]
        return ", ".join(date for date in dates if date not in kept)
    if not (isinstance(lower, dict) and isinstance(upper, Parts)) or _form(upper) != _form(lower):
        return ""
    return "" if "file" in upper else ", ".join(name for name in lower if name not in upper)


def own_place(layers: Layers) -> Place:
    """The place of the plan itself."""
    return next(place for place in layers if not place.is_inherited)


def place_of(key: Sequence[str | int], layers: Layers) -> Place:
    """Where a key, or that part of it, was last given. One that is given nowhere is the plan's."""
    places = contributing_places(str(key[0]), layers)
    with_the_part = [place for place in places if _has(layers[place], key)]
    return (with_the_part or places or [own_place(layers)])[-1]


def _has(value: object, key: Sequence[str | int]) -> bool:
    if not key or isinstance(key[0], int):
        return True
    return isinstance(value, dict) and key[0] in value and _has(value[key[0]], key[1:])
