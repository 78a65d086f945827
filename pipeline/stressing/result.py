"""What a stress test gives its caller, its page and its workbook."""

import datetime as dt
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import polars as pl
from polars import col

from pipeline.display.figures import label, percent
from pipeline.language import Language, tr
from pipeline.stressing.lines import company_rows
from schemas.plan_values import Margins, Scenario
from schemas.vocabulary import BASE, TOTAL


@dataclass(frozen=True)
class Stress:
    """A stress test that has been written.

    Attributes:
        folder: The folder that holds its files.
        date: The valuation date of the run.
        reserves: The booked reserve and its change, by scenario, currency and plan.
        chosen: The keys of each scenario. `scenarios` has them in words.
        complete: False if the run rejected rows.
        warnings: The warnings of the run and of the stress test.
        language: The language of its page and workbook.
        fingerprint: The SHA-256 that covers every file of the folder.
        supplied: The part of each total that was supplied, by currency. No scenario changes it.
        accepted: The codes of the warnings that the run's basis accepts.
        lines: The reserve and its change by business line, as in lines.csv. It is None if the run
            has no statement.
    """

    folder: Path
    date: dt.date
    reserves: pl.DataFrame
    chosen: dict[str, Scenario]
    complete: bool
    warnings: list[str]
    language: Language = "en"
    fingerprint: str = ""
    supplied: dict[str, Decimal] = field(default_factory=dict)
    accepted: list[str] = field(default_factory=list)
    lines: pl.DataFrame | None = None

    @property
    def scenarios(self) -> dict[str, str]:
        """Each scenario in words."""
        return {name: in_words(scenario) for name, scenario in self.chosen.items()}

    def totals(self, currency: str) -> pl.DataFrame:
        """The booked reserve of one currency and its change, under each scenario."""
        return self._described(self.reserves.filter(currency=currency, plan=TOTAL))

    @property
    def company(self) -> pl.DataFrame | None:
        """Like `totals`, for the company total and with its `currency`; None if there is none."""
        if self.lines is None or (rows := company_rows(self.lines)).is_empty():
            return None
        rows = rows.with_columns(reserve_booked="booked_converted", change="change_converted")
        return self._described(rows).with_columns(rows["currency"])

    def _described(self, rows: pl.DataFrame) -> pl.DataFrame:
        words = col.scenario.replace_strict({BASE: tr("the run as it was valued")} | self.scenarios)
        return rows.select("scenario", words.alias("assumptions"), "reserve_booked", "change")

    @property
    def currencies(self) -> list[str]:
        """The currencies of the run."""
        return self.reserves["currency"].unique(maintain_order=True).to_list()


def in_words(scenario: Scenario) -> str:
    parts = _changes(scenario)
    if scenario.margins is not None:
        parts.append(
            tr("margins: {changes}", changes=", ".join(_changes(scenario.margins)) or tr("none"))
        )
    return ", ".join(parts) or tr("no change")


def _changes(margins: Margins) -> list[str]:
    return [
        f"{label(name).lower()} {'+' if share > 0 else ''}{percent(share)}"
        for name, share in margins
        if name != "margins" and share
    ]
