"""The sections of a basis file besides its plans, and the scenario file of `stress`."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from schemas.keys import N_, Currency, Fraction, Keys, Names, Positive, code
from schemas.plan_values import Accounts, Scenario


class Cohort(Keys):
    """A cohort's start. Its other keys are checked as those of a plan."""

    model_config = ConfigDict(extra="allow")
    issued_from: dt.date = Field(
        description=N_("The date from which this further row of a plan applies, by date of issue.")
    )


class Cohorts(Keys):
    model_config = ConfigDict(extra="allow")
    cohorts: list[Cohort] = Field(default_factory=list)


Headers = Annotated[Names, Field(min_length=1)]  # several only for an id


class Input(Keys):
    """How to read an extract that cannot be read unaided.

    Attributes:
        values: What your codes in a column mean, as in `values.status = { 7 = "lapsed" }`. A
            workbook has them on the sheet Codes.
    """

    columns: dict[str, Headers] = Field(
        default_factory=dict,
        description="Your header for one of our columns. An id may be made of several headers.",
    )
    compute: dict[str, str] = Field(
        default_factory=dict,
        description="Arithmetic on your headers, such as [UP] + 12 * [ANUITAS_BLN]. A share that "
        "is computed must be a fraction.",
    )
    fill: dict[str, Any] = Field(
        default_factory=dict, description="The value of every row, if the file lacks the column."
    )
    values: dict[str, dict[str, Annotated[str | float, BeforeValidator(code)]]] = Field(
        default_factory=dict
    )
    carry: Names = Field(
        default_factory=list, description="Your own headers, which are never read as ours."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="Whether the day or the month comes first in a date."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark of the amounts."
    )
    time_zone: str | None = Field(
        default=None, description="The zone of dates that are stored as UTC, such as Asia/Jakarta."
    )
    encoding: str | None = Field(
        default=None, description="The encoding of a text file, such as windows-1252."
    )
    sheet: Names = Field(default_factory=list, description="The sheets that hold the policies.")


class NamedInput(Input):
    """How to read the files of one system."""

    files: Annotated[Names, Field(min_length=1)] = Field(
        description="The names of its files, where * stands for any text, as in INDIV_*.csv."
    )
    optional: bool = Field(
        default=False, description="Whether a run may go without any file of this input."
    )


class Exchange(Keys):
    currency: Currency = Field(default="IDR", description="The currency of your accounts.")
    rates: dict[Currency, Positive] = Field(
        default_factory=dict, description="What one unit of a currency is worth on the date."
    )

    def rate(self, currency: str) -> float | None:
        return 1.0 if currency == self.currency else self.rates.get(currency)


class Report(Keys):
    company: str = Field(default="", description="The company's name, for the headings.")
    title: str = Field(default="", description="The name of this basis, for the headings.")
    language: Literal["en", "id"] = Field(
        default="en", description="The language of pages, workbooks and screens."
    )
    amounts: Literal["units", "thousands", "millions", "billions"] = Field(
        default="units", description="The unit of the headlines and charts of pages."
    )


class Warnings(Keys):
    accept: Names = Field(
        default_factory=list,
        description="The codes of warnings that you know of. They no longer fail --strict.",
    )


class Controls(Keys):
    """What a night is held to. Each share is of the last night that passed or was accepted."""

    policies: Fraction = Field(
        default=0.05, description="The largest share by which the count of policies may change."
    )
    sum_assured: Fraction = Field(
        default=0.05, description="The largest share by which the sum assured may change."
    )
    reserve: Fraction = Field(
        default=0.05,
        description="The largest share by which the reserve, or an exchange rate, may change.",
    )
    total_row: Names = Field(
        default_factory=list,
        description="The inputs that must end with a total row that agrees, or * for every file.",
    )
    stale_days: Annotated[int, Field(ge=0)] = Field(
        default=4, description="After this many days, a night with unchanged files is held."
    )


Section = dict[str, Any]  # keys that are checked once they are combined with others


class BasisFile(Keys):
    plans: Annotated[dict[str, Section], Field(min_length=1)]
    defaults: Section = Field(default_factory=dict)
    families: dict[str, Section] = Field(default_factory=dict)
    input: Input = Field(default_factory=Input)
    inputs: dict[str, Section] = Field(default_factory=dict)
    exchange: Exchange | None = None
    report: Report = Field(default_factory=Report)
    accounts: Accounts = Field(default_factory=Accounts)
    warnings: Warnings = Field(default_factory=Warnings)
    controls: Controls = Field(default_factory=Controls)


class Scenarios(Keys):
    scenarios: Annotated[dict[str, Scenario], Field(min_length=1)]
