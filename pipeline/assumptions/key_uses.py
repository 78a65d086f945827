"""Refuses the keys that a plan's method cannot use, as their declarations say."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pipeline.assumptions.faults import DEFAULTS, Fault, Place
from pipeline.assumptions.layers import Layers, contributing_places, flattened, own_place, place_of
from pipeline.core.kinds import kind_of
from pipeline.language import N_
from pipeline.messages import fragment
from schemas.keys import Key, Keys, declared, tables_in
from schemas.plan import Plan
from schemas.vocabulary import METHODS

KEYS = declared(Plan)
RIVALS = {name: key.rival for name, key in KEYS.items() if key.rival}
_TABLES = dict(tables_in(Plan))
_HOW_TO_READ = {"per", "decimal", "encoding"}


def usable(layers: Layers, of_all_cohorts: list[Layers], faults: list[Fault]) -> Layers:
    """The layers without the keys that have no effect.

    Such a key is a fault, unless it is inherited or serves another cohort of the plan.
    """
    method = flattened(layers).get("method", "net_level")
    if method not in METHODS:
        return layers
    kept: Layers = {}
    for place, keys in layers.items():
        faults += [
            place.fault(
                name,
                fragment(
                    "has both {key} and {rival}. Keep one here; a plan may have the other.",
                    key=name,
                    rival=rival,
                ),
            )
            for name, rival in RIVALS.items()
            if name < rival and name in keys and rival in keys
        ]
        unused = {name: why for name in keys if (why := _why_unused(name, place, layers))}
        kept[place] = _without(keys, unused)
        sharing = [other for other in of_all_cohorts if place in other]
        faults += [
            place.fault(name, why)
            for name, why in unused.items()
            if not place.is_inherited and all(_why_unused(name, place, other) for other in sharing)
        ]
    kept[DEFAULTS] = {**kind_of(method, None).defaults, **kept[DEFAULTS]}
    unwanted = [*_replaced(kept), *_without_a_table(kept)]
    kept = {place: _without(keys, unwanted) for place, keys in kept.items()}
    return _without_unused_parts(kept, method, faults)


def _why_unused(name: str, place: Place, layers: Layers) -> str | None:
    keys = _without(flattened(layers), _replaced(layers))
    method, value = keys.get("method", "net_level"), layers[place][name]
    if not (key := KEYS.get(name)) or value == key.harmless:
        return None
    if method not in key.methods:
        return _refusal(key, name, value, method)
    if key.needs and not key.needs.test(keys):
        return fragment(
            "{key} has no effect without {needed}. Remove it.",
            key=name,
            needed=fragment(key.needs.words),
        )
    return None


def _refusal(key: Key, name: str, value: object, method: str) -> str:
    return fragment(key.refusal, key=name, value=str(value), method=method, other=key.methods[0])


def _replaced(layers: Layers) -> list[str]:
    """Of two rival keys, the one that is written nearer the plan replaces the other."""
    written = [name for keys in layers.values() for name in keys if name in RIVALS]
    order = {name: position for position, name in enumerate(written)}
    return [name for name in order if order.get(RIVALS[name], -1) > order[name]]


def _without_a_table(layers: Layers) -> Iterator[str]:
    """A family may say how to read a table, such as its `per`, which not all its plans name."""
    for name, value in flattened(layers).items():
        is_only_how = isinstance(value, dict) and value and value.keys() <= _HOW_TO_READ
        if is_only_how and contributing_places(name, layers)[-1].section == "families":
            yield name


def _without_unused_parts(layers: Layers, method: str, faults: list[Fault]) -> Layers:
    """A method may use only some parts of a key, such as the shares of `expenses`."""
    kept = {place: dict(keys) for place, keys in layers.items()}
    for place, keys in layers.items():
        for name, table in keys.items():
            if name not in _TABLES or not isinstance(table, dict):
                continue
            parts = declared(_TABLES[name])
            unused = [part for part in parts if part in table and method not in parts[part].methods]
            if not unused:
                continue
            if not place.is_inherited and place in contributing_places(name, layers):
                key = f"{name}.{unused[0]}"
                faults.append(place.fault(key, _refusal(parts[unused[0]], key, None, method)))
            kept[place][name] = type(table)(_without(table, unused))
            if not (kept[place][name] or KEYS[name].benefit):
                del kept[place][name]
    return {**kept}


def _without(keys: Mapping[str, Any], unwanted: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if name not in unwanted}


def contradictions(plan: Plan, layers: Layers) -> Iterator[Fault]:
    """What the plan's method needs and lacks, and what it cannot value."""
    method, of_plan = f'method = "{plan.method}"', own_place(layers)
    last_place, last_keys = list(layers.items())[-1]
    place = last_place if last_keys.keys() & {"method", "family"} else of_plan
    if plan.method in KEYS["interest"].methods and not (plan.interest or plan.yield_curve):
        text = fragment("{key} is missing. Add it.", key="interest")
        if plan.method in KEYS["yield_curve"].methods:
            text = fragment("interest is missing. Add it, or a yield_curve.")
        yield place_of(["interest"], layers).fault("interest", text)
    lapses = any((*plan.lapse, *(plan.lapse_paid_up or ())))
    if lapses and plan.product not in ("term", "unit_linked") and plan.surrender_value is None:
        yield place.fault(
            "surrender_value",
            fragment(
                "has lapses but no surrender_value, so a lapse would forfeit the reserve. State "
                'what is paid on surrender, or surrender_value = "none" if nothing is.'
            ),
        )
    if plan.annuity.reversion and plan.lives != "single":
        yield place_of(["annuity", "reversion"], layers).fault(
            "annuity.reversion",
            fragment(
                "annuity.reversion is for an annuity on a single life, but {plan} has lives = "
                '"{lives}". Remove lives if the spouse gets that share after the annuitant\'s '
                "death. Otherwise remove reversion.",
                plan=of_plan,
                lives=plan.lives,
            ),
        )
    yield from _missing(plan, plan.method, place, of_plan)
    for name, key in KEYS.items():
        value, written_at = getattr(plan, name), place_of([name], layers)
        if isinstance(value, Keys):
            yield from _missing(value, plan.method, written_at, written_at, f"{name}.")
        is_set = value != Plan.model_fields[name].default
        if plan.product == "unit_linked" and is_set and not key.with_a_fund:
            yield written_at.fault(name, _not_with_a_fund(name, written_at, of_plan))
            continue
        for limit in key.limits:
            if plan.method not in limit.methods and limit.test(value):
                written = fragment(limit.words, key=name, value=str(value))
                why = _beyond_the_method(key, written, method, written_at, of_plan)
                yield written_at.fault(name, why)
                break


