"""What a valuation gives its caller."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pipeline.language import Language
from schemas.manifest import Rejection, Rows


@dataclass(frozen=True)
class Run:
    """A run that has been written. The detail is in `folder`."""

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

    @property
    def complete(self) -> bool:
        """False if any row was rejected, and so is missing from the totals."""
        return not self.rows.rejected


@dataclass(frozen=True)
class Valuation:
    """The contents of a run's files. The last two are None unless the basis calls for them."""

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
