"""One side of a comparison, and how a run gives one. Amounts are in cents."""

from dataclasses import dataclass, field

import polars as pl
from polars import col

from pipeline.core.contracts import covered
from pipeline.core.money import from_cents, from_decimal, total
from pipeline.errors import CadanganError
from pipeline.runs.stored import StoredRun
from pipeline.spelling import likely, squeezed
from schemas.columns import AMOUNTS
from schemas.manifest import ComparedSide
from schemas.vocabulary import MONEY, STATE, TOP_UP, TOTAL, TOTAL_MONEY

BOOKED = "reserve_booked"
# What a side knows of a policy. A user's file gives only the first three.
POLICIES = pl.Schema(
    {
        "policy_id": pl.String(),
        "amount": pl.Int64(),
        "currency": pl.Categorical(),
        "plan": pl.Categorical(),
        "issue_year": pl.Int32(),
        "state": pl.Categorical(),
        "ended": pl.Boolean(),  # or not yet started; and with no reserve
    }
)
_TOP_UPS = {"currency": pl.String, "plan": pl.String, "amount": pl.Int128}
_IN_SOME_RUNS = (
    "best_estimate",
    "reserve_retained",
    "reserve_ceded",
    "reserve_minimum",
    "reserve_fund",
)


@dataclass(frozen=True)
class Side:
    source: ComparedSide
    policies: pl.DataFrame
    top_ups: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_TOP_UPS))
    rejected: pl.Series = field(default_factory=lambda: pl.Series(dtype=pl.String))  # ids
    warnings: list[str] = field(default_factory=list)


def amount_columns(run: StoredRun) -> list[str]:
    schema = run.reserves().collect_schema()
    names = dict.fromkeys((*AMOUNTS, *_IN_SOME_RUNS, "cash_value"))
    return [name for name in names if schema.get(name) == MONEY]


def side_of_run(run: StoredRun, column: str) -> Side:
    run.require_intact()
    column = _amount_column(run, column)
    amount = from_decimal(col(column)).fill_null(0)
    policies = run.reserves().select(
        "policy_id",
        amount.alias("amount"),
        "currency",
        "plan",
        col.issue_date.dt.year().alias("issue_year"),
        "state",
        ended=~covered(col.state.cast(STATE)) & (amount == 0),
    )
    source = ComparedSide(
        name=run.folder.resolve().name,
        column=column,
        valuation_date=run.date,
        fingerprint=run.manifest.fingerprint,
        rows_rejected=run.manifest.rows.rejected,
    )
    rejected = run.rejected().select(col.policy_id.drop_nulls().unique()).collect().to_series()
    rows = policies.cast(POLICIES).collect(engine="streaming")
    if column != BOOKED:
        return Side(source, rows, rejected=rejected)
    return Side(source, rows, _top_ups(run, rows), rejected)


def _amount_column(run: StoredRun, wanted: str) -> str:
    columns = amount_columns(run)
    for name in columns:
        if squeezed(name) == squeezed(wanted):
            return name
    raise CadanganError(
        "{folder} has no amount '{wanted}'. {hint}",
        folder=run.folder,
        wanted=wanted,
        hint=likely(wanted, columns),
    )


def _top_ups(run: StoredRun, policies: pl.DataFrame) -> pl.DataFrame:
    """Read the run's top-ups, and check that they and the policies add up to what was booked."""
    summary = run.summary().select(
        "currency", "plan", amount=col(BOOKED).cast(TOTAL_MONEY).to_physical()
    )
    plans = policies["plan"].unique().cast(pl.String).implode()
    top_ups = summary.filter(col.plan.str.starts_with(TOP_UP), ~col.plan.is_in(plans))
    for currency, _, booked in summary.filter(plan=TOTAL).rows():
        parts = (rows.lazy().filter(currency=currency) for rows in (policies, top_ups))
        added = sum(part.select(total(col.amount)).collect().item() for part in parts)
        if added != booked:
            raise CadanganError(
                "{folder}: summary.csv books {booked:f} {currency}, but the policies and top-ups "
                "add up to {added:f}. Check the run with `cadangan verify`.",
                folder=run.folder,
                booked=from_cents(booked),
                currency=currency,
                added=from_cents(added),
            )
    return top_ups
