"""What a close gives its caller, its page and its workbook."""

import datetime as dt
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import polars as pl

from pipeline.language import Language


@dataclass(frozen=True)
class CompanyTotal:
    """The booked reserve of all currencies, in that of the accounts, at each date's rates."""

    currency: str
    opening: Decimal
    closing: Decimal


@dataclass(frozen=True)
class Close:
    """A close that has been written.

    Attributes:
        folder: The folder that holds its files. The movement of each policy is in movement.parquet
            there.
        opening_date: The date of the earlier run.
        closing_date: The date of the later run.
        fingerprint: The SHA-256 that covers every file of the folder.
        complete: False if either run rejected rows.
        movement: The lines from the opening to the closing reserve, by currency and plan.
        exhibit: The lines from the opening to the closing count of policies and sum assured.
        journal: The entries to book.
        review: Up to 1,000 policies for each point to review, the largest change first.
        review_counts: The number of policies for each point to review.
        warnings: The warnings of the close and of both runs.
        attention: Each point to review, with its count and its amounts.
        largest: The policies whose reserve moved most, with their lines.
        reinsurance: The ceded reserve at both dates, or None if no plan is reinsured.
        company: The company totals `opening` and `closing`, with the `currency` of the accounts. It
            is None without exchange rates.
        language: The language of its page and workbook.
        fund: The unit-linked funds at both dates, or None if no plan has any.
        kinds: Each kind of reserve at both dates, or None unless both runs have a statement.
        supplied: The part of the closing reserve that was supplied, by currency.
        business_lines: The reserve of each business line at both dates. It is None unless both runs
            have a statement, and either basis names a line.
        profit: The profit by source, as in profit.csv, or None without a ledger.
        accepted: The codes of the warnings that the closing basis accepts.
    """

    folder: Path
    opening_date: dt.date
    closing_date: dt.date
    fingerprint: str
    complete: bool
    movement: pl.DataFrame
    exhibit: pl.DataFrame
    journal: pl.DataFrame
    review: pl.DataFrame
    review_counts: dict[str, int]
    warnings: list[str]
    attention: pl.DataFrame = field(default_factory=pl.DataFrame)
    largest: pl.DataFrame = field(default_factory=pl.DataFrame)
    reinsurance: pl.DataFrame | None = None
    company: CompanyTotal | None = None
    language: Language = "en"
    fund: pl.DataFrame | None = None
    kinds: pl.DataFrame | None = None
    supplied: dict[str, Decimal] = field(default_factory=dict)
    business_lines: pl.DataFrame | None = None
    profit: pl.DataFrame | None = None
    accepted: list[str] = field(default_factory=list)

    @property
    def period(self) -> dict[str, dt.date]:
        """The two dates, under "opening" and "closing"."""
        return {"opening": self.opening_date, "closing": self.closing_date}
