"""Warns of an amount or a curve that may be in another currency or unit than its plan's."""

from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from pipeline.assumptions.faults import Origin, Place
from pipeline.assumptions.layers import Layers, place_of
from pipeline.core.basis import Cohort
from pipeline.messages import warning
from schemas.key_paths import KeyPath
from schemas.keys import Keys, declared
from schemas.plan import Plan

FEW_RUPIAH = 1000  # Excel in English reads 120.000 as 120


class Use(NamedTuple):
    """A plan's use of a value that only suits one currency."""

    place: Place
    key: str
    value: object
    plan: str
    currency: str


def uses_of(cohort: Cohort, layers: Layers) -> Iterator[Use]:
    amounts = (
        f"{name}.{part}"
        for name in declared(Plan)
        if isinstance(table := getattr(cohort.keys, name), Keys)
        for part, key in declared(type(table)).items()
        if key.unit == "money"
    )
    values = {key: attrgetter(key)(cohort.keys) for key in amounts} | {"yield_curve": cohort.curve}
    for key, value in values.items():
        if value:
            yield Use(
                place_of(key.split("."), layers), key, value, cohort.plan, cohort.keys.currency
            )


def doubtful_uses(uses: Sequence[Use], origins: Mapping[KeyPath, Origin]) -> Iterator[str]:
    first: dict[tuple[Place, str, object], Use] = {}
    for use in uses:
        origin = origins.get((*use.place.path, *use.key.split(".")), Origin(""))
        other = first.setdefault(use[:3], use)
        # A default in TOML is left alone, since a basis that has one passed --strict before.
        if other.currency != use.currency and (origin.cell or use.place.section == "families"):
            plans = {"plan": use.plan, "currency": use.currency, "other": other.plan}
            about = {"place": use.place, "key": use.key, "other_currency": other.currency}
            yield warning("shared_by_two_currencies", **about, **plans)
        is_small = isinstance(use.value, float) and 1 <= use.value < FEW_RUPIAH
        if is_small and use.currency == "IDR" and origin.is_number:
            yield warning("few_rupiah", cell=origin.cell, key=use.key, amount=use.value)
