"""The arguments that the public functions share, and the check of their types."""

import datetime as dt
import inspect
import os
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import wraps
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, Protocol, TypeVar, Union, get_args, get_origin

from pipeline.errors import CadanganError
from pipeline.language import LANGUAGES, Language, note_language

PathLike = str | os.PathLike[str]
DateLike = dt.date | str | None
Progress = Callable[[str, int, int], None]  # the stage, rows done, and rows in all (0 if unknown)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Frame(Protocol):
    """A polars, pandas or Arrow frame. Naming their types would load all three libraries."""

    @property
    def columns(self) -> Any: ...


def no_progress(stage: str, done: int, total: int) -> None:
    pass


def as_date(date: DateLike) -> dt.date:
    """Read a date that the user gave. Without one, it is today."""
    try:
        day = dt.date.fromisoformat(date) if isinstance(date, str) else date or dt.date.today()
    except ValueError:
        raise CadanganError("'{date}' is not a date. Write it as 2026-12-31.", date=date) from None
    if not 1901 <= day.year <= 2199:
        raise CadanganError(
            "The date {date} is outside the years 1901 to 2199. Correct it.", date=day
        )
    return dt.date(day.year, day.month, day.day)


def choose_language(given: str | None, otherwise: Language) -> Language:
    for language in LANGUAGES:
        if language == (otherwise if given is None else given):
            note_language(language)
            return language
    raise CadanganError(
        "There is no language '{language}'. Choose en (English) or id (Indonesian).", language=given
    )


def checked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a public function refuse an argument that does not fit its annotation."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        given = signature.bind(*arguments, **options)
        for name, value in given.arguments.items():
            if isinstance(value, Iterator) and not _is_frame(value):  # as from Path.glob
                value = given.arguments[name] = list(value)
            hint = signature.parameters[name].annotation
            if not _fits(value, hint):
                raise CadanganError(
                    "{function}() was given {value} as {name}, which must be {kind}.",
                    function=function.__name__,
                    value=reprlib.repr(value),
                    name=name,
                    kind=_in_words(hint),
                )
        return function(*given.args, **given.kwargs)

    return call


def _is_flag(value: object) -> bool:
    """A text is no flag, since "no" would count as true."""
    return value is None or isinstance(value, Integral) or type(value).__name__ == "bool"


def _is_frame(value: object) -> bool:
    return any(hasattr(type(value), name) for name in ("columns", "__arrow_c_stream__"))


# What to call each kind of argument, and how to tell one where `isinstance` would be too strict.
_KINDS: dict[object, tuple[str, Callable[[object], bool] | None]] = {
    str: ("text", None),
    os.PathLike: ("a path", None),
    dt.date: ("a date", None),
    NoneType: ("None", None),
    Mapping: ("a dict", None),
    bool: ("True or False", _is_flag),
    int: ("a whole number", lambda value: isinstance(value, Integral)),
    float: ("a number", lambda value: isinstance(value, Real | Decimal)),
    Callable: ("a function", callable),
    Frame: ("a polars, pandas or Arrow frame", _is_frame),
}


def _fits(value: object, hint: Any) -> bool:
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if kind is Literal:
        return isinstance(value, str)  # the function names the choices
    if kind is Sequence:
        if isinstance(value, Collection) and not isinstance(value, str):  # a stream would be spent
            return all(_fits(item, parts[0]) for item in value)
        return _fits(value, parts[0])  # one item may stand alone
    if kind in _KINDS and (test := _KINDS[kind][1]):
        return test(value)
    return (
        kind in (Any, inspect.Parameter.empty) or isinstance(kind, str) or isinstance(value, kind)
    )


def _in_words(hint: Any) -> str:
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        return " or ".join(map(_in_words, parts))
    if kind is Literal:
        return " or ".join(map(repr, parts))
    if kind is Sequence:
        return f"a list whose items are {_in_words(parts[0])}"
    return _KINDS[kind][0] if kind in _KINDS else f"a {kind.__name__}"
