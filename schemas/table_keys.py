"""The keys that name a law of mortality, or a table in a file."""

from typing import Annotated, Literal

from pydantic import BaseModel, Discriminator, Field, Tag

from schemas.keys import N_, Code, Keys, Positive, Years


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
    serves: Literal["male", "female", "both"] | None = None
    is_mortality: bool = False
    select_by: Literal["issue_age", "attained_age"] | None = None
    ultimate_by: Literal["issue_age", "attained_age"] | None = None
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


_BY_KIND = Discriminator(
    _kind_of_table,
    custom_error_type="table",
    custom_error_message=N_(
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
OneTable = Annotated[_Tables, _BY_KIND]


class BySex(Keys):
    male: OneTable
    female: OneTable


Mortality = Annotated[_Tables | Annotated[BySex, Tag("<sexes>")], _BY_KIND]


class CurveFile(Keys):
    """Tenors in years, and yearly effective spot rates."""

    file: Annotated[str, Field(min_length=1)]
    sheet: Code | None = None
    column: Code | None = None
    tenor_column: Code | None = None
    tenor_unit: Literal["years", "half_years", "quarters", "months", "weeks", "days"] | None = None
    holds: Literal["spot_rates", "discount_factors"] | None = None
    per: Positive | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


class YearlyFile(Keys):
    """A column of values by policy year."""

    file: Annotated[str, Field(min_length=1)]
    per: Positive | None = None
    sheet: Code | None = None
    column: Code | None = None
    year_column: Code | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


class SurrenderFile(YearlyFile):
    """Surrender values on anniversaries, for each `per` of sum assured."""
