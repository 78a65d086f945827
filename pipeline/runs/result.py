"""What a valuation gives its caller."""

import datetime as dt
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import polars as pl

from pipeline.language import Language
from schemas.manifest import InputTotals, Rejection, Rows


@dataclass(frozen=True)
class Run:
    """A run that has been written.

    Attributes:
        folder: The folder that holds its files. The reserve of each policy is in reserves.parquet
            there.
        date: The valuation date.
        fingerprint: The SHA-256 that covers every file of the folder.
        rows: The numbers of rows `read`, `valued` and `rejected`. Its `sum_assured` has the same
            three totals for each currency.
        summary: The totals by currency and plan, as in summary.csv.
        rejections: Each rule that rows broke, the commonest first. It has the `column`, the
            `reason` and the number of `faults`.
        warnings: What may not have been read or valued as you meant.
        statement: The totals by business line, as in statement.csv. It is None unless the basis has
            `[exchange]`, a business line, a fund or a supplied reserve.
        cash_flows: The expected cash flows by month, or None without a gross-premium plan.
        language: The language of its page and workbook.
        supplied: The part of the booked reserve that was supplied, by currency.
        by_input: The files, rows and totals of each input, if the basis names any.
        accepted: The codes of the warnings that the basis accepts.
        agreed: A sentence for each amount of a file's total row that agrees with its rows.
    """

    folder: Path
    date: dt.date
    fingerprint: str
    rows: Rows
    summary: pl.DataFrame
    rejections: list[Rejection]
    warnings: list[str]
    statement: pl.DataFrame | None = None
    cash_flows: pl.DataFrame | None = None
    language: Language = "en"
    supplied: dict[str, Decimal] = field(default_factory=dict)
    by_input: list[InputTotals] = field(default_factory=list)
    accepted: list[str] = field(default_factory=list)
    agreed: list[str] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        """False if any row was rejected, and so is missing from the totals."""
        return not self.rows.rejected


@dataclass(frozen=True)
class Valuation:
    """The result of `value_frame`, which is held in memory.

    Attributes:
        reserves: A row for each policy that was valued, as in reserves.parquet.
        rejected: A row for each fault of the other rows, as in rejected.csv.
        summary: The totals by currency and plan.
        warnings: What may not have been read or valued as you meant.
        statement: The totals by business line, as in statement.csv. It is None unless the basis has
            `[exchange]`, a business line, a fund or a supplied reserve.
        cash_flows: The expected cash flows by month, or None without a gross-premium plan.
    """

    reserves: pl.DataFrame
    rejected: pl.DataFrame
    summary: pl.DataFrame
    warnings: list[str]
    statement: pl.DataFrame | None = None
    cash_flows: pl.DataFrame | None = None

    @property
    def complete(self) -> bool:
        """False if any row was rejected, and so is missing from the totals."""
        return self.rejected.is_empty()