def _missing(
    keys: Keys, method: str, place: Place, of_plan: Place, within: str = ""
) -> Iterator[Fault]:
    for name, key in declared(type(keys)).items():
        is_needed = method in key.required_by and (not key.needs or key.needs.test(vars(keys)))
        if not is_needed or getattr(keys, name) is not None:
            continue
        if key.example:
            who = fragment(key.needs.words) if key.needs else f'method = "{method}"'
            text = fragment(
                "{who} needs {key}. Add it, as in {name} = {example}.",
                who=who,
                key=within + name,
                name=name,
                example=key.example,
            )
            yield place.fault(within + name, text)
        else:
            yield of_plan.fault(within + name, fragment("{key} is missing. Add it.", key=name))


def _not_with_a_fund(name: str, place: Place, of_plan: Place) -> str:
    remedy = fragment(
        "Remove it if it is not promised. If it is, value it elsewhere, and book that on a plan "
        'with method = "supplied".'
    )
    if place.is_inherited:
        remedy = fragment(
            "If {plan} does not have it, move the key to the plans that do.", plan=of_plan
        )
    return fragment(
        '{key} cannot be valued on product = "unit_linked". {remedy}', key=name, remedy=remedy
    )


def _beyond_the_method(key: Key, written: str, method: str, place: Place, of_plan: Place) -> str:
    about = {"written": written, "method": method, "plan": of_plan}
    if not key.benefit:
        text = N_("{written} is not for {method}. Choose another, such as {example}.")
        if place.is_inherited:
            text = N_(
                "{written} is not for {method}. Move the key to the plans that it suits, or give "
                "{plan} its own, such as {example}."
            )
        return fragment(text, **about, example=key.example)
    able = f'method = "{key.limits[0].methods[0]}"'
    text = N_("{written} cannot be valued by {method}. Set {able}.")
    if place.is_inherited:
        text = N_(
            "{written} cannot be valued by {method}. Give {plan} {able}, or move the key to the "
            "plans that have this benefit."
        )
    return fragment(text, **about, able=able)
