"""The keys that name a law of mortality, or a table in a file."""

from typing import Annotated, Literal

from pydantic import BaseModel, Discriminator, Field, Tag

from schemas.keys import N_, Code, Keys, Positive, Years

_Omega = Annotated[Years, Field(description="The age that nobody reaches.")]
_Scale = Annotated[float, Field(gt=0, lt=1, description="It lies between 0 and 1.")]
_Growth = Annotated[float, Field(gt=1, le=2, description="It is above 1, and at most 2.")]


class DeMoivre(Keys):
    """The same number of lives die in each year, so q(x) = 1 / (omega − x)."""

    law: Literal["de_moivre"]
    omega: _Omega


class Gompertz(Keys):
    """The force of mortality is B·c^x."""

    law: Literal["gompertz"]
    B: _Scale
    c: _Growth
    omega: _Omega = 130


class Makeham(Keys):
    """The force of mortality is A + B·c^x."""

    law: Literal["makeham"]
    A: Annotated[float, Field(ge=0, lt=1, description="It is at least 0, and below 1.")]
    B: _Scale
    c: _Growth
    omega: _Omega = 130


class Weibull(Keys):
    """The force of mortality is k·x^n."""

    law: Literal["weibull"]
    k: _Scale
    n: Annotated[float, Field(ge=0, le=50, description="It is from 0 to 50.")]
    omega: _Omega = 130


Law = DeMoivre | Gompertz | Makeham | Weibull

_File = Annotated[
    str, Field(min_length=1, description="The path of the file, from the folder of the basis.")
]
_Sheet = Annotated[Code | None, Field(description="The sheet, if several could be the table.")]
_Column = Annotated[
    Code | None, Field(description="The header of the values, if several columns could be meant.")
]
_Per = Annotated[
    Positive | None,
    Field(description="What the values are divided by: 100 for percent, or 1000 for per mille."),
]
_Decimal = Annotated[
    Literal[".", ","] | None, Field(description="The decimal mark, if the file does not show it.")
]
_Encoding = Annotated[
    str | None, Field(description="The encoding of a text file, such as windows-1252.")
]


class TableFile(Keys):
    """A mortality table has a column of ages, and the rates of death or the numbers of lives."""

    file: _File
    sheet: _Sheet = None
    column: _Column = None
    age_column: Code | None = Field(default=None, description="The header of the ages.")
    holds: Literal["qx", "lx"] | None = Field(
        default=None,
        description="Whether the values are yearly rates of death or numbers of lives.",
    )
    serves: Literal["male", "female", "both"] | None = Field(
        default=None, description="The sex that the table is for, whatever its name says."
    )
    is_mortality: bool = Field(
        default=False,
        description="Whether to use a table even if it says that it is not of mortality.",
    )
    select_by: Literal["issue_age", "attained_age"] | None = Field(
        default=None, description="What the age of a row means for the select rates."
    )
    ultimate_by: Literal["issue_age", "attained_age"] | None = Field(
        default=None, description="What the age of a row means for the ultimate rates."
    )
    per: _Per = None
    decimal: _Decimal = None
    encoding: _Encoding = None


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
    """`mortality` may name a table, a file or a law for each sex."""

    male: OneTable = Field(description="The mortality of men.")
    female: OneTable = Field(description="The mortality of women.")


Mortality = Annotated[_Tables | Annotated[BySex, Tag("<sexes>")], _BY_KIND]


class CurveFile(Keys):
    """A yield curve has a column of tenors, and one of yearly effective spot rates."""

    file: _File
    sheet: _Sheet = None
    column: _Column = None
    tenor_column: Code | None = Field(default=None, description="The header of the tenors.")
    tenor_unit: Literal["years", "half_years", "quarters", "months", "weeks", "days"] | None = (
        Field(default=None, description="The unit of the tenors, if the file does not give it.")
    )
    holds: Literal["spot_rates", "discount_factors"] | None = Field(
        default=None, description="Whether the values are rates or factors."
    )
    per: _Per = None
    decimal: _Decimal = None
    encoding: _Encoding = None


class YearlyFile(Keys):
    """A column of values by policy year may stand wherever a list by policy year may."""

    file: _File
    per: _Per = None
    sheet: _Sheet = None
    column: _Column = None
    year_column: Code | None = Field(default=None, description="The header of the policy years.")
    decimal: _Decimal = None
    encoding: _Encoding = None


class SurrenderFile(YearlyFile):
    """A surrender table has the value on each anniversary, as a share of the sum assured."""

    per: Positive | None = Field(
        default=None,
        description=N_(
            "The sum assured that the values of the table are for, such as 1000, or 100 for "
            "percent."
        ),
    )
