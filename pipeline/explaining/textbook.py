"""Commutation columns in the textbook scale, D_x = v^x·l_x."""

import datetime as dt
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import polars as pl
from polars import col

from pipeline.arguments import checked
from pipeline.assumptions.plans import checked_plan
from pipeline.assumptions.table_loader import TableLoader
from pipeline.core.basis import Basis, Cohort
from pipeline.core.formula.table import commutation_columns
from pipeline.core.mortality import Table
from pipeline.display.figures import percent
from pipeline.display.sheets import Book
from pipeline.display.terminal import Screen
from pipeline.errors import CadanganError
from pipeline.language import number, tr
from pipeline.messages import warning
from pipeline.storage.saving import save
from schemas.vocabulary import SEX

Mortality = str | Path | Mapping[str, object]


@dataclass(frozen=True)
class Textbook:
    title: str
    source: str
    columns: pl.DataFrame
    warnings: list[str]

    def save(self, file: Path) -> None:
        save(file, self.columns, {".xlsx": self._workbook})

    def _workbook(self) -> bytes:
        book = Book(self.title, dt.date.today())
        book.sheet(tr("Commutation"), self.title, self.source).table(self.columns, frozen=1)
        return book.content()


@checked
def commutation(
    mortality: Mortality, interest: float, sex: Literal["M", "F"] = "M"
) -> pl.DataFrame:
    """Compute a table's commutation columns, as textbooks print them.

    Args:
        mortality: The name of a built-in table, a file, or a dict of keys as in a basis.
        interest: The yearly rate of interest, such as 0.05.
        sex: "M" for the table of men, or "F" for that of women.

    Returns:
        A frame with a row for each age. It has `l`, `d`, `q`, `D`, `N`, `C` and `M`, and the
        mid-year `C_bar` and `M_bar`.
    """
    book = textbook(mortality, interest, sex)
    for message in book.warnings:
        warnings.warn(message, stacklevel=3)
    return book.columns


def textbook(mortality: Mortality, interest: float, sex: str) -> Textbook:
    given = dict(mortality) if isinstance(mortality, Mapping) else str(mortality)
    plan = checked_plan({"product": "whole_life", "mortality": given, "interest": interest})
    tables = TableLoader(Path())
    assert plan.mortality is not None
    table = tables.table(plan.mortality, sex if sex in ("M", "F") else None)
    if sex not in ("M", "F") or not (rates := table.of(sex)):
        raise CadanganError(
            "{table} has no rates for the sex '{sex}'. Choose M or F.", table=table.name, sex=sex
        )
    if rates.select:
        tables.warnings.append(warning("ultimate_rates_shown", table=table.name))
    ultimate = replace(rates, select={})
    life = pl.select(
        cohort=0,
        c=0,
        years=len(rates.ultimate),
        rating=1.0,
        sex=pl.lit(sex, SEX),
        x=rates.first_age,
        sex_2=pl.lit(None, SEX),
        x_2=pl.lit(None, pl.Int32),
    )

    def columns(**keys: object) -> pl.DataFrame:
        cohort = Cohort("", None, plan.model_copy(update=keys), Table("", "", ultimate, ultimate))
        return commutation_columns(life, Basis((cohort,)), also=["C"]).head(-1)

    lives, mid_year = columns(interest=[0.0]), columns(death_benefit="mid_year")
    scale = rates.radix / (1 + interest) ** rates.first_age
    scaled = columns().select(
        age=pl.int_range(rates.first_age, rates.last_age + 1),
        # Rounded, so that a table of whole lives shows whole lives.
        l=pl.lit(lives["D"] * rates.radix).round_sig_figs(13),
        d=pl.lit(lives["C"] * rates.radix).round_sig_figs(13),
        q=col.q,
        D=col.D * scale,
        N=col.Nc * scale,
        C=col.C * scale,
        M=col.M * scale,
        C_bar=mid_year["C"] * scale,
        M_bar=mid_year["M"] * scale,
    )
    whom = tr("Male") if sex == "M" else tr("Female")
    name = table.name if table.male is table.female else f"{table.name}, {whom.lower()}"
    title = tr(
        "Commutation columns: {table}, at {interest}", table=name, interest=percent(interest)
    )
    return Textbook(title, tr(table.source), scaled, tables.warnings)


def show_textbook(book: Textbook) -> None:
    def cell(value: Any, column: str) -> str:
        places = {"age": 0, "l": 2, "d": 2, "q": 8, "D": 2, "N": 2}.get(column, 4)
        return number(value, f",.{places}f")

    screen = Screen()
    screen.say(book.title, "bold")
    screen.say(book.source)
    screen.say()
    screen.table(book.columns, cell=cell)
