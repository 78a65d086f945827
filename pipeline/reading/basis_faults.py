"""Words for what pydantic and the TOML parser find wrong with a basis."""

import re
import tomllib
from collections.abc import Iterable
from difflib import get_close_matches

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from schemas import basis as keys

_MODELS: dict[str, type[BaseModel]] = {
    "input": keys.Input,
    "accounts": keys.Accounts,
    "expenses": keys.Expenses,
    "scheduled_benefits": keys.ScheduledBenefit,
    "<file>": keys.TableFile,
    "<sexes>": keys.BySex,
    "<de_moivre>": keys.DeMoivre,
    "<gompertz>": keys.Gompertz,
    "<makeham>": keys.Makeham,
    "<weibull>": keys.Weibull,
}


def likely(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = get_close_matches(word.lower(), choices, 1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(choices)}."


def worded(error: ErrorDetails, model: type[BaseModel]) -> str:
    """The key with its path, what is wrong with it, and the likely intent."""
    steps = [step for step in error["loc"] if not str(step).startswith("<")]
    value, kind = error["input"], error["type"]
    if steps[-2:] == ["interest", 0]:
        steps.pop()  # most often a single rate, not a list
    path = "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
    if kind == "missing":
        return f"{path} is missing. Add it."
    if kind == "extra_forbidden":
        owner = next((_MODELS[s] for s in reversed(error["loc"][:-1]) if s in _MODELS), model)
        known = [*owner.model_fields, *(["cohorts"] if owner is keys.Plan else [])]
        if owner is keys.BasisFile and path in keys.Plan.model_fields:
            return f"{path} stands outside any plan. Put it under [defaults] or [plans.CODE]."
        return f"{path} is not a known key. {likely(str(steps[-1]), known)}"
    shown = f'"{value}"' if isinstance(value, str) else str(value).lower()[:80]
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", str(error["ctx"]["expected"]))
        return f"{path} = {shown} is not a known value. {likely(str(value), choices)}"
    problem = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if kind in ("model_type", "dict_type"):
        problem = "must be a table of keys, as in { key = value }"
    elif isinstance(value, str) and kind in ("float_type", "int_type", "date_type", "bool_type"):
        percent = re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*%\s*", value)
        problem += (
            f"; write {float(percent[1].replace(',', '.')) / 100:g}" if percent else ", unquoted"
        )
    return f"{path} = {shown} {problem}."


def toml_fault(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
    hint = "Check the quotes, brackets and commas."
    if re.search(r"=\s*\d+,\d", line):
        hint = "Write numbers with a decimal point, as in 0.05."
    elif "%" in line:
        hint = "Write a percentage as a fraction, as in 0.05."
    elif re.search("[“”‘’]", line):
        hint = "Use straight quotes."
    elif "\\" in line:
        hint = "Write a path with / or put it in single quotes."
    elif re.search(r"=\s*[A-Za-z]", line):
        hint = 'Put text in quotes, as in product = "term".'
    return f"{error}{f': {line}' if line else ''}. {hint}"
