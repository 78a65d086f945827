"""The basis file: every key, its type and its range."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
)

from schemas.terms import HIGHEST_FACTOR, OLDEST_AGE, Method, Product


def _fraction(value: float) -> float:
    if value >= 1:
        raise ValueError(f"must be below 1; for {value:g}% write {value / 100:g}")
    return value


def _multiple(value: float) -> float:
    if value > HIGHEST_FACTOR:
        raise ValueError(f"is a multiple of the table; for {value:g}% write {value / 100:g}")
    return value


def _share(value: float) -> float:
    if value >= 5:
        raise ValueError(f"is a share of the sum assured; for {value:g}% write {value / 100:g}")
    return value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _code(value: object) -> object:
    return str(value) if type(value) is int else value


def _currency(value: str) -> str:
    if not (len(value) == 3 and value.isascii() and value.isalpha()):
        raise ValueError('must be a three-letter code such as "IDR"')
    return value.upper()


Fraction = Annotated[float, Field(ge=0), AfterValidator(_fraction)]
Positive = Annotated[float, Field(gt=0)]
Years = Annotated[int, Field(ge=1, le=OLDEST_AGE)]
Code = Annotated[str, Field(min_length=1), BeforeValidator(_code)]
Names = Annotated[list[Code], BeforeValidator(_listed)]


class Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True
    )


class DeMoivre(Keys):
    law: Literal["de_moivre"]
    omega: Years


class Gompertz(Keys):
    law: Literal["gompertz"]
    B: Annotated[float, Field(gt=0, lt=1)]
    c: Annotated[float, Field(gt=1, le=2)]
    omega: Years = 130


class Makeham(Keys):
    law: Literal["makeham"]
    A: Annotated[float, Field(ge=0, lt=1)]
    B: Annotated[float, Field(gt=0, lt=1)]
    c: Annotated[float, Field(gt=1, le=2)]
    omega: Years = 130


class Weibull(Keys):
    law: Literal["weibull"]
    k: Annotated[float, Field(gt=0, lt=1)]
    n: Annotated[float, Field(ge=0, le=50)]
    omega: Years = 130


Law = DeMoivre | Gompertz | Makeham | Weibull


class TableFile(Keys):
    file: Annotated[str, Field(min_length=1)]
    sheet: Code | None = None
    column: Code | None = None
    age_column: Code | None = None
    holds: Literal["qx", "lx"] | None = None
    per: Positive | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


def _kind_of_table(value: object) -> str | None:
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, str):
        return "<name>"
    if not isinstance(value, dict):
        return None
    if "law" in value:
        return f"<{value['law']}>"
    return "<sexes>" if {"male", "female"} & set(value) else "<file>"


def _one_of_the_tables() -> Discriminator:
    return Discriminator(
        _kind_of_table,
        custom_error_type="table",
        custom_error_message=(
            "must be a table's name, a file, { male = …, female = … } "
            "or a law: de_moivre, gompertz, makeham or weibull"
        ),
    )


_Tables = (
    Annotated[str, Tag("<name>")]
    | Annotated[TableFile, Tag("<file>")]
    | Annotated[DeMoivre, Tag("<de_moivre>")]
    | Annotated[Gompertz, Tag("<gompertz>")]
    | Annotated[Makeham, Tag("<makeham>")]
    | Annotated[Weibull, Tag("<weibull>")]
)
OneTable = Annotated[_Tables, _one_of_the_tables()]


class BySex(Keys):
    male: OneTable
    female: OneTable


Mortality = Annotated[_Tables | Annotated[BySex, Tag("<sexes>")], _one_of_the_tables()]


class Expenses(Keys):
    acquisition: Fraction = 0.0
    collection: Fraction = 0.0
    upkeep: Fraction = 0.0
    upkeep_paid_up: Fraction = 0.0


class ScheduledBenefit(Keys):
    year: Years
    share: Annotated[Positive, AfterValidator(_share)]
    certain: bool = False


class Accounts(Keys):
    reserve: Code = "Policy reserve"
    change_in_reserve: Code = "Change in policy reserve"
    basis_change: Code = "Change of valuation basis"


class Plan(Keys):
    """The keys of one plan, after its defaults and its cohort are applied."""

    product: Product
    mortality: Mortality
    interest: Annotated[
        list[Fraction], Field(min_length=1, max_length=OLDEST_AGE), BeforeValidator(_listed)
    ]
    currency: Annotated[str, AfterValidator(_currency)] = "IDR"
    method: Method = "net_level"
    zillmer_rate: Fraction | None = None
    zillmer_period: Years | None = None
    illinois_cap: Literal["19_pay", "k_minus_1"] = "19_pay"
    expenses: Expenses | None = None
    lives: Literal["single", "joint_life"] = "single"
    death_benefit: Literal["end_of_year", "mid_year", "immediate"] = "end_of_year"
    fractional: Literal["woolhouse", "udd"] = "woolhouse"
    scheduled_benefits: list[ScheduledBenefit] = Field(default_factory=list)
    mortality_factor: Annotated[Positive, AfterValidator(_multiple)] = 1.0
    age_basis: Literal["last_birthday", "nearest_birthday"] = "last_birthday"
    booked: Literal["interpolated", "mean"] = "interpolated"
    floor: Literal["zero", "none"] = "zero"
    accounts: Accounts = Field(default_factory=Accounts)


class Cohort(Keys):
    """A cohort's start. Its other keys are checked as those of a plan."""

    model_config = ConfigDict(extra="allow")
    issued_from: dt.date


class Cohorts(Keys):
    model_config = ConfigDict(extra="allow")
    cohorts: list[Cohort] = Field(default_factory=list)


class Input(Keys):
    """How to read an extract that cannot be read unaided."""

    columns: dict[str, Code] = Field(default_factory=dict)
    values: dict[str, dict[str, Annotated[str | float, BeforeValidator(_code)]]] = Field(
        default_factory=dict
    )
    carry: Names = Field(default_factory=list)
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: Names = Field(default_factory=list)


class BasisFile(Keys):
    plans: Annotated[dict[str, dict[str, Any]], Field(min_length=1)]
    defaults: dict[str, Any] = Field(default_factory=dict)
    input: Input = Field(default_factory=Input)
    accounts: Accounts = Field(default_factory=Accounts)
