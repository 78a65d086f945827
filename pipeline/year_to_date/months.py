"""The tables with a column for each month, and the trends, for the page and the workbook."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl
from polars import col

from pipeline.closing.profit import NO_LEDGER_ROW, in_accounts
from pipeline.closing.stored import StoredClose
from pipeline.language import tr
from pipeline.year_to_date.adding import monthly_profits, total_profit
from pipeline.year_to_date.result import YearToDate
from schemas.vocabulary import TOTAL

WHOLE = "year_to_date"  # the last column


@dataclass(frozen=True)
class ByMonth:
    """Each table has `currency`, its key, a column for each of the `names`, and WHOLE."""

    names: list[str]  # the closing dates
    movement: pl.DataFrame
    exhibit: pl.DataFrame
    sources: pl.DataFrame | None  # of the profit, converted if the company has a total
    groups: pl.DataFrame | None
    reserves: dict[str, dict[str, Decimal]]  # by currency and date, converted likewise


def by_month(whole: YearToDate, months: Sequence[StoredClose]) -> ByMonth:
    names = _names(months)

    def table(parts: Sequence[pl.DataFrame], key: str, figure: str) -> pl.DataFrame:
        """`parts` are the months and then the whole, which has every row."""
        rows = parts[-1].select("currency", key)
        for name, part in zip((*names, WHOLE), parts, strict=True):
            own = part.select("currency", key, col(figure).alias(name))
            rows = rows.join(own, ["currency", key], "left", maintain_order="left")
        return rows

    periods: list[StoredClose | YearToDate] = [*months, whole]
    movement = table([own.movement.filter(plan=TOTAL) for own in periods], "line", "amount")
    exhibit = table([own.exhibit.filter(plan=TOTAL) for own in periods], "line", "policies")
    sources = groups = None
    if whole.profit is not None:
        converted = _profits(whole, months)
        counted = (col.group == TOTAL) & (col.source != NO_LEDGER_ROW)
        sources = table([own.filter(counted) for own in converted], "source", "profit")
        groups = table([own.filter(source=TOTAL) for own in converted], "group", "profit")
    movement, exhibit = (rows.fill_null(strategy="zero") for rows in (movement, exhibit))
    return ByMonth(names, movement, exhibit, sources, groups, _reserves(whole, months, movement))


def _names(months: Sequence[StoredClose]) -> list[str]:
    """A change of basis may be a close of its own, on the date of the one before it."""
    seen, names = Counter[object](), []
    for own in months:
        seen[own.end] += 1
        names.append(f"{own.end} ({seen[own.end]})" if seen[own.end] > 1 else str(own.end))
    return names


def _profits(whole: YearToDate, months: Sequence[StoredClose]) -> list[pl.DataFrame]:
    """Each month is converted at its own closing rates, as its journal is."""
    parts = [
        in_accounts(rows, own.manifest.booking) if whole.company else rows
        for own, rows in zip(months, monthly_profits(months), strict=True)
        if rows is not None
    ]
    return [rows for rows in (*parts, total_profit(parts)) if rows is not None]


def _reserves(
    whole: YearToDate, months: Sequence[StoredClose], movement: pl.DataFrame
) -> dict[str, dict[str, Decimal]]:
    names, start = _names(months), tr("Opening")
    if company := whole.company:
        levels = [company.opening]
        for own in months:
            changes = (rate.reserve_change for rate in own.manifest.booking.rates.values())
            levels.append(levels[-1] + sum(changes))
        return {company.currency: dict(zip((start, *names), levels, strict=True))}
    opening = dict(movement.filter(line="opening")["currency", WHOLE].rows())
    return {
        row["currency"]: {start: opening[row["currency"]]} | {name: row[name] for name in names}
        for row in movement.filter(line="closing").rows(named=True)
    }
