"""Families: plan keys that several plans share. A family may have a family."""

from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.assumptions.faults import DEFAULTS, NOT_FILLED_IN, Fault, Place, Unfinished
from pipeline.assumptions.layers import Layers
from pipeline.messages import fragment, joined
from pipeline.spelling import likely
from schemas.key_paths import of_a_plan

Families = Mapping[str, Mapping[str, Any]]


def with_families(
    own: Layers, defaults: Mapping[str, Any], families: Families, faults: list[Fault]
) -> Layers | None:
    """The defaults, the families from the most distant, and then a plan's own layers."""
    written: Layers = {DEFAULTS: defaults, **own}
    naming = [place for place, keys in written.items() if "family" in keys]
    lineage = _lineage(naming[-1], written[naming[-1]], families, faults) if naming else {}
    return None if lineage is None else {DEFAULTS: defaults, **lineage, **own}


def _lineage(
    place: Place, keys: Mapping[str, Any], families: Families, faults: list[Fault]
) -> Layers | None:
    names: list[str] = []
    while "family" in keys:
        name = family_named(keys["family"], families)
        if name is None or name in names:
            faults.append(_fault(place, keys["family"], names, families))
            return None
        names.append(name)
        place, keys = Place("families", name), families[name]
    return {Place("families", name): families[name] for name in reversed(names)}


def family_named(written: object, families: Families) -> str | None:
    """A family may be named in any case, as a plan may."""
    wanted = str(written).strip().lower()
    return next((name for name in families if name.strip().lower() == wanted), None)


def _fault(place: Place, written: object, names: list[str], families: Families) -> Fault:
    if written is Unfinished.CELL:
        return place.fault("family", NOT_FILLED_IN)
    if (name := family_named(written, families)) is None:
        remedy = (
            likely(str(written), families)
            if families
            else fragment("Add that family, or remove this.")
        )
        return place.fault(
            "family",
            fragment(
                'family = "{name}" is not a family of the basis. {remedy}',
                name=str(written),
                remedy=remedy,
            ),
        )
    # The circle is told from its first name, so that it is reported once.
    circle = names[names.index(name) :]
    start = circle.index(min(circle))
    first, *others = [*circle[start:], *circle[: start + 1]]
    steps = joined(" ", [first, *(fragment("has the family {name}", name=n) for n in others)])
    text = fragment(
        "family goes round in a circle: {steps}. Remove it from the one that the others share.",
        steps=steps,
    )
    return Place("families", min(circle)).fault("family", text)


def family_faults(families: Families) -> Iterator[Fault]:
    """The faults that show even if no plan uses a family."""
    known = [key for key in of_a_plan(()).parts if key != "unset"]
    for name, keys in families.items():
        place, faults = Place("families", name), list[Fault]()
        _lineage(place, keys, families, faults)
        yield from faults
        if (other := family_named(name, families)) != name:
            yield place.fault(
                (),
                fragment("differs from [families.{other}] only in case. Rename one.", other=other),
            )
        for key in keys:
            if key not in known:
                yield place.fault(
                    [key],
                    fragment(
                        "{key} is not a known key. {advice}", key=key, advice=likely(key, known)
                    ),
                )
