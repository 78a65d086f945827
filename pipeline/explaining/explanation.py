"""What `explain` finds, and saving it."""

import datetime as dt
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.arguments import PathLike, checked
from pipeline.display.figures import label
from pipeline.display.pages import render
from pipeline.explaining.workbooks import policy_workbook
from pipeline.language import Language, in_locale
from pipeline.storage.saving import save
from schemas.basis import Report
from schemas.vocabulary import MONEY, PROJECTED

_FLOORS_AND_SHARES = ("unexpired_risk", "reserve_minimum", "reserve_ceded")
_OF_A_PROJECTION = ("unearned_premium", *_FLOORS_AND_SHARES)
_OF_A_FORMULA = (
    *("net_premium", "valuation_premium", "reserve_beginning_of_year", "reserve_year_end"),
    *("reserve_mean", "reserve_interpolated", "deferred_premium", *_FLOORS_AND_SHARES),
)


@dataclass(frozen=True)
class Explanation:
    title: str
    date: dt.date
    fingerprint: str | None  # of the run, if the policy is in one
    contract: dict[str, str]
    basis: dict[str, str]
    rule: str  # why this method applied
    notes: list[str]
    result: dict[str, Any]  # the policy's row of reserves.parquet
    looked_up: pl.DataFrame
    steps: pl.DataFrame
    schedule: pl.DataFrame  # by policy year with the three routes, or by month if projected
    fund: pl.DataFrame
    present_values: pl.DataFrame = field(default_factory=pl.DataFrame)  # of a gross premium
    month: int | None = None  # the row of a monthly schedule that holds the valuation date
    report: Report = field(default_factory=Report)
    language: Language = "en"

    @property
    def projected(self) -> bool:
        return self.result["method"] in PROJECTED

    @property
    def answer(self) -> pl.DataFrame:
        """The amounts that lead to the booked reserve, leaving out those that are 0."""
        names = _OF_A_PROJECTION if self.projected else _OF_A_FORMULA
        amounts = dict(self.result)
        if amounts["method"] == "unearned_premium":
            amounts["unearned_premium"] = amounts["reserve_interpolated"]
        rows = [*self.present_values.rows(), *((name, amounts.get(name)) for name in names)]
        with in_locale(self.language):
            kept = [(label(name), amount) for name, amount in rows if amount]
            booked = (label("reserve_booked"), self.result["reserve_booked"])
        return pl.DataFrame([*kept, booked], {"figure": pl.String, "amount": MONEY}, orient="row")

    @checked
    def save(self, file: PathLike) -> None:
        """The schedule as .csv or .parquet, or all of this as .xlsx or .html."""
        template = "projected_policy.html" if self.projected else "formula_policy.html"
        whole = {
            ".xlsx": lambda: policy_workbook(self),
            ".html": lambda: render(
                "pipeline.explaining", template, it=self, report=self.report
            ).encode(),
        }
        with in_locale(self.language):
            save(Path(file), self.schedule, whole)
