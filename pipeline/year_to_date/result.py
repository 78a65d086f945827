"""What a year to date gives its caller, its page and its workbook."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pipeline.closing.result import CompanyTotal
from pipeline.language import Language


@dataclass(frozen=True)
class YearToDate:
    """Closes that have been added up and written.

    Attributes:
        folder: The folder that holds its files.
        opening_date: The date on which the first close opens.
        closing_date: The date on which the last close ends.
        fingerprint: The SHA-256 that covers every file of the folder.
        complete: False if a run of any close rejected rows.
        movement: The lines from the first opening to the last closing reserve, as in a close.
        exhibit: The lines from the first to the last count of policies and sum assured.
        profit: The profit by source, or None if the close of any period has no ledger.
        company: The company totals `opening` and `closing`, with the `currency` of the accounts. It
            is None without exchange rates.
        warnings: Its own warnings, and those of its closes that bear on the profit.
        language: The language of its page and workbook.
        accepted: The codes of the warnings that the last close accepts.
    """

    folder: Path
    opening_date: dt.date
    closing_date: dt.date
    fingerprint: str
    complete: bool
    movement: pl.DataFrame
    exhibit: pl.DataFrame
    profit: pl.DataFrame | None
    company: CompanyTotal | None
    warnings: list[str]
    language: Language
    accepted: list[str]

    @property
    def period(self) -> dict[str, dt.date]:
        """The two dates, under "opening" and "closing"."""
        return {"opening": self.opening_date, "closing": self.closing_date}
