"""Checks keys against their model, and words each fault with its likely remedy."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline.assumptions.faults import NOT_FILLED_IN, Fault, Unfinished
from pipeline.assumptions.layers import Layers, flattened, place_of
from pipeline.language import N_
from pipeline.messages import fragment, joined
from pipeline.spelling import likely
from schemas.basis import BasisFile
from schemas.keys import Invalid, declared, tables_in
from schemas.plan import Plan
from schemas.plan_values import EXPENSE_SHARES

Model = TypeVar("Model", bound=BaseModel)

_MISSING = {
    "files": N_("{key} is missing. Add it, or correct the input's name."),
    "plans": N_(
        "{key} is missing. Add it, or draft a basis from your policy files with `cadangan init`."
    ),
}
# Our words for pydantic's kinds of error. The values are those of its context.
_PROBLEMS = {
    "bool_type": N_("must be true or false, unquoted"),
    "float_type": N_("must be a valid number"),
    "int_type": N_("must be a valid integer"),
    "date_type": N_("must be a valid date"),
    "string_type": N_("must be a valid string"),
    "list_type": N_("must be a valid list"),
    "finite_number": N_("must be a finite number"),
    "greater_than": N_("must be greater than {gt}"),
    "greater_than_equal": N_("must be greater than or equal to {ge}"),
    "less_than": N_("must be less than {lt}"),
    "less_than_equal": N_("must be less than or equal to {le}"),
    "string_too_short": N_("is empty; fill it in, or remove the key"),
    "too_long": N_(
        "List should have at most {max_length} items after validation, not {actual_length}"
    ),
}
_EMPTY = (
    N_("Dictionary should have at least 1 item after validation, not 0"),
    N_("List should have at least 1 item after validation, not 0"),
    N_("Value should have at least 1 item after validation, not 0"),
)
_IN_A_CELL = {
    "bool_type": N_("must be true or false"),
    "date_type": N_("must be a date; type it as in 2026-07-01"),
    "surrender_value": N_(
        "must be none, a column such as Nilai Tunai[DW20], or one of { unexpired_premium = 0.5 }, "
        '{ premiums = […] }, { sum_assured = […] } and { file = "…", per = 1000 }'
    ),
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
        place_of(_steps(e), layers).fault(
            _steps(e), fault_in_words(e, model), fault_in_words(e, model, in_a_cell=True)
        )
        for e in errors
    ]
    sound = {name: keys[name] for name in keys.keys() - {fault.key[0] for fault in faults}}
    with suppress(ValidationError):
        return model.model_validate(sound), faults
    return None, faults


def _steps(error: ErrorDetails) -> list[str | int]:
    return [step for step in error["loc"] if not str(step).startswith(("<", "[key]"))]


def fault_in_words(error: ErrorDetails, model: type[BaseModel], in_a_cell: bool = False) -> str:
    """The key with its path, what is wrong with it, and the likely intent."""
    steps, value, kind = _steps(error), error["input"], error["type"]
    if value is Unfinished.CELL:
        return NOT_FILLED_IN
    key = declared(Plan).get(str(steps[0])) if len(steps) == 2 else None
    if steps[-1:] == [0] and key and key.unit == "percent":
        steps.pop()  # most often a single rate was written, and not a list
    path = "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
    if kind == "missing":
        return fragment(_MISSING.get(path, N_("{key} is missing. Add it.")), key=path)
    if kind == "extra_forbidden":
        tables = dict(tables_in(model))
        owner = next((tables[s] for s in reversed(error["loc"][:-1]) if s in tables), model)
        known = [field.alias or name for name, field in owner.model_fields.items()]
        if owner is Plan:
            known.append("cohorts")
        if owner is BasisFile and path in Plan.model_fields:
            return fragment(
                "{key} stands outside any plan. Put it under [defaults] or [plans.CODE].", key=path
            )
        return fragment(
            "{key} is not a known key. {advice}", key=path, advice=likely(str(steps[-1]), known)
        )
    shown = _as_written(value)[:80].replace("\n", " ")
    if kind == "literal_error":
        expected = str(error["ctx"]["expected"])
        choices = re.findall(r"'([^']*)'", expected) or re.findall(r"\d+", expected)
        return fragment(
            "{key} = {value} is not a known value. {advice}",
            key=path,
            value=shown,
            advice=likely(str(value), choices),
        )
    return joined("", [f"{path} = {shown} ", _problem(error, path, in_a_cell), "."])


def _problem(error: ErrorDetails, path: str, in_a_cell: bool) -> str:
    value, kind = error["input"], error["type"]
    if kind in ("model_type", "dict_type"):
        if path == "yield_curve":
            return fragment(
                "must name a file, or be pairs such as [[1, 0.06]]; one rate belongs in interest"
            )
        key = declared(Plan).get(path)
        example = (key and key.example) or "{ key = value }"
        return fragment("must be a table of keys, as in {example}", example=example)
    if kind == "value_error" and (amount := _AMOUNT_FOR.get(path.removeprefix("expenses."))):
        text = N_("must be below 1; an amount of money belongs in {key}")
        if value < 100:
            text = N_(
                "must be below 1; for {percent}% write {fraction}, and an amount of money belongs "
                "in {key}"
            )
        figures = {"percent": f"{value:g}", "fraction": f"{value / 100:g}"}
        return fragment(text, key=amount, **figures)
    problem = fragment(_IN_A_CELL[kind]) if in_a_cell and kind in _IN_A_CELL else _rule(error)
    if not (isinstance(value, str) and kind in ("float_type", "int_type", "date_type")):
        return problem
    if percent := re.fullmatch(r"\s*(-?\d+(?:[.,]\d+)?)\s*%\s*", value):
        fraction = f"{float(percent[1].replace(',', '.')) / 100:g}"
        return fragment("{problem}; write {fraction}", problem=problem, fraction=fraction)
    if re.search(r"[\d%],? +\d|%,\d|\.\d+,\d+\.", value):
        text = N_("{problem}; a list is [0.3, 0.1] in TOML, and 30%; 10% in a cell")
    elif re.search(r"[1-9]\d*[.,]\d{3}\b", value):
        text = N_("{problem}, unquoted and with no mark between the thousands")
        if in_a_cell:
            text = N_("{problem}, with no mark between the thousands")
    elif not in_a_cell:
        text = N_("{problem}, unquoted")
    elif kind == "float_type":
        return fragment("must be a number; type only its digits, and any % sign")
    else:
        return problem
    return fragment(text, problem=problem)


def _rule(error: ErrorDetails) -> str:
    """The rule that a value breaks."""
    kind, text, context = error["type"], error["msg"], error.get("ctx", {})
    if isinstance(ours := context.get("error"), Invalid):
        return joined("; ", (fragment(clause, **ours.values) for clause in ours.clauses))
    if text in _EMPTY or kind in ("table", "surrender_value"):  # the schemas mark those two
        return fragment(text)
    if kind in _PROBLEMS:
        typed = {name: str(limit).removesuffix(".0") for name, limit in context.items()}
        return fragment(_PROBLEMS[kind], **typed)
    return text.removeprefix("Value error, ").replace("Input should", "must")


def _as_written(value: object) -> str:
    if value is Unfinished.CELL:
        return "?"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_written(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_written, value)) + "]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()
