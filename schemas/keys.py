"""How a key of the basis is declared, and the kinds of value that several keys take."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Tag

from schemas.vocabulary import COMPUTED, OLDEST_AGE


def N_(text: str) -> str:
    """Mark a text for the catalogue. The pipeline translates it."""
    return text


class Invalid(ValueError):
    """What is wrong with a value. It keeps its clauses and their values, to be translated."""

    def __init__(self, *clauses: str, **values: str) -> None:
        super().__init__("; ".join(clauses).format(**values))
        self.clauses, self.values = clauses, values


class Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True
    )


class Needs(NamedTuple):
    """A key has no effect unless the plan's other keys pass this test."""

    words: str
    test: Callable[[Mapping[str, Any]], object]


class Limit(NamedTuple):
    """Only these methods take the values that pass the test."""

    methods: Sequence[str]
    test: Callable[[Any], object]
    words: str = N_('{key} = "{value}"')


@dataclass(frozen=True, eq=False)
class Key:
    """All that is known of a key besides its type and default.

    The refusals, the run's description of the basis, the audit workbook's Basis sheet, the
    scenarios of `stress` and the manual's reference all follow from this.
    """

    title: str
    help: str = ""
    # In the audit workbook a choice is fixed, and a number is a cell that the formulas follow.
    unit: Literal["choice", "percent", "money", "count", "date"] = "choice"
    heading: str | None = None  # in the description, if not the title; keys may share one
    example: str = ""
    methods: Sequence[str] = COMPUTED  # those that use the key
    needs: Needs | None = None
    limits: Sequence[Limit] = ()
    benefit: bool = False  # it promises the policyholder something, and so is never skipped
    with_a_fund: bool = True  # whether a unit-linked plan may have it
    required_by: Sequence[str] = ()
    rival: str = ""  # a key that this one replaces
    harmless: object = None  # a value that the other methods let pass
    refusal: str = N_(
        '{key} has no effect under method = "{method}". Remove it, or set method = "{other}".'
    )
    shown_at_zero: Sequence[str] = ()  # under these methods
    stress: Callable[[Any, Any, str], object] | None = None  # of the value, scenario and method

    def default(self, value: object) -> Any:
        """The pydantic field of this key."""
        field: Any = Field(value)
        field.metadata.append(self)
        return field

    def required(self) -> Any:
        return self.default(...)


class Setting(NamedTuple):
    name: str
    key: Key
    value: Any


@cache
def declared(model: type[BaseModel]) -> dict[str, Key]:
    fields = model.model_fields.items()
    return {name: key for name, field in fields for key in field.metadata if isinstance(key, Key)}


def settings(keys: BaseModel, method: str) -> Iterator[Setting]:
    """The keys that have an effect under a method, without those that are left at nothing."""
    for name, key in declared(type(keys)).items():
        value = getattr(keys, name)
        has_effect = method in key.methods and (not key.needs or key.needs.test(vars(keys)))
        is_nothing = not (any(value) if isinstance(value, list) else value)
        default = type(keys).model_fields[name].default
        if has_effect and (not is_nothing or value != default or method in key.shown_at_zero):
            yield Setting(name, key, value)


def tables_in(annotation: object, step: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """Each table of keys within a type, under the key or tag by which pydantic reaches it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield step, annotation
        for name, field in annotation.model_fields.items():
            yield from tables_in(field.annotation, name)
    parts = get_args(annotation)
    for part in parts:
        yield from tables_in(part, next((tag.tag for tag in parts if isinstance(tag, Tag)), step))


def listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def code(value: object) -> object:
    return str(value) if type(value) is int else value


def in_percent(rule: str, value: float, **values: str) -> Invalid:
    remedy = N_("for {percent}% write {fraction}")
    return Invalid(rule, remedy, percent=f"{value:g}", fraction=f"{value / 100:g}", **values)


def not_percent(fits: Callable[[float], bool], rule: str, **values: str) -> AfterValidator:
    """Refuse a percentage that was written where a fraction belongs."""

    def check(value: float) -> float:
        if not fits(value):
            raise in_percent(rule, value, **values)
        return value

    return AfterValidator(check)


def below(limit: float, rule: str) -> AfterValidator:
    """No real figure reaches the limit, so one that does is a percentage that lost its sign."""
    return not_percent(lambda value: abs(value) < limit, rule, limit=f"{limit:g}")


def _currency(value: str) -> str:
    if not (len(value) == 3 and value.isascii() and value.isalpha()):
        raise Invalid(N_('must be a three-letter code such as "IDR"'))
    return value.upper()


NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[NotNegative, not_percent(lambda value: value < 1, N_("must be below 1"))]
Share = Annotated[NotNegative, not_percent(lambda value: value <= 1, N_("must be at most 1"))]
Years = Annotated[int, Field(ge=1, le=OLDEST_AGE)]
Code = Annotated[str, Field(min_length=1), BeforeValidator(code)]
Names = Annotated[list[Code], BeforeValidator(listed)]
Currency = Annotated[str, AfterValidator(_currency)]
