"""A run's report.html."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from statistics import mode
from typing import Any

import polars as pl
from polars import col

from pipeline.assumptions.as_understood import tables_as_understood
from pipeline.assumptions.in_words import in_words, title
from pipeline.core.basis import Basis
from pipeline.display.figures import label
from pipeline.display.pages import render
from pipeline.language import speaking, tr
from pipeline.runs.headers import named_groups, users_own
from pipeline.runs.totals import by_plan
from schemas.columns import CASH_FLOWS
from schemas.manifest import RunManifest
from schemas.vocabulary import TOTAL

_CONVENTIONS = ("Death benefit", "Instalments", "Age", "Booked")
_SPLIT_ROWS = 200
_SINGLE_YEARS = 15


@dataclass(frozen=True)
class Figures:
    summary: pl.DataFrame
    kinds: Mapping[str, pl.DataFrame]
    statement: pl.DataFrame | None
    cash_flows: pl.DataFrame | None


def run_page(manifest: RunManifest, basis: Basis, figures: Figures) -> str:
    """`verify` compares a stored page with this one, so a new layout needs a new version."""
    with speaking(manifest.language):
        return _page(manifest, basis, figures)


def _page(manifest: RunManifest, basis: Basis, figures: Figures) -> str:
    cohorts = {title(cohort): in_words(cohort) for cohort in basis.cohorts}
    plans = by_plan(figures.summary)
    usual = {
        name: mode(found)
        for name in _CONVENTIONS
        if (found := [words.get(name) for words in cohorts.values()]) and all(found)
    }
    return render(
        "pipeline.runs",
        "run.html",
        manifest=manifest,
        report=basis.report,
        cohorts=cohorts,
        usual=usual,
        as_understood=tables_as_understood(basis),
        totals=plans.filter(col.plan == TOTAL).rows(named=True),
        plans=plans,
        splits={name: _split(figures.summary, name) for name in manifest.by},
        own=users_own(manifest.by),
        split_rows=_SPLIT_ROWS,
        kinds=figures.kinds,
        statement=figures.statement,
        exchange=basis.exchange,
        years=None if figures.cash_flows is None else _by_year(figures.cash_flows),
        periods=_by_period,
        total_label=total_label,
        amounts=basis.columns.totalled,
        TOTAL=TOTAL,
        inputs=[(file.name, file.sha256) for file in manifest.inputs],
        queries=[
            (file.name, how) for file in manifest.inputs for how in file.read_as if "query" in how
        ],
        premiums=_premiums_read(manifest),
    )


def total_label(name: str, total: Mapping[str, Any]) -> str:
    """A top-up is retained too, but only the policies have a retained reserve."""
    if (
        name == "reserve_retained"
        and total["reserve_ceded"] + total[name] < total["reserve_booked"]
    ):
        return tr("Retained reserve, without top-ups")
    return label(name)


def _split(summary: pl.DataFrame, name: str) -> pl.DataFrame:
    groups = named_groups(summary, name).group_by("currency", name, maintain_order=True)
    return groups.agg(col("policies", "sum_assured", "reserve_booked").sum())


def _by_year(cash_flows: pl.DataFrame) -> pl.DataFrame:
    years = cash_flows.group_by("currency", year=col.month.str.head(4).cast(pl.Int32))
    outgo = sum((col(name) for name in CASH_FLOWS[2:]), col(CASH_FLOWS[1]))
    sums = years.agg(col(CASH_FLOWS).sum()).with_columns(net_outgo=outgo - col.premiums)
    return sums.sort("currency", "year")


def _by_period(years: pl.DataFrame) -> pl.DataFrame:
    """The first years one by one, and the rest ten at a time."""
    later = col.year - col.year.min() - _SINGLE_YEARS
    period = pl.when(later < 0).then(later).otherwise(later // 10).alias("period")
    first, last = col.year.min(), col.year.max()
    name = (
        pl.when(first < last).then(pl.format("{}–{}", first, last)).otherwise(first.cast(pl.String))
    )
    sums = years.group_by(period, maintain_order=True).agg(
        name.alias("year"), pl.exclude("year").sum()
    )
    return sums.drop("period")


def _premiums_read(manifest: RunManifest) -> list[tuple[str, str, str]]:
    """For each file: its header, and which kind of premium that was taken to be."""
    return [
        (file.name, header, ours)
        for file in manifest.inputs
        for sheet in file.read_as
        for ours, header in sheet.get("columns", {}).items()
        if ours in ("premium", "annual_premium")
    ]


def company_total(
    summary: pl.DataFrame, statement: pl.DataFrame | None
) -> tuple[str, Decimal] | None:
    """The currency of the accounts and the total in it, if any reserve had to be converted."""
    if statement is None:
        return None
    currency, total = statement.select("currency", "booked_converted").row(-1)
    return (currency, total) if currency and set(summary["currency"]) != {currency} else None
