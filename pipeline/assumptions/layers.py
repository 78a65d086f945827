"""Validates keys that come from several places, such as [defaults], a plan and its cohort."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline.spelling import likely
from schemas import basis as keys
from schemas import projection_keys, table_keys

Model = TypeVar("Model", bound=BaseModel)
Layers = dict[str, Mapping[str, Any]]  # keys by their place; later places override earlier ones
DEFAULTS = "[defaults]"

_MODELS: dict[str, type[BaseModel]] = {
    "input": keys.Input,
    "accounts": keys.Accounts,
    "expenses": keys.Expenses,
    "scheduled_benefits": keys.ScheduledBenefit,
    "exchange": keys.Exchange,
    "report": keys.Report,
    "annuity": projection_keys.Annuity,
    "refund": projection_keys.Refund,
    "inflation": projection_keys.Inflation,
    "margins": projection_keys.Margins,
    "<treaty>": keys.Treaty,
    "<curve>": table_keys.CurveFile,
    "<surrender file>": table_keys.SurrenderFile,
    "<surrender unexpired_premium>": projection_keys.UnexpiredPremium,
    "<surrender premiums>": projection_keys.OfPremiumsPaid,
    "<surrender sum_assured>": projection_keys.OfTheSumAssured,
    "<file>": table_keys.TableFile,
    "<sexes>": table_keys.BySex,
    "<de_moivre>": table_keys.DeMoivre,
    "<gompertz>": table_keys.Gompertz,
    "<makeham>": table_keys.Makeham,
    "<weibull>": table_keys.Weibull,
}
_EXAMPLES = {
    "annuity": '{ frequency = 12, timing = "arrears" }',
    "expenses": "{ acquisition = 0.025 }",
    "inflation": "{ rate = 0.04, from = 2026-01-01 }",
    "margins": "{ mortality = 0.1 }",
    "refund": "{ on_death = 1.0, at_maturity = 1.0 }",
    "reinsurance": "{ quota_share = 0.3, retention = 150000000 }",
}
_AMOUNT_FOR = dict(
    zip(keys.EXPENSE_SHARES, ("at_issue", "per_premium", "per_policy", "per_policy"), strict=True)
)


def flattened(layers: Layers) -> dict[str, Any]:
    return {key: value for keys in layers.values() for key, value in keys.items()}


def validated(model: type[Model], layers: Layers, faults: list[str]) -> Model | None:
    try:
        return model.model_validate(flattened(layers))
    except ValidationError as found:
        for error in found.errors():
            place = place_of(str(error["loc"][0]), layers)
            faults.append(f"{place} {worded(error, model)}".strip())
        return None


def place_of(key: str, layers: Layers) -> str:
    """Where a key was last given; if nowhere, the plan."""
    places = [place for place, keys in layers.items() if key in keys]
    return places[-1] if places else list(layers)[:2][-1]


def worded(error: ErrorDetails, model: type[BaseModel]) -> str:
    """The key with its path, what is wrong with it, and the likely intent."""
    steps = [step for step in error["loc"] if not str(step).startswith(("<", "[key]"))]
    value, kind = error["input"], error["type"]
    if steps[-1:] == [0] and steps[-2] in ("interest", "lapse", "lapse_paid_up", "commission"):
        steps.pop()  # most often a single rate, not a list
    path = "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
    if kind == "missing":
        return f"{path} is missing. Add it."
    if kind == "extra_forbidden":
        owner = next((_MODELS[s] for s in reversed(error["loc"][:-1]) if s in _MODELS), model)
        known = [field.alias or name for name, field in owner.model_fields.items()]
        known += ["cohorts"] * (owner is keys.Plan)
        if owner is keys.BasisFile and path in keys.Plan.model_fields:
            return f"{path} stands outside any plan. Put it under [defaults] or [plans.CODE]."
        return f"{path} is not a known key. {likely(str(steps[-1]), known)}"
    shown = _as_written(value)[:80]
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
        return f"must be a table of keys, as in {_EXAMPLES.get(path, '{ key = value }')}"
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
        if re.search(r"[1-9]\d*[.,]\d{3}\b", value):
            return f"{problem}, unquoted and with no mark between the thousands"
        return f"{problem}, unquoted"
    return problem


def _as_written(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_written(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_written, value)) + "]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()
