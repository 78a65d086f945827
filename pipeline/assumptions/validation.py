"""Checks keys against their model, and words each fault with its likely remedy."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline.assumptions.faults import NOT_FILLED_IN, Fault, Unfinished
from pipeline.assumptions.layers import Layers, flattened, place_of
from pipeline.spelling import likely
from schemas.basis import BasisFile
from schemas.keys import declared, tables_in
from schemas.plan import Plan
from schemas.plan_values import EXPENSE_SHARES

Model = TypeVar("Model", bound=BaseModel)

_OR_ELSE = {
    "files": ", or correct the input's name",
    "plans": ", or draft a basis from your policy files with `cadangan init`",
}
_AMOUNT_FOR = dict(
    zip(EXPENSE_SHARES, ("at_issue", "per_premium", "per_policy", "per_policy"), strict=True)
)


def validated(
    model: type[Model], layers: Layers, keys: Mapping[str, Any] | None = None
) -> tuple[Model | None, list[Fault]]:
    """The model of the layers' `keys`, and their faults.

    If there are faults, the model is made without those keys, so that the checks can go on.
    """
    keys = flattened(layers) if keys is None else keys
    try:
        return model.model_validate(keys), []
    except ValidationError as invalid:
        errors = invalid.errors()
    faults = [
        place_of(_steps(e), layers).fault(_steps(e), fault_in_words(e, model)) for e in errors
    ]
    sound = {name: keys[name] for name in keys.keys() - {fault.key[0] for fault in faults}}
    with suppress(ValidationError):
        return model.model_validate(sound), faults
    return None, faults


def _steps(error: ErrorDetails) -> list[str | int]:
    return [step for step in error["loc"] if not str(step).startswith(("<", "[key]"))]


def fault_in_words(error: ErrorDetails, model: type[BaseModel]) -> str:
    """The key with its path, what is wrong with it, and the likely intent."""
    steps, value, kind = _steps(error), error["input"], error["type"]
    if value is Unfinished.CELL:
        return NOT_FILLED_IN
    key = declared(Plan).get(str(steps[0])) if len(steps) == 2 else None
    if steps[-1:] == [0] and key and key.unit == "percent":
        steps.pop()  # most often a single rate was written, and not a list
    path = "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
    if kind == "missing":
        return f"{path} is missing. Add it{_OR_ELSE.get(path, '')}."
    if kind == "extra_forbidden":
        tables = dict(tables_in(model))
        owner = next((tables[s] for s in reversed(error["loc"][:-1]) if s in tables), model)
        known = [field.alias or name for name, field in owner.model_fields.items()]
        if owner is Plan:
            known.append("cohorts")
        if owner is BasisFile and path in Plan.model_fields:
            return f"{path} stands outside any plan. Put it under [defaults] or [plans.CODE]."
        return f"{path} is not a known key. {likely(str(steps[-1]), known)}"
    shown = _as_written(value)[:80].replace("\n", " ")
    if kind == "literal_error":
        expected = str(error["ctx"]["expected"])
        choices = re.findall(r"'([^']*)'", expected) or re.findall(r"\d+", expected)
        return f"{path} = {shown} is not a known value. {likely(str(value), choices)}"
    return f"{path} = {shown} {_problem(error, path)}."


def _problem(error: ErrorDetails, path: str) -> str:
    value, kind = error["input"], error["type"]
    problem = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if kind in ("model_type", "dict_type"):
        if path == "yield_curve":
            return "must name a file, or be pairs such as [[1, 0.06]]; one rate belongs in interest"
        key = declared(Plan).get(path)
        return f"must be a table of keys, as in {(key and key.example) or '{ key = value }'}"
    if kind == "string_too_short":
        return "is empty; fill it in, or remove the key"
    if kind == "bool_type":
        return "must be true or false, unquoted"
    if kind == "value_error" and (amount := _AMOUNT_FOR.get(path.removeprefix("expenses."))):
        as_share = f"for {value:g}% write {value / 100:g}, and " if value < 100 else ""
        return f"must be below 1; {as_share}an amount of money belongs in {amount}"
    if isinstance(value, str) and kind in ("float_type", "int_type", "date_type"):
        if percent := re.fullmatch(r"\s*(-?\d+(?:[.,]\d+)?)\s*%\s*", value):
            return f"{problem}; write {float(percent[1].replace(',', '.')) / 100:g}"
        if re.search(r"[\d%],? +\d|%,\d|\.\d+,\d+\.", value):
            return f"{problem}; a list is [0.3, 0.1] in TOML, and 30%; 10% in a cell"
        if re.search(r"[1-9]\d*[.,]\d{3}\b", value):
            return f"{problem}, unquoted and with no mark between the thousands"
        return f"{problem}, unquoted"
    return problem


def _as_written(value: object) -> str:
    if value is Unfinished.CELL:
        return "?"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_written(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_written, value)) + "]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()
