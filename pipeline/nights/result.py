"""What a night gives its caller, its log and its page."""

import datetime as dt
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Literal

import polars as pl

from pipeline.language import Language
from pipeline.runs.result import Run


@dataclass(frozen=True)
class Night:
    """One attempt at a night's valuation, as it was logged.

    Attributes:
        folder: The folder that holds nights.csv, index.html and the runs.
        date: The valuation date.
        started: When the attempt began.
        result: "passed", "accepted", "held", "incomplete" or "failed".
        reasons: Why it did not pass, or what was accepted.
        seconds: How long the attempt took, or None if it did not end.
        language: The language of the page.
        run: The run, or None if none was written.
        compared_with: The date of the night that it was compared with, or None if there was none.
        policies: The number of policies that are in force or paid up.
        currency: The currency of the two totals below. It is None if there are several currencies
            and no exchange rates.
        sum_assured: The company's total sum assured.
        reserve_booked: The company's total booked reserve.
        lines: The policies and the reserve of each business line, with their changes.
        new_warnings: The run's warnings that the earlier night did not have.
    """

    folder: Path
    date: dt.date
    started: dt.datetime
    result: Literal["passed", "accepted", "held", "incomplete", "failed"]
    reasons: list[str]
    seconds: float | None = None
    language: Language = "en"
    run: Run | None = None
    compared_with: dt.date | None = None
    policies: int | None = None
    currency: str | None = None
    sum_assured: Decimal | None = None
    reserve_booked: Decimal | None = None
    lines: pl.DataFrame | None = None
    new_warnings: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """True if it passed or was accepted, so that its totals may be used."""
        return self.result in ("passed", "accepted")
