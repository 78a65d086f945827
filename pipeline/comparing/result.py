"""What a comparison gives its caller, its page and its workbook."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import polars as pl

from pipeline.display.figures import label
from pipeline.language import Language, tr


@dataclass(frozen=True)
class Cause:
    """A likely cause of many differences at once, which can be said in either language."""

    sentence: str
    values: Mapping[str, object] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)  # values that name a column of ours

    def in_words(self) -> str:
        columns = {place: label(name).lower() for place, name in self.columns.items()}
        return tr(self.sentence, **self.values, **columns)


@dataclass(frozen=True)
class Comparison:
    """A comparison that has been written. Each difference is ours less theirs.

    Attributes:
        folder: The folder that holds its files.
        date: The valuation date of our run.
        our_column: The column of our run that was compared.
        their_column: The column of the other run or file that was compared.
        tolerance: A policy agrees if its two reserves differ by no more than this amount.
        differing: How many policies and top-ups differ, or are missing from one side.
        complete: False if a run rejected rows.
        totals: The totals of both sides by currency, with the top-ups.
        findings: The same totals, split by the kind of difference.
        top_ups: What the group floors add to the reserve, on both sides.
        groups: The totals by `plan`, `issue_year` and `state`, the largest differences first.
        differences: The rows of differences.csv.
        better_column: Another column of ours that theirs is closer to, or None.
        causes: Likely causes of many differences at once. `hints` has them in words.
        warnings: What may not have been read as you meant.
        language: The language of its page and workbook.
        fingerprint: The SHA-256 that covers every file of the folder.
        supplied: The part of our booked reserve that was supplied, by currency.
        accepted: The codes of the warnings that our run's basis accepts.
    """

    folder: Path
    date: dt.date
    our_column: str
    their_column: str
    tolerance: Decimal
    differing: int
    complete: bool
    totals: pl.DataFrame
    findings: pl.DataFrame
    top_ups: pl.DataFrame
    groups: dict[str, pl.DataFrame]
    differences: pl.DataFrame
    better_column: str | None
    causes: list[Cause]
    warnings: list[str]
    language: Language = "en"
    fingerprint: str = ""
    supplied: dict[str, Decimal] = field(default_factory=dict)
    accepted: list[str] = field(default_factory=list)

    @property
    def hints(self) -> list[str]:
        """A sentence for each of the likely causes."""
        return [cause.in_words() for cause in self.causes]

    @property
    def agrees(self) -> bool:
        """True if no policy or top-up differs, or is missing from one side."""
        return not self.differing
