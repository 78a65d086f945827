"""What the controls look at in a run: the company, each input and each business line."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from operator import add
from typing import Any, Literal, NamedTuple

import polars as pl
from polars import col

from pipeline.core.money import converted
from pipeline.runs.stored import StoredRun
from schemas.vocabulary import NOT_A_POLICY, RESERVES_FOR_CLAIMS, TOP_UP, TOTAL, TOTAL_MONEY

_ZERO = Decimal("0.00")


class Part(NamedTuple):
    """The reserves for claims are a part of their own. They are in no line and in no input."""

    scope: Literal["company", "input", "line", "claims"]
    name: str
    currency: str


class Figures(NamedTuple):
    policies: int = 0
    sum_assured: Decimal = _ZERO
    reserve: Decimal = _ZERO


def currency_of_accounts(run: StoredRun) -> str | None:
    """The currency that the run converts to, or None if it has no exchange rates."""
    statement = run.statement()
    return None if statement is None or run.manifest.rates is None else statement["currency"][-1]


def figures_of(run: StoredRun, accounts: str | None) -> dict[Part, Figures]:
    """With the currency of the `accounts`, amounts are converted to it at the run's own rates."""
    sums: dict[Part, Figures] = {}
    for part, own in (*_lines(run), *_inputs(run)):
        if accounts and part.currency != accounts:
            rate = (run.manifest.rates or {})[part.currency]
            part = part._replace(currency=accounts)
            own = Figures(own.policies, *(converted(amount, rate) for amount in own[1:]))
        sums[part] = Figures(*map(add, sums.get(part, Figures()), own))
    return sums


def company_figures(figures: Mapping[Part, Figures]) -> dict[str, Any]:
    """What the log has of a run. Several currencies without rates have no amounts."""
    totals = {part.currency: own for part, own in figures.items() if part.scope == "company"}
    currency, own = next(iter(totals.items())) if len(totals) == 1 else (None, None)
    return {
        "policies": sum(own.policies for own in totals.values()),
        "currency": currency,
        "sum_assured": own and own.sum_assured,
        "reserve_booked": own and own.reserve,
    }


def _lines(run: StoredRun) -> Iterator[tuple[Part, Figures]]:
    """Without a statement, each plan is a business line."""
    if (statement := run.statement()) is not None:
        rows = statement.head(-1)
    else:
        plans = run.summary().filter(col.plan != TOTAL)
        rows = plans.with_columns(business_line=col.plan.str.strip_prefix(TOP_UP), reserve=None)
    amounts = col("sum_assured", "reserve_booked").cast(TOTAL_MONEY).fill_null(0)
    figures = col.policies.cast(pl.Int64).fill_null(0), amounts
    for line, currency, kind, *own in rows.select(
        "business_line", "currency", "reserve", *figures
    ).rows():
        is_for_claims = kind in RESERVES_FOR_CLAIMS
        yield Part("company", "", currency), Figures(*own)
        yield (
            Part("claims", "", currency) if is_for_claims else Part("line", line, currency),
            Figures(*own),
        )


def _inputs(run: StoredRun) -> Iterator[tuple[Part, Figures]]:
    for own in run.manifest.by_input:
        for currency, totals in own.totals.items():
            figures = Figures(totals.policies, totals.sum_assured, totals.reserve_booked)
            yield Part("input", own.name, currency), figures
    if run.manifest.by_input and run.manifest.rows.by_state.get(NOT_A_POLICY):
        claims = run.reserves().filter(state=NOT_A_POLICY)
        groups = claims.group_by(col.input.fill_null(""), col.currency.cast(pl.String))
        sums = groups.agg(col.reserve_booked.cast(TOTAL_MONEY).sum()).collect()
        for name, currency, amount in sums.rows():
            yield Part("input", name, currency), Figures(reserve=-amount)
