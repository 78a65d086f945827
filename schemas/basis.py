"""The sections of a basis file besides its plans, and the scenario file of `stress`."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from schemas.keys import Currency, Keys, Names, Positive, code
from schemas.plan_values import Accounts, Scenario


class Cohort(Keys):
    """A cohort's start. Its other keys are checked as those of a plan."""

    model_config = ConfigDict(extra="allow")
    issued_from: dt.date


class Cohorts(Keys):
    model_config = ConfigDict(extra="allow")
    cohorts: list[Cohort] = Field(default_factory=list)


Headers = Annotated[Names, Field(min_length=1)]  # several only for an id


class Input(Keys):
    """How to read an extract that cannot be read unaided."""

    columns: dict[str, Headers] = Field(default_factory=dict)
    fill: dict[str, Any] = Field(default_factory=dict)
    values: dict[str, dict[str, Annotated[str | float, BeforeValidator(code)]]] = Field(
        default_factory=dict
    )
    carry: Names = Field(default_factory=list)
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    time_zone: str | None = None
    encoding: str | None = None
    sheet: Names = Field(default_factory=list)


class Exchange(Keys):
    currency: Currency = "IDR"
    rates: dict[Currency, Positive] = Field(default_factory=dict)

    def rate(self, currency: str) -> float | None:
        return 1.0 if currency == self.currency else self.rates.get(currency)


class Report(Keys):
    company: str = ""
    title: str = ""
    language: Literal["en", "id"] = "en"


class BasisFile(Keys):
    plans: Annotated[dict[str, dict[str, Any]], Field(min_length=1)]
    defaults: dict[str, Any] = Field(default_factory=dict)
    input: Input = Field(default_factory=Input)
    exchange: Exchange | None = None
    report: Report = Field(default_factory=Report)
    accounts: Accounts = Field(default_factory=Accounts)


class Scenarios(Keys):
    scenarios: Annotated[dict[str, Scenario], Field(min_length=1)]
