"""The rows of lines.csv: each scenario by business line, converted as the run's statement is."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import polars as pl
from polars import col

from pipeline.core.money import converted
from schemas.basis import Exchange
from schemas.vocabulary import TOTAL, TOTAL_MONEY

LINES = "lines.csv"
AMOUNTS = ("reserve_booked", "change", "booked_converted", "change_converted")

_ZERO = Decimal("0.00")
_SCHEMA = pl.Schema(
    dict.fromkeys(("scenario", "business_line", "currency", "rate"), pl.String())
    | dict.fromkeys(AMOUNTS, TOTAL_MONEY)
)


def with_conversion(
    lines: pl.DataFrame, statement: pl.DataFrame, exchange: Exchange | None
) -> pl.DataFrame:
    """Convert the lines, and end each scenario with the company total, if the statement has one.

    The statement rounds each of its rows. So a line's base is taken from there, and only its
    change is converted here. The base is then the run's company total to the cent.
    """
    accounts = statement["currency"][-1]
    base: dict[tuple[str, str], Decimal] = defaultdict(lambda: _ZERO)
    for row in statement.head(-1).drop_nulls("booked_converted").to_dicts():
        base[row["business_line"], row["currency"]] += Decimal(row["booked_converted"])
    rows: list[dict[str, Any]] = []
    for scenario in lines["scenario"].unique(maintain_order=True):
        own = lines.filter(scenario=scenario).sort("business_line", "currency").to_dicts()
        rows += _converted(own, base, exchange or Exchange(currency=accounts)) if accounts else own
    return pl.DataFrame(rows, _SCHEMA)


def _converted(
    lines: Sequence[dict[str, Any]], base: Mapping[tuple[str, str], Decimal], exchange: Exchange
) -> Iterator[dict[str, Any]]:
    total = {"booked_converted": _ZERO, "change_converted": _ZERO}
    for line in lines:
        # A currency with no rate has no reserve, or the statement would have no total.
        rate = exchange.rate(line["currency"]) or 0.0
        change = converted(line["change"], rate)
        booked = base[line["business_line"], line["currency"]] + change
        amounts = {"booked_converted": booked, "change_converted": change}
        total = {name: total[name] + amounts[name] for name in total}
        yield line | amounts | {"rate": repr(rate) if rate else None}
    yield total | {
        "scenario": lines[0]["scenario"],
        "business_line": TOTAL,
        "currency": exchange.currency,
    }


def company_rows(lines: pl.DataFrame) -> pl.DataFrame:
    """The row with the company total of each scenario. Only those have no `reserve_booked`."""
    return lines.filter(col.reserve_booked.is_null())


def changes_by_line(lines: pl.DataFrame) -> pl.DataFrame:
    """`scenario`, `currency`, `business_line` and `change`: converted if there is a company total.

    Each currency ends with its total.
    """
    rows = lines.filter(col.reserve_booked.is_not_null())
    if (company := company_rows(lines)).height:
        rows = rows.with_columns(currency=pl.lit(company["currency"][0]), change="change_converted")
    keys = ["scenario", "currency"]
    own = rows.group_by(*keys, "business_line", maintain_order=True).agg(col.change.sum())
    totals = rows.group_by(keys, maintain_order=True).agg(col.change.sum())
    return pl.concat([own, totals.with_columns(business_line=pl.lit(TOTAL))], how="diagonal")
